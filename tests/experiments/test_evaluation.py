from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.experiments.evaluation import Evaluator, evaluate
from tests.support import ONE_FIELD, plan_for, policy


def test_a_point_without_an_answer_is_marked_and_the_rest_go_on(model_of):
    # Free nitrogen takes the rate to 200, and costs 3,000: four times the baseline's outlay.
    model = model_of(ONE_FIELD)
    plan, shares = plan_for(model, policy(budget={"share": 1.0})), np.array([0, 5, 1, 7 / 3, 9])
    found = evaluate(model._supply, lambda points: replace(plan, budget_share=shares[points]), np.arange(5))
    assert list(found.totals["nitrogen"]) == pytest.approx([1.25, np.nan, 1.5, 1.75, np.nan], nan_ok=True)
    assert list(found.failures) == [1, 4]
    assert "the budget of 3,750 cannot be spent" in str(found.failures[1])


def test_one_scenario_after_another_has_the_tables_of_a_run(iran):
    evaluator = Evaluator(iran)
    for name in ["targ", "abol-markets", "baseline", "drought", "targ"]:
        answer, results = evaluator.answer(name), rcp.run(iran, name)
        pd.testing.assert_frame_equal(answer.summary, results.summary, check_exact=True)
        pd.testing.assert_frame_equal(answer.efficiency, results.efficiency, check_exact=True)
    assert "cannot be spent" in str(evaluator.answer(policy(extends="targ", budget={"share": 90.0})))

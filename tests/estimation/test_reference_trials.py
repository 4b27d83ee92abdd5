"""rcp's curves against cereal trials. The expected scores were calculated outside rcp."""

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.farming.farms import Farms
from rcp.importing.reference.crops import match_crops
from rcp.importing.reference.lines import curve_lines
from tests.support import CHECKS, needs_checks

pytestmark = needs_checks
GRAIN_PER_T, NITROGEN_PER_KG = 200, 1.0  # nitrogen costs five times as much as grain


@pytest.fixture(scope="module")
def pairs():
    """Each rate of 30 kg/ha or more as a base year, beside each lower rate of its trial."""
    plots = pd.read_csv(CHECKS / "cereal_trials.csv")
    bases = plots[plots["nitrogen_kg_ha"] >= 30]
    bases = bases.assign(region=[f"plot{row}" for row in bases.index])
    both = bases.merge(plots, on=["study", "trial", "crop"], suffixes=("", "_lower"))
    both = both[both["nitrogen_kg_ha_lower"] < both["nitrogen_kg_ha"]]
    weight = 1 / both.groupby("study")["trial"].transform("size")  # each study counts the same
    return both.assign(observed=1 - both["yield_t_ha_lower"] / both["yield_t_ha"], weight=weight)


def predicted_loss(pairs, form, subsidy):
    fields = pairs.drop_duplicates("region")[["region", "crop", "yield_t_ha", "nitrogen_kg_ha"]].assign(
        area_ha=1, price_per_t=GRAIN_PER_T, nitrogen_price_per_kg=NITROGEN_PER_KG, subsidy_per_kg=subsidy
    )
    if form == "reference":
        priors = {"curves": curve_lines(match_crops(fields), {"nitrogen": "kg"})}
    else:
        line = {"crop": [""], "form": form or "quadratic", "demand_elasticity": -0.3 if form else 0}
        priors = {"nitrogen": pd.DataFrame(line)}
    elasticities = pd.DataFrame({"crop": [""], "mean": 0.5, "sd": 0.25})
    study = rcp.make_study(fields, elasticities=elasticities, rents=pd.DataFrame({"mean": [100]}), **priors)
    curves = Farms.of(study).curves.get("nitrogen")
    if curves is None:
        return 0.0
    field = pd.Index(study.activities["region"]).get_indexer(pairs["region"])
    variant = pairs.groupby("region").cumcount().to_numpy()
    cut = np.zeros((len(fields), variant.max() + 1))
    cut[field, variant] = pairs["nitrogen_kg_ha_lower"] - pairs["nitrogen_kg_ha"]
    return (-curves.extra_yield(np.maximum(cut, curves.least_extra)) / curves.yield_)[field, variant]


@pytest.mark.parametrize(
    ("form", "subsidy", "error", "loss_at_zero"),
    [
        (None, 0, 0.299, 0),
        ("mitscherlich", 0, 0.345, 0.806),
        ("mitscherlich", 0.75, 0.224, 0.316),
        ("quadratic", 0, 0.227, 0.397),
        ("quadratic", 0.75, 0.267, 0.124),
        ("reference", 0, 0.161, 0.380),
        ("reference", 0.75, 0.161, 0.380),
    ],
)
def test_a_curve_scores_on_the_trials_as_the_manual_says(pairs, form, subsidy, error, loss_at_zero):
    scored = pairs.assign(loss=predicted_loss(pairs, form, subsidy))
    mean_error = np.average((scored["loss"] - scored["observed"]).abs(), weights=scored["weight"])
    unfertilized = scored[scored["nitrogen_kg_ha_lower"] == 0]
    at_zero = np.average(unfertilized[["loss", "observed"]], axis=0, weights=unfertilized["weight"])
    assert [mean_error, *at_zero] == pytest.approx([error, loss_at_zero, 0.379], abs=0.002)

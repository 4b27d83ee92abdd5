"""Answer the page's questions about one model."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rcp.accounts.results import Results
from rcp.calibration.model import Model
from rcp.display import in_a_sentence
from rcp.errors import Message, RcpError, listing, refuse
from rcp.experiments.evaluation import Evaluator, SolvedPolicy
from rcp.experiments.run import run
from rcp.explorer.controls import Controls, Draft, State
from rcp.explorer.reasons import reason
from rcp.explorer.view import LABELS, PINNED, POLICY, PolicyOutcome, View
from rcp.reporting import views
from rcp.reporting.brief import Brief
from rcp.reporting.inputs import hidden_cost_sentences, input_tables
from rcp.reporting.limits import limit_summaries, limit_table
from rcp.reporting.page import report
from rcp.reporting.page.frame import templates
from rcp.reporting.page.places import ranking, scarcity
from rcp.reporting.places import shown_places
from rcp.reporting.sector import processing_table, risk_table, technique_table
from rcp.reporting.wording import caveat, currency_of
from rcp.study.scenario.language import BASELINE, Change, Scenario, describe, scenario_text

_ABOLITION = Scenario(name="yardstick", change=[Change(what="subsidy", set=0)])


class Explorer:
    """It keeps nothing of one request for the next but solutions, so any number of tabs can share it."""

    def __init__(self, model: Model, first: Sequence[Scenario] = ()) -> None:
        """The page opens on the first of `first`, which join the study's scenarios as places to start from."""
        study = model.study
        self._model, self._solving, self._baseline = model, threading.Lock(), run(model, BASELINE)
        shown = shown_places(self._baseline)
        self._templates = templates(Path(__file__).parent / "templates")
        self._templates.auto_reload = False
        self._templates.globals["labels"] = LABELS
        starts = {
            BASELINE: study._scenario_set.get(BASELINE),
            **study.scenarios,
            **{scenario.name: scenario for scenario in first},
        }
        levels = ["nation", shown.level] if shown else ["nation"]
        self._evaluator = Evaluator(model, levels=levels, foreseen=starts.values())
        self._opening = first[0].name if first else min(study.scenarios, default=BASELINE)
        self._controls = Controls(model, starts, self._starting_factor)
        self._view = View(self._baseline, shown, self._answer(_ABOLITION))

    def page(self) -> str:
        return self._render(
            "explorer.html",
            study=self._baseline.info["study"],
            caveat=caveat(self._baseline),
            opening=self._opening,
            controls=self._controls,
            view=self._view,
            has_markets=self._model.study._markets is not None,
            has_outlay=self._model._supply.farms.budget_cost != 0,
        )

    def view(self, state: State) -> dict[str, Any]:
        """The controls' positions, and either `parts` of the page by their ids or the `problem` that stops them."""
        self._check(state)
        draft, view = self._draft(state), self._view
        try:
            answers, warnings = self._compared(state, draft)
        except RcpError as error:
            problem = f"This policy {reason(error, draft, self._model.study.currency)}"
            return {"controls": self._controls.positions(draft, None), "problem": problem}
        outcomes, comparing = list(map(PolicyOutcome.of, answers)), len(answers) > 1
        parts = {
            "warnings": self._render("warnings.html", warnings=warnings),
            "figures": self._render(
                "figures.html", figures=view.figures(outcomes, state.variable), comparing=comparing
            ),
            "notes": self._render("caveats.html", notes=view.notes(state.variable)),
            "crop-tables": self._render("crop_tables.html", tables=view.products(outcomes, state.region)),
        }
        if view.places:
            section = view.by_place(outcomes, state.variable, state.fit_colours)
            parts["places"] = self._render("regions.html", section=section, atlas=view.atlas)
        controls = self._controls.positions(draft, _budget_factor(answers[0]))
        return {"controls": controls, "parts": parts, "comparing": comparing}

    def words(self, state: State) -> dict[str, Any]:
        """The brief's findings, the ranking and the prices. They need a full run, so come once the sliders rest."""
        answers, _ = self._compared(state)
        results = self._run(answers)
        brief = Brief(results, money=self._view.money(list(map(PolicyOutcome.of, answers))))
        behind = [one for one in results.info["warnings"] if one.scenario not in (None, *results.scenarios)]
        parts = {"headline": self._render("headline.html", findings=brief.findings)}
        if self._view.places and brief.places:
            ranked = ranking(results, brief.places, brief.policies)
            ranked["scenarios"] = [LABELS[name] for name in brief.policies]
            parts["ranking"] = self._render("ranking.html", ranking=ranked)
        records = {name: results.info["scenarios"][name] for name in brief.policies}
        parts["words"] = self._render(
            "words.html",
            counterfactual_warnings=brief.for_readers(behind),
            definitions={name: describe(record, results._variables.units()) for name, record in records.items()},
            markets=views.market_changes(results),
            limits=limit_table(limit_summaries(results)),
            input_tables=input_tables(results),
            hidden_costs=hidden_cost_sentences(results),
            shadow_prices=[],
            herd_tables=[],  # they follow the sliders, beside the crops
            techniques=technique_table(results),
            processing=processing_table(results),
            scarcity=scarcity(results, None),
            risk=risk_table(results),
            currency=currency_of(results),
            region_count=len(results.regions),
        )
        return {"parts": parts}

    def scenario_file(self, state: State) -> str:
        return scenario_text(self._draft(state).scenario)

    def report(self, state: State) -> str:
        return report.render(self._run(self._compared(state)[0]))

    def _check(self, state: State) -> None:
        for what, key, known in (
            ("map", state.variable, self._view.variables),
            (self._view.level, state.region, self._view.places),
        ):
            if key is not None and key not in known:
                remedy = "Choose another, or press Reset."
                raise refuse("unknown_view", f"is not a {what} of this study", remedy, "the page's address", key)

    def _draft(self, state: State) -> Draft:
        return self._controls.draft(self._controls.on_one_footing(state)[0], POLICY)

    def _compared(self, state: State, draft: Draft | None = None) -> tuple[list[SolvedPolicy], list[Message]]:
        """The policy and any pinned one that can be solved, and what a reader must know of the comparison."""
        draft = draft or self._draft(state)
        answers = [self._answer(draft.scenario)]
        if state.pinned is None:
            return answers, []
        pinned = None
        try:
            pinned = self._controls.draft(self._controls.on_one_footing(state)[1], PINNED)
            answers.append(self._answer(pinned.scenario))
        except RcpError as error:
            why = reason(error, pinned, self._model.study.currency) if pinned else "is not one of this study."
            return answers, [Message("pin_unsolved", f"The pinned policy is left out, as it {why}")]
        if differences := self._controls.other_worlds(draft, pinned):
            text = (
                f"This is not like with like. The two also differ in {listing(map(in_a_sentence, differences), 5)}, "
                "so the gap between them is not the policies' alone."
            )
            return answers, [Message("other_worlds", text)]
        return answers, []

    def _answer(self, scenario: Scenario) -> SolvedPolicy:
        with self._solving:
            answer = self._evaluator.answer(scenario)
        if isinstance(answer, RcpError):
            raise answer
        return answer

    def _starting_factor(self, start: Scenario) -> float | None:
        try:
            return _budget_factor(self._answer(start))
        except RcpError:
            return None  # the page gives the reason, and its sliders may yet find an answer

    def _run(self, answers: Sequence[SolvedPolicy]) -> Results:
        with self._solving:
            return run(self._model, [answer.scenario for answer in answers])

    def _render(self, template: str, **context: Any) -> str:
        return self._templates.get_template(template).render(context)


def _budget_factor(answer: SolvedPolicy) -> float | None:
    factor = answer.solution.budget_factor
    return None if factor is None else float(factor[0])

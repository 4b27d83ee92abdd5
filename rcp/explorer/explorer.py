"""Answer the page's questions about one model."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rcp.accounts.results import INCOME_EXPLAINED, Results
from rcp.calibration.model import Model
from rcp.errors import RcpError, refuse
from rcp.experiments.evaluation import Evaluator, SolvedPolicy
from rcp.experiments.run import run
from rcp.explorer.controls import Controls, State
from rcp.explorer.view import PolicyOutcome, View, transfers_of
from rcp.reporting import views
from rcp.reporting.inputs import hidden_cost_sentences, input_tables
from rcp.reporting.limits import limit_summaries, limit_table
from rcp.reporting.page import answer as opening
from rcp.reporting.page import report, sections
from rcp.reporting.page.places import scarcity
from rcp.reporting.places import shown_places
from rcp.reporting.sector import risk_table
from rcp.reporting.views import Focus
from rcp.reporting.wording import caveat, currency_of
from rcp.study.scenario.language import BASELINE, Change, Scenario, describe, scenario_text

POLICY, PINNED = "my-policy", "pinned"
_ABOLITION = Scenario(name="yardstick", change=[Change(what="subsidy", set=0)])


class Explorer:
    """It keeps nothing of one request for the next but solutions, so any number of tabs can share it."""

    def __init__(self, model: Model, first: Sequence[Scenario] = ()) -> None:
        """The page opens on the first of `first`, which join the study's scenarios as places to start from."""
        study = model.study
        self._model, self._solving, self._baseline = model, threading.Lock(), run(model, BASELINE)
        shown = shown_places(self._baseline)
        self._templates = report.templates(Path(__file__).parent / "templates")
        self._templates.auto_reload = False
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
            income_explained=INCOME_EXPLAINED,
            opening=self._opening,
            controls=self._controls,
            view=self._view,
            has_markets=self._model.study._markets is not None,
            has_outlay=self._model._supply.farms.budget_cost != 0,
        )

    def view(self, state: State) -> dict[str, Any]:
        """The controls' positions, and either `parts` of the page by their ids or the `problem` that stops them."""
        self._check(state)
        draft = self._controls.draft(state.policy, POLICY)
        try:
            answers = [self._answer(draft.scenario), *map(self._answer, self._pinned(state))]
        except RcpError as error:
            return {"controls": self._controls.positions(draft, None), "problem": str(error)}
        outcomes, view = list(map(PolicyOutcome.of, answers)), self._view
        transfers = transfers_of(outcomes)
        notes = views.mark_notes(row["mark"] for row in transfers.values())
        differences = list(filter(views.shows_a_difference, transfers.values()))
        tables = [table(outcome, state.region) for table in (view.crops, view.animals) for outcome in outcomes]
        parts = {
            "figures": self._render("figures.html", figures=view.figures(outcomes, transfers), notes=notes),
            "warnings": self._render("warnings.html", answers=answers),
            "crop-tables": self._render("crop_tables.html", tables=list(filter(None, tables))),
            "accounts": self._render(
                "efficiency.html",
                transfers=differences,
                parties=views.parties(differences),
                has_overheads="budget_cost" in self._evaluator.cells.variables,
                money_scale=sections.money_scale(differences),
                currency=currency_of(self._baseline),
            ),
        }
        if view.places:
            section = view.by_place(outcomes, state.variable, state.fit_colours)
            parts["places"] = self._render("regions.html", section=section, atlas=view.atlas)
        return {"controls": self._controls.positions(draft, _budget_factor(answers[0])), "parts": parts}

    def words(self, state: State) -> dict[str, Any]:
        """The report's sentences and prices. They need a full run, so the page asks once the sliders rest."""
        results = self._run(state)
        paragraphs = opening.Opening(results, Focus(results)).paragraphs()
        records = results.info["scenarios"]
        words = self._render(
            "words.html",
            paragraphs=[paragraph for paragraph in paragraphs if paragraph.scenario != BASELINE],
            counterfactual_warnings=paragraphs[0].warnings,
            definitions={name: describe(record, results._variables.units()) for name, record in records.items()},
            markets=views.market_changes(results),
            limits=limit_table(limit_summaries(results)),
            input_tables=input_tables(results),
            curve_tables=[],
            hidden_costs=hidden_cost_sentences(results),
            shadow_prices=[],
            herd_tables=[],  # they follow the sliders, beside the crops
            scarcity=scarcity(results, None),
            risk=risk_table(results),
            currency=currency_of(results),
            region_count=len(results.regions),
        )
        return {"parts": {"words": words}}

    def scenario_file(self, state: State) -> str:
        return scenario_text(self._controls.draft(state.policy, POLICY).scenario)

    def report(self, state: State) -> str:
        return report.render(self._run(state))

    def _check(self, state: State) -> None:
        for what, key, known in (
            ("map", state.variable, self._view.variables),
            (self._view.level, state.region, self._view.places),
        ):
            if key is not None and key not in known:
                raise refuse(
                    "unknown_view", f"is not a {what} of this study", "Choose another.", "the page's address", key
                )

    def _pinned(self, state: State) -> list[Scenario]:
        return [] if state.pinned is None else [self._controls.draft(state.pinned, PINNED).scenario]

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

    def _run(self, state: State) -> Results:
        scenarios = [self._controls.draft(state.policy, POLICY).scenario, *self._pinned(state)]
        with self._solving:
            return run(self._model, scenarios)

    def _render(self, template: str, **context: Any) -> str:
        return self._templates.get_template(template).render(context)


def _budget_factor(answer: SolvedPolicy) -> float | None:
    factor = answer.solution.budget_factor
    return None if factor is None else float(factor[0])

"""The commands that make and check a study, and the opening of one, with which most commands start."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rcp.cli.options import Debug, Priors, StudyFolder
from rcp.cli.terminal import progress, say, session, show
from rcp.errors import InputError, Problem, counted, listing

if TYPE_CHECKING:
    from rcp.calibration.model import Model
    from rcp.farming.farms import Farms
    from rcp.study.study import Study

app = typer.Typer()
_MOST_NAMED = 14


def open_study(folder: Path | None, priors: str | None) -> "Study":
    """Load a study. The first line printed says which, even if it then proves faulty."""
    from rcp.study.source import bundled_study, default_study
    from rcp.study.study import load_study

    folder = folder or default_study()
    which = "the bundled Iran study" if folder.resolve() == bundled_study() else str(folder.resolve())
    say(f"Study: {which}{f', with the priors named {priors}' if priors else ''}", "bold")
    study = load_study(folder, priors=priors)
    say(f"{study!r}{f', base year {study.base_year}' if study.base_year else ''}")
    if study.notes:
        say(study.notes[0], "italic")
    return study


def calibrated(study: "Study") -> "Model":
    from rcp.calibration.model import calibrate

    with progress("Calibrating") as tick:
        return calibrate(study, progress=tick)


@app.command()
def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make.")],
    template: Annotated[bool, typer.Option("--template", help="A tiny, explained study instead of Iran.")] = False,
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A worked example instead of Iran: mixed, vouchers, iran-ifa, usda or growth."
        ),
    ] = None,
    debug: Debug = False,
) -> None:
    """Copy out a study to edit: Iran, a template or an example."""
    with session(debug or context.obj):
        from rcp.study.source import init_study

        init_study(folder, template=template, example=example)
        if example is not None:
            say(f"Wrote the {example} example to {folder}. Its README.md explains it.")
            if commands := _first_commands(folder / "README.md"):
                say("\n  ".join(["In that folder:", *commands]))
            return
        say(f"Wrote {'a template study' if template else 'the Iran study'} to {folder}.")
        guide = "Its README.md explains each file. " if template else ""
        say(f"{guide}Edit it, then in that folder: rcp check, and rcp run.")


def _first_commands(readme: Path) -> list[str]:
    """The lines of a README's first block of shell commands."""
    block = re.search(r"```sh\n(.*?)```", readme.read_text(encoding="utf-8"), re.S)
    return block[1].splitlines() if block else []


@app.command()
def check(
    context: typer.Context,
    outside: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Scenario files from outside the study."),
    ] = None,
    folder: StudyFolder = None,
    priors: Priors = None,
    debug: Debug = False,
) -> None:
    """Say what a study holds, and list all its problems."""
    with session(debug or context.obj):
        from rcp.accounts.provenance import described_inputs
        from rcp.accounts.variables import Variables
        from rcp.errors import warn
        from rcp.farming.farms import Farms
        from rcp.farming.implied import curve_warnings, implied_by_curves
        from rcp.reporting.inputs import curve_table
        from rcp.simulation.budget import check_budget
        from rcp.simulation.limits import check_rations
        from rcp.simulation.plan import make_plan
        from rcp.study.scenario.design import design_files
        from rcp.study.scenario.language import describe

        study = open_study(folder, priors)
        farms, scenario_set = Farms.of(study), study._scenario_set
        scenarios, units = [], Variables.of(farms).units()
        problems: list[Problem] = []
        for wanted in [*scenario_set.own, *(outside or [])]:
            try:
                scenarios.append(scenario_set.get(wanted))
                plan = make_plan(study, farms, scenarios[-1])
                check_budget(farms, plan)
                check_rations(farms, plan.levers, plan.label)
            except InputError as error:
                problems += error.problems
        designs = []
        for name in design_files(study):
            try:
                designs.append(_check_design(study, farms, name))
            except InputError as error:
                problems += error.problems
        policies = [f"{scenario.name}: {'. Then '.join(describe(scenario.content(), units))}" for scenario in scenarios]
        sections = {
            "Files": study._understood,
            "Understood": _understood(study, farms),
            "Scenarios": policies or ["none"],
        }
        if designs:
            sections["Designs"] = designs
        for title, lines in sections.items():
            say(f"\n{title}", "bold")
            for line in lines:
                say(f"  {line}")
        implied, inputs = implied_by_curves(farms), described_inputs(study)
        if implied is not None and any(own["is_declared"] for own in inputs.values()):
            show(
                curve_table(implied, dict(zip(study.crops.index, study.crops["name"], strict=True)), {"inputs": inputs})
            )
        warn(of_curves := curve_warnings(implied, study.crops))
        if problems:
            raise InputError(*dict.fromkeys(problems))
        say(f"\nNo errors, and {counted(len(study.warnings) + len(of_curves), 'warning')}.", "bold")


def _check_design(study: "Study", farms: "Farms", name: str) -> str:
    from rcp.experiments.design.problem import Criteria, read_criteria, read_parts, read_rates
    from rcp.simulation.plan import make_plan
    from rcp.study.scenario.design import read_design

    specification = read_design(study, name)
    start = make_plan(study, farms, specification.start)
    rates = read_rates(study, farms, specification, start)
    objective, *conditions = read_criteria(study, farms, specification)
    read_parts(farms, start, rates, Criteria(farms, [objective, *conditions]), specification.label)
    way = "most" if objective.sign > 0 else "least"
    size = f"{counted(len(rates), 'rate')} and {counted(len(conditions), 'condition')}"
    return f"{name}: the {way} {objective.what}, with {size}"


def _understood(study: "Study", farms: "Farms") -> list[str]:
    """A line for each part that the study has."""
    import pandas as pd

    from rcp.accounts.results import present
    from rcp.display import amount

    totals: dict[str, Any] = {
        "t of crops": farms.area @ farms.yield_,
        **{
            f"{own.total_unit.replace('m3', 'm³')} of {name}": farms.area @ own.rate / own.size
            for name, own in farms.inputs.items()
            if own.given.all()
        },
        f"{study.currency} of revenue": farms.level @ farms.revenue,
        f"{study.currency} of subsidy": farms.base_spending.outlay.sum(),
    }
    known = present(pd.DataFrame([totals]))
    activities = f"{len(farms.area):,} activities"
    if "t of nitrogen" in known:
        activities += f", of which {(farms.inputs['nitrogen'].curvature < 0).sum():,} respond to nitrogen"
    return [
        *(f"{kind}: {listing(getattr(farms, kind), _MOST_NAMED)}" for kind in ("regions", "zones", "crops", "systems")),
        *([f"techniques: {listing(farms.techniques, _MOST_NAMED)}"] if farms.techniques else []),
        activities,
        listing(amount(total, unit) for unit, total in totals.items() if unit in known),
        *_inputs(farms),
        *_animals_and_goods(study, farms),
        *_constraints(study, farms),
        *_risk(study, farms),
    ]


def _inputs(farms: "Farms") -> Iterator[str]:
    import numpy as np

    for name, own in farms.inputs.items():
        if not (own.is_declared and own.is_used):
            continue
        used, responds = int(np.sum(own.rate > 0)), int(np.sum(own.curvature < 0))
        parts = [f"used in {used:,} of {len(farms.land):,} activities, with a yield curve in {responds:,}"]
        if own.subsidy.any():
            parts.append(f"subsidised under the rule {own.subsidy_rule}")
        if rationed := int(np.sum(np.isfinite(own.ration_per_ha) & (own.rate > 0))):
            parts.append(
                f"rationed per hectare in {rationed:,}, and beyond that in {np.sum(own.rate > own.ration_per_ha):,}"
            )
        if rationed := int(np.isfinite(own.ration_per_region).sum()):
            exhausted = len(np.unique(farms.region[own.exhausted > 0]))
            parts.append(f"{counted(rationed, 'region')} with a ration, which {exhausted:,} use up")
        if own.leakage:
            parts.append(f"{own.leakage:.0%} leaks")
        yield f"{name}: {'; '.join(parts)}"
    if farms.admin_cost:
        yield f"administration: {listing(f'{100 * share:g}% of {name}' for name, share in farms.admin_cost.items())}"


def _animals_and_goods(study: "Study", farms: "Farms") -> list[str]:
    import numpy as np

    from rcp.display import amount
    from rcp.study.checks.activities import weighted

    flows, herds = farms.flows, weighted(study._sector.livestock, "head", study.regions)
    heads = herds.groupby("animal", sort=False)["head"].sum()
    taken, by_process = np.maximum(0, -flows.amount) * farms.level[flows.activity], farms.is_process[flows.activity]
    fed, processed = (flows.by_good @ (taken * own) for own in (~by_process, by_process))
    pastoral = set(study._sector.herds["region"]) - set(study.activities["region"].unique())
    members = {
        "animals": [f"{amount(head)} {animal}" for animal, head in heads[farms.animals].items()],
        "regions with animals only": sorted(pastoral),
        "commodities": list(study._sector.commodities.index),
        "feed": [f"{amount(tonnes, 't')} of {good}" for good, tonnes in zip(flows.goods, fed, strict=True) if tonnes],
        "processes": [f"{name} ({amount(tonnes, 't')})" for name, tonnes in heads[farms.processes].items()],
        "processed": [
            f"{amount(tonnes, 't')} of {good}" for good, tonnes in zip(flows.goods, processed, strict=True) if tonnes
        ],
    }
    return [f"{title}: {listing(names, _MOST_NAMED)}" for title, names in members.items() if names]


def _constraints(study: "Study", farms: "Farms") -> list[str]:
    import numpy as np

    from rcp.display import amount
    from rcp.study.checks.activities import weighted

    constraints, lines = farms.constraints, []
    listed = weighted(study._sector.constraints, "available", study.regions)
    listed = listed.assign(used=(constraints.matrix @ farms.level)[constraints.lands.stop :])
    for name, rows in listed[listed["kind"] == "resource"].groupby("name", sort=False):
        use = f"{amount(rows['used'].sum())} used of {amount(rows['available'].sum(), rows['unit'].iloc[0])}"
        priced = listing(rows["region"][rows["shadow_price"] > 0])
        binds = f"binds in {priced}" if priced else "does not bind"
        lines.append(f"resource {name}: {use}, in {counted(len(rows), 'region')}; {binds}")
    rules = listed[listed["kind"] == "rotation"]
    if len(rules):
        regions = counted(rules["region"].nunique(), "region")
        lines.append(f"rotations: rules on {listing(rules['name'].unique())}, in {regions}")
    if elastic := np.count_nonzero(constraints.elasticity[constraints.lands]):
        lines.append(f"land: its supply is elastic in {elastic:,} of {len(farms.land_area):,} regions and systems")
    return lines


def _risk(study: "Study", farms: "Farms") -> list[str]:
    from rcp.display import amount

    if not farms.risk.matters:
        return []
    premium = amount(farms.risk.premium(farms.risk.cv[:, None], farms.level[:, None]).sum(), study.currency)
    return [f"risk: an aversion of {study._sector.risk_aversion:g}, and a premium of {premium} in the base year"]

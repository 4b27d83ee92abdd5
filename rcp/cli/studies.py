"""Commands on a study's files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rcp.accounts.results import present
from rcp.arrays import KG_PER_T
from rcp.cli.sector import describe_sector
from rcp.cli.terminal import say
from rcp.display import amount
from rcp.errors import InputError, Problem, counted, listing
from rcp.experiments.design.problem import read_criteria, read_rates
from rcp.farming.farms import Farms
from rcp.simulation.budget import check_budget
from rcp.simulation.plan import make_plan
from rcp.study.scenario.design import design_files, read_design
from rcp.study.scenario.language import describe
from rcp.study.source import bundled_study, default_study, init_study
from rcp.study.study import Study, load_study


def open_study(folder: Path | None, priors: str | None) -> Study:
    """Load a study. The first line printed says which, even if it then proves faulty."""
    folder = folder or default_study()
    which = "the bundled Iran study" if folder.resolve() == bundled_study() else str(folder.resolve())
    say(f"Study: {which}{f', with the priors named {priors}' if priors else ''}", "bold")
    study = load_study(folder, priors=priors)
    say(f"{study!r}{f', base year {study.base_year}' if study.base_year else ''}")
    for note in study.notes[:1]:
        say(note, "italic")
    return study


def _first_commands(readme: Path) -> list[str]:
    """The lines of a README's first block of shell commands."""
    block = re.search(r"```sh\n(.*?)```", readme.read_text(encoding="utf-8"), re.S)
    return block[1].splitlines() if block else []


def init(folder: Path, template: bool, example: str | None) -> None:
    init_study(folder, template=template, example=example)
    if example is not None:
        say(f"Wrote the {example} example to {folder}. Its README.md explains it.")
        if commands := _first_commands(folder / "README.md"):
            say("\n  ".join(["In that folder:", *commands]))
        return
    say(f"Wrote {'a template study' if template else 'the Iran study'} to {folder}.")
    guide = "Its README.md explains each file. " if template else ""
    say(f"{guide}Edit it, then in that folder: rcp check, and rcp run.")


def _check_design(study: Study, farms: Farms, name: str) -> str:
    brief = read_design(study, name)
    rates = read_rates(study, farms, brief, make_plan(study, farms, brief.start))
    aim, *conditions = read_criteria(study, farms, brief)
    way = "most" if aim.sign > 0 else "least"
    return (
        f"{name}: the {way} {aim.what}, with {counted(len(rates), 'rate')} and {counted(len(conditions), 'condition')}"
    )


def check(folder: Path | None, priors: str | None, outside: Sequence[str]) -> None:
    study = open_study(folder, priors)
    farms, scenario_set = Farms.of(study), study._scenario_set
    scenarios = []
    problems: list[Problem] = []
    for wanted in [*scenario_set.own, *outside]:
        try:
            scenarios.append(scenario_set.get(wanted))
            check_budget(farms, make_plan(study, farms, scenarios[-1]))
        except InputError as error:
            problems += error.problems
    designs = []
    for name in design_files(study):
        try:
            designs.append(_check_design(study, farms, name))
        except InputError as error:
            problems += error.problems
    totals: dict[str, Any] = {
        "t of crops": farms.area @ farms.yield_,
        "t of nitrogen": farms.area @ farms.nitrogen / KG_PER_T,
        "m³ of water": farms.area[farms.fields] @ study.activities["water_m3_ha"].to_numpy(),
        f"{study.currency} of revenue": farms.level @ farms.revenue,
        f"{study.currency} of subsidy": farms.outlay,
    }
    known = present(pd.DataFrame([totals]))
    activities = f"{len(farms.area):,} activities"
    if "t of nitrogen" in known:
        activities += f", of which {(farms.curvature < 0).sum():,} respond to nitrogen"
    sections = {
        "Files": study._understood,
        "Understood": [
            *(f"{kind}: {listing(getattr(farms, kind), 14)}" for kind in ("regions", "zones", "crops", "systems")),
            activities,
            listing(amount(total, unit) for unit, total in totals.items() if unit in known),
            *describe_sector(study, farms),
        ],
        "Scenarios": [f"{one.name}: {'. Then '.join(describe(one.content()))}" for one in scenarios] or ["none"],
    }
    if designs:
        sections["Designs"] = designs
    for title, lines in sections.items():
        say(f"\n{title}", "bold")
        for line in lines:
            say(f"  {line}")
    if problems:
        raise InputError(*dict.fromkeys(problems))
    say(f"\nNo errors, and {counted(len(study.warnings), 'warning')}.", "bold")

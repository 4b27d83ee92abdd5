"""Checks on the table of observed responses to known shocks."""

import pandas as pd

from rcp.reading.table import Table
from rcp.study.scenario_set import ScenarioSet


def check_responses(table: Table, scenario_set: ScenarioSet, crops: pd.DataFrame) -> None:
    table.resolve("scenario", scenario_set.names, "a scenario of this study")
    table.forbid_duplicates(["scenario", "crop"])
    table.flag(~table.frame["crop"].isin(crops.index), "crop", "has no area to respond with", "Remove the row.")
    indirect = [
        name
        for name, one in scenario_set.scenarios.items()
        if one.budget
        or one.markets
        or one.limit
        or one.target
        or any(change.what in ("land", "resource", "risk") for change in one.change)
    ]
    message = "has a budget, markets, a limit or target, or changes land, resources or risk, so its shock is not known"
    table.flag(table.frame["scenario"].isin(indirect), "scenario", message, "State the shock as plain changes.")
    faulty = table.frame["scenario"].isin(list(scenario_set.faulty))
    table.flag(faulty, "scenario", "is a faulty scenario", "Mend it, as the calibration needs it.")

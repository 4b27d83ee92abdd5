"""What a scenario needs of a study's data."""

import numpy as np
import pandas as pd

from rcp.errors import Problem, listing
from rcp.reading.names import name_key
from rcp.study.scenario import BASELINE, Scenario
from rcp.study.selection import Selector


def unmet_needs(
    scenario: Scenario, label: str, selector: Selector, activities: pd.DataFrame, markets: pd.DataFrame | None
) -> list[Problem]:
    needs = []
    if name_key(scenario.name) == BASELINE and set(scenario.content()) - {"description"}:
        needs.append(("the baseline is the base year and takes no changes", "Give this one another name."))
    limited = {limit.what for limit in scenario.limit}
    watered = [selector.select(limit.crop_filters(), "fields") for limit in scenario.limit if limit.what == "water"]
    if watered and (gaps := activities["water_m3_ha"][np.any(watered, axis=0)].isna().sum()):
        message = f"a limit on water needs water_m3_ha, which {gaps:,} of {len(activities):,} activities lack"
        needs.append((message, "Add it to regions/activities.csv, with 0 where no water is used."))
    if "nitrogen" in limited and not activities["nitrogen_kg_ha"].any():
        needs.append(("there is no nitrogen to limit", "Add nitrogen_kg_ha to regions/activities.csv."))
    for change in scenario.change:
        if change.what == "cost" and change.add is None:
            touched = selector.rows(change.filters(), "activities")
            if len(lacking := touched[touched["cost_per_ha"].isna()]):
                examples = listing((lacking["crop"] + " in " + lacking["region"]).unique(), 3)
                message = f"scaling or setting cost needs cost_per_ha, which is not given for {examples}"
                needs.append((message, "Add it (for animals, cost_per_head), or change cost by an amount, with add."))
    if scenario.target and markets is None:
        remedy = "Add one, with a line for each crop and its imports_t."
        needs.append(("a target needs a sound regions/markets.csv, to know what is consumed", remedy))
    if scenario.markets and markets is None:
        needs.append(("markets = true needs a sound regions/markets.csv", "Add one, with a line for each crop."))
    elif scenario.markets and markets is not None:
        for change in scenario.change:
            if change.what == "crop_price":
                free = markets.index[markets["market"].isin(["closed", "traded"])]
                crops = selector.rows(change.filters(), "flows")["crop"]
                for crop in free.intersection(pd.Index(crops.unique()))[:1]:
                    message = f"the market sets the price of {crop}, so crop_price cannot"
                    needs.append((message, "Filter the change to crops whose market is fixed."))
    return [Problem(message, remedy, label) for message, remedy in needs]

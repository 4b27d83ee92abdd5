"""The report's section on uncertainty."""

import pandas as pd

from rcp.accounts.results import Results, Uncertainty, reforms
from rcp.display import percent
from rcp.errors import listing
from rcp.reporting import views
from rcp.reporting.focus import Focus, herd_ranges, national_ranges
from rcp.reporting.page.sections import Section
from rcp.reporting.wording import TITLES, crop_names, currency_of, isolated, money_column

_PERCENTILES = ["p05", "p50", "p95"]


def ranges(results: Results, focus: Focus, uncertainty: Uncertainty | None) -> Section | None:
    """The ranges of the scenarios that this run holds too."""
    if uncertainty is None:
        return None
    totals = national_ranges(uncertainty)
    totals = totals[totals["scenario"].isin(results.scenarios)]
    if totals.empty:
        return None
    found = {
        "rows": _rows(results, totals, uncertainty.drivers) + _herd_rows(results, uncertainty),
        "info": uncertainty.info,
        "without": [name for name in reforms(results) if name not in set(totals["scenario"])],
        "efficiency": [],
        "other_counterfactual": False,
    }
    return found | _efficiency(results, uncertainty) if focus.has_transfers else found


def _rows(results: Results, totals: pd.DataFrame, drivers: pd.DataFrame) -> list[Section]:
    """Income has two rows: in money, with what drives it, and then in %."""
    rows, in_pct, in_units = [], results.national(), results.national("change")
    for record in totals.to_dict("records"):
        scenario, variable = record["scenario"], record["variable"]
        row: Section = {key: record[key] for key in ("scenario", "share_positive", "share_negative")}
        row |= {"title": TITLES[variable], "drivers": _drivers(results, drivers, scenario, variable)}
        if variable == "income":
            money = [in_units[scenario][variable], *(record[f"change_{one}"] for one in _PERCENTILES)]
            unit, cells = money_column(pd.Series(money), currency_of(results), signed=True)
            rows.append(row | {"title": f"{TITLES[variable]}, {unit}", "cells": cells})
            row["drivers"] = ""
        changes = [in_pct[scenario][variable], *(record[one] for one in _PERCENTILES)]
        rows.append(row | {"cells": list(map(percent, changes))})
    return rows


def _herd_rows(results: Results, uncertainty: Uncertainty) -> list[Section]:
    if results.livestock is None:
        return []
    rows, point = [], results.by_animal("head")
    for record in herd_ranges(uncertainty).to_dict("records"):
        if record["scenario"] in results.scenarios:
            changes = [point[record["scenario"]][record["item"]], *(record[one] for one in _PERCENTILES)]
            row: Section = {key: record[key] for key in ("scenario", "share_positive", "share_negative")}
            title = f"Head of {isolated(record['item'])}"
            rows.append(row | {"title": title, "drivers": "", "cells": list(map(percent, changes))})
    return rows


def _efficiency(results: Results, uncertainty: Uncertainty) -> Section:
    both = uncertainty.efficiency.merge(results.efficiency, on=["scenario", "counterfactual"]).dropna(subset="p50")
    shared_counterfactuals = set(uncertainty.efficiency["counterfactual"]) & set(results.efficiency["counterfactual"])
    transfers, ranked = views.transfers(results), uncertainty.comparisons
    comparable = set(both["scenario"]) - set(transfers["scenario"][~transfers["pure"]])
    ranked = ranked[ranked[["scenario", "other"]].isin(list(comparable)).all(axis=1)]
    return {
        "efficiency": both.to_dict("records"),
        "ranked": views.distinct_pairs(ranked).to_dict("records"),
        "other_counterfactual": not shared_counterfactuals,
    }


def _drivers(results: Results, drivers: pd.DataFrame, scenario: str, variable: str) -> str:
    phrases = {"elasticities": "{} elasticity", "curvature": "{} nitrogen curve", "rents": "rent of {} land"}
    rows = drivers[(drivers["scenario"] == scenario) & (drivers["variable"] == variable)]
    names = crop_names(results)
    return listing(
        f"{phrases.get(source, source).format(names.get(member, member))} ({share:.0%})"
        for source, member, share in rows[["source", "member", "share_of_variance"]].head(2).itertuples(index=False)
    )

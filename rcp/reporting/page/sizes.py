"""The report's section on gains and losses by size of farm."""

import math

from rcp.accounts.results import Results, reforms
from rcp.display import fixed
from rcp.reporting.page.sections import Section, reach
from rcp.reporting.sizes import member, sample_notes, size_rows, tells_of_sizes
from rcp.reporting.wording import Measure, share_in_words
from rcp.study.scenario import BASELINE
from rcp.study.schema import ALL

_SPREAD = ["per_ha_p10", "per_ha_p50", "per_ha_p90"]


def sizes(results: Results) -> Section | None:
    if not tells_of_sizes(results) or not reforms(results):
        return None
    tally = []
    for name in results.scenarios:
        whole = size_rows(results, name).loc[ALL].to_dict()
        shares = (math.nan if name == BASELINE else whole[one] for one in ("share_gaining", "share_losing"))
        tally.append([name, *map(share_in_words, shares), fixed(whole["gini"], 4)])
    return {
        "member": member(results),
        "tally": tally,
        "panels": {name: _panel(results, name) for name in reforms(results)},
        "notes": sample_notes(results),
    }


def _panel(results: Results, scenario: str) -> Section:
    """`places` are in % of the plot's width, whose scale always holds zero."""
    rows = size_rows(results, scenario)
    low, high = min(0, rows["per_ha_p10"].min()), max(0, rows["per_ha_p90"].max())
    width = reach([high - low])
    measure = Measure.of(results, "income", "change_per_ha")
    table = rows.assign(
        lose=rows["share_losing"].map(share_in_words),
        places=(100 * (rows[_SPREAD] - low) / width).round(1).to_numpy().tolist(),
        spread=[", ".join(map(measure.number, one)) for one in rows[_SPREAD].to_numpy()],
    )
    return {
        "rows": table.reset_index().to_dict("records"),
        "ends": [measure.number(low), measure.number(low + width)],
        "zero": round(-100 * low / width, 1),
    }

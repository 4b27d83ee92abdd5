"""Put outlook.html together."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.outlook import Outlook
from rcp.accounts.results import INCOME_EXPLAINED
from rcp.accounts.variables import Variables
from rcp.display import TextTable, fixed, significant
from rcp.reporting import outlook as words
from rcp.reporting.figures.colours import scale_limit
from rcp.reporting.outlook import OutlookSeries, good_name, leading_goods, national_series, reforms, series, targeted
from rcp.reporting.page.chart import GREY, INK, ORANGE, PURPLE, Chart, Line, line_chart
from rcp.reporting.page.frame import render_page
from rcp.reporting.page.places import MOST_MAPPED_SHAPES, bar_panels, map_panel
from rcp.reporting.places import Places, shown_places
from rcp.reporting.wording import Measure, caveat, currency_of
from rcp.study.scenario.language import describe

_REFORM_COLOURS = (ORANGE, PURPLE, "#1b8a7a", "#c2456b", "#3f8fd0", "#8a7a1e")
_DASHES = ("solid", "dashed", "dotted")
_MOST_TRENDS = 60


def render(outlook: Outlook) -> str:
    info, goods = outlook.info, leading_goods(outlook)
    national = [figure for figure in national_series(outlook) if figure.variable != "revenue"]
    by_good = [[series(outlook, variable, good) for variable in _figures_of(outlook, good)] for good in goods]
    paid = [(variable, good) for good in targeted(outlook) for variable in ("output_payment_per_t", "target_cost")]
    by_good.append([series(outlook, *one) for one in paid])
    brief = words.OutlookBrief(outlook)
    picture, titles = brief.picture(), {name: words.title_of(outlook, name) for name in outlook.scenarios}
    unit, lines = lines_of(outlook, picture)
    return render_page(
        "outlook.html",
        info=info,
        study=info["study"],
        assumptions=info["assumptions"],
        caveat=caveat(outlook),
        income_explained=INCOME_EXPLAINED,
        summary=brief.summary(),
        picture=line_chart(picture.title, unit, [replace(one, name=titles.get(one.name, one.name)) for one in lines]),
        last_year=words.last_year_table(outlook),
        targets=words.target_tables(outlook),
        has_markets=any(record.get("markets") for record in info["scenarios"].values()),
        national_charts=[_chart(outlook, figure) for figure in national],
        good_charts=[[_chart(outlook, figure) for figure in row] for row in by_good if row],
        areas=_by_item(outlook, "Area of each crop, in ha", "area", "crop"),
        balances=_by_item(outlook, "Self-sufficiency; above 1, the nation exports", "self_sufficiency", "market"),
        geography=_geography(outlook, places) if (places := shown_places(outlook)) else None,
        trends=_trends(outlook),
        economy=_economy(outlook),
        definitions={
            name: describe(record, Variables.named_in(info).units(), with_years=True)
            for name, record in info["scenarios"].items()
        },
    )


def _figures_of(outlook: Outlook, good: str) -> list[str]:
    variables = ["production_t", "net_imports_t", "self_sufficiency"]
    prices = outlook.national("price_per_t", good).to_numpy()
    if prices.min() < prices.max():
        variables.append("price_per_t")
    return variables


def lines_of(outlook: Outlook, one: OutlookSeries) -> tuple[str, list[Line]]:
    """The words for the vertical axis, and the lines: any history, and then each scenario from the base year."""
    first, changed, count = outlook.info["base_year"], reforms(outlook), len(_REFORM_COLOURS)
    origin = one.base if one.variable == "income" else 0.0  # its level rests on the priors
    baselines = [name for name in outlook.scenarios if name not in changed]
    styles = {name: (INK, dashes) for name, dashes in zip(baselines, _DASHES, strict=False)}
    styles |= {name: (_REFORM_COLOURS[at % count], _DASHES[at // count % 3]) for at, name in enumerate(changed)}
    lines = [Line("history", one.history.index, one.history, GREY, "dots")] if len(one.history) else []
    for name, (colour, dashes) in styles.items():
        fan = None
        if one.ranges is not None and name in one.ranges.index:
            drawn = one.ranges.loc[[name]].droplevel("scenario")
            years = [first, *drawn.index]
            low, high = (np.r_[one.base, drawn[end]] - origin for end in ("p05", "p95"))
            if one.variable in Variables.named_in(outlook.info).indicators:
                # Its base year is as unsure as its coefficients, so the fan does not close there.
                years[0], low[0], high[0] = years[1] - 0.5, low[1], high[1]
            fan = years, low, high
        lines.append(
            Line(name, [first, *one.paths.index], np.r_[one.base, one.paths[name]] - origin, colour, dashes, fan)
        )
    return f"{one.unit}, change since {first}" if origin else one.unit, lines


def _chart(outlook: Outlook, one: OutlookSeries) -> Chart:
    return line_chart(one.title, *lines_of(outlook, one))


def _by_item(outlook: Outlook, title: str, variable: str, level: str) -> TextTable:
    """A figure for each crop or good, in the base year and the last."""
    last = outlook.info["to"]
    base, final = (
        table[(table["variable"] == variable) & (table["item_level"] == level)]
        for table in (outlook.history.query("origin == 'base year'"), outlook._national.query(f"year == {last}"))
    )
    rows = [
        [
            good_name(outlook, item),
            *(significant(round(number, 6)) for number in (value, *final["value"][final["item"] == item])),
        ]
        for item, value in base[["item", "value"]].to_numpy()
    ]
    return TextTable(title, words.first_and_last(outlook), rows)


def _geography(outlook: Outlook, places: Places) -> dict[str, Any]:
    last = outlook.info["to"]
    rows = outlook.summary[
        (outlook.summary["place_level"] == places.level) & (outlook.summary["item_level"] == "total")
    ]
    first = rows["year"].min()

    def by_region(variable: str, column: str, year: int = last) -> pd.DataFrame:
        own = rows[(rows["variable"] == variable) & (rows["year"] == year)]
        return pd.DataFrame(own.pivot(index="place", columns="scenario", values=column), list(places.names))

    def over(table: pd.DataFrame, variable: str, year: int = last) -> pd.DataFrame:
        return table / by_region(variable, "baseline", year).where(lambda sizes: sizes > 0)

    changed, per_ha = reforms(outlook), f"{currency_of(outlook)}/ha"
    baselines = [name for name in outlook.scenarios if name not in changed]
    growth = (100 * (over(by_region("production", "value"), "production", first) - 1)).round(9)
    gains = by_region("income", "value") - by_region("income", "baseline")
    subjects = [("production", "Production", growth[baselines], Measure("%", f"% change from {first} to {last}"))]
    subjects = subjects if first < last else []
    if changed:
        against = f"from the baseline of {last}"
        if (outlook.summary["item_level"] == "animal").any():  # animals take no cropland
            relative, measure = 100 * over(gains, "revenue"), Measure("%", f"change {against}, % of revenue")
        else:
            relative, measure = over(gains, "area"), Measure(per_ha, f"change {against}, {per_ha}")
        subjects += [
            ("income", "Farm income", relative[changed], measure),
            (
                "production",
                "Production",
                by_region("production", "change_pct")[changed],
                Measure("%", f"% change {against}"),
            ),
        ]

    atlas, shapes, names = None, places.shapes, places.names
    if shapes and len(shapes) * sum(table.shape[1] for _, _, table, _ in subjects) <= MOST_MAPPED_SHAPES:
        from rcp.reporting.page.atlas import draw_atlas

        atlas = draw_atlas(shapes, names)
    if atlas is None or not shapes:
        why = "There are too many shapes for one page" if shapes else "The study has no boundaries"
        bars = [{"title": title, **bar_panels(names, table, measure)} for _, title, table, measure in subjects]
        return {
            "atlas": None,
            "level": places.level,
            "variables": bars,
            "notes": [f"{why}, so bars stand in for maps."],
        }
    maps = [
        {
            "key": key,
            "level": places.level,
            "title": title,
            "panels": {name: map_panel(names, atlas, table[name], scale_limit(table[name]), measure) for name in table},
        }
        for key, title, table, measure in subjects
    ]
    notes = ["Each map has its own scale.", *places.mismatches()]
    return {"atlas": atlas, "level": places.level, "variables": maps, "notes": notes}


def _sources(records: list[dict[str, Any]]) -> list[str]:
    return [f"Source: {source}." for source in dict.fromkeys(record["source"] for record in records) if source][:5]


def _cell(value: float | None, decimals: int) -> str:
    return fixed(float("nan") if value is None else value, decimals)


def _trends(outlook: Outlook) -> TextTable:
    trends = outlook.info["assumptions"]["trends"]
    rows = [
        [*words.trend_words(outlook, record), _cell(record["growth_pct"], 2), _cell(record["sd"], 2)]
        for record in trends[:_MOST_TRENDS]
    ]
    rows = [[what, where or "all", *numbers] for what, where, *numbers in rows]
    more = [f"{len(trends) - len(rows):,} more are in outlook.json."] if len(trends) > len(rows) else []
    return TextTable("Trends", ["In", "Of", "% a year", "sd"], rows, 2, notes=[*more, *_sources(trends)])


def _economy(outlook: Outlook) -> TextTable:
    economy = outlook.info["assumptions"]["economy"]
    shown = economy[:: 1 + len(economy) // 15]

    def cell(value: float | None) -> str:
        return _cell(value, 0 if value is None or value >= 1000 else 2)

    rows = [[str(record["year"]), cell(record["population"]), cell(record["income_per_head"])] for record in shown]
    return TextTable("The economy", ["Year", "Population", "Income per head"], rows, notes=_sources(economy))

"""Put outlook.html together."""

from typing import Any

import pandas as pd

from rcp.accounts.outlook import Outlook, projected
from rcp.accounts.results import INCOME_EXPLAINED
from rcp.accounts.variables import Variables
from rcp.display import TextTable, fixed
from rcp.reporting import outlook as words
from rcp.reporting.figures.colours import scale_limit
from rcp.reporting.figures.outlook import draw_series, line_styles
from rcp.reporting.figures.style import as_data_address, new_figure, styled
from rcp.reporting.outlook import OutlookSeries, good_name, leading_goods, national_series, reforms, series, targeted
from rcp.reporting.page.places import bar_panels, map_panel
from rcp.reporting.page.report import templates
from rcp.reporting.places import Places, shown_places
from rcp.reporting.wording import Measure, caveat, currency_of
from rcp.study.scenario.language import describe

_MOST_MAPPED_SHAPES = 20_000
_MOST_TRENDS = 60


def render(outlook: Outlook) -> str:
    info, goods = outlook.info, leading_goods(outlook)
    national = [figure for figure in national_series(outlook) if figure.variable != "revenue"]
    by_good = [[series(outlook, variable, good) for variable in _figures_of(outlook, good)] for good in goods]
    paid = [(variable, good) for good in targeted(outlook) for variable in ("output_payment_per_t", "target_cost")]
    by_good.append([series(outlook, *one) for one in paid])
    template = templates().get_template("outlook.html")
    return template.render(
        info=info,
        study=info["study"],
        assumptions=info["assumptions"],
        caveat=caveat(outlook),
        projected=projected(info),
        income_explained=INCOME_EXPLAINED,
        paragraphs=words.paragraphs(outlook),
        last_year=words.last_year_table(outlook),
        targets=words.target_tables(outlook),
        lines=line_styles(outlook),
        has_history=(outlook.history["origin"] == "history").any(),
        has_markets=any(record.get("markets") for record in info["scenarios"].values()),
        national_charts=[_chart(outlook, figure) for figure in national],
        good_charts=[[_chart(outlook, figure) for figure in row] for row in by_good],
        areas=_by_item(outlook, "Area of each crop, in ha", "area", "crop", 0),
        balances=_by_item(outlook, "Self-sufficiency; above 1, the nation exports", "self_sufficiency", "market", 2),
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


def _chart(outlook: Outlook, one: OutlookSeries) -> dict[str, str]:
    """The words stand outside the picture, where the browser sets them in any script."""
    chart = {"title": one.title, "variable": one.variable}

    @styled
    def draw() -> Any:
        figure = new_figure(3.7, 2.4)
        chart["unit"] = draw_series(figure.add_subplot(), outlook, one)
        return figure

    return {"picture": as_data_address(draw()), **chart}


def _by_item(outlook: Outlook, title: str, variable: str, level: str, decimals: int) -> TextTable:
    """A figure for each crop or good, in the base year and the last."""
    first, last = outlook.info["base_year"], outlook.info["to"]
    base, final = (
        table[(table["variable"] == variable) & (table["item_level"] == level)]
        for table in (outlook.history.query("origin == 'base year'"), outlook._national.query(f"year == {last}"))
    )
    rows = [
        [
            good_name(outlook, item),
            *(fixed(number, decimals) for number in (value, *final["value"][final["item"] == item])),
        ]
        for item, value in base[["item", "value"]].to_numpy()
    ]
    return TextTable(title, ["", f"base year\n{first}", *(f"{name}\n{last}" for name in outlook.scenarios)], rows)


def _geography(outlook: Outlook, places: Places) -> dict[str, Any]:
    first, last, base = outlook.info["base_year"], outlook.info["to"], outlook._base_regions
    if places.level == "zone":
        base = base.groupby(outlook.regions["zone"].to_numpy()).sum()
    rows = outlook.summary[outlook.summary["year"] == last]
    rows = rows[(rows["place_level"] == places.level) & (rows["item_level"] == "total")]

    def by_region(variable: str, column: str) -> pd.DataFrame:
        own = rows[rows["variable"] == variable]
        return pd.DataFrame(own.pivot(index="place", columns="scenario", values=column), base.index)

    def over(table: pd.DataFrame, variable: str) -> pd.DataFrame:
        return table.div(base[variable].where(base[variable] > 0), axis=0)

    changed, per_ha = reforms(outlook), f"{currency_of(outlook)}/ha"
    baselines = [name for name in outlook.scenarios if name not in changed]
    growth = (100 * (over(by_region("production", "value"), "production") - 1)).round(9)
    gains = by_region("income", "value") - by_region("income", "baseline")
    subjects = [("production", "Production", growth[baselines], Measure("%", f"% change from {first} to {last}"))]
    if changed:
        against = f"from the baseline of {last}"
        if (outlook.summary["item_level"] == "animal").any():  # animals take no cropland
            revenue = by_region("revenue", "baseline")
            relative = 100 * gains / revenue.where(revenue > 0)
            measure = Measure("%", f"change {against}, % of revenue")
        else:
            relative, measure = over(gains, "area"), Measure(per_ha, f"change {against}, {per_ha} of {first}")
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
    if shapes and len(shapes) * sum(table.shape[1] for _, _, table, _ in subjects) <= _MOST_MAPPED_SHAPES:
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
        [
            record["what"].replace("_", " ").replace("input", record.get("input") or "input"),
            ", ".join(
                filter(None, [good_name(outlook, record["crop"]), record["system"], record["zone"], record["region"]])
            )
            or "all",
            _cell(record["growth_pct"], 2),
            _cell(record["sd"], 2),
        ]
        for record in trends[:_MOST_TRENDS]
    ]
    more = [f"{len(trends) - len(rows):,} more are in outlook.json."] if len(trends) > len(rows) else []
    return TextTable("Trends", ["In", "Of", "% a year", "sd"], rows, notes=[*more, *_sources(trends)])


def _economy(outlook: Outlook) -> TextTable:
    economy = outlook.info["assumptions"]["economy"]
    shown = economy[:: 1 + len(economy) // 15]

    def cell(value: float | None) -> str:
        return _cell(value, 0 if value is None or value >= 1000 else 2)

    rows = [[str(record["year"]), cell(record["population"]), cell(record["income_per_head"])] for record in shown]
    return TextTable("The economy", ["Year", "Population", "Income per head"], rows, notes=_sources(economy))

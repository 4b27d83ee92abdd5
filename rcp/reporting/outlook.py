"""A projection's answer in series, sentences and small tables, for the terminal and the page alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.outlook import Outlook
from rcp.accounts.variables import Variables, budget_variable
from rcp.arrays import percent_change
from rcp.display import TextTable, amount, fixed, magnitude, multiple_of
from rcp.errors import listing
from rcp.reporting.accounts import indicator_sentence
from rcp.reporting.limits import table_of_targets, target_words
from rcp.reporting.wording import currency_of, isolated, written_unit
from rcp.study.schema import ALL

_MARKET_FIGURES = {
    "price_per_t": ("Price", "{currency}/t"),
    "production_t": ("Production", "t"),
    "consumption_t": ("Consumption", "t"),
    "net_imports_t": ("Net imports", "t"),
    "self_sufficiency": ("Self-sufficiency", "production over use"),
    "consumer_surplus_change": ("Consumers' gain", "{currency}"),
    "feed_t": ("Feed", "t"),
    "target": ("Target", "production over use"),
    "output_payment_per_t": ("Payment for the target", "{currency}/t"),
    "land_needed_ha": ("Land that the target would need", "ha"),
    "target_cost": ("Cost of the target", "{currency}"),
}
_MOST_GOODS = 3


@dataclass(frozen=True)
class OutlookSeries:
    variable: str
    item: str
    title: str
    unit: str
    base: float
    history: "pd.Series[float]"  # by year
    paths: pd.DataFrame  # years by scenarios
    ranges: pd.DataFrame | None  # by scenario and year


def series(outlook: Outlook, variable: str, item: str | None = None) -> OutlookSeries:
    variable, item = outlook._figure(variable, item)
    currency = isolated(outlook.info["study"]["currency"])
    if variable in _MARKET_FIGURES:
        title, unit = _MARKET_FIGURES[variable][0], _MARKET_FIGURES[variable][1].format(currency=currency)
    else:
        declared = Variables.named_in(outlook.info)[variable]
        title, unit = declared.title, written_unit(declared, currency)

    def own(table: pd.DataFrame, *variables: str) -> pd.DataFrame:
        return table[table["variable"].isin(variables) & (table["item"] == item)]

    earlier = own(outlook.history, variable, variable.removesuffix("_t"))
    is_base = (earlier["origin"] == "base year") & (earlier["variable"] == variable)
    return OutlookSeries(
        variable=variable,
        item=item,
        title=title if item == ALL else f"{title}: {good_name(outlook, item)}",
        unit=unit,
        base=float(earlier["value"][is_base].iloc[0]),
        history=earlier[earlier["origin"] == "history"].set_index("year")["value"],
        paths=outlook.national(variable, item),
        ranges=None if outlook.ranges is None else own(outlook.ranges, variable).set_index(["scenario", "year"]),
    )


def base_ratios(outlook: Outlook) -> "pd.Series[float]":
    """Each good's self-sufficiency in the base year."""
    return outlook.history[outlook.history["variable"] == "self_sufficiency"].set_index("item")["value"]


def good_name(outlook: Outlook, good: str) -> str:
    return isolated(outlook._names.get(good, good))


def national_series(outlook: Outlook) -> list[OutlookSeries]:
    """Those that are ever other than nothing."""
    held = set(outlook.history["variable"])
    found = [series(outlook, name) for name in Variables.named_in(outlook.info).shown("outlook") if name in held]
    return [one for one in found if one.paths.fillna(0).to_numpy().any()]


def targeted(outlook: Outlook) -> list[str]:
    records = outlook.info["scenarios"].values()
    return list(dict.fromkeys(target["crop"] for record in records for target in record.get("target", [])))


def leading_goods(outlook: Outlook) -> list[str]:
    """Those with a target, and then those with the highest import bills on the baseline's path."""
    if outlook.markets is None:
        return []
    rows = outlook.markets[outlook.markets["scenario"] == outlook.scenarios[0]]
    bills = (rows["net_imports_t"] * rows["price_per_t"]).groupby(rows["crop"]).max().sort_values(ascending=False)
    goods = targeted(outlook)
    return list(dict.fromkeys([*goods, *bills.index]))[: max(_MOST_GOODS, len(goods))]


def reforms(outlook: Outlook) -> list[str]:
    return [name for name, record in outlook.info["scenarios"].items() if record["baseline"] != name]


_MILESTONE_YEARS = 5
_GLUT = 0.5  # a rise in self-sufficiency, beyond 1
_STAYS = "stays the same"
_ROUNDING = 1e-9


@dataclass(frozen=True)
class OutlookParagraph:
    scenario: str
    description: str
    sentences: list[str]
    warnings: list[str]


def paragraphs(outlook: Outlook) -> list[OutlookParagraph]:
    national = {figure.variable: figure for figure in national_series(outlook)}
    ratios = [series(outlook, "self_sufficiency", good) for good in leading_goods(outlook)]
    found = []
    for name, record in outlook.info["scenarios"].items():
        if name in reforms(outlook):
            sentences = [text for target in record.get("target", []) for text in _target(outlook, name, target)]
            sentences += _reform(outlook, name, record["baseline"], national, ratios)
        else:
            sentences = _baseline(outlook, name, national, ratios)
        warnings = [text for text in outlook.info["warnings"] if text.scenario == name]
        description = record.get("description", "") if name in reforms(outlook) else ""
        found.append(OutlookParagraph(name, description, sentences, warnings))
    return found


def _range(one: OutlookSeries, scenario: str, year: int, change: bool = False) -> tuple[float, float] | None:
    if one.ranges is None or (scenario, year) not in one.ranges.index:
        return None
    prefix = "change_" if change else ""
    low, high = (one.ranges[f"{prefix}{end}"].to_dict()[scenario, year] for end in ("p05", "p95"))
    return (low, high) if high - low > _ROUNDING * max(abs(low), abs(high)) else None


def _drawn(one: OutlookSeries, scenario: str, year: int, change: bool = False) -> str:
    if (ends := _range(one, scenario, year, change)) is None:
        return ""
    low, high = (fixed(end) if one.variable == "self_sufficiency" else amount(end, signed=change) for end in ends)
    return f" ({low} to {high} in 90% of draws)"


def _moves(difference: float, size: float, how_much: str, words: tuple[str, str, str]) -> str:
    down, same, up = words
    if abs(difference) <= _ROUNDING * abs(size):
        return same
    return (down if difference < 0 else up).format("under 0.1%" if how_much == "0.0%" else how_much)


def _growth(one: OutlookSeries, name: str) -> str:
    """From the base year to the last."""
    growth = one.paths[name].iloc[-1] - one.base
    size = f"{fixed(100 * abs(growth / one.base), 1)}%" if one.base else amount(abs(growth), one.unit)
    return _moves(growth, one.base, size, ("falls {}", _STAYS, "rises {}"))


def _baseline(
    outlook: Outlook, name: str, national: dict[str, OutlookSeries], ratios: list[OutlookSeries]
) -> list[str]:
    first, last = outlook.info["base_year"], outlook.info["to"]
    moves = [
        f"{national[variable].title.lower()} {_growth(national[variable], name)}"
        for variable in (*Variables.named_in(outlook.info).quantities("outlook"), budget_variable(outlook.info))
        if variable in national
    ]
    markets = ", and prices that respond" if outlook.info["scenarios"][name].get("markets") else ""
    sentences = [f"With no change of policy{markets}, from {first} to {last} {listing(moves)}."]
    sentences += _beyond_the_farm(outlook, national, name, {key: figure.base for key, figure in national.items()})
    for figure in ratios:
        imports, price = (series(outlook, variable, figure.item) for variable in ("net_imports_t", "price_per_t"))
        before, after = fixed(figure.base), fixed(figure.paths[name][last])
        text = f"self-sufficiency stays at {before}{_drawn(figure, name, last)}"
        if before != after:
            text = (
                f"self-sufficiency goes from {before} to {after}{_drawn(figure, name, last)}, and net imports from "
                f"{amount(imports.base, 't')} to {amount(imports.paths[name][last], 't')}"
            )
        if (moved := _growth(price, name)) != _STAYS:
            text += f"; its price {moved}"
        sentences.append(f"{good_name(outlook, figure.item)}: {text}.")
    return sentences + _gluts(outlook, name)


def _beyond_the_farm(
    outlook: Outlook, national: dict[str, OutlookSeries], name: str, before: dict[str, float]
) -> list[str]:
    """The indicators in the last year, against their values `before`."""
    after = np.array([figure.paths[name].iloc[-1] for figure in national.values()])
    changes = dict(zip(national, percent_change(np.array([before[key] for key in national]), after), strict=True))
    return list(filter(None, [indicator_sentence(Variables.named_in(outlook.info), changes)]))


def _gluts(outlook: Outlook, name: str) -> list[str]:
    """Fixed prices let a nation export whatever it grows."""
    if outlook.markets is None:
        return []
    last = outlook.markets[(outlook.markets["scenario"] == name) & (outlook.markets["year"] == outlook.info["to"])]
    ratios = last.set_index("crop")["self_sufficiency"]
    gluts = ratios[ratios > np.maximum(1, base_ratios(outlook)[ratios.index]) + _GLUT]
    if gluts.empty:
        return []
    goods = listing((good_name(outlook, good) for good in gluts.sort_values(ascending=False).index), 5)
    return [f"This supposes that the growing surpluses of {goods} can be exported with no further fall in price."]


def _reform(
    outlook: Outlook, name: str, baseline: str, national: dict[str, OutlookSeries], ratios: list[OutlookSeries]
) -> list[str]:
    last, moves = outlook.info["to"], []
    quantities = Variables.named_in(outlook.info).quantities("outlook")
    for figure in (
        national[variable]
        for variable in (budget_variable(outlook.info), "income", *quantities)
        if variable in national
    ):
        before = figure.paths[baseline][last]
        gap = figure.paths[name][last] - before
        size, drawn = amount(abs(gap), figure.unit), _drawn(figure, name, last, change=True)
        if figure.variable in quantities and before:
            size, drawn = f"{fixed(100 * abs(gap / before), 1)}%", ""
        moves.append(
            f"{figure.title.lower()} is {_moves(gap, before, size, ('{} lower', 'the same', '{} higher'))}{drawn}"
        )
    sentences = [f"In {last}, against that year's {isolated(baseline)}, {listing(moves)}."]
    before_all = {key: figure.paths[baseline][last] for key, figure in national.items()}
    sentences += _beyond_the_farm(outlook, national, name, before_all)
    if outlook.markets is not None and outlook.info["scenarios"][name].get("markets"):
        rows = outlook.markets[(outlook.markets["scenario"] == name) & (outlook.markets["year"] == last)]
        gain, spending = rows["consumer_surplus_change"].sum(), rows["price_per_t"] @ rows["consumption_t"]
        words = "lose {}", "neither gain nor lose", "gain {}"
        sentences.append(
            f"Through prices, consumers {_moves(gain, spending, amount(abs(gain), currency_of(outlook)), words)}."
        )
    moved = [
        f"{fixed(after)} against {fixed(before)} for {good_name(outlook, figure.item)}"
        for figure in ratios
        if fixed(after := figure.paths[name][last]) != fixed(before := figure.paths[baseline][last])
    ]
    if moved:
        sentences.append(f"Self-sufficiency is {listing(moved)}.")
    if budget := national.get(budget_variable(outlook.info)):
        extra, words = (budget.paths[name] - budget.paths[baseline]).sum(), ("{} less", "the same", "{} more")
        spent = _moves(extra, budget.paths[baseline].sum(), amount(abs(extra), budget.unit), words)
        sentences.append(f"Over all the years the state pays {spent}, without discounting.")
    return sentences


def _target_rows(outlook: Outlook, name: str, crop: str) -> pd.DataFrame:
    assert outlook.markets is not None
    rows = outlook.markets
    return rows[(rows["scenario"] == name) & (rows["crop"] == crop) & rows["target"].notna()].set_index("year")


def _target_year(outlook: Outlook, target: dict[str, Any]) -> int:
    """When it holds in full, or the last year if that comes first."""
    return int(np.clip(target.get("by_year") or target.get("from_year") or 0, *_span(outlook)))


def _span(outlook: Outlook) -> tuple[int, int]:
    return outlook.info["base_year"] + 1, outlook.info["to"]


def _target(outlook: Outlook, name: str, target: dict[str, Any]) -> list[str]:
    crop, year = target["crop"], _target_year(outlook, target)
    if (rows := _target_rows(outlook, name, crop)).empty:
        return []
    area = series(outlook, "area", crop).paths[outlook.info["scenarios"][name]["baseline"]][year]
    drawn = _drawn(series(outlook, "target_cost", crop), name, year)
    aim = f"{good_name(outlook, crop)} in {year}"
    return [target_words(rows.to_dict("index")[year], aim, currency_of(outlook), area, drawn)]


def last_year_table(outlook: Outlook) -> TextTable:
    first, last, rows = outlook.info["base_year"], outlook.info["to"], []
    for path in national_series(outlook):
        figures, title = np.array([path.base, *path.paths.loc[last]]), path.title
        if path.variable == "income":  # its level rests on the priors
            figures, title = figures - path.base, f"{title}, change since {first}"
        size, word = magnitude(np.nanmax(np.abs(figures)))
        cells = [fixed(figure / size, 2 if word else 0, signed=path.variable == "income") for figure in figures]
        rows.append([f"{title} ({multiple_of(word, path.unit)})", *cells])
    for path in (series(outlook, "self_sufficiency", good) for good in leading_goods(outlook)):
        rows.append([path.title, *(fixed(figure, 3) for figure in (path.base, *path.paths.loc[last]))])
    header = ["", f"base year\n{first}", *(f"{isolated(name)}\n{last}" for name in outlook.scenarios)]
    return TextTable(
        "The nation, at the start and at the end", header, rows, notes=Variables.named_in(outlook.info).notes()
    )


def target_tables(outlook: Outlook) -> list[TextTable]:
    tables = []
    for name, record in outlook.info["scenarios"].items():
        for target in record.get("target", []):
            rows = _target_rows(outlook, name, target["crop"])
            marked = rows.index.isin([*rows.index[:1], *rows.index[-1:], _target_year(outlook, target)])
            shown = rows[marked | (rows.index % _MILESTONE_YEARS == 0)].to_dict("index")
            title = f"{isolated(name)}: the target for {good_name(outlook, target['crop'])}"
            by_year = {str(year): row for year, row in shown.items()}
            tables.append(table_of_targets(title, "Year", by_year, currency_of(outlook)))
    return [table for table in tables if table.rows]

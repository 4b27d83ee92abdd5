"""Join observations into activities, and choose the base year.

Each area is an activity, and takes every other figure from the nearest observation that fits it.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rcp.arrays import KG_PER_T, Floats, ratio, sum_by
from rcp.display import amount
from rcp.errors import Findings, argument, by_caller, listing, refuse
from rcp.importing import fertilizer
from rcp.importing.fertilizer import COLUMNS
from rcp.importing.joining import NATION, BaseYear, Figures, Picked, Source, first_given
from rcp.study.checks.activities import years_in
from rcp.study.schema import ACTIVITY_KEYS

# Joining figures to areas

UNSPECIFIED = "unspecified"
_DISAGREEMENT = 0.05
_NOT_JOINED = ("area", "planted_area", fertilizer.RULE)
_OF_THE_HARVEST = ("yield", "production", "price", "revenue")
# Warnings of figures that are not as they were published, which every report of the study repeats.
_NOTED = ("prices_filled", "rates_scaled", "totals_spread", "rates_capped", "totals_without_area")


def join(
    areas: pd.DataFrame,
    observations: pd.DataFrame,
    labels: Mapping[int, str],
    findings: Findings,
    years: Sequence[str] = (),
    fill_prices: bool = False,
) -> pd.DataFrame:
    """The areas, with a column for each quantity: per hectare, per tonne or per kg.

    `years` are those asked for as the base. Without them, one is chosen. The column `is_base` marks its rows.
    """
    quantity = observations["quantity"]
    is_joined = ~quantity.isin(_NOT_JOINED) & ~((quantity == "price") & (observations["value"] == 0))
    figures = Figures(areas, observations[is_joined], labels, findings)
    activities = _with_ids(areas.reset_index(drop=True))

    harvest = _Harvest(figures)
    last = _last_full_year(activities, harvest)
    base = BaseYear(activities, list(years) if years and last else last)
    figures.in_base = activities["is_base"] = base.rows
    if not figures.is_dated[figures.rows(*_OF_THE_HARVEST)].all():
        harvest = _Harvest(figures)  # now that it is known which year the undated figures serve
    harvest.compare(findings)
    activities["yield"] = figures.use(harvest.yield_)
    activities["price"] = (
        _filled_prices(activities, harvest, figures, base, findings) if fill_prices else figures.use(harvest.price)
    )
    for name in ("cost", "water", "rent"):
        activities[name] = figures.use(figures.nearest(figures.rows(name)))
    rules = observations[quantity == fertilizer.RULE]
    activities = activities.assign(**fertilizer.as_nutrients(figures, rules, base, findings))
    _warn_of_unused(figures, base, findings)
    _warn_of_totals_without_area(observations, areas, set(activities["year"][base.rows].unique()), labels, findings)
    return activities


class _Harvest:
    """Yields and prices. An activity's own figures come before those that are spread to it."""

    def __init__(self, figures: Figures) -> None:
        def pick(quantity: str, rival: str, spreads: bool) -> Picked:
            return figures.nearest(figures.rows(quantity), figures.rows(quantity, rival), spreads)

        self._area = figures.area
        own_yield, production = pick("yield", "production", False).positive(), pick("production", "yield", False)
        self.yield_ = own_yield.otherwise(production, pick("yield", "production", True))
        own_price = pick("price", "revenue", False)
        own_value = pick("revenue", "price", False).positive().per(self.yield_.values)
        value = pick("revenue", "price", True).per(self.yield_.values)
        self.price = own_price.otherwise(own_value, pick("price", "revenue", True), value).positive()
        self._yields, self._prices = (production.values, own_yield.values), (own_value.values, own_price.values)

    def compare(self, findings: Findings) -> None:
        _compare("Production", "yield", *self._yields, self._area, findings)
        _compare("Revenue", "price", *self._prices, self._area * self.yield_.values, findings)


def _compare(total: str, rate: str, implied: Floats, given: Floats, weights: Floats, findings: Findings) -> None:
    """Warn of a gap between a given rate and the one that its total implies, which suggests a wrong unit."""
    both = ~np.isnan(given + implied + weights)
    factor = float(ratio(weights[both] @ implied[both], weights[both] @ given[both]))
    if abs(factor - 1) > _DISAGREEMENT:
        message = f"{total} is {factor:.4g} times what the {rate} implies, and the {rate} is used"
        findings.warn("figures_disagree", message, "Check the units.")


def _filled_prices(
    activities: pd.DataFrame, harvest: _Harvest, figures: Figures, base: BaseYear, findings: Findings
) -> Floats:
    """After a place's own price comes its zone's mean, then a national price, then the nation's mean."""
    price, tonnes = harvest.price, figures.area * harvest.yield_.values
    is_local = price.given & (figures.place(price) != NATION)
    local, weights = np.where(is_local, price.values, np.nan), np.where(is_local & (tonnes > 0), tonnes, 0)

    def mean(keys: list[str]) -> Floats:
        group = np.asarray(activities.groupby(keys, sort=False).ngroup(), dtype=np.intp)
        money, weight = (sum_by(group, values, len(group)) for values in (weights * np.nan_to_num(local), weights))
        return ratio(money, weight)[group]

    is_zoned = (activities["zone"] != "").to_numpy() & (activities["zone"].nunique() > 1)
    of_zone = np.where(is_zoned, mean(["zone", "crop", "year"]), np.nan)
    from_zone = ~is_local & ~np.isnan(of_zone)
    filled = first_given(local, of_zone, figures.use(price, ~from_zone), mean(["crop", "year"]))
    from_nation = ~price.given & ~from_zone & ~np.isnan(filled)
    for whose, rows in (("zone", from_zone), ("nation", from_nation)):
        if (rows := rows & base.rows & (tonnes > 0)).any():
            message = f"Prices are filled in from the {whose}'s mean on {base.described(rows)}"
            findings.warn("prices_filled", message, f"To replace them, import their own{base.where(rows)}{base.when}.")
    return filled


def _warn_of_unused(figures: Figures, base: BaseYear, findings: Findings) -> None:
    def names(sources: list[Source]) -> str:
        return listing(fertilizer.name_of_figure(source.quantity, source.product) for source in sources)

    in_base = {(source.quantity, source.product) for source in figures.used_in_base}
    for table in dict.fromkeys(source.table for source in figures.sources):
        own = [source for source in figures.sources if source.table == table]
        unused = [source for source in own if source not in figures.used]
        used = {source.quantity for source in own if source in figures.used}
        # A total beside its rate is a check on it.
        checks = {total for total, rate in (("production", "yield"), ("revenue", "price")) if rate in used}
        unused = [source for source in unused if source.quantity not in checks]
        misfits, passed_over = list[Source](), list[Source]()
        for source in unused:
            rows = figures.rows_of(source)
            is_shared = source.quantity == fertilizer.USE and not figures.has_crop[rows].all()
            fitting = (fit.picked for fit in figures.fits(rows)) if is_shared else [figures.nearest(rows)]
            (passed_over if any(picked.given.any() for picked in fitting) else misfits).append(source)
        for source in misfits:
            remedy = "Check its crops, places and years. A total for several activities is not shared out among them."
            message = f"The {names([source])} fits no activity, and is not used"
            findings.warn("figure_fits_no_activity", message, remedy, table)
        if passed_over:
            remedy = "Each activity has a nearer figure. To use this one, take that out of import.toml."
            if any(source.product and source.quantity != fertilizer.USE for source in passed_over):
                remedy = "A fertilizer's money counts only where it has a price and a rate. Import what it lacks."
            findings.warn("figure_not_used", f"no activity takes its {names(passed_over)}", remedy, table)
        elsewhen = [
            source
            for source in own
            if source in figures.used
            and source.quantity not in _OF_THE_HARVEST
            and (source.quantity, source.product) not in in_base
        ]
        if elsewhen:
            remedy = f"Choose another {argument('year')}; or if it holds for the base year too, give it with no year."
            findings.warn("figure_not_in_base_year", f"gives no {names(elsewhen)}{base.when}", remedy, table)


def _warn_of_totals_without_area(
    observations: pd.DataFrame, areas: pd.DataFrame, years: set[str], labels: Mapping[int, str], findings: Findings
) -> None:
    """Districts that were split since the areas were counted take their fertilizer out of the study."""
    totals = observations[(observations["quantity"] == fertilizer.USE) & observations["total"].astype(bool)]
    for table, rows in totals[totals["year"].isin([*years, ""]) & (totals["region"] != "")].groupby("table"):
        lost = rows[~rows["region"].isin([*areas["region"].unique(), *areas["zone"].unique()])]
        if lost["value"].sum() > _DISAGREEMENT * rows["value"].sum() and len(lost) < len(rows):
            share, places = lost["value"].sum() / rows["value"].sum(), listing(lost["region"].unique(), 3)
            file = Path(labels[int(str(table))]).name
            message = f"Left out for want of an area: {share:.0%} of the fertilizer in {file}, in {places}"
            remedy = "If they were split from other regions, those have too little: use tables on the same boundaries."
            findings.warn("totals_without_area", message, remedy)


def _with_ids(activities: pd.DataFrame) -> pd.DataFrame:
    """Make the regions' names unique, as two zones can each have a district of one name."""
    regions = activities[["zone", "region"]].drop_duplicates()["region"]
    if (shared := activities["region"].isin(regions[regions.duplicated()])).any():
        activities["region"] = activities["region"].where(~shared, activities["region"] + ", " + activities["zone"])
    if (activities["system"] != "").any():
        activities["system"] = activities["system"].replace("", UNSPECIFIED)
    return activities


# The base year

_FULL = 0.9  # of the activities of the fullest year


def read_years(text: str, place: str) -> list[str]:
    if text and not 0 < len(years_in(text)) <= 200:
        raise refuse("bad_import_year", "is not a year or a range", "Write 2016, or 2014-2016.", place, text)
    return [str(year) for year in years_in(text)]


def date_areas(areas: pd.DataFrame, observations: pd.DataFrame, years: list[str]) -> pd.DataFrame:
    """Give the base year to areas that have no year, if other figures have one."""
    dated = sorted(set(observations["year"].unique()) - {""})
    undated = areas["year"] == ""
    if not dated or not undated.any():
        return areas
    if not years and len(dated) > 1:
        message = f"Some areas have no year, and other figures have several ({dated[0]} to {dated[-1]})"
        raise refuse(
            "areas_without_year", message, f"Say which the areas belong to, as in {argument('year', dated[-1])}."
        )
    return pd.concat([areas[~undated], *(areas[undated].assign(year=year) for year in years or dated)])


def _last_full_year(activities: pd.DataFrame, harvest: _Harvest) -> list[str]:
    """The last that is nearly as complete as any. Empty if the data have no years."""
    grown = (activities["area"] > 0) & (activities["year"] != "")
    is_complete = pd.Series((harvest.yield_.values > 0) & harvest.price.given)
    complete = is_complete[grown].groupby(activities["year"][grown]).sum()
    return [str(complete.index[complete >= _FULL * complete.max()].max())] if len(complete) else []


def choose_years(activities: pd.DataFrame, years: list[str], findings: Findings) -> list[str]:
    """The years asked for, or else the one that `join` chose. Empty if the data have none."""
    present = sorted(set(activities["year"][activities["area"] > 0].unique()) - {""})
    if not present:
        return []
    if absent := [year for year in years if year not in present]:
        message = f"The files have no areas for {listing(absent)}"
        raise refuse("no_areas_for_year", message, f"Choose {argument('year')} from {listing(present, 30)}.")
    if years or len(present) == 1:
        return years or present
    last = str(activities["year"][activities["is_base"]].max())
    remedy = f"Choose another, or a range to average, with {by_caller('the argument year', '--year')}."
    findings.warn(
        "base_year_chosen", f"The base year is {last}, the last full one from {present[0]} to {present[-1]}", remedy
    )
    return [last]


def keep_usable(activities: pd.DataFrame, years: list[str], findings: Findings) -> tuple[pd.DataFrame, list[str]]:
    """The activities without those that lack a yield or a price in the base year, and a sentence on each gap."""
    base = BaseYear(activities, years)
    activities = activities.assign(is_base=base.rows)
    notes = [warning.message for warning in findings.warnings if warning.kind in _NOTED]

    left_out = np.zeros(len(activities), dtype=bool)
    for quantity in ("yield", "price"):
        given = (activities[quantity] > 0).to_numpy()
        rows = base.lacking(given) & ~left_out
        left_out |= rows
        if left_out[base.rows].all():
            names = listing(activities["crop"][rows].unique())
            remedy = (
                "Check that the files spell the crops and regions alike, or match them under [rename] in import.toml."
            )
            raise refuse(
                "figure_not_found", f"No {quantity} was found for any area{base.when}. The crops are {names}", remedy
            )
        if rows.any():
            notes.append(f"Left out for want of a {quantity}: {base.described(rows)}")
            remedy = f"To keep them, import a table that gives their {quantity}{base.where(rows)}{base.when} too."
            priced_crops = activities["crop"][given & base.rows].unique()
            if quantity == "price" and activities["crop"][rows].isin(priced_crops).any():
                remedy += f" Or take the mean of other regions' prices, with {argument('fill_prices', True)}."
            findings.warn("rows_left_out", notes[-1], remedy)

    lost = []
    for nutrient, (rate, price, _) in COLUMNS.items():
        if rate not in activities:
            continue
        rates = activities[rate].to_numpy()
        if kg := base.total(rates, left_out):
            lost.append(f"{amount(kg / KG_PER_T, 't')} of {nutrient} ({kg / base.total(rates):.1%})")
        unpriced = base.lacking(activities[price].notna().to_numpy()) & (rates > 0) & ~left_out
        if unpriced.any():
            notes.append(f"{nutrient.capitalize()} is left out, for want of its price, on {base.described(unpriced)}")
            column = f"{fertilizer.USUAL_PRODUCTS[nutrient]} price (USD/t)"
            remedy = f"To keep it, import a table with a column such as '{column}' too."
            findings.warn(f"unpriced_{nutrient}_left_out", notes[-1], remedy)
            activities[rate] = activities[rate].mask(unpriced)
    if lost:
        notes.append(f"Left out with that area: {listing(lost)}")
        remedy = "The study's fertilizer and subsidy fall short of the source's by that. Keep the area to keep them."
        findings.warn("fertilizer_left_out", notes[-1], remedy)

    # Kept in other years, what the base year leaves out would show a fall that never happened.
    crop = activities["crop"]
    whole_crop = crop.isin(set(crop[left_out].unique()) - set(crop[base.rows & ~left_out].unique())).to_numpy()
    kept = (base.area > 0) & ~whole_crop & ~base.in_any_year(left_out)
    return _with_repeats(activities if kept.all() else activities[kept], years), notes


def _with_repeats(activities: pd.DataFrame, years: list[str]) -> pd.DataFrame:
    """Add rows of no area, since a study selects years only if an activity repeats, and only years that it has."""
    present = set(activities["year"].unique())
    if len(present | set(years)) < 2 or not years:
        return activities
    repeats = activities.duplicated(ACTIVITY_KEYS).any()
    first = activities.iloc[:1][["zone", *ACTIVITY_KEYS, "year"]]
    needed = set(years) - present if repeats else (present | set(years)) - set(first["year"])
    added = [first.assign(year=year, area=0.0, is_base=False) for year in sorted(needed)]
    return pd.concat([activities, *added]) if added else activities

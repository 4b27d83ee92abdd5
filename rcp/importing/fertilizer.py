"""Fertilizer as it is published, in products, as the nutrients that a study counts.

A pure nutrient is a product like any other, of grade 100-0-0, say. There are three steps:

1. Each product's rates by crop are scaled to its totals by place.
2. Use that is given in nutrients is met by the priced products that are richest in them.
3. Each product's price and subsidy are split among its nutrients, so that every activity's cost and outlay are kept.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rcp.arrays import KG_PER_T, Bools, Floats, Ints, ratio, sum_by
from rcp.display import amount
from rcp.errors import Findings, listing, refuse
from rcp.importing.joining import REGION, BaseYear, Figures, Picked, first_given
from rcp.importing.recipe import Meaning, TableRecipe
from rcp.reading.titles import own_unit, quantities_named, read_title
from rcp.reading.units import GRADES, Grade, Unit
from rcp.study.inputs import NITROGEN, SUBSIDY_RULES

RULES = SUBSIDY_RULES  # an observation of a rule has its position here as its value
USE, PRICE, RETAIL, SUBSIDY, RULE = "fertilizer", "fertilizer_price", "retail_price", "subsidy", "subsidy_rule"
NUTRIENTS = (NITROGEN, "phosphate", "potash")  # in the order of a grade
# The activities' columns for each nutrient's rate, price and subsidy. Its rule is in "{nutrient}_rule".
COLUMNS = {name: (name, f"{name}_price", "subsidy" if name == NITROGEN else f"{name}_subsidy") for name in NUTRIENTS}
USUAL_PRODUCTS = dict(zip(NUTRIENTS, ("Urea", "DAP", "MOP"), strict=True))

_MAY_BE_OF_NITROGEN = {"nitrogen": USE, "nitrogen_price": PRICE, "subsidy": SUBSIDY}
_FIGURE_NAMES = {USE: "{}", PRICE: "price of {}", RETAIL: "retail price of {}", SUBSIDY: "subsidy on {}"}
_HIGHEST_KG_HA = 800  # of a nutrient; the reference curves have no slope left soon after
_ROUNDING = 0.01


# Products


def as_observed(meaning: Meaning) -> tuple[str, str, Unit]:
    """A line's quantity, the fertilizer that it is of (or empty text), and the unit that its numbers convert from."""
    quantity, unit = _MAY_BE_OF_NITROGEN.get(meaning.what, meaning.what), own_unit(meaning.unit)
    if quantity not in _FIGURE_NAMES:
        return quantity, "", unit
    if unit.grade is None and meaning.what not in _MAY_BE_OF_NITROGEN:
        remedy = "Add it to the unit, as in 'kg urea/ha', 'USD/t 15-15-15' or 'kg N/ha'."
        line = f"{meaning.what} in {meaning.unit}"
        raise refuse("fertilizer_not_named", "does not say which fertilizer", remedy, "import.toml", line)
    return quantity, _key(unit.grade or (1, 0, 0)), replace(unit, grade=None)


def _key(grade: Grade) -> str:
    return "-".join(f"{100 * share:.12g}" for share in grade)


def _grade(product: str) -> Floats:
    return np.array([float(percent) / 100 for percent in re.split("(?<!e)-", product)])


_PURE = [_key(grade) for grade in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]


def name_of(product: str) -> str:
    if product in _PURE:
        return NUTRIENTS[_PURE.index(product)]
    name = next((name for name, grade in GRADES.items() if _key(grade) == product), product)
    return name.upper() if len(name) <= 3 else name


def name_of_figure(quantity: str, product: str) -> str:
    return _FIGURE_NAMES[quantity].format(name_of(product)) if product else quantity


@dataclass(eq=False)
class _Product:
    """Arrays are by activity, in kg of the product, and NaN where nothing is given."""

    name: str
    grade: Floats
    rate: Floats
    price: Floats
    subsidy: Floats
    rule: int | None
    sources: list[tuple[Picked, Bools]] = field(default_factory=list)  # of its money, and where each counts

    @property
    def is_straight(self) -> bool:
        return int(np.count_nonzero(self.grade)) == 1

    @property
    def is_pure(self) -> bool:
        return self.name in NUTRIENTS


class _Remarks:
    """What has to be said of the base year: each thing once, for all the products that it holds for."""

    def __init__(self, base: BaseYear) -> None:
        self.base = base
        self._cases: dict[str, dict[str, Bools]] = defaultdict(dict)
        self.capped: dict[str, float] = {}  # kg

    def add(self, kind: str, name: str, rows: Bools) -> None:
        if (rows := rows & self.base.rows).any():
            self._cases[kind][name] = rows | self._cases[kind].get(name, False)

    def tell(self, findings: Findings) -> None:
        capped = listing(f"{amount(kg / KG_PER_T, 't')} of {name}" for name, kg in self.capped.items())
        for kind, cases in self._cases.items():
            rows = np.logical_or.reduce(list(cases.values()))
            words = {"names": listing(cases), "area": self.base.described(rows), "capped": capped}
            words |= {"where": self.base.where(rows), "when": self.base.when}
            findings.warn(kind, *(text.format_map(words) for text in _REMARKS[kind]))


_REMARKS = {
    "rates_scaled": (
        "Rates by crop of {names} are scaled to each place's own use, over all its crops, on {area}",
        "If the files lack some of a place's crops, the others' rates are too high: import those areas too.",
    ),
    "totals_spread": (
        "Spread evenly over each place's hectares: the totals of {names}, on {area}",
        "To tell the crops apart, import rates by crop too.",
    ),
    "crop_without_rate": (
        "No rate by crop of {names} is given for {area}, which take their place's mean rate",
        "Import their rates too, or match their names under [rename] in import.toml.",
    ),
    "rates_not_scaled": (
        "No total of {names} is given{where}{when}, so the rates by crop stand unscaled on {area}",
        "Check the years and the spelling of places in the table of totals.",
    ),
    "rates_capped": (
        f"Rates from totals are held to {_HIGHEST_KG_HA:,} kg/ha of a nutrient{{where}}, which leaves out {{capped}}",
        "Check the totals' units, and that the files have all the crops of those places.",
    ),
    "no_fertilizer_given": (
        "No fertilizer is given{where}{when} for {area}, so none is used there",
        "Write 0 if that is right. If not, check the rates' years and the spelling of names.",
    ),
    "nutrient_beside_products": (
        "The use of {names} is given both as such and in products, on {area}. The greater is taken, not their sum",
        "If that is wrong, use only one of the two in import.toml.",
    ),
    "fertilizer_prices_disagree": (
        "The price of {names}, less its subsidy, is not its retail price{where}. The price and the subsidy are used",
        "Correct one of the three, or use only two of them in import.toml.",
    ),
    "retail_above_price": (
        "The retail price of {names} is above its price before subsidy{where}, so it is taken, with no subsidy",
        "Check the units, and which price is which in import.toml.",
    ),
    "retail_price_alone": (
        "Only a retail price is given for {names}{where}, so it is taken to have no subsidy",
        "If it has one, import that too, or the price before subsidy.",
    ),
    "price_applied_to_others": (
        "No price is given for {names}{where}, which takes other fertilizers' price and subsidy per kg of nutrient",
        "If that is wrong, import its own, in a column such as 'DAP price (USD/t)'.",
    ),
    "no_subsidy_given": (
        "No subsidy is given{where}{when}, so none is paid on {area}, for {names}",
        "Write 0 if that is right. If not, check the subsidy's years and the spelling of names.",
    ),
}


def as_nutrients(figures: Figures, rules: pd.DataFrame, base: BaseYear, findings: Findings) -> dict[str, Floats]:
    """The activities' columns for nitrogen, and for any other nutrient that is used."""
    keys = dict.fromkeys(source.product for source in figures.sources if source.product)
    rule_of = dict(zip(rules["product"], map(int, rules["value"]), strict=True))
    if idle := [name_of(key) for key in rule_of if key not in keys and not (keys and key in _PURE)]:
        remedy = "Check that it names the fertilizer as the prices do."
        findings.warn("rule_not_used", f"The subsidy rule of {listing(idle)} is not used: it has no figures", remedy)
    if not keys:
        return dict.fromkeys(COLUMNS[NITROGEN], np.full(len(figures.area), np.nan))

    remarks, products = _Remarks(base), list[_Product]()
    for key in sorted(keys, key=lambda key: (key not in _PURE, -_grade(key).max(), _grade(key).sum())):
        main = _PURE[int(_grade(key).argmax())]
        rule = rule_of.get(key, rule_of.get(main))
        products.append(_priced(key, _rate(key, figures, remarks), rule, products, figures, remarks))
    for pure in filter(lambda product: product.is_pure, products):
        _take_subsidy_of_straights(pure, products)

    basket = _Basket(products, remarks)
    has_subsidy = any(not np.isnan(product.subsidy).all() for product in products)
    for product, kg in basket.bought.items():
        for picked, counts in product.sources:
            figures.use(picked, counts & (kg > 0))
        if has_subsidy:
            remarks.add("no_subsidy_given", product.name, (kg > 0) & base.lacking(~np.isnan(product.subsidy)))
    has_rate = np.asarray(~np.isnan(basket.rates).all(axis=0))
    if has_rate[base.rows].any():
        remarks.add("no_fertilizer_given", "", base.lacking(has_rate))
    remarks.tell(findings)
    mix = {product: total for product, kg in basket.bought.items() if (total := base.total(kg))}
    if not all(product.is_pure for product in mix):
        tonnes = listing(f"{amount(total / KG_PER_T, 't')} of {product.name}" for product, total in mix.items())
        findings.understood.append(f"over all the area, fertilizer is priced as {tonnes}")
    return basket.columns(findings)


# Rates


def _rate(key: str, figures: Figures, remarks: _Remarks) -> Floats:
    """One product's kg per hectare.

    A place's use is shared among its crops in proportion to their rates, unless those are known for a smaller place.
    A mean rate for no smaller a place than theirs only stands in for crops that have none.
    """
    name, area, rows = name_of(key), figures.area, figures.rows(USE, product=key)
    own, of_places = figures.nearest(rows[figures.has_crop[rows]]), rows[~figures.has_crop[rows]]
    rate, own_place = np.array(figures.use(own)), figures.place(own)
    is_settled, is_scaled, is_derived = np.zeros((3, len(area)), dtype=bool)
    for fit in figures.fits(of_places):
        fits = fit.picked.given
        free = fits & ~is_settled & (~own.given | (fit.place > own_place) | (fit.is_total & (fit.place == own_place)))
        group = pd.factorize(fit.group * (figures.year.max() + 1) + figures.year)[0]

        def total(per_ha: Floats | float, where: Bools, group: Ints = group) -> Floats:
            return sum_by(group, np.where(where, area * per_ha, 0), len(group))[group]

        mean = figures.use(fit.picked, free)
        if fit.is_total:
            mean = ratio(np.maximum(0, mean - total(np.nan_to_num(rate), fits & ~free)), total(1, free))
        known = free & own.given
        mean_of_known = ratio(total(own.values, known), total(1, known), 0)
        rate[free] = (mean * np.where(known, ratio(own.values, mean_of_known, 1), 1))[free]
        is_settled |= free
        is_scaled |= known
        is_derived |= known | (free & fit.is_total)
        remarks.add("crop_without_rate", name, free & ~known & (total(1, known) > 0))
        if fit.is_total:
            is_shared = total(1, free) > area * (1 + 1e-9)
            remarks.add("totals_spread", name, free & is_shared & (total(1, known) == 0))

    if is_scaled.any():
        unscaled = own.given & ~is_settled & (own_place < REGION)
        remarks.add("rates_scaled", name, is_scaled)
        remarks.add("rates_not_scaled", name, unscaled)
        rate[unscaled & ~figures.is_dated[own.rows] & figures.needs_year(of_places)] = np.nan
    excess = np.where(is_derived, np.fmax(0, rate - _HIGHEST_KG_HA / _grade(key).max()), 0)
    if kg := remarks.base.total(excess):
        remarks.capped[name] = kg
        remarks.add("rates_capped", name, excess > 0)
    return rate - excess


# Money


def _priced(
    key: str, rate: Floats, rule: int | None, earlier: list[_Product], figures: Figures, remarks: _Remarks
) -> _Product:
    """Any two of price, retail price and subsidy give the third. Money per kg of nutrient stands in for the rest."""
    name, grade = name_of(key), _grade(key)
    picks = [figures.nearest(figures.rows(quantity, product=key)) for quantity in (PRICE, RETAIL, SUBSIDY)]
    price, retail, subsidy = (picked.values for picked in picks)
    remarks.add("fertilizer_prices_disagree", name, np.abs(price - subsidy - retail) > _ROUNDING * price)
    price = first_given(price, retail + subsidy)
    sources = [(picked, picked.given) for picked in picks]

    pures = [(pure, share) for pure in earlier if pure.is_pure and (share := float(pure.grade @ grade))]
    borrows = np.isnan(price)
    if len(pures) == np.count_nonzero(grade):
        price = first_given(price, np.sum([share * pure.price for pure, share in pures], axis=0))
    is_dearer = np.isnan(subsidy) & (retail > price)
    remarks.add("retail_above_price", name, is_dearer)
    price = np.where(is_dearer, retail, price)
    subsidy = first_given(subsidy, price - retail)
    if pures:
        borrows |= np.isnan(subsidy)
        lent = np.array([share * pure.subsidy for pure, share in pures])
        subsidy = first_given(subsidy, np.where(np.isnan(lent).all(axis=0), np.nan, np.nansum(lent, axis=0)))
        sources += [(picked, counts & borrows) for pure, _ in pures for picked, counts in pure.sources]
    is_alone = np.isnan(price) & np.isnan(subsidy) & ~np.isnan(retail)
    remarks.add("retail_price_alone", name, is_alone)
    subsidy = np.where(is_alone, 0, subsidy)
    return _Product(name, grade, rate, first_given(price, retail + subsidy), subsidy, rule, sources)


def _take_subsidy_of_straights(pure: _Product, products: list[_Product]) -> None:
    """Beside a price per kg of nitrogen, a subsidy on urea is that of nitrogen."""
    for product in products:
        if product.is_straight and not product.is_pure and (share := float(pure.grade @ product.grade)):
            gaps = np.isnan(pure.subsidy) & ~np.isnan(pure.price)
            pure.subsidy = np.where(gaps, product.subsidy / share, pure.subsidy)
            pure.sources = [*pure.sources, *((picked, counts & gaps) for picked, counts in product.sources)]
            pure.rule = product.rule if pure.rule is None else pure.rule


class _Basket:
    """What each activity buys. Arrays have a row for each nutrient, and money is per hectare."""

    def __init__(self, products: list[_Product], remarks: _Remarks) -> None:
        self._products, self._base = products, remarks.base
        shape = len(NUTRIENTS), len(products[0].rate)
        self.bought = {product: np.zeros(shape[1]) for product in products}
        self._cost, self._outlay = np.zeros(shape), np.zeros(shape)
        self._has_subsidy = np.zeros(shape, dtype=bool)
        self._paid_on: list[dict[_Product, float]] = [defaultdict(float) for _ in NUTRIENTS]
        self._straight_retail = np.full(shape, np.nan)
        for product in filter(lambda product: product.is_straight, products):
            at, retail = int(product.grade.argmax()), np.maximum(0, product.price - np.nan_to_num(product.subsidy))
            self._straight_retail[at] = first_given(self._straight_retail[at], retail / product.grade[at])

        as_such, in_products = np.full(shape, np.nan), np.full(shape, np.nan)
        for product in products:
            rates = as_such if product.is_pure else in_products
            for at in np.flatnonzero(product.grade).tolist():
                kg = product.grade[at] * product.rate
                rates[at] = first_given(rates[at] + kg, rates[at], kg)
        for name, both in zip(NUTRIENTS, (as_such > 0) & (in_products > 0), strict=True):
            remarks.add("nutrient_beside_products", name, both)
        self.rates: Floats = np.fmax(as_such, in_products)
        self._needed = np.nan_to_num(self.rates)

        named = [product for product in products if not product.is_pure]
        for product in named:
            self._buy(product, np.where(np.isnan(product.price), 0, np.nan_to_num(product.rate)))
        # Nitrogen comes last, as it comes with the others' compounds.
        for at in reversed(range(len(NUTRIENTS))):
            for product in self._suppliers(at):
                kg = np.where(np.isnan(product.price), 0, self._needed[at] / product.grade[at])
                is_made_for_it = np.count_nonzero(product.grade >= product.grade[at]) == 1
                self._buy(product, kg, at if is_made_for_it else None)
                if product.grade[at] < product.grade.max():
                    remarks.add("price_applied_to_others", f"the rest of the {NUTRIENTS[at]}", kg > 0)
        self._is_unpriced = self._needed > 0
        for product in named:
            is_priced = (~self._is_unpriced[product.grade > 0]).any(axis=0)
            borrows = (product.rate > 0) & self._base.lacking(~np.isnan(product.price)) & is_priced
            remarks.add("price_applied_to_others", product.name, borrows)

    def _suppliers(self, at: int) -> list[_Product]:
        """The richest first."""
        return sorted((product for product in self._products if product.grade[at]), key=lambda p: -p.grade[at])

    def _split(self, product: _Product) -> tuple[Floats, Floats]:
        """A product's price and subsidy per kg of each of its nutrients.

        A lesser nutrient is worth what farmers pay for it in a straight fertilizer, if that is cheaper, and has no
        subsidy. The others share the rest by weight. So DAP's subsidy is on phosphate, and only urea's on nitrogen.
        """
        grade = product.grade[:, None]
        even = (product.price - np.nan_to_num(product.subsidy)) / grade.sum()
        is_lesser = (grade > 0) & (grade < grade.max()) & (self._straight_retail < even)
        weight = (grade * ~is_lesser).sum(axis=0)
        rest = product.price - (grade * np.where(is_lesser, self._straight_retail, 0)).sum(axis=0)
        return np.where(is_lesser, self._straight_retail, rest / weight), np.where(
            is_lesser, 0, product.subsidy / weight
        )

    def _buy(self, product: _Product, kg: Floats, bought_for: int | None = None) -> None:
        """What it brings beyond an activity's rates is paid for by the nutrient that it is `bought_for`, or by none."""
        if not kg.any():
            return
        prices, subsidies = self._split(product)
        taken = np.minimum(product.grade[:, None] * kg, self._needed)
        left = self._needed - taken
        self._needed = np.where(left > 1e-12 * self.rates, left, 0)
        cost, outlay = taken * np.nan_to_num(prices), taken * np.nan_to_num(subsidies)
        if bought_for is not None:
            for money, per_kg in ((cost, prices), (outlay, subsidies)):
                money[bought_for] += ((product.grade[:, None] * kg - taken) * np.nan_to_num(per_kg)).sum(axis=0)
        self._cost += cost
        self._outlay += outlay
        self._has_subsidy |= (taken > 0) & ~np.isnan(product.subsidy)
        self.bought[product] += kg
        for paid_on, paid in zip(self._paid_on, outlay, strict=True):
            paid_on[product] += self._base.total(paid)

    def columns(self, findings: Findings) -> dict[str, Floats]:
        columns: dict[str, Floats] = {}
        for at, nutrient in enumerate(NUTRIENTS):
            rate = self.rates[at]
            if nutrient != NITROGEN and not (rate > 0).any():
                continue
            is_bought = (rate > 0) & ~self._is_unpriced[at]
            # Where none is bought, the history still has a use for a straight fertilizer's price and subsidy.
            price, subsidy = np.full((2, len(rate)), np.nan)
            for product in filter(lambda product: product.is_straight, self._suppliers(at)):
                price = first_given(price, product.price / product.grade[at])
                subsidy = first_given(subsidy, product.subsidy / product.grade[at])
            price = np.where(is_bought, ratio(self._cost[at], rate), price)
            paid = np.where(self._has_subsidy[at], ratio(self._outlay[at], rate), np.nan)
            columns |= zip(COLUMNS[nutrient], (rate, price, np.where(is_bought, paid, subsidy)), strict=True)
            columns[f"{nutrient}_rule"] = np.full(len(rate), float(self._rule(at, findings)))
        return columns

    def _rule(self, at: int, findings: Findings) -> int:
        """That of the product which takes most of the nutrient's subsidy."""
        paid_on = {product: paid for product, paid in self._paid_on[at].items() if paid > 0}
        if not paid_on:
            return 0
        main = max(paid_on, key=paid_on.__getitem__)
        rule = main.rule or 0
        if others := [product.name for product in paid_on if (product.rule or 0) != rule]:
            message = f"All {NUTRIENTS[at]} takes {main.name}'s subsidy rule, {RULES[rule]}, even in {listing(others)}"
            findings.warn(
                "rules_differ", message, "A nutrient has one rule. A scenario's subsidy_rule can try another."
            )
        return rule


# Titles


def warn_of_unused_subsidy(unused: list[str], table: TableRecipe, label: str, findings: Findings) -> None:
    subsidies = [title for title in unused if "subsidy" in quantities_named(title) and not read_title(title)]
    if subsidies and not any(meaning.what == "subsidy" for meaning in table.quantities().values()):
        remedy = "Give the subsidy in money per weight of fertilizer, as in 'Urea subsidy (USD/t)'."
        findings.warn("unit_not_usable", f"not used, because of its unit: {listing(subsidies)}", remedy, label)

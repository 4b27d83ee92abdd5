"""Predictions from a past year, the origin: calibrate on what was known then, and step forward as a projection does.

    base     = 0.7 origin + 0.2 the year before + 0.1 the one before that, in shares of land, yields and margins
    margin_t = (price_t-1 × base yield - cost_t-1) / price level_t-1

The price level is what the origin's harvest fetches at each year's prices, so inflation cancels.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, Ints, ratio, sum_by
from rcp.calibration.model import Model, calibrate
from rcp.calibration.supply import Supply
from rcp.errors import InputError, Message, RcpWarning, SolveError, by_caller, listing, refuse
from rcp.estimation.history.years import History, price_level, totals_by
from rcp.farming.farms import Farms
from rcp.progress import Tick
from rcp.simulation.paths import PartialAdjustment
from rcp.simulation.solver import allocate
from rcp.study.frames import make_study
from rcp.study.inputs import NITROGEN
from rcp.study.schema import ACTIVITY_KEYS, activity_keys
from rcp.study.sector import Sector
from rcp.study.study import Study

LEFT_OUT = "Animals, resources, rotations and the supply of land are left out, as other years do not give them."
_MOST_DOUBLINGS = 60

HORIZONS = (1, 2, 4)
WEIGHTS = np.array([0.1, 0.2, 0.7])  # the last is the origin's
YEARS_BEFORE = len(WEIGHTS)  # the earliest year of the base rests on the prices of the year before it


def has_more_than_crops(study: Study) -> bool:
    sector = study._sector
    is_elastic = bool(study._priors.rents["supply_elasticity"].any())
    return bool(sector.animals or len(sector.constraints) or len(sector.flows)) or is_elastic


def inputs_left_out(study: Study, history: History | None = None) -> list[str]:
    """Notes on what a comparison of years does not see. It knows nitrogen alone, and as if it had no ration."""
    nitrogen, notes = study._inputs[NITROGEN], []
    if others := [name for name, own in study._inputs.items() if name != NITROGEN and own.subsidy.any()]:
        notes.append(
            f"Subsidies on {listing(others)} count as unchanged. Their prices and rates count only through cost_per_ha."
        )
    if history is not None and study._has_undated_subsidy:
        notes.append(
            "The subsidy on nitrogen in input_use.csv is left out of every year, as that file has no years. "
            f"If it changed, give it as subsidy_per_kg in {history.file} instead, with nitrogen_kg_ha."
        )
    if np.isfinite(nitrogen.ration_per_ha).any() or np.isfinite(nitrogen.ration_per_region).any():
        notes.append("Rations and vouchers are left out, so a subsidy on nitrogen counts on every kg.")
    return notes


def crops_only(study: Study) -> Study:
    """The study's crops on fixed land, which is all that another year's table describes.

    Risk stays. Observed responses go, since their shocks may have reached what is left out.
    """
    fields, crops, priors = len(study.activities), len(study.crops), study._priors
    sector = Sector.empty(fields, crops, study._sector.risk_aversion)
    return replace(
        study,
        regions=study.regions[study.regions.index.isin(study.activities["region"])],
        _sector=replace(sector, cv=study._sector.cv[:fields], correlations=study._sector.correlations[:crops, :crops]),
        _priors=replace(priors, rents=priors.rents.assign(supply_elasticity=0.0), responses=priors.responses[:0]),
    )


def has_a_choice(farms: Farms, land: Floats) -> Bools:
    """By activity, whether there is an area to predict: not where the later land is gone, or has one crop."""
    return np.asarray(((land > 0) & (np.bincount(farms.land) > 1))[farms.land])


def divide_land(supply: Supply, margin_change: Floats, land: Floats) -> Floats:
    """The best areas that use all of the land, since the later year is known to have farmed it.

    Land that earns a rent is full, and one rise in all its crops' margins does not change how it is divided.
    """
    farms = supply.farms
    step = sum_by(farms.land, farms.area * farms.revenue, len(land)) / farms.land_area
    rise = np.zeros_like(land)
    for _ in range(_MOST_DOUBLINGS):
        allocation = allocate(supply, (margin_change + rise[farms.land])[:, None], land[:, None])
        rentless = (allocation.price[:, 0] <= 0) & (land > 0)
        if not rentless.any():
            return allocation.level[:, 0]
        rise[rentless] = (2 * rise + step)[rentless]
    regions = [str(farms.regions[region]) for region in np.unique(farms.land_region[rentless])]
    text = f"the later land of {listing(regions)} could not be filled. Check the units of its areas and costs."
    raise SolveError(Message("later_land_infeasible", text, regions=regions))


@dataclass(frozen=True, eq=False)
class Prediction:
    """One later year as seen from one origin. Arrays are by the activities of the origin's model."""

    origin: int
    year: int
    model: Model
    activities: Ints  # their positions in the history
    at_origin: Floats  # observed, in ha
    observed: Floats
    constant_shares: Floats
    smoothed_shares: Floats
    scored: Bools
    _supply: Supply  # on the later year's land
    _margins: Floats  # [year, activity]: from the history's second year to the one predicted

    @property
    def weight(self) -> Floats:
        farms = self._supply.farms
        return farms.weight[farms.region]

    @property
    def horizon(self) -> int:
        return self.year - self.origin

    def areas(self, adjustment: float) -> Floats:
        """The predicted areas, stepping from a base in which farmers are taken to be at rest."""
        farms, partial_adjustment = self._supply.farms, PartialAdjustment(self._supply, adjustment)
        level = farms.level
        for change in self._changes(self._margins):
            level = divide_land(partial_adjustment.toward(level), change, farms.land_area)
        return self._on_land_left(level)

    def areas_with_memory(self, adjustment: float) -> Floats:
        """The predicted areas, if at the origin farmers were still adjusting to the margins of earlier years.

        Areas that close a share of the gap each year are the optimum for margins that do so.
        """
        absorbed = self._margins.copy()
        for year in range(1, len(absorbed)):
            absorbed[year] = absorbed[year - 1] + adjustment * (self._margins[year] - absorbed[year - 1])
        level = divide_land(self._supply, self._changes(absorbed)[-1], self._supply.farms.land_area)
        return self._on_land_left(level)

    def _changes(self, margins: Floats) -> Floats:
        """The change in margins from the base, for each year after the origin."""
        until_origin, after = np.split(margins, [len(margins) - self.horizon])
        return np.asarray(after - WEIGHTS @ until_origin[-len(WEIGHTS) :])

    def _on_land_left(self, level: Floats) -> Floats:
        return np.where(self.smoothed_shares > 0, level, 0)


def count_origins(history: History) -> int:
    return len(history.years) - YEARS_BEFORE - 1


def predictions(study: Study, history: History, tick: Tick) -> Iterator[Prediction]:
    """Every prediction, by origin and then by horizon. `tick` is called after each origin."""
    known = _Known(history)
    for origin in range(YEARS_BEFORE, len(history.years) - 1):
        price, cost = known.real_money(origin)
        base = history.activities.assign(
            area_ha=known.base_areas(origin) / history.weight,
            weight=history.weight,
            yield_t_ha=_weighted(known.yield_[origin + 1 - YEARS_BEFORE : origin + 1]),
            price_per_t=WEIGHTS @ price[origin - YEARS_BEFORE : origin],
        )
        base = base[history.grown[origin] & (base["yield_t_ha"] > 0) & (base["price_per_t"] > 0)]
        if base.empty:
            message = f"gives no crop of {history.years[origin]} both a yield and a price"
            remedy = f"Add them, or leave the year out with {by_caller('the argument years', '--years')}."
            raise refuse("year_without_margins", message, remedy, history.file)
        model = _calibrated(study, base, history.years[origin])
        keys = activity_keys(model.study.activities)
        own, modelled = (pd.MultiIndex.from_frame(table[keys]) for table in (base, model.study.activities))
        activities = base.index.to_numpy()[own.get_indexer(modelled)]
        margins = price[:, activities] * model._supply.farms.yield_ - cost[:, activities]
        for horizon in HORIZONS:
            if origin + horizon < len(history.years):
                yield _prediction(history, model, activities, origin, margins[: origin + horizon])
        tick(1)


class _Known:
    """The history with its gaps filled, each from the same year alone."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.yield_, self._price, self._cost = map(history.filled, (history.yield_, history.price, history.cost))
        rate = history.filled(history.nitrogen)
        self._nitrogen_cost = rate * history.filled(history.nitrogen_price)
        per_kg = history.filled(history.subsidy)
        self._subsidy = np.where(per_kg == 0, 0, rate * per_kg)
        land = history.codes("region", "system")
        self._land = totals_by(land, history.area)[:, land]

    def base_areas(self, origin: int) -> Floats:
        years = slice(origin + 1 - YEARS_BEFORE, origin + 1)
        shares = ratio(self._history.area[years], self._land[years])
        return np.asarray(_weighted(shares) * self._land[origin])

    def real_money(self, origin: int) -> tuple[Floats, Floats]:
        """Prices, and costs net of subsidy, at the origin's price level, up to the last year that it needs."""
        years = slice(origin + max(HORIZONS))
        harvest = self._history.area[origin] * self.yield_[origin]
        level = price_level(self._price[years], harvest, origin)

        def real(nominal: Floats) -> Floats:
            """Deflate, carrying figures over gaps. A figure first given after the origin is not used."""
            values = nominal[years] / level[:, None]
            values[:, np.isnan(values[: origin + 1]).all(axis=0)] = np.nan
            return pd.DataFrame(values).ffill().bfill().to_numpy()

        cost = real(self._cost)
        cost = np.where(np.isnan(cost), real(self._nitrogen_cost), cost)
        return real(self._price), np.nan_to_num(cost) - np.nan_to_num(real(self._subsidy))


def _weighted(values: Floats) -> Floats:
    """The weighted mean over the years of the base that give a value."""
    return ratio(WEIGHTS @ np.nan_to_num(values), WEIGHTS @ ~np.isnan(values))


def _calibrated(study: Study, base: pd.DataFrame, year: int) -> Model:
    """The study's priors on another base. Its nitrogen is in the margins, and its rents do not divide the land."""
    lines = {name: _lines_for(base, frame) for name, frame in study._priors.lines.items()}
    if study._sector.risk_aversion == 0 or "risk" not in lines or lines["risk"].empty:
        lines = {"elasticities": lines["elasticities"]}
    # Their warnings would be those of the study itself, once more for each origin. The model keeps its own.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RcpWarning)
        try:
            past = make_study(
                base.drop(columns=["zone", "weight"]),
                regions=base[["region", "zone", "weight"]].drop_duplicates(),
                rents=pd.DataFrame({"mean": [(base["yield_t_ha"] * base["price_per_t"]).median()]}),
                elasticities=lines["elasticities"],
                risk=lines.get("risk"),
                correlations=lines.get("correlations"),
                shrinkage=study._priors.shrinkage,
                zone_spread=study._priors.zone_spread,
                technique_correlation=study._priors.technique_correlation,
                risk_aversion=study._sector.risk_aversion,
            )
            return calibrate(past)
        except InputError as error:
            dated = [
                replace(problem, message=f"{problem.message} (with {year} as the base year)")
                for problem in error.problems
            ]
            raise InputError(*dated) from error
        except SolveError as error:
            raise SolveError(
                error.message.within(f"with {year} as the base year: {error}", base_year=int(year))
            ) from error


def _lines_for(base: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """The lines of a prior whose crops and places are all in the base."""
    fits = np.ones(len(lines), dtype=bool)
    for key, kind in {"crop": "crop", "other": "crop", "system": "system", "zone": "zone", "region": "region"}.items():
        if key in lines:
            fits &= lines[key].isin(["", *base[kind].unique()]).to_numpy()
    if "technique" in lines:  # a base in which no activity repeats has none
        used = base["technique"].unique() if base.duplicated(ACTIVITY_KEYS).any() else []
        fits &= lines["technique"].isin(["", *used]).to_numpy()
    return lines[fits]


def _prediction(history: History, model: Model, activities: Ints, origin: int, margins: Floats) -> Prediction:
    farms, target = model._supply.farms, len(margins)
    at_origin, observed = history.area[origin, activities], history.area[target, activities]
    land_then, land = (sum_by(farms.land, areas, len(farms.land_area)) for areas in (at_origin, observed))
    factors = land / farms.land_area
    return Prediction(
        origin=int(history.years[origin]),
        year=int(history.years[target]),
        model=model,
        activities=activities,
        at_origin=at_origin,
        observed=observed,
        constant_shares=at_origin * (land / land_then)[farms.land],
        smoothed_shares=farms.area * factors[farms.land],
        scored=has_a_choice(farms, land),
        _supply=model._supply.with_land(np.where(land > 0, factors, 1)),
        _margins=margins,
    )

"""Make a study of DataFrames."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from rcp.errors import Problem, refuse, warn
from rcp.reading.cells import column_key
from rcp.reading.names import Names
from rcp.reading.settings import S, validate
from rcp.reading.table import Table, read_frame
from rcp.reading.text import file_hash, tidy
from rcp.study.boundaries import Shapes, read_shapes
from rcp.study.digest import table_digest
from rcp.study.scenario.language import Scenario
from rcp.study.schema import TABLES, columns_of
from rcp.study.source import Source
from rcp.study.study import Study, read_study


def make_study(
    activities: pd.DataFrame,
    *,
    elasticities: pd.DataFrame,
    rents: pd.DataFrame,
    nitrogen: pd.DataFrame | None = None,
    regions: pd.DataFrame | None = None,
    crops: pd.DataFrame | None = None,
    markets: pd.DataFrame | None = None,
    responses: pd.DataFrame | None = None,
    livestock: pd.DataFrame | None = None,
    processing: pd.DataFrame | None = None,
    commodities: pd.DataFrame | None = None,
    flows: pd.DataFrame | None = None,
    resources: pd.DataFrame | None = None,
    uses: pd.DataFrame | None = None,
    rotations: pd.DataFrame | None = None,
    risk: pd.DataFrame | None = None,
    correlations: pd.DataFrame | None = None,
    economy: pd.DataFrame | None = None,
    farm_sizes: pd.DataFrame | None = None,
    trends: pd.DataFrame | None = None,
    inputs: pd.DataFrame | None = None,
    input_use: pd.DataFrame | None = None,
    curves: pd.DataFrame | None = None,
    indicators: pd.DataFrame | None = None,
    scenarios: Scenario | Iterable[Scenario] | Mapping[str, Scenario] = (),
    boundaries: object = None,
    zone_boundaries: object = None,
    name: str = "Study",
    currency: str | None = None,
    base_year: str | int | None = None,
    notes: str | Sequence[str] = (),
    shrinkage: float | None = None,
    zone_spread: float | None = None,
    risk_aversion: float | None = None,
    adjustment: float | None = None,
    technique_correlation: float | None = None,
    admin_cost: Mapping[str, float] | None = None,
) -> Study:
    """Make a study of DataFrames, with the same checks as `load_study`.

    Each table has the columns and units of the study file of its name. A named index counts as a column, and NaN,
    NA or None as an empty cell. The frames are neither changed nor kept.

    Parameters
    ----------
    activities : DataFrame
        A row for each crop in each region and system: region, crop, area_ha, yield_t_ha and price_per_t, and any
        of the optional columns, such as cost_per_ha, nitrogen_kg_ha, technique and year.
    elasticities : DataFrame
        The mean and sd of the elasticity of area to price, by crop and perhaps zone.
    rents : DataFrame
        The mean rent per hectare, for all land or by system, zone or region.
    nitrogen : DataFrame, optional
        Nitrogen's yield curves. Needed wherever it is used, unless `curves` has them.
    regions, crops, markets, responses : DataFrame, optional
        Zones and names; groups and names; markets and trade; areas observed after a known shock. A `weight` in
        regions says how many farms each stands for: areas, head and resources are then those of one farm.
    livestock, commodities, flows : DataFrame, optional
        Head of each animal by region; prices of goods that are not crops; products and feed, in t per ha or head.
    processing : DataFrame, optional
        The throughput of each mill or other process by region, in t. `flows` says what a tonne of it takes and gives.
    resources, uses, rotations : DataFrame, optional
        Labour, machinery and the like by region; what a hectare or a head takes of them; bounds on crops' shares.
    risk, correlations : DataFrame, optional
        The coefficient of variation of each revenue, and the correlations between them.
    farm_sizes : DataFrame, optional
        Each region's number of farms, and the spread of their sizes.
    economy, trends : DataFrame, optional
        For `project`: population and income per head by year; growth in yields, prices, costs and land, in % a year.
    inputs, input_use, curves : DataFrame, optional
        Inputs with their units, subsidy rules and leakage; their rates per hectare, prices, subsidies and rations; and
        their yield curves.
    indicators : DataFrame, optional
        Emissions, calories and the like, as amounts per ha, per t of harvest, per head or per unit of an input.
    scenarios : Scenario, or a list or dictionary of them
        These can then be named in `run`, in each other's `extends` and in `responses`.
    boundaries, zone_boundaries : path, GeoDataFrame or GeoJSON, optional
        A GeoJSON file or dictionary, or anything with `__geo_interface__`, with a property for the region or zone.
    name, currency, notes : str, and a list of str for notes
        Printed with the results. All money is in `currency`, unscaled.
    base_year : int or str, optional
        If activities has several years, the one to take, or a range to average, as in "2014-2016".
    shrinkage, zone_spread : float, optional
        The settings of the calibration: by default 2 and 3.
    risk_aversion : float, optional
        Relative to a region's base revenue. By default 0, and risk then plays no part.
    adjustment : float, optional
        The share of the gap to their optimum that areas close in a year of a projection. By default 0.15.
    technique_correlation : float, optional
        How closely the techniques of one crop stand in for each other, from 0 to 0.99. By default 0.8.
    admin_cost : dict of str to float, optional
        What it costs to administer each payment, as a share of what is paid, as in {"subsidy": 0.05}.

    Returns
    -------
    Study
        Its `path` is None.

    Raises
    ------
    InputError
        With every problem found, each under its table and row. The first row is row 1, whatever the index.

    Examples
    --------
    >>> import pandas as pd, rcp
    >>> activities = pd.DataFrame(
    ...     {"region": "Ash", "crop": ["oats", "peas"], "area_ha": [100, 50], "yield_t_ha": 3, "price_per_t": 200}
    ... )
    >>> elasticities = pd.DataFrame({"crop": ["oats", "peas"], "mean": 0.3, "sd": 0.15})
    >>> rcp.make_study(activities, elasticities=elasticities, rents=pd.DataFrame({"mean": [100]}), name="Vale")
    Vale: 1 region, 2 crops, 150 hectares
    """
    frames = {
        "activities": activities,
        "elasticities": elasticities,
        "rents": rents,
        "nitrogen": nitrogen,
        "regions": regions,
        "crops": crops,
        "markets": markets,
        "responses": responses,
        "livestock": livestock,
        "processing": processing,
        "commodities": commodities,
        "flows": flows,
        "resources": resources,
        "uses": uses,
        "rotations": rotations,
        "risk": risk,
        "correlations": correlations,
        "economy": economy,
        "farm_sizes": farm_sizes,
        "trends": trends,
        "inputs": inputs,
        "input_use": input_use,
        "curves": curves,
        "indicators": indicators,
    }
    settings: dict[str, dict[str, Any]] = {
        "dataset": {
            "name": name,
            "currency": currency,
            "base_year": base_year,
            "notes": notes,
            "admin_cost": dict(admin_cost) if isinstance(admin_cost, Mapping) else admin_cost,
        },
        "calibration": {
            "shrinkage": shrinkage,
            "zone_spread": zone_spread,
            "risk_aversion": risk_aversion,
            "adjustment": adjustment,
            "technique_correlation": technique_correlation,
        },
    }
    if isinstance(regions, pd.DataFrame | pd.Series):
        titles = pd.DataFrame(regions).columns
        settings["dataset"]["weighted"] = any(column_key(str(title)) == "weight" for title in titles) or None
    study = read_study(_Frames(frames, settings, _by_name(scenarios), {"region": boundaries, "zone": zone_boundaries}))
    warn(study.warnings)
    return study


def _by_name(scenarios: Scenario | Iterable[Scenario] | Mapping[str, Scenario]) -> dict[str, Path | Scenario]:
    listed: list[tuple[object, object]]
    if isinstance(scenarios, Mapping):
        listed = list(scenarios.items())
    elif isinstance(scenarios, Scenario | str) or not isinstance(scenarios, Iterable):
        listed = [(None, scenarios)]
    else:
        listed = [(None, scenario) for scenario in scenarios]
    named: dict[str, Path | Scenario] = {}
    for key, scenario in listed:
        if not isinstance(scenario, Scenario):
            raise refuse(
                "not_a_scenario",
                "is not a Scenario",
                "Make one with rcp.scenario(name, ...).",
                "scenarios",
                str(scenario),
            )
        name = tidy(scenario.name if key is None else str(key))
        if name in named:
            raise refuse("scenario_named_twice", "names two scenarios", "Rename one of them.", "scenarios", name)
        named[name] = scenario.model_copy(update={"name": name})
    return named


class _Frames(Source):
    def __init__(
        self,
        frames: Mapping[str, object],
        settings: Mapping[str, Mapping[str, Any]],
        scenarios: dict[str, Path | Scenario],
        boundaries: Mapping[str, object],
    ) -> None:
        super().__init__()
        self._frames, self._settings, self._scenarios, self._boundaries = frames, settings, scenarios, boundaries

    def place(self, name: str) -> str:
        return name if name in TABLES else "make_study"

    def scenarios(self) -> dict[str, Path | Scenario]:
        return self._scenarios

    def record(self, path: Path) -> None:
        self.hashes[path.name] = file_hash(path)

    def shapes(self, level: str, names: Names) -> tuple[str, Shapes] | None:
        layer, label = self._boundaries[level], "boundaries" if level == "region" else "zone_boundaries"
        if layer is None:
            return None
        if isinstance(layer, str | Path):
            path = Path(layer)
            shapes = read_shapes(path, str(path), self.findings, names, level)
            self.record(path)
            return str(path), shapes
        with TemporaryDirectory() as folder:
            path = Path(folder) / "boundaries.geojson"
            path.write_text(json.dumps(_as_geojson(layer), default=_plain), encoding="utf-8")
            return label, read_shapes(path, label, self.findings, names, level)

    def warn_of_unread(self) -> None:
        """Warn of a zone column in the activities: `Study.activities` shows one, but it is read from the regions."""
        activities = self._frames["activities"]
        if isinstance(activities, pd.DataFrame) and self._frames["regions"] is None:
            zones = activities.loc[:, activities.columns == "zone"]
            if (zones.astype(str).nunique() > 1).any():
                remedy = "Pass regions, with the columns region and zone."
                problem = Problem(
                    "zone_column_not_read",
                    "is not read, so all regions are in one zone",
                    remedy,
                    "activities",
                    column="zone",
                )
                self.findings.warnings.append(problem)

    def _has_table(self, name: str) -> bool:
        return self._frames.get(name) is not None

    def _read_table(self, name: str) -> Table | None:
        if not (self._has_table(name) or TABLES[name].required):
            return None
        table = read_frame(self._frames.get(name), name, columns_of(name, self.dataset.weighted), self.findings)
        if table is not None:
            self.hashes[name] = table_digest(name, table.frame)
        return table

    def _read_settings(self, name: str, schema: type[S]) -> S:
        given = {key: value for key, value in self._settings[name].items() if value is not None}
        return validate(schema, json.loads(json.dumps(given, default=_plain)), self.place(name))


def _as_geojson(layer: Any) -> object:
    if isinstance(layer, pd.DataFrame) and not set(layer.index.names) & {None, *layer.columns}:
        layer = layer.reset_index()
    if getattr(layer, "crs", None) is not None and hasattr(layer, "to_crs"):
        layer = layer.to_crs(4326)
    return getattr(layer, "__geo_interface__", layer)


def _plain(value: Any) -> object:
    """What JSON cannot hold: numpy's numbers as Python's, and the rest as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)

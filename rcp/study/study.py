"""Read a study, checking everything before giving up."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from rcp.display import notebook_html
from rcp.errors import Findings, InputError, Message, Problem, counted, listing, warn
from rcp.reading.keys import as_plain, distinct_rows, encode, positions, rows_where
from rcp.study.boundaries import Shapes, mismatches
from rcp.study.catalogue import Catalogue
from rcp.study.checks.activities import is_weighted, read_activities, warn_of_unread_weights, weighted, weights
from rcp.study.checks.curves import read_inputs
from rcp.study.checks.farm_sizes import resolve_farm_sizes
from rcp.study.checks.indicators import resolve_indicators
from rcp.study.checks.inputs import read_input_tables
from rcp.study.checks.livestock import with_tonnes
from rcp.study.checks.markets import check_throughput, read_economy, resolve_markets
from rcp.study.checks.priors import Priors, resolve_elasticities, resolve_rents, with_caveat
from rcp.study.checks.sector import build_sector, read_sector_tables, with_sector_names
from rcp.study.checks.trends import Trends, resolve_trends
from rcp.study.digest import content_digest
from rcp.study.indicators import Indicator
from rcp.study.inputs import NITROGEN, Input
from rcp.study.scenario.language import Scenario
from rcp.study.scenario.scenario_set import ScenarioSet, check_responses
from rcp.study.scenario.selection import Selector
from rcp.study.schema import CalibrationSettings
from rcp.study.sector import Sector
from rcp.study.source import Source, StudyFolder, default_study

_RESPONSE_COLUMNS = ["scenario", "crop", "area_change_pct", "sd"]
_PRIORS_BY_CROP = ("elasticities", "risk", "correlations")


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A checked study, from `load_study` or `make_study`.

    Its tables are for reading. To change it, edit its files and load it again, or give changed copies to `make_study`.

    Attributes
    ----------
    name, currency, base_year : str
        All money is in `currency`, unscaled.
    notes, warnings : tuple of str
        What the author says of the data, and the warnings that came up in reading it.
    path : Path or None
        The folder; None for a study made of DataFrames.
    activities : DataFrame
        A row for each crop that is grown in each region and system in the base year, under ids and with its zone.
        A study with techniques has a row for each, and the column technique.
        Each column's name gives its unit; cost_per_ha and water_m3_ha are NaN where they are not given. Yield in
        kg/ha is gamma + alpha n + beta n², for n kg/ha of nitrogen. Where k is given, the curve is Mitscherlich's,
        and that quadratic only touches it at the base year's rate.
    regions, crops : DataFrame
        Those that have area (or, for a region, animals), by id, with name and aliases, and with zone or group.
        In a farm survey, regions have a weight, and the activities are those of one farm.
    scenarios : dict of Scenario
        Those that can be run, by name, with `extends` followed. A faulty one is left out, with a warning.

    Examples
    --------
    >>> import rcp
    >>> study = rcp.load_study()
    >>> study.currency, len(study.regions), len(study.crops)
    ('IRR', 31, 14)
    """

    name: str
    currency: str
    base_year: str
    notes: tuple[str, ...]
    path: Path | None
    activities: pd.DataFrame
    regions: pd.DataFrame
    crops: pd.DataFrame
    scenarios: dict[str, Scenario]
    warnings: tuple[Message, ...]
    # The activities of all years, with their `row`, `year` as written and `first_year`. Areas are times any `weight`.
    _history: pd.DataFrame | None
    _priors: Priors
    _inputs: dict[str, Input]  # nitrogen first
    _has_undated_subsidy: bool  # input_use.csv gives one on nitrogen, which the history therefore lacks
    _indicators: dict[str, Indicator]
    _admin_cost: dict[str, float]  # by payment, as a share of what is paid
    _sector: Sector
    _markets: pd.DataFrame | None  # by crop, and then by commodity
    _economy: pd.DataFrame | None  # population and income_per_head, by year
    _trends: Trends
    _farm_sizes: pd.DataFrame | None  # farms and spread, by region
    _shapes: Shapes | None
    _zone_shapes: Shapes | None
    _scenario_set: ScenarioSet
    _hashes: dict[str, str]  # of each file's bytes
    _content: str  # a digest of what the tables and settings say
    _understood: tuple[str, ...]

    def __repr__(self) -> str:
        counts = {
            "region": len(self.regions),
            "crop": len(self.crops),
            "hectare": weighted(self.activities, "area_ha", self.regions)["area_ha"].sum(),
        }
        parts = [counted(count, noun) for noun, count in counts.items()]
        if is_weighted(self.regions):
            parts[0] += f" standing for {counted(weights(self.regions).sum(), 'farm')}"
        sizes = ", ".join(parts)
        if self._sector.animals:
            sizes += f", {counted(len(self._sector.animals), 'kind')} of animal"
        if self._sector.processes:
            sizes += f", {counted(len(self._sector.processes), 'kind')} of processing"
        return f"{self.name}: {sizes}"

    def _repr_html_(self) -> str:
        frame = weighted(self.activities, "area_ha", self.regions)
        frame = frame.assign(production_t=frame["area_ha"] * frame["yield_t_ha"])
        totals = frame.groupby("crop")[["area_ha", "production_t"]].sum().reindex(self.crops.index)
        lines = [f"Scenarios: {', '.join(self.scenarios) or 'none'}.", *self.notes[:1]]
        return notebook_html(repr(self), lines, totals, "{:,.0f}")


def load_study(path: str | Path | None = None, *, priors: str | None = None) -> Study:
    """Read and check a study's folder.

    Parameters
    ----------
    path : str or Path, optional
        A folder with regions/ and priors/. By default the current folder if it is a study, else the bundled Iran.
    priors : str, optional
        The name of a set in priors/, whose files replace those of the same name.

    Returns
    -------
    Study
        Its warnings are also issued, in the category RcpWarning.

    Raises
    ------
    InputError
        With every problem found, each under its file, row and column. A faulty scenario is only a warning until
        something uses it.

    Examples
    --------
    >>> import rcp
    >>> rcp.load_study().scenarios["abol"].content()["change"]
    [{'what': 'subsidy', 'set': 0.0}]
    """
    study = read_study(StudyFolder(default_study() if path is None else Path(path), priors))
    warn(study.warnings)
    return study


def read_study(source: Source) -> Study:
    study = _assemble(source)
    source.tables.clear()
    pa.default_memory_pool().release_unused()  # Arrow would keep the room that the cells took
    return study


def _assemble(source: Source) -> Study:
    findings, dataset = source.findings, source.dataset
    settings = source.settings("calibration", CalibrationSettings)
    sector_tables = read_sector_tables(source, settings.risk_aversion)
    livestock = sector_tables.get("livestock")
    base = read_activities(source, livestock)
    markets = source.table("markets")
    elasticities = source.table("elasticities")
    rents = source.table("rents")
    curves = source.table("nitrogen")
    responses = source.table("responses")
    economy = read_economy(source.table("economy"))
    trend_lines = source.table("trends")
    input_tables = read_input_tables(source)
    indicator_lines = source.table_if_ours("indicators")
    size_lines = source.table_if_ours("farm_sizes")
    source.warn_of_unread()
    warn_of_unread_weights(source)
    lacks_names = bool(sector_tables) and any(map(source.is_unreadable, ("livestock", "commodities")))
    if base is None or base[0].frame.empty or lacks_names:
        findings.raise_errors()
    assert base is not None
    table, catalogue, history = base
    catalogue = with_sector_names(catalogue, sector_tables)
    keyed_tables = [(markets, "commodity"), (rents, ""), (curves, ""), (responses, "")]
    keyed_tables += [(keyed, "animal") for keyed in sector_tables.values()]
    keyed_tables += [(input_tables.use, ""), (input_tables.curves, "")]
    catalogue = replace(catalogue, names=catalogue.names | {"input": input_tables.names})
    if elasticities is not None:
        catalogue.resolve(elasticities, "animal", "process")
    for keyed, crop_or in keyed_tables:
        if keyed is not None:
            catalogue.resolve(keyed, crop_or)

    # Rows whose names are unknown have been reported; what follows from them would be noise.
    known = table.frame["crop"].isin(catalogue.crops.index) & table.frame[["zone", "system"]].ne("").all(axis=1)
    named = rows_where(table.frame, known.to_numpy())
    rent_priors = None if rents is None else resolve_rents(rents, named)
    inhabited = [table.frame["region"]]
    if livestock is not None:
        inhabited.append(livestock.frame["region"][livestock.frame["head"] > 0])
    with_farms = list(inhabited)
    if processing := sector_tables.get("processing"):
        inhabited.append(processing.frame["region"][processing.frame["throughput_t"] > 0])
    regions = _in_use(catalogue.regions, inhabited, findings)
    crops = _in_use(catalogue.crops, [table.frame["crop"]], findings)
    inputs, coded = read_inputs(source, input_tables, table, regions.index)
    activities = as_plain(coded).reset_index(drop=True)
    sector = build_sector(source, catalogue, table, regions, crops, rent_priors, settings.risk_aversion)
    suppliers = as_plain(distinct_rows(named, ["zone", "crop"]))
    if len(sector.livestock):
        herds = sector.livestock[["zone", "animal"]].rename(columns={"animal": "crop"})
        suppliers = pd.concat([suppliers, herds], ignore_index=True)
    elasticity_priors = None if elasticities is None else resolve_elasticities(elasticities, suppliers)
    market_frame = None
    if markets is not None or sector.processes:
        fields, herds = weighted(activities, "area_ha", regions), weighted(sector.livestock, "head", regions)
        harvests, farmed = weighted(as_plain(named), "area_ha", regions), len(fields) + len(sector.herds)
        flows = with_tonnes(sector.flows, fields, herds).assign(is_processing=sector.flows["activity"] >= farmed)
        if markets is not None:
            market_frame = resolve_markets(markets, harvests, flows, catalogue.names["commodity"].ids)
        if processing and sector.processes:
            check_throughput(processing, harvests, flows, markets, farmed)
    indicators = resolve_indicators(indicator_lines, catalogue, activities, sector, inputs)
    selector = Selector(activities, catalogue, sector, inputs, list(indicators))
    farm_sizes = resolve_farm_sizes(size_lines, catalogue, regions, with_farms)
    trends = resolve_trends(trend_lines, selector, activities, farm_sizes is not None)
    scenario_set = ScenarioSet(source.scenarios(), selector, activities, market_frame)
    for path in scenario_set.read_all(findings):
        source.record(path)
    if responses is not None:
        check_responses(responses, scenario_set, crops)
    shapes = _read_boundaries(source, "region", catalogue, regions.index)
    zone_shapes = _read_boundaries(source, "zone", catalogue, pd.Index(regions["zone"].unique()))
    # Faulty tables leave no sector, and then every scenario that names a part of it would seem faulty too.
    lost_sector = sector_tables.keys() & {"flows", "resources"} and sector.flows.empty and sector.constraints.empty
    if not (lost_sector and findings.errors):
        scenario_set.report_faulty(findings)
    findings.raise_errors()
    assert elasticity_priors is not None and rent_priors is not None

    observed = pd.DataFrame(columns=_RESPONSE_COLUMNS) if responses is None else responses.frame[_RESPONSE_COLUMNS]
    priors = {"elasticities": elasticities, "nitrogen": curves, "rents": rents, "curves": input_tables.curves}
    goods = crops.index.append(sector.commodities.index).rename("crop")
    root = None if source.root is None else source.root.resolve()
    return Study(
        name=dataset.name or (root.name if root else "Study"),
        currency=dataset.currency,
        base_year=str(dataset.base_year),
        notes=tuple(with_caveat(dataset.notes, priors, coded, suppliers, inputs[NITROGEN].is_agronomic)),
        path=root,
        activities=activities,
        regions=regions,
        crops=crops,
        scenarios=dict(scenario_set.scenarios),
        warnings=findings.messages(),
        _history=None if history is None else weighted(history, "area_ha", catalogue.regions),
        _priors=Priors(
            source.prior_set,
            *elasticity_priors,
            rent_priors,
            observed,
            settings.shrinkage,
            settings.zone_spread,
            settings.adjustment,
            settings.technique_correlation,
            {name: source.tables[name].frame for name in _PRIORS_BY_CROP if name in source.tables},
        ),
        _inputs=inputs,
        _has_undated_subsidy=input_tables.subsidises(NITROGEN),
        _indicators=indicators,
        _admin_cost=dataset.admin_cost,
        _sector=sector,
        _markets=None if market_frame is None else market_frame.reindex(goods),
        _economy=economy,
        _trends=trends,
        _farm_sizes=farm_sizes,
        _shapes=shapes,
        _zone_shapes=zone_shapes,
        _scenario_set=scenario_set,
        _hashes=dict(sorted(source.hashes.items())),
        _content=content_digest(source.tables, history, [dataset, settings]),
        _understood=tuple(findings.understood),
    )


def _in_use(listed: pd.DataFrame, columns: list[pd.Series], findings: Findings) -> pd.DataFrame:
    grown = np.zeros(len(listed), dtype=bool)
    for codes, ids in map(encode, columns):
        at = positions(listed.index, ids)[codes]
        grown[at[at >= 0]] = True
    if not grown.all():
        findings.understood.append(f"no area, so not in the model: {listing(listed.index[~grown])}")
    return rows_where(listed, grown)


def _read_boundaries(source: Source, level: str, catalogue: Catalogue, ids: pd.Index) -> Shapes | None:
    findings = source.findings
    try:
        found = source.shapes(level, catalogue.names[level])
    except InputError as error:
        if level == "zone" and source.root is not None:  # a stored study may hold another file of that name
            findings.warnings += [
                replace(problem, remedy=f"{problem.remedy} Until then, it is not read.") for problem in error.problems
            ]
        else:
            findings.errors.extend(error.problems)
        return None
    if found is None:
        return None
    label, shapes = found
    findings.understood.append(f"{label}: {len(shapes):,} shapes")
    remedy = f"If a spelling differs, add it to the aliases in {source.place('regions')}."
    if level == "zone":
        remedy = f"Spell each zone as {source.place('regions')} does."
    findings.warnings += [
        Problem("shapes_mismatch", sentence, remedy, label) for sentence in mismatches(shapes, ids, level)
    ]
    return shapes or None

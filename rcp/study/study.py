"""Read a study's folder, checking everything before giving up."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rcp.display import notebook_html
from rcp.errors import Findings, InputError, Problem, counted, listing, warn
from rcp.reading.table import Table
from rcp.study import schema
from rcp.study.activities import check_activities
from rcp.study.boundaries import Shapes, mismatches, read_shapes
from rcp.study.catalogue import Catalogue, build_catalogue
from rcp.study.folder import StudyFolder, default_study
from rcp.study.markets import resolve_markets
from rcp.study.nitrogen import complete_curves
from rcp.study.priors import Priors, resolve_elasticities, resolve_rents
from rcp.study.scenario import Scenario
from rcp.study.scenario_set import ScenarioSet
from rcp.study.selection import Selector

_RESPONSE_COLUMNS = ["scenario", "crop", "area_change_pct", "sd"]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A checked study. Its tables are for reading: to change it, edit its files and load it again."""

    name: str
    currency: str
    base_year: str
    notes: tuple[str, ...]
    path: Path
    activities: pd.DataFrame
    regions: pd.DataFrame
    crops: pd.DataFrame
    scenarios: dict[str, Scenario]
    warnings: tuple[str, ...]
    _history: pd.DataFrame | None  # the activities of all years, with `year` as written and `first_year` a number
    _priors: Priors
    _markets: pd.DataFrame | None
    _shapes: Shapes | None
    _scenario_set: ScenarioSet
    _hashes: dict[str, str]
    _understood: tuple[str, ...]

    def __repr__(self) -> str:
        counts = {
            "region": len(self.regions),
            "crop": len(self.crops),
            "hectare": self.activities["area_ha"].sum(),
        }
        sizes = ", ".join(counted(count, noun) for noun, count in counts.items())
        return f"{self.name}: {sizes}"

    def _repr_html_(self) -> str:
        frame = self.activities.assign(production_t=self.activities["area_ha"] * self.activities["yield_t_ha"])
        totals = frame.groupby("crop")[["area_ha", "production_t"]].sum().reindex(self.crops.index)
        lines = [f"Scenarios: {', '.join(self.scenarios) or 'none'}.", *self.notes[:1]]
        return notebook_html(repr(self), lines, totals, "{:,.0f}")


def load_study(path: str | Path | None = None, *, priors: str | None = None) -> Study:
    """Read and check a study: by default the current folder if it is one, else the bundled Iran.

    `priors` names a set in priors/. Raises InputError with every problem found.
    """
    study = _read(StudyFolder(default_study() if path is None else Path(path), priors, Findings()))
    warn(study.warnings)
    return study


def read_activities(folder: StudyFolder, base_year: str) -> tuple[Table, Catalogue, pd.DataFrame | None] | None:
    """The base year's activities under their ids, and those of all years. None if they cannot be made out."""
    activities = folder.table("regions", "activities", schema.ACTIVITIES, required=True)
    regions = folder.table("regions", "regions", schema.REGIONS)
    crops = folder.table("regions", "crops", schema.CROPS)
    listed = {"regions": regions, "crops": crops}
    if activities is None or any(table is None and folder.has_table("regions", n) for n, table in listed.items()):
        return None
    catalogue = build_catalogue(activities, regions, crops)
    try:
        history = check_activities(activities, catalogue, base_year, folder.label(folder.root / "regions/dataset.toml"))
    except InputError as error:
        folder.findings.errors.extend(error.problems)
        return None
    return activities, catalogue, history


def _read(folder: StudyFolder) -> Study:
    findings = folder.findings
    dataset = folder.settings("regions", "dataset", schema.Dataset)
    settings = folder.settings("priors", "calibration", schema.CalibrationSettings)
    base = read_activities(folder, str(dataset.base_year))
    markets = folder.table("regions", "markets", schema.MARKETS)
    elasticities = folder.table("priors", "elasticities", schema.ELASTICITIES, required=True)
    rents = folder.table("priors", "rents", schema.RENTS, required=True)
    curves = folder.table("priors", "nitrogen", schema.NITROGEN)
    responses = folder.table("priors", "responses", schema.RESPONSES)
    boundaries = folder.locate("regions", "boundaries", [".geojson"])
    folder.warn_of_unread_files()
    if base is None or base[0].frame.empty:
        findings.raise_errors()
    assert base is not None
    table, catalogue, history = base
    for keyed in filter(None, (markets, elasticities, rents, curves, responses)):
        catalogue.resolve(keyed)

    # Rows whose names are unknown have been reported; what follows from them would be noise.
    named = table.frame[
        table.frame["crop"].isin(catalogue.crops.index) & table.frame[["zone", "system"]].ne("").all(axis=1)
    ]
    elasticity_priors = None if elasticities is None else resolve_elasticities(elasticities, named)
    rent_priors = None if rents is None else resolve_rents(rents, named)
    market_frame = None if markets is None else resolve_markets(markets, named)
    curves_unreadable = curves is None and folder.has_table("priors", "nitrogen")
    activities = table.frame if curves_unreadable else complete_curves(table, curves)
    activities = activities.reset_index(drop=True)
    regions, crops = (_grown(listed, activities, findings) for listed in (catalogue.regions, catalogue.crops))
    scenario_set = ScenarioSet(folder.root, Selector(activities, catalogue), activities, market_frame)
    for path in scenario_set.read_all(findings):
        folder.record(path)
    if responses is not None:
        _check_responses(responses, scenario_set, crops)
    shapes = None if boundaries is None else _read_boundaries(folder, boundaries, catalogue, regions)
    findings.raise_errors()
    assert elasticity_priors is not None and rent_priors is not None

    observed = pd.DataFrame(columns=_RESPONSE_COLUMNS) if responses is None else responses.frame[_RESPONSE_COLUMNS]
    return Study(
        name=dataset.name or folder.root.resolve().name,
        currency=dataset.currency,
        base_year=str(dataset.base_year),
        notes=tuple(dataset.notes),
        path=folder.root.resolve(),
        activities=activities,
        regions=regions,
        crops=crops,
        scenarios=dict(scenario_set.scenarios),
        warnings=tuple(dict.fromkeys(map(str, findings.warnings))),
        _history=history,
        _priors=Priors(folder.prior_set, *elasticity_priors, rent_priors, observed, **dict(settings)),
        _markets=None if market_frame is None else market_frame.reindex(crops.index),
        _shapes=shapes,
        _scenario_set=scenario_set,
        _hashes=dict(sorted(folder.hashes.items())),
        _understood=tuple(findings.understood),
    )


def _grown(listed: pd.DataFrame, activities: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    grown = listed.index.isin(activities[listed.index.name].unique())
    if not grown.all():
        findings.understood.append(f"no area, so not in the model: {listing(listed.index[~grown])}")
    return listed[grown]


def _check_responses(table: Table, scenario_set: ScenarioSet, crops: pd.DataFrame) -> None:
    table.resolve("scenario", scenario_set.names, "a scenario of this study")
    table.forbid_duplicates(["scenario", "crop"])
    table.flag(~table.frame["crop"].isin(crops.index), "crop", "has no area to respond with", "Remove the row.")
    indirect = [
        name
        for name, one in scenario_set.scenarios.items()
        if one.budget or one.markets or one.limit or any(change.what == "land" for change in one.change)
    ]
    message = "has a budget, markets, a limit or a change of land, so its shock is not known before calibration"
    table.flag(table.frame["scenario"].isin(indirect), "scenario", message, "State the shock as plain changes.")


def _read_boundaries(folder: StudyFolder, path: Path, catalogue: Catalogue, regions: pd.DataFrame) -> Shapes | None:
    label, findings = folder.label(path), folder.findings
    try:
        shapes = read_shapes(path, label, findings, catalogue.names["region"])
    except InputError as error:
        findings.errors.extend(error.problems)
        return None
    folder.record(path)
    findings.understood.append(f"{label}: {len(shapes):,} shapes")
    remedy = "If a spelling differs, add it to the aliases in regions/regions.csv."
    findings.warnings += [Problem(sentence, remedy, label) for sentence in mismatches(shapes, regions.index)]
    return shapes

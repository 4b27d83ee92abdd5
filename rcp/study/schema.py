"""The columns and keys of every file in a study."""

import re
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field, field_validator

from rcp.errors import listing
from rcp.reading.columns import Column
from rcp.reading.settings import Settings, Text, Texts
from rcp.reading.text import Encoding
from rcp.study.levers import payments

STUDY_FORMAT = 1
ALL = "all"
ALIAS_SEPARATOR = re.compile("[|;,،؛]")
ACTIVITY_KEYS = ["region", "crop", "system"]
USUAL = "usual"  # the technique of a row that names none
# Not of the kind "key": in a study without techniques, it may hold anything.
_TECHNIQUE = Column("technique", "text", rare=True)


def activity_keys(columns: Container[str]) -> list[str]:
    """Those of a table with these columns. Only a study with techniques has that one."""
    return [*ACTIVITY_KEYS, "technique"] if "technique" in columns else ACTIVITY_KEYS


ACTIVITIES = (
    Column("region", "key", filled=True, coded=True),
    Column("crop", "key", filled=True, coded=True),
    Column("system", "key", coded=True),
    Column("area_ha", "not negative", required=True, adds_up=True),
    Column("yield_t_ha", "not negative", required=True),
    Column("price_per_t", "not negative", required=True),
    Column("cost_per_ha", "not negative"),
    Column("nitrogen_kg_ha", "not negative"),
    Column("subsidy_per_kg", "not negative"),
    Column("nitrogen_price_per_kg", "not negative"),
    Column("water_m3_ha", "not negative"),
    Column("year", "text"),  # not a key: where no activity repeats, it may hold anything
    replace(_TECHNIQUE, coded=True),
)
REGIONS = (
    Column("region", "key", filled=True),
    Column("name", "text"),
    Column("zone", "text"),
    Column("aliases", "text"),
    Column("name_fa", "text"),
)
WEIGHT = Column("weight", "positive", filled=True)  # of the regions, in a study that is `weighted`
CROPS = (
    Column("crop", "key", filled=True),
    Column("name", "text"),
    Column("group", "text"),
    Column("aliases", "text"),
    Column("name_fa", "text"),
)
MARKETS = (
    Column("crop", "key", filled=True),
    Column("market", "key", filled=True),
    Column("imports_t", "not negative", adds_up=True),
    Column("exports_t", "not negative", adds_up=True),
    Column("demand_elasticity", "not positive"),
    Column("import_price_per_t", "positive"),
    Column("export_price_per_t", "positive"),
    Column("income_elasticity", "number"),
    Column("source", "text"),
)
ELASTICITIES = (
    Column("crop", "key", required=True),
    Column("zone", "key", narrows=True),
    Column("mean", "positive", filled=True),
    Column("sd", "positive", filled=True),
    Column("source", "text"),
)
RENTS = (
    Column("system", "key", narrows=True),
    Column("zone", "key", narrows=True),
    Column("region", "key", narrows=True),
    Column("mean", "not negative", filled=True),
    Column("sd", "not negative"),
    Column("supply_elasticity", "not negative"),
    Column("source", "text"),
)
NITROGEN = (
    Column("crop", "key", required=True),
    Column("system", "key", narrows=True),
    Column("zone", "key", narrows=True),
    Column("region", "key", narrows=True),
    Column("alpha", "number"),
    Column("beta", "negative"),
    Column("demand_elasticity", "not positive"),
    Column("form", "text"),
    Column("k", "number"),
    Column("source", "text"),
    _TECHNIQUE,
)
_LAND = tuple(Column(key, "key", narrows=True) for key in ("system", "zone", "region"))
_PLACE = (*_LAND, _TECHNIQUE)
INPUTS = (
    Column("input", "key", filled=True),
    Column("name", "text"),
    Column("unit", "text"),
    Column("subsidy_rule", "text"),
    Column("leakage", "not negative"),
    Column("domestic_supply", "not negative"),
    Column("source", "text"),
)
INPUT_USE = (
    Column("input", "key", filled=True),
    Column("crop", "key", narrows=True),
    *_PLACE,
    Column("rate", "not negative"),
    Column("price", "not negative"),
    Column("subsidy", "not negative"),
    Column("ration_per_ha", "not negative"),
    Column("ration_per_region", "not negative"),
    Column("source", "text"),
)
CURVES = (
    Column("input", "key", filled=True),
    Column("crop", "key", narrows=True),
    *_PLACE,
    Column("k", "positive"),
    Column("yield_without", "not negative"),
    Column("marginal_product", "positive"),
    Column("demand_elasticity", "not positive"),
    Column("source", "text"),
)
INDICATORS = (
    Column("indicator", "key", filled=True),
    Column("per", "key", filled=True),
    Column("amount", "number", filled=True),
    Column("part", "text"),
    Column("crop", "key", narrows=True),
    *_PLACE,
    Column("low", "number"),
    Column("high", "number"),
    Column("name", "text"),
    Column("unit", "text"),
    Column("damage", "number"),
    Column("note", "text"),
    Column("source", "text"),
)
RESPONSES = (
    Column("scenario", "key", filled=True),
    Column("crop", "key", filled=True),
    Column("area_change_pct", "number", filled=True, in_percent=True),
    Column("sd", "positive", filled=True, in_percent=True),
    Column("source", "text"),
)
LIVESTOCK = (
    Column("region", "key", filled=True),
    Column("animal", "key", filled=True),
    Column("head", "not negative", required=True, adds_up=True),
    Column("cost_per_head", "not negative"),
    Column("source", "text"),
)
PROCESSING = (
    Column("region", "key", filled=True),
    Column("process", "key", filled=True),
    Column("throughput_t", "not negative", required=True, adds_up=True),
    Column("cost_per_t", "not negative"),
    Column("source", "text"),
)
COMMODITIES = (
    Column("commodity", "key", filled=True),
    Column("price_per_t", "positive", filled=True),
    Column("name", "text"),
    Column("source", "text"),
)
FLOWS = (
    Column("activity", "key", filled=True),
    Column("commodity", "key", filled=True),
    Column("t_per_unit", "number", filled=True),
    *_PLACE,
    Column("source", "text"),
)
RESOURCES = (
    Column("region", "key", filled=True),
    Column("resource", "key", filled=True),
    Column("available", "not negative", adds_up=True),
    Column("unit", "text"),
    Column("shadow_price", "not negative"),
    Column("supply_elasticity", "not negative"),
    Column("source", "text"),
)
USES = (
    Column("activity", "key", filled=True),
    Column("resource", "key", filled=True),
    Column("amount", "number", filled=True),
    *_PLACE,
    Column("source", "text"),
)
ROTATIONS = (
    Column("crops", "key", filled=True, other_titles=("crop",)),
    Column("min_share", "not negative"),
    Column("max_share", "not negative"),
    *_LAND,
    Column("source", "text"),
)
RISK = (
    Column("crop", "key", required=True, other_titles=("activity",)),
    Column("cv", "not negative", filled=True),
    *_PLACE,
    Column("source", "text"),
)
CORRELATIONS = (
    Column("crop", "key", required=True),
    Column("other", "key", required=True),
    Column("correlation", "number", filled=True),
    Column("source", "text"),
)
FARM_SIZES = (
    Column("region", "key", filled=True),
    Column("farms", "positive", filled=True),
    Column("spread", "positive", filled=True),
    Column("source", "text"),
)
ECONOMY = (
    Column("year", "positive", filled=True),
    Column("population", "positive", required=True),
    Column("income_per_head", "positive"),
    Column("source", "text"),
)
TRENDS = (
    Column("what", "key", filled=True),
    Column("crop", "key", narrows=True),
    *_PLACE,
    Column("growth_pct", "number", filled=True, in_percent=True),
    Column("sd", "not negative", in_percent=True),
    Column("source", "text"),
    Column("input", "text"),
)


@dataclass(frozen=True)
class TableSpec:
    folder: str
    columns: tuple[Column, ...]
    required: bool = False


SECTOR_TABLES = {
    "livestock": TableSpec("regions", LIVESTOCK),
    "processing": TableSpec("regions", PROCESSING),
    "commodities": TableSpec("regions", COMMODITIES),
    "flows": TableSpec("regions", FLOWS),
    "resources": TableSpec("regions", RESOURCES),
    "uses": TableSpec("regions", USES),
    "rotations": TableSpec("regions", ROTATIONS),
    "risk": TableSpec("priors", RISK),
    "correlations": TableSpec("priors", CORRELATIONS),
}
TABLES = {
    "activities": TableSpec("regions", ACTIVITIES, required=True),
    "regions": TableSpec("regions", REGIONS),
    "crops": TableSpec("regions", CROPS),
    "markets": TableSpec("regions", MARKETS),
    "elasticities": TableSpec("priors", ELASTICITIES, required=True),
    "rents": TableSpec("priors", RENTS, required=True),
    "nitrogen": TableSpec("priors", NITROGEN),
    "responses": TableSpec("priors", RESPONSES),
    **SECTOR_TABLES,
    "economy": TableSpec("regions", ECONOMY),
    "farm_sizes": TableSpec("regions", FARM_SIZES),
    "trends": TableSpec("priors", TRENDS),
    "inputs": TableSpec("regions", INPUTS),
    "input_use": TableSpec("regions", INPUT_USE),
    "curves": TableSpec("priors", CURVES),
    "indicators": TableSpec("priors", INDICATORS),
}
SETTINGS = {"dataset": "regions", "calibration": "priors"}  # each with its folder


def columns_of(name: str, weighted: bool) -> tuple[Column, ...]:
    columns = TABLES[name].columns
    return (*columns, WEIGHT) if weighted and name == "regions" else columns


class Dataset(Settings):
    format: int = STUDY_FORMAT
    name: Text = ""
    currency: Text = "currency units"
    base_year: Text | int = ""
    notes: Texts = Field(default_factory=list)
    encoding: Encoding | None = None
    weighted: bool = False
    admin_cost: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)

    @field_validator("admin_cost")
    @classmethod
    def _is_of_payments(cls, shares: dict[str, float]) -> dict[str, float]:
        if unknown := [name for name in shares if name not in payments()]:
            raise ValueError(f"{unknown[0]} is not a payment: the choices are {listing(payments())}")
        return dict(sorted(shares.items()))

    @field_validator("format")
    @classmethod
    def _is_known(cls, number: int) -> int:
        if number != STUDY_FORMAT:
            raise ValueError(f"this rcp reads format {STUDY_FORMAT}, not {number}: upgrade rcp")
        return number


class CalibrationSettings(Settings):
    shrinkage: Annotated[float, Field(gt=0, le=1e9)] = 2.0
    zone_spread: Annotated[float, Field(ge=1, le=1e3)] = 3.0
    risk_aversion: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    adjustment: Annotated[float, Field(ge=0.001, le=1)] = 0.15
    technique_correlation: Annotated[float, Field(ge=0, le=0.99)] = 0.8

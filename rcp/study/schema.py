"""The columns and keys of every file in a study."""

import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, field_validator

from rcp.reading.columns import Column
from rcp.reading.settings import Settings, Text, Texts
from rcp.reading.text import Encoding

STUDY_FORMAT = 1
ALL = "all"
ALIAS_SEPARATOR = re.compile("[|;,،؛]")
ACTIVITY_KEYS = ["region", "crop", "system"]

ACTIVITIES = (
    Column("region", "key", filled=True),
    Column("crop", "key", filled=True),
    Column("system", "key"),
    Column("area_ha", "not negative", required=True, adds_up=True),
    Column("yield_t_ha", "not negative", required=True),
    Column("price_per_t", "not negative", required=True),
    Column("cost_per_ha", "not negative"),
    Column("nitrogen_kg_ha", "not negative"),
    Column("subsidy_per_kg", "not negative"),
    Column("nitrogen_price_per_kg", "not negative"),
    Column("water_m3_ha", "not negative"),
    Column("year", "text"),  # not a key: where no activity repeats, it may hold anything
)
REGIONS = (
    Column("region", "key", filled=True),
    Column("name", "text"),
    Column("zone", "text"),
    Column("aliases", "text"),
)
CROPS = (
    Column("crop", "key", filled=True),
    Column("name", "text"),
    Column("group", "text"),
    Column("aliases", "text"),
)
MARKETS = (
    Column("crop", "key", filled=True),
    Column("market", "key", filled=True),
    Column("imports_t", "not negative", adds_up=True),
    Column("exports_t", "not negative", adds_up=True),
    Column("demand_elasticity", "not positive"),
    Column("import_price_per_t", "positive"),
    Column("export_price_per_t", "positive"),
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
)
RESPONSES = (
    Column("scenario", "key", filled=True),
    Column("crop", "key", filled=True),
    Column("area_change_pct", "number", filled=True, in_percent=True),
    Column("sd", "positive", filled=True, in_percent=True),
    Column("source", "text"),
)


@dataclass(frozen=True)
class TableSpec:
    folder: str
    columns: tuple[Column, ...]
    required: bool = False


TABLES = {
    "activities": TableSpec("regions", ACTIVITIES, required=True),
    "regions": TableSpec("regions", REGIONS),
    "crops": TableSpec("regions", CROPS),
    "markets": TableSpec("regions", MARKETS),
    "elasticities": TableSpec("priors", ELASTICITIES, required=True),
    "rents": TableSpec("priors", RENTS, required=True),
    "nitrogen": TableSpec("priors", NITROGEN),
    "responses": TableSpec("priors", RESPONSES),
}
SETTINGS = {"dataset": "regions", "calibration": "priors"}  # each with its folder


class Dataset(Settings):
    format: int = STUDY_FORMAT
    name: Text = ""
    currency: Text = "currency units"
    base_year: Text | int = ""
    notes: Texts = Field(default_factory=list)
    encoding: Encoding | None = None

    @field_validator("format")
    @classmethod
    def _is_known(cls, number: int) -> int:
        if number != STUDY_FORMAT:
            raise ValueError(f"this rcp reads format {STUDY_FORMAT}, not {number}: upgrade rcp")
        return number


class CalibrationSettings(Settings):
    shrinkage: Annotated[float, Field(gt=0, le=1e9)] = 2.0
    zone_spread: Annotated[float, Field(ge=1, le=1e3)] = 3.0

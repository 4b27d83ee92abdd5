"""The places that a reader is shown: the regions, or their zones where regions are too many or have no rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import pandas as pd

from rcp.accounts.aggregate import LEVELS
from rcp.accounts.distribution import MANY_REGIONS
from rcp.accounts.outlook import Outlook
from rcp.accounts.results import Results, known
from rcp.reading.names import Names
from rcp.reporting.wording import region_names
from rcp.study.boundaries import Shapes, mismatches
from rcp.study.checks.activities import is_weighted

MOST_RANKED = 1_000
_MOST_COUNTIES = 5_000  # regions that have shapes and no weights are real places, and worth a map of their own
_DISSOLVED: WeakKeyDictionary[Results | Outlook, Shapes] = WeakKeyDictionary()


def levels_of(results: Results | Outlook) -> list[str]:
    return list(results.info.get("levels") or LEVELS)


def names_regions(results: Results | Outlook) -> bool:
    """Whether regions are few enough, or real enough, to be told of one by one."""
    if isinstance(results, Results) and results.distribution is None:
        return True  # an earlier rcp saved nothing that could stand in for them
    are_counties = bool(results._shapes) and not is_weighted(results.regions)
    return len(results.regions) <= (_MOST_COUNTIES if are_counties else MANY_REGIONS)


@dataclass(frozen=True)
class Places:
    results: Results | Outlook
    level: str  # region or zone

    @cached_property
    def names(self) -> dict[str, str]:
        if self.level == "region":
            return region_names(self.results)
        zones = sorted(self.results.regions["zone"].unique())
        return {zone: f"zone {zone}" if zone.isdecimal() else zone for zone in zones}

    @property
    def shapes(self) -> Shapes | None:
        results = self.results
        if self.level == "region":
            return results._shapes
        if results._zone_shapes or not results._shapes:
            return results._zone_shapes
        if results not in _DISSOLVED:
            from rcp.reporting.figures.geography import dissolve

            zones = dict(zip(results.regions["region"].tolist(), results.regions["zone"].tolist(), strict=True))
            _DISSOLVED[results] = dissolve(results._shapes, zones)
        return _DISSOLVED[results]

    def mismatches(self) -> list[str]:
        return [f"{sentence}." for sentence in mismatches(self.shapes or {}, self.names, self.level)]

    def table(self, variable: str, column: str = "change_pct", item: str | None = None) -> pd.DataFrame:
        assert isinstance(self.results, Results)
        by_place = self.results.by_region if self.level == "region" else self.results.by_zone
        return by_place(variable, column, item=item)

    def unknown(self, variable: str, item: str | None = None) -> pd.DataFrame:
        """Where the item is there, but the study lacks the data for this variable."""
        lacking = self.table(variable, "value", item).isna()
        if not lacking.any(axis=None):
            return lacking
        # A figure per hectare needs hectares. Animals have none, but they have an income.
        assert isinstance(self.results, Results)
        variables = self.results._variables
        is_rate = variables[known(variable, Names.of(variables), "variable")].per
        return lacking & (
            self.table("area", "value", item) > 0 if is_rate else self.table("income", "value", item).notna()
        )


def shown_places(results: Results | Outlook) -> Places | None:
    """None if there are not two to compare."""
    levels = levels_of(results)
    has_zones = "zone" in levels and results.regions["zone"].nunique() > 1
    only_zones_have_shapes = has_zones and results._zone_shapes and not results._shapes
    if "region" in levels and len(results.regions) > 1 and names_regions(results) and not only_zones_have_shapes:
        return Places(results, "region")
    return Places(results, "zone") if has_zones else None


def abridged(results: Results) -> Results:
    """Without the rows of regions that will not be shown, which every look at the nation would have to pass over."""
    if names_regions(results) or "region" not in levels_of(results):
        return results
    summary, decomposition = (results._at_hand(name) for name in ("summary", "decomposition"))
    return replace(
        results,
        activities=results._at_hand("activities")[:0],
        summary=summary[summary["place_level"] != "region"],
        decomposition=decomposition[decomposition["place_level"] != "region"],
        info=results.info | {"levels": [level for level in levels_of(results) if level != "region"]},
    )

"""The brief as a page: the first screen of a report, or by itself in another language."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from rcp.accounts.results import Results, Uncertainty
from rcp.display import Scale
from rcp.reporting.brief import Brief
from rcp.reporting.figures.colours import scale_limit
from rcp.reporting.language import ENGLISH, Language, Phrase
from rcp.reporting.page.frame import render_page
from rcp.reporting.page.places import map_panel
from rcp.reporting.places import Places
from rcp.reporting.wording import Measure
from rcp.study.schema import ALL

if TYPE_CHECKING:
    from rcp.reporting.page.atlas import Atlas

_MOST_BARS = 10


@dataclass(frozen=True)
class _Measure(Measure):
    """In one unit, and in the brief's language."""

    scale: Scale | None = None  # None for a %
    language: Language = ENGLISH

    def written(self, value: float) -> Phrase:
        if self.scale is None:
            return self.language.percent(value, signed=True)
        return self.language.number(self.scale.number(value, signed=True))

    def text(self, value: float) -> str:
        return f"{self.written(value)} {self.unit}".strip()

    def tick(self, value: float) -> str:
        return str(self.written(value))


def brief_section(brief: Brief, atlas: "Atlas | None") -> dict[str, Any]:
    """What brief.html needs, as `brief`. `atlas` is of the places shown, and the page holds its `outlines`."""
    return {
        "say": brief.language.say,
        "findings": brief.findings,
        "table": brief.table(),
        "columns": [*brief.parties, *brief.quantities],
        "how_sure": brief.how_sure(),
        "where": _where(brief, atlas),
    }


def _where(brief: Brief, atlas: "Atlas | None") -> dict[str, Any] | None:
    """The one map, or bars in its place."""
    scenario, places, say = brief.mapped, brief.places, brief.language.say
    if scenario is None or places is None:
        return None
    places, sizes = (brief.zones or places, brief.sizes(scenario)) if atlas is None else (places, None)
    if sizes is None:
        changes, measure = _changes(brief, places, scenario)
        names, ranked = brief.place_names(places), changes.dropna().sort_values(kind="stable")
    else:  # a survey's farms mean nothing to a reader one by one
        changes = ranked = sizes["of_revenue_pct"].drop(ALL).dropna()
        names = {size: brief.size_name(sizes, size) for size in ranked.index}
        measure = _of_revenue(brief.language)
    if ranked.empty:
        return None
    rows = [(place, names[str(place)], change) for place, change in ranked.items()]
    where = {
        "scenario": scenario,
        "level": places.level if sizes is None else "size",
        "caption": say("{policy}: farm income", policy=brief.title(scenario)),
        "measure": measure,
        "atlas": atlas,
    }
    if atlas is not None:
        plain = {place: str(name) for place, name in names.items()}
        panel = map_panel(plain, atlas, changes, scale_limit(changes), measure)
        return where | {"panel": panel, "ends": [rows[0], rows[-1]]}
    if is_cut := len(rows) > _MOST_BARS:
        rows = rows[: _MOST_BARS // 2] + rows[-_MOST_BARS // 2 :]
    return where | {"rows": rows, "is_cut": is_cut, "reach": ranked.abs().max() or 1}


def _of_revenue(language: Language) -> _Measure:
    return _Measure("", language.say("Change in % of revenue"), language.say("no data").plain, language=language)


def _changes(brief: Brief, places: Places, scenario: str) -> tuple["pd.Series[float]", _Measure]:
    language, say = brief.language, brief.language.say
    if brief.results.livestock is not None:  # animals take no hectares
        return brief.income_by(places, "change_of_revenue")[scenario], _of_revenue(language)
    changes = brief.income_by(places, "change_per_ha")[scenario]
    scale = Scale.of([changes.abs().median()], brief.money.base_unit)
    unit = brief.unit(scale)
    label = say("Change in {unit} per hectare", unit=unit)
    return changes, replace(_of_revenue(language), unit=unit.plain, label=label, scale=scale)


def render_brief(results: Results, uncertainty: Uncertainty | None, language: Language) -> str:
    brief, atlas = Brief(results, uncertainty, language), None
    if brief.mapped and brief.places and brief.places.shapes:
        from rcp.reporting.page.atlas import draw_atlas

        # Labels are laid out for the report's names and letters.
        atlas = draw_atlas(brief.places.shapes, brief.places.names)
        atlas = atlas and replace(atlas, words=[], leaders=[])
    study, say = results.info["study"], language.say
    return render_page(
        "translated.html",
        lang=language.code,
        dir=language.direction,
        heading=say("{study}: what changes, and for whom", study=language.word(study["name"])),
        base_year=study["base_year"] and say("Base year: {year}.", year=language.year(study["base_year"])),
        colophon=say("This page was translated by a language model. The full report, in English, is report.html."),
        brief=brief_section(brief, atlas),
        atlas=atlas,
    )

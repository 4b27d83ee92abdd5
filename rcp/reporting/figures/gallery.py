"""Every figure of a run, each with a name that is safe for a file."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from rcp.accounts.results import Results, Uncertainty, reforms
from rcp.accounts.variables import Variables
from rcp.reporting.figures import charts, maps
from rcp.reporting.figures import charts as sector
from rcp.reporting.figures import charts as sizes
from rcp.reporting.figures.colours import scale_limit
from rcp.reporting.income import tells_of_sizes
from rcp.reporting.places import Places, abridged, levels_of, names_regions, shown_places
from rcp.reporting.views import Focus, by_place, mapped_column, national_ranges
from rcp.storage.folder import LONGEST_NAME_BYTES, name_parts

_ROOM_FOR_SCENARIO = LONGEST_NAME_BYTES - len("regions-production-.png")  # the longest with a built-in variable
_ROOM_FOR_VARIABLE = 80


def all_figures(results: Results, uncertainty: Uncertainty | None) -> Iterator[tuple[str, Figure]]:
    results = abridged(results)
    focus = Focus(results)
    longest = max(
        len(part.encode()) for part in name_parts(["production", *focus.mapped()], _ROOM_FOR_VARIABLE).values()
    )
    names = name_parts(reforms(results), _ROOM_FOR_SCENARIO + len("production") - longest)
    if focus.has_transfers:
        yield "efficiency", charts.efficiency(results)
    yield "elasticities", charts.elasticities(results)
    for scenario, name in names.items():
        yield f"decomposition-{name}", charts.decomposition(results, scenario)
        if tells_of_sizes(results):
            yield f"sizes-{name}", sizes.distribution(results, scenario)
        if results.livestock is not None:
            yield f"livestock-{name}", sector.livestock(results, scenario)
    if results.resources is not None and names_regions(results):
        for scenario, name in name_parts(results.scenarios, _ROOM_FOR_SCENARIO).items():
            yield f"resources-{name}", sector.resources(results, scenario)
    if places := shown_places(results):
        yield from _by_place(results, places, focus, names)
    elif "region" in levels_of(results):  # a study of one region still has its bar
        yield from _by_place(results, Places(results, "region"), focus, names)
    if uncertainty is not None:
        for variable in national_ranges(uncertainty)["variable"].unique():
            column = "change" if variable == "income" else "change_pct"
            yield (
                f"ranges-{name_parts(Variables.named_in(uncertainty.info), _ROOM_FOR_VARIABLE)[variable]}",
                charts.ranges(uncertainty, variable, column=column),
            )


def _by_place(results: Results, places: Places, focus: Focus, names: dict[str, str]) -> Iterator[tuple[str, Figure]]:
    level, variables = places.level, name_parts(focus.variables, _ROOM_FOR_VARIABLE)
    for variable, scenarios in focus.mapped().items():
        column = mapped_column(variable, results.livestock is not None)
        for scenario in scenarios:
            name = f"{variables[variable]}-{names[scenario]}"
            if places.shapes:
                limit = scale_limit(by_place(places, variable, column)[focus.peers(scenario, scenarios)])
                yield (
                    f"map-{name}",
                    maps.choropleth(results, scenario, variable, column=column, limit=limit, level=level),
                )
            if variable == "income" or not places.shapes:
                yield f"{level}s-{name}", maps.regions(results, scenario, variable, column=column, level=level)

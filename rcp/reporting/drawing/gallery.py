"""Every figure of a run, each with a name that is safe for a file."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from rcp.accounts.results import Results, Uncertainty, reforms
from rcp.reporting.drawing import charts, maps, sector
from rcp.reporting.drawing.colours import scale_limit
from rcp.reporting.filenames import LONGEST_NAME_BYTES, name_parts
from rcp.reporting.focus import Focus, national_ranges
from rcp.reporting.views import mapped_column, regional

_ROOM_FOR_SCENARIO = LONGEST_NAME_BYTES - len("regions-production-.png")  # the longest


def all_figures(results: Results, uncertainty: Uncertainty | None) -> Iterator[tuple[str, Figure]]:
    focus, names = Focus(results), name_parts(reforms(results), _ROOM_FOR_SCENARIO)
    if focus.has_transfers:
        yield "efficiency", charts.efficiency(results)
    yield "elasticities", charts.elasticities(results)
    for scenario, name in names.items():
        yield f"decomposition-{name}", charts.decomposition(results, scenario)
        if results.livestock is not None:
            yield f"livestock-{name}", sector.livestock(results, scenario)
    if results.resources is not None:
        for scenario, name in name_parts(results.scenarios, _ROOM_FOR_SCENARIO).items():
            yield f"resources-{name}", sector.resources(results, scenario)
    for variable, scenarios in focus.mapped().items():
        column = mapped_column(variable, results.livestock is not None)
        for scenario in scenarios:
            name = f"{variable}-{names[scenario]}"
            if results._shapes:
                limit = scale_limit(regional(results, variable, column)[focus.peers(scenario, scenarios)])
                yield f"map-{name}", maps.choropleth(results, scenario, variable, column=column, limit=limit)
            if variable == "income" or not results._shapes:
                yield f"regions-{name}", maps.regions(results, scenario, variable, column=column)
    if uncertainty is not None:
        for variable in national_ranges(uncertainty)["variable"].unique():
            column = "change" if variable == "income" else "change_pct"
            yield f"ranges-{variable}", charts.ranges(uncertainty, variable, column=column)

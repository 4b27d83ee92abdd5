"""Every figure of a run, each with a name that is safe for a file."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from rcp.accounts.results import Results, Uncertainty, reforms
from rcp.reporting.drawing import charts, maps
from rcp.reporting.filenames import LONGEST_NAME_BYTES, name_parts
from rcp.reporting.views import MAPPED

_ROOM_FOR_SCENARIO = LONGEST_NAME_BYTES - len(f"regions-{max(MAPPED, key=len)}-.png")


def all_figures(results: Results, uncertainty: Uncertainty | None) -> Iterator[tuple[str, Figure]]:
    yield "efficiency", charts.efficiency(results)
    yield "elasticities", charts.elasticities(results)
    for scenario, name in name_parts(reforms(results), _ROOM_FOR_SCENARIO).items():
        yield f"decomposition-{name}", charts.decomposition(results, scenario)
        for variable in MAPPED:
            if results._shapes:
                yield f"map-{variable}-{name}", maps.choropleth(results, scenario, variable)
            if variable == "income" or not results._shapes:
                yield f"regions-{variable}-{name}", maps.regions(results, scenario, variable)
    if uncertainty is not None:
        for variable in MAPPED:
            yield f"ranges-{variable}", charts.ranges(uncertainty, variable)

"""Maps and charts. Each function returns a matplotlib figure; those of one panel draw on `ax` if given."""

from rcp.reporting.figures.charts import (
    decomposition,
    distribution,
    efficiency,
    elasticities,
    livestock,
    ranges,
    resources,
)
from rcp.reporting.figures.evidence import backcast, response_curves
from rcp.reporting.figures.experiments import frontier, sweep
from rcp.reporting.figures.maps import choropleth, maps, regions
from rcp.reporting.figures.outlook import path

__all__ = [
    "backcast",
    "choropleth",
    "decomposition",
    "distribution",
    "efficiency",
    "elasticities",
    "frontier",
    "livestock",
    "maps",
    "path",
    "ranges",
    "regions",
    "resources",
    "response_curves",
    "sweep",
]

"""Maps and charts. Each function returns a matplotlib figure; those of one panel draw on `ax` if given."""

from rcp.reporting.drawing.backcasts import backcast
from rcp.reporting.drawing.charts import decomposition, efficiency, elasticities, ranges
from rcp.reporting.drawing.frontier import frontier
from rcp.reporting.drawing.maps import choropleth, maps, regions
from rcp.reporting.drawing.scatter import sweep
from rcp.reporting.drawing.sector import livestock, resources
from rcp.reporting.drawing.sizes import distribution
from rcp.reporting.drawing.trials import response_curves
from rcp.reporting.outlook.figures import path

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

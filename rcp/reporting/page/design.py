"""The report's section on a design."""

import base64
import io
from typing import Any

from rcp.accounts.design import Design
from rcp.accounts.results import Results
from rcp.reporting.design import DesignTold


def design_section(results: Results, design: Design | None) -> dict[str, Any] | None:
    if design is None:
        return None
    picture = None
    if design.frontier is not None:
        from rcp.reporting.drawing.frontier import frontier

        drawn = io.BytesIO()
        frontier(design).savefig(drawn, format="png", dpi=150)
        picture = base64.b64encode(drawn.getvalue()).decode()
    return {
        "name": design.info["name"],
        "description": design.info["scenario"].get("description", ""),
        "warnings": design.info["warnings"],
        "told": DesignTold(design, results),
        "picture": picture,
    }

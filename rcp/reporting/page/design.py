"""What a design adds to the report of its run."""

from typing import Any

from rcp.accounts.results import Design
from rcp.accounts.variables import budget_variable
from rcp.display import Scale, percent_change
from rcp.reporting.brief import Brief
from rcp.reporting.design import DesignSummary, Row, total_title, unit_in
from rcp.reporting.page.chart import INK, ORANGE, PURPLE, Chart, Line, line_chart
from rcp.reporting.wording import currency_of, isolated

_MOST_BARS = 12


def design_context(design: Design, brief: Brief) -> dict[str, Any]:
    told = DesignSummary(design, brief.results)
    extends = design.info["design"].get("extends")
    crops = told.crop_changes()
    crops = crops[crops["change"].abs().rank(ascending=False, method="first") <= _MOST_BARS]
    return {
        "summary": told.summary(brief),
        "definition": f"{f'As {isolated(extends)}, with the' if extends else 'The'} rates in the design's table",
        "tables": told.tables(),
        "frontier": None if design.frontier is None else _frontier(design, told, currency_of(brief.results)),
        "crops": list(crops.itertuples()),
        "tonnes": Scale.of(crops["change"], "t"),
        "percent": percent_change,
        "reach": crops["change"].abs().max(),
        "scenarios": _marked(told),
    }


def _marked(told: DesignSummary) -> list[Row]:
    """Scenarios that cost far more, or raise far more, would squeeze the curve. Their table has them."""
    most = max((point["budget"] for point in told.frontier_rows(False)), default=0)
    return [row for row in told.frontier_rows(True) if abs(row["outlay"]) <= 1.25 * most]


def _frontier(design: Design, told: DesignSummary, currency: str) -> Chart:
    aim, points = design.totals.iloc[0].to_dict(), told.frontier_rows(False)
    most = max(point["budget"] for point in points)
    scenarios = _marked(told)
    money = Scale.of([most], currency)
    height, unit = ("change_pct", "% change") if aim["baseline"] > 0 else ("value", unit_in(aim))

    def line(name: str, rows: list[Row], conditions: str, colour: str, style: str) -> Line:
        rows = [row for row in rows if row["conditions"] == conditions]
        across = [row["outlay" if row["scenario"] else "budget"] / money.size for row in rows]
        return Line(name, across, [row[height] for row in rows], colour, style)

    lines = [
        line("a scenario that keeps the conditions", scenarios, "met", ORANGE, "marks"),
        line("a scenario that misses one", scenarios, "missed", ORANGE, "hollow"),
        line("the best for each budget", points, "met", INK, "solid"),
        line("the best for each budget", points, "met", INK, "dots"),
        line("the nearest, missing a condition", points, "missed", INK, "hollow"),
    ]
    national = design.totals.query("role == 'at_most' and covers == '' and member == ''")
    if len(budgets := national["bound"][national["what"].isin(["budget_cost", budget_variable(design.info)])]):
        lines.append(Line("this design", [budgets.min() / money.size], [aim[height]], PURPLE, "ring"))
    labels = [(row["outlay"] / money.size, row[height], row["letter"]) for row in scenarios]
    return line_chart(total_title(design, aim), unit, lines, f"Budget, {money.unit}", labels)

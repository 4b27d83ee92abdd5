"""Print the brief of a design, an outlook or a file of equations. The warnings have given its cautions already."""

from typing import TYPE_CHECKING

from rcp.cli.terminal import _paragraph, say, show

if TYPE_CHECKING:
    from rcp.reporting.summary import Summary


def show_summary(summary: "Summary", draws: int = 0, what_draws_do: str = "") -> None:
    from rcp.reporting.summary import FEW_DRAWS
    from rcp.reporting.wording import isolated

    for finding in summary.findings:
        say()
        _paragraph(finding.text, f"{isolated(finding.title.rstrip('.'))}. ")
    if summary.table.rows:
        show(summary.table)
    remedy = []
    if what_draws_do and draws < FEW_DRAWS:
        remedy = [f"--draws {2 * FEW_DRAWS} {'is firmer' if draws else what_draws_do}."]
    say()
    _paragraph(" ".join([*summary.how_sure, *remedy]), "How sure: ")

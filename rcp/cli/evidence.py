"""Commands that set the model beside outside evidence: the paper, and a later year."""

from pathlib import Path

from rcp.accounts.provenance import fingerprints
from rcp.cli.running import calibrated
from rcp.cli.studies import open_study
from rcp.cli.terminal import say, show
from rcp.csvfile import write_csv
from rcp.display import TextTable, fixed
from rcp.estimation.backcast import backcast as predict
from rcp.iran import comparison, replication
from rcp.reporting.drawing import scatter
from rcp.reporting.drawing.style import save_figure
from rcp.reporting.output import writing_to
from rcp.reporting.wording import caveat

_SCORES = {
    "count": ("Compared", 0),
    "share_of_directions_right": ("Share of directions right", 2),
    **{f"error_pct_p{share}": (f"Error, % of base area: {share}th percentile", 1) for share in (25, 50, 75, 90)},
    "error_pct_area_weighted": ("Error, % of base area: mean by area", 1),
    "regression_slope": ("Actual on predicted change: slope", 2),
    "regression_intercept_ha": ("Actual on predicted change: intercept, ha", 0),
    "regression_r2": ("Actual on predicted change: R²", 2),
    "theil_u": ("Theil's U (below 1 beats 'nothing changes')", 2),
    "constant_shares_directions_right": ("Constant shares, for comparison: directions right", 2),
    "constant_shares_theil_u": ("Constant shares, for comparison: Theil's U", 2),
}


def replicate(priors: str | None, out: Path) -> None:
    say("Study: the bundled Iran study, beside Aghabeygi, Louhichi and Gomez y Paloma (2022)", "bold")
    results = replication.solve(priors)
    say(caveat(next(iter(results.values()))), "italic")
    cells = replication.compare(results)
    tables = comparison.all_tables(cells, results)
    with writing_to(out) as output:
        output.claim("replicate")
        page = "".join(f"{table.markdown()}\n\n" for table in tables)
        output.file("replicate", "replication.md").write_text(page, encoding="utf-8", newline="")
        write_csv(output.file("replicate", "replication.csv"), cells)
    for table in reversed(tables):  # the headlines last, where they stay on the screen
        show(table)
    say("\nAgreement proves nothing in a column that was fitted, and little in one that follows from the fit.")
    say(f"Every cell, with its error and status, is in {out / 'replication.csv'}; these tables in replication.md")


def backcast(folder: Path | None, priors: str | None, later: Path, out: Path) -> None:
    study = open_study(folder, priors)
    result = predict(calibrated(study), later)
    with writing_to(out) as output:
        output.claim("backcast", fingerprints(study, []))
        write_csv(output.file("backcast", "backcast.csv"), result.areas)
        write_csv(output.file("backcast", "backcast_scores.csv"), result.scores)
        save_figure(scatter.backcast(result), output.file("backcast", "backcast.png"))
    rows = []
    for measure, *numbers in result.scores.to_numpy():
        title, decimals = _SCORES[measure]
        rows.append([title, *(fixed(one, decimals) for one in numbers)])
    show(TextTable(f"Predicted against observed areas in {later}", ["", "Activities", "National\ncrops"], rows))
    say("\n" + "\n".join([*result.notes, f"Wrote backcast.csv, backcast_scores.csv and backcast.png to {out}"]))

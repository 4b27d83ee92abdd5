"""Commands that set the model beside outside evidence: the paper, a later year, field trials."""

from pathlib import Path

from rcp.accounts.provenance import fingerprints
from rcp.cli.running import calibrated
from rcp.cli.studies import open_study
from rcp.cli.terminal import say, show
from rcp.csvfile import write_csv
from rcp.display import TextTable, fixed
from rcp.estimation import trials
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


def fit_response(
    path: Path,
    crop: str | None,
    price: float | None,
    nitrogen_price: float | None,
    confidence: float,
    out: Path,
) -> None:
    fit = trials.fit_response(
        path, crop=crop, price_per_t=price, nitrogen_price_per_kg=nitrogen_price, confidence=confidence
    )
    with writing_to(out) as output:
        output.claim("fit-response")
        write_csv(output.file("fit-response", "response_curves.csv"), fit.curves)
        write_csv(output.file("fit-response", "nitrogen.csv"), fit.priors)
        save_figure(scatter.response_curves(fit), output.file("fit-response", "response_curves.png"))
    rows = [
        [
            trials.curve_name(row[key] for key in trials.KEYS),
            str(row["plots"]),
            *(f"{row[name]:.4g} ({row[f'{name}_se']:.2g})" for name in ("alpha", "beta")),
            *(fixed(row[f"optimum_{part}"]) for part in ("kg_ha", "low", "high")),
        ]
        for row in fit.curves.to_dict("records")
    ]
    header = ["", "Plots", "alpha (se)", "beta (se)", "Optimum,\nkg/ha", f"{100 * confidence:g}%\nfrom", "to"]
    show(TextTable("Yield in kg/ha = gamma + alpha n + beta n²", header, rows))
    say(f"\nLines for priors/nitrogen.csv are in {out / 'nitrogen.csv'}")
    say(f"Full estimates are in {out / 'response_curves.csv'}, and the plot in {out / 'response_curves.png'}")

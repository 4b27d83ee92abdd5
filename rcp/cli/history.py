"""The commands that test the model against a study's past, and estimate priors from it."""

import math
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rcp.cli.options import RESULTS, Debug, Out, Priors, StudyFolder
from rcp.cli.studies import calibrated, open_study
from rcp.cli.terminal import progress, say, session, show
from rcp.errors import counted, listing, refuse
from rcp.progress import Tick, no_progress

if TYPE_CHECKING:
    import pandas as pd

    from rcp.display import TextTable
    from rcp.estimation.history.backcast import Backcast
    from rcp.study.study import Study

app = typer.Typer()
Years = Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="Use only these years of the history.")]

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
_RULES = {
    "theil_u": "The model",
    "smoothed_shares_theil_u": "Smoothed shares, with no prices",
    "constant_shares_theil_u": "Constant shares",
}
_COUNTS = {"Predictions": "count", "Predictions with an interval": "intervals"}
_MOST_LINES = 40
_SLIGHT = 0.01  # of Theil's U


@app.command()
def backcast(
    context: typer.Context,
    later: Annotated[
        Path | None,
        typer.Argument(
            metavar="[LATER_STUDY]", help="A study of a later year. Default: the study's own years, in turn."
        ),
    ] = None,
    folder: StudyFolder = None,
    priors: Priors = None,
    years: Years = None,
    first_target: Annotated[int | None, typer.Option(metavar="YEAR", help="The first year to score.")] = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Predict areas that are already known, and score the model."""
    with session(debug or context.obj):
        from rcp.accounts.provenance import fingerprints
        from rcp.csvfile import write_csv
        from rcp.estimation.history.backcast import backcast as predict
        from rcp.storage.folder import writing_to

        study = open_study(folder, priors)
        model = study if later is None else calibrated(study)
        with _rolling(study, years) if later is None else nullcontext(no_progress) as tick:
            result = predict(model, later, years=years, first_target=first_target, progress=tick)

        from rcp.reporting.figures import evidence
        from rcp.reporting.figures.style import save_figure

        with writing_to(out) as output:
            output.claim("backcast", fingerprints(study, []))
            write_csv(output.file("backcast", "backcast.csv"), result.areas)
            write_csv(output.file("backcast", "backcast_scores.csv"), result.scores)
            save_figure(evidence.backcast(result), output.file("backcast", "backcast.png"))
        show(_rolling_scores(result) if later is None else _later_scores(result, later))
        say("\n" + "\n".join([*result.notes, f"Wrote backcast.csv, backcast_scores.csv and backcast.png to {out}"]))


def _later_scores(result: "Backcast", later: Path) -> "TextTable":
    from rcp.display import TextTable, fixed

    rows = []
    for measure, *numbers in result.scores.to_numpy():
        title, decimals = _SCORES[measure]
        rows.append([title, *(fixed(number, decimals) for number in numbers)])
    return TextTable(f"Predicted against observed areas in {later}", ["", "Activities", "National\ncrops"], rows)


def _rolling_scores(result: "Backcast") -> "TextTable":
    from rcp.display import TextTable, fixed
    from rcp.estimation.history.backcast import STILL_PRICES

    scores = result._by_horizon()
    means = scores.mean(axis=1)

    def row(title: str, measure: str, decimals: int) -> list[str]:
        return [title, *(fixed(score, decimals) for score in [*scores.loc[measure], means[measure]])]

    rows = [row(f"Theil's U: {rule.lower()}", measure, 3) for measure, rule in _RULES.items()]
    rows += [
        ["Theil's U: nothing changes", *[fixed(1, 3)] * (len(scores.columns) + 1)],
        row("Share of directions right", "share_of_directions_right", 2),
        row("Error, % of base area: mean by area", "error_pct_area_weighted", 1),
        row("Share of 90% intervals that hold", "interval_coverage", 2),
        *([*row(title, measure, 0)[:-1], ""] for title, measure in _COUNTS.items()),
    ]
    header = ["", *(f"{counted(horizon, 'year')}\nahead" for horizon in scores.columns.astype(int)), "Mean"]
    return TextTable(
        "Predicted against observed areas", header, rows, notes=[_what_prices_add(means, STILL_PRICES in result.notes)]
    )


def _what_prices_add(means: "pd.Series[float]", prices_are_still: bool) -> str:
    gain = means["smoothed_shares_theil_u"] - means["theil_u"]
    if math.isnan(gain):
        return "Theil's U is not defined, as no area changed."
    if prices_are_still:
        return "A lower U is better."
    verdict = "add next to nothing to" if abs(gain) < _SLIGHT else "improve on" if gain > 0 else "do worse than"
    return f"A lower U is better. Here prices {verdict} smoothed shares, which are given the same land."


@app.command()
def estimate(
    context: typer.Context,
    folder: StudyFolder = None,
    years: Years = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="Write reference yield curves and indicators instead. Needs no history.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The set of priors to write. Default: priors/estimated, or priors/reference."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that you have edited, and keep each as NAME-edited.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Estimate priors from the study's years, or write reference ones."""
    with session(debug or context.obj):
        if reference:
            _write_reference(folder, years, out, overwrite)
            return

        from rcp.estimation.history.estimates import estimate as estimate_priors
        from rcp.storage.priors import FILES, destination, protect_edits, save_estimates

        study = open_study(folder, None)
        target = destination(study.path, out)
        protect_edits(target, overwrite)  # a refusal should not wait for the calibrations
        with _rolling(study, years) as tick:
            estimates = estimate_priors(study, years=years, progress=tick)
        save_estimates(estimates, target, overwrite=overwrite)
        title = f"Trends over {estimates.years}, in % a year"
        show(_lines(title, estimates.trends, {"growth_pct": "Growth", "sd": "Standard\nerror"}))
        show(_lines("Risk in revenue per hectare", estimates.risk, {"cv": "cv", "se": "Standard\nerror"}))
        say("\n" + estimates._adjustment_told(), "bold")
        say("\n".join(["", *estimates.notes, "", f"Wrote {listing(FILES)} to {target}"]))
        _say_how_to_use(target, study.path)


def _write_reference(folder: Path | None, years: str | None, out: Path | None, overwrite: bool) -> None:
    from rcp.display import TextTable, fixed
    from rcp.estimation.reference import REFERENCE, reference_priors
    from rcp.storage.priors import destination, save_reference
    from rcp.study.source import bundled_study, default_study, is_study

    if years is not None:
        raise refuse("reference_with_years", "Reference priors use no history", "Leave out --years or --reference.")
    if folder is None and out is None and not is_study(Path.cwd()):
        remedy = "Run this in your study's folder, or give --study. `rcp init DIR` copies out Iran."
        raise refuse("reference_into_bundled", "The bundled Iran study is not to be written into", remedy)
    root = (folder or default_study()).resolve()
    say(f"Study: {'the bundled Iran study' if root == bundled_study() else root}", "bold")
    target, priors = destination(root, out, REFERENCE), reference_priors(root)
    save_reference(priors, target, overwrite)
    header = ["Crop", "Matched as", "Nitrogen\ncurve", "Nitrogen in\nharvest, kg/t", "kcal/kg"]
    rows = [
        [one.crop, one.how, one.curve, fixed(one.nitrogen_kg_t, 1), fixed(one.kcal_kg, 0)] for one in priors.matches
    ]
    notes = ["A crop is left out of an indicator for which it has no figure."]
    show(TextTable("How each crop was matched", header, rows, 3, notes))
    say("\n".join(["", *priors.notes, "", f"Wrote {listing(f'{name}.csv' for name in priors.tables)} to {target}"]))
    _say_how_to_use(target, root)


def _say_how_to_use(target: Path, root: Path | None) -> None:
    if root is not None and target.resolve().parent == root / "priors":
        say(f"Read them and edit them. To use them, give any command --priors {target.resolve().name}")


def _lines(title: str, table: "pd.DataFrame", numbers: dict[str, str]) -> "TextTable":
    from rcp.display import TextTable, fixed

    keys = [
        key
        for key in ("what", "crop", "system", "technique", "zone", "region")
        if key in table and table[key].ne("").any()
    ]
    rows = [
        [*(line[key] for key in keys), *(fixed(line[name], 3) for name in numbers)]
        for line in table.head(_MOST_LINES).to_dict("records")
    ]
    rest = [f"And {counted(len(table) - len(rows), 'more line')} in the file."] if len(table) > len(rows) else []
    return TextTable(title, [*map(str.capitalize, keys), *numbers.values()], rows, len(keys), rest)


def _rolling(study: "Study", years: str | None) -> AbstractContextManager[Tick]:
    from rcp.estimation.history.origins import count_origins
    from rcp.estimation.history.years import History

    return progress("Calibrating on each year", count_origins(History.of(study, years)))

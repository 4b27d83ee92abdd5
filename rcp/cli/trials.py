"""The command that fits nitrogen curves to field trials."""

import math
from pathlib import Path
from typing import Any

from rcp.cli.terminal import say, show
from rcp.csvfile import write_csv
from rcp.display import TextTable, fixed
from rcp.estimation.trials import fit as trials
from rcp.estimation.trials.curves import MITSCHERLICH, PLATEAU, QUADRATIC
from rcp.estimation.trials.fit import CLEARLY_BETTER
from rcp.estimation.trials.reading import KEYS
from rcp.reporting.figures.evidence import response_curves
from rcp.reporting.figures.style import save_figure
from rcp.storage.folder import writing_to

_EQUATIONS = {
    QUADRATIC: "gamma + alpha n + beta n²",
    PLATEAU: "gamma + alpha n + beta n² up to its peak, then level",
    MITSCHERLICH: "gamma + (alpha / k) (1 - exp(-k n))",
}


def fit_response(path: Path, out: Path, **options: Any) -> None:
    fit = trials.fit_response(path, **options)
    with writing_to(out) as output:
        output.claim("fit-response")
        write_csv(output.file("fit-response", "response_curves.csv"), fit.curves)
        write_csv(output.file("fit-response", "response_forms.csv"), fit.comparison)
        write_csv(output.file("fit-response", "nitrogen.csv"), fit.priors)
        save_figure(response_curves(fit), output.file("fit-response", "response_curves.png"))
    optimum_titles = ["Optimum,\nkg/ha", f"{100 * options['confidence']:g}%\nfrom", "to"]
    show(_forms(fit, options["form"], optimum_titles))
    show(_curves(fit, options["form"], optimum_titles))
    if fit.priors.empty:
        say(f"\nNo curve can serve as a prior, so {out / 'nitrogen.csv'} has no lines.")
    else:
        say(f"\nLines for priors/nitrogen.csv are in {out / 'nitrogen.csv'}")
    say(f"Full estimates are in {out / 'response_curves.csv'}, and the plot in {out / 'response_curves.png'}")
    say(f"The forms are compared in {out / 'response_forms.csv'}")


def _name(row: dict[Any, Any]) -> str:
    return trials.curve_name(row[key] for key in KEYS)


def _optimum(row: dict[Any, Any]) -> list[str]:
    rates = (row[name] for name in ("optimum_kg_ha", "profile_low", "profile_high"))
    return ["unbounded" if math.isinf(rate) else fixed(rate) for rate in rates]


def _forms(fit: trials.ResponseFit, form: str, optimum_titles: list[str]) -> TextTable:
    rows = [
        [
            _name(row) if row["form"] == QUADRATIC else "",
            f"{row['form']} *" if row["form"] == form else row["form"],
            fixed(row["residual_sd_kg_ha"], 0),
            fixed(row["aicc_above_best"], 1),
            *_optimum(row),
        ]
        for row in fit.comparison.to_dict("records")
    ]
    header = ["", "Form", "Residual\nsd, kg/ha", "AICc above\nthe best", *optimum_titles]
    note = f"* In use; --form chooses. A form more than {CLEARLY_BETTER} above the best fits clearly worse."
    return TextTable("The forms compared", header, rows, text_columns=2, notes=[note])


def _curves(fit: trials.ResponseFit, form: str, optimum_titles: list[str]) -> TextTable:
    def with_error(value: float, error: float) -> str:
        return f"{value:.4g} ({'unknown' if math.isnan(error) else format(error, '.2g')})"

    names = ("alpha", "k" if form == MITSCHERLICH else "beta")
    curves = fit.curves.to_dict("records")
    rows = [
        [_name(row), str(row["plots"]), *(with_error(row[one], row[f"{one}_se"]) for one in names), *_optimum(row)]
        for row in curves
    ]
    notes = ["Intervals are by profile likelihood."]
    if fit.comparison["profile_high"].eq(math.inf).any():
        notes.append("Unbounded: the plots do not rule out a curve on which more nitrogen always pays.")
    header = ["", "Plots", *(f"{name} (se)" for name in names), *optimum_titles]
    return TextTable(f"Yield in kg/ha = {_EQUATIONS[form]}", header, rows, notes=notes)

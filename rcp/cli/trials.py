"""The command that fits nitrogen curves to field trials."""

from pathlib import Path

from rcp.cli.terminal import say, show
from rcp.csvfile import write_csv
from rcp.display import TextTable, fixed
from rcp.estimation import trials
from rcp.reporting.drawing.style import save_figure
from rcp.reporting.drawing.trials import response_curves
from rcp.reporting.output import writing_to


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
        save_figure(response_curves(fit), output.file("fit-response", "response_curves.png"))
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

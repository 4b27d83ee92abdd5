"""Estimate equations, save them and print what they say."""

from pathlib import Path

from rcp.cli.terminal import say, show
from rcp.estimation.timeseries.estimate import estimate
from rcp.reporting import equations as words
from rcp.reporting.equations_files import PAGE, save

_MOST_IN_FULL = 3


def run(file: Path, to: str | None, out: Path, report: bool, figures: bool) -> None:
    result = estimate(file, to, None)
    save(result, out, report, figures)
    work = result._fit_details
    say(f"{work.specification.title or file}: {result!r}", "bold")
    for note in work.specification.notes[:1]:
        say(note, "italic")
    in_full = len(work.fits) <= _MOST_IN_FULL
    if not in_full:
        show(words.overview(result))
    for name in work.fits:
        if in_full:
            show(words.coefficients(result, name))
        if name in work.ardls:
            say(f"\n{words.verdict(result, name)}", "bold")
        if name in set(result.long_run["equation"]):
            show(words.long_run(result, name))
    show(words.accuracy(result))
    if work.future:
        show(words.projection(result))
    if not result.demand_elasticities.empty:
        show(words.demand(result))
        say(f"These lines are in {out / 'demand_elasticities.csv'}")
    say(f"\nThe tables are in {out}{f', and the report is {out / PAGE}' if report else ''}")

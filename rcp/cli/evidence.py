"""The command that sets the model beside the paper."""

from pathlib import Path

from rcp.cli.terminal import say, show
from rcp.csvfile import write_csv
from rcp.iran import replication
from rcp.iran import replication as comparison
from rcp.reporting.wording import caveat
from rcp.storage.folder import writing_to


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

"""Write a projection, and the report on it, to a folder."""

from pathlib import Path

from rcp.accounts.outlook import Outlook, projected
from rcp.accounts.results import INCOME_EXPLAINED
from rcp.reporting.formats import format_named, write_table
from rcp.reporting.output import write_json, writing_to

_MEANINGS = {
    "outlook": "Every variable by year and item, against that year's baseline. Zones and regions are in its file",
    "outlook_markets": "Each good's price, balance and target",
    "outlook_history": "The base year, and the study's own years",
    "outlook_ranges": "Percentiles over the draws: of each national figure, and of its change from the baseline",
}


def save_outlook(outlook: Outlook, folder: str | Path = "results", *, report: bool = True, format: str = "csv") -> Path:
    """Write what `rcp project` writes, all or nothing. An earlier projection in the folder is replaced; a run stays.

    Parameters
    ----------
    outlook : Outlook
        From `project`. Its tables are written with every digit and in their own units.
    folder : str or Path, default "results"
        Where to write. It is made if it does not exist.
    report : bool, default True
        Whether to add outlook.html and outlook.xlsx.
    format : {"csv", "parquet"}, default "csv"
        That of the tables.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import rcp
    >>> outlook = rcp.project(rcp.calibrate(rcp.load_study()), "abol", to=2017)
    >>> (rcp.save_outlook(outlook, "two-years", report=False) / "outlook.csv").is_file()
    True
    """
    format = format_named(format)
    found = zip(_MEANINGS, (outlook.summary, outlook.markets, outlook.history, outlook.ranges), strict=True)
    tables = {name: table for name, table in found if table is not None}
    with writing_to(folder) as output:
        output.claim("project", outlook.info["fingerprints"])
        for name, table in tables.items():
            write_table(output.file("project", f"{name}.{format}"), table)
        write_json(output.file("project", "outlook.json"), outlook.info)
        if report:
            from rcp.reporting.outlook.page import render
            from rcp.reporting.workbook import write_sheets

            output.file("project", "outlook.html").write_text(render(outlook), encoding="utf-8", newline="")
            tables["outlook"] = outlook.summary[outlook.summary["place_level"] == "nation"]
            notes = {"Notes": [projected(outlook.info), INCOME_EXPLAINED], "Ranges": outlook.info["notes"]}
            write_sheets(output.file("project", "outlook.xlsx"), tables, _MEANINGS, outlook.info, notes)
    return Path(folder)

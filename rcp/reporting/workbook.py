"""Workbooks: a sheet for each table, formatted for reading. Text is written as text, never as a formula."""

import io
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from rcp.accounts.results import INCOME_EXPLAINED, Design, Results, Uncertainty
from rcp.accounts.variables import Variables
from rcp.errors import Message, warn
from rcp.long_tables import LongTable
from rcp.reporting.places import names_regions
from rcp.reporting.sheet_rows import Body, filled
from rcp.storage.layout import LAYOUTS, tables_of
from rcp.study.checks.activities import is_weighted

_MOST_ROWS = 200_000
_MOST_ROWS_OF_A_SURVEY = 20_000
_MOST_CELLS_IN_MEMORY = 1_000_000
_CHANGE = "+0.00;-0.00;0.00"
_BY_SIZE = "[>=1000]#,##0;[<=-1000]-#,##0;#,##0.00"
_RATIOS = {"transfer_efficiency", "self_sufficiency", "target", "prior", "fitted", "prior_sd", "gini"}


def write_workbook(path: Path, results: Results, ranges: Uncertainty | None, design: Design | None = None) -> None:
    tables = tables_of(results)
    for addition in (ranges, design):
        if addition is not None:
            tables |= tables_of(addition)
    meanings = {name: layout.meaning for layouts in LAYOUTS.values() for name, layout in layouts.items()}
    notes = {
        "Notes": [INCOME_EXPLAINED, *_sector_notes(results)],
        "Ranges": [] if ranges is None else ranges.info["notes"],
    }
    write_sheets(path, tables, meanings, results.info, notes, is_survey=not names_regions(results))


def write_sheets(
    path: Path,
    tables: Mapping[str, pd.DataFrame | LongTable],
    meanings: Mapping[str, str],
    info: dict[str, Any],
    notes: Mapping[str, list[str]],
    is_survey: bool = False,
) -> None:
    """After a sheet about them, on which `notes` stand under the headings Notes and Ranges.

    Nobody reads a survey's farms one by one, so its long tables are cut sooner, and with no warning.
    """
    sheets, contents = {}, {name: meanings[name] for name in tables}
    for name, table in tables.items():
        sheets[name] = _fitted(table, _MOST_ROWS_OF_A_SURVEY if is_survey else _MOST_ROWS)
        if len(sheets[name]) < len(table):
            contents[name] += f". Too long for a sheet: all {len(table):,} rows are in its own file"
            if not is_survey:
                text = f"{path.name} holds {len(sheets[name]):,} of the {len(table):,} rows of {name}."
                warn([Message("sheet_cut", text, table=name, rows=len(table), kept=len(sheets[name]))])
    frame = io.BytesIO()
    with xlsxwriter.Workbook(frame, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same results give the same bytes
        _about(book, info, notes, contents)
        # Of formats that are alike, only the first would get a number.
        style_of = cache(lambda number_format: book.add_format({"num_format": number_format}))
        styles = {name: _headed_sheet(book, name, table, style_of) for name, table in sheets.items()}
    bodies = {
        number: Body(table, [None if style is None else style.xf_index or 0 for style in styles[name]])
        for number, (name, table) in enumerate(sheets.items(), 2)
    }
    path.write_bytes(filled(frame, bodies, _MOST_CELLS_IN_MEMORY))


def _fitted(table: pd.DataFrame | LongTable, most: int) -> pd.DataFrame:
    """All of it, or if it is too long what is not a region's."""
    if len(table) <= most:
        return table.whole if isinstance(table, LongTable) else table
    if isinstance(table, LongTable):
        return table.coarse[:most]
    return table[table["place_level"] != "region"][:most] if "place_level" in table else table[:0]


def _about(book: Any, info: dict[str, Any], notes: Mapping[str, list[str]], contents: dict[str, str]) -> None:
    study = info["study"]
    sections = {
        "Study": {
            "name": study["name"],
            "base year": study["base_year"],
            "money": study["currency"],
            "priors": study["priors"] or "default",
        }.items(),
        "Notes": [("", note) for note in [*study["notes"], *notes["Notes"], *Variables.named_in(info).notes()]],
        "Warnings": [("", warning) for warning in info["warnings"]],
        "Ranges": [("", note) for note in notes["Ranges"]],
        "Scenarios": [
            (name, one.get("description") or one.get("title", "")) for name, one in info["scenarios"].items()
        ],
        "Sheets": contents.items(),
    }
    sheet = book.add_worksheet("about")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 1, 26, book.add_format({"valign": "top", "text_wrap": True}))
    sheet.set_column(1, 1, 110, book.add_format({"valign": "top", "text_wrap": True}))
    heading, row = book.add_format({"bold": True, "font_size": 13}), 0
    for title, lines in sections.items():
        if lines:
            sheet.write_string(row, 0, title, heading)
            for name, text in lines:
                row += 1
                sheet.set_row(row, 15 * (1 + max(len(name) // 26, len(text) // 110)))
                _write_text(sheet, row, 0, name)
                _write_text(sheet, row, 1, text)
            row += 2


def _sector_notes(results: Results) -> list[str]:
    notes = []
    if is_weighted(results.regions):
        notes.append("A region's hectares, tonnes and money are those of all the farms that it stands for: its weight.")
    if results.livestock is not None:
        notes.append("Animals count in the money of every total, and in none of area or tonnes.")
    if (results._at_hand("summary")["variable"] == "risk_premium").any():
        notes.append("The risk premium is already taken off income, but not off gross margin.")
    return notes


def _is_like_markup(text: str) -> bool:
    """XlsxWriter would take such a text for its own."""
    return text.startswith("<r>") and text.endswith("</r>")


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if _is_like_markup(text):
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text)


def _number_format(sheet: str, column: str) -> str:
    if column == "year":
        return "0"
    if column in ("regions", "farms"):
        return "#,##0"
    if sheet == "outlook_ranges":
        return _BY_SIZE
    if column.startswith("share_"):
        return "0%"
    if column in ("share", "limit_share"):
        return "0.0%"
    if column in _RATIOS or sheet == "uncertainty_efficiency":
        return "0.000"
    if column == "shadow_price" and sheet == "design_totals":  # tonnes for a unit of money can be tiny
        return "General"
    if column.startswith("loss_at_"):
        return "0.0"
    return _CHANGE if column.endswith("_pct") or column in ("p05", "p50", "p95") else _BY_SIZE


def _headed_sheet(book: Any, name: str, table: pd.DataFrame, style_of: Callable[[str], Any]) -> list[Any]:
    """Add the table's sheet without its rows. Gives the format of each column of numbers, and None for one of text."""
    sheet, styles = book.add_worksheet(name), []
    for position, column in enumerate(table.columns):
        values = table[column]
        header = {"bold": True, "font_color": "white", "bg_color": "#24405c"}
        if values.dtype.kind in "fi":
            width = len(f"{values.abs().max():,.0f}") + 3
            style = style_of(_number_format(name, column))
            header |= {"align": "right", "indent": 2}  # clear of the filter's button
        else:
            width, style = min(50, max(map(len, values.unique()), default=0)), None
        sheet.set_column(position, position, max(width, len(column) + 4) + 2, style)
        sheet.write_string(0, position, column, book.add_format(header))
        styles.append(style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    return styles

"""Fill the sheets of a workbook with tables, a column at a time.

XlsxWriter makes everything else, but takes ten times as long over the cells, which it writes one by one.
"""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name, xl_range

_TEXTS = "xl/sharedStrings.xml"
_LONGEST_TEXT = 32_767  # Excel's limit
# Excel spells as _x0007_ what XML cannot hold, and so also the underscore of a text that looks like that.
_SPELT_OUT = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


@dataclass(frozen=True)
class Body:
    """What goes below a sheet's header."""

    table: pd.DataFrame
    styles: list[int | None]  # of each column of numbers, by its place in the workbook's list; None for text


def filled(book: io.BytesIO, bodies: Mapping[int, Body], cells_at_once: int) -> bytes:
    """`book` is from XlsxWriter, and `bodies` are by the number of their sheet, from 1."""
    parts = {f"xl/worksheets/sheet{number}.xml": body for number, body in bodies.items()}
    packed = io.BytesIO()
    # Tighter packing takes three times as long, and saves a fifth.
    with ZipFile(book) as source, ZipFile(packed, "w", ZIP_DEFLATED, compresslevel=1) as target:
        shared = source.read(_TEXTS).decode()
        texts = _Texts(shared.count("<si>"))
        for name in sorted(source.namelist(), key=lambda name: name == _TEXTS):  # the texts once all are known
            with target.open(name, "w") as part:
                if name in parts:
                    part.writelines(_sheet(source.read(name).decode(), parts[name], texts, cells_at_once))
                else:
                    part.write(texts.added_to(shared).encode() if name == _TEXTS else source.read(name))
    return packed.getvalue()


class _Texts:
    """A workbook lists each text once, and a cell holds its number. So no text can be taken for a formula."""

    def __init__(self, first: int) -> None:
        self._first = first
        self._numbers: dict[str, int] = {}

    def numbered(self, column: "pd.Series[str]") -> Any:
        codes, members = column.factorize(use_na_sentinel=False)
        numbers = [self._numbers.setdefault(str(text), self._first + len(self._numbers)) for text in members.tolist()]
        return pa.array(list(map(str, numbers)), pa.string()).take(codes)

    def added_to(self, shared: str) -> str:
        spelt = (_SPELT_OUT.sub(lambda found: f"_x{ord(found[0]):04X}_", one[:_LONGEST_TEXT]) for one in self._numbers)
        added = "".join(f'<si><t xml:space="preserve">{escape(text, quote=False)}</t></si>' for text in spelt)
        uncounted = re.sub(r' count="\d+" uniqueCount="\d+"', "", shared, count=1)  # the counts are optional
        return uncounted.replace("</sst>", added + "</sst>")


def _sheet(frame: str, body: Body, texts: _Texts, cells_at_once: int) -> Iterator[bytes]:
    count, width = body.table.shape
    head, tail = frame.split("</sheetData>")
    yield re.sub(r'(?<=<dimension ref=")[^"]*', xl_range(0, 0, count, width - 1), head, count=1).encode()
    step = max(1, cells_at_once // width)
    for start in range(0, count, step):
        rows = body.table.iloc[start : start + step]
        numbers = pc.cast(pa.array(start + 2 + np.arange(len(rows))), pa.string())
        cells = []
        for position, style in enumerate(body.styles):
            column = rows.iloc[:, position]
            kind, values = ('t="s"', texts.numbered(column)) if style is None else (f's="{style}"', _digits(column))
            opening = f'<c r="{xl_col_to_name(position)}'
            cells.append(pc.binary_join_element_wise(opening, numbers, f'" {kind}><v>', values, "</v></c>", ""))
        lines = pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "", null_handling="skip")
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer().to_pybytes()
    yield f"</sheetData>{tail}".encode()


def _digits(column: "pd.Series[float]") -> Any:
    """Null where a cell is to stay empty."""
    values = column.to_numpy(dtype=float)
    return pc.cast(pa.array(values, mask=~np.isfinite(values)), pa.string())

"""Survey an xls file (Excel 5 to 2003): its container, and the records in it.

The container holds named streams, each stored as a chain of sectors. Calamine follows these chains on trust, so that a
damaged one could fill the memory. They are checked here first. The workbook's stream is a run of records: a kind, a
length, and that many bytes.
"""

import struct
from collections.abc import Iterator, Sequence

from rcp.errors import refuse
from rcp.reading.workbook.survey import BookSurvey, Mark, SheetSurvey, has_password, limit_cells, marked_styles

_LAST_SECTOR = 0xFFFFFFFA  # higher numbers mark the end of a chain, or a free sector
_SMALL_SECTOR, _SMALL_STREAM = 64, 4096
_ENTRY = struct.Struct("<64sHB49xII4x")
_STREAM_ENTRY = 2


class CompoundFile:
    def __init__(self, data: bytes) -> None:
        self._data = data
        (shift,) = struct.unpack_from("<H", data, 30)
        self._sector = 1 << shift
        directory_size, table_size, directory, _, _, small_table, small_table_size, more_tables, more_tables_size = (
            struct.unpack_from("<9I", data, 40)
        )
        sizes = (directory_size, table_size, small_table_size, more_tables_size)
        if shift not in (9, 12) or max(sizes) * self._sector > len(data):
            raise ValueError("its header is damaged")
        self._table = _numbers(self._read(self._table_sectors(more_tables)))
        self._small_table = _numbers(self._read(_chain(small_table, self._table)))
        entries = list(_ENTRY.iter_unpack(self._read(_chain(directory, self._table))))
        *_, small_streams_start, small_streams_size = entries[0]
        self._small_streams = self._pieces(small_streams_start, small_streams_size)
        self.streams = {
            name[: length - 2].decode("utf-16-le", "replace"): (start, size)
            for name, length, kind, start, size in reversed(entries)  # the first of a name counts
            if kind == _STREAM_ENTRY
        }

    def read(self, name: str) -> bytes:
        _, size = self.streams[name]
        return b"".join(self._data[piece] for piece in self._locate(name))[:size]

    def with_stream(self, name: str, content: bytes | bytearray) -> bytes:
        """The whole file, with other content of the same length in this stream."""
        data, done = bytearray(self._data), 0
        for piece in self._locate(name):
            part = content[done : done + piece.stop - piece.start]
            data[piece.start : piece.start + len(part)] = part
            done += len(part)
        return bytes(data)

    def _locate(self, name: str) -> list[slice]:
        start, size = self.streams[name]
        if size >= _SMALL_STREAM:
            return self._pieces(start, size)
        pieces = []
        for number in _chain(start, self._small_table):
            sector, within = divmod(number * _SMALL_SECTOR, self._sector)
            offset = self._small_streams[sector].start + within
            pieces.append(slice(offset, offset + _SMALL_SECTOR))
        return pieces

    def _pieces(self, start: int, size: int) -> list[slice]:
        pieces = [self._piece(number) for number in _chain(start, self._table)]
        if size > len(pieces) * self._sector:
            raise ValueError("it is cut short")
        return pieces

    def _piece(self, sector: int) -> slice:
        offset = (sector + 1) * self._sector
        if offset >= len(self._data):
            raise ValueError("it is cut short")
        return slice(offset, offset + self._sector)

    def _read(self, sectors: Sequence[int]) -> bytes:
        return b"".join(self._data[self._piece(sector)].ljust(self._sector, b"\0") for sector in sectors)

    def _table_sectors(self, more: int) -> list[int]:
        """The header lists the first 109 sectors of the table of chains, and where the list goes on."""
        sectors, seen = list(_numbers(self._data[76:512])), set()
        while more <= _LAST_SECTOR:
            if more in seen:
                raise ValueError("its sectors form a loop")
            seen.add(more)
            *listed, more = _numbers(self._read([more]))
            sectors += listed
        return list(dict.fromkeys(sector for sector in sectors if sector <= _LAST_SECTOR))


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 4}I", data)


def _chain(sector: int, table: Sequence[int]) -> list[int]:
    sectors: list[int] = []
    while sector <= _LAST_SECTOR:
        if len(sectors) > len(table):
            raise ValueError("its sectors form a loop")
        sectors.append(sector)
        sector = table[sector]
    return sectors


_BEGIN, _END, _IGNORED = 0x809, 0x0A, 0xFFFF
_PASSWORD, _SHEET, _STYLE, _TEXTS, _CALCULATED_BY, _FORMAT = 0x2F, 0x85, 0xE0, 0xFC, 0x1C1, 0x41E
_FORMULA, _NUMBERS, _MERGED, _DIMENSIONS, _TRUTH_OR_ERROR = 0x06, 0xBD, 0xE5, 0x200, 0x205
_NUMBER_CELLS = (0x203, 0x27E, _FORMULA)
_CELLS = {*_NUMBER_CELLS, _NUMBERS, _TRUTH_OR_ERROR, 0xD6, 0xFD, 0x204}
_EXCEL_97 = b"\x00\x06"
_WORKSHEET = 0
# A formula's result is a float, unless it ends in FFFF: then its first byte gives its kind.
_NOT_A_NUMBER, _ERROR_RESULT, _EMPTY_RESULT = b"\xff\xff", 2, 3


def survey(data: bytes, label: str) -> BookSurvey:
    container = CompoundFile(data)
    if "EncryptedPackage" in container.streams:  # how an xlsx file with a password is stored
        raise has_password(label)
    name = next((name for name in ("Workbook", "Book", "WORKBOOK", "BOOK") if name in container.streams), None)
    if name is None:
        raise refuse(
            "office_file_as_workbook",
            "is an Office file, but not a workbook",
            "Copy the table into Excel, and save it as .xlsx.",
            label,
        )
    stream = bytearray(container.read(name))
    records: dict[int, list[bytearray]] = {kind: [] for kind in (_SHEET, _STYLE, _TEXTS, _CALCULATED_BY, _FORMAT)}
    for kind, body in _records(stream, 0):
        if kind == _PASSWORD:
            raise has_password(label)
        if kind in records:
            records[kind].append(body)
    if any(struct.unpack_from("<4xI", body)[0] > len(stream) for body in records[_TEXTS]):
        raise ValueError("its list of texts is damaged")  # calamine would ask for room for them all
    formats = dict(_number_format(body, stream[4:6] == _EXCEL_97) for body in records[_FORMAT])
    marks = marked_styles((struct.unpack_from("<2xH", body)[0] for body in records[_STYLE]), formats)
    sheets: list[SheetSurvey | None] = []
    cells = 0
    for body in records[_SHEET]:
        start, kind = struct.unpack_from("<IxB", body)
        found, size = _survey_sheet(stream, start, marks)
        cells += size  # calamine lays out every sheet on opening, hidden or not
        limit_cells(cells, label)
        sheets.append(found if kind == _WORKSHEET else None)
    calculated = True if records[_CALCULATED_BY] else None
    return BookSurvey(container.with_stream(name, stream), sheets, calculated)


def _records(stream: bytearray, position: int) -> Iterator[tuple[int, bytearray]]:
    """The records of the part that begins here. Those that would mislead calamine are struck out of the stream.

    It takes a chart's copy of its data for cells of the sheet, and reserves whatever size a sheet declares.
    """
    if struct.unpack_from("<H", stream, position) != (_BEGIN,):
        raise ValueError("a sheet is not where it should be")
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, position)
        if kind == _BEGIN:
            depth += 1
        if depth > 1 or kind == _DIMENSIONS:
            struct.pack_into("<H", stream, position, _IGNORED)
        else:
            yield kind, stream[position + 4 : position + 4 + length]
        if kind == _END:
            depth -= 1
            if depth == 0:
                return
        position += 4 + length


def _number_format(body: bytearray, is_unicode: bool) -> tuple[int, str]:
    """A format's number and text. Only its ASCII signs matter here, so its code page does not."""
    (number,) = struct.unpack_from("<H", body)
    if not is_unicode:
        return number, body[3:].decode("latin-1")
    return number, body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1", "replace")


def _survey_sheet(stream: bytearray, start: int, marks: dict[int, Mark]) -> tuple[SheetSurvey, int]:
    """What the sheet holds, and its count of cells up to the last one in use."""
    found, height, width = SheetSurvey(), 0, 0
    for kind, body in _records(stream, start):
        if kind == _MERGED:
            ranges = struct.iter_unpack("<4H", body[2:])
            found.merged += [(top, left, bottom, right) for top, bottom, left, right in ranges]
        if kind not in _CELLS:
            continue
        row, column, style = struct.unpack_from("<3H", body)
        cell, last_column = (row, column, row, column), column
        if kind == _NUMBERS:
            for last_column, (style,) in enumerate(struct.iter_unpack("<H4x", body[4:-2]), column):
                if style in marks:
                    found.marked[marks[style]].append((row, last_column, row, last_column))
        elif kind in _NUMBER_CELLS and style in marks:
            found.marked[marks[style]].append(cell)
        if kind == _TRUTH_OR_ERROR and body[7]:
            found.errors.append(cell)
        if kind == _FORMULA:
            result = body[6:14]
            if result.endswith(_NOT_A_NUMBER) and result[0] == _ERROR_RESULT:
                found.errors.append(cell)
            elif not any(result) or (result.endswith(_NOT_A_NUMBER) and result[0] == _EMPTY_RESULT):
                found.zero_formulas.append(cell)
            else:
                found.has_other_results = True
        height, width = max(height, row + 1), max(width, last_column + 1)
    return found, height * width

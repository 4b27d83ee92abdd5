"""The container of an xls file: named streams, each stored as a chain of sectors.

Calamine follows these chains on trust, so that a damaged one could fill the memory. They are checked here first.
"""

import struct
from collections.abc import Sequence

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

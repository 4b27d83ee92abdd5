"""Tables that are too long to hold as they are, made a piece at a time from the arrays behind them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rcp.arrays import Ints, labels


@dataclass(frozen=True)
class Coded:
    """A column of text, as a position in `names` for each row."""

    names: Sequence[str]
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)


Piece = Mapping[str, Any]  # some rows, by column: each is Coded, or an array


def frame(piece: Piece) -> pd.DataFrame:
    columns = {name: labels(one.names, one.codes) if isinstance(one, Coded) else one for name, one in piece.items()}
    return pd.DataFrame(columns, copy=False)


@dataclass(frozen=True, eq=False)
class LongTable:
    pieces: Callable[[], Iterator[Piece]]
    rows: int
    coarse: pd.DataFrame  # the rows that are not a region's

    def __len__(self) -> int:
        return self.rows

    @cached_property
    def whole(self) -> pd.DataFrame:
        return self.where(lambda part: part)

    def where(self, keep: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        """What `keep` leaves of each piece."""
        return pd.concat([keep(frame(piece)) for piece in self.pieces()], ignore_index=True)


Rows = pd.DataFrame | LongTable | Iterable[pd.DataFrame]


def pieces_of(rows: Rows) -> Iterator[Piece]:
    if isinstance(rows, LongTable):
        yield from rows.pieces()
        return
    for part in [rows] if isinstance(rows, pd.DataFrame) else rows:
        yield {str(name): _column(values) for name, values in part.items()}


def _column(values: "pd.Series[Any]") -> Any:
    if values.dtype.kind in "fiub":
        return values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    codes, members = values.factorize()
    names = [member if isinstance(member, str) else "" for member in np.asarray(members, dtype=object).tolist()]
    return Coded([*names, ""], np.where(codes < 0, len(names), codes))


class OnDemand:
    """An attribute that is a DataFrame to whoever reads it, and may be given a LongTable."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, holder: object, owner: type) -> pd.DataFrame:
        if holder is None:
            raise AttributeError(self._name)  # which tells a dataclass that it has no default
        table: pd.DataFrame | LongTable = vars(holder)[self._name]
        return table.whole if isinstance(table, LongTable) else table

    def __set__(self, holder: object, table: pd.DataFrame | LongTable) -> None:
        vars(holder)[self._name] = table

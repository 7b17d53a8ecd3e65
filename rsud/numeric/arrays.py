"""Names for the flat arrays that the layers pass to each other."""

import struct
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain, starmap
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
# Unsigned, so that compiled loops skip the test for a negative index.
Indices = NDArray[np.uint32]
# Rows with named fields. A kernel takes one as a single argument, and reads `table[n].field`.
Table = NDArray[np.void]
Record = Any  # one row of a table, inside a kernel

# In a kernel, these give a constant or an unsigned number the one type that callees are compiled for.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)


def blank_row(**fields: Any) -> Table:
    """One row with these values, whose types make the table's. `np.full(n, row)` is a table of them."""
    types = [(name, np.asarray(value).dtype, np.shape(value)) for name, value in fields.items()]
    return np.array(tuple(fields.values()), np.dtype(types, align=True))


def float_columns(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names])


def table_of(rows: Sequence[tuple[float | None, ...]], columns: np.dtype[np.void]) -> Table:
    """The quickest way from tuples to a table of `float_columns`. None becomes NaN."""
    width = len(columns.names or ())
    try:
        return np.frombuffer(bytearray().join(starmap(_row_packer(width), rows)), columns)
    except struct.error:  # it takes no None, and is otherwise three times as quick
        return np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * width).view(columns)


@cache
def _row_packer(width: int) -> Callable[..., bytes]:
    return struct.Struct(f"{width}d").pack


def offsets(counts: Ints | Flags) -> Ints:
    """Where each of the rows with these lengths starts, and where the last one ends."""
    start = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=start[1:])
    return start


def spans(begin: Ints, counts: Ints) -> Ints:
    """The ranges `begin[i] .. begin[i] + counts[i]`, one after another."""
    start = offsets(counts)
    return np.repeat(begin - start[:-1], counts) + np.arange(start[-1])


def least_per_row(values: Floats, start: Ints) -> Ints:
    """The place of each row's least value; -1 for an empty row."""
    counts, place = np.diff(start), np.full(len(start) - 1, -1)
    if len(values):
        least = np.minimum.reduceat(values, start[:-1][counts > 0])
        hits = np.flatnonzero(values == np.repeat(least, counts[counts > 0]))
        place[counts > 0] = hits[np.searchsorted(hits, start[:-1][counts > 0])]
    return place


def lookup(keys: Ints, wanted: Ints) -> Ints:
    """The place of each wanted key among the ascending `keys`, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    places = keys.searchsorted(wanted)
    return np.where(keys.take(places, mode="clip") == wanted, places, -1)


def carry_over(values: NDArray[Any], places: Ints, blank: float | Table) -> NDArray[Any]:
    """The values at places that `lookup` found, and `blank` for the others."""
    return np.append(values, blank)[places]

"""CSV, in any usual dialect."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rsud.errors import InputError
from rsud.tables.formats.sheet import (
    TITLE_ROWS,
    Cells,
    Record,
    Request,
    Sheet,
    best_header,
    is_data,
)

_SEPARATORS = ",;\t|"
_HEAD = TITLE_ROWS + 20  # lines; what lies below a header helps to tell it


class Header(NamedTuple):
    line: int  # counted from 1; the rows start below it
    separator: str
    cells: list[str]


def header_in(request: Request, head: Sequence[str]) -> tuple[Header, list[Cells]]:
    """The likeliest header among a file's first lines, and the rows below it."""
    # A space is tried as separator only if settings name the columns: else a title could pass for the header.
    separators = _SEPARATORS + " " * any(request.settings.columns.values())
    grids = [_split(head[:_HEAD] or [""], separator) for separator in separators]
    way, line, cells = best_header(request, *grids)
    return Header(line, separators[way], cells), [dict(enumerate(below)) for below in grids[way][line:]]


def csv_sheet(request: Request, lines: Iterable[str]) -> Sheet:
    lines = iter(lines)
    head = list(itertools.islice(lines, _HEAD))
    (line, separator, header), _ = header_in(request, head)
    reader = csv.reader(itertools.chain(head[line:], lines), delimiter=separator, skipinitialspace=True)

    def records() -> Iterator[Record]:
        try:
            for record in reader:
                if is_data(cells := [cell.strip() for cell in record], header):
                    place = f"line {line + reader.line_num}"
                    if any(cells[len(header) :]):
                        raise InputError(
                            f"{request.path}, {place}: more cells than the header has: "
                            f"quote any value that holds {separator!r}"
                        )
                    yield place, dict(enumerate(cells[: len(header)]))
        except csv.Error as error:
            place = f"line {line + reader.line_num}"
            raise InputError(f"{request.path}, {place}: {error}: check its quotes") from error

    return Sheet(header, records(), place=f"line {line}")


def _split(head: Sequence[str], separator: str) -> list[list[str]]:
    """The record that starts on each line. The further lines of a quoted cell start none."""
    head = [line[:100_000].replace("\0", "") for line in head]
    grid: list[list[str]] = []
    while len(grid) < len(head):
        reader = csv.reader(head[len(grid) :], delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells, length = next(reader, []), max(reader.line_num, 1)
        except csv.Error:  # such as a quote in a title that never closes
            cells, length = next(csv.reader([head[len(grid)]], delimiter=separator), []), 1
        grid += [[cell.strip() for cell in cells], *[[]] * (length - 1)]
    return grid

"""What every format is read into: a header, and records of text."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from rsud.config.schema import Table
from rsud.errors import InputError
from rsud.tables.row import parse_number

Cells = dict[int, str]  # by the column's number. A feature's geometry is under X and Y
Record = tuple[str, Cells]  # with its place in the file, such as "line 7"
X, Y = -2, -1
TITLE_ROWS = 30  # the header is among these
MOST_COLUMNS = 16_384  # as in a spreadsheet
_BLANK_LINE_LACKS = 1000, True  # more than any line with text, so it is the last choice for a header


class Misfit(InputError):
    """A sheet is not the kind of table that is looked for. Another in the same file may be."""


@dataclass
class Sheet:
    """A CSV file, a workbook's sheet, or a layer of features."""

    header: list[str]
    records: Iterable[Record] = ()
    name: str | None = None  # in a format that can hold several
    place: str = "its header"
    has_geometry: bool = False
    crs: str | None = None  # of the geometry
    is_sparse: bool = False  # each record names its own columns
    # Whether the encoding had to be guessed: some text so far was not Unicode, and no code page is stated.
    is_guessed: Callable[[], bool] = lambda: False
    warnings: dict[str, str] = field(default_factory=dict)


class Request(NamedTuple):
    """What a format's reader is told: the file, its settings, and how to judge a possible header."""

    path: Path
    settings: Table
    lack: Callable[[Sheet, Sequence[Cells]], tuple[int, bool]]  # see `layout.lack`


class Feature(NamedTuple):
    place: str
    values: Mapping[str, object]
    point: tuple[object, object] | None = None  # x and y


def best_header(request: Request, *grids: list[list[str]]) -> tuple[int, int, list[str]]:
    """Find the header. Each grid is the file's first lines, split into cells in another way.

    Returns the index of the right grid, the number of lines above the data, and the header's cells.
    """
    if numbers := [each for each in request.settings.columns.values() if isinstance(each, int)]:
        return _numbered_header(grids, max(numbers))
    ranks = []
    for line in range(min(TITLE_ROWS, len(grids[0]))):
        for way, grid in enumerate(grids):
            header, below = grid[line][:MOST_COLUMNS], [dict(enumerate(cells)) for cells in grid[line + 1 :]]
            absent, has_no_id = request.lack(Sheet(header), below) if any(header) else _BLANK_LINE_LACKS
            if not (absent or has_no_id):
                return way, line + 1, header
            # If none will do, the refusal lists the columns of the widest.
            ranks.append((absent, has_no_id, -sum(map(bool, header)), line, way))
    *_, line, way = min(ranks)
    return way, line + 1, grids[way][line][:MOST_COLUMNS]


def _numbered_header(grids: Sequence[list[list[str]]], width: int) -> tuple[int, int, list[str]]:
    """With no header, the rows start at the first line that is wide enough and has a number."""
    starts = [
        (line, way)
        for way, grid in enumerate(grids)
        for line, cells in enumerate(grid)
        if len(cells) >= width and any(parse_number(cell) is not None for cell in cells)
    ]
    line, way = min(starts, default=(0, 0))
    return way, line, [str(n) for n in range(1, min(max(map(len, grids[way])), MOST_COLUMNS) + 1)]


def is_data(cells: list[str], header: list[str]) -> bool:
    is_comment = bool(cells) and cells[0].startswith(("#", "```")) and not any(cells[1:2])
    return any(cells) and cells != header and not is_comment


def feature_sheet(path: Path, features: Sequence[Feature], has_geometry: bool) -> Sheet:
    """Its header has every name that some feature uses."""
    header, numbers = list[str](), dict[str, int]()
    for feature in features:
        for name in feature.values:
            if numbers.setdefault(name.lower(), len(header)) == len(header):
                header.append(name)
        if len(header) > MOST_COLUMNS:
            raise InputError(
                f"{path}: it has over {MOST_COLUMNS:,} columns: export only those that are needed"
            )

    def records() -> Iterator[Record]:
        for place, values, point in features:
            cells = {numbers[name.lower()]: text_of(value) for name, value in values.items()}
            yield located(path, place, cells, point) if has_geometry else (place, cells)

    return Sheet(header, records(), has_geometry=has_geometry, is_sparse=True)


def located(path: Path, place: str, cells: Cells, point: Sequence[object] | None) -> Record:
    """A feature's record, with its point among the cells. Raises Misfit if it has none."""
    if point is None:
        raise Misfit(f"{path}, {place}: it is not a point: export a layer of points")
    return place, cells | {X: str(point[0]), Y: str(point[1])}


def text_of(value: object) -> str:
    return "" if value is None else str(value).strip()


def stored_text(value: object) -> str:
    """As `text_of`, but 7.0 is "7": some formats keep whole numbers, ids too, as floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else text_of(value)

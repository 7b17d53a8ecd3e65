"""From a file to its rows."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rsud.config.schema import Table, Tables
from rsud.errors import InputError, suggest
from rsud.files.text import open_bytes
from rsud.tables.formats import sheets_of
from rsud.tables.formats.delimited import Header, csv_sheet, header_in
from rsud.tables.formats.sheet import Misfit, Record, Request, Sheet
from rsud.tables.layout import Layout, lack, missing
from rsud.tables.names import Aliases, Wanted
from rsud.tables.reading import Reading, quoted
from rsud.tables.row import Row

_SAMPLE = 1000  # rows that help to tell which column is which
MOST_ROWS = 5_000_000  # of a table that is read whole


class Settings(NamedTuple):
    section: str | None  # under [tables]
    table: Table

    @classmethod
    def of(cls, tables: Tables, section: str) -> "Settings":
        return cls(section, getattr(tables, section))


NO_SETTINGS = Settings(None, Table())


def read_table(
    path: Path,
    aliases: Aliases,
    required: Sequence[str],
    settings: Settings = NO_SETTINGS,
    most: int = MOST_ROWS,
) -> list[Row]:
    """The rows of a table of any kind. Columns that are not in `aliases` keep their own names."""
    with open_bytes(path) as (content, _):
        rows = list(itertools.islice(stream_rows(path, content, aliases, required, settings), most + 1))
    if len(rows) > most:
        raise InputError(f"{path}: it has over {most:,} rows, which is the limit: split it")
    return rows


def stream_rows(
    path: Path, content: BinaryIO, aliases: Aliases, required: Sequence[str], settings: Settings = NO_SETTINGS
) -> Iterator[Row]:
    wanted = _wanted(aliases, required, settings)
    return _rows(path, sheets_of(_request(path, wanted), content), wanted)


def reading_of(path: Path, aliases: Aliases, required: Sequence[str], settings: Settings) -> Reading:
    """How the table would be read, going by its first rows."""
    wanted = _wanted(aliases, required, settings)
    with open_bytes(path) as (content, _):
        return _choose_sheet(path, sheets_of(_request(path, wanted), content), wanted)[0].reading


def csv_rows(path: Path, lines: Iterable[str], aliases: Aliases, required: Sequence[str]) -> Iterator[Row]:
    """The rows of text that is known to be CSV."""
    wanted = _wanted(aliases, required, NO_SETTINGS)
    return _rows(path, [csv_sheet(_request(path, wanted), lines)], wanted)


def find_header(
    path: Path,
    head: Sequence[str],
    aliases: Aliases,
    required: Sequence[str],
    settings: Settings = NO_SETTINGS,
) -> Header:
    """The header among the first lines of a CSV file. It raises if none has the `required` columns."""
    wanted = _wanted(aliases, required, settings)
    header, below = header_in(_request(path, wanted), head)
    if absent := missing(Sheet(header.cells), below, wanted):
        raise InputError(f"{path}: no column {' or '.join(absent)}: start the file with a header")
    return header


def _rows(path: Path, sheets: Iterable[Sheet], wanted: Wanted) -> Iterator[Row]:
    layout, records = _choose_sheet(path, sheets, wanted)
    for place, cells in records:
        if row := layout.row(place, cells):
            yield row


def _wanted(aliases: Aliases, required: Sequence[str], settings: Settings) -> Wanted:
    return Wanted({**aliases, **{name: aliases.get(name, ()) for name in required}}, required, *settings)


def _request(path: Path, wanted: Wanted) -> Request:
    return Request(path, wanted.settings, partial(lack, wanted=wanted))


def _choose_sheet(path: Path, sheets: Iterable[Sheet], wanted: Wanted) -> tuple[Layout, Iterator[Record]]:
    """The sheet that the settings name, or else the first that has what is wanted."""
    fitting, errors, names = list[tuple[Layout, Iterator[Record]]](), list[InputError](), list[str]()
    for sheet in sheets:
        names.append(sheet.name or "")
        if sheet.name and wanted.settings.sheet not in (None, sheet.name):
            continue
        try:
            records = iter(sheet.records)
            first = list(itertools.islice(records, _SAMPLE))
            layout = Layout(path, sheet, [cells for _, cells in first], wanted)
        except InputError as error:
            errors.append(error)
        else:
            fitting.append((layout, itertools.chain(first, records)))
        if len(fitting) == 2:  # the second is needed only for the warning
            break
    if not fitting:
        if errors:
            # That a sheet is not the table says less than what is wrong with the one that is.
            raise min(errors, key=lambda error: isinstance(error, Misfit))
        if names:
            raise InputError(
                f"{path}: no sheet {wanted.settings.sheet!r}: {suggest(wanted.settings.sheet or '', names)}"
            )
        raise InputError(f"{path}: it is empty: start it with a header that has {', '.join(wanted.required)}")
    reading = fitting[0][0].reading
    for other, _ in fitting[1:]:
        setting = reading.setting("sheet", other.sheet.name or "", "save it as a file of its own")
        reading.warn("two_sheets", f"only {quoted(reading.sheet or '')} is read. For another, {setting}")
    return fitting[0]

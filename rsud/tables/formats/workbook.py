"""Excel workbooks (xlsx), through openpyxl."""

import datetime
import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from rsud.errors import InputError, require
from rsud.tables.formats.sheet import TITLE_ROWS, Request, Sheet, best_header, is_data, stored_text

_MOST_ROWS = 1 << 20  # as in Excel. A file can claim any row number, and openpyxl would count up to it


def workbook_sheets(request: Request, file: IO[bytes]) -> Iterator[Sheet]:
    """`file` has passed the limits on archives."""
    require("defusedxml", "files")  # with it, openpyxl refuses XML entities
    openpyxl = require("openpyxl", "files")
    with _naming_damage(request):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for page in sorted(book.worksheets, key=lambda page: page.sheet_state != "visible"):
        rows = _rows(request, page)
        if any(map(any, head := list(itertools.islice(rows, 2 * TITLE_ROWS)))):
            _, line, header = best_header(request, head)
            yield _sheet(page.title, line, header, itertools.chain(head[line:], rows))


def _sheet(name: str, line: int, header: list[str], rows: Iterator[list[str]]) -> Sheet:
    records = (
        (f"sheet {name}, row {number}", dict(enumerate(cells[: len(header)])))
        for number, cells in enumerate(rows, line + 1)
        if is_data(cells[: len(header)], header)
    )
    return Sheet(header, records, name, f"sheet {name}, row {line}")


def _rows(request: Request, page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # some programs state them wrongly, and rows would be lost
    rows, count = page.iter_rows(), 0
    while True:
        with _naming_damage(request):
            batch = [[_text(cell) for cell in row] for row in itertools.islice(rows, 100)]
        if (count := count + len(batch)) > _MOST_ROWS:
            raise InputError(f"{request.path}: a sheet has over {_MOST_ROWS:,} rows: save it as CSV")
        if not batch:
            return
        yield from batch


def _text(cell: Any) -> str:
    match value := cell.value:
        case datetime.datetime() | datetime.time():
            return value.isoformat()
        case datetime.timedelta():
            return str(value.total_seconds())
        case int() if re.fullmatch("0{2,20}", cell.number_format):  # an id that is shown as 007
            return str(value).zfill(len(cell.number_format))
    return stored_text(value)


@contextmanager
def _naming_damage(request: Request) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it leaves out
            yield
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise InputError(
            f"{request.path}: not a usable workbook ({str(error)[:100]}): save it again, or as CSV"
        ) from error

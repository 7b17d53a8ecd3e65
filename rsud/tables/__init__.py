"""Tables as spreadsheets, loggers and GIS tools save them.

`formats` turns a file into sheets of text. `layout` finds which column is which, with `names`, `units` and
`positions`. `table` joins the two, and gives each `Row` under rsud's own names.
"""

from rsud.tables.formats import is_workbook
from rsud.tables.formats.json_rows import read_json
from rsud.tables.formats.sheet import Misfit
from rsud.tables.names import POSITION, Aliases, column_names, without_brackets
from rsud.tables.reading import Column, Reading, quoted
from rsud.tables.row import Row, parse_number
from rsud.tables.table import Settings, csv_rows, find_header, read_table, reading_of, stream_rows
from rsud.tables.units import Unit

__all__ = [
    "POSITION",
    "Aliases",
    "Column",
    "Misfit",
    "Reading",
    "Row",
    "Settings",
    "Unit",
    "column_names",
    "csv_rows",
    "find_header",
    "is_workbook",
    "parse_number",
    "quoted",
    "read_json",
    "read_table",
    "reading_of",
    "stream_rows",
    "without_brackets",
]

"""Tables as spreadsheets and GIS tools save them: CSV in any usual dialect, and GeoJSON points."""

import csv
import io
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rsud.errors import InputError
from rsud.text import read_text

Aliases = Mapping[str, Sequence[str]]  # a column's name, and what else it is called, best first

POSITION: Aliases = {
    "lat": ("latitude", "latdeg", "latitudedeg", "gpslat", "y", "pointy", "ycoord"),
    "lon": ("lng", "long", "longitude", "londeg", "longitudedeg", "gpslon", "x", "pointx", "xcoord"),
}
_SEPARATORS = ",;\t|"
_TITLE_ROWS = 30
_YES, _NO = ("1", "true", "yes", "y", "on", "x", "t"), ("", "0", "false", "no", "n", "off", "f")
_NOTHING = ("", "na", "n/a", "#n/a", "null", "none", "-")


@dataclass(frozen=True)
class Row:
    path: Path
    place: str  # such as "line 7"
    cells: dict[str, str]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.place}: {problem}")

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str, default: float | None = None, low: float = 0, high: float = 1e12) -> float:
        text = self.text(column)
        if text.lower() in _NOTHING:
            if default is None:
                raise self.error(f"{column} is empty: fill it in")
            return default
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) and column not in POSITION:
            raise self.error(f"{column} is {text!r}, which reads two ways: write it with no thousands mark")
        value = parse_number(text)
        if value is None or not low <= value <= high:
            raise self.error(f"{column} is {text[:40]!r}: it must be a number from {low:g} to {high:g}")
        return value

    def optional_number(self, column: str) -> float | None:
        """Any number; None where the cell is empty or says that it has none."""
        text = self.text(column)
        if (value := parse_number(text)) is not None or text.lower() in (*_NOTHING, "nan"):
            return value
        raise self.error(f"{column} is {text[:40]!r}: write a number, or leave it empty")

    def flag(self, column: str) -> bool:
        text = self.text(column).lower().removesuffix(".0")
        if text not in _YES + _NO + _NOTHING:
            raise self.error(f"{column} is {text[:40]!r}: write true or false")
        return text in _YES

    def position(self) -> tuple[float, float]:
        lat, lon = (self.number(column, low=-1e12) for column in POSITION)
        if abs(lat) > 90 or abs(lon) > 180:
            swapped = abs(lon) <= 90 and abs(lat) <= 180
            cause = "are they swapped?" if swapped else "they look projected: export in WGS 84 (EPSG:4326)"
            raise self.error(f"lat {lat:.10g}, lon {lon:.10g} are not degrees: {cause}")
        return lat, lon


def parse_number(text: str) -> float | None:
    """A finite number, with a decimal point or a decimal comma."""
    plain = text.replace("\u2212", "-").replace(",", ".").removesuffix("°")
    try:
        return value if "_" not in plain and math.isfinite(value := float(plain)) else None
    except ValueError:
        return None


def read_table(path: Path, aliases: Aliases, required: Sequence[str]) -> list[Row]:
    """The rows of a CSV or GeoJSON file. Columns that are not in `aliases` keep their own names."""
    text = read_text(path)
    if text.lstrip().startswith("{"):
        return list(_features(path, text, aliases))
    if text.startswith("PK\x03\x04"):
        raise InputError(f"{path}: this is a workbook or an archive: save the sheet as CSV")
    return list(csv_rows(path, io.StringIO(text), aliases, required))


def csv_rows(path: Path, lines: Iterable[str], aliases: Aliases, required: Sequence[str]) -> Iterator[Row]:
    """Stream the rows below the first line that names the `required` columns."""
    lines = iter(lines)
    head = list(itertools.islice(lines, _TITLE_ROWS))
    skipped, separator, header = find_header(path, head, aliases, required)
    columns = column_names(header, aliases)
    if twice := [name for name in aliases if columns.count(name) > 1]:
        raise InputError(f"{path}, line {skipped}: two columns are called {twice[0]}: remove one")
    reader = csv.reader(itertools.chain(head[skipped:], lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in ([cell.strip() for cell in record] for record in reader):
            if not any(cells) or cells == header or (cells[0].startswith("#") and not any(cells[1:2])):
                continue
            row = Row(path, f"line {skipped + reader.line_num}", dict(zip(columns, cells, strict=False)))
            if any(cells[len(columns) :]):
                raise row.error(f"more cells than the header has: quote any value that holds {separator!r}")
            yield row
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}: check its quotes") from error


def find_header(
    path: Path, head: list[str], aliases: Aliases, required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The header's line number, its separator and its cells."""
    missing = list(required)
    for number, line in enumerate(head, 1):
        for separator in _SEPARATORS:
            record = next(csv.reader([line[:100_000].replace("\0", "")], delimiter=separator), [])
            header = [cell.strip() for cell in record]
            absent = [name for name in required if name not in column_names(header, aliases)]
            if not absent:
                return number, separator, header
            missing = min(missing, absent, key=len)
    wanted = ", ".join(required)
    raise InputError(
        f"{path}: no column {' or '.join(missing)}: start the file with a header that has {wanted}"
    )


def column_names(header: Sequence[str], aliases: Aliases) -> list[str]:
    """The header with each known column under its proper name, whatever its case and punctuation."""
    plain = [re.sub(r"[\W_]+", "", cell.lower()) for cell in header]
    names = [cell.lower() for cell in header]
    for name, others in aliases.items():
        spelling = next((word for word in (name.replace("_", ""), *others) if word in plain), None)
        names = [name if word == spelling else old for word, old in zip(plain, names, strict=True)]
    return names


def read_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON: {error.msg}: export it again"
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not usable JSON ({error}): export it again") from error


def _features(path: Path, text: str, aliases: Aliases) -> Iterator[Row]:
    document = read_json(path, text)
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{path}: expected GeoJSON with a list of `features`: export a FeatureCollection")
    for number, feature in enumerate(features, 1):
        row = Row(path, f"feature {number}", {})
        match feature:
            case {"geometry": {"coordinates": [[lon, lat, *_]] | [lon, lat, *_]}} if not isinstance(
                lon, list
            ):
                properties = feature.get("properties")
            case _:
                raise row.error("it is not a point: export a layer of points")
        properties = dict(properties) if isinstance(properties, dict) else {}
        if feature.get("id") is not None and not any(key.lower() == "id" for key in properties):
            properties["id"] = feature["id"]
        cells = ("" if value is None else str(value).strip() for value in properties.values())
        row.cells.update(zip(column_names(list(properties), aliases), cells, strict=True))
        row.cells.update(lat=str(lat), lon=str(lon))
        yield row

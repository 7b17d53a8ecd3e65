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
from rsud.text import read_guessing

Aliases = Mapping[str, Sequence[str]]  # a column's name, and what else it is called, best first

POSITION: Aliases = {
    "lat": ("latitude", "latdeg", "latitudedeg", "gpslat", "y", "pointy", "ycoord"),
    "lon": ("lng", "long", "longitude", "londeg", "longitudedeg", "gpslon", "x", "pointx", "xcoord"),
}
_SEPARATORS = ",;\t|"
_TITLE_ROWS = 30
_YES, _NO = ("1", "true", "yes", "y", "on", "x", "t"), ("", "0", "false", "no", "n", "off", "f")
_NOTHING = ("", "na", "n/a", "#n/a", "null", "none", "-")
_UNITS = {"m": "m", "s": "s", "watts": "W"}  # by the end of a column's name
_GEOMETRY = "wkt", "geometry", "geom", "the_geom"  # a column that can stand in for lat and lon
_POINT = re.compile(r"(?:SRID=\d+;)?(?:MULTI)?POINT ?[ZM]* ?\(+([^\s,]+) ([^\s,)]+)[^,]*", re.IGNORECASE)
# Thousands marks that cannot be a decimal mark: spaces, apostrophes, two of a kind, or one before the other.
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([\s'\u2019]|[.,](?=\d{3}[.,]))\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
# What Cyrillic and East Asian code pages look like when read as Windows-1252.
_GARBLED = re.compile(r"[\xa1-\xff]{5}|(?:[¢-¦¨¬¯±-¶\xb8¹¼-¿ƒ†‡‰\ufffd].*?){3}")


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
        bare = text.removesuffix(_UNITS.get(column.rpartition("_")[2], "")).strip()
        marks = "[,.]" if "," in self.text("lat") else ","
        if column not in POSITION and re.fullmatch(rf"[1-9]\d{{0,2}}{marks}\d{{3}}", bare):
            raise self.error(f"{column} is {text!r}, which reads two ways: write it with no thousands mark")
        value = parse_number(bare)
        if value is None or not low <= value <= high:
            wanted = (
                "degrees, such as -8.6543" if column in POSITION else f"a number from {low:g} to {high:g}"
            )
            raise self.error(f"{column} is {text[:40]!r}: it must be {wanted}")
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
            if self.text("lat").count(".") > 1:
                cause = "a spreadsheet took the decimal point for a thousands mark: import them as text"
            raise self.error(f"lat {lat:.10g}, lon {lon:.10g} are not degrees: {cause}")
        return lat, lon


def parse_number(text: str) -> float | None:
    """A finite number, with a decimal point or a decimal comma."""
    plain = text.replace("\u2212", "-").removesuffix("°")
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped[1], "")
    plain = plain.replace(",", ".")
    try:
        return value if "_" not in plain and math.isfinite(value := float(plain)) else None
    except ValueError:
        return None


def read_table(path: Path, aliases: Aliases, required: Sequence[str]) -> list[Row]:
    """The rows of a CSV or GeoJSON file. Columns that are not in `aliases` keep their own names."""
    text, is_guessed = read_guessing(path)
    if not text.strip():
        raise InputError(f"{path}: it is empty: start it with a header that has {', '.join(required)}")
    if re.match(r"(?:\s*(?://|```).*\n)*\s*\{", text):
        rows = list(_features(path, text, aliases))
    elif text.startswith("PK\x03\x04"):
        raise InputError(f"{path}: this is a workbook or an archive: save the sheet as CSV")
    else:
        rows = list(csv_rows(path, io.StringIO(text), aliases, required))
    for row in rows if is_guessed else ():
        if _GARBLED.search(name := row.text("id")[:200]):
            raise row.error(f"the id reads {name[:40]!r}, as in another code page: save the file as UTF-8")
    return rows


def csv_rows(path: Path, lines: Iterable[str], aliases: Aliases, required: Sequence[str]) -> Iterator[Row]:
    """Stream the rows below the first line that names the `required` columns."""
    lines = iter(lines)
    head = list(itertools.islice(lines, _TITLE_ROWS))
    skipped, separator, header = find_header(path, head, aliases, required)
    columns = column_names(header, aliases)
    if twice := [name for name in aliases if columns.count(name) > 1]:
        raise InputError(f"{path}, line {skipped}: two columns are called {twice[0]}: remove one")
    geometry = _geometry(columns) if "lat" in required else None
    reader = csv.reader(itertools.chain(head[skipped:], lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in ([cell.strip() for cell in record] for record in reader):
            if not any(cells) or cells == header or _is_comment(cells):
                continue
            row = Row(path, f"line {skipped + reader.line_num}", dict(zip(columns, cells, strict=False)))
            if any(cells[len(columns) :]):
                raise row.error(f"more cells than the header has: quote any value that holds {separator!r}")
            if geometry:
                if not (point := _POINT.fullmatch(row.text(geometry))):
                    raise row.error("it is not a point: export a layer of points")
                row.cells.update(lon=point[1], lat=point[2])
            yield row
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}: check its quotes") from error


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and not any(cells[1:2])


def _geometry(columns: list[str]) -> str | None:
    """The column of well-known text, in a table that has no other for positions."""
    return None if "lat" in columns else next((name for name in _GEOMETRY if name in columns), None)


def find_header(
    path: Path, head: list[str], aliases: Aliases, required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The header's line number, its separator and its cells."""
    missing = list(required)
    for number, line in enumerate(head, 1):
        for separator in _SEPARATORS:
            record = next(csv.reader([line[:100_000].replace("\0", "")], delimiter=separator), [])
            header = [cell.strip() for cell in record]
            columns = column_names(header, aliases)
            columns += POSITION if _geometry(columns) else ()
            absent = [name for name in required if name not in columns]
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
        key = next((key for key in properties if key.lower() == "id"), "id")
        if properties.get(key) in (None, "") and feature.get("id") is not None:
            properties[key] = feature["id"]
        cells = ("" if value is None else str(value).strip() for value in properties.values())
        row.cells.update(zip(column_names(list(properties), aliases), cells, strict=True))
        row.cells.update(lat=str(lat), lon=str(lon))
        yield row

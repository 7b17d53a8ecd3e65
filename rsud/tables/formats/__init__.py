"""A file's sheets. Its format is told from its content, never from its name."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import BinaryIO, cast

from rsud.errors import InputError
from rsud.files.packed import is_zip, members, open_zip
from rsud.files.text import Decoding, encoding_of, known_encoding, open_bytes, read_whole
from rsud.tables.formats import parquet
from rsud.tables.formats.delimited import csv_sheet
from rsud.tables.formats.json_rows import json_sheets
from rsud.tables.formats.kml import kml_sheet
from rsud.tables.formats.sheet import Misfit, Request, Sheet
from rsud.tables.formats.shp import shapefile_sheet
from rsud.tables.formats.workbook import workbook_sheets

_SHAPEFILE, _SQLITE, _OLD_EXCEL = b"\0\0\x27\x0a", b"SQLite format 3\0", b"\xd0\xcf\x11\xe0"
_TABLE_SUFFIXES = (
    ".shp",
    ".gpkg",
    ".kml",
    ".kmz",
    ".geojson",
    ".xlsx",
    ".csv",
    ".tsv",
    ".json",
    ".txt",
)  # best first
_MOST_TABLES = 100  # in an archive
_COMMENT = re.compile(r"^(?://|```).*", re.MULTILINE)  # a comment, or the fence of a code block
_JSON = re.compile(r"\{|\[\s*[{\[\]]")
_XML = re.compile(r"<[?!]|<(?:\w+:)?(?:kml|Document|Folder|Placemark)\b")
_KINDS = "CSV, xlsx, GeoJSON, JSON, KML, KMZ, a shapefile or a GeoPackage"


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def sheets_of(request: Request, content: BinaryIO, depth: int = 0) -> Iterable[Sheet]:
    """CSV and Parquet are streamed from `content`, and every other format is read whole."""
    path, start = request.path, cast(io.BufferedReader, content).peek(4096)
    head = _COMMENT.sub("", start.decode(encoding_of(start), "ignore").replace("\r", "\n")).lstrip()
    if is_zip(start) and depth < 2:  # an archive may hold another, such as a KMZ or xlsx, but no third
        return _archive_sheets(request, read_whole(path, content), depth)
    if start.startswith(parquet.MAGIC):
        return [parquet.Parquet(path, content).sheet()]
    if start.startswith(_SHAPEFILE):
        return [shapefile_sheet(request, None, partial(_shapefile_part, path, read_whole(path, content)))]
    if start.startswith(_SQLITE):
        from rsud.tables.formats.geopackage import geopackage_sheets  # not every Python has sqlite3

        return geopackage_sheets(path, read_whole(path, content))
    if start.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: it is an old workbook, or has a password: save it as xlsx or CSV")
    if "\0\0" in head[:100]:
        raise InputError(f"{path}: it is binary, and of no known kind: name {_KINDS}")
    decoding = Decoding(path, request.settings.encoding)
    if _JSON.match(head):
        sheets = list(json_sheets(path, _COMMENT.sub("", decoding.whole(read_whole(path, content)))))
    elif _XML.match(head):
        data = read_whole(path, content)
        decoding.encoding = decoding.encoding or _declared_encoding(data)
        sheets = [kml_sheet(path, io.StringIO(decoding.whole(data)))]
    else:
        sheets = [sheet] if any((sheet := csv_sheet(request, decoding.lines(content))).header) else []
    return [replace(sheet, is_guessed=lambda: decoding.is_guessed) for sheet in sheets]


def _declared_encoding(xml: bytes) -> str | None:
    """The code page that XML declares, unless an editor has since saved it as UTF-8."""
    found = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]{1,40})""", xml, re.IGNORECASE)
    return (
        known_encoding(found[1].decode()) if found and xml.decode(errors="ignore").encode() != xml else None
    )


def _shapefile_part(path: Path, shapes: bytes, suffix: str) -> bytes | None:
    if suffix == ".shp":
        return shapes
    for other in path.with_suffix(suffix), path.with_suffix(suffix.upper()):
        if other.is_file():
            with open_bytes(other) as (content, _):
                return read_whole(other, content)
    return None


def _archive_sheets(request: Request, data: bytes, depth: int) -> Iterator[Sheet]:
    with open_zip(request.path, io.BytesIO(data)) as archive:
        if is_workbook(archive):
            yield from workbook_sheets(request, io.BytesIO(data))
            return
        names = {name.lower(): name for name in members(archive)}
        # All members with the best suffix that any member has.
        tables = next(filter(None, ([n for n in names if n.endswith(end)] for end in _TABLE_SUFFIXES)), [])
        if not tables:
            raise InputError(
                f"{request.path}: the archive holds no table: save the sheet as CSV, or name {_KINDS}"
            )

        def part(stem: str, suffix: str) -> bytes | None:
            return archive.read(names[stem + suffix]) if stem + suffix in names else None

        if len(tables) > _MOST_TABLES:
            raise InputError(
                f"{request.path}: it holds over {_MOST_TABLES} tables: unpack the one that is meant"
            )
        misfits = []
        for table in tables:
            name = PurePath(names[table]).stem if len(tables) > 1 else None
            if table.endswith(".shp"):
                yield shapefile_sheet(request, name, partial(part, table.removesuffix(".shp")))
                continue
            member = io.BufferedReader(io.BytesIO(archive.read(names[table])))
            try:
                for sheet in sheets_of(request, member, depth + 1):
                    yield replace(sheet, name=sheet.name or name)
            except Misfit as error:  # such as a KMZ's doc.kml that only links to its layers
                misfits.append(error)
        if len(misfits) == len(tables):
            raise misfits[0]

"""Shapefiles, through pyshp."""

import io
import logging
import warnings
from collections.abc import Callable, Iterator

from rsud.errors import InputError, require
from rsud.files.text import Decoding, known_encoding
from rsud.tables.formats.sheet import Record, Request, Sheet, located, stored_text

# By a .dbf's 30th byte, the language driver id. Windows-1252 is left out: many programs claim it falsely.
_DBF_CODE_PAGES = {0x13: "cp932", 0x4D: "gbk", 0x4E: "cp949", 0x4F: "cp950", 0x26: "cp866", 0x65: "cp866"}
_DBF_CODE_PAGES |= {0xC8: "cp1250", 0xC9: "cp1251", 0xCA: "cp1254", 0xCB: "cp1253"}


def shapefile_sheet(request: Request, name: str | None, part: Callable[[str], bytes | None]) -> Sheet:
    """`part` gives the content of the file with that suffix, if there is one."""
    shapefile, path = require("shapefile", "files"), request.path
    logging.getLogger("shapefile").setLevel(logging.ERROR)
    if not (table := part(".dbf")):
        raise InputError(f"{path}: the shapefile's .dbf is missing: keep its .shp, .dbf and .prj together")
    language_id = int.from_bytes(table[29:30])  # 0 if the file is too short
    stated = request.settings.encoding or _code_page(part(".cpg")) or _DBF_CODE_PAGES.get(language_id)
    decoding = Decoding(path, stated)

    def text(value: object) -> str:  # pyshp is told Latin-1, which keeps every byte
        return (
            decoding.cell(value.encode("latin-1")).strip() if isinstance(value, str) else stored_text(value)
        )

    def unusable(error: Exception) -> InputError:
        return InputError(f"{path}: not a usable shapefile ({str(error)[:100]}): export it again")

    try:
        with warnings.catch_warnings(action="ignore"):
            files = {"shp": io.BytesIO(part(".shp") or b""), "dbf": io.BytesIO(table)}
            reader = shapefile.Reader(**files, encoding="latin-1")
            header = [text(field[0]) for field in reader.fields[1:]]  # the first is the deletion flag
    except Exception as error:  # pyshp lets through whatever a damaged file raises
        raise unusable(error) from error

    def records() -> Iterator[Record]:
        count = 0
        try:
            for count, shape in enumerate(reader.iterShapes(), 1):
                if (values := reader.record(count - 1)) is not None:  # else it is marked as deleted
                    point = shape.points[0] if len(shape.points) == 1 else None
                    yield located(path, f"feature {count}", dict(enumerate(map(text, values))), point)
            if count != reader.numRecords:
                raise ValueError(f"it has {count} shapes for {reader.numRecords} records")
        except InputError:
            raise
        except Exception as error:
            raise unusable(error) from error

    crs = (part(".prj") or b"").decode("utf-8-sig", "replace").strip() or None
    return Sheet(header, records(), name, has_geometry=True, crs=crs, is_guessed=lambda: decoding.is_guessed)


def _code_page(cpg: bytes | None) -> str | None:
    """Esri writes `UTF-8`, `1251`, `ANSI 1251` or `88591`."""
    name = (cpg or b"").decode("ascii", "ignore").upper().replace("ANSI", "").strip()[:40]
    if name.isdigit():
        name = f"iso8859-{name[4:]}" if name.startswith("8859") else f"cp{name}"
    return known_encoding(name)

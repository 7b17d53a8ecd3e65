"""GeoPackages, which are SQLite databases."""

import itertools
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rsud.errors import InputError
from rsud.tables.formats.sheet import Record, Sheet, located, stored_text
from rsud.tables.points import Point, wkb_point

_LAYERS = """
    SELECT table_name, column_name, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) LIMIT 1000
"""
_MOST_STEPS = 50_000_000  # of SQLite's machine. A layer can be a view, and a view can run for ever
_LARGEST_VALUE = 10_000_000
_ENVELOPE_BYTES = 0, 32, 48, 48, 64, 0, 0, 0  # a bounding box's size, by bits 1 to 3 of a geometry's flags


def geopackage_sheets(path: Path, data: bytes) -> Iterator[Sheet]:
    # A copy in memory, so that nothing is locked or written. It must not claim to have a write-ahead log,
    # so bytes 18 and 19 of its header are set to 1, which stands for a rollback journal.
    database, thousands = sqlite3.connect(":memory:"), itertools.count()
    database.text_factory = lambda text: text.decode(errors="replace")
    with _naming_damage(path):
        database.deserialize(data[:18] + b"\1\1" + data[20:])
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LARGEST_VALUE)
        database.set_progress_handler(lambda: next(thousands) > _MOST_STEPS // 1000, 1000)
        database.execute("PRAGMA trusted_schema = OFF")
        layers = database.execute(_LAYERS).fetchall()
    log = Path(f"{path}-wal")
    for table, geometry, organization, code, definition in layers:
        with _naming_damage(path):
            cursor = database.execute('SELECT * FROM "{}"'.format(str(table).replace('"', '""')))
            header = [column[0] for column in cursor.description]
            at = [name.lower() for name in header].index(str(geometry).lower())
        crs = f"EPSG:{code}" if str(organization).upper() == "EPSG" else str(definition or "undefined")
        sheet = Sheet(
            header[:at] + header[at + 1 :], _records(path, cursor, at), str(table), has_geometry=True
        )
        sheet.crs = None if "undefined" in crs[:40].lower() else crs
        if log.is_file() and log.stat().st_size:
            sheet.warnings["unsaved"] = "its latest changes are not in it yet: close it in the GIS"
        yield sheet


def _records(path: Path, cursor: sqlite3.Cursor, at: int) -> Iterator[Record]:
    with _naming_damage(path):
        for number, values in enumerate(cursor, 1):
            others = ("" if isinstance(value, bytes) else value for value in values[:at] + values[at + 1 :])
            yield located(
                path, f"feature {number}", dict(enumerate(map(stored_text, others))), _point(values[at])
            )


def _point(blob: object) -> Point | None:
    """Eight bytes of header, perhaps a bounding box, and then well-known binary."""
    if not (isinstance(blob, bytes) and blob.startswith(b"GP") and len(blob) > 8):
        return None
    return wkb_point(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :])


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (sqlite3.Error, ValueError, MemoryError) as error:
        raise InputError(f"{path}: not a usable GeoPackage ({str(error)[:100]}): export it again") from error

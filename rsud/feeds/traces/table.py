"""CSV traces: a row for each vehicle and time, in any order."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.dates import Dates
from rsud.feeds.message import Message, native_message
from rsud.feeds.sorting import in_time_order
from rsud.tables import POSITION, Aliases, Row, csv_rows, find_header
from rsud.topics import Topics

_VEHICLE = "vehid", "vehicle", "veh", "carid", "taxiid", "busid", "deviceid", "device", "stationid"
COLUMNS: Aliases = {
    # Where a table has both, `id` numbers the rows.
    "vehicle_id": (*_VEHICLE, "trackid", "id", "unitid", "unit", "tripid", "name"),
    "timestamp": ("datetime", "time", "t", "ts", "tst", "times", "timeutc", "unixtime", "epoch", "gpstime",
                  "timestampms", "timems", "timesteptime", "recordedat", "seconds"),
    "date": ("day",),
    **POSITION,
    "speed": ("speedms", "speedmps", "velocity", "spd", "vehiclespeed"),
    "speed_kmh": ("speedkph", "kmh", "kph"),
    "speed_mph": ("mph",),
    "heading": ("headingdeg", "bearing", "course", "angle", "cog", "hdg", "azimuth", "vehicleangle"),
    "service": (),
}  # fmt: skip
_REQUIRED = "vehicle_id", "timestamp", "lat", "lon"
_PER_METRE_A_SECOND = {"speed": 1.0, "speed_kmh": 3.6, "speed_mph": 3600 / 1609.344}
_NO_POSITION = 900_000_001, 1_800_000_001
_SPREADSHEET_DAYS = 30_000, 70_000  # its numbers for the days from 1982 to 2091


def has_header(head: str) -> bool:
    try:
        find_header(Path(), head.split("\n", 30)[:30], COLUMNS, ("lat", "lon"))
    except InputError:
        return False
    return not head.split("\n", 1)[0].rstrip().endswith("}")


def read_trace(path: Path, text: TextIO, config: Config) -> Iterator[Message]:
    return in_time_order(_messages(path, csv_rows(path, text, COLUMNS, _REQUIRED), config))


def _messages(path: Path, rows: Iterable[Row], config: Config) -> Iterator[Message]:
    topics, dates = Topics(config.zone), Dates(config.feeds.day_first)
    count, strays, first_stray, first = 0, 0, None, None
    for count, row in enumerate(rows, 1):  # noqa: B007  # used below
        if not (vehicle := row.text("vehicle_id")):
            raise row.error("the id is empty: fill it in, or remove the row")
        t = _time(row, dates)
        first = first or (vehicle, t)
        if (
            vehicle == first[0]
            and _SPREADSHEET_DAYS[0] < t < _SPREADSHEET_DAYS[1]
            and 0 < abs(t - first[1]) < 0.005
        ):
            raise row.error(
                "the times look like a spreadsheet's day numbers: format them as dates, and save again"
            )
        lat, lon, heading = (row.optional_number(column) for column in ("lat", "lon", "heading"))
        if lat and lon and (abs(lat) > 90 or abs(lon) > 180) and (lat, lon) != _NO_POSITION:
            strays, first_stray = strays + 1, first_stray or row
        fields: dict[str, object] = {"lat": lat, "lon": lon, "heading": heading}
        for column, units in _PER_METRE_A_SECOND.items():
            if column in row.cells and (speed := row.optional_number(column)) is not None:
                fields.setdefault("speed", speed / units)
        if service := row.text("service"):
            fields["service"] = service
        yield native_message(topics, t, vehicle, **fields)
    if not count:
        raise InputError(f"{path}: it has a header and no rows: export it again")
    if first_stray and strays > count / 4:  # fewer are bad fixes, and are counted as such
        first_stray.position()


def _time(row: Row, dates: Dates) -> float:
    text = row.text("timestamp")
    if row.text("date") and ":" in text[:3]:
        text = f"{row.text('date')} {text}"
    try:
        return dates.seconds(text)
    except ValueError as error:
        raise row.error(f"the time is {text[:40]!r}: {error}") from error

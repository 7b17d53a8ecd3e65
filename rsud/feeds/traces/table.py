"""Traces as CSV or xlsx: a row for each vehicle and time, in any order."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from rsud.bus.topics import Topics
from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.message import Message, NoFeed, native_message
from rsud.feeds.timing.dates import Dates
from rsud.feeds.timing.sorting import in_time_order
from rsud.feeds.traces.vehicles import Fix, with_vehicles
from rsud.tables import (
    POSITION,
    Aliases,
    Misfit,
    Reading,
    Row,
    Settings,
    find_header,
    parse_number,
    stream_rows,
)

_VEHICLE = "vehid", "vehicle", "veh", "carid", "taxiid", "busid", "deviceid", "device", "stationid"
_LIKE_A_VEHICLE = (
    "(?:vehicle|veh|car|bus|taxi|cab|truck|tram|obu|tx ?device|device|tracker|asset|object|agent)"
    " ?(?:id|no|nr|num|number|ref|code|name|label)?|(?:licen[cs]e |number )?plate|registration|imei|vin",
    "(?:trajectory|traj|track|trace|trip|journey|ride|session) ?(?:f?id|no|nr|num|number|name)?",
    ".+ id",
)
_TIME_PREFIX = (
    "gps|gnss|utc|local|unix|epoch|base|fix|position|location|vehicle|event|log|record|report|elapsed"
)
_LIKE_A_TIME = (
    f"(?:(?:{_TIME_PREFIX}) ?)?(?:date ?)?time(?: ?stamp)?(?: (?:utc|gmt|local|unix|epoch|iso))?",
    "(?:recorded|measured|reported|observed|captured|created) ?at(?: ?time)?|utc",
)
COLUMNS: Aliases = {
    "vehicle_id": (*_VEHICLE, "trackid", "id", "unitid", "unit", "tripid", "name",
                   *map(re.compile, _LIKE_A_VEHICLE)),
    "timestamp": ("datetime", "time", "t", "ts", "tst", "times", "timeutc", "unixtime", "epoch", "gpstime",
                  "timesteptime", "recordedat", "seconds", *map(re.compile, _LIKE_A_TIME)),
    "date": ("day", re.compile("(?:gps|utc|local) date")),
    **POSITION,
    "speed": ("speedms", "speedmps", "velocity", "spd", "vehiclespeed", "kmh", "kph", "mph", "knots",
              re.compile("(?:gps|gnss|ground|veh|current|location) ?speed|speed over ground|sog|vel")),
    "heading": ("headingdeg", "bearing", "course", "angle", "cog", "hdg", "azimuth", "vehicleangle",
                re.compile("(?:gps|gnss|vehicle|true|location) ?(?:heading|bearing|course)")),
    "service": (),
}  # fmt: skip
_REQUIRED = "timestamp", "lat", "lon"
_NO_POSITION = 900_000_001, 1_800_000_001
_SPREADSHEET_DAYS = 30_000, 70_000  # a spreadsheet's numbers for the days from 1982 to 2091
_SHORT_STEP_DAYS = 0.005  # about seven minutes; as seconds, it would be too short a step between two fixes


def has_header(head: str, config: Config) -> bool:
    lines = head.split("\n", 50)[:50]
    if lines[0].rstrip().endswith("}"):
        return False
    try:
        find_header(Path(), lines, COLUMNS, ("lat", "lon"), Settings.of(config.tables, "trace"))
    except InputError:
        return False
    return True


def is_table(head: str) -> bool:
    """Whether its first row with a number is as wide as the line above it, or as the two below."""
    lines = [line[:10_000] for line in head.split("\n", 30)[:30] if line.strip()]
    if "\0" in head or not lines or re.search(r'[{\[]\s*"', lines[0]):
        return False
    for separator in ",;\t|":
        rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
        has_number = [any(parse_number(cell) is not None for cell in row) for row in rows]
        if any(has_number):
            first = has_number.index(True)
            alike = rows[first - 1 : first + 1] if first else rows[:3]
            if len(alike) > 1 and all(len(row) == len(alike[0]) > 2 for row in alike):
                return True
    return False


def read_trace(path: Path, content: BinaryIO, config: Config, readings: list[Reading]) -> Iterator[Message]:
    """`readings` gains how the table was read."""
    try:
        rows = stream_rows(path, content, COLUMNS, _REQUIRED, Settings.of(config.tables, "trace"))
        yield from in_time_order(_messages(_fixes(path, rows, config, readings), config))
    except Misfit as error:
        raise NoFeed(str(error)) from error


def _messages(fixes: Iterable[Fix], config: Config) -> Iterator[Message]:
    topics, first = Topics(config.zone), None
    for vehicle, (row, t, lat, lon) in with_vehicles(fixes):
        first = first or (vehicle, t)
        first_vehicle, first_t = first
        if (
            vehicle == first_vehicle
            and _SPREADSHEET_DAYS[0] < t < _SPREADSHEET_DAYS[1]
            and 0 < abs(t - first_t) < _SHORT_STEP_DAYS
            and not row.reading.taken["timestamp"].unit
        ):
            raise row.error(
                "the times look like a spreadsheet's day numbers: format them as dates and save again, or "
                + row.reading.setting("units", {"time": "days"})
            )
        fields: dict[str, object] = {"lat": lat, "lon": lon, "heading": _heading(row)}
        if (speed := row.optional_number("speed")) is not None:
            fields["speed"] = speed
        if service := row.text("service"):
            fields["service"] = service
        yield native_message(topics, t, vehicle, **fields)


def _fixes(path: Path, rows: Iterable[Row], config: Config, readings: list[Reading]) -> Iterator[Fix]:
    dates, count, strays, first_stray = Dates(config.feeds.day_first), 0, 0, None
    for count, row in enumerate(rows, 1):
        t, lat, lon = _time(row, dates), row.optional_number("lat"), row.optional_number("lon")
        if count == 1:
            readings.append(row.reading)
            # Tell the unit that the times turned out to have. Dates have none.
            row.reading.units.pop("timestamp")
            row.reading.units |= {"timestamp": dates.unit} if dates.unit else {}
        # V2X says "no position" by 900000001 and 1800000001, which may have been scaled to degrees.
        if lat and lon and (abs(lat) > 90.001 or abs(lon) > 180.001) and (lat, lon) != _NO_POSITION:
            strays, first_stray = strays + 1, first_stray or row
        yield Fix(row, t, lat, lon)
    if not count:
        raise InputError(f"{path}: it has a header and no rows: export it again")
    if first_stray and strays > count / 4:  # fewer are bad fixes, and are counted as such
        first_stray.position()  # raises, with the likely cause


def _heading(row: Row) -> float | None:
    heading = row.optional_number("heading")
    is_signed = heading and -180 <= heading < 0 and row.reading.units["heading"].name == "rad"
    return heading + 360 if heading and is_signed else heading  # in degrees, -1 means unknown


def _time(row: Row, dates: Dates) -> float:
    text, unit = row.text("timestamp"), row.reading.taken["timestamp"].unit
    if unit and unit.over > 1:  # finer than seconds, so 1,500 may well have a thousands mark
        text, mark = row.without_unit("timestamp"), "." if row.reading.has_decimal_commas else ","
        if re.fullmatch(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}", text):
            raise row.error(f"the time is {text!r}, which reads two ways: write it with no thousands mark")
    if row.text("date") and ":" in text[:3]:  # a time of day, whose date has a column of its own
        text = f"{row.text('date').removesuffix('T00:00:00')} {text}"  # a workbook's dates have a time
    try:
        return dates.seconds(text, unit)
    except ValueError as error:
        raise row.error(f"the time is {text[:40]!r}: {error}") from error

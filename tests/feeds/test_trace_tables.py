"""Traces as loggers and studies publish them: units, ids, code pages and workbooks."""

import datetime
import io
import json
import re
import tomllib
from collections import Counter

import openpyxl
import pytest

from rsud.cli.traffic.decode import decode
from rsud.errors import InputError
from rsud.feeds.judging import believed_reports
from rsud.feeds.reader import read_feed
from rsud.feeds.speeds import SpeedCheck
from tests.telemetry.messages import T, configured

STEP = 12 / 111_195  # degrees north in a second, at 12 m/s


def trace(header, line, count=4):
    return "\n".join([header, *(line(n, 47 + n * STEP) for n in range(count))])


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        """The reports, and the warnings by kind."""
        (path := tmp_path / "van1.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        config, readings = configured(tables={"trace": settings}), []
        speeds = SpeedCheck(config)
        messages = speeds.watching(read_feed(path, config, readings=readings))
        reports = list(believed_reports(messages, config, Counter()))
        warning = speeds.warning(readings[0])
        return reports, readings[0].warnings | ({"speeds": warning} if warning else {})

    return read


def pasted(message):
    return tomllib.loads(re.search(r"tables\.trace\.\w+ = \{.*?\}", str(message))[0])["tables"]["trace"]


@pytest.mark.parametrize(
    ("time", "second", "speed", "value"),
    [
        ("Timestamp(ms)", 1000, "Vehicle Speed[km/h]", 43.2),
        ("time_us", 10**6, "speed_knots", 23.326),
        ("Time [µs]", 10**6, "Speed (MPH)", 26.843),
        ("gpsTimeMillis", 1000, "speedkmh", 43.2),
        ("Time (0.1 s)", 10, "SOG (kn)", 23.326),
        ("t (min)", 1 / 60, "Velocity ft/s", 39.370),
        ("Time (s)", 1, "speed_ms", 12),
        ("Time (local)", 1, "kph", 43.2),
    ],
)
def test_units_in_the_header(read, time, second, speed, value):
    reports, warnings = read(
        trace(f"id,{time},lat,lon,{speed}", lambda n, y: f"a,{n * second},{y},8,{value}")
    )
    assert [r.t for r in reports] == pytest.approx([0, 1, 2, 3])
    assert ([r.speed for r in reports], warnings) == (pytest.approx([12] * 4, abs=1e-3), {})


def test_a_unit_below_the_header_or_beside_each_number(read):
    (report,), _ = read("id,t,lat,lon,speed\n,ms,,,km/h\na,500 ms,47,8,36 km/h")
    assert (report.t, report.speed) == (0.5, 10)


@pytest.mark.parametrize("row", ["a;1,500;47.1;8", "a;1.500;47,1;8"])
def test_a_thousands_mark_in_milliseconds_is_refused(read, row):
    with pytest.raises(InputError, match="reads two ways"):
        read(f"id;t (ms);lat;lon\n{row}")


def test_a_heading_in_radians(read):
    (report,), _ = read("id,t,lat,lon,heading (rad)\na,0,47,8,-1.5707963")
    assert report.heading == pytest.approx(270)


@pytest.mark.parametrize(
    ("second", "speed", "units"),
    [
        (1, 43.2, {"speed": "km/h"}),
        (1, 26.8, {"speed": "mph"}),
        (1, 23.3, {"speed": "knots"}),
        (1000, 12, {"time": "ms"}),
    ],
)
def test_speeds_that_disagree_with_the_track_name_the_unit(read, second, speed, units):
    content = trace("id,time,lat,lon,speed", lambda n, y: f"a,{n * second},{y},8,{speed}")
    assert pasted(read(content)[1]["speeds"]) == {"units": units}
    reports, warnings = read(content, units=units)
    assert (reports[1].t, reports[1].speed, warnings) == (1, pytest.approx(12, abs=0.05), {})


@pytest.mark.parametrize("other", ["trajectory_id", "trip_id", "name", "Animal ID"])
def test_an_id_that_numbers_the_rows_gives_way(read, other):
    content = trace(f"id,route_id,{other},t,lat,lon", lambda n, y: f"{n},5,v{n % 2},{n},{y},{8 + n % 2}", 8)
    reports, warnings = read(content)
    assert ([r.id for r in reports], warnings) == (["v0", "v1"] * 4, {})


def test_an_id_that_tells_vehicles_apart_stays(read):
    reports, _ = read(trace("id,name,t,lat,lon", lambda n, y: f"{n % 2},bus,{n},{y},8", 8))
    assert {r.id for r in reports} == {"0", "1"}


def test_that_no_id_comes_twice_is_told(read):
    content = trace("id,t,lat,lon", lambda n, y: f"{n},{n},{y},8")
    assert list(read(content)[1]) == ["no_id_twice"]
    assert {r.id for r in read(content, columns={"id": ""})[0]} == {"van1"}


def test_a_trace_with_no_id_is_named_after_its_file(read):
    reports, warnings = read(trace("fix_id,t,at", lambda n, y: f"{n},{n},POINT (8 {y})"))
    assert ([(r.id, r.lon) for r in reports], warnings) == ([("van1", 8)] * 4, {})
    assert '"who"' in read(trace("who,t,lat,lon", lambda n, y: f"{n % 2},{n},{y},{8 + n % 2}"))[1]["no_id"]


def test_unknown_columns_are_listed_and_can_be_named(read):
    content = trace(
        "Wann,Wer,Hoch,Rechts", lambda n, y: f"14/03/2026 08:00:0{n},5,{5205164.11 + 12 * n},500000"
    )
    with pytest.raises(InputError, match='"Wann", "Wer", "Hoch", "Rechts"') as refusal:
        read(content)
    columns = dict(zip(pasted(refusal.value)["columns"], ("Wann", "Hoch", "Rechts"), strict=True))
    first = read(content, columns=columns | {"id": "Wer"}, crs="EPSG:32632")[0][0]
    assert (first.id, first.t, first.lat, first.lon) == ("5", T, pytest.approx(47), pytest.approx(9))


@pytest.mark.parametrize(("name", "encoding"), [("Автобус", "cp1251"), ("シブヤ", "cp932")])
def test_ids_in_a_code_page_need_its_name(read, name, encoding):
    content = trace("id,t,lat,lon", lambda n, y: f"{name if n > 1500 else 'a'},{n},{y},8", 1502).encode(
        encoding
    )
    with pytest.raises(InputError, match=r"line 1503: .* tables\.trace\.encoding"):
        read(content)
    assert read(content, encoding=encoding)[0][-1].id == name


@pytest.mark.parametrize("separator", ",;")
def test_a_trace_with_no_header_has_its_columns_numbered(read, separator):
    content = trace("", lambda n, y: f"9,2026-03-14 08:00:0{n},8.5,{y}").lstrip().replace(",", separator)
    with pytest.raises(InputError, match="it has no header") as refusal:
        read(content)
    assert pasted(refusal.value)["columns"] == {"vehicle_id": 1, "timestamp": 2, "lat": 3, "lon": 4}
    reports, _ = read(content, columns={"id": 1, "time": 2, "lon": 3, "lat": 4})
    assert [(r.id, r.t, r.lon) for r in reports] == [("9", T + n, 8.5) for n in range(4)]


def test_blanks_between_cells_and_wkt_with_the_latitude_first(read):
    with pytest.raises(InputError, match="it has no header"):
        read("7;2026-03-14 08:00:00;POINT(47.5 8.5)\n" * 3)
    (report,), _ = read("47.5  8.5 0 12\n", columns={"lat": 1, "lon": 2, "time": 4})
    assert (report.id, report.lat, report.lon, report.t) == ("van1", 47.5, 8.5, 12)
    (report,), _ = read(
        "7;12;POINT(47.5 8.5)\n", columns={"id": 1, "time": 2, "position": 3}, order="lat,lon"
    )
    assert (report.id, report.lat, report.lon) == ("7", 47.5, 8.5)


def test_a_workbook(read):
    book, moment = openpyxl.Workbook(), datetime.datetime(2026, 3, 14, 8, 0, 0, 500_000)
    book.active.append(["Vehicle", "Date", "Time", "Lat", "Lon", "Speed (km/h)"])
    book.active.append([7.0, moment.date(), moment.time(), 47, 8, 36])
    book.active.append([7, None, moment + datetime.timedelta(seconds=1), 47.0001, 8, 36])
    book.save(file := io.BytesIO())
    assert [(r.id, r.t, r.speed) for r in read(file.getvalue())[0]] == [
        ("7", T + 0.5, 10),
        ("7", T + 1.5, 10),
    ]


def test_decode_says_what_it_took(tmp_path, capsys):
    (path := tmp_path / "t.csv").write_text(
        trace("Car,Time (ms),Y,X,Speed", lambda n, y: f"a,{n}000,{y},8,43")
    )
    decode(path)
    out, err = capsys.readouterr()
    assert json.loads(out.splitlines()[1])["t"] == 1
    columns, warning, _ = err.splitlines()
    assert columns.endswith(
        'vehicle_id from "Car", timestamp from "Time (ms)" in ms, lat from "Y" in degrees, '
        'lon from "X" in degrees, speed from "Speed" in m/s'
    )
    assert warning.startswith("warning: the stated speeds are 3.58 times")

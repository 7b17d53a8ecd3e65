import pytest

from rsud.errors import InputError
from tests.telemetry.messages import T


def point(second, inside="", lat=47):
    time = f"<time>2026-03-14T09:00:0{second}+01:00</time>"
    return f'<trkpt lat="{lat}" lon="8"><ele>5</ele>{time}{inside}</trkpt>'


def gpx(*tracks, version="1.1"):
    start = f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/{version.replace(".", "/")}">'
    others = '<metadata><time>2020-01-01T00:00:00Z</time></metadata><wpt lat="1" lon="1"/>'
    return start + others + "".join(f"<trk><trkseg>{track}</trkseg></trk>" for track in tracks) + "</gpx>"


@pytest.mark.parametrize(
    ("version", "inside"),
    [
        ("1.0", "<course>90</course><speed>12.5</speed>"),
        ("1.1", "<extensions><g:Point><g:speed>12.5</g:speed><g:course>90</g:course></g:Point></extensions>"),
    ],
)
def test_speed_and_course(read, version, inside):
    (report,), refused = read(gpx(point(0, inside), version=version))
    assert (report.id, report.lat, report.lon, report.speed, report.heading) == ("feed", 47, 8, 12.5, 90)
    assert (report.t, refused) == (T, {})


def test_each_track_is_a_vehicle_and_its_segments_are_not(read):
    reports, _ = read(gpx(point(0) + "</trkseg><trkseg>" + point(2), point(1, lat=48)))
    assert [(r.id, r.received - T) for r in reports] == [("feed", 0), ("feed-2", 1), ("feed", 2)]


def test_points_with_no_time_or_no_fix_are_counted(read):
    reports, refused = read(gpx(point(0) + '<trkpt lat="47" lon="8"/>' + point(1, "<fix>none</fix>")))
    assert (len(reports), refused) == (1, {"no_time": 1, "no_position": 1})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gpx('<trkpt lat="47" lon="8"/>'), "no track point with a time"),
        (gpx(point("x")), "line 1: the time is"),
        (gpx(point(0))[:-9], "cut off"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)

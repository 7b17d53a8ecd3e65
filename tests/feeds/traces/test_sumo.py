"""SUMO's output. The figures are those of one run of SUMO 1.29, written with and without --fcd-output.geo."""

import io
import sys

import pytest

from rsud.errors import InputError

UTM = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
LOCATION = (
    f'<location netOffset="-682845.76,-4929982.18" convBoundary="0,0,8581,5806" projParameter="{UTM}"/>'
)
METRES = (7792.82, 5781.24), (7804.56, 5781.59)
UNSHIFTED = (690638.58, 4935763.42), (690650.32, 4935763.77)
DEGREES = (11.400077, 44.549986), (11.400225, 44.549986)
ORIGIN = {"origin_lat": 44.5, "origin_lon": 11.3}
PLAIN = ["time", "id", "x", "y", "angle", "type", "speed", "lane", "edge"]
TAGGED = ["timestep_time", *(f"vehicle_{name}" for name in PLAIN[1:])]


def xml(places, location=""):
    vehicles = (f'<vehicle id="car" x="{x}" y="{y}" angle="88.31" speed="10.1"/>' for x, y in places)
    steps = "".join(f'<timestep time="{t}">{each}</timestep>' for t, each in enumerate(vehicles, 1))
    return f"<fcd-export>{location}{steps}</fcd-export>"


def rows(places):
    cars = [[float(t), "car", x, y, 88.31, "car", 10.1, "b_0", None] for t, (x, y) in enumerate(places, 1)]
    return [[0.0, *[None] * 8], *cars, [2.0, "person", *places[0], 0.0, "walker", 1.0, None, "b"]]


def csv(places, header=TAGGED, time="{:.2f}"):
    lines = (
        [time.format(t), *("" if cell is None else str(cell) for cell in rest)] for t, *rest in rows(places)
    )
    return "".join(";".join(cells) + "\n" for cells in (header, *lines))


def parquet(places, header=TAGGED):
    arrow, out = pytest.importorskip("pyarrow"), io.BytesIO()
    kinds = "double", "string", "double", "double", "float", "string", "float", "string", "string"
    columns = map(arrow.array, zip(*rows(places), strict=True), kinds)
    pytest.importorskip("pyarrow.parquet").write_table(arrow.table(list(columns), header), out)
    return out.getvalue()


def check(reports):
    assert [(r.id, r.t, r.speed, r.heading) for r in reports] == [("car", t, 10.1, 88.31) for t in (1, 2)]
    assert [(r.lon, r.lat) for r in reports] == [pytest.approx(each, abs=1e-6) for each in DEGREES]


@pytest.mark.parametrize("feeds", [{}, ORIGIN])
@pytest.mark.parametrize("places", [METRES, UNSHIFTED, DEGREES])
def test_the_files_own_location_places_it(read, places, feeds):
    pytest.importorskip("pyproj")
    check(read(xml(places, LOCATION), feeds=feeds)[0])


def test_a_location_with_no_projection_leaves_it_to_the_origin(read):
    feed = xml(METRES, '<location netOffset="5,5" projParameter="!"/>')
    assert read(feed, feeds=ORIGIN) == read(xml(METRES), feeds=ORIGIN)


def test_without_pyproj_the_origin_does_not_stand_in(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match="`files` extra"):
        read(xml(METRES, LOCATION), feeds=ORIGIN)


@pytest.mark.parametrize("write", [xml, csv, parquet])
def test_metres_are_placed_by_the_network(read, tmp_path, write):
    pytest.importorskip("pyproj")
    with pytest.raises(InputError, match=r"(line|row) \d: x and y are metres.* feeds\.sumo_network"):
        read(write(METRES))
    (network := tmp_path / "net.xml").write_text(f"<net>{LOCATION}<edge/></net>")
    check(read(write(METRES), feeds={"sumo_network": str(network)} | ORIGIN)[0])


@pytest.mark.parametrize("write", [csv, parquet])
@pytest.mark.parametrize("header", [TAGGED, PLAIN, [name.replace("vehicle", "person") for name in TAGGED]])
def test_tables_in_each_style_of_header(read, write, header):
    check(read(write(DEGREES, header))[0])


def test_a_table_with_clock_times_or_from_a_spreadsheet(read):
    check(read(csv(DEGREES, PLAIN, "00:00:{:02.0f}"))[0])
    header, *lines = csv(DEGREES).replace(".", ",").splitlines()
    check(read("\r\n".join(["sep=;", "A title", header, *lines[2::-1]]))[0])


def test_another_table_with_the_same_header_is_a_trace(read):
    (report,), _ = read("time;id;x;y;speed\n1970-01-02T00:00:00Z;a;8;47;3\n")
    assert (report.t, report.lat) == (86_400, 47)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: xml(METRES, LOCATION.replace("utm", "mtu")), "line 1: its netOffset or projParameter"),
        (lambda: xml([(1e9, 1e9)], LOCATION), "no place on Earth"),
        (lambda: csv(DEGREES).replace("10.1", "fast"), "line 3: .* 'fast' is no number"),
        (lambda: csv(DEGREES) + "3.00;car;11.4", "line 6: .* cut off"),
        (lambda: parquet(DEGREES)[:-30], "not usable Parquet"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    pytest.importorskip("pyproj")
    with pytest.raises(InputError, match=message):
        read(content())

"""Which column is which, in which unit and in which coordinate system."""

import re
import sys
import tomllib

import pytest

from rsud.errors import InputError

# 500000, 5205164.11 in UTM zone 32 is on its central meridian, 9 degrees east, at 47 degrees north.
UTM = "500000", "5205164.11"


def only(sites):
    (site,) = sites.records()
    return site["id"], round(site["lat"], 6), round(site["lon"], 6)


def pasted(message):
    """The keys under [tables.sites] that a message offers."""
    line = re.search(r'tables\.sites\.\w+ = (?:\{.*?\}|".*?")', str(message))[0]
    return tomllib.loads(line)["tables"]["sites"]


@pytest.mark.parametrize(
    "content",
    [
        "ID,GPS_LAT,GPS_LONG\na,47,9",
        "Signal ID,LATITUDE_DD,LONGITUDE_DD\na,47,9",
        "stop_id,stop_lat,stop_lon\na,47,9",
        "Pole No.,Latitude (WGS84),Longitude (WGS84)\na,47,9",
        "AssetID,Y_LAT,X_LONG\na,47,9",
        "id,Y Coordinate,X Coordinate,accel_y,accel_x\na,47,9,1,2",
        "id;Breitengrad;Längengrad\na;47,0;9,0",
        "id,latitudeE7,longitudeE7\na,470000000,90000000",
        "id,lat (1e-6 deg),lon (1e-6 deg)\na,47000000,9000000",
        "id,lat [rad],lon [rad]\na,0.8203047484,0.1570796327",
        "X,Y,id,LAT_DD,LONG_DD\n1001875.4,5942074.1,a,47,9",
        "id,shape\na,POINT (9 47)",
        "id,where\na,SRID=4326;POINT(9 47)",
        f"id,where\na,SRID=32632;POINT({UTM[0]} {UTM[1]})",
        "id,g\na,0101000020E610000000000000000022400000000000804740",
        'id;g\na;"{""coordinates"": [9, 47], ""type"": ""Point""}"',
        "id;g\na;{'latitude': '47.0', 'longitude': '9.0', 'human_address': ''}",
        'id,lanes,LatLng\na,"1, 2","47.0,9.0"',
        'id,lon_lat\na,"[9.0, 47.0]"',
        "id;Geo Point\na;47,0 9,0",
        'Poles,,\nshape,id,note\nPOINT (9 47),a,"two\nlines"',
    ],
)
def test_known_without_a_setting(sites, content):
    read = sites(content)
    assert (only(read), read.reading.warnings) == (("a", 47, 9), {})


@pytest.mark.parametrize(
    "cell", ["47.0, 9.5", "(47.0, 9.5)", "[47.0,9.5]", "47.0 9.5", "1 Main St\n(47.0, 9.5)"]
)
def test_two_bare_numbers_are_lat_and_lon_and_the_doubt_is_told(sites, cell):
    content = f'id,Location 1\na,"{cell}"'
    read = sites(content)
    assert only(read) == ("a", 47, 9.5)
    settled = sites(content, **pasted(read.reading.warnings["order_in_doubt"]))
    assert (only(settled), settled.reading.warnings) == (("a", 47, 9.5), {})
    assert only(sites(content, order="lon,lat")) == ("a", 9.5, 47)


@pytest.mark.parametrize("cell", ["40.5, -105.1", "-105.1, 40.5"])
def test_a_number_beyond_90_settles_the_order(sites, cell):
    read = sites(f'id,at\na,"{cell}"')
    assert (only(read), read.reading.warnings) == (("a", 40.5, -105.1), {})


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Range (ft)", "1000", "range_m", 304.8),
        ("Range (ft)", "1000 ft", "range_m", 304.8),
        ("radius_km", "0.3", "range_m", 300),
        ("RangeMiles", "0.5", "range_m", 804.672),
        ("Wake time [ms]", "1100", "wake_s", 1.1),
        ("wake in minutes", "1.5", "wake_s", 90),
        ("On (kW)", "0.02", "on_watts", 20),
        ("required within (yd)", "100", "required_within_m", 91.44),
        ("radius", "5", "range_m", 300),
    ],
)
def test_a_unit_in_a_header(sites, header, cell, column, value):
    assert sites(f"id,lat,lon,{header}\na,47,9,{cell}").records()[0][column] == value


def test_a_row_of_units(sites):
    assert sites("id,lat,lon,range\n,deg,deg,km\na,47,9,0.5").range_m.tolist() == [500]
    with pytest.raises(InputError, match="line 2: lat is empty"):
        sites("id,lat,lon\nm,,\na,47,9")


def test_an_unknown_unit_is_told_and_can_be_set(sites):
    content = "id,lat,lon,Range (chains)\na,47,9,10"
    read = sites(content)
    assert read.range_m.tolist() == [300]
    (warning,) = read.reading.warnings.values()
    assert sites(content, **pasted(warning), units={"range": "20 m"}).range_m.tolist() == [200]


def test_a_refusal_lists_the_columns_and_its_setting_mends_it(sites):
    content = f"Export of 2026\nKennung;Hoch;Rechts;id;Weite\na;{UTM[1]};{UTM[0]};7;1000"
    with pytest.raises(InputError, match='"Kennung", "Hoch", "Rechts", "id", "Weite"') as refusal:
        sites(content)
    assert pasted(refusal.value) == {"columns": {"lat": "...", "lon": "..."}}
    columns = {"id": "kennung", "lat": "Hoch", "lon": "Rechts", "range_m": "Weite"}
    with pytest.raises(InputError, match="projected") as refusal:
        sites(content, columns=columns)
    assert pasted(refusal.value) == {"crs": "EPSG:..."}
    read = sites(content, columns=columns, crs="EPSG:32632", units={"range_m": "ft"})
    assert (only(read), read.range_m[0], read.reading.warnings) == (("a", 47, 9), 304.8, {})
    assert str(read.reading) == (
        'id from "Kennung", lat from "Hoch" in metre, lon from "Rechts" in metre, '
        'range_m from "Weite" in ft; converted from WGS 84 / UTM zone 32N'
    )


def test_a_header_s_length_is_converted_to_the_system_s(sites):
    content = "id,Easting (km),Northing (km)\na,500,5205.16411"
    assert only(sites(content, crs="EPSG:32632")) == ("a", 47, 9)


@pytest.mark.parametrize(
    ("content", "settings", "warning"),
    [
        (f"id,x,y\na,{UTM[1]},{UTM[0]}", {"crs": "EPSG:32632"}, "are x and y swapped"),
        ("id,x,y\na,9,47", {"crs": "EPSG:32632"}, "look like degrees"),
        ("id,from_lat,from_lon,to_lat,to_lon\na,47,9,48,9", {}, '"from_lat" is taken.*"to_lat"'),
        ("id,lat,lon\nÀ123,47,9".encode("cp1252"), {}, "Windows-1252, so an id reads 'À123'"),
    ],
)
def test_a_doubt_is_told(sites, content, settings, warning):
    assert re.search(warning, *sites(content, **settings).reading.warnings.values())


def test_sites_with_no_id_are_numbered(sites):
    content = "SIG,District ID,lat,lon\n101,4,47,9\n102,4,47,9.001\n"
    read = sites(content)
    assert read.ids == ["1", "2"]
    assert re.search('pins and commands depend on the order.*"SIG"', read.reading.warnings["sites_numbered"])
    assert sites(content, columns={"id": "SIG"}).ids == ["101", "102"]
    assert sites(content.replace("SIG", "Cabinet ID")).ids == ["101", "102"]
    assert sites(content.replace("SIG", "id"), columns={"id": ""}).ids == ["1", "2"]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Невский", "cp1251"), ("シブヤ", "cp932"), ("中山路", "gbk")]
)
def test_a_code_page_can_be_set(sites, name, encoding):
    content = f"{name},lat,lon\n{name},47,9"
    for saved in content.encode(encoding), content.encode("utf-8-sig"):
        assert sites(saved, encoding=encoding, columns={"id": name}).ids == [name]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("id,lat,lon\na,47,9", {"columns": {"id": "Nr"}}, 'no column "Nr".*"id", "lat", "lon"'),
        ("id,lat,lon\na,47,9", {"columns": {"rnage_m": "id"}}, "did you mean 'range_m'"),
        ("id,lat,lon,range\na,47,9,1", {"units": {"range": "mph"}}, "use one of: m, km"),
        ("id,lat,lon\na,47,9", {"crs": "EPSG:1"}, "'EPSG:1' is unknown"),
        (b"id,lat,lon\n\xff,47,9", {"encoding": "utf-8"}, "it is not in utf-8"),
        ("id,x (m),y (m)\na,20,30", {}, "is projected"),
        ("id,accel_x,accel_y\na,0.1,0.2", {}, "no column lat or lon"),
        ("id,lat,lon,Range (km)\na,47,9,300", {}, "once its km are converted to m"),
        ("id,g\na,SRID=4326;POINT(9 47)\nb,SRID=3857;POINT(9 47)", {}, "line 3: it is in EPSG:3857"),
    ],
)
def test_a_mistake_is_named(sites, content, settings, message):
    with pytest.raises(InputError, match=message):
        sites(content, **settings)


def test_degrees_need_no_extra_and_a_projection_names_it(sites, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert only(sites("id,g\na,SRID=4269;POINT(9 47)")) == ("a", 47, 9)
    assert "`files` extra" in sites("id,g\na,SRID=4230;POINT(9 47)").reading.warnings["crs_in_doubt"]
    with pytest.raises(InputError, match="`files` extra"):
        sites(f"id,x,y\na,{UTM[0]},{UTM[1]}", crs="EPSG:32632")

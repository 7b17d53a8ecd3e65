"""The same two sites, in every kind of file."""

import functools
import gzip
import io
import json
import sqlite3
import struct
import sys
import zipfile

import openpyxl
import pyproj
import pytest
import shapefile
from hypothesis import given, settings
from hypothesis import strategies as st

from rsud.errors import InputError
from rsud.files import text

SITES = [("Невский", 47.0, 9.0, 450.5), ("007", 47.001, 9.002, 300)]
ROWS = [{"id": "Невский", "range_m": 450.5}, {"id": "007", "range_m": None}]
DEGREES = [(lon, lat) for _, lat, lon, _ in SITES]
MERCATOR = [pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*each) for each in DEGREES]


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
        for cell in page["A"]:
            cell.number_format = "000"
    book.save(file := io.BytesIO())
    return file.getvalue()


def shapefile_parts(points, encoding="utf-8", **more):
    shp, dbf = io.BytesIO(), io.BytesIO()
    with shapefile.Writer(shp=shp, dbf=dbf, shx=io.BytesIO(), encoding=encoding) as writer:
        writer.field("RSU_ID", "C", 30)
        writer.field("RANGE_M", "N", 10, 2)
        for point, row in zip(points, ROWS, strict=True):
            writer.pointz(*point, 12)
            writer.record(*row.values())
    parts = {"shp": shp.getvalue(), "dbf": dbf.getvalue(), **more}
    return {f"rsus.{suffix}": content for suffix, content in parts.items()}


def geopackage(points, code, then=""):
    database = sqlite3.connect(":memory:")
    database.executescript(f"""
        CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, definition);
        CREATE TABLE gpkg_geometry_columns (table_name, column_name, srs_id);
        INSERT INTO gpkg_spatial_ref_sys VALUES (1, 'epsg', {code}, '');
        INSERT INTO gpkg_geometry_columns VALUES ('roads', 'geom', 1), ('my "rsus"', 'geom', 1);
        CREATE TABLE roads (fid, geom);
        CREATE TABLE 'my "rsus"' (fid INTEGER PRIMARY KEY, geom, id, range_m);
    """)
    start = b"GP\0\3" + struct.pack("<i4d", 1, 0, 0, 0, 0)
    database.execute("INSERT INTO roads VALUES (1, ?)", [start + struct.pack("<BII4d", 1, 2, 2, 1, 2, 3, 4)])
    for point, row in zip(points, ROWS, strict=True):
        blob = start + struct.pack(">BI3d", 0, 1001, *point, 12)
        database.execute("""INSERT INTO 'my "rsus"' VALUES (NULL, ?, ?, ?)""", [blob, *row.values()])
    database.executescript(then)
    return database.serialize()


def features(points):
    return [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": point}, "properties": row}
        for point, row in zip(points, ROWS, strict=True)
    ]


def labelled(points, name):
    return json.dumps({"crs": {"type": "name", "properties": {"name": name}}, "features": features(points)})


KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>RSUs</name><Folder>
<Placemark id="p1"><name>Невский</name><LookAt><longitude>1</longitude></LookAt>
  <ExtendedData><SchemaData><SimpleData name="Range (m)">450.5</SimpleData></SchemaData></ExtendedData>
  <Point><coordinates>
    9,47,0
  </coordinates></Point></Placemark>
<Placemark><name>pole</name><ExtendedData><Data name="id"><value>007</value></Data></ExtendedData>
  <MultiGeometry><Point><coordinates>9.002, 47.001</coordinates></Point></MultiGeometry></Placemark>
</Folder></Document></kml>"""
HEADER = ["Site ID", "Latitude", "Longitude", "Range (m)"]
SHEET = [["Our RSUs"], [], HEADER, SITES[0], [], [7, 47.001, 9.002]]
FLAT = [row | {"lon": lon, "lat": lat} for row, (lon, lat) in zip(ROWS, DEGREES, strict=True)]
ARCGIS = {
    "spatialReference": {"wkid": "102100"},
    "fields": [{"name": "id"}, {"name": "range_m"}, {"name": "other"}],
    "features": [
        {"attributes": row, "geometry": {"x": x, "y": y}} for row, (x, y) in zip(ROWS, MERCATOR, strict=True)
    ],
}
KINDS = {
    "xlsx": workbook(Notes=[["Read me"], ["first"]], RSUs=SHEET),
    "KML": KML,
    "KML in its declared code page": KML.replace("UTF-8", "windows-1251").encode("cp1251"),
    "KMZ": zipped({"doc.kml": KML, "files/icon.png": "x"}),
    "KMZ with linked layers": zipped({"doc.kml": "<kml><NetworkLink/></kml>", "layers/a.kml": KML}),
    "zipped shapefile": zipped(shapefile_parts(DEGREES) | {"readme.txt": "hello", "__MACOSX/._rsus.shp": ""}),
    "projected shapefile with a code page": zipped(
        shapefile_parts(MERCATOR, "cp1251", cpg="ANSI 1251", prj=pyproj.CRS(3857).to_wkt("WKT1_ESRI"))
    ),
    "GeoPackage": geopackage(DEGREES, 4326),
    "projected GeoPackage, gzipped": gzip.compress(geopackage(MERCATOR, 3857)),
    "ArcGIS JSON": json.dumps(ARCGIS),
    "ArcGIS layers": json.dumps({"layers": [{"featureSet": ARCGIS}]}),
    "projected GeoJSON": labelled(MERCATOR, "urn:ogc:def:crs:EPSG::3857"),
    "GeoJSON with a stale crs": labelled(DEGREES, "EPSG:3857"),
    "features under another key": json.dumps({"links": [{"a": 1}] * 3, "data": {"rsus": features(DEGREES)}}),
    "a list of rows": json.dumps(FLAT, indent=1),
    "a list of lists": json.dumps([HEADER, *SITES]),
    "JSON lines": "\n".join(map(json.dumps, FLAT)),
    "nested rows": json.dumps(
        [row | {"at": {"lng": x, "lat": y}} for row, (x, y) in zip(ROWS, DEGREES, strict=True)]
    ),
    "zipped CSV": zipped({"a.csv": "\n".join(",".join(map(str, row)) for row in [HEADER, *SITES])}),
}


def listed(sites):
    return [(s["id"], round(s["lat"], 7), round(s["lon"], 7), s["range_m"]) for s in sites.records()]


@pytest.mark.parametrize("content", KINDS.values(), ids=KINDS)
def test_every_kind(sites, content):
    read = sites(content)
    assert (listed(read), read.reading.warnings) == (SITES, {})


def test_a_shapefile_s_parts_lie_beside_it(sites, tmp_path):
    parts = shapefile_parts(DEGREES, "cp1251")
    read = functools.partial(sites, parts["rsus.shp"], "rsus.shp")
    with pytest.raises(InputError, match=r"\.dbf is missing"):
        read()
    (tmp_path / "rsus.DBF").write_bytes(parts["rsus.dbf"])
    with pytest.raises(InputError, match="another code page"):
        read()
    assert listed(read(encoding="cp1251")) == SITES


def test_a_deleted_record_takes_its_shape_along(sites):
    parts = shapefile_parts(DEGREES)
    parts["rsus.dbf"] = parts["rsus.dbf"].replace(" Нев".encode(), "*Нев".encode())
    assert listed(sites(zipped(parts))) == SITES[1:]


def test_of_two_sheets_one_is_read_and_that_is_told(sites):
    content = workbook(North=SHEET, South=[HEADER, ["s", 1, 2]])
    assert 'tables.sites.sheet = "South"' in sites(content).reading.warnings["two_sheets"]
    assert sites(content, sheet="South").ids == ["s"]
    with pytest.raises(InputError, match="did you mean 'South'"):
        sites(content, sheet="Suoth")


def test_what_is_left_out_is_told(sites):
    road = "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark></Folder>"
    assert "left out: 1" in sites(KML.replace("</Folder>", road)).reading.warnings["not_points"]
    assert "cut_short" in sites(json.dumps(ARCGIS | {"exceededTransferLimit": True})).reading.warnings


def with_part(content, name, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()}
    return zipped(parts | {name: change(parts[name])})


SHEET_XML = "xl/worksheets/sheet3.xml"
ENTITY = b'<!DOCTYPE a [<!ENTITY b "c">]>'
ENDLESS = """DROP TABLE roads; DELETE FROM gpkg_geometry_columns WHERE table_name != 'roads';
CREATE VIEW roads AS WITH RECURSIVE n(geom) AS (SELECT 1 UNION ALL SELECT 1 FROM n)
SELECT * FROM n WHERE geom = 2"""
REFUSED = {
    "not a usable workbook": with_part(KINDS["xlsx"], SHEET_XML, lambda xml: ENTITY + xml),
    "a sheet has over": with_part(
        KINDS["xlsx"], SHEET_XML, lambda xml: xml.replace(b'r="6"', b'r="9999999999"')
    ),
    "declares an entity": KML.replace("<kml", ENTITY.decode() + "<kml"),
    "no KML placemark": "<kml><NetworkLink/></kml>",
    "not a usable GeoPackage .interrupted": geopackage(DEGREES, 4326, ENDLESS),
    "not a usable shapefile": zipped(shapefile_parts(DEGREES) | {"rsus.dbf": b"\3" * 40}),
    "holds no table": zipped({"photo.jpg": "x"}),
    "over 100 tables": zipped({f"{n}.csv": "" for n in range(101)}),
    "old workbook": b"\xd0\xcf\x11\xe0" + bytes(100),
    "no list of rows": '{"error": "no such layer"}',
    'no column lat or lon. Its columns are "id", "range_m"': json.dumps(ROWS),
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=REFUSED)
def test_what_cannot_be_read_is_named(sites, monkeypatch, message, content):
    monkeypatch.setattr("rsud.tables.formats.geopackage._MOST_STEPS", 100_000)
    monkeypatch.setattr("rsud.tables.formats.workbook._MOST_ROWS", 1000)
    with pytest.raises(InputError, match=message):
        sites(content)


def test_what_gzip_unpacks_is_bounded(sites, monkeypatch):
    monkeypatch.setattr(text, "LARGEST_FILE", 1000)
    monkeypatch.setattr(text, "LONGEST_LINE", 1000)
    with pytest.raises(InputError, match="it holds over"):
        sites(gzip.compress(b"{" + b" " * 2000))
    with pytest.raises(InputError, match="a line is over"):
        sites(gzip.compress(b"id,lat,lon\n" + b"1" * 2000))


@pytest.mark.parametrize(("kind", "module"), [("xlsx", "openpyxl"), ("zipped shapefile", "shapefile")])
def test_a_missing_library_names_the_extra(sites, monkeypatch, kind, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"pip install '\.\[files\]'"):
        sites(KINDS[kind])


@settings(max_examples=60)
@given(st.sampled_from(list(KINDS)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=6))
def test_a_damaged_file_gives_sites_or_a_message(sites, kind, share, cut, noise):
    whole = KINDS[kind] if isinstance(KINDS[kind], bytes) else KINDS[kind].encode()
    at = int(share * len(whole))
    try:
        assert all(abs(lat) <= 90 for _, lat, *_ in listed(sites(whole[:at] + noise + whole[at + cut :])))
    except InputError as error:
        assert "sites" in str(error)

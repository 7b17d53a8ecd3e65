"""Site lists as people save them."""

import gzip
import json

import pytest

from rsud.config.schema import Rsu
from rsud.errors import InputError
from rsud.network.sites import read_sites

PLAIN = "id,lat,lon,range_m,always_on\nTöölö,60.18,-24.92,450.5,true\n007,60.19,-24.93,,false\n"
EXPECTED = [("Töölö", 60.18, -24.92, 450.5, True), ("007", 60.19, -24.93, 300, False)]
THREE = "id,lat,lon\na,44.49,11.34\nb,44.5,11.35\nc,44.51,11.33\n"


def point(lon, lat, own=None, **properties):
    geometry = {"type": "Point", "coordinates": [lon, lat, 12]}
    return {"type": "Feature", "id": own, "geometry": geometry, "properties": properties or None}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


GEOJSON = collection(
    point(-24.92, 60.18, "Töölö", name="pole", ID=None, Range=450.5, always_on=True),
    point(-24.93, 60.19, 1, id="007"),
)
SAVED = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(PLAIN.encode()),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "padded": PLAIN.replace(",", " , "),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "title and empty rows": "Poles, 2026,,,\n,,,,\n" + PLAIN.replace("\n", "\n,,,,\n\n"),
    "other spellings": PLAIN.replace(
        "id,lat,lon,range_m,always_on", "Site ID,Latitude,lng,Range (m),Always on"
    ),
    "units and marks": PLAIN.replace("450.5,true", "450.5 m,X").replace(",,false", ",n/a,"),
    "X and Y": "X,Y,fid,id,range_m,always_on\n-24.92,60.18,1,Töölö,450.5,1\n-24.93,60.19,2,007,,0\n",
    "WKT": 'WKT,id,range_m,always_on\n"POINT (-24.92 60.18)",Töölö,450.5,1\nPoint Z(-24.93 60.19 4),007,,0\n',
    "GeoJSON": GEOJSON,
    "GeoJSON in UTF-16": GEOJSON.encode("utf-16"),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "sites").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sites(tmp_path / "sites", Rsu())

    return read


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(read, content):
    keys = "id", "lat", "lon", "range_m", "always_on"
    assert [tuple(site[key] for key in keys) for site in read(content).records()] == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (THREE + "a,44.5,11.3\n", "line 5: duplicate id 'a', first used at line 2"),
        (collection(point(1, 2, 5), point(1, 2, "5")), "feature 2: duplicate id '5'"),
        (THREE + "d,4929000,686000\n", "line 5: .* projected"),
        (collection(point(686000, 4929000, "a")), "feature 1: .* projected"),
        ("id,lat,lon\na,-105.03,40.56\n", "line 2: .* swapped"),
        (THREE + "d,11.34,44.49\n", r"line 5: site 'd' is \d+ km from the others"),
        (THREE + "".join(f"{n},44.5,11.3\n" for n in range(20)) + "y,0,0\nz,0,0\n", "line 25: site 'y'"),
        ("id;lat;lon\na;44.494.887;11.342.616\n", "line 2: .* thousands mark"),
        ("id;lat;lon;range_m\na;44,5;11,3;1.250\n", "line 2: range_m is '1.250', which reads two ways"),
        ('id,lat,lon,range_m\na,44.5,11.3,"1,250"\n', "line 2: range_m is '1,250', which reads two ways"),
        ("id,lat,lon,range_m\na,44.5,11.3,1 km\n", "line 2: range_m is '1 km'"),
        (THREE + "d,44,49,11,34\n", "line 5: more cells than the header"),
        (THREE + "d,44°29'N,11\n", "line 5: lat is .* degrees"),
        (THREE + "d,,11\n", "line 5: lat is empty"),
        (THREE + ",44.5,11.3\n", "line 5: the id is empty"),
        ((THREE + "Невский,44.5,11.3\n").encode("cp1251"), "line 5: .* save the file as UTF-8"),
        ((THREE + "シブヤ,44.5,11.3\n").encode("cp932"), "line 5: .* save the file as UTF-8"),
        ("id,lat,lon,sleep_watts\na,1,2,20\n", "line 2: sleep_watts .* above on_watts"),
        ("id,lat,lon,always_on\na,1,2,maybe\n", "line 2: always_on is 'maybe'"),
        ("id,lat,lat,lon\na,1,2,3\n", "two columns are called lat"),
        ("id,lat\na,1\n", "no column lon"),
        ("id,lat,lon\n", "it has 0 sites"),
        ("\n", "it is empty"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        ('id,wkt\na,"LINESTRING (1 2, 3 4)"\n', "line 2: it is not a point"),
        (collection({"geometry": {"coordinates": [[1, 2], [3, 4]]}}), "feature 1: it is not a point"),
        (GEOJSON[:-5], "line 1: not valid JSON"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_mistake_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("name", ["Невский", "シブヤ", "äöüßéè", "Þórðarhöfði", "Nº 3 «Praça» ½"])
def test_a_name_in_utf8_is_kept(read, name):
    assert read(f"{THREE}{name},44.5,11.3\n").ids[-1] == name


def test_a_long_road_and_the_date_line_are_no_strays(read):
    assert len(read("id,lat,lon\n" + "".join(f"{n},{40 + n},11\n" for n in range(8)))) == 8
    assert len(read("id,lat,lon\na,-16.8,179.99\nb,-16.8,-179.99\nc,-16.8,179.98\n")) == 3

import gzip

import numpy as np
import osmium
import pyproj
import pytest
import shapely

from rsud.errors import InputError
from rsud.network.shapes import read_shapes
from tests.reach.town import Result, box, corners, write_buildings
from tests.rig import place, write_config

HOUSE = box(50, -20, 70, 20)  # two walls and 20 m cost 26 dB, which leaves 81 m of the budget's 1,612 m
YARD = [box(-90, -40, -30, 40), box(-85, -35, -35, 35)]  # by its far side, four walls and 10 m
PROBES = (79, 0), (83, 0), (0, 298), (0, 302), (-80, 0), (-95, 0)
EXPECTED = [True, False, True, False, True, False]


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, {"a": 0}, coverage="coverage.geojson")  # which is yet to be written


def test_reach_ends_where_the_budget_or_the_range_does(config, tmp_path):
    file = write_buildings(tmp_path / "b.json", [HOUSE], [HOUSE], YARD)
    result = Result(config, "--buildings", file, "--plot", tmp_path / "plot.png")
    assert result.reaches("a", *PROBES) == EXPECTED
    assert result.reaches("a", (0, 195), (0, 210), margin_db=18) == [True, False]
    assert len(read_shapes(result.file, {"a": place(0)})["a"].signal) == 4
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    weaker = Result(config, "--buildings", file, "--budget-db", 100, "--margin-db", 6)
    assert weaker.reaches("a", (0, 200), (0, 206)) == [True, False]


@pytest.mark.parametrize("indoors", [False, True])
def test_the_outline_agrees_with_the_loss_of_single_links(config, tmp_path, indoors):
    random = np.random.default_rng(0)
    blocks = [shapely.Point(at).buffer(random.uniform(4, 15), 2) for at in random.uniform(-200, 200, (60, 2))]
    blocks += [shapely.box(-3, -4, 5, 6)] * indoors
    file = write_buildings(tmp_path / "b.json", *([corners(*b.exterior.coords[:-1])] for b in blocks))
    result, points = Result(config, "--buildings", file), random.uniform(-200, 200, (400, 2))
    links = shapely.linestrings(np.stack([0 * points, points], axis=1))[:, None]
    walls = shapely.get_num_coordinates(shapely.intersection(links, shapely.boundary(blocks))).sum(axis=1)
    inside = shapely.length(shapely.intersection(links, blocks)).sum(axis=1)
    truth = 47.85 + 20 * np.log10(np.hypot(*points.T)) + 9 * walls + 0.4 * inside <= 112
    assert 0.2 < truth.mean() < 0.8
    assert (truth != result.reaches("a", *points)).sum() <= 4
    assert ("Inside a building" in result.printed) == indoors


def test_a_crossed_ring_is_repaired(config, tmp_path):
    file = write_buildings(tmp_path / "b.json", [corners((50, -40), (90, 40), (50, 40), (90, -40))], [[]])
    result = Result(config, "--buildings", file)
    assert result.reaches("a", (140, 60), (140, -60), (-140, 0)) == [False, False, True]
    assert "1 repaired. Left out: 1 with no area" in result.printed


def test_a_site_that_reaches_nothing_is_empty_and_named(config, tmp_path):
    file = write_buildings(tmp_path / "b.json", [box(0.3, -1, 0.9, 1)])
    result = Result(config, "--buildings", file, "--budget-db", 60, "--margin-db", 20)
    assert result.features["a"]["geometry"] == {"type": "MultiPolygon", "coordinates": []}
    assert "never woken for a vehicle: a" in result.printed


def osm_text():
    nodes, ways = [], []
    for way, (ring, tag) in enumerate(
        zip([HOUSE, *YARD, box(-9, 50, 9, 99)], ["yes", "", "", "no"], strict=True), 1
    ):
        ids = [10 * way + n for n in range(4)]
        nodes += [
            f'<node id="{n}" lon="{x:.7f}" lat="{y:.7f}"/>' for n, (x, y) in zip(ids, ring, strict=False)
        ]
        refs = "".join(f'<nd ref="{n}"/>' for n in [*ids, ids[0]])
        ways.append(f'<way id="{way}">{refs}' + f'<tag k="building" v="{tag}"/>' * bool(tag) + "</way>")
    return f"""<osm version="0.6">{"".join(nodes + ways)}
        <way id="9"><nd ref="10"/><nd ref="998"/><nd ref="999"/><tag k="building" v="yes"/></way>
        <relation id="1"><member type="way" ref="2" role="outer"/><member type="way" ref="3" role="inner"/>
        <tag k="type" v="multipolygon"/><tag k="building" v="yes"/></relation></osm>"""


@pytest.mark.parametrize("name", ["town.osm", "town.osm.gz", "town.osm.pbf"])
def test_openstreetmap(config, tmp_path, name):
    (tmp_path / "town.osm").write_text(osm_text())
    (tmp_path / "town.osm.gz").write_bytes(gzip.compress(osm_text().encode()))
    with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "town.osm"):
            writer.add(item)
    result = Result(config, "--buildings", tmp_path / name)
    assert result.reaches("a", *PROBES) == EXPECTED
    assert "Left out: 1 with nodes missing." in result.printed


@pytest.mark.parametrize("unit", ["degrees", "projected", "origin"])
def test_sumo_polygons(tmp_path, unit):
    utm = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
    shape = {
        "degrees": HOUSE,
        "projected": np.column_stack(pyproj.Proj(utm)(*np.array(HOUSE).T)) - (420_000, 5_200_000),
        "origin": [(50, -20), (70, -20), (70, 20), (50, 20)],
    }[unit]
    location = f'<location netOffset="-420000,-5200000" projParameter="{utm}"/>' * (unit == "projected")
    text = " ".join(f"{x},{y}" for x, y in shape)
    polys = "".join(f'<poly type="{kind}" shape="{text}"/>' for kind in ("building.yes", "water"))
    (tmp_path / "poly.xml").write_text(f"<additional>{location}{polys}</additional>")
    config = write_config(tmp_path, {"a": 0}, feeds={"origin_lat": 47, "origin_lon": 8})
    result = Result(config, "--buildings", tmp_path / "poly.xml")
    assert result.reaches("a", *PROBES[:4]) == EXPECTED[:4]
    assert "1 of another type" in result.printed


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([[420_000, 5_200_000]] * 4, "feature 1: 420000, 5200000 .* projected"),
        (box(30_000, 0, 30_010, 10), "feature 1 is 30.0 km from the nearest: export the area"),
        ([corner[::-1] for corner in HOUSE], "longitude before latitude"),
        ([[8, None]] * 4, "feature 1: its corners are not pairs of numbers"),
        ('{"features": [{"geometry": null}]}', "no building, but 1 that are no polygons"),
        ('<additional><poly shape="0,0 9,0 9,9"/></additional>', "line 1: the shape is in metres"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "declares an entity"),
        ('<osm version="0.6"><node', "not usable OpenStreetMap"),
        ("id,lat,lon", "another format"),
    ],
)
def test_bad_buildings_are_named(config, tmp_path, content, message):
    file = tmp_path / "bad"
    file.write_text(content) if isinstance(content, str) else write_buildings(file, [content])
    with pytest.raises(InputError, match=f"bad.*{message}"):
        Result(config, "--buildings", file)


def test_bad_options_are_refused(config, tmp_path):
    file = write_buildings(tmp_path / "b.json", [HOUSE])
    for options, message in [
        (("--survey", file), "exactly one"),
        (("--budget-db", "nan"), "--budget-db is nan"),
        (("--out", file), "that is an input"),
    ]:
        with pytest.raises(InputError, match=message):
            Result(config, "--buildings", file, *options)

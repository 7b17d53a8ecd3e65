"""A site's real reach, from the file to the decision."""

import json

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from rsud.errors import InputError
from rsud.network.coverage import Coverage
from rsud.network.zone import load_zone
from tests.rig import place, write_config
from tests.simulation.road import drive, play


def ring(*corners):
    return [place(east, north)[::-1] for east, north in corners]


def box(west, south, east, north):
    return ring((west, south), (east, south), (east, north), (west, north), (west, south))


def feature(name, *rings, **properties):
    geometry = {"type": "Polygon", "coordinates": rings}
    return {"type": "Feature", "properties": {"id": name, **properties}, "geometry": geometry}


def write(folder, *features):
    folder.mkdir(exist_ok=True)
    (folder / "reach.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return {"coverage": "reach.geojson"}


def look_up(folder, features, points, sites=None):
    """The links at these points, which are metres east and north."""
    sites = load_zone(write_config(folder, sites or {"a": 0, "b": 400}, **write(folder, *features))).sites
    lat, lon = np.array([place(*point) for point in points]).T
    links = Coverage(sites).links_at(np.column_stack(sites.plane.project(lat, lon)))
    rows = zip(links.start, links.start[1:], strict=False)
    return [{sites.ids[links.site[k]]: links.reach[k] for k in range(*row)} for row in rows]


def test_holes_count_parts_join_and_other_sites_keep_their_circles(tmp_path):
    features = (
        feature("a", box(-100, -20, 700, 20), box(40, -10, 60, 10)),
        feature("a", box(-20, -10, 20, 200)),
    )
    points = (0, 0), (50, 0), (650, 0), (0, 150), (0, -60), (400, 250), (720, 0)
    found = look_up(tmp_path, features, points)
    assert ["".join(links) for links in found] == ["a", "", "ab", "a", "", "b", ""]


@pytest.mark.parametrize("seed", range(3))
def test_a_ragged_shape_agrees_with_exact_geometry_but_for_a_pixel(tmp_path, seed):
    random = np.random.default_rng(seed)
    angle, radius = np.sort(random.uniform(0, 2 * np.pi, 60)), random.uniform(30, 500, 60)
    corners, points = (
        np.column_stack([np.cos(angle), np.sin(angle)]) * radius[:, None],
        random.uniform(-500, 500, (3000, 2)),
    )
    found = np.array(
        [bool(links) for links in look_up(tmp_path, [feature("a", ring(*corners))], points, {"a": 0})]
    )
    shifts = [(east, north) for east in np.linspace(-1.1, 1.1, 5) for north in np.linspace(-1.1, 1.1, 5)]
    exact = np.array([Outline(corners).contains_points(points + shift) for shift in shifts])
    assert (found == exact).any(axis=0).mean() > 0.9995
    assert (found == exact[12]).mean() > 0.97
    assert 0.1 < found.mean() < 0.5


def test_a_known_signal_takes_the_place_of_distance(tmp_path):
    signal = [{"margin_db": 30, "coordinates": [[box(200, -50, 290, 50)]]}]
    plain, measured = (
        look_up(tmp_path, [feature("a", box(-50, -50, 290, 50), **more)], [(30, 0), (250, 0)], {"a": 0})
        for more in ({}, {"signal": signal})
    )
    assert [links["a"] for links in plain] == pytest.approx([0.1, 0.83], abs=0.01)
    assert [links["a"] for links in measured] == pytest.approx([1, 0.1], abs=0.01)


def test_what_a_gis_writes_is_read(tmp_path):
    high = [[*corner, 31.5] for corner in box(-50, -50, 50, 50)]
    parts = [{"type": "LineString", "coordinates": high}, {"type": "Polygon", "coordinates": [high[:-1]]}]
    features = (
        {"properties": {"ID": 7.0}, "geometry": {"type": "GeometryCollection", "geometries": parts}},
        {"id": "b", "properties": None, "geometry": None},
    )
    found = look_up(tmp_path, features, [(40, 40), (60, 0), (400, 0)], {"7": 0, "b": 400})
    assert [list(links) for links in found] == [["7"], [], []]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (feature("x", box(0, 0, 9, 9)), "no site has the id 'x'"),
        (feature(None, box(0, 0, 9, 9)), "no property `id`"),
        (feature("a", [[500_000, 5e6], [500_100, 5e6], [500_000, 5.1e6]]), "projected"),
        (feature("a", [corner[::-1] for corner in box(0, 0, 9, 9)]), "km from its site"),
        (feature("a", box(-90_000, -9, 9, 9)), "reaches 90 km"),
        (feature("a", [[1], [2], [3]]), "not valid GeoJSON"),
        (feature("a", [[None, 47], [8, 47], [8, 47.001]]), "not valid GeoJSON"),
        ({"properties": {"id": "a"}, "geometry": {"type": "Point", "coordinates": [8, 47]}}, "is a Point"),
    ],
)
def test_a_refusal_names_the_file_and_the_feature(tmp_path, bad, words):
    with pytest.raises(InputError, match=rf"reach\.geojson, feature 2.*{words}"):
        look_up(tmp_path, [feature("b", box(390, 0, 410, 9)), bad], [(0, 0)])


def test_the_one_rsu_that_sees_the_car_is_the_one_that_is_woken(tmp_path):
    sites = {"cheap": {"east": 300, "on_watts": 9}, "dear": {"east": 320, "on_watts": 30}}
    keys = write(tmp_path, feature("cheap", box(0, -9, 300, 9)), feature("dear", box(280, -9, 900, 9)))
    results, sent = play(tmp_path, drive("car", 0, 70), sites=sites, **keys)
    told = [body["rsu"] for _, topic, body in sent if topic.endswith("/assignment") and body["rsu"]]
    assert list(dict.fromkeys(told)) == ["cheap", "dear"]
    assert (results.scores[0].covered, results.scores[0].vehicle_seconds) == (1, pytest.approx(65, abs=3))


def test_a_reload_takes_up_a_changed_shape(town):
    folder = town.folder / "first"
    town.settle({"a": 0, "b": 400}, **write(folder, feature("a", box(-50, -50, 50, 50))))
    assert town.rsus_on() == {"a"}
    town.reload({"a": 0, "b": 400}, **write(folder, feature("a"), feature("b", box(-99, -99, 450, 99))))
    town.run(10)
    assert (town.rsu_of("car"), town.rsus_on()) == ("b", {"b"})

import json

import numpy as np
import pytest

from rsud.errors import InputError
from rsud.network.area import read_area


def square(west, south, side):
    corners = (0, 0), (side, 0), (side, side), (0, side), (0, 0)
    return [[west + east, south + north] for east, north in corners]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


@pytest.fixture
def read(tmp_path):
    def read(document, encoding="utf-8"):
        (tmp_path / "area").write_text(json.dumps(document), encoding)
        return read_area(tmp_path / "area")

    return read


def holds(area, *points):
    lon, lat = np.array(points, float).reshape(-1, 2).T
    return area.contains(lat, lon).tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_holes_and_islands(read, encoding):
    parts = [[square(0, 0, 6), square(1, 1, 4)], [[[*corner, 30] for corner in square(2, 2, 1)]]]
    area = read({"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": parts}}, encoding)
    assert holds(area, (0.5, 3), (1.5, 3), (2.5, 2.5), (7, 3), (3, 9)) == [True, False, True, False, False]
    assert holds(area) == []


def test_where_two_features_overlap_is_inside(read):
    area = read({"features": [{"geometry": polygon(square(n, n, 2))} for n in (0, 1)] + [{"geometry": None}]})
    assert holds(area, (0.5, 0.5), (1.5, 1.5), (2.5, 2.5), (0.5, 2.5)) == [True, True, True, False]


def test_a_point_on_a_shared_border_is_in_exactly_one(read):
    a, b = [8.1, 47.1], [8.4, 47.8]
    west, east = read(polygon([a, b, [7, 47.5]])), read(polygon([b, a, [9, 47.5]]))
    border = np.linspace(a, b, 200)[1:-1]
    assert np.logical_xor(holds(west, *border), holds(east, *border)).all()


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (polygon(square(686000, 4929000, 500)), "not degrees"),
        (polygon([[1, 2], [3, "north"], [5, 6]]), r"\[lon, lat\] pairs"),
        (polygon([[1, 2], [3, 10**400], [5, 6]]), r"\[lon, lat\] pairs"),
        (polygon([[1, 2], [3, 4]]), "3 corners or more"),
        ({"type": "LineString", "coordinates": square(0, 0, 1)}, "Polygon or MultiPolygon"),
    ],
)
def test_a_mistake_is_named(read, document, message):
    with pytest.raises(InputError, match=message):
        read(document)

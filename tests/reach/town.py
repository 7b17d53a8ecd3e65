"""Made-up places in metres from the tests' origin, and `rsud coverage` run in this process."""

import json

import shapely
from typer.testing import CliRunner

from rsud.cli import app
from tests.rig import place


def corners(*points):
    return [list(place(*point)[::-1]) for point in (*points, points[0])]


def box(west, south, east, north):
    return corners((west, south), (east, south), (east, north), (west, north))


def write_buildings(path, *polygons):
    features = [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": p}} for p in polygons]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


class Result:
    def __init__(self, config, *options):
        self.file = config.parent / "coverage.geojson"
        arguments = ["coverage", "--config", config, "--out", self.file, *options]
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        self.printed = done.output
        self.features = {f["properties"]["id"]: f for f in json.loads(self.file.read_text())["features"]}

    def shape(self, rsu, margin_db=None):
        part = self.features[rsu]["geometry"]
        if margin_db:
            (part,) = (s for s in self.features[rsu]["properties"]["signal"] if s["margin_db"] == margin_db)
        shape = shapely.geometry.shape({"type": "MultiPolygon", "coordinates": part["coordinates"]})
        assert shape.is_valid
        return shape

    def reaches(self, rsu, *points, margin_db=None):
        shape = self.shape(rsu, margin_db)
        return [bool(shapely.contains_xy(shape, *place(*point)[::-1])) for point in points]

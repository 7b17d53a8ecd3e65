"""One site's reach, and the GeoJSON that holds them all."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats
from rsud.numeric.geo import METRES_PER_DEGREE, Plane, wrapped

Shape = Any  # a shapely geometry
MARGINS_DB = (6, 12, 18, 24)
_OUTLINE_M, _CONTOUR_M = 0.5, 3.0  # how far simplifying may move an edge
_DECIMALS = 6


class Reach(NamedTuple):
    """In metres east and north of its site."""

    site: int
    shape: Shape
    signal: dict[int, Shape]  # where the signal is at least so many dB above the edge of reach

    @classmethod
    def simplified(cls, site: int, shape: Shape, signal: dict[int, Shape]) -> "Reach":
        contours = {margin: _simplified(area, _CONTOUR_M) for margin, area in signal.items()}
        return cls(site, _simplified(shape, _OUTLINE_M), contours)

    @property
    def farthest_m(self) -> float:
        return float(np.hypot(*shapely.get_coordinates(self.shape).T).max(initial=0))


def plane_at(sites: Sites, site: int) -> Plane:
    return Plane(float(sites.lat[site]), float(sites.lon[site]))


def metres(plane: Plane, lon_lat: Floats) -> Floats:
    return np.column_stack(plane.project(lon_lat[:, 1], lon_lat[:, 0]))


def polygons(shapes: Shape) -> Any:
    """The plain polygons in valid geometries: a repair can leave lines and nested collections."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]


def as_geojson(reaches: Sequence[Reach], sites: Sites) -> str:
    """A feature per site, each on a line of its own."""
    lines = ",\n".join(json.dumps(_feature(reach, sites), separators=(",", ":")) for reach in reaches)
    return f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'


def _simplified(shape: Shape, tolerance_m: float) -> Shape:
    parts = polygons(shapely.make_valid(shapely.simplify(shape, tolerance_m, preserve_topology=False)))
    return shapely.MultiPolygon(list(parts))


def _feature(reach: Reach, sites: Sites) -> dict[str, object]:
    plane = plane_at(sites, reach.site)
    properties: dict[str, object] = {"id": sites.ids[reach.site]}
    if reach.signal:
        properties["signal"] = [
            {"margin_db": margin, "coordinates": _coordinates(area, plane)}
            for margin, area in reach.signal.items()
        ]
    geometry = {"type": "MultiPolygon", "coordinates": _coordinates(reach.shape, plane)}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _coordinates(shape: Shape, plane: Plane) -> list[list[object]]:
    scale = np.array([plane.east_per_degree, METRES_PER_DEGREE])
    degrees = shapely.transform(shape, lambda xy: xy / scale + (plane.lon, plane.lat))
    snapped = shapely.set_precision(degrees, 10**-_DECIMALS)  # plain rounding would make thin wedges cross
    return [
        [_ring(ring) for ring in (polygon.exterior, *polygon.interiors)]
        for polygon in shapely.orient_polygons(polygons(snapped))
    ]


def _ring(ring: Shape) -> object:
    lon, lat = shapely.get_coordinates(ring).T
    return np.column_stack([wrapped(lon), lat]).round(_DECIMALS).tolist()

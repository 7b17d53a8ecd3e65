"""A zone's area: the places whose vehicles it assigns."""

from pathlib import Path
from typing import Any

import numpy as np

from rsud.errors import InputError
from rsud.files.text import read_text
from rsud.numeric.arrays import Flags, Floats, offsets, spans
from rsud.tables import read_json


class Area:
    """Polygons in degrees. A point on a border that two areas share lies in exactly one of them."""

    def __init__(self, rings: list[Floats], polygons: list[int] | None = None) -> None:
        """`polygons` numbers each ring's polygon. Rings of one cut holes in it; two polygons may overlap."""
        edges = np.concatenate([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings])
        # Each edge runs north, so that two neighbours compute the same crossing on their border.
        edges = np.where(edges[:, 1:2] < edges[:, 3:4], edges, edges[:, [2, 3, 0, 1]])
        rises = edges[:, 1] < edges[:, 3]
        self.rings, self._edges = rings, edges[rises]
        self._polygon = np.repeat(polygons or [0] * len(rings), [len(ring) for ring in rings])[rises]
        # Between two neighbouring latitudes of corners, the same few edges cross every parallel.
        self._levels = np.unique(self._edges[:, [1, 3]])
        low, high = (np.searchsorted(self._levels, self._edges[:, n], "right") for n in (1, 3))
        band = spans(low, high - low)
        self._crossing = np.repeat(np.arange(len(low)), high - low)[np.argsort(band, kind="stable")]
        self._start = offsets(np.bincount(band, minlength=len(self._levels) + 1))

    def contains(self, lat: Floats, lon: Floats) -> Flags:
        """By the even-odd rule: a ray east from a point inside crosses an odd number of edges."""
        band = np.searchsorted(self._levels, lat, "right")
        counts = self._start[band + 1] - self._start[band]
        point = np.repeat(np.arange(len(lat)), counts)
        edge = self._crossing[spans(self._start[band], counts)]
        x0, y0, x1, y1 = self._edges[edge].T
        east = lon[point] < x0 + (lat[point] - y0) * (x1 - x0) / (y1 - y0)
        pairs, crossings = np.unique((self._polygon[edge] * len(lat) + point)[east], return_counts=True)
        inside = np.zeros(len(lat), np.bool_)
        inside[pairs[crossings % 2 == 1] % len(lat)] = True
        return inside


def read_area(path: Path) -> Area:
    try:
        polygons = _polygons(read_json(path, read_text(path)))
        rings = [np.array([corner[:2] for corner in ring], np.float64) for each in polygons for ring in each]
    except (TypeError, KeyError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: a polygon's corners must be [lon, lat] pairs: export it again") from error
    if not rings or any(ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 for ring in rings):
        raise InputError(f"{path}: expected GeoJSON with a Polygon or MultiPolygon of 3 corners or more")
    if not all((np.abs(ring) <= (180, 90)).all() for ring in rings):
        raise InputError(f"{path}: the corners are not degrees: export in WGS 84 (EPSG:4326)")
    return Area(rings, [n for n, polygon in enumerate(polygons) for _ in polygon])


def _polygons(node: Any) -> list[Any]:
    match node:
        case {"type": "Polygon", "coordinates": rings}:
            return [rings]
        case {"type": "MultiPolygon", "coordinates": polygons}:
            return list(polygons)
        case {"features": parts} | {"geometries": parts}:
            return [polygon for part in parts for polygon in _polygons(part)]
        case {"geometry": geometry}:
            return _polygons(geometry)
    return []

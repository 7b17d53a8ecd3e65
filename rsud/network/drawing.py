"""The sites' shapes as SVG paths, thinned so that a picture of thousands stays small."""

import numpy as np

from rsud.network.shapes import Shape
from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import Plane
from rsud.numeric.portable import least

_FEWEST_CORNERS, _MOST_CORNERS = 12, 2_000  # of one shape


def outlines(sites: Sites, corners: int) -> list[list[str] | None]:
    """For each site, a path for each polygon, or None for a circle. All share about so many corners.

    A path is in whole metres east and north on the sites' plane, and is filled by the even-odd rule.
    """
    each = min(max(corners // max(len(sites.shapes), 1), _FEWEST_CORNERS), _MOST_CORNERS)
    shapes = map(sites.shapes.get, sites.ids)
    return [None if shape is None else _paths(shape, sites.plane, each) for shape in shapes]


def _paths(shape: Shape, plane: Plane, most: int) -> list[str]:
    if not shape.polygons:
        return []
    sizes = [len(ring) for rings in shape.polygons for ring in rings]
    polygon_of = [n for n, rings in enumerate(shape.polygons) for _ in rings]
    xy = np.column_stack(plane.project(*shape.corners.T[::-1]))
    xy, ring = _thinned(xy, np.repeat(np.arange(len(sizes)), sizes), most)
    paths: dict[int, str] = {}
    for number, first, size in zip(*np.unique(ring, return_index=True, return_counts=True), strict=True):
        corners = xy[first : first + size].round().astype(int)
        steps = " ".join(map(str, np.diff(corners, axis=0).ravel().tolist())).replace(" -", "-")
        polygon = polygon_of[number]
        paths[polygon] = paths.get(polygon, "") + f"M{corners[0, 0]} {corners[0, 1]}l{steps}z"
    return list(paths.values())


def _thinned(xy: Floats, ring: Ints, most: int) -> tuple[Floats, Ints]:
    """Drop the corners that span the least area with their neighbours. Small holes and islands go too."""
    z, parity = xy[:, 0] + 1j * xy[:, 1], 0  # as complex numbers, pairs are picked faster than as rows
    while len(z) > most:
        before, after = np.arange(-1, len(z) - 1), np.arange(1, len(z) + 1)
        last = np.append(np.flatnonzero(ring[1:] != ring[:-1]), len(z) - 1)
        first = np.append(0, last[:-1] + 1)
        before[first], after[last] = last, first
        back, ahead = z[before] - z, z[after] - z
        area = np.abs(back.real * ahead.imag - back.imag * ahead.real)
        count = min(2 * (len(z) - most), len(z) // 2)
        smallest = least(area, count)
        # Every other one at a time, since dropping a corner changes the area of its neighbours.
        kept, parity = np.ones(len(z), np.bool_), 1 - parity
        kept[smallest[smallest % 2 == parity]] = False
        kept[last] |= ~kept[first]  # these are neighbours too
        kept &= np.bincount(ring, kept)[ring] >= 3
        z, ring = z[kept], ring[kept]
    return np.column_stack([z.real, z.imag]), ring

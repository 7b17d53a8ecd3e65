"""Reach among buildings, by the obstacle model of Sommer, Eckhoff, German and Dressler (2011).

A link loses what it would in free space, a fixed amount at each wall, and more for each metre indoors.
So the loss only grows along a ray from the site, and the outline is the point on each ray where the
link budget is spent.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats, Ints, offsets, spans
from rsud.numeric.geo import METRES_PER_DEGREE, Plane
from rsud.numeric.portable import cos, sin
from rsud.reach.outline import MARGINS_DB, Reach, Shape, metres, plane_at

FIRST_METRE_DB = 47.85  # free space at 5.89 GHz
WALL_DB, INDOOR_DB_PER_M = 9.0, 0.4
_RAY_GAP_M, _FEWEST_RAYS, _MOST_RAYS = 0.5, 360, 7200  # the gap is that between rays at their far ends
_BISECTIONS = 16


class _Stretches(NamedTuple):
    """The rays, cut at each wall. Each ray's stretches are in order, and the first starts at the site."""

    first: Ints  # of each ray
    begin_m: Floats
    end_m: Floats
    loss_db: Floats  # to buildings, at its beginning
    db_per_m: Floats


def predict(sites: Sites, buildings: Shape, budget_db: float) -> Iterator[Reach]:
    """`buildings` is an array of valid polygons in degrees."""
    buildings = shapely.orient_polygons(buildings)
    tree = shapely.STRtree(buildings)
    for site in range(len(sites)):
        plane = plane_at(sites, site)
        limit_m = min(float(sites.range_m[site]), 10 ** ((budget_db - FIRST_METRE_DB) / 20))
        rays = int(np.clip(math.tau * limit_m / _RAY_GAP_M, _FEWEST_RAYS, _MOST_RAYS))
        near = buildings[tree.query(surroundings(plane, limit_m))]
        stretches = _stretches(*_walls(near, plane), rays, limit_m)
        signal = {margin: _outline(stretches, budget_db - margin) for margin in MARGINS_DB}
        yield Reach.simplified(site, _outline(stretches, budget_db), signal)


def surroundings(plane: Plane, radius_m: float) -> Shape:
    """The box, in degrees, that holds a circle around the plane's origin."""
    east, north = radius_m / plane.east_per_degree, radius_m / METRES_PER_DEGREE
    return shapely.box(plane.lon - east, plane.lat - north, plane.lon + east, plane.lat + north)


def _walls(buildings: Shape, plane: Plane) -> tuple[Floats, Floats]:
    """Each wall's two ends, with indoors on its left."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(buildings), return_index=True)
    # A millimetre aside, as a site that was snapped to a corner would be on neither side of its walls.
    corners = metres(plane, corners) + np.array([0.0007, 0.0003])
    is_wall = ring[:-1] == ring[1:]
    return corners[:-1][is_wall], corners[1:][is_wall]


def _crossings(a: Floats, b: Floats, rays: int) -> tuple[Ints, Floats, Floats]:
    """For each wall, from `a` to `b`, the rays that meet it.

    Returns each meeting's ray, its distance, and 1 going in or -1 coming out.
    """
    step = math.tau / rays
    next_a, next_b = (np.ceil(np.arctan2(end[:, 1], end[:, 0]) / step).astype(np.int64) for end in (a, b))
    # Positive where the site sees the wall's inner face.
    cross_product = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    counts = np.where(cross_product > 0, next_b - next_a, next_a - next_b) % rays * (cross_product != 0)
    ray = spans(np.where(cross_product > 0, next_a, next_b), counts) % rays
    wall, angle = np.repeat(np.arange(len(a)), counts), np.arange(rays, dtype=np.float64) * step
    east, north = (b - a).T
    with np.errstate(divide="ignore"):
        distance = cross_product[wall] / (cos(angle)[ray] * north[wall] - sin(angle)[ray] * east[wall])
    return ray, np.abs(distance), -np.sign(cross_product)[wall]


def _stretches(a: Floats, b: Floats, rays: int, limit_m: float) -> _Stretches:
    """Cut each ray at its walls, and sum the losses to buildings along it."""
    ray, distance, entering = _crossings(a, b, rays)
    around_site = -np.bincount(ray, entering, rays)  # the buildings that a ray leaves and never entered
    kept = distance < limit_m
    ray = np.r_[np.arange(rays), ray[kept]]
    begin, entering = np.r_[np.zeros(rays), distance[kept]], np.r_[around_site, entering[kept]]
    order = np.argsort(ray * 2 * limit_m + begin, kind="stable")
    ray, begin, entering = ray[order], begin[order], entering[order]
    start = offsets(np.bincount(ray))
    end = np.roll(begin, -1)
    end[start[1:] - 1] = limit_m

    def sum_before(values: Floats) -> Floats:
        total: Floats = values.cumsum() - values
        total -= total[start[ray]]
        return total

    db_per_m = INDOOR_DB_PER_M * (sum_before(entering) + entering)
    return _Stretches(start[:-1], begin, end, sum_before(WALL_DB + db_per_m * (end - begin)), db_per_m)


def _free_space_db(distance_m: Floats) -> Floats:
    loss: Floats = FIRST_METRE_DB + 20 * np.log10(np.maximum(distance_m, 1))
    return loss


def _outline(stretches: _Stretches, budget_db: float) -> Shape:
    """The polygon through the point on each ray at which the budget is spent, found by bisection."""
    if budget_db <= FIRST_METRE_DB:
        return shapely.Polygon()
    is_entered = stretches.loss_db + _free_space_db(stretches.begin_m) <= budget_db
    last = stretches.first + np.add.reduceat(is_entered.astype(np.int64), stretches.first) - 1
    begin, far, loss, db_per_m = (column[last] for column in stretches[1:])
    near = begin
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        is_reached = loss + db_per_m * (middle - begin) + _free_space_db(middle) <= budget_db
        near, far = np.where(is_reached, middle, near), np.where(is_reached, far, middle)
    angle = np.linspace(0, math.tau, len(near), endpoint=False)
    return shapely.Polygon(np.column_stack([near * cos(angle), near * sin(angle)]))

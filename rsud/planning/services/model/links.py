"""Which boxes can serve which points."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rsud.errors import InputError, require
from rsud.network.coverage import Coverage
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.numeric.portable import cos, sin
from rsud.planning.services.inputs.candidates import Candidates
from rsud.planning.services.inputs.demand import Demand

MOST_LINKS = 10_000_000
FINEST = 1e-6  # of demand
_EARTH_M = math.degrees(METRES_PER_DEGREE)
_ELSEWHERE_M = 2000.0  # demand that is this far beyond every site's range belongs to another place
_COMPASS = [(cos(n * math.pi / 4), sin(n * math.pi / 4)) for n in range(8)]
# How well a site reaches a point: its centre, also its outline, or all that with the margin to spare.
_CENTRE, _OUTLINE, _WITH_MARGIN = range(3)


class Links(NamedTuple):
    slot: Ints  # ascending
    point: Ints
    without_margin: int  # how many points are in range, but nowhere with the margin to spare


def find_links(candidates: Candidates, demand: Demand) -> Links:
    """Link each point to the sites that reach it best, so that a margin never puts a point out of reach."""
    tree_of = require("scipy.spatial", "plan").KDTree
    services = candidates.box_cost.shape[1]
    sites, points = _in_space(candidates.sites.lat, candidates.sites.lon), _in_space(demand.lat, demand.lon)
    none = np.zeros(0, np.int64)
    parts, count = [(none, none, none)], 0
    for service in range(services):
        wanted = np.flatnonzero((demand.service == service) & (demand.amount > 0))
        able = np.flatnonzero(
            (candidates.max_boxes[:, service] > 0) & (candidates.capacity[:, service] >= FINEST)
        )
        tree, reach = tree_of(points[wanted]), _Reach(candidates, service)
        for some in np.array_split(able, len(able) * len(wanted) // MOST_LINKS + 1):
            found = tree.query_ball_point(sites[some], _chord(reach.radius_m[some]))
            site = np.repeat(some, [len(near) for near in found])
            near = wanted[np.fromiter(itertools.chain.from_iterable(found), np.int64)]
            if reach.shapes:
                is_reached = reach.holds(site, demand.lat[near], demand.lon[near])
                site, near = site[is_reached], near[is_reached]
            if (count := count + len(site)) > MOST_LINKS:
                raise InputError(
                    f"{candidates.rows[0].path}: over {MOST_LINKS} pairs of a site and a point are in range: "
                    "merge nearby points, or plan a district at a time"
                )
            parts.append((site * services + service, near, reach.grade(site, near, demand)))
    slot, point, grade = map(np.concatenate, zip(*parts, strict=True))
    best = np.full(len(points), -1)
    np.maximum.at(best, point, grade)
    kept = np.flatnonzero(grade == best[point])
    kept = kept[np.argsort(slot[kept], kind="stable")]
    has_margin = candidates.range_margin_m[demand.service] > 0
    return Links(slot[kept], point[kept], int((has_margin & (best >= 0) & (best < _WITH_MARGIN)).sum()))


class _Reach:
    """Where the boxes of one service reach."""

    def __init__(self, candidates: Candidates, service: int) -> None:
        self.sites, self.margin_m = candidates.sites, float(candidates.range_margin_m[service])
        self.shapes = Coverage(candidates.sites) if service == candidates.shaped_service else None
        self.radius_m = candidates.sites.radius_m if self.shapes else candidates.range_m[:, service]

    def holds(self, site: Ints, lat: Floats, lon: Floats, margin_m: float = 0.0) -> Flags:
        """Whether each site reaches its place, and all within `margin_m` of it."""
        if not self.shapes:
            apart = _in_space(self.sites.lat, self.sites.lon)[site] - _in_space(lat, lon)
            return np.asarray(np.sqrt(np.square(apart).sum(axis=1)) <= _chord(self.radius_m[site] - margin_m))
        x, y = self.sites.plane.project(lat, lon)
        holds = np.ones(len(site), np.bool_)
        for east, north in margin_m * np.array(_COMPASS if margin_m else [(0, 0)]):
            holds &= self.shapes.reach(site, np.column_stack([x + east, y + north])) <= 1
        return holds

    def grade(self, site: Ints, point: Ints, demand: Demand) -> Ints:
        """How well each site reaches its point, whose centre it is known to reach."""

        def holds_outline(margin_m: float) -> Flags:
            corners = (demand.outline[point, corner].T for corner in range(demand.outline.shape[1]))
            return np.asarray(np.all([self.holds(site, lat, lon, margin_m) for lat, lon in corners], axis=0))

        whole = holds_outline(0.0) if demand.moments else np.ones(len(site), np.bool_)
        spare = whole & holds_outline(self.margin_m) if self.margin_m else whole
        return np.select([spare, whole], [_WITH_MARGIN, _OUTLINE], _CENTRE)


def why_elsewhere(candidates: Candidates, demand: Demand) -> str | None:
    """If all this demand lies far beyond the sites, a clause that says where each of the two is."""
    sites = candidates.sites
    tree = require("scipy.spatial", "plan").KDTree(_in_space(sites.lat, sites.lon))
    limit_m = max(candidates.range_m.max(), sites.radius_m.max()) + _ELSEWHERE_M

    def nearest_m(lat: Floats, lon: Floats) -> float:
        chord = tree.query(_in_space(lat, lon))[0].min()
        return 2 * _EARTH_M * math.asin(min(chord / (2 * _EARTH_M), 1))

    if (apart_m := nearest_m(demand.lat, demand.lon)) <= limit_m:
        return None
    is_swapped = nearest_m(demand.lon, demand.lat) <= limit_m
    return (
        f"its demand lies around {np.median(demand.lat):.3f}, {np.median(demand.lon):.3f}, "
        f"{apart_m / 1000:,.0f} km from the nearest site of {candidates.rows[0].path}, "
        f"which lie around {sites.plane.lat:.3f}, {sites.plane.lon:.3f}: "
        + ("lat and lon are swapped in one of the two" if is_swapped else "name files of the same town")
    )


def _in_space(lat: Floats, lon: Floats) -> Floats:
    """Metres from the Earth's centre, along three axes."""
    north, east = np.radians(lat), np.radians(lon)
    ring = _EARTH_M * cos(north)
    return np.column_stack([ring * cos(east), ring * sin(east), _EARTH_M * sin(north)])


def _chord(along_ground_m: Floats) -> Floats:
    return np.asarray(2 * _EARTH_M * sin(along_ground_m / (2 * _EARTH_M)))

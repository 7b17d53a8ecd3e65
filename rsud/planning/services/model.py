"""The siting problem on flat arrays.

A *slot* is the place for one service's boxes at one site: number `site * services + service`.
A *link* joins a slot to a point in its range. Demand is counted in whole units, so flows are exact.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Indices, Ints, offsets
from rsud.errors import InputError, require
from rsud.geo import METRES_PER_DEGREE
from rsud.network.coverage import Coverage
from rsud.planning.services.inputs import Demand, Posts

MOST_LINKS = 10_000_000
_FINEST = 1e-6  # of demand
_EARTH_M = math.degrees(METRES_PER_DEGREE)


class Model(NamedTuple):
    services: int
    opening: Floats  # per site
    price: Floats  # per slot, of one box
    capacity: Ints  # per slot, of one box
    most: Ints  # per slot: how many boxes are allowed, and of use
    demand: Ints  # per point
    service: Ints  # per point
    allowance: Ints  # per service: the demand that may stay unserved
    start: Indices  # slot s has the links start[s] .. start[s + 1]
    slot: Indices  # per link
    point: Indices  # per link
    point_start: Indices  # point p has the links point_link[point_start[p] : point_start[p + 1]]
    point_link: Indices


def cost_of(m: Model, boxes: Ints) -> float:
    """What it costs to have that many boxes in each slot."""
    return float(m.opening[boxes.reshape(-1, m.services).any(axis=1)].sum() + (m.price * boxes).sum())


def totals(group: Ints | Indices, values: Ints, groups: int) -> Ints:
    """The sum of the values in each group, without a detour through floats."""
    sums = np.zeros(groups, np.int64)
    np.add.at(sums, group, values)
    return sums


def build_model(posts: Posts, demand: Demand) -> tuple[Model, float]:
    """The model that serves all demand, and how much demand one of its units is."""
    slots = posts.cost.size
    slot, point = _links(posts, demand)
    amount = np.maximum(np.rint(demand.amount / _FINEST), demand.amount > 0).astype(np.int64)
    in_range = totals(slot, amount[point], slots)
    capacity = np.rint(np.minimum(posts.capacity.ravel(), demand.amount.sum() + 1) / _FINEST).astype(np.int64)
    capacity = np.minimum(capacity, in_range)
    most = np.minimum(posts.max_boxes.ravel().astype(np.int64), -(-in_range // np.maximum(capacity, 1)))
    unit = max(int(np.gcd.reduce(np.concatenate([amount, capacity]))), 1)
    boxes = posts.cost.flatten(), capacity // unit, most
    return linked(posts.opening, boxes, amount // unit, demand.service, slot, point), unit * _FINEST


def linked(
    opening: Floats, boxes: tuple[Floats, Ints, Ints], demand: Ints, service: Ints, slot: Ints, point: Ints
) -> Model:
    """`boxes` has the slots' price, capacity and most. The links come in the order of their slots."""
    slots = len(boxes[0])
    services = slots // len(opening)
    return Model(
        services,
        opening,
        *boxes,
        demand,
        service,
        np.zeros(services, np.int64),
        offsets(np.bincount(slot, minlength=slots)).astype(np.uint32),
        slot.astype(np.uint32),
        point.astype(np.uint32),
        offsets(np.bincount(point, minlength=len(demand))).astype(np.uint32),
        np.argsort(point, kind="stable").astype(np.uint32),
    )


def _links(posts: Posts, demand: Demand) -> tuple[Ints, Ints]:
    """The slot and the point of each link, in the order of the slots."""
    tree_of = require("scipy.spatial", "plan").KDTree
    services = posts.cost.shape[1]
    sites, points = _in_space(posts.sites.lat, posts.sites.lon), _in_space(demand.lat, demand.lon)
    slot, point, count = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], 0
    for service in range(services):
        wanted = np.flatnonzero((demand.service == service) & (demand.amount > 0))
        able = np.flatnonzero((posts.max_boxes[:, service] > 0) & (posts.capacity[:, service] >= _FINEST))
        tree, coverage = tree_of(points[wanted]), Coverage(posts.sites) if service == posts.shaped else None
        radius_m = posts.sites.radius_m if coverage else posts.range_m[:, service]
        chord = 2 * _EARTH_M * np.sin(radius_m / (2 * _EARTH_M))
        for some in np.array_split(able, len(able) * len(wanted) // MOST_LINKS + 1):
            found = tree.query_ball_point(sites[some], chord[some])
            site = np.repeat(some, [len(near) for near in found])
            near = wanted[np.fromiter(itertools.chain.from_iterable(found), np.int64)]
            if coverage:
                xy = np.column_stack(posts.sites.plane.project(demand.lat[near], demand.lon[near]))
                is_reached = coverage.reach(site, xy) <= 1
                site, near = site[is_reached], near[is_reached]
            slot.append(site * services + service)
            point.append(near)
            if (count := count + len(slot[-1])) > MOST_LINKS:
                raise InputError(
                    f"{posts.rows[0].path}: over {MOST_LINKS} pairs of a site and a point are in range: "
                    "merge nearby points, or plan a district at a time"
                )
    order = np.argsort(slots := np.concatenate(slot), kind="stable")
    return slots[order], np.concatenate(point)[order]


def _in_space(lat: Floats, lon: Floats) -> Floats:
    north, east = np.radians(lat), np.radians(lon)
    ring = _EARTH_M * np.cos(north)
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), _EARTH_M * np.sin(north)])

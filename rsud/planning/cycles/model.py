"""The problem as arrays. Hubs are numbered first, then sites.

A plan is a *tour*: each hub, followed by its sites in ring order. A hub with no site is closed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Ints

Measure = Callable[[Ints, Ints], Floats]  # the distances between two arrays of nodes, broadcast
Progress = Callable[[float], object]
NEAR_SITES, NEAR_HUBS = 24, 12
_BLOCK = 1 << 18  # distances worked out at once


class Model(NamedTuple):
    distance: Floats
    opening: Floats
    # A site pays `weight * assignment[site, hub]`. The matrix is symmetric, and by default it is `distance`.
    weight: float
    assignment: Floats
    near_sites: Ints  # of each node, the nearest first
    near_hubs: Ints
    tiny: float  # a smaller gain may be a rounding error

    @property
    def hubs(self) -> int:
        return len(self.opening)

    @property
    def sites(self) -> int:
        return len(self.distance) - len(self.opening)


def new_model(measure: Measure, nodes: Ints, opening: Floats, weight: float) -> Model:
    """`nodes` has the measure's number for each hub, and then for each site."""
    count, hubs = len(nodes), len(opening)
    distance, near_sites, near_hubs = np.empty((count, count)), [], []
    for rows in np.array_split(np.arange(count), count * count // _BLOCK + 1):
        block = measure(nodes[rows, None], nodes)
        block[nodes[rows, None] == nodes] = 0
        distance[rows] = block
        block[np.arange(len(rows)), rows] = np.inf
        near_sites.append(hubs + _nearest(block[:, hubs:], min(NEAR_SITES, count - hubs - 1)))
        near_hubs.append(_nearest(block[:, :hubs], min(NEAR_HUBS, hubs)))
    tiny = 1e-13 * float(distance.max() * (1 + weight) + opening.max())
    return Model(
        distance, opening, float(weight), distance, np.vstack(near_sites), np.vstack(near_hubs), tiny
    )


def with_assignment_costs(m: Model, costs: Floats) -> Model:
    """The same model, in which a site pays `costs[site, hub]` whatever the distance."""
    hubs, assignment = m.hubs, np.zeros(m.distance.shape)
    assignment[hubs:, :hubs], assignment[:hubs, hubs:] = costs, costs.T
    near_hubs = _nearest(m.distance[:, :hubs] + assignment[:, :hubs], m.near_hubs.shape[1])
    tiny = m.tiny + 1e-13 * float(costs.max())
    return m._replace(weight=1.0, assignment=assignment, near_hubs=near_hubs, tiny=tiny)


def _nearest(block: Floats, count: int) -> Ints:
    some = np.argpartition(block, max(count - 1, 0), axis=1)[:, :count]
    return np.take_along_axis(some, np.take_along_axis(block, some, 1).argsort(axis=1, kind="stable"), 1)


def rings_of(m: Model, tour: Ints) -> list[Ints]:
    """The rings of the open hubs, each from its hub."""
    return [ring for ring in np.split(tour, np.flatnonzero(tour < m.hubs)) if len(ring) > 1]


def costs_of(m: Model, ring: Ints) -> tuple[float, float, float]:
    """Opening, assignment and length."""
    length = m.distance[ring[:-1], ring[1:]].sum() + m.distance[ring[-1], ring[0]]
    return float(m.opening[ring[0]]), m.weight * float(m.assignment[ring[0], ring].sum()), float(length)


def cost_of(m: Model, tour: Ints) -> float:
    is_hub, ahead = tour < m.hubs, np.roll(tour, -1)
    hub = tour[is_hub][np.cumsum(is_hub) - 1]
    length = m.distance[tour, np.where(ahead < m.hubs, hub, ahead)].sum()
    opening = m.opening[tour[is_hub & (ahead >= m.hubs)]].sum()
    return float(opening + m.weight * m.assignment[hub, tour].sum() + length)

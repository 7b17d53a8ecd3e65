"""The problem as arrays. Hubs are numbered first, then sites.

A plan is a *tour*: each hub, followed by its sites in ring order. A hub with no site is closed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.portable import least

Measure = Callable[[Ints, Ints], Floats]  # the distances between two arrays of nodes, broadcast
Progress = Callable[[float], object]
NEAR_SITES, NEAR_HUBS = 24, 12
_BLOCK = 1 << 18  # distances worked out at once


class Model(NamedTuple):
    distance: Floats  # between any two nodes
    opening: Floats  # per hub
    # A site pays `weight * assignment[site, hub]`. The matrix is symmetric, and by default it is `distance`.
    weight: float
    assignment: Floats
    near_sites: Ints  # of each node, the nearest first
    near_hubs: Ints  # likewise
    tolerance: float  # a smaller gain may be a rounding error

    @property
    def hubs(self) -> int:
        return len(self.opening)

    @property
    def sites(self) -> int:
        return len(self.distance) - len(self.opening)


def new_model(measure: Measure, nodes: Ints, opening: Floats, weight: float) -> Model:
    """Work out all distances. `nodes` has the measure's number for each hub, and then each site."""
    count, hubs = len(nodes), len(opening)
    distance, near_sites, near_hubs = np.empty((count, count)), [], []
    for rows in np.array_split(np.arange(count), count * count // _BLOCK + 1):
        block = measure(nodes[rows, None], nodes)
        block[nodes[rows, None] == nodes] = 0
        distance[rows] = block
        block[np.arange(len(rows)), rows] = np.inf
        near_sites.append(hubs + least(block[:, hubs:], min(NEAR_SITES, count - hubs - 1)))
        near_hubs.append(least(block[:, :hubs], min(NEAR_HUBS, hubs)))
    tolerance = 1e-13 * float(distance.max() * (1 + weight) + opening.max())
    return Model(
        distance, opening, float(weight), distance, np.vstack(near_sites), np.vstack(near_hubs), tolerance
    )


def with_assignment_costs(model: Model, costs: Floats) -> Model:
    """The same model, in which a site pays `costs[site, hub]` whatever the distance."""
    hubs, assignment = model.hubs, np.zeros(model.distance.shape)
    assignment[hubs:, :hubs], assignment[:hubs, hubs:] = costs, costs.T
    near_hubs = least(model.distance[:, :hubs] + assignment[:, :hubs], model.near_hubs.shape[1])
    tolerance = model.tolerance + 1e-13 * float(costs.max())
    return model._replace(weight=1.0, assignment=assignment, near_hubs=near_hubs, tolerance=tolerance)


def rings_of(model: Model, tour: Ints) -> list[Ints]:
    """The rings of the open hubs, each from its hub."""
    return [ring for ring in np.split(tour, np.flatnonzero(tour < model.hubs)) if len(ring) > 1]


def costs_of(model: Model, ring: Ints) -> tuple[float, float, float]:
    """One ring's opening cost, assignment cost and length."""
    length = model.distance[ring[:-1], ring[1:]].sum() + model.distance[ring[-1], ring[0]]
    return (
        float(model.opening[ring[0]]),
        model.weight * float(model.assignment[ring[0], ring].sum()),
        float(length),
    )


def cost_of(model: Model, tour: Ints) -> float:
    """The cost of a whole plan."""
    is_hub, following = tour < model.hubs, np.roll(tour, -1)
    hub = tour[is_hub][np.cumsum(is_hub) - 1]
    length = model.distance[tour, np.where(following < model.hubs, hub, following)].sum()
    opening = model.opening[tour[is_hub & (following >= model.hubs)]].sum()
    return float(opening + model.weight * model.assignment[hub, tour].sum() + length)

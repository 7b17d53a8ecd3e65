"""A plan that kernels change in place, with its cost kept up to date.

A *trial* is one random change and the local search after it. Each ring is saved before a trial first changes
it, so that the trial can be taken back.
"""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Ints, signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.planning.cycles.model import Model

NO_HUB = -1  # of a site that is in no ring
# The counters: the lengths of `queue` and of `saved`, the number of this trial, and the work done.
QUEUED, SAVED, TRIAL, WORK = range(4)


class Rings(NamedTuple):
    order: Ints  # [hub, position]: a ring's nodes, with the hub anywhere among them
    size: Ints  # of each hub's ring, the hub included: 1 for a closed hub
    hub_of: Ints  # per node
    position: Ints  # of each node in its ring's `order`
    cost: Floats  # one number
    queue: Ints  # the nodes near which a move may gain. The last in is the first out
    is_queued: Flags
    saved: Ints  # a tour of the rings that this trial has changed, as they were before it
    saved_in: Ints  # the last trial that saved each ring
    counters: Ints


def new_rings(model: Model) -> Rings:
    """Every hub is closed, and every site is out."""
    nodes, order = len(model.distance), np.zeros((model.hubs, model.sites + 1), np.int64)
    order[:, 0] = np.arange(model.hubs)
    return Rings(
        order=order,
        size=np.ones(model.hubs, np.int64),
        hub_of=np.concatenate([np.arange(model.hubs), np.full(model.sites, NO_HUB)]),
        position=np.zeros(nodes, np.int64),
        cost=np.zeros(1),
        queue=np.zeros(nodes, np.int64),
        is_queued=np.zeros(nodes, np.bool_),
        saved=np.zeros(nodes, np.int64),
        saved_in=np.full(model.hubs, -1),
        counters=np.zeros(4, np.int64),
    )


@inline
def neighbour(rings: Rings, node: int, direction: int) -> int:
    """The next node of the ring, going forward (1) or back (-1)."""
    hub, position = rings.hub_of[node], rings.position[node] + direction
    found: int = rings.order[
        hub, 0 if position == rings.size[hub] else rings.size[hub] - 1 if position < 0 else position
    ]
    return found


@inline
def detour(model: Model, one: int, site: int, other: int) -> float:
    """How much longer the way from `one` to `other` is through `site`."""
    extra: float = model.distance[site, one] + model.distance[site, other] - model.distance[one, other]
    return extra


@inline
def removal_saving(model: Model, rings: Rings, site: int) -> float:
    """What taking this site out saves: its detour, its assignment, and a hub that it alone uses."""
    hub = rings.hub_of[site]
    before, after = neighbour(rings, site, signed(-1)), neighbour(rings, site, signed(1))
    paid: float = model.weight * model.assignment[site, hub] + (
        model.opening[hub] if rings.size[hub] == 2 else 0.0
    )
    return paid + detour(model, before, site, after)


@inline
def requeue(rings: Rings, node: int) -> None:
    if not rings.is_queued[node]:
        rings.is_queued[node], rings.queue[rings.counters[QUEUED]] = True, node
        rings.counters[QUEUED] += 1


@inner
def write_ring(rings: Rings, hub: int, tour: Ints, end: int) -> int:
    """Add a ring to the tour that ends here, and return the new end."""
    # A tour has the hub first.
    size, first = rings.size[hub], rings.position[hub]
    for position in range(first, size):
        tour[end + position - first] = rings.order[hub, position]
    for position in range(first):
        tour[end + size - first + position] = rings.order[hub, position]
    return int(end + size)


@inline
def save_ring(rings: Rings, hub: int) -> None:
    """Call before changing a ring, so that this trial can be taken back."""
    if rings.saved_in[hub] != rings.counters[TRIAL]:
        rings.saved_in[hub] = rings.counters[TRIAL]
        rings.counters[SAVED] = write_ring(rings, hub, rings.saved, rings.counters[SAVED])


@kernel
def write_tour(rings: Rings, tour: Ints) -> None:
    """Write the whole plan as a tour."""
    end = signed(0)
    for hub in range(len(rings.size)):
        end = write_ring(rings, hub, tour, end)


@kernel
def set_rings(rings: Rings, tour: Ints, end: int) -> None:
    """Set the rings that `tour[:end]` holds. The caller sets the cost."""
    hub = position = 0
    for n in range(end):
        node = tour[n]
        if node < len(rings.size):
            hub, position = node, 0
        rings.order[hub, position], rings.hub_of[node], rings.position[node] = node, hub, position
        position += 1
        rings.size[hub] = position


@inner
def remove_site(model: Model, rings: Rings, site: int) -> None:
    """Take a site out of its ring."""
    hub = rings.hub_of[site]
    save_ring(rings, hub)
    rings.cost[0] -= removal_saving(model, rings, site)
    for direction in (-1, 1):
        requeue(rings, neighbour(rings, site, direction))
    rings.size[hub] -= 1
    for position in range(rings.position[site], rings.size[hub]):
        node = rings.order[hub, position + 1]
        rings.order[hub, position], rings.position[node] = node, position
    rings.hub_of[site] = NO_HUB


@inner
def insert_site(model: Model, rings: Rings, site: int, after: int) -> None:
    """Put a site that is in no ring right after the node `after`."""
    hub, gap = rings.hub_of[after], rings.position[after] + 1
    save_ring(rings, hub)
    for position in range(rings.size[hub], gap, -1):
        node = rings.order[hub, position - 1]
        rings.order[hub, position], rings.position[node] = node, position
    rings.order[hub, gap], rings.hub_of[site], rings.position[site] = site, hub, gap
    rings.size[hub] += 1
    rings.cost[0] += removal_saving(model, rings, site)
    requeue(rings, site)


@inner
def two_opt(model: Model, rings: Rings, a: int, b: int, c: int, d: int) -> None:
    """Replace the links ab and cd by ac and bd: `a b ... c d` becomes `a c ... b d`, either way round."""
    hub = rings.hub_of[a]
    save_ring(rings, hub)
    rings.cost[0] += model.distance[a, c] + model.distance[b, d] - model.distance[a, b] - model.distance[c, d]
    for node in (a, b, c, d):
        requeue(rings, node)
    size, low, high = rings.size[hub], rings.position[b], rings.position[c]
    if neighbour(rings, a, signed(1)) != b:
        low, high = high, low
    length = (high - low) % size + 1
    if 2 * length > size:  # reversing the rest makes the same ring
        low, high, length = (high + 1) % size, (low - 1) % size, size - length
    for _ in range(length // 2):
        one, other = rings.order[hub, low], rings.order[hub, high]
        rings.order[hub, low], rings.position[other] = other, low
        rings.order[hub, high], rings.position[one] = one, high
        low, high = low + 1 if low + 1 < size else 0, high - 1 if high else size - 1

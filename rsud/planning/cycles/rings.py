"""A plan that kernels change in place, with its cost kept up to date and a way back."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints, signed
from rsud.jit import inline, inner, kernel
from rsud.planning.cycles.model import Model

OUT = -1  # the ring of a site that is in none
AWAKE, SAVED, TRIAL, WORK = range(4)


class Rings(NamedTuple):
    order: Ints  # [hub, place]: a ring's nodes, with the hub anywhere among them
    size: Ints  # 1 for a closed hub
    ring: Ints  # each node's hub
    place: Ints
    cost: Floats  # one number
    awake: Ints  # a stack of the nodes near which a move may gain
    is_awake: Flags
    saved: Ints  # a tour of the rings that this trial has changed, as they were before it
    saved_in: Ints  # the last trial that saved each ring
    tally: Ints  # indexed by AWAKE, SAVED, TRIAL and WORK


def new_rings(m: Model) -> Rings:
    """Every hub is closed, and every site is out."""
    nodes, order = len(m.distance), np.zeros((m.hubs, m.sites + 1), np.int64)
    order[:, 0] = np.arange(m.hubs)
    return Rings(
        order=order,
        size=np.ones(m.hubs, np.int64),
        ring=np.concatenate([np.arange(m.hubs), np.full(m.sites, OUT)]),
        place=np.zeros(nodes, np.int64),
        cost=np.zeros(1),
        awake=np.zeros(nodes, np.int64),
        is_awake=np.zeros(nodes, np.bool_),
        saved=np.zeros(nodes, np.int64),
        saved_in=np.full(m.hubs, -1),
        tally=np.zeros(4, np.int64),
    )


@inline
def beside(r: Rings, node: int, way: int) -> int:
    """The next node of the ring, going forward (1) or back (-1)."""
    hub, place = r.ring[node], r.place[node] + way
    found: int = r.order[hub, 0 if place == r.size[hub] else r.size[hub] - 1 if place < 0 else place]
    return found


@inline
def detour(m: Model, one: int, site: int, other: int) -> float:
    extra: float = m.distance[site, one] + m.distance[site, other] - m.distance[one, other]
    return extra


@inline
def saving(m: Model, r: Rings, site: int) -> float:
    """What the plan costs less without this site."""
    hub = r.ring[site]
    before, after = beside(r, site, signed(-1)), beside(r, site, signed(1))
    paid: float = m.weight * m.assignment[site, hub] + (m.opening[hub] if r.size[hub] == 2 else 0.0)
    return paid + detour(m, before, site, after)


@inline
def wake(r: Rings, node: int) -> None:
    if not r.is_awake[node]:
        r.is_awake[node], r.awake[r.tally[AWAKE]] = True, node
        r.tally[AWAKE] += 1


@inner
def write_ring(r: Rings, hub: int, tour: Ints, end: int) -> int:
    """Add a ring to the tour that ends here, and return the new end."""
    size, first = r.size[hub], r.place[hub]
    for place in range(first, size):
        tour[end + place - first] = r.order[hub, place]
    for place in range(first):
        tour[end + size - first + place] = r.order[hub, place]
    return int(end + size)


@inline
def save(r: Rings, hub: int) -> None:
    """Call before changing a ring."""
    if r.saved_in[hub] != r.tally[TRIAL]:
        r.saved_in[hub] = r.tally[TRIAL]
        r.tally[SAVED] = write_ring(r, hub, r.saved, r.tally[SAVED])


@kernel
def write_tour(r: Rings, tour: Ints) -> None:
    end = signed(0)
    for hub in range(len(r.size)):
        end = write_ring(r, hub, tour, end)


@kernel
def lay(r: Rings, tour: Ints, end: int) -> None:
    """Set the rings that the start of this tour holds. The caller sets the cost."""
    hub = place = 0
    for n in range(end):
        node = tour[n]
        if node < len(r.size):
            hub, place = node, 0
        r.order[hub, place], r.ring[node], r.place[node] = node, hub, place
        place += 1
        r.size[hub] = place


@inner
def take(m: Model, r: Rings, site: int) -> None:
    hub = r.ring[site]
    save(r, hub)
    r.cost[0] -= saving(m, r, site)
    for way in (-1, 1):
        wake(r, beside(r, site, way))
    r.size[hub] -= 1
    for place in range(r.place[site], r.size[hub]):
        node = r.order[hub, place + 1]
        r.order[hub, place], r.place[node] = node, place
    r.ring[site] = OUT


@inner
def put(m: Model, r: Rings, site: int, after: int) -> None:
    hub, gap = r.ring[after], r.place[after] + 1
    save(r, hub)
    for place in range(r.size[hub], gap, -1):
        node = r.order[hub, place - 1]
        r.order[hub, place], r.place[node] = node, place
    r.order[hub, gap], r.ring[site], r.place[site] = site, hub, gap
    r.size[hub] += 1
    r.cost[0] += saving(m, r, site)
    wake(r, site)


@inner
def exchange(m: Model, r: Rings, a: int, b: int, c: int, d: int) -> None:
    """Turn `a b ... c d` into `a c ... b d`, whichever way round the ring reads so."""
    hub = r.ring[a]
    save(r, hub)
    r.cost[0] += m.distance[a, c] + m.distance[b, d] - m.distance[a, b] - m.distance[c, d]
    for node in (a, b, c, d):
        wake(r, node)
    size, low, high = r.size[hub], r.place[b], r.place[c]
    if beside(r, a, signed(1)) != b:
        low, high = high, low
    length = (high - low) % size + 1
    if 2 * length > size:  # reversing the rest makes the same ring
        low, high, length = (high + 1) % size, (low - 1) % size, size - length
    for _ in range(length // 2):
        one, other = r.order[hub, low], r.order[hub, high]
        r.order[hub, low], r.order[hub, high], r.place[other], r.place[one] = other, one, low, high
        low, high = low + 1 if low + 1 < size else 0, high - 1 if high else size - 1

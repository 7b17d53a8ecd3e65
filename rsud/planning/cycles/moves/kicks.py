"""Kicks: random changes to a plan that the local search cannot simply undo.

Each starts from a given site. `scratch` is working space, of twice as many numbers as there are nodes.
"""

import math

from rsud.numeric.arrays import Ints, signed
from rsud.numeric.jit import inline, inner
from rsud.planning.cycles.model import Model
from rsud.planning.cycles.moves.descent import NONE, cheapest_place
from rsud.planning.cycles.moves.rings import (
    WORK,
    Rings,
    insert_site,
    neighbour,
    remove_site,
    requeue,
    save_ring,
    set_rings,
    two_opt,
    write_ring,
)
from rsud.solver.rng import Rng, below, geometric, uniform

_LONGEST_STRETCH = 50  # sites, in a double bridge
_FREE_HUB_CHANCE = 0.3  # that `rebuild_near` lets a hub open for nothing
_PART_CHANCE = 0.7  # that `transplant` takes a part of a ring, and not all of it


@inner
def double_bridge(model: Model, rings: Rings, rng: Rng, site: int) -> None:
    """Put the three stretches that follow the site into the opposite order, each keeping its direction."""
    hub, forward = rings.hub_of[site], signed(1)
    longest = min(_LONGEST_STRETCH, (rings.size[hub] - 2) // 3)
    if longest < 1:
        return
    first = rings.position[site] + 1 + below(rng, longest)
    second = first + 1 + below(rng, longest)
    third = second + 1 + below(rng, longest)
    size, order = rings.size[hub], rings.order
    b, d, f = order[hub, first % size], order[hub, second % size], order[hub, third % size]
    a, c = neighbour(rings, site, forward), neighbour(rings, b, forward)
    e, rest = neighbour(rings, d, forward), neighbour(rings, f, forward)
    two_opt(model, rings, site, a, f, rest)  # from a..b c..d e..f to f..e d..c b..a
    two_opt(model, rings, site, f, e, d)
    two_opt(model, rings, f, d, c, b)
    two_opt(model, rings, d, b, a, rest)


@inner
def rebuild_near(model: Model, rings: Rings, rng: Rng, site: int, scratch: Ints) -> None:
    """Take out a site and those nearest to it, and put them back. A hub nearby may open for nothing."""
    count = 1 + below(rng, model.near_sites.shape[1] + 1)
    for n in range(count):
        scratch[n] = model.near_sites[site, n - 1] if n else site
    free_hub = _hub_near(model, rng, site) if uniform(rng) < _FREE_HUB_CHANCE else NONE
    _reinsert(model, rings, rng, scratch, count, signed(NONE), free_hub)


@inner
def change_hubs(model: Model, rings: Rings, rng: Rng, site: int, scratch: Ints) -> None:
    """Close the site's hub, open one near it, or both, and place anew the sites that this concerns."""
    draw, count = uniform(rng), signed(0)
    # A fifth of the time it only closes, half of the time it does both, and else it only opens.
    closed = rings.hub_of[site] if draw < 0.7 else NONE
    opened = _hub_near(model, rng, site) if draw > 0.2 else NONE
    for node in range(len(rings.size), len(rings.hub_of)):
        hub = rings.hub_of[node]
        if hub == closed or (opened != NONE and model.assignment[opened, node] < model.assignment[hub, node]):
            scratch[count] = node
            count += 1
    rings.counters[WORK] += len(rings.hub_of) // 64
    _reinsert(model, rings, rng, scratch, count, closed, opened)


@inner
def transplant(model: Model, rings: Rings, rng: Rng, site: int, scratch: Ints) -> None:
    """Cut a stretch out of the site's ring, or all its sites, and splice it into another hub's ring.

    This is how rings split, merge and change hubs without losing their order.
    """
    old_hub, nodes = rings.hub_of[site], len(rings.hub_of)
    old_ring = scratch[nodes : write_ring(rings, old_hub, scratch, nodes)]  # from its hub on
    first, last = _choose_cut(model, rings, rng, site)
    stretch = old_ring[first : last + 1]
    rings.counters[WORK] += len(old_ring) // 16
    new_hub = _choose_new_hub(model, rings, rng, stretch, old_hub)
    if new_hub == old_hub:
        return
    start, direction, after = _cheapest_splice(model, rings, stretch, new_hub)
    for node in (old_ring[first - 1], old_ring[first], old_ring[last], old_ring[(last + 1) % len(old_ring)]):
        requeue(rings, node)
    requeue(rings, after)
    requeue(rings, neighbour(rings, after, signed(1)))
    for n in range(len(stretch)):
        moved = stretch[(start + direction * n) % len(stretch)]
        if model.weight * (model.assignment[new_hub, moved] - model.assignment[old_hub, moved]) > 0:
            requeue(rings, moved)  # it pays more than before, and may want to go back
    end = _write_cut_ring(old_ring, first, last, scratch)
    end = _write_spliced_ring(rings, after, stretch, start, direction, scratch, end)
    for hub in (old_hub, new_hub):
        save_ring(rings, hub)
        rings.cost[0] -= _ring_cost(model, rings, hub)
    set_rings(rings, scratch, end)
    rings.cost[0] += _ring_cost(model, rings, old_hub) + _ring_cost(model, rings, new_hub)
    rings.counters[WORK] += end // 8


@inline
def _choose_cut(model: Model, rings: Rings, rng: Rng, site: int) -> tuple[int, int]:
    """The first and the last site of the stretch, in steps from the ring's hub."""
    hub = rings.hub_of[site]
    size = rings.size[hub]
    if size <= 2 or uniform(rng) >= _PART_CHANCE:
        return 1, size - 1
    # Cut where the ring comes near itself, since closing the two parts is cheap there.
    near = model.near_sites[site, below(rng, model.near_sites.shape[1])]
    steps_to_site = (rings.position[site] - rings.position[hub]) % size
    steps_to_near = (rings.position[near] - rings.position[hub]) % size if rings.hub_of[near] == hub else 1
    return min(steps_to_site, steps_to_near), max(steps_to_site, steps_to_near)


@inline
def _choose_new_hub(model: Model, rings: Rings, rng: Rng, stretch: Ints, old_hub: int) -> int:
    """A hub near the stretch or, half of the time, that of another ring which passes near it."""
    new_hub = _hub_near(model, rng, stretch[below(rng, len(stretch))])
    if model.near_sites.shape[1] and uniform(rng) < 0.5:
        for _ in range(len(stretch)):
            near = model.near_sites[stretch[below(rng, len(stretch))], below(rng, model.near_sites.shape[1])]
            if rings.hub_of[near] != old_hub:
                new_hub = rings.hub_of[near]
    return new_hub


@inner
def _cheapest_splice(model: Model, rings: Rings, stretch: Ints, hub: int) -> tuple[int, int, int]:
    """The cheapest way to join a stretch, taken as a closed loop, to this hub's ring.

    Returns the index at which to open the loop, the direction in which to walk it, and the node of the ring
    after which it goes.
    """
    least, best = math.inf, (signed(0), signed(1), hub)
    for start in range(len(stretch)):
        first = stretch[start]
        for n in range(-1, model.near_sites.shape[1]):
            after = hub if n < 0 else model.near_sites[first, n]
            if rings.hub_of[after] == hub:
                before = neighbour(rings, after, signed(1))
                for direction in (1, -1):
                    last = stretch[(start - direction) % len(stretch)]
                    added = model.distance[first, after] + model.distance[last, before]
                    cost = added - model.distance[first, last] - model.distance[after, before]
                    if cost < least:
                        least, best = cost, (start, direction, after)
    return best


@inline
def _write_cut_ring(ring: Ints, first: int, last: int, tour: Ints) -> int:
    """Start a tour with this ring, less its nodes from `first` to `last`. Returns the tour's end."""
    end = signed(0)
    for n in range(len(ring)):
        if not first <= n <= last:
            tour[end] = ring[n]
            end += 1
    return end


@inline
def _write_spliced_ring(
    rings: Rings, after: int, stretch: Ints, start: int, direction: int, tour: Ints, end: int
) -> int:
    """Add to a tour the ring of node `after`, with the stretch behind that node. Returns the new end."""
    node = hub = rings.hub_of[after]
    for _ in range(rings.size[hub]):
        tour[end] = node
        end += 1
        if node == after:
            for n in range(len(stretch)):
                tour[end] = stretch[(start + direction * n) % len(stretch)]
                end += 1
        node = neighbour(rings, node, signed(1))
    return end


@inner
def _ring_cost(model: Model, rings: Rings, hub: int) -> float:
    """A ring's opening cost, assignment costs and length, worked out afresh."""
    cost: float = model.opening[hub] if rings.size[hub] > 1 else 0.0
    for position in range(rings.size[hub]):
        node = rings.order[hub, position]
        cost += (
            model.weight * model.assignment[hub, node]
            + model.distance[node, neighbour(rings, node, signed(1))]
        )
    return cost


@inline
def _hub_near(model: Model, rng: Rng, site: int) -> int:
    """A random hub, most often one of the nearest to this site."""
    if uniform(rng) < 0.1:  # a far one may be much cheaper to open
        return below(rng, len(model.opening))
    hub: int = model.near_hubs[site, geometric(rng, 0.25, model.near_hubs.shape[1])]
    return hub


@inner
def _reinsert(
    model: Model, rings: Rings, rng: Rng, sites: Ints, count: int, barred_hub: int, free_hub: int
) -> None:
    """Take `sites[:count]` out, and put each back at its cheapest place, in random order."""
    for n in range(count):
        remove_site(model, rings, sites[n])
    for left in range(count, 0, -1):
        pick = below(rng, left)
        site, sites[pick] = sites[pick], sites[left - 1]
        insert_site(model, rings, site, cheapest_place(model, rings, site, math.inf, barred_hub, free_hub))
    rings.counters[WORK] += count

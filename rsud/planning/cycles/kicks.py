"""Random changes that the descent cannot simply undo. Each starts from a site; `spare` is scratch."""

import math

from rsud.arrays import Ints, signed
from rsud.jit import inline, inner
from rsud.planning.cycles.descent import NONE, cheapest_place
from rsud.planning.cycles.model import Model
from rsud.planning.cycles.rings import WORK, Rings, beside, exchange, lay, put, save, take, wake, write_ring
from rsud.solver.rng import Rng, below, geometric, uniform

_LONGEST_STRETCH = 50


@inner
def double_bridge(m: Model, r: Rings, rng: Rng, site: int) -> None:
    """Put three stretches in a row into the opposite order."""
    hub, forward = r.ring[site], signed(1)
    longest = min(_LONGEST_STRETCH, (r.size[hub] - 2) // 3)
    if longest < 1:
        return
    first = r.place[site] + 1 + below(rng, longest)
    second = first + 1 + below(rng, longest)
    third = second + 1 + below(rng, longest)
    size, order = r.size[hub], r.order
    b, d, f = order[hub, first % size], order[hub, second % size], order[hub, third % size]
    a, c = beside(r, site, forward), beside(r, b, forward)
    e, rest = beside(r, d, forward), beside(r, f, forward)
    exchange(m, r, site, a, f, rest)  # from a..b c..d e..f to f..e d..c b..a
    exchange(m, r, site, f, e, d)
    exchange(m, r, f, d, c, b)
    exchange(m, r, d, b, a, rest)


@inner
def rebuild_near(m: Model, r: Rings, rng: Rng, site: int, spare: Ints) -> None:
    """Take out a site and those nearest to it, and put them back. A hub nearby may open for nothing."""
    count = 1 + below(rng, m.near_sites.shape[1] + 1)
    for n in range(count):
        spare[n] = m.near_sites[site, n - 1] if n else site
    free = _hub_near(m, rng, site) if uniform(rng) < 0.3 else NONE
    _reinsert(m, r, rng, spare, count, signed(NONE), free)


@inner
def change_hubs(m: Model, r: Rings, rng: Rng, site: int, spare: Ints) -> None:
    """Close the site's hub, open one near it, or both, and place anew the sites that this concerns."""
    draw, count = uniform(rng), signed(0)
    closed = r.ring[site] if draw < 0.7 else NONE
    opened = _hub_near(m, rng, site) if draw > 0.2 else NONE
    for node in range(len(r.size), len(r.ring)):
        hub = r.ring[node]
        if hub == closed or (opened != NONE and m.assignment[opened, node] < m.assignment[hub, node]):
            spare[count] = node
            count += 1
    r.tally[WORK] += len(r.ring) // 64
    _reinsert(m, r, rng, spare, count, closed, opened)


@inner
def transplant(m: Model, r: Rings, rng: Rng, site: int, spare: Ints) -> None:
    """Give a stretch of a ring, or all its sites, to another hub: rings split, merge and change hubs so."""
    old, line = r.ring[site], len(r.ring)  # the old ring is written from spare[line] on
    low, high = line + 1, write_ring(r, old, spare, line) - 1
    end = high + 1
    if low < high and uniform(rng) < 0.7:
        # Cut where the ring comes near itself, since closing the two parts is cheap there.
        other = m.near_sites[site, below(rng, m.near_sites.shape[1])]
        one = line + (r.place[site] - r.place[old]) % r.size[old]
        two = line + (r.place[other] - r.place[old]) % r.size[old] if r.ring[other] == old else low
        low, high = min(one, two), max(one, two)
    length = high - low + 1
    r.tally[WORK] += r.size[old] // 16
    new = _hub_near(m, rng, spare[low + below(rng, length)])
    if m.near_sites.shape[1] and uniform(rng) < 0.5:
        for _ in range(length):
            hub = r.ring[m.near_sites[spare[low + below(rng, length)], below(rng, m.near_sites.shape[1])]]
            new = new if hub == old else hub
    if new == old:
        return
    start, way, after = _cheapest_splice(m, r, spare, low, length, new)
    for node in (spare[low - 1], spare[low], spare[high], spare[high + 1] if high + 1 < end else old, after):
        wake(r, node)
    wake(r, beside(r, after, signed(1)))
    count, node = signed(0), new
    for n in range(line, end):
        if not low <= n <= high:
            spare[count] = spare[n]
            count += 1
    for _ in range(r.size[new]):
        spare[count] = node
        count += 1
        for n in range(length if node == after else 0):
            moved = spare[count] = spare[low + (start + way * n) % length]
            count += 1
            if m.weight * (m.assignment[new, moved] - m.assignment[old, moved]) > 0:
                wake(r, moved)
        node = beside(r, node, signed(1))
    for hub in (old, new):
        save(r, hub)
        r.cost[0] -= _ring_cost(m, r, hub)
    lay(r, spare, count)
    r.cost[0] += _ring_cost(m, r, old) + _ring_cost(m, r, new)
    r.tally[WORK] += count // 8


@inner
def _cheapest_splice(m: Model, r: Rings, loop: Ints, low: int, length: int, hub: int) -> tuple[int, int, int]:
    """Where to open a loop of sites, which way to walk it, and after which node of the ring it goes."""
    least, best = math.inf, (signed(0), signed(1), hub)
    for start in range(length):
        first = loop[low + start]
        for n in range(-1, m.near_sites.shape[1]):
            after = hub if n < 0 else m.near_sites[first, n]
            if r.ring[after] == hub:
                before = beside(r, after, signed(1))
                for way in (1, -1):
                    last = loop[low + (start - way) % length]
                    added = m.distance[first, after] + m.distance[last, before]
                    cost = added - m.distance[first, last] - m.distance[after, before]
                    if cost < least:
                        least, best = cost, (start, way, after)
    return best


@inner
def _ring_cost(m: Model, r: Rings, hub: int) -> float:
    cost: float = m.opening[hub] if r.size[hub] > 1 else 0.0
    for place in range(r.size[hub]):
        node = r.order[hub, place]
        cost += m.weight * m.assignment[hub, node] + m.distance[node, beside(r, node, signed(1))]
    return cost


@inline
def _hub_near(m: Model, rng: Rng, site: int) -> int:
    if uniform(rng) < 0.1:  # a far one may be much cheaper to open
        return below(rng, len(m.opening))
    hub: int = m.near_hubs[site, geometric(rng, 0.25, m.near_hubs.shape[1])]
    return hub


@inner
def _reinsert(m: Model, r: Rings, rng: Rng, sites: Ints, count: int, barred: int, free: int) -> None:
    for n in range(count):
        take(m, r, sites[n])
    for left in range(count, 0, -1):
        pick = below(rng, left)
        site, sites[pick] = sites[pick], sites[left - 1]
        put(m, r, site, cheapest_place(m, r, site, math.inf, barred, free))
    r.tally[WORK] += count

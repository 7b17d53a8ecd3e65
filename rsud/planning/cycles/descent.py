"""Local search around the nodes that are awake: 3-opt within a ring, and moving a site to another."""

from rsud.arrays import signed
from rsud.jit import inline, inner, kernel
from rsud.planning.cycles.model import Model
from rsud.planning.cycles.rings import AWAKE, OUT, WORK, Rings, beside, detour, exchange, put, saving, take

NONE = -1
_BREADTH = 8  # candidates for a move's second new link


@kernel
def descend(m: Model, r: Rings) -> None:
    while r.tally[AWAKE]:
        r.tally[AWAKE] -= 1
        r.tally[WORK] += 1
        node = r.awake[r.tally[AWAKE]]
        r.is_awake[node] = False
        if (r.size[r.ring[node]] > 3 and _three_opt(m, r, node)) or not 1 < len(r.size) <= node:
            continue
        after = cheapest_place(m, r, node, saving(m, r, node) - m.tiny, r.ring[node], signed(NONE))
        if after != NONE:
            take(m, r, node)
            put(m, r, node, after)


@inner
def cheapest_place(m: Model, r: Rings, site: int, limit: float, barred: int, free: int) -> int:
    """The node after which a site costs least, if below `limit`. It looks beside hubs and near sites.

    The ring of hub `barred` is left out, and hub `free` opens for nothing.
    """
    best, hubs = NONE, len(r.size)
    for n in range(m.near_sites.shape[1] + hubs):
        node = n - m.near_sites.shape[1]
        if node < 0:
            node = m.near_sites[site, n]
        hub = r.ring[node]
        if hub in (OUT, barred):
            continue
        paid = m.weight * m.assignment[site, hub]
        if r.size[hub] == 1:
            paid += 2 * m.distance[site, hub] + (0.0 if hub == free else m.opening[hub])
            if paid < limit:
                limit, best = paid, hub
        elif paid < limit:
            for way in (-1, 1):
                other = beside(r, node, way)
                cost = paid + detour(m, node, site, other)
                if cost < limit:
                    limit, best = cost, node if way == 1 else other
    return best


@inline
def _between(r: Rings, first: int, node: int, last: int, way: int) -> bool:
    to_node, to_last = way * (r.place[node] - r.place[first]), way * (r.place[last] - r.place[first])
    return bool(to_node <= to_last if (to_node < 0) == (to_last < 0) else to_last < 0)


@inner
def _three_opt(m: Model, r: Rings, b: int) -> bool:
    """Make the first move that gains by swapping links ab, cd and ef for bc, de and fa.

    Each step must gain so far, as in Lin and Kernighan's search. This covers 2-opt and Or-opt.
    """
    hub, distance = r.ring[b], m.distance
    for way in (1, -1):
        a = beside(r, b, -way)
        for n in range(m.near_sites.shape[1]):
            c = m.near_sites[b, n]
            first_gain = distance[b, a] - distance[b, c]
            if first_gain <= 0:
                break
            if r.ring[c] != hub or c == beside(r, b, way):
                continue
            for side in (-way, way):
                d, closes = beside(r, c, side), side != way  # otherwise b to c is a loop, which ef must cut
                gain = first_gain + distance[c, d]
                if closes and gain - distance[a, d] > m.tiny:
                    exchange(m, r, a, b, d, c)
                    return True
                for k in range(min(_BREADTH, m.near_sites.shape[1])):
                    e = m.near_sites[d, k]
                    second_gain = gain - distance[d, e]
                    if second_gain <= 0:
                        break
                    if r.ring[e] != hub or e in (c, a):
                        continue
                    inside = _between(r, b, e, c, way)
                    for turn in (way, -way):
                        if (inside != (turn == way)) if closes else (not inside or (e == b and turn != way)):
                            continue
                        f = beside(r, e, turn)
                        if f != d and second_gain + distance[e, f] - distance[a, f] > m.tiny:
                            _reconnect(m, r, (a, b, c, d, e, f), closes, turn == way)
                            return True
    return False


@inner
def _reconnect(m: Model, r: Rings, ends: tuple[int, ...], closes: bool, onward: bool) -> None:
    a, b, c, d, e, f = ends
    if closes:
        exchange(m, r, a, b, d, c)
        exchange(m, r, a, d, f, e)
    elif onward:  # a b..e f..c d becomes a f..c b..e d
        exchange(m, r, a, b, c, d)
        exchange(m, r, a, c, f, e)
        exchange(m, r, c, e, b, d)
    else:  # a b..f e..c d becomes a f..b c..e d
        exchange(m, r, a, b, f, e)
        exchange(m, r, b, e, c, d)

"""Local search around the queued nodes: 3-opt within a ring, and moving a site to another ring."""

from rsud.numeric.arrays import signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.planning.cycles.model import Model
from rsud.planning.cycles.moves.rings import (
    NO_HUB,
    QUEUED,
    WORK,
    Rings,
    detour,
    insert_site,
    neighbour,
    removal_saving,
    remove_site,
    two_opt,
)

NONE = -1
_BREADTH = 8  # near sites that are tried for a 3-opt move's second new link


@kernel
def descend(model: Model, rings: Rings) -> None:
    """Make improving moves at the queued nodes until none is left. A move queues those that it touches."""
    while rings.counters[QUEUED]:
        rings.counters[QUEUED] -= 1
        rings.counters[WORK] += 1
        node = rings.queue[rings.counters[QUEUED]]
        rings.is_queued[node] = False
        if rings.size[rings.hub_of[node]] > 3 and _three_opt(model, rings, node):
            continue
        is_hub, is_only_ring = node < len(rings.size), len(rings.size) == 1
        if is_hub or is_only_ring:  # then it has no other ring to move to
            continue
        limit = removal_saving(model, rings, node) - model.tolerance
        after = cheapest_place(model, rings, node, limit, rings.hub_of[node], signed(NONE))
        if after != NONE:
            remove_site(model, rings, node)
            insert_site(model, rings, node, after)


@inner
def cheapest_place(
    model: Model, rings: Rings, site: int, limit: float, barred_hub: int, free_hub: int
) -> int:
    """The node after which a site costs least; NONE if no place costs less than `limit`.

    It looks beside every hub and beside the site's near sites. The ring of `barred_hub` is left out, and
    `free_hub` opens for nothing. Either may be NONE.
    """
    best, hubs = NONE, len(rings.size)
    for n in range(model.near_sites.shape[1] + hubs):
        node = n - model.near_sites.shape[1]
        if node < 0:  # first the site's near sites, and then every hub
            node = model.near_sites[site, n]
        hub = rings.hub_of[node]
        if hub in (NO_HUB, barred_hub):
            continue
        paid = model.weight * model.assignment[site, hub]
        if rings.size[hub] == 1:  # a new ring, there and back
            paid += 2 * model.distance[site, hub] + (0.0 if hub == free_hub else model.opening[hub])
            if paid < limit:
                limit, best = paid, hub
        elif paid < limit:
            for direction in (-1, 1):
                other = neighbour(rings, node, direction)
                cost = paid + detour(model, node, site, other)
                if cost < limit:
                    limit, best = cost, node if direction == 1 else other
    return best


@inline
def _between(rings: Rings, first: int, node: int, last: int, direction: int) -> bool:
    """Whether a walk from `first` in this direction meets `node` no later than `last`."""
    to_node = direction * (rings.position[node] - rings.position[first])
    to_last = direction * (rings.position[last] - rings.position[first])
    return bool(to_node <= to_last if (to_node < 0) == (to_last < 0) else to_last < 0)


@inner
def _three_opt(model: Model, rings: Rings, b: int) -> bool:
    """Make the first move that gains by replacing the links ab, cd and ef with bc, de and fa. Was there one?

    Node a is next to b, c is near b, d is next to c, e is near d, and f is next to e. The gain must be
    positive after each step, as in Lin and Kernighan's search. This includes 2-opt, and moving a stretch
    (Or-opt).
    """
    hub, distance = rings.hub_of[b], model.distance
    for direction in (1, -1):
        a = neighbour(rings, b, -direction)
        for n in range(model.near_sites.shape[1]):
            c = model.near_sites[b, n]
            first_gain = distance[b, a] - distance[b, c]
            if first_gain <= 0:
                break
            if rings.hub_of[c] != hub or c == neighbour(rings, b, direction):
                continue
            for towards_d in (-direction, direction):
                # With d before c, the link da would close the ring. With d after c, the stretch from b
                # to c has become a loop of its own, which removing ef must cut open.
                d, can_close = neighbour(rings, c, towards_d), towards_d != direction
                gain = first_gain + distance[c, d]
                if can_close and gain - distance[a, d] > model.tolerance:
                    two_opt(model, rings, a, b, d, c)
                    return True
                for k in range(min(_BREADTH, model.near_sites.shape[1])):
                    e = model.near_sites[d, k]
                    second_gain = gain - distance[d, e]
                    if second_gain <= 0:
                        break
                    if rings.hub_of[e] != hub or e in (c, a):
                        continue
                    e_in_stretch = _between(rings, b, e, c, direction)
                    for towards_f in (direction, -direction):
                        f_follows_e = towards_f == direction
                        if can_close:
                            leaves_one_ring = e_in_stretch == f_follows_e
                        else:
                            leaves_one_ring = e_in_stretch and (f_follows_e or e != b)
                        if not leaves_one_ring:
                            continue
                        f = neighbour(rings, e, towards_f)
                        if f != d and second_gain + distance[e, f] - distance[a, f] > model.tolerance:
                            _reconnect(model, rings, (a, b, c, d, e, f), can_close, f_follows_e)
                            return True
    return False


@inner
def _reconnect(model: Model, rings: Rings, ends: tuple[int, ...], can_close: bool, f_follows_e: bool) -> None:
    """Carry out the move that `_three_opt` found, as two or three 2-opt moves."""
    a, b, c, d, e, f = ends
    if can_close:  # two 2-opt moves in a row
        two_opt(model, rings, a, b, d, c)
        two_opt(model, rings, a, d, f, e)
    elif f_follows_e:  # a b..e f..c d becomes a f..c b..e d
        two_opt(model, rings, a, b, c, d)
        two_opt(model, rings, a, c, f, e)
        two_opt(model, rings, c, e, b, d)
    else:  # a b..f e..c d becomes a f..b c..e d
        two_opt(model, rings, a, b, f, e)
        two_opt(model, rings, b, e, c, d)

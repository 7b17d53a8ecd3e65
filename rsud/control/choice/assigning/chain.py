"""Making room for a vehicle by a chain of handovers: an augmenting path, as in bipartite matching.

The packer's local search moves one vehicle aside at most. Where it takes two or more, a vehicle would be
left out for as long as everybody stays where they are.
"""

import numpy as np

from rsud.numeric.arrays import Floats, Ints
from rsud.solver.problem import Problem

_LONGEST = 5  # handovers in one chain


def seat_one_more(problem: Problem, rsu: Ints) -> Ints:
    """The assignment `rsu` with one more vehicle, if a chain makes room: the dearest one to leave out."""
    assert problem.demand is not None and problem.capacity is not None
    vehicle, site, demand = problem.owner, problem.facility.astype(np.int64), problem.demand  # by link
    is_waiting = rsu[vehicle] < 0
    if not is_waiting.any():
        return rsu
    room = _room(problem.capacity, demand, rsu)
    movable = np.flatnonzero(~is_waiting & (site != rsu[vehicle]) & (room[rsu[vehicle]] < demand.max()))
    # For each RSU, the room that it can make, and the link by which one of its vehicles then leaves.
    offer, way_out = room.copy(), np.full(len(room), -1)
    for _ in range(_LONGEST):
        links = movable[
            (way_out[rsu[vehicle[movable]]] < 0) & (offer[site[movable]] >= demand[vehicle[movable]])
        ]
        if not len(links):
            break
        freed, first = np.unique(rsu[vehicle[links]], return_index=True)
        way_out[freed] = links[first]
        offer[freed] += demand[vehicle[links[first]]]

    starts = np.flatnonzero(is_waiting & (offer[site] >= demand[vehicle]))
    if not len(starts):
        return rsu
    link, moved = starts[problem.penalty[vehicle[starts]].argmax()], rsu.copy()
    moved[vehicle[link]] = site[link]
    while room[site[link]] < demand[vehicle[link]]:
        link = way_out[site[link]]
        moved[vehicle[link]] = site[link]
    # With unequal demands, a chain may pass an RSU twice, and count on its room both times.
    return moved if (_room(problem.capacity, demand, moved) >= 0).all() else rsu


def _room(capacity: Floats, demand: Floats, rsu: Ints) -> Floats:
    return capacity - np.bincount(rsu[rsu >= 0], demand[rsu >= 0], len(capacity))

"""Seating clients at facilities that are open anyway, within their capacities.

The packer's local search moves one client aside at most. Where it takes two or more, a client would be left
out for as long as everybody stays where they are. So a chain of moves follows: an augmenting path, as in
bipartite matching.
"""

import numpy as np

from rsud.numeric.arrays import Floats, Ints
from rsud.solver.budget import Budget
from rsud.solver.capacity.best_packing import packed_quickly
from rsud.solver.problem import Problem

_LONGEST = 5  # moves in one chain
_ITERATIONS = 100


def seat(problem: Problem, preferred: Ints) -> Ints:
    """Each client's facility, or -1. The search starts with each at its `preferred` one, if it has any."""
    packed = packed_quickly(problem, Budget(iterations=_ITERATIONS), preferred)
    return seat_one_more(problem, packed.assignment)


def seat_one_more(problem: Problem, seats: Ints) -> Ints:
    """The assignment `seats` with one more client, if a chain makes room: the dearest one to leave out."""
    assert problem.demand is not None and problem.capacity is not None
    demand = problem.demand
    client = problem.owner  # this and the next: by link
    site = problem.facility.astype(np.int64)
    is_waiting = seats[client] < 0
    if not is_waiting.any():
        return seats
    room = _room(problem.capacity, demand, seats)
    movable = np.flatnonzero(~is_waiting & (site != seats[client]) & (room[seats[client]] < demand.max()))
    # For each facility, the room that it can make, and the link by which one of its clients then leaves.
    offer = room.copy()
    way_out = np.full(len(room), -1)
    for _ in range(_LONGEST):
        links = movable[
            (way_out[seats[client[movable]]] < 0) & (offer[site[movable]] >= demand[client[movable]])
        ]
        if not len(links):
            break
        freed, first = np.unique(seats[client[links]], return_index=True)
        way_out[freed] = links[first]
        offer[freed] += demand[client[links[first]]]

    starts = np.flatnonzero(is_waiting & (offer[site] >= demand[client]))
    if not len(starts):
        return seats
    link = starts[problem.penalty[client[starts]].argmax()]
    moved = seats.copy()
    moved[client[link]] = site[link]
    while room[site[link]] < demand[client[link]]:
        link = way_out[site[link]]
        moved[client[link]] = site[link]
    # With unequal demands, a chain may pass a facility twice, and count on its room both times.
    return moved if (_room(problem.capacity, demand, moved) >= 0).all() else seats


def _room(capacity: Floats, demand: Floats, seats: Ints) -> Floats:
    return capacity - np.bincount(seats[seats >= 0], demand[seats >= 0], len(capacity))

"""Who serves whom: a flow from points to boxes, mended by augmenting paths as boxes come and go."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Indices, Ints, signed
from rsud.jit import inline, inner, kernel
from rsud.planning.services.model import Model, totals

STAMP, EPOCH, WORK = range(3)


class Flow(NamedTuple):
    boxes: Ints  # per slot
    room: Ints  # per slot: capacity to spare
    carried: Ints  # per link
    short: Ints  # per point: demand that is not served
    lives: Indices  # per point: how many of its links lead to a box
    live: Indices  # those links, from the point's start on
    place: Indices  # per link: where it is in `live`
    seen: Ints  # per slot: the stamp of the last path search that reached it
    blocked: Ints  # per slot: the last epoch in which no path through it found room
    entered: Ints  # per slot on a path: the link that would carry more
    vacated: Ints  # and the same point's link that would carry less; -1 at the path's start
    queue: Indices
    clock: Ints


def new_flow(m: Model, boxes: Ints) -> Flow:
    """These boxes, serving as much as they can."""
    slots, links = len(m.price), len(m.slot)
    flow = Flow(
        np.zeros(slots, np.int64),
        np.zeros(slots, np.int64),
        np.zeros(links, np.int64),
        m.demand.copy(),
        np.zeros(len(m.demand), np.uint32),
        np.zeros(links, np.uint32),
        np.zeros(links, np.uint32),
        np.zeros(slots, np.int64),
        np.zeros(slots, np.int64),
        np.zeros(slots, np.int64),
        np.zeros(slots, np.int64),
        np.zeros(slots, np.uint32),
        np.zeros(3, np.int64),
    )
    _fill(m, flow, boxes)
    return flow


def slack(m: Model, f: Flow) -> Ints:
    """How much more of each service may go unserved; below 0 where the boxes do not suffice."""
    return m.allowance - totals(m.service, f.short, m.services)


def thinned(m: Model, boxes: Ints, site_order: Ints) -> Ints:
    """A plan without the sites, and then the boxes, that it can spare. The first in order go first."""
    f = new_flow(m, boxes)
    spare = slack(m, f)
    _thin(m, f, site_order, spare)
    return f.boxes


@inner
def mount(m: Model, f: Flow, s: int) -> None:
    """Add a box to slot s, and let it serve what is short in its range."""
    f.boxes[s] += 1
    f.room[s] += m.capacity[s]
    for link in range(m.start[s], m.start[s + 1]):
        p = m.point[link]
        if f.boxes[s] == 1:
            f.place[link] = m.point_start[p] + f.lives[p]
            f.live[f.place[link]] = link
            f.lives[p] += 1
        amount = min(f.short[p], f.room[s])
        f.carried[link] += amount
        f.short[p] -= amount
        f.room[s] -= amount


@inner
def unmount(m: Model, f: Flow, s: int) -> None:
    """Take a box from slot s. What the others there cannot hold is short, so `shed` first."""
    f.boxes[s] -= 1
    f.room[s] -= m.capacity[s]
    for link in range(m.start[s], m.start[s + 1]):
        p = m.point[link]
        amount = min(f.carried[link], max(-f.room[s], 0))
        f.carried[link] -= amount
        f.short[p] += amount
        f.room[s] += amount
        if f.boxes[s] == 0:
            f.lives[p] -= 1
            last = f.live[m.point_start[p] + f.lives[p]]
            f.live[f.place[link]], f.place[last] = last, f.place[link]


@inline
def load(m: Model, f: Flow, s: int) -> int:
    return signed(f.boxes[s] * m.capacity[s] - f.room[s])


@inline
def _visit(m: Model, f: Flow, p: int, vacated: int, tail: int) -> int:
    """Queue the slots that could take demand of point p, up to the first with room. Returns the tail."""
    for k in range(m.point_start[p], m.point_start[p] + f.lives[p]):
        s = m.slot[f.live[k]]
        if f.seen[s] != f.clock[STAMP] and f.blocked[s] != f.clock[EPOCH]:
            f.seen[s], f.entered[s], f.vacated[s], f.queue[tail] = f.clock[STAMP], f.live[k], vacated, s
            tail += 1
            if f.room[s] > 0:
                break
    return tail


@inline
def _path(m: Model, f: Flow, p: int, horizon: int) -> int:
    """The nearest slot with room, breadth first through at most `horizon` full ones; or -1."""
    f.clock[STAMP] += 1
    head, tail = 0, _visit(m, f, p, signed(-1), signed(0))
    while head < min(tail, horizon) and f.room[f.queue[tail - 1]] == 0:
        s = f.queue[head]
        head += 1
        f.clock[WORK] += m.start[s + 1] - m.start[s]
        for link in range(m.start[s], m.start[s + 1]):
            if f.carried[link] > 0:
                tail = _visit(m, f, signed(m.point[link]), signed(link), tail)
                if f.room[f.queue[tail - 1]] > 0:
                    break
    if tail > 0 and f.room[f.queue[tail - 1]] > 0:
        return signed(f.queue[tail - 1])
    for k in range(tail):
        f.blocked[f.queue[k]] = f.clock[EPOCH]
    return -1


@inline
def route(m: Model, f: Flow, p: int, wanted: int, horizon: int) -> int:
    """Find room for this much more of point p, moving others aside. Returns how much found some.

    Begin a new epoch whenever room has been made.
    """
    left = wanted
    while left > 0:
        end = _path(m, f, p, horizon)
        if end < 0:
            break
        amount, s = min(left, f.room[end]), end
        while f.vacated[s] >= 0:
            amount, s = min(amount, f.carried[f.vacated[s]]), signed(m.slot[f.vacated[s]])
        f.room[end] -= amount
        f.carried[f.entered[end]] += amount
        while f.vacated[end] >= 0:
            f.carried[f.vacated[end]] -= amount
            end = signed(m.slot[f.vacated[end]])
            f.carried[f.entered[end]] += amount
        left -= amount
    return wanted - left


@inner
def serve(m: Model, f: Flow, p: int, horizon: int) -> None:
    f.short[p] -= route(m, f, p, f.short[p], horizon)


@inner
def shed(m: Model, f: Flow, s: int, horizon: int) -> None:
    """Move all that other slots can take away from slot s."""
    f.clock[EPOCH] += 1
    f.clock[WORK] += m.start[s + 1] - m.start[s]
    f.blocked[s] = f.clock[EPOCH]
    for link in range(m.start[s], m.start[s + 1]):
        if f.carried[link] > 0 and f.lives[m.point[link]] > 1:
            moved = route(m, f, signed(m.point[link]), f.carried[link], horizon)
            f.carried[link] -= moved
            f.room[s] += moved


@kernel
def _fill(m: Model, f: Flow, boxes: Ints) -> None:
    for s in range(len(boxes)):
        for _ in range(boxes[s]):
            mount(m, f, s)
    f.clock[EPOCH] += 1
    for p in range(len(f.short)):
        if f.short[p] > 0:
            serve(m, f, p, len(boxes))


@kernel
def _thin(m: Model, f: Flow, site_order: Ints, spare: Ints) -> None:
    horizon = signed(30)
    for whole_sites in (True, False):
        for site in site_order:
            first, needed = site * m.services, False
            for u in range(m.services):
                if f.boxes[first + u] > 0:
                    shed(m, f, first + u, horizon)
                    needed |= load(m, f, first + u) > spare[u]
            for u in range(0 if needed and whole_sites else m.services):
                s = first + u
                while f.boxes[s] > 0 and m.capacity[s] - f.room[s] <= spare[u]:
                    spare[u] -= max(m.capacity[s] - f.room[s], 0)
                    unmount(m, f, s)

"""Who serves whom: a flow from points to boxes, mended by augmenting paths as boxes come and go.

A path starts at a point that is short of service. It enters a slot in that point's range, and if the slot is
full, moves on with one of the points served there, until it finds a slot with room. A `horizon` limits the
full slots that the search for a path may cross. A search that fails marks its slots as blocked, so that later
ones skip them. Those marks hold for one *epoch*, and whoever makes room begins a new one.
"""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Indices, Ints, signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.planning.services.model.problem import Model, sums_by_group

PATH_SEARCHES, EPOCH, WORK = range(3)
_DROP_HORIZON = 30


class Flow(NamedTuple):
    boxes: Ints  # per slot
    room: Ints  # per slot: capacity to spare
    carried: Ints  # per link: the demand that its slot serves for its point
    shortfall: Ints  # per point: demand that is not served
    active_count: Indices  # per point: how many of its links are active, which is to lead to a box
    active_links: Indices  # those links, from the point's `point_start` on
    position: Indices  # per active link: where it is in `active_links`
    seen_by: Ints  # per slot: the number of the last path search that reached it
    blocked_in: Ints  # per slot: the last epoch in which no path through it found room
    gaining_link: Ints  # per slot on a path: its link that would carry more
    losing_link: Ints  # and the same point's link that would carry less; -1 at the path's start
    queue: Indices  # of slots, for the path search
    counters: Ints  # PATH_SEARCHES so far, the present EPOCH, and the WORK done, in links visited


def new_flow(model: Model, boxes: Ints) -> Flow:
    """These boxes, serving as much as they can."""
    slots, links = len(model.box_cost), len(model.link_slot)
    flow = Flow(
        boxes=np.zeros(slots, np.int64),
        room=np.zeros(slots, np.int64),
        carried=np.zeros(links, np.int64),
        shortfall=model.demand.copy(),
        active_count=np.zeros(len(model.demand), np.uint32),
        active_links=np.zeros(links, np.uint32),
        position=np.zeros(links, np.uint32),
        seen_by=np.zeros(slots, np.int64),
        blocked_in=np.zeros(slots, np.int64),
        gaining_link=np.zeros(slots, np.int64),
        losing_link=np.zeros(slots, np.int64),
        queue=np.zeros(slots, np.uint32),
        counters=np.zeros(3, np.int64),
    )
    _fill(model, flow, boxes)
    return flow


def slack(model: Model, flow: Flow) -> Ints:
    """How much more of each service may go unserved; below 0 where the boxes do not suffice."""
    return model.allowance - sums_by_group(model.service, flow.shortfall, model.services)


def without_redundancy(model: Model, boxes: Ints, site_order: Ints) -> Ints:
    """These boxes, less the sites and then the boxes that are not needed. Sites are tried in this order."""
    flow = new_flow(model, boxes)
    spare = slack(model, flow)
    _drop_redundant(model, flow, site_order, spare)
    return flow.boxes


@inner
def mount(model: Model, flow: Flow, slot: int) -> None:
    """Add a box to a slot, and let it serve what is short in its range."""
    flow.boxes[slot] += 1
    flow.room[slot] += model.capacity[slot]
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = model.link_point[link]
        if flow.boxes[slot] == 1:
            flow.position[link] = model.point_start[point] + flow.active_count[point]
            flow.active_links[flow.position[link]] = link
            flow.active_count[point] += 1
        amount = min(flow.shortfall[point], flow.room[slot])
        flow.carried[link] += amount
        flow.shortfall[point] -= amount
        flow.room[slot] -= amount


@inner
def unmount(model: Model, flow: Flow, slot: int) -> None:
    """Take a box from a slot. What the others there cannot hold falls short, so `offload` first."""
    flow.boxes[slot] -= 1
    flow.room[slot] -= model.capacity[slot]
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = model.link_point[link]
        amount = min(flow.carried[link], max(-flow.room[slot], 0))
        flow.carried[link] -= amount
        flow.shortfall[point] += amount
        flow.room[slot] += amount
        if flow.boxes[slot] == 0:
            flow.active_count[point] -= 1
            last = flow.active_links[model.point_start[point] + flow.active_count[point]]
            flow.active_links[flow.position[link]], flow.position[last] = last, flow.position[link]


@inline
def load(model: Model, flow: Flow, slot: int) -> int:
    """The demand that a slot serves."""
    return signed(flow.boxes[slot] * model.capacity[slot] - flow.room[slot])


@inline
def _queue_slots(model: Model, flow: Flow, point: int, losing_link: int, tail: int) -> int:
    """Queue the slots that could take a point's demand, up to the first with room. Returns the new tail."""
    for k in range(model.point_start[point], model.point_start[point] + flow.active_count[point]):
        slot = model.link_slot[flow.active_links[k]]
        is_new = flow.seen_by[slot] != flow.counters[PATH_SEARCHES]
        if is_new and flow.blocked_in[slot] != flow.counters[EPOCH]:
            flow.seen_by[slot], flow.queue[tail] = flow.counters[PATH_SEARCHES], slot
            flow.gaining_link[slot], flow.losing_link[slot] = flow.active_links[k], losing_link
            tail += 1
            if flow.room[slot] > 0:
                break
    return tail


@inline
def _find_path(model: Model, flow: Flow, point: int, horizon: int) -> int:
    """The nearest slot with room, breadth first through at most `horizon` full ones; or -1."""
    flow.counters[PATH_SEARCHES] += 1
    head, tail = 0, _queue_slots(model, flow, point, signed(-1), signed(0))
    while head < min(tail, horizon) and flow.room[flow.queue[tail - 1]] == 0:
        slot = flow.queue[head]
        head += 1
        flow.counters[WORK] += model.slot_start[slot + 1] - model.slot_start[slot]
        for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
            if flow.carried[link] > 0:
                tail = _queue_slots(model, flow, signed(model.link_point[link]), signed(link), tail)
                if flow.room[flow.queue[tail - 1]] > 0:
                    break
    if tail > 0 and flow.room[flow.queue[tail - 1]] > 0:
        return signed(flow.queue[tail - 1])
    for k in range(tail):
        flow.blocked_in[flow.queue[k]] = flow.counters[EPOCH]
    return -1


@inline
def route(model: Model, flow: Flow, point: int, wanted: int, horizon: int) -> int:
    """Place `wanted` more units of a point, by moving others along paths. Returns the units placed."""
    left = wanted
    while left > 0:
        end = _find_path(model, flow, point, horizon)
        if end < 0:
            break
        amount, slot = min(left, flow.room[end]), end
        while flow.losing_link[slot] >= 0:
            amount = min(amount, flow.carried[flow.losing_link[slot]])
            slot = signed(model.link_slot[flow.losing_link[slot]])
        flow.room[end] -= amount
        flow.carried[flow.gaining_link[end]] += amount
        while flow.losing_link[end] >= 0:
            flow.carried[flow.losing_link[end]] -= amount
            end = signed(model.link_slot[flow.losing_link[end]])
            flow.carried[flow.gaining_link[end]] += amount
        left -= amount
    return wanted - left


@inner
def serve(model: Model, flow: Flow, point: int, horizon: int) -> None:
    """Serve as much of a point's shortfall as paths allow."""
    flow.shortfall[point] -= route(model, flow, point, flow.shortfall[point], horizon)


@inner
def offload(model: Model, flow: Flow, slot: int, horizon: int) -> None:
    """Move as much of a slot's load as possible to other slots."""
    flow.counters[EPOCH] += 1
    flow.counters[WORK] += model.slot_start[slot + 1] - model.slot_start[slot]
    flow.blocked_in[slot] = flow.counters[EPOCH]
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        if flow.carried[link] > 0 and flow.active_count[model.link_point[link]] > 1:
            moved = route(model, flow, signed(model.link_point[link]), flow.carried[link], horizon)
            flow.carried[link] -= moved
            flow.room[slot] += moved


@kernel
def _fill(model: Model, flow: Flow, boxes: Ints) -> None:
    """Mount these boxes in an empty flow, and make it a maximum flow."""
    for slot in range(len(boxes)):
        for _ in range(boxes[slot]):
            mount(model, flow, slot)
    flow.counters[EPOCH] += 1
    for point in range(len(flow.shortfall)):
        if flow.shortfall[point] > 0:
            serve(model, flow, point, len(boxes))


@kernel
def _drop_redundant(model: Model, flow: Flow, site_order: Ints, spare: Ints) -> None:
    """Take down each site, and in a second pass each box, whose load fits elsewhere or may go unserved.

    `spare` is, per service, the demand that may still go unserved.
    """
    horizon = signed(_DROP_HORIZON)
    for whole_sites in (True, False):
        for site in site_order:
            first, needed = site * model.services, False
            for service in range(model.services):
                if flow.boxes[first + service] > 0:
                    offload(model, flow, first + service, horizon)
                    needed |= load(model, flow, first + service) > spare[service]
            for service in range(0 if needed and whole_sites else model.services):
                slot = first + service
                while flow.boxes[slot] > 0 and model.capacity[slot] - flow.room[slot] <= spare[service]:
                    spare[service] -= max(model.capacity[slot] - flow.room[slot], 0)
                    unmount(model, flow, slot)

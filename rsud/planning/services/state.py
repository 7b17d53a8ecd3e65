"""What the search knows of its plan: the cost, who is short, and how much each box would be missed."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints, signed
from rsud.jit import inline, inner
from rsud.planning.services.flow import Flow, mount, new_flow, unmount
from rsud.planning.services.model import Model, cost_of
from rsud.solver.rng import Rng

STEP, OPEN, WAITING = range(3)
COST, BEST = range(2)


class Search(NamedTuple):
    best: Ints  # per slot: the boxes of the best plan
    allowed: Flags  # per site
    weight: Floats  # per point, of one unit
    growth: Floats  # per point: what a step that leaves it short adds to its weight
    sole: Floats  # per slot: the weight of the points that no other slot reaches
    crowded: Floats  # per slot: the further weight that had no room elsewhere, when last tried
    stuck: Ints  # per slot: the demand that had no place elsewhere then
    ratio: Floats  # per site: the least loss per saving of taking something down; -1 if out of date
    choice: Ints  # per site: the slot that has this ratio, or the whole site
    changed: Ints  # per slot: the step at which a box last came or went
    touched: Ints  # per site: likewise
    mounted: Ints  # per site: its boxes
    sites: Ints  # the open ones come first
    waiting: Ints  # the points that may be short come first
    listed: Flags  # per point: whether it is among those
    lacking: Ints  # per service: unserved demand beyond the allowance
    relief: Floats  # per site: its sole weight that a candidate would reach too; 0 between candidates
    tally: Ints  # STEP, OPEN, WAITING
    money: Floats  # COST, BEST
    rng: Rng


def new_search(
    m: Model, boxes: Ints, allowed: Flags, weight: Floats, growth: Floats, rng: Rng
) -> tuple[Flow, Search]:
    """A search that starts from a plan."""
    f, slots, sites = new_flow(m, boxes), len(boxes), len(m.opening)
    mounted = boxes.reshape(sites, -1).sum(axis=1)
    alone = (f.lives[m.point] == 1) & (boxes[m.slot] > 0)
    return f, Search(
        boxes.copy(),
        allowed | (mounted > 0),
        weight.copy(),
        growth,
        np.bincount(m.slot[alone], (weight * m.demand)[m.point[alone]], slots).astype(np.float64),
        np.zeros(slots),
        np.zeros(slots, np.int64),
        np.full(sites, -1.0),
        np.zeros(sites, np.int64),
        np.full(slots, -100),
        np.full(sites, -100),
        mounted,
        np.argsort(mounted == 0, kind="stable"),
        np.argsort(f.short == 0, kind="stable"),
        f.short > 0,
        np.zeros(m.services, np.int64),
        np.zeros(sites),
        np.array([0, np.count_nonzero(mounted), np.count_nonzero(f.short)]),
        np.full(2, cost_of(m, boxes)),
        rng,
    )


@inline
def only_slot(m: Model, f: Flow, p: int) -> int:
    return signed(m.slot[f.live[m.point_start[p]]])


@inline
def add_sole(m: Model, z: Search, s: int, weight: float) -> None:
    z.sole[s] += weight
    z.ratio[s // m.services] = -1.0


@inner
def put_up(m: Model, f: Flow, z: Search, s: int) -> None:
    site = s // m.services
    if z.mounted[site] == 0:
        z.sites[z.tally[OPEN]] = site
        z.tally[OPEN] += 1
        z.money[COST] += m.opening[site]
    z.mounted[site] += 1
    z.money[COST] += m.price[s]
    z.changed[s] = z.touched[site] = z.tally[STEP]
    z.ratio[site], z.crowded[s], z.stuck[s] = -1.0, 0.0, 0
    for link in range(m.start[s], m.start[s + 1]):
        p = signed(m.point[link])
        if f.boxes[s] == 0 and f.lives[p] == 0:
            z.sole[s] += z.weight[p] * m.demand[p]
        elif f.boxes[s] == 0 and f.lives[p] == 1:
            add_sole(m, z, only_slot(m, f, p), -z.weight[p] * m.demand[p])
        for k in range(m.point_start[p], m.point_start[p] + f.lives[p]):
            other = m.slot[f.live[k]]
            if z.stuck[other] > 0:
                z.crowded[other], z.stuck[other], z.ratio[other // m.services] = 0.0, 0, -1.0
    mount(m, f, s)


@inner
def take_down(m: Model, f: Flow, z: Search, s: int) -> None:
    site = s // m.services
    unmount(m, f, s)
    z.mounted[site] -= 1
    z.money[COST] -= m.price[s]
    z.changed[s] = z.touched[site] = z.tally[STEP]
    z.ratio[site] = -1.0
    if f.boxes[s] == 0:
        z.sole[s] = z.crowded[s] = 0.0
    if z.mounted[site] == 0:
        z.tally[OPEN] -= 1
        z.money[COST] -= m.opening[site]
        for k in range(z.tally[OPEN]):
            if z.sites[k] == site:
                z.sites[k] = z.sites[z.tally[OPEN]]
                break
    for link in range(m.start[s], m.start[s + 1]):
        p = signed(m.point[link])
        if f.boxes[s] == 0 and f.lives[p] == 1:
            add_sole(m, z, only_slot(m, f, p), z.weight[p] * m.demand[p])
        if f.short[p] > 0 and not z.listed[p]:
            z.waiting[z.tally[WAITING]], z.listed[p] = p, True
            z.tally[WAITING] += 1

"""A local search that always spends less than the best plan, and tries to serve everyone even so.

Each step mounts a box for a point that is short, and takes down what is missed least until the plan is
cheap enough again. Points that stay short grow in weight, which drives the search out of local optima
(Gao, Yao, Weise and Li, "An efficient local search heuristic with row weighting for the unicost set
covering problem"). Here the rows have capacities, so a loss is known only after a look at the flow.
"""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints, signed
from rsud.jit import inline, inner, kernel
from rsud.planning.services.flow import EPOCH, WORK, Flow, load, mount, new_flow, serve, shed, unmount
from rsud.planning.services.model import Model, cost_of
from rsud.solver.rng import Rng, below

STEP, OPEN, WAITING = range(3)
COST, BEST = range(2)
_HORIZON = 12  # full slots that a path may cross
_CANDIDATES = 60
_WHOLE_SITE = -1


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
    relief: Floats
    tally: Ints
    money: Floats
    rng: Rng
    knob: Floats


def new_search(
    m: Model, boxes: Ints, allowed: Flags, weight: Floats, growth: Floats, rng: Rng, knob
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
        knob,
    )


@inline
def _only_slot(m: Model, f: Flow, p: int) -> int:
    return signed(m.slot[f.live[m.point_start[p]]])


@inline
def _add_sole(m: Model, z: Search, s: int, weight: float) -> None:
    z.sole[s] += weight
    z.ratio[s // m.services] = -1.0


@inner
def _put_up(m: Model, f: Flow, z: Search, s: int) -> None:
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
            _add_sole(m, z, _only_slot(m, f, p), -z.weight[p] * m.demand[p])
        for k in range(m.point_start[p], m.point_start[p] + f.lives[p]):
            other = m.slot[f.live[k]]
            if z.stuck[other] > 0:
                z.crowded[other], z.stuck[other], z.ratio[other // m.services] = 0.0, 0, -1.0
    mount(m, f, s)


@inner
def _take_down(m: Model, f: Flow, z: Search, s: int) -> None:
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
            _add_sole(m, z, _only_slot(m, f, p), z.weight[p] * m.demand[p])
        if f.short[p] > 0 and not z.listed[p]:
            z.waiting[z.tally[WAITING]], z.listed[p] = p, True
            z.tally[WAITING] += 1


@inner
def _rate(m: Model, f: Flow, z: Search, site: int) -> None:
    """Find what is cheapest to lose at a site, by what is known: one of its boxes, or all of them."""
    least, choice, all_loss, all_saving = np.inf, _WHOLE_SITE, 0.0, m.opening[site]
    for s in range(site * m.services, (site + 1) * m.services):
        if f.boxes[s] > 0:
            loss = z.sole[s] + z.crowded[s]
            all_loss, all_saving = all_loss + loss, all_saving + f.boxes[s] * m.price[s]
            if f.boxes[s] > 1:
                loss *= max(z.stuck[s] - (f.boxes[s] - 1) * m.capacity[s], 0) / max(z.stuck[s], 1)
            if m.price[s] > 0 and loss / m.price[s] < least:
                least, choice = loss / m.price[s], s
    if all_saving > 0 and all_loss / all_saving <= least:
        least, choice = all_loss / all_saving, _WHOLE_SITE
    z.ratio[site], z.choice[site] = max(least, 0.0), choice


@inner
def _least_missed(m: Model, f: Flow, z: Search, tenure: int) -> int:
    """The open site with the least ratio, the longest untouched of equals; recent ones only if need be."""
    least, chosen, recent = np.inf, -1, -1
    f.clock[WORK] += z.tally[OPEN]
    for k in range(z.tally[OPEN]):
        site = z.sites[k]
        if z.ratio[site] < 0:
            _rate(m, f, z, site)
        if z.ratio[site] <= least and z.ratio[site] < np.inf:
            if z.touched[site] > z.tally[STEP] - tenure:
                recent = site
            elif z.ratio[site] < least or z.touched[site] < z.touched[chosen]:
                least, chosen = z.ratio[site], site
    return chosen if chosen >= 0 else recent


@inner
def _save(m: Model, f: Flow, z: Search, tenure: int) -> bool:
    """Take down what is missed least, if anything costs money. Known losses are checked before use."""
    for attempt in range(20):
        site = _least_missed(m, f, z, tenure)
        if site < 0:
            return False
        believed, choice = z.ratio[site], z.choice[site]
        first, end = (site * m.services, (site + 1) * m.services) if choice < 0 else (choice, choice + 1)
        for s in range(first, end):
            if f.boxes[s] > 0:
                shed(m, f, s, signed(_HORIZON))
                z.stuck[s], z.crowded[s] = load(m, f, s), 0.0
                for link in range(m.start[s], m.start[s + 1]):
                    if f.lives[m.point[link]] > 1:
                        z.crowded[s] += z.weight[m.point[link]] * f.carried[link]
        _rate(m, f, z, site)
        if (z.ratio[site] <= believed * (1 + 1e-9) and z.choice[site] == choice) or attempt == 19:
            for s in range(first, end):
                for _ in range(f.boxes[s] if choice < 0 else 1):
                    _take_down(m, f, z, s)
            break
    return True


@inline
def _gain(m: Model, f: Flow, z: Search, s: int) -> float:
    """The weight that one more box in slot s would serve at once."""
    weight, amount = 0.0, 0
    f.clock[WORK] += m.start[s + 1] - m.start[s]
    for link in range(m.start[s], m.start[s + 1]):
        p = m.point[link]
        weight += z.weight[p] * f.short[p]
        amount += f.short[p]
        if f.lives[p] == 1 and f.boxes[s] == 0:
            z.relief[_only_slot(m, f, signed(p)) // m.services] += z.weight[p] * m.demand[p]
    return weight if amount <= m.capacity[s] else weight * m.capacity[s] / amount


@inner
def _spend(m: Model, f: Flow, z: Search, p: int) -> None:
    """Mount the box in range of point p that gains most for its price."""
    first, count = signed(m.point_start[p]), signed(m.point_start[p + 1]) - signed(m.point_start[p])
    offset, tenure = below(z.rng, count), int(z.knob[0]) + below(z.rng, int(z.knob[1]))
    most, chosen, tried = -np.inf, -1, 0
    cheapest = _least_missed(m, f, z, signed(1))
    floor = z.ratio[cheapest] if cheapest >= 0 else 0.0
    for k in range(count):
        s = signed(m.slot[m.point_link[first + (k + offset) % count]])
        site = s // m.services
        if f.boxes[s] == m.most[s] or not z.allowed[site]:
            continue
        gain, price = _gain(m, f, z, s), m.price[s]
        if z.mounted[site] == 0:
            price += m.opening[site]
            for other in range(site * m.services, (site + 1) * m.services):
                if other != s and m.price[other] == 0:
                    gain += _gain(m, f, z, other)
        least = floor
        for other in range(site * m.services, (site + 1) * m.services):
            if other == s or (z.mounted[site] == 0 and m.price[other] == 0):
                for link in range(m.start[other], m.start[other + 1]):
                    q = signed(m.point[link])
                    if f.lives[q] == 1:
                        near = _only_slot(m, f, q) // m.services
                        if z.relief[near] > 0:
                            loss, saving = -z.relief[near], m.opening[near]
                            for t in range(near * m.services, (near + 1) * m.services):
                                loss += z.sole[t] + z.crowded[t] * z.knob[4]
                                saving += m.price[t] * f.boxes[t]
                            if z.touched[near] <= z.tally[STEP] - z.knob[2]:
                                least = min(least, loss / saving)
                            z.relief[near] = 0.0
        score = gain / (price + 1e-9) - least * z.knob[3] if z.changed[s] < z.tally[STEP] - tenure else -1e300
        if score > most or (score == most and z.changed[s] < z.changed[chosen]):
            most, chosen = score, s
        tried += 1
        if tried == _CANDIDATES:
            break
    if chosen >= 0:
        site = chosen // m.services
        _put_up(m, f, z, chosen)
        for s in range(site * m.services, (site + 1) * m.services):
            while m.price[s] == 0 and f.boxes[s] < m.most[s]:
                _put_up(m, f, z, s)


@inner
def _review(m: Model, f: Flow, z: Search, grow: bool) -> int:
    """Serve what can be served. Returns a random point of a service that still lacks, or -1."""
    f.clock[EPOCH] += 1
    f.clock[WORK] += z.tally[WAITING] + 20
    for u in range(m.services):
        z.lacking[u] = -m.allowance[u]
    count = 0
    for k in range(z.tally[WAITING]):
        p = z.waiting[k]
        if f.short[p] > 0 and f.lives[p] > 0:
            serve(m, f, p, signed(_HORIZON))
        z.listed[p] = f.short[p] > 0
        z.waiting[count] = p
        count += z.listed[p]
        z.lacking[m.service[p]] += f.short[p]
    z.tally[WAITING], chosen, offset = count, -1, below(z.rng, count)
    for k in range(count):
        p = z.waiting[k]
        if z.lacking[m.service[p]] > 0:
            chosen = p if chosen < 0 or k <= offset else chosen
            if grow:
                z.weight[p] += z.growth[p]
                if f.lives[p] == 1:
                    _add_sole(m, z, _only_slot(m, f, p), z.growth[p] * m.demand[p])
    return chosen


@kernel
def advance(m: Model, f: Flow, z: Search, work: int) -> None:
    """Take steps until this much work is done."""
    end = f.clock[WORK] + work
    while f.clock[WORK] < end:
        z.tally[STEP] += 1
        p = _review(m, f, z, np.bool_(True))
        if p >= 0:
            _spend(m, f, z, p)
            p = _review(m, f, z, np.bool_(False))
        if p < 0 and z.money[COST] < z.money[BEST] * (1 - 1e-9):
            z.money[BEST] = z.money[COST]
            for s in range(len(z.best)):
                z.best[s] = f.boxes[s]
        while z.money[COST] >= z.money[BEST] * (1 - 1e-9):
            if not _save(m, f, z, signed(z.knob[2])):
                return

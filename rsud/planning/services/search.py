"""A local search that always spends less than the best plan, and tries to serve everyone even so.

Each step mounts a box for a point that is short, and takes down what is missed least until the plan is
cheap enough again. Points that stay short grow in weight, which drives the search out of local optima
(Gao, Yao, Weise and Li, "An efficient local search heuristic with row weighting for the unicost set
covering problem"). Here the rows have capacities, so a loss is known only after a look at the flow.
"""

import numpy as np

from rsud.arrays import signed
from rsud.jit import inline, inner, kernel
from rsud.planning.services.flow import EPOCH, WORK, Flow, load, serve, shed
from rsud.planning.services.model import Model
from rsud.planning.services.state import (
    BEST,
    COST,
    OPEN,
    STEP,
    WAITING,
    Search,
    add_sole,
    only_slot,
    put_up,
    take_down,
)
from rsud.solver.rng import below

_HORIZON = 12  # full slots that a path may cross
_CANDIDATES = 60  # slots that one step compares
_ATTEMPTS = 20  # at finding a box whose known loss holds true
_WHOLE_SITE = -1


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
def _least_missed(m: Model, f: Flow, z: Search) -> int:
    """The open site with the least ratio, the longest untouched of equals; this step's only if need be."""
    least, chosen, recent = np.inf, -1, -1
    f.clock[WORK] += z.tally[OPEN]
    for k in range(z.tally[OPEN]):
        site = z.sites[k]
        if z.ratio[site] < 0:
            _rate(m, f, z, site)
        if z.ratio[site] <= least and z.ratio[site] < np.inf:
            if z.touched[site] == z.tally[STEP]:
                recent = site
            elif z.ratio[site] < least or z.touched[site] < z.touched[chosen]:
                least, chosen = z.ratio[site], site
    return chosen if chosen >= 0 else recent


@inner
def _save(m: Model, f: Flow, z: Search) -> bool:
    """Take down what is missed least, if anything costs money. Known losses are checked before use."""
    for attempt in range(_ATTEMPTS):
        site = _least_missed(m, f, z)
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
        if (z.ratio[site] <= believed * (1 + 1e-9) and z.choice[site] == choice) or attempt == _ATTEMPTS - 1:
            for s in range(first, end):
                for _ in range(f.boxes[s] if choice < 0 else 1):
                    take_down(m, f, z, s)
            break
    return True


@inline
def _gain(m: Model, f: Flow, z: Search, s: int) -> float:
    """The weight that one more box in slot s would serve at once. It notes the relief that it brings."""
    weight, amount = 0.0, 0
    f.clock[WORK] += m.start[s + 1] - m.start[s]
    for link in range(m.start[s], m.start[s + 1]):
        p = m.point[link]
        weight += z.weight[p] * f.short[p]
        amount += f.short[p]
        if f.lives[p] == 1 and f.boxes[s] == 0:
            z.relief[only_slot(m, f, signed(p)) // m.services] += z.weight[p] * m.demand[p]
    return weight if amount <= m.capacity[s] else weight * m.capacity[s] / amount


@inline
def _least_relieved(m: Model, f: Flow, z: Search, s: int) -> float:
    """The least ratio of the sites that slot s relieves, were it mounted. It clears their relief."""
    least = np.inf
    for link in range(m.start[s], m.start[s + 1]):
        p = signed(m.point[link])
        near = only_slot(m, f, p) // m.services if f.lives[p] == 1 else -1
        if near >= 0 and z.relief[near] > 0:
            loss, saving = -z.relief[near], m.opening[near] + 1e-9
            for other in range(near * m.services, (near + 1) * m.services):
                loss += z.sole[other]
                saving += m.price[other] * f.boxes[other]
            least, z.relief[near] = min(least, loss / saving), 0.0
    return least


@inline
def _worth(m: Model, f: Flow, z: Search, s: int, least: float) -> float:
    """What a box in slot s gains for its price, less the `least` that paying for it will lose."""
    site = s // m.services
    opens, first, gain = z.mounted[site] == 0, site * m.services, 0.0
    for other in range(first, first + m.services):
        if other == s or (opens and m.price[other] == 0):  # free boxes come with the site
            gain += _gain(m, f, z, other)
    for other in range(first, first + m.services):
        if other == s or (opens and m.price[other] == 0):
            least = min(least, _least_relieved(m, f, z, other))
    return float(gain / (m.price[s] + opens * m.opening[site] + 1e-9) - least)


@inner
def _spend(m: Model, f: Flow, z: Search, p: int) -> None:
    """Mount the box in range of point p that is worth most; one that just came down only if need be."""
    first, count = signed(m.point_start[p]), signed(m.point_start[p + 1]) - signed(m.point_start[p])
    offset, tenure = below(z.rng, count), 2 + below(z.rng, signed(3))
    most, chosen, tried = -np.inf, -1, 0
    cheapest = _least_missed(m, f, z)
    least = z.ratio[cheapest] if cheapest >= 0 else 0.0
    for k in range(count):
        s = signed(m.slot[m.point_link[first + (k + offset) % count]])
        if f.boxes[s] == m.most[s] or not z.allowed[s // m.services]:
            continue
        score = _worth(m, f, z, s, least) if z.changed[s] < z.tally[STEP] - tenure else -1e300
        if score > most or (score == most and z.changed[s] < z.changed[chosen]):
            most, chosen = score, s
        tried += 1
        if tried == _CANDIDATES:
            break
    if chosen >= 0:
        site = chosen // m.services
        put_up(m, f, z, chosen)
        for s in range(site * m.services, (site + 1) * m.services):
            while m.price[s] == 0 and f.boxes[s] < m.most[s]:
                put_up(m, f, z, s)


@inner
def _review(m: Model, f: Flow, z: Search, grow: np.bool_) -> int:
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
                    add_sole(m, z, only_slot(m, f, p), z.growth[p] * m.demand[p])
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
            if not _save(m, f, z):
                return

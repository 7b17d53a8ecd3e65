import itertools
import math
import random
from collections import Counter

from tests.rig import REPOSITORY

EXAMPLE = REPOSITORY / "examples/cycles/sites.csv"

METHODS = ["auto", "grasp-plm", "exact"]


def scatter(tmp_path, count, seed=0):
    """A TSPLIB file of random points, and its distances, worked out with none of the planner's code."""
    draw = random.Random(seed)
    spots = {str(n + 1): (draw.randrange(1000), draw.randrange(1000)) for n in range(count)}
    head = f"DIMENSION: {count}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
    (tmp_path / "points.tsp").write_text(head + "".join(f"{n} {x} {y}\n" for n, (x, y) in spots.items()))
    return tmp_path / "points.tsp", lambda a, b: int(math.dist(spots[a], spots[b]) + 0.5)


def names(first, last):
    return [str(n) for n in range(first, last + 1)]


def ring_cost(hub, sites, distance, opening, weight, prices=()):
    length = sum(distance(a, b) for a, b in itertools.pairwise([hub, *sites, hub]))
    paid = (prices[site, hub] if (site, hub) in prices else weight * distance(hub, site) for site in sites)
    return opening + length + sum(paid)


def checked_cost(cycles, hubs, sites, *costs):
    assert set(cycles) <= set(hubs) and all(cycles.values())
    assert Counter(itertools.chain(*cycles.values())) == Counter(sites)
    return sum(ring_cost(hub, ring, *costs) for hub, ring in cycles.items())


def least_by_trying_all(hubs, sites, *costs):
    if not sites or not hubs:
        return math.inf if sites else 0
    totals = [least_by_trying_all(hubs[1:], sites, *costs)]
    for size in range(1, len(sites) + 1):
        for some in itertools.combinations(sites, size):
            ring = min(ring_cost(hubs[0], order, *costs) for order in itertools.permutations(some))
            totals.append(ring + least_by_trying_all(hubs[1:], [s for s in sites if s not in some], *costs))
    return min(totals)

"""Small problems with many ties, and their optima by brute force."""

import itertools

import numpy as np
from hypothesis import strategies as st

from rsud.solver.problem import Problem

INF = np.inf
# Four clients on a line and three facilities. Opening the outer two costs 6 + 4; any other set, more.
OPENING = [3, 5, 3]
COSTS = [[0, 4, INF], [2, 2, 6], [6, 2, 2], [INF, 4, 0]]

prices = st.sampled_from([0.0, 1.0, 2.0, 3.0, 7.5, 20.0])


def rows(draw, values, *shape):
    size = int(np.prod(shape))
    return np.array(draw(st.lists(values, min_size=size, max_size=size)), float).reshape(shape)


@st.composite
def cases(draw, capacitated=False):
    """The arguments of Problem.from_dense."""
    facilities, clients = draw(st.integers(1, 3 if capacitated else 6)), draw(st.integers(0, 5))
    case = {
        "opening": rows(draw, prices, facilities),
        "costs": rows(draw, prices | st.just(INF), clients, facilities),
        "weights": rows(draw, st.sampled_from([1.0, 1.0, 0.0, 2.5]), clients),
        "unserved_price": rows(draw, st.just(INF) | prices, clients),
    }
    if capacitated:
        case["demands"] = rows(draw, st.integers(0, 3), clients)
        case["capacities"] = rows(draw, st.integers(0, 5), facilities)
    return case


def price(case, assignment):
    """How many clients that must be served are left out, and the cost. None if it breaks a rule."""
    missing, cost = 0, sum(case["opening"][i] for i in set(assignment) - {-1})
    load = np.zeros(len(case["opening"]))
    for j, i in enumerate(assignment):
        paid = case["unserved_price"][j] if i < 0 else case["costs"][j, i]
        if i >= 0 and paid == INF:
            return None
        if paid == INF:
            missing += bool(np.isfinite(case["costs"][j]).any())
        else:
            cost += paid * case["weights"][j]
        load[i] += case["demands"][j] if i >= 0 and "demands" in case else 0
    return (missing, cost) if (load <= case.get("capacities", INF)).all() else None


def optimum(case):
    clients, facilities = case["costs"].shape
    if "capacities" in case:
        assignments = itertools.product(range(-1, facilities), repeat=clients)
    else:
        options = np.column_stack([case["unserved_price"], case["costs"]])
        sets = itertools.product([True, False], repeat=facilities)
        assignments = (np.where([True, *chosen], options, INF).argmin(axis=1) - 1 for chosen in sets)
    return min(filter(None, (price(case, list(assignment)) for assignment in assignments)))


def scattered(points, opening, seed=0):
    """Random points in a square, each a client and a facility."""
    xy = np.random.default_rng(seed).random((points, 2)) * 1000
    return Problem.from_dense(np.full(points, opening), np.hypot(*(xy[:, None] - xy).T))

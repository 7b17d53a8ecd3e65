import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from rsud.solver.capacity.seating import seat_one_more
from rsud.solver.problem import Problem


def seated(reaches, demand, capacity):
    """The assignment once no chain is left, which must be feasible after each."""
    cost = np.where(reaches, 1.0, np.inf)
    problem = Problem.from_dense(
        np.zeros(len(capacity)),
        cost,
        unserved_price=np.full(len(demand), 9.0),
        demands=demand,
        capacities=capacity,
    )
    rsu = np.full(len(demand), -1)
    while (moved := seat_one_more(problem, rsu)) is not rsu:
        assert (moved >= 0).sum() == (rsu >= 0).sum() + 1
        rsu, has_one = moved, moved >= 0
        assert reaches[has_one, rsu[has_one]].all()
        assert (np.bincount(rsu[has_one], demand[has_one], len(capacity)) <= capacity).all()
    return rsu


def test_chains_seat_as_many_as_a_largest_matching():
    random = np.random.default_rng(0)
    for _ in range(200):
        reaches, capacity = random.random((10, 6)) < 0.3, random.integers(1, 3, 6)
        most = maximum_bipartite_matching(csr_array(reaches.repeat(capacity, axis=1))) >= 0
        assert (seated(reaches, np.ones(10), capacity * 1.0) >= 0).sum() == most.sum()


def test_unequal_demands_never_exceed_a_capacity():
    random = np.random.default_rng(0)
    for _ in range(300):
        demand, capacity = random.integers(1, 4, 12) * 1.0, random.integers(3, 6, 4) * 1.0
        assert (seated(random.random((12, 4)) < 0.6, demand, capacity) >= 0).any()

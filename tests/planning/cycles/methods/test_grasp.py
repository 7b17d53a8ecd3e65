import itertools
import math

import numpy as np
import pytest

from rsud.planning.cycles.methods import grasp
from rsud.planning.cycles.model import cost_of, new_model
from rsud.solver.rng import new_rng
from tests.planning.cycles.cases import (
    names,
    scatter,
)


def test_grasp_learns_to_draw_the_hubs_of_its_best_plans(monkeypatch):
    # Of three hubs in one place, the first is free and serves all. It is the best plan, found once.
    m = new_model(
        lambda a, b: 1.0 * (np.maximum(a, 2) != np.maximum(b, 2)), np.arange(4), np.array([0, 9.0, 9.0]), 0
    )
    drawn, construct = [], grasp._construct
    monkeypatch.setattr(
        grasp, "_construct", lambda m, hubs, *rest: drawn.append(hubs) or construct(m, hubs, *rest)
    )
    grasp.grasp_plm(m, math.inf, 1500, 0, lambda _: None)
    # So one hub, and the first hub, each count 2 against 1 and 1 (equations 15 to 19). Unlearnt: a third.
    assert np.mean([len(hubs) == 1 for hubs in drawn]) == pytest.approx(0.5, abs=0.05)
    assert np.mean([hubs[0] == 0 for hubs in drawn]) == pytest.approx(0.5, abs=0.05)


def test_grasp_draws_among_the_cheapest_insertions_and_then_relocates(tmp_path):
    _, distance = scatter(tmp_path, 40)
    table = np.array([[distance(a, b) for a in names(1, 40)] for b in names(1, 40)], float)
    m = new_model(lambda a, b: table[a, b], np.arange(40), np.zeros(1), 0)
    built = [grasp._construct(m, np.arange(1), new_rng(seed), math.inf).cost[0] for seed in range(5)]
    assert len(set(built)) == 5 and max(built) < cost_of(m, np.arange(40)) / 2
    tour = grasp.grasp_plm(m, math.inf, 1, 0, lambda _: None)
    for old, new in itertools.product(range(1, 40), repeat=2):
        assert cost_of(m, np.insert(np.delete(tour, old), new, tour[old])) >= cost_of(m, tour)

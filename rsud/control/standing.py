"""The standing set: the RSUs that simply stay on, because their roads are too busy to follow.

It is the best fixed set for the remembered traffic, solved every few seconds over a horizon of
minutes. A stretch may be left out at the price of waking an RSU for each vehicle that passes.
On a quiet road nothing stands, and the ticks alone decide.
"""

import math

import numpy as np

from rsud.arrays import Flags, Floats
from rsud.control.memory import RoadMemory
from rsud.control.model import Model
from rsud.network.coverage import Links, spots
from rsud.solver.problem import Problem

YOUNG_S = 10.0  # a memory this short is too little to go by for an earlier answer to count
_HORIZONS = 16.0  # a standing RSU has this many forecast horizons to pay for its switch
_TRUST = 8.0  # but no longer than this many times as long as the traffic has been watched
_VISIT_S, _VISIT_WEIGHT = 6.0, 3.0  # how long an RSU is on for one passage, and how much that is disliked
_GUESS_WATTS, _GUESS_M, _GUESS_S = 1.0, 30.0, 20.0  # the worth, margin and life of a guess at unseen roads


def standing_problem(memory: RoadMemory, model: Model, standing: Flags, free: Flags) -> Problem | None:
    """None if no road is busy. The `free` RSUs are on in any case."""
    busy, config = memory.busy, model.zone.config
    if busy.max() < 0.01:
        return None
    links = model.coverage.links(memory.stretch)
    weight = links.most(busy)
    passages, vehicles = memory.counts.T * weight / memory.watched_s
    watts = model.zone.sites.on_watts - model.zone.sites.sleep_watts
    visit_joules = _VISIT_WEIGHT * (config.control.switch_joules / 2 + _VISIT_S * float(watts.mean()))
    rows = np.flatnonzero(passages * visit_joules > 1e-3 * watts.mean())
    links = links.rows(rows)
    service = np.minimum(memory.service[rows], len(model.services.demand) - 1)
    cost = (model.price(links, service) - config.cost.link_watts) * np.repeat(vehicles[rows], links.counts)
    price = passages[rows] * visit_joules + vehicles[rows] * model.gamma
    horizon_s = min(_HORIZONS * config.forecast.horizon_s, _TRUST * memory.watched_s)
    opening = model.opening(standing, free, 1e4 if memory.watched_s < YOUNG_S else horizon_s)
    guessed, worth = _guesses(memory, model)
    return Problem(
        opening,
        np.append(links.start, links.start[-1] + guessed.start[1:]),
        np.append(links.site, guessed.site),
        np.append(np.maximum(cost, 0), np.zeros(len(guessed.site))),
        np.ones(len(price) + len(worth)),
        np.append(price, worth),
    )


def _guesses(memory: RoadMemory, model: Model) -> tuple[Links, Floats]:
    """A young memory has not seen every road. RSUs stand by roads, so their places fill in for a while."""
    stretch = spots(np.column_stack([model.coverage.grid.x, model.coverage.grid.y]))
    stretch[:, 4] = _GUESS_M
    links = model.coverage.links(stretch)
    worth = _GUESS_WATTS * links.most(memory.busy) * math.exp(-max(0, memory.watched_s - YOUNG_S) / _GUESS_S)
    rows = np.flatnonzero(worth > 1e-3)
    return links.rows(rows), worth[rows]

"""The standing set: the RSUs that simply stay on, because their roads are too busy to follow.

It is the best fixed set for the remembered traffic, solved every few seconds over a horizon of
minutes. A stretch may be left out at the price of waking an RSU for each vehicle that passes.
On a quiet road nothing stands, and the ticks alone decide.
"""

import numpy as np

from rsud.arrays import Flags
from rsud.control.memory import RoadMemory
from rsud.control.model import Model
from rsud.solver.problem import Problem

K = dict(visit=1.5, horizon=5.0, young=10.0, every=5.0, patience=150, least=0.01, floor=0.0)


def standing_problem(memory: RoadMemory, model: Model, standing: Flags, free: Flags) -> Problem | None:
    """None if no road is busy. The `free` RSUs are on in any case."""
    busy, config = memory.busy, model.zone.config
    if busy.max() < K["least"]:
        return None
    links = model.coverage.links(memory.stretch)
    weight = np.maximum(links.most(busy), K["floor"] * busy.max())
    passages, vehicles = memory.counts.T * weight / memory.watched_s
    watts = model.zone.sites.on_watts - model.zone.sites.sleep_watts
    visit_joules = K["visit"] * (config.control.switch_joules / 2 + 6 * float(watts.mean()))
    rows = np.flatnonzero(passages * visit_joules > 1e-3 * watts.mean())
    links = links.rows(rows)
    service = np.minimum(memory.service[rows], len(model.services.demand) - 1)
    cost = (model.price(links, service) - config.cost.link_watts) * np.repeat(vehicles[rows], links.counts)
    price = passages[rows] * visit_joules + vehicles[rows] * model.gamma
    # At first there is too little to go by for an earlier answer to count.
    horizon_s = np.inf if memory.watched_s < K["young"] else K["horizon"] * config.forecast.horizon_s
    opening = model.opening(standing, free, min(horizon_s, 1e4))
    return Problem(opening, links.start, links.site, np.maximum(cost, 0), np.ones(len(rows)), price)

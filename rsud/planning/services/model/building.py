"""From sites and demand to the flat arrays of the model."""

import numpy as np

from rsud.numeric.arrays import Floats, Ints
from rsud.planning.services.inputs.candidates import Candidates
from rsud.planning.services.inputs.demand import Demand
from rsud.planning.services.model.links import FINEST, Links
from rsud.planning.services.model.problem import Model, new_model, sums_by_group


def build_model(candidates: Candidates, demand: Demand, links: Links) -> tuple[Model, float]:
    """The model that serves all demand, and how much demand one of its units is."""
    peak, sizes = demand.amount.copy(), [demand.amount]
    for moment in demand.moments:
        np.maximum(peak, demand.at(moment), out=peak)
        sizes.append(np.unique(moment.amount))
    # Capacity beyond all that is ever in a slot's range is of no use, and would weaken the bound.
    in_range = sums_by_group(links.slot, _whole(peak)[links.point], candidates.box_cost.size)
    usable = np.minimum(candidates.capacity * (1 - candidates.capacity_margin), peak.sum() + 1).ravel()
    capacity = np.minimum(_whole(usable), in_range)
    most = np.minimum(candidates.max_boxes.ravel().astype(np.int64), -(-in_range // np.maximum(capacity, 1)))
    unit = max(int(np.gcd.reduce(np.concatenate([*map(_whole, sizes), capacity]))), 1)
    boxes = candidates.box_cost.flatten(), capacity // unit, most
    amount = _whole(demand.amount) // unit
    return new_model(
        candidates.opening_cost, boxes, amount, demand.service, links.slot, links.point
    ), unit * FINEST


def _whole(amounts: Floats) -> Ints:
    """In the finest units. What is above 0 stays so."""
    return np.asarray(np.maximum(np.rint(amounts / FINEST), amounts > 0).astype(np.int64))

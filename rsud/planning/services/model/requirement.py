"""How much demand a plan has to serve, and which it leaves unserved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Floats, Ints
from rsud.planning.services.inputs.demand import Demand
from rsud.planning.services.model.flow import Flow, new_flow
from rsud.planning.services.model.problem import Model, sums_by_group


@dataclass(frozen=True)
class Unserved:
    place: str
    """The file, and the line, feature or cell."""
    lat: float
    lon: float
    service: str
    demand: float
    """The part of the point's demand that is not served."""
    reason: str
    """`unreachable`: no site is in range. `unservable`: every box in range is full even with all
    mounted. `beyond_share`: the share that was asked for is met without it."""


class Requirement(NamedTuple):
    model: Model  # with only the demand that can be served, so that it has a solution
    wanted: Ints  # per point, as given
    impossible: Ints  # per point: what stays short with every box mounted


def requirement_of(model: Model, shares: Floats) -> Requirement:
    """Ask for each service's share of its demand, or else for all that can be served."""
    impossible = new_flow(model, model.max_boxes).shortfall
    total = sums_by_group(model.service, model.demand, model.services)
    spare = np.floor(total * (1 - shares) * (1 + 1e-12)).astype(np.int64)
    leaves_choice = spare > sums_by_group(model.service, impossible, model.services)
    # Drop the demand that cannot be served. Every maximum flow fills the same crowded boxes, so it does not
    # matter which of their points lose it. Where the share leaves a choice, drop only what is out of range.
    dropped = np.where(leaves_choice[model.service] & (np.diff(model.point_start) > 0), 0, impossible)
    allowance = np.where(leaves_choice, spare - sums_by_group(model.service, dropped, model.services), 0)
    return Requirement(
        model._replace(demand=model.demand - dropped, allowance=allowance), model.demand, impossible
    )


def unserved(
    requirement: Requirement, flow: Flow, demand: Demand, names: list[str], unit: float
) -> list[Unserved]:
    """The points that are short in this flow, each with the reason. `unit` is the demand in one unit."""
    model, listed = requirement.model, []
    short = requirement.wanted - model.demand + flow.shortfall
    for point in np.flatnonzero(short):
        reason = "unservable" if short[point] <= requirement.impossible[point] else "beyond_share"
        listed.append(
            Unserved(
                demand.places[point],
                float(demand.lat[point]),
                float(demand.lon[point]),
                names[model.service[point]],
                round(float(short[point] * unit), 6),
                reason if model.point_start[point + 1] > model.point_start[point] else "unreachable",
            )
        )
    return listed

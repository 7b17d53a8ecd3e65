"""How much demand a plan has to serve, and which it leaves unserved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Ints
from rsud.planning.services.flow import Flow, new_flow
from rsud.planning.services.inputs import Demand
from rsud.planning.services.model import Model, totals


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


class Duty(NamedTuple):
    model: Model  # it has a solution
    wanted: Ints  # per point, as given
    impossible: Ints  # per point: what stays short with every box mounted


def duty(m: Model, shares: Floats) -> Duty:
    """Ask for each service's share of its demand, or else for all that can be served."""
    impossible = new_flow(m, m.most).short
    total = totals(m.service, m.demand, m.services)
    spare = np.floor(total * (1 - shares) * (1 + 1e-12)).astype(np.int64)
    has_choice = spare > totals(m.service, impossible, m.services)
    # Every largest flow fills the same crowded boxes, so it is all one which of their points go short.
    dropped = np.where(has_choice[m.service] & (np.diff(m.point_start) > 0), 0, impossible)
    allowance = np.where(has_choice, spare - totals(m.service, dropped, m.services), 0)
    return Duty(m._replace(demand=m.demand - dropped, allowance=allowance), m.demand, impossible)


def unserved(task: Duty, f: Flow, demand: Demand, names: list[str], unit: float) -> list[Unserved]:
    m, listed = task.model, []
    short = task.wanted - m.demand + f.short
    for p in np.flatnonzero(short):
        reason = "unservable" if short[p] <= task.impossible[p] else "beyond_share"
        listed.append(
            Unserved(
                demand.places[p],
                float(demand.lat[p]),
                float(demand.lon[p]),
                names[m.service[p]],
                round(float(short[p] * unit), 6),
                reason if m.point_start[p + 1] > m.point_start[p] else "unreachable",
            )
        )
    return listed

"""Where the vehicles may really be, for the solver's choice by risk."""

import numpy as np

from rsud.control.tracking.fleet import Fleet
from rsud.control.world import World
from rsud.network.coverage import Links
from rsud.numeric.arrays import Flags
from rsud.solver.run import Risk

_MOST_VEHICLES = 2_000
# Equally likely errors of a round normal distribution, on a sunflower spiral. Being the same
# at every tick, they make no RSU flap.
_RANK = np.arange(16) + 0.5
_ERRORS = np.sqrt(-2 * np.log1p(-_RANK / len(_RANK)))[:, None] * np.column_stack(
    [np.cos(2.39996 * _RANK), np.sin(2.39996 * _RANK)]
)


def position_risk(world: World, fleet: Fleet, is_on: Flags) -> tuple[Risk, Links]:
    """The risk, and its places' links. Of a large fleet, the vehicles nearest an edge of range count."""
    settings, links = world.zone.config.risk, fleet.links
    rows = np.flatnonzero(links.counts)
    if len(rows) > _MOST_VEHICLES:
        nearest = np.minimum.reduceat(np.where(is_on[links.site], links.reach, 1.0), links.start[rows])
        rows = rows[np.argpartition(-nearest, _MOST_VEHICLES)[:_MOST_VEHICLES]]
    points = (fleet.xy[rows, None] + settings.position_m * _ERRORS).reshape(-1, 2)
    _, first, place = np.unique(world.coverage.signatures_at(points), return_index=True, return_inverse=True)
    reaching = world.coverage.links_at(points[first])
    risk = Risk(
        quantile=settings.quantile if settings.measure == "quantile" else None,
        slack=settings.slack,
        price=settings.unserved_watts,
        demand=world.services.demand[fleet.service],
        client=rows,
        place=place.reshape(len(rows), len(_ERRORS)),
        start=reaching.start,
        facility=reaching.site,
    )
    return risk, reaching

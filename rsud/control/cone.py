"""Look-ahead by speed and heading alone: all that there is on a road that is not yet known."""

import math

import numpy as np

from rsud.arrays import Floats
from rsud.control.needs import Needs
from rsud.control.tracking.fleet import Fleet
from rsud.network.coverage import Coverage, spots

ACCELERATION, TOWN_SPEED = 2.0, 14.0
_SWERVE, _WIDEST_M = 1.5, 25.0  # m/s2 by which a vehicle may leave its course, and the margin's limit
_HINT_WATTS, _HINT_S = 0.15, 20.0
_MOST_STRETCHES = 120_000
_TURNS = (-90, -60, -30, 30, 60, 90)
_TURNS_FROM_S = 8.0  # over a longer time than this, a margin cannot stand in for a turn


def farthest(speed: Floats, seconds: Floats) -> Floats:
    """How far a vehicle gets if it speeds up to the pace of town traffic."""
    speeding_up = np.minimum(seconds, np.maximum(TOWN_SPEED - speed, 0) / ACCELERATION)
    return speed * seconds + ACCELERATION * speeding_up * (seconds - speeding_up / 2)


def cone(fleet: Fleet, doubt: Floats, coverage: Coverage, lead_s: float, period_s: float) -> Needs:
    """What must be reached in the next `lead_s`. The margin grows with time, and with `doubt` (0 to 1)."""
    rows = np.flatnonzero(doubt > 0)
    turns = (0, *_TURNS) if lead_s > _TURNS_FROM_S else (0,)
    steps = max(
        3, min(math.ceil(lead_s / max(period_s, 1.0)), _MOST_STRETCHES // (len(turns) * len(rows) + 1))
    )
    age, speed = fleet.most_age[rows, None], fleet.speed[rows, None]
    end = (age + lead_s) * np.arange(1, steps + 1) / steps
    begin = np.maximum(0, end - period_s)
    margin = (
        np.minimum(_SWERVE / 2 * begin**2 * np.minimum(speed / TOWN_SPEED, 1), _WIDEST_M) * doubt[rows, None]
        + fleet.position_error[rows, None]
    )
    reach = farthest(speed, begin), farthest(speed, end)
    parts = []
    for angle in np.radians(turns):
        way = fleet.facing[rows] @ [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
        ends = [fleet.fix[rows, n, None] + way[:, n, None] * distance for distance in reach for n in (0, 1)]
        parts.append(np.stack([*ends, margin], axis=-1).reshape(-1, 5))
    stretch, eta = np.concatenate(parts), np.tile(np.maximum(end - period_s - age, 0).ravel(), len(turns))
    return Needs(stretch, coverage.signatures(stretch), np.full(len(eta), np.inf), eta)


def onward(fleet: Fleet, doubt: Floats, coverage: Coverage, lead_s: float, horizon_s: float) -> Needs:
    """The road straight on, beyond `lead_s`: a hint at which RSU would serve a vehicle longest."""
    rows = np.flatnonzero((doubt > 0.7) & (fleet.speed > 3))[:2000]
    eta = lead_s + np.linspace(0, min(horizon_s, _HINT_S), 6)[1:]
    points = fleet.fix[rows, None] + fleet.facing[rows, None] * (fleet.speed[rows, None] * eta)[..., None]
    stretch = spots(points.reshape(-1, 2))
    worth = np.tile(_HINT_WATTS * (1 - np.arange(5) / 6), len(rows))
    return Needs(stretch, coverage.signatures(stretch), worth, np.tile(eta, len(rows)))

"""The daemon as of its last cycle. Viewers read it from other threads, so nothing in it ever changes."""

import copy
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.control.controller import Controller
from rsud.daemon.state import Energy
from rsud.network.zone import Zone


@dataclass(frozen=True)
class Snapshot:
    taken: float  # on time.monotonic()
    zone: Zone
    gamma: float
    cycle: dict[str, Any]  # as published
    energy: Energy
    totals: dict[str, int]  # since the start: cycles, late_cycles, errors, switches, handovers, reports, ...
    refused: dict[str, int]
    recent_switches: list[dict[str, Any]]  # t, rsu, state, reason; the newest last
    is_on: Flags  # this and the next four: per RSU
    awake: Flags
    faulty: Flags
    pinned: Flags
    reasons: list[str]  # of its last command
    vehicle_xy: Floats  # in the plane of the sites
    vehicle_rsu: Ints  # -1 for a vehicle without service


def take_snapshot(
    controller: Controller,
    cycle: dict[str, Any],
    energy: Energy,
    totals: dict[str, int],
    recent: list[dict[str, Any]],
) -> Snapshot:
    board, now, tick = controller.board, time.monotonic(), controller.tick
    return Snapshot(
        now,
        controller.zone,
        controller.model.gamma,
        cycle,
        copy.copy(energy),
        totals,
        dict(controller.inbox.refused),
        recent,
        board.is_on.copy(),
        board.awake(now),
        board.faulty,
        board.pinned(True) | board.pinned(False),
        board.reasons.copy(),
        tick.fleet.xy[tick.fleet.owned] if tick else np.zeros((0, 2)),
        controller.roster.rsu,
    )

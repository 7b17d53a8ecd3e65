"""The daemon as of its last cycle. Viewers read it from other threads, so nothing in it ever changes."""

import copy
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

from rsud.control.controller import Controller
from rsud.control.rsus.orders import TAKES_OUT, Rule
from rsud.daemon.storage.state import Energy
from rsud.network.zone import Zone
from rsud.numeric.arrays import Flags, Floats, Ints

_RECENT_CYCLES = 300


class Vehicles(NamedTuple):
    key: Ints  # ascending; it stands in for the id, which no viewer gets
    xy: Floats  # in the plane of the sites
    facing: Floats
    demand: Floats
    rsu: Ints  # negative for a vehicle without service


@dataclass(frozen=True)
class Snapshot:
    taken: float  # on time.monotonic()
    zone: Zone
    dry_run: bool
    gamma: float
    cycle: dict[str, Any]  # as published
    energy: Energy
    feed: dict[str, float | None]  # this and the next: as in the status
    covered: dict[str, float | None]
    totals: dict[str, int]  # since the start: cycles, late_cycles, errors, switches, handovers, reports, ...
    refused: dict[str, int]
    recent_switches: list[dict[str, Any]]  # t, rsu, state, reason; the newest last
    recent_watts: tuple[float, ...]  # one a cycle
    is_on: Flags  # this and the next four: per RSU
    awake: Flags
    faulty: Flags
    pinned: Flags
    is_busy: Flags  # its traffic is steady
    vehicles: Vehicles


def take_snapshot(
    controller: Controller,
    cycle: dict[str, Any],
    energy: Energy,
    totals: dict[str, int],
    recent: list[dict[str, Any]],
    previous: Snapshot | None,
    dry_run: bool,
) -> Snapshot:
    rsus, now, tick = controller.rsus, time.monotonic(), controller.tick
    assert tick is not None, "a cycle comes first"
    fleet, own = tick.fleet, tick.fleet.owned
    demand = controller.world.services.demand[fleet.service[own]]
    return Snapshot(
        now,
        controller.zone,
        dry_run,
        controller.gamma,
        cycle,
        copy.copy(energy),
        controller.observer.feed,
        controller.audit.summary,
        totals,
        dict(controller.inbox.refused),
        recent,
        (*(previous.recent_watts if previous else ()), cycle["watts"])[-_RECENT_CYCLES:],
        rsus.is_on,
        rsus.awake,
        rsus.faulty,
        (tick.rule == Rule.PINNED_ON) | TAKES_OUT[tick.rule],
        controller.demand.steadiness > 0.5,
        Vehicles(fleet.key[own], fleet.xy[own], fleet.facing[own], demand, controller.dispatch.rsu[own]),
    )

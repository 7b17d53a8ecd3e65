"""What the daemon says of itself: the log, the totals, the status and the snapshot for viewers."""

import time
from collections import Counter, deque
from typing import Any

import numpy as np

from rsud.control.controller import Controller
from rsud.control.decision import Decision
from rsud.control.modes import Mode
from rsud.daemon.reporting.cycle_log import CycleLog
from rsud.daemon.reporting.snapshot import Snapshot, take_snapshot
from rsud.daemon.storage.state import Energy, hands_off_left, pins_left
from rsud.system.log import log
from rsud.system.notify import show_status

_WARN_EVERY_S = 600.0


class Journal:
    def __init__(self, controller: Controller, dry_run: bool) -> None:
        self.controller, self.dry_run = controller, dry_run
        self.energy = Energy()
        self.totals: Counter[str] = Counter()
        self.snapshot: Snapshot | None = None
        self.is_status_unheard = False
        self._recent: deque[dict[str, Any]] = deque(maxlen=50)
        self._refusals, self._warn_at = 0, 0.0
        self._target_trouble: str | None = None
        self._cycle_log = CycleLog()
        self._faulty: set[str] = set()

    def note_switches(self, decision: Decision) -> None:
        for rsu, on, reason in decision.switches:
            switch = {"rsu": rsu, "state": "on" if on else "off", "reason": reason}
            log.info("switch", seq=decision.seq, **switch)
            self._recent.append({"t": time.time(), **switch})
            self.totals["switches"] += 1

    def note_cycle(self, cycle: dict[str, Any], mode_before: Mode) -> None:
        controller, zone = self.controller, self.controller.zone
        self._cycle_log.note(cycle, zone.config.log.cycle_every_s)
        if controller.mode is not mode_before:
            (log.warning if controller.mode is Mode.SILENT else log.info)("mode", mode=controller.mode.value)
        if late := cycle["cycle_ms"] > 1000 * zone.config.control.deadline:
            log.warning("deadline_missed", cycle_ms=cycle["cycle_ms"])
        self.totals.update(cycles=1, late_cycles=int(late), handovers=cycle["handovers"])
        self.energy.add(zone.config.control.period_s, cycle["watts"], float(zone.sites.on_watts.sum()))
        self._note_feed()
        self._note_target()
        self._note_faults()
        show_status(self._status_line(cycle))
        totals = {**self.totals, "reports": controller.inbox.reports + controller.inbox.superseded}
        self.snapshot = take_snapshot(
            controller, cycle, self.energy, totals, list(self._recent), self.snapshot, self.dry_run
        )

    def details(self) -> dict[str, Any]:
        """Of an online status."""
        controller, orders = self.controller, self.controller.orders
        pins = pins_left(orders)
        for pin in pins.values():
            pin.left_s = pin.left_s and round(pin.left_s)
        return {
            "t": time.time(),
            "mode": controller.mode.value,
            "gamma": controller.gamma,
            "rsus": len(controller.zone.sites),
            "cycle": self.snapshot and self.snapshot.cycle,
            "energy": self.energy,
            "feed": controller.observer.feed,
            "covered": controller.audit.summary,
            "target": controller.zone.config.control.coverage_target,
            "warnings": controller.warnings(),
            "paused": orders.paused,
            "ordered_gamma": orders.gamma,
            "pins": pins,
            "hands_off": hands_off_left(orders),
            "faulty": sorted(self._faulty),
            "refused": dict(controller.inbox.refused),
        }

    def _status_line(self, cycle: dict[str, Any]) -> str:
        sites = len(self.controller.zone.sites)
        vehicles = "1 vehicle" if cycle["vehicles"] == 1 else f"{cycle['vehicles']} vehicles"
        parts = {
            f"{cycle['mode']}: {cycle['rsus_on']} of {sites} RSUs on, {vehicles}": True,
            "the broker drops the status, so no RSU sleeps: check its ACL": self.is_status_unheard,
            "no telemetry is heard": self.controller.mode is Mode.SILENT,
            f"faulty RSUs: {len(self._faulty)}": self._faulty,
            "the coverage target is out of reach": self._target_trouble,
            "dry run": self.dry_run,
        }
        return "; ".join(part for part, holds in parts.items() if holds)

    def _note_feed(self) -> None:
        refused = self.controller.inbox.refused
        if refused.total() > self._refusals:
            self._refusals = refused.total()
            log.warning("telemetry_refused", totals=dict(refused))
        if (warnings := self.controller.observer.warnings()) and time.monotonic() >= self._warn_at:
            self._warn_at = time.monotonic() + _WARN_EVERY_S
            log.warning("feed_too_slow", keys=list(warnings), cause=". ".join(warnings.values()))

    def _note_target(self) -> None:
        trouble = self.controller.steering.trouble(self.controller.world, self.controller.observer.pace)
        if trouble and not self._target_trouble:
            log.warning("target_out_of_reach", cause=trouble)
        elif self._target_trouble and not trouble:
            log.info("target_in_reach")
        self._target_trouble = trouble

    def _note_faults(self) -> None:
        sites = self.controller.zone.sites
        faulty = {sites.ids[n] for n in np.flatnonzero(self.controller.rsus.faulty)}
        for rsu in faulty - self._faulty:
            log.warning("rsu_fault", rsu=rsu)
        for rsu in (self._faulty - faulty - self.controller.orders.hands_off.keys()) & sites.index.keys():
            log.info("rsu_recovered", rsu=rsu)
        self._faulty = faulty

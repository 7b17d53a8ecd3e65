"""What the daemon says of itself: the log, the totals, the status and the picture for viewers."""

import copy
import math
from collections import Counter, deque
from dataclasses import dataclass
from itertools import compress
from typing import Any

from rsud.control.messages import UNWELL, Decision, Health, Mode, PinLeft, View
from rsud.daemon.storage.state import Energy
from rsud.system.clock import Clock
from rsud.system.log import log
from rsud.system.notify import show_status
from rsud.telemetry.inbox import Inbox

_WARN_EVERY_S = 600.0
_RECENT_SWITCHES = 50
_RECENT_CYCLES = 300
_TARGET = "control.coverage_target"
_FEED_KEYS = "control.vehicle_timeout_s", "control.silence_s"
_NO_FAULTS = "repeat", "older"  # refusals that copies from overlapping RSUs and polls cause all the time
_MAXIMA = "vehicles", "uncovered", "rsus_on", "cycle_ms"  # this and the next: in a summary of cycles
_SUMS = "switches", "handovers"


@dataclass(frozen=True)
class Picture:
    """The daemon as of its last cycle. Viewers read it from other threads, so nothing in it ever changes."""

    taken: float  # by `Clock.now`
    view: View
    dry_run: bool
    cycle: dict[str, Any]  # as published
    energy: Energy
    totals: dict[str, int]  # since the start: cycles, late_cycles, errors, switches, handovers, reports, ...
    refused: dict[str, int]
    recent_switches: list[dict[str, Any]]  # t, rsu, state, reason; the newest last
    recent_watts: list[float]  # one a cycle

    def is_fresh(self, now: float) -> bool:
        """Whether cycles are finishing, which they do only while the daemon is connected."""
        return now - self.taken < self.view.zone.config.control.lease / 2


class Journal:
    """Listens to the decisions, and looks at the controller's view after each cycle."""

    def __init__(self, inbox: Inbox, clock: Clock, dry_run: bool) -> None:
        self.energy = Energy()
        self.totals = Counter[str]()
        self.picture: Picture | None = None
        self.is_status_unheard = False
        self._inbox = inbox
        self._clock = clock
        self._dry_run = dry_run
        self._switches: deque[dict[str, Any]] = deque(maxlen=_RECENT_SWITCHES)
        self._watts: deque[float] = deque(maxlen=_RECENT_CYCLES)
        self._summary: dict[str, float] = {}  # of the cycles since the last that was logged
        self._logged_at = self._warned_at = -math.inf
        self._refusals = 0
        self._is_target_out_of_reach = False
        self._faulty: set[str] = set()
        self._troubles: dict[str, Health] = {}  # by source, while it is not well

    def note_switches(self, decision: Decision) -> None:
        for rsu, on, reason in decision.switches:
            switch = {"rsu": rsu, "state": "on" if on else "off", "reason": reason}
            log.info("switch", seq=decision.seq, **switch)
            self._switches.append({"t": self._clock.unix(), **switch})
            self.totals["switches"] += 1

    def note_cycle(self, cycle: dict[str, Any], view: View, is_new_mode: bool) -> None:
        now = self._clock.now()
        config = view.zone.config
        self._log_cycle(cycle, now, config.log.cycle_every_s)
        if is_new_mode:
            (log.warning if view.mode is Mode.SILENT else log.info)("mode", mode=view.mode.value)
        if late := cycle["cycle_ms"] > 1000 * config.control.deadline:
            log.warning("deadline_missed", cycle_ms=cycle["cycle_ms"])
        self.totals.update(cycles=1, late_cycles=int(late), handovers=cycle["handovers"])
        self.energy.add(config.control.period_s, cycle["watts"], float(view.zone.sites.on_watts.sum()))
        self._watts.append(cycle["watts"])
        self._note_feed(view, now)
        self._note_target(view)
        self.note_faults(view)
        show_status(self._status_line(cycle, view))
        self.picture = Picture(
            taken=now,
            view=view,
            dry_run=self._dry_run,
            cycle=cycle,
            energy=copy.copy(self.energy),
            totals={**self.totals, "reports": self._inbox.reports + self._inbox.superseded},
            refused=dict(self._inbox.refused),
            recent_switches=list(self._switches),
            recent_watts=list(self._watts),
        )

    def details(self, view: View) -> dict[str, Any]:
        """Of an online status."""
        orders = view.orders
        return {
            "t": self._clock.unix(),
            "mode": view.mode.value,
            "gamma": view.gamma,
            "rsus": len(view.zone.sites),
            "cycle": self.picture and self.picture.cycle,
            "energy": self.energy,
            "feed": view.feed,
            "sources": view.sources,
            "listening_s": view.listening_s,
            "covered": view.covered,
            "deaf_s": view.deaf_s,
            "audited_s": view.audited_s,
            "target": view.zone.config.control.coverage_target,
            "warnings": view.warnings | _source_warnings(view),
            "reasons": Counter(view.reasons),
            "paused": orders.paused,
            "ordered_gamma": orders.gamma,
            "pins": {
                rsu: PinLeft(pin.state, pin.left_s and round(pin.left_s)) for rsu, pin in orders.pins.items()
            },
            "hands_off": {rsu: left_s and round(left_s, 1) for rsu, left_s in orders.hands_off.items()},
            "faulty": sorted(self._faulty),
            "refused": dict(self._inbox.refused),
        }

    def _log_cycle(self, cycle: dict[str, Any], now: float, every_s: float) -> None:
        """Log this cycle if one is due, after a summary of those since the last.

        A line a second would bury errors, and wear out flash.
        """
        summary = self._summary
        if now - self._logged_at < every_s:
            summary["cycles"] = summary.get("cycles", 0) + 1
            summary["mean_watts"] = summary.get("mean_watts", 0) + cycle["watts"]  # a sum until it is logged
            summary |= {name: summary.get(name, 0) + cycle[name] for name in _SUMS}
            summary |= {f"most_{name}": max(summary.get(f"most_{name}", 0), cycle[name]) for name in _MAXIMA}
            return
        if summary:
            log.info(
                "summary", **summary | {"mean_watts": round(summary["mean_watts"] / summary["cycles"], 1)}
            )
        log.info("cycle", **cycle)
        self._logged_at = now
        self._summary = {}

    def _status_line(self, cycle: dict[str, Any], view: View) -> str:
        vehicles = "1 vehicle" if cycle["vehicles"] == 1 else f"{cycle['vehicles']} vehicles"
        unwell = sum(source.state in UNWELL for source in view.sources)
        parts = {
            f"{cycle['mode']}: {cycle['rsus_on']} of {len(view.zone.sites)} RSUs on, {vehicles}": True,
            "the broker drops the status, so no RSU sleeps: check its ACL": self.is_status_unheard,
            "no telemetry is heard": view.mode is Mode.SILENT and not unwell,
            f"unwell sources: {unwell}": unwell,
            f"faulty RSUs: {len(self._faulty)}": self._faulty,
            "the coverage target is out of reach": self._is_target_out_of_reach,
            "dry run": self._dry_run,
        }
        return "; ".join(part for part, holds in parts.items() if holds)

    def _note_feed(self, view: View, now: float) -> None:
        refused = self._inbox.refused
        if (refusals := refused.total() - sum(refused[each] for each in _NO_FAULTS)) > self._refusals:
            self._refusals = refusals
            log.warning("telemetry_refused", totals=dict(refused))
        keys = [key for key in _FEED_KEYS if key in view.warnings]
        if keys and now - self._warned_at >= _WARN_EVERY_S:
            self._warned_at = now
            log.warning("feed_too_slow", keys=keys, cause=". ".join(view.warnings[key] for key in keys))

    def note_sources(self, view: View) -> bool:
        """Log each source that has become unwell, well or quiet. Returns whether one has."""
        before = self._troubles
        self._troubles = {each.name: each.state for each in view.sources if each.state is not Health.WELL}
        for source in view.sources:
            if source.state is before.get(source.name, Health.WELL):
                continue
            if source.state in UNWELL:
                details = {"state": source.state.value, "cause": source.cause, "rsus_held": source.rsus_held}
                log.warning("source_unwell", source=source.name, **details)
            elif source.state is not Health.LISTENING:
                log.info(f"source_{source.state}", source=source.name)
        return before != self._troubles

    def _note_target(self, view: View) -> None:
        trouble = view.warnings.get(_TARGET)
        if trouble and not self._is_target_out_of_reach:
            log.warning("target_out_of_reach", cause=trouble)
        elif self._is_target_out_of_reach and not trouble:
            log.info("target_in_reach")
        self._is_target_out_of_reach = bool(trouble)

    def note_faults(self, view: View) -> None:
        sites = view.zone.sites
        faulty = set(compress(sites.ids, view.faulty.tolist()))
        for rsu in faulty - self._faulty:
            log.warning("rsu_fault", rsu=rsu)
        for rsu in (self._faulty - faulty - view.orders.hands_off.keys()) & sites.index.keys():
            log.info("rsu_recovered", rsu=rsu)
        self._faulty = faulty


def _source_warnings(view: View) -> dict[str, str]:
    return {
        f"source {source.name}": f"{source.name} is {source.state}: {source.cause}. "
        f"RSUs kept on for it: {source.rsus_held}"
        for source in view.sources
        if source.state in UNWELL
    }

"""The table of vehicles."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from rsud.control.tracking.absence import SHORTEST_TIMEOUT_S, Gaps, weigh_silences
from rsud.control.tracking.fixes import BELIEVED, REFUSALS, WILD, apply_fixes
from rsud.control.tracking.table import ABSENT, BLANK, FIX, FREE, TRACK, Table
from rsud.numeric.arrays import Flags, Ints
from rsud.telemetry.report import Report

_FADE_EVERY_S = 60.0


class Tracks:
    """A row for each vehicle. One that has left keeps its slot for a while, in case it was only slow."""

    def __init__(self, timeout_s: float | None, most: int, refused: Counter[str]) -> None:
        self.timeout_s, self.most, self.refused = timeout_s, most, refused
        self.services: Mapping[str, int] = {}
        self.unix_offset = 0.0  # Unix time, less the time on the clock that reports are received by
        self.table: Table = np.zeros(0, TRACK)
        self.ids: list[str] = []
        self.gaps = Gaps.unknown()
        self._slots: dict[str | None, int] = {}
        self._free: list[int] = []
        self._count = self._next_key = 0
        self._usual_scatter, self._faded_at = 0.0, math.nan

    def __len__(self) -> int:
        return self._count

    def present(self) -> Ints:
        """The slots of the vehicles that have not left, oldest vehicle first."""
        key = self.table["key"]
        return key.argsort()[len(key) - self._count :]

    def was_deaf(self, now: float, seconds: float) -> None:
        """Nothing could be heard for so long, which says nothing about any sender."""
        self.gaps.deaf_until[0] = now
        self.table["excused_s"] += seconds

    def rename_services(self, services: Mapping[str, int]) -> None:
        renumbered = np.array([services.get(name, 0) for name in self.services] or [0])
        self.services, self.table["service"] = services, renumbered[self.table["service"]]

    def expire(self, now: float, heard_until: float = math.inf) -> Ints:
        """The slots of the vehicles that have just left. Silence after `heard_until` is the whole feed's."""
        left, forgotten = np.empty((2, len(self.table)), np.int64)
        timeout_s = float(self.timeout_s or math.nan)
        leaving, forgetting = weigh_silences(
            self.table, self.gaps, float(now), float(min(now, heard_until)), timeout_s, left, forgotten
        )
        self._count -= leaving
        if forgetting:
            self._forget(forgotten[:forgetting])
        if not now - self._faded_at < _FADE_EVERY_S:
            self.gaps.fade(_FADE_EVERY_S)
            self._faded_at = now
        return left[:leaving]

    def update(self, reports: list[Report]) -> Flags:
        """Apply at most one report per vehicle, and say which of them were believed."""
        slots = self._slots_for(reports)
        is_believed = slots >= 0
        if not is_believed.all():
            reports, slots = (
                [r for r, fits in zip(reports, is_believed, strict=True) if fits],
                slots[is_believed],
            )
        if not reports:
            return is_believed
        if len(self.services) > 1:
            self.table["service"][slots] = [self.services.get(r.service or "", 0) for r in reports]
        fixes = np.array(
            [(r.lat, r.lon, r.received, r.t, r.speed, r.heading, r.stated_age) for r in reports], FIX
        )
        verdict, residual_m = np.empty(len(slots), np.int64), np.empty(len(slots))
        timeout_s = float(self.timeout_s or SHORTEST_TIMEOUT_S)
        apply_fixes(
            self.table,
            slots,
            fixes,
            self.gaps,
            timeout_s,
            self.unix_offset,
            self._usual_scatter,
            verdict,
            residual_m,
        )
        self._admit(slots[self.table["key"][slots] < 0])
        if len(residual_m := np.sort(residual_m[residual_m >= 0])):
            self._usual_scatter += min(0.5, 0.02 * len(residual_m)) * float(
                residual_m[len(residual_m) // 2] - self._usual_scatter
            )
        if verdict.any():
            self.refused.update(REFUSALS[each] for each in verdict[verdict != BELIEVED].tolist())
            # A wild fix must not cost the vehicle the good one that it replaced in the inbox.
            if rivals := [
                rival for n in np.flatnonzero(verdict == WILD).tolist() if (rival := reports[n].rival)
            ]:
                self.update(rivals)
            is_believed[is_believed] = verdict == BELIEVED
        return is_believed

    def _admit(self, slots: Ints) -> None:
        if len(slots):
            self.table["key"][slots] = self._next_key + np.arange(len(slots))
            self._next_key, self._count = self._next_key + len(slots), self._count + len(slots)

    def _slots_for(self, reports: list[Report]) -> Ints:
        """-1 for a vehicle that there is no room for."""
        find = self._slots.get
        slots = np.array([find(report.id, -1) for report in reports], np.int64)
        if self._count + len(reports) > self.most:
            arriving = np.flatnonzero(np.append(self.table["key"], FREE)[slots] < 0)
            turned_away = arriving[max(0, self.most - self._count) :]
            self.refused += Counter(too_many_vehicles=len(turned_away))
            slots[turned_away] = FREE
        if len(newcomers := (slots == -1).nonzero()[0].tolist()):
            self._make_room(len(newcomers), slots)
        for n in newcomers:
            slots[n] = self._slots[reports[n].id] = slot = self._free.pop()
            self.ids[slot], self.table[slot] = reports[n].id or "", BLANK
        return np.maximum(slots, -1)

    def _make_room(self, count: int, in_use: Ints) -> None:
        """As many vehicles may be remembered as may be present."""
        if (excess := len(self._slots) - self._count - self.most) > 0:
            absent = np.setdiff1d(np.flatnonzero(self.table["key"] == ABSENT), in_use)
            self._forget(absent[np.argsort(self.table["heard"][absent])[:excess]])
        if count > len(self._free):
            size, extra = len(self.ids), max(count - len(self._free), len(self.ids) // 2)
            self._free[:0] = range(size + extra - 1, size - 1, -1)
            self.ids += [""] * extra
            self.table = np.append(self.table, np.full(extra, BLANK))

    def _forget(self, slots: Ints) -> None:
        self.table["key"][slots] = FREE
        for slot in slots.tolist():
            del self._slots[self.ids[slot]]
            self._free.append(slot)

"""The table of vehicles: reports come in, and those who fall silent leave."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from rsud.config.schema import Control
from rsud.control.parameters import Pacing, Parameters, Tracking
from rsud.control.tracking.pace import Pace, end_silence, has_left
from rsud.control.tracking.track import (
    ABSENT,
    BELIEVED,
    BLANK_TRACK,
    FIX,
    FREE,
    LONGEST_GAP_S,
    NO_ROOM,
    OLDER,
    REPEAT,
    WILD,
    apply_fix,
)
from rsud.numeric.arrays import Ints, Table, table_of
from rsud.numeric.jit import Plain, kernel, plain
from rsud.telemetry.report import Report

_REFUSALS = {OLDER: "older", REPEAT: "repeat", WILD: "wild_fix", NO_ROOM: "too_many_vehicles"}
_UNKNOWN = -1  # this and the next: in place of a slot
_TURNED_AWAY = -2
_GONE = -3  # in place of a key, until the slot is freed


class Tracks:
    """A row, or *slot*, for each vehicle. One that has left keeps it a while, in case it was only slow."""

    def __init__(self, control: Control, parameters: Parameters) -> None:
        self._tracking = plain(parameters.tracking)
        self._pacing = plain(parameters.pacing)
        self.pace = Pace(control, parameters.pacing)
        self.table: Table = np.zeros(0, BLANK_TRACK.dtype)
        self.ids: list[str] = []  # by slot
        self._services: Mapping[str, int] = {}
        self._slots: dict[str | None, int] = {}
        self._free: list[int] = []
        self._count = self._next_key = 0
        self._usual_scatter = 0.0
        self._present: Ints | None = None  # until somebody comes or goes

    def __len__(self) -> int:
        return self._count

    def configure(self, control: Control, services: Mapping[str, int]) -> None:
        """`services` numbers the classes of vehicle."""
        renumbered = np.array([services.get(name, 0) for name in self._services] or [0])
        self.table["service"] = renumbered[self.table["service"]]
        self._services = services
        self.pace.control = control

    def present(self) -> Ints:
        """The slots of the vehicles that have not left, oldest vehicle first."""
        if self._present is None:
            key = self.table["key"]
            self._present = key.argsort(kind="stable")[len(key) - self._count :]
        return self._present

    def was_deaf(self, seconds: float, now: float) -> None:
        self.pace.was_deaf(seconds, now)
        self.table["excused_s"] += seconds

    def update(self, reports: list[Report], unix_offset: float, refused: Counter[str]) -> Ints:
        """Apply at most one report per vehicle. Returns the verdicts, and counts the bad ones."""
        verdict = np.empty(len(reports), np.int64)
        if not reports:
            return verdict
        service = self._services.get
        fixes = [
            (
                slot,
                service(r.service or "", 0),
                r.lat,
                r.lon,
                r.received,
                r.t,
                r.speed,
                r.heading,
                r.stated_age,
            )
            for slot, r in zip(self._slots_for(reports), reports, strict=True)
        ]
        timeout_s = float(self.pace.control.vehicle_timeout_s or self.pace.pacing.shortest_timeout_s)
        arrived, doubted, self._usual_scatter = _apply_fixes(
            self.table,
            table_of(fixes, FIX),
            self.pace.silences,
            self._tracking,
            (timeout_s, unix_offset),
            self._usual_scatter,
            self._next_key,
            verdict,
        )
        if arrived:
            self._next_key += arrived
            self._count += arrived
            self._present = None
        if doubted:
            refused.update(_REFUSALS[each] for each in verdict[verdict != BELIEVED].tolist())
            # A wild fix must not cost the vehicle the good one that it replaced in the inbox.
            wild = np.flatnonzero(verdict == WILD).tolist()
            self.update([rival for n in wild if (rival := reports[n].rival)], unix_offset, refused)
        return verdict

    def expire(self, now: float) -> None:
        """Mark the vehicles that have left as ABSENT, and forget those that have gone for good."""
        pace = self.pace
        timeout_s = float(pace.control.vehicle_timeout_s or math.nan)
        left, gone = _weigh_silences(
            self.table, pace.silences, self._pacing, now, pace.heard_until(now), timeout_s
        )
        if left:
            self._count -= left
            self._present = None
        if gone:
            self._forget(np.flatnonzero(self.table["key"] == _GONE))
        pace.fade(now)

    def _slots_for(self, reports: list[Report]) -> list[int]:
        """_TURNED_AWAY for a vehicle that there is no room for."""
        find = self._slots.get
        slots = [find(report.id, _UNKNOWN) for report in reports]
        room = self.pace.control.max_vehicles - self._count
        if len(reports) > room:
            arriving = np.flatnonzero(np.append(self.table["key"], FREE)[slots] < 0)
            for n in arriving[max(0, room) :].tolist():
                slots[n] = _TURNED_AWAY
        if _UNKNOWN in slots:
            newcomers = [n for n, slot in enumerate(slots) if slot == _UNKNOWN]
            self._make_room(len(newcomers), slots)
            for n in newcomers:
                slots[n] = self._slots[reports[n].id] = slot = self._free.pop()
                self.ids[slot] = reports[n].id or ""
            self.table[[slots[n] for n in newcomers]] = BLANK_TRACK
        return slots

    def _make_room(self, count: int, in_use: list[int]) -> None:
        """As many vehicles may be remembered as may be present."""
        if (excess := len(self._slots) - self._count - self.pace.control.max_vehicles) > 0:
            absent = np.setdiff1d(np.flatnonzero(self.table["key"] == ABSENT), in_use)
            self._forget(absent[np.argsort(self.table["heard"][absent], kind="stable")[:excess]])
        if count > len(self._free):
            size = len(self.ids)
            extra = max(count - len(self._free), size // 2)
            self._free[:0] = range(size + extra - 1, size - 1, -1)
            self.ids += [""] * extra
            self.table = np.append(self.table, np.full(extra, BLANK_TRACK))

    def _forget(self, slots: Ints) -> None:
        self.table["key"][slots] = FREE
        for slot in slots.tolist():
            del self._slots[self.ids[slot]]
            self._free.append(slot)


@kernel
def _apply_fixes(
    tracks: Table,
    fixes: Table,
    silences: Table,
    plain_tracking: Plain,
    times: tuple[float, float],
    usual_scatter: float,
    next_key: int,
    verdict: Ints,
) -> tuple[int, int, float]:
    """Apply each fix to its track, and write its verdict. `times` is a timeout and the Unix offset.

    Returns how many vehicles have arrived, how many fixes were not believed, and the new `usual_scatter`.
    That is the whole feed's, which a track is granted even while its own seems less.
    """
    tracking = Tracking(*plain_tracking)
    arrived = doubted = 0
    for n in range(len(fixes)):
        fix = fixes[n]
        verdict[n] = NO_ROOM
        if fix.slot != _TURNED_AWAY:
            track = tracks[int(fix.slot)]
            track.service = fix.service
            is_new = track.fixes == 0
            verdict[n], residual_m = apply_fix(track, fix, tracking, *times)
            if residual_m >= 0:  # a large one counts for no more than a doubling
                usual_scatter += tracking.scatter_rate * min(
                    residual_m - usual_scatter, max(usual_scatter, 1.0)
                )
            if verdict[n] == BELIEVED:
                track.scatter = max(track.scatter, usual_scatter)
            if verdict[n] != WILD:
                end_silence(silences[0], track, fix.received, is_new)
            if track.key < 0:
                track.key = next_key + arrived
                arrived += 1
        doubted += verdict[n] != BELIEVED
    return arrived, doubted, usual_scatter


@kernel
def _weigh_silences(
    tracks: Table, silences: Table, plain_pacing: Plain, now: float, heard_until: float, timeout_s: float
) -> tuple[int, int]:
    """Returns how many it has marked as ABSENT, and how many as _GONE."""
    pacing = Pacing(*plain_pacing)
    left = gone = 0
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.key == ABSENT and now - track.heard > LONGEST_GAP_S:
            track.key = _GONE
            gone += 1
        elif track.key >= 0 and has_left(silences[0], track, pacing, now, heard_until, timeout_s):
            track.key = ABSENT
            left += 1
    return left, gone

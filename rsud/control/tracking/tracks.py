"""The table of vehicles: reports come in, and those who fall silent leave."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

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
    OUTSIDE,
    REPEAT,
    WILD,
    apply_fix,
)
from rsud.control.world import World
from rsud.numeric.arrays import Flags, Ints, Table, table_of
from rsud.numeric.jit import Plain, kernel, plain
from rsud.telemetry.report import Report
from rsud.telemetry.sources import Heard

_REFUSALS = {OLDER: "older", REPEAT: "repeat", WILD: "wild_fix", NO_ROOM: "too_many_vehicles"}
_UNKNOWN = -1  # this and the next: in place of a slot
_TURNED_AWAY = -2
_GONE = -3  # in place of a key, until the slot is freed


class Numbering(NamedTuple):
    """The sources of the reports. One that has no number is number 0."""

    by_name: Mapping[str, int]
    trusts_clocks: Flags  # by number


_ONE_SOURCE = Numbering({}, np.ones(1, np.bool_))


class Tracks:
    """A row, or *slot*, for each vehicle. One that has left keeps it a while, in case it was only slow."""

    def __init__(self, control: Control, parameters: Parameters) -> None:
        self._tracking = plain(parameters.tracking)
        self._pacing = plain(parameters.pacing)
        self.pace = Pace(control, parameters.pacing)
        self.table: Table = np.zeros(0, BLANK_TRACK.dtype)
        self.ids: list[str] = []  # by slot
        self.crowded_at = -math.inf  # when a vehicle in reach last found no room
        self._world: World | None = None  # without one, all places are alike
        self._services: Mapping[str, int] = {}
        self._slots: dict[str | None, int] = {}
        self._free: list[int] = []
        self._count = self._next_key = 0
        self._usual_scatter = 0.0
        self._present: Ints | None = None  # until somebody comes or goes

    def __len__(self) -> int:
        return self._count

    @classmethod
    def of(cls, world: World) -> "Tracks":
        tracks = cls(world.control, world.parameters)
        tracks.configure(world)
        return tracks

    def configure(self, world: World) -> None:
        services = world.services.index
        renumbered = np.array([services.get(name, 0) for name in self._services] or [0])
        self.table["service"] = renumbered[self.table["service"]]
        self._services = services
        self._world = world
        self.pace.control = world.control

    def renumber_sites(self, new_place: Ints) -> None:
        self.table["site"] = np.append(new_place, OUTSIDE)[self.table["site"]]

    def renumber_sources(self, new_number: Ints) -> None:
        """The vehicles of a source that is gone (-1) say nothing of another."""
        numbers = np.append(new_number, 0)[self.table["source"]]
        self.table["source"] = np.maximum(numbers, 0)
        self.table["has_ended"] |= numbers < 0

    def present(self) -> Ints:
        """The slots of the vehicles that have not left, oldest vehicle first."""
        if self._present is None:
            key = self.table["key"]
            self._present = key.argsort(kind="stable")[len(key) - self._count :]
        return self._present

    def was_deaf(self, seconds: float, now: float) -> None:
        self.pace.was_deaf(seconds, now)
        self.table["excused_s"] += seconds

    def hear(self, heard: Heard, sources: Numbering, refused: Counter[str]) -> None:
        self.pace.alive_at = heard.alive_at
        self.update(heard.reports, heard.unix_offset, refused, sources)

    def update(
        self,
        reports: list[Report],
        unix_offset: float,
        refused: Counter[str],
        sources: Numbering = _ONE_SOURCE,
    ) -> Ints:
        """Apply at most one report per vehicle. Returns the verdicts, and counts the bad ones."""
        verdict = np.empty(len(reports), np.int64)
        if not reports:
            return verdict
        service = self._services.get
        source = sources.by_name.get
        fixes = [
            (
                slot,
                source(r.source, 0),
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
            (timeout_s, unix_offset, self._usual_scatter),
            sources.trusts_clocks,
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
            self.update([rival for n in wild if (rival := reports[n].rival)], unix_offset, refused, sources)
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
            for n in self._turn_away(reports, arriving, room):
                slots[n] = _TURNED_AWAY
        if _UNKNOWN in slots:
            newcomers = [n for n, slot in enumerate(slots) if slot == _UNKNOWN]
            self._make_room(len(newcomers), slots)
            for n in newcomers:
                slots[n] = self._slots[reports[n].id] = slot = self._free.pop()
                self.ids[slot] = reports[n].id or ""
            self.table[[slots[n] for n in newcomers]] = BLANK_TRACK
        return slots

    def _turn_away(self, reports: list[Report], arriving: Ints, room: int) -> list[int]:
        """Those of the arriving reports that find no room. A vehicle takes the place of a remoter one."""
        if len(arriving) <= room:
            return []
        present = self.present()
        places = np.array([(reports[n].lat, reports[n].lon) for n in arriving.tolist()]).reshape(-1, 2)
        lat = np.append(self.table["lat"][present], places[:, 0])
        lon = np.append(self.table["lon"][present], places[:, 1])
        remoteness = self._world.remoteness(lat, lon) if self._world else np.ones(len(lat), np.int64)
        losers = np.argsort(remoteness, kind="stable")[len(present) + max(room, 0) :]
        if self._world and (remoteness[losers] == 0).any():
            self.crowded_at = reports[arriving[0]].received
        evicted = present[losers[losers < len(present)]]
        self.table["key"][evicted] = ABSENT
        self.table["has_ended"][evicted] = self.table["is_doubted"][evicted] = True
        self._count -= len(evicted)
        self._present = None
        names = {self.ids[slot] for slot in evicted.tolist()}
        turned_away: list[int] = arriving[losers[losers >= len(present)] - len(present)].tolist()
        return turned_away + [n for n, report in enumerate(reports) if report.id in names]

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
    numbers: tuple[float, float, float],
    trusts_clocks: Flags,
    next_key: int,
    verdict: Ints,
) -> tuple[int, int, float]:
    """Apply each fix to its track, and write its verdict.

    Returns how many vehicles have arrived, how many fixes were not believed, and the new `usual_scatter`.
    That is the whole feed's, which a track is granted even while its own seems less.
    """
    tracking = Tracking(*plain_tracking)
    timeout_s, unix_offset, usual_scatter = numbers
    arrived = doubted = 0
    for n in range(len(fixes)):
        fix = fixes[n]
        verdict[n] = NO_ROOM
        if fix.slot != _TURNED_AWAY:
            track = tracks[int(fix.slot)]
            track.service = fix.service
            is_new = track.fixes == 0
            offset = unix_offset if trusts_clocks[int(fix.source)] else math.nan
            verdict[n], residual_m = apply_fix(track, fix, tracking, timeout_s, offset)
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

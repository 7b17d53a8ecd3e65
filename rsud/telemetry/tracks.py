"""The table of vehicles. Each report is judged against its vehicle's track before it moves it."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.geo import offset
from rsud.telemetry.report import FASTEST, Report

_JUMP_SPEED, _JUMP_M = 80.0, 100.0  # a fix farther away than this allows is wild
_FAR_M = 10_000.0  # a jump beyond this is believed only once the new place has more fixes than the old
_CLOCK_LEAP_S = 30.0  # a sender's clock that gains this much at once orders nothing
_SET_BACK_S = 1.5  # a vehicle whose reports have all been older for this long has had its clock set back
_SMOOTHING_S = 1.5  # of the velocity along the track
_CONTRADICTION = 4.0  # m/s between the reported velocity and the track's

_ROW = {
    "key": (np.int64, -1),  # unique to one stay of one vehicle; -1 for a free slot
    "service": (np.int64, 0),
    "fixes": (np.int64, 0),
    "lat": (np.float64, 0.0),
    "lon": (np.float64, 0.0),
    "t": (np.float64, np.nan),
    "fixed": (np.float64, 0.0),  # when the position was received
    "alive": (np.float64, 0.0),  # when the vehicle last confirmed that it is there
    "behind_since": (np.float64, np.nan),  # when its reports began to be older than its position
    "scatter": (np.float64, 0.0),  # metres by which its fixes miss their forecasts
    "wild_fixes": (np.int64, 0),  # in a row, around wild_lat and wild_lon
    "wild_lat": (np.float64, 0.0),
    "wild_lon": (np.float64, 0.0),
}
# East and north: a unit vector (0 while unknown), then m/s. The last two are smoothed.
_VECTORS = "facing", "velocity", "along_track", "as_reported"


class Tracks:
    """Columns by slot. A vehicle keeps its slot until it expires."""

    key: Ints
    service: Ints
    fixes: Ints
    lat: Floats
    lon: Floats
    t: Floats
    fixed: Floats
    alive: Floats
    behind_since: Floats
    scatter: Floats
    wild_fixes: Ints
    wild_lat: Floats
    wild_lon: Floats
    facing: Floats
    velocity: Floats
    along_track: Floats
    as_reported: Floats

    def __init__(self, timeout: float, most: int, refused: Counter[str]) -> None:
        self.timeout, self.most, self.refused = timeout, most, refused
        self.services: Mapping[str, int] = {}
        self.ids: list[str] = []
        self._slots: dict[str | None, int] = {}
        self._free: list[int] = []
        self._next_key, self._usual_scatter = 0, 0.0
        for name, (kind, _) in _ROW.items():
            setattr(self, name, np.zeros(0, kind))
        for name in _VECTORS:
            setattr(self, name, np.zeros((0, 2)))

    def __len__(self) -> int:
        return len(self._slots)

    def present(self) -> Ints:
        """The slots in use, oldest vehicle first."""
        slots = np.flatnonzero(self.key >= 0)
        return slots[np.argsort(self.key[slots])]

    def expire(self, now: float) -> Ints:
        """Free the slots of the vehicles that fell silent. Their ids stay readable until the next update."""
        slots = np.flatnonzero((self.key >= 0) & (now - self.alive > self.timeout))
        self.key[slots] = -1
        for slot in slots.tolist():
            del self._slots[self.ids[slot]]
            self._free.append(slot)
        return slots

    def update(self, reports: list[Report]) -> Flags:
        """Apply at most one report per vehicle, and say which of them were believed."""
        slots = self._slots_for(reports)
        columns = [[r.lat for r in reports], [r.lon for r in reports], [r.received for r in reports]]
        columns += [[r.t for r in reports], [r.speed for r in reports], [r.heading for r in reports]]  # type: ignore[misc]
        known = slots >= 0
        at, (lat, lon, received, t, speed, heading) = slots[known], np.array(columns, np.float64)[:, known]
        t[np.abs(t) > 1e18] = np.nan
        if len(self.services) > 1:
            self.service[at] = np.array([self.services.get(r.service or "", 0) for r in reports], np.int64)[
                known
            ]

        moved = offset(self.lat[at], self.lon[at], lat, lon)
        waited, elapsed = received - self.fixed[at], t - self.t[at]
        is_new = self.fixes[at] == 0
        older = self._is_late(at, elapsed, received)
        repeat = (elapsed == 0) & ~moved.any(axis=1)
        seconds = np.where((elapsed > 0) & (elapsed < waited + _CLOCK_LEAP_S), elapsed, waited)
        allowed = _JUMP_M + _JUMP_SPEED * np.maximum(seconds, waited)
        distance = np.hypot(*moved.T)
        jumped = ~(is_new | older) & (distance > allowed)
        wild = jumped & ~self._confirms_jump(at, jumped, lat, lon, allowed, distance)
        for reason, flags in (("older", older), ("repeat", repeat), ("wild_fix", wild)):
            if count := int(flags.sum()):
                self.refused[reason] += count
        self.alive[at[~wild]] = received[~wild]
        self.velocity[at[repeat & (waited > self.timeout)]] = 0

        good = ~(older | repeat | wild)
        self.fixes[at[jumped & good]] = 0
        self._steer(at[good], moved[good], seconds[good], speed[good], heading[good])
        t[(elapsed < 0) | (elapsed > waited + _CLOCK_LEAP_S)] = np.nan
        for column, values in ((self.lat, lat), (self.lon, lon), (self.t, t), (self.fixed, received)):
            column[at[good]] = values[good]
        self.fixes[at[good]] += 1
        self.wild_fixes[at[good]] = 0
        self.behind_since[at[good]] = np.nan
        # A wild fix must not cost the vehicle the good one that it replaced in the inbox.
        if rivals := [rival for n in np.flatnonzero(known)[wild].tolist() if (rival := reports[n].rival)]:
            self.update(rivals)
        known[known] = good
        return known

    def _is_late(self, at: Ints, elapsed: Floats, received: Floats) -> Flags:
        """One older report was delayed. A run of them is a clock set back, which must freeze no vehicle."""
        behind = elapsed < 0
        patience = np.where(elapsed < -_CLOCK_LEAP_S, 0.0, min(_SET_BACK_S, self.timeout / 4))
        is_set_back = received - self.behind_since[at] >= patience
        self.behind_since[at[behind]] = np.fmin(self.behind_since[at[behind]], received[behind])
        return behind & ~is_set_back

    def _confirms_jump(
        self, at: Ints, jumped: Flags, lat: Floats, lon: Floats, allowed: Floats, distance: Floats
    ) -> Flags:
        """A vehicle has really moved if its fixes keep agreeing on the new place."""
        slots, lat, lon = at[jumped], lat[jumped], lon[jumped]
        agrees = np.hypot(*offset(self.wild_lat[slots], self.wild_lon[slots], lat, lon).T) <= allowed[jumped]
        self.wild_fixes[slots] = self.wild_fixes[slots] * agrees + 1
        self.wild_lat[slots], self.wild_lon[slots] = lat, lon
        return self.wild_fixes[at] > np.where(distance < _FAR_M, 1, self.fixes[at])

    def _steer(self, at: Ints, moved: Floats, seconds: Floats, speed: Floats, heading: Floats) -> None:
        """Set the velocity: as reported, unless that is unknown or the track contradicts it."""
        speed = np.where((speed >= 0) & (speed <= FASTEST), speed, np.nan)
        angle = np.radians(np.where(np.abs(heading) <= 360, heading, np.nan))
        bearing = np.column_stack([np.sin(angle), np.cos(angle)])
        reported = bearing * speed[:, None]
        fixes, seconds = self.fixes[at], np.maximum(seconds, 0.05)
        has_track = (fixes > 0)[:, None]
        blend = np.where(fixes > 1, -np.expm1(-seconds / _SMOOTHING_S), 1.0)[:, None]
        step = np.clip(moved / seconds[:, None], -_JUMP_SPEED, _JUMP_SPEED) * has_track
        along = self.along_track[at] + blend * (step - self.along_track[at])
        unknown = np.isnan(reported[:, :1])
        pace = np.hypot(*along.T)
        # A known speed still gives the length of the track's direction.
        derived = along * np.where((speed > 0) & (pace > 1), speed / np.maximum(pace, 1), 1.0)[:, None]
        reported = np.where(unknown, derived, reported)
        said = self.as_reported[at] + blend * (reported - self.as_reported[at])
        tolerance = _CONTRADICTION + 0.3 * pace + self.scatter[at]
        contradicted = has_track & (np.hypot(*(said - along).T) > tolerance)[:, None]
        velocity = np.where(contradicted, along, reported)

        miss = np.hypot(*(moved - (velocity + self.velocity[at]) / 2 * seconds[:, None]).T)
        miss = np.minimum(miss, 40.0)
        if (tracked := fixes > 1).any():
            weight = min(0.5, 0.02 * int(tracked.sum()))
            self._usual_scatter += weight * (float(np.median(miss[tracked])) - self._usual_scatter)
        scatter = np.where(tracked, 0.85 * self.scatter[at] + 0.15 * miss, 0.0)
        self.scatter[at] = np.maximum(scatter, self._usual_scatter)
        self.velocity[at], self.along_track[at], self.as_reported[at] = velocity, along, said
        pace = np.hypot(*velocity.T)[:, None]
        standing = np.where(np.isnan(bearing), self.facing[at] * has_track, bearing)
        self.facing[at] = np.where(pace > 1, velocity / np.maximum(pace, 1), standing)

    def _slots_for(self, reports: list[Report]) -> Ints:
        find = self._slots.get
        slots = np.array([find(report.id, -1) for report in reports], np.int64)
        newcomers = np.flatnonzero(slots < 0)
        if (excess := len(self) + len(newcomers) - self.most) > 0:
            self.refused["too_many_vehicles"] += min(excess, len(newcomers))
            newcomers = newcomers[:-excess]
        if len(newcomers) > len(self._free):
            self._grow(max(len(newcomers) - len(self._free), len(self.ids) // 2))
        for n in newcomers.tolist():
            slots[n] = self._slots[reports[n].id] = slot = self._free.pop()
            self.ids[slot] = reports[n].id or ""
        taken = slots[newcomers]
        for name, (_, blank) in _ROW.items():
            getattr(self, name)[taken] = blank
        self.key[taken] = self._next_key + np.arange(len(taken))
        self._next_key += len(taken)
        return slots

    def _grow(self, extra: int) -> None:
        self._free[:0] = range(len(self.ids) + extra - 1, len(self.ids) - 1, -1)
        self.ids += [""] * extra
        for name, (kind, blank) in _ROW.items():
            setattr(self, name, np.append(getattr(self, name), np.full(extra, blank, kind)))
        for name in _VECTORS:
            setattr(self, name, np.vstack([getattr(self, name), np.zeros((extra, 2))]))

"""Where vehicles went from here: a forecast that needs no map.

Every vehicle leaves a trail of steps in one ring of fixed size. A table holds a few
passages through each road cell in each direction. A vehicle is expected to follow one of them.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints, carry_over, lookup
from rsud.control.cone import farthest
from rsud.control.needs import Needs
from rsud.control.tracking.fleet import Fleet
from rsud.jit import inline, kernel
from rsud.network.coverage import Coverage

PASSAGES = 8
_END = -1
_STEPS, _BUCKETS = 1 << 18, 1 << 15
_CELL_M, _SECTORS = 30.0, 8
_SHORTEST_M, _LONGEST_M = 4.0, 150.0  # of a step: a shorter one waits, a longer one breaks the trail
_MOST_VISITS = 150_000  # steps that one forecast may look at
_WATTS_PER_S = 0.25  # what it is worth to reach the road that a vehicle is expected on, per second of it


class Ring(NamedTuple):
    """Step number n is at n % _STEPS, for as long as `number` there says so."""

    ends: Floats
    seconds: Floats
    signature: Ints
    number: Ints
    next: Ints  # 0 while the vehicle may still go on; _END if it was not heard of again
    passages: Ints  # per bucket of cell and direction: some steps that entered it, the older first
    entered: Ints  # and how many have


class Steps(NamedTuple):
    stretch: Floats
    signature: Ints
    seconds: Floats
    service: Ints


class Trails:
    def __init__(self) -> None:
        signature, number, successor = np.zeros((3, _STEPS), np.int64)
        self.ring = Ring(
            np.zeros((_STEPS, 4)),
            np.zeros(_STEPS),
            signature,
            number,
            successor,
            np.zeros((_BUCKETS, PASSAGES), np.int64),
            np.zeros(_BUCKETS, np.int64),
        )
        self.laid = 0  # steps so far; 0 numbers no step
        self._key, self._step = np.zeros((2, 0), np.int64)
        self._tip = np.zeros((3, 0))  # x, y and time of the end of each vehicle's trail
        self._worth, self._eta = np.zeros((2, _STEPS))
        self._touched = np.empty(_STEPS, np.int64)

    def extend(self, fleet: Fleet, coverage: Coverage, now: float, overlap_s: Floats) -> Steps:
        """Lay a step for each vehicle that has moved. One RSU has to reach its last `overlap_s`."""
        last = self._step[lookup(fleet.key, self._key) < 0]
        self.ring.next[last[self.ring.number[last % _STEPS] == last] % _STEPS] = _END
        rows = lookup(self._key, fleet.key)
        step = carry_over(self._step, rows, 0)
        tip = np.array([carry_over(column, rows, np.nan) for column in self._tip])
        here = np.vstack([fleet.fix.T, now - fleet.most_age])
        length = np.hypot(*(here - tip)[:2])
        moved = length >= _SHORTEST_M + fleet.position_error
        broken = ~(length <= _LONGEST_M)
        laying = np.flatnonzero(moved & ~broken)
        ends, seconds = np.hstack([tip.T[laying, :2], fleet.fix[laying]]), (here - tip)[2, laying]
        share = np.minimum(1, overlap_s[laying] / np.maximum(seconds, 1e-3))
        share = np.where(step[laying] > 0, share, 1.0)[:, None]
        stretch = np.column_stack(
            [ends[:, 2:] + share * (ends[:, :2] - ends[:, 2:]), ends[:, 2:], np.zeros(len(ends))]
        )
        signature = coverage.signatures(stretch)
        _lay(self.ring, self.laid, step[laying], stretch, seconds, signature)
        step[laying], step[broken] = self.laid + 1 + np.arange(len(laying)), 0
        self.laid += len(laying)
        self._key, self._step, self._tip = fleet.key, step, np.where(moved | broken, here, tip)
        return Steps(stretch, signature, np.minimum(seconds, 120.0), fleet.service[laying])

    def scouted(self, xy: Floats) -> Flags:
        """Whether another vehicle has been at each place, heading anywhere, and has gone on."""
        scouted = np.zeros(len(xy), np.bool_)
        _scout(self.ring, xy, scouted)
        return scouted

    def forecast(self, fleet: Fleet, lead_s: float, horizon_s: float, crowd: int) -> tuple[Needs, Ints]:
        """The steps ahead of the vehicles, and how many passages show each vehicle's next `lead_s`."""
        reach = farthest(fleet.speed, fleet.most_age + lead_s) + fleet.position_error
        passages = int(np.clip(_MOST_VISITS / (len(fleet) + 1) / (lead_s + 3), 1, PASSAGES))
        # Among a whole `crowd` this dense, the road memory does the work of the far forecast.
        horizon_s = horizon_s if crowd * PASSAGES * (lead_s + horizon_s) < _MOST_VISITS else 0.0
        known = np.zeros(len(fleet), np.int64)
        vehicles = np.column_stack([fleet.fix, fleet.facing, fleet.most_age, reach])
        count = _follow(
            self.ring, vehicles, passages, lead_s, horizon_s, known, self._worth, self._eta, self._touched
        )
        at = self._touched[:count]
        stretch = np.column_stack([self.ring.ends[at], np.zeros(count)])
        needs = Needs(stretch, self.ring.signature[at], _WATTS_PER_S * self._worth[at], self._eta[at])
        self._worth[at] = 0
        return needs, known


@inline
def _sector(east: float, north: float) -> int:
    # Offset, so that no border lies along a compass point or a diagonal, as roads so often do.
    return math.floor(math.atan2(east, north) / (2 * math.pi) * _SECTORS + 0.37) % _SECTORS


@inline
def _bucket(x: float, y: float, sector: int) -> int:
    cell = math.floor(x / _CELL_M) * 73856093 + math.floor(y / _CELL_M) * 19349663
    return ((cell + sector * 83492791) * 2654435761 >> 16) % _BUCKETS


@inline
def _bucket_of(r: Ring, at: int, end: int) -> int:
    """`end` is the column of the step's beginning (0) or end (2)."""
    return _bucket(
        r.ends[at, end],
        r.ends[at, end + 1],
        _sector(r.ends[at, 2] - r.ends[at, 0], r.ends[at, 3] - r.ends[at, 1]),
    )


@kernel
def _lay(r: Ring, laid: int, previous: Ints, stretch: Floats, seconds: Floats, signature: Ints) -> None:
    for n in range(len(previous)):
        number = laid + 1 + n
        at, before = number % _STEPS, previous[n] % _STEPS
        for column in range(4):
            r.ends[at, column] = stretch[n, column]
        r.seconds[at], r.signature[at], r.number[at], r.next[at] = seconds[n], signature[n], number, 0
        bucket = _bucket_of(r, at, 2)
        if previous[n] and r.number[before] == previous[n]:
            r.next[before] = number
            left = _bucket_of(r, before, 2)
        else:  # a trail's beginning shows the way to those who appear at the same place
            left = _bucket_of(r, at, 0)
            _enter(r, left, number)
        if bucket != left:
            _enter(r, bucket, number)


@inline
def _enter(r: Ring, bucket: int, number: int) -> None:
    """Each place is renewed half as often as the one before: the latest of a platoon have no future yet."""
    count, place = r.entered[bucket], 0
    r.entered[bucket] += 1
    while count >> place & 1 and place < PASSAGES - 1:
        place += 1
    place = PASSAGES - 1 - place
    for other in range(PASSAGES):
        old = r.passages[bucket, other]
        if old == 0 or r.number[old % _STEPS] != old:
            place = other
    r.passages[bucket, place] = number


@kernel
def _follow(
    r: Ring,
    vehicles: Floats,
    passages: int,
    lead_s: float,
    horizon_s: float,
    known: Ints,
    worth: Floats,
    eta: Floats,
    touched: Ints,
) -> int:
    count = 0
    for v in range(len(vehicles)):
        x, y, east, north = vehicles[v, 0], vehicles[v, 1], vehicles[v, 2], vehicles[v, 3]
        age, reach = vehicles[v, 4], vehicles[v, 5]
        bucket, usable = _bucket(x, y, _sector(east, north)), 0
        for place in range(PASSAGES):
            usable += _leads_on(r, r.passages[bucket, place], x, y)
        followed = 0
        for place in range(PASSAGES):
            number = r.passages[bucket, place]
            if followed >= passages or not _leads_on(r, number, x, y):
                continue
            driven, later, px, py = 0.0, 0.0, x, y
            while (
                number > 0 and r.number[number % _STEPS] == number and (driven < reach or later < horizon_s)
            ):
                at = number % _STEPS
                number = r.next[at]
                if driven == 0 and (r.ends[at, 2] - x) * east + (r.ends[at, 3] - y) * north <= 0:
                    if math.hypot(r.ends[at, 2] - x, r.ends[at, 3] - y) > 3 * _CELL_M:
                        break
                    continue  # still behind the vehicle
                if driven < reach:
                    value, when = np.inf, max(0.0, (age + lead_s) * driven / reach - age)
                else:
                    taken = min(r.seconds[at], 3.0)
                    value = taken * (1.01 - later / horizon_s) / (min(usable, passages) + 0.5)
                    when, later = lead_s + later + 0.01, later + taken
                if worth[at] == 0:
                    touched[count], eta[at] = at, when
                    count += 1
                worth[at], eta[at] = worth[at] + value + 1e-9, min(eta[at], when)
                driven += math.hypot(r.ends[at, 2] - px, r.ends[at, 3] - py) + 1e-9
                px, py = r.ends[at, 2], r.ends[at, 3]
            followed += driven >= reach or number == _END
        known[v] = followed
    return count


@kernel
def _scout(r: Ring, xy: Floats, scouted: Flags) -> None:
    for v in range(len(xy)):
        x, y = xy[v, 0], xy[v, 1]
        for candidate in range(_SECTORS * PASSAGES):
            number = r.passages[_bucket(x, y, candidate % _SECTORS), candidate // _SECTORS]
            for _ in range(12 * _leads_on(r, number, x, y)):
                at = number % _STEPS
                number = r.next[at]
                scouted[v] |= (
                    number == _END or math.hypot(r.ends[at, 2] - x, r.ends[at, 3] - y) > 1.5 * _CELL_M
                )
                if number <= 0 or scouted[v]:
                    break
            if scouted[v]:
                break


@inline
def _leads_on(r: Ring, number: int, x: float, y: float) -> bool:
    """Whether this step is still in the ring, has a successor, and is here (buckets are shared)."""
    at = number % _STEPS
    if number == 0 or r.number[at] != number or r.next[at] == 0:
        return False
    return bool(abs(r.ends[at, 2] - x) <= 2 * _CELL_M and abs(r.ends[at, 3] - y) <= 2 * _CELL_M)

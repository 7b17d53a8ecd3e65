"""From the time in a binary CAM or BSM, which starts again about every minute, to Unix seconds.

Of all the times that a stamp may stand for, the right one is usually the last before the time of receipt.
But a queue can hold a message for longer than a *wrap*, and it must not then look fresh. So a vehicle's
lag is followed from message to message, and a new vehicle takes the lag that the others of its source have.
"""

import math
from collections import defaultdict, deque
from statistics import median_low
from typing import NamedTuple

from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.telemetry.recent import Recent
from rsud.telemetry.report import Report

_MOST_AHEAD_S = 2.0  # of the receiver's clock; a stamp that is further ahead is taken to be a wrap older
_STEADY_S = 5.0  # a sender's lag changes by less than this from one message to the next,
_MOST_CHANGE_S = 15.0  # or by half of the time between them, up to this
_MOVING = 3.0  # m/s
_WITNESSES = 16  # of a source's lag,
_WITNESS_S = 300.0  # and for so long
_FIRST_DATE = 1_072_915_200.0  # 2004; a clock that shows less counts from its own start


class _Last(NamedTuple):
    """A vehicle's last message."""

    t: float
    received: float
    lat: float
    lon: float


class Stamps:
    def __init__(self, vehicles: int) -> None:
        self._last = Recent[str | None, _Last](vehicles)
        self._last_time = _FIRST_DATE + 86_400  # of any vehicle; any date will do
        # By source: the times and receipts of its last messages from moving vehicles.
        self._witnesses = defaultdict[str, deque[_Last]](lambda: deque(maxlen=_WITNESSES))
        self._dropped_at = defaultdict[str, float](lambda: -math.inf)

    def time(self, report: Report, stamp: tuple[int, int], received: float) -> float:
        """The stamp as Unix seconds. `received` is in Unix seconds too, or nan."""
        last = self._last.get(report.id)
        if not abs(received) < 1e12:  # nan or absurd: go by the vehicle's last time instead
            self._last_time = t = _nearest(stamp, last.t if last else self._last_time)
            self._last.remember(report.id, _Last(t, math.nan, report.lat, report.lon))
            return t
        if received < _FIRST_DATE:
            # Such a clock says nothing of a fix's age. Decades away from it, the times are taken for
            # those of a sender whose clock is wrong, and still put its fixes in order.
            received += _FIRST_DATE
        witnesses = self._witnesses[report.source]
        if last and _has_leapt_ahead(last, report, stamp, received):
            witnesses.clear()  # the queue has been dropped, and no lag from before it holds
            self._dropped_at[report.source] = received
        found = _resumed(last, report, stamp, received) if last else None
        if (
            found is None
            and last
            and last.received > max(received - _WITNESS_S, self._dropped_at[report.source])
        ):
            found = _steady(last, stamp, received)
        elif found is None:
            found = _like_the_others(witnesses, stamp, received)
        t = _nearest(stamp, received + _MOST_AHEAD_S - stamp[1] / 2000) if found is None else found
        if last and last.t - stamp[1] / 1000 < t < last.t:  # one that was overtaken says nothing of the next
            return t
        self._last.remember(report.id, last := _Last(t, received, report.lat, report.lon))
        if (report.speed or 0.0) > _MOVING:  # only such a vehicle shows when its lag leaps by a wrap
            witnesses.append(last)
        return t


def _driven_s(last: _Last, report: Report) -> float:
    """The time since its last fix, by the way that it has come. That tells what the stamps cannot: wraps."""
    if not report.speed or report.speed <= _MOVING:
        return math.nan
    east = (report.lon - last.lon) * math.cos(math.radians(last.lat))
    return math.hypot(east, report.lat - last.lat) * METRES_PER_DEGREE / report.speed


def _has_leapt_ahead(last: _Last, report: Report, stamp: tuple[int, int], received: float) -> bool:
    """Whether a late vehicle has at once come about as far as it would in the whole of its lag."""
    lag = last.received - last.t
    waited = received - last.received
    if not lag > stamp[1] / 2000 > waited:
        return False
    return max(lag, stamp[1] / 1000) / 2 < _driven_s(last, report) - waited < 1.5 * lag


def _resumed(last: _Last, report: Report, stamp: tuple[int, int], received: float) -> float | None:
    """Its time, if a queue has stalled and now goes on where it stopped."""
    waited = received - last.received
    if not (waited > _STEADY_S and (driven_s := _driven_s(last, report)) < min(waited, stamp[1] / 1000) / 2):
        return None
    t = _nearest(stamp, last.t + driven_s)
    return t if abs(t - last.t - driven_s) < 1 + driven_s / 4 else None


def _steady(last: _Last, stamp: tuple[int, int], received: float) -> float | None:
    """The time that has the lag of a vehicle's last message, if one has."""
    waited = received - last.received
    steady = _nearest(stamp, last.t + waited)
    wrap_s = stamp[1] / 1000
    is_steady = abs(steady - last.t - waited) <= max(_STEADY_S, min(waited / 2, _MOST_CHANGE_S))
    if is_steady:  # also if it is a little ahead, or it would leap back and forth by a whole wrap
        return steady
    # A burst or a short stall leaves a lag of more than a wrap that long.
    is_long = last.received - last.t > wrap_s - _MOST_AHEAD_S
    return steady if is_long and steady <= received + _MOST_AHEAD_S else None


def _like_the_others(witnesses: deque[_Last], stamp: tuple[int, int], received: float) -> float | None:
    """The time that has the usual lag of its source, if one has."""
    lags = [each.received - each.t for each in witnesses if received - each.received < _WITNESS_S]
    if not lags:
        return None
    usual = received - median_low(lags)
    t = _nearest(stamp, usual)
    change_s = _MOST_CHANGE_S + (received - witnesses[-1].received) / 2
    return t if abs(t - usual) <= change_s and t <= received + _MOST_AHEAD_S else None


def _nearest(stamp: tuple[int, int], near: float) -> float:
    """Of the times that the stamp may stand for, the one nearest to `near`.

    It is worked out in whole milliseconds, so that two copies of a message get the very same time.
    """
    ms, wrap_ms = stamp
    return (ms + wrap_ms * round((1000 * near - ms) / wrap_ms)) / 1000

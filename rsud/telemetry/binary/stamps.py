"""From the time in a binary CAM or BSM, which starts again about every minute, to Unix seconds.

Of all the times that a stamp may stand for, the right one is near the time of receipt. It is more often
before than after it, and to take a fix for older than it is only adds doubt.
"""

from rsud.telemetry.recent import Recent

_MOST_AHEAD_S = 10.0  # of the receiver's clock; a stamp that is further ahead is taken to be a wrap older
_STEADY_S = 5.0  # a sender's lag changes by less than this from one message to the next
_FIRST_DATE = 1_072_915_200.0  # 2004; a clock that shows less counts from its own start


class Stamps:
    def __init__(self, vehicles: int) -> None:
        self._lags = Recent[str, float](vehicles)  # receipt less the sender's time, at its last message
        self._last_times = Recent[str, float](vehicles)  # where the times of receipt are unknown
        self._last_time = _FIRST_DATE + 86_400  # any date will do

    def time(self, vehicle: str, stamp: tuple[int, int], received: float) -> float:
        """The stamp as Unix seconds. `received` is in Unix seconds too, or nan."""
        if not abs(received) < 1e12:  # nan or absurd: go by the vehicle's last time instead
            near = self._last_times.get(vehicle, self._last_time)
            self._last_time = t = _nearest(stamp, near)
            self._last_times.remember(vehicle, t)
            return t
        if received < _FIRST_DATE:
            # Such a clock says nothing of a fix's age. Decades away from it, the times are taken for
            # those of a sender whose clock is wrong, and still put its fixes in order.
            received += _FIRST_DATE
        # Prefer the sender's last lag. Otherwise one whose clock is about _MOST_AHEAD_S fast would leap
        # back and forth by a whole wrap.
        lag = self._lags.get(vehicle)
        if lag is None or abs(received - lag - (t := _nearest(stamp, received - lag))) > _STEADY_S:
            half_wrap_s = stamp[1] / 2000
            t = _nearest(stamp, received + _MOST_AHEAD_S - half_wrap_s)
        self._lags.remember(vehicle, received - t)
        return t


def _nearest(stamp: tuple[int, int], near: float) -> float:
    """Of the times that the stamp may stand for, the one nearest to `near`.

    It is worked out in whole milliseconds, so that two copies of a message get the very same time.
    """
    ms, wrap_ms = stamp
    return (ms + wrap_ms * round((1000 * near - ms) / wrap_ms)) / 1000

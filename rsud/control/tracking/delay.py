"""How old a fix is when it arrives. The sender's clock may add doubt, and never remove it.

The *lag* is the time of receipt less the sender's time. It is a delay, or a wrong clock, or both:

- An age that the message states, and a lag that has grown while the clock ran steadily, are delay.
- A lag that was there from the start may be either, so the fix may be fresh or that old.
- A lag that no network explains is a wrong clock, and says nothing.
"""

import math

from rsud.control.tracking.table import LONGEST_DELAY_S, Record
from rsud.numeric.jit import inner

_LONGEST_LAG_S, _EARLIEST_S = 120.0, -1.0  # beyond these, a lag is a wrong clock
_DRIFT = 0.0005  # seconds a second; more than a quartz loses, so no drift passes for a queue
_JITTER_S = 1.0  # a time in whole seconds makes the lag vary by this much


@inner
def note_delay(track: Record, fix: Record, clock_ran: bool, unix_offset: float) -> None:
    """Set the least and the most age that a fix can have had on arrival.

    `clock_ran`: the sender's clock has moved on believably since the last fix.
    """
    stated = fix.stated_age if fix.stated_age > 0 else 0.0
    lag = fix.received - (fix.t + stated)
    if clock_ran and not math.isnan(track.least_lag):
        # One early time may be a glitch, so it takes two to lower the least lag.
        drifted = track.least_lag + _DRIFT * (fix.received - track.received)
        track.least_lag = min(drifted, max(lag, track.last_lag))
    else:
        track.least_lag = lag
    track.last_lag = lag
    grown = lag - track.least_lag if lag - track.least_lag > _JITTER_S else 0.0
    least = most = grown
    if _EARLIEST_S <= lag + unix_offset <= _LONGEST_LAG_S + grown:
        by_the_clock = max(lag + unix_offset, 0.0)
        least, most = min(grown, by_the_clock), max(grown, by_the_clock)
    track.least_delay = min(stated + least, LONGEST_DELAY_S)
    track.most_delay = min(stated + most, LONGEST_DELAY_S)

"""How fast the feed is as a whole, and the waiting times that follow from that."""

import numpy as np

from rsud.config.schema import Control
from rsud.control.tracking.absence import EXPECTED, SHORTEST_TIMEOUT_S, SLOWEST_USUAL_S
from rsud.control.tracking.tracks import Tracks

_GAPS = 2.2  # the wait for a sender: two of its gaps, as one report may be lost, and some jitter
_LEAVERS = 0.03  # the share of the vehicles that may leave within a gap or two
_SHORTEST_SILENCE_S = 30.0
_MEASURE_EVERY_S = 2.0


class Pace:
    def __init__(self) -> None:
        # Both are medians over the vehicles, and keep their values on an empty road.
        self.interval_s: float | None = None
        self.delay_s: float | None = None
        self._measured_at = -np.inf

    def measure(self, tracks: Tracks, now: float) -> None:
        if now - self._measured_at < _MEASURE_EVERY_S and self.interval_s is not None:
            return
        self._measured_at, table = now, tracks.table
        known = ((table["key"] >= 0) & (table["interval"] > 0)).nonzero()[0]
        if len(known):
            self.interval_s, self.delay_s = (
                round(float(np.sort(table[name][known])[len(known) // 2]), 1)
                for name in ("interval", "most_delay")
            )


def silence_s(control: Control, tracks: Tracks) -> float:
    """After this long with no telemetry at all, the feed is down."""
    return control.silence_s or max(_SHORTEST_SILENCE_S, _GAPS * float(tracks.gaps.slowest[0]))


def knows_who_is_there(control: Control, tracks: Tracks, listened_s: float, now: float) -> bool:
    """Whether every vehicle has had the time to report."""
    if control.vehicle_timeout_s:
        return listened_s >= control.vehicle_timeout_s
    slowest = float(tracks.gaps.slowest[0])
    if listened_s >= _GAPS * max(slowest, SLOWEST_USUAL_S):
        return True
    rows = tracks.table[tracks.present()]
    rows = rows[rows["presence"] >= EXPECTED]
    gap = max(slowest, np.nan_to_num(rows["last_gap"]).max(initial=0))
    # Vehicles that were heard once, longer ago than any known gap, are slower senders, or a few that left.
    unexplained = np.isnan(rows["last_gap"]) & (now - rows["heard"] > 1.5 * gap + control.period_s)
    are_few = unexplained.sum() <= _LEAVERS * len(rows)
    return bool(gap > 0 and listened_s >= max(SHORTEST_TIMEOUT_S, _GAPS * gap) and are_few)


def too_short(control: Control, tracks: Tracks) -> dict[str, str]:
    """The configured times that the feed is too slow for, each with a sentence that says so."""
    slowest = float(tracks.gaps.slowest[0])
    harms = {
        "vehicle_timeout_s": "Vehicles are dropped between two reports, and their roads may go dark",
        "silence_s": "A pause between two of them wakes every RSU",
    }
    return {
        f"control.{key}": f"control.{key} is {seconds:g}, but reports come up to {slowest:.0f} s apart. "
        f"{harm}: raise it, or remove it and rsud learns the feed's pace"
        for key, harm in harms.items()
        if (seconds := getattr(control, key)) and slowest > seconds
    }

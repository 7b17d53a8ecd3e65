"""Telling a vehicle that has left from one whose next report may still come.

Senders are grouped by how often they report, and those heard only once are a group too. Each group
counts how long its silences were, and how many never ended. A vehicle that has been silent for
some time is then still there with the chance

    presence = silences that ended later / (those + silences that never ended).

So a lossy feed, a slow sender and a sender that slows down are all kept for longer, by one rule.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.tracking.table import ABSENT, FREE, LONGEST_GAP_S, Record, Table
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.jit import inner, kernel

SHORTEST_TIMEOUT_S = 5.0
SLOWEST_USUAL_S = 60.0  # a sender with no history may report as seldom as this
EXPECTED = 0.15  # below this presence a vehicle keeps its RSU, but is not followed any further
_GONE = 0.02  # and below this it has left
_GROUPS, _BINS_PER_OCTAVE = 10, 4
_BINS = math.ceil(_BINS_PER_OCTAVE * math.log2(LONGEST_GAP_S)) + 2
_MEMORY_S = 3_600.0
# What is assumed until the counts say otherwise, with the weight of one silence.
_PRIOR_LOSS, _PRIOR_LEAVING = 0.2, 0.1
_LAST_REPORTS = 0.01  # at least this share of reports end a trip, even if no trip has ended yet


class Gaps(NamedTuple):
    ended: Floats  # by group and bin: the silences that were at least that long, and ended
    never: Floats  # by group
    slowest: Floats  # one number: the gap that the slowest sender keeps to
    deaf_until: Floats  # one number: a silence that began before this may have been the receiver's

    @classmethod
    def unknown(cls) -> "Gaps":
        return cls(np.zeros((_GROUPS, _BINS)), np.zeros(_GROUPS), np.zeros(1), np.full(1, -np.inf))

    def fade(self, seconds: float) -> None:
        for counts in (self.ended, self.never, self.slowest):
            counts *= math.exp(-seconds / _MEMORY_S)


@inner
def _group(track: Record) -> int:
    """0 for a sender that was heard once. The others have a group for each doubling of their usual gap."""
    if math.isnan(track.usual_gap):
        return 0
    return 1 + min(int(math.log2(max(1.5 * track.usual_gap, 1.0))), _GROUPS - 2)


@inner
def _bin(seconds: float) -> int:
    """The bin of a silence, on a logarithmic scale."""
    return min(math.ceil(_BINS_PER_OCTAVE * math.log2(max(seconds, 1.0))), _BINS - 1)


@inner
def note_gap(gaps: Gaps, track: Record, now: float, is_new: bool) -> None:
    """The vehicle has been heard: count the silence that this ends, and make its presence 1 again."""
    gap = now - track.heard
    if not is_new and gap > 0 and track.heard >= gaps.deaf_until[0]:
        group = _group(track)
        for length in range(_bin(gap) + 1):
            gaps.ended[group, length] += 1
        if track.key == ABSENT:  # it was given up too soon
            gaps.never[group] = max(gaps.never[group] - 1, 0.0)
        if not math.isnan(track.last_gap):  # one long gap is a tunnel, and two are a habit
            gaps.slowest[0] = max(gaps.slowest[0], min(gap, track.last_gap))
        track.usual_gap = max(gap, 0.8 * track.usual_gap) if group else gap
        track.last_gap = gap
    track.heard = track.expected_until = max(now, track.heard) if not is_new else now
    track.presence, track.excused_s = 1.0, 0.0


@inner
def _presence(gaps: Gaps, track: Record, silent_s: float) -> float:
    """The chance that a vehicle which has been silent for so long is still there, by the rule above."""
    group = _group(track)
    if group == 0:
        prior = 1.0 if silent_s <= 2.5 * SLOWEST_USUAL_S else 0.0
    else:
        reports_lost = max(math.floor(silent_s / max(track.usual_gap, 1.0) - 0.5), 0)
        prior = _PRIOR_LOSS**reports_lost
        if silent_s <= 1.25 * track.usual_gap:  # not yet due, though others of its group would be
            silent_s = 0.0
    ended = gaps.ended[group, _bin(silent_s)] + prior
    never = max(gaps.never[group], _LAST_REPORTS * gaps.ended[group, 0])
    return float(ended / (ended + never + _PRIOR_LEAVING))


@kernel
def weigh_silences(
    tracks: Table, gaps: Gaps, now: float, heard_until: float, timeout_s: float, left: Ints, forgotten: Ints
) -> tuple[int, int]:
    """Set each presence. Lists the slots of those that have just left, and of those gone for good.

    Silence counts only up to `heard_until`. `timeout_s` is NaN unless it is configured.
    """
    leaving = forgetting = 0
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.key == FREE:
            continue
        if track.key == ABSENT:
            if now - track.heard > LONGEST_GAP_S:
                forgotten[forgetting], forgetting = slot, forgetting + 1
            continue
        silent_s = heard_until - track.heard - track.excused_s
        track.presence = _presence(gaps, track, silent_s)
        if track.presence >= EXPECTED:
            track.expected_until = now
        if math.isnan(timeout_s):
            has_left = silent_s > SHORTEST_TIMEOUT_S and (track.presence < _GONE or silent_s > LONGEST_GAP_S)
        else:
            has_left = now - track.heard - track.excused_s > timeout_s
        if has_left:
            gaps.never[_group(track)] += track.heard >= gaps.deaf_until[0]
            track.key = ABSENT
            left[leaving], leaving = slot, leaving + 1
    return leaving, forgetting

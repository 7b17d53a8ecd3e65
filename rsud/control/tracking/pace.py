"""The feed's pace, and every waiting time that follows from it: for one vehicle, and for the whole feed.

Senders are grouped by how often they report, and those heard only once are a group too. Each group
counts how long its silences were, and how many never ended. A vehicle that has been silent for
some time is then still there with the chance

    presence = silences that ended later / (those + silences that never ended).

So a lossy feed, a slow sender and a sender that slows down are all kept for longer, by one rule.
"""

import math

import numpy as np

from rsud.config.schema import Control
from rsud.control.messages import Mode
from rsud.control.parameters import Pacing
from rsud.control.tracking.track import ABSENT, LONGEST_GAP_S
from rsud.numeric.arrays import Record, Table
from rsud.numeric.jit import inner

_GROUPS = 10
_BINS_PER_OCTAVE = 4
_BINS = math.ceil(_BINS_PER_OCTAVE * math.log2(LONGEST_GAP_S)) + 2
_SILENCES = np.dtype(
    [
        ("ended", "f8", (_GROUPS, _BINS)),  # by group and bin: those that were at least that long, and ended
        ("never", "f8", (_GROUPS,)),  # by group: those that did not
        ("slowest", "f8"),  # the gap that the slowest sender keeps to
        ("deaf_until", "f8"),  # a silence that began before this may have been the receiver's
    ]
)
_MEASURE_EVERY_S = 5.0
_FADE_EVERY_S = 60.0


class Pace:
    """What is known of how often the senders report, and from that the mode that the feed allows."""

    def __init__(self, control: Control, pacing: Pacing) -> None:
        self.control = control
        self.pacing = pacing
        self.silences: Table = np.zeros(1, _SILENCES)  # its one row is for kernels to count in
        self.silences["deaf_until"] = -math.inf
        self.alive_at = -math.inf  # when the feed last showed that it is alive
        # Both are medians over the vehicles, and keep their values on an empty road.
        self.interval_s: float | None = None
        self.delay_s: float | None = None
        self._slowest = self.silences["slowest"]
        self._measured_at = self._faded_at = self._excused_until = -math.inf
        self._began = math.inf  # to listen afresh
        self._heard_since: float | None = None  # without a silence
        self._knows_who_is_there = False

    @property
    def slowest_s(self) -> float:
        return self._slowest.item()  # type: ignore[no-any-return]

    @slowest_s.setter
    def slowest_s(self, seconds: float) -> None:
        self._slowest[0] = seconds

    @property
    def blind_s(self) -> float:
        """How old a vehicle's last fix usually gets."""
        return (self.interval_s or 0.0) + (self.delay_s or 0.0)

    @property
    def silence_s(self) -> float:
        """After this long with no telemetry at all, the feed is down."""
        pacing = self.pacing
        return self.control.silence_s or max(pacing.shortest_silence_s, pacing.gaps * self.slowest_s)

    def heard_until(self, now: float) -> float:
        """While nobody at all is heard, nobody has left: their gateway or their network has stalled."""
        stalled_at = self.alive_at + self.control.period_s
        return stalled_at if stalled_at < now < self.alive_at + self.silence_s else now

    def measure(self, tracks: Table, now: float) -> None:
        if now - self._measured_at < _MEASURE_EVERY_S and self.interval_s is not None:
            return
        self._measured_at = now
        known = ((tracks["key"] >= 0) & (tracks["interval"] > 0)).nonzero()[0]
        if len(known):
            self.interval_s = round(float(np.sort(tracks["interval"][known])[len(known) // 2]), 1)
            self.delay_s = round(float(np.sort(tracks["most_delay"][known])[len(known) // 2]), 1)

    def fade(self, now: float) -> None:
        if now - self._faded_at >= _FADE_EVERY_S:
            self._faded_at = now
            for name in ("ended", "never", "slowest"):
                self.silences[name] *= math.exp(-_FADE_EVERY_S / self.pacing.memory_s)

    def listen_afresh(self, now: float) -> None:
        self.silences["deaf_until"] = self._began = now
        self._heard_since = None
        self._knows_who_is_there = False

    def was_deaf(self, seconds: float, now: float) -> None:
        """That time is neither silence nor listening, and says nothing about any sender."""
        self.silences["deaf_until"] = now
        if self._heard_since is not None:
            self._heard_since += seconds
            self._excused_until = now

    def mode(self, tracks: Table, now: float) -> Mode:
        if now - max(self.alive_at, self._began, self._excused_until) >= self.silence_s:
            self._heard_since = None
            self._knows_who_is_there = False
            return Mode.SILENT
        if self._heard_since is None and self.alive_at >= self._began:
            self._heard_since = max(now - self.control.period_s, self._began)
        if self._heard_since is not None and not self._knows_who_is_there:
            needed_s = self._time_to_hear_all(tracks, self._heard_since, now)
            self._knows_who_is_there = now - self._heard_since + 1e-6 >= needed_s
        return Mode.RUNNING if self._knows_who_is_there else Mode.LISTENING

    def warnings(self) -> dict[str, str]:
        """The configured times that the feed is too slow for, each with a sentence that says so."""
        harms = {
            "vehicle_timeout_s": "Vehicles are dropped between two reports, and their roads may go dark",
            "silence_s": "A pause between two of them wakes every RSU",
        }
        return {
            f"control.{key}": f"control.{key} is {seconds:g}, but reports come up to {self.slowest_s:.0f} s "
            f"apart. {harm}: raise it, or remove it and rsud learns the feed's pace"
            for key, harm in harms.items()
            if (seconds := getattr(self.control, key)) and self.slowest_s > seconds
        }

    def listening_s(self, tracks: Table, now: float) -> float | None:
        """How much longer it will listen, as far as is known now. None unless it listens."""
        if self._knows_who_is_there:
            return None
        began = now if self._heard_since is None else self._heard_since
        return max(self._time_to_hear_all(tracks, began, now) - (now - began), 0.0)

    def _time_to_hear_all(self, tracks: Table, began: float, now: float) -> float:
        """How long it takes until every vehicle has had the time to report."""
        pacing = self.pacing
        period_s = self.control.period_s
        if self.control.vehicle_timeout_s:
            return self.control.vehicle_timeout_s
        longest_s = pacing.gaps * max(self.slowest_s, pacing.slowest_usual_s)
        rows = tracks[(tracks["key"] >= 0) & (tracks["presence"] >= pacing.expected)]
        gap = max(self.slowest_s, float(np.nan_to_num(rows["last_gap"]).max(initial=0)))
        if not gap:
            return longest_s
        usual_s = min(max(pacing.shortest_timeout_s, pacing.gaps * gap), longest_s)
        # Those heard once, longer ago than any known gap, are slower senders, or have left.
        heard = rows["heard"][np.isnan(rows["last_gap"]) & (now - rows["heard"] > 1.5 * gap + period_s)]
        if len(heard) <= pacing.leavers * len(rows):
            return usual_s
        # A slow sender speaks at any time. One that was about to leave was heard only at first.
        are_early = heard.max() <= began + gap + period_s
        are_few = len(heard) <= max(pacing.early_leavers * len(rows), 1) and len(heard) < len(rows)
        return max(usual_s, pacing.early_leavers_s) if are_early and are_few else longest_s


@inner
def end_silence(silences: Record, track: Record, now: float, is_new: bool) -> None:
    """The vehicle has been heard: count the silence that this ends, and make its presence 1 again."""
    gap = now - track.heard
    if not is_new and gap > 0 and track.heard >= silences.deaf_until and not track.is_doubted:
        group = _group(track)
        for length in range(_bin(gap) + 1):
            silences.ended[group, length] += 1
        if track.key == ABSENT:  # it was given up too soon
            silences.never[group] = max(silences.never[group] - 1, 0.0)
        if not math.isnan(track.last_gap):  # one long gap is a tunnel, and two are a habit
            silences.slowest = max(silences.slowest, min(gap, track.last_gap))
        track.usual_gap = max(gap, 0.8 * track.usual_gap) if group else gap
        track.last_gap = gap
    track.heard = track.expected_until = now if is_new else max(now, track.heard)
    track.presence = 1.0
    track.excused_s = 0.0


@inner
def has_left(
    silences: Record, track: Record, pacing: Pacing, now: float, heard_until: float, timeout_s: float
) -> bool:
    """Set a vehicle's presence, and say whether it has left. `timeout_s` is NaN unless it is configured."""
    silent_s = heard_until - track.heard - track.excused_s
    track.presence = _presence(silences, track, pacing, silent_s)
    if track.presence >= pacing.expected:
        track.expected_until = now
    if math.isnan(timeout_s):
        is_unlikely = track.presence < pacing.gone or silent_s > LONGEST_GAP_S
        is_gone = silent_s > pacing.shortest_timeout_s and is_unlikely
    else:
        is_gone = now - track.heard - track.excused_s > timeout_s
    if is_gone and track.heard >= silences.deaf_until and not track.is_doubted:
        silences.never[_group(track)] += 1
    return bool(is_gone)


@inner
def _presence(silences: Record, track: Record, pacing: Pacing, silent_s: float) -> float:
    """The chance that a vehicle which has been silent for so long is still there, by the rule at the top."""
    group = _group(track)
    if group == 0:
        prior = 1.0 if silent_s <= 2.5 * pacing.slowest_usual_s else 0.0
    else:
        reports_lost = max(math.floor(silent_s / max(track.usual_gap, 1.0) - 0.5), 0)
        prior = pacing.prior_loss**reports_lost
        if silent_s <= 1.25 * track.usual_gap:  # not yet due, though others of its group would be
            silent_s = 0.0
    ended = silences.ended[group, _bin(silent_s)] + prior
    never = max(silences.never[group], pacing.last_reports * silences.ended[group, 0])
    return float(ended / (ended + never + pacing.prior_leaving))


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

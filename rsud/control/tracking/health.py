"""One source's health: can rsud hear its vehicles?

A source is *unwell* when it says so, when most of its senders are late, or when what it does not send is
too great a surprise (`census.py`). Three things add to that surprise: vehicles that were lost together
(`losses.py`), trips that should have begun by now, and vehicles that like days had at this hour (`habit.py`).
It is then *stale* if it goes on repeating old fixes, and otherwise *down*. Until its patience is over it is
only *suspect*, as most stalls end sooner.
"""

import copy
import math

from rsud.config.schema import Control
from rsud.control.messages import UNWELL, Health, SavedSource
from rsud.control.parameters import Parameters
from rsud.control.tracking.census import Census
from rsud.control.tracking.habit import QUARTER_S, Habit
from rsud.control.tracking.losses import Losses
from rsud.numeric.arrays import Table
from rsud.telemetry.sources import Notice, Sign

_LONGEST_BEAT_S = 3_600.0
_LOSS_KEPT_S = 1_800.0  # a source that had vehicles so long before a start should still have some

_Trouble = tuple[Health, str]  # and its cause
_WELL = Health.WELL, ""


class Source:
    """All times are on the controller's clock."""

    def __init__(self, name: str, control: Control, parameters: Parameters, now: float) -> None:
        self.name = name
        self.control = control
        self._hearing = parameters.hearing
        self._pacing = parameters.pacing
        self.habit = Habit(parameters.hearing)
        # What it has shown.
        self.census = Census()
        self.spoke_at = now  # by any usable message
        self.news_at = now  # when a vehicle that was known last had a new fix
        self._arrived_at = now  # when the last trip began
        self._idle_since = now  # when it last had a vehicle, but for parked ones that a failure has left
        self._heard_from = now  # no silence before this is held against it
        self._unchanged_at = self._beat_at = -math.inf
        self._last_beat_s = math.inf
        self._late_since = math.inf  # no sender has been in time since
        self._failure: Notice | None = None
        self._failures = 0  # in a row
        self._losses = Losses(parameters.hearing)
        # What is learnt of it. These keep their values while it has no vehicle.
        self.interval_s: float | None = None
        self.delay_s: float | None = None
        self._beat_s = 0.0  # between its heartbeats, if they are regular
        self.has_territory = False
        self._vehicle_s = self._explored_s = 0.0  # in all, and when one last came to a new site
        # What is made of that.
        self.state = Health.WELL
        self.cause = ""
        self.since = now
        self.is_suspect = self.is_late = self._is_lag_certain = False
        self.unwell_s = 0.0
        self._troubled_at = math.inf

    @property
    def is_territory_known(self) -> bool:
        """Not while its vehicles keep coming to new sites."""
        enough_s = min(self._hearing.explored * self._vehicle_s, self._hearing.explored_s)
        return self.has_territory and bool(self.interval_s) and self._vehicle_s - self._explored_s >= enough_s

    @property
    def is_unheard(self) -> bool:
        """Whether it has failed altogether, and not just lost a part of its vehicles.

        A retired one counts while it repeats itself, as that would hide a silence of the whole feed.
        """
        if self.state is Health.RETIRED:
            return self.census.repeaters > 0
        has_steady_news = self.census.fixes_per_s * self._patience_s >= self._pacing.gaps
        return self.state in UNWELL and (self.is_late or not has_steady_news)

    @property
    def lost(self) -> int:
        return loss.vehicles if (loss := self._losses.loss) else 0

    @property
    def gap_s(self) -> float:
        return self.interval_s or self._pacing.slowest_usual_s

    @property
    def _patience_s(self) -> float:
        pacing = self._pacing
        gap_s = self.interval_s or pacing.slowest_usual_s
        return max(self.control.silence_s or pacing.shortest_silence_s, pacing.gaps * gap_s)

    def hear(self, at: float) -> None:
        """It has sent a usable message."""
        if self.cause and at - self.spoke_at > self._pacing.gaps * self._beat_s + self._patience_s:
            self.forget_heartbeat()  # it may have given that up
        if at > self.spoke_at:
            self.spoke_at = at
        if self._failure:
            self._answered(at)

    def forget_heartbeat(self) -> None:
        self._beat_s = 0.0

    def note(self, notice: Notice) -> None:
        if notice.sign is Sign.HEARTBEAT:
            beat_s = notice.at - self._beat_at
            if beat_s <= _LONGEST_BEAT_S and math.isclose(beat_s, self._last_beat_s, rel_tol=0.25):
                self._beat_s = beat_s
            self._beat_at = notice.at
            self._last_beat_s = beat_s
        elif notice.sign is Sign.UNCHANGED:
            self._unchanged_at = notice.at
            self._answered(notice.at)
        elif notice.sign in (Sign.FAILED, Sign.OFFLINE) and notice.at >= self.spoke_at:
            self._failure = self._failure._replace(cause=notice.cause) if self._failure else notice
            # One poll fails now and then, and must not wake the RSUs each time.
            self._failures += 1 if notice.sign is Sign.FAILED else 2

    def _answered(self, at: float) -> None:
        if self._failure and at > self._failure.at:
            self._failure = None
            self._failures = 0

    def was_deaf(self, now: float) -> None:
        """The receiver could not hear until now. A source that had vehicles should soon speak of some."""
        if self._troubled_at > now:
            self._losses.assume(self._losses.if_unheard(int(self.census.live)), now)
            self._heard_from = now
            self._failure = None
            self._failures = 0

    def judge(
        self,
        census: Census,
        now: float,
        unix_offset: float,
        alive_at: float,
        places: Table,
    ) -> None:
        """Once a tick. `alive_at` is when any source last spoke, and `places` is its row of PLACE."""
        self.census = census
        losses = self._losses
        if census.lost or losses.loss:
            losses.follow(census, places, self.gap_s, now, now - self._heard_from > self._patience_s)
            if not losses.is_grave and self.news_at - losses.since > self._patience_s:
                losses.loss = None  # the source has worked on, so those trips did end
        self._learn(now, unix_offset)
        # Nearly always there is news, and nothing to look into.
        is_in_question = losses.loss or self._failure or self.is_late or self.news_at < now
        trouble = self._trouble(now) if is_in_question and (self.has_territory or self._failure) else None
        self.is_suspect = bool(is_in_question) and not trouble and self._is_suspect(now, alive_at)
        self._troubled_at = min(self._troubled_at, now) if trouble else math.inf
        state, self.cause = self._unless_at_rest(trouble, now, unix_offset) if trouble else self._at_ease(now)
        if state is not self.state:
            self.state = state
            self.since = now
        if trouble and state in UNWELL:
            self.unwell_s += self.control.period_s

    # The evidence.

    def _learn(self, now: float, unix_offset: float) -> None:
        census = self.census
        is_idle = not census.moving and self._losses.is_grave
        self.habit.count(now + unix_offset, 0 if is_idle else int(census.live), int(census.arrivals))
        self._vehicle_s += census.live * self.control.period_s
        if census.new_sites:
            self.has_territory = True
            self._explored_s = self._vehicle_s
        if not (census.news or census.arrivals):
            return
        # After a silence every vehicle only seems to be new.
        if not self.cause and now - self._heard_from > self._patience_s:
            self.habit.watch(now - max(self._idle_since, self._heard_from), census.arrivals)
        if not is_idle:
            self._idle_since = now
        if census.arrivals:
            self._arrived_at = now
        if census.news:
            self.news_at = now
            if census.paced and not (self._losses.loss and self.interval_s):
                self.interval_s = max(round(census.paced / census.fixes_per_s, 2), 0.01)
            self._count_votes(now)

    def _count_votes(self, now: float) -> None:
        """One sender's lag may be its clock's fault, unless the lag has grown and nobody says otherwise."""
        census = self.census
        if census.timely:
            self._late_since = math.inf
        elif census.late and census.paced == census.live:
            self._late_since = min(self._late_since, now)
        has_followed_another = self._arrived_at > self._late_since and census.paced == census.live
        is_shared = census.late_senders > 1 or has_followed_another or self.is_late
        is_shared |= census.surely_late > 0 and not census.timely
        self.is_late = census.late > census.timely and is_shared
        self._is_lag_certain = self.is_late and (self._is_lag_certain or census.surely_late > 0)
        if self.is_late:
            self.delay_s = census.late_lag_s / census.late
        elif census.timely:
            self.delay_s = census.timely_lag_s / census.timely

    # The verdict.

    def _trouble(self, now: float) -> _Trouble | None:
        patience_s = self._patience_s
        if self._failure and (self._failures > 1 or now - self._failure.at >= patience_s):
            return Health.DOWN, self._failure.cause or "it says that it is offline"
        if cause := self._why_unheard(now, patience_s):
            if self._unchanged_at > self.spoke_at:
                return Health.STALE, "it gives the same answer to every poll"
            if self.census.repeaters >= max(1, self.lost / 2):
                return Health.STALE, "it repeats old fixes, and its vehicles' own times do not advance"
            return Health.DOWN, cause
        if not self.is_late:
            return None
        cause = f"most of its reports are about {self.delay_s:,.0f} s old on arrival"
        doubt = ", or their clocks are wrong. If it is the clocks, set trust_clocks = false"
        return Health.LATE, cause if self._is_lag_certain else cause + doubt

    def _why_unheard(self, now: float, patience_s: float) -> str | None:
        hearing = self._hearing
        loss = self._losses.loss if now - self._losses.since >= patience_s else None
        vanished = f"{self.lost:,} of its vehicles vanished at once"
        if loss and loss.surprise >= hearing.alarm:
            return vanished
        if now - max(self.news_at, self._heard_from) < patience_s:
            return None
        silent_s = now - max(self.spoke_at, self._heard_from)
        is_mute = silent_s >= patience_s
        if is_mute and loss and loss.is_odd and loss.vehicles > 1:
            return vanished
        # Of a source's very first trip, nobody can say whether it has just ended.
        if is_mute and loss and loss.is_odd and (loss.surprise > 0 or silent_s < hearing.last_trips_s):
            return "it fell silent in the middle of a trip"
        if is_mute and self._beat_s and silent_s >= self._pacing.gaps * self._beat_s:
            return "its heartbeat has stopped"
        # One sender that repeats itself may have a stuck clock, unless it claims to move.
        is_frozen = self.census.repeaters > 1 or self._unchanged_at > self.spoke_at
        is_cut_off = loss is not None and loss.is_total and (loss.is_mid_road or loss.vehicles > 1)
        if is_frozen and (is_cut_off or self.news_at <= self._heard_from):
            return "no vehicle of its has moved on"
        # A source that says it has no vehicle is believed more readily than one that says nothing.
        most = math.inf if is_mute or is_frozen else hearing.vouched_surprise
        surprise = min(self._surprise_at_no_trip(now), most)
        if max(surprise + (loss.surprise if loss else 0.0), self.habit.daily_surprise) >= hearing.alarm:
            return "it has no vehicle, although it usually has at this time"
        return None

    def _surprise_at_no_trip(self, now: float) -> float:
        """None if trips had ceased to begin while it still worked: that is a fleet which goes to bed."""
        hearing = self._hearing
        has_thinned = self.habit.surprise_at_no_trip(self.news_at - self._arrived_at) >= hearing.thinning
        idle_s = now - max(self._arrived_at, self._heard_from)
        if has_thinned or idle_s > hearing.longest_lull_s:
            return 0.0
        return self.habit.surprise_at_no_trip(idle_s)

    def _is_suspect(self, now: float, alive_at: float) -> bool:
        if self._failure or (self.census.repeaters > 1 and self.news_at <= self._heard_from):
            return True
        losses = self._losses
        if not (losses.loss and self.has_territory) or now - losses.since >= self._patience_s:
            return False
        # If the others are silent too, that is for `Pace` to judge.
        is_mute = self.spoke_at <= max(losses.since, self.news_at) < alive_at - self.control.period_s
        return losses.is_grave or is_mute

    def _unless_at_rest(self, trouble: _Trouble, now: float, unix_offset: float) -> _Trouble:
        """No source may keep RSUs on for ever, or every night, by having no vehicles."""
        hearing = self._hearing
        idle_s = now - self._idle_since
        is_over = idle_s >= (hearing.last_trips_s if self.lost > 1 else self._patience_s)
        if is_over and self.habit.is_bedtime(self._idle_since + unix_offset):
            return Health.ASLEEP, ""
        if min(idle_s, now - self._troubled_at) >= hearing.retired_s:
            return Health.RETIRED, trouble[1]
        return trouble

    def _at_ease(self, now: float) -> _Trouble:
        """After trouble, its RSUs stay on until each of its vehicles has had the time to report."""
        if not self.cause and now - self.spoke_at < QUARTER_S:
            return _WELL
        pacing = self._pacing
        listen_s = self.control.vehicle_timeout_s or max(pacing.shortest_timeout_s, pacing.gaps * self.gap_s)
        if self.state in UNWELL or (self.state is Health.LISTENING and now - self.since < listen_s):
            return Health.LISTENING, "it is back, and not every vehicle has had the time to report"
        return Health.ASLEEP if now - self.spoke_at >= QUARTER_S else Health.WELL, ""

    # Across a restart.

    def saved(self, now: float) -> SavedSource:
        """Without its places."""
        return SavedSource(
            interval_s=self.interval_s,
            delay_s=self.delay_s,
            beat_s=self._beat_s,
            vehicle_s=self._vehicle_s,
            explored_s=self._explored_s,
            idle_s=max(now - self._idle_since, 0.0),
            trouble_s=now - self._troubled_at if self._troubled_at <= now else None,
            is_late=self.is_late,
            loss=copy.copy(self._losses.if_unheard(int(self.census.live))),
            habit=self.habit.saved(),
        )

    def restore(self, saved: SavedSource, now: float, age_s: float) -> None:
        self.interval_s = saved.interval_s
        self.delay_s = saved.delay_s
        self._beat_s = saved.beat_s
        self._vehicle_s = saved.vehicle_s
        self._explored_s = saved.explored_s
        self.habit = Habit.restored(saved.habit, self._hearing, age_s)
        self.spoke_at = self.news_at = self._arrived_at = self._idle_since = now - age_s - saved.idle_s
        self.is_late = saved.is_late and saved.delay_s is not None
        is_recent = age_s <= _LOSS_KEPT_S or saved.trouble_s is not None
        self._losses.assume(copy.copy(saved.loss) if is_recent else None, now)
        if saved.trouble_s is not None:
            cause = "it was unwell before the start, and has not been heard since"
            self.note(Notice(self.name, Sign.OFFLINE, self.spoke_at, cause))
            self._troubled_at = now - age_s - saved.trouble_s
            self._heard_from = self._losses.since = self.spoke_at

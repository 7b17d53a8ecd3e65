"""One source's health: can rsud hear its vehicles?

A source is *unwell* when it says so, when most of its senders are late, or when what it does not send is
too great a surprise (`census.py`). Three things add to that surprise: vehicles that were lost together,
trips that should have begun by now, and vehicles that like days had at this hour (`habit.py`). It is then
*stale* if it goes on repeating old fixes, and otherwise *down*. Until its patience is over it is only
*suspect*, as most stalls end sooner.
"""

import math

import numpy as np

from rsud.config.schema import Control
from rsud.control.messages import UNWELL, Health, Loss, SavedSource
from rsud.control.parameters import Parameters
from rsud.control.tracking.census import Census
from rsud.control.tracking.habit import QUARTER_S, Habit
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
        self._heard_from = now  # no silence before this is held against it
        self._unchanged_at = self._beat_at = -math.inf
        self._last_beat_s = math.inf
        self._failure: Notice | None = None
        self._failures = 0  # in a row
        self._loss: Loss | None = None
        self._lost_at = -math.inf
        self._is_losing = False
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
    def idle_since(self) -> float:
        return max(self.news_at, self._arrived_at)

    @property
    def lost(self) -> int:
        return self._loss.vehicles if self._loss else 0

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
            self._beat_s = 0.0  # it may have given up its heartbeat
        if at > self.spoke_at:
            self.spoke_at = at
        if self._failure:
            self._answered(at)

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
            self._loss = self._loss_if_unheard()
            self._heard_from = self._lost_at = now
            self._failure = None
            self._failures = 0
        self._is_losing = False

    def _loss_if_unheard(self) -> Loss | None:
        live = int(self.census.live)
        is_grave = self._loss is not None and self._loss.surprise >= self._hearing.alarm
        return Loss(live, is_odd=live > 1) if live and not is_grave else self._loss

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
        if census.lost or self._loss:
            self._weigh_loss(now, places)
        self._learn(now, unix_offset)
        # Nearly always there is news, and nothing to look into.
        is_in_question = self._loss or self._failure or self.is_late or self.news_at < now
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

    def _weigh_loss(self, now: float, places: Table) -> None:
        """Note it when many vehicles are lost together, and forget it when they are back or replaced."""
        census = self.census
        hearing = self._hearing
        stayers = census.live - census.newcomers
        was_losing = self._is_losing
        self._is_losing = census.live < hearing.staying * (stayers + census.lost)
        old = self._loss
        is_grave = old is not None and old.surprise >= hearing.alarm
        if self._is_losing:
            loss = self._weighed(stayers, places)
            if old and (was_losing or is_grave):
                loss = old.joined(loss)
            else:
                self._lost_at = now - hearing.due_gaps * self.gap_s
            self._loss = loss
        elif old:
            if now - self._heard_from > self._patience_s:
                old.fewest = min(old.fewest, int(census.live))
            missed = old.vehicles * math.exp(-(now - self._lost_at) / hearing.trips_memory_s)
            has_gone_on = not is_grave and self.news_at - self._lost_at > self._patience_s
            is_back = census.live >= old.fewest + max(1, missed // 2) or (old.is_total and census.moving)
            if is_back or has_gone_on:
                self._loss = None

    def _weighed(self, stayers: float, places: Table) -> Loss:
        """The vehicles that are lost just now."""
        census = self.census
        hearing = self._hearing
        ends = math.fsum(places["ends"].tolist())
        # If hardly a site has had just one end, trips seldom end at a new one: Good and Turing's estimate.
        singles = np.count_nonzero((places["ends"] > 0.75) & (places["ends"] < 1.5))
        has_usual_ends = singles <= min(hearing.new_ends * ends, 1)
        surprise = census.surprise
        if not has_usual_ends:  # then a site at which none has ended is like any other
            trip_s = (math.fsum(places["nearest_s"].tolist()) + hearing.trip_s) / (ends + 1)
            surprise = min(surprise, census.lost * max(math.log(trip_s * census.lost / census.within_s), 0.0))
        # A sender that reports far more seldom than the others shows nothing by not being lost yet.
        witnesses = min(stayers, census.fixes_per_s * self.gap_s)
        surprise *= 1 - 1 / census.lost  # some trip has to end,
        surprise -= _log_choices(census.lost, witnesses)  # and it could have been any
        return Loss(
            int(census.lost),
            int(census.live),
            surprise - hearing.partial_doubt * min(witnesses, 1.0),
            is_moving=census.lost_moving > 0,
            is_total=not stayers,
            is_odd=bool(census.lost_oddly and has_usual_ends) and not census.live,
        )

    def _learn(self, now: float, unix_offset: float) -> None:
        census = self.census
        self.habit.count(now + unix_offset, int(census.live), int(census.arrivals))
        self._vehicle_s += census.live * self.control.period_s
        if census.new_sites:
            self.has_territory = True
            self._explored_s = self._vehicle_s
        if not (census.news or census.arrivals):
            return
        # After a silence every vehicle only seems to be new.
        if not self.cause and now - self._heard_from > self._patience_s:
            self.habit.watch(now - max(self.idle_since, self._heard_from), census.arrivals)
        if census.arrivals:
            self._arrived_at = now
        if census.news:
            self.news_at = now
            if census.paced and not (self._loss and self.interval_s):
                self.interval_s = max(round(census.paced / census.fixes_per_s, 2), 0.01)
            self._count_votes()

    def _count_votes(self) -> None:
        """One sender's lag may be its clock's fault, unless the lag has grown and nobody says otherwise."""
        census = self.census
        is_shared = census.late_senders > 1 or self.is_late or (census.surely_late and not census.timely)
        self.is_late = census.late > census.timely and bool(is_shared)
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
        loss = self._loss if now - self._lost_at >= patience_s else None
        vanished = f"{self.lost:,} of its vehicles vanished at once"
        if loss and loss.surprise >= hearing.alarm:
            return vanished
        if now - max(self.news_at, self._heard_from) < patience_s:
            return None
        silent_s = now - max(self.spoke_at, self._heard_from)
        is_mute = silent_s >= patience_s
        if is_mute and loss and loss.is_odd:
            return vanished if loss.vehicles > 1 else "it fell silent in the middle of a trip"
        if is_mute and self._beat_s and silent_s >= self._pacing.gaps * self._beat_s:
            return "its heartbeat has stopped"
        is_frozen = self.census.repeaters > 1 or (
            self._unchanged_at > self.spoke_at and self.census.repeaters
        )
        is_cut_off = loss is not None and loss.is_total and (loss.is_moving or loss.vehicles > 1)
        if is_frozen and (is_cut_off or self.news_at <= self._heard_from):
            return "no vehicle of its has moved on"
        # A source that says it has no vehicle is believed more readily than one that says nothing.
        surprise = min(self._surprise_at_no_trip(now), math.inf if is_mute else hearing.vouched_surprise)
        if max(surprise + (loss.surprise if loss else 0.0), self.habit.daily_surprise) >= hearing.alarm:
            return "it has no vehicle, although it usually has at this time"
        return None

    def _surprise_at_no_trip(self, now: float) -> float:
        """None if trips had ceased to begin while it still worked: that is a fleet which goes to bed."""
        hearing = self._hearing
        has_thinned = self.habit.surprise_at_no_trip(self.news_at - self._arrived_at) >= hearing.thinning
        idle_s = now - max(self._arrived_at, self._heard_from)
        return (
            0.0 if has_thinned or idle_s > hearing.longest_lull_s else self.habit.surprise_at_no_trip(idle_s)
        )

    def _is_suspect(self, now: float, alive_at: float) -> bool:
        if self._failure or (self.census.repeaters > 1 and self.news_at <= self._heard_from):
            return True
        if not (self._loss and self.has_territory) or now - self._lost_at >= self._patience_s:
            return False
        # If the others are silent too, that is for `Pace` to judge.
        is_mute = self.spoke_at <= max(self._lost_at, self.news_at) < alive_at - self.control.period_s
        return self._loss.surprise >= self._hearing.alarm or is_mute

    def _unless_at_rest(self, trouble: _Trouble, now: float, unix_offset: float) -> _Trouble:
        """No source may keep RSUs on for ever, or every night, by having no vehicles."""
        hearing = self._hearing
        idle_s = now - self.idle_since
        is_over = idle_s >= (hearing.last_trips_s if self.lost > 1 else self._patience_s)
        if is_over and self.habit.is_bedtime(self.idle_since + unix_offset):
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
            idle_s=max(now - self.idle_since, 0.0),
            trouble_s=now - self._troubled_at if self._troubled_at <= now else None,
            is_late=self.is_late,
            loss=self._loss_if_unheard(),
            habit=self.habit.saved(),
        )

    def restore(self, saved: SavedSource, now: float, age_s: float) -> None:
        self.interval_s = saved.interval_s
        self.delay_s = saved.delay_s
        self._beat_s = saved.beat_s
        self._vehicle_s = saved.vehicle_s
        self._explored_s = saved.explored_s
        self.habit = Habit.restored(saved.habit, self._hearing, age_s)
        self.spoke_at = self.news_at = self._arrived_at = self._lost_at = now - age_s - saved.idle_s
        self.is_late = saved.is_late and saved.delay_s is not None
        loss = saved.loss and saved.loss.joined(saved.loss)
        if saved.trouble_s is None:
            self._loss = loss if age_s <= _LOSS_KEPT_S else None
            self._lost_at = now
        else:  # it stays unwell until it is heard
            self._loss = (loss or Loss(1)).joined(Loss(1, is_odd=True))
            self._troubled_at = now - age_s - saved.trouble_s
            self._heard_from = self.spoke_at = self._lost_at = min(self.spoke_at, now - self._patience_s)


def _log_choices(some: float, others: float) -> float:
    """The logarithm of the number of ways to pick so many from among them and the others."""
    return math.lgamma(some + others + 1) - math.lgamma(some + 1) - math.lgamma(others + 1)

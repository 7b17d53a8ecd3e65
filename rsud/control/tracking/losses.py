"""Vehicles of one source that are lost together: how great a surprise that is, and when they are back."""

import math

import numpy as np

from rsud.control.messages import Loss
from rsud.control.parameters import Hearing
from rsud.control.tracking.census import ONE_END, Census
from rsud.numeric.arrays import Table


class Losses:
    """It keeps the latest loss until that is made good, or an earlier one that is grave."""

    def __init__(self, hearing: Hearing) -> None:
        self._hearing = hearing
        self.loss: Loss | None = None
        self.since = -math.inf  # about when its vehicles last reported
        self._is_growing = False

    @property
    def is_grave(self) -> bool:
        return self.loss is not None and self.loss.surprise >= self._hearing.alarm

    def assume(self, loss: Loss | None, now: float) -> None:
        self.loss = loss
        self.since = now
        self._is_growing = False

    def if_unheard(self, live: int) -> Loss | None:
        """What it would mean if a source with so many vehicles were not heard of again."""
        return Loss(live, is_odd=live > 1) if live and not self.is_grave else self.loss

    def follow(self, census: Census, places: Table, gap_s: float, now: float, has_heard_all: bool) -> None:
        """Once a tick. `places` is the source's row of PLACE, and `gap_s` its vehicles' interval."""
        hearing = self._hearing
        stayers = census.live - census.newcomers
        was_growing = self._is_growing
        self._is_growing = census.live < hearing.staying * (stayers + census.lost)
        if self._is_growing:
            loss = self._weighed(census, places, stayers, gap_s)
            if self.loss and (was_growing or self.is_grave):
                self.loss = self.loss.joined(loss)
            else:
                self.loss = loss
                self.since = now - hearing.due_gaps * gap_s
        elif old := self.loss:
            if has_heard_all:
                old.fewest = min(old.fewest, int(census.live))
            missed = old.vehicles * math.exp(-(now - self.since) / hearing.trips_memory_s)
            are_back = census.live >= old.fewest + max(1, missed // 2)
            if are_back or (census.moving and (old.is_total or missed < 1)):
                self.loss = None

    def _weighed(self, census: Census, places: Table, stayers: float, gap_s: float) -> Loss:
        hearing = self._hearing
        ends = math.fsum(places["ends"].tolist())
        # If hardly a site has had just one end, trips seldom end at a new one: Good and Turing's estimate.
        singles = np.count_nonzero((places["ends"] > ONE_END) & (places["ends"] < 1.5))
        has_usual_ends = singles <= min(hearing.new_ends * ends, 1)
        surprise = census.surprise
        if not has_usual_ends:  # then a site at which none has ended is like any other
            trip_s = (math.fsum(places["nearest_s"].tolist()) + hearing.trip_s) / (ends + 1)
            surprise = min(surprise, census.lost * max(math.log(trip_s * census.lost / census.within_s), 0.0))
        # A sender that is parked, or reports far more seldom than the others, shows nothing by staying.
        witnesses = min(stayers, census.moving, census.fixes_per_s * gap_s)
        surprise *= 1 - 1 / census.lost  # some trip has to end,
        surprise -= _log_choices(census.lost, witnesses)  # and it could have been any
        if census.lost_mid_road and has_usual_ends and ends >= 1.5 and not census.moving:
            surprise += hearing.odd_surprise  # unless it ended as none has before
        return Loss(
            int(census.lost),
            int(census.live),
            surprise - hearing.partial_doubt * min(witnesses, 1.0),
            is_mid_road=bool(census.lost_mid_road or (census.lost_moving and singles > 1)),
            is_total=not stayers,
            is_odd=bool(census.lost_oddly and has_usual_ends) and not census.live,
        )


def _log_choices(some: float, others: float) -> float:
    """The logarithm of the number of ways to pick so many from among them and the others."""
    return math.lgamma(some + others + 1) - math.lgamma(some + 1) - math.lgamma(others + 1)

"""When a source has vehicles: of late, and on earlier days. That says how odd it is that it has none now."""

import math

from rsud.control.messages import SavedHabit
from rsud.control.parameters import Hearing

QUARTER_S = 900.0  # of an hour
_DAY = 96  # quarters, as are the next
_LIKE_DAYS = _DAY, 7 * _DAY  # how long ago a day may have been like this one
_KEPT = 8 * _DAY
_SLACK = 2  # by which a day may be earlier or later than another
_SHORTEST_SLEEP = 12
_SHORTEST_WATCH_S = 60.0


class Habit:
    """Surprises are as in `census.py`: minus the logarithm of a chance."""

    def __init__(self, hearing: Hearing) -> None:
        self._hearing = hearing
        self._trips = self._watched_s = 0.0  # both fade
        self._vehicles: dict[int, int] = {}  # by the quarter since 1970, for those that were watched
        self._quarter = 0
        self.daily_surprise = 0.0  # that none of the vehicles of like days has come

    @classmethod
    def restored(cls, saved: SavedHabit, hearing: Hearing, age_s: float) -> "Habit":
        habit = cls(hearing)
        habit._trips = saved.trips * math.exp(-age_s / hearing.trips_memory_s)
        habit._watched_s = saved.watched_s
        counts = enumerate(saved.vehicles, saved.first_quarter)
        habit._vehicles = {quarter: count for quarter, count in counts if count is not None}
        habit._quarter = saved.first_quarter + len(saved.vehicles) - 1
        return habit

    def saved(self) -> SavedHabit:
        first = max(min(self._vehicles, default=self._quarter), self._quarter - _KEPT)
        vehicles = [self._vehicles.get(quarter) for quarter in range(first, self._quarter + 1)]
        return SavedHabit(round(self._trips, 2), round(self._watched_s, 1), first, vehicles)

    def count(self, unix_time: float, live: int, arrivals: int) -> None:
        """Once a tick."""
        quarter = int(unix_time // QUARTER_S)
        if quarter != self._quarter or quarter not in self._vehicles:
            usual = self._fewest_on_like_days(quarter - 1) if quarter == self._quarter + 1 else 0
            self.daily_surprise = self.daily_surprise + self._hearing.like_day * usual if usual else 0.0
            self._vehicles = {q: count for q, count in self._vehicles.items() if abs(q - quarter) <= _KEPT}
            self._vehicles.setdefault(quarter, max(live - arrivals, 0))
            self._quarter = quarter
        if live:
            self._vehicles[quarter] = max(self._vehicles[quarter] + arrivals, live)
            self.daily_surprise = 0.0

    def watch(self, seconds: float, trips: float) -> None:
        """The source has worked for so long, and so many trips began."""
        fade = math.exp(-seconds / self._hearing.trips_memory_s)
        self._trips = self._trips * fade + trips
        self._watched_s = self._watched_s * fade + (1 - fade) * self._hearing.trips_memory_s

    def surprise_at_no_trip(self, seconds: float) -> float:
        """That none begins for so long, at a rate that is known only from the recent ones."""
        return self._trips * math.log1p(max(seconds, 0.0) / max(self._watched_s, _SHORTEST_WATCH_S))

    def is_bedtime(self, idle_since: float) -> bool:
        """Whether on a like day its vehicles ceased at about this Unix time too, and not until now."""
        last = int(idle_since // QUARTER_S)
        evening = range(last - 2 * _SLACK, last + _SLACK + 1)
        night = range(last + _SLACK + 1, max(self._quarter, last + _SHORTEST_SLEEP) + 1)
        for ago in _LIKE_DAYS:
            counts = [self._vehicles.get(quarter - ago) for quarter in night[:_KEPT]]
            has_slept = not any(counts) and counts.count(0) >= _SHORTEST_SLEEP - _SLACK
            if has_slept and any(self._vehicles.get(quarter - ago) for quarter in evening):
                return True
        return False

    def _fewest_on_like_days(self, quarter: int) -> int:
        around = (quarter - ago + shift for ago in _LIKE_DAYS for shift in range(-_SLACK, _SLACK + 1))
        return min((self._vehicles[each] for each in around if each in self._vehicles), default=0)

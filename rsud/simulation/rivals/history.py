"""What a feed showed, as arrays of bounded size, so that a rival is tuned without playing it again."""

import math
from array import array

import numpy as np
from numpy.typing import NDArray

from rsud.network.coverage import Coverage, Links
from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats, Ints
from rsud.simulation.rivals.places import Places
from rsud.simulation.truth import Visits

# The geofence's radii, as multiples of an RSU's range.
RADII = np.array([0.5, 0.7, 0.85, 1, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.7, 2, 2.3, 2.7, 3.2, 4, 5, 7, 10])
_MOST_CELLS = 32_000_000  # steps times sites; beyond that the steps get longer
_MOST_VISITS = 1_000_000  # beyond that they are sampled


def hour_of_day(t: Floats | Ints | float) -> Ints:
    return np.asarray(t // 3600 % 24, np.int64)


class History:
    """When fixes came from near each RSU, and which RSUs reached each vehicle-second."""

    def __init__(self, sites: Sites, coverage: Coverage, period_s: float) -> None:
        self.sites, self.period_s, self.places = sites, period_s, Places(coverage)
        self._fences = Coverage(sites.circles(RADII[-1]))
        self.first_tick, self.start, self._second = math.nan, -math.inf, 0
        self.step_s, self._steps, self._nearest = 1, array("q"), bytearray()
        self._random = np.random.default_rng(0)
        self.count_from(-math.inf)

    def count_from(self, now: float) -> None:
        """Vehicle-seconds and time count after this tick. The earlier fixes are kept."""
        self.start, self._rate = now, 1.0
        self.hour_seconds: Floats = np.zeros(24)
        self._by_hour, self._sample = np.zeros((24, 0)), array("q")

    def hear(self, now: float, fixes: Floats) -> None:
        """A tick, and the fixes that came in for it."""
        second, count = math.floor(now) + 1, len(self.sites)  # the first that its commands bear on
        if math.isnan(self.first_tick):
            self.first_tick = now
        since = self._second if second - self._second <= self.period_s + 1 else second - 1  # or it skipped
        for step in range((since + 1) // self.step_s, second // self.step_s + 1):
            if not self._steps or step > self._steps[-1]:
                self._steps.append(step)
                self._nearest += bytes([len(RADII)]) * count
        self._second = second
        self.hour_seconds[hour_of_day(now)] += self.period_s
        links = self._fences.links_at(fixes)
        radius = np.searchsorted(RADII, links.reach * RADII[-1]).astype(np.uint8)
        np.minimum.at(self.nearest[-1], links.site, radius)
        if len(self._nearest) > _MOST_CELLS:
            self._lengthen_steps()

    def visit(self, visits: Visits) -> None:
        counts = visits.second > self.start
        place = self.places.add(visits.xy[counts])
        second, place = visits.second[counts][place >= 0], place[place >= 0]
        if len(self.places) > self._by_hour.shape[1]:
            self._by_hour = np.pad(self._by_hour, ((0, 0), (0, len(self.places))))
        np.add.at(self._by_hour, (hour_of_day(second), place), 1)
        rows = np.column_stack([second, place])
        self._sample.frombytes(rows[self._random.random(len(rows)) < self._rate].tobytes())
        if len(self._sample) > 2 * _MOST_VISITS:
            self._rate /= 2
            self._sample = array("q", self.sample[self._random.random(len(self.sample)) < 0.5].tobytes())

    @property
    def links(self) -> Links:
        """The RSUs that reach each place."""
        return self.places.coverage.links_at(self.places.xy)

    @property
    def by_hour(self) -> Floats:
        """All the vehicle-seconds, by hour of the day and place."""
        return self._by_hour[:, : len(self.places)]

    @property
    def sample(self) -> Ints:
        """Rows of second and place: all the vehicle-seconds, or an even sample of a great many."""
        return np.frombuffer(self._sample, np.int64).reshape(-1, 2)

    @property
    def steps(self) -> Ints:
        """The seconds that were played, in units of `step_s`, ascending."""
        return np.frombuffer(self._steps, np.int64)

    @property
    def nearest(self) -> NDArray[np.uint8]:
        """By step and RSU, the least of `RADII` that holds a fix which had just come in, as an index."""
        return np.frombuffer(self._nearest, np.uint8).reshape(-1, len(self.sites))

    def _lengthen_steps(self) -> None:
        steps, first = np.unique(self.steps // 2, return_index=True)
        self._nearest = bytearray(np.minimum.reduceat(self.nearest, first).tobytes())
        self.step_s, self._steps = 2 * self.step_s, array("q", steps.tobytes())

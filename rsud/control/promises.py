"""The promise of `coverage_target`: an audit of the misses, and the price of a miss that it steers.

A *miss* is a vehicle-second within some site's reach that had no awake RSU in reach. Misses beyond the
allowance are a debt, and the price rises with it by a fixed factor a step. So the debt stays bounded, and the
long-run share of misses is the allowed one, whatever the roads and however wrong the forecast. Gibbs and
Candès, "Adaptive Conformal Inference Under Distribution Shift", prove that of such a rule. The best price is
much the same by day and by night, so it moves slowly.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.messages import Debt
from rsud.control.tracking.pace import Pace
from rsud.control.tracking.track import LONGEST_DELAY_S, LONGEST_GAP_S
from rsud.control.world import World
from rsud.network.coverage import Grid, candidates, reaches
from rsud.numeric.arrays import Flags, Floats, Ints, Table, spans
from rsud.numeric.jit import kernel

_HOUR_S = 3_600
_DAY_S = 86_400
_SECONDS = int(2 * LONGEST_GAP_S + LONGEST_DELAY_S) + 120  # no second is older when it is judged
_MINUTES = _DAY_S // 60
_DEAF = 2  # the column of such seconds
_NEVER = -(2**62)  # in place of a second, before the first record
_ON_THE_SECOND = 1e-4  # a time that is on the second must not be rounded into the one before
_NOT_IN_REACH, _COVERED, _MISSED, _UNAVOIDABLE = range(4)  # the last is a miss where no usable RSU reaches


class Findings(NamedTuple):
    """Counts of vehicle-seconds."""

    in_reach: int
    missed: int
    unavoidable: int


class Audit:
    """The account of `covered`.

    A vehicle's place in a second is known only once its next report has come. So the audit remembers who
    was awake in each recent second, and judges in arrears.
    """

    def __init__(self, sites: int) -> None:
        self.total = np.zeros(3, np.int64)  # since the start: see `View.audited`
        self.excused_until = -math.inf  # after a start, the RSUs are probably on before they are known to be
        self._awake = np.ones((_SECONDS, sites), np.bool_)  # a ring, by second
        self._by_minute = np.zeros((_MINUTES, 3), np.int64)  # a ring of rows like `total`
        self._first = self._latest = _NEVER

    def renumber(self, old_place: Ints) -> None:
        """For another list of sites. One that is new (-1) was never awake."""
        self._awake = np.ascontiguousarray(self._awake[:, old_place] & (old_place >= 0))

    def record(self, now: float, rsus: Table, was_deaf: bool) -> None:
        """Note who was awake in the seconds up to now. Call it before a tick's commands change that.

        `was_deaf`: in those seconds some vehicles could not be heard.
        """
        latest = math.floor(now + _ON_THE_SECOND)
        if self._latest == _NEVER:
            self._first = latest + 1
        _record(rsus, self._latest, latest, self._awake, self._by_minute)
        if was_deaf and self._latest != _NEVER:
            self.total[_DEAF] += max(latest - self._latest, 0)
            for second in range(max(self._latest, latest - _DAY_S + 60) + 1, latest + 1):
                self._by_minute[second // 60 % _MINUTES, _DEAF] += 1
        self._latest = max(self._latest, latest)

    def judge(self, world: World, legs: Table, rsus: Table) -> Findings:
        """Count each whole second of the legs, but for those that are excused."""
        second, xy = _each_second(legs)
        counts = (second >= max(self._first, self._latest - _SECONDS + 1)) & (second <= self._latest)
        counts &= second > self.excused_until
        if area := world.zone.area:
            counts &= area.contains(*world.sites.plane.degrees(*xy.T))
        second = second[counts]
        verdict = np.empty(len(second), np.int64)
        _judge(
            world.coverage.grid, second, xy[counts], self._awake, rsus, verdict, self._by_minute, self.total
        )
        _, covered, missed, unavoidable = np.bincount(verdict, minlength=4).tolist()
        return Findings(covered + missed + unavoidable, missed + unavoidable, unavoidable)

    @property
    def audited_s(self) -> int:
        return min(max(self._latest - self._first + 1, 0), _DAY_S) if self._latest != _NEVER else 0

    def recent(self) -> tuple[dict[str, float | None], dict[str, int]]:
        """For the last hour and day: the share covered, rounded down, or None; and the seconds deaf."""
        shares: dict[str, float | None] = {}
        deaf_s = {}
        hour = (self._latest // 60 - np.arange(_HOUR_S // 60)) % _MINUTES
        for span, minutes in ("hour", self._by_minute[hour]), ("day", self._by_minute):
            in_reach, covered, deaf_s[span] = minutes.sum(axis=0).tolist()
            shares[span] = covered * 100_000 // in_reach / 100_000 if in_reach else None
        return shares, deaf_s


def _each_second(legs: Table) -> tuple[Ints, Floats]:
    """Each whole second of each leg, and the place at that time."""
    first, last = (np.floor(legs[end] + _ON_THE_SECOND).astype(np.int64) for end in ("t0", "t1"))
    second = spans(first + 1, last - first)
    legs = legs.repeat(last - first)
    share = np.minimum((second - legs["t0"]) / (legs["t1"] - legs["t0"]), 1.0)
    x = legs["x0"] + share * (legs["x1"] - legs["x0"])
    y = legs["y0"] + share * (legs["y1"] - legs["y0"])
    return second, np.column_stack([x, y])


@kernel
def _record(rsus: Table, before: int, latest: int, awake: Flags, by_minute: Ints) -> None:
    """Write the rows of the rings that come after the second `before`, up to `latest`."""
    for second in range(max(before, latest - _SECONDS) + 1, latest + 1):
        for i in range(len(rsus)):
            awake[second % _SECONDS, i] = rsus[i].awake_at <= second
    for minute in range(max(before // 60, latest // 60 - _MINUTES) + 1, latest // 60 + 1):
        for column in range(by_minute.shape[1]):
            by_minute[minute % _MINUTES, column] = 0


@kernel
def _judge(
    grid: Grid,
    second: Ints,
    xy: Floats,
    awake: Flags,
    rsus: Table,
    verdict: Ints,
    by_minute: Ints,
    total: Ints,
) -> None:
    """Write the verdict on each vehicle-second, and count it."""
    for n in range(len(second)):
        x, y = xy[n, 0], xy[n, 1]
        verdict[n] = _NOT_IN_REACH
        for k in range(*candidates(grid, x, y)):
            site = grid.near[k]
            if not reaches(grid, site, x, y):
                continue
            if awake[second[n] % _SECONDS, site]:
                verdict[n] = _COVERED
                break
            verdict[n] = _MISSED if rsus[site].is_usable or verdict[n] == _MISSED else _UNAVOIDABLE
        for counts in (by_minute[second[n] // 60 % _MINUTES], total):
            counts[0] += verdict[n] != _NOT_IN_REACH
            counts[1] += verdict[n] == _COVERED


class MissPrice:
    """The price of a vehicle in the dark: first_miss / (1 - target) * e^steps, times an RSU's saving."""

    watts: float
    is_out_of_reach: bool  # no price is high enough

    def __init__(self, world: World) -> None:
        self._blind_s = 0.0
        self._missed = self._unavoidable = 0.0  # of the last hour or so
        self.configure(world, Debt())

    def configure(self, world: World, debt: Debt) -> None:
        self._world = world
        self.steering = world.parameters.steering
        self.debt = debt
        self._set_price()

    def _set_price(self) -> None:
        world = self._world
        if (target := world.control.coverage_target) is None:
            self.watts = world.blindness(self._blind_s) * world.parameters.choosing.heard_miss * world.saving
            self.is_out_of_reach = False
            return
        steps = self._steps(target)
        first = self.steering.first_miss / max(1 - target, 1e-6)
        self.watts = max(first * math.exp(steps), self.steering.cheapest) * world.saving
        # The debt can rise a step further, or every RSU would flap.
        self.is_out_of_reach = target == 1 or steps > self.steering.dearest - 1

    def follow(self, pace: Pace) -> None:
        """With no target, the price goes by the feed's pace."""
        self._blind_s = pace.blind_s
        self._set_price()

    def warnings(self, pace: Pace) -> dict[str, str]:
        world = self._world
        if not self.is_out_of_reach:
            return {}
        if self._unavoidable > self._missed / 2:
            cause = "most misses are where every RSU is faulty or pinned off"
        else:
            needed_s = world.longest_lead_s + (pace.delay_s or 0) + (pace.interval_s or 0) / 2
            cause = f"too many vehicles turn up unforeseen within the {needed_s:.0f} s"
            cause += " that it takes to hear one and wake an RSU"
        key = "control.coverage_target"
        target = world.control.coverage_target
        return {key: f"{key} = {target:g} is out of reach, so every usable RSU stays on: {cause}"}

    def steer(self, target: float, findings: Findings, seconds: float) -> None:
        """Add the misses of so many seconds, less their allowance, to the debt.

        A lasting debt settles into the price.
        """
        debt = self.debt
        steering = self.steering
        allowed = 1 - target
        self._missed = self._missed * math.exp(-seconds / _HOUR_S) + findings.missed
        self._unavoidable = self._unavoidable * math.exp(-seconds / _HOUR_S) + findings.unavoidable
        debt.vehicle_seconds = debt.vehicle_seconds * math.exp(-seconds / _DAY_S) + findings.in_reach
        debt.seconds = debt.seconds * math.exp(-seconds / _DAY_S) + seconds
        step = self._misses_per_step(target)
        share_of_a_day = allowed * findings.in_reach * steering.debt_per_step / step
        debt.settled += (self._steps(target) - debt.settled) * share_of_a_day / steering.settling
        debt.misses += findings.missed - steering.aim * allowed * findings.in_reach
        # Beyond the cheapest and the dearest price, a credit or a debt could change nothing.
        cheapest = math.log(steering.cheapest * max(allowed, 1e-6) / steering.first_miss)
        debt.settled = min(max(debt.settled, cheapest), steering.dearest - 2)
        most_credit = (debt.settled - cheapest) * step * steering.credit_patience
        debt.misses = min(max(debt.misses, -most_credit), (steering.dearest - debt.settled) * step)
        self._set_price()

    def _misses_per_step(self, target: float) -> float:
        """At first they are fewer, as the first price is a guess."""
        debt = self.debt
        allowed_a_day = (1 - target) * debt.vehicle_seconds / max(debt.seconds, 1.0) * _DAY_S
        settled = max(self.steering.debt_per_step * allowed_a_day, self.steering.fewest_misses)
        return settled * min(max(debt.seconds / self.steering.guessing_s, 0.25), 1.0)

    def _steps(self, target: float) -> float:
        """A credit is spent more slowly than a debt is repaid, so that it is there for a bad hour."""
        patience = self.steering.credit_patience if self.debt.misses < 0 else 1.0
        owed = self.debt.misses / self._misses_per_step(target) / patience
        return min(self.debt.settled + owed, self.steering.dearest)

"""The price of a miss, steered so that the audit meets `coverage_target`.

Misses beyond the allowance are a debt, and the price rises with it by a fixed factor a step. So the
debt stays bounded, and the long-run share of misses is the allowed one, whatever the roads and
however wrong the forecast. Gibbs and Candès, "Adaptive Conformal Inference Under Distribution
Shift", prove that of such a rule. The best price is much the same by day and by night, so it moves slowly.
"""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from rsud.control.tracking.pace import Pace
from rsud.control.tracking.paths import Visits
from rsud.control.tuning import TUNING
from rsud.control.world import World
from rsud.numeric.arrays import Flags

_DAY_S = 86_400.0
_GUESSING_S = 14_400.0  # after a cold start, in which a step grows from a quarter of its size
_CHEAPEST = 1.5  # times an RSU's saving
_DEAREST = 7.0  # steps above the first price. A step is a factor of e
_FEWEST_MISSES = 200.0  # vehicle-seconds a step, so that one trip on an empty road is no avalanche


_Amount = Annotated[float, Meta(ge=0, le=1e15)]


class Debt(Struct):
    """All that the state file keeps of the steering."""

    misses: Annotated[float, Meta(ge=-1e15, le=1e15)] = 0.0  # vehicle-seconds beyond the allowance
    settled: Annotated[float, Meta(ge=-100, le=100)] = 0.0  # steps that have become part of the price
    vehicle_seconds: _Amount = 0.0  # this and the next fade over a day, and give the size of a step
    seconds: _Amount = 0.0

    def step(self, target: float) -> float:
        """The misses that raise the price e-fold. At first they are fewer, as the first price is a guess."""
        allowed_a_day = (1 - target) * self.vehicle_seconds / max(self.seconds, 1.0) * _DAY_S
        settled_step = max(TUNING.miss_debt * allowed_a_day, _FEWEST_MISSES)
        return settled_step * min(max(self.seconds / _GUESSING_S, 0.25), 1.0)

    def steps(self, target: float) -> float:
        """The logarithm of the price, over the first price.

        A credit is spent more slowly than a debt is repaid, so that it is there for a bad hour.
        """
        patience = TUNING.credit_patience if self.misses < 0 else 1.0
        return min(self.settled + self.misses / self.step(target) / patience, _DEAREST)


class Steering:
    def __init__(self) -> None:
        self.debt = Debt()
        self.excused_until = -math.inf  # after a start, the RSUs are probably on before they are known to be
        self._misses = self._unavoidable = 0.0  # of the last hour or so

    def price(self, target: float) -> float:
        """The price of a vehicle in the dark, as a multiple of an RSU's saving.

        price = first_miss / (1 - target) * e^steps
        """
        return max(TUNING.first_miss / max(1 - target, 1e-6) * math.exp(self.debt.steps(target)), _CHEAPEST)

    def is_out_of_reach(self, target: float) -> bool:
        """Whether no price is high enough. The debt can rise a step further, or every RSU would flap."""
        return target == 1 or self.debt.steps(target) > _DEAREST - 1

    def trouble(self, world: World, pace: Pace) -> str | None:
        """Why the target is out of reach, if it is."""
        target = world.zone.config.control.coverage_target
        if target is None or not self.is_out_of_reach(target):
            return None
        if self._unavoidable > self._misses / 2:
            cause = "most misses are where every RSU is faulty or pinned off"
        else:
            needed_s = world.longest_lead_s + (pace.delay_s or 0) + (pace.interval_s or 0) / 2
            cause = (
                f"too many vehicles turn up unforeseen within the {needed_s:.0f} s that it takes to hear one"
            )
            cause += " and wake an RSU"
        return f"control.coverage_target = {target:g} is out of reach, so every usable RSU stays on: {cause}"

    def steer(self, world: World, visits: Visits, in_reach: Flags, covered: Flags) -> None:
        """Add a tick's misses, less their allowance, to the debt. A lasting debt settles into the price."""
        control, debt = world.zone.config.control, self.debt
        if control.coverage_target is None:
            return
        counts = in_reach & (visits.second > self.excused_until)
        vehicle_seconds, dark = int(np.count_nonzero(counts)), visits.xy[counts > covered]
        unavoidable = int((world.coverage.signatures_at(dark) == 0).sum()) if len(dark) else 0
        fade, allowed = math.exp(-control.period_s / _DAY_S), 1 - control.coverage_target
        self._misses = self._misses * fade**24 + len(dark)
        self._unavoidable = self._unavoidable * fade**24 + unavoidable
        debt.vehicle_seconds = debt.vehicle_seconds * fade + vehicle_seconds
        debt.seconds = debt.seconds * fade + control.period_s
        step = debt.step(control.coverage_target)
        share_of_a_day = allowed * vehicle_seconds * TUNING.miss_debt / step
        debt.settled += (
            (debt.steps(control.coverage_target) - debt.settled) * share_of_a_day / TUNING.miss_settling
        )
        debt.misses += len(dark) - TUNING.aim * allowed * vehicle_seconds
        # Beyond the cheapest and the dearest price, a credit or a debt could change nothing.
        cheapest = math.log(_CHEAPEST * max(allowed, 1e-6) / TUNING.first_miss)
        debt.settled = min(max(debt.settled, cheapest), _DEAREST - 2)
        most_credit = (debt.settled - cheapest) * step * TUNING.credit_patience
        debt.misses = min(max(debt.misses, -most_credit), (_DEAREST - debt.settled) * step)

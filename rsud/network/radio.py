"""Throughput and delay by distance, and the price of poor service.

The price is that of Martins et al., "Agile optimization for a real-time facility location
problem in Internet of Vehicles networks", with the sign of the throughput term as their text
means it. They give no radio model. This one is log-distance path loss with the urban
non-line-of-sight slope of 3GPP TR 37.885, on a 10 MHz channel, scaled to each RSU's range.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from rsud.config.schema import Service
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.portable import LN_2, exp, log

if TYPE_CHECKING:  # it needs numba, which `rsud check` does without
    from rsud.network.coverage import Links

_PATH_LOSS_EXPONENT = 3.0
_EDGE_SNR = 10 ** (-5 / 10)  # at range_m, where the link is lost
_MBPS_PER_BIT = 6.0  # 10 MHz at 60% of the Shannon capacity
_FASTEST_MBPS = 27.0  # of 802.11p
_MESSAGE_MBIT, _ACCESS_S = 1.0, 0.005
_SLOPE_PER_MBPS, _SLOPE_PER_S = 1.3, 1.0
_STEPS = 256


def throughput_mbps(reach: Floats) -> Floats:
    """`reach` is the distance as a share of the RSU's range."""
    snr = _EDGE_SNR * exp(-_PATH_LOSS_EXPONENT * log(np.maximum(reach, 1e-3)))
    return np.minimum(_FASTEST_MBPS, _MBPS_PER_BIT * log(1 + snr) / LN_2)


def reach_at_margin(margin_db: float) -> float:
    """The share of the range at which the signal is that much stronger than at its edge."""
    return float(10 ** (-margin_db / 10 / _PATH_LOSS_EXPONENT))


def shortfall(reach: Floats, service: Service) -> Floats:
    """How poor the service is, from 0 to 1: the paper's Q."""
    mbps = throughput_mbps(reach)
    delay = _ACCESS_S + _MESSAGE_MBIT / mbps
    slow = _logistic(_SLOPE_PER_MBPS * (service.target_mbps - mbps))
    late = _logistic(_SLOPE_PER_S * (delay - service.target_delay_s))
    return np.where((mbps < service.min_mbps) | (delay > service.max_delay_s), 1.0, (slow + late) / 2)


def _logistic(value: Floats) -> Floats:
    return 1 / (1 + exp(-value.clip(-100, 100)))


class Services:
    """The service classes, as tables. Class 0 is `default`, which also takes every unknown name."""

    def __init__(self, configured: Mapping[str, Service]) -> None:
        classes = {"default": Service(), **configured}
        self.index = {name: n for n, name in enumerate(classes)}
        self.demand = np.array([service.demand for service in classes.values()])
        self.rank = np.unique([service.priority for service in classes.values()], return_inverse=True)[1]
        step = min(1.0, 5 / max(1, int(self.rank.max())))
        self._by_priority = np.array([math.pow(10, rank * step) for rank in self.rank])
        reach = (np.arange(_STEPS + 1) + 0.5) / _STEPS
        self._shortfall = np.concatenate([shortfall(reach, service) for service in classes.values()])

    def link_costs(self, links: "Links", service: Ints, gamma: float, link_watts: float) -> Floats:
        """The paper's cost of each link, in watts. `service` has the class of each row."""
        if not gamma:
            return np.zeros(len(links.site)) + link_watts
        at = np.repeat(service, links.counts) * (_STEPS + 1) + (links.reach * _STEPS).astype(np.int64)
        return gamma * self._shortfall[at] + link_watts

    def price_of_no_room(self, links: "Links", service: Ints, opening: Floats, cost: Floats) -> Floats:
        """A problem's `unserved_price` for each vehicle under capacities, from its other costs.

        It is far above the dearest service, and tenfold for each rank of priority.
        """
        units = np.maximum(self.demand / self.demand[self.demand > 0].min(initial=1), 1)
        dearest = opening.max() + cost.max(initial=0) + 1
        return np.where(links.counts > 0, (4 * dearest * units * self._by_priority)[service], np.inf)

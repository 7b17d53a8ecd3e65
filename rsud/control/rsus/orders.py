"""What an operator has ordered, and the one order of precedence over an RSU's command."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rsud.network.sites import Sites
from rsud.numeric.arrays import Flags, Ints


class Pin(NamedTuple):
    on: bool
    until: float = math.inf


class Rule(IntEnum):
    """What decides an RSU's command. The first that applies wins. Only HANDS_OFF beats a pause or a doubt."""

    HANDS_OFF = 0
    ALWAYS_ON = 1
    PINNED_ON = 2
    PINNED_OFF = 3
    FAULT = 4  # on, so that it can come back
    OPTIMIZER = 5


KEEPS_ON: Flags = np.array([rule in (Rule.ALWAYS_ON, Rule.PINNED_ON, Rule.FAULT) for rule in Rule])
TAKES_OUT: Flags = np.array([rule in (Rule.HANDS_OFF, Rule.PINNED_OFF) for rule in Rule])  # of service
REASONS = {Rule.ALWAYS_ON: "always_on", Rule.PINNED_ON: "pinned", Rule.FAULT: "fault"}  # for switching on


@dataclass
class Orders:
    paused: bool = False
    gamma: float | None = None  # in place of the configured one
    pins: dict[str, Pin] = field(default_factory=dict)
    hands_off: dict[str, float] = field(default_factory=dict)  # until when

    def rules(self, sites: Sites, faulty: Flags, now: float) -> Ints:
        """The `Rule` of each RSU. Orders that have run out, or whose RSU is gone, are dropped."""
        if self.pins:
            self.pins = {rsu: pin for rsu, pin in self.pins.items() if pin.until > now and rsu in sites.index}
        rule = np.where(faulty, Rule.FAULT.value, Rule.OPTIMIZER.value)
        for rsu, pin in self.pins.items():
            rule[sites.index[rsu]] = Rule.PINNED_ON if pin.on else Rule.PINNED_OFF
        rule[sites.always_on] = Rule.ALWAYS_ON.value
        if self.hands_off:
            self.hands_off = {
                rsu: end for rsu, end in self.hands_off.items() if end > now and rsu in sites.index
            }
            rule[[sites.index[rsu] for rsu in self.hands_off]] = Rule.HANDS_OFF.value
        return rule

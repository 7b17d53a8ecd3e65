"""What an operator has ordered, and the one order of precedence over an RSU's command."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Ints
from rsud.network.sites import Sites


class Pin(NamedTuple):
    on: bool
    until: float = math.inf


class Rule(IntEnum):
    """What decides an RSU's command. The first that applies wins, and a pause or any doubt beats them all."""

    ALWAYS_ON = 0
    PINNED_ON = 1
    PINNED_OFF = 2
    FAULT = 3  # on, so that it can come back
    OPTIMIZER = 4


KEEPS_ON: Flags = np.array([rule not in (Rule.PINNED_OFF, Rule.OPTIMIZER) for rule in Rule])
REASONS = {Rule.ALWAYS_ON: "always_on", Rule.PINNED_ON: "pinned", Rule.FAULT: "fault"}  # for switching on


@dataclass
class Orders:
    paused: bool = False
    gamma: float | None = None  # in place of the configured one
    pins: dict[str, Pin] = field(default_factory=dict)

    def rules(self, sites: Sites, faulty: Flags, now: float) -> Ints:
        """The `Rule` of each RSU. Pins that have run out, or whose RSU is gone, are dropped."""
        if self.pins:
            self.pins = {rsu: pin for rsu, pin in self.pins.items() if pin.until > now and rsu in sites.index}
        rule = np.where(faulty, Rule.FAULT.value, Rule.OPTIMIZER.value)
        for rsu, pin in self.pins.items():
            rule[sites.index[rsu]] = Rule.PINNED_ON if pin.on else Rule.PINNED_OFF
        rule[sites.always_on] = Rule.ALWAYS_ON.value
        return rule

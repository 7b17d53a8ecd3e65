"""The daemon's claim on its zone: the status that it renews, and what it makes of a rival's. No I/O."""

import math
from typing import Any

import msgspec

from rsud import __version__
from rsud.bus.connection import new_name
from rsud.config.schema import Control
from rsud.control.parameters import Pacing
from rsud.system.clock import Clock

_RENEWALS = 5  # per lease
_LONGEST_RIVAL_LEASE_S, _USUAL_LEASE_S = 600.0, 10.0


class Claim:
    """Of two daemons for one zone, one speaks and the other stands by."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.instance = new_name()
        # A bridge obeys a retained "off" only if it was sent after this, so each connection sets it anew.
        self.since = round(self._clock.unix(), 3)
        self.is_latest = False  # this daemon has had the zone, and no other has been heard to have it since
        self.has_stood_by = False  # since it last had the zone
        self._is_on_broker = False  # the status that the broker holds is this daemon's
        self._rival_until = self._renewed = self._echoed = -math.inf
        self._unechoed_s = 0.0

    @property
    def is_free(self) -> bool:
        """Whether no rival's lease runs."""
        return self._clock.now() >= self._rival_until

    def look_afresh(self) -> None:
        """Before each look at the broker's status."""
        self._is_on_broker = False

    def watch(self, status: dict[str, Any]) -> bool:
        """Take in a status while standing by. Returns whether it is that of a rival at work."""
        self._is_on_broker = self.is_own(status)
        self.is_latest &= self._is_on_broker
        self._rival_until = -math.inf
        if self._is_on_broker or status.get("state") != "online":
            return False
        lease = status.get("lease_s")
        lease = min(lease, _LONGEST_RIVAL_LEASE_S) if isinstance(lease, int | float) else _USUAL_LEASE_S
        self._rival_until = self._clock.now() + lease
        self.has_stood_by = True
        return True

    def take(self, control: Control) -> bool:
        """Begin to speak for the zone. Returns whether a rival may have switched RSUs off meanwhile."""
        now = self._clock.now()
        # A rival listens before it switches anything off, so a short absence leaves it no time.
        was_brief = now - self._echoed < (control.vehicle_timeout_s or Pacing().shortest_timeout_s)
        is_in_doubt = not (self.is_latest and (self._is_on_broker or was_brief))
        self.since = round(self._clock.unix(), 3)
        self.is_latest = True
        self._renewed = now
        self._unechoed_s = 0.0
        self.has_stood_by = False
        return is_in_doubt

    def is_own(self, status: dict[str, Any]) -> bool:
        return status.get("instance") == self.instance

    def is_junior_to(self, status: dict[str, Any]) -> bool:
        """Of two daemons that both speak for a zone, the one that began first stays."""
        since = status.get("since")
        if status.get("state") != "online" or not isinstance(since, int | float):
            return False
        return (since, str(status.get("instance"))) < (self.since, self.instance)

    def echoed(self) -> None:
        self._echoed = self._clock.now()
        self._unechoed_s = 0.0

    def is_due(self, lease_s: float) -> bool:
        return self._clock.now() - self._renewed >= lease_s / _RENEWALS

    def has_lapsed(self, lease_s: float) -> bool:
        """Whether the RSUs may have woken by themselves, and a standby taken over."""
        return self._clock.now() - self._renewed > lease_s

    def renew(self, lease_s: float) -> bool:
        """Note a renewal. Returns whether the broker has passed on none for a whole lease."""
        now = self._clock.now()
        self._unechoed_s += min(now - self._renewed, 2 * lease_s / _RENEWALS)  # a freeze is no evidence
        self._renewed = now
        return self._unechoed_s > lease_s

    def status(self, state: str, lease_s: float, details: dict[str, Any]) -> bytes:
        own = {"instance": self.instance, "since": self.since, "version": __version__}
        return msgspec.json.encode({"state": state, "lease_s": lease_s, **own, **details})

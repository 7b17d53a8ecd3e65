"""Which RSUs may be off, going by what was heard on one connection. No I/O, and no time of day.

Each live "online" status of the daemon grants a lease of `lease_s` seconds. An "off" command is obeyed only
while that lease runs, and only if the same daemon sent it. A daemon names itself by a random `instance`.
"""

import math
from typing import Any, NamedTuple


class _RetainedOff(NamedTuple):
    """An "off" that the broker had stored. It may be from a daemon that is long gone."""

    instance: object
    sent_at: float  # by the sender's time of day


class Lease:
    def __init__(self, max_lease_s: float) -> None:
        self.max_lease_s = max_lease_s
        self.revoke("no_broker")

    def revoke(self, reason: str) -> None:
        """Forget the lease and every "off"."""
        self._reason, self._ends_at = reason, -math.inf
        self._instance: object = None  # of the daemon whose status was heard last
        self._off: dict[str, object] = {}  # for each RSU, the instance that said so; None if it gave no name
        self._retained_off: dict[str, _RetainedOff] = {}  # until the next live status accepts or drops them

    def all_on_reason(self, now: float) -> str | None:
        """Why every RSU has to be on; None while the lease runs."""
        return None if now < self._ends_at else self._reason

    def allows_off(self, rsu: str, now: float) -> bool:
        return rsu in self._off and self._off[rsu] in (None, self._instance) and not self.all_on_reason(now)

    def hear_command(self, rsu: str, command: dict[str, Any], retained: bool) -> None:
        """Whatever is not a plain "off" means on."""
        self._off.pop(rsu, None)
        self._retained_off.pop(rsu, None)
        if command.get("state") == "off":
            if retained:
                self._retained_off[rsu] = _RetainedOff(command.get("instance"), _number(command.get("t")))
            else:
                self._off[rsu] = command.get("instance")

    def hear_status(self, status: dict[str, Any], retained: bool, now: float) -> None:
        lease_s, instance = _number(status.get("lease_s")), status.get("instance")
        if status.get("state") != "online" or not lease_s > 0:
            self.revoke("daemon_offline" if status.get("state") == "offline" else "bad_status")
            return
        if self._instance not in (None, instance):  # a new daemon, and no "offline" came from the old one
            self._off.clear()
        self._instance = instance
        if retained:  # of unknown age, so it starts no lease
            return
        self._reason, self._ends_at = "lease_lapsed", now + min(lease_s, self.max_lease_s)
        # A retained "off" counts if it was sent on the daemon's present connection. All three times are the
        # daemon's own, so the bridge's clock plays no part.
        connected_at, status_sent_at = _number(status.get("since")), _number(status.get("t"))
        for rsu, off in self._retained_off.items():
            if connected_at <= off.sent_at <= status_sent_at:
                self._off[rsu] = off.instance
        self._retained_off.clear()


def _number(value: object) -> float:
    """NaN, which fails every comparison, for what is no usable number."""
    return value if type(value) in (int, float) else math.nan  # type: ignore[return-value]  # as tested

"""Which RSUs may be off, going by what was heard on one connection. No I/O, and no clock of day."""

import math
from typing import Any


class Mandate:
    def __init__(self, max_lease_s: float) -> None:
        self.max_lease_s = max_lease_s
        self.revoke("no_broker")

    def revoke(self, reason: str) -> None:
        """Forget the lease and every "off"."""
        self._reason, self._lease_until = reason, -math.inf
        self._run: object = None
        self._off: dict[str, object] = {}  # with the daemon that said so, if it named itself
        self._retained_off: dict[
            str, tuple[object, float]
        ] = {}  # and that daemon's time of day, until a status vouches

    def doubt(self, now: float) -> str | None:
        """Why every RSU has to be on; None while the lease runs."""
        return None if now < self._lease_until else self._reason

    def allows_off(self, rsu: str, now: float) -> bool:
        return rsu in self._off and self._off[rsu] in (None, self._run) and not self.doubt(now)

    def hear_command(self, rsu: str, command: dict[str, Any], retained: bool) -> None:
        """Whatever is not a plain "off" means on."""
        self._off.pop(rsu, None)
        self._retained_off.pop(rsu, None)
        if command.get("state") == "off":
            if retained:
                self._retained_off[rsu] = command.get("instance"), _number(command.get("t"))
            else:
                self._off[rsu] = command.get("instance")

    def hear_status(self, status: dict[str, Any], retained: bool, now: float) -> None:
        lease_s, run = _number(status.get("lease_s")), status.get("instance")
        if status.get("state") != "online" or not lease_s > 0:
            self.revoke("daemon_offline" if status.get("state") == "offline" else "bad_status")
            return
        if self._run not in (None, run):  # a new daemon, and no will from the old one
            self._off.clear()
        self._run = run
        if retained:  # of unknown age: its daemon may be long gone
            return
        self._reason, self._lease_until = "lease_lapsed", now + min(lease_s, self.max_lease_s)
        # All three times are the daemon's own, so the bridge's clock plays no part.
        began, latest = _number(status.get("since")), _number(status.get("t"))
        self._off |= {rsu: run for rsu, (run, t) in self._retained_off.items() if began <= t <= latest}
        self._retained_off.clear()


def _number(value: object) -> float:
    """NaN, which fails every comparison, for what is no usable number."""
    return value if type(value) in (int, float) else math.nan  # type: ignore[return-value]  # as tested

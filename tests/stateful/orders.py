"""The operator's orders as each daemon must have them, going by what it was told and what was saved."""

import math
from collections import defaultdict, deque
from copy import deepcopy
from dataclasses import dataclass, field

_SAVED_WITHIN_S = 1.5
_EITHER = None, math.inf  # for a pin that may or may not have been dropped with its site


@dataclass
class Known:
    paused: bool = False
    pins: dict = field(default_factory=dict)  # by RSU: the state, and until when
    error_s: float = 1.0  # of those times


class Orders:
    def __init__(self, clock):
        self.clock = clock
        self._known = {"first": Known(), "second": Known()}  # by daemon or state file; None if in doubt
        self._in_status, self._is_valid, self._unsaved_since = {}, {}, {}
        self._heard = defaultdict(deque)

    def started(self, daemon):
        self._known[daemon] = deepcopy(self._known[daemon.machine])

    def saved(self, daemon):
        self._known[daemon.machine] = deepcopy(self._known[daemon])
        self._unsaved_since.pop(daemon, None)

    def heard_order(self, daemon, order):
        self._heard[daemon].append((order, daemon.zone.sites))

    def taken_in(self, daemon):
        """It has logged the oldest order that it heard."""
        order, sites = self._heard[daemon].popleft()
        rsu, known = order.get("rsu"), self._known[daemon] or Known()
        is_valid = order["do"] in ("pause", "resume", "gamma") or rsu in sites.index
        is_valid = is_valid and not (order.get("state") == "off" and sites.always_on[sites.index[rsu]])
        self._is_valid[daemon, order["id"]] = is_valid
        if not is_valid:
            return
        self._unsaved_since.setdefault(daemon, self.clock.now)
        if order["do"] == "pin":
            known.pins[rsu] = order["state"], self.clock.now + (order.get("for_s") or math.inf)
        elif order["do"] == "release":
            known.pins.pop(rsu, None)
        elif order["do"] != "gamma":
            known.paused = order["do"] == "pause"

    def heard_rival(self, standby, status, retained):
        theirs = deepcopy(self._in_status[status["instance"], status["t"]])
        theirs.error_s += 1 + self.clock.unix - status["t"]  # it is rounded, and may have come late
        # A retained status may be older or newer than the state file.
        self._known[standby] = None if retained else theirs

    def note_sites(self, daemon):
        if known := self._known[daemon]:
            known.pins |= dict.fromkeys(known.pins.keys() - daemon.zone.sites.index.keys(), _EITHER)

    def check_reply(self, daemon, reply):
        assert reply["ok"] == self._is_valid[daemon, reply["id"]], f"orders: {daemon} answered {reply}"

    def check_status(self, daemon, status):
        now = self.clock.now
        shown = {
            rsu: (pin["state"], math.inf if pin["left_s"] is None else now + pin["left_s"])
            for rsu, pin in status["pins"].items()
        }
        known = self._known[daemon] = self._known[daemon] or Known(status["paused"], shown)
        self.note_sites(daemon)
        assert status["paused"] == known.paused, f"orders: {daemon} has paused = {status['paused']}"
        for rsu in shown.keys() | known.pins.keys():
            due, found = (pins.get(rsu, (None, now)) for pins in (known.pins, shown))
            is_over = max(due[1], found[1]) <= now + known.error_s
            is_same = due[0] == found[0] and math.isclose(due[1], found[1], abs_tol=known.error_s)
            assert due == _EITHER or is_over or is_same, (
                f"orders: {daemon} has {rsu} pinned {found}, not {due}"
            )
        self._in_status[daemon.name, status["t"]] = deepcopy(known)

    def check_saved(self):
        for daemon, since in list(self._unsaved_since.items()):
            if not (daemon.is_well and daemon.speaks):
                del self._unsaved_since[daemon]
            else:
                assert self.clock.now - since <= _SAVED_WITHIN_S, f"orders: {daemon} has not saved one"

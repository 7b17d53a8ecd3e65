"""Rules 7 and 8, judged of the gateway: where rsud cannot hear, its RSUs are on, and it says so."""

import math
from collections import defaultdict

from tests.stateful.road import BUS_LANE, GATEWAY

_KNOWN_S = 8.0  # for so long a daemon has to have heard the buses,
_NOTICED_S = 11.0  # and then takes at most so long to miss them: `silence_s`, a gap and a status
_REACTION_S = 3.0
_UNWELL = "down", "stale", "late"


class Hearing:
    def __init__(self, judge):
        self.judge, self.town, self.clock = judge, judge.town, judge.clock
        self._passed = defaultdict(set)  # by daemon: the RSUs at which it has heard the buses
        self._noticed_at = {}  # by daemon: when it said that the gateway is unwell
        self._unheard_at = -math.inf  # when a report of the gateway's may last have been lost

    def logged(self, process, event, fields):
        if event == "zone_taken":  # it will take up the other daemon's state file
            self._noticed_at.pop(process, None)
        elif event == "source_unwell" and fields["source"] == GATEWAY:
            self.judge.seen[f"gateway_{fields['state']}"] += 1
            # One that goes by the state file takes any message for a return, and has to notice afresh.
            is_talking = self.town.road.gateway.fault in ("freezes", "lags")
            if not (is_talking and "before the start" in fields["cause"]):
                self._noticed_at.setdefault(process, self.clock.now)
            # A daemon that has just started goes by its state file, which may be of an earlier failure.
            has_heard_it = bool(self._passed[process])
            has_cause = self.town.road.gateway.is_failing or self.clock.now - self._unheard_at < _NOTICED_S
            assert has_cause or not has_heard_it, (
                f"no false alarm: {process} calls the gateway {fields['state']}"
            )

    def look(self):
        judge, road, now = self.judge, self.town.road, self.clock.now
        if not (gateway := road.gateway):
            return
        is_reporting = not gateway.is_failing and now >= road.quiet_until
        if not (is_reporting and judge.calm_s):
            self._unheard_at = now
        if not gateway.is_failing:
            self._noticed_at.clear()
        if judge.calm_s < _REACTION_S:
            return
        daemon = self.town.daemons[0]
        if now - self._unheard_at > _REACTION_S:
            self._passed[daemon] |= {
                rsu for rsu, east in BUS_LANE.items() if abs(gateway.east() - east) < 200
            }
        failing_s = now - gateway.broke_at if gateway.is_failing else 0.0
        heard_s = min(judge.calm_s - failing_s, gateway.broke_at - max(road.quiet_until, gateway.was_back_at))
        if failing_s > _NOTICED_S and heard_s > _KNOWN_S:
            assert daemon in self._noticed_at, (
                f"claim only what was checked: the gateway {gateway.fault} unseen"
            )
        if now - self._noticed_at.get(daemon, math.inf) > _REACTION_S:
            self._check_deaf(daemon, now - self._noticed_at[daemon])

    def _check_deaf(self, daemon, noticed_s):
        self.judge.seen["judged_deaf"] += 1
        status = self.judge.status
        assert self._state() in _UNWELL, f"claim only what was checked: the gateway is called {self._state()}"
        assert status["deaf_s"]["hour"] >= noticed_s - 2 * _REACTION_S, (
            f"claim only what was checked: {noticed_s:.0f} s deaf are counted as {status['deaf_s']}"
        )
        for rsu in self._passed[daemon]:
            assert self.town.road.rsus[rsu].is_on, (
                f"silence is no evidence: {rsu} sleeps with its source unwell"
            )

    def lack(self):
        """Once the faults have stopped."""
        if self.town.road.gateway and self._state() != "well":
            return f"the gateway is called {self._state()}"
        return None

    def _state(self):
        return next((each["state"] for each in self.judge.status["sources"] if each["name"] == GATEWAY), None)

"""The rules that always hold, judged by what is on the broker and by what the RSUs really do.

A rule is excused only by what nobody could have known or done, such as a bridge that is down.
"""

import math
from collections import Counter, defaultdict, deque

from rsud.bus.codec import decode_object
from tests.stateful.hearing import Hearing
from tests.stateful.orders import Orders
from tests.stateful.road import BUS_LANE, SPEED, TOPICS
from tests.town.programs import POLL_S, SETTLE_S

_LOOK_S = 0.25
_ON_THE_WAY_S = 0.02  # a message
_REACTION_S = 3.0  # a tick, and one more command if the first was lost
_REACH_ERROR_M = 2 * SPEED  # a vehicle may turn round between two reports
_STEADY_REPORTS = 3


class Judge:
    def __init__(self, town):
        self.town, self.clock, self.road, self.broker = town, town.clock, town.road, town.broker
        self.orders, self.seen = Orders(town.clock), Counter()
        self.hearing = Hearing(self)
        self.said = []  # every command and assignment
        self.story = deque(maxlen=60)  # what led up to a failure
        self.status, self._cycle_at = {}, -math.inf  # the latest on the broker
        self._lease_until, self._told_off = -math.inf, set()  # as the bridge has heard
        self._last = defaultdict(lambda: -math.inf)  # when something was last the case
        self._standing_by = set()
        for rsu in self.road.rsus.values():
            rsu.on_sleep = self._check_emptied
        self.clock.after(0.1, self.clock.every, _LOOK_S, self._look)

    @property
    def calm_s(self):
        """For how long one daemon, the broker and the bridge have worked together with no trouble."""
        return self._since("trouble") if self._is_calm() else 0.0

    # What the judge is shown.

    def tell(self, *words):
        self.story.append((round(self.clock.now, 3), *words))

    def sent(self, daemon, topic, payload):
        if topic == TOPICS.status and (status := decode_object(payload))["state"] == "online":
            self.clock.after(0, self.orders.check_status, daemon, status)  # or the daemon would catch it

    def published(self, sender, topic, message):
        if topic == TOPICS.status:
            self.status = message
            self._note("trouble", message["state"] != "online")  # a late will can fall between two looks
        elif topic == TOPICS.reply:
            self.orders.check_reply(sender, message)
        elif topic == TOPICS.cycle:
            self._check_deadline(sender, message)
        elif topic.endswith("/command"):
            self.said.append((self.clock.now, TOPICS.subject(topic), message["state"]))
        elif topic.endswith("/assignment"):
            self.said.append((self.clock.now, TOPICS.subject(topic), message["rsu"]))
            if vehicle := self.road.vehicles.get(TOPICS.subject(topic)):
                if vehicle.rsu != message["rsu"]:
                    self.tell(sender, "sends", vehicle.name, "at", vehicle.east, "to", message["rsu"])
                vehicle.rsu = message["rsu"]
                if vehicle.rsu and self.clock.unix - message["t"] < _ON_THE_WAY_S:
                    self._check_assignment(sender, vehicle, self.road.rsus[vehicle.rsu])

    def received(self, connection, topic, payload, retained):
        process = connection.process
        if process is self.town.bridge:
            self._bridge_heard(topic, decode_object(payload), retained)
        elif topic == TOPICS.order:
            self.orders.heard_order(process, decode_object(payload))
        elif topic == TOPICS.status and not connection.will:
            status = decode_object(payload)
            if status["state"] == "online" and status["instance"] != process.name:
                self._standing_by.add(process)
                self.orders.heard_rival(process, status, retained)

    def logged(self, process, event, fields):
        self.seen[event] += 1
        self.hearing.logged(process, event, fields)
        if event not in ("cycle", "zone_taken", "broker_down", "telemetry_refused"):
            self.tell(process, event, *fields.values())
        if event == "connected":
            self._standing_by.discard(process)
            self._note("trouble", True)  # a takeover can fall between two looks
        elif event == "order":
            self.orders.taken_in(process)
        elif event == "reloaded":
            self.orders.note_sites(process)
        elif event == "writes_state":
            assert process not in self._standing_by, f"standby: {process} writes the state file"
            self.orders.saved(process)
        elif event == "all_on" and process is self.town.bridge and fields["reason"] == "stop":
            self._note("bridge stops", True)  # it reports only those that it still has to wake
        elif event == "status_unheard":
            assert self._since(("cut", process)) < 2, f"no false alarm: {process} logged {event}"
        elif event == "rsu_fault":
            self._check_alarm(process, self.road.rsus[fields["rsu"]])

    # When in doubt, on.

    def _bridge_heard(self, topic, message, retained):
        if topic != TOPICS.status:
            (self._told_off.add if message["state"] == "off" else self._told_off.discard)(
                TOPICS.subject(topic)
            )
        elif message["state"] != "online":
            self._lease_until = -math.inf
        elif not retained:
            self._lease_until = self.clock.now + message["lease_s"]

    def _check_lease(self, rsu):
        has_wake_in_hand = rsu.name in self._told_off and self.clock.now < self._lease_until
        self._note(("sleep", rsu.name), rsu.is_on or has_wake_in_hand or not self.town.bridge.is_alive)
        if self._sound_s(rsu) > POLL_S + 1:
            assert self._since(("sleep", rsu.name)) < 1, f"when in doubt, on: {rsu.name} sleeps with no lease"

    # Make before break.

    def _check_assignment(self, daemon, vehicle, rsu):
        sites, told = daemon.zone.sites, f"make before break: {vehicle.name} is sent to {rsu.name}"
        if min(self._sound_s(rsu) - POLL_S, self._since("bridge away")) > rsu.wake_s + 1:
            self.seen["judged_assignment"] += 1
            awake_at = rsu.on_since + rsu.wake_s
            assert awake_at <= self.clock.now + _ON_THE_WAY_S, f"{told}, which is not awake"
        if self._is_followed(vehicle, daemon) and rsu.name in sites.index:
            reach_m = sites.range_m[sites.index[rsu.name]] + _REACH_ERROR_M
            assert abs(vehicle.east - rsu.east) <= reach_m, f"{told}, which is out of reach"

    def _check_emptied(self, rsu):
        self.seen["sleep"] += 1
        if self._since("bridge away") > 1 and self._sound_s(rsu) > POLL_S + 1:
            for vehicle in self.road.vehicles.values():
                if vehicle.rsu == rsu.name and vehicle.reports >= _STEADY_REPORTS and self.calm_s > 1:
                    raise AssertionError(f"make before break: {rsu.name} goes off under {vehicle.name}")

    def _check_routed_around(self, rsu):
        # Of an RSU that a reload has just added, the daemon hears only with the bridge's next report.
        knowable_s = min(self.clock.now - rsu.broke_at, self.calm_s, self._since(("unlisted", rsu.name)))
        if rsu.is_dead and knowable_s > POLL_S + _REACTION_S:
            for vehicle in self.road.vehicles.values():
                if vehicle.rsu == rsu.name and self._is_followed(vehicle):
                    raise AssertionError(f"faults: {vehicle.name} is left on {rsu.name}, which is dead")

    # Every tick decides by its deadline.

    def _check_deadline(self, daemon, cycle):
        self._cycle_at = self.clock.now
        if self.clock.now - daemon.frozen_until > 1 and self.clock.unix - cycle["t"] < _ON_THE_WAY_S:
            assert cycle["cycle_ms"] <= 1000 * daemon.zone.config.control.deadline, f"deadline: {cycle}"

    def _check_ticking(self):
        silent_s = min(self.calm_s - 1, self.clock.now - self._cycle_at)
        assert silent_s < 1.3, "deadline: a cycle is missing"

    # Desired state, not a queue.

    def _check_orders_obeyed(self, rsu, is_calm):
        reason = self._why_on(rsu) if is_calm else None
        self._note(("obeyed", rsu.name), rsu.is_on or not reason or self._sound_s(rsu) < POLL_S + 1)
        assert self._since(("obeyed", rsu.name)) < _REACTION_S, (
            f"desired state: {rsu.name} is {reason}, but off"
        )

    def _why_on(self, rsu):
        sites = self.town.daemons[0].zone.sites
        if not self._is_listed(rsu):
            return "not listed"
        if sites.always_on[sites.index[rsu.name]]:
            return "always_on"
        if self.status["paused"] or self.status["mode"] != "running":
            return "paused, listening or silent"
        return "pinned on" if self._pin(rsu.name) == "on" else None

    def _check_alarm(self, process, rsu):
        unsure_s = max(SETTLE_S, self.town.control.get("confirm_s") or 0) + rsu.wake_s + POLL_S
        causes = "bridge away", "bridge stops", "commands lost", "rivals", ("cut", process)
        quiet_s = min(self._sound_s(rsu), *map(self._since, causes))
        assert quiet_s < unsure_s, f"no false alarm: {process} calls {rsu.name} faulty"

    # Once the faults stop.

    def lack(self):
        """What is not yet as it should be, with every vehicle at rest."""
        if not self.calm_s:
            return "the daemon and the bridge are not at work"
        sites = self.town.daemons[0].zone.sites
        if [name for name in sites.ids if name not in BUS_LANE] != list(self.town.sites):
            return "the daemon has another list of sites"
        for rsu in self.road.rsus.values():
            if not rsu.is_on and (reason := self._why_on(rsu)):
                return f"{rsu.name} is {reason}, but off"
        for name in sites.ids:
            rsu, command = self.road.rsus[name], self.broker.retained.get(TOPICS.command(name), b"")
            if decode_object(command).get("state") != ("on" if rsu.is_on else "off"):
                return f"{name} is not as the broker has it"
            if name in self.status["faulty"]:
                return f"{name} counts as faulty"
            if rsu.is_on and self._pin(name) == "off" and not self._why_on(rsu):
                return f"{name} is pinned off, but on"
        if lack := self.hearing.lack():
            return lack
        if (served := self.served()) < (most := self.most_served()):
            return f"{served} of {most} vehicles are served"
        return None

    def may_hold_room(self):
        """Whether the daemon may be keeping a place for a vehicle that it cannot yet know to have left."""
        town, counted = self.town, (self.status.get("cycle") or {}).get("vehicles", 0)
        counted -= 4 * bool(self.road.gateway)
        is_limited = any(site.capacity for site in town.sites.values())
        return is_limited and not town.control["vehicle_timeout_s"] and counted > len(self.road.vehicles)

    def served(self):
        sites, load = self.town.sites, Counter()
        for vehicle in self.road.vehicles.values():
            if vehicle.rsu in self._in_reach(vehicle) and self.road.rsus[vehicle.rsu].is_awake:
                load[vehicle.rsu] += 1
        return sum(min(count, sites[name].capacity or count) for name, count in load.items())

    def most_served(self, without=None):
        """The size of a largest matching, by augmenting paths."""
        sites, users = self.town.sites, defaultdict(list)
        usable = {name for name in sites if sites[name].always_on or self._pin(name) != "off"} - {without}

        def seat(vehicle, tried):
            for name in self._in_reach(vehicle):
                if name in usable and name not in tried:
                    tried.add(name)
                    if len(users[name]) >= (sites[name].capacity or math.inf):
                        if not (moved := next((other for other in users[name] if seat(other, tried)), None)):
                            continue
                        users[name].remove(moved)
                    users[name].append(vehicle)
                    return True
            return False

        return sum(seat(vehicle, set()) for vehicle in self.road.vehicles.values())

    # The parts of the above.

    def _look(self):
        town, connected = self.town, {each.process for each in self.broker.sessions.values() if each.is_open}
        self._note("trouble", not (is_calm := self._is_calm()))
        self._note("bridge away", not town.bridge.is_well)
        self._note("commands lost", self.clock.now < town.loses_until["commands"])
        self._note("rivals", sum(daemon.speaks for daemon in town.daemons) > 1)
        for daemon in town.daemons:
            self._note(("cut", daemon), self.clock.now < daemon.cut_until)
            self._note(("deaf", daemon), not (daemon.is_well and daemon.speaks))
        if town.bridge not in connected and town.bridge.is_well:
            self._lease_until = -math.inf
        self._check_ticking()
        self.orders.check_saved()
        self.hearing.look()
        for rsu in self.road.rsus.values():
            self._note(("unlisted", rsu.name), not (town.daemons and self._is_listed(rsu)))
            self._check_lease(rsu)
            self._check_orders_obeyed(rsu, is_calm)
            self._check_routed_around(rsu)

    def _is_calm(self):
        town, broker = self.town, self.broker
        speakers = [daemon for daemon in town.daemons if daemon.speaks]
        connected = {each.process for each in broker.sessions.values() if each.is_open and each.filters}
        is_failing = town.solver_trouble == "raises" and self.clock.now < town.solver_trouble_until
        return (
            [daemon.name for daemon in speakers] == [self.status.get("instance")]
            and self.status["state"] == "online"
            and all(each.is_well and each in connected for each in (*speakers, town.bridge))
            and self.clock.now >= town.loses_until["commands"]
            and not is_failing
        )

    def _note(self, what, is_the_case):
        if is_the_case:
            self._last[what] = self.clock.now

    def _since(self, what):
        return self.clock.now - self._last[what]

    def _sound_s(self, rsu):
        """The bridge repeats a command that was ignored only after `settle_s`."""
        return 0.0 if rsu.fault else self.clock.now - rsu.repaired_at - SETTLE_S * rsu.was_stuck

    def _is_followed(self, vehicle, daemon=None):
        heard_s = self._since(("deaf", daemon or self.town.daemons[0]))
        return min(vehicle.reports, heard_s) >= _STEADY_REPORTS

    def _is_listed(self, rsu):
        return rsu.name in self.town.daemons[0].zone.sites.index

    def _in_reach(self, vehicle):
        rsus = self.road.rsus
        return [
            name
            for name, site in self.town.sites.items()
            if abs(vehicle.east - rsus[name].east) <= site.range_m
        ]

    def _pin(self, rsu):
        pin = self.status["pins"].get(rsu)
        return pin and pin["state"]

"""The town with a road, a bridge and a judge, and everything that can happen to it."""

import math
from dataclasses import dataclass

from tests.stateful.judge import Judge
from tests.stateful.road import BUS_LANE, EAST, Road
from tests.town.broker import FORBIDDEN
from tests.town.programs import BridgeProcess, DaemonProcess
from tests.town.town import Town

RECOVERY_S = 40  # a lease, a keepalive, a retry and the longest wake, one after another, and some to spare
_DEPARTED_S = 160  # for so long a vehicle that was heard only once may just be a slow sender
FLAWS = {
    "syntax": "[[",
    "unknown_key": "[forecast]\ncolour = 1",
    "duplicate_site": "",
    "missing_extra": '[[telemetry]]\ntopic = "buses/#"\nformat = "gtfs-rt"',
    "refused_topic": f'[[telemetry]]\ntopic = "{FORBIDDEN}"',
}


@dataclass(frozen=True)
class Site:
    range_m: int = 300
    spare_wake_s: float = 0.0  # configured on top of what the hardware takes
    capacity: int | None = None
    always_on: bool = False


class JudgedTown(Town):
    def __init__(self, sites, wake_s=None, gamma=10, has_gateway=False, **control):
        """`sites` maps some of `EAST` to a `Site`. `control` has keys of the configuration."""
        super().__init__()
        self.sites, self.gamma = sites, gamma
        self.control = {"silence_s": 6, "retry_s": 5, "vehicle_timeout_s": 3, **control}
        self.loses_until = {"acks": -math.inf, "commands": -math.inf}
        self.broker.loses = lambda topic: topic.endswith("/command") and self._is_losing("commands")
        self.broker.loses_ack = lambda topic: self._is_losing("acks")
        self.road = Road(self.clock, self.broker, dict.fromkeys(EAST, 2.0) | (wake_s or {}), has_gateway)
        self.bridge = BridgeProcess(self, self.road.rsus)
        self.judge = self.broker.judge = Judge(self)
        self._write(sites)
        self.start_daemon("first")

    def note(self, process, level, event, fields, error):
        self.judge.logged(process, event, fields)
        super().note(process, level, event, fields, error)

    # Traffic. A vehicle is given by its place among those that stay.

    def come(self, east, goal=None, clock_error_s=None):
        self.road.add(east, east if goal is None else goal, clock_error_s=clock_error_s)

    def move(self, which, goal):
        if vehicle := self._vehicle(which):
            vehicle.goal = goal

    def go(self, which):
        if vehicle := self._vehicle(which):
            del self.road.vehicles[vehicle.name]

    def stream(self, way):
        self.road.stream = way

    def silence(self, seconds):
        self.road.quiet_until = self.clock.now + seconds

    def fail_gateway(self, fault, seconds):
        if self.road.gateway:
            self.road.gateway.fail(fault, seconds)

    # The operator.

    def change_sites(self, sites, gamma=None):
        self.sites, self.gamma = sites, self.gamma if gamma is None else gamma
        self._write(sites)
        self.hang_up(self.daemons)

    def reload_badly(self, flaw, sites):
        """The file is mended at once, so that a later start finds a good one."""
        # Only a daemon that is connected can learn of a refusal.
        daemons = [each for each in self.daemons if each.is_well and (each.speaks or flaw != "refused_topic")]
        if is_safe := all(each.is_well for each in self.daemons):  # or a reload that waits might read it
            self._write(sites, flaw)
        self.hang_up(daemons if is_safe else [])
        self._write(self.sites)

    # Faults. A process is "speaker", "standby" or "bridge".

    def break_rsu(self, rsu, fault):
        self.road.rsus[rsu].repair()
        self.road.rsus[rsu].break_down(fault)

    def repair(self, rsu):
        self.road.rsus[rsu].repair()

    def outage(self, seconds, keeps):
        if self.broker.is_up:
            self.broker.stop(keeps)
            self.clock.after(seconds, self.broker.start)

    def save_broker(self):
        self.broker.save()

    def lose(self, what, seconds):
        self.loses_until[what] = self.clock.now + seconds

    def trouble_solver(self, trouble, seconds):
        self.solver_trouble, self.solver_trouble_until = trouble, self.clock.now + seconds

    def freeze(self, who, seconds):
        if process := self._process(who):
            process.freeze(seconds)

    def cut(self, who, seconds):
        if process := self._process(who):
            process.cut_until = max(process.cut_until, self.clock.now + seconds)

    def end(self, who, how):
        """By a "stop", a "crash", or a "power_cut", which closes no connection."""
        if not (process := self._process(who)):
            return
        if how == "stop":
            self.stop(process)
            return
        if how == "power_cut":
            process.cut_until = math.inf
        process.kill()

    def start_daemon(self, machine):
        if len(self.daemons) < 2:
            self.judge.orders.started(DaemonProcess(self, machine))
            self.wait(0.01)

    def start_bridge(self):
        if not self.bridge.is_alive:
            self.bridge = BridgeProcess(self, self.road.rsus)
            self.wait(0.01)

    def recover(self):
        """Let the faults run out and the vehicles stop. Then all of them must be served in time."""
        self.road.park()
        for rsu in EAST:
            self.repair(rsu)
        ends = [self.road.quiet_until, self.solver_trouble_until, *self.loses_until.values()]
        ends += [self.road.gateway.back_at] if self.road.gateway else []
        ends += [max(each.frozen_until, each.cut_until) for each in self.processes if each.is_alive]
        self.wait(max(0.0, max(ends) - self.clock.now))
        self.broker.start()
        good_s, left_s, grace_s = 0, RECOVERY_S, _DEPARTED_S
        while good_s < 3:
            self.start_bridge()
            if not self.daemons:
                self.start_daemon("first")
            self.wait(1)
            good_s = 0 if (lack := self.judge.lack()) else good_s + 1
            if grace_s and self.judge.may_hold_room():
                grace_s -= 1
            else:
                left_s -= 1
            assert left_s, f"recovery: {RECOVERY_S} s after the last fault, {lack or 'service is unsteady'}"

    def _vehicle(self, which):
        staying = [each for each in self.road.vehicles.values() if not each.is_passing]
        return staying[which % len(staying)] if staying else None

    def _process(self, who):
        found = {"speaker": self.daemons[:1], "standby": self.daemons[1:], "bridge": [self.bridge]}[who]
        return found[0] if found and found[0].is_alive else None

    def _is_losing(self, what):
        return self.clock.now < self.loses_until[what]

    def _write(self, sites, flaw=None):
        rows = {
            name: {
                "east": EAST[name],
                "range_m": site.range_m,
                "wake_s": self.road.rsus[name].wake_s + site.spare_wake_s,
                "capacity": site.capacity or "",
                "always_on": int(site.always_on),
            }
            for name, site in sites.items()
        }
        rows |= {name: {"east": east} for name, east in BUS_LANE.items() if self.road.gateway}
        control = {key: value for key, value in self.control.items() if value is not None}
        for machine in ("first", "second"):
            path = self.configure(machine, rows, cost={"gamma": self.gamma}, control=control)
            if flaw == "duplicate_site":
                text = (path := path.with_name("sites.csv")).read_text()
                path.write_text(text + text.splitlines()[-1])
            elif flaw:
                path.write_text(path.read_text() + FLAWS[flaw])

"""What is really there: a straight road, the RSUs beside it, and the vehicles on it."""

import itertools
import json
import math
from dataclasses import dataclass

from rsud.bridge.drivers.interface import DriverError
from rsud.bus.topics import Topics
from tests.rig import place

TOPICS = Topics("test")
EAST = {"a": 0, "b": 200, "c": 500, "d": 700, "e": 1100, "f": 1800}  # metres; most overlap, and f is alone
PLACES = range(50, 2000, 100)  # where vehicles stop: never at the very edge of an RSU's reach
SPEED = 20.0
GATEWAY = TOPICS.telemetry("depot")
BUS_LANE = {"g": 3000, "h": 3700}  # RSUs that only the gateway's buses pass
FEED_FAULTS = "dies", "freezes", "lags", "says_offline"
FAULTS = "unreachable", "reports_fault", "stuck"


class Rsu:
    """The hardware, and also the bridge's driver for it."""

    def __init__(self, clock, name, wake_s):
        self.clock, self.name, self.east, self.wake_s = clock, name, (EAST | BUS_LANE)[name], wake_s
        self.on_since, self.fault, self.was_stuck = -math.inf, None, False
        self.broke_at = self.repaired_at = -math.inf
        self.on_sleep = lambda rsu: None

    @property
    def is_on(self):
        return self.on_since < math.inf

    @property
    def is_dead(self):
        return self.fault in ("unreachable", "reports_fault")

    @property
    def is_awake(self):
        return self.clock.now >= self.on_since + self.wake_s and not self.is_dead

    def break_down(self, fault):
        self.fault, self.broke_at = fault, self.clock.now

    def repair(self):
        if self.is_dead and self.is_on:
            self.on_since = self.clock.now
        if self.fault:
            self.was_stuck |= self.fault == "stuck"
            self.fault, self.repaired_at = None, self.clock.now

    async def switch(self, on):
        if self.fault == "unreachable":
            raise DriverError("no answer")
        if self.fault != "stuck" and on != self.is_on:
            self.on_since = self.clock.now if on else math.inf
            if not on:
                self.clock.after(0, self.on_sleep, self)

    async def read(self):
        if self.fault == "unreachable":
            raise DriverError("no answer")
        return "fault" if self.is_dead else "on" if self.is_awake else "waking" if self.is_on else "off"


@dataclass
class Vehicle:
    name: str
    east: float
    goal: float
    clock_error_s: float | None = None  # None: its reports have no time
    is_passing: bool = False  # it is gone at its goal
    reports: int = 0  # without a break
    rsu: str | None = None  # as it was last told


class Gateway:
    """A second source. Its four buses go up and down the bus lane together, in 90 s."""

    def __init__(self, clock, broker):
        self.clock, self.broker = clock, broker
        self.fault, self.broke_at, self.back_at = None, -math.inf, -math.inf
        self.was_back_at = -math.inf  # from the failure before

    @property
    def is_failing(self):
        return self.clock.now < self.back_at

    def fail(self, fault, seconds):
        if self.clock.now > self.back_at + 2:
            self.was_back_at = self.back_at
            self.fault, self.broke_at, self.back_at = fault, self.clock.now, self.clock.now + seconds
            if fault == "says_offline" and self.broker.is_up:
                self.broker.publish(GATEWAY, b'{"state": "offline"}')

    def east(self, ago_s=0.0):
        return 2900 + abs(SPEED * (self.clock.now - ago_s) % 1800 - 900)

    def report(self):
        fault = self.fault if self.is_failing else None
        ago_s = {"freezes": self.clock.now - self.broke_at, "lags": 180}.get(fault, 0)
        if fault not in ("dies", "says_offline"):
            places = (place(self.east(ago_s) + 10 * n) for n in range(4))
            t = round(self.clock.unix - ago_s, 1)
            buses = [{"id": f"bus{n}", "lat": lat, "lon": lon, "t": t} for n, (lat, lon) in enumerate(places)]
            self.broker.publish(GATEWAY, json.dumps(buses).encode())


class Road:
    def __init__(self, clock, broker, wake_s, has_gateway):
        self.clock, self.broker = clock, broker
        self.rsus = {name: Rsu(clock, name, wake_s[name]) for name in EAST}
        self.gateway = Gateway(clock, broker) if has_gateway else None
        self.rsus |= {name: Rsu(clock, name, 2.0) for name in BUS_LANE if has_gateway}
        self.vehicles, self._numbers = {}, itertools.count(1)
        self.stream = None  # from where to where a vehicle sets out every other second
        self.quiet_until = -math.inf
        self._seconds = 0
        clock.after(0.37, clock.every, 1.0, self._drive)

    def add(self, east, goal, **traits):
        name = f"v{next(self._numbers)}"
        self.vehicles[name] = Vehicle(name, east, goal, **traits)

    def park(self):
        self.stream = None
        self.vehicles = {name: each for name, each in self.vehicles.items() if not each.is_passing}
        for vehicle in self.vehicles.values():
            vehicle.goal = min(PLACES, key=lambda east: abs(east - vehicle.east))

    def _drive(self):
        self._seconds += 1
        if self.stream and self._seconds % 2:
            self.add(*self.stream, is_passing=True)
        is_heard = self.broker.is_up and self.clock.now >= self.quiet_until
        if self.gateway and is_heard:
            self.gateway.report()
        for vehicle in list(self.vehicles.values()):
            vehicle.east += max(-SPEED, min(SPEED, vehicle.goal - vehicle.east))
            vehicle.reports = vehicle.reports + 1 if is_heard else 0
            if vehicle.is_passing and vehicle.east == vehicle.goal:
                del self.vehicles[vehicle.name]
            elif is_heard:
                self._report(vehicle)

    def _report(self, vehicle):
        (lat, lon), ahead = place(vehicle.east), vehicle.goal - vehicle.east
        report = {
            "lat": lat,
            "lon": lon,
            "speed": min(SPEED, abs(ahead)),
            "heading": 270 if ahead < 0 else 90,
        }
        if vehicle.clock_error_s is not None:
            report["t"] = self.clock.unix + vehicle.clock_error_s
        self.broker.publish(TOPICS.telemetry(vehicle.name), json.dumps(report).encode())

"""Two roads with a source each, played through the daemon's inbox and controller, and judged by geometry.

Each road has six RSUs, 500 m apart. A car takes 200 s from one end to the other.
"""

import json
from collections import defaultdict

import msgspec

from rsud.control.controller import Controller
from rsud.control.messages import Snapshot
from rsud.control.world import World
from tests.control.bench import Bench, answer
from tests.rig import ROOT, place

T0 = 1_773_446_400  # a midnight
NORTH = {"north": 3_000, "south": 0}
SITES = {f"{road}{n}": {"east": 500 * n, "north": NORTH[road]} for road in NORTH for n in range(6)}
SITES["idle"] = {"east": 0, "north": 9_000}
SPEED, TRIP_S = 12.5, 200
GATEWAY = {road: f"{ROOT}/telemetry/{road}" for road in NORTH}
OWN = f"{ROOT}/telemetry/+"


def rsus_of(road):
    return {rsu for rsu in SITES if rsu.startswith(road)}


def cars(road, t, every_s=60, service=lambda _start: True):
    """The reports of this second, by id. `service` says whether a trip begins at a time."""
    starts = range(max(int(t - TRIP_S) // every_s + 1, 0) * every_s, int(t) + 1, every_s)
    return {f"{road[0]}{start}": fix(road, SPEED * (t - start), t) for start in starts if service(start)}


def fix(road, east, t, speed=SPEED):
    lat, lon = place(east, NORTH[road])
    return {"lat": lat, "lon": lon, "speed": speed, "heading": 90, "t": T0 + t}


def batch(road, reports):
    """As a gateway sends them. With none, it is a heartbeat."""
    return [(GATEWAY[road], json.dumps([{"id": name, **each} for name, each in reports.items()]).encode())]


def singly(prefix, reports):
    """As the vehicles would send them themselves."""
    return [(f"{prefix}/{name}", json.dumps(each).encode()) for name, each in reports.items()]


class TwoRoads(Bench):
    def __init__(self, folder, **keys):
        super().__init__(folder, SITES, cost={"gamma": 0}, **keys)
        self.inbox.unix_offset = T0
        self.inbox.is_near = World.of(self.zone).is_near
        self.states = defaultdict(list)  # by source: when it entered which

    def run(self, until, north=None, south=lambda t: batch("south", cars("south", t))):
        """Each of the two gives the messages of a second. Returns the RSUs that were on all the while."""
        always_on = set(SITES)
        while self.now < until:
            self.now += self.zone.config.control.period_s
            self.inbox.receive(
                [*(north(self.now) if north else ()), *(south(self.now) if south else ())], self.now
            )
            self.controller.hear(self.inbox.hand_over(), self.inbox.refused)
            self.carry_out(self.controller.finish(answer(self.engine, self.controller.prepare(self.now))))
            always_on &= self.on
            for source in self.view.sources:
                if not self.states[source.name] or self.states[source.name][-1][1] != source.state:
                    self.states[source.name].append((self.now, source.state.value))
        msgspec.json.decode(
            msgspec.json.encode(self.controller.snapshot(self.now)), type=Snapshot
        )  # or raises
        return always_on

    def restart(self, after_s):
        """With a snapshot that has been through a file."""
        saved = msgspec.json.encode(self.controller.snapshot(self.now, is_last=True))
        self.now += after_s
        self.controller = Controller(World.of(self.zone))
        self.controller.restore(msgspec.json.decode(saved, type=Snapshot), self.now, after_s)
        self.carry_out(self.controller.all_on("start", self.now))

    def source(self, name):
        return next(source for source in self.view.sources if source.name == name)

    def story(self, name):
        return [state for _, state in self.states[name]]

    def when(self, name, state):
        return next(t for t, entered in self.states[name] if entered == state)

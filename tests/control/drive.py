"""A vehicle on a straight road with an RSU every 400 m, heard through a feed and judged by its true place."""

import json
from collections import defaultdict

from rsud.feeds.message import Message
from rsud.network.zone import load_zone
from rsud.simulation.play import simulate
from tests.rig import ROOT, place, write_config

START, SPEED = 1_773_475_200, 12
ROAD = {f"r{n}": 400 * n for n in range(24)} | {"far": {"east": 0, "north": 20_000}}


def report(second, name="bus", east=None, north=0, late=0, **fields):
    """The bus's report of that second, which arrives `late`."""
    lat, lon = place(SPEED * second if east is None else east, north)
    body = {"lat": lat, "lon": lon, "speed": SPEED, "heading": 90, "t": START + second, **fields}
    return Message(START + second + late, f"{ROOT}/telemetry/{name}", json.dumps(body).encode())


def parked(count, seconds):
    """Cars that report each second, far from the road."""
    return [report(t, f"p{n}", n, 20_000, speed=0) for t in range(seconds) for n in range(count)]


class Drive:
    def __init__(self, folder, feed, sites=ROAD, **keys):
        self.heard = defaultdict(list)
        feed = sorted(feed, key=lambda message: message.t)
        self.zone = load_zone(write_config(folder, sites, **keys))
        self.results = simulate(self.zone, lambda: feed, [0.0], False, self._hear)

    def _hear(self, t, topic, payload):
        self.heard[topic.removeprefix(ROOT)].append((t - START, payload))

    def last(self, topic, second):
        return next(((t, body) for t, body in reversed(self.heard[topic]) if t < second), (0, {}))

    def is_awake(self, rsu, second):
        t, command = self.last(f"/rsu/{rsu}/command", second)
        return command["state"] == "on" and t + self.zone.sites.wake_s[self.zone.sites.index[rsu]] <= second

    def in_reach(self, second):
        return [f"r{n}" for n in range(24) if abs(400 * n - SPEED * second) <= 300]

    def dark(self, seconds):
        return [t for t in seconds if not any(self.is_awake(rsu, t) for rsu in self.in_reach(t))]

    def unserved(self, seconds):
        told = ((t, self.last("/vehicle/bus/assignment", t)[1].get("rsu")) for t in seconds)
        return [t for t, rsu in told if rsu not in self.in_reach(t) or not self.is_awake(rsu, t)]

    def figure(self, name, second):
        return self.last("/cycle", second)[1][name]

"""The daemon's logic on a virtual clock, with a broker in memory, judged by what it publishes and logs."""

import time
from collections import deque

import msgspec

from rsud.bus.codec import decode_object
from rsud.bus.topics import matches
from rsud.daemon.core import Core
from rsud.daemon.service import load_world
from rsud.daemon.storage.state import StateFile, state_path
from rsud.files.state import write_atomically
from rsud.network.zone import load_zone
from rsud.solver.engine import Engine
from tests.control.bench import answer
from tests.rig import ROOT, Heard, Witness, place, write_config

EPOCH = 1_773_475_200.0
_LATENCY_S = 0.005


class Daemon:
    """Stands in for the event loop around a `Core`, and for its connection."""

    def __init__(self, town, config):
        self.town, self.config, self.engine = town, config, Engine()
        zone = load_zone(config)
        self.core = Core(zone, False, self.save)
        self.state = StateFile(state_path(zone.config))
        if saved := self.state.load():
            self.core.restore(saved, time.time() - saved.t)
        self.is_frozen = self.is_standing_by = False

    def save(self, is_last=False):
        if self.town.disk_works and (saving := self.core.to_save(is_last)):
            write_atomically(self.state.path, msgspec.json.encode(saving[0]))
            saving[1]()

    def tick(self):
        core = self.core
        if not core.connection:
            self._seek_the_zone()
        else:
            core.controller.observer.take_in_early()
            core.end_cycle(answer(self.engine, core.begin_cycle()), time.monotonic(), 0.0)

    def _seek_the_zone(self):
        core, status = self.core, self.core.topics.status
        if not self.town.is_up:
            return
        if not self.is_standing_by:
            self.is_standing_by = True
            core.claim.look_afresh()
            core.stand_by(
                [(status, self.town.retained[status], True)] if status in self.town.retained else []
            )
        if core.claim.is_free:
            self.is_standing_by = False
            if not core.claim.is_latest and (saved := self.state.load()):
                core.restore_accounts(saved, time.time() - saved.t)
            core.connected(self)

    def hear(self, topic, payload):
        core = self.core
        if self.is_standing_by and topic == core.topics.status:
            core.stand_by([(topic, payload, False)])
        elif core.connection and any(matches(each, topic) for each in core.filters(core.controller.world)):
            core.receive([(topic, payload, False)])

    def reload(self, sites=None, **keys):
        write_config(self.config.parent, sites, **keys)
        self.core.reload(load_world(self.config, self.core.controller.zone.config)[0])
        self.town.deliver()

    def publish(self, topic, payload, retain=False, on_ack=None):
        self.town.under_way.append((topic, payload, retain, on_ack))

    def publish_many(self, messages):
        for message in messages:
            self.publish(*message)

    def flush(self):
        pass


class Town(Witness):
    """A clock, a broker, daemons, and `vehicles`: for each id metres east, or a dict of `east` and fields."""

    def __init__(self, folder, logged):
        self.folder, self.logged, self.now = folder, logged, 1000.0
        self.heard, self.retained, self.under_way, self.is_up = [], {}, deque(), True
        self.daemons, self.vehicles, self.rsu_states = [], {}, {}
        self.disk_works = True
        self.loses = self.loses_ack = lambda topic: False

    def start(self, sites=None, machine="first", **keys):
        self.daemons.append(Daemon(self, write_config(self.folder / machine, sites, **keys)))
        return self.daemons[-1]

    def settle(self, sites=None, **keys):
        """Start a daemon, with a car at 0 m unless there are vehicles, and run until it has decided."""
        self.vehicles = self.vehicles or {"car": 0}
        daemon = self.start(sites, **keys)
        self.run(20)
        assert self.last("/cycle")["mode"] == "running"
        return daemon

    def kill(self, daemon, will=True):
        self.daemons.remove(daemon)
        if will:
            daemon.publish(*daemon.core.will, retain=True)
        self.deliver()

    def stop_broker(self):
        """It keeps its retained messages."""
        self.is_up = False
        for daemon in self.daemons:
            daemon.core.disconnected()
            daemon.is_standing_by = False

    def start_broker(self):
        self.is_up = True

    def run(self, seconds):
        """Returns what was published meanwhile."""
        before = len(self.heard)
        for _ in range(seconds):
            self.now = int(self.now) + 0.5
            for name, vehicle in self.vehicles.items():
                fields = dict(vehicle) if isinstance(vehicle, dict) else {"east": vehicle}
                lat, lon = place(fields.pop("east"))
                self.send(f"/telemetry/{name}", {"lat": lat, "lon": lon, "speed": 0, **fields})
            for rsu, state in self.rsu_states.items():
                self.send(f"/rsu/{rsu}/state", {"state": state})
            self.now += 0.5
            for daemon in self.daemons:
                if not daemon.is_frozen:
                    daemon.tick()
            self.deliver()
        return Witness(self.heard[before:])

    def send(self, suffix, payload):
        if self.is_up:
            self._pass_on(ROOT + suffix, msgspec.json.encode(payload))

    def order(self, do, rsu=None, state=None, **fields):
        named = {key: value for key, value in {"rsu": rsu, "state": state}.items() if value}
        self.send("/ctl/order", {"do": do, **named, **fields})
        self.deliver()
        assert self.last("/ctl/reply")["ok"]

    def deliver(self):
        self.now += _LATENCY_S
        while self.under_way:
            topic, payload, retain, on_ack = self.under_way.popleft()
            if self.loses(topic):
                continue
            if retain:
                self.retained[topic] = payload
            self.heard.append(Heard(self.now, topic, decode_object(payload), retain))
            if on_ack and not self.loses_ack(topic):
                on_ack()
            self._pass_on(topic, payload)

    def _pass_on(self, topic, payload):
        for daemon in self.daemons:
            if not daemon.is_frozen:
                daemon.hear(topic, payload)

    def events(self, name):
        return [event for event in self.logged if event["event"] == name]

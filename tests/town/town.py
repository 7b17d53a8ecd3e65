"""A zone on a virtual clock: a broker, real daemons, and all that they publish and log.

The same events give the same run. Make one only within `programs.stand_ins`.
"""

import itertools
import json
import math
import signal
import tempfile
from pathlib import Path

from tests.rig import ROOT, Witness, place, write_config
from tests.town.broker import Broker
from tests.town.clock import Clock
from tests.town.programs import INJECTED, DaemonProcess

_REPORT_AT, _TICK_AT = 0.1, 0.6  # within each second of `run`, so that its cycle ends within it too
_MOMENT_S = 0.05  # enough for a message and its answer, or for a reload


class Town(Witness):
    def __init__(self):
        self._temporary, self._numbers = tempfile.TemporaryDirectory(), itertools.count(1)
        self.folder, self.clock = Path(self._temporary.name), Clock()
        self.broker = Broker(self.clock)
        self.heard, self.logged, self.processes = self.broker.heard, [], []
        self.vehicles = {}  # for each id metres east, or a dict of `east` and fields of its report
        self.rsu_states = {}  # what is reported of each RSU
        self.solver_trouble, self.solver_trouble_until = None, -math.inf

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
        self._temporary.cleanup()

    @property
    def daemons(self):
        """Those alive, and first the one that speaks for the zone."""
        alive = [each for each in self.processes if each.is_alive and isinstance(each, DaemonProcess)]
        return sorted(alive, key=lambda each: not each.speaks)

    def new_name(self, kind):
        return f"{kind}{next(self._numbers)}"

    # Time.

    def wait(self, seconds):
        self.clock.run(seconds)

    def run(self, seconds):
        """Whole seconds, each with one round of reports and then one cycle. Returns what was published."""
        before, first = len(self.heard), int(self.clock.now)
        for second in range(first, first + seconds):
            self.clock.at(second + _REPORT_AT, self._report)
            self.clock.run_until(second + 1)
        return Witness(self.heard[before:])

    def _report(self):
        for name, vehicle in self.vehicles.items():
            fields = dict(vehicle) if isinstance(vehicle, dict) else {"east": vehicle}
            lat, lon = place(fields.pop("east"))
            self.send(f"/telemetry/{name}", {"lat": lat, "lon": lon, "speed": 0, **fields})
        for rsu, state in self.rsu_states.items():
            self.send(f"/rsu/{rsu}/state", {"state": state})

    # Programs.

    def configure(self, machine, sites=None, **keys):
        return write_config(self.folder / machine, sites, solver={"workers": 0}, **keys)

    def start(self, sites=None, machine="first", **keys):
        """A daemon that ticks in step with `run`. Its first second has no cycle, as it connects."""
        self.configure(machine, sites, **keys)
        self.wait((_TICK_AT - self.clock.now) % 1)
        return DaemonProcess(self, machine)

    def settle(self, sites=None, **keys):
        """Start a daemon, with a car at 0 m unless there are vehicles, and run until it has decided."""
        self.vehicles = self.vehicles or {"car": 0}
        daemon = self.start(sites, **keys)
        self.run(20)
        assert self.last("/cycle")["mode"] == "running"
        return daemon

    def reload(self, sites=None, **keys):
        (daemon,), before = self.daemons, len(self.events("reloaded"))
        self.configure(daemon.machine, sites, **keys)
        self.hang_up([daemon])
        assert len(self.events("reloaded")) == before + 1, self.events("reload_failed")

    def hang_up(self, daemons):
        for daemon in daemons:
            daemon.signal(signal.SIGHUP)
        self.wait(_MOMENT_S)

    def stop(self, process):
        process.signal(signal.SIGTERM)
        self.wait(0.2)

    # Messages and the log.

    def send(self, suffix, payload):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.broker.publish(ROOT + suffix, payload)

    def send_order(self, document):
        self.send("/ctl/order", {"id": (name := self.new_name("order")), **document})
        self.wait(_MOMENT_S)
        return name

    def order(self, do, rsu=None, state=None, **fields):
        """One that must be obeyed."""
        named = {key: value for key, value in {"rsu": rsu, "state": state}.items() if value}
        name = self.send_order({"do": do, **named, **fields})
        assert {"id": name, "ok": True}.items() <= self.last("/ctl/reply").items()

    def note(self, process, level, event, fields, error):
        """A line of a program's log. An error that the program has caught fails the test."""
        self.logged.append({"event": event, "level": level, **fields})
        if error and str(error) != INJECTED:
            raise AssertionError(f"no errors: {process} logged {event}") from error

    def events(self, name):
        return [event for event in self.logged if event["event"] == name]

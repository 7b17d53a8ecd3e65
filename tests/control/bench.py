"""A controller on a clock of its own, with vehicles that a test moves by hand."""

import msgpack

from rsud.control.controller import Controller
from rsud.control.world import World
from rsud.network.zone import load_zone
from rsud.simulation.channel import SENDING_S
from rsud.solver.engine import Engine
from rsud.telemetry.inbox import Inbox
from tests.rig import place, write_config


def deliver(controller, decision, now):
    """The broker acknowledges a moment after the tick, so a wake time starts that much later."""
    for command in decision.commands:
        controller.delivered(command, now + SENDING_S)
    return decision


def hear(controller, inbox, messages, now):
    """Pairs of topic and payload arrive, and the controller takes their reports."""
    inbox.receive(messages, now)
    controller.hear(inbox.hand_over(), inbox.refused)


def answer(engine, job):
    """A count of iterations stands in for the deadline, so that a test repeats. No engine gives no answer."""
    if not (engine and job):
        return None
    job.budget.iterations = 200
    return engine.solve(job)


class Bench:
    def __init__(self, folder, sites=None, **keys):
        self.folder = folder
        self.zone = load_zone(write_config(folder, sites, **keys))
        self.controller, self.inbox = Controller(World.of(self.zone)), Inbox(self.zone.config)
        self.now, self.engine, self.rsu, self.log = 0.0, Engine(), {}, []
        self.on = set()
        self.carry_out(self.controller.all_on("start", 0.0))

    @property
    def view(self):
        return self.controller.view(self.now)

    def carry_out(self, decision):
        self.decision = decision
        self.rsu.update(deliver(self.controller, decision, self.now).assignments)
        for command in decision.commands:
            (self.on.add if command.on else self.on.discard)(command.rsu)
        self.log += [(self.now, *switch) for switch in decision.switches]

    def reload(self, sites=None, **keys):
        self.zone = load_zone(write_config(self.folder, sites, **keys))
        self.carry_out(self.controller.reload(World.of(self.zone), self.now))

    def step(self, seconds=1, solve=True, is_heard=True, **vehicles):
        """Each vehicle is metres east, or a dict of `east` and a report's fields. Returns the figures."""
        for _ in range(seconds):
            self.now += 1
            batch = []
            for name, vehicle in vehicles.items():
                fields = dict(vehicle) if isinstance(vehicle, dict) else {"east": vehicle}
                lat, lon = place(fields.pop("east"))
                batch.append({"id": name, "lat": lat, "lon": lon, "speed": 0, **fields})
            hear(
                self.controller,
                self.inbox,
                [("rsud/test/telemetry/gateway", msgpack.packb(batch))] * is_heard,
                self.now,
            )
            engine = self.engine if solve else None
            decision = self.controller.finish(answer(engine, self.controller.prepare(self.now)))
            self.carry_out(decision)
        return decision.figures

    def stream(self, seconds, east=0):
        """Thirty vehicles drive to and fro around this place. Returns the figures."""
        for _ in range(seconds):
            figures = self.step(
                **{
                    f"v{n}": {"east": east + abs((self.now + n) * 5 % 200 - 100), "speed": None}
                    for n in range(30)
                }
            )
        return figures

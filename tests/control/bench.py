"""A controller on a clock of its own, with vehicles that a test moves by hand."""

import msgpack

from rsud.control.controller import Controller
from rsud.control.world import World
from rsud.network.zone import load_zone
from rsud.simulation.ledger import SENDING_S
from rsud.solver.engine import Engine
from tests.rig import place, write_config


def deliver(controller, decision, now):
    """The broker acknowledges a moment after the tick, so a wake time starts that much later."""
    for command in decision.commands:
        controller.rsus.delivered(command, now + SENDING_S)
    return decision


def answer(engine, job):
    """A count of iterations stands in for the deadline, so that a test repeats. No engine gives no answer."""
    if not (engine and job):
        return None
    job.budget.iterations = 200
    return engine.solve(job)


class Bench:
    def __init__(self, folder, sites=None, **keys):
        self.folder = folder
        self.controller = Controller(load_zone(write_config(folder, sites, **keys)))
        self.now, self.engine, self.rsu, self.log = 0.0, Engine(), {}, []
        self.on = set()
        self.carry_out(self.controller.all_on("start", 0.0))

    def carry_out(self, decision):
        self.rsu.update(deliver(self.controller, decision, self.now).assignments)
        for command in decision.commands:
            (self.on.add if command.on else self.on.discard)(command.rsu)
        self.log += [(self.now, *switch) for switch in decision.switches]

    def reload(self, sites=None, **keys):
        world = World.of(load_zone(write_config(self.folder, sites, **keys)))
        self.carry_out(self.controller.reload(world, self.now))

    def step(self, seconds=1, solve=True, **vehicles):
        """Each vehicle is metres east, or a dict of `east` and a report's fields. Returns the figures."""
        for _ in range(seconds):
            self.now += 1
            batch = []
            for name, vehicle in vehicles.items():
                fields = dict(vehicle) if isinstance(vehicle, dict) else {"east": vehicle}
                lat, lon = place(fields.pop("east"))
                batch.append({"id": name, "lat": lat, "lon": lon, "speed": 0, **fields})
            self.controller.inbox.receive([("rsud/test/telemetry/gateway", msgpack.packb(batch))], self.now)
            engine = self.engine if solve else None
            self.controller.observer.take_in_early()
            decision = self.controller.finish(answer(engine, self.controller.prepare(self.now)))
            self.carry_out(decision)
        return decision.figures

"""What is played: anything that hears reports, and switches and assigns once a period. rsud is one such."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from rsud.bus.topics import Topics
from rsud.control.controller import Controller
from rsud.control.messages import Assignments, Decision, Mode
from rsud.control.roads_file import SavedRoads
from rsud.control.world import World
from rsud.numeric.arrays import Flags
from rsud.simulation.channel import SENDING_S
from rsud.solver.engine import Engine
from rsud.telemetry.inbox import Inbox

Publish = Callable[[float, str, dict[str, Any]], object]

_ITERATIONS_PER_S = 1_500  # of deadline: work stands in for time, so that a run repeats
_RENEWALS = 5  # of the status, per lease


class Policy(Protocol):
    """It learns nothing but what it hears."""

    inbox: Inbox  # what has arrived is put here

    def decide(self, now: float) -> tuple[Flags, Assignments]:
        """Which RSUs are to be on from now, and what the vehicles are told."""


class Rsud:
    """The daemon's own inbox, controller and solver, with a broker that never fails."""

    def __init__(self, world: World, roads: SavedRoads | None, publish: Publish | None) -> None:
        self.controller = Controller(world, roads)
        self.inbox = Inbox(world.zone.config)
        self.inbox.is_near = world.is_near
        self.mode = Mode.LISTENING
        self._world = world
        self._publish = publish
        self._topics = Topics(world.zone.config.zone)
        self._engine = Engine()
        self._is_on = np.ones(len(world.sites), np.bool_)
        self._renewed_at = -math.inf
        self._lease_s = world.control.lease
        self._iterations = _ITERATIONS_PER_S * world.control.deadline

    def decide(self, now: float) -> tuple[Flags, Assignments]:
        controller = self.controller
        if self._renewed_at == -math.inf:
            self._send(controller.all_on("start", now), now)
        controller.hear(self.inbox.hand_over(), self.inbox.refused)
        if job := controller.prepare(now):
            job.budget.iterations = self._iterations
        decision = controller.finish(self._engine.solve(job) if job else None)
        assert decision, "nothing comes between the two"
        self.mode = decision.mode
        self._send(decision, now)
        lease_s = self._lease_s
        if now - self._renewed_at >= lease_s / _RENEWALS:
            self._renewed_at = now
            if self._publish:
                self._publish(now, self._topics.status, {"state": "online", "lease_s": lease_s, "t": now})
        return self._is_on, decision.assignments

    def _send(self, decision: Decision, now: float) -> None:
        for command in decision.commands:
            self._is_on[self._world.sites.index[command.rsu]] = command.on
            self.controller.delivered(command, now + SENDING_S)
        if self._publish:
            for topic, payload, _ in decision.messages(self._world.zone, now):
                self._publish(now, topic, payload)
            if decision.figures:
                self._publish(now, self._topics.cycle, decision.cycle(now, 0.0, 0.0))

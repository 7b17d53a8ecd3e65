"""Playing a feed through a controller, with no broker and no clock."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from rsud.control.controller import Controller
from rsud.control.decision import Decision
from rsud.feeds.message import Message
from rsud.network.zone import Zone
from rsud.simulation.ledger import Course, Ledger, Score
from rsud.simulation.rivals import Hindsight, afresh, fixed
from rsud.solver.engine import Engine
from rsud.topics import Topics

Feed = Callable[[], Iterable[Message]]  # it can be played again and again
Publish = Callable[[float, str, dict[str, Any]], object]

RSUD, ALWAYS_ON, FIXED, PAPER = "rsud", "always on", "best fixed set", "paper, afresh"
_ITERATIONS_PER_S = 1_500  # of deadline: work stands in for time, so that a run repeats
_SKIPPED_S = 3_600.0  # a longer gap in a feed is left out


@dataclass
class Results:
    zone: Zone
    runs: list[tuple[Score, Course]] = field(default_factory=list)  # rsud first at each gamma
    reports: int = 0
    refused: Counter[str] = field(default_factory=Counter)


def simulate(
    zone: Zone, feed: Feed, gammas: list[float], compare: bool, publish: Publish | None = None
) -> Results:
    """`publish` gets the messages of the first gamma."""
    results = Results(zone)
    for gamma in gammas:
        config = msgspec.structs.replace(
            zone.config, cost=msgspec.structs.replace(zone.config.cost, gamma=gamma)
        )
        controller = Controller(replace(zone, config=config))
        hindsight = Hindsight(controller) if compare else None
        ledger = _play_rsud(controller, feed, hindsight, None if results.runs else publish)
        results.reports, results.refused = controller.inbox.reports, controller.inbox.refused
        if ledger is None or not results.reports:
            break
        results.runs.append(ledger.close(RSUD, gamma))
        if hindsight:
            ledgers = _play_rivals(Controller(controller.zone), feed, hindsight, ledger.start)
            results.runs += [ledger.close(name, gamma) for name, ledger in ledgers.items()]
    return results


def _play_rsud(
    controller: Controller, feed: Feed, hindsight: Hindsight | None, publish: Publish | None
) -> Ledger | None:
    zone, engine, ledger, now = controller.zone, Engine(), None, 0.0
    control, cycle_topic = zone.config.control, Topics(zone.config.zone).cycle

    def send(decision: Decision) -> None:
        controller.board.sent(now)
        if publish:
            for topic, payload, _ in decision.messages(zone, now):
                publish(now, topic, payload)
            if decision.figures:
                publish(now, cycle_topic, decision.cycle(now, 0.0, 0.0))

    def announce(state: str) -> None:
        if publish:
            publish(
                now, Topics(zone.config.zone).status, {"state": state, "lease_s": control.lease, "t": now}
            )

    renewed = -np.inf
    for now in _ticks(controller, feed()):
        if ledger is None:
            settled = now + max(
                2 * (control.vehicle_timeout_s or 5), zone.sites.wake_s.max() + 2 * control.period_s
            )
            ledger = Ledger(zone, controller.model.coverage, settled)
            send(controller.all_on("start", now))
        if job := controller.prepare(now):
            job.budget.iterations = _ITERATIONS_PER_S * control.deadline
        send(controller.finish(engine.solve(job) if job else None))
        if job := controller.plan(now):
            job.budget.iterations = 2 * _ITERATIONS_PER_S * control.deadline
            controller.adopt(engine.solve(job))
        if now - renewed >= control.lease / 5:
            renewed = now
            announce("online")
        assert controller.tick
        fleet = controller.tick.fleet
        ledger.enter(now, fleet, controller.board.is_on, np.maximum(controller.roster.of(fleet), -1))
        if hindsight:
            hindsight.watch(controller.tick)
    return ledger


def _play_rivals(controller: Controller, feed: Feed, hindsight: Hindsight, start: float) -> dict[str, Ledger]:
    sets = {ALWAYS_ON: np.ones(len(controller.zone.sites), np.bool_), FIXED: hindsight.best_set()}
    ledgers = {name: Ledger(controller.zone, controller.model.coverage, start) for name in (*sets, PAPER)}
    controller.paused = True  # it only tracks the vehicles
    for now in _ticks(controller, feed()):
        controller.prepare(now)
        tick = controller.tick
        assert tick
        for name, ledger in ledgers.items():
            decided = (
                fixed(controller, tick, ledger, sets[name]) if name in sets else afresh(controller, tick)
            )
            ledger.enter(now, tick.fleet, *decided)
    return ledgers


def _ticks(controller: Controller, messages: Iterable[Message]) -> Iterator[float]:
    """Deliver the messages, and yield the time of each tick once all before it have arrived."""
    control = controller.zone.config.control
    first, count, latest = None, 0, -np.inf
    for t, topic, payload in messages:
        first, latest = t if first is None else first, max(latest, t)
        while (tick := first + count * control.period_s) < latest - 1e-6:
            yield tick
            count += 1
            if tick - controller.inbox.heard > controller.silence_s and latest - tick > _SKIPPED_S:
                first, count = latest, 0
        controller.inbox.receive([(topic, payload)], latest)
    if first is not None:
        yield first + count * control.period_s

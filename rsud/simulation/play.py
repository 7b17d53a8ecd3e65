"""Playing a feed through a controller, with no broker and no clock."""

import copy
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from rsud.bus.topics import Topics
from rsud.control.controller import Controller
from rsud.control.decision import Decision
from rsud.control.demand.road_map.learnt import Learnt
from rsud.control.modes import Mode
from rsud.feeds.message import Message
from rsud.network.zone import Zone
from rsud.simulation.evidence import Evidence
from rsud.simulation.ledger import SENDING_S, Course, Ledger, Score
from rsud.simulation.results import RSUD, Results
from rsud.simulation.rivals.lineup import RIVALS, TUNED_RIVALS, Hindsight, Lineup
from rsud.solver.engine import Engine

Feed = Callable[[], Iterable[Message]]  # it can be played again and again
Publish = Callable[[float, str, dict[str, Any]], object]

_ITERATIONS_PER_S = 1_500  # of deadline: work stands in for time, so that a run repeats
_SKIPPED_S = 3_600.0  # a longer gap in a feed is left out


def simulate(
    zone: Zone,
    feed: Feed,
    gammas: list[float],
    compare: bool,
    publish: Publish | None = None,
    targets: Sequence[float | None] = (),
    learnt: Learnt | None = None,
) -> Results:
    """A run for each gamma and target, starting from `learnt`. `publish` gets the messages of the first."""
    results, targets = Results(zone), targets or [zone.config.control.coverage_target]
    for gamma, target in itertools.product(gammas, targets):
        cost = msgspec.structs.replace(zone.config.cost, gamma=gamma)
        control = msgspec.structs.replace(zone.config.control, coverage_target=target)
        config = msgspec.structs.replace(zone.config, cost=cost, control=control)
        controller = Controller(replace(zone, config=config), copy.deepcopy(learnt))
        evidence, hindsight = Evidence(controller), Hindsight(controller) if compare else None
        ledger = _play_rsud(controller, feed, evidence, hindsight, None if results.runs else publish)
        results.reports, results.refused = controller.inbox.reports, controller.inbox.refused
        if not results.reports:
            break
        score, course = ledger.close(RSUD)
        if not results.runs:
            results.feed, results.warnings, results.learnt = (
                evidence.feed,
                evidence.warnings,
                controller.demand.learnt,
            )
            results.no_saving = evidence.no_saving(score, ledger.start)
        results.runs.append((score, course))
        if hindsight:
            lineup = Lineup(hindsight, 1.0 if score.covered is None else score.covered)
            rivals = RIVALS if target == targets[0] else TUNED_RIVALS
            results.runs += _play_rivals(Controller(controller.zone), feed, lineup, rivals, ledger.start)
    return results


def _play_rsud(
    controller: Controller,
    feed: Feed,
    evidence: Evidence,
    hindsight: Hindsight | None,
    publish: Publish | None,
) -> Ledger:
    zone, engine, now = controller.zone, Engine(), 0.0
    ledger = Ledger(zone, controller.world.coverage)
    control, cycle_topic = zone.config.control, Topics(zone.config.zone).cycle

    def send(decision: Decision) -> None:
        for command in decision.commands:
            controller.rsus.delivered(command, now + SENDING_S)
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
        if not ledger.rows:
            send(controller.all_on("start", now))
        if job := controller.prepare(now):
            job.budget.iterations = _ITERATIONS_PER_S * control.deadline
        send(controller.finish(engine.solve(job) if job else None))
        if now - renewed >= control.lease / 5:
            renewed = now
            announce("online")
        tick = controller.tick
        assert tick
        # Counting starts when the first listening ends. A feed that ends sooner is counted whole.
        if controller.mode is Mode.RUNNING and ledger.start == -np.inf:
            ledger.count_from(now)
            if hindsight:
                hindsight.history.count_from(now)
        ledger.enter(tick, controller.rsus.is_on, controller.dispatch.rsu)
        evidence.watch(tick)
        if hindsight:
            hindsight.watch(tick)
    evidence.sample_feed()
    ledger.visit(visits := controller.last_visits(now))
    if hindsight:
        hindsight.visit(visits)
    return ledger


def _play_rivals(
    controller: Controller, feed: Feed, lineup: Lineup, rivals: Sequence[str], start: float
) -> list[tuple[Score, Course]]:
    zone, now = controller.zone, 0.0
    ledgers = {rival: Ledger(zone, controller.world.coverage) for rival in rivals}
    controller.orders.paused = True  # it only tracks the vehicles
    for count, now in enumerate(_ticks(controller, feed())):
        if not count:
            controller.all_on("start", now)
        controller.prepare(now)
        tick = controller.tick
        assert tick
        for rival, ledger in ledgers.items():
            if now == start:
                ledger.count_from(now)
            ledger.enter(tick, *lineup.decide(rival, controller, tick, ledger))
    visits = controller.last_visits(now)
    for ledger in ledgers.values():
        ledger.visit(visits)
    return [ledger.close(rival, lineup.settings.get(rival)) for rival, ledger in ledgers.items()]


def _ticks(controller: Controller, messages: Iterable[Message]) -> Iterator[float]:
    """Deliver the messages, and yield the time of each tick once all before it have arrived."""
    control = controller.zone.config.control
    first, count, latest = None, 0, -np.inf
    for t, topic, payload in messages:
        first, latest = t if first is None else first, max(latest, t)
        while (tick := first + count * control.period_s) < latest - 1e-6:
            yield tick
            count += 1
            if tick - controller.inbox.heard > controller.observer.silence_s and latest - tick > _SKIPPED_S:
                first, count = latest, 0
        controller.inbox.receive([(topic, payload)], latest)
    if first is not None:
        yield first + count * control.period_s

"""Playing a feed through policies, with no broker and no clock."""

import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from rsud.bus.topics import Topics
from rsud.control.messages import Mode
from rsud.control.roads_file import SavedRoads
from rsud.control.warmup import tiny_zone
from rsud.control.world import World
from rsud.feeds.message import Message, native_message
from rsud.network.zone import Zone
from rsud.simulation.channel import Hardware, HeardBy
from rsud.simulation.evidence import Evidence
from rsud.simulation.policy import Policy, Publish, Rsud
from rsud.simulation.results import RSUD, Results
from rsud.simulation.rivals.lineup import RIVALS, TUNED_RIVALS, Hindsight, Rival
from rsud.simulation.score import Breakdown, Score, Scorekeeper
from rsud.simulation.truth import Stretch, Truth
from rsud.telemetry.inbox import Inbox
from rsud.telemetry.report import Report
from rsud.telemetry.sources import Notice

Feed = Callable[[], Iterable[Message]]  # it can be played again and again

_SKIPPED_S = 3_600.0  # a longer gap in a feed is left out
_READ_AHEAD = 2_000  # reports


def simulate(
    zone: Zone,
    feed: Feed,
    gammas: list[float],
    compare: bool,
    publish: Publish | None = None,
    targets: Sequence[float | None] = (),
    roads: SavedRoads | None = None,
    heard_by: HeardBy = "anywhere",
) -> Results:
    """A run for each gamma and target, starting from `roads`. `publish` gets the messages of the first."""
    results = Results(zone, heard_by)
    targets = targets or [zone.config.control.coverage_target]
    for gamma, target in itertools.product(gammas, targets):
        cost = msgspec.structs.replace(zone.config.cost, gamma=gamma)
        control = msgspec.structs.replace(zone.config.control, coverage_target=target)
        world = World.of(
            replace(zone, config=msgspec.structs.replace(zone.config, cost=cost, control=control))
        )
        run = _Run(world, feed, heard_by)
        rsud = Rsud(world, roads, None if results.runs else publish)
        evidence = Evidence(world)
        hindsight = Hindsight(world) if compare else None
        played = run.play_rsud(rsud, evidence, hindsight)
        if not results.runs:
            results.reports = rsud.inbox.reports
            results.refused = run.refused + rsud.inbox.refused
            if not played:
                break
            results.feed = evidence.feed
            results.warnings = evidence.warnings
            results.sources = list(evidence.sources.values())
            results.deaf_s = evidence.deaf_s
            results.roads = rsud.controller.roads()
            results.no_saving = evidence.no_saving(played[0], run.start)
        assert played
        results.runs.append(played)
        if hindsight:
            covered = 1.0 if played[0].covered is None else played[0].covered
            names = RIVALS if target == targets[0] else TUNED_RIVALS
            results.runs += run.play_rivals(hindsight.rivals(names, covered))
    return results


def load_kernels() -> None:
    """Load or compile the simulator's own kernels."""
    zone = tiny_zone()
    topics = Topics(zone.config.zone)
    simulate(zone, lambda: (native_message(topics, t, "car", lat=1, lon=1) for t in range(9)), [0.0], False)


# The messages of one moment: when, their reports, and what else they showed of their sources.
_Arrival = tuple[float, list[Report], Sequence[Notice]]


class _Run:
    """One world and one feed. rsud is played first, and its rivals then over the very same ticks."""

    def __init__(self, world: World, feed: Feed, heard_by: HeardBy) -> None:
        self.world = world
        self.feed = feed
        self.heard_by = heard_by
        self.refused = Counter[str]()  # messages that could not be decoded
        self._has_reports = False
        self.start = -math.inf  # of the time that counts
        self._skips: set[float] = set()  # the ticks after which a long gap was left out

    def play_rsud(
        self, rsud: Rsud, evidence: Evidence, hindsight: Hindsight | None
    ) -> tuple[Score, Breakdown] | None:
        """None if the feed has no usable report."""
        truth = Truth(self.world)
        hardware = Hardware(self.world)
        score = Scorekeeper(hardware)
        audited_before = np.zeros(3, np.int64)
        now = math.nan

        def judge(stretch: Stretch) -> None:
            score.judge(stretch, now)
            evidence.see(stretch)
            if hindsight:
                hindsight.see(stretch)

        for now, arrivals in self._ticks(truth, lambda _: rsud.mode is Mode.SILENT):
            self._deliver(arrivals, rsud, hardware)
            is_on, assignments = rsud.decide(now)
            # Counting starts when the first listening ends. A feed that ends sooner is counted whole.
            if self.start == -math.inf and rsud.mode is Mode.RUNNING:
                self.start = now
                audited_before = rsud.controller.view(now).audited
                score.count_from(now)
                if hindsight:
                    hindsight.history.count_from(now)
            score.enter(now, is_on, assignments, truth)
            evidence.tick(rsud.controller, now)
            if hindsight:
                hindsight.hear([report for _, reports, _ in arrivals for report in reports], now)
            if truth.is_due(now):
                judge(truth.take(now))
        if not self._has_reports:
            return None
        judge(truth.take(now, is_last=True))
        evidence.look(rsud.controller.view(now))
        rsud.controller.all_on("stop", now)  # as the daemon would, which brings its audit up to date
        in_reach, covered, _ = (rsud.controller.view(now).audited - audited_before).tolist()
        return score.close(RSUD, claimed=covered / in_reach if in_reach else None)

    def play_rivals(self, rivals: dict[str, Rival]) -> list[tuple[Score, Breakdown]]:
        truth = Truth(self.world)
        hardware = {name: Hardware(self.world) for name in rivals}
        scores = {name: Scorekeeper(hardware[name]) for name in rivals}
        now = math.nan

        def judge(stretch: Stretch) -> None:
            for score in scores.values():
                score.judge(stretch, now)

        for now, arrivals in self._ticks(truth, self._skips.__contains__):
            for name, rival in rivals.items():
                self._deliver(arrivals, rival, hardware[name])
                if now == self.start:
                    scores[name].count_from(now)
                scores[name].enter(now, *rival.decide(now), truth)
            if truth.is_due(now):
                judge(truth.take(now))
        judge(truth.take(now, is_last=True))
        return [scores[name].close(name, setting=rival.setting) for name, rival in rivals.items()]

    def _deliver(self, arrivals: list[_Arrival], policy: Policy, hardware: Hardware) -> None:
        for t, reports, notices in arrivals:
            if reports and self.heard_by == "rsus":
                reports = hardware.forwarded(reports)
            if reports:
                policy.inbox.keep(reports, t)
            for notice in notices:
                policy.inbox.note(notice)

    def _ticks(
        self, truth: Truth, may_skip: Callable[[float], bool]
    ) -> Iterator[tuple[float, list[_Arrival]]]:
        """The time of each tick, with what has arrived since the last. The truth gets all of that."""
        period_s = self.world.period_s
        first = math.nan
        count = 0
        arrivals: list[_Arrival] = []
        for arrival in self._arrivals():
            t, reports, _ = arrival
            first = t if math.isnan(first) else first
            while (tick := first + count * period_s) < t - 1e-6:
                yield tick, arrivals
                arrivals = []
                count += 1
                if t - tick > _SKIPPED_S and may_skip(tick):
                    self._skips.add(tick)
                    first = t
                    count = 0
            arrivals.append(arrival)
            truth.add(reports)
        if arrivals:
            yield first + count * period_s, arrivals

    def _arrivals(self) -> Iterator[_Arrival]:
        """The feed, decoded as the daemon would. It is read ahead, as one job at a stretch is quicker."""
        inbox = Inbox(self.world.zone.config)
        self.refused = inbox.refused
        now = -math.inf
        ahead: list[_Arrival] = []
        size = 0
        for t, messages in itertools.groupby(self.feed(), operator.itemgetter(0)):
            now = max(now, t)
            reports, notices = inbox.decode_all(messages, now)
            self._has_reports |= bool(reports)
            ahead.append((now, reports, notices))
            size += 1 + len(reports)
            if size >= _READ_AHEAD:
                yield from ahead
                ahead = []
                size = 0
        yield from ahead

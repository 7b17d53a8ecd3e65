"""The controller's door: events go in, and a `Decision` comes out.

Once a period, `prepare` observes, predicts and poses a problem. The caller solves it wherever it likes, and
`finish` turns the answer into commands and assignments. Any other event may come at any time, also between
the two. The caller brings the time, on a clock that never runs back.
"""

import copy
import math
from collections import Counter
from typing import NamedTuple

from rsud.control import holds
from rsud.control.choice import assignment
from rsud.control.choice.objective import Choice, Situation, pose, still_holds
from rsud.control.choice.timing import set_needs
from rsud.control.demand.demand import Demand
from rsud.control.messages import Command, Decision, Mode, Order, SavedFeed, Snapshot, View
from rsud.control.promises import Audit, MissPrice
from rsud.control.roads_file import SavedRoads
from rsud.control.rsus import wear
from rsud.control.rsus.roadside import Roadside
from rsud.control.tracking.fleet import NO_FLEET, Legs, fleet_at
from rsud.control.tracking.sources import Sources
from rsud.control.tracking.track import LONGEST_GAP_S
from rsud.control.tracking.tracks import Tracks
from rsud.control.world import World
from rsud.solver.problem import Solution
from rsud.solver.run import Job
from rsud.telemetry.sources import Heard

_DRAIN_PERIODS = 4  # beyond the wake time: how long an RSU that is taken out of service waits for relief
# Legs are learnt from and audited in batches, which is quicker: after so long, or once they are so many.
_BATCH_S = 30.0
_BATCH_LEGS = 500


class _Tick(NamedTuple):
    """What `prepare` leaves for `finish`."""

    now: float
    gamma: float
    choice: Choice | None
    answer: Solution | None


class Controller:
    """Decides for one zone. It begins with `all_on`."""

    def __init__(self, world: World, roads: SavedRoads | None = None, is_saved: bool = False) -> None:
        """`is_saved`: the caller saves snapshots, and an RSU sleeps only while one covers its next wake."""
        self._world = world
        self._orders = holds.Orders()
        self._rsus = Roadside(world, is_saved)
        self._audit = Audit(len(world.sites))
        self._miss_price = MissPrice(world)
        self._demand = Demand(world, roads.road_map() if roads else None)
        self._sources = Sources(world)
        self._mode = Mode.LISTENING
        self._feed_mode = Mode.LISTENING  # which a pause hides
        self._seq = 0
        self._unix_offset = self._unlearnt_s = 0.0
        self._tick: _Tick | None = None  # until it is finished
        self._answered: _Tick | None = None  # the last one, if it had an answer
        self._ticked_at = self._draining_since = math.inf
        self._start_tracking()

    # Events between ticks.

    def hear(self, heard: Heard, refused: Counter[str]) -> None:
        """Take in telemetry. The reports that are not believed are counted in `refused`, by reason."""
        self._unix_offset = heard.unix_offset
        self._sources.hear(heard)
        self._tracks.hear(heard, self._sources.numbering, refused)

    def hear_rsu(self, rsu: str, state: str, now: float, woke_in_s: float | None = None) -> bool:
        """Take in an RSU's report of its state. Returns whether it is news of a wake that took too long."""
        self._excuse_deafness(now)
        site = self._world.sites.index[rsu]
        self._rsus.hear(site, state, now)
        return woke_in_s is not None and self._rsus.hear_wake_time(site, woke_in_s)

    def delivered(self, command: Command, now: float) -> None:
        """The broker has acknowledged this command."""
        self._rsus.delivered(command, now)

    def obey(self, order: Order, now: float) -> str:
        """Take an order for the next tick, and say what will be done. Raises InputError if it cannot be."""
        return self._orders.obey(order, self._rsus, now)

    def all_on(
        self, reason: str, now: float, is_in_doubt: bool = False, is_takeover: bool = False
    ) -> Decision:
        """Command every RSU on, and listen afresh. A tick that was prepared is dropped.

        `is_in_doubt`: another daemon may have had the zone. `is_takeover`: one is known to have had it.
        """
        self._excuse_deafness(now)
        self._audit.record(now, self._rsus.table, self._is_deaf)
        self._learn(now)
        self._audit.excused_until = now + self._world.longest_lead_s
        self._seq += 1
        self._tick = self._answered = None
        self._mode = self._feed_mode = Mode.LISTENING
        self._tracks.pace.listen_afresh(now)
        self._sources.was_deaf(now)
        self._tell_everyone = True
        if is_takeover:
            self._rsus.repeat_on("takeover")
        if is_in_doubt:
            self._rsus.doubt()
        self._resolve_holds(now)
        holds.wake(self._rsus, logged_as=reason)
        self._rsus.outbox.repeat_all()
        return self._decision(now)

    def forget_vehicles(self) -> None:
        """After an internal error, whose cause may be in what is known of them. `all_on` has to follow."""
        self._start_tracking()
        self._demand = Demand(self._world, self._demand.road_map)

    def reload(self, world: World, now: float) -> Decision:
        """Go on in another world. A tick that was prepared is dropped."""
        old = self._world
        if is_new := not world.is_like(old):  # or the reload must leave no trace
            self._learn(now)  # while the legs' plane is still the right one
            self._answered = None
        old_place = world.sites.places_in(old.sites)
        self._world = world
        self._tick = None
        self._fleet = NO_FLEET
        self._rsus.reload(world)
        self._audit.renumber(old_place)
        self._miss_price.configure(world, self._miss_price.debt)
        assignment.renumber_rsus(self._tracks, old.sites.places_in(world.sites))
        self._tracks.configure(world)
        self._sources.reload(world, self._tracks)
        if is_new:
            self._demand = Demand(world, self._demand.road_map)
        if world.zone.config.cost.gamma != old.zone.config.cost.gamma:
            self._orders.gamma = None
        self._rsus.table["reason"][old_place < 0] = holds.Reason.LISTENING
        return self._decision(now)

    # A tick.

    def prepare(self, now: float) -> Job | None:
        """Returns the problem to solve, unless every RSU has to be on, or the last answer still holds."""
        world = self._world
        rsus = self._rsus
        self._excuse_deafness(now)
        self._seq += 1
        self._ticked_at = now
        rsus.pass_time(now)
        self._audit.record(now, rsus.table, self._is_deaf)
        self._observe(now)
        self._resolve_holds(now)
        gamma = self._gamma
        last = self._answered
        self._answered = None
        self._tick = _Tick(now, gamma, None, None)
        if self._feed_mode is Mode.SILENT:  # which says nothing about the traffic
            return None
        # Also while every RSU is on, so that the first choice knows the usual traffic.
        forecast = self._demand.forecast(self._fleet, self._tracks.pace, rsus.table, now)
        if self._mode is not Mode.RUNNING:
            return None
        if last and last.choice and still_holds(last.choice, forecast, rsus.table, gamma):
            self._tick = _Tick(now, gamma, last.choice, last.answer)
            return None
        load = assignment.load_on_rsus(world, self._tracks) if world.sites.capacitated else None
        situation = Situation(now, self._seq, gamma, self._miss_price.watts, self._fleet, rsus.table, load)
        choice = pose(world, self._demand, forecast, situation)
        self._tick = _Tick(now, gamma, choice, None)
        return choice.job

    def finish(self, solution: Solution | None) -> Decision | None:
        """Decide, with the answer to the job or without one. None if the tick has been dropped meanwhile."""
        if self._tick is None:
            return None
        now, gamma, choice, earlier_answer = self._tick
        solution = solution or earlier_answer
        self._answered = _Tick(now, gamma, choice, solution) if solution else None
        self._tick = None
        world = self._world
        rsus = self._rsus
        if choice:
            set_needs(choice, solution, rsus.table, now, world)
        holds.wake(rsus)
        traffic = world, self._tracks, self._fleet, rsus.table
        rsu = assignment.assign(*traffic, gamma, self._may_wait(now, is_solved=solution is not None))
        assignments, figures = assignment.tell(*traffic, rsu, self._seq, self._tell_everyone)
        self._tell_everyone = False
        holds.let_go(rsus)
        decision = self._decision(now)
        decision.assignments = assignments
        rsus_on, watts = rsus.power
        decision.figures = {
            "mode": self._mode.value,
            **figures,
            "rsus_on": rsus_on,
            "switches": len(decision.switches),
            "watts": watts,
            "cost": solution and round(solution.cost, 3),
            "bound": solution and solution.bound and round(solution.bound, 3),
        }
        return decision

    # What it knows.

    def view(self, now: float) -> View:
        world = self._world
        rsus = self._rsus
        pace = self._tracks.pace
        covered, deaf_s = self._audit.recent()
        left_s = pace.listening_s(self._tracks.table, now) if self._mode is Mode.LISTENING else None
        return View(
            zone=world.zone,
            mode=self._mode,
            gamma=self._gamma,
            orders=self._orders.left(now),
            feed={"interval_s": pace.interval_s, "delay_s": self._sources.shared_lag_s or pace.delay_s},
            sources=self._sources.views(now),
            listening_s=left_s and round(left_s, 1),
            covered=covered,
            deaf_s=deaf_s,
            audited_s=self._audit.audited_s,
            audited=self._audit.total.copy(),
            warnings=pace.warnings()
            | self._sources.warnings()
            | rsus.warnings()
            | self._miss_price.warnings(pace),
            reasons=holds.reason_names(rsus),
            is_on=rsus.table["is_on"].copy(),
            awake=rsus.table["is_awake"].copy(),
            faulty=rsus.table["is_faulty"].copy(),
            load=assignment.load_on_rsus(world, self._tracks),
            vehicles=assignment.own_vehicles(self._tracks, self._fleet),
        )

    def snapshot(self, now: float, is_last: bool = False) -> Snapshot:
        """`is_last`: this run ends, so no wake is counted in advance."""
        feed = SavedFeed(round(min(self._tracks.pace.slowest_s, LONGEST_GAP_S), 2), self._sources.saved(now))
        snapshot = Snapshot(self._orders.left(now), misses=copy.copy(self._miss_price.debt), feed=feed)
        wear.add_to_snapshot(snapshot, self._rsus.table, self._world.sites.ids, is_last)
        return snapshot

    def saved(self, snapshot: Snapshot) -> None:
        """This snapshot is on disk."""
        covered = [snapshot.sleeps_covered.get(rsu, 0) for rsu in self._world.sites.ids]
        self._rsus.table["sleeps_covered"] = covered

    @property
    def is_saving_due(self) -> bool:
        """Whether a snapshot should be saved soon, so that RSUs can go on sleeping."""
        return self._mode is Mode.RUNNING and wear.is_saving_due(self._rsus.table)

    def restore(self, snapshot: Snapshot, now: float, age_s: float) -> None:
        if snapshot.orders:
            self._orders = holds.Orders.restored(snapshot.orders, now - age_s)
        if snapshot.misses:
            self._miss_price.configure(self._world, copy.copy(snapshot.misses))
        if snapshot.feed:
            self._tracks.pace.slowest_s = snapshot.feed.slowest_s
            self._sources.restore(snapshot.feed.sources, now, age_s)
        for rsu, wakes in snapshot.wakes.items():
            if (site := self._world.sites.index.get(rsu)) is not None:
                wear.restore_wakes(self._rsus.table[site], wakes, age_s)

    def roads(self) -> SavedRoads:
        return SavedRoads.of(self._demand.road_map)

    @property
    def _gamma(self) -> float:
        return self._world.zone.config.cost.gamma if self._orders.gamma is None else self._orders.gamma

    @property
    def _is_deaf(self) -> bool:
        """Whether some vehicles cannot be heard."""
        return self._feed_mode is Mode.SILENT or self._sources.is_any_unwell

    def _start_tracking(self) -> None:
        self._tracks = Tracks.of(self._world)
        self._fleet = NO_FLEET
        self._legs = Legs()
        self._tell_everyone = True

    def _observe(self, now: float) -> None:
        """Bring the vehicles and the mode up to now."""
        world = self._world
        tracks = self._tracks
        tracks.pace.measure(tracks.table, now)
        self._legs.follow(tracks, world, now)
        tracks.expire(now)
        self._fleet = fleet_at(tracks, world, now)
        self._sources.judge(tracks, self._fleet, now)
        feed_mode = tracks.pace.mode(tracks.table, now)
        if self._sources.is_deaf_everywhere:
            feed_mode = Mode.SILENT
        self._unlearnt_s += world.period_s
        batch_s = min(_BATCH_S, self._seq * world.period_s / 10)  # the first roads matter most
        if feed_mode is not self._feed_mode or self._unlearnt_s >= batch_s or len(self._legs) >= _BATCH_LEGS:
            self._learn(now)
        self._feed_mode = feed_mode
        mode = Mode.PAUSED if self._orders.paused else feed_mode
        # No RSU goes off before every vehicle has heard its assignment from this run.
        self._tell_everyone |= mode is Mode.RUNNING and self._mode is not Mode.RUNNING
        self._mode = mode

    def _learn(self, now: float) -> None:
        """Learn the roads from the legs that have waited, audit them, and steer the price of a miss."""
        world = self._world
        legs = self._legs.take()
        mode = self._feed_mode
        if mode is Mode.RUNNING and not self._sources.are_all_heard:
            mode = Mode.LISTENING  # so the rate at which trips begin stays as it was
        self._demand.learn(legs, self._tracks.pace, now + self._unix_offset, self._unlearnt_s, mode)
        findings = self._audit.judge(world, legs, self._rsus.table)
        if (target := world.control.coverage_target) is not None:
            self._miss_price.steer(target, findings, self._unlearnt_s)
        else:
            self._miss_price.follow(self._tracks.pace)
        self._unlearnt_s = 0.0

    def _resolve_holds(self, now: float) -> None:
        world = self._world
        rsus = self._rsus
        unheard = self._sources.unheard(rsus.table)
        is_out_of_reach = self._miss_price.is_out_of_reach
        holds.resolve_holds(
            world, rsus, self._orders, self._mode, now, self._fleet.vehicles, unheard, is_out_of_reach
        )

    def _may_wait(self, now: float, is_solved: bool) -> bool:
        """Whether RSUs that were taken out of service keep their vehicles, as another wakes for them."""
        rsus = self._rsus.table
        has_orders = self._orders.pins or self._orders.hands_off
        if not (has_orders and (rsus["is_awake"] & ~rsus["is_usable"]).any()):
            self._draining_since = math.inf
            return False
        self._draining_since = min(self._draining_since, now)
        is_relief_near = not is_solved or bool((rsus["is_on"] & ~rsus["is_awake"] & ~rsus["is_faulty"]).any())
        limit_s = self._world.longest_lead_s + _DRAIN_PERIODS * self._world.period_s
        return is_relief_near and now - self._draining_since <= limit_s

    def _decision(self, now: float) -> Decision:
        switches = self._rsus.switches
        self._rsus.switches = []
        left_s = {rsu: end - now for rsu, end in self._orders.hands_off.items() if math.isfinite(end)}
        return Decision(
            self._seq,
            self._mode,
            self._rsus.outbox.due(now),
            switches,
            holds.reason_names(self._rsus),
            left_s,
        )

    def _excuse_deafness(self, now: float) -> None:
        """Hold against nobody the time of missed ticks: in an outage or a freeze, none could be heard."""
        period_s = self._world.period_s
        if (deaf_s := now - self._ticked_at - period_s) > period_s:
            self._rsus.was_deaf(deaf_s, now)
            self._tracks.was_deaf(deaf_s, now)
            self._sources.was_deaf(now)
            self._audit.record(now, self._rsus.table, was_deaf=True)
            self._ticked_at = now

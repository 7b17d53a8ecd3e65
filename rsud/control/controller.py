"""The control loop's logic. Each period: `prepare` a job, solve it anywhere, and `finish` with the answer."""

import math

import numpy as np

from rsud.arrays import Flags, carry_over
from rsud.control.assignment import assign, await_relief
from rsud.control.audit import DAY_S, HOUR_S, Audit
from rsud.control.decision import Decision
from rsud.control.doubt import doubts
from rsud.control.forecast import Forecast, lead_time
from rsud.control.guard import hedge, secure
from rsud.control.model import Model, Tick, formulate
from rsud.control.modes import Listening, Mode
from rsud.control.needs import NO_NEEDS
from rsud.control.roster import Roster
from rsud.control.rsus.orders import KEEPS_ON, REASONS, Orders, Rule
from rsud.control.rsus.roadside import Roadside
from rsud.control.standing import YOUNG_S, standing_problem
from rsud.control.tracking.fleet import survey
from rsud.control.tracking.pace import Pace, silence_s, too_short
from rsud.control.tracking.paths import Visits, new_visits
from rsud.control.tracking.tracks import Tracks
from rsud.control.world import World
from rsud.network.coverage import Links
from rsud.network.zone import Zone
from rsud.solver.budget import Budget
from rsud.solver.problem import Problem, Solution
from rsud.solver.run import Job
from rsud.telemetry.inbox import Inbox

_TICK_PATIENCE, _PLAN_PATIENCE = 40, 150  # iterations without a gain, after which a search rests
_PLAN_EVERY_S = 5.0
_DRAIN_PERIODS = 4
_LARGE_FLEET = 3_000


class Controller:
    roster: Roster
    forecast: Forecast

    def __init__(self, zone: Zone) -> None:
        control = zone.config.control
        self.world, self.inbox, self.orders = World.of(zone), Inbox(zone.config), Orders()
        self.rsus, self.rule = Roadside(zone.sites, control), np.full(len(zone.sites), Rule.OPTIMIZER)
        self.audit, self.pace, self.listening = Audit(self.world.coverage), Pace(), Listening()
        self.seq, self.mode = 0, Mode.LISTENING
        self.tick: Tick | None = None
        self.standing, self._planned_at = np.zeros(len(zone.sites), np.bool_), -math.inf
        self._tell_everyone, self._ticked_at, self._draining_since = True, math.inf, math.inf
        self._gone: list[tuple[str, str | None]] = []
        self._problem: Problem | None = None
        self._solution: Solution | None = None
        self._doubted: Links | None = None  # the places where vehicles may really be
        self.forget_traffic()

    @property
    def zone(self) -> Zone:
        return self.world.zone

    @property
    def gamma(self) -> float:
        return self.zone.config.cost.gamma if self.orders.gamma is None else self.orders.gamma

    @property
    def model(self) -> Model:
        return Model(self.world, self.gamma)

    @property
    def silence_s(self) -> float:
        return silence_s(self.zone.config.control, self.tracks)

    @property
    def feed(self) -> dict[str, float | None]:
        return {"interval_s": self.pace.interval_s, "delay_s": self.pace.delay_s}

    @property
    def covered(self) -> dict[str, float | None]:
        return {"hour": self.audit.covered(HOUR_S), "day": self.audit.covered(DAY_S)}

    def warnings(self) -> dict[str, str]:
        """By key: the configured times that the feed is too slow for."""
        return too_short(self.zone.config.control, self.tracks)

    def all_on(self, reason: str, now: float, is_in_doubt: bool = False) -> Decision:
        """Command every RSU on, and listen afresh. `is_in_doubt`: another daemon may have had the zone."""
        self._excuse_deafness(now)
        self.audit.record(now, self.rsus.awake_at)
        self.seq, self.mode, self._tell_everyone = self.seq + 1, Mode.LISTENING, True
        self.listening.start_afresh(now)
        self.tracks.was_deaf(now, 0.0)
        if is_in_doubt:
            self.rsus.doubt()
        self.rsus.switch_on(np.ones(len(self.zone.sites), np.bool_), reason)
        self.rsus.outbox.forget_all()
        return self._decision(now)

    def hear(self, rsu: str, state: str, now: float) -> None:
        self._excuse_deafness(now)
        self.rsus.hear(rsu, state, now)

    def reload(self, world: World, now: float) -> Decision:
        """Go on in another world. All is built beside the old, and then swapped in."""
        old, zone, control = self.zone, world.zone, world.zone.config.control
        old_place = zone.sites.places_in(old.sites)
        moved = (
            world,
            self.rsus.moved_to(zone.sites, control),
            self.roster.moved_to(old.sites.places_in(zone.sites), control.period_s),
            self.audit.moved_to(world.coverage, old_place),
            Forecast(zone, world.coverage, self.forecast if zone.sites.lie_like(old.sites) else None),
            carry_over(self.standing, old_place, False),
        )
        self.world, self.rsus, self.roster, self.audit, self.forecast, self.standing = moved
        self.inbox.configure(zone.config, world.routes)
        self.tracks.timeout_s, self.tracks.most = control.vehicle_timeout_s, control.max_vehicles
        self.tracks.rename_services(world.services.index)
        if zone.config.cost.gamma != old.config.cost.gamma:
            self.orders.gamma = None
        if zone.config != old.config or not zone.sites.lie_like(old.sites):
            self._problem = self._solution = self._doubted = None
        return self._decision(now)

    def forget_traffic(self) -> None:
        """After an internal error, whose cause may be in what was learned."""
        control = self.zone.config.control
        self.tracks = Tracks(control.vehicle_timeout_s, control.max_vehicles, self.inbox.refused)
        self.tracks.rename_services(self.world.services.index)
        self.roster = Roster(control.period_s)
        self.forecast = Forecast(self.zone, self.world.coverage)

    def get_ahead(self) -> None:
        """Shortly before a tick: take in a large fleet's reports, to spare the deadline that work."""
        if self.inbox.settled >= _LARGE_FLEET:
            self.tracks.update(self.inbox.take())

    def prepare(self, now: float) -> Job | None:
        """Take in the reports. Returns the problem to solve, unless the last answer still stands."""
        config, rsus, coverage = self.zone.config, self.rsus, self.world.coverage
        self._excuse_deafness(now)
        self.seq, self._ticked_at = self.seq + 1, now
        rsus.pass_time(now)
        self.audit.record(now, rsus.awake_at)
        visits = self._take_reports(now)
        self.rule = self.orders.rules(self.zone.sites, rsus.faulty, now)
        coverage.grid.usable[:] = ~rsus.faulty & (self.rule != Rule.PINNED_OFF)
        fleet = survey(
            self.tracks, self.zone, coverage, now, lead_time(self.zone) + config.forecast.horizon_s
        )
        self.forecast.learn(fleet, now, now - self.inbox.heard < 2 * config.control.period_s + 1)
        mode = self.listening.mode(config.control, self.tracks, self.inbox.heard, now)
        mode = Mode.PAUSED if self.orders.paused else mode
        # No RSU goes off before every vehicle has heard its assignment from this run.
        self._tell_everyone |= mode is Mode.RUNNING and self.mode is not Mode.RUNNING
        self.mode = mode
        standing = self.standing & coverage.grid.usable
        needs = self.forecast.needs(fleet, standing) if self.mode is Mode.RUNNING else NO_NEEDS
        link_cost = self.model.price(fleet.links, fleet.service)
        self.tick = Tick(now, fleet, link_cost, needs, coverage.links(needs.stretch), visits)
        if self.mode is not Mode.RUNNING:
            self._problem = self._solution = None
            return None
        opening = self.model.opening(rsus.is_on, self._stays_on(now) | standing, config.forecast.horizon_s)
        problem = formulate(self.tick, self.model, opening, rsus.is_on)
        if self._solution and self._problem and problem.equals(self._problem):
            return None
        self._problem, self._solution = problem, None
        budget = Budget(patience=_TICK_PATIENCE, gap=config.solver.gap)
        start = rsus.is_on & coverage.grid.usable
        job = Job(problem, budget, config.solver.method, config.solver.seed + self.seq, start)
        if config.risk.measure != "none":
            job.variance = config.risk.demand_variance
            job.risk, self._doubted = doubts(fleet, self.model, rsus.is_on)
        return job

    def finish(self, solution: Solution | None) -> Decision:
        """Decide, with the answer to the job or without one."""
        tick, rsus = self.tick, self.rsus
        assert tick is not None, "prepare comes first"
        self._solution = solution or self._solution
        staying, awake = self._wake(tick), rsus.awake
        current = self.roster.of(tick.fleet)
        rsu = assign(tick, current, awake, staying, self.model)
        if (draining := self._draining(tick.now)).any():
            rsu = await_relief(tick, rsu, current, draining, self.model)
        tell, handovers = self.roster.update(tick.fleet, rsu, self.seq, self._tell_everyone)
        idle = rsus.is_on & ~staying & ~self.roster.in_use(len(awake))
        rsus.switch_off(idle & (self.rule == Rule.PINNED_OFF), "pinned")
        rsus.switch_off(idle, "not_needed")
        decision, vehicles, names = self._decision(tick.now), self.tracks.ids, [*self.zone.sites.ids, None]
        told = zip(tick.fleet.slot[tell].tolist(), rsu[tell].tolist(), strict=True)
        decision.assignments = self._gone + [(vehicles[slot], names[site]) for slot, site in told]
        self._gone, self._tell_everyone = [], False
        owned, in_range = tick.fleet.owned, tick.fleet.links.counts > 0
        full = (rsu < 0) & (tick.fleet.links.among(awake) > 0)
        decision.figures = {
            "mode": self.mode.value,
            "vehicles": int(owned.sum()),
            "rsus_on": int(rsus.is_on.sum()),
            "uncovered": int((owned & (rsu < 0)).sum()),
            "out_of_range": int((owned & ~in_range).sum()),
            "over_capacity": int(full.sum()),
            "switches": len(decision.switches),
            "handovers": handovers,
            "watts": round(self.zone.sites.watts(rsus.is_on), 3),
            "cost": self._solution and round(self._solution.cost, 3),
            "bound": self._solution and self._solution.bound and round(self._solution.bound, 3),
        }
        return decision

    def plan(self, now: float) -> Job | None:
        """Between two ticks: the job for a new standing set, if one is due."""
        memory, config = self.forecast.memory, self.zone.config
        pause_s = 1.0 if memory.watched_s < YOUNG_S else _PLAN_EVERY_S
        if now - self._planned_at < pause_s - config.control.period_s / 2 or self.mode is Mode.PAUSED:
            return None
        self._planned_at = now
        free = KEEPS_ON[self.rule]
        problem = standing_problem(memory, self.model, self.standing, free)
        if problem is None:
            self.standing[:] = False
            return None
        budget = Budget(patience=_PLAN_PATIENCE, gap=config.solver.gap)
        return Job(problem, budget, seed=config.solver.seed + self.seq, start=self.standing.copy())

    def adopt(self, plan: Solution) -> None:
        self.standing[:] = False
        self.standing[plan.open] = True

    def last_visits(self, now: float) -> Visits:
        """When a feed ends: the vehicle-seconds that no tick has had."""
        return self._visits(now, ending=True)

    def _visits(self, now: float, ending: bool = False) -> Visits:
        plane, area = self.zone.sites.plane, self.zone.area
        visits = new_visits(self.tracks.table, plane, now, self.pace.interval_s or 1.0, ending)
        if area:
            ours = area.contains(*plane.degrees(*visits.xy.T))
            visits = Visits(visits.second[ours], visits.xy[ours])
        self.audit.judge(visits)
        return visits

    def _take_reports(self, now: float) -> Visits:
        self.tracks.update(self.inbox.take())
        self.pace.measure(self.tracks, now)
        visits, heard = self._visits(now), self.inbox.heard
        # While nobody at all is heard, nobody has left: their gateway or their network has stalled.
        heard_until = heard + self.zone.config.control.period_s if now - heard < self.silence_s else now
        gone = self.roster.dismiss(self.tracks.expire(now, heard_until))
        self._gone += [(self.tracks.ids[slot], None) for slot in gone.tolist()]
        return visits

    def _decision(self, now: float) -> Decision:
        switches, self.rsus.switches = self.rsus.switches, []
        return Decision(self.seq, self.rsus.outbox.due(self.rsus.is_on, now), switches)

    def _excuse_deafness(self, now: float) -> None:
        """Ticks are missed only in an outage or a freeze, and then nobody could be heard."""
        period_s = self.zone.config.control.period_s
        if (deaf_s := now - self._ticked_at - period_s) > period_s:
            self.rsus.was_deaf(deaf_s, now)
            self.tracks.was_deaf(now, deaf_s)
            self.listening.was_deaf(deaf_s, now)
            self._ticked_at = now

    def _stays_on(self, now: float) -> Flags:
        return KEEPS_ON[self.rule] | (self.rsus.in_minimum_time(now) & (self.rule == Rule.OPTIMIZER))  # type: ignore[no-any-return]

    def _draining(self, now: float) -> Flags:
        """The RSUs that are pinned off, but keep their vehicles while another one wakes."""
        rsus = self.rsus
        draining: Flags = rsus.awake & (self.rule == Rule.PINNED_OFF)
        if not draining.any():
            self._draining_since = math.inf
            return draining
        self._draining_since = min(self._draining_since, now)
        is_relief_near = self._solution is None or (rsus.is_on & ~rsus.awake & ~rsus.faulty).any()
        limit_s = lead_time(self.zone) + _DRAIN_PERIODS * self.zone.config.control.period_s
        return draining & (is_relief_near and now - self._draining_since <= limit_s)

    def _wake(self, tick: Tick) -> Flags:
        """Command on what has to be, and return the RSUs that stay on."""
        rsus, sites, now = self.rsus, self.zone.sites, tick.now
        if self.mode is not Mode.RUNNING:
            rsus.switch_on(
                np.ones(len(sites), np.bool_), "silence" if self.mode is Mode.SILENT else self.mode.value
            )
            return rsus.is_on

        def wake(which: Flags, reason: str) -> None:
            rsus.switch_on(which, reason, for_traffic=True)

        kept = self._stays_on(now)
        for rule, reason in REASONS.items():
            rsus.switch_on(self.rule == rule, reason)
        kept |= self.standing & self.model.coverage.grid.usable
        wake(kept, "busy_road")
        wanted, serving = kept.copy(), np.zeros(len(sites) + 1, np.bool_)
        if self._solution:
            wanted[self._solution.open] = True
            if self.model.gamma or sites.capacitated:
                serving[self._solution.assignment[: len(tick.fleet)]] = True
        else:
            wanted |= rsus.is_on & (self.rule != Rule.PINNED_OFF)
        wake(serving[:-1], "service")
        ready_in = rsus.ready_in(now)
        lead_s = sites.wake_s + lead_time(self.zone) - sites.wake_s.max()
        needed, held = secure(tick, wanted, ready_in, lead_s, rsus.is_on)
        wake(needed, "approaching")
        if self._doubted and self._solution:
            spare, still = hedge(self._doubted, wanted, ready_in, rsus.is_on)
            wake(spare, "risk")
            held |= still
        return (wanted | needed | held) & rsus.is_on

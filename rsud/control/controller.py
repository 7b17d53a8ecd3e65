"""The control loop's logic. Each period: `prepare` a job, solve it anywhere, and `finish` with the answer."""

import math
from enum import StrEnum

import numpy as np

from rsud.arrays import Flags, Ints
from rsud.control.assignment import assign
from rsud.control.audit import DAY_S, HOUR_S, Audit
from rsud.control.decision import Decision
from rsud.control.doubt import doubts
from rsud.control.forecast import Forecast, lead_time
from rsud.control.guard import hedge, secure
from rsud.control.model import Model, Tick, formulate
from rsud.control.needs import NO_NEEDS
from rsud.control.roster import Roster
from rsud.control.standing import YOUNG_S, standing_problem
from rsud.control.switchboard import Switchboard
from rsud.control.tracking.fleet import Fleet, survey
from rsud.control.tracking.pace import Pace, knows_who_is_there, silence_s, too_short
from rsud.control.tracking.paths import Visits, new_visits
from rsud.control.tracking.tracks import Tracks
from rsud.network.coverage import Coverage, Links
from rsud.network.zone import Zone
from rsud.solver.budget import Budget
from rsud.solver.problem import Problem, Solution
from rsud.solver.run import Job
from rsud.telemetry.inbox import Inbox

_TICK_PATIENCE, _PLAN_PATIENCE = 40, 150  # iterations without a gain, after which a search rests
_PLAN_EVERY_S = 5.0
_LARGE_FLEET = 3_000


class Mode(StrEnum):
    LISTENING = "listening"  # all on, until every vehicle has had the time to report
    RUNNING = "running"
    SILENT = "silent"  # all on, for lack of telemetry
    PAUSED = "paused"  # all on, by order


class Controller:
    def __init__(self, zone: Zone) -> None:
        control = zone.config.control
        self.inbox = Inbox(zone.config)
        self.tracks = Tracks(control.vehicle_timeout_s, control.max_vehicles, self.inbox.refused)
        self.roster = Roster(control.period_s)
        self.seq, self.paused, self.mode = 0, False, Mode.LISTENING
        self.tick: Tick | None = None
        self._deaf_until = self._listening_since = math.inf
        self._decision, self._was_running = Decision(0), False
        self._set_up(zone, Coverage(zone.sites))
        self.forecast = Forecast(zone, self.model.coverage)
        self.audit, self.pace = Audit(self.model.coverage), Pace()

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

    def _set_up(self, zone: Zone, coverage: Coverage) -> None:
        self.zone, self.model = zone, Model(zone, coverage)
        self.tracks.services = self.model.services.index
        self.board = Switchboard(zone.sites, zone.config.control)
        self.standing, self._planned_at = np.zeros(len(zone.sites), np.bool_), -math.inf
        self._problem: Problem | None = None
        self._solution: Solution | None = None
        self._doubted: Links | None = None  # the places where vehicles may really be

    def all_on(self, reason: str, now: float) -> Decision:
        """Command every RSU on, and listen afresh. For a start, a reconnect, an error and a stop."""
        self.seq += 1
        self.mode, self._deaf_until, self._listening_since = Mode.LISTENING, now, math.inf
        self.tracks.was_deaf(now)
        self.audit.record(now, self.board.awake_at)
        everything = np.ones(len(self.zone.sites), np.bool_)
        return Decision(self.seq, self.board.switch(everything, True, reason, now, hold=False))

    def reload(self, zone: Zone, coverage: Coverage, now: float) -> Decision:
        """Go on under a new configuration. An RSU that is added or removed is commanded on."""
        old_zone, old_board, old_gamma = self.zone, self.board, self.model.gamma
        control = zone.config.control
        self._set_up(zone, coverage)
        if zone.config.cost.gamma == old_zone.config.cost.gamma:
            self.model.gamma = old_gamma  # an operator may have set it
        self.inbox.configure(zone.config)
        self.tracks.timeout_s, self.tracks.most = control.vehicle_timeout_s, control.max_vehicles
        if zone.config.services != old_zone.config.services:
            self.tracks.table["service"] = 0
        self.forecast = Forecast(
            zone, coverage, self.forecast if zone.sites.lie_like(old_zone.sites) else None
        )
        old_place = self.board.take_over(old_board)
        added, self.audit = old_place < 0, self.audit.moved_to(coverage, old_place)
        new_place = np.array([zone.sites.index.get(rsu, -1) for rsu in old_zone.sites.ids])
        self.roster.renumber(new_place, control.period_s)
        self.seq += 1
        removed = old_board.switch(new_place < 0, True, "removed", now)
        return Decision(self.seq, removed + self.board.switch(added, True, "added", now, hold=False))

    def forget_traffic(self) -> None:
        """After an internal error, whose cause may be in what was learned."""
        control = self.zone.config.control
        self.tracks = Tracks(control.vehicle_timeout_s, control.max_vehicles, self.inbox.refused)
        self.tracks.services = self.model.services.index
        self.roster, self.forecast = Roster(control.period_s), Forecast(self.zone, self.model.coverage)

    def get_ahead(self) -> None:
        """Shortly before a tick: take in a large fleet's reports, to spare the deadline that work."""
        if self.inbox.settled >= _LARGE_FLEET:
            self.tracks.update(self.inbox.take())

    def prepare(self, now: float) -> Job | None:
        """Take in the reports. Returns the problem to solve, unless the last answer still stands."""
        self.seq += 1
        self.audit.record(now, np.where(self.board.faulty, np.inf, self.board.awake_at))
        self._decision = Decision(self.seq, self.board.find_faults(now))
        self.board.drop_expired_pins(now)
        visits = self._take_reports(now)
        config, board, coverage = self.zone.config, self.board, self.model.coverage
        coverage.grid.usable[:] = ~(board.faulty | board.pinned(False))
        fleet = survey(
            self.tracks, self.zone, coverage, now, lead_time(self.zone) + config.forecast.horizon_s
        )
        self.forecast.learn(fleet, now, now - self.inbox.heard < 2 * config.control.period_s + 1)
        self._was_running, self.mode = self.mode is Mode.RUNNING, self._mode_at(now)
        standing = self.standing & coverage.grid.usable
        needs = self.forecast.needs(fleet, standing) if self.mode is Mode.RUNNING else NO_NEEDS
        link_cost = self.model.price(fleet.links, fleet.service)
        self.tick = Tick(now, fleet, link_cost, needs, coverage.links(needs.stretch), visits)
        if self.mode is not Mode.RUNNING:
            self._problem = self._solution = None
            return None
        opening = self.model.opening(board.is_on, self._stays_on(now) | standing, config.forecast.horizon_s)
        problem = formulate(self.tick, self.model, opening, board.is_on)
        if self._solution and self._problem and problem.equals(self._problem):
            return None
        self._problem, self._solution = problem, None
        budget = Budget(patience=_TICK_PATIENCE, gap=config.solver.gap)
        start = board.is_on & coverage.grid.usable
        job = Job(problem, budget, config.solver.method, config.solver.seed + self.seq, start)
        if config.risk.measure != "none":
            job.variance = config.risk.demand_variance
            job.risk, self._doubted = doubts(fleet, self.model, board.is_on)
        return job

    def finish(self, solution: Solution | None) -> Decision:
        """Decide, with the answer to the job or without one."""
        tick, board, decision = self.tick, self.board, self._decision
        assert tick is not None, "prepare comes first"
        self._solution = solution or self._solution
        staying = self._wake(tick)
        awake = board.awake(tick.now)
        current = self.roster.of(tick.fleet)
        rsu = assign(tick, current, awake, staying, self.model)
        rsu = np.where(self._awaits_relief(tick.fleet, current, awake), current, rsu)
        # No RSU goes off before every vehicle has heard its assignment from this run.
        everyone = self.mode is Mode.RUNNING and not self._was_running
        tell, handovers = self.roster.update(tick.fleet, rsu, self.seq, everyone)
        vehicles, names = self.tracks.ids, [*self.zone.sites.ids, None]
        told = zip(tick.fleet.slot[tell].tolist(), rsu[tell].tolist(), strict=True)
        decision.assignments += [(vehicles[slot], names[site]) for slot, site in told]
        idle = board.is_on & ~staying & ~self.roster.in_use(len(awake))
        decision.commands += board.switch(idle & board.pinned(False), False, "pinned", tick.now)
        decision.commands += board.switch(idle & board.is_on, False, "not_needed", tick.now)
        owned, in_range = tick.fleet.owned, tick.fleet.links.counts > 0
        full = (rsu < 0) & (tick.fleet.links.among(awake) > 0)
        decision.figures = {
            "mode": self.mode.value,
            "vehicles": int(owned.sum()),
            "rsus_on": int(board.is_on.sum()),
            "uncovered": int((owned & (rsu < 0)).sum()),
            "out_of_range": int((owned & ~in_range).sum()),
            "over_capacity": int(full.sum()),
            "switches": sum(command.is_switch for command in decision.commands),
            "handovers": handovers,
            "watts": round(self.zone.sites.watts(board.is_on), 3),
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
        free = self.zone.sites.always_on | self.board.pinned(True)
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
        self._decision.assignments += [(self.tracks.ids[slot], None) for slot in gone.tolist()]
        return visits

    def _mode_at(self, now: float) -> Mode:
        control, heard = self.zone.config.control, self.inbox.heard
        is_silent = now - max(heard, self._deaf_until) >= self.silence_s
        if is_silent:
            self._listening_since = math.inf
        elif self._listening_since == math.inf and heard >= self._deaf_until:
            self._listening_since = max(now - control.period_s, self._deaf_until)
        listened_s = now - self._listening_since + 1e-6
        if 0 <= listened_s < math.inf and knows_who_is_there(control, self.tracks, listened_s, now):
            self._listening_since = -math.inf
        if self.paused:
            return Mode.PAUSED
        if is_silent:
            return Mode.SILENT
        return Mode.RUNNING if self._listening_since == -math.inf else Mode.LISTENING

    def _stays_on(self, now: float) -> Flags:
        board = self.board
        kept = self.zone.sites.always_on | board.faulty | (board.is_on & (board.held_until > now + 1e-6))
        return (kept & ~board.pinned(False)) | board.pinned(True)

    def _awaits_relief(self, fleet: Fleet, current: Ints, awake: Flags) -> Flags:
        """The vehicles that keep an RSU that is pinned off, while another one wakes for them."""
        leaving = np.append(self.board.pinned(False) & awake & ~self.board.faulty, False)
        waiting = leaving[np.maximum(current, -1)]
        if waiting.any():
            waiting &= (fleet.links.counts > 0) & (fleet.links.among(awake) == 0)
            waiting[waiting] = self.model.coverage.reach(current[waiting], fleet.xy[waiting]) <= 1
        return waiting

    def _wake(self, tick: Tick) -> Flags:
        """Command on what has to be, and return the RSUs that stay on."""
        board, sites, now = self.board, self.zone.sites, tick.now

        def wake(which: Flags, reason: str) -> None:
            self._decision.commands += board.switch(
                which & ~board.is_on, True, reason, now, self.mode is Mode.RUNNING
            )

        if self.mode is not Mode.RUNNING:
            wake(np.ones(len(sites), np.bool_), {Mode.SILENT: "silence"}.get(self.mode, self.mode.value))
            return board.is_on.copy()
        kept = self._stays_on(now)
        wake(board.pinned(True), "pinned")
        wake(kept, "always_on")
        kept |= self.standing & self.model.coverage.grid.usable
        wake(kept, "busy_road")
        wanted, serving = kept.copy(), np.zeros(len(sites) + 1, np.bool_)
        if self._solution:
            wanted[self._solution.open] = True
            if self.model.gamma or sites.capacitated:
                serving[self._solution.assignment[: len(tick.fleet)]] = True
        else:
            wanted |= board.is_on & ~board.pinned(False)
        wake(serving[:-1], "service")
        ready_in = np.where(board.is_on, np.maximum(board.awake_at - now, 0), sites.wake_s)
        lead_s = sites.wake_s + lead_time(self.zone) - sites.wake_s.max()
        needed, held = secure(tick, wanted, ready_in, lead_s, board.is_on)
        wake(needed, "approaching")
        if self._doubted and self._solution:
            spare, still = hedge(self._doubted, wanted, ready_in, board.is_on)
            wake(spare, "risk")
            held |= still
        return (wanted | needed | held) & board.is_on

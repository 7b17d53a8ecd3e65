"""One tick: observe, predict, choose, command.

`prepare` a job, solve it anywhere, and `finish` with the answer.
"""

import math

import numpy as np

from rsud.control.choice.assigning.dispatch import Dispatch
from rsud.control.choice.audit import Audit
from rsud.control.choice.chooser import Choice
from rsud.control.choice.problem import link_costs
from rsud.control.choice.steering import Steering
from rsud.control.decision import Decision
from rsud.control.demand.demand import Demand
from rsud.control.demand.road_map.learnt import Learnt
from rsud.control.modes import Listening, Mode
from rsud.control.rsus.orders import TAKES_OUT, Orders, Rule
from rsud.control.rsus.roadside import Roadside
from rsud.control.rsus.wake_times import WakeTimes
from rsud.control.tick import Tick
from rsud.control.tracking.fleet import fleet_at
from rsud.control.tracking.observer import Observer
from rsud.control.tracking.paths import Visits
from rsud.control.world import World
from rsud.network.zone import Zone
from rsud.numeric.arrays import Ints
from rsud.solver.problem import Solution
from rsud.solver.run import Job


class Controller:
    def __init__(self, zone: Zone, learnt: Learnt | None = None) -> None:
        self.world = world = World.of(zone)
        self.observer, self.listening = Observer(world), Listening()
        self.demand = Demand(world, learnt)
        self.audit, self.steering, self.dispatch = Audit(world.coverage), Steering(), Dispatch(world)
        self.rsus, self.orders = Roadside(zone.sites, zone.config.control), Orders()
        self.inbox, self.wake_times = self.observer.inbox, WakeTimes()
        self.seq, self.mode = 0, Mode.LISTENING
        self.tick: Tick | None = None
        self._choice: Choice | None = None
        self._ticked_at = math.inf

    @property
    def zone(self) -> Zone:
        return self.world.zone

    @property
    def gamma(self) -> float:
        return self.zone.config.cost.gamma if self.orders.gamma is None else self.orders.gamma

    def warnings(self) -> dict[str, str]:
        """By key: the settings that cannot be kept to, or that do harm."""
        trouble = self.steering.trouble(self.world, self.observer.pace)
        warnings = self.observer.warnings() | self.wake_times.warnings(self.zone.sites)
        return warnings | ({"control.coverage_target": trouble} if trouble else {})

    def prepare(self, now: float) -> Job | None:
        """Returns the problem to solve, unless every RSU has to be on anyway."""
        self._pass_time(now)
        self.tick = tick = self._observe(now)
        self._choice = None
        if self.mode is Mode.RUNNING:
            outlook = self.demand.outlook(tick, self.observer.pace, self.rsus.is_on)
            self._choice = Choice(self.world, tick, outlook, self.rsus, self.dispatch.load, self.steering)
        return self._choice.job if self._choice else None

    def finish(self, solution: Solution | None) -> Decision:
        """Decide, with the answer to the job or without one."""
        tick, rsus, sites = self.tick, self.rsus, self.zone.sites
        assert tick is not None, "prepare comes first"
        if self._choice:
            staying = self._choice.carry_out(solution)
        else:
            staying = tick.rule != Rule.HANDS_OFF.value
            rsus.switch_on(staying, "silence" if self.mode is Mode.SILENT else self.mode.value)
        names = self.observer.tracks.ids
        assignments, figures = self.dispatch.settle(tick, rsus, staying, names, solution is not None)
        decision = self._decision(tick.now)
        decision.assignments = assignments
        decision.figures = {
            "mode": self.mode.value,
            **figures,
            "rsus_on": int(np.count_nonzero(rsus.is_on)),
            "switches": len(decision.switches),
            "watts": round(sites.watts(rsus.is_on | rsus.hands_off), 3),  # claim no unknown saving
            "cost": solution and round(solution.cost, 3),
            "bound": solution and solution.bound and round(solution.bound, 3),
        }
        return decision

    def _pass_time(self, now: float) -> None:
        self._excuse_deafness(now)
        self.seq, self._ticked_at = self.seq + 1, now
        self.rsus.pass_time(now)
        self.audit.record(now, self.rsus.awake_at)

    def _observe(self, now: float) -> Tick:
        world, observer, control = self.world, self.observer, self.zone.config.control
        legs, visits, left = observer.observe(now)
        tracks, was = observer.tracks, self.mode
        self.dispatch.dismiss(left, tracks.ids)
        mode = self.listening.mode(control, tracks, self.inbox.heard, now)
        self.mode = Mode.PAUSED if self.orders.paused else mode
        # No RSU goes off before every vehicle has heard its assignment from this run.
        self.dispatch.tell_everyone |= self.mode is Mode.RUNNING and was is not Mode.RUNNING
        rule = self._rules(now)
        world.coverage.grid.usable[:] = ~self.rsus.faulty & ~TAKES_OUT[rule]

        unix_time = now + tracks.unix_offset
        self.demand.watch(legs, len(tracks.table), unix_time, mode)
        self.steering.steer(world, visits, *self.audit.judge(visits))
        fleet = fleet_at(tracks, self.zone, world.coverage, now, world.longest_lead_s + world.horizon_s)
        link_cost = link_costs(world, self.gamma, fleet.links, fleet.service)
        return Tick(self.seq, now, unix_time, self.gamma, rule, fleet, link_cost, visits)

    def _rules(self, now: float) -> Ints:
        """An RSU that serves nobody is left alone at once. The dispatch first empties one that is awake."""
        rule = self.orders.rules(self.zone.sites, self.rsus.faulty, now)
        is_ordered = rule == Rule.HANDS_OFF.value
        self.rsus.leave_alone(is_ordered > self.rsus.awake)
        self.rsus.take_back(~is_ordered)
        return rule

    # Between ticks.

    def hear(self, rsu: str, state: str, now: float) -> None:
        self._excuse_deafness(now)
        self.rsus.hear(rsu, state, now)

    def all_on(self, reason: str, now: float, is_in_doubt: bool = False) -> Decision:
        """Command every RSU on, and listen afresh. `is_in_doubt`: another daemon may have had the zone."""
        self._excuse_deafness(now)
        self.audit.record(now, self.rsus.awake_at)
        self.seq, self.mode, self.dispatch.tell_everyone = self.seq + 1, Mode.LISTENING, True
        self.listening.start_afresh(now)
        self.observer.tracks.was_deaf(now, 0.0)
        self.steering.excused_until = now + self.world.longest_lead_s
        if is_in_doubt:
            self.rsus.doubt()
        self._rules(now)
        self.rsus.switch_on(np.ones(len(self.zone.sites), np.bool_), reason)
        self.rsus.outbox.forget_all()
        return self._decision(now)

    def reload(self, world: World, now: float) -> Decision:
        """Go on in another world. All is built beside the old, and then swapped in."""
        old, zone = self.zone, world.zone
        moved = (
            world,
            self.rsus.moved_to(zone.sites, zone.config.control),
            self.dispatch.moved_to(world),
            self.audit.moved_to(world.coverage, zone.sites.places_in(old.sites)),
            self.demand.moved_to(world),
        )
        self.world, self.rsus, self.dispatch, self.audit, self.demand = moved
        self.observer.move_to(world)
        if zone.config.cost.gamma != old.config.cost.gamma:
            self.orders.gamma = None
        return self._decision(now)

    def forget_traffic(self) -> None:
        """After an internal error, whose cause may be in what is known of the vehicles."""
        self.observer.forget()
        self.dispatch, self.demand = Dispatch(self.world), Demand(self.world, self.demand.learnt)

    def last_visits(self, now: float) -> Visits:
        """When a feed ends: the vehicle-seconds that no tick has had."""
        _, visits = self.observer.paths(now, ending=True)
        self.audit.judge(visits)
        return visits

    def _decision(self, now: float) -> Decision:
        switches, self.rsus.switches = self.rsus.switches, []
        commands = self.rsus.outbox.due(self.rsus.is_on, self.rsus.hands_off, now)
        left_s = {rsu: end - now for rsu, end in self.orders.hands_off.items() if math.isfinite(end)}
        return Decision(self.seq, commands, switches, hands_off_s=left_s)

    def _excuse_deafness(self, now: float) -> None:
        """Hold against nobody the time of missed ticks: in an outage or a freeze, none could be heard."""
        period_s = self.zone.config.control.period_s
        if (deaf_s := now - self._ticked_at - period_s) > period_s:
            self.rsus.was_deaf(deaf_s, now)
            self.observer.tracks.was_deaf(now, deaf_s)
            self.listening.was_deaf(deaf_s, now)
            self._ticked_at = now

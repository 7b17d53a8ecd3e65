"""Every rival, from watching rsud's run to its decision at each tick."""

import numpy as np

from rsud.control.choice.assigning.assignment import assign
from rsud.control.controller import Controller
from rsud.control.tick import Tick
from rsud.control.tracking.paths import Visits
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.simulation.ledger import Ledger
from rsud.simulation.results import ALWAYS_ON, FIXED, GEOFENCE, PAPER, TIMETABLE
from rsud.simulation.rivals.fixed import FixedSetChooser
from rsud.simulation.rivals.geofence import Geofence, cheapest_geofence
from rsud.simulation.rivals.history import History
from rsud.simulation.rivals.paper import afresh
from rsud.simulation.rivals.timetable import cheapest_timetable

RIVALS = ALWAYS_ON, FIXED, TIMETABLE, GEOFENCE, PAPER
TUNED_RIVALS = TIMETABLE, GEOFENCE  # to cover as much as rsud; the others are the same at every target


class Hindsight:
    """Watches rsud's run, for all that the rivals may know with hindsight."""

    def __init__(self, controller: Controller) -> None:
        self.controller, zone = controller, controller.zone
        self.fixed_set = FixedSetChooser(controller)
        self.history = History(zone.sites, controller.world.coverage, zone.config.control.period_s)

    def watch(self, tick: Tick) -> None:
        self.fixed_set.watch(tick)
        self.history.hear(tick.now, _arrived(self.controller, tick))
        self.visit(tick.visits)

    def visit(self, visits: Visits) -> None:
        self.fixed_set.visit(visits)
        self.history.visit(visits)


class Lineup:
    """The rivals, with those that have settings tuned to cover this share."""

    def __init__(self, hindsight: Hindsight, covered: float) -> None:
        history, sites = hindsight.history, hindsight.history.sites
        self.sets = {ALWAYS_ON: np.ones(len(sites), np.bool_), FIXED: hindsight.fixed_set.best_set()}
        self.timetable = cheapest_timetable(history, covered)
        self.geofence = Geofence(sites, cheapest_geofence(history, covered), history.start)
        self.settings = {GEOFENCE: self.geofence.setting.describe(sites)}

    def decide(self, rival: str, controller: Controller, tick: Tick, ledger: Ledger) -> tuple[Flags, Ints]:
        """Which RSUs are on, and each vehicle's RSU. All but the paper assign as rsud does."""
        if rival == PAPER:
            return afresh(controller, tick)
        if rival == TIMETABLE:
            is_on = self.timetable.is_on(tick.now)
        elif rival == GEOFENCE:
            is_on = self.geofence.is_on(tick.now, _arrived(controller, tick))
        else:
            is_on = self.sets[rival]
        awake = is_on & ledger.awake(tick.now)
        return is_on, assign(tick, ledger.current(tick.fleet), awake, is_on, controller.world)


def _arrived(controller: Controller, tick: Tick) -> Floats:
    """The fixes of this period. A repeated one counts, as it is all that a parked vehicle may send."""
    waited = tick.now - controller.observer.tracks.table["heard"][tick.fleet.slot]
    fixes: Floats = tick.fleet.fix[waited < controller.zone.config.control.period_s]
    return fixes

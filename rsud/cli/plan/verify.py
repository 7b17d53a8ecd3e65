"""Checking a service plan against its feeds, by playing them as `rsud simulate` does.

The planner and the simulator know nothing of each other, so they meet here.
"""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from rsud.feeds.reader import read_feed
from rsud.network.sites import read_sites
from rsud.network.zone import Zone
from rsud.planning.services.export import write_plan
from rsud.planning.services.inputs.catalog import VEHICLES
from rsud.planning.services.plan import ServicePlan
from rsud.simulation.play import simulate

_TOLERANCE = 0.01  # a plan may serve this much less than was asked for without a warning


@dataclass(frozen=True)
class Check:
    feed: str
    served: float | None
    """Of all reports that were judged. Unlike in `rsud simulate`, those out of range count as not served."""
    unserved: int  # reports in range
    out_of_range: int
    covered: float | None
    rsus: int
    rsus_on: float
    saved: float | None


def check_plan(plan: ServicePlan, feed: Path, progress: Callable[[float], object]) -> Check | None:
    """None if there is nothing to play: the plan has no RSU, or the feed no report for a daemon."""
    if not any(VEHICLES in boxes for boxes in plan.boxes.values()):
        return None
    zone = _zone_of(plan)
    results = simulate(zone, lambda: read_feed(feed, zone.config, progress), [zone.config.cost.gamma], False)
    if not results.runs:
        return None
    score = results.scores[0]
    reports = score.judged + score.out_of_range
    return Check(
        str(feed),
        (score.judged - score.unserved) / reports if reports else None,
        score.unserved,
        score.out_of_range,
        score.covered,
        len(zone.sites),
        score.rsus_on,
        None if results.no_saving else score.saved,
    )


def warning(check: Check, plan: ServicePlan) -> str | None:
    """What to do about a check that falls short of the share that the plan was made for."""
    due = plan.inputs.catalog.services[VEHICLES].share * (plan.inputs.config.control.coverage_target or 1)
    if check.served is None or check.served >= due - _TOLERANCE:
        return None
    remedy = (
        "most of the others are out of every RSU's range: add sites"
        if check.out_of_range > check.unserved
        else "most of the others are in range: try --capacity-margin, --range-margin or --max-boxes"
    )
    return (
        f"{check.feed}: in simulation the plan serves only {check.served:.1%} of the reports, and {remedy}."
    )


def _zone_of(plan: ServicePlan) -> Zone:
    """The plan's RSUs, written and read back, so that the check is of the files that a daemon would get."""
    config = plan.inputs.config
    config = replace(config, solver=replace(config.solver, method="auto"))  # not all know capacities
    with tempfile.TemporaryDirectory() as folder:
        shapes = write_plan(path := Path(folder, "rsus.csv"), plan, VEHICLES)
        sites = read_sites(path, config.rsu)
        return Zone(config, sites.with_shapes(shapes) if shapes else sites)

"""Loading every kernel before the clock runs."""

from collections import Counter
from pathlib import Path

import numpy as np

from rsud.config import Config
from rsud.config.schema import Control, Risk
from rsud.control.controller import Controller
from rsud.control.world import World
from rsud.network.raster import raster_of
from rsud.network.shapes import Shape
from rsud.network.sites import sites_from
from rsud.network.zone import Zone
from rsud.numeric.geo import Plane
from rsud.solver.engine import Engine, load_kernels
from rsud.tables import Row
from rsud.telemetry.report import Report
from rsud.telemetry.sources import OWN_TOPIC, Heard


def tiny_zone() -> Zone:
    """One site at 1, 1, with all that calls for a kernel of its own."""
    config = Config(sites="-", control=Control(coverage_target=0.9), risk=Risk("mean"))
    row = Row(Path(), "", {"id": "a", "lat": "1", "lon": "1", "required_within_m": "10"})
    return Zone(config, sites_from(Path(), [row], config.rsu))


def warm_up() -> None:
    """Load or compile the kernels, by running a zone of one site until it has decided in every way."""
    load_kernels()
    raster_of([Shape([[np.array([[0, 0], [0, 1e-4], [1e-4, 0]])]], [])], Plane(0.0, 0.0))
    controller = Controller(World.of(tiny_zone()))
    engine = Engine()
    controller.all_on("start", 0.0)
    for now in np.arange(1.0, 33.0).tolist():
        crowd = range(0 if now < 4 else 1 if now < 18 else 30)  # from an empty road to a steady one
        reports = [Report(1.0 + now / 20_000, 1.0, id=str(n), received=now) for n in crowd]
        controller.hear(Heard(reports, {OWN_TOPIC: now}, (), now, 0.0), Counter())
        if job := controller.prepare(now):
            job.budget.iterations = 2
        controller.finish(engine.solve(job) if job and now % 2 else None)

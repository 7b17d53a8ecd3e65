"""Loading every kernel before the clock runs."""

from pathlib import Path

import numpy as np

from rsud.config import Config
from rsud.config.schema import Control, Risk
from rsud.control.controller import Controller
from rsud.network.raster import raster_of
from rsud.network.shapes import Shape
from rsud.network.sites import sites_from
from rsud.network.zone import Zone
from rsud.numeric.geo import Plane
from rsud.solver.engine import Engine, load_kernels
from rsud.tables import Row


def warm_up() -> None:
    """Load or compile the kernels, by running a zone of one site until it decides."""
    load_kernels()
    raster_of([Shape([[np.array([[0, 0], [0, 1e-4], [1e-4, 0]])]], [])], Plane(0.0, 0.0))
    config, path = Config(sites="-", control=Control(coverage_target=0.9), risk=Risk("mean")), Path()
    row = Row(path, "", {"id": "a", "lat": "1", "lon": "1", "required_within_m": "10"})
    controller, engine = Controller(Zone(config, sites_from(path, [row], config.rsu))), Engine()
    controller.all_on("start", 0.0)
    for now in (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0):
        controller.inbox.receive([("rsud/default/telemetry/a", b'{"lat": 1, "lon": 1}')], now)
        if job := controller.prepare(now):
            job.budget.iterations = 2
        controller.finish(engine.solve(job) if job else None)

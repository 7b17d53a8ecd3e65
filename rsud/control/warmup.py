"""Loading every kernel before the clock runs."""

from pathlib import Path

from rsud.config import Config
from rsud.control.controller import Controller
from rsud.network.sites import sites_from
from rsud.network.zone import Zone
from rsud.solver.engine import load_kernels
from rsud.tables import Row


def warm_up() -> None:
    """Load or compile the kernels, by running a zone of one site until it decides."""
    load_kernels()
    config, path = Config(sites="-"), Path()
    sites = sites_from(path, [Row(path, "", {"id": "a", "lat": "1", "lon": "1"})], config.rsu)
    controller = Controller(Zone(config, sites))
    controller.all_on("start", 0.0)
    for now in (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0):
        controller.inbox.receive([("rsud/default/telemetry/a", b'{"lat": 1, "lon": 1}')], now)
        controller.prepare(now)
        controller.finish(None)

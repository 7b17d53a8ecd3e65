"""The real command line, with faults that a test turns on by creating a file: saboteur.py FOLDER run ..."""

import asyncio
import sys
import time
from pathlib import Path

from rsud.cli import main
from rsud.control.controller import Controller
from rsud.daemon import service
from rsud.daemon.solving import Solving

folder, wall_clock, solve, finish = Path(sys.argv.pop(1)), time.time, Solving.solve, Controller.finish
load_zone = service.load_zone


def stepped_clock():
    return wall_clock() + 86_400 * ((folder / "tomorrow").exists() - (folder / "yesterday").exists())


async def stuck_solve(*arguments):
    while (folder / "stuck").exists():
        await asyncio.sleep(0.05)
    return await solve(*arguments)


def failing_finish(controller, solution):
    if (folder / "bug").exists() and controller.view(0.0).zone.config.sites != "-":  # not in the warm-up
        raise ZeroDivisionError
    return finish(controller, solution)


def slow_load(path):
    while (folder / "slow_disk").exists():
        (folder / "reading").touch()
        time.sleep(0.05)
    return load_zone(path)


if (folder / "no_gtfs").exists():
    sys.modules["google.transit.gtfs_realtime_pb2"] = None
service.load_zone = slow_load
time.time, Solving.solve, Controller.finish = stepped_clock, stuck_solve, failing_finish
main()

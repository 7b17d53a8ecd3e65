"""The controller's memory through a simulated week, in which every trip has a new id.

Usage: python -m benchmarks.week [PERIOD_S]
"""

import gc
import sys
import tempfile
from pathlib import Path

import msgpack
import numpy as np
import psutil

from rsud.control.controller import Controller
from rsud.control.world import World
from rsud.network.zone import load_zone
from rsud.solver.engine import Engine
from rsud.telemetry.inbox import Inbox
from tests.control.bench import hear
from tests.rig import place, write_config

DAY_S, BLOCK_M, BLOCKS, VEHICLES, TRIP_S = 86_400, 200, 8, 12, 300
WAYS = np.array([[0, 1], [1, 0], [0, -1], [-1, 0]])


def traffic(period_s):
    """Vehicles that turn at random on a grid of streets. Yields each period's reports."""
    random = np.random.default_rng(0)
    corner, way, along = np.zeros((VEHICLES, 2), int), np.zeros(VEHICLES, int), np.zeros(VEHICLES)
    trip, trips = np.arange(VEHICLES), VEHICLES
    while True:
        along += 10 * period_s
        for v in np.flatnonzero(along >= BLOCK_M):
            corner[v], along[v] = corner[v] + WAYS[way[v]], along[v] - BLOCK_M
            if random.random() < BLOCK_M / 10 / TRIP_S:
                corner[v], trip[v], trips = random.integers(BLOCKS + 1, size=2), trips, trips + 1
            ahead = corner[v] + WAYS
            way[v] = random.choice(np.flatnonzero(((ahead >= 0) & (ahead <= BLOCKS)).all(axis=1)))
        places = (corner * BLOCK_M + WAYS[way] * along[:, None]).tolist()
        yield [
            dict(zip(("lat", "lon"), place(*xy), strict=True), id=f"trip{n}", speed=10, heading=90 * w)
            for xy, n, w in zip(places, trip.tolist(), way.tolist(), strict=True)
        ]


def main(period_s=1.0):
    sites = {f"r{x}-{y}": {"east": 400 * x, "north": 400 * y} for x in range(5) for y in range(5)}
    keys = {"control": {"period_s": period_s, "coverage_target": 0.99}, "rsu": {"max_wakes_per_day": 400}}
    with tempfile.TemporaryDirectory() as folder:
        zone = load_zone(write_config(Path(folder), sites, cost={"gamma": 0}, **keys))
    controller, inbox, engine = Controller(World.of(zone)), Inbox(zone.config), Engine()
    decision = controller.all_on("start", 0.0)
    print("day  MB  objects  track rows  lanes  covered")
    for tick, reports in zip(range(1, round(7 * DAY_S / period_s) + 1), traffic(period_s), strict=False):
        now = tick * period_s
        for command in decision.commands:
            controller.delivered(command, now - period_s)
        hear(controller, inbox, [("rsud/test/telemetry/gateway", msgpack.packb(reports))], now)
        job = controller.prepare(now)
        decision = controller.finish(job and engine.solve(job))
        if now % DAY_S < period_s:
            gc.collect()
            megabytes = round(psutil.Process().memory_info().rss / 2**20, 1)
            tables = len(controller._tracks.table), len(controller._demand.road_map.roads.used)
            print(
                int(now // DAY_S),
                megabytes,
                len(gc.get_objects()),
                *tables,
                controller.view(now).covered["day"],
                flush=True,
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))

"""Liverpool's real buses through mosquitto into `rsud run`, at their own pace, scored from outside.

Usage: python -m benchmarks.buses [MINUTES]
"""

import csv
import sys
import time
from collections import defaultdict
from datetime import datetime

import numpy as np

from benchmarks.live import Live, new_rig
from benchmarks.traffic import DATA
from rsud.config.schema import Rsu
from rsud.network.sites import read_sites
from tests.judge import judged
from tests.rig import ROOT

SCENE = DATA / "liverpool"
SKIPPED_S = 1800  # by then most of the buses are on the road


def read_fixes(seconds):
    with (SCENE / "feed.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["timestamp"])
    times = np.array([datetime.fromisoformat(row["timestamp"]).timestamp() for row in rows])
    times -= times[0] + SKIPPED_S
    kept = [(t, row) for t, row in zip(times, rows, strict=True) if 0 <= t <= seconds]
    return [(t - kept[0][0], row) for t, row in kept]


def frames(fixes, began):
    """Each bus in each second, on the line between its fixes."""
    paths = defaultdict(list)
    for t, row in fixes:
        paths[row["vehicle_id"]].append((t, float(row["latitude"]), float(row["longitude"])))
    for second in range(int(fixes[-1][0])):
        here = {bus: np.array(path).T for bus, path in paths.items() if path[0][0] <= second <= path[-1][0]}
        places = [[np.interp(second, t, lat), np.interp(second, t, lon)] for t, lat, lon in here.values()]
        yield began + second, list(here), places


def main(minutes):
    fixes = read_fixes(60 * minutes)
    with new_rig() as rig:
        with (rig.folder / "feed.csv").open("w") as file:
            writer = csv.DictWriter(file, fixes[0][1])
            writer.writeheader()
            writer.writerows(row for _, row in fixes)
        live = Live(rig, SCENE / "sites.csv", "cost.gamma = 0")
        client = rig.client(live.broker)
        rig.start("replay", rig.folder / "feed.csv", "--config", live.config).popen.wait(60 * minutes + 60)
        time.sleep(3)
        began = next(heard.t for heard in client.heard if heard.topic.startswith(f"{ROOT}/telemetry/"))
        running = next(
            h.t for h in client.heard if h.topic.endswith("/cycle") and h.payload["mode"] == "running"
        )
        sites = read_sites(SCENE / "sites.csv", Rsu())
        print(
            judged(sites, list(frames(fixes, began)), client.heard, running - began), f"of {len(sites)} RSUs"
        )
        status = client.last("/status")
        print(f"listened for {running - began:.0f} s; claimed {status['covered']}; feed {status['feed']}")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 10)

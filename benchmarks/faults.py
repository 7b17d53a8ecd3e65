"""The daemon on mosquitto with Bologna's peak, while a fault strikes, scored from outside.

Usage: python -m benchmarks.faults
"""

import time

import numpy as np

from benchmarks.live import Live, Sender, encoded, new_rig
from benchmarks.soak import kill_broker, kill_workers, send_garbage
from benchmarks.traffic import DATA, read_frames
from rsud.cli.common import print_table
from rsud.config.schema import Rsu
from rsud.network.sites import read_sites
from tests.judge import judged
from tests.rig import wait_for

SITES, TRACE = DATA / "bologna/sites.csv", DATA / "bologna/peak.fcd.xml.gz"
SECONDS, STRIKES_AT_S, SCORED_FROM_S = 35, 12, 20
FAULTS = {"none": None, "broker killed": kill_broker, "workers killed": kill_workers, "garbage": send_garbage}
COLUMNS = (
    "served",
    "RSUs on",
    "switches/min",
    "longest cycle, ms",
    "longest pause, s",
    "cores",
    "MB",
    "left on",
)


def measure(rig, fault):
    live, played = Live(rig, SITES, "cost.gamma = 0"), []
    client, sender = rig.client(live.broker), rig.keep(Sender(live.broker.port))
    cpu_s = live.cpu_s()[0]
    for second, frame in enumerate(read_frames(TRACE, SECONDS)):
        if fault and second == STRIKES_AT_S:
            fault(live)
            sender = rig.keep(Sender(live.broker.port))
        played.append((time.monotonic(), *frame[1:]))
        sender.send([encoded(frame)])
    cores, megabytes = (live.cpu_s().sum() - cpu_s) / SECONDS, live.pss_mb()
    verdict = judged(read_sites(SITES, Rsu()), played, client.heard[:], SCORED_FROM_S)
    cycles = client.payloads("/cycle")
    live.daemon.stop()
    wait_for(lambda: client.last("/status")["state"] != "online")
    return (
        f"{verdict['served']:.5f}",
        f"{verdict['rsus_on']:.1f}",
        f"{verdict['switches_per_min']:.1f}",
        round(max(cycle["cycle_ms"] for cycle in cycles)),
        f"{np.diff([cycle['t'] for cycle in cycles]).max():.2f}",
        f"{cores:.2f}",
        round(megabytes),
        len(client.rsus_on()),
    )


if __name__ == "__main__":
    rows = []
    for name, fault in FAULTS.items():
        with new_rig() as rig:
            rows.append((name, *measure(rig, fault)))
    print_table(rows, ("fault", *COLUMNS))

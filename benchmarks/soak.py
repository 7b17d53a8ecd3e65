"""A long run with rotating ids and a fault each minute. Memory and file descriptors must stay flat.

Usage: python -m benchmarks.soak [MINUTES]
"""

import itertools
import os
import signal
import sys
import time

from benchmarks.live import Live, Sender, encoded, new_rig
from rsud.cli.common import print_table
from rsud.feeds.city import City


def kill_broker(live):
    live.broker.close()
    live.broker.start()


def freeze_broker(live):
    live.broker.process.send_signal(signal.SIGSTOP)
    time.sleep(10)
    live.broker.process.send_signal(signal.SIGCONT)


def kill_workers(live):
    for worker in live.daemon.children():
        worker.kill()


def freeze_worker(live):
    live.daemon.children()[0].suspend()


def send_garbage(live):
    for n in range(2000):
        live.client.publish(f"/telemetry/{os.urandom(8).hex()}", os.urandom(n))


def reload(live):
    live.daemon.send(signal.SIGHUP)


FAULTS = kill_broker, kill_workers, send_garbage, freeze_broker, freeze_worker, reload


def soak(rig, minutes):
    city = City(2000, 180)
    city.write_sites(rig.folder / "sites.csv")
    live, frames = Live(rig, rig.folder / "sites.csv"), city.frames(1000)  # each has a new id every 3 minutes
    for minute, fault in zip(range(1, minutes + 1), itertools.cycle(FAULTS), strict=False):
        began = time.monotonic()
        fault(live)
        sender = Sender(live.broker.port)
        sender.send(map(encoded, itertools.islice(frames, round(began + 60 - time.monotonic()))))
        sender.close()
        memory, files = live.process.memory_full_info().uss / 2**20, sum(p.num_fds() for p in live.family())
        totals = (live.total(name) for name in ("late_cycles", "errors"))
        yield (
            minute,
            fault.__name__,
            f"{memory:.1f}",
            f"{live.pss_mb():.0f}",
            files,
            live.client.last("/cycle")["mode"],
            *totals,
        )


if __name__ == "__main__":
    with new_rig() as rig:
        header = (
            "minute",
            "fault",
            "daemon's own MB",
            "all MB",
            "descriptors",
            "mode",
            "late cycles",
            "errors",
        )
        print_table(list(soak(rig, int(sys.argv[1]) if sys.argv[1:] else 30)), header)

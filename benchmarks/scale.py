"""Ingest, big zones, a small controller and several zones, live through mosquitto.

Usage: python -m benchmarks.scale [ingest | cams | size | zones ...]
"""

import itertools
import sys
import time

import msgspec
import numpy as np
import psutil

from benchmarks.live import Live, Sender, encoded, new_rig, own_format
from benchmarks.traffic import DATA, read_frames
from rsud.cli.common import print_table
from rsud.config.schema import Rsu
from rsud.feeds.city import City
from rsud.network.sites import read_sites
from tests.judge import judged
from tests.region import Region
from tests.rig import ROOT, wait_for
from tests.telemetry import messages
from tests.telemetry.binary import air

SETTLE_S = 15
BOLOGNA = DATA / "bologna/sites.csv", DATA / "bologna/peak.fcd.xml.gz"
BARE = f"""
import sys, msgpack, paho.mqtt.client as paho
client = paho.Client(paho.CallbackAPIVersion.VERSION2)
client.on_message = lambda _, __, message: msgpack.unpackb(message.payload)
client.on_subscribe = lambda *_: print("ready", flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("{ROOT}/telemetry/+")
client.loop_forever()
"""


def city(size_m, sites, vehicles):
    def scene(folder, seconds):
        made = City(size_m, sites)
        made.write_sites(folder / "sites.csv")
        return folder / "sites.csv", itertools.islice(made.frames(vehicles), seconds)

    return scene


def bologna(copies):
    """Copies side by side."""

    def scene(folder, seconds):
        sites = read_sites(BOLOGNA[0], Rsu())
        places = np.column_stack([sites.lat, sites.lon])
        shifts = 1.05 * np.ptp(places, axis=0) * np.column_stack(np.divmod(np.arange(copies), 5))
        tiled = (places + shifts[:, None]).reshape(-1, 2)
        (folder / "sites.csv").write_text(
            "id,lat,lon\n" + "".join(f"r{n},{lat},{lon}\n" for n, (lat, lon) in enumerate(tiled))
        )
        moves = np.pad(shifts, ((0, 0), (0, 2)))[:, None]
        return folder / "sites.csv", (
            (t, [f"{name}.{k}" for k in range(copies) for name in ids], rows + moves)
            for t, ids, rows in read_frames(BOLOGNA[1], seconds)
        )

    return scene


CAM_FORMS = {
    "JSON": lambda **values: msgspec.json.encode(
        messages.orange(2, **values)
    ),  # only the fields that rsud reads
    "binary": air.cam,
    "signed 802.11": lambda **values: air.WRAPPINGS["802.11, QoS"](air.cam(**values)),
}


def as_cams(form, starts_at):
    stations = {}

    def write(name, report):
        station = stations.setdefault(name, len(stations))
        scales = {"lat": 1e7, "lon": 1e7, "speed": 100, "heading": 10}
        values = {key: round(report[key] * scale) for key, scale in scales.items()}
        return f"v2x/cam/{station}", CAM_FORMS[form](station=station, t=starts_at + report["t"], **values)

    return write


def measure(scene, seconds, hertz=1, batch=0, prefix=(), bare=False, cam_form=None):
    with new_rig() as rig:
        sites, frames = scene(rig.folder, SETTLE_S + seconds)
        # A CAM's time tells its age, so the load is made for a start that leaves time to make it.
        starts_at = time.time() + (15 + SETTLE_S + seconds if cam_form else 0)
        write = as_cams(cam_form, starts_at) if cam_form else own_format
        counts, load = zip(
            *((len(f[1]) * hertz, encoded(f, hertz, batch, write)) for f in frames), strict=True
        )
        live = Live(rig, sites, '[[telemetry]]\ntopic = "v2x/#"' if cam_form else "", prefix)
        time.sleep(max(0, starts_at - time.time()))
        sender = rig.keep(Sender(live.broker.port))
        sender.send(load[:SETTLE_S])
        first, cpu = len(live.client.payloads("/cycle")), live.cpu_s()
        sender.send(load[SETTLE_S:])
        cpu, cycles, memory = live.cpu_s() - cpu, live.client.payloads("/cycle"), live.pss_mb()
        time.sleep(2.5)
        times = [cycle["cycle_ms"] for cycle in cycles[first:]]
        figures = {
            "reports/s": round(np.mean(counts)),
            "lost": sum(counts) - live.total("reports"),
            "cycle ms": round(np.mean(times)),
            "worst": round(max(times)),
            "worst at start": round(max(cycle["cycle_ms"] for cycle in cycles[:first])),
            "worst gap %": round(
                max(100 - 100 * (c["bound"] or 0) / (c["cost"] or 1) for c in cycles[first:]), 2
            ),
            "RSUs on": cycles[-1]["rsus_on"],
            "cores": round(cpu.sum() / seconds, 2),
            "MB": round(memory),
            "us/report": round(1e6 * cpu.sum() / sum(counts[SETTLE_S:]), 1),
            "without workers": round(1e6 * cpu[0] / sum(counts[SETTLE_S:]), 1),
        }
        live.daemon.stop()
        if bare:
            figures["bare paho"] = round(1e6 * bare_cpu_s(rig, live.broker, load[:15]) / sum(counts[:15]), 1)
        return figures


def bare_cpu_s(rig, broker, load):
    loop = rig.start(broker.port, command=[sys.executable, "-c", BARE])
    wait_for(loop.log.read_text)
    process = psutil.Process(loop.popen.pid)
    before = sum(process.cpu_times()[:2])
    rig.keep(Sender(broker.port)).send(load)
    wait_for(lambda: process.cpu_percent(0.3) == 0)
    return sum(process.cpu_times()[:2]) - before


def show(title, rows, columns):
    table = [(name, *(figures.get(column, "") for column in columns)) for name, figures in rows]
    print_table(table, (title, *columns))
    print(flush=True)


def ingest():
    rows = [
        ("2,000 vehicles at 10 Hz", measure(city(2700, 350, 2_000), 60, 10, bare=True)),
        ("20,000 at 1 Hz, big zone", measure(city(8000, 3000, 20_000), 60, bare=True)),
        ("10,000 at 10 Hz, batches of 500", measure(city(5700, 1500, 10_000), 30, 10, 500)),
    ]
    show("ingest", rows, ("reports/s", "lost", "worst", "us/report", "without workers", "bare paho"))
    show("size", rows[1:2], SIZE)


def cams(seconds=30):
    loads = ("2,000 at 10 Hz", city(2700, 350, 2_000), 10), ("20,000 at 1 Hz", city(8000, 3000, 20_000), 1)
    rows = [
        (f"{name}, {form}", measure(scene, seconds, hertz, cam_form=form))
        for name, scene, hertz in loads
        for form in CAM_FORMS
    ]
    show("ingest of CAMs", rows, ("reports/s", "lost", "worst", "us/report", "without workers"))


SIZE = "reports/s", "cycle ms", "worst", "worst at start", "worst gap %", "RSUs on", "cores", "MB"


def size():
    one_core = "taskset", "--cpu-list", "0"
    rows = [(f"Bologna x {copies}", measure(bologna(copies), 30)) for copies in (1, 10, 20)]
    rows.append(("Bologna, one core", measure(bologna(1), 30, prefix=one_core)))
    rows.append(("big zone, one core", measure(city(8000, 3000, 20_000), 30, prefix=one_core)))
    show("size", rows, SIZE)
    with new_rig() as rig:
        live = Live(rig, BOLOGNA[0])
        cpu = live.cpu_s().sum()
        time.sleep(20)
        print(f"online after {live.online_s:.1f} s; idle CPU {(live.cpu_s().sum() - cpu) / 20:.2%}\n")


def zones():
    rows = []
    for count in (1, 2):
        with new_rig() as rig:
            region = Region(rig, BOLOGNA[0], count, "[cost]\ngamma = 0")
            played = region.play(read_frames(BOLOGNA[1], 60))
            verdict = judged(read_sites(BOLOGNA[0], Rsu()), played, region.messages())
            rows.append((f"{count} zones", {key: round(value, 5) for key, value in verdict.items()}))
    show("Bologna peak", rows, list(verdict))


if __name__ == "__main__":
    for table in (ingest, cams, size, zones):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()

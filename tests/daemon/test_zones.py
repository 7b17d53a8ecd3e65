"""Several zones: two daemons on two bridged brokers."""

import signal
import time

import pytest

from benchmarks.traffic import read_frames
from rsud.config.schema import Rsu
from rsud.network.sites import read_sites
from tests.judge import judged
from tests.region import Region
from tests.rig import FAST, place, shared, wait_for, write_sites


def test_a_vehicle_crosses_the_border_served_and_a_zone_dies_alone(rig, tmp_path):
    write_sites(tmp_path / "road.csv", {"a": 0, "b": 500, "c": 1000, "d": 1500})
    fast = "".join(f"{key} = {value}\n" for key, value in FAST.items())
    region = Region(
        rig, tmp_path / "road.csv", 2, f"[control]\n{fast}[rsu]\nwake_s = 0.4\n[solver]\nworkers = 0"
    )
    car = region.vehicles

    def drive(east, speed=0):
        lat, lon = place(east)
        car.publish("rsud/region/telemetry/car", {"lat": lat, "lon": lon, "speed": speed, "heading": 90})
        time.sleep(0.1)
        return [watcher.rsus_on() for watcher in region.watchers]

    wait_for(lambda: sorted(drive(600), key=len) == [set(), {"b"}])
    west, east = sorted(region.watchers, key=lambda watcher: "c" in watcher.commands())
    for metres in range(600, 900, 4):
        drive(metres, 40)
    wait_for(lambda: sorted(drive(900), key=len) == [set(), {"c"}])
    told = [(heard.payload["rsu"], heard.payload["zone"], heard.payload["t"]) for heard in car.heard]
    told = told[[rsu for rsu, *_ in told].index("b") :]
    assert [rsu for rsu, *_ in told] == sorted(rsu for rsu, *_ in told)  # b and then c, and never null
    assert len({(rsu, zone) for rsu, zone, _ in told}) == len({zone for _, zone, _ in told}) == 2
    taken_over = next(t for rsu, _, t in told if rsu == "c")
    assert east.last("/c/command")["t"] + 0.39 <= taken_over <= west.last("/b/command")["t"]

    region.daemons[region.watchers.index(west)].stop(signal.SIGKILL)
    wait_for(lambda: drive(900) and west.last("/status")["state"] == "offline")  # so its bridges wake
    cycles = len(east.payloads("/cycle"))
    wait_for(lambda: drive(900) and len(east.payloads("/cycle")) > cycles + 3)
    assert (east.last("/status")["state"], east.rsus_on(), car.rsu_of("car")) == ("online", {"c"}, "c")


@pytest.mark.timeout(180)
def test_bologna_in_two_zones_is_served(rig):
    path, frames = shared("data/bologna/sites.csv"), read_frames(shared("data/bologna/peak.fcd.xml.gz"), 30)
    region = Region(rig, path, 2, "[cost]\ngamma = 0\n[solver]\nworkers = 1")
    verdict = judged(read_sites(path, Rsu()), region.play(frames), region.messages())
    assert verdict["served"] >= 0.999
    assert verdict["rsus_on"] < 25

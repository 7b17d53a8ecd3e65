"""Binary CAMs through the daemon, whose own clock is not Unix time."""

from urllib.request import urlopen

import pytest

from rsud.bus.broker import free_port
from tests.rig import place
from tests.telemetry.binary import air

COUNTERS = "rsud_reports_total", "rsud_refused_total"


def test_cams_keep_their_rsu_on_tell_their_age_and_are_all_counted(town):
    port, (lat, lon) = free_port(), place(0)
    town.start(http={"port": port})
    town.run(1)  # it connects
    for _ in range(60):
        for tenth in range(10):
            cam = air.cam(round(1e7 * lat), round(1e7 * lon), speed=0, t=town.clock.unix - 7 + tenth / 1000)
            for rsu in "ab":
                town.send(f"/telemetry/{rsu}", air.geonetworking(cam))
        town.run(1)
    assert town.rsus_on() == {"a"} and town.last("/vehicle/7/assignment")["rsu"] == "a"
    assert town.last("/status")["feed"]["delay_s"] == pytest.approx(7, abs=0.1)
    with urlopen(f"http://127.0.0.1:{port}/metrics", timeout=20) as page:
        counts = [line for line in page.read().decode().splitlines() if line.startswith(COUNTERS)]
    assert counts == ["rsud_reports_total 600.0", 'rsud_refused_total{reason="repeat"} 600.0']

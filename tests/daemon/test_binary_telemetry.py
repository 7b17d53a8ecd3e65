"""Binary CAMs through the daemon, whose own clock is not Unix time."""

import time

import pytest

from tests.rig import ROOT, place
from tests.telemetry.binary import air


def test_cams_keep_their_rsu_on_tell_their_age_and_are_all_counted(town):
    daemon, (lat, lon) = town.start(), place(0)
    town.run(1)  # it connects at its first tick
    for _ in range(60):
        for tenth in range(10):
            cam = air.cam(round(1e7 * lat), round(1e7 * lon), speed=0, t=time.time() - 7 + tenth / 1000)
            for rsu in "ab":
                daemon.hear(f"{ROOT}/telemetry/{rsu}", air.geonetworking(cam))
        town.run(1)
    assert town.rsus_on() == {"a"} and town.last("/vehicle/7/assignment")["rsu"] == "a"
    assert town.last("/status")["feed"]["delay_s"] == pytest.approx(7, abs=0.1)
    assert daemon.core.journal.snapshot.totals["reports"] == 600
    assert daemon.core.controller.inbox.refused == {"repeat": 600}

"""What the daemon has learnt survives a restart."""

from pathlib import Path

import pytest

from rsud.control.roads_file import read_roads
from tests.rig import wait_for


def test_a_roads_file_of_version_1_opens_whole():
    """Two vehicles drove 190 m east. Files with these bytes exist, so never change the sample."""
    learnt = read_roads(Path(__file__).with_name("roads-version-1.bin")).road_map()
    lanes = learnt.roads.used
    assert (learnt.origin.lat, learnt.origin.lon) == pytest.approx((47, 8.007912))
    assert lanes["passages"].tolist() == [2] * 7
    assert lanes["metres"].sum() == pytest.approx(2 * 190)
    assert lanes["exit"][:6, 0].tolist() == [1, 2, 3, 4, 5, 6]
    assert learnt.hours().sum(axis=0) == pytest.approx([2, 10])


def test_the_roads_are_written_at_a_stop_and_read_at_the_next_start(rig, road):
    for east in range(0, 200, 10):
        road.traffic.vehicles |= {"one": east, "two": east + 1}
        road.client.wait_cycles(2)
    assert road.daemon.stop() == 0
    again = rig.daemon(road.config)
    wait_for(lambda: again.events("roads_loaded"))
    assert again.events("roads_loaded")[0]["lanes"] >= 3


def test_a_damaged_roads_file_is_set_aside(rig, road):
    road.daemon.stop()
    path = road.config.parent / "state" / "roads-test.bin"
    path.write_bytes(damaged := path.read_bytes()[:-9])
    again = rig.daemon(road.config)
    wait_for(lambda: again.events("cycle"))
    assert again.events("roads_unreadable")[0]["kept_as"] == str(path.with_suffix(".unreadable"))
    assert path.with_suffix(".unreadable").read_bytes() == damaged

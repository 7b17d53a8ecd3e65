"""What outlasts the bridge: the last configuration, and hands-off orders."""

import signal
import time

import pytest

from tests.bridge.fake_daemon import all_on_reasons, announce, command, wait_reports, wait_state
from tests.bridge.parts import relays, write_bridge
from tests.rig import rsud, wait_for


def hands_off(client, rsu, **end):
    client.publish(f"/rsu/{rsu}/command", {"state": "on", "hands_off": True, **end}, qos=1, retain=True)
    wait_for(lambda: client.last(f"/{rsu}/state").get("hands_off"))


@pytest.mark.parametrize("edit", ["typo", "deleted", "dropped", "wrong"])
def test_wake_falls_back_on_the_configuration_that_last_ran(rig, cabinet, edit):
    cabinet.bridge.stop(signal.SIGKILL)
    write_bridge(rig.folder, {"b": {"on": ["false"], "read": ["false"]}} if edit == "wrong" else {"a": {}})
    if edit == "typo":
        cabinet.config.write_text("[rsus.b]")
    if edit == "deleted":
        cabinet.config.unlink()
    log = rsud("bridge", "--wake", "--config", cabinet.config).stderr
    assert relays(rig.folder, "ab") == ["on", "on"]
    assert ("config_broken" in log) == (edit in ("typo", "deleted"))


def test_a_start_wakes_what_the_configuration_no_longer_lists(rig, cabinet):
    cabinet.bridge.stop(signal.SIGKILL)
    rig.start("bridge", "--config", write_bridge(rig.folder, {"a": {}}, cabinet.broker))
    wait_for(lambda: relays(rig.folder, "b") == ["on"])


def test_a_damaged_state_file_keeps_no_rsu_off(rig, cabinet):
    cabinet.bridge.stop(signal.SIGKILL)
    (state,) = (rig.folder / "xdg").rglob("state.json")
    state.write_bytes(state.read_bytes()[:50])
    assert "state_unreadable" in rsud("bridge", "--wake", "--config", cabinet.config).stderr
    assert relays(rig.folder, "b") == ["on"]
    cabinet.config.write_text("[rsus.b]")
    assert "unknown key" in rsud("bridge", "--wake", "--config", cabinet.config, code=2).stderr


def test_hands_off_holds_through_a_lapse_a_stop_a_wake_and_a_start(rig, cabinet):
    client = cabinet.client
    hands_off(client, "a")
    (rig.folder / "a").write_text("off")  # the technician
    wait_state(client, "a", "off")
    announce(client, lease_s=0.1)
    wait_state(client, "b", "on")
    assert cabinet.bridge.stop() == 0
    rsud("bridge", "--wake", "--config", cabinet.config)
    rig.start("bridge", "--config", cabinet.config)
    wait_reports(client, "a", 3)
    assert (rig.folder / "a.log").read_text().split() == ["on"]
    command(client, "a", "on")
    wait_state(client, "a", "on")
    assert "hands_off" not in client.last("/a/state")


def test_only_without_a_daemon_does_the_bridge_end_the_order_itself(rig, cabinet):
    hands_off(cabinet.client, "b", until=time.time() - 1)
    wait_reports(cabinet.client, "b", 3)
    assert relays(rig.folder, "b") == ["off"]
    announce(cabinet.client, lease_s=0.1)
    wait_state(cabinet.client, "b", "on")
    wait_for(lambda: all_on_reasons(cabinet.bridge)[-1] == "lease_lapsed")

"""The bridge as a process, on a real broker, with relays that are files."""

import re
import signal
import socket
import sys
from contextlib import suppress

import psutil
import pytest

from tests.bridge.fake_daemon import all_on_reasons, announce, command, wait_reports, wait_state
from tests.bridge.parts import relays, write_bridge
from tests.rig import rsud, wait_for


def test_it_switches_once_repeats_the_state_and_wakes_as_it_stops(rig, cabinet):
    wait_reports(cabinet.client, "b", 3)
    assert (rig.folder / "b.log").read_text().split() == ["on", "off"]
    assert cabinet.bridge.stop() == 0
    assert relays(rig.folder, "ab") == ["on", "on"]
    wait_state(cabinet.client, "b", "on")
    assert not cabinet.bridge.events("broker_down")


def test_a_lapsed_lease_wakes(rig, cabinet):
    announce(cabinet.client, lease_s=0.5)
    wait_state(cabinet.client, "b", "on")
    wait_for(lambda: all_on_reasons(cabinet.bridge)[-1:] == ["lease_lapsed"])


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_broker_that_is_killed_or_frozen_wakes(rig, cabinet, number):
    cabinet.broker.process.send_signal(number)
    wait_for(lambda: relays(rig.folder, "b") == ["on"])
    wait_for(lambda: all_on_reasons(cabinet.bridge)[-1:] == ["no_broker"])
    cabinet.broker.close()
    cabinet.broker.start()
    client = rig.client(cabinet.broker)
    wait_state(client, "b", "on")
    announce(client)
    command(client, "a", "off")
    wait_state(client, "a", "off")
    assert relays(rig.folder, "b") == ["on"]  # the "off" from before is forgotten


def test_what_is_retained_switches_nothing_off_until_the_daemon_that_sent_it_speaks(rig):
    broker = rig.broker()
    client = rig.client(broker)
    command(client, "a", "off", t=999)  # from before this daemon started
    command(client, "b", "off")
    announce(client, retain=True)
    rig.start("bridge", "--config", write_bridge(rig.folder, {"a": {}, "b": {}}, broker))
    wait_reports(client, "b", 4)
    assert (rig.folder / "b.log").read_text().split() == ["on"]
    announce(client)
    wait_state(client, "b", "off")
    wait_reports(client, "a", 3)
    assert (rig.folder / "a.log").read_text().split() == ["on"]


def test_drift_is_corrected_both_ways(rig, cabinet):
    for rsu, state in ("a", "off"), ("b", "on"):
        (rig.folder / "drift").write_text(state)
        (rig.folder / "drift").replace(rig.folder / rsu)
    wait_for(lambda: relays(rig.folder, "ab") == ["on", "off"])
    wait_for(lambda: {event["rsu"] for event in cabinet.bridge.events("rsu_drifted")} == {"a", "b"})


def test_a_failure_is_a_fault_and_is_retried(rig, cabinet):
    (rig.folder / "b.broken").touch()
    command(cabinet.client, "b", "on")
    wait_state(cabinet.client, "b", "fault")
    assert "exited with 3: no power" in wait_for(lambda: cabinet.bridge.events("rsu_fault"))[0]["cause"]
    (rig.folder / "b.broken").unlink()
    wait_state(cabinet.client, "b", "on")


def test_an_rsu_that_does_not_obey_is_waking_and_then_faulty(rig, cabinet):
    command(cabinet.client, "a", "off")
    wait_state(cabinet.client, "a", "off")
    (rig.folder / "a.deaf").touch()
    command(cabinet.client, "a", "on")
    wait_state(cabinet.client, "a", "fault")
    wait_reports(cabinet.client, "a", 2)
    (rig.folder / "a.deaf").unlink()
    wait_state(cabinet.client, "a", "on")
    states = [payload["state"] for payload in cabinet.client.payloads("/a/state")]
    assert list(dict.fromkeys(states[states.index("off") :])) == ["off", "waking", "fault", "on"]
    assert "waking" not in states[states.index("fault") :]


def test_a_hung_rsu_holds_up_no_other(rig):
    broker = rig.broker()
    client = rig.client(broker)
    for rsu in "ab":
        (rig.folder / f"{rsu}.hung").touch()
    config = write_bridge(rig.folder, {"a": {"timeout_s": 600}, "b": {"timeout_s": 0.3}, "c": {}}, broker)
    bridge = rig.start("bridge", "--config", config)
    try:
        wait_state(client, "c", "on")
        announce(client)
        command(client, "c", "off")
        wait_state(client, "c", "off")
        wait_state(client, "b", "fault")
        assert "was killed" in wait_for(lambda: bridge.events("rsu_fault"))[0]["cause"]
        assert not client.payloads("/a/state")
    finally:
        bridge.send(signal.SIGSTOP)
        for child in bridge.children():  # each has a session of its own
            with suppress(psutil.NoSuchProcess):
                child.kill()


def test_an_off_under_way_does_not_outlast_the_stop(rig):
    broker = rig.broker()
    client = rig.client(broker)
    slow = {"off": ["sh", "-c", "touch begun; sleep 1; ./relay a off"]}
    bridge = rig.start("bridge", "--config", write_bridge(rig.folder, {"a": slow}, broker))
    wait_state(client, "a", "on")
    announce(client)
    command(client, "a", "off")
    wait_for((rig.folder / "begun").exists)
    assert bridge.stop() == 0
    assert (rig.folder / "a.log").read_text().split() == ["on", "off", "on"]


@pytest.mark.parametrize("options", [["--wake"], []])
def test_after_a_kill_the_wake_command_or_the_next_start_wakes_with_no_broker(rig, cabinet, options):
    cabinet.bridge.stop(signal.SIGKILL)
    cabinet.broker.close()
    assert relays(rig.folder, "b") == ["off"]
    again = rig.start("bridge", "--config", cabinet.config, *options)
    wait_for(lambda: relays(rig.folder, "b") == ["on"])
    assert (again.popen.wait(20) if options else again.stop()) == 0


def test_wake_does_what_it_can_and_names_the_rest(tmp_path):
    (tmp_path / "a.broken").touch()
    config = write_bridge(tmp_path, {"a": {}, "b": {"on": ["./lost"]}, "c": {}})
    assert "could not switch on a, b:" in rsud("bridge", "--config", config, "--wake", code=1).stderr
    assert relays(tmp_path, "abc") == [None, None, "on"]


def test_an_awkward_id_is_one_topic_level_and_one_argument(rig):
    broker, rsu = rig.broker(), "a+b; $(touch x) #1"
    client = rig.client(broker)
    rig.start("bridge", "--config", write_bridge(rig.folder, {rsu: {}}, broker, encoding="json"))
    wait_state(client, "a%2Bb; $(touch x) %231", "on")
    assert relays(rig.folder, [rsu, "x"]) == ["on", None]


def test_it_tells_systemd_and_imports_no_numba(rig, tmp_path_factory):
    address = str(tmp_path_factory.mktemp("n") / "s")
    keys = {"read": ["sh", "-c", '[ -z "$NOTIFY_SOCKET" ] && cat a']}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.settimeout(30)
        bridge = rig.start(
            *("bridge", "--config", write_bridge(rig.folder, {"a": keys}, rig.broker())),
            env={"NOTIFY_SOCKET": address},
            command=[sys.executable, "-X", "importtime", "-m", "rsud"],
        )
        heard = (message for message in iter(lambda: systemd.recv(99), b"") if b"STATUS=" not in message)
        assert [next(heard) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        bridge.send(signal.SIGTERM)
        wait_for(lambda: systemd.recv(99) == b"STOPPING=1")
    assert bridge.popen.wait(20) == 0
    lines = bridge.log.read_text().splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines if line.startswith("import time")}
    assert "rsud.bridge.driver_loop" in imported
    assert not imported & {"numba", "numpy", "pysnmp"}


def test_the_status_line_counts_the_rsus_and_says_what_is_wrong(rig, tmp_path_factory):
    address, broker = str(tmp_path_factory.mktemp("n") / "s"), rig.broker()
    client, config = rig.client(broker), write_bridge(rig.folder, {rsu: {} for rsu in "abcd"}, broker)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:

        def wait_for_status(pattern):
            wait_for(lambda: re.fullmatch(f"STATUS={pattern}", systemd.recv(999).decode()))

        systemd.bind(address)
        systemd.settimeout(30)
        bridge = rig.start("bridge", "--config", config, env={"NOTIFY_SOCKET": address})
        wait_for_status("no daemon is heard: 4 of 4 RSUs on")
        wait_for(lambda: bridge.events("connected"))
        announce(client)
        command(client, "b", "off")
        for rsu in "cd":
            (rig.folder / f"{rsu}.broken").touch()
        client.publish("/rsu/d/command", {"state": "on", "hands_off": True})
        wait_for_status("following the daemon: 1 of 4 RSUs on; 1 faulty; 1 under a hands-off order")
        (rig.folder / "c.broken").unlink()
        broker.close()
        wait_for_status(f"no broker: 3 of 4 RSUs on; 1 under a hands-off order; .*{broker.port}.*")
        broker.start()
        wait_for_status("no daemon is heard: 3 of 4 RSUs on; 1 under a hands-off order")
        bridge.send(signal.SIGTERM)
        wait_for_status("stopping: 3 of 4 RSUs on; 1 under a hands-off order")


def test_with_the_real_daemon(rig):
    broker = rig.broker()
    client = rig.client(broker)
    rig.traffic(client, car=0)
    config = rig.config(broker, {"a": 0, "b": 100, "c": 800}, control={"confirm_s": 5.0, "lease_s": 5.0})
    daemon = rig.daemon(config)
    wait_for(lambda: client.commands().get("c") == "off", 100)

    # It joins late, so the "off" is a retained one.
    bridge = rig.start("bridge", "--config", write_bridge(rig.folder, {rsu: {} for rsu in "abc"}, broker))
    wait_for(lambda: relays(rig.folder, "abc") == ["on", "off", "off"])
    (rig.folder / "a.broken").touch()
    wait_for(lambda: client.rsu_of("car") == "b" and relays(rig.folder, "b") == ["on"])
    (rig.folder / "a.broken").unlink()
    wait_for(lambda: client.last("/status")["faulty"] == [])

    assert "left alone" in rsud("ctl", "hands-off", "b", "--for", "2h", "--config", config).stdout
    wait_for(lambda: client.last("/b/state").get("hands_off"))
    assert re.search(r"hands off +b for 7\d{3} s", rsud("status", "--config", config).stdout)
    rsud("ctl", "release", "b", "--config", config)
    wait_for(lambda: "hands_off" not in client.last("/b/state"))

    daemon.send(signal.SIGSTOP)
    wait_for(lambda: relays(rig.folder, "abc") == ["on"] * 3 and all_on_reasons(bridge)[-1] == "lease_lapsed")
    daemon.send(signal.SIGCONT)
    wait_for(lambda: relays(rig.folder, "c") == ["off"])

    daemon.stop(signal.SIGKILL)
    wait_for(
        lambda: relays(rig.folder, "abc") == ["on"] * 3 and all_on_reasons(bridge)[-1] == "daemon_offline"
    )
    assert client.commands()["c"] == "off"

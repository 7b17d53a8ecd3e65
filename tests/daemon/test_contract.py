"""The daemon as its peers see it: a real process on a real broker."""

import json
import signal
import socket
import time

import pytest

from tests.rig import ROOT, place, wait_for

ALL = set("abcd")


def test_it_starts_all_on_settles_and_stops_all_on(road):
    first = [heard.payload["state"] for heard in road.client.heard if heard.topic.endswith("/command")]
    assert first[:4] == ["on"] * 4
    assert road.client.rsu_of("car") == "a"
    cycle = road.client.wait_cycles(1)[0]
    assert (cycle["vehicles"], cycle["rsus_on"], cycle["uncovered"]) == (1, 1, 0)
    assert cycle["watts"] == pytest.approx(13.6 + 3 * 8.6)
    assert cycle["bound"] <= cycle["cost"]
    logged = wait_for(lambda: [e for e in road.daemon.events("cycle") if e["seq"] == cycle["seq"]])[0]
    assert cycle.items() <= logged.items()
    assert {(e["rsu"], e["reason"]) for e in road.daemon.events("switch")} == {
        (r, "not_needed") for r in "bcd"
    }

    assert road.daemon.stop() == 0
    wait_for(lambda: road.client.last("/status")["state"] == "offline")
    assert road.client.rsus_on() == ALL
    assert road.daemon.events("broker_down") == []


def test_a_late_subscriber_gets_commands_and_status_and_nothing_is_repeated(rig, road):
    before = len(road.client.payloads("/command"))
    road.client.wait_cycles(5)
    assert len(road.client.payloads("/command")) == before
    late = rig.client(road.broker)
    wait_for(lambda: len(late.commands()) == 4 and late.last("/status"))
    assert late.rsus_on() == {"a"}
    assert (late.last("/status")["state"], late.last("/status")["lease_s"]) == ("online", 3.0)
    renewals = len(late.payloads("/status"))
    wait_for(lambda: len(late.payloads("/status")) > renewals)


def test_make_before_break(road):
    for east in range(0, 400, 8):
        road.traffic.vehicles["car"] = east
        time.sleep(0.1)
    wait_for(lambda: road.client.rsus_on() == {"b"})
    last = {heard.topic.removeprefix(ROOT): heard for heard in road.client.heard}
    woken, slept = last["/rsu/b/command"], last["/rsu/a/command"]
    moved = next(h for h in road.client.heard if h.topic.endswith("/assignment") and h.payload["rsu"] == "b")
    assert moved.payload["t"] - woken.payload["t"] >= 0.19
    assert road.client.heard.index(moved) < road.client.heard.index(slept)


def test_a_vehicle_out_of_range_is_assigned_null_and_counted(road):
    road.traffic.vehicles["far"] = 3000
    wait_for(lambda: road.client.last("/vehicle/far/assignment"))
    assert road.client.last("/vehicle/far/assignment")["rsu"] is None
    assert road.client.wait_cycles(1)[0]["uncovered"] == 1


def test_silence_wakes_everything_and_an_empty_batch_does_not(settle):
    road = settle(control={"silence_s": 2.0})
    road.traffic.close()
    for _ in range(15):
        road.client.publish("/telemetry/gateway", [])
        road.client.wait_cycles(1)
    assert road.client.rsus_on() == set()
    wait_for(lambda: road.client.rsus_on() == ALL)
    wait_for(lambda: road.daemon.events("switch")[-1]["reason"] == "silence")


def test_bad_telemetry_is_counted_and_stops_no_cycle(road):
    garbage = [
        b"\xc1",
        b"[[[[" * 5000,
        b"x" * 3_000_000,
        b'{"lat": NaN, "lon": 1}',
        b'{"lat": true, "lon": 8}',
    ]
    for n, payload in enumerate(garbage):
        road.client.publish(f"/telemetry/bad{n}", payload)
    wait_for(lambda: sum(road.client.last("/status")["refused"].values()) == len(garbage))
    assert {"oversized", "undecodable", "wrong_type"} <= road.client.last("/status")["refused"].keys()
    assert [cycle["vehicles"] for cycle in road.client.wait_cycles(3)] == [1, 1, 1]
    assert len(road.daemon.events("telemetry_refused")) == 1  # repeats are held back


def test_an_awkward_id_stays_one_topic_level(road):
    lat, lon = place(0)
    road.client.publish("/telemetry/gateway", json.dumps([{"id": "a/b+#%\n", "lat": lat, "lon": lon}]))
    wait_for(lambda: road.client.rsu_of("a%2Fb%2B%23%25%0A") == "a")


def test_retained_telemetry_is_ignored_and_json_is_a_setting(rig):
    broker = rig.broker()
    client = rig.client(broker)
    lat, lon = place(1200)
    client.publish("/telemetry/ghost", {"lat": lat, "lon": lon}, retain=True, qos=1).wait_for_publish(10)
    raw = []
    client.paho.message_callback_add(f"{ROOT}/rsu/d/command", lambda _c, _d, m: raw.append(m.payload))
    rig.traffic(client, car=0)
    rig.daemon(rig.config(broker, mqtt={"encoding": "json"}))
    wait_for(lambda: len(raw) == 2)
    assert [json.loads(payload)["state"] for payload in raw] == ["on", "off"]
    assert max(cycle["vehicles"] for cycle in client.payloads("/cycle")) == 1


def test_a_retained_order_is_not_obeyed_again_at_a_start(rig, settle):
    broker = rig.broker()
    rig.client(broker).publish("/ctl/order", {"do": "pause"}, retain=True, qos=1).wait_for_publish(10)
    road = settle(broker=broker)
    road.client.publish("/ctl/order", {"do": "gamma", "value": 30, "id": "live"})
    assert [reply["id"] for reply in wait_for(lambda: road.client.payloads("/ctl/reply"))] == ["live"]
    assert road.client.rsus_on() == {"a"}


def test_systemd_is_told_of_readiness_cycles_reloads_and_the_stop(rig, tmp_path_factory):
    address = str(tmp_path_factory.mktemp("n") / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.settimeout(30)
        daemon = rig.daemon(rig.config(rig.broker()), env={"NOTIFY_SOCKET": address})
        told = (message for message in iter(lambda: systemd.recv(999), b"") if b"STATUS=" not in message)
        assert [next(told) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        (worker,) = daemon.children()
        assert "NOTIFY_SOCKET" not in worker.environ()
        assert worker.nice() > worker.parent().nice()
        daemon.send(signal.SIGHUP)
        wait_for(lambda: systemd.recv(99).startswith(b"RELOADING=1\nMONOTONIC_USEC="))
        wait_for(lambda: systemd.recv(99) == b"READY=1")
        daemon.send(signal.SIGTERM)
        wait_for(lambda: systemd.recv(99) == b"STOPPING=1")
    assert daemon.popen.wait(20) == 0

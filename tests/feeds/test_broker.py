"""Record and replay, through a real mosquitto."""

import json
import signal
import subprocess
import time
from contextlib import closing

import msgpack
import pytest

from rsud.bus.broker import free_port
from rsud.config import load_config
from rsud.feeds.captures.recording import Recorder
from rsud.feeds.message import Message
from rsud.feeds.reader import read_feed
from tests.rig import ROOT, need, place, rsud, wait_for, write_config

CAR = f"{ROOT}/telemetry/car"
OUTPUTS = "status", "cycle", "rsu/a/command", "rsu/a/state", "vehicle/car/assignment", "ctl/order"


def recording(path, messages):
    with closing(Recorder(path)) as recorder:
        recorder.write(Message(*message) for message in messages)
    return path


@pytest.mark.parametrize(("name", "ending"), [("a.rsud", signal.SIGTERM), ("a.rsud.gz", signal.SIGKILL)])
def test_record_keeps_raw_telemetry_and_when_it_came(rig, name, ending):
    broker = rig.broker()
    client, config, out = rig.client(broker), rig.config(broker), rig.folder / name
    config.write_text(config.read_text() + '[[telemetry]]\ntopic = "#"\n')
    client.publish("fleet/old", b"{}", retain=True, qos=1).wait_for_publish(10)
    recorder = rig.start("record", out, "--config", config)
    wait_for(lambda: out.exists() and out.stat().st_size)
    sent, began = [("fleet/Töölö (M)", b"\xff\0\n"), ("fleet/b", b'{"lat": 1}')], time.time()
    client.publish("/rsu/a/command", {"state": "off"})
    client.publish(*sent[0])
    wait_for(lambda: list(read_feed(out, load_config(config))))
    between = time.time()
    client.publish(*sent[1])
    wait_for(lambda: len(list(read_feed(out, load_config(config)))) == 2)
    assert recorder.stop(ending) == (0 if ending == signal.SIGTERM else -ending)

    first, second = read_feed(out, load_config(config))
    assert [first[1:], second[1:]] == sent
    assert began - 0.01 < first.t < between < second.t + 0.01
    assert out.read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")
    if ending == signal.SIGTERM:
        assert "Recorded 2 messages" in recorder.log.read_text()


def test_replay_keeps_the_timing_and_publishes_no_output_of_rsud(rig):
    broker = rig.broker()
    client, times = rig.client(broker, ["#"]), (0, 2, 2, 6)
    outputs = [(50, f"rsud/{zone}/{end}", b"{}") for zone in ("test", "other") for end in OUTPUTS]
    reports = [(50 + t, CAR, msgpack.packb({"n": n})) for n, t in enumerate(times)]
    feed = recording(rig.folder / "feed", outputs + reports)
    done = rsud("replay", feed, "--config", rig.config(broker), "--speed", 4)
    assert (done.stdout, done.stderr) == ("Published 4 messages.\n", "12 left out: 12 rsud_output\n")
    wait_for(lambda: len(client.heard) >= 4)
    assert [(h.topic, h.payload) for h in client.heard] == [(CAR, {"n": n}) for n in range(4)]
    assert [h.t - client.heard[0].t for h in client.heard] == pytest.approx([t / 4 for t in times], abs=0.3)


@pytest.mark.parametrize(("age_s", "is_marked"), [(0, False), (3_600, True), (30 * 86_400, False)])
def test_replay_says_that_it_is_one_where_it_would_pass_for_a_late_source(rig, age_s, is_marked):
    broker, path = rig.broker(), rig.folder / "feed.txt"
    client = rig.client(broker)
    path.write_text(f'{time.time() - age_s:.3f} {ROOT}/telemetry/car {{"lat": 47, "lon": 8}}\n')
    rsud("replay", path, "--config", rig.config(broker))
    wait_for(lambda: client.last("/telemetry/car"))
    assert any(each.topic.endswith("/rsud-replay") for each in client.heard) == is_marked


def test_replay_loops_until_stopped_and_warns_of_an_unheard_topic(rig):
    broker = rig.broker()
    client, feed = rig.client(broker, ["#"]), recording(rig.folder / "feed", [(0, "fleet/a", b"{}")])
    replay = rig.start("replay", feed, "--config", rig.config(broker), "--speed", 20, "--loop")
    wait_for(lambda: len(client.heard) >= 3)
    assert replay.stop(signal.SIGINT) == 0
    assert replay.log.read_text().count("does not listen to fleet/a") == 1


@pytest.mark.parametrize(
    "options", [["-v"], ["-F", "%j"], ["-F", "%J"], ["-F", "%U %t %p"], ["-F", "%I %t %p"]]
)
def test_what_mosquitto_sub_really_writes(rig, options):
    broker, out = rig.broker(), rig.folder / "out"
    client, sent = rig.client(broker), ("fleet/Töölö (M)/1", b'{"lat":1.5,"lon":2}')
    command = [need("mosquitto_sub", "mosquitto-clients"), "-h", "127.0.0.1", "-p", str(broker.port)]
    with out.open("wb") as file:
        listener = subprocess.Popen(
            [*command, "-t", "#", "-C", "2", *options], stdout=file, env={"TZ": "EET-2"}
        )
    wait_for(lambda: client.publish(*sent) and listener.poll() is not None)
    messages = list(read_feed(out, load_config(rig.config(broker))))
    assert [message[1:] for message in messages] == [sent] * 2
    assert options == ["-v"] or messages[0].t == pytest.approx(time.time(), abs=60)


@pytest.mark.parametrize("command", ["record", "replay"])
def test_a_broker_that_is_down_is_named(tmp_path, command):
    config = write_config(tmp_path, mqtt={"host": "127.0.0.1", "port": free_port()})
    feed = recording(tmp_path / "feed", [(0, CAR, b"{}")])
    assert "cannot reach the broker" in rsud(command, feed, "--config", config, code=1).stderr
    assert not list(tmp_path.glob("feed.*"))


def test_a_daemon_refuses_nothing_when_a_replay_wraps(rig):
    def fix(t, **more):
        lat, lon = place(20 * t)
        return json.dumps({"lat": lat, "lon": lon, "t": t, **more}).encode()

    messages = []
    for t in range(4):
        messages += [
            (t, f"{ROOT}/telemetry/car", fix(t)),
            (t, f"{ROOT}/telemetry/gateway", b"[%b]" % fix(t, id="bus")),
            (t, "fleet/van", fix(t)),
        ]
    feed = recording(rig.folder / "feed", messages)
    broker = rig.broker()
    client, config = rig.client(broker), rig.config(broker, gateways=["gateway"], solver={"workers": 0})
    config.write_text(config.read_text() + '[[telemetry]]\ntopic = "fleet/+"\nid_wildcard = 1\n')
    daemon = rig.daemon(config)
    wait_for(lambda: client.last("/cycle"), 100)
    rig.start("replay", feed, "--config", config, "--speed", 4, "--loop")
    wait_for(lambda: len(client.payloads("/gateway")) > 12)
    assert not daemon.events("telemetry_refused")
    wait_for(lambda: all(client.payloads(f"/{name}.lap3/assignment") for name in ("car", "bus", "van")))

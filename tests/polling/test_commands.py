"""The daemon and `rsud record`, with a polled source."""

import json
import signal

import pytest

from rsud.bus.broker import free_port
from rsud.cli.running.check import checked_zone
from rsud.config import load_config
from rsud.errors import InputError
from rsud.feeds.reader import read_feed
from tests.polling.server import Server, positions
from tests.rig import rsud, wait_for, write_config


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def add_source(config, server):
    (config.parent / "key").write_text("s3cret\n")
    entry = f'url = "{server.url}"\npoll_s = 0.1\nkey_file = "key"\nkey_parameter = "key"\ntimeout_s = 60\n'
    config.write_text(config.read_text().partition("[[telemetry]]")[0] + f"[[telemetry]]\n{entry}")
    return config


def test_the_daemon_follows_a_source_through_a_hang_and_a_reload(rig):
    broker, first = rig.broker(), rig.keep(Server(lambda _: (200, positions(bus=0))))
    client, config = rig.client(broker), rig.config(broker, control={"silence_s": 1}, solver={"workers": 0})
    daemon = rig.daemon(add_source(config, first))
    wait_for(lambda: client.rsu_of("bus") == "a" and "d" not in client.rsus_on(), 100)

    first.answer = lambda _: first.closed.wait() and None
    wait_for(lambda: client.rsus_on() == set("abcd"))
    client.wait_cycles(2)

    second = rig.keep(Server(lambda _: (200, positions(tram=1200)) if len(second.asked) > 1 else (403,)))
    add_source(config, second)
    daemon.send(signal.SIGHUP)
    wait_for(lambda: client.rsu_of("tram") == "d")
    assert daemon.stop() == 0
    assert [event["cause"] for event in daemon.events("source_down")] == ["HTTP 403 Forbidden: check the key"]
    assert len(daemon.events("source_up")) == 2
    assert "s3cret" not in daemon.log.read_text()


def polled(**servers):
    return [{"url": server.url, "poll_s": 0.1, "topic": name} for name, server in servers.items()]


@pytest.mark.parametrize(("state", "cause"), [("down", "HTTP 503"), ("stale", "same answer")])
def test_of_two_sources_the_one_that_fails_keeps_its_rsu_on_and_is_named(rig, state, cause):
    buses, trams = (
        rig.keep(Server(lambda _, each=each: (200, positions(**each))))
        for each in ({"bus": 0}, {"tram": 1200})
    )
    broker = rig.broker()
    keys = {
        "control": {"silence_s": 2},
        "solver": {"workers": 0},
        "telemetry": polled(buses=buses, trams=trams),
    }
    client, config = rig.client(broker), rig.config(broker, **keys)
    daemon = rig.daemon(config)
    wait_for(lambda: client.rsus_on() == {"a", "d"}, 100)
    client.wait_cycles(15)

    healthy, reply = trams.answer, (503,) if state == "down" else (200, positions(tram=1200))
    trams.answer = lambda _: reply
    wait_for(lambda: client.last("/status")["warnings"])
    client.wait_cycles(10)
    assert (client.rsus_on(), client.last("/cycle")["mode"]) == ({"a", "d"}, "running")
    assert [event["rsu"] for event in daemon.events("switch") if event["state"] == "off"] == ["b", "c"]
    health = json.loads(rsud("health", "--config", config, "--json").stdout)
    assert {each["name"]: each["state"] for each in health["sources"]} == {"buses": "well", "trams": state}
    for command in ("health", "status"):
        assert f"trams is {state}: " in (said := rsud(command, "--config", config).stdout)
        assert cause in said

    trams.answer = healthy
    wait_for(lambda: daemon.events("source_well"))
    assert [(event["source"], event["state"]) for event in daemon.events("source_unwell")] == [
        ("trams", state)
    ]


def test_a_source_that_keeps_answering_that_it_has_no_vehicle_lets_the_rsus_sleep(rig):
    broker, server = rig.broker(), rig.keep(Server(lambda _: (200, b"[]")))
    keys = {"control": {"silence_s": 2}, "solver": {"workers": 0}, "telemetry": polled(buses=server)}
    client = rig.client(broker)
    rig.daemon(rig.config(broker, **keys))
    wait_for(lambda: client.last("/cycle").get("mode") == "running", 100)
    client.wait_cycles(20)
    assert (client.rsus_on(), client.last("/cycle")["mode"]) == (set(), "running")


def test_record_needs_no_broker_and_fails_if_nothing_came(rig):
    server, out = rig.keep(Server(lambda _: (401,))), rig.folder / "out"
    config = add_source(write_config(rig.folder, mqtt={"host": "127.0.0.1", "port": free_port()}), server)
    stderr = rsud("record", out, "--config", config, "--duration", 1.5, code=1).stderr
    assert "nothing was recorded: polled/127.0.0.1/" in stderr
    assert (stderr.count("HTTP 401"), "s3cret" in stderr, out.exists()) == (2, False, False)

    server.answer = lambda _: (200, b"%d" % len(server.asked))
    recorder = rig.start("record", out, "--config", config)
    wait_for(lambda: out.exists() and out.stat().st_size > 150)
    assert recorder.stop() == 0
    settings = load_config(config)
    first, second, *_ = read_feed(out, settings)
    assert (first.topic, int(second.payload)) == (settings.polled[0].topic, int(first.payload) + 1)


def test_a_missing_key_is_found_before_the_start(rig):
    config = add_source(write_config(rig.folder), rig.keep(Server(lambda _: None)))
    (rig.folder / "key").unlink()
    with pytest.raises(InputError, match="key: No such file"):
        checked_zone(config)

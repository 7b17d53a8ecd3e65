"""What an operator does to a running daemon: status, orders, reloads, dry runs and metrics."""

import json
import re
import signal
import subprocess
import urllib.error
import urllib.request

import pytest

from rsud.bus.broker import free_port
from tests.rig import ROOT, need, place, rsud, wait_for, write_sites

TWINS = {"a": 0, "b": 100, "c": 1200}  # either of the first two reaches the car


def ctl(road, *order, code=0):
    return rsud("ctl", *order, "--config", road.config, code=code)


def test_status_is_a_health_check(road):
    assert "1 of 4" in rsud("status", "--config", road.config).stdout
    status = json.loads(rsud("status", "--config", road.config, "--json").stdout)
    assert (status["healthy"], status["cycle"]["vehicles"]) == (True, 1)
    assert status["feed"] == {"interval_s": pytest.approx(0.2, abs=0.15), "delay_s": 0}
    wait_for(lambda: road.client.last("/status")["covered"] == {"hour": 1, "day": 1})
    assert re.search(r"100.000% in the last \d+ s\n", rsud("status", "--config", road.config).stdout)
    road.daemon.stop()
    assert "offline" in rsud("status", "--config", road.config, code=1).stdout
    road.broker.close()
    assert "unreachable" in rsud("status", "--config", road.config, code=1).stdout


def test_a_timeout_that_the_feed_is_too_slow_for_is_named(road):
    lat, lon = place(1200)
    for _ in range(3):
        road.client.publish("/telemetry/bus", {"lat": lat, "lon": lon})
        road.client.wait_cycles(8)
    assert wait_for(lambda: road.daemon.events("feed_too_slow"))[0]["keys"] == ["control.vehicle_timeout_s"]
    wait_for(lambda: road.client.last("/status")["warnings"])
    assert "control.vehicle_timeout_s is 1," in rsud("status", "--config", road.config).stdout


def test_orders_are_obeyed_answered_and_logged(settle):
    road = settle(sites=TWINS)
    assert ctl(road, "pin", "a", "off").stdout == "a is pinned off\n"
    wait_for(lambda: road.client.rsus_on() == {"b"})
    assert None not in [assignment["rsu"] for assignment in road.client.payloads("/assignment")[1:]]
    ctl(road, "pin", "c", "on", "--for", "1")
    wait_for(lambda: [c["state"] for c in road.client.payloads("/c/command")] == ["on", "off", "on", "off"])
    ctl(road, "release", "a")
    ctl(road, "pause")
    wait_for(lambda: road.client.rsus_on() == {"a", "b", "c"})
    ctl(road, "resume")
    wait_for(lambda: len(road.client.rsus_on()) == 1)
    ctl(road, "gamma", "30")
    wait_for(lambda: road.client.last("/status")["gamma"] == 30)
    assert "no RSU 'x'" in ctl(road, "pin", "x", "on", code=2).stderr
    wait_for(lambda: [event["ok"] for event in road.daemon.events("order")] == [True] * 6 + [False])


def test_a_version_1_state_file_opens_whole_and_is_carried_on(settle, tmp_path):
    file = tmp_path / "state" / "state-test.json"
    file.parent.mkdir()
    pins = {"d": {"state": "off", "left_s": None}, "c": {"state": "on", "left_s": 5}}
    energy = {"seconds": 3600, "used_wh": 40, "always_on_wh": 54.4}
    file.write_text(json.dumps({"version": 1, "t": 1.7e9, "paused": False, "pins": pins, "energy": energy}))
    assert settle().daemon.stop() == 0
    saved = json.loads(file.read_text())
    assert saved["pins"] == {"d": pins["d"]}  # the other ran out long ago
    assert 40 < saved["energy"]["used_wh"] < 41


def test_an_rsu_that_reports_a_fault_is_routed_around_and_tried_again(settle):
    road = settle(sites=TWINS, control={"retry_s": 1.5})
    road.client.publish("/rsu/a/state", {"state": "fault"})
    wait_for(lambda: road.client.rsu_of("car") == "b" and road.daemon.events("rsu_fault"))
    wait_for(lambda: len(road.client.payloads("/a/command")) > 1)
    road.client.publish("/rsu/a/state", {"state": "on"})
    wait_for(lambda: road.daemon.events("rsu_recovered"))


def test_a_reload_keeps_a_good_file_and_leaves_a_removed_rsu_on(road, tmp_path):
    (tmp_path / "sites.csv").write_text("id,lat,lon\na,north,8\n")
    road.daemon.send(signal.SIGHUP)
    assert "line 2" in wait_for(lambda: road.daemon.events("reload_failed"))[0]["cause"]
    write_sites(tmp_path / "sites.csv", {"new": 2000, "a": 0, "b": 400, "c": 800})
    road.traffic.vehicles["other"] = 2000
    road.daemon.send(signal.SIGHUP)
    wait_for(lambda: road.client.rsu_of("other") == "new" and road.client.rsus_on() == {"a", "d", "new"})
    assert {assignment["rsu"] for assignment in road.client.payloads("/car/assignment")[1:]} == {"a"}
    assert [event["reason"] for event in road.daemon.events("all_on")] == ["start"]


def test_cycles_go_on_while_a_reload_reads_its_files_and_none_is_lost_in_the_swap(settle, saboteur, tmp_path):
    road = settle(saboteur)
    (tmp_path / "slow_disk").touch()
    road.daemon.send(signal.SIGHUP)
    wait_for((tmp_path / "reading").exists)
    road.client.wait_cycles(5)
    assert not road.daemon.events("reloaded")
    (tmp_path / "slow_disk").unlink()
    for count in range(1, 11):  # some of these fall within a cycle
        wait_for(lambda count=count: len(road.daemon.events("reloaded")) >= count)
        road.daemon.send(signal.SIGHUP)
    road.client.wait_cycles(2)
    numbers = [cycle["seq"] for cycle in road.client.payloads("/cycle")]
    assert numbers == list(range(numbers[0], numbers[-1] + 1))


def reload_fails_and_changes_nothing(road, telemetry):
    """Returns the cause."""
    ctl(road, "pin", "c", "on")
    wait_for(lambda: road.client.rsus_on() == {"a", "c"})
    commands = road.client.payloads("/command")
    write_sites(road.config.with_name("sites.csv"), {"new": 0, "b": 400})
    road.config.write_text(f"{road.config.read_text()}[[telemetry]]\n{telemetry}\n")
    road.daemon.send(signal.SIGHUP)
    (failure,) = wait_for(lambda: road.daemon.events("reload_failed"))
    cycles = road.client.wait_cycles(10)
    assert {(c["mode"], c["vehicles"], c["uncovered"]) for c in cycles} == {("running", 1, 0)}
    assert road.client.payloads("/command") == commands
    assert (road.client.rsu_of("car"), list(road.client.last("/status")["pins"])) == ("a", ["c"])
    assert (len(road.daemon.events("connected")), road.daemon.events("reloaded")) == (1, [])
    return failure["cause"]


def test_a_reload_that_lacks_an_extra_changes_nothing(settle, saboteur, tmp_path):
    (tmp_path / "no_gtfs").touch()
    cause = reload_fails_and_changes_nothing(settle(saboteur), 'topic = "buses/#"\nformat = "gtfs-rt"')
    assert "`gtfs` extra" in cause


def test_a_reload_whose_subscription_is_refused_changes_nothing(rig, settle):
    road = settle(broker=rig.strict_broker(f"{ROOT}/#"))
    assert "refused the subscription to buses/#" in reload_fails_and_changes_nothing(
        road, 'topic = "buses/#"'
    )


def test_a_dry_run_decides_and_publishes_nothing(rig):
    broker = rig.broker()
    client = rig.client(broker)
    rig.traffic(client, car=0)
    daemon = rig.daemon(rig.config(broker), "--dry-run")
    wait_for(lambda: len(daemon.events("switch")) == 3)
    assert daemon.stop() == 0
    assert {heard.topic for heard in client.heard} == {"rsud/test/telemetry/car"}
    assert not (rig.folder / "state").exists()


def test_metrics_are_clean_and_health_follows_the_broker(settle):
    promtool, port = need("promtool", "prometheus"), free_port()
    road = settle(http={"port": port})

    def get(path):
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"http://127.0.0.1:{port}{path}"
            ) as page:
                return page.status, page.read()
        except urllib.error.HTTPError as error:
            return error.code, b""

    wait_for(lambda: b'\nrsud_covered_ratio{last="day"} 1.0\n' in get("/metrics")[1])
    text = get("/metrics")[1]
    assert b"\nrsud_feed_interval_seconds 0." in text and b"\nrsud_feed_delay_seconds 0.0" in text
    assert b"\nrsud_rsus_on 1.0\n" in text
    check = subprocess.run([promtool, "check", "metrics"], input=text, capture_output=True)
    assert (check.returncode, check.stderr) == (0, b"")
    wait_for(lambda: get("/healthz")[0] == 200)
    road.broker.close()
    wait_for(lambda: get("/healthz")[0] == 503)


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_bad_configuration_exits_2_with_file_place_and_remedy(tmp_path, command):
    (tmp_path / "rsud.toml").write_text('sites = "s.csv"\n[cost]\ngama = 1\n')
    message = rsud(command, "--config", tmp_path / "rsud.toml", code=2).stderr
    assert "rsud.toml: cost.gama: unknown key: did you mean 'gamma'?" in message

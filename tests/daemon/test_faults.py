"""No failure may leave a road dark. Every fault here strikes real processes."""

import fcntl
import json
import os
import signal
import socket
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from rsud.bus.wire import publish_packet
from tests.rig import ROOT, RSUD, Broker, place, rsud, wait_for

ALL = set("abcd")
ONLY_A = {"a": "on", "b": "off", "c": "off", "d": "off"}


def follows_traffic(road, east, rsu):
    road.traffic.vehicles.clear()
    road.traffic.vehicles[f"car-{rsu}"] = east
    wait_for(lambda: road.client.rsus_on() == {rsu} and road.client.rsu_of(f"car-{rsu}") == rsu)
    return True


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_broker_that_is_absent_at_the_start(rig):
    broker = rig.keep(Broker(rig.folder))
    daemon = rig.daemon(rig.config(broker))
    assert "cannot reach the broker" in wait_for(lambda: daemon.events("broker_down"))[0]["cause"]
    client = rig.client(broker.start())
    rig.traffic(client, car=0)
    wait_for(lambda: client.commands() == ONLY_A and client.rsu_of("car") == "a")
    assert client.last("/status")["state"] == "online"


def test_a_broker_that_restarts_empty_gets_the_whole_state_and_nothing_older(rig, road):
    road.broker.close()
    wait_for(lambda: road.daemon.events("broker_down"))
    last_seq = road.daemon.events("cycle")[-1]["seq"]
    road.daemon.send(signal.SIGSTOP)  # until there is a witness to its first word
    late = rig.client(road.broker.start())
    road.daemon.send(signal.SIGCONT)
    wait_for(lambda: late.commands() == ONLY_A and late.rsu_of("car") == "a")
    assert late.last("/status")["state"] == "online"
    assert [command["state"] for command in late.payloads("/command")[:4]] == ["on"] * 4
    assert min(command["seq"] for command in late.payloads("/command")) > last_seq


def test_after_a_reconnect_nothing_goes_off_until_telemetry_is_heard_again(road):
    road.traffic.vehicles.clear()
    road.broker.close()
    wait_for(lambda: road.daemon.events("broker_down"))
    road.broker.start()
    wait_for(lambda: len(road.daemon.events("connected")) == 2)
    assert {(c["mode"], c["rsus_on"]) for c in road.client.wait_cycles(15)[2:]} == {("listening", 4)}
    assert follows_traffic(road, 0, "a")


def test_a_frozen_broker_is_given_up_and_found_again(settle):
    road = settle(mqtt={"keepalive_s": 1})
    road.broker.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: road.daemon.events("broker_down"))
    road.broker.process.send_signal(signal.SIGCONT)
    wait_for(lambda: len(road.daemon.events("connected")) > 1)
    assert follows_traffic(road, 1200, "d")
    wait_for(lambda: road.client.last("/status")["state"] == "online")


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_a_worker_that_dies_or_freezes_is_replaced_while_cycles_go_on(road, blow):
    road.traffic.vehicles["other"] = 1200
    wait_for(lambda: road.client.rsu_of("other") == "d")
    (worker,) = road.daemon.children()
    wait_for(lambda: worker.status() == psutil.STATUS_SLEEPING)
    time.sleep(1)
    worker.send_signal(blow)
    assert follows_traffic(road, 800, "c")
    wait_for(lambda: road.daemon.events("worker_lost") and is_gone(worker) and road.daemon.children())
    numbers = [cycle["seq"] for cycle in road.client.payloads("/cycle")]
    assert numbers == list(range(numbers[0], numbers[-1] + 1))


def test_workers_that_keep_dying_leave_the_solving_to_the_daemon(road):
    def kill_workers():
        for worker in road.daemon.children():
            with suppress(psutil.NoSuchProcess):
                worker.kill()

    kill_workers()
    road.traffic.vehicles = {"car": 0, "other": 1200}
    wait_for(
        lambda: kill_workers() or (road.client.rsus_on() == {"a", "d"} and road.client.last("/cycle")["cost"])
    )
    assert road.daemon.events("worker_lost")


def test_a_killed_daemon_fires_its_will_orphans_nothing_and_resumes(rig, road):
    rsud("ctl", "pin", "c", "on", "--config", road.config)
    wait_for((rig.folder / "state" / "state-test.json").exists)
    workers = road.daemon.children()
    road.daemon.stop(signal.SIGKILL)
    wait_for(lambda: road.client.last("/status")["state"] == "offline")
    wait_for(lambda: all(map(is_gone, workers)))
    again = rig.daemon(road.config)
    wait_for(lambda: again.events("switch") and road.client.rsus_on() == {"a", "c"})


def test_a_stuck_loop_feeds_no_watchdog_and_renews_no_lease(settle, saboteur, tmp_path, tmp_path_factory):
    address = str(tmp_path_factory.mktemp("n") / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        road = settle({**saboteur, "env": {"NOTIFY_SOCKET": address}})
        (tmp_path / "stuck").touch()
        systemd.settimeout(1.5)
        with suppress(TimeoutError):
            while systemd.recv(99):
                pass
        renewals = len(road.client.payloads("/status"))
        assert "stuck" in rsud("status", "--config", road.config, code=1).stdout
        with pytest.raises(TimeoutError):
            systemd.recv(99)
        assert len(road.client.payloads("/status")) == renewals
        (tmp_path / "stuck").unlink()
        # The RSUs have woken by themselves, so the daemon must not go on from what it last told them.
        wait_for(lambda: "lease_lapsed" in [event["reason"] for event in road.daemon.events("all_on")])


def test_an_internal_error_switches_everything_on(settle, saboteur, tmp_path):
    road = settle(saboteur)
    (tmp_path / "bug").touch()
    wait_for(lambda: road.client.rsus_on() == ALL)
    assert "ZeroDivisionError" in wait_for(lambda: road.daemon.events("internal_error"))[0]["exception"]
    (tmp_path / "bug").unlink()
    wait_for(lambda: road.client.rsus_on() == {"a"})


def test_steps_of_the_wall_clock_change_nothing(settle, saboteur, tmp_path):
    road = settle(saboteur)
    rsud("ctl", "pin", "d", "on", "--for", "1h", "--config", road.config)
    wait_for(lambda: "d" in road.client.rsus_on())
    for day, shift in (("tomorrow", 86_400), ("yesterday", -86_400)):
        (tmp_path / day).touch()
        cycles = road.client.wait_cycles(6)
        assert cycles[-1]["t"] - time.time() == pytest.approx(shift, abs=60)
        assert {(cycle["vehicles"], cycle["rsus_on"], cycle["mode"]) for cycle in cycles} == {
            (1, 2, "running")
        }
        (tmp_path / day).unlink()


@pytest.mark.parametrize("trouble", ["full", "unwritable"])
def test_a_state_folder_that_takes_no_write_costs_only_a_warning(settle, tmp_path, trouble):
    if trouble == "full":
        (tmp_path / "state").mkdir()
        (tmp_path / "state" / "state-test.new").symlink_to("/dev/full")
    else:
        (tmp_path / "state").touch()  # root would write to a folder whatever its mode
    road = settle()
    rsud("ctl", "pin", "d", "on", "--config", road.config)
    wait_for(lambda: road.daemon.events("state_not_saved") and road.client.rsus_on() == {"a", "d"})
    assert road.daemon.stop() == 0


def test_a_corrupt_state_file_is_set_aside(settle, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "state-test.json").write_bytes(b'{"version": 1, "pi\0\0\0')
    (event,) = settle().daemon.events("state_unreadable")
    assert Path(event["kept_as"]).read_bytes().startswith(b'{"version"')


def test_a_blocked_log_stops_neither_cycles_nor_the_stop(rig, settle, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    pipe = os.open(tmp_path / "pipe", os.O_RDWR)
    try:
        os.write(pipe, bytes(fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 4096)))  # full, and nobody reads
        road = settle({"command": ["sh", "-c", 'exec "$@" 2>"$0"', tmp_path / "pipe", *RSUD]})
        assert follows_traffic(road, 1200, "d")
        assert road.daemon.stop() == 0
    finally:
        os.close(pipe)
    wait_for(lambda: road.client.rsus_on() == ALL)


def test_under_a_flood_cycles_go_on_the_newest_report_wins_and_the_loss_is_logged(rig):
    def batch(east):
        lat, lon = place(east)  # as text, which is the slowest kind to read
        reports = [{"id": f"v{n}", "lat": str(lat), "lon": str(lon)} for n in range(500)]
        return publish_packet(f"{ROOT}/telemetry/gateway", json.dumps(reports).encode())

    broker = rig.broker("allow_anonymous true\nmax_queued_bytes 20000000")
    client = rig.client(broker, [f"{ROOT}/cycle", f"{ROOT}/rsu/#", f"{ROOT}/vehicle/v0/#"])
    daemon = rig.daemon(rig.config(broker, control={"vehicle_timeout_s": 3.0}))
    flood = rig.client(broker, ["none"]).paho
    flood.loop_stop()
    flood.socket().setblocking(True)

    def flooded_until(east, condition):
        packets = batch(east) * 20
        wait_for(lambda: flood.socket().sendall(packets * 10) or condition(), 60)
        return psutil.Process(daemon.popen.pid).memory_info().rss

    client.wait_cycles(1)
    early = flooded_until(0, lambda: client.rsus_on() == {"a"})
    late = flooded_until(1200, lambda: client.rsus_on() == {"d"} and client.rsu_of("v0") == "d")
    assert late - early < 40e6
    assert wait_for(lambda: [e for e in daemon.events("telemetry_refused") if "overload" in e["totals"]])


def test_a_second_daemon_says_so_stands_by_and_takes_over(rig, road):
    first = road.client.last("/status")["instance"]
    commands = len(road.client.payloads("/command"))
    second = rig.daemon(road.config)
    wait_for(lambda: second.events("zone_taken"))
    road.client.wait_cycles(5)
    assert {status["instance"] for status in road.client.payloads("/status")} == {first}
    assert len(road.client.payloads("/command")) == commands
    road.daemon.stop(signal.SIGKILL)
    wait_for(lambda: second.events("switch") and road.client.rsus_on() == {"a"})


def test_a_standby_writes_no_state_even_at_its_stop_until_it_has_taken_over(rig, road):
    rsud("ctl", "pin", "c", "on", "--config", road.config)
    config = rig.config(road.broker, folder=rig.folder / "elsewhere")
    file = config.with_name("state") / "state-test.json"
    second = rig.daemon(config)
    wait_for(lambda: second.events("zone_taken"))
    assert (second.stop(), file.exists()) == (0, False)
    third = rig.daemon(config)
    wait_for(lambda: third.events("zone_taken"))
    road.daemon.stop(signal.SIGKILL)
    wait_for(file.exists)
    assert json.loads(file.read_text())["pins"] == {"c": {"state": "on", "left_s": None}}

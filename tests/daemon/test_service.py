"""At home under systemd: the start, the status line, the journal, and the workers' memory."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from tests.rig import ROOT, free_port, rsud, wait_for, write_config

KERNEL = """
from rsud.network.coverage import _row_maxima
import numpy as np
greatest = np.zeros(1)
_row_maxima(np.array([0, 2]), np.array([0, 1], np.uint32), np.array([3.0, 7.0]), greatest)
print(greatest[0], sum(_row_maxima.stats.cache_hits.values()))
"""


@contextmanager
def supervisor(tmp_path_factory):
    """The environment for a service, and a function that waits for a message with these words."""
    address = str(tmp_path_factory.mktemp("n") / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.settimeout(60)
        yield {"NOTIFY_SOCKET": address}, lambda words: wait_for(lambda: words in systemd.recv(999).decode())


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_was_cut_short_is_compiled_again(tmp_path, suffix):
    def run():
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run([sys.executable, "-c", KERNEL], env=env, capture_output=True, text=True).stdout

    assert run() == "7.0 0\n"
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert [run(), run()] == ["7.0 0\n", "7.0 1\n"]


def test_while_it_compiles_the_rsus_are_on_and_the_timeout_is_extended(rig, tmp_path, tmp_path_factory):
    broker = rig.broker()
    client = rig.client(broker)
    client.publish(f"{ROOT}/rsu/a/command", {"state": "off"}, retain=True)
    with supervisor(tmp_path_factory) as (env, wait_to_hear):
        daemon = rig.daemon(rig.config(broker), env=env | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")})
        wait_to_hear("STATUS=compiling")
        wait_to_hear("EXTEND_TIMEOUT_USEC=")
        wait_for(lambda: client.rsus_on() == {"a", "b", "c", "d"})
    assert not daemon.events("connected")
    assert daemon.stop() == 0
    shutil.rmtree(tmp_path / "empty")


def test_a_stop_before_the_event_loop_is_not_lost_within_a_finalizer():
    code = """
import signal, sys
from rsud.cli.running import check, run

class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

check.checked_zone = lambda _: [bool(Garbage()), sys.exit(3)]
run.run("rsud.toml")
"""
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


def test_the_status_line_says_what_is_on_or_what_is_wrong(rig, tmp_path_factory):
    broker = rig.broker()
    with supervisor(tmp_path_factory) as (env, wait_to_hear):
        rig.traffic(rig.client(broker), car=0)
        daemon = rig.daemon(rig.config(broker), env=env)
        wait_to_hear("STATUS=running: 1 of 4 RSUs on, 1 vehicle")
        (worker,) = daemon.children()
        # A fork shares numba and the kernels; a new interpreter would have some 100 MB of its own.
        assert worker.cmdline() == psutil.Process(daemon.popen.pid).cmdline()
        broker.close()
        wait_to_hear("STATUS=no broker, so every RSU is on: ")


def test_the_journal_gets_each_line_with_its_priority(tmp_path):
    config, log = write_config(tmp_path, mqtt={"port": free_port()}, solver={"workers": 0}), tmp_path / "log"
    with log.open("w") as file:
        env = {**os.environ, "JOURNAL_STREAM": f"{log.stat().st_dev}:{log.stat().st_ino}"}
        command = [sys.executable, "-m", "rsud", "run", "--config"]
        with subprocess.Popen([*command, config], stderr=file, env=env) as daemon:
            try:
                wait_for(lambda: "broker_down" in log.read_text(), 60)
            finally:
                daemon.terminate()
        subprocess.run([*command, tmp_path / "missing.toml"], stderr=file, env=env)
    *lines, refusal = log.read_text().splitlines()
    priorities = {json.loads(line[3:])["event"]: line[:3] for line in lines}
    assert (priorities["starting"], priorities["broker_down"], refusal[:8]) == ("<6>", "<4>", "<3>rsud:")


def test_cycles_can_be_logged_seldom_and_the_summaries_account_for_the_rest(town):
    daemon = town.settle(log={"cycle_every_s": 30})
    town.vehicles["visitor"] = 1200
    town.run(3)
    del town.vehicles["visitor"]
    town.run(45)
    cycles, summaries = town.events("cycle"), town.events("summary")
    published = [cycle for cycle in town.payloads("/cycle") if cycle["seq"] <= cycles[-1]["seq"]]
    assert (len(cycles), [summary["cycles"] for summary in summaries]) == (3, [29, 29])
    assert sum(line["switches"] for line in cycles + summaries) == sum(c["switches"] for c in published) > 3
    assert (summaries[0]["most_vehicles"], max(cycle["vehicles"] for cycle in cycles)) == (2, 1)
    town.stop(daemon)
    assert town.events("all_on")[-1]["reason"] == "stop"


def test_a_doubt_about_the_sites_is_logged(road):
    road.config.with_name("sites.csv").write_text("lat,lon\n47,8\n")
    rsud("reload", "--config", road.config)
    (event,) = wait_for(lambda: road.daemon.events("sites_in_doubt"))
    assert "the sites are numbered" in event["cause"]


def test_a_reload_by_command_fails_with_the_cause(road):
    assert rsud("reload", "--config", road.config).stdout == "reloaded\n"
    sites = road.config.with_name("sites.csv")
    sites.write_text(sites.read_text() + "a,47,8\n")
    assert "duplicate id 'a'" in rsud("reload", "--config", road.config, code=2).stderr
    road.config.write_text("zone = ")
    as_in_the_unit = {**os.environ, "RUNTIME_DIRECTORY": str(road.config.with_name("state"))}
    assert "rsud.toml" in rsud("reload", "--config", road.config, code=2, env=as_in_the_unit).stderr
    assert len(road.daemon.events("reloaded")) == 1


def test_the_daemon_loads_no_linear_algebra_of_scipy(road):
    loaded = Path(f"/proc/{road.daemon.popen.pid}/maps").read_text()
    assert ("llvmlite" in loaded, "scipy/linalg" in loaded) == (True, False)

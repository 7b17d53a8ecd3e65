"""`rsud health`, and `status` and `ctl` on the daemon's own machine."""

import json
import os
import signal
import socket
import stat

from rsud.config import load_config
from rsud.daemon.local.client import find_daemon
from tests.rig import accepts, rsud, wait_for
from tests.test_security import Shipped, make_keys


def state(config):
    found = find_daemon(load_config(config), 5)
    return found and found.status["state"]


def test_no_command_throws_off_a_daemon_whose_certificate_it_shares(rig):
    broker = rig.keep(Shipped(make_keys(rig.folder)))
    wait_for(lambda: accepts(broker.tls_port))
    broker.mqtt = broker.by_certificate("rsud")
    config = rig.config(broker, solver={"workers": 0}, state_dir="too-long-for-a-socket" * 6)
    daemon = rig.daemon(config)
    wait_for(lambda: state(config) == "online", 100)
    (path,) = rig.folder.glob("too-long*/*.sock")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600

    listing_imports = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    for command, says in ("health", "online"), ("ctl pin c on", "c is pinned on"), ("status", "c on"):
        done = rsud(*command.split(), "--config", config, env=listing_imports)
        assert says in done.stdout
        assert "rsud.daemon.local" in done.stderr and "numba" not in done.stderr
    assert not daemon.events("broker_down") and len(daemon.events("connected")) == 1
    assert daemon.stop() == 0
    assert not path.exists() and "Traceback" not in daemon.log.read_text()


def test_health_fails_whenever_no_cycles_finish(rig, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(rig.folder / "run"))
    broker = rig.broker()
    config = rig.config(broker, solver={"workers": 0})

    def complaint():
        done = rsud("health", "--config", config, "--json", "--timeout", 2, code=1)
        return json.loads(done.stdout)["state"]

    first = rig.daemon(config)
    wait_for(lambda: state(config) == "online", 100)
    monkeypatch.chdir(rig.folder / "run")
    for junk in b"", b"\xff\n", b'{"do": 1}\n', bytes(70_000):
        with socket.socket(socket.AF_UNIX) as sock:
            sock.connect(*os.listdir())  # noqa: PTH208
            sock.sendall(junk)
    assert state(config) == "online"
    assert state(rig.config(rig.broker(), folder=rig.folder / "same-zone-elsewhere")) is None

    first.send(signal.SIGSTOP)
    assert complaint() == "stuck"
    first.stop(signal.SIGKILL)
    assert complaint() == "absent"
    assert "Traceback" not in first.log.read_text()

    rival = {"state": "online", "lease_s": 600, "instance": "rival"}
    rig.client(broker).publish("/status", json.dumps(rival), qos=1, retain=True).wait_for_publish(10)
    rig.daemon(config)
    wait_for(lambda: state(config) == "standby", 100)
    assert len(list(rig.folder.glob("run/*.sock"))) == 1
    assert complaint() == "standby"


def test_a_daemon_without_its_broker_is_unhealthy(rig):
    broker = rig.broker()
    config = rig.config(broker, solver={"workers": 0})
    broker.close()
    rig.daemon(config)
    wait_for(lambda: state(config), 100)
    assert rsud("health", "--config", config, code=1).stdout.startswith("disconnected")

"""Real parts on loopback: a mosquitto, a client that records, rsud's own processes, and traffic."""

import getpass
import json
import math
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgpack
import paho.mqtt.client as paho
import psutil
import pytest

from rsud.bus.broker import free_port

REPOSITORY = Path(__file__).parents[1]
RSUD = [sys.executable, "-m", "rsud"]
ROOT = "rsud/test"
# Five periods a second, so that a daemon settles in one.
FAST = {"period_s": 0.2, "deadline_s": 0.16, "vehicle_timeout_s": 1.0, "min_on_s": 0.2, "lease_s": 3.0}


def need(program, package=None):
    """The program's path. Without it the test skips, but never in CI."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"needs {program} (Debian: {package or program})"
        )
    return path


def shared(*parts):
    """A path in the public data beside the checkout. Without that folder the test skips."""
    folder = REPOSITORY.parent / "shared"
    path = folder.joinpath(*parts)
    if not folder.is_dir():
        pytest.skip(f"needs {path}")
    assert path.exists(), f"{folder} is there, but has no {Path(*parts)}"
    return path


def wait_for(condition, seconds=30):
    """The condition's first true value."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"not within {seconds} s"
        time.sleep(0.02)
    return value


def rsud(*arguments, code=0, **options):
    """Run a command to its end, and check how it exits."""
    done = subprocess.run(
        [*RSUD, *map(str, arguments)], capture_output=True, text=True, timeout=110, **options
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def place(east, north=0.0):
    """Latitude and longitude, that many metres from the tests' origin."""
    return 47 + north / 111_195, 8 + east / (111_195 * math.cos(math.radians(47)))


def write_sites(path, sites):
    """`sites` maps an id to metres east, or to a dict of `east`, `north` and further columns."""
    rows = {name: site if isinstance(site, dict) else {"east": site} for name, site in sites.items()}
    extra = sorted({key for row in rows.values() for key in row} - {"east", "north"})
    lines = [["id", "lat", "lon", *extra]]
    for name, row in rows.items():
        lines.append([name, *place(row["east"], row.get("north", 0)), *(row.get(key, "") for key in extra)])
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


def write_config(folder, sites=None, **keys):
    """A configuration of zone `test`. A dict is a section. By default: a road with a site every 400 m."""
    folder.mkdir(exist_ok=True)
    write_sites(folder / "sites.csv", sites or {"a": 0, "b": 400, "c": 800, "d": 1200})
    keys = {"zone": "test", "sites": "sites.csv", "state_dir": "state", **keys}
    sections = [("[telemetry]", entry) for entry in keys.pop("telemetry", ())]
    sections += [(name, section) for name, section in keys.items() if isinstance(section, dict)]
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items() if not isinstance(value, dict)]
    for name, section in sections:
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in section.items())]
    (folder / "rsud.toml").write_text("\n".join(lines) + "\n")
    return folder / "rsud.toml"


def accepts(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Broker:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port, self.settings, self.process = free_port(), settings, None
        self.file = folder / f"mosquitto-{self.port}.conf"
        self.mqtt = {"host": "127.0.0.1", "port": self.port}

    def start(self):
        common = f"user {getpass.getuser()}\nmax_queued_messages 100000\nset_tcp_nodelay true"
        self.file.write_text(f"{common}\nlistener {self.port} 127.0.0.1\n{self.settings}\n")
        with self.file.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen([need("mosquitto"), "-c", self.file], stdout=log, stderr=log)
        wait_for(lambda: accepts(self.port) or self.process.poll() is not None)
        assert self.process.poll() is None, self.file.with_suffix(".log").read_text()
        return self

    def close(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Heard(NamedTuple):
    t: float
    topic: str
    payload: object
    retained: bool


class Witness:
    """Answers questions about the messages that were `heard`."""

    def __init__(self, heard):
        self.heard = heard

    def payloads(self, suffix):
        return [heard.payload for heard in self.heard[:] if heard.topic.endswith(suffix)]

    def last(self, suffix):
        return next(reversed(self.payloads(suffix)), {})

    def commands(self):
        return {
            h.topic.split("/")[3]: h.payload["state"] for h in self.heard[:] if h.topic.endswith("/command")
        }

    def rsus_on(self):
        return {rsu for rsu, state in self.commands().items() if state == "on"}

    def rsu_of(self, vehicle):
        return self.last(f"/vehicle/{vehicle}/assignment").get("rsu")


class Client(Witness):
    """Plain paho. It records what it hears, and reconnects."""

    def __init__(self, port, filters=(f"{ROOT}/#",), login=None):
        self.heard, self.subscribed = [], threading.Event()
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if login:
            self.paho.username_pw_set(*login)
        self.paho.reconnect_delay_set(0.1, 0.1)
        self.paho.on_connect = lambda client, *_: client.subscribe([(topic, 1) for topic in filters])
        self.paho.on_subscribe = lambda *_: self.subscribed.set()
        self.paho.on_message = self._record
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        assert self.subscribed.wait(20)

    def _record(self, _client, _data, message):
        payload = raw = message.payload
        with suppress(Exception):
            payload = json.loads(raw) if raw[:1] == b"{" else msgpack.unpackb(raw)
        self.heard.append(Heard(time.monotonic(), message.topic, payload, message.retain))

    def publish(self, topic, payload, **options):
        """A topic that starts with a slash is one of zone `test`."""
        payload = payload if isinstance(payload, bytes | str) else msgpack.packb(payload)
        return self.paho.publish(ROOT + topic if topic.startswith("/") else topic, payload, **options)

    def wait_cycles(self, count):
        """The next cycles."""
        seen = len(self.payloads("/cycle"))
        wait_for(lambda: len(self.payloads("/cycle")) >= seen + count)
        return self.payloads("/cycle")[seen : seen + count]

    def wait_until_awake(self):
        """A new daemon counts its RSUs as waking, and a vehicle in that time as not covered."""
        wait_for(lambda: len(self.payloads("/cycle")) >= 3, 90)

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()


class Traffic:
    """Reports each of `vehicles` (an id, and metres east) ten times a second, or has a `gateway` do so."""

    def __init__(self, client, gateway=None, **vehicles):
        self.gateway = gateway
        self.client, self.vehicles, self._stop = client, vehicles, threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        while not self._stop.wait(0.1):
            for name, east in list(self.vehicles.items()):
                lat, lon = place(east)
                report = {"lat": lat, "lon": lon, "speed": 0} | ({"id": name} if self.gateway else {})
                self.client.publish(f"/telemetry/{self.gateway or name}", report)

    def close(self):
        self._stop.set()
        self._thread.join()


class Process:
    """A command of rsud that keeps running, such as `run`. Its output goes to a file."""

    def __init__(self, log, *arguments, env=None, command=RSUD):
        self.log = log
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                [*command, *map(str, arguments)],
                stdout=file,
                stderr=file,
                env={**os.environ, **(env or {})},
                start_new_session=True,
            )

    def events(self, name):
        lines = self.log.read_text().splitlines(keepends=True)
        events = (json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n"))
        return [event for event in events if event["event"] == name]

    def children(self):
        return psutil.Process(self.popen.pid).children(recursive=True)

    def send(self, number):
        self.popen.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        """Its exit code."""
        self.send(number)
        return self.popen.wait(20)

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


class Rig:
    """Starts parts, and ends them all with the test."""

    def __init__(self, folder):
        self.folder, self.parts = folder, []

    def keep(self, part):
        self.parts.append(part)
        return part

    def broker(self, *settings):
        return self.keep(Broker(self.folder, *settings)).start()

    def strict_broker(self, allowed):
        """It refuses all other subscriptions. An ACL file refuses none, but mosquitto's own plugin does."""
        plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
        if plugin is None:
            pytest.skip("needs mosquitto's dynamic security plugin")
        acl = {"acltype": "subscribePattern", "topic": allowed, "allow": True}
        rights = {
            "defaultACLAccess": {"subscribe": False, "publishClientSend": True, "publishClientReceive": True},
            "roles": [{"rolename": "r", "acls": [acl]}],
            "groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}],
            "anonymousGroup": "g",
        }
        (file := self.folder / "rights.json").write_text(json.dumps(rights))
        return self.broker(f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {file}")

    def client(self, broker, *arguments, **options):
        return self.keep(Client(broker.port, *arguments, **options))

    def traffic(self, client, **vehicles):
        return self.keep(Traffic(client, **vehicles))

    def config(self, broker, sites=None, folder=None, **keys):
        """A fast zone on this broker, with one worker. Sections are merged into these defaults."""
        defaults = {"mqtt": broker.mqtt, "control": FAST, "rsu": {"wake_s": 0.2}, "solver": {"workers": 1}}
        merged = {name: {**section, **keys.get(name, {})} for name, section in defaults.items()}
        return write_config(folder or self.folder, sites, **{**keys, **merged})

    def start(self, *arguments, **options):
        return self.keep(Process(self.folder / f"{len(self.parts)}.log", *arguments, **options))

    def daemon(self, config, *arguments, **options):
        return self.start("run", "--config", config, *arguments, **options)

    def close(self):
        for part in reversed(self.parts):
            part.close()

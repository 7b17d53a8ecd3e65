"""A real daemon on a real mosquitto, with a load that costs its sender almost nothing."""

import re
import socket
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import msgspec
import numpy as np
import psutil

from rsud.bus.broker import free_port
from rsud.bus.wire import publish_packet
from tests.rig import ROOT, RSUD, Rig, wait_for

SLICES = 20  # of a second, over which its messages are spread
_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"


@contextmanager
def new_rig():
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder))
        try:
            yield rig
        finally:
            rig.close()


def own_format(name, content):
    return f"{ROOT}/telemetry/{name}", msgspec.msgpack.encode(content)


def encoded(frame, hertz=1, batch=0, write=own_format):
    """A second of MQTT packets, in slices. Between two frames the vehicles keep their course."""
    t, ids, rows = frame
    rows, packets = np.array(rows).reshape(-1, 4), []
    angle = np.radians(rows[:, 3])
    pace = rows[:, 2] / 111_195 * [np.cos(angle), np.sin(angle) / np.cos(np.radians(rows[:, 0]))]
    for later in (np.arange(hertz) / hertz).tolist():
        moved = np.column_stack([rows[:, :2] + later * pace.T, rows[:, 2:]]).tolist()
        reports = [dict(lat=a, lon=b, speed=c, heading=d, t=t + later) for a, b, c, d in moved]  # noqa: C408
        if batch:
            reports = [{"id": name, **report} for name, report in zip(ids, reports, strict=True)]
            named = ((f"gateway{n}", reports[n : n + batch]) for n in range(0, len(reports), batch))
        else:
            named = zip(ids, reports, strict=True)
        packets += [publish_packet(*write(name, content)) for name, content in named]
    edges = np.linspace(0, len(packets), SLICES + 1).astype(int)
    return [b"".join(packets[edges[n] : edges[n + 1]]) for n in range(SLICES)]


class Sender:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.sendall(_CONNECT)
        self.socket.recv(4)
        self.due = time.monotonic()

    def send(self, seconds):
        for slices in seconds:
            for data in slices:
                time.sleep(max(0, self.due - time.monotonic()))
                self.socket.sendall(data)
                self.due += 1 / SLICES

    def close(self):
        self.socket.close()


class Live:
    """A daemon with default settings but for `keys`, which is TOML."""

    def __init__(self, rig, sites, keys="", prefix=()):
        self.broker, self.port = rig.broker(), free_port()
        self.config = rig.folder / "rsud.toml"
        self.config.write_text(
            f'zone = "test"\nsites = "{sites}"\nstate_dir = "."\n{keys}\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {self.broker.port}\n[http]\nport = {self.port}\n'
        )
        self.client = rig.client(self.broker, [f"{ROOT}/cycle", f"{ROOT}/status"])
        began = time.monotonic()
        self.daemon = rig.daemon(self.config, command=[*prefix, *RSUD])
        wait_for(lambda: self.client.last("/status"), 120)
        self.online_s, self.process = time.monotonic() - began, psutil.Process(self.daemon.popen.pid)
        time.sleep(3)  # for its workers

    def family(self):
        return [self.process, *self.daemon.children()]

    def cpu_s(self):
        return np.array([sum(process.cpu_times()[:2]) for process in self.family()])

    def pss_mb(self):
        return sum(process.memory_full_info().pss for process in self.family()) / 2**20

    def total(self, name):
        with urllib.request.urlopen(f"http://127.0.0.1:{self.port}/metrics") as page:
            return int(float(re.search(rf"\nrsud_{name}_total (.*)", page.read().decode())[1]))

"""A private broker on a free loopback port: mosquitto if it is installed, or else amqtt."""

import asyncio
import ctypes
import importlib.util
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rsud.errors import InputError, RunError


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def child(command: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """A process that gets no Ctrl-C of its own, and ends with this block or this process."""
    prctl = getattr(ctypes.CDLL(None), "prctl", lambda *_: 0)
    on_parent_death = 1  # PR_SET_PDEATHSIG
    process = subprocess.Popen(
        command,
        start_new_session=True,
        preexec_fn=lambda: prctl(on_parent_death, int(signal.SIGTERM)),
        **options,
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(8)
        finally:
            process.kill()
            process.wait()


@contextmanager
def private_broker(folder: Path) -> Iterator[tuple[int, str]]:
    """Its port and its name."""
    port = free_port()
    if mosquitto := shutil.which("mosquitto"):
        settings = folder / "mosquitto.conf"
        lines = [f"listener {port} 127.0.0.1", "allow_anonymous true", "max_queued_messages 200000"]
        # As root it would change its user, and so outlive a parent that is killed.
        settings.write_text(
            "\n".join([*lines, "set_tcp_nodelay true", *["user root"] * (os.getuid() == 0), ""])
        )
        name, command = "mosquitto", [mosquitto, "-c", str(settings)]
    elif importlib.util.find_spec("amqtt"):
        name, command = "amqtt", [sys.executable, "-m", __name__, str(port)]
    else:
        raise InputError("no MQTT broker: install mosquitto, or rsud's `demo` extra (pip install '.[demo]')")
    with (folder / "broker.log").open("wb") as log, child(command, stdout=log, stderr=log) as process:
        end = time.monotonic() + 30
        while not _accepts(port):
            if process.poll() is not None or time.monotonic() > end:
                raise RunError(f"{name} did not start: {Path(log.name).read_text(errors='replace')[-500:]}")
            time.sleep(0.02)
        yield port, name


def _accepts(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


async def _serve_amqtt(port: int) -> None:
    from amqtt.broker import Broker

    anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker(
        {"listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}, "plugins": anyone}
    ).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve_amqtt(int(sys.argv[1])))

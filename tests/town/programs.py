"""The real daemon and the real bridge as processes. Only their ways to the outside are replaced.

All that the town and its tests know of the programs' insides is in this file.
"""

import asyncio
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from rsud.bridge.service import Bridge
from rsud.bridge.settings import Device, Settings
from rsud.control.warmup import warm_up
from rsud.daemon.service import Daemon
from rsud.daemon.solving import Solving
from rsud.errors import RunError
from rsud.network.zone import load_zone
from rsud.system.clock import Clock
from rsud.system.log import log
from rsud.system.notify import show_status
from rsud.system.threads import in_thread
from tests.town.broker import Connection
from tests.town.clock import Process

POLL_S, SETTLE_S = 2.0, 8.0
INJECTED = "an injected error"
_WITHOUT_A_CLOCK = "rsud.bridge.", "rsud.bus.", "rsud.solver."  # these read the `time` module


class _Clock(Clock):
    def __init__(self, virtual):
        self._virtual = virtual

    def now(self):
        return self._virtual.now

    def unix(self):
        return self._virtual.unix


class _Program(Process):
    def __init__(self, town, kind):
        super().__init__(town.clock, town.new_name(kind), type(self)._program)
        self.town, self.status_line = town, ""  # as `systemctl status` shows it
        town.processes.append(self)


class DaemonProcess(_Program):
    def __init__(self, town, machine):
        super().__init__(town, "daemon")
        self.machine, self.daemon = machine, None

    @property
    def zone(self):
        return self.daemon.core.zone

    @property
    def speaks(self):
        return self.is_alive and self.daemon is not None and self.daemon.core.connection is not None

    async def _program(self):
        path = self.town.folder / self.machine / "rsud.toml"
        self.daemon = Daemon(path, load_zone(path), _Clock(self.clock), dry_run=False)
        await self.daemon.run()


class BridgeProcess(_Program):
    def __init__(self, town, rsus):
        """`rsus` has the driver of each."""
        super().__init__(town, "bridge")
        self.rsus = rsus

    async def _program(self):
        rsus = self.rsus
        settings = Settings(dict.fromkeys(rsus, Device(poll_s=POLL_S, settle_s=SETTLE_S)), zone="test")
        try:
            await Bridge(settings, self.town.folder).run()
        except RunError:  # it ends so if an RSU does not wake
            assert any(rsu.fault or self.clock.now - rsu.repaired_at < 2 * SETTLE_S for rsu in rsus.values())


class _Solving(Solving):
    """Solving takes time, so that other events fall into the middle of a cycle."""

    async def solve(self, job, deadline):
        town = Process.running.town
        if job is None:
            return None
        trouble = town.solver_trouble if town.clock.now < town.solver_trouble_until else None
        if trouble == "raises":
            raise RuntimeError(INJECTED)
        job.budget.iterations = 10  # as the clock stands still meanwhile
        answer = None if trouble == "no_answer" else await super().solve(job, deadline)
        await asyncio.sleep((deadline - town.clock.now) * (1.0 if trouble else 0.3))
        return answer


class _Log:
    def __getattr__(self, level):
        def note(event, **fields):
            process = Process.running
            if process.is_alive:
                error = sys.exception() if level == "exception" else None
                process.clock.after(0, process.town.note, process, level, event, fields, error)

        return note


async def _load(call):
    result = call()
    await asyncio.sleep(0.02)
    return result


async def _write_state(call):
    _Log().info("writes_state")
    return await _load(call)


def _connection(_settings, on_messages, name):
    return Connection(Process.running.town.broker, Process.running, on_messages, name)


def _show_status(text):
    Process.running.status_line = text


_warm_up_once = cache(warm_up)


@contextmanager
def stand_ins():
    _warm_up_once()
    virtual = SimpleNamespace(
        monotonic=lambda: Process.running.clock.now,
        monotonic_ns=lambda: int(1e9 * Process.running.clock.now),
        time=lambda: Process.running.clock.unix,
        sleep=time.sleep,  # only threads do
    )
    replacements = {
        "rsud.bus.connection.Connection": _connection,
        "rsud.bus.connection.new_name": lambda: Process.running.town.new_name("client"),
        "rsud.daemon.claim.new_name": lambda: Process.running.name,
        "rsud.daemon.service.Solving": _Solving,
        "rsud.daemon.service.answer_locally": lambda *_: asyncio.Event().wait(),
        "rsud.daemon.service.start_logging": lambda *_, **__: None,
        "rsud.daemon.storage.state.in_thread": _write_state,
        "rsud.bridge.service.driver_of": lambda rsu, *_: Process.running.rsus[rsu],
        "os.fsync": lambda _: None,
    }
    wherever_imported = (
        ("log", log, _Log()),
        ("in_thread", in_thread, _load),
        ("show_status", show_status, _show_status),
    )
    # Not where they are defined, or a module that is first imported meanwhile would keep its stand-in.
    modules = [
        module
        for name, module in sys.modules.items()
        if name.startswith("rsud.") and not name.startswith("rsud.system.")
    ]
    with ExitStack() as stack:
        for target, replacement in replacements.items():
            stack.enter_context(patch(target, replacement))
        for module in modules:
            if module.__name__.startswith(_WITHOUT_A_CLOCK) and vars(module).get("time") is time:
                stack.enter_context(patch.object(module, "time", virtual))
            for name, real, replacement in wherever_imported:
                if vars(module).get(name) is real:
                    stack.enter_context(patch.object(module, name, replacement))
        # As if the gtfs extra were not installed, which gives a reload a late way to fail.
        monkeypatch = stack.enter_context(pytest.MonkeyPatch.context())
        monkeypatch.setitem(sys.modules, "google.transit.gtfs_realtime_pb2", None)
        yield

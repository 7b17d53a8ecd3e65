"""The daemon's event loop: it ticks, connects, reloads and stops, and leaves the deciding to `Core`."""

import asyncio
import gc
import math
import signal
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from rsud import __version__
from rsud.bus.connection import connect, keep_trying
from rsud.config import Config
from rsud.config.schema import Telemetry
from rsud.daemon.core import Core, Setup
from rsud.daemon.local.server import answer_locally
from rsud.daemon.solving import Solving
from rsud.daemon.starting import load_kernels
from rsud.daemon.storage.roads import RoadsFile
from rsud.daemon.storage.state import StateFile, state_path
from rsud.daemon.web.server import serving
from rsud.errors import InputError, RunError
from rsud.network.zone import Zone, load_zone
from rsud.polling.key import check_keys
from rsud.polling.poller import Poller
from rsud.system.clock import Clock
from rsud.system.log import log, start_logging
from rsud.system.notify import notify, show_status
from rsud.system.threads import in_thread
from rsud.telemetry.sources import Sign

_NEEDS_RESTART = "zone", "state_dir", "mqtt", "http"
_EARLY_INTAKE = 0.12  # of a period: so long before a tick, a large fleet's reports are taken in


def run_daemon(path: Path, zone: Zone, dry_run: bool) -> None:
    start_logging(zone.config.log, in_background=False)
    log.info("starting", version=__version__, zone=zone.config.zone, sites=len(zone.sites), dry_run=dry_run)
    clock = Clock()
    load_kernels(zone, clock, dry_run)
    gc.collect()
    gc.freeze()  # or a full collection would walk all of numba in the middle of a cycle
    sys.setswitchinterval(0.001)
    asyncio.run(Daemon(path, zone, clock, dry_run).run())


def load_setup(path: Path, running: Config) -> tuple[Setup, list[str]]:
    """What the file now describes, and the changed keys that take a restart."""
    zone = load_zone(path)
    check_keys(zone.config)
    kept = {
        key: getattr(running, key)
        for key in _NEEDS_RESTART
        if getattr(running, key) != getattr(zone.config, key)
    }
    stale = [*kept, *["solver.workers"] * (zone.config.solver.workers != running.solver.workers)]
    return Setup.of(replace(zone, config=msgspec.structs.replace(zone.config, **kept))), stale


def _note_doubts(zone: Zone) -> None:
    for warning in zone.sites.reading.warnings.values():
        log.warning("sites_in_doubt", cause=warning)


def _note_broker_down(cause: str) -> None:
    log.warning("broker_down", cause=cause)
    show_status(f"no broker, so every RSU is on: {cause}")


def _note_source_up(entry: Telemetry) -> None:
    log.info("source_up", source=entry.topic)


class Daemon:
    """Waits for the events, and hands each to the `Core`."""

    def __init__(self, path: Path, zone: Zone, clock: Clock, dry_run: bool) -> None:
        self.path = path
        self.clock = clock
        self.state = StateFile(state_path(zone.config))
        self.roads = RoadsFile(zone.config)
        self.core = Core(Setup.of(zone), clock, dry_run, self.state.changed.set, self.roads.load())
        # A standby does not poll: it would only use up the key's quota.
        self.poller = Poller(
            self.core.receive,
            self._note_failed_poll,
            _note_source_up,
            is_wanted=lambda: self.core.connection,
            on_unchanged=lambda entry: self.core.note_poll(entry.topic, Sign.UNCHANGED),
        )
        self._hangup = asyncio.Event()
        self._cycling = asyncio.Lock()
        self._subscribing = asyncio.Lock()
        self._reloading = asyncio.Lock()
        self._finish_s = 0.0  # what deciding and publishing took lately

    async def run(self) -> None:
        stop = asyncio.Event()
        loop = asyncio.get_running_loop()
        config = self.core.zone.config
        for number, event in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, self._hangup)):
            loop.add_signal_handler(number, event.set)
        if saved := self.state.load():
            self.core.restore_orders(saved)
        with ExitStack() as stack:
            # The workers are forked before the first thread starts.
            self.solving = Solving(config.solver.workers, self.clock, self.core.journal.totals)
            stack.callback(self.solving.close)
            start_logging(config.log)
            _note_doubts(self.core.zone)
            stack.enter_context(serving(config.http, self.clock, lambda: self.core.journal.picture))
            self.poller.follow(config.polled)
            stack.callback(self.poller.follow, [])
            connecting = keep_trying(self._serve, _note_broker_down)
            jobs = (
                stop.wait(),
                self._tick_forever(),
                self._reload_forever(),
                connecting,
                self.state.keep(self.core.to_save),
                self.roads.keep(self.core.roads_to_save),
                answer_locally(self.core, self._try_reload),
            )
            tasks = [asyncio.create_task(job) for job in jobs]
            notify("READY=1")
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            notify("STOPPING=1")
            for task in tasks[1:3]:
                task.cancel()
            if connection := self.core.connection:
                self.core.leave()
                await connection.goodbye()
            for task in tasks:  # at once, or the goodbye would be taken for a lost broker
                task.cancel()
            with suppress(TimeoutError):
                await asyncio.wait_for(self.state.save(self.core.to_save(is_last=True)), 3)
                await asyncio.wait_for(self.roads.save(self.core.roads_to_save()), 3)
            await asyncio.wait(tasks, timeout=1)
        for task in done:
            task.result()
        log.info("stopped")

    def _note_failed_poll(self, entry: Telemetry, cause: str) -> None:
        log.warning("source_down", source=entry.topic, cause=cause)
        self.core.note_poll(entry.topic, Sign.FAILED, cause)

    async def _serve(self) -> None:
        core = self.core
        if not core.dry_run:
            await self._stand_by()
            if not core.claim.is_latest and (saved := await in_thread(self.state.load)):
                core.restore_accounts(saved)
        will = None if core.dry_run else core.will
        async with connect(self.core.zone.config.mqtt, core.receive, core.claim.instance, will) as connection:
            try:
                async with self._subscribing:
                    await connection.subscribe(core.filters(core.setup))
                    log.info("connected", broker=connection.address)
                    core.connected(connection)
                await connection.until_lost()
            finally:
                core.disconnected()

    async def _stand_by(self) -> None:
        """Listen, with no will, for as long as another daemon's lease on the zone runs."""
        self.core.claim.look_afresh()
        async with connect(self.core.zone.config.mqtt, self.core.stand_by) as connection:
            await connection.subscribe([self.core.topics.status])
            await asyncio.sleep(0.1)  # for the retained status
            while not self.core.claim.is_free:
                with suppress(TimeoutError):
                    await asyncio.wait_for(connection.until_lost(), 0.2)

    async def _tick_forever(self) -> None:
        tick = self.clock.now()
        while True:
            period = self.core.zone.config.control.period_s
            # A tick that was missed is skipped, not made up for.
            tick += period * max(1, math.ceil((self.clock.now() - tick) / period))
            await asyncio.sleep(tick - _EARLY_INTAKE * period - self.clock.now())
            try:
                self.core.take_in_early()
                await asyncio.sleep(tick - self.clock.now())
                async with self._cycling:
                    await self._cycle(tick)
            except Exception:
                log.exception("internal_error")
                self.core.fail()
            else:
                notify("WATCHDOG=1")

    async def _cycle(self, tick: float) -> None:
        control = self.core.zone.config.control
        if not self.core.connection:  # the RSUs are on by themselves, or another daemon's
            await self.solving.solve(None, tick)
            return
        job = self.core.begin_cycle()
        began = self.clock.now()
        reserve = min(1.5 * self._finish_s + 0.05 * control.deadline, 0.6 * control.deadline)
        solution = await self.solving.solve(job, tick + control.deadline - reserve)
        solved = self.clock.now()
        if not self.core.end_cycle(solution, tick, solved - began):
            return
        self._finish_s = max(min(self.clock.now() - solved, control.deadline), 0.8 * self._finish_s)

    async def _reload_forever(self) -> None:
        while await self._hangup.wait():
            self._hangup.clear()
            await self._try_reload()

    async def _try_reload(self) -> dict[str, Any]:
        async with self._reloading:
            notify(f"RELOADING=1\nMONOTONIC_USEC={int(self.clock.now() * 1e6)}")
            try:
                stale = await self._reload()
            except (InputError, RunError) as error:
                log.error("reload_failed", cause=str(error))
                return {"ok": False, "message": str(error)}
            except Exception as error:
                log.exception("reload_failed", cause=repr(error))
                return {"ok": False, "message": repr(error)}
            finally:
                notify("READY=1")
        return {
            "ok": True,
            "message": "reloaded" + f"; a restart is needed for {', '.join(stale)}" * bool(stale),
        }

    async def _reload(self) -> list[str]:
        """All that can fail comes first, the new subscriptions too, and then one swap."""
        core = self.core
        setup, stale = await in_thread(lambda: load_setup(self.path, self.core.zone.config))
        async with self._subscribing:
            connection = core.connection
            old = core.filters(core.setup)
            new = core.filters(setup)
            try:
                if connection:
                    await connection.subscribe([pattern for pattern in new if pattern not in old])
                async with self._cycling:
                    core.reload(setup)
                self.poller.follow(core.zone.config.polled)
            finally:
                if connection:
                    wanted = core.filters(core.setup)
                    connection.unsubscribe([pattern for pattern in {*old, *new} if pattern not in wanted])
        start_logging(core.zone.config.log)
        _note_doubts(core.zone)
        log.info("reloaded", sites=len(core.zone.sites), needs_restart=stale)
        return stale

"""The daemon: a tick each period, and everything that happens between ticks."""

import asyncio
import gc
import itertools
import math
import signal
import sys
import time
from collections import Counter, deque
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from rsud import __version__
from rsud.bus.codec import ENCODERS, decode_object
from rsud.bus.wire import Received
from rsud.control.controller import Controller, Mode
from rsud.control.decision import Decision
from rsud.control.warmup import warm_up
from rsud.daemon.http import serving
from rsud.daemon.intake import Intake
from rsud.daemon.orders import obey
from rsud.daemon.presence import Presence
from rsud.daemon.snapshot import Snapshot, take_snapshot
from rsud.daemon.solving import Solving
from rsud.daemon.state import StateFile, state_path
from rsud.errors import InputError, RunError
from rsud.jit import announcing
from rsud.log import log, start_logging
from rsud.network.coverage import Coverage
from rsud.network.zone import Zone, load_zone
from rsud.notify import notify
from rsud.threads import in_thread
from rsud.topics import Topics, is_output

_NEEDS_RESTART = "zone", "state_dir", "mqtt", "http"
_RSU_STATES = "on", "off", "waking", "fault"
_WARN_EVERY_S = 600.0
_AHEAD = 0.12  # of a period


def run_daemon(path: Path, zone: Zone, dry_run: bool) -> None:
    start_logging(zone.config.log)
    log.info("starting", version=__version__, zone=zone.config.zone, sites=len(zone.sites), dry_run=dry_run)
    with announcing(lambda: log.info("compiling", note="once per installation; about half a minute")):
        warm_up()
    gc.collect()
    gc.freeze()  # or a full collection would walk all of numba in the middle of a cycle
    sys.setswitchinterval(0.001)
    asyncio.run(Daemon(path, zone, dry_run).run())


class Daemon:
    def __init__(self, path: Path, zone: Zone, dry_run: bool) -> None:
        config = zone.config
        self.path, self.dry_run, self.topics = path, dry_run, Topics(config.zone)
        self.controller = Controller(zone)
        self.intake = Intake(self.controller.inbox)
        self.state = StateFile(state_path(config), self.controller)
        self.presence = Presence(config, dry_run, self._filters, self._route, self._all_on)
        self.snapshot: Snapshot | None = None
        self.totals: Counter[str] = Counter()
        self._recent: deque[dict[str, Any]] = deque(maxlen=50)
        self._refusals, self._warn_at = 0, 0.0
        self._faulty: set[str] = set()
        self._cycling, self._hangup = asyncio.Lock(), asyncio.Event()
        self._finish_s = 0.0  # what deciding and publishing took lately

    async def run(self) -> None:
        stop, loop, config = asyncio.Event(), asyncio.get_running_loop(), self.controller.zone.config
        for number, event in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, self._hangup)):
            loop.add_signal_handler(number, event.set)
        self.state.restore()
        with ExitStack() as stack:
            stack.enter_context(serving(config.http, lambda: self.snapshot))
            self.solving = Solving(config.solver.workers)
            stack.callback(self.solving.close)
            jobs = [stop.wait(), self._tick_forever(), self._reload_forever(), self.presence.keep()]
            tasks = [asyncio.create_task(job) for job in jobs + ([] if self.dry_run else [self.state.keep()])]
            notify("READY=1")
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            notify("STOPPING=1")
            for task in tasks[1:3]:
                task.cancel()
            await self._leave()
            for task in tasks:  # at once, or the goodbye would be taken for a lost broker
                task.cancel()
            if self.presence.connects and not self.dry_run:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.state.save(), 3)
            await asyncio.wait(tasks, timeout=1)
        for task in done:
            task.result()
        log.info("stopped")

    async def _leave(self) -> None:
        if (connection := self.presence.connection) and not self.dry_run:
            self._publish(self.controller.all_on("stop", time.monotonic()))
            self.presence.connection = None
            connection.publish(self.topics.status, self.presence.status("offline", {}), retain=True)
            await connection.goodbye()

    async def _tick_forever(self) -> None:
        tick = time.monotonic()
        while True:
            period = self.controller.zone.config.control.period_s
            # A tick that was missed is skipped, not made up for.
            tick += period * max(1, math.ceil((time.monotonic() - tick) / period))
            await asyncio.sleep(tick - _AHEAD * period - time.monotonic())
            try:
                self.controller.get_ahead()
                await asyncio.sleep(tick - time.monotonic())
                async with self._cycling:
                    await self._cycle(tick)
            except Exception:
                log.exception("internal_error")
                self.totals["errors"] += 1
                self.controller.forget_traffic()
                self._all_on("error")
            else:
                notify("WATCHDOG=1")

    async def _cycle(self, tick: float) -> None:
        controller, control = self.controller, self.controller.zone.config.control
        if not self.presence.connection:  # the RSUs are on by themselves, or another daemon's
            await self.solving.solve(None, tick)
            return
        if self.presence.lapsed:
            self._all_on("lease_lapsed")
        self.intake.receive([])
        controller.tracks.unix_offset = time.time() - time.monotonic()
        mode, job = controller.mode, controller.prepare(time.monotonic())
        seq, began = controller.seq, time.monotonic()
        reserve = min(1.5 * self._finish_s + 0.05 * control.deadline, 0.6 * control.deadline)
        solution = await self.solving.solve(job, tick + control.deadline - reserve)
        if self.presence.lapsed:  # while this cycle was stuck
            self._all_on("lease_lapsed")
        if controller.seq != seq or not self.presence.connection:  # all was switched on meanwhile
            return
        solved = time.monotonic()
        decision = controller.finish(solution)
        self._publish(decision)
        cycle = decision.cycle(time.time(), 1000 * (solved - began), 1000 * (time.monotonic() - tick))
        self._finish_s = max(time.monotonic() - solved, 0.8 * self._finish_s)
        if not self.dry_run and (connection := self.presence.connection):
            connection.publish_many([(self.topics.cycle, self._encode(cycle))])
            connection.flush()
        self._account(decision, cycle)
        self.presence.renew(self._details, force=controller.mode is not mode)
        if controller.mode is not mode:
            (log.warning if controller.mode is Mode.SILENT else log.info)("mode", mode=controller.mode.value)
        spare_until = min(tick + 0.85 * control.period_s, time.monotonic() + 2 * control.deadline)
        if plan := await self.solving.solve(controller.plan(tick), spare_until):
            controller.adopt(plan)

    def _account(self, decision: Decision, cycle: dict[str, Any]) -> None:
        controller, zone = self.controller, self.controller.zone
        self._log_switches(decision)
        log.info("cycle", **cycle)
        if late := cycle["cycle_ms"] > 1000 * zone.config.control.deadline:
            log.warning("deadline_missed", cycle_ms=cycle["cycle_ms"])
        self.totals.update(cycles=1, late_cycles=int(late), handovers=cycle["handovers"])
        self.state.energy.add(zone.config.control.period_s, cycle["watts"], float(zone.sites.on_watts.sum()))
        if controller.inbox.refused.total() > self._refusals:
            self._refusals = controller.inbox.refused.total()
            log.warning("telemetry_refused", totals=dict(controller.inbox.refused))
        if (warnings := controller.warnings()) and time.monotonic() >= self._warn_at:
            self._warn_at = time.monotonic() + _WARN_EVERY_S
            log.warning("feed_too_slow", keys=list(warnings), cause=". ".join(warnings.values()))
        faulty = {zone.sites.ids[n] for n in np.flatnonzero(controller.board.faulty)}
        for rsu in faulty - self._faulty:
            log.warning("rsu_fault", rsu=rsu)
        for rsu in self._faulty - faulty:
            log.info("rsu_recovered", rsu=rsu)
        self._faulty = faulty
        counts = {"reports": controller.inbox.reports, "connects": self.presence.connects}
        totals = {**self.totals, **counts, "workers_lost": self.solving.losses}
        self.snapshot = take_snapshot(
            controller, cycle, self.state.energy, totals, list(self._recent), self.snapshot, self.dry_run
        )

    def _all_on(self, reason: str) -> None:
        decision = self.controller.all_on(reason, time.monotonic())
        self._publish(decision)
        self._log_switches(decision)
        log.info("all_on", reason=reason)
        self.presence.renew(self._details, force=True)

    def _publish(self, decision: Decision) -> None:
        if (connection := self.presence.connection) and not self.dry_run:
            encode, messages = (
                ENCODERS[self.presence.config.mqtt.encoding],
                decision.messages(self.controller.zone, time.time()),
            )
            for is_command, group in itertools.groupby(messages, lambda message: message[2]):
                if is_command:
                    for topic, payload, _ in group:
                        connection.publish(topic, encode(payload), retain=True)
                else:
                    connection.publish_many((topic, encode(payload)) for topic, payload, _ in group)
            connection.flush()
        self.controller.board.sent(time.monotonic())

    def _encode(self, payload: object) -> bytes:
        return ENCODERS[self.presence.config.mqtt.encoding](payload)

    def _log_switches(self, decision: Decision) -> None:
        for command in decision.commands:
            if command.is_switch:
                switch = {
                    "rsu": command.rsu,
                    "state": "on" if command.on else "off",
                    "reason": command.reason,
                }
                log.info("switch", seq=decision.seq, **switch)
                self._recent.append({"t": time.time(), **switch})
                self.totals["switches"] += 1

    def _details(self) -> dict[str, Any]:
        controller, now = self.controller, time.monotonic()
        pins = {
            rsu: {
                "state": "on" if pin.on else "off",
                "left_s": round(pin.until - now) if pin.until < math.inf else None,
            }
            for rsu, pin in controller.board.pins.items()
        }
        return {
            "t": time.time(),
            "mode": controller.mode.value,
            "gamma": controller.model.gamma,
            "rsus": len(controller.zone.sites),
            "cycle": self.snapshot and self.snapshot.cycle,
            "energy": self.state.energy,
            "feed": controller.feed,
            "covered": controller.covered,
            "warnings": controller.warnings(),
            "pins": pins,
            "faulty": sorted(self._faulty),
            "refused": dict(controller.inbox.refused),
        }

    def _filters(self) -> list[str]:
        own = [self.topics.all_states, self.topics.order, self.topics.status]
        return [*own, *self.controller.inbox.decoder.filters]

    def _route(self, messages: list[Received]) -> None:
        root, telemetry = self.topics.root, []
        own_telemetry = self.topics.telemetry("")
        for topic, payload, retained in messages:
            if topic.startswith(own_telemetry) or not is_output(topic):
                if retained:
                    self.controller.inbox.refused["retained"] += 1
                else:
                    telemetry.append((topic, payload))
            elif topic == self.topics.status:
                self.presence.hear_status(payload, retained)
            elif topic == self.topics.order and not retained and not self.dry_run:
                self._obey(decode_object(payload))
            elif topic.startswith(root + "rsu/") and topic.endswith("/state"):
                self._hear_state(self.topics.subject(topic), decode_object(payload).get("state"), retained)
        self.intake.receive(telemetry)

    def _hear_state(self, rsu: str, state: object, retained: bool) -> None:
        if state not in _RSU_STATES or rsu not in self.controller.zone.sites.index:
            self.controller.inbox.refused["bad_state"] += 1
        elif state == "fault" or not retained:  # old good news is no news
            self.controller.board.hear(rsu, str(state), time.monotonic())

    def _obey(self, order: dict[str, Any]) -> None:
        try:
            reply = {"ok": True, "message": obey(self.controller, order, time.monotonic())}
            self.state.changed.set()
        except InputError as error:
            reply = {"ok": False, "message": str(error)}
        log.info("order", **reply)
        if connection := self.presence.connection:
            answer = msgspec.json.encode({"id": str(order.get("id", ""))[:100], **reply})
            connection.publish_many([(self.topics.reply, answer)])
            self.presence.renew(self._details, force=bool(reply["ok"]))

    async def _reload_forever(self) -> None:
        while await self._hangup.wait():
            self._hangup.clear()
            notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
            try:
                await self._reload(await in_thread(lambda: load_zone(self.path)))
            except (InputError, RunError) as error:
                log.error("reload_failed", cause=str(error))
            notify("READY=1")

    async def _reload(self, zone: Zone) -> None:
        old = self.controller.zone.config
        kept = {
            key: getattr(old, key) for key in _NEEDS_RESTART if getattr(old, key) != getattr(zone.config, key)
        }
        stale = [*kept, *["solver.workers"] * (zone.config.solver.workers != old.solver.workers)]
        zone = replace(zone, config=msgspec.structs.replace(zone.config, **kept))
        coverage, filters = await in_thread(lambda: Coverage(zone.sites)), self._filters()
        async with self._cycling:
            decision = self.controller.reload(zone, coverage, time.monotonic())
            self.presence.config = zone.config
            self._publish(decision)
        start_logging(zone.config.log)
        self._log_switches(decision)
        log.info("reloaded", sites=len(zone.sites), needs_restart=stale)
        if (connection := self.presence.connection) and filters != self._filters():
            connection.unsubscribe([pattern for pattern in filters if pattern not in self._filters()])
            await connection.subscribe(self._filters())

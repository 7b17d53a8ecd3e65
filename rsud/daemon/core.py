"""What the daemon does about each event. It never waits: `service.py` brings the events, in any order."""

import itertools
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec

from rsud.bus.codec import ENCODERS, decode_object
from rsud.bus.connection import Connection
from rsud.bus.topics import Topics, is_output
from rsud.bus.wire import Received
from rsud.control.controller import Controller
from rsud.control.decision import Decision
from rsud.control.demand.road_map.learnt import Learnt
from rsud.control.modes import Mode
from rsud.control.rsus.outbox import Command
from rsud.control.rsus.wear import Wear
from rsud.control.world import World
from rsud.daemon.claim import Claim
from rsud.daemon.intake import Intake
from rsud.daemon.orders import obey
from rsud.daemon.reporting.journal import Journal
from rsud.daemon.storage.state import PendingSave, SavedState, from_status, orders_of, pending_save
from rsud.daemon.storage.wakes import restore_wakes
from rsud.errors import InputError
from rsud.network.zone import Zone
from rsud.solver.problem import Solution
from rsud.solver.run import Job
from rsud.system.log import log
from rsud.system.notify import show_status

_RSU_STATES = "on", "off", "waking", "fault"


class Core:
    def __init__(
        self, zone: Zone, dry_run: bool, on_change: Callable[[], object], learnt: Learnt | None = None
    ) -> None:
        """`on_change` is called when the state file should be written soon."""
        self.dry_run, self.on_change = dry_run, on_change
        self.topics, self._encode = Topics(zone.config.zone), ENCODERS[zone.config.mqtt.encoding]
        self.controller = Controller(zone, learnt)
        self.controller.rsus.wear = Wear(zone.sites.max_wakes_per_day, is_on_file=not dry_run)
        self.intake, self.claim = Intake(self.controller.inbox), Claim()
        self.journal = Journal(self.controller, dry_run)
        self.connection: Connection | None = None  # set only while this daemon speaks for the zone
        self._restored_t = -math.inf
        self._cycle_seq, self._mode_before = 0, self.controller.mode

    @property
    def _lease_s(self) -> float:
        return self.controller.zone.config.control.lease

    @property
    def will(self) -> tuple[str, bytes]:
        return self.topics.status, self.claim.status("offline", self._lease_s, {})

    def filters(self, world: World) -> list[str]:
        return [self.topics.all_states, self.topics.order, self.topics.status, *world.routes.filters]

    # What survives this process.

    def restore(self, saved: SavedState, age_s: float) -> None:
        self._restored_t = saved.t
        self.controller.orders, self.journal.energy = orders_of(saved, age_s), saved.energy

    def restore_accounts(self, saved: SavedState, age_s: float) -> None:
        """Take up the counts of wakes and of misses.

        The status does not carry them, so a standby reads them from the file just before it takes over.
        """
        restore_wakes(self.controller.rsus, saved.wakes, age_s)
        self.controller.steering.debt = saved.misses or self.controller.steering.debt

    def to_save(self, is_last: bool = False) -> PendingSave | None:
        return pending_save(self.controller, self.journal.energy, is_last) if self._keeps_files else None

    def roads_to_save(self) -> Learnt | None:
        return self.controller.demand.learnt if self._keeps_files else None

    @property
    def _keeps_files(self) -> bool:
        """Whether this daemon writes the state and roads files. A standby and a dry run do not."""
        return self.claim.is_latest and not self.dry_run

    # The broker.

    def stand_by(self, messages: list[Received]) -> None:
        """Follow the zone's status before claiming it, and keep up with a rival's orders."""
        for _, payload, retained in messages:
            if not self.claim.watch(status := decode_object(payload)):
                continue
            cause = "another daemon runs this zone: standing by"
            show_status(cause)
            log.error("zone_taken", cause=cause, instance=str(status.get("instance"))[:100])
            # A retained status may be older than the state file, and its daemon long gone.
            if (theirs := from_status(status)) and not (retained and theirs.t <= self._restored_t):
                self.restore(theirs, max(0.0, time.time() - theirs.t) if retained else 0.0)
                gamma = status.get("ordered_gamma")
                self.controller.orders.gamma = gamma if type(gamma) is float and 0 <= gamma <= 1e6 else None

    def connected(self, connection: Connection) -> None:
        self.connection, is_takeover = connection, not self.claim.is_latest
        self.journal.totals["connects"] += 1
        if self.claim.has_stood_by:  # the other daemon may have had any of them off
            self.controller.rsus.repeat_on(self.controller.rsus.is_on, "takeover")
        is_in_doubt = self.claim.take(self.controller.zone.config.control)
        self._all_on("start" if self.journal.totals["connects"] == 1 else "reconnect", is_in_doubt)
        if is_takeover and self._restored_t > -math.inf:
            self.on_change()

    def disconnected(self) -> None:
        self.connection = None

    def receive(self, messages: list[Received]) -> None:
        root, own_telemetry, telemetry = self.topics.root, self.topics.telemetry(""), []
        for topic, payload, retained in messages:
            if topic.startswith(own_telemetry) or not is_output(topic):
                if retained:
                    self.controller.inbox.refused["retained"] += 1
                else:
                    telemetry.append((topic, payload))
            elif topic == self.topics.status:
                self._hear_status(decode_object(payload), retained)
            elif topic == self.topics.order and not retained and not self.dry_run:
                self.obey(decode_object(payload))
            elif topic.startswith(root + "rsu/") and topic.endswith("/state"):
                self._hear_state(self.topics.subject(topic), decode_object(payload), retained)
        self.intake.receive(telemetry)

    def leave(self) -> None:
        """Before a clean stop: command every RSU on, and publish the status `offline`."""
        if connection := self._publisher:
            self._publish(self.controller.all_on("stop", time.monotonic()))
            log.info("all_on", reason="stop")
            connection.publish(*self.will, retain=True)
        self.connection = None

    # A cycle.

    def begin_cycle(self) -> Job | None:
        """Call it only while connected, and then `end_cycle` with the job's answer."""
        self._check_lease()
        self.intake.receive([])
        self.controller.observer.tracks.unix_offset = time.time() - time.monotonic()
        self._mode_before = self.controller.mode
        job = self.controller.prepare(time.monotonic())
        self._cycle_seq = self.controller.seq
        return job

    def end_cycle(self, solution: Solution | None, tick: float, solve_s: float) -> bool:
        """False if the cycle was overtaken, as when all was switched on meanwhile."""
        self._check_lease()
        if self.controller.seq != self._cycle_seq or not self.connection:
            return False
        decision = self.controller.finish(solution)
        self._publish(decision)
        cycle = decision.cycle(time.time(), 1000 * solve_s, 1000 * (time.monotonic() - tick))
        if connection := self._publisher:
            connection.publish_many([(self.topics.cycle, self._encode(cycle))])
            connection.flush()
        self.journal.note_switches(decision)
        self.journal.note_cycle(cycle, self._mode_before)
        self._renew_lease(force=self.controller.mode is not self._mode_before)
        if self.controller.mode is Mode.RUNNING and self.controller.rsus.wear.needs_writing:
            self.on_change()
        return True

    def fail(self) -> None:
        """After an internal error: forget the vehicles, and command every RSU on."""
        self.journal.totals["errors"] += 1
        self.controller.forget_traffic()
        self._all_on("error")

    def reload(self, world: World) -> None:
        """Swap in a new configuration. Call it between two cycles."""
        self._check_lease()  # under the lease that the bridges know
        decision = self.controller.reload(world, time.monotonic())
        self._publish(decision)
        self.journal.note_switches(decision)
        self._renew_lease(force=True)

    # Publishing, and the lease.

    @property
    def _publisher(self) -> Connection | None:
        """The connection, unless this is a dry run, which publishes nothing."""
        return None if self.dry_run else self.connection

    def _check_lease(self) -> None:
        """If the lease has run out, the bridges have woken their RSUs, so start again from all on."""
        if self._publisher and self.claim.has_lapsed(self._lease_s):
            self._all_on("lease_lapsed", is_in_doubt=True)

    def _all_on(self, reason: str, is_in_doubt: bool = False) -> None:
        decision = self.controller.all_on(reason, time.monotonic(), is_in_doubt)
        self._publish(decision)
        self.journal.note_switches(decision)
        log.info("all_on", reason=reason)
        self._renew_lease(force=True)

    def _publish(self, decision: Decision) -> None:
        if self.dry_run:
            for each in decision.commands:
                self._delivered(each)
        elif connection := self.connection:
            messages = decision.messages(self.controller.zone, time.time(), self.claim.instance)
            for command, group in itertools.groupby(messages, lambda message: message[2]):
                encoded = [(topic, self._encode(payload)) for topic, payload, _ in group]
                if command:
                    connection.publish(*encoded[0], retain=True, on_ack=partial(self._delivered, command))
                else:
                    connection.publish_many(encoded)
            connection.flush()

    def _delivered(self, command: Command) -> None:
        self.controller.rsus.delivered(command, time.monotonic())

    def _renew_lease(self, force: bool = False) -> None:
        """Publish the status, which renews the lease, if that is due."""
        if (connection := self._publisher) and (force or self.claim.is_due(self._lease_s)):
            status = self.claim.status("online", self._lease_s, self.journal.details())
            connection.publish(self.topics.status, status, retain=True)
            self.journal.is_status_unheard = self.claim.renew(self._lease_s)
            if self.journal.is_status_unheard:
                log.error(
                    "status_unheard", cause="the broker does not pass on this daemon's status: check its ACL"
                )

    def _hear_status(self, status: dict[str, Any], retained: bool) -> None:
        """The zone's status topic has a message: this daemon's own, or a rival's."""
        is_own = self.claim.is_own(status)
        if is_own and status.get("state") == "online":
            self.claim.echoed()
        elif retained or not (connection := self._publisher):
            return
        elif self.claim.is_junior_to(status):
            # The will follows this daemon's last command, and has the other one say everything again.
            self.connection, self.claim.is_latest = None, False
            connection.drop("another daemon had claimed the zone first")
        else:
            log.warning("status_overwritten", instance=str(status.get("instance"))[:100])
            self._all_on("status_overwritten", is_in_doubt=not is_own)

    def _hear_state(self, rsu: str, report: dict[str, Any], retained: bool) -> None:
        state, sites = report.get("state"), self.controller.zone.sites
        if state not in _RSU_STATES or rsu not in sites.index:
            self.controller.inbox.refused["bad_state"] += 1
        elif state == "fault" or not retained:  # a retained "on" says nothing about the present
            self.controller.hear(rsu, str(state), time.monotonic())
            if self.controller.wake_times.hear(rsu, took_s := report.get("woke_in_s"), sites):
                log.warning(
                    "wake_too_slow", rsu=rsu, woke_in_s=took_s, wake_s=float(sites.wake_s[sites.index[rsu]])
                )

    def obey(self, order: dict[str, Any]) -> dict[str, Any]:
        """Carry out an operator's order, and publish and return the reply."""
        self._check_lease()  # or the renewal below would hide a lapse
        try:
            reply = {"ok": True, "message": obey(self.controller, order, time.monotonic())}
            self.on_change()
        except InputError as error:
            reply = {"ok": False, "message": str(error)}
        log.info("order", **reply)
        if connection := self.connection:
            # Before the reply, so that a standby knows whatever was confirmed.
            self._renew_lease(force=bool(reply["ok"]))
            answer = msgspec.json.encode({"id": str(order.get("id", ""))[:100], **reply})
            connection.publish_many([(self.topics.reply, answer)])
        return reply

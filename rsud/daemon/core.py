"""What the daemon does about each event. It never waits: `service.py` brings the events, in any order."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import msgspec

from rsud.bus.codec import ENCODERS, decode_object
from rsud.bus.connection import Connection
from rsud.bus.topics import Topics, is_output
from rsud.bus.wire import Received
from rsud.control.controller import Controller
from rsud.control.messages import Command, Decision, Mode, Order, Snapshot
from rsud.control.roads_file import SavedRoads
from rsud.control.world import World
from rsud.daemon.claim import Claim
from rsud.daemon.intake import Intake
from rsud.daemon.journal import Journal
from rsud.daemon.storage.state import PendingSave, SavedState, from_status
from rsud.errors import InputError
from rsud.network.zone import Zone
from rsud.solver.problem import Solution
from rsud.solver.run import Job
from rsud.system.clock import Clock
from rsud.system.log import log
from rsud.system.notify import show_status
from rsud.telemetry.decoder import Routes
from rsud.telemetry.inbox import Inbox
from rsud.telemetry.sources import Notice, Sign

_RSU_STATES = "on", "off", "waking", "fault"
_LONGEST_WAKE_S = 86_400
_LARGE_FLEET = 3_000


class Setup(NamedTuple):
    """All that follows from a configuration. Building it may fail, and putting it to use cannot."""

    world: World
    routes: Routes

    @classmethod
    def of(cls, zone: Zone) -> "Setup":
        return cls(World.of(zone), Routes(zone.config))


class Core:
    """Turns the broker's messages into the controller's events, and its decisions into messages."""

    def __init__(
        self,
        setup: Setup,
        clock: Clock,
        dry_run: bool,
        on_change: Callable[[], object],
        roads: SavedRoads | None,
    ) -> None:
        """`on_change` is called when the state file should be written soon."""
        config = setup.world.zone.config
        self.setup = setup
        self.clock = clock
        self.dry_run = dry_run
        self.topics = Topics(config.zone)
        self.claim = Claim(clock)
        self.connection: Connection | None = None  # set only while this daemon speaks for the zone
        self._controller = Controller(setup.world, roads, is_saved=not dry_run)
        self._inbox = Inbox(config)
        self._inbox.is_near = setup.world.is_near
        self._intake = Intake(self._inbox, clock)
        self.journal = Journal(self._inbox, clock, dry_run)
        self._on_change = on_change
        self._encode = ENCODERS[config.mqtt.encoding]
        self._restored_t = -math.inf
        self._mode = Mode.LISTENING

    @property
    def zone(self) -> Zone:
        return self.setup.world.zone

    @property
    def _lease_s(self) -> float:
        return self.zone.config.control.lease

    @property
    def will(self) -> tuple[str, bytes]:
        return self.topics.status, self.claim.status("offline", self._lease_s, {})

    def filters(self, setup: Setup) -> list[str]:
        return [self.topics.all_states, self.topics.order, self.topics.status, *setup.routes.filters]

    def details(self) -> dict[str, Any]:
        """Of an online status."""
        return self.journal.details(self._controller.view(self.clock.now()))

    # What survives this process.

    def restore_orders(self, saved: SavedState, is_fresh: bool = False, gamma: float | None = None) -> None:
        """`is_fresh`: it was sent just now, so whatever clock it was stamped by does not matter."""
        self._restored_t = saved.t
        self.journal.energy = saved.energy
        self._restore(Snapshot(saved.orders(gamma)), None if is_fresh else saved.t)

    def restore_accounts(self, saved: SavedState) -> None:
        """Take up the counts of wakes and of misses, and what is known of the sources.

        The status does not carry them, so a standby reads them from the file just before it takes over.
        """
        self._restore(Snapshot(wakes=saved.wakes, misses=saved.misses, feed=saved.hearing), saved.t)
        names = saved.hearing.sources if saved.hearing else ()
        self._inbox.decoder.gateways.add(name for name in names if name.startswith(self.topics.telemetry("")))

    def _restore(self, snapshot: Snapshot, taken_t: float | None) -> None:
        age_s = (
            0.0 if taken_t is None else max(0.0, self.clock.unix() - taken_t)
        )  # a clock set back lengthens no pin
        self._controller.restore(snapshot, self.clock.now(), age_s)

    def to_save(self, is_last: bool = False) -> PendingSave | None:
        if not self._keeps_files:
            return None
        snapshot = self._controller.snapshot(self.clock.now(), is_last)
        return SavedState.of(snapshot, self.journal.energy, self.clock.unix()), partial(
            self._controller.saved, snapshot
        )

    def roads_to_save(self) -> SavedRoads | None:
        return self._controller.roads() if self._keeps_files else None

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
                gamma = status.get("ordered_gamma")
                self.restore_orders(
                    theirs, not retained, gamma if type(gamma) is float and 0 <= gamma <= 1e6 else None
                )

    def connected(self, connection: Connection) -> None:
        self.connection = connection
        self.journal.totals["connects"] += 1
        was_latest = self.claim.is_latest
        is_takeover = self.claim.has_stood_by  # so the other daemon may have had any of them off
        is_in_doubt = self.claim.take(self.zone.config.control)
        self._all_on(
            "start" if self.journal.totals["connects"] == 1 else "reconnect", is_in_doubt, is_takeover
        )
        if not was_latest and self._restored_t > -math.inf:
            self._on_change()

    def disconnected(self) -> None:
        self.connection = None
        # The next cycle may be hours away, when a fault that was just heard would be a false alarm.
        self.journal.note_faults(self._controller.view(self.clock.now()))

    def receive(self, messages: list[Received]) -> None:
        own_telemetry = self.topics.telemetry("")
        telemetry = []
        for topic, payload, retained in messages:
            if topic.startswith(own_telemetry) or not is_output(topic):
                if retained:
                    self._inbox.refused["retained"] += 1
                else:
                    telemetry.append((topic, payload))
            elif topic == self.topics.status:
                self._hear_status(decode_object(payload), retained)
            elif topic == self.topics.order and not retained and not self.dry_run:
                self.obey(decode_object(payload))
            elif topic.startswith(self.topics.root + "rsu/") and topic.endswith("/state"):
                self._hear_state(self.topics.subject(topic), decode_object(payload), retained)
        self._intake.receive(telemetry)

    def note_poll(self, source: str, sign: Sign, cause: str = "") -> None:
        """A poll has brought no message."""
        self._inbox.note(Notice(source, sign, self.clock.now(), cause))

    def leave(self) -> None:
        """Before a clean stop: command every RSU on, and publish the status `offline`."""
        if connection := self._publisher:
            self._publish(self._controller.all_on("stop", self.clock.now()))
            log.info("all_on", reason="stop")
            connection.publish(*self.will, retain=True)
        self.connection = None

    # A cycle.

    def take_in_early(self) -> None:
        """Shortly before a tick: take in a large fleet's reports, to spare the deadline that work."""
        if self._inbox.settled >= _LARGE_FLEET:
            self._pass_on_reports()

    def begin_cycle(self) -> Job | None:
        """Call it only while connected, and then `end_cycle` with the job's answer."""
        self._check_lease()
        self._intake.receive([])
        now = self.clock.now()
        self._pass_on_reports()
        return self._controller.prepare(now)

    def end_cycle(self, solution: Solution | None, tick: float, solve_s: float) -> bool:
        """False if the cycle was overtaken, as when all was switched on meanwhile."""
        self._check_lease()
        if not (self.connection and (decision := self._controller.finish(solution))):
            return False
        is_new_mode = decision.mode is not self._mode
        self._publish(decision)
        cycle = decision.cycle(self.clock.unix(), 1000 * solve_s, 1000 * (self.clock.now() - tick))
        if connection := self._publisher:
            connection.publish_many([(self.topics.cycle, self._encode(cycle))])
            connection.flush()
        self.journal.note_switches(decision)
        view = self._controller.view(self.clock.now())
        has_news = self.journal.note_sources(view)
        self.journal.note_cycle(cycle, view, is_new_mode)
        self._renew_lease(force=is_new_mode or has_news)
        if self._controller.is_saving_due or has_news:
            self._on_change()
        return True

    def fail(self) -> None:
        """After an internal error: forget the vehicles, and command every RSU on."""
        self.journal.totals["errors"] += 1
        self._controller.forget_vehicles()
        self._all_on("error")

    def reload(self, setup: Setup) -> None:
        """Swap in a new configuration. Call it between two cycles."""
        self._check_lease()  # under the lease that the bridges know
        decision = self._controller.reload(setup.world, self.clock.now())
        self.setup = setup
        self._inbox.configure(self.zone.config, setup.routes)
        self._inbox.is_near = setup.world.is_near
        self._announce(decision)

    def _pass_on_reports(self) -> None:
        self._inbox.unix_offset = self.clock.unix() - self.clock.now()
        self._controller.hear(self._inbox.hand_over(), self._inbox.refused)

    # Publishing, and the lease.

    @property
    def _publisher(self) -> Connection | None:
        """The connection, unless this is a dry run, which publishes nothing."""
        return None if self.dry_run else self.connection

    def _check_lease(self) -> None:
        """If the lease has run out, the bridges have woken their RSUs, so start again from all on."""
        if self._publisher and self.claim.has_lapsed(self._lease_s):
            self._all_on("lease_lapsed", is_in_doubt=True)

    def _all_on(self, reason: str, is_in_doubt: bool = False, is_takeover: bool = False) -> None:
        self._announce(self._controller.all_on(reason, self.clock.now(), is_in_doubt, is_takeover))
        log.info("all_on", reason=reason)

    def _announce(self, decision: Decision) -> None:
        """Publish and log a decision that was made between ticks."""
        self._publish(decision)
        self.journal.note_switches(decision)
        self._renew_lease(force=True)

    def _publish(self, decision: Decision) -> None:
        self._mode = decision.mode
        if self.dry_run:
            for each in decision.commands:
                self._delivered(each)
        elif connection := self.connection:
            messages = decision.messages(self.zone, self.clock.unix(), self.claim.instance)
            for command, group in itertools.groupby(messages, lambda message: message[2]):
                encoded = [(topic, self._encode(payload)) for topic, payload, _ in group]
                if command:
                    connection.publish(*encoded[0], retain=True, on_ack=partial(self._delivered, command))
                else:
                    connection.publish_many(encoded)
            connection.flush()

    def _delivered(self, command: Command) -> None:
        self._controller.delivered(command, self.clock.now())

    def _renew_lease(self, force: bool = False) -> None:
        """Publish the status, which renews the lease, if that is due."""
        if (connection := self._publisher) and (force or self.claim.is_due(self._lease_s)):
            connection.publish(
                self.topics.status, self.claim.status("online", self._lease_s, self.details()), retain=True
            )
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
            self.connection = None
            self.claim.is_latest = False
            connection.drop("another daemon had claimed the zone first")
        else:
            log.warning("status_overwritten", instance=str(status.get("instance"))[:100])
            self._all_on("status_overwritten", is_in_doubt=not is_own)

    def _hear_state(self, rsu: str, report: dict[str, Any], retained: bool) -> None:
        sites = self.zone.sites
        state = report.get("state")
        if state not in _RSU_STATES or rsu not in sites.index:
            self._inbox.refused["bad_state"] += 1
        elif state == "fault" or not retained:  # a retained "on" says nothing about the present
            took_s = report.get("woke_in_s")
            is_a_time = type(took_s) in (int, float) and 0 <= took_s <= _LONGEST_WAKE_S  # type: ignore[operator]
            if self._controller.hear_rsu(rsu, str(state), self.clock.now(), took_s if is_a_time else None):
                log.warning(
                    "wake_too_slow", rsu=rsu, woke_in_s=took_s, wake_s=float(sites.wake_s[sites.index[rsu]])
                )

    def obey(self, document: dict[str, Any]) -> dict[str, Any]:
        """Carry out an operator's order, and publish and return the reply."""
        self._check_lease()  # or the renewal below would hide a lapse
        try:
            reply = {
                "ok": True,
                "message": self._controller.obey(msgspec.convert(document, Order), self.clock.now()),
            }
            self._on_change()
        except msgspec.ValidationError as error:
            reply = {"ok": False, "message": f"not an order: {str(error)[:200]}"}
        except InputError as error:
            reply = {"ok": False, "message": str(error)}
        log.info("order", **reply)
        if connection := self.connection:
            # Before the reply, so that a standby knows whatever was confirmed.
            self._renew_lease(force=bool(reply["ok"]))
            answer = msgspec.json.encode({"id": str(document.get("id", ""))[:100], **reply})
            connection.publish_many([(self.topics.reply, answer)])
        return reply

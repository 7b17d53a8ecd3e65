"""One connection to the broker, on the event loop.

It never reconnects: a fresh one has nothing queued, so nothing old is ever published.
"""

import asyncio
import secrets
import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

import msgspec
from paho.mqtt.reasoncodes import ReasonCode

from rsud.bus.security import password, tls_context
from rsud.bus.wire import Received, Wire
from rsud.config.schema import Mqtt
from rsud.errors import InputError, RunError, require
from rsud.system.threads import in_thread

_TIMEOUT_S = 5.0
_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 2.0
_GATHER_S = 0.004  # between two reads of a trickle
_TRICKLE_MESSAGES, _TRICKLE_BYTES = 400, 32_000  # a read with fewer is a trickle
_MOST_FILTERS = 8  # in one packet; hosted brokers take no more


@asynccontextmanager
async def connect(
    settings: Mqtt,
    on_messages: Callable[[list[Received]], object] = lambda _: None,
    name: str | None = None,
    will: tuple[str, bytes] | None = None,
) -> AsyncIterator["Connection"]:
    """Raises RunError, with the cause, if that fails. Leaving by an exception fires the will."""
    connection = Connection(settings, on_messages, settings.client_id or name or new_name())
    try:
        await connection.open(will)
        yield connection
        await connection.goodbye()
    finally:
        connection.drop("closed")


def new_name() -> str:
    return f"rsud-{secrets.token_hex(6)}"


def as_guest(settings: Mqtt) -> Mqtt:
    """The settings with a client id of its own: a broker drops the daemon if another client uses its id."""
    own = settings.client_id and f"{settings.client_id}-{secrets.token_hex(3)}"
    return msgspec.structs.replace(settings, client_id=own)


def _in_packets(filters: list[str]) -> list[list[str]]:
    return [filters[start : start + _MOST_FILTERS] for start in range(0, len(filters), _MOST_FILTERS)]


async def keep_trying(attempt: Callable[[], Awaitable[object]], on_failure: Callable[[str], object]) -> None:
    """Run `attempt` again and again, with a pause that grows while it keeps failing soon."""
    pause = _FIRST_RETRY_S
    while True:
        began = time.monotonic()
        try:
            await attempt()
        except (RunError, InputError) as error:  # a password file may be away for a moment
            on_failure(str(error))
        pause = _FIRST_RETRY_S if time.monotonic() - began > _TIMEOUT_S else min(1.5 * pause, _LAST_RETRY_S)
        await asyncio.sleep(pause)


class Connection:
    def __init__(self, settings: Mqtt, on_messages: Callable[[list[Received]], object], name: str) -> None:
        self.settings, self.on_messages = settings, on_messages
        self.address = f"{settings.host}:{settings.port}"
        self._loop = asyncio.get_running_loop()
        self._lost: asyncio.Future[str] = self._loop.create_future()
        self._answer: asyncio.Future[Any] = self._loop.create_future()
        self._heard = self._drained = time.monotonic()
        self._fd = -1
        self._asked: dict[int | None, list[str]] = {}  # the filters of each unanswered SUBSCRIBE
        self._refused: list[str] = []
        self._wire = wire = Wire(name)
        wire.connect_timeout = _TIMEOUT_S
        wire.on_connect = lambda _c, _d, _flags, code, _p: self._answered(code)
        wire.on_subscribe = lambda _c, _d, number, codes, _p: self._subscribed(number, codes)

    @property
    def is_open(self) -> bool:
        return not self._lost.done()

    async def open(self, will: tuple[str, bytes] | None) -> None:
        wire, settings = self._wire, self.settings
        if settings.username:
            wire.username_pw_set(settings.username, password(settings))
        if context := tls_context(settings):
            wire.tls_set_context(context)
        if settings.transport == "websockets":
            require("websockets", "websockets")
            wire.wrap_socket = self._open_websocket
        if will:
            wire.will_set(*will, qos=1, retain=True)
        wire.on_socket_register_write = lambda *_: None  # the writing is done here
        try:
            await in_thread(lambda: wire.connect(settings.host, settings.port, settings.keepalive_s))
        except ssl.SSLCertVerificationError as error:
            remedy = "check mqtt.ca_file, and that mqtt.host is a name in the certificate"
            raise RunError(
                f"the broker at {self.address} is not trusted: {error.verify_message}: {remedy}"
            ) from error
        except (ssl.SSLError, ConnectionResetError) as error:
            raise RunError(
                f"no TLS session with the broker at {self.address} ({error}): "
                "check that mqtt.port is its TLS port, and the client certificate"
            ) from error
        except (OSError, ValueError) as error:
            raise RunError(f"cannot reach the broker at {self.address}: {error}") from error
        sock: Any = wire.socket()
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._fd = sock.fileno()
        wire.on_socket_close = lambda *_: self.drop("the connection broke")
        self._loop.add_reader(self._fd, self._read)
        self._write()
        try:
            code: ReasonCode = await self._await_answer()
        except RunError as error:
            remedy = "check mqtt.tls, mqtt.transport and the client certificate"
            raise RunError(f"{error}, before the login: {remedy}") from error
        if code.is_failure:
            remedy = "check mqtt.username and its password"
            if code == "Client identifier not valid":
                remedy = "set mqtt.client_id to one that it allows"
            elif not settings.username or password(settings) is None:
                remedy = "no password was given: set mqtt.username and mqtt.password_file"
            raise RunError(f"the broker at {self.address} refused the login ({code}): {remedy}")
        self._keep_alive(time.monotonic())

    def _open_websocket(self, sock: socket.socket) -> object:
        from rsud.bus.websocket import WebSocket

        websocket = WebSocket(sock, self.settings.host, self.settings.port, self.settings.websocket_path)
        try:
            websocket.shake_hands(_TIMEOUT_S)
        except RunError as error:
            raise RunError(
                f"no WebSocket to the broker at {self.address} ({error}): "
                "check mqtt.port, mqtt.tls and mqtt.websocket_path"
            ) from error
        return websocket

    async def subscribe(self, filters: list[str], qos: int = 0) -> None:
        if not filters:
            return
        self._answer, self._refused = self._loop.create_future(), []
        self._asked = {
            self._wire.subscribe([(pattern, qos) for pattern in packet])[1]: packet
            for packet in _in_packets(filters)
        }
        self._write()
        if refused := await self._await_answer():
            raise RunError(
                f"the broker refused the subscription to {', '.join(refused)}: allow it in its ACL"
            )

    def _subscribed(self, number: int, codes: list[ReasonCode]) -> None:
        answers = zip(self._asked.pop(number, []), codes, strict=False)
        self._refused += [pattern for pattern, code in answers if code.is_failure]
        if not self._asked:
            self._answered(self._refused)

    def unsubscribe(self, filters: list[str]) -> None:
        if filters and self.is_open:
            for packet in _in_packets(filters):
                self._wire.unsubscribe(packet)
            self._write()

    def publish(
        self, topic: str, payload: bytes, retain: bool = False, on_ack: Callable[[], object] = lambda: None
    ) -> None:
        """At QoS 1. Like `publish_many`, this only queues: the event loop or `flush` sends."""
        if self.is_open:
            self._wire.publish_acknowledged(topic, payload, retain, on_ack)
            self._loop.add_writer(self._fd, self._write)

    def publish_many(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """At QoS 0."""
        if self.is_open:
            self._wire.publish_many(messages)
            self._loop.add_writer(self._fd, self._write)

    def flush(self) -> None:
        """Write what the socket takes now."""
        self._write()

    async def drain(self, acknowledged: bool = False) -> None:
        """Wait until all is written and, if asked, acknowledged. Raises RunError if the broker is lost."""
        self._write()
        while self.is_open and (self._wire.want_write() or (acknowledged and self._wire.unacknowledged)):
            await asyncio.sleep(0.002)
        if not self.is_open:
            await self.until_lost()

    async def until_lost(self) -> None:
        raise RunError(f"lost the broker at {self.address}: {await asyncio.shield(self._lost)}")

    async def goodbye(self) -> None:
        """Leave without firing the will, once the broker has all that was published."""
        with suppress(TimeoutError, RunError):
            await asyncio.wait_for(self.drain(acknowledged=True), 3.0)
            self._wire.disconnect()
            self._write()

    def drop(self, cause: str) -> None:
        if not self.is_open:
            return
        self._lost.set_result(cause)
        if self._fd >= 0:
            self._loop.remove_reader(self._fd)
            self._loop.remove_writer(self._fd)
            if sock := self._wire.socket():
                sock.close()

    def _answered(self, answer: object) -> None:
        if not self._answer.done():
            self._answer.set_result(answer)

    async def _await_answer(self) -> Any:
        await asyncio.wait(
            [self._answer, self._lost], timeout=_TIMEOUT_S, return_when=asyncio.FIRST_COMPLETED
        )
        if not self._answer.done():
            self.drop("it does not answer")
            await self.until_lost()
        return self._answer.result()

    def _read(self) -> None:
        earlier, self._heard = self._heard, time.monotonic()
        try:
            messages = self._wire.read()
        except OSError as error:
            self.drop(str(error))
            return
        if self._wire.want_write():
            self._write()
        # Waking up costs more than a message does, so a trickle is left to gather for a moment.
        is_trickle = (
            self._heard - earlier < 2 * _GATHER_S
            and sum(len(m[1]) for m in messages[:_TRICKLE_MESSAGES]) < _TRICKLE_BYTES
        )
        if is_trickle and 0 < len(messages) < _TRICKLE_MESSAGES and self.is_open:
            self._loop.remove_reader(self._fd)
            self._loop.call_later(_GATHER_S, self._resume)
        if messages:
            self.on_messages(messages)

    def _resume(self) -> None:
        if self.is_open:
            self._loop.add_reader(self._fd, self._read)

    def _write(self) -> None:
        if self.is_open:
            self._wire.loop_write()
        if not self.is_open:
            return
        if self._wire.want_write():
            self._loop.add_writer(self._fd, self._write)
        else:
            self._loop.remove_writer(self._fd)
            self._drained = time.monotonic()

    def _keep_alive(self, due: float) -> None:
        """Ping, and give up a broker that neither speaks nor reads. Any byte counts as an answer."""
        if not self.is_open:
            return
        now = time.monotonic()
        frozen_s = max(0.0, now - due - self.settings.keepalive_s / 4)  # this process was, not the broker
        self._heard, self._drained = min(now, self._heard + frozen_s), min(now, self._drained + frozen_s)
        self._wire.ping()
        self._write()
        if time.monotonic() - min(self._heard, self._drained) > 1.4 * self.settings.keepalive_s:
            self.drop("it stopped answering")
        pause = self.settings.keepalive_s / 4
        self._loop.call_later(pause, self._keep_alive, now + pause)

"""A model MQTT broker, and connections to it that behave like TCP: in order, and late rather than lost."""

import asyncio
from collections import deque

from rsud.bus.codec import decode_object
from rsud.bus.topics import matches
from rsud.errors import RunError
from tests.rig import Heard

LATENCY_S = 0.004
FORBIDDEN = "forbidden/#"  # a filter that the broker refuses
_ANSWER_S, _CLIENT_PATIENCE_S, _BROKER_PATIENCE_S = 5.0, 7.0, 7.5  # with a keepalive of 5 s


class Broker:
    def __init__(self, clock):
        self.clock, self.is_up = clock, True
        self.retained, self._saved, self.sessions = {}, {}, {}
        self.heard = []  # all that the programs have published
        self.loses = self.loses_ack = lambda topic: False  # of the messages that ask for an acknowledgement
        self.repeat_ack = {}  # by topic: a function that sends the latest acknowledgement once more
        self.judge = None  # if there is one, it sees each message as it is sent, published and received

    def stop(self, keeps="all"):
        """It keeps "all", as with persistence; "nothing"; or, as after a crash, its "last_save"."""
        for connection in list(self.sessions.values()):
            self.end(connection, fire_will=keeps == "all")
        self._saved = {"all": self.retained, "nothing": {}, "last_save": self._saved}[keeps]
        self.retained, self.is_up = {}, False

    def start(self):
        if not self.is_up:
            self.retained, self.is_up = dict(self._saved), True

    def save(self):
        if self.is_up:
            self._saved = dict(self.retained)

    def forget_wills(self, process):
        for connection in self.sessions.values():
            if connection.process is process:
                connection.will = None

    def publish(self, topic, payload, retain=False, sender=None):
        if not self.is_up:
            return
        if retain:
            self.retained[topic] = payload
        if sender:
            self.heard.append(Heard(self.clock.now, topic, message := decode_object(payload), retain))
            if self.judge:
                self.judge.published(sender, topic, message)
        for connection in self.sessions.values():
            if any(matches(pattern, topic) for pattern in connection.filters):
                connection.down.send(connection.receive, topic, payload, False)

    def begin(self, connection):
        if old := self.sessions.get(connection.name):
            self.end(old)
        self.sessions[connection.name] = connection

    def end(self, connection, fire_will=True):
        if self.has(connection):
            del self.sessions[connection.name]
            connection.down.send(connection.drop, "the broker closed the connection")
            if fire_will and connection.will:
                self.publish(*connection.will, retain=True, sender=connection.process)

    def has(self, connection):
        return self.sessions.get(connection.name) is connection


class _Pipe:
    """One way of a connection."""

    def __init__(self, process, arrive):
        self.process, self.clock, self.arrive, self.packets = process, process.clock, arrive, deque()

    def send(self, *packet):
        self.packets.append(packet)
        self.clock.after(LATENCY_S, self._pass_one)

    def _pass_one(self):
        if self.clock.now < self.process.cut_until:
            self.clock.at(self.process.cut_until, self._pass_one)
        else:
            self.arrive(*self.packets.popleft())


class Connection:
    """Stands in for `rsud.bus.connection.Connection`."""

    address = "model:1883"

    def __init__(self, broker, process, on_messages, name):
        self.broker, self.process, self.on_messages, self.name = broker, process, on_messages, name
        self.clock, self.filters, self.will = broker.clock, [], None
        self.up, self.down = _Pipe(process, self._at_broker), _Pipe(process, process.call)
        self._lost = process.loop.create_future()
        self._pinged = self._answered = self.clock.now

    @property
    def is_open(self):
        return not self._lost.done()

    # The client's end.

    async def open(self, will):
        await asyncio.sleep(2 * LATENCY_S)
        if not self.broker.is_up or self.clock.now < self.process.cut_until:
            raise RunError("cannot reach the broker")
        self.will = will
        self.broker.begin(self)
        self._keep_alive()
        await self._ask(lambda: None)

    async def subscribe(self, filters):
        if filters:
            await self._ask(self._subscribe, [pattern for pattern in filters if pattern != FORBIDDEN])
        if FORBIDDEN in filters:
            raise RunError("the broker refused the subscription")

    def unsubscribe(self, filters):
        self._send(self._unsubscribe, filters)

    def publish(self, topic, payload, retain=False, on_ack=lambda: None):
        if self.broker.judge:
            self.broker.judge.sent(self.process, topic, payload)
        self._send(self._publish_acknowledged, topic, payload, retain, on_ack)

    def publish_many(self, messages):
        for topic, payload in messages:
            self._send(self.broker.publish, topic, payload, False, self.process)

    def flush(self):
        pass

    async def until_lost(self):
        raise RunError(f"lost the broker: {await asyncio.shield(self._lost)}")

    async def goodbye(self):
        self._send(self.broker.end, self, False)
        await asyncio.sleep(2 * LATENCY_S)

    def drop(self, cause):
        if self.is_open:
            self._send(self.broker.end, self)
            self._lost.set_result(cause)

    def receive(self, topic, payload, retained):
        if self.is_open:
            if self.broker.judge:
                self.broker.judge.received(self, topic, payload, retained)
            self.on_messages([(topic, payload, retained)])

    def _send(self, *packet):
        if self.is_open:
            self.up.send(*packet)

    async def _ask(self, *packet):
        answer = self.process.loop.create_future()
        self._send(self.down.send, answer.set_result, None)
        self._send(*packet)
        await asyncio.wait([answer, self._lost], timeout=_ANSWER_S, return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            self.drop("it does not answer")
            await self.until_lost()

    # The broker's end.

    def _at_broker(self, call, *arguments):
        if self.broker.has(self):
            call(*arguments)

    def _subscribe(self, filters):
        self.filters += filters
        for pattern in filters:
            for topic, payload in self.broker.retained.items():
                if matches(pattern, topic):
                    self.down.send(self.receive, topic, payload, True)

    def _unsubscribe(self, filters):
        self.filters = [pattern for pattern in self.filters if pattern not in filters]

    def _publish_acknowledged(self, topic, payload, retain, on_ack):
        def acknowledge():
            self.down.send(lambda: self.is_open and on_ack())

        if not self.broker.loses(topic):
            self.broker.publish(topic, payload, retain, self.process)
            self.broker.repeat_ack[topic] = acknowledge
            if not self.broker.loses_ack(topic):
                acknowledge()

    def _keep_alive(self):
        """Each end gives up the other after a silence."""
        now = self.clock.now
        if self.process.is_well:
            self._pinged = now
        if now >= self.process.cut_until:
            self._answered = now
        if now - self._pinged > _BROKER_PATIENCE_S:
            self.broker.end(self)
        if now - self._answered > _CLIENT_PATIENCE_S:
            self.process.call(self.drop, "it stopped answering")
        if self.is_open or self.broker.has(self):
            self.clock.after(0.5, self._keep_alive)

"""paho, with a fast lane for messages. This is the only module that leans on its private parts.

paho reads each packet with three system calls and builds an object for it. Here one large read
is cut into packets: QoS 0 messages and PUBACKs are handled on the spot, and all others go to paho
through `_sock_recv`. Messages leave ready-made through `_packet_queue`, many of them as one buffer.
"""

import ssl
from collections.abc import Callable, Iterable
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

Received = tuple[str, bytes, bool]  # topic, payload, retained

LARGEST_PACKET = 2 * 1024 * 1024 + 70_000  # a longer message is skipped without being stored
OVERSIZED = bytes(2 * 1024 * 1024 + 1)  # stands in for the payload of such a message
_READ_BYTES = 1 << 17
_PUBLISH, _PUBACK = 0x30, 0x40  # a packet's first byte
_RETAIN, _QOS_1 = 0x01, 0x02  # flags in that of a PUBLISH
_ROOM_FOR_TOPIC = 70_000  # bytes: the longest topic, and a header
_FIRST_NUMBER = 1 << 12  # paho numbers its subscriptions from 1


class Wire(paho.Client):
    def __init__(self, client_id: str) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, clean_session=True, protocol=paho.MQTTv311)
        self._unread = bytearray()
        self._awaited_length = 0  # the length of the packet at the start of `_unread`, if known
        self._bytes_to_skip = 0
        self._packet = b""
        self._received: list[Received] = []
        self.unacknowledged: dict[int, Callable[[], object]] = {}  # by packet number: what its PUBACK calls
        self._number = _FIRST_NUMBER
        self.wrap_socket: Callable[[Any], Any] = lambda sock: sock  # given the connected socket, after TLS
        self.on_message = self._take_from_paho

    def _create_socket(self) -> Any:
        return self.wrap_socket(super()._create_socket())

    def read(self) -> list[Received]:
        """The messages in one read of the socket. Raises OSError if the connection is gone."""
        sock: Any = self.socket()
        try:
            data = sock.recv(_READ_BYTES)
            while isinstance(sock, ssl.SSLSocket) and sock.pending():  # which no poll would report
                data += sock.recv(_READ_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return []
        if not data:
            raise ConnectionResetError("the broker closed the connection")
        return self.feed(data)

    def feed(self, data: bytes) -> list[Received]:
        """Take in bytes from the broker, and return the messages that they complete."""
        if self._bytes_to_skip:
            data, self._bytes_to_skip = data[self._bytes_to_skip :], max(0, self._bytes_to_skip - len(data))
        self._unread += data
        if len(self._unread) < self._awaited_length:
            return []
        data, self._received = bytes(self._unread), []
        del self._unread[: self._handle_packets(data)]
        return self._received

    def _handle_packets(self, data: bytes) -> int:
        """Handle the whole packets, and return where the rest begins."""
        at, size, keep = 0, len(data), self._received.append
        self._awaited_length = 0
        while at + 2 <= size:
            kind, length, body = data[at], data[at + 1], at + 2
            if length > 127:
                length, body = _variable_length(data, at + 1)
                if body < 0:
                    break
            end = body + length
            if end > size:
                if length <= LARGEST_PACKET:
                    self._awaited_length = end - at
                    break
                if size - body < _ROOM_FOR_TOPIC:  # wait for its topic
                    break
                self._bytes_to_skip = end - size
                topic = data[body + 2 : body + 2 + int.from_bytes(data[body : body + 2])]
                keep((topic.decode(errors="replace"), OVERSIZED, False))
                return size
            if kind & ~_RETAIN == _PUBLISH and length >= 2:
                payload = body + 2 + (data[body] << 8 | data[body + 1])
                keep(
                    (data[body + 2 : payload].decode("utf-8", "replace"), data[payload:end], kind != _PUBLISH)
                )
            elif kind == _PUBACK:
                self.unacknowledged.pop(int.from_bytes(data[body : body + 2]), lambda: None)()
            else:
                self._packet = data[at:end]
                self.loop_read()
            at = end
        return at

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._packet:
            raise BlockingIOError
        part, self._packet = self._packet[:bufsize], self._packet[bufsize:]
        return part

    def _take_from_paho(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        try:
            self._received.append((message.topic, bytes(message.payload), bool(message.retain)))
        except UnicodeDecodeError:
            return

    def publish_many(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Queue QoS 0 messages, in order with all others."""
        if packets := b"".join([publish_packet(topic, payload) for topic, payload in messages]):
            self._queue_raw(packets)

    def publish_acknowledged(
        self, topic: str, payload: bytes, retain: bool, on_ack: Callable[[], object]
    ) -> None:
        """Queue a QoS 1 message. paho would refuse one whose number a lost PUBACK still held."""
        number = self._number = self._number + 1 if self._number < 0xFFFF else _FIRST_NUMBER
        self.unacknowledged[number] = on_ack
        self._queue_raw(publish_packet(topic, number.to_bytes(2) + payload, _PUBLISH | _QOS_1 | retain))

    def ping(self) -> None:
        self._queue_raw(b"\xc0\x00")

    def _queue_raw(self, packets: bytes) -> None:
        # Filed as a ping, for which paho keeps no books.
        self._packet_queue(paho.PINGREQ, memoryview(packets), 0, 0)  # type: ignore[arg-type]  # sliced without copies


def publish_packet(topic: str, payload: bytes, kind: int = _PUBLISH) -> bytes:
    name = topic.encode()
    length, head = 2 + len(name) + len(payload), kind.to_bytes(1)
    while length > 127:
        head, length = head + bytes([length & 127 | 128]), length >> 7
    return b"%b%c%b%b%b" % (head, length, len(name).to_bytes(2), name, payload)


def _variable_length(data: bytes, at: int) -> tuple[int, int]:
    """A packet's length and where its body begins; -1 for that if more bytes are needed."""
    length = 0
    for place, byte in enumerate(data[at : at + 4]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            return length, at + place + 1
    if len(data) >= at + 4:
        raise ConnectionError("the other side does not speak MQTT: check the port, and mqtt.tls")
    return 0, -1

"""A WebSocket that looks like a plain socket.

paho's own reads one frame a call, masks byte by byte in Python, and answers a ping without a mask.
"""

import socket
import ssl
import time
from contextlib import suppress
from typing import Any

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import WebSocketURI

from rsud.errors import RunError

_READ = 1 << 17  # more than a TLS record, so that none is left half read where no poll would report it
_LONGEST_SENT, _LONGEST_RECEIVED = 1 << 16, 1 << 25  # bytes of a frame


class WebSocket:
    def __init__(self, sock: socket.socket, host: str, port: int, path: str) -> None:
        self._sock, self._unsent, self._taken = sock, bytearray(), 0
        self.close, self.fileno = sock.close, sock.fileno
        self.setblocking, self.setsockopt = sock.setblocking, sock.setsockopt
        uri = WebSocketURI(isinstance(sock, ssl.SSLSocket), host, port, path, "")
        self._protocol = ClientProtocol(uri, subprotocols=[Subprotocol("mqtt")], max_size=_LONGEST_RECEIVED)

    def shake_hands(self, seconds: float) -> None:
        """It blocks. Raises RunError, with the cause."""
        protocol, end = self._protocol, time.monotonic() + seconds
        protocol.send_request(protocol.connect())
        try:
            self._sock.settimeout(seconds)
            self._sock.sendall(b"".join(protocol.data_to_send()))
            while protocol.state is not State.OPEN:
                self._sock.settimeout(max(0.001, end - time.monotonic()))
                if not (data := self._sock.recv(_READ)):
                    raise ConnectionResetError("it closed the connection")
                protocol.receive_data(data)
                if protocol.handshake_exc:
                    raise ConnectionError(str(protocol.handshake_exc)[:200])
        except OSError as error:
            self.close()
            raise RunError(str(error)) from error

    def recv(self, size: int) -> bytes:
        """What the frames of one read hold. Empty at the end of the connection."""
        protocol = self._protocol
        if protocol.state is not State.OPEN or not (data := self._sock.recv(size)):
            return b""
        protocol.receive_data(data)
        if protocol.parser_exc:
            raise ConnectionError(f"bad WebSocket data: {protocol.parser_exc}")
        with suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            self._flush()  # a pong; what does not fit leaves with the next MQTT ping
        frames = (event for event in protocol.events_received() if isinstance(event, Frame))
        payload = b"".join(frame.data for frame in frames if frame.opcode in (Opcode.BINARY, Opcode.CONT))
        if not payload and protocol.state is State.OPEN:
            raise BlockingIOError
        return payload

    def send(self, data: Any) -> int:
        """As with TLS, a call that would block must be repeated with the same data."""
        if self._protocol.state is not State.OPEN:
            raise BrokenPipeError
        if not self._taken:
            self._taken = min(len(data), _LONGEST_SENT)
            self._protocol.send_binary(bytes(data[: self._taken]))
        self._flush()
        taken, self._taken = self._taken, 0
        return taken

    def _flush(self) -> None:
        self._unsent += b"".join(self._protocol.data_to_send())
        while self._unsent:
            del self._unsent[: self._sock.send(bytes(self._unsent))]

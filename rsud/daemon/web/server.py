"""The read-only HTTP listener. It has its own threads and sees only pictures, so it delays no cycle."""

import ipaddress
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import urlsplit

from rsud.config.schema import Http
from rsud.daemon.journal import Picture
from rsud.daemon.web.routes import MAP_PATHS, Response, routes
from rsud.errors import RunError
from rsud.system.clock import Clock
from rsud.system.log import log

_MOST_CONNECTIONS, _TIMEOUT_S = 32, 5.0
_PIECE_BYTES = 32_768  # the timeout is for each write, so it ends a stalled viewer and spares a slow one
_PAUSE_S = 0.01  # between two requests: these threads share the interpreter with the cycles
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
}


class _Server(ThreadingHTTPServer):
    block_on_close = False
    request_queue_size = 64

    def __init__(self, settings: Http, clock: Clock, latest: Callable[[], Picture | None]) -> None:
        self.routes, self.latest = routes(settings, clock), latest
        self.free_connections = threading.BoundedSemaphore(_MOST_CONNECTIONS)
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        super().__init__((settings.host, settings.port or 0), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without the name lookup that HTTPServer adds

    def verify_request(self, request: Any, client_address: Any) -> bool:
        time.sleep(_PAUSE_S)
        return self.free_connections.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            pass  # the viewer has gone
        finally:
            self.free_connections.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.exception("http_error")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _TIMEOUT_S

    def do_GET(self) -> None:
        response = self._answer()
        self.send_response(response.status)
        self.send_header("Content-Type", response.kind)
        self.send_header("Content-Length", str(len(response.body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            for start in range(0, len(response.body), _PIECE_BYTES):
                self.wfile.write(response.body[start : start + _PIECE_BYTES])

    do_HEAD = do_GET

    def _answer(self) -> Response:
        path = self.path.partition("?")[0]
        if path not in self.server.routes:
            return Response(b"not found\n", "text/plain", 404)
        if path in MAP_PATHS and self._is_misdirected():
            return Response(b"open the map as localhost, or by its IP address\n", "text/plain", 421)
        return self.server.routes[path](self.server.latest())

    def _is_misdirected(self) -> bool:
        """A web site can point its own name at loopback, and would then read the map through a browser."""
        if not ipaddress.ip_address(str(self.server.server_address[0])).is_loopback:
            return False
        try:
            name = urlsplit("//" + self.headers.get("Host", "localhost")).hostname
            return name != "localhost" and not ipaddress.ip_address(name or "")
        except ValueError:
            return True

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def serving(settings: Http, clock: Clock, latest: Callable[[], Picture | None]) -> Iterator[None]:
    if settings.port is None:
        yield
        return
    try:
        server = _Server(settings, clock, latest)
    except OSError as error:
        raise RunError(
            f"cannot listen on {settings.host}:{settings.port}: {error.strerror}: change http.port"
        ) from error
    threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
    log.info("listening", host=settings.host, port=settings.port)
    with server:
        try:
            yield
        finally:
            server.shutdown()

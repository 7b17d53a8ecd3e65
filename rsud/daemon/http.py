"""The read-only HTTP listener. It has its own threads and sees only snapshots, so it delays no cycle."""

import json
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from rsud.config.schema import Http
from rsud.daemon.snapshot import Snapshot
from rsud.errors import RunError
from rsud.log import log

_MOST_CONNECTIONS, _TIMEOUT_S = 32, 5.0


class Response(NamedTuple):
    body: bytes
    kind: str = "application/json"
    status: int = 200


Route = Callable[[Snapshot | None], Response]


def is_fresh(snapshot: Snapshot | None) -> bool:
    """Whether cycles are finishing, which they do only while the daemon is connected."""
    return snapshot is not None and time.monotonic() - snapshot.taken < snapshot.zone.config.control.lease / 2


def _health(snapshot: Snapshot | None) -> Response:
    healthy = is_fresh(snapshot)
    body = {"healthy": healthy, "mode": snapshot.cycle["mode"] if snapshot and healthy else None}
    return Response(json.dumps(body).encode() + b"\n", status=200 if healthy else 503)


def _routes(settings: Http) -> dict[str, Route]:
    routes: dict[str, Route] = {"/healthz": _health}
    if settings.metrics:
        from rsud.daemon.metrics import exposition

        routes["/metrics"] = lambda snapshot: Response(*exposition(snapshot, is_fresh(snapshot)))
    return routes


class _Server(ThreadingHTTPServer):
    block_on_close = False

    def __init__(self, settings: Http, latest: Callable[[], Snapshot | None]) -> None:
        self.routes, self.latest = _routes(settings), latest
        self.seats = threading.BoundedSemaphore(_MOST_CONNECTIONS)
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        super().__init__((settings.host, settings.port or 0), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without the name lookup that HTTPServer adds

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self.seats.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            pass  # the viewer has gone
        finally:
            self.seats.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.exception("http_error")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _TIMEOUT_S

    def do_GET(self) -> None:
        route = self.server.routes.get(urlsplit(self.path).path)
        response = route(self.server.latest()) if route else Response(b"not found\n", "text/plain", 404)
        self.send_response(response.status)
        self.send_header("Content-Type", response.kind)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(response.body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def serving(settings: Http, latest: Callable[[], Snapshot | None]) -> Iterator[None]:
    if settings.port is None:
        yield
        return
    try:
        server = _Server(settings, latest)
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

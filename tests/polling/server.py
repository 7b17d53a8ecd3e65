"""An agency's web server, on loopback."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from tests.rig import place


class Asked(NamedTuple):
    t: float
    path: str
    headers: object


class Server:
    """`answer` gets each request's handler, and returns a status, a body and headers, or writes by itself."""

    def __init__(self, answer, tls=None):
        self.answer, self.asked, self.closed = answer, [], threading.Event()
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                server.asked.append(Asked(time.monotonic(), self.path, self.headers))
                with suppress(OSError):
                    if reply := server.answer(self):
                        self.reply(*reply)

            def reply(self, status, body=b"", headers=()):
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **dict(headers)}.items():
                    if value is not None:
                        self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self.http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self.http.socket = tls.wrap_socket(self.http.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.http.server_port}/vehicles"
        threading.Thread(target=self.http.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.closed.set()
        self.http.shutdown()
        self.http.server_close()


def positions(**buses):
    """GTFS-realtime of this moment, as JSON. Each bus stands that many metres east."""
    entities = [
        {"id": name, "vehicle": {"position": dict(zip(("latitude", "longitude"), place(east), strict=True))}}
        for name, east in buses.items()
    ]
    header = {"gtfsRealtimeVersion": "2.0", "timestamp": time.time()}
    return json.dumps({"header": header, "entity": entities}).encode()

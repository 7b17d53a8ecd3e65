"""What the HTTP listener serves: the health check, the metrics and the map."""

import json
import time
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from typing import NamedTuple

from rsud.config.schema import Http
from rsud.daemon.reporting.snapshot import Snapshot
from rsud.daemon.web.documents import Documents

MAP_PATHS = _SITES, _LIVE = "/sites.json", "/live.json"
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Response(NamedTuple):
    body: bytes
    kind: str = "application/json"
    status: int = 200


Route = Callable[[Snapshot | None], Response]


def routes(settings: Http) -> dict[str, Route]:
    found: dict[str, Route] = {"/healthz": _health}
    if settings.metrics is not False:
        found["/metrics"] = _metrics()
    if settings.map:
        documents = Documents()
        found |= _page() | {_SITES: partial(_sites, documents), _LIVE: partial(_live, documents)}
    return found


def _is_fresh(snapshot: Snapshot | None) -> bool:
    """Whether cycles are finishing, which they do only while the daemon is connected."""
    return snapshot is not None and time.monotonic() - snapshot.taken < snapshot.zone.config.control.lease / 2


def _health(snapshot: Snapshot | None) -> Response:
    healthy = _is_fresh(snapshot)
    body = {"healthy": healthy, "mode": snapshot.cycle["mode"] if snapshot and healthy else None}
    return Response(json.dumps(body).encode() + b"\n", status=200 if healthy else 503)


def _metrics() -> Route:
    if not find_spec("prometheus_client"):
        return _fixed(Response(b"metrics need an extra: pip install '.[metrics]'\n", "text/plain", 404))
    from rsud.daemon.web.metrics import exposition

    return lambda snapshot: Response(*exposition(snapshot, _is_fresh(snapshot)))


def _page() -> dict[str, Route]:
    """Read now, so that no request touches the disk."""
    found = {
        f"/{file.name}": _fixed(Response(file.read_bytes(), f"{kind}; charset=utf-8"))
        for file in files("rsud.daemon.web").joinpath("static").iterdir()
        if (kind := _MEDIA_TYPES.get(file.name.rpartition(".")[2]))
    }
    return found | {"/": found["/index.html"]}


def _fixed(response: Response) -> Route:
    return lambda _: response


def _sites(documents: Documents, snapshot: Snapshot | None) -> Response:
    return Response(documents.sites(snapshot.zone)[0]) if snapshot else Response(b"null", status=503)


def _live(documents: Documents, snapshot: Snapshot | None) -> Response:
    if snapshot is None:
        return Response(b'{"healthy":false,"age_s":null,"frame":null}')
    healthy, age_s = json.dumps(_is_fresh(snapshot)).encode(), time.monotonic() - snapshot.taken
    return Response(b'{"healthy":%b,"age_s":%.3f,"frame":%b}' % (healthy, age_s, documents.frame(snapshot)))

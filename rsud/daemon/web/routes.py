"""What the HTTP listener serves: the health check, the metrics and the map."""

import json
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from typing import NamedTuple

from rsud.config.schema import Http
from rsud.daemon.journal import Picture
from rsud.daemon.web.documents import Documents
from rsud.system.clock import Clock

MAP_PATHS = _SITES, _LIVE = "/sites.json", "/live.json"
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Response(NamedTuple):
    body: bytes
    kind: str = "application/json"
    status: int = 200


Route = Callable[[Picture | None], Response]


def routes(settings: Http, clock: Clock) -> dict[str, Route]:
    found: dict[str, Route] = {"/healthz": partial(_health, clock)}
    if settings.metrics is not False:
        found["/metrics"] = _metrics(clock)
    if settings.map:
        documents = Documents()
        found |= _page() | {_SITES: partial(_sites, documents), _LIVE: partial(_live, documents, clock)}
    return found


def _is_fresh(picture: Picture | None, clock: Clock) -> bool:
    return picture is not None and picture.is_fresh(clock.now())


def _health(clock: Clock, picture: Picture | None) -> Response:
    healthy = _is_fresh(picture, clock)
    body = {"healthy": healthy, "mode": picture.cycle["mode"] if picture and healthy else None}
    return Response(json.dumps(body).encode() + b"\n", status=200 if healthy else 503)


def _metrics(clock: Clock) -> Route:
    if not find_spec("prometheus_client"):
        return _fixed(Response(b"metrics need an extra: pip install '.[metrics]'\n", "text/plain", 404))
    from rsud.daemon.web.metrics import exposition

    return lambda picture: Response(*exposition(picture, _is_fresh(picture, clock)))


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


def _sites(documents: Documents, picture: Picture | None) -> Response:
    return Response(documents.sites(picture.view.zone)[0]) if picture else Response(b"null", status=503)


def _live(documents: Documents, clock: Clock, picture: Picture | None) -> Response:
    if picture is None:
        return Response(b'{"healthy":false,"age_s":null,"frame":null}')
    healthy = json.dumps(_is_fresh(picture, clock)).encode()
    age_s = clock.now() - picture.taken
    return Response(b'{"healthy":%b,"age_s":%.3f,"frame":%b}' % (healthy, age_s, documents.frame(picture)))

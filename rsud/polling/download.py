"""One GET, bounded in size, which another thread can break off.

No error quotes the URL, a header or the server's own words, since any of them may hold the key.
"""

import gzip
import io
import socket
import ssl
import zlib
from contextlib import suppress
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection, responses
from typing import Any, NamedTuple
from urllib.error import URLError
from urllib.parse import urljoin, urlsplit
from urllib.request import AbstractHTTPHandler, OpenerDirector, ProxyHandler, Request

from rsud import __version__
from rsud.errors import RunError
from rsud.telemetry.report import LARGEST_PAYLOAD

_HEADERS = {"User-Agent": f"rsud/{__version__}", "Accept": "*/*", "Accept-Encoding": "gzip"}
_CONDITIONAL_HEADERS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_REDIRECTS, _MOST_REDIRECTS = (301, 302, 303, 307, 308), 5
_TOO_LARGE = f"the answer is over {LARGEST_PAYLOAD >> 20} MiB: ask for vehicle positions alone, as protobuf"


class Answer(NamedTuple):
    body: bytes | None  # None for "304 Not Modified"
    conditions: dict[str, str]  # the headers with which to ask for it again only if it has changed


class Refused(RunError):
    """The server answered with an error."""

    def __init__(self, status: int, retry_after: str) -> None:
        hint = ": check the key" if status in (401, 403) else ""
        super().__init__(f"HTTP {status} {responses.get(status, '')}".rstrip() + hint)
        self.retry_after = retry_after


class Download(AbstractHTTPHandler):
    def __init__(self, timeout_s: float) -> None:
        super().__init__()
        self._timeout_s, self._sockets, self._is_broken_off = timeout_s, list[socket.socket](), False

    def get(self, url: str, conditions: dict[str, str], secret_headers: dict[str, str]) -> Answer:
        """It blocks. `secret_headers` go to the URL's own server, and to none that it redirects to."""
        try:
            return self._follow(url, conditions, secret_headers)
        except (OSError, HTTPException, ValueError, EOFError, zlib.error) as error:
            raise RunError(_cause(error)) from None

    def break_off(self) -> None:
        """Make a `get` in another thread fail now.

        A socket's timeout starts afresh with each byte, so a slow server could otherwise hold it for ever.
        """
        self._is_broken_off = True
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def _follow(self, url: str, conditions: dict[str, str], secret_headers: dict[str, str]) -> Answer:
        # urllib's usual opener would also follow to ftp:, and read a redirect's body however long it is.
        opener, origin = OpenerDirector(), urlsplit(url)[:2]
        opener.add_handler(ProxyHandler())
        opener.add_handler(self)
        for _ in range(1 + _MOST_REDIRECTS):
            headers = _HEADERS | conditions | (secret_headers if urlsplit(url)[:2] == origin else {})
            with opener.open(Request(url, headers=headers), timeout=self._timeout_s) as response:
                if response.status not in _REDIRECTS or "Location" not in response.headers:
                    return _answer(response, conditions)
                allowed = "https", urlsplit(url).scheme
                url = urljoin(url, response.headers["Location"])
                if urlsplit(url).scheme not in allowed:
                    raise RunError("it redirects to an address that is not HTTPS")
        raise RunError(f"it redirects more than {_MOST_REDIRECTS} times")

    # urllib calls these two by their names.

    def http_open(self, request: Request) -> HTTPResponse:
        return self.do_open(self._noting_socket(HTTPConnection), request)

    def https_open(self, request: Request) -> HTTPResponse:
        return self.do_open(self._noting_socket(HTTPSConnection), request, context=_tls_context())

    def _noting_socket(self, kind: Any) -> Any:
        """A subclass of that kind of connection, which leaves its socket where `break_off` finds it."""
        download = self

        class Connection(kind):  # type: ignore[misc]
            def connect(self) -> None:
                super().connect()
                download._sockets.append(self.sock)
                if download._is_broken_off:  # while the name was being looked up
                    raise TimeoutError

        return Connection


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()


def _answer(response: HTTPResponse, asked_with: dict[str, str]) -> Answer:
    if response.status == 304:
        return Answer(None, asked_with)
    if response.status == 204:
        return Answer(b"", {})
    if response.status != 200:
        raise Refused(response.status, response.headers.get("Retry-After", ""))
    if (response.length or 0) > LARGEST_PAYLOAD:
        raise RunError(_TOO_LARGE)
    body = response.read(LARGEST_PAYLOAD + 1)
    if response.length:  # bytes that Content-Length promised, and that did not come
        raise EOFError
    if len(body) <= LARGEST_PAYLOAD and body.startswith(b"\x1f\x8b"):  # a .gz file has no Content-Encoding
        body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(LARGEST_PAYLOAD + 1)
    if len(body) > LARGEST_PAYLOAD:
        raise RunError(_TOO_LARGE)
    stated = {ask: response.headers.get(name, "") for name, ask in _CONDITIONAL_HEADERS.items()}
    return Answer(body, {ask: value for ask, value in stated.items() if value and value.isprintable()})


def _cause(error: object) -> str:
    match error.reason if isinstance(error, URLError) else error:
        case ssl.SSLCertVerificationError() as failure:
            return f"its certificate is not trusted ({failure.verify_message})"
        case TimeoutError():
            return "no answer in time"
        case OSError(strerror=str(words)):
            return words
    return "the answer is cut off, damaged or not HTTP"

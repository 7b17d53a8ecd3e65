"""The poller, against a real server on loopback."""

import asyncio
import gzip
import itertools
import ssl
import subprocess
import threading
import time
from email.utils import formatdate

import msgspec
import pytest

from rsud.config.schema import Telemetry
from rsud.polling import download
from rsud.polling.poller import Poller
from rsud.telemetry.decoder import Routes
from rsud.telemetry.report import LARGEST_PAYLOAD
from tests.polling.server import Server
from tests.rig import need
from tests.telemetry.messages import configured

KEY = "s3cret+/="


class Watch:
    """A poller, and what it has passed on."""

    def __init__(self):
        self.bodies, self.failures, self.answers, self.is_wanted = [], [], [], True
        self.unchanged = []
        self.poller = Poller(
            lambda messages: self.bodies.append(messages[0][1]),
            lambda _, cause: self.failures.append(cause),
            self.answers.append,
            lambda: self.is_wanted,
            self.unchanged.append,
        )

    def follow(self, *servers, **keys):
        self.poller.follow([Telemetry(**{"url": each.url, "poll_s": 0.05} | keys) for each in servers])


@pytest.fixture
async def watch(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    yield (watch := Watch())
    watch.follow()


@pytest.fixture
def serve(rig):
    return lambda *arguments: rig.keep(Server(*arguments))


@pytest.fixture
def key_file(tmp_path):
    (path := tmp_path / "agency-key").write_text(f"{KEY} \r\n")
    return str(path)


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.01)


def in_turn(*replies):
    """The last one is repeated."""
    replies = itertools.chain(replies, itertools.repeat(replies[-1]))
    return lambda _: next(replies)


async def test_only_what_has_changed_is_a_message(watch, serve):
    stated = {"ETag": '"1"', "Last-Modified": "Sat, 14 Mar 2026 08:00:00 GMT"}
    server = serve(in_turn((200, b"a", stated), (304,), (200, b"a"), (200, gzip.compress(b"b"))))
    watch.follow(server)
    await until(lambda: len(server.asked) > 5)
    assert (watch.bodies, watch.failures, len(watch.answers)) == ([b"a", b"b"], [], 1)
    conditions = [(each.headers["If-None-Match"], each.headers["If-Modified-Since"]) for each in server.asked]
    assert conditions[:4] == [(None, None), (*stated.values(),), (*stated.values(),), (None, None)]
    assert len(watch.unchanged) >= 3


@pytest.mark.parametrize(
    "reply", [(200, b"[]"), (200, b" [ ]\r\n"), (200, b""), (204,), (200, b"\x90")], ids=repr
)
async def test_an_answer_with_no_vehicle_is_a_heartbeat_each_time(watch, serve, reply):
    watch.follow(serve(in_turn(reply, reply, (304,))))
    await until(lambda: len(watch.bodies) > 3)
    assert (set(watch.bodies), watch.failures, watch.unchanged) == ({b"[]"}, [], [])


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((401, KEY.encode()), "HTTP 401 Unauthorized: check the key"),
        ((200, b"", {"Content-Length": 10**12}), "over 2 MiB"),
        ((200, bytes(LARGEST_PAYLOAD + 1), {"Content-Length": None}), "over 2 MiB"),
        ((200, gzip.compress(bytes(LARGEST_PAYLOAD + 1)), {"Content-Encoding": "gzip"}), "over 2 MiB"),
        ((200, b"half", {"Content-Length": 8}), "cut off"),
        ((200, gzip.compress(b"whole")[:-9]), "cut off"),
        ((302, b"", {"Location": "/again"}), "more than 5 times"),
        ((302, b"", {"Location": f"other:{KEY}"}), "not HTTPS"),
        ((302, b"", {"Location": "/a b?s3cret"}), "damaged"),
        (None, "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_failure_is_named_without_the_key(watch, serve, key_file, reply, cause):
    watch.follow(serve(lambda _: reply), key_file=key_file, key_parameter="key")
    await until(lambda: watch.failures)
    assert cause in watch.failures[0]
    assert "s3cret" not in watch.failures[0]
    assert not watch.bodies


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\nSlow: ", b"HTTP/1.0 200 OK\r\n\r\n"])
async def test_a_server_that_drips_is_hung_up_on_and_holds_up_no_other(watch, serve, start):
    hung_up = threading.Event()

    def drip(request):
        try:
            request.wfile.write(start)
            while not slow.closed.wait(0.02):
                request.wfile.write(b"x")
        finally:
            hung_up.set()

    slow = serve(drip)
    watch.follow(slow, serve(lambda _: (200, b"a")), timeout_s=0.5)
    await until(lambda: watch.bodies and watch.failures and hung_up.is_set())
    assert (watch.bodies, set(watch.failures)) == ([b"a"], {"no answer in time"})


async def test_the_pause_doubles_obeys_the_server_and_ends_with_an_answer(watch, serve, monkeypatch):
    pauses, sleep = [], asyncio.sleep

    async def note(seconds):
        pauses.extend([seconds] * (seconds > 1))
        await sleep(min(seconds, 0.01))

    monkeypatch.setattr(asyncio, "sleep", note)
    waits = "soon", "300", formatdate(time.time() + 900, usegmt=True), "9" * 400
    replies = *[(500,)] * 3, *((429, b"", {"Retry-After": wait}) for wait in waits), (200, b"a"), (500,)
    watch.follow(serve(in_turn(*replies)), poll_s=20)
    await until(lambda: len(pauses) >= 9)
    assert pauses[:9] == pytest.approx([40, 80, 120, 120, 300, 900, 3600, 20, 40], abs=9)


async def test_the_key_goes_to_its_own_server_alone(watch, serve, key_file):
    other = serve(lambda _: (200, b"a"))
    home = serve(lambda request: (302, b"", {"Location": other.url if request.path == "/b" else "/b"}))
    watch.follow(home, key_file=key_file, key_header="x-api-key")
    await until(lambda: watch.bodies)
    assert [each.headers["x-api-key"] for each in (*home.asked[:2], other.asked[0])] == [KEY, KEY, None]


async def test_a_credential_stands_in_for_the_file_of_its_name(watch, serve, key_file, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    server, unreadable = serve(lambda _: (200, b"a")), str(tmp_path / "etc/agency-key")
    watch.follow(server, url=server.url + "?agency=1", key_file=unreadable, key_parameter="key")
    await until(lambda: watch.bodies)
    assert server.asked[0].path == "/vehicles?agency=1&key=s3cret%2B%2F%3D"


async def test_a_certificate_is_verified(watch, serve, tmp_path, monkeypatch):
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -keyout key -out crt"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([need("openssl"), *make.split(), *names], cwd=tmp_path, check=True, capture_output=True)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(tmp_path / "crt", tmp_path / "key")
    watch.follow(server := serve(lambda _: (200, b"a"), tls))
    await until(lambda: watch.failures)
    assert ("not trusted" in watch.failures[0], server.asked) == (True, [])
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "crt"))
    download._tls_context.cache_clear()
    await until(lambda: watch.bodies)


async def test_the_proxy_of_the_environment_is_used(watch, serve, monkeypatch):
    proxy, server = serve(lambda _: (200, b"a")), serve(lambda _: (500,))
    monkeypatch.setenv("http_proxy", proxy.url.removesuffix("/vehicles"))
    monkeypatch.setenv("no_proxy", "")
    watch.follow(server)
    await until(lambda: watch.bodies)
    assert proxy.asked[0].path == server.url


async def test_a_reload_keeps_the_pace_of_what_stays_and_a_standby_asks_nothing(watch, serve):
    stays, comes = serve(lambda _: (200, b"a")), serve(lambda _: (200, b"b"))
    watch.is_wanted = False
    watch.follow(stays, poll_s=60)
    await asyncio.sleep(0.1)
    assert not stays.asked
    watch.is_wanted = True
    await until(lambda: watch.bodies)
    watch.follow(stays, comes, poll_s=60)
    await until(lambda: b"b" in watch.bodies)
    assert (watch.bodies, len(stays.asked)) == ([b"a", b"b"], 1)


def test_a_source_has_a_topic_of_its_own_which_is_not_subscribed():
    urls = [{"url": f"https://127.0.0.1/s3cret?agency={n}", "format": "gtfs-rt"} for n in (1, 2)]
    config = configured(telemetry=[{"topic": "+/+/+", "id_wildcard": 1}, *urls])
    first, second = (entry.topic for entry in config.polled)
    assert first != second
    assert "s3cret" not in first
    assert Routes(config).filters == ["rsud/default/telemetry/+", "+/+/+"]
    assert Routes(config).route(first).only is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"url": None}, "topic is missing"),
        ({"url": None, "topic": "a", "poll_s": 5}, "set url"),
        ({"url": "127.0.0.1/s3cret"}, "no web address"),
        ({"url": "http://127.0.0.1:s3cret/"}, "no web address"),
        ({"url": "http://127.0.0.1/a s3cret"}, "no web address"),
        ({"url": "http://me:s3cret@127.0.0.1/"}, "holds a login"),
        ({"key_file": "k"}, "either key_header or key_parameter"),
        ({"key_file": "k", "key_header": "x-api-key: s3cret"}, "the name alone"),
        ({"topic": "a/#"}, "topic is a name"),
    ],
)
def test_a_bad_entry_is_named(keys, message):
    with pytest.raises(msgspec.ValidationError, match=message) as caught:
        configured(telemetry=[{"url": "http://127.0.0.1/"} | keys])
    assert "s3cret" not in str(caught.value)

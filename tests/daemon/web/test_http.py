"""The listener behind the map."""

import json
import socket
from contextlib import ExitStack

import psutil
import pytest

from rsud.config.schema import Http
from rsud.daemon.web.server import serving
from rsud.errors import RunError
from rsud.system.clock import Clock
from tests.daemon.web.parts import Served, get, shows
from tests.rig import free_port, wait_for


def listeners():
    sockets = psutil.Process().net_connections()
    return {tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN}


def test_it_is_off_unless_configured_and_then_on_loopback():
    before, port = listeners(), free_port()
    with serving(Http(), Clock(), lambda: None):
        assert listeners() == before
    with serving(Http(port=port), Clock(), lambda: None):
        assert listeners() - before == {("127.0.0.1", port)}


def test_it_serves_its_own_files_to_its_own_name_and_takes_nothing():
    with serving(Http(port=(port := free_port())), Clock(), lambda: None):
        response, body = get(port, "/")
        assert b"<title>rsud" in body
        assert "default-src 'self'" in response.getheader("Content-Security-Policy")
        assert get(port, "/live.json", "POST")[0].status == 501
        assert get(port, "/../documents.py")[0].status == 404
        assert get(port, "/live.json", Host="localhost:9000")[0].status == 200
        assert get(port, "/live.json", Host="elsewhere.example")[0].status == 421


def test_the_map_can_be_left_out():
    with serving(Http(port=(port := free_port()), map=False), Clock(), lambda: None):
        assert [get(port, path)[0].status for path in ("/", "/live.json", "/healthz")] == [404, 404, 503]


def test_before_the_first_cycle_the_page_waits(browser):
    with serving(Http(port=(port := free_port())), Clock(), lambda: None):
        browser.open(f"http://127.0.0.1:{port}/")
        shows(browser, status="Waiting")
        browser.click(300, 300)
        assert not browser.errors()


def test_stalled_viewers_hold_up_no_cycle_and_are_dropped(rig):
    # Long ids make a large document, and small packets keep the buffers small: the daemon's writes do block.
    sites = {f"{n:x>200}": {"east": 700 * (n % 30), "north": 700 * (n // 30)} for n in range(900)}
    served = Served(rig, sites)
    daemon, whole = psutil.Process(served.daemon.popen.pid), get(served.port, "/sites.json")[1]

    def connected():
        sockets = daemon.net_connections()
        return sum(each.laddr.port == served.port and bool(each.raddr) for each in sockets)

    with ExitStack() as stack:
        for request in [b"GET /live", b"GET /sites.json HTTP/1.0\r\n\r\n"] * 4:
            viewer = stack.enter_context(socket.socket())
            viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            viewer.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 536)
            viewer.connect(("127.0.0.1", served.port))
            viewer.sendall(request)
        wait_for(lambda: connected() == 8)
        served.client.wait_cycles(3)
        assert connected() == 8  # so those cycles did not wait for any of them
        assert json.loads(get(served.port, "/live.json")[1])["healthy"]
        wait_for(lambda: not connected())
        with viewer.makefile("rb") as answer:
            assert 0 < len(answer.read()) < len(whole)
    assert not served.daemon.events("http_error")


def test_the_demo_prints_the_address_of_its_map(rig, browser):
    port = free_port()
    demo = rig.start("demo", "--port", port)
    address = f"http://127.0.0.1:{port}/"
    wait_for(lambda: address in demo.log.read_text(), 90)
    browser.open(address)
    wait_for(lambda: browser.text("#zone") == "demo" and int(browser.text("#count-served")) > 0)
    assert demo.stop() == 0


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with (
            pytest.raises(RunError, match=f"{port}.*change http.port"),
            serving(Http(port=port), Clock(), lambda: None),
        ):
            pass

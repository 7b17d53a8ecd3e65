"""What hosted brokers ask for: a given client id, WebSockets, and few filters in a packet."""

import asyncio
import os
import signal

import pytest
from websockets.asyncio.server import serve

from rsud.bus.broker import free_port
from rsud.bus.connection import as_guest, connect
from rsud.config.schema import Mqtt
from rsud.errors import RunError
from tests.rig import accepts, wait_for
from tests.test_security import make_keys


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


async def test_the_client_id_is_used_and_a_command_takes_another(rig):
    broker = rig.broker()
    settings = Mqtt(**broker.mqtt, client_id="depot")
    async with connect(settings, name="instance") as daemon, connect(as_guest(settings)):
        await daemon.subscribe(["still/here"])
    log = broker.file.with_suffix(".log").read_text()
    assert " as depot (" in log and " as depot-" in log


@pytest.mark.parametrize("tls", [False, True])
async def test_a_websocket_carries_more_than_the_buffers_hold(rig, tls):
    port, keys, lines = free_port(), {}, ""
    if tls:
        folder = make_keys(rig.folder)
        keys = {"tls": True, "ca_file": str(folder / "ca.crt")}
        lines = f"certfile {folder}/broker.crt\nkeyfile {folder}/broker.key"
    listener = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n{lines}"
    broker = rig.broker(f"allow_anonymous true\n{listener}")
    wait_for(lambda: accepts(port))
    # mosquitto 2.0.11 stalls on sending large messages over a WebSocket, so a plain client hears those.
    small = [(f"small/{n}", os.urandom(50)) for n in range(2000)]
    large = [(f"large/{n}", os.urandom(500_000)) for n in range(20)]
    heard, witness = [], rig.client(broker, ["large/#"])
    settings = Mqtt("localhost", port, keepalive_s=60, transport="websockets", **keys)
    async with connect(settings, heard.extend) as connection:
        await connection.subscribe(["small/#"])
        broker.process.send_signal(signal.SIGSTOP)  # so that a frame is written in part
        connection.publish_many(large + small)
        connection.flush()
        broker.process.send_signal(signal.SIGCONT)
        await until(lambda: (len(heard), len(witness.heard)) == (len(small), len(large)))
        assert [message[:2] for message in heard] == small
        assert [(message.topic, message.payload) for message in witness.heard] == large
        broker.close()
        with pytest.raises(RunError, match="lost the broker"):
            await connection.until_lost()


async def test_a_port_without_websockets_is_named(rig):
    with pytest.raises(RunError, match=r"no WebSocket .* check mqtt\.port"):
        async with connect(Mqtt(**rig.broker().mqtt, transport="websockets")):
            pass


async def test_a_strict_broker_gets_its_path_its_pong_and_eight_filters_at_a_time():
    paths, packets = [], []

    async def broker(client):
        paths.append(client.request.path)
        await client.recv()
        await (await client.ping())
        await client.send([b"\x20\x02", b"\x00\x00"])  # CONNACK, in two fragments
        async for packet in client:
            if packet[0] == 0x82:
                names = [packet[at + 2 : at + 5] for at in range(4, len(packet), 6)]
                packets.append(len(names))
                codes = bytes(0x80 * (name in (b"f03", b"f17")) for name in names)
                await client.send(bytes([0x90, 2 + len(codes)]) + packet[2:4] + codes)

    async with serve(broker, "127.0.0.1", port := free_port(), subprotocols=["mqtt"]):
        settings = Mqtt("127.0.0.1", port, transport="websockets", websocket_path="/ws?a=1")
        async with connect(settings) as connection:
            with pytest.raises(RunError, match="refused the subscription to f03, f17:"):
                await connection.subscribe([f"f{n:02}" for n in range(20)])
    assert (paths, packets) == (["/ws?a=1"], [8, 8, 4])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"client_id": "a\0"}, "control character"),
        ({"transport": "websockets", "websocket_path": "mqtt"}, "begin it with /"),
        ({"transport": "websockets", "websocket_path": "/a\r\nHost: b"}, "is no path"),
        ({"websocket_path": "/ws"}, "set transport"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Mqtt(**keys)

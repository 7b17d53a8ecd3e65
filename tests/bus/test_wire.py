"""The fast lane leans on private parts of paho, so it is held against plain paho through a real broker."""

import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsud.bus.broker import free_port
from rsud.bus.connection import connect
from rsud.bus.wire import OVERSIZED, Wire, publish_packet
from rsud.config.schema import Mqtt
from rsud.errors import RunError
from tests.rig import wait_for

SIZES = 0, 1, 120, 127, 128, 16_383, 16_384, 300_000  # around each length of the length field


async def until(condition):
    await asyncio.to_thread(wait_for, condition)


@given(st.lists(st.tuples(st.text(max_size=9), st.binary(max_size=300))), st.integers(1, 400))
def test_messages_survive_any_cut_of_the_stream(messages, size):
    stream, wire = b"".join(publish_packet(*message) for message in messages), Wire("test")
    read = [message for at in range(0, len(stream), size) for message in wire.feed(stream[at : at + size])]
    assert read == [(topic, payload, False) for topic, payload in messages]


def test_a_lost_puback_costs_no_later_publish_when_its_number_comes_round_again(monkeypatch):
    wire, sent, acknowledged = Wire("test"), [], []
    monkeypatch.setattr(wire, "_packet_queue", lambda _kind, packet, *_: sent.append(bytes(packet)))
    count = 70_000  # more than there are packet numbers
    for n in range(count):
        wire.publish_acknowledged("t", b"", True, lambda n=n: acknowledged.append(n))
        if n != 5:
            wire.feed(b"\x40\x02" + sent[-1][-2:])
    assert len(sent) == count
    assert acknowledged == [n for n in range(count) if n != 5]
    assert not wire.unacknowledged


async def test_what_paho_sends_arrives_in_order_and_a_giant_is_skipped(rig):
    broker, heard = rig.broker(), []
    client = rig.client(broker)
    client.publish("in/old", b"kept", retain=True, qos=1).wait_for_publish(10)
    async with connect(Mqtt(**broker.mqtt), heard.extend) as connection:
        await connection.subscribe(["in/#"], qos=1)
        await until(lambda: heard)
        for n, size in enumerate(SIZES):
            client.publish(f"in/é{n}", b"x" * size, qos=n % 2)
        client.publish("in/giant", b"x" * 5_000_000)
        client.publish("in/last", b"!")
        await until(lambda: heard[-1][0] == "in/last")
    sent = [(f"in/é{n}", b"x" * size, False) for n, size in enumerate(SIZES)]
    assert heard == [
        ("in/old", b"kept", True),
        *sent,
        ("in/giant", OVERSIZED, False),
        ("in/last", b"!", False),
    ]


async def test_both_qualities_leave_in_order_and_a_goodbye_fires_no_will(rig):
    broker = rig.broker()
    client = rig.client(broker, ["out/#"])
    async with connect(Mqtt(**broker.mqtt), will=("out/will", b"gone")) as connection:
        for n, size in enumerate(SIZES):
            connection.publish(f"out/sure{n}", b"x" * size)
            connection.publish_many([(f"out/fast{n}", b"x" * size)])
    client.publish("out/end", b"")
    await until(lambda: client.payloads("out/end") and len(client.heard) > 2 * len(SIZES))
    expected = [f"out/{lane}{n}" for n in range(len(SIZES)) for lane in ("sure", "fast")]
    assert [heard.topic for heard in client.heard] == [*expected, "out/end"]


async def test_an_absent_broker_is_named():
    port = free_port()
    with pytest.raises(RunError, match=f"cannot reach the broker at 127.0.0.1:{port}"):
        async with connect(Mqtt("127.0.0.1", port)):
            pass

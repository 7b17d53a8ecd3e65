"""A thousand RSUs on a virtual clock, behind a link that serves one request at a time."""

import asyncio
from types import SimpleNamespace

import pytest

from rsud.bridge import driver_loop, request_queue
from rsud.bridge.drivers.interface import DriverError
from rsud.bridge.settings import Device
from tests.town.clock import Clock, Process


class Rsu:
    """A driver. A request takes 10 ms of the link, and is lost after 3 s in line. Waking takes 1 s."""

    def __init__(self, fleet):
        self.fleet, self.on_since, self.is_dead, self.reports = fleet, -100.0, False, []

    async def _request(self, kind):
        fleet, now = self.fleet, self.fleet.clock.now
        fleet.requests.append((now, kind))
        fleet.free_at = max(fleet.free_at, now) + 0.01
        is_lost = self.is_dead or fleet.free_at - now > 3
        await asyncio.sleep(6 if is_lost else fleet.free_at - now)
        if is_lost:
            raise DriverError("no answer")

    async def switch(self, on):
        await self._request("on" if on else "off")
        self.on_since = min(self.on_since, self.fleet.clock.now) if on else float("inf")

    async def read(self):
        await self._request("read")
        return "on" if self.fleet.clock.now >= self.on_since + 1 else "off"


@pytest.fixture
def fleet(monkeypatch):
    clock = Clock()
    fleet = SimpleNamespace(clock=clock, free_at=0.0, requests=[])
    for module in driver_loop, request_queue:
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(request_queue, "_cpu_time", lambda: 0.0)
    monkeypatch.setattr(
        driver_loop, "log", SimpleNamespace(info=lambda *_, **__: 0, warning=lambda *_, **__: 0)
    )
    fleet.rsus, queue = [Rsu(fleet) for _ in range(1000)], request_queue.RequestQueue()
    fleet.loops = [
        driver_loop.DriverLoop(
            "r", Device(settle_s=3), rsu, queue, lambda _, said, rsu=rsu: rsu.reports.append(said)
        )
        for rsu in fleet.rsus
    ]

    async def main(_):
        await asyncio.gather(*(each.run() for each in fleet.loops))

    fleet.process = Process(clock, "bridge", main)
    yield fleet
    fleet.process.kill()


def want(fleet, state, loops):
    for each in loops:
        fleet.process.call(each.want, state)
    fleet.requests.clear()


def states(rsus):
    return {report["state"] for rsu in rsus for report in rsu.reports}


def test_none_is_faulty_polls_are_spread_and_waking_goes_first(fleet):
    fleet.clock.run(25)
    fleet.requests.clear()
    reports = [len(rsu.reports) for rsu in fleet.rsus]
    fleet.clock.run(6)
    assert 200 <= len(fleet.requests) <= 6 * request_queue.ROUTINE_PER_S + 1
    assert all(len(rsu.reports) > before for rsu, before in zip(fleet.rsus, reports, strict=True))

    want(fleet, "off", fleet.loops[:500])
    fleet.clock.run(22)
    want(fleet, "off", fleet.loops[500:])
    want(fleet, "on", fleet.loops[:500])
    fleet.clock.run(35)
    orders = [kind for _, kind in fleet.requests if kind != "read"]
    assert (orders.count("on"), orders.count("off")) == (500, 500)
    assert "on" not in orders[500 + request_queue.AT_ONCE :]
    assert "fault" not in states(fleet.rsus)
    assert max(rsu.reports[-1]["woke_in_s"] for rsu in fleet.rsus[:500]) < 3


def test_dead_rsus_leave_room_to_wake_the_living(fleet):
    for rsu in fleet.rsus[:300]:
        rsu.is_dead = True
    fleet.clock.run(35)
    want(fleet, "off", fleet.loops[-1:])
    fleet.clock.run(1)
    assert fleet.rsus[-1].on_since == float("inf")
    want(fleet, "on", fleet.loops[-1:])
    fleet.clock.run(0.2)
    assert fleet.rsus[-1].on_since < fleet.clock.now
    assert (states(fleet.rsus[:300]), "fault" in states(fleet.rsus[300:])) == ({"fault"}, False)

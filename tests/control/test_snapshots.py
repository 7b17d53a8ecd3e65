"""What the controller hands out: snapshots that restore it, and views that stay as they are."""

import pickle

import msgspec

from rsud.control.messages import Gamma, HandsOff, OrdersLeft, Pause, Pin, PinLeft, Snapshot
from tests.control.bench import Bench

KEYS = {"rsu": {"max_wakes_per_day": 2000}, "control": {"coverage_target": 0.9}, "cost": {"gamma": 0}}


def with_a_past(folder):
    """It has woken `d`, missed some seconds of a visitor there, and has orders."""
    bench = Bench(folder, **KEYS)
    bench.step(20, car=0)
    bench.step(20, car=0, visitor=1200)
    for order in Pin("b", "on", 100), Pin("a", "off"), HandsOff("c", 50), Gamma(3.0):
        bench.controller.obey(order, bench.now)
    return bench


def test_a_restored_controller_has_the_orders_the_wakes_and_the_debt(tmp_path):
    first, second = with_a_past(tmp_path / "first"), Bench(tmp_path / "second", **KEYS)
    first.controller.obey(Pause(), first.now)
    snapshot = first.controller.snapshot(first.now, is_last=True)
    assert snapshot.wakes["d"].by_age == {0: 1}
    assert snapshot.misses.vehicle_seconds > 0
    second.controller.restore(msgspec.json.decode(msgspec.json.encode(snapshot), type=Snapshot), 0.0, 0.0)
    again = second.controller.snapshot(0.0, is_last=True)
    assert (again.orders, again.misses) == (snapshot.orders, snapshot.misses)
    assert again.wakes["d"] == snapshot.wakes["d"]
    assert again.wakes["b"].by_age == {0: 1}  # it slept, so the restart has woken it
    assert (second.step(car=0)["mode"], second.view.gamma) == ("paused", 3)


def test_the_age_of_a_snapshot_counts_against_its_orders(tmp_path):
    first, second = with_a_past(tmp_path / "first"), Bench(tmp_path / "second", **KEYS)
    second.controller.restore(first.controller.snapshot(first.now), 0.0, age_s=60)
    second.step(10, car=0)
    assert second.view.orders == OrdersLeft(False, {"a": PinLeft("off"), "b": PinLeft("on", 30)}, {}, 3)
    assert second.on == {"b"}


def test_restoring_leaves_alone_what_a_snapshot_lacks(tmp_path):
    bench = with_a_past(tmp_path)
    before = bench.controller.snapshot(bench.now)
    bench.controller.restore(Snapshot(), bench.now, 0.0)
    assert bench.controller.snapshot(bench.now) == before


def test_neither_a_view_nor_a_snapshot_changes_when_the_controller_goes_on(tmp_path):
    def frozen():
        return [pickle.dumps(getattr(view, name)) for name in names], msgspec.json.encode(snapshot)

    bench = with_a_past(tmp_path)
    view, snapshot = bench.view, bench.controller.snapshot(bench.now)
    names = [name for name in view.__struct_fields__ if name != "zone"]
    before = frozen()
    bench.controller.hear_rsu("d", "fault", bench.now)
    bench.controller.obey(Pin("c", "on"), bench.now)
    for east in range(0, 600, 15):
        bench.step(car={"east": east, "speed": 15, "heading": 90}, van=700)
        assert frozen() == before
    bench.reload({"b": 400, "e": 900}, **KEYS)
    bench.step(car=600)
    assert frozen() == before

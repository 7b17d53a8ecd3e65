"""Orders of events that once broke a rule. The judge watches these as it does the random ones."""

from tests.stateful.events import JudgedTown, Site
from tests.stateful.road import TOPICS
from tests.town.clock import START

SITES = {"a": Site(), "f": Site()}


def settled(sites=SITES, **keys):
    """With one vehicle by `a`."""
    town = JudgedTown(sites, **keys)
    town.come(50)
    town.wait(10)
    assert awake(town, sites) == ["a"]
    return town


def awake(town, rsus=SITES):
    return [name for name in rsus if town.road.rsus[name].is_awake]


def test_a_failed_reload_keeps_the_sites_and_the_pins():
    with settled() as town:
        town.order("pin", "f", "on")
        town.reload_badly("missing_extra", {"b": Site()})
        town.wait(5)
        assert town.judge.seen["reload_failed"] == 1
        assert awake(town) == ["a", "f"]
        assert town.judge.served() == 1


def test_an_rsu_removed_in_an_outage_is_left_on():
    with settled() as town:
        town.outage(3, keeps="all")
        town.wait(1)
        town.change_sites({"a": Site()})
        town.wait(15)
        assert awake(town) == ["a", "f"]


def test_a_standby_on_another_machine_takes_over_the_latest_orders():
    with settled() as town:
        town.start_daemon("second")
        town.wait(1)
        town.order("pin", "f", "on")
        town.end("speaker", "crash")
        town.wait(15)
        assert town.judge.status["mode"] == "running"
        assert awake(town) == ["a", "f"]


def test_an_rsu_repaired_in_a_quiet_spell_serves_again():
    with settled() as town:
        town.break_rsu("a", "reports_fault")
        town.order("pin", "a", "off")
        town.wait(4)
        town.silence(12)
        town.wait(10)
        town.repair("a")
        town.order("release", "a")
        town.recover()
        assert town.judge.served() == 1


def test_an_unchanged_file_switches_nothing_on_a_busy_road():
    def run(reloads):
        with JudgedTown(dict.fromkeys("abcde", Site())) as town:
            town.stream((300, 500))
            town.wait(30)
            town.stream(None)
            town.wait(4)
            if reloads:
                town.change_sites(town.sites)
            town.wait(START + 42 - town.clock.now)
            assert town.judge.seen["reloaded"] == reloads
            return town.judge.said

    assert run(reloads=1) == run(reloads=0)


def test_always_on_beats_an_earlier_pin():
    with settled() as town:
        town.order("pin", "f", "off")
        town.change_sites({"a": Site(), "f": Site(always_on=True)})
        town.wait(5)
        assert awake(town) == ["a", "f"]


def test_a_waking_that_waited_out_a_freeze_is_no_fault():
    """The RSU's later "on" is lost with the broker, so the daemon thaws with only the old report to read."""
    with settled(wake_s={"f": 6}) as town:
        town.order("pin", "f", "on")
        town.wait(1.5)
        town.freeze("speaker", 9)
        town.wait(3)
        town.outage(3, keeps="nothing")
        town.wait(15)
        assert awake(town) == ["a", "f"]
        assert town.judge.seen["rsu_fault"] == 0


def test_a_vehicle_is_served_though_two_others_must_move_to_make_room():
    with JudgedTown({"b": Site(capacity=1), "c": Site(capacity=1), "d": Site(range_m=200)}) as town:
        for east in 250, 550, 750, 50:  # these take `b`, `c` and `d`, and only `b` reaches the last
            town.come(east)
            town.wait(12)
        assert town.judge.served() == 4


def test_a_vehicle_that_can_wait_on_a_draining_rsu_takes_no_other_vehicles_place():
    with JudgedTown({"a": Site(), "b": Site(capacity=1), "c": Site()}, wake_s={"a": 6}) as town:
        town.wait(2)
        town.order("pin", "a", "off")
        for east in 50, 250, 550:  # the first takes `b`, and the others `c`
            town.come(east)
            town.wait(10)
        town.order("release", "a")
        town.order("pin", "c", "off")
        town.wait(3)
        assert [car.rsu for car in town.road.vehicles.values()][:2] == ["b", "c"]


def test_an_rsu_goes_unconfirmed_while_a_stopping_bridge_wakes_a_slow_one():
    """The daemon is right to call it faulty, although the bridge has not yet ended."""
    with settled(wake_s={"f": 7}, confirm_s=4) as town:
        town.wait(20)
        town.end("bridge", "stop")
        town.wait(6)
        assert town.bridge.is_alive
        assert town.judge.seen["rsu_fault"] == 1


def test_a_fault_that_is_heard_just_before_the_broker_goes_is_logged_then_and_not_much_later():
    """The next cycle may come only after a takeover, when the RSU has long been repaired."""
    with settled() as town:
        town.wait(0.1)
        town.break_rsu("f", "reports_fault")
        town.broker.publish(TOPICS.state("f"), b'{"state": "fault"}')
        town.wait(0.1)
        town.outage(30, keeps="nothing")
        town.wait(0.5)
        assert town.judge.seen["rsu_fault"] == 2  # the bridge's, and the daemon's

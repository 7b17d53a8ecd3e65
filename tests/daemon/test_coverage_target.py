"""`coverage_target`, on a virtual clock."""


def test_a_target_that_is_out_of_reach_keeps_all_on_and_says_why(town):
    town.vehicles = {f"v{n}": 0 for n in range(200)} | {"other": 1200}
    town.settle(control={"coverage_target": 0.99999}, cost={"gamma": 0})
    assert "c" not in town.rsus_on()
    town.order("pin", "a", "off")
    town.run(30)
    assert town.rsus_on() == {"b", "c", "d"}
    (event,) = town.events("target_out_of_reach")
    assert "faulty or pinned off" in event["cause"]
    assert town.last("/status")["warnings"] == {"control.coverage_target": event["cause"]}
    town.reload(control={"coverage_target": 0.1}, cost={"gamma": 0})
    town.vehicles = {"other": 1200}
    town.run(60)
    assert town.events("target_in_reach")
    assert "c" not in town.rsus_on()

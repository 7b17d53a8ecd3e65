"""When an RSU may be off."""

import pytest

from rsud.bridge.lease import Lease

ONLINE = {"state": "online", "lease_s": 10, "instance": "one", "since": 1000.0, "t": 1100.0}
OFF = {"state": "off", "seq": 50, "t": 1050.0}


@pytest.fixture
def lease():
    """At time 0, `a` may be off."""
    lease = Lease(max_lease_s=60)
    lease.hear_status(ONLINE, False, 0)
    lease.hear_command("a", OFF, False)
    assert lease.allows_off("a", 0) and not lease.allows_off("b", 0)
    return lease


def test_off_holds_while_the_lease_runs_and_again_once_it_is_renewed(lease):
    assert lease.allows_off("a", 9.9)
    assert not lease.allows_off("a", 10)
    assert lease.all_on_reason(10) == "lease_lapsed"
    lease.hear_status(ONLINE, False, 20)
    assert lease.allows_off("a", 29.9)


def test_a_retained_status_neither_starts_nor_renews_a_lease(lease):
    lease.hear_status(ONLINE, True, 9)
    assert not lease.allows_off("a", 10)
    fresh = Lease(60)
    fresh.hear_status(ONLINE, True, 0)
    fresh.hear_command("a", OFF, False)
    assert not fresh.allows_off("a", 0)
    fresh.hear_status(ONLINE, False, 1)
    assert fresh.allows_off("a", 1)


@pytest.mark.parametrize(
    ("t", "obeyed"), [(1050, True), (999, False), (1101, False), (None, False), ("1050", False)]
)
def test_a_retained_off_counts_only_if_this_run_of_the_daemon_sent_it(t, obeyed):
    lease = Lease(60)
    lease.hear_command("a", OFF | {"t": t}, True)
    lease.hear_status(ONLINE, False, 0)
    assert lease.allows_off("a", 0) == obeyed
    lease.hear_status(ONLINE | {"t": 1200}, False, 1)  # time that passes proves nothing new
    assert lease.allows_off("a", 1) == obeyed


def test_a_status_without_its_start_vouches_for_no_retained_off():
    lease = Lease(60)
    lease.hear_command("a", OFF, True)
    lease.hear_command("b", OFF, False)
    lease.hear_status({"state": "online", "lease_s": 10}, False, 0)
    assert (lease.allows_off("a", 0), lease.allows_off("b", 0)) == (False, True)


@pytest.mark.parametrize("retained", [False, True])
@pytest.mark.parametrize(("sender", "obeyed"), [("one", True), ("two", False)])
def test_a_status_vouches_for_no_off_that_names_another_daemon(lease, retained, sender, obeyed):
    lease.hear_command("b", OFF | {"instance": sender}, retained)
    lease.hear_status(ONLINE, False, 1)
    assert lease.allows_off("b", 1) == obeyed


def test_a_later_on_overrules_a_retained_off():
    lease = Lease(60)
    lease.hear_command("a", OFF, True)
    lease.hear_command("a", {"state": "on"}, False)
    lease.hear_status(ONLINE, False, 0)
    assert not lease.allows_off("a", 0)


@pytest.mark.parametrize(
    "status",
    [{"state": "offline", "lease_s": 10}, {}, {"state": "online"}, ONLINE | {"instance": "two"}]
    + [ONLINE | {"lease_s": lease_s} for lease_s in (0, -1, "10", True, float("nan"), [])],
)
def test_any_other_status_ends_the_off_for_good(lease, status):
    lease.hear_status(status, False, 1)
    assert not lease.allows_off("a", 1)
    lease.hear_status(ONLINE, False, 2)
    assert not lease.allows_off("a", 2)


@pytest.mark.parametrize("command", [{"state": "on"}, {}, {"state": "OFF"}, {"state": ["off"]}])
def test_any_other_command_means_on(lease, command):
    lease.hear_command("a", command, False)
    assert not lease.allows_off("a", 0)


@pytest.mark.parametrize("lease_s", [1e9, float("inf"), 10**400])
def test_a_lease_is_capped(lease, lease_s):
    lease.hear_status(ONLINE | {"lease_s": lease_s}, False, 0)
    assert lease.allows_off("a", 59) and not lease.allows_off("a", 60)

"""When an RSU may be off."""

import pytest

from rsud.bridge.mandate import Mandate

ONLINE = {"state": "online", "lease_s": 10, "instance": "one", "since": 1000.0, "t": 1100.0}
OFF = {"state": "off", "seq": 50, "t": 1050.0}


@pytest.fixture
def mandate():
    """At time 0, `a` may be off."""
    mandate = Mandate(max_lease_s=60)
    mandate.hear_status(ONLINE, False, 0)
    mandate.hear_command("a", OFF, False)
    assert mandate.allows_off("a", 0) and not mandate.allows_off("b", 0)
    return mandate


def test_off_holds_while_the_lease_runs_and_again_once_it_is_renewed(mandate):
    assert mandate.allows_off("a", 9.9)
    assert not mandate.allows_off("a", 10)
    assert mandate.doubt(10) == "lease_lapsed"
    mandate.hear_status(ONLINE, False, 20)
    assert mandate.allows_off("a", 29.9)


def test_a_retained_status_neither_starts_nor_renews_a_lease(mandate):
    mandate.hear_status(ONLINE, True, 9)
    assert not mandate.allows_off("a", 10)
    fresh = Mandate(60)
    fresh.hear_status(ONLINE, True, 0)
    fresh.hear_command("a", OFF, False)
    assert not fresh.allows_off("a", 0)
    fresh.hear_status(ONLINE, False, 1)
    assert fresh.allows_off("a", 1)


@pytest.mark.parametrize(
    ("t", "obeyed"), [(1050, True), (999, False), (1101, False), (None, False), ("1050", False)]
)
def test_a_retained_off_counts_only_if_this_run_of_the_daemon_sent_it(t, obeyed):
    mandate = Mandate(60)
    mandate.hear_command("a", OFF | {"t": t}, True)
    mandate.hear_status(ONLINE, False, 0)
    assert mandate.allows_off("a", 0) == obeyed
    mandate.hear_status(ONLINE | {"t": 1200}, False, 1)  # time that passes proves nothing new
    assert mandate.allows_off("a", 1) == obeyed


def test_a_status_without_its_start_vouches_for_no_retained_off():
    mandate = Mandate(60)
    mandate.hear_command("a", OFF, True)
    mandate.hear_command("b", OFF, False)
    mandate.hear_status({"state": "online", "lease_s": 10}, False, 0)
    assert (mandate.allows_off("a", 0), mandate.allows_off("b", 0)) == (False, True)


@pytest.mark.parametrize("retained", [False, True])
@pytest.mark.parametrize(("sender", "obeyed"), [("one", True), ("two", False)])
def test_a_status_vouches_for_no_off_that_names_another_daemon(mandate, retained, sender, obeyed):
    mandate.hear_command("b", OFF | {"instance": sender}, retained)
    mandate.hear_status(ONLINE, False, 1)
    assert mandate.allows_off("b", 1) == obeyed


def test_a_later_on_overrules_a_retained_off():
    mandate = Mandate(60)
    mandate.hear_command("a", OFF, True)
    mandate.hear_command("a", {"state": "on"}, False)
    mandate.hear_status(ONLINE, False, 0)
    assert not mandate.allows_off("a", 0)


@pytest.mark.parametrize(
    "status",
    [{"state": "offline", "lease_s": 10}, {}, {"state": "online"}, ONLINE | {"instance": "two"}]
    + [ONLINE | {"lease_s": lease} for lease in (0, -1, "10", True, float("nan"), [])],
)
def test_any_other_status_ends_the_off_for_good(mandate, status):
    mandate.hear_status(status, False, 1)
    assert not mandate.allows_off("a", 1)
    mandate.hear_status(ONLINE, False, 2)
    assert not mandate.allows_off("a", 2)


@pytest.mark.parametrize("command", [{"state": "on"}, {}, {"state": "OFF"}, {"state": ["off"]}])
def test_any_other_command_means_on(mandate, command):
    mandate.hear_command("a", command, False)
    assert not mandate.allows_off("a", 0)


@pytest.mark.parametrize("lease", [1e9, float("inf"), 10**400])
def test_a_lease_is_capped(mandate, lease):
    mandate.hear_status(ONLINE | {"lease_s": lease}, False, 0)
    assert mandate.allows_off("a", 59) and not mandate.allows_off("a", 60)

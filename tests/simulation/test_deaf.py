"""What `simulate` says of a source that fails."""

import json

import pytest

from tests.control.two_roads import GATEWAY, SITES, T0, batch, cars
from tests.rig import rsud, write_config


def simulate(folder, north, south, *options):
    lines = (
        f"{T0 + t} {topic} {payload.decode()}\n"
        for t in range(1_200)
        for topic, payload in north(t) + south(t)
    )
    (folder / "feed.txt").write_text("".join(lines))
    return rsud("simulate", folder / "feed.txt", "--config", write_config(folder, SITES), *options).stdout


def test_it_says_how_long_which_source_was_unwell_and_why(tmp_path):
    feeds = (
        lambda t: batch("north", cars("north", 650 if 650 < t < 980 else t)),
        lambda t: batch("south", cars("south", t)),
    )
    summary = json.loads(simulate(tmp_path, *feeds, "--json"))
    north, south = summary["sources"]
    assert summary["deaf_s"] == north["unwell_s"] == pytest.approx(300, abs=3)
    assert (north["name"], north["state"], north["cause"][:6]) == (GATEWAY["north"], "well", "stale:")
    assert (south["unwell_s"], south["cause"]) == (0, None)
    assert f"{GATEWAY['north']} was unwell for {north['unwell_s']} s (stale:" in simulate(tmp_path, *feeds)


def test_it_states_no_saving_if_the_only_source_is_unwell_throughout(tmp_path):
    def late(t):
        return batch("north", {k: v | {"t": v["t"] - 600} for k, v in cars("north", t + 300).items()})

    summary = json.loads(simulate(tmp_path, late, lambda _: [], "--json"))
    assert (summary["saved"], summary["claimed"], summary["no_saving"]["cause"]) == (
        None,
        None,
        "source_unwell",
    )
    assert "trust_clocks = false" in summary["sources"][0]["cause"]

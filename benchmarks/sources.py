"""Feeds that are slow, or fail in the middle of a day, and healthy days that must raise no alarm.

Usage: python -m benchmarks.sources [slow | failures | alarms ...]

For the last two, each scene's vehicles are dealt to two gateways, which send batches.
"""

import json
import math
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.days import FEEDS, HARDWARE, RANGE_M, UNSCORED_S, Commands, Day
from benchmarks.towns import town
from benchmarks.traffic import DATA
from rsud.cli.common import print_table
from rsud.network.zone import load_zone
from rsud.simulation.play import simulate
from tests.rig import ROOT

BEAT_S = 10
FAILS_AT_S, FAILS_FOR_S = (2_400, 4_800, 7_200), 900


def day_of(scene, hours):
    return Day(DATA / scene if (DATA / scene).exists() else town(scene), RANGE_M[scene], (0, hours))


def gateways(day):
    """For each row of the day, the gateway of its vehicle: 0 or 1."""
    return np.unique(day.ids, return_inverse=True)[1] % 2


def batches(day, feed):
    """By gateway and second, the reports that arrive then."""
    gateway_of = dict(zip(day.ids, gateways(day).tolist(), strict=True))
    arrived = defaultdict(list)
    for t, topic, payload in day.heard_through(feed):
        if (vehicle := topic.rpartition("/")[2]) in gateway_of:
            arrived[gateway_of[vehicle], math.floor(t - day.t[0])].append(
                {"id": vehicle, **json.loads(payload)}
            )
    return arrived


def messages(day, arrived, has_heartbeat, fault=None):
    """With a `fault`, gateway 1 has it at each of FAILS_AT_S."""
    for second in range(round(day.t[-1] - day.t[0]) + 1):
        for gateway in (0, 1):
            reports = arrived.get((gateway, second), [])
            began = next((t for t in FAILS_AT_S if t <= second < t + FAILS_FOR_S), None)
            if gateway and fault and began:
                reports = FAULTS[fault](arrived, began, second)
            if reports or (reports is not None and has_heartbeat and second % BEAT_S == 0):
                yield day.t[0] + second + 0.2, f"{ROOT}/telemetry/g{gateway}", json.dumps(reports).encode()


def last_fixes(arrived, began, second):
    newest = {each["id"]: each for t in range(began - 20, began) for each in arrived.get((1, t), [])}
    return list(newest.values()) if second % BEAT_S == 0 else None


def queued(arrived, began, second):
    return [] if (second - began) % 2 else arrived.get((1, (began + second) // 2), [])


FAULTS = {"dies": lambda *_: None, "has no vehicles": lambda *_: [], "freezes": last_fixes, "queues": queued}


def play(day, feed, settings="control.coverage_target = 0.99"):
    """The results, and for each row of the day whether it was in reach, and whether it was covered."""
    commands, hardware = Commands(), HARDWARE["standby"] | {"range_m": day.range_m}
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "rsud.toml")
        config.write_text(
            f'zone = "test"\nsites = "{day.folder / "sites.csv"}"\n{settings}\n'
            + "".join(
                f"rsu.{key} = {value}\n" for key, value in hardware.items() if settings or "wakes" not in key
            )
        )
        zone = load_zone(config)
    results = simulate(zone, lambda: feed, [0.0], False, commands.hear)
    is_reachable, is_covered = np.zeros((2, len(day.t)), bool)
    for rsu, rows in day.in_reach.items():
        is_reachable[rows] = True
        is_covered[rows] |= commands.was_on(rsu, day.t[rows], for_s=hardware["wake_s"])
    return results, is_reachable, is_covered


def failures():
    """The shares of the failures' time that was called unwell, and of their traffic that was covered."""
    for scene, feed in ("hersfeld", "fresh"), ("hersfeld", "slow"), ("maze", "fresh"):
        day = day_of(scene, 2.3)
        arrived, since = batches(day, FEEDS[feed]), day.t - day.t[0]
        is_unheard = (gateways(day) == 1) & np.any(
            [(t <= since) & (since < t + FAILS_FOR_S) for t in FAILS_AT_S], axis=0
        )
        for fault in FAULTS:
            results, is_reachable, is_covered = play(day, messages(day, arrived, True, fault))
            failing_s = len(FAILS_AT_S) * FAILS_FOR_S
            yield (
                f"{scene}, {feed}",
                fault,
                f"{is_unheard.sum() / failing_s:.1f}",
                f"{results.deaf_s / failing_s:.2f}",
                f"{is_covered[is_unheard & is_reachable].mean():.3f}",
            )


def alarms():
    """The seconds of a healthy day in which a source was called unwell, with heartbeats and without."""
    for scene in ("hersfeld", "n7", "chicago", "maze"):
        day = day_of(scene, 24)
        arrived = batches(day, FEEDS["fresh"])
        runs = (play(day, messages(day, arrived, has_heartbeat))[0] for has_heartbeat in (True, False))
        yield scene, *(sum(source.unwell_s for source in results.sources) for results in runs)


def slow():
    """Two hours of a slow feed with no target: the share covered of the vehicles that were heard in time."""
    for scene in ("hersfeld", "maze", "web"):
        day = day_of(scene, 2)
        feed, heard_at = day.heard_through(FEEDS["slow"]), {}
        for t, topic, _ in feed:
            heard_at.setdefault(topic.rpartition("/")[2], t)
        in_time = (
            np.array([heard_at.get(name, np.inf) for name in day.ids]) + HARDWARE["standby"]["wake_s"] + 2
        )
        results, is_reachable, is_covered = play(day, feed, settings="")
        counts = is_reachable & (day.t >= np.maximum(in_time, day.t[0] + UNSCORED_S))
        yield scene, f"{is_covered[counts].mean():.4f}", f"{results.scores[0].rsus_on / len(day.sites):.2f}"


HEADERS = {
    slow: ("scene", "covered", "share on"),
    failures: ("scene", "the gateway", "its vehicles", "called unwell", "covered"),
    alarms: ("scene", "unwell, s", "with no heartbeat"),
}

if __name__ == "__main__":
    for part, header in HEADERS.items():
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            print_table(list(part()), header)

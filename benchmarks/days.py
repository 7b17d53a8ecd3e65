"""Whole days through `rsud simulate`, from a cold start, scored against where the vehicles really were.

Usage: python -m benchmarks.days [SCENE,FEED,HARDWARE,TARGET ...]

A scene is a folder with sites.csv and day.csv.gz, which has each vehicle once a second. rsud gets only
a feed that is made from it. The judge reads the commands, and shares no code with the controller.
"""

import csv
import gzip
import json
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.spatial import KDTree

from benchmarks.towns import town
from benchmarks.traffic import DATA
from rsud.cli.common import print_table
from rsud.network.zone import load_zone
from rsud.simulation.play import simulate
from tests.rig import ROOT

UNSCORED_S = 600  # at the start, while all RSUs are on anyway
METRES_PER_DEGREE = 111_195
RANGE_M = defaultdict(lambda: 300, n7=500)
SCORES = "covered", "claimed", "share on", "most wakes", "CPU s"


class Feed(NamedTuple):
    interval_s: int
    delay_s: float
    noise_m: float
    lost: float


FEEDS = {"fresh": Feed(1, 0.2, 0, 0), "slow": Feed(20, 8.2, 5, 0.1)}
HARDWARE = {
    "standby": {"wake_s": 5, "on_watts": 12, "sleep_watts": 8, "max_wakes_per_day": 400},
    "poe": {"wake_s": 60, "on_watts": 12, "sleep_watts": 0, "max_wakes_per_day": 48},
}
RUNS = [
    "hersfeld,fresh,standby,0.99",
    "hersfeld,fresh,standby,0.998",
    "hersfeld,slow,standby,0.99",
    "hersfeld,fresh,poe,0.99",
    "n7,fresh,poe,0.99",
    "maze,fresh,poe,0.99",
    "web,slow,standby,0.99",
]


class Day:
    """The truth. Each array has a row per vehicle-second, in the order of time."""

    def __init__(self, folder, range_m, hours=(0, 24)):
        self.folder, self.range_m = folder, range_m
        with (folder / "sites.csv").open() as file:
            sites = {row["id"]: (float(row["lat"]), float(row["lon"])) for row in csv.DictReader(file)}
        with gzip.open(folder / "day.csv.gz", "rt") as file:
            rows = list(csv.reader(file))[1:]
        begin, end = (float(rows[0][1]) + 3600 * hour for hour in hours)
        self.ids, *columns = zip(*(row for row in rows if begin <= float(row[1]) < end), strict=True)
        self.t, lat, lon, self.speed, self.heading = np.array(columns, float)
        self.degrees = np.column_stack([lat, lon])
        latitude = np.mean([lat for lat, _ in sites.values()])
        self.scale = METRES_PER_DEGREE * np.array([1, np.cos(np.radians(latitude))])
        self.sites = {rsu: place * self.scale for rsu, place in sites.items()}  # in metres
        near = KDTree(self.degrees * self.scale).query_ball_point(list(self.sites.values()), range_m)
        self.in_reach = {rsu: np.array(rows, int) for rsu, rows in zip(sites, near, strict=True)}

    def heard_through(self, feed):
        """The messages of a feed. A gateway says every 10 s that it is alive, as the roads can be empty."""
        random = np.random.default_rng(0)
        names, vehicle = np.unique(self.ids, return_inverse=True)
        is_due = (self.t + random.integers(feed.interval_s, size=len(names))[vehicle]) % feed.interval_s == 0
        fixes = self.degrees + random.normal(0, feed.noise_m, self.degrees.shape) / self.scale
        columns = {"lat": fixes[:, 0], "lon": fixes[:, 1], "speed": self.speed, "heading": self.heading}
        messages = [
            (t + 0.5, f"{ROOT}/telemetry/gateway", b"[]") for t in np.arange(self.t[0], self.t[-1], 10)
        ]
        for row in np.flatnonzero(is_due & (random.random(len(self.t)) >= feed.lost)):
            report = {key: round(column[row], 6) for key, column in columns.items()} | {"t": self.t[row]}
            topic = f"{ROOT}/telemetry/{self.ids[row]}"
            messages.append((self.t[row] + feed.delay_s, topic, json.dumps(report).encode()))
        return [(float(t), topic, payload) for t, topic, payload in sorted(messages)]


class Commands:
    """For each RSU, the times from and until which it was commanded on. All are on to begin with."""

    def __init__(self):
        self.spells = defaultdict(lambda: [[-np.inf, np.inf]])

    def hear(self, t, topic, payload):
        if topic.endswith("/command"):
            spells = self.spells[topic.split("/")[-2]]
            is_on = spells[-1][1] == np.inf
            if is_on and payload["state"] == "off":
                spells[-1][1] = t
            elif not is_on and payload["state"] == "on":
                spells.append([t, np.inf])

    def was_on(self, rsu, times, for_s=0):
        begins, ends = np.array(self.spells[rsu]).T
        return times <= ends[np.searchsorted(begins, times - for_s) - 1]


def judge(day, commands, wake_s):
    """The share of vehicle-seconds covered, the mean share of RSUs on, and the most wakes of one."""
    is_reachable, is_covered = np.zeros((2, len(day.t)), bool)
    for rsu, rows in day.in_reach.items():
        is_reachable[rows] = True
        is_covered[rows] |= commands.was_on(rsu, day.t[rows], for_s=wake_s)
    seconds = np.arange(day.t[0] + UNSCORED_S, day.t[-1] + 1)
    return (
        is_covered[is_reachable & (day.t >= seconds[0])].mean(),
        np.mean([commands.was_on(rsu, seconds).mean() for rsu in day.in_reach]),
        max(len(spells) - 1 for spells in commands.spells.values()),
    )


def best_fixed_share(day, target):
    """The fewest RSUs that cover the target if they stay on all day: a partial set cover, by HiGHS."""
    reaches = np.zeros((len(day.t), len(day.in_reach)), bool)
    for site, rows in enumerate(day.in_reach.values()):
        reaches[rows, site] = True
    regions, seconds = np.unique(reaches[reaches.any(axis=1)], axis=0, return_counts=True)
    count, sites = regions.shape
    # A variable per site, 1 if it is on, and one per region, 1 if it is left dark.
    on_or_dark = sparse.hstack([sparse.csr_array(regions.astype(float)), sparse.eye_array(count)])
    dark_share = np.concatenate([np.zeros(sites), seconds / seconds.sum()])
    rules = [
        optimize.LinearConstraint(on_or_dark, lb=1),
        optimize.LinearConstraint(dark_share, ub=1 - target),
    ]
    is_site = np.arange(sites + count) < sites
    return optimize.milp(is_site * 1.0, constraints=rules, integrality=is_site, bounds=(0, 1)).fun / sites


def play(day, feed, hardware, settings):
    """The columns of SCORES. `settings` are lines of TOML, and `hardware` has the keys of [rsu]."""
    commands, keys = Commands(), {**hardware, "range_m": day.range_m}
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "rsud.toml")
        config.write_text(
            f'zone = "test"\nsites = "{day.folder / "sites.csv"}"\n{settings}\n'
            + "".join(f"rsu.{key} = {value}\n" for key, value in keys.items())
        )
        zone = load_zone(config)
    messages, began = day.heard_through(feed), time.process_time()
    claimed = simulate(zone, lambda: messages, [0.0], False, commands.hear).scores[0].claimed
    cpu_s = time.process_time() - began
    covered, on_share, most_wakes = judge(day, commands, hardware["wake_s"])
    return f"{covered:.4f}", f"{claimed:.4f}", f"{on_share:.3f}", most_wakes, round(cpu_s)


def run(scene, feed, hardware, target):
    day = Day(DATA / scene if (DATA / scene).exists() else town(scene), RANGE_M[scene])
    scores = play(day, FEEDS[feed], HARDWARE[hardware], f"control.coverage_target = {target}")
    return *scores, f"{best_fixed_share(day, float(target)):.2f}"


if __name__ == "__main__":
    rows = [(name, *run(*name.split(","))) for name in sys.argv[1:] or RUNS]
    print_table(rows, ("day", *SCORES, "best fixed set"))

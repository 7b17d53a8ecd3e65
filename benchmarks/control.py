"""The controller on traffic, scored from outside: by its messages and the vehicles' true places.

Usage: python -m benchmarks.control [layouts | trouble | risk ...]
"""

import sys
import time

import msgspec
import numpy as np

from benchmarks.traffic import read_frames, scenes
from rsud.cli.common import print_table
from rsud.config import Config
from rsud.network.sites import read_sites
from rsud.network.zone import Zone
from rsud.simulation.play import simulate
from rsud.simulation.results import FIXED
from tests.judge import degraded, judged

COLUMNS = "covered", "served", "RSUs on", "switches/min", "stranded"
TROUBLE = {
    "10 m of noise": ({}, {"noise_m": 10}),
    "20% lost": ({}, {"loss": 0.2}),
    "wake_s = 30": ({"rsu": {"wake_s": 30}}, {}),
}
RISKS = {
    "none": {},
    "mean": {"measure": "mean"},
    "quantile 0.99": {"measure": "quantile", "quantile": 0.99},
}


def play(sites_path, frames, keys=None, heard=None, compare=False, gamma=0, **flaws):
    """The verdict on the true `frames`, and the results. rsud hears `heard` instead, if given."""
    config = msgspec.convert({"sites": "-", "zone": "test", **(keys or {})}, Config)
    zone, messages = Zone(config, read_sites(sites_path, config.rsu)), []
    feed = list(degraded(heard or frames, **flaws))
    results = simulate(zone, lambda: feed, [float(gamma)], compare, lambda *message: messages.append(message))
    return judged(zone.sites, frames, messages, 10 + config.rsu.wake_s), results


def row(verdict):
    return [
        format(value, form)
        for value, form in zip(verdict.values(), (".5f", ".5f", ".2f", ".1f", "d"), strict=True)
    ]


def thinned(frames, every):
    """Only one in so many of the vehicles."""
    kept = set(sorted({name for _, ids, _ in frames for name in ids})[::every])
    return [(t, [n for n in ids if n in kept], rows[[n in kept for n in ids]]) for t, ids, rows in frames]


def hours():
    for name, sites, trace in scenes():
        frames = read_frames(trace)
        yield name, sites, frames
        for every in (4, 24) if name == "bologna peak" else ():
            yield f"{name} / {every}", sites, thinned(frames, every)


def layouts():
    for name, sites, frames in hours():
        verdict, results = play(sites, frames, compare=True)
        fixed = next(score for score, _ in results.runs if score.policy == FIXED)
        vehicles = np.mean([len(ids) for _, ids, _ in frames])
        yield name, *row(verdict), f"{fixed.rsus_on:.0f}", f"{vehicles:.0f}", str(len(results.zone.sites))


def trouble():
    for name, sites, trace in scenes():
        frames = read_frames(trace)
        for what, (keys, flaws) in TROUBLE.items():
            yield f"{name}, {what}", *row(play(sites, frames, keys, **flaws)[0])


def biased(frames, metres):
    """Each vehicle is off by an error of its own that stays, so that no track gives it away."""
    random, errors = np.random.default_rng(0), {}
    for t, ids, rows in frames:
        error = np.array([errors.setdefault(name, random.normal(0, metres / 111_195, 2)) for name in ids])
        error[:, 1] /= np.cos(np.radians(rows[:, 0]))
        yield t, ids, rows + np.pad(error, ((0, 0), (0, 2)))


def risk():
    for name, sites, trace in scenes():
        if name.endswith("night"):
            frames = read_frames(trace)
            for what, keys in RISKS.items():
                verdict, _ = play(sites, frames, {"risk": keys}, list(biased(frames, 15)))
                yield f"{name}, {what}", *row(verdict)


if __name__ == "__main__":
    tables = {layouts: ("best fixed", "vehicles", "sites"), trouble: (), risk: ()}
    for table, more in tables.items():
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            began = time.monotonic()
            print_table(list(table()), (table.__name__, *COLUMNS, *more))
            print(f"{time.monotonic() - began:.0f} s\n", flush=True)

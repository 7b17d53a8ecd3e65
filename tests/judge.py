"""Scores a daemon by its messages and the vehicles' true places. It shares no code with the controller."""

from collections import Counter

import msgpack
import numpy as np
from scipy.spatial import KDTree


class Judge:
    """Tell it all messages and frames in the order of their times. All sites have one range and wake time."""

    def __init__(self, sites, start):
        self.index, self.start = sites.index, start
        self.range_m, self.wake_s = sites.range_m[0], sites.wake_s[0]
        self.scale = 111_195 * np.array([1, np.cos(np.radians(sites.lat.mean()))])
        self.places = np.column_stack([sites.lat, sites.lon]) * self.scale
        self.tree = KDTree(self.places)
        self.on_since = np.full(len(sites), -np.inf)
        self.rsu, self.born, self.count, self.just_off = {}, {}, Counter(), set()

    def hear(self, t, topic, payload):
        *_, name, kind = topic.split("/")
        if kind == "assignment":
            self.rsu[name] = self.index.get(payload["rsu"], -1)
        elif kind == "command":
            site, on = self.index[name], payload["state"] == "on"
            if on == np.isposinf(self.on_since[site]):
                self.on_since[site] = t if on else np.inf
                self.count["switches"] += t >= self.start - 1
                self.just_off |= set() if on else {site}

    def see(self, t, ids, degrees):
        """A vehicle counts once there has been time to wake an RSU for it."""
        self.born = {name: self.born.get(name, t) for name in ids}
        just_off, self.just_off = self.just_off, set()
        if t < self.start or not ids:
            return
        places, awake = np.asarray(degrees)[:, :2] * self.scale, self.on_since + self.wake_s <= t
        rsu = np.array([self.rsu.get(name, -1) for name in ids])
        counts = t - np.array(list(self.born.values())) >= self.wake_s + 2
        counts &= self.tree.query(places)[0] <= self.range_m
        covered = KDTree(self.places[awake]).query(places)[0] <= self.range_m
        served = (rsu >= 0) & awake[rsu] & (np.hypot(*(places - self.places[rsu]).T) <= self.range_m)
        self.count.update(frames=1, reports=int(counts.sum()), on=int((self.on_since < np.inf).sum()))
        self.count.update(covered=int((counts & covered).sum()), served=int((counts & served).sum()))
        self.count["stranded"] += len(just_off.intersection(rsu.tolist()))

    def verdict(self):
        count = self.count
        return {
            "covered": count["covered"] / count["reports"],
            "served": count["served"] / count["reports"],
            "rsus_on": count["on"] / count["frames"],
            "switches_per_min": 60 * count["switches"] / count["frames"],
            "stranded": count["stranded"],
        }


def judged(sites, frames, messages, settle_s=12):
    """`frames` are (t, ids, rows of lat, lon, ...), one a second; `messages` are (t, topic, payload)."""
    judge, messages = Judge(sites, frames[0][0] + settle_s), sorted(messages, key=lambda m: m[0])[::-1]
    for t, ids, rows in frames:
        while messages and messages[-1][0] < t:
            judge.hear(*messages.pop()[:3])
        judge.see(t, ids, rows)
    return judge.verdict()


def degraded(frames, noise_m=0.0, loss=0.0, seed=0):
    """The frames as batches in rsud's own format, with GPS noise and lost reports."""
    random = np.random.default_rng(seed)
    for t, ids, rows in frames:
        rows = np.array(rows).reshape(-1, 4)
        error = random.normal(0, noise_m / 111_195, (len(rows), 2))
        rows[:, 0] += error[:, 0]
        rows[:, 1] += error[:, 1] / np.cos(np.radians(rows[:, 0]))
        heard = zip(ids, rows.tolist(), random.random(len(rows)) >= loss, strict=True)
        keys = "lat", "lon", "speed", "heading"
        batch = [
            {"id": name, "t": t, **dict(zip(keys, row, strict=True))} for name, row, kept in heard if kept
        ]
        yield t, "rsud/test/telemetry/gateway", msgpack.packb(batch)

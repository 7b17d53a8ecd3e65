"""Traces along a straight road, and `rsud simulate` on them."""

import json

from rsud.bus.topics import Topics
from rsud.feeds.message import native_message
from rsud.network.zone import load_zone
from rsud.simulation.play import simulate
from tests.rig import place, rsud, write_config

ROAD = {f"r{n}": 400 * n for n in range(10)}
NOON = 1_773_489_600


def drive(name, start, seconds, every=1, speed=12, east=0):
    """Rows of time, id, metres east and speed."""
    return [(start + t, name, east + speed * t, speed) for t in range(0, seconds + 1, every)]


def park(name, start, seconds, east=0, every=1):
    return drive(name, start, seconds, every, 0, east)


def command(folder, rows, *options, sites=ROAD, **keys):
    lines = [
        f"{name},{NOON + t},{place(east)[0]},{place(east)[1]},{speed},90\n"
        for t, name, east, speed in sorted(rows)
    ]
    config = write_config(folder, sites, **keys)
    (folder / "trace.csv").write_text("id,time,lat,lon,speed,heading\n" + "".join(lines))
    return rsud("simulate", folder / "trace.csv", "--config", config, *options)


def summary(folder, rows, *options, **keys):
    return json.loads(command(folder, rows, "--json", *options, **keys).stdout)


def play(folder, rows, compare=False, sites=ROAD, late_s=0, heard_by="anywhere", more=(), **keys):
    """The results at gamma 0, and the messages as time from noon, topic and payload."""
    zone, topics, sent = load_zone(write_config(folder, sites, **keys)), Topics("test"), []
    feed = list(more)
    for t, name, east, speed in sorted(rows):
        lat, lon = place(east)
        message = native_message(topics, NOON + t, name, lat=lat, lon=lon, speed=speed, heading=90)
        feed.append(message._replace(t=message.t + late_s))
    feed.sort(key=lambda message: message.t)
    results = simulate(
        zone, lambda: feed, [0.0], compare, lambda *message: sent.append(message), heard_by=heard_by
    )
    return results, [(t - NOON, topic, payload) for t, topic, payload in sent]

"""Whole days in made-up towns that nothing was tuned on: sites.csv and day.csv.gz. Needs `sumo` on PATH."""

import gzip
import math
import subprocess
import xml.etree.ElementTree as ET

import numpy as np

from benchmarks.traffic import MADE, degrees

TOWNS = {
    "web": "--spider --spider.arm-number 7 --spider.circle-number 4 --spider.space-radius 380",
    "maze": "--rand --rand.iterations 70 --rand.min-distance 200 --rand.max-distance 450",
}
# Trips an hour, from noon on.
TRIPS = 50, 52, 55, 62, 72, 75, 60, 42, 28, 20, 14, 8, 4, 2, 2, 2, 5, 16, 45, 75, 68, 52, 48, 48
NOON, _SITE_SPACING_M, _GATES = 1_773_144_000, 330, 12


def make(layout, folder):
    def run(command):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)

    folder.mkdir(parents=True, exist_ok=True)
    run(f"netgenerate {layout} --seed 7 --tls.guess --no-turnarounds.except-deadend -o net.xml")
    edges = [edge for edge in ET.parse(folder / "net.xml").iter("edge") if not edge.get("function")]
    random = np.random.default_rng(7)
    # Most trips begin and end on a few roads, as in a real town.
    weight = np.ones(len(edges))
    weight[random.choice(len(edges), _GATES, replace=False)] = 3 * len(edges) / _GATES
    starts = np.sort(
        [3600 * (hour + random.random()) for hour, count in enumerate(TRIPS) for _ in range(count)]
    )
    ends = (random.choice(len(edges), 2, replace=False, p=weight / weight.sum()) for _ in starts)
    trips = (
        f'<trip id="v{n}" depart="{t:.0f}" from="{edges[a].get("id")}" to="{edges[b].get("id")}"/>'
        for n, (t, (a, b)) in enumerate(zip(starts, ends, strict=True))
    )
    (folder / "trips.xml").write_text(f"<routes>{''.join(trips)}</routes>")
    run("sumo -n net.xml -r trips.xml --ignore-route-errors --seed 7 --end 86400 --fcd-output metres.xml")
    with gzip.open(folder / "day.csv.gz", "wt", compresslevel=1) as day:
        day.write("id,time,lat,lon,speed,heading\n")
        for _, step in ET.iterparse(folder / "metres.xml"):
            if step.tag == "timestep":
                for car in step:
                    place = ",".join(degrees(float(car.get("x")), float(car.get("y"))))
                    t = NOON + round(float(step.get("time")))
                    day.write(f"{car.get('id')},{t},{place},{car.get('speed')},{car.get('angle')}\n")
                step.clear()
    (folder / "metres.xml").unlink()
    lanes = (edge.find("lane").get("shape").split() for edge in edges)
    corners = np.array([[point.split(",") for point in (lane[0], lane[-1])] for lane in lanes], float)
    sites = []
    for point in random.permutation(np.vstack([corners[:, 0], corners.mean(axis=1)])):
        if all(math.dist(point, site) >= _SITE_SPACING_M for site in sites):
            sites.append(point)
    rows = (f"r{n},{','.join(degrees(*site))}\n" for n, site in enumerate(sites))
    (folder / "sites.csv").write_text("id,lat,lon\n" + "".join(rows))


def town(name):
    """The town's folder, which is made at the first call."""
    if not (MADE / name / "sites.csv").exists():
        make(TOWNS[name], MADE / name)
    return MADE / name

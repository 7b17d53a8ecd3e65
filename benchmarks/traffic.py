"""Traffic for the benchmarks: Bologna, and SUMO runs on other road layouts (needs `sumo` on PATH)."""

import gzip
import math
import os
import shutil
import subprocess
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

DATA = Path(os.environ.get("BENCHMARK_DATA") or Path(__file__).resolve().parents[2] / "shared/data").resolve()
MADE = Path(tempfile.gettempdir(), "rsud-traffic")
LAYOUTS = {
    "grid": "--grid --grid.number 9 --grid.length 220",
    "spider": "--spider --spider.arm-number 9 --spider.circle-number 5 --spider.space-radius 190",
    "random": "--rand --rand.iterations 130 --rand.min-distance 130 --rand.max-distance 280",
}
HOURS = {"peak": (0.35, 300), "night": (16.0, 1200)}  # seconds between departures, and of the trace
_FILLING_S, _SITE_SPACING_M = 400, 110


def scenes():
    """The name, sites file and trace of each scene that can be had."""
    for hour in HOURS if (DATA / "bologna").exists() else ():
        yield f"bologna {hour}", DATA / "bologna/sites.csv", DATA / f"bologna/{hour}.fcd.xml.gz"
    for layout in LAYOUTS:
        if not (MADE / layout / "sites.csv").exists() and shutil.which("sumo"):
            _make(layout, MADE / layout)
        for hour in HOURS if (MADE / layout / "sites.csv").exists() else ():
            yield f"{layout} {hour}", MADE / layout / "sites.csv", MADE / layout / f"{hour}.fcd.xml.gz"


def read_frames(path, most=math.inf):
    """The time, the ids, and rows of lat, lon, speed and heading, for each step with vehicles."""
    frames = []
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        for _, step in ET.iterparse(file):
            if step.tag == "timestep" and (cars := step.findall("vehicle")):
                rows = [[float(car.get(key)) for key in ("y", "x", "speed", "angle")] for car in cars]
                frames.append((float(step.get("time")), [car.get("id") for car in cars], np.array(rows)))
                step.clear()
            if len(frames) >= most:
                break
    return frames


def _make(layout, folder):
    folder.mkdir(parents=True, exist_ok=True)

    def run(command):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)

    run(f"netgenerate {LAYOUTS[layout]} --seed 1 -L 2 --tls.guess --no-turnarounds.except-deadend -o net.xml")
    edges = [edge for edge in ET.parse(folder / "net.xml").iter("edge") if not edge.get("function")]
    random = np.random.default_rng(1)
    for hour, (pause_s, seconds) in HOURS.items():
        trips = (
            '<trip id="{}" depart="{:.1f}" from="{}" to="{}"/>'.format(
                n, t, *(edges[k].get("id") for k in random.choice(len(edges), 2, replace=False))
            )
            for n, t in enumerate(random.exponential(pause_s, int((_FILLING_S + seconds) / pause_s)).cumsum())
        )
        (folder / "trips.xml").write_text(f"<routes>{''.join(trips)}</routes>")
        run(
            f"sumo -n net.xml -r trips.xml --ignore-route-errors --time-to-teleport -1 --seed 1 "
            f"--end {_FILLING_S + seconds} --device.fcd.begin {_FILLING_S} --fcd-output metres.xml"
        )
        trace = ET.parse(folder / "metres.xml")
        for car in trace.iter("vehicle"):
            car.attrib["y"], car.attrib["x"] = degrees(float(car.get("x")), float(car.get("y")))
        with gzip.open(folder / f"{hour}.fcd.xml.gz", "wb", compresslevel=1) as file:
            trace.write(file)
    lanes = (edge.find("lane").get("shape").split() for edge in edges)
    ends = np.array([[point.split(",") for point in (lane[0], lane[-1])] for lane in lanes], float)
    along = np.vstack([ends[:, 0] + share * (ends[:, 1] - ends[:, 0]) for share in np.linspace(0, 1, 9)])
    sites = []
    for point in random.permutation(along):
        if all(math.dist(point, site) >= _SITE_SPACING_M for site in sites):
            sites.append(point)
    rows = (f"r{n},{','.join(degrees(*site))}\n" for n, site in enumerate(sites))
    (folder / "sites.csv").write_text("id,lat,lon\n" + "".join(rows))


def degrees(x, y):
    return f"{52 + y / 111_195:.6f}", f"{5 + x / (111_195 * math.cos(math.radians(52))):.6f}"

"""Four hours in a town whose buildings block the radio, with and without a file from `rsud coverage`.

Usage: python -m benchmarks.buildings [SCENE]

The scene is one of `benchmarks.days`, with buildings.geojson beside it. The truth is the obstacle model of
Sommer et al., worked out link by link with shapely, and with none of rsud's code.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely

from benchmarks.days import FEEDS, SCORES, Day, play
from benchmarks.traffic import DATA
from rsud.cli.common import print_table

PLAYED_HOURS, SURVEYED_HOURS, RANGE_M = (0, 4), (4, 10), 300
BUDGET_DB, FIRST_METRE_DB, WALL_DB, INDOOR_DB_PER_M = 112, 47.85, 9, 0.4


def footprints(day):
    """In the day's metres: north, then east."""
    features = json.loads((day.folder / "buildings.geojson").read_text())["features"]
    in_degrees = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    return shapely.make_valid(shapely.transform(in_degrees, lambda lon_lat: lon_lat[:, ::-1] * day.scale))


def holds(site, places, buildings):
    """Whether the link from the site to each place is within the budget."""
    links = shapely.linestrings(np.stack([np.broadcast_to(site, places.shape), places], axis=1))
    loss_db = FIRST_METRE_DB + 20 * np.log10(np.maximum(shapely.length(links), 1))
    link, building = buildings.query(links, predicate="intersects")
    # Each building in the way is at least one wall, which settles most links without cutting them.
    is_lost = loss_db + WALL_DB * np.bincount(link, minlength=len(links)) > BUDGET_DB
    link, in_the_way = link[~is_lost[link]], buildings.geometries[building[~is_lost[link]]]
    walls = shapely.get_num_geometries(shapely.intersection(links[link], shapely.boundary(in_the_way)))
    indoors_m = shapely.length(shapely.intersection(links[link], in_the_way))
    np.add.at(loss_db, link, WALL_DB * walls + INDOOR_DB_PER_M * indoors_m)
    return ~is_lost & (loss_db <= BUDGET_DB)


def shaded_day(folder, hours):
    day = Day(folder, RANGE_M, hours)
    buildings = shapely.STRtree(footprints(day))
    for rsu, rows in day.in_reach.items():
        places, place = np.unique(day.degrees[rows] * day.scale, axis=0, return_inverse=True)
        day.in_reach[rsu] = rows[holds(day.sites[rsu], places, buildings)[place]]
    return day


def write_survey(day, path):
    """Every RSU in reach of every vehicle, each second, with no signal strength."""
    rows = (f"{rsu},{lat},{lon}\n" for rsu, heard in day.in_reach.items() for lat, lon in day.degrees[heard])
    path.write_text("rsu,lat,lon\n" + "".join(rows))


def main(scene="hersfeld"):
    folder, hardware = DATA / scene, {"wake_s": 5}
    day = shaded_day(folder, PLAYED_HOURS)
    rows = [("circles", *play(day, FEEDS["fresh"], hardware, ""), "")]
    with tempfile.TemporaryDirectory() as scratch:
        config, survey, shapes = (Path(scratch, name) for name in ("rsud.toml", "survey.csv", "c.geojson"))
        config.write_text(f'sites = "{folder / "sites.csv"}"\nrsu.range_m = {RANGE_M}')
        write_survey(shaded_day(folder, SURVEYED_HOURS), survey)
        for source, path in ("buildings", folder / "buildings.geojson"), ("survey", survey):
            command, began = ["coverage", "--config", config, f"--{source}", path], time.monotonic()
            subprocess.run([sys.executable, "-m", "rsud", *command, "--out", shapes], check=True)
            making_s = round(time.monotonic() - began)
            rows.append((source, *play(day, FEEDS["fresh"], hardware, f'coverage = "{shapes}"'), making_s))
    print_table(rows, ("reach from", *SCORES, "s to make the file"))


if __name__ == "__main__":
    main(*sys.argv[1:])

import json

import msgspec
import numpy as np
import pytest

from rsud.cli.running.check import checked_zone
from rsud.config import load_config
from rsud.errors import InputError
from rsud.numeric.geo import offset
from rsud.planning import plan_zones
from tests.rig import REPOSITORY, place, rsud, write_sites

RANDOM = np.random.default_rng(1)
LAYOUTS = {
    "scattered": RANDOM.uniform(0, 4000, (150, 2)),
    "grid": np.mgrid[0:4000:400, 0:4000:400].reshape(2, -1).T,
    "road": np.column_stack([np.arange(0, 4000, 200), np.zeros(20)]),
    "shared poles": np.repeat(RANDOM.uniform(0, 4000, (40, 2)), 2, axis=0),
}


def planned(folder, xy, count, ranges=None):
    ranges = np.full(len(xy), 300) if ranges is None else ranges
    sites = {f"r{n}": {"east": x, "north": y, "range_m": ranges[n]} for n, (x, y) in enumerate(xy)}
    write_sites(folder / "sites.csv", sites)
    plan_zones(folder / "sites.csv", count).write(folder / "zones")
    zones = [checked_zone(path) for path in sorted(folder.glob("zones/*.toml"))]
    assert len(zones) == count
    assert sorted(name for zone in zones for name in zone.sites.ids) == sorted(sites)
    return zones


def assert_tiled_and_covered(zones):
    lat, lon = place(*np.random.default_rng(2).uniform(-500, 4500, (2, 5000)))
    owns = np.array([zone.area.contains(lat, lon) for zone in zones])
    room = np.full(owns.shape, -np.inf)  # metres to spare, to the zone's best site
    for row, zone in zip(room, zones, strict=True):
        for north, east, range_m in zip(zone.sites.lat, zone.sites.lon, zone.sites.range_m, strict=True):
            np.maximum(row, range_m - np.hypot(*offset(lat, lon, north, east).T), out=row)
    covered = room.max(axis=0) > 1
    assert covered.any()
    assert (owns.sum(axis=0)[room.max(axis=0) > -500] == 1).all()
    assert owns.sum(axis=0).max() == 1
    assert (owns & (room > 0)).any(axis=0)[covered].all()
    corners = np.concatenate([ring for zone in zones for ring in zone.area.rings])
    assert sum(zone.area.contains(corners[:, 1], corners[:, 0]) for zone in zones).max() <= 1


@pytest.mark.parametrize("count", [1, 2, 7])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_zones_are_balanced_tile_the_region_and_lose_no_coverage(tmp_path, layout, count):
    zones = planned(tmp_path, LAYOUTS[layout], count)
    assert np.ptp([len(zone.sites) for zone in zones]) <= (4 if layout == "shared poles" else 1)
    assert_tiled_and_covered(zones)


def test_unequal_ranges_lose_no_coverage(tmp_path):
    ranges = np.random.default_rng(3).uniform(80, 500, 150)
    assert_tiled_and_covered(planned(tmp_path, LAYOUTS["scattered"], 4, ranges))


def test_the_border_runs_between_two_towns(tmp_path):
    town = np.random.default_rng(4).uniform(0, 1, (30, 2)) * (4000, 500)
    zones = planned(tmp_path, np.vstack([town, town + np.array([0, 2000])]), 2)
    assert set(zones[0].sites.ids) == {f"r{n}" for n in range(30)}


def test_each_zone_takes_over_the_keys_and_the_columns(tmp_path):
    write_sites(tmp_path / "sites.csv", {"=a": {"east": 0, "always_on": "yes"}, "b": 900})
    (tmp_path / "base.toml").write_text(
        'sites = "sites.csv"\nstate_dir = "state"\ngateways = []\nrsu.range_m = 450\nhttp.port = 8080\n'
        '[services."bus \\"é\\""]\n[[telemetry]]\ntopic = "fleet/+"\nformat = "custom"\n'
        'fields = {lat = "a", lon = {path = "b", scale = 1e-7, unknown = [0]}}\n'
    )
    plan_zones(tmp_path / "sites.csv", 2, config=tmp_path / "base.toml").write(tmp_path / "out")
    base, (first, second) = (
        load_config(tmp_path / "base.toml"),
        map(checked_zone, sorted(tmp_path.glob("out/*.toml"))),
    )
    assert (first.sites.ids, first.sites.always_on[0], first.sites.range_m[0]) == (["=a"], True, 450)
    assert (first.config.http.port, second.config.http.port) == (8080, 8081)
    assert [each.topic for each in first.config.telemetry] == ["fleet/+", "rsud/+/telemetry/+"]
    same = {"zone": "default", "sites": base.sites, "area": None, "telemetry": first.config.telemetry[:1]}
    assert msgspec.structs.replace(first.config, **same) == base


@pytest.mark.parametrize(
    ("rows", "count", "options", "message"),
    [
        ("a,47,8\nb,47,8.01", 3, {}, "ask for 1 to 2"),
        ("a,47,8\nb,47,8", 2, {}, "overlap too much"),
        ("a,47,179.999\nb,47,-179.999", 2, {}, "longitude 180"),
        ("a,47,8", 1, {"topic": "a/#/b"}, "no topic filter"),
    ],
)
def test_refusals(tmp_path, rows, count, options, message):
    (tmp_path / "sites.csv").write_text(f"id,lat,lon\n{rows}\n")
    with pytest.raises(InputError, match=message):
        plan_zones(tmp_path / "sites.csv", count, **options)


def test_the_command_replaces_a_plan_only_when_told(tmp_path):
    command = "plan", "zones", REPOSITORY / "config/sites.csv", "--out", tmp_path
    listed = json.loads(rsud(*command, "--count", 3, "--json", "--plot", tmp_path / "map.svg").stdout)
    assert [zone["zone"] for zone in listed["zones"]] == ["zone-1", "zone-2", "zone-3"]
    assert "<svg" in (tmp_path / "map.svg").read_text()
    assert "--force" in rsud(*command, "--count", 2, code=2).stderr
    rsud(*command, "--count", 2, "--force")
    assert sorted(path.name for path in tmp_path.glob("*.toml")) == ["zone-1.toml", "zone-2.toml"]

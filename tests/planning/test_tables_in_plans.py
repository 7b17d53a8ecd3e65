"""The planners read their tables as the daemon does, and write them in rsud's own terms."""

import json

import pytest

from rsud.cli.running.check import checked_zone
from rsud.config.schema import Tables
from rsud.planning import plan_cycles, plan_services, plan_zones
from rsud.planning.replicas.network import read_network
from rsud.planning.services.export import write_plan
from rsud.planning.services.inputs.traffic import is_feed
from tests.planning.parts import rows_of
from tests.tables.test_formats import KINDS, workbook, zipped

POLES = [["Mast", "E", "N", "Range (ft)", "Wake (ms)"]]
POLES += [[f"m{n}", 500_000 + 500 * n, 5205164.11, 1000, 1500] for n in range(4)]
CONFIG = """sites = "poles.xlsx"
tables.sites = { columns = { id = "Mast", lon = "E", lat = "N" }, crs = "EPSG:32632" }
tables.demand.columns = { service = "Art" }
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "poles.xlsx").write_bytes(workbook(Poles=POLES))
    (tmp_path / "rsud.toml").write_text(CONFIG)
    return tmp_path / "poles.xlsx", tmp_path / "rsud.toml"


def test_zones_need_none_of_the_region_s_settings(files, tmp_path):
    plan_zones(files[0], 1, config=files[1]).write(tmp_path / "zones")
    first = checked_zone(tmp_path / "zones/zone-1.toml").sites.records()[0]
    assert (first["id"], first["range_m"], first["wake_s"]) == ("m0", 304.8, 1.5)
    assert (first["lat"], first["lon"]) == pytest.approx((47, 9))


def test_a_plan_of_services_is_written_in_rsud_s_units(files, tmp_path):
    (demand := tmp_path / "demand.xlsx").write_bytes(workbook(A=[["Art", "Place"], ["svc", "47.0, 9.0"]]))
    plan = plan_services(files[0], demand, config=files[1], iterations=1)
    write_plan(tmp_path / "plan.csv", plan)
    (row,) = rows_of(tmp_path / "plan.csv")
    assert (row["id"], row["range_m"], row["wake_s"]) == ("m0", "304.8", "1.5")
    assert any('the order in "Place" is in doubt' in note for note in plan.notes)


def test_rings_of_projected_sites(files):
    plan = plan_cycles(files[0], hubs="m0", config=files[1], iterations=1)
    assert plan.cost == pytest.approx(3000, rel=0.005)


@pytest.mark.parametrize(
    "content",
    [
        workbook(Links=[["From", "To", "Weight (km)"], ["m", "s", 2.5]]),
        json.dumps([{"source": "m", "target": "s", "weight": 2.5}]).encode(),
        b"source,target,weight [ms]\nm,s,2.5",
    ],
    ids=["xlsx", "JSON", "CSV"],
)
def test_links_and_a_weight_with_a_unit(tmp_path, content):
    (tmp_path / "links").write_bytes(content)
    assert read_network(tmp_path / "links").links == {(0, 1): 2.5}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("time,lat,lon\n0,47,9", True),
        ("id,time,lat,lon,service\na,0,47,9,svc", True),
        (zipped({"t.csv": "id,time,lat,lon\na,0,47,9"}), True),
        (zipped({"t.gpx": "<gpx/>"}), True),
        ("point_id,created_at,lat,lon,service\na,0,47,9,svc", False),
        ("time,lat,lon,type\n0,47,9,svc", False),
        ('[{"lat": 47, "lon": 9, "service": "svc", "demand": 2}]', False),
        *((KINDS[kind], False) for kind in ("KML", "KMZ", "GeoPackage", "ArcGIS JSON", "zipped shapefile")),
    ],
    ids=range(12),
)
def test_traffic_is_told_from_a_table_of_demand(tmp_path, content, expected):
    (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert is_feed(tmp_path / "file", Tables()) is expected

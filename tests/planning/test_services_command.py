"""The command, its output files, and demand from traffic."""

import csv
import json

import pytest

from rsud.planning import plan_services
from rsud.planning.services import export
from tests.rig import REPOSITORY, place, rsud

EXAMPLE = REPOSITORY / "examples/services"
FILES = EXAMPLE / "lampposts.csv", EXAMPLE / "demand.csv"


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_json_and_every_file_tell_of_one_plan_that_the_daemon_accepts(tmp_path):
    files = "--out", "plan.csv", "--unserved", "left.geojson", "--plot", "plan.svg"
    options = "--services", EXAMPLE / "services.toml", "--iterations", 100, "--json"
    plan = json.loads(rsud("plan", "services", *FILES, *options, *files, cwd=tmp_path).stdout)
    rows = rows_of(tmp_path / "plan.csv")
    assert {row["id"]: row["services"].split() for row in rows} == plan["boxes"]
    assert plan["bound"] <= plan["cost"] == sum(float(row["cost"]) for row in rows)
    left = json.loads((tmp_path / "left.geojson").read_text())["features"]
    assert [one["properties"]["place"] for one in left] == [one["place"] for one in plan["unserved"]] != []
    assert f"cost {plan['cost']:,.0f}" in (tmp_path / "plan.svg").read_text()
    (tmp_path / "rsud.toml").write_text('sites = "plan.csv"')
    sites = json.loads(rsud("check", "--config", tmp_path / "rsud.toml", "--json").stdout)["sites"]
    assert [site["id"] for site in sites] == list(plan["boxes"])
    assert all(site["range_m"] == 200 for site in sites if "svc" in plan["boxes"][site["id"]])


def test_the_table_lists_the_unserved_and_out_can_keep_one_service(tmp_path):
    options = "--method", "osshu", "--out", tmp_path / "rsus.csv", "--out-service", "SVC"
    done = rsud("plan", "services", *FILES, *options)
    assert all(text in done.stdout for text in ("demand.csv, line 67", "unreachable", "wifi, svc, alarm"))
    assert "no site is in range" in done.stderr
    rows = rows_of(tmp_path / "rsus.csv")
    assert {("svc" in row["services"], row["range_m"], row["capacity"]) for row in rows} == {
        (True, "200.0", "15.0")
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--out", FILES[1]), "that is an input"),
        (("--out", "a.csv", "--unserved", "a.csv"), "its own file"),
        (("--out", "a.csv", "--out-service", "wify"), "did you mean 'wifi'"),
        (("--out-service", "svc"), "add --out"),
    ],
)
def test_bad_outputs_are_refused_before_the_search(tmp_path, options, message):
    assert message in rsud("plan", "services", *FILES, *options, code=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_a_site_keeps_its_own_rsu_columns_and_an_empty_list_has_a_header(tmp_path):
    (tmp_path / "sites.csv").write_text("id,lat,lon,wake_s,always_on\n=a,47,8,5,yes")
    (tmp_path / "demand.csv").write_text("lat,lon,service\n47,8,alarm")
    plan = plan_services(tmp_path / "sites.csv", tmp_path / "demand.csv")
    export.write_plan(tmp_path / "plan.csv", plan)
    export.write_unserved(tmp_path / "left.csv", plan)
    (row,) = rows_of(tmp_path / "plan.csv")
    assert [row[key] for key in ("id", "wake_s", "always_on", "capacity")] == ["\t=a", "5", "yes", ""]
    assert (tmp_path / "left.csv").read_text() == "place,lat,lon,service,demand,reason\n"


@pytest.mark.parametrize("every", [1, 2])
def test_a_feed_asks_for_the_vehicles_in_each_cells_busiest_minutes(tmp_path, every):
    """Four cars park at one place for five minutes, and then one at another. A table adds its own demand."""
    here, there = (",".join(map(str, place(east))) for east in (0, 1000))
    reports = [f"car{n},{t},{here}" for t in range(0, 300, every) for n in range(4)]
    reports += [f"van,{t},{there}" for t in range(300, 600, every)]
    (tmp_path / "trace.csv").write_text("\n".join(["id,time,lat,lon", *reports]))
    (tmp_path / "homes.csv").write_text(f"lat,lon,service,demand\n{here},wifi,3")
    (tmp_path / "sites.csv").write_text(f"id,lat,lon\nhere,{here}\nthere,{there}")
    plan = plan_services(tmp_path / "sites.csv", [tmp_path / "trace.csv", tmp_path / "homes.csv"])
    assert plan.boxes == {"here": ["wifi", "svc"], "there": ["svc"]}
    assert plan.assignment == [
        pytest.approx(one, abs=0.011) for one in ({"here": 4}, {"there": 1}, {"here": 3})
    ]


def test_the_sample_feed_is_served_by_some_of_the_sample_sites():
    plan = plan_services(
        REPOSITORY / "config/sites.csv", REPOSITORY / "sim_feeds/night.fcd.xml", iterations=50
    )
    assert plan.services["svc"].served == pytest.approx(3, abs=1.5)
    assert 0 < len(plan.boxes) < 49

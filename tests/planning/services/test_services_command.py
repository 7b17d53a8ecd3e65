"""The command, the RSUs that it plans with, and its output files."""

import json
import re

import pytest

from rsud.errors import InputError
from rsud.planning import plan_services
from rsud.planning.services import export
from tests.planning.parts import command, metres, rows_of
from tests.rig import REPOSITORY, place, rsud, write_config, write_sites

EXAMPLE = REPOSITORY / "examples/services"
FILES = EXAMPLE / "lampposts.csv", EXAMPLE / "demand.csv"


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


@pytest.mark.parametrize("own", [{"range_m": 120, "capacity": 4}, {"Range (m)": 120, "Capacity": 4}])
def test_a_site_is_planned_with_its_own_range_and_capacity(tmp_path, own):
    """The cheap sites would do with the paper's 200 m and 15 vehicles."""
    sites = {
        "short": {"east": 150, "opening_cost": 1, **own},
        "small": {"east": 0, "opening_cost": 2, **own},
        "plain": {"east": 10, "opening_cost": 900, "max_wakes_per_day": 9, "required_within_m": 50},
    }
    write_sites(tmp_path / "sites.csv", sites)
    for demand, chosen, range_m, capacity in (4, "small", 120, 4), (5, "plain", 200, 15):
        (tmp_path / "demand.csv").write_text("lat,lon,service,demand\n{},{},svc,{}".format(*place(0), demand))
        plan = plan_services(tmp_path / "sites.csv", tmp_path / "demand.csv", iterations=20)
        export.write_plan(tmp_path / "plan.csv", plan)
        (row,) = rows_of(tmp_path / "plan.csv")
        assert (row["id"], float(row["range_m"]), float(row["capacity"])) == (chosen, range_m, capacity)
        assert not plan.notes
    assert (row["max_wakes_per_day"], row["required_within_m"]) == ("9", "50")


def test_the_configuration_gives_the_rsus_range_and_capacity(tmp_path):
    config = write_config(tmp_path, {"a": 0}, rsu={"range_m": 320, "capacity": 40})
    (tmp_path / "demand.csv").write_text("lat,lon,service,demand\n{},{},svc,50".format(*place(310)))
    plan = plan_services(tmp_path / "sites.csv", tmp_path / "demand.csv", config=config, iterations=5)
    assert plan.assignment == [{"a": 40}]


@pytest.mark.parametrize(
    ("margin", "chosen"),
    [((), ["edge"]), (("--range-margin", 20), ["near"]), (("--capacity-margin", 0.1), ["edge", "near"])],
)
def test_a_margin_changes_the_plan_but_not_the_rsus_that_it_writes(tmp_path, margin, chosen):
    write_sites(tmp_path / "sites.csv", {"edge": {"east": 190, "opening_cost": 1}, "near": 170})
    (tmp_path / "demand.csv").write_text("lat,lon,service,demand\n{},{},svc,14".format(*place(0)))
    files = tmp_path / "sites.csv", tmp_path / "demand.csv"
    command("plan", "services", *files, *margin, "--iterations", 20, "--out", tmp_path / "plan.csv")
    written = [(row["id"], row["range_m"], row["capacity"]) for row in rows_of(tmp_path / "plan.csv")]
    assert written == [(name, "200.0", "15.0") for name in chosen]


def test_a_margin_puts_no_point_out_of_reach(tmp_path):
    write_sites(tmp_path / "sites.csv", {"edge": 190})
    (tmp_path / "demand.csv").write_text("lat,lon,service\n{},{},svc".format(*place(0)))
    plan = plan_services(tmp_path / "sites.csv", tmp_path / "demand.csv", range_margin_m=20, iterations=5)
    assert (plan.boxes, plan.unserved) == ({"edge": ["svc"]}, [])
    assert "margin to spare: 1" in plan.notes[0]


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ("47.9,8", r"night.fcd.xml: its demand lies around 47.0.*, 99 km from the nearest site.*same town"),
        ("8,47", "lat and lon are swapped"),
        ("47.02,8", "none of these sites has any demand in range"),
    ],
)
def test_poles_that_reach_none_of_the_traffic_are_refused_with_the_cause(tmp_path, site, cause):
    (tmp_path / "poles.csv").write_text(f"id,lat,lon\na,{site}")
    files = tmp_path / "poles.csv", REPOSITORY / "sim_feeds/night.fcd.xml"
    with pytest.raises(InputError, match=cause):
        command("plan", "services", *files, "--out", tmp_path / "plan.csv")
    assert not (tmp_path / "plan.csv").exists()


def test_one_file_of_another_town_among_several_is_noted(tmp_path):
    (tmp_path / "far.csv").write_text("lat,lon,service\n48,8,wifi")
    plan = plan_services(FILES[0], [FILES[1], tmp_path / "far.csv"], iterations=5)
    assert "far.csv: its demand lies around 48.000, 8.000" in plan.notes[0]


def test_the_sample_feed_gets_the_fewest_sites_that_reach_all_its_reports():
    files = REPOSITORY / "config/sites.csv", REPOSITORY / "sim_feeds/night.fcd.xml"
    plan, proven = plan_services(*files, iterations=50), plan_services(*files, method="exact")
    assert plan.cost == proven.bound == 5350 * len(plan.boxes)
    sites = [(float(row["lat"]), float(row["lon"])) for row in rows_of(files[0]) if row["id"] in plan.boxes]
    reports = [(float(y), float(x)) for x, y in re.findall(r'x="(.*?)" y="(.*?)"', files[1].read_text())]
    assert len(reports) == 360
    assert max(min(metres(report, site) for site in sites) for report in reports) <= 200

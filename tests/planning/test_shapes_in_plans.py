"""The planners go by a coverage file, and leave one that the daemon accepts."""

import json

import pytest

from rsud.errors import InputError
from rsud.network.zone import load_zone
from rsud.planning import plan_services, plan_zones
from rsud.planning.services import export
from tests.network.test_shapes import box, feature, write
from tests.rig import place, rsud, write_config, write_sites


def poles(folder, *demand):
    """`near` is walled in, and `far` sees along the street but for a hole. `plain` has no shape."""
    write_sites(folder / "poles.csv", {"near": 0, "far": 500, "plain": 2000})
    signal = [{"margin_db": 6, "coordinates": [[box(400, -20, 600, 20)]]}]
    street = feature("far", box(40, -20, 600, 20), box(300, -10, 340, 10), signal=signal)
    write(folder, feature("near", box(-20, -20, 20, 20)), street)
    rows = ("{},{},{}\n".format(*place(east), service) for east, service in demand)
    (folder / "demand.csv").write_text("lat,lon,service\n" + "".join(rows))
    return folder / "poles.csv", folder / "demand.csv"


def test_siting_goes_by_the_shapes_and_writes_those_of_the_chosen(tmp_path):
    files = poles(tmp_path, (60, "svc"), (320, "svc"), (2150, "svc"))
    options = "--coverage", "reach.geojson", "--out", "plan.csv", "--plot", "plan.svg", "--json"
    done = rsud("plan", "services", *files, *options, "--iterations", 20, cwd=tmp_path)
    plan = json.loads(done.stdout)
    assert plan["boxes"] == {"far": ["svc"], "plain": ["svc"]}
    assert [(one["place"][-6:], one["reason"]) for one in plan["unserved"]] == [("line 3", "unreachable")]
    assert "plan.coverage.geojson" in done.stderr
    (tmp_path / "rsud.toml").write_text('sites = "plan.csv"\ncoverage = "plan.coverage.geojson"')
    ((name, shape),) = load_zone(tmp_path / "rsud.toml").sites.shapes.items()
    assert (name, len(shape.polygons[0]), shape.signal[0][0]) == ("far", 2, 6)


def test_a_margin_is_kept_from_a_shapes_edge_and_the_configuration_can_name_the_shapes(tmp_path):
    keys = write(tmp_path, feature("narrow", box(-90, -10, 90, 10)), feature("wide", box(-90, -40, 90, 40)))
    config = write_config(tmp_path, {"narrow": {"east": 0, "opening_cost": 1}, "wide": 5}, **keys)
    (tmp_path / "demand.csv").write_text("lat,lon,service\n{},{},svc".format(*place(50)))
    files = tmp_path / "sites.csv", tmp_path / "demand.csv"
    for margin_m, chosen in (0, "narrow"), (20, "wide"):
        assert list(plan_services(*files, config=config, range_margin_m=margin_m, iterations=5).boxes) == [
            chosen
        ]


def test_other_services_keep_their_circles_and_an_input_is_not_overwritten(tmp_path):
    files, beside = poles(tmp_path, (60, "wifi")), tmp_path / "plan.coverage.geojson"
    (tmp_path / "reach.geojson").rename(beside)
    plan = plan_services(*files, coverage=beside, iterations=20)
    assert plan.boxes == {"near": ["wifi"]}
    assert "changes nothing" in plan.notes[0]
    with pytest.raises(InputError, match="that is an input"):
        export.write_plan(tmp_path / "plan.csv", plan)
    assert export.write_plan(tmp_path / "other.csv", plan) is None
    assert list(tmp_path.glob("*.coverage.geojson")) == [beside]


def test_each_zone_gets_its_own_shapes_and_old_ones_go(tmp_path):
    keys = write(tmp_path, feature("a", box(-99, -20, 99, 20)), feature("b"))
    config, out = write_config(tmp_path, {"a": 0, "b": 1000, "c": 2000}, **keys), tmp_path / "zones"
    plan = plan_zones(tmp_path / "sites.csv", 3, config=config)
    plan.write(out)
    zones = [load_zone(path).sites for path in out.glob("*.toml")]
    assert {sites.ids[0]: list(sites.shapes) for sites in zones} == {"a": ["a"], "b": ["b"], "c": []}
    assert plan.lost_share == 0
    plan_zones(tmp_path / "sites.csv", 1).write(out, replace=True)
    assert sorted(path.name for path in out.iterdir()) == ["zone-1.csv", "zone-1.geojson", "zone-1.toml"]


def test_zones_tell_what_a_border_cuts_off(tmp_path):
    # Two streets of 1,400 m, each with 200 m beyond the border, where the other RSU does not see.
    write(tmp_path, feature("a", box(-700, 0, 700, 90)), feature("b", box(300, -90, 1700, 0)))
    write_sites(tmp_path / "sites.csv", {"a": 0, "b": 1000})
    options = "--count", 2, "--coverage", "reach.geojson", "--json"
    done = rsud("plan", "zones", "sites.csv", *options, cwd=tmp_path)
    assert json.loads(done.stdout)["lost_share"] == pytest.approx(1 / 7, abs=0.01)
    assert "only from another zone" in done.stderr

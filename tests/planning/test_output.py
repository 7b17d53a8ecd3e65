import json

import pytest

from rsud.errors import InputError
from rsud.planning.output import check_outputs, figure, line, write_table
from rsud.tables import read_table


def test_names_stay_text_in_a_spreadsheet_and_read_back_whole(tmp_path):
    names = ["=1+1", "-a", 'say "hi", twice', "a;=b", "Zürich"]
    write_table(tmp_path / "plan.csv", [{"id": name, "lon": -8.5} for name in names])
    assert '"\t=1+1",-8.5' in (tmp_path / "plan.csv").read_text()
    assert [row.text("id") for row in read_table(tmp_path / "plan.csv", {}, ["id"])] == names


def test_geojson_has_longitude_first(tmp_path):
    rows = [{"id": "a", "lat": 47, "lon": 8}]
    write_table(tmp_path / "plan.geojson", rows, features=[line([47, 48], [8, 9], {})])
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert [one["geometry"]["coordinates"] for one in features] == [[8, 47], [[8, 47], [9, 48]]]


@pytest.mark.parametrize(
    ("name", "message"),
    [("plan.xlsx", "unknown format"), ("sites.csv", "an input"), ("no/plan.csv", "cannot write")],
)
def test_a_bad_output_is_refused_before_the_search(tmp_path, name, message):
    (tmp_path / "sites.csv").write_text("id\n")
    with pytest.raises(InputError, match=message):
        check_outputs(tmp_path / name, None, tmp_path / "sites.csv")


def test_a_failed_drawing_leaves_the_old_one(tmp_path):
    with figure(tmp_path / "plan.svg") as axes:
        axes.set_title(r"$\no formula$")
    old = (tmp_path / "plan.svg").read_text()
    with pytest.raises(KeyError), figure(tmp_path / "plan.svg"):
        raise KeyError
    assert [path.read_text() for path in tmp_path.iterdir()] == [old]

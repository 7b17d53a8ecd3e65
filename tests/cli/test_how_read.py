"""The commands say which columns they took, and what they doubt."""

import json

from rsud.cli.running.check import check
from rsud.cli.traffic.simulate import simulate
from tests.rig import place, write_config


def numbered(folder):
    config = write_config(folder)
    (folder / "sites.csv").write_text("GPS_LAT,GPS_LONG,Range (ft)\n47,8,1000\n")
    return config


def test_check(tmp_path, capsys):
    check(config := numbered(tmp_path))
    out, err = capsys.readouterr()
    assert 'id from the order of the rows, lat from "GPS_LAT" in degrees' in out
    assert "warning: " in err and "the sites are numbered" in err
    check(config, as_json=True)
    document = json.loads(capsys.readouterr().out)
    assert document["columns"]["range_m"] == {"from": "Range (ft)", "unit": "ft"}
    assert list(document["warnings"]) == ["sites_numbered"]


def test_simulate(tmp_path, capsys):
    rows = "".join(f"a,{n * 1000},47,{place(10 * n)[1]},36\n" for n in range(10))
    (feed := tmp_path / "trace.csv").write_text(f"id,Time (ms),lat,lon,speed\n{rows}")
    simulate(feed, numbered(tmp_path), as_json=True)
    out, err = capsys.readouterr()
    document = json.loads(out)
    assert document["columns"]["trace"]["timestamp"] == {"from": "Time (ms)", "unit": "ms"}
    assert set(document["warnings"]) == {"speeds", "sites.sites_numbered"}
    told = 'from "Range (ft)" in ft', 'from "Time (ms)" in ms', "are numbered", "speed were in km/h"
    assert [err.count(text) for text in told] == [1, 1, 1, 1]

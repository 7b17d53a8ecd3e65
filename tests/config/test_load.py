"""The configuration as people save and mistype it."""

import json
import sys
from pathlib import Path

import pytest

from rsud.cli.running.check import checked_zone
from rsud.config import load_config
from rsud.errors import InputError
from tests.rig import rsud, write_config

TEXT = 'zone = "Töölö"\nsites = "lists/sites.csv"\n[control]\nperiod_s = 2\n[[telemetry]]\ntopic = "/hfp/#"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(tmp_path, encoding, end):
    (path := tmp_path / "rsud.toml").write_text(TEXT, encoding, newline=end)
    config = load_config(path)
    assert (config.zone, config.control.period_s, config.telemetry[0].topic) == ("Töölö", 2, "/hfp/#")
    assert Path(config.sites) == tmp_path / "lists/sites.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[control]\nperiod = 1", "control.period: unknown key: did you mean 'period_s'"),
        ("gamma = 1", r"it belongs under \[cost\]"),
        ('[mqtt]\nzone = "a"', "move it to the top"),
        ('[mqtt]\npassword = "x"', "set password_file"),
        ('[mqtt]\nport = "1883"', "mqtt.port: expected a whole number, got text"),
        ("[cost]\ngamma = nan", "cost.gamma: expected a number"),
        ("[cost]\ngamma = 1,5", "not valid TOML.*line 3.*a point in numbers"),
        ("zone = \u201ca\u201d", "line 2.*straight quotes"),
        ('area = "maps\\north.json"', "area: .* single quotes"),
        ('[tables.trace]\nencoding = "rot13"', "tables.trace: encoding 'rot13' is unknown"),
        ('[tables.sites]\ncolumns = {id = 1, lat = "N"}', "all named, or all numbered"),
        ("[services.video]\nmin_mbps = -1", "services.video.min_mbps"),
        ('[[telemetry]]\ntopic = "a/#/b"', r"telemetry\[0\]: 'a/#/b' is no topic filter"),
        ('[[telemetry]]\ntopic = "a"\nformat = "HFP"', "did you mean 'hfp'"),
        ('[[telemetry]]\ntopic = "a"\nformat = "custom"', "go together"),
        ('[[telemetry]]\ntopic = "a"\nfields.lat = {path = "y", scal = 1}', "did you mean 'scale'"),
        ('[telemetry]\ntopic = "a"', r"telemetry: .*\[\[telemetry\]\]"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (path := tmp_path / "rsud.toml").write_text(f'sites = "s.csv"\n{text}\n', "utf-8")
    with pytest.raises(InputError, match=message) as caught:
        load_config(path)
    assert str(caught.value).startswith(str(path))


def test_variables_override_keys_and_answer_for_their_mistakes(tmp_path):
    path = write_config(tmp_path, mqtt={"port": 1})
    given = {"RSUD_ZONE": "12", "RSUD_MQTT__PORT": "2", "RSUD_MQTT__TLS": "True", "RSUD_CONFIG": "x"}
    config = load_config(path, given)
    assert (config.zone, config.mqtt.port, config.mqtt.tls) == ("12", 2, True)
    for variable in "RSUD_MQTT__PORT", "RSUD_MQTT__PROT", "RSUD_MQT__PORT":
        with pytest.raises(InputError, match=f"^{variable}: "):
            load_config(path, {variable: "high"})


def test_check_prints_the_sites_or_exits_2(tmp_path):
    path = write_config(tmp_path)
    sites = json.loads(rsud("check", "--config", path, "--json").stdout)["sites"]
    assert [site["id"] for site in sites] == list("abcd")
    assert (sites[0]["lat"], sites[0]["lon"], sites[0]["capacity"]) == (47, 8, None)
    (tmp_path / "sites.csv").unlink()
    assert "sites.csv: No such file" in rsud("check", "--config", path, code=2).stderr


def test_the_map_needs_no_extra_and_metrics_do(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "prometheus_client", None)
    assert checked_zone(write_config(tmp_path, http={"port": 8080})).config.http.map
    with pytest.raises(InputError, match="`metrics` extra"):
        checked_zone(write_config(tmp_path, http={"port": 8080, "metrics": True}))

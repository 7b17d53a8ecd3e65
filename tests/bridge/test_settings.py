"""The bridge's configuration, and the files that are shipped for it."""

import re
import subprocess

import pytest

from rsud.bridge.service import Bridge
from rsud.bridge.settings import Access, Device, load_settings
from rsud.errors import InputError
from tests.bridge.parts import PASSWORD, relays, write_bridge
from tests.rig import REPOSITORY, need, rsud

SNMP = '[rsu.a]\nhost = "127.0.0.1"\nusername = "u"\n'
POE = '[defaults]\ndriver = "poe"\nhost = "127.0.0.1"\ncommunity_file = "short"\n[rsu.a]\n'
PROGRAM = '[rsu.a]\ndriver = "program"\noff = ["true"]\nread = ["true"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"it lists no RSU: add a section"),
        ('sites = "sites.csv"', "this is the daemon's configuration"),
        ("[rsus.a]", "rsus: unknown key: did you mean 'rsu'"),
        ('[[rsu]]\nid = "a"', r"rsu: expected a \[section\]"),
        ("[rsu.a]\n[rsu.a]", "not valid TOML.*line 2"),
        ("[rsu.a]", "rsu.a: the ntcip1218 driver needs the key host"),
        (SNMP, "rsu.a: .* needs the key password_file"),
        (SNMP + 'driver = "rsu4.1"', "rsu.a.driver: .*did you mean 'rsu41'"),
        (SNMP + "port = 0", "rsu.a.port: expected a whole number >= 1"),
        (SNMP + "[defaults]\npoll_s = 0", "defaults.poll_s: expected a number >= 0.05"),
        (SNMP + f'password = "{PASSWORD}"', "rsu.a.password: .*put the secret in a file"),
        (SNMP + 'password_file = "lost"', "rsu.a: .*lost: No such file"),
        (SNMP + 'password_file = "short"', "rsu.a: an SNMP password is too short"),
        (SNMP + 'community_file = "short"', "rsu.a.community_file: only the poe driver"),
        (POE, "rsu.a: the poe driver needs the key poe_port"),
        (POE + "poe_port = 2.10", "rsu.a.poe_port: expected"),
        (POE + 'poe_port = "Gi1/0/17"', "rsu.a.poe_port: .* its group and its number"),
        (POE + 'poe_port = "1.1"\n[rsu.b]\npoe_port = "1.1"', "rsu.b: port 1.1 .* also that of rsu.a"),
        (POE + 'poe_port = "1.1"\nusername = "u"', "rsu.a: .* needs the key password_file"),
        (POE + 'poe_port = "1.1"\nask.host = "127.0.0.1"', "rsu.a.ask: .* needs the key username"),
        (POE + 'poe_port = "1.1"\nask.driver = "poe"', "rsu.a.ask.driver: this is for the RSU itself"),
        (PROGRAM, "rsu.a: the program driver needs the key on"),
        (PROGRAM + 'on = "relay on"', r"rsu.a.on: expected a \[list\]"),
        (PROGRAM + "on = []", "rsu.a.on: .*length >= 1"),
        (PROGRAM + 'on = ["true", "\\u0000"]', r"rsu.a.on\[1\]"),
        (PROGRAM + 'on = ["true now"]', "rsu.a: on: 'true now' is no program"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    path = tmp_path / "bridge.toml"
    path.write_text(text)
    (tmp_path / "short").write_text("1234567\n")
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{message}") as raised:
        Bridge(load_settings(path), path)
    assert PASSWORD not in str(raised.value)


def test_an_rsus_own_keys_overrule_the_defaults(tmp_path):
    rsus = load_settings(write_bridge(tmp_path, {"a": {}, "b": {"poll_s": 2.0}})).rsu
    assert (rsus["a"].poll_s, rsus["b"].poll_s, rsus["b"].driver) == (0.2, 2.0, "program")


def test_check_touches_no_rsu_and_finds_a_lost_secret(tmp_path):
    assert "valid" in rsud("bridge", "--check", "--config", write_bridge(tmp_path, {"a": {}})).stdout
    assert relays(tmp_path, "a") == [None]
    config = write_bridge(tmp_path, {"a": {}}, username="bridge", password_file="lost")
    assert "lost: No such file" in rsud("bridge", "--check", "--config", config, code=2).stderr


def test_the_shipped_example_switches(tmp_path):
    text = (REPOSITORY / "config/bridge.toml").read_text()
    (tmp_path / "bridge.toml").write_text(text.replace("/tmp/", f"{tmp_path}/"))
    rsud("bridge", "--wake", "--config", tmp_path / "bridge.toml")
    assert [str(link.readlink()) for link in tmp_path.glob("rsud-example-*")] == ["on"] * 3


def test_the_unit_has_a_state_folder_and_outwaits_a_stop_of_1000_rsus():
    unit = (REPOSITORY / "rsud/starter/systemd/rsud-bridge.service").read_text()
    slowest = Device(ask=Access())
    assert Device().settle >= 60
    assert (
        int(re.search(r"^TimeoutStopSec=(\d+)", unit, re.MULTILINE)[1])
        > slowest.settle + 20 * slowest.timeout_s + 100
    )
    assert "\nStateDirectory=" in unit


def test_the_unit_file_is_sound_and_confined():
    unit, analyze = REPOSITORY / "systemd/rsud-bridge.service", need("systemd-analyze", "systemd")
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True, timeout=60)
    assert verified.returncode == 0
    assert unit.name not in verified.stdout + verified.stderr
    subprocess.run([analyze, "security", "--offline=true", "--threshold=25", unit], check=True, timeout=60)

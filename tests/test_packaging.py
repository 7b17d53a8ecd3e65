"""What is shipped beside the code: unit files, examples, and a light daemon."""

import json
import os
import re
import subprocess
import sys

import msgspec
import pytest

from rsud.config import Config
from tests.rig import REPOSITORY, need, rsud, wait_for


@pytest.mark.parametrize("unit", sorted((REPOSITORY / "systemd").iterdir()), ids=lambda path: path.name)
def test_a_unit_file_is_clean_and_hardened(unit):
    def analyze(*arguments):
        command = [need("systemd-analyze", "systemd"), *arguments, unit]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    verified = analyze("verify", "--recursive-errors=no")
    assert (verified.returncode, verified.stderr) == (0, "")
    assert (
        float(re.search(r"exposure level.*: ([\d.]+)", analyze("security", "--offline=true").stdout)[1])
        <= 2.5
    )


def test_the_example_feeds_are_what_their_commands_make(tmp_path):
    commands = re.findall(
        r"^ *rsud (generate .*)", (REPOSITORY / "sim_feeds/README.md").read_text(), re.MULTILINE
    )
    for folder in ("sim_feeds", "config"):
        (tmp_path / folder).mkdir()
    for command in commands:
        rsud(*command.split(), cwd=tmp_path)
    made = [path.relative_to(tmp_path) for path in tmp_path.glob("*/*")]
    assert len(made) == 3
    assert all((tmp_path / path).read_bytes() == (REPOSITORY / path).read_bytes() for path in made)
    assert (
        len(json.loads(rsud("check", "-c", REPOSITORY / "config/rsud.toml", "--json").stdout)["sites"]) == 49
    )


# numba files a kernel under its source's folder. This has the installed copy use the checkout's kernels.
LOCATOR = """
from numba.core.caching import UserProvidedCacheLocator

class Locator(UserProvidedCacheLocator):
    @classmethod
    def get_suitable_cache_subpath(cls, file):
        return super().get_suitable_cache_subpath(file.replace({site!r}, {checkout!r}))
"""


def test_a_wheel_works_outside_the_checkout(rig):
    site, mine = rig.folder / "site", rig.folder / "mine"
    env = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "as_checkout.Locator,InTreeCacheLocator",
        **os.environ,
        "PYTHONPATH": os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")])),
        "XDG_STATE_HOME": str(rig.folder / "state"),
    }

    def run(*command, cwd=rig.folder, env=env):
        done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=110)
        assert done.returncode == 0, done.stderr
        return done.stdout

    # By way of the source archive, so that it is known to be whole too.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", REPOSITORY, env=None)
    (wheel,) = rig.folder.glob("dist/*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "-t", site, wheel)
    (site / "as_checkout.py").write_text(LOCATOR.format(site=str(site), checkout=str(REPOSITORY)))
    assert run(sys.executable, "-c", "import rsud; print(rsud.__file__)").startswith(str(site))

    program = site / "bin/rsud"
    check, simulate, dry_run = re.findall("^  rsud (.*)", run(program, "init", "mine"), re.MULTILINE)
    assert "is valid" in run(program, *check.split(), cwd=mine)
    run(program, *simulate.split(), cwd=mine)
    assert "<svg" in (mine / "report.html").read_text()

    broker = rig.broker()
    client = rig.client(broker, ["rsud/default/#"])
    env |= {"RSUD_MQTT__HOST": "127.0.0.1", "RSUD_MQTT__PORT": str(broker.port), "RSUD_SOLVER__WORKERS": "1"}
    assert dry_run == "run --config rsud.toml --dry-run"
    daemon = rig.daemon(mine / "rsud.toml", env=env, command=[program])
    wait_for(lambda: client.last("/cycle") and len(client.rsus_on()) == 49, 60)
    assert run(program, "health", "--config", "rsud.toml", cwd=mine) == "online\n"
    assert daemon.stop() == 0


def test_the_daemon_imports_no_extra_and_no_planning():
    code = "import sys, rsud.cli, rsud.daemon.service; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numba" in modules
    assert not modules & {
        "rsud.planning",
        "rsud.reach",
        "shapely",
        "highspy",
        "matplotlib",
        "networkx",
        "pysnmp",
        "amqtt",
    }


def test_every_configuration_key_is_in_the_manual():
    def keys(schema):
        return {key for part in schema["$defs"].values() for key in part["properties"]}

    pages = "configuration.md", "telemetry.md", "feeds.md"
    manual = "".join((REPOSITORY / "docs" / name).read_text() for name in pages)
    assert [key for key in keys(msgspec.json.schema(Config)) if not re.search(rf"\b{key}\b", manual)] == []


def test_every_log_event_is_in_the_runbook():
    source = "".join(path.read_text() for path in (REPOSITORY / "rsud").rglob("*.py"))
    events = set(re.findall(r'log\.(?:info|warning|error|exception)\(\s*"(\w+)"', source))
    manual = "".join((REPOSITORY / "docs" / name).read_text() for name in ("operations.md", "bridge.md"))
    assert len(events) > 20
    assert [event for event in events if f"`{event}`" not in manual] == []

"""The commands of docs/planning-walkthrough.md, each on the files that those before it wrote."""

import json
import re
import shlex

from tests.planning.parts import command, rows_of
from tests.rig import REPOSITORY, wait_for

PAGE = (REPOSITORY / "docs/planning-walkthrough.md").read_text()


def test_the_page_leads_from_poles_to_a_running_zone(rig, monkeypatch, capsys):
    folder, broker = rig.folder, rig.broker()
    monkeypatch.chdir(folder)
    for key, value in broker.mqtt.items():
        monkeypatch.setenv(f"RSUD_MQTT__{key.upper()}", str(value))
    (folder / "rsud.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    script = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).replace("\\\n", "")
    rush, night, services, cycles, replicas, simulate, run, replay = (
        shlex.split(line)[1:] for line in script.splitlines()
    )

    def answer(arguments):
        capsys.readouterr()
        command(*arguments, "--json")
        return json.loads(capsys.readouterr().out)

    command(*rush)
    command(*night)
    (check,) = answer(services)["checks"]
    rsus = {row["id"]: row for row in rows_of(folder / "rsus.csv")}
    assert (check["served"] > 0.995, check["out_of_range"], check["rsus"]) == (True, 0, len(rsus))
    assert {(row["range_m"], row["capacity"]) for row in rsus.values()} == {("250.0", "20.0")}

    rings = answer(cycles)
    assert (len(rings["cycles"]) > 1, rings["unused"]) == (True, [])
    stops = rows_of(folder / "rings.csv")
    assert sorted(row["node"] for row in stops if row["role"] != "hub") == sorted(rsus)

    assert answer(replicas)["parts"] == len(rings["cycles"])
    ring_of = {row["node"]: row["ring"] for row in stops}
    hosts = {row["node"]: row["host"] for row in rows_of(folder / "replicas.csv")}
    assert {node: ring_of[host] for node, host in hosts.items()} == ring_of

    result = answer(simulate)
    assert (result["served"] > 0.99, result["saved"] > 0.15) == (True, True)

    client = rig.client(broker, ["rsud/default/#"])
    rig.start(*run)
    wait_for(lambda: set(client.commands()) == set(rsus), 100)
    rig.start(*replay)
    wait_for(lambda: "off" in client.commands().values() and client.rsu_of("v0.0") in rsus, 60)

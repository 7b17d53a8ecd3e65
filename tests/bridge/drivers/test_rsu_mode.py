"""The SNMP drivers against net-snmp's agent."""

import sys

import pytest

from rsud.bridge.drivers.interface import DriverError
from rsud.bridge.drivers.rsu_mode import RsuModeDriver
from rsud.bridge.settings import Device, load_settings
from tests.bridge.fake_daemon import announce, command, wait_state
from tests.bridge.parts import PASSWORD, PRIVACY_PASSWORD, Agent, free_udp_port, write_bridge
from tests.rig import rsud, wait_for


def start_agent(rig, name="agent", *settings):
    return rig.keep(Agent(rig.folder / name, *settings).start())


def driver(rig, agent, **keys):
    config = write_bridge(rig.folder, {"a": agent.keys | keys}, defaults={"timeout_s": 6})
    return RsuModeDriver(load_settings(config).rsu["a"])


@pytest.mark.parametrize(
    ("mib", "operate", "auth", "privacy"),
    [
        ("ntcip1218", 3, "SHA-256", "AES-256"),
        ("ntcip1218", 3, "SHA-512", "AES"),
        ("ntcip1218", 3, "SHA-384", "AES-192"),
        ("rsu41", 4, "SHA", "AES-256"),
        ("rsu41", 4, "SHA", "AES-256-C"),
        ("rsu41", 4, "SHA-224", "AES-192-C"),
    ],
)
async def test_it_sets_and_reads_the_mode(rig, mib, operate, auth, privacy):
    agent = start_agent(rig, "agent", mib, auth, privacy)
    rsu = driver(rig, agent)
    await rsu.switch(True)
    assert (agent.mode, await rsu.read()) == (operate, "on")
    await rsu.switch(False)
    assert (agent.mode, await rsu.read()) == (2, "off")


async def test_ntcip_is_judged_by_its_status_and_not_by_what_it_was_told(rig):
    agent = start_agent(rig)
    rsu = driver(rig, agent)

    async def read(status):
        (agent.folder / "status").write_text(f"{status}\n")
        await rsu.switch(True)  # which also ends snmpd's caching of the last answer
        return await rsu.read()

    assert [await read(status) for status in (1, 2, 3, 4)] == ["waking", "off", "on", "fault"]
    with pytest.raises(DriverError, match="is '9'"):
        await read(9)


def test_an_rsu_that_answers_in_over_a_second_gets_one_set(rig):
    agent = start_agent(rig)
    (agent.folder / "slow").touch()
    config = write_bridge(rig.folder, {"a": agent.keys}, defaults={"timeout_s": Device().timeout_s})
    assert "rsu_fault" not in rsud("bridge", "--wake", "--config", config).stderr
    assert (agent.mode, (agent.folder / "requests").read_text().count("-s")) == (3, 1)


async def test_a_refusal_names_its_cause(rig):
    agent = start_agent(rig)
    for keys, cause in [
        ({"username": "nobody"}, "Unknown USM user"),
        ({"username": "reader"}, "noAccess"),
        ({"password_file": "privacy"}, "Wrong SNMP PDU digest"),
        ({"privacy_password_file": "password", "timeout_s": 0.5}, "No SNMP response"),
        ({"driver": "rsu41"}, "notWritable"),
    ]:
        with pytest.raises(DriverError, match=cause):
            await driver(rig, agent, **keys).switch(True)
    with pytest.raises(DriverError, match="is rsu41 the right driver"):
        await driver(rig, agent, driver="rsu41").read()
    assert agent.mode == 2


def test_a_bridge_with_both_kinds_a_dead_one_and_one_that_is_replaced(rig):
    broker = rig.broker()
    client = rig.client(broker)
    new, old = start_agent(rig, "new"), start_agent(rig, "old", "rsu41")
    dead = new.keys | {"port": free_udp_port()}
    rsus = {"dead": dead, "slow": dead | {"timeout_s": 600}, "new": new.keys, "old": old.keys}
    config = write_bridge(rig.folder, rsus, broker, {"timeout_s": 1.5})
    python = [sys.executable, "-X", "importtime", "-m", "rsud"]
    bridge = rig.start("bridge", "--config", config, command=python)
    wait_state(client, "old", "on")
    wait_for(lambda: (new.mode, old.mode) == (3, 4))
    announce(client)
    for rsu in rsus:
        command(client, rsu, "off")
    wait_for(lambda: (new.mode, old.mode) == (2, 2))
    wait_state(client, "dead", "fault")
    assert not client.payloads("/slow/state")

    new.close()
    wait_state(client, "new", "fault")
    client.publish("/status", '{"state": "offline"}')
    wait_for(lambda: old.mode == 4)
    new.start(engine="another")
    wait_state(client, "new", "on")
    assert new.mode == 3
    log = bridge.log.read_text()
    assert "pysnmp" in log
    assert not any(word in log for word in (PASSWORD, PRIVACY_PASSWORD, "numba", "Traceback"))

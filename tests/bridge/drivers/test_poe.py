"""The poe driver, with net-snmp's agent as the switch."""

import signal

import pytest

from rsud.bridge.drivers.interface import DriverError
from rsud.bridge.drivers.poe import PoeDriver
from rsud.bridge.settings import load_settings
from tests.bridge.fake_daemon import announce, command, wait_reports, wait_state
from tests.bridge.parts import COMMUNITY, Agent, Switch, write_bridge
from tests.rig import rsud, wait_for


@pytest.fixture
def switch(rig):
    return rig.keep(Switch(rig.folder / "switch").start())


def driver(rig, keys, port="2.17"):
    return PoeDriver(load_settings(write_bridge(rig.folder, {"a": {"poe_port": port}}, None, keys)).rsu["a"])


@pytest.mark.parametrize("version", ["3", "2c"])
async def test_it_switches_one_port_and_goes_by_the_power_delivered(rig, switch, version):
    port = driver(rig, switch.keys if version == "3" else switch.v2c_keys)
    assert await port.read() == "off"
    await port.switch(True)
    assert (switch.powered, await port.read()) == ({"2.17"}, "on")
    (switch.folder / "detection").write_text("2\n")
    assert await port.read() == "waking"
    (switch.folder / "detection").write_text("4\n")
    with pytest.raises(DriverError, match=r"a fault on port 2\.17"):
        await port.read()
    (switch.folder / "detection").unlink()
    await port.switch(False)
    assert (switch.powered, await port.read()) == (set(), "off")


async def test_a_wrong_port_or_community_is_named_and_a_dead_switch_is_asked_once(rig, switch):
    with pytest.raises(DriverError, match=r"has no PoE port 9\.9"):
        await driver(rig, switch.keys, "9.9").read()
    with pytest.raises(DriverError, match="check poe_port"):
        await driver(rig, switch.keys, "9.9").switch(True)
    wrong = switch.v2c_keys | {"community_file": "password", "timeout_s": 0.2}
    first, second = driver(rig, wrong), driver(rig, wrong, "2.18")
    with pytest.raises(DriverError, match="check the address and community"):
        await first.switch(True)
    with pytest.raises(DriverError, match="check the address and community") as raised:
        await second.switch(True)
    assert raised.value.__class__ is DriverError  # and not the agent's own error


def test_every_way_to_wake_covers_the_ports_of_one_switch(rig, switch):
    broker = rig.broker()
    client = rig.client(broker)
    rsus = {port: {"poe_port": port} for port in Switch.PORTS}
    config = write_bridge(rig.folder, rsus, broker, switch.v2c_keys)

    def start():
        bridge = rig.start("bridge", "--config", config)
        wait_for(lambda: switch.powered == set(rsus) and bridge.events("connected"))
        switch_all_off()
        return bridge

    def switch_all_off():
        announce(client)
        for rsu in rsus:
            command(client, rsu, "off")
        wait_for(lambda: not switch.powered)

    bridge = start()
    announce(client, lease_s=0.1)
    wait_for(lambda: switch.powered == set(rsus))
    switch_all_off()
    assert bridge.stop() == 0
    assert switch.powered == set(rsus)
    assert "clear text" in bridge.events("snmp_unencrypted")[0]["cause"]
    assert not bridge.events("rsu_fault")
    assert COMMUNITY not in bridge.log.read_text()

    start().stop(signal.SIGKILL)
    assert "Warning: SNMPv2c" in rsud("bridge", "--config", config, "--check").stdout
    config.write_text("[rsu")
    assert not switch.powered
    rsud("bridge", "--config", config, "--wake")
    assert switch.powered == set(rsus)
    (state,) = (rig.folder / "xdg").rglob("state.json")
    assert COMMUNITY not in state.read_text()


def test_an_rsu_with_power_is_waking_until_it_says_that_it_serves(rig, switch):
    broker = rig.broker()
    client = rig.client(broker)
    itself = rig.keep(Agent(rig.folder / "rsu").start())
    itself.mode = 3
    ask = {f"ask.{key}": value for key, value in (itself.keys | {"timeout_s": 0.5}).items()}
    config = write_bridge(rig.folder, {"a": {"poe_port": "2.17", **ask}}, broker, switch.keys)
    bridge = rig.start("bridge", "--config", config)
    wait_state(client, "a", "on")
    assert "woke_in_s" not in client.last("/a/state")  # nobody knows that it slept
    announce(client)
    command(client, "a", "off")
    wait_state(client, "a", "off")
    itself.close()
    faults = len(bridge.events("rsu_fault"))
    command(client, "a", "on")
    wait_state(client, "a", "waking")
    wait_reports(client, "a", 1)
    assert (switch.powered, client.last("/a/state")) == ({"2.17"}, {"state": "waking"})
    itself.start(engine="another")
    wait_state(client, "a", "on")
    assert client.last("/a/state")["woke_in_s"] >= 1  # two unanswered requests at the least
    assert len(bridge.events("rsu_fault")) == faults
    itself.close()
    wait_for(lambda: any("it has power, but" in event["cause"] for event in bridge.events("rsu_fault")))

"""Only switching RSUs on, with no broker, and with whatever is left of the configuration."""

import asyncio
from collections.abc import Iterable
from pathlib import Path

from rsud.bridge.drivers import driver_of
from rsud.bridge.keeper import Keeper
from rsud.bridge.memory import Memory
from rsud.bridge.settings import Device
from rsud.bridge.turns import Turns
from rsud.errors import InputError, RunError
from rsud.log import log


async def wake_all(devices: dict[str, Device], config: Path, memory: Memory) -> None:
    """As they are configured now, and as they were when the bridge last ran: an edit may hide a mistake."""
    alone = memory.left_alone(has_daemon=False)
    for rsu in sorted(alone):
        log.info("hands_off", rsu=rsu)
    former = [(rsu, device) for rsu, device in memory.devices.items() if devices.get(rsu) != device]
    ways = [(rsu, device) for rsu, device in (*devices.items(), *former) if rsu not in alone]
    expect_on({rsu for rsu, _ in ways}, await wake(ways, config, Turns()))


async def wake(ways: Iterable[tuple[str, Device]], config: Path, turns: Turns) -> list[Keeper]:
    """A lost password keeps no other RSU dark."""
    keepers = []
    for rsu, device in ways:
        try:
            keepers.append(Keeper(rsu, device, driver_of(rsu, device, config), turns))
            keepers[-1].leave()
        except InputError as error:
            log.warning("rsu_fault", rsu=rsu, wanted="on", cause=str(error))
    await asyncio.gather(*(keeper.keep() for keeper in keepers))
    return keepers


def expect_on(rsus: set[str], keepers: list[Keeper]) -> None:
    if dark := rsus - {keeper.rsu for keeper in keepers if keeper.state == "on"}:
        raise RunError(f"could not switch on {', '.join(sorted(dark))}: the rsu_fault events say why")

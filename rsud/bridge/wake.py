"""Switching RSUs on without a broker: `rsud bridge --wake`, and the RSUs that a configuration has dropped."""

import asyncio
from collections.abc import Iterable
from pathlib import Path

from rsud.bridge.driver_loop import DriverLoop
from rsud.bridge.drivers.factory import driver_of
from rsud.bridge.request_queue import RequestQueue
from rsud.bridge.settings import Device
from rsud.bridge.state_file import StateFile
from rsud.errors import InputError, RunError
from rsud.system.log import log


async def wake_all(devices: dict[str, Device], config: Path, saved: StateFile) -> None:
    """Try each RSU's present settings, and those of the last run too: an edit since then may be a mistake."""
    hands_off = saved.hands_off(has_daemon=False)
    for rsu in sorted(hands_off):
        log.info("hands_off", rsu=rsu)
    former = [(rsu, device) for rsu, device in saved.devices.items() if devices.get(rsu) != device]
    attempts = [(rsu, device) for rsu, device in (*devices.items(), *former) if rsu not in hands_off]
    expect_on({rsu for rsu, _ in attempts}, await wake(attempts, config, RequestQueue()))


async def wake(attempts: Iterable[tuple[str, Device]], config: Path, queue: RequestQueue) -> list[DriverLoop]:
    """Returns the finished loops. An RSU without a driver, as its password is lost, holds up no other."""
    loops = []
    for rsu, device in attempts:
        try:
            loop = DriverLoop(rsu, device, driver_of(rsu, device, config), queue)
        except InputError as error:
            log.warning("rsu_fault", rsu=rsu, wanted="on", cause=str(error))
        else:
            loop.stop()  # so that all it does is switch the RSU on
            loops.append(loop)
    await asyncio.gather(*(loop.run() for loop in loops))
    return loops


def expect_on(rsus: set[str], loops: list[DriverLoop]) -> None:
    """Raise unless each of these RSUs was found on by one of the loops."""
    if not_on := rsus - {loop.rsu for loop in loops if loop.state == "on"}:
        raise RunError(f"could not switch on {', '.join(sorted(not_on))}: the rsu_fault events say why")

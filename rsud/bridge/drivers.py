"""From an RSU's settings to its driver."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rsud.bridge.driver import Driver
from rsud.bridge.program import ProgramDriver
from rsud.bridge.settings import Access, Device
from rsud.errors import InputError, require


def driver_of(rsu: str, device: Device, config: Path) -> Driver:
    with _named(f"{config}: rsu.{rsu}"):
        if device.driver != "poe":
            return _direct(rsu, device, config)
        _require_snmp()
        from rsud.bridge.poe import PoeDriver

        return PoeDriver(device)


def reader_of(rsu: str, ask: Access, config: Path) -> Driver:
    """For an RSU behind a PoE port. It is only ever read."""
    with _named(f"{config}: rsu.{rsu}.ask"):
        return _direct(rsu, ask, config)


def _direct(rsu: str, access: Access, config: Path) -> Driver:
    if access.driver == "program":
        return ProgramDriver(rsu, access, config.absolute().parent)
    _require_snmp()
    from rsud.bridge.snmp import SnmpDriver

    return SnmpDriver(access)


def _require_snmp() -> None:
    require("pysnmp", "snmp")
    require("cryptography", "snmp")


@contextmanager
def _named(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error

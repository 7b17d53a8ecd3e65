"""From an RSU's settings to its driver. pysnmp is an extra, so it is imported only where it is needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rsud.bridge.drivers.interface import Driver
from rsud.bridge.drivers.program import ProgramDriver
from rsud.bridge.settings import Access, Device
from rsud.errors import InputError, require


def driver_of(rsu: str, device: Device, config: Path) -> Driver:
    with _errors_at(f"{config}: rsu.{rsu}"):
        if device.driver != "poe":
            return _rsu_driver(rsu, device, config)
        _require_snmp()
        from rsud.bridge.drivers.poe import PoeDriver

        return PoeDriver(device)


def reader_of(rsu: str, ask: Access, config: Path) -> Driver:
    """The driver that asks an RSU behind a PoE port whether it serves. It is never used to switch."""
    with _errors_at(f"{config}: rsu.{rsu}.ask"):
        return _rsu_driver(rsu, ask, config)


def _rsu_driver(rsu: str, access: Access, config: Path) -> Driver:
    """One that speaks to the RSU itself, and not to its switch."""
    if access.driver == "program":
        return ProgramDriver(rsu, access, config.absolute().parent)
    _require_snmp()
    from rsud.bridge.drivers.rsu_mode import RsuModeDriver

    return RsuModeDriver(access)


def _require_snmp() -> None:
    require("pysnmp", "snmp")
    require("cryptography", "snmp")


@contextmanager
def _errors_at(place: str) -> Iterator[None]:
    """Put the place in the configuration before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error

"""An RSU whose power is cut at a port of a PoE switch, by the MIB of RFC 3621."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from rsud.bridge.drivers.interface import SHARED_FAILURE_S, DriverError, State
from rsud.bridge.drivers.snmp_client import NoAnswerError, SnmpClient, as_integer
from rsud.bridge.settings import Access, Device

_PORTS = "1.3.6.1.2.1.105.1.1.1"  # pethPsePortEntry
_ENABLED, _DISABLED = 1, 2  # pethPsePortAdminEnable
_DELIVERING, _FAULTS = 3, (4, 6)  # pethPsePortDetectionStatus


class _PoeSwitch:
    """Shared by the drivers of its ports, whose requests go one after another."""

    def __init__(self, access: Access, community_file: str | None) -> None:
        self.client = SnmpClient(access, community_file)
        self._failure, self._failed_at = "", -math.inf

    @contextmanager
    def sharing_failure(self) -> Iterator[SnmpClient]:
        """For one request. It repeats a recent failure, so that not every port waits for a dead switch."""
        if time.monotonic() < self._failed_at + SHARED_FAILURE_S:
            raise DriverError(self._failure)
        try:
            yield self.client
        except NoAnswerError as error:
            self._failure, self._failed_at = str(error), time.monotonic()
            raise


_shared_switch = cache(_PoeSwitch)  # one for each address and login


class PoeDriver:
    def __init__(self, device: Device) -> None:
        self.port = device.poe_port
        self._switch = _shared_switch(device.snmp_access, device.community_file)
        self._enable, self._detection = (f"{_PORTS}.{column}.{self.port}" for column in (3, 6))

    async def switch(self, on: bool) -> None:
        with self._switch.sharing_failure() as client:
            await client.set(self._enable, _ENABLED if on else _DISABLED, "poe_port")

    async def read(self) -> State:
        with self._switch.sharing_failure() as client:
            enable, detection = map(as_integer, await client.get(self._enable, self._detection))
        if enable not in (_ENABLED, _DISABLED) or detection is None:
            raise DriverError(f"{client.address} has no PoE port {self.port}: walk {_PORTS}.3 for its ports")
        if enable == _DISABLED:
            return "waking" if detection == _DELIVERING else "off"  # with power, it is not off yet
        if detection in _FAULTS:
            raise DriverError(
                f"{client.address} reports a fault on port {self.port}: check the cable and the load"
            )
        return "on" if detection == _DELIVERING else "waking"

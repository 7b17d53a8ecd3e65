"""An RSU that is switched through `rsuMode`, over SNMPv3 with authentication and privacy."""

from typing import NamedTuple

from rsud.bridge.drivers.interface import DriverError, State
from rsud.bridge.drivers.snmp_client import SnmpClient, as_integer
from rsud.bridge.settings import Access


class Mib(NamedTuple):
    """The objects and values of one standard: NTCIP 1218, or USDOT's RSU specification 4.1."""

    mode: str  # the object that is set
    status: str  # the object that is read back
    operate: int  # the value of `mode` that switches the RSU on
    states: dict[int, State]  # what each value of `status` means


_STANDBY = 2  # the value of `mode` that switches it off, in both MIBs
_NTCIP, _RSU41 = "1.3.6.1.4.1.1206.4.2.18.16", "1.0.15628.4.1.99.0"
MIBS = {
    "ntcip1218": Mib(f"{_NTCIP}.2.0", f"{_NTCIP}.3.0", 3, {1: "waking", 2: "off", 3: "on", 4: "fault"}),
    "rsu41": Mib(_RSU41, _RSU41, 4, {2: "off", 4: "on", 16: "fault"}),  # 16: shut down, never asked for
}


class RsuModeDriver:
    def __init__(self, access: Access) -> None:
        self.name, self.mib, self.client = access.driver, MIBS[access.driver], SnmpClient(access)

    async def switch(self, on: bool) -> None:
        await self.client.set(self.mib.mode, self.mib.operate if on else _STANDBY, "the driver")

    async def read(self) -> State:
        (value,) = await self.client.get(self.mib.status)
        if (state := self.mib.states.get(as_integer(value) or 0)) is None:
            found = value.prettyPrint()[:80]
            raise DriverError(f"{self.mib.status} is {found!r}: is {self.name} the right driver?")
        return state

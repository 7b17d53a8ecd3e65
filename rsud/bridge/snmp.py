"""An RSU that is switched through `rsuMode`, over SNMPv3 with authentication and privacy."""

import asyncio
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pysnmp.hlapi.v3arch import asyncio as snmp

from rsud.bridge.driver import DriverError, State
from rsud.bridge.settings import Device
from rsud.bus.security import read_secret
from rsud.errors import InputError
from rsud.threads import in_thread


class Mib(NamedTuple):
    mode: str  # the object that is set
    status: str  # the object that is read back
    operate: int
    states: dict[int, State]


_STANDBY = 2  # in both
_NTCIP, _RSU41 = "1.3.6.1.4.1.1206.4.2.18.16", "1.0.15628.4.1.99.0"
MIBS = {
    "ntcip1218": Mib(f"{_NTCIP}.2.0", f"{_NTCIP}.3.0", 3, {1: "waking", 2: "off", 3: "on", 4: "fault"}),
    "rsu41": Mib(_RSU41, _RSU41, 4, {2: "off", 4: "on", 16: "fault"}),  # 16: shut down, never asked for
}
_AUTH = {
    "sha": snmp.USM_AUTH_HMAC96_SHA,
    "sha224": snmp.USM_AUTH_HMAC128_SHA224,
    "sha256": snmp.USM_AUTH_HMAC192_SHA256,
    "sha384": snmp.USM_AUTH_HMAC256_SHA384,
    "sha512": snmp.USM_AUTH_HMAC384_SHA512,
}
_PRIVACY = {  # named as net-snmp does: "c" is Cisco's way to lengthen the key
    "aes": snmp.USM_PRIV_CFB128_AES,
    "aes192": snmp.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "aes256": snmp.USM_PRIV_CFB256_AES_BLUMENTHAL,
    "aes192c": snmp.USM_PRIV_CFB192_AES,
    "aes256c": snmp.USM_PRIV_CFB256_AES,
}
_SHORTEST_PASSWORD = 8  # RFC 3414, section 11.2
_SENDS = 3  # of one request, within the timeout


class Login:
    """RSUs with the same login share an engine. It takes 0.1 s to build, and holds one key a user name."""

    def __init__(self, username: str, auth: str, privacy: str, password: str, privacy_password: str) -> None:
        self.user = snmp.UsmUserData(
            username.encode(), password.encode(), privacy_password.encode(), _AUTH[auth], _PRIVACY[privacy]
        )
        self.engine = snmp.SnmpEngine()
        self._borrowers: Counter[Any] = Counter()

    @contextmanager
    def borrow_engine(self) -> Iterator[Any]:
        """One that has been replaced is closed after its last request."""
        engine = self.engine
        self._borrowers[engine] += 1
        try:
            yield engine
        finally:
            self._borrowers[engine] -= 1
            if engine is not self.engine and not self._borrowers[engine]:
                del self._borrowers[engine]
                engine.close_dispatcher()


_shared_login = cache(Login)


class SnmpDriver:
    def __init__(self, device: Device) -> None:
        password, privacy_password = (
            read_secret(Path(str(file or device.password_file)))
            for file in (device.password_file, device.privacy_password_file)
        )
        if min(len(password), len(privacy_password)) < _SHORTEST_PASSWORD:
            raise InputError(f"an SNMP password is too short: use {_SHORTEST_PASSWORD} characters or more")
        self.device, self.mib = device, MIBS[device.driver]
        self.login = _shared_login(device.username, device.auth, device.privacy, password, privacy_password)
        self._target: Any = None
        self._reached_by: Any = None  # the engine of the last request, if that was answered

    async def switch(self, on: bool) -> None:
        await self._ask(snmp.set_cmd, self.mib.mode, snmp.Integer32(self.mib.operate if on else _STANDBY))

    async def read(self) -> State:
        value = await self._ask(snmp.get_cmd, self.mib.status)
        if not isinstance(value, snmp.Integer32 | snmp.Integer) or int(value) not in self.mib.states:
            found = value.prettyPrint()[:80]
            raise DriverError(f"{self.mib.status} is {found!r}: is {self.device.driver} the right driver?")
        return self.mib.states[int(value)]

    async def _ask(self, command: Any, oid: str, *value: object) -> Any:
        if self._reached_by is None:
            await self._look_up()
        question, user = snmp.ObjectType(snmp.ObjectIdentity(oid), *value), self.login.user
        with self.login.borrow_engine() as engine:
            # pysnmp keeps the time itself, but for each step of the discovery anew.
            async with asyncio.timeout(3 * self.device.timeout_s + 1):
                failure, refusal, _, answers = await command(
                    engine, user, self._target, snmp.ContextData(), question, lookupMib=False
                )
            if failure and self._reached_by is self.login.engine:
                # It may come back with a new engine id, and pysnmp would go on using the old one for 300 s.
                self.login.engine = snmp.SnmpEngine()
            self._reached_by = None if failure else engine
        where = f"{self.device.host}:{self.device.port}"
        if failure:
            raise DriverError(f"{where}: {failure}: check the address, username, auth, privacy and passwords")
        if refusal:
            raise DriverError(
                f"{where} refused {oid} ({refusal.prettyPrint()}): check the driver, and the user's rights"
            )
        return answers[0][1]

    async def _look_up(self) -> None:
        """At first, and after a failure. If the name server is away, the last address stays in use."""
        device = self.device
        try:
            async with asyncio.timeout(device.timeout_s):
                found = await in_thread(
                    lambda: socket.getaddrinfo(device.host, device.port, type=socket.SOCK_DGRAM)
                )
        except (OSError, UnicodeError) as error:
            if self._target is None:
                raise DriverError(f"cannot look up {device.host}: {str(error) or 'no answer'}") from error
            return
        family, *_, address = min(found, key=lambda entry: entry[0])  # IPv4 first
        kind = snmp.UdpTransportTarget if family == socket.AF_INET else snmp.Udp6TransportTarget
        self._target = await kind.create(address[:2], round(device.timeout_s / _SENDS, 2), _SENDS - 1)

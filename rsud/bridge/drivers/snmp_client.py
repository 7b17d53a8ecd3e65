"""Requests to one SNMP agent: an RSU's, or a switch's."""

import asyncio
import itertools
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from pysnmp.hlapi.v3arch import asyncio as snmp

from rsud.bridge.drivers.interface import DriverError
from rsud.bridge.settings import Access
from rsud.bus.security import read_secret
from rsud.errors import InputError
from rsud.system.threads import in_thread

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
_SENDS = 2  # of each request, so that one lost packet is no fault. Each waits the whole of `timeout_s`
_STEPS = 3  # a first request asks for the agent's engine id, then for its clock, and then for the values
_AGENTS_PER_ENGINE = 40  # no more, as all of them have to be discovered anew when their engine is replaced


class NoAnswerError(DriverError):
    """The agent is out of reach, or does not accept the login."""


class _Login:
    """A user or a community, and the pysnmp engine that speaks under it.

    An engine takes 0.1 s to build, so clients share one. It holds only one set of keys for each user name, so
    clients with different passwords cannot.
    """

    def __init__(self, user: Any) -> None:
        self.user = user
        self.engine: Any = None
        self._borrowers: Counter[Any] = Counter()

    @contextmanager
    def borrow_engine(self) -> Iterator[Any]:
        """The engine, for one request. If it is replaced meanwhile, its last borrower closes it."""
        engine = self.engine = self.engine or snmp.SnmpEngine()
        self._borrowers[engine] += 1
        try:
            yield engine
        finally:
            self._borrowers[engine] -= 1
            if engine is not self.engine and not self._borrowers[engine]:
                del self._borrowers[engine]
                engine.close_dispatcher()


@cache
def _logins(*credentials: str) -> Iterator[_Login]:
    """Each client with these credentials takes the next login. The same one comes `_AGENTS_PER_ENGINE` times.

    The credentials are a community, or else a user name, auth, privacy and two passwords.
    """
    if len(credentials) == 1:
        user = snmp.CommunityData("rsud", credentials[0].encode())
    else:
        name, auth, privacy, *passwords = credentials
        user = snmp.UsmUserData(name.encode(), *map(str.encode, passwords), _AUTH[auth], _PRIVACY[privacy])
    while True:
        yield from itertools.repeat(_Login(user), _AGENTS_PER_ENGINE)


def as_integer(value: Any) -> int | None:
    return int(value) if isinstance(value, snmp.Integer32 | snmp.Integer) else None


class SnmpClient:
    def __init__(self, access: Access, community_file: str | None = None) -> None:
        """With a community it speaks SNMPv2c, and otherwise SNMPv3."""
        self.access, self.address = access, f"{access.host}:{access.port}"
        if community_file:
            self.login, self._login_keys = next(_logins(read_secret(Path(community_file)))), " and community"
        else:
            files = access.password_file, access.privacy_password_file or access.password_file
            passwords = [read_secret(Path(str(file))) for file in files]
            if min(map(len, passwords)) < _SHORTEST_PASSWORD:
                raise InputError(
                    f"an SNMP password is too short: use {_SHORTEST_PASSWORD} characters or more"
                )
            self.login = next(_logins(access.username, access.auth, access.privacy, *passwords))
            self._login_keys = ", username, auth, privacy and passwords"
        self._target: Any = None
        self._answered_through: Any = None  # the engine of the last request, if that was answered

    async def get(self, *oids: str) -> list[Any]:
        return await self._request(snmp.get_cmd, [(oid,) for oid in oids], "the driver")

    async def set(self, oid: str, value: int, suspect: str) -> None:
        """`suspect` is the setting to check if the agent refuses."""
        await self._request(snmp.set_cmd, [(oid, snmp.Integer32(value))], suspect)

    async def _request(self, command: Any, bindings: list[Any], suspect: str) -> list[Any]:
        if self._answered_through is None:
            await self._resolve_host()
        questions = [snmp.ObjectType(snmp.ObjectIdentity(oid), *value) for oid, *value in bindings]
        with self.login.borrow_engine() as engine:
            # pysnmp keeps the time itself, in ticks that a busy loop stretches. This is only a backstop.
            async with asyncio.timeout(_STEPS * _SENDS * self.access.timeout_s + 5):
                failure, refusal, _, answers = await command(
                    engine, self.login.user, self._target, snmp.ContextData(), *questions, lookupMib=False
                )
            if failure and engine is self.login.engine and self._answered_through is engine:
                # The agent has fallen silent. It may come back with a new engine id, and pysnmp would go on
                # using the old one for 300 s. So the next request starts with a new engine.
                self.login.engine = None
            self._answered_through = None if failure else engine
        if failure:
            raise NoAnswerError(f"{self.address}: {failure}: check the address{self._login_keys}")
        if refusal:
            raise DriverError(
                f"{self.address} refused {bindings[0][0]} ({refusal.prettyPrint()}): "
                f"check {suspect}, and the user's rights"
            )
        return [value for _, value in answers]

    async def _resolve_host(self) -> None:
        """Done at first, and after a failure. If the name server is away, the last address stays in use."""
        access = self.access
        try:
            async with asyncio.timeout(access.timeout_s):
                found = await in_thread(
                    lambda: socket.getaddrinfo(access.host, access.port, type=socket.SOCK_DGRAM)
                )
        except (OSError, UnicodeError) as error:
            if self._target is None:
                raise NoAnswerError(f"cannot look up {access.host}: {str(error) or 'no answer'}") from error
            return
        family, *_, address = min(found, key=lambda entry: entry[0])  # IPv4 first
        kind = snmp.UdpTransportTarget if family == socket.AF_INET else snmp.Udp6TransportTarget
        self._target = await kind.create(address[:2], round(access.timeout_s, 2), _SENDS - 1)

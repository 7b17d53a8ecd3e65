"""The daemon's side. It answers on the event loop, so a daemon that hangs gives no answer."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from rsud.bus.codec import decode_object
from rsud.daemon.core import Core
from rsud.daemon.local.address import socket_address, socket_folder, socket_name
from rsud.system.log import log

_TIMEOUT_S = 5.0

Reload = Callable[[], Awaitable[dict[str, Any]]]


async def answer_locally(core: Core, reload: Reload) -> None:
    """Until it is cancelled. The daemon runs on without the socket, if there can be none."""
    config = core.zone.config
    path = socket_folder(config) / socket_name(config, core.claim.instance)
    with ExitStack() as stack:
        try:
            if not core.dry_run:  # which leaves no trace
                path.parent.mkdir(parents=True, exist_ok=True)
            sock = stack.enter_context(socket.socket(socket.AF_UNIX))
            stack.callback(_remove, path)
            _listen(sock, path)
            stack.callback((await asyncio.start_unix_server(partial(_answer, core, reload), sock=sock)).close)
            _remove_dead(path.parent, socket_name(config, "*"))
        except OSError as error:
            if not core.dry_run:
                log.warning("no_local_socket", cause=f"{path.parent}: {error.strerror}")
        await asyncio.Event().wait()


def _listen(sock: socket.socket, path: Path) -> None:
    with socket_address(path) as address:
        sock.bind(address)
    path.chmod(0o600)  # before anyone can connect: these orders pass no ACL
    sock.listen()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _remove_dead(folder: Path, pattern: str) -> None:
    for path in folder.glob(pattern):
        with suppress(OSError), socket.socket(socket.AF_UNIX) as probe, socket_address(path) as address:
            probe.setblocking(False)
            try:
                probe.connect(address)
            except ConnectionRefusedError:
                path.unlink()


async def _answer(
    core: Core, reload: Reload, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            order = decode_object(await reader.readuntil())
        if order == {"do": "reload"}:
            answer = await reload()
        else:
            answer = _reply(core, order) if order else _status(core)
        async with asyncio.timeout(_TIMEOUT_S):
            writer.write(msgspec.json.encode(answer))
            await writer.drain()
    except (OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError):
        writer.transport.abort()  # Python 3.11 would print a traceback for one that a stop cancels
    finally:
        writer.close()


def _reply(core: Core, order: dict[str, Any]) -> dict[str, Any]:
    if core.dry_run or not core.connection:
        return {"ok": False, "message": "this daemon does not run the zone just now: try again"}
    return core.obey(order)


def _status(core: Core) -> dict[str, Any]:
    lease_s = core.zone.config.control.lease
    picture = core.journal.picture
    state = "online"
    details = core.details() if core.connection else {}
    if not core.connection and core.claim.is_free:
        state, details["cause"] = "disconnected", "it has no connection to its broker: read its log"
    elif not core.connection:
        state, details["cause"] = "standby", "another daemon runs this zone"
    elif not (picture and picture.is_fresh(core.clock.now())):
        state, details["cause"] = "stuck", f"no cycle has finished in the last {lease_s / 2:g} s"
    return decode_object(core.claim.status(state, lease_s, {**details, "dry_run": core.dry_run}))

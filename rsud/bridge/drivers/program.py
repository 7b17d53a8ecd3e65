"""An RSU that the operator's own programs switch and read. No shell is involved."""

import asyncio
import os
import shutil
import signal
from asyncio.subprocess import DEVNULL, PIPE
from contextlib import suppress
from pathlib import Path
from typing import cast, get_args

from rsud.bridge.drivers.interface import DriverError, State
from rsud.bridge.settings import Access
from rsud.errors import InputError

_KEPT_BYTES = 300  # of a program's output


class ProgramDriver:
    def __init__(self, rsu: str, access: Access, folder: Path) -> None:
        self.timeout_s, self.folder = access.timeout_s, folder
        self.commands: dict[str, list[str]] = {}
        for action in ("on", "off", "read"):
            if (command := getattr(access, action)) is None:  # an `ask` section has only `read`
                continue
            name, *arguments = (part.replace("{id}", rsu) for part in command)
            if not (program := shutil.which(folder / name if "/" in name else name)):
                raise InputError(
                    f"{action}: {name!r} is no program that can be run: check its path and its "
                    "permissions, and give each argument its own place in the list"
                )
            self.commands[action] = [str(program), *arguments]

    async def switch(self, on: bool) -> None:
        await self._run("on" if on else "off")

    async def read(self) -> State:
        answer = await self._run("read")
        if answer.lower() not in get_args(State):
            raise DriverError(f"the read program printed {answer!r}: it must print on, off, waking or fault")
        return cast(State, answer.lower())

    async def _run(self, action: str) -> str:
        try:
            process = await asyncio.create_subprocess_exec(
                *self.commands[action],
                stdin=DEVNULL,
                stdout=PIPE,
                stderr=PIPE,
                cwd=self.folder,
                env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"},
                start_new_session=True,  # Ctrl-C spares it, and a timeout reaches its children
            )
        except OSError as error:
            raise DriverError(f"cannot start the {action} program: {error}") from error
        try:
            async with asyncio.timeout(self.timeout_s):
                output, complaint, code = await asyncio.gather(
                    _beginning(process.stdout), _beginning(process.stderr), process.wait()
                )
        except TimeoutError:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            raise DriverError(f"the {action} program took over {self.timeout_s:g} s and was killed") from None
        if code:
            raise DriverError(f"the {action} program exited with {code}" + f": {complaint}" * bool(complaint))
        return output


async def _beginning(stream: asyncio.StreamReader | None) -> str:
    """The first bytes of a program's output. The rest is read too, or the program would block on its pipe."""
    kept = b""
    while stream and (chunk := await stream.read(1 << 16)):
        kept = (kept + chunk)[:_KEPT_BYTES]
    return kept.decode(errors="replace").strip()

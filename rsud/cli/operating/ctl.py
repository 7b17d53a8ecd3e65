import asyncio
import re
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from rsud.cli.common import AsJson, print_json, printable
from rsud.errors import InputError, RunError

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)

_ANSWER_S = 5.0
_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
# Either before the order or after it.
Config = Annotated[Path | None, typer.Option("--config", "-c", help="The configuration (TOML).")]
Rsu = Annotated[str, typer.Argument(help="The RSU's id.")]
Duration = Annotated[
    str | None, typer.Option("--for", help="Such as 90, 15m, 2h or 1d.  [default: until released]")
]


class State(StrEnum):
    ON = "on"
    OFF = "off"


@app.callback()
def ctl(
    context: typer.Context,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", envvar="RSUD_CONFIG", help="The configuration.")
    ] = None,
) -> None:
    """Give the running daemon an order.

    Example: rsud ctl pin r7 on --for 2h --config rsud.toml
    """
    context.obj = config


@app.command()
def pin(
    context: typer.Context,
    rsu: Rsu,
    state: State,
    duration: Duration = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Hold an RSU on or off. Its vehicles are moved before it goes off.

    Example: rsud ctl pin r7 off --for 30m --config rsud.toml
    """
    _order(config or context.obj, as_json, do="pin", rsu=rsu, state=state.value, for_s=_seconds(duration))


@app.command()
def hands_off(
    context: typer.Context,
    rsu: Rsu,
    duration: Duration = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Leave an RSU to a technician: nothing switches it, and its vehicles are moved away.

    Example: rsud ctl hands-off r7 --for 2h --config config/rsud.toml
    """
    _order(config or context.obj, as_json, do="hands_off", rsu=rsu, for_s=_seconds(duration))


@app.command()
def release(context: typer.Context, rsu: Rsu, config: Config = None, as_json: AsJson = False) -> None:
    """End an RSU's pin and its hands-off order.

    Example: rsud ctl release r7 --config rsud.toml
    """
    _order(config or context.obj, as_json, do="release", rsu=rsu)


@app.command()
def pause(context: typer.Context, config: Config = None, as_json: AsJson = False) -> None:
    """Switch every RSU on, and keep it so until `resume`.

    Example: rsud ctl pause --config rsud.toml
    """
    _order(config or context.obj, as_json, do="pause")


@app.command()
def resume(context: typer.Context, config: Config = None, as_json: AsJson = False) -> None:
    """End a pause.

    Example: rsud ctl resume --config rsud.toml
    """
    _order(config or context.obj, as_json, do="resume")


@app.command()
def gamma(context: typer.Context, value: float, config: Config = None, as_json: AsJson = False) -> None:
    """Set the watts paid per unit of poor service, until the next restart.

    Example: rsud ctl gamma 30 --config rsud.toml
    """
    if not 0 <= value <= 1e6:
        raise InputError(f"gamma {value:g}: give a number from 0 to 1000000")
    _order(config or context.obj, as_json, do="gamma", value=value)


def _seconds(duration: str | None) -> float | None:
    found = re.fullmatch(r"(\d+\.?\d*) ?([smhd]?)", duration or "")
    if duration is not None and not (found and float(found[1])):
        raise InputError(f"--for {duration}: write a time above 0, such as 90, 15m, 2h or 1d")
    return float(found[1]) * _UNITS[found[2]] if found else None


def _order(path: Path | None, as_json: bool, **order: object) -> None:
    if path is None:
        raise InputError("no configuration: give --config, or set RSUD_CONFIG")
    reply = _ask_locally(path, order) or asyncio.run(_ask(path, order))
    if as_json:
        print_json(reply)
    if not reply.get("ok"):
        raise InputError(str(reply.get("message")))
    if not as_json:
        print(printable(str(reply.get("message"))))


def _ask_locally(path: Path, order: dict[str, object]) -> dict[str, Any] | None:
    """This comes first, as a second client with the daemon's certificate may throw it off the broker."""
    from rsud.config import load_config
    from rsud.daemon.local.client import ask, find_daemon

    found = find_daemon(load_config(path), _ANSWER_S)
    if not (found and found.has_zone):
        return None
    with suppress(OSError):
        if reply := ask(found.path, order, _ANSWER_S):
            return reply
    raise RunError("no answer from the daemon on this machine: see `rsud health`, and its log")


async def _ask(path: Path, order: dict[str, object]) -> dict[str, Any]:
    from rsud.bus.codec import ENCODERS, decode_object
    from rsud.bus.connection import as_guest, connect, new_name
    from rsud.bus.topics import Topics
    from rsud.bus.wire import Received
    from rsud.config import load_config

    config, name = load_config(path), new_name()
    topics, replies = Topics(config.zone), asyncio.Queue[dict[str, Any]]()

    def hear(messages: list[Received]) -> None:
        for reply in (decode_object(payload) for _, payload, _ in messages):
            if reply.pop("id", None) == name:
                replies.put_nowait(reply)

    async with connect(as_guest(config.mqtt), hear, name) as connection:
        await connection.subscribe([topics.reply])
        connection.publish(topics.order, ENCODERS["json"]({"id": name, **order}))
        try:
            return await asyncio.wait_for(replies.get(), _ANSWER_S)
        except TimeoutError:
            raise RunError(
                f"no answer from zone {config.zone!r}: is the daemon online, and may this user send orders?"
            ) from None

"""What the commands share: options, tables, progress and output files."""

import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from rsud.errors import InputError

if TYPE_CHECKING:
    from rsud.tables import Reading

ConfigFile = Annotated[
    Path, typer.Option("--config", "-c", envvar="RSUD_CONFIG", help="The configuration (TOML).")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]


def positive(value: float | None) -> float | None:
    """An option's callback."""
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it must be a number above 0")
    return value


def printable(text: str) -> str:
    """Outside text, with no control code left in it for a terminal to obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))


def print_table(rows: Sequence[Sequence[object]], header: Sequence[str] = ()) -> None:
    """Plain columns. Under a header, all but the first are flush right."""
    lines = [[printable(str(cell)) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(widths[n]) if n and header else cell.ljust(widths[n]) for n, cell in enumerate(line)
        )
        print("  ".join(cells).rstrip())


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def say_how_read(*readings: "Reading") -> None:
    """Which columns were taken, and in which units, so that a wrong guess shows."""
    said = set()  # the files of a folder are mostly alike
    for reading in readings:
        if str(reading) not in said:
            said.add(str(reading))
            say(printable(f"{reading.path}: {reading}"))
        warn(*(text for kind, text in reading.warnings.items() if kind not in said))
        said.update(reading.warnings)


def warn(*warnings: str | None) -> None:
    for warning in filter(None, warnings):
        say(printable(f"warning: {warning}"))


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], object]]:
    """A bar on stderr, on a terminal only. Tell it what share is done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def compile_notice() -> Iterator[None]:
    from rsud.numeric.jit import announcing

    with announcing(lambda: say("Compiling what this command needs. That is done once, in a minute or two.")):
        yield


@contextmanager
def output_file(path: Path, *inputs: Path) -> Iterator[TextIO]:
    """A text file that replaces an old one only once it is whole, and never one of the `inputs`."""
    if any(path.resolve() == given.resolve() for given in inputs):
        raise InputError(f"{path}: that is an input: name another file for the output")
    draft = path if path.exists() and not path.is_file() else path.resolve().with_name(f".{path.name}.part")
    try:
        file = draft.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}): check the folder") from error
    try:
        with file:
            yield file
        if draft != path:
            draft.replace(path.resolve())
    finally:
        if draft != path:
            draft.unlink(missing_ok=True)

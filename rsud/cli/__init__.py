"""The command line: one thin module per command. Each imports what is heavy only when it runs."""

import io
import os
import sys
from typing import Annotated

import typer

from rsud import __version__
from rsud.cli import coverage, plan, solve
from rsud.cli.common import printable
from rsud.cli.operating import ctl, health, reload, status
from rsud.cli.running import bridge, check, demo, init, run, warmup
from rsud.cli.traffic import decode, generate, record, replay, simulate
from rsud.errors import InputError, RunError

app = typer.Typer(
    help="Switches roadside units on and off with the traffic.",
    epilog="Example: rsud demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    demo.demo,
    init.init,
    run.run,
    check.check,
    status.status,
    health.health,
    reload.reload,
    bridge.bridge,
    coverage.coverage,
    simulate.simulate,
    record.record,
    replay.replay,
    decode.decode,
    generate.generate,
    solve.solve,
    warmup.warmup,
):
    app.command()(command)
app.add_typer(ctl.app, name="ctl")
app.add_typer(plan.app, name="plan")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rsud {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id may hold what the locale cannot
    try:
        app(prog_name="rsud")
    except (InputError, RunError, OSError) as error:
        from rsud.system.log import is_journal

        print("<3>" * is_journal() + f"rsud: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)

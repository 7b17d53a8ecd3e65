"""`rsud plan`: the steps before RSUs are switched."""

import typer

from rsud.cli.plan import cycles, replicas, services, zones

app = typer.Typer(
    help="Site services, ring sites to hubs, place replicas, and split a region into zones.",
    epilog="Example: rsud plan zones sites.csv --count 2 --out zones",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for command in (services.services, cycles.cycles, replicas.replicas, zones.zones):
    app.command()(command)

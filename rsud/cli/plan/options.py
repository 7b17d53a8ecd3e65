"""The options that the planning commands share."""

from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import positive

Out = Annotated[Path | None, typer.Option(help="Write the plan to this .csv or .geojson file.")]
Plot = Annotated[Path | None, typer.Option(help="Draw the plan in this .png or .svg file.")]
TimeLimit = Annotated[
    float | None, typer.Option(callback=positive, help="Stop the search after this many seconds.")
]
Iterations = Annotated[int | None, typer.Option(min=1, help="Limit the work, for a run that repeats.")]

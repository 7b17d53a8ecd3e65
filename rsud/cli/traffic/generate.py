from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import Seed
from rsud.errors import InputError


def generate(
    feed: Annotated[Path, typer.Argument(help="Where to write the traffic, as SUMO FCD.")],
    sites_out: Annotated[Path | None, typer.Option(help="Where to write the sites, as CSV.")] = None,
    size_m: Annotated[int, typer.Option(min=200, max=50_000, help="The city's width in metres.")] = 1200,
    sites: Annotated[int, typer.Option(min=1, max=100_000, help="At most this many RSUs.")] = 49,
    vehicles: Annotated[int, typer.Option(min=1, max=1_000_000)] = 20,
    seconds: Annotated[int, typer.Option(min=1)] = 90,
    seed: Seed = 0,
) -> None:
    """Make up a city and its traffic. The same size, sites and seed give the same city.

    Example: rsud generate day.fcd.xml --sites-out sites.csv --vehicles 200
    """
    from rsud.feeds.city import City

    city = City(size_m, sites, abs(seed))
    try:
        city.write_fcd(feed, vehicles, seconds)
        if sites_out:
            city.write_sites(sites_out)
    except OSError as error:
        raise InputError(
            f"{error.filename or feed}: cannot write it ({error.strerror}): check the folder"
        ) from error
    print(f"Wrote {seconds} s of {vehicles} vehicles among {len(city.sites)} sites.")

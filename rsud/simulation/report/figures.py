"""Numbers as a reader wants them."""

from rsud.simulation.ledger import Score

_UNITS = (86_400, "days"), (3_600, "h"), (60, "min")


def served_share(score: Score) -> str:
    """Rounded down, so that 100% means all."""
    digits = 1 if is_poor(score) else 3
    steps = 100 * 10**digits * (score.judged - score.unserved) // score.judged
    return f"{steps / 10**digits:.{digits}f}%" if score.unserved else "100%"


def is_poor(score: Score) -> bool:
    """Whether more than one report in a hundred went unserved."""
    return 100 * score.unserved > score.judged


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def energy(kwh: float) -> str:
    size, unit = (1e3, "MWh") if kwh >= 1e4 else (1.0, "kWh") if kwh >= 1 else (1e-3, "Wh")
    return f"{amount(kwh / size)} {unit}"


def time_unit(seconds: float) -> tuple[int, str]:
    return next(((size, name) for size, name in _UNITS if seconds >= 3 * size), (1, "s"))


def duration(seconds: float) -> str:
    size, name = time_unit(seconds)
    return f"{amount(seconds / size)} {name}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"

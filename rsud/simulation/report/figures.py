"""Numbers as a reader wants them."""

from rsud.simulation.results import GEOFENCE, RSUD, TIMETABLE
from rsud.simulation.score import Score

_UNITS = (86_400, "days"), (3_600, "h"), (60, "min")


def covered_share(score: Score) -> str:
    return _share(score.uncovered_seconds, score.vehicle_seconds)


def served_share(score: Score) -> str:
    return _share(score.unserved, score.judged)


def is_poor(missed: int, total: int) -> bool:
    """Whether more than one in a hundred was missed."""
    return 100 * missed > total


def _share(missed: int, total: int) -> str:
    """Rounded down, so that 100% means all."""
    if not total:
        return "-"
    digits = 1 if is_poor(missed, total) else 3
    steps = 100 * 10**digits * (total - missed) // total
    return f"{steps / 10**digits:.{digits}f}%" if missed else "100%"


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


def target_share(score: Score) -> str:
    return "none" if score.target is None else f"{100 * score.target:g}%"


def target_cell(score: Score) -> str:
    """For a table. The other policies are the same whatever the target."""
    return target_share(score) if score.policy in (RSUD, TIMETABLE, GEOFENCE) else "-"

"""What a simulation found."""

from collections import Counter
from dataclasses import dataclass, field

from rsud.control.messages import SourceView
from rsud.control.roads_file import SavedRoads
from rsud.network.zone import Zone
from rsud.simulation.channel import HeardBy
from rsud.simulation.evidence import NoSaving
from rsud.simulation.score import Breakdown, Score

RSUD, ALWAYS_ON, FIXED, PAPER = "rsud", "always on", "best fixed set", "paper, afresh"
TIMETABLE, GEOFENCE = "timetable", "geofence"

# A rival this near to rsud is as good: in `covered`, and as a share of rsud's saving.
_SAME_COVERED, _SAME_SAVING = 1e-4, 0.01


@dataclass
class Results:
    """Every run, and what the first showed of the feed."""

    zone: Zone
    heard_by: HeardBy = "anywhere"
    runs: list[tuple[Score, Breakdown]] = field(default_factory=list)  # rsud first at each gamma and target
    reports: int = 0
    refused: Counter[str] = field(default_factory=Counter)
    feed: dict[str, float | None] = field(default_factory=dict)  # its `interval_s` and `delay_s`
    sources: list[SourceView] = field(default_factory=list)  # each at the end, with its last trouble's cause
    deaf_s: int = 0  # in which some vehicles could not be heard
    warnings: dict[str, str] = field(default_factory=dict)  # by the name of a key
    no_saving: NoSaving | None = None
    roads: SavedRoads | None = None  # what the first run has learnt

    @property
    def scores(self) -> list[Score]:
        return [score for score, _ in self.runs]

    @property
    def has_targets(self) -> bool:
        return len({score.target for score in self.scores}) > 1

    def rsud_beside(self, rival: Score) -> Score:
        run = RSUD, rival.gamma, rival.target
        return next(score for score in self.scores if (score.policy, score.gamma, score.target) == run)

    def as_good_as_rsud(self, rival: Score) -> bool:
        """Whether a rival covers as much as rsud does in the same run, and saves as much."""
        own = self.rsud_beside(rival)
        if rival is own or self.no_saving or rival.covered is None or own.covered is None:
            return False
        return rival.covered >= own.covered - _SAME_COVERED and rival.saved >= own.saved * (1 - _SAME_SAVING)

"""Where rsud can hear: every source with its health and its *territory*, the sites that its vehicles pass.

Silence is evidence only where rsud can hear. So while a source is unwell, its territory is on, none of its
vehicles is learnt from or audited, and the time counts as *deaf*.
"""

import math
from collections.abc import Mapping

import numpy as np

from rsud.bus.topics import Topics, sender
from rsud.control.messages import UNWELL, Health, SavedSource, SourceView
from rsud.control.tracking.census import CENSUS, PLACE, VERDICT, VISITED_S, Census, take_census
from rsud.control.tracking.fleet import Fleet
from rsud.control.tracking.health import Source
from rsud.control.tracking.tracks import Numbering, Tracks
from rsud.control.world import World
from rsud.numeric.arrays import Flags, Ints, Table, carry_over
from rsud.numeric.jit import plain
from rsud.telemetry.sources import MOST_GATEWAYS, OWN_TOPIC, Heard, Sign, trusted_senders

_FADE_EVERY_S = 3_600.0
_REPLAY_S = 300.0  # so long after its last sign, a replay is over
_OUTSIDE = ""  # in a snapshot, in place of a site's id
_HOLDING = *UNWELL, Health.LISTENING


class Sources:
    """They are numbered in the order in which they were first heard, after the zone's own topic."""

    numbering: Numbering

    def __init__(self, world: World) -> None:
        self._world = world
        self._hearing = plain(world.parameters.hearing)
        # These two have a row for each source: see `census.py`.
        self._verdicts: Table = np.full(0, VERDICT)
        self._places: Table = np.zeros((0, len(world.sites) + 1), PLACE)
        self._all: list[Source] = []
        self._keep([])
        self._faded_at = self._deaf_until = self._replayed_at = self._crowded_at = -math.inf
        self._unix_offset = 0.0
        # As of the last tick.
        self._are_at_ease = True
        self.is_any_unwell = False
        self.is_deaf_everywhere = False
        self._is_crowded = False  # a vehicle in reach has found no room, so anybody may be unheard

    def reload(self, world: World, tracks: Tracks) -> None:
        """Go on with other sites, and without the sources that are no longer configured."""
        old_sites = self._world.sites
        old_place = np.append(world.sites.places_in(old_sites), len(old_sites))
        self._places = np.where(old_place >= 0, self._places[:, old_place], np.zeros((), PLACE))
        self._world = world
        for source, places in zip(self._all, self._places, strict=True):
            source.control = world.control
            source.has_territory = bool(_territory(places).any())
        tracks.renumber_sites(old_sites.places_in(world.sites))
        tracks.renumber_sources(self._keep([each for each in self._all if self._is_configured(each.name)]))

    def hear(self, heard: Heard) -> None:
        self._unix_offset = heard.unix_offset
        for name, at in heard.spoke_at.items():
            self._named(name, at).hear(at)
        for notice in heard.notices:
            if notice.sign is Sign.REPLAY:
                self._replayed_at = notice.at
            elif notice.sign is Sign.OVERFLOW:
                self._crowded_at = notice.at
            else:
                self._named(notice.source, notice.at).note(notice)

    def was_deaf(self, now: float) -> None:
        """The receiver could not hear until now, which says nothing of any source."""
        self._deaf_until = now
        for source in self._all:
            source.was_deaf(now)

    def judge(self, tracks: Tracks, fleet: Fleet, now: float) -> None:
        """Once a tick."""
        if now - self._faded_at >= _FADE_EVERY_S:
            self._fade(tracks, now)
        vehicles = fleet.vehicles, (*fleet.links,), self._bounds
        times = now, self._world.period_s, self._deaf_until
        self._census.fill(0.0)
        take_census(tracks.table, vehicles, self._verdicts, self._places, times, self._hearing, self._counts)
        is_replay = now - self._replayed_at < _REPLAY_S
        are_at_ease = True
        for n, counts in enumerate(self._census.tolist()):
            source = self._all[n]
            source.judge(Census._make(counts), now, self._unix_offset, tracks.pace.alive_at, self._rows[n])
            are_at_ease &= not (source.cause or source.is_suspect or source.is_late)
            basis = source.state, source.is_suspect, source.is_late, source.interval_s, source.lost, is_replay
            if basis != self._bases[n]:
                self._bases[n] = basis
                self._verdicts[n] = self._verdict(source, is_replay)
        self._are_at_ease = are_at_ease
        self._is_crowded = now - max(self._crowded_at, tracks.crowded_at) < tracks.pace.silence_s
        self.is_any_unwell = not are_at_ease and any(each.state in UNWELL for each in self._all)
        self.is_deaf_everywhere = self._is_crowded or (not are_at_ease and self._is_none_heard())

    @property
    def are_all_heard(self) -> bool:
        """Whether a vehicle that is new has really just set out."""
        return self._are_at_ease or not any(each.state in _HOLDING for each in self._all)

    def unheard(self, rsus: Table) -> Flags | None:
        """The sites to keep on: the territories of unwell sources, and those of suspect ones that are on."""
        if self._are_at_ease:
            return None
        held = np.zeros(len(rsus), np.bool_)
        for n, source in enumerate(self._all):
            if source.state in _HOLDING:
                held |= self._where_unheard(n)
            elif source.is_suspect:
                held |= self._where_unheard(n) & rsus["is_on"]
        return held

    def views(self, now: float) -> list[SourceView]:
        """Of those that have had a vehicle, or a trouble."""
        return [
            SourceView(
                source.name or Topics(self._world.zone.config.zone).all_telemetry,
                source.state,
                source.cause or None,
                for_s=round(max(now - source.since, 0.0)),
                rsus_held=int(self._where_unheard(n).sum()) if source.state in _HOLDING else 0,
                vehicles=int(source.census.live),
                interval_s=source.interval_s and round(source.interval_s, 1),
                delay_s=source.delay_s and round(source.delay_s, 1),
                unwell_s=round(source.unwell_s),
            )
            for n, source in enumerate(self._all)
            if source.name or source.has_territory or source.interval_s
        ]

    @property
    def shared_lag_s(self) -> float | None:
        """The delay of the late sources, if they have most of the vehicles. No single track believes it."""
        late = [each for each in self._all if each.is_late]
        if 2 * sum(each.census.live for each in late) <= sum(each.census.live for each in self._all):
            return None
        return round(max(each.delay_s or 0.0 for each in late), 1)

    def warnings(self) -> dict[str, str]:
        if not self._is_crowded:
            return {}
        key = "control.max_vehicles"
        limit = self._world.control.max_vehicles
        return {key: f"{key} = {limit} leaves no room for vehicles in reach, so every RSU is on: raise it"}

    def saved(self, now: float) -> dict[str, SavedSource]:
        ids = [*self._world.sites.ids, _OUTSIDE]
        saved = {source.name: source.saved(now) for source in self._all}
        for source, places in zip(saved.values(), self._places, strict=True):
            for n in np.flatnonzero(places["in_reach_s"] + places["nearest_s"] > VISITED_S).tolist():
                in_reach_s, nearest_s, ends = places[n].tolist()
                source.places[ids[n]] = round(in_reach_s, 2), round(nearest_s, 1), round(ends, 2)
        return saved

    def restore(self, saved: Mapping[str, SavedSource], now: float, age_s: float) -> None:
        index = {**self._world.sites.index, _OUTSIDE: -1}
        for name in sorted(filter(self._is_configured, saved), key=lambda name: name == OWN_TOPIC):
            if self._named(name, now).name == name:
                # What this daemon knew before it stood by is older than the file.
                number = self.numbering.by_name[name]
                self._all[number] = source = Source(name, self._world.control, self._world.parameters, now)
                source.restore(saved[name], now, age_s)
                places = self._places[number]
                for rsu in saved[name].places.keys() & index.keys():
                    places[index[rsu]] = saved[name].places[rsu]
                source.has_territory = bool(_territory(places).any())

    def _named(self, name: str, now: float) -> Source:
        """A new one is added. Where there is no room for it, it counts as the zone's own topic."""
        if (number := self.numbering.by_name.get(name)) is not None:
            return self._all[number]
        world = self._world
        if len(self._all) > MOST_GATEWAYS + len(world.zone.config.telemetry):
            return self._all[0]
        names = [name] if self._all or name == OWN_TOPIC else [OWN_TOPIC, name]
        self._keep([*self._all, *(Source(each, world.control, world.parameters, now) for each in names)])
        if name.startswith(
            self._own_prefix
        ):  # until now, this gateway's heartbeats were taken for the topic's
            self._all[0].forget_heartbeat()
        return self._all[-1]

    def _keep(self, sources: list[Source]) -> Ints:
        """Go on with these. Returns the new number of each old one, or -1."""
        config = self._world.zone.config
        old_numbers = {source.name: n for n, source in enumerate(self._all)}
        numbers = {source.name: n for n, source in enumerate(sources)}
        old_rows = np.array([old_numbers.get(name, -1) for name in numbers], np.int64)
        blank = np.zeros((1, self._places.shape[1]), PLACE)
        self._places = np.concatenate([self._places, blank])[old_rows]
        self._verdicts = carry_over(self._verdicts, old_rows, VERDICT)
        self._bases: list[object] = [None] * len(sources)  # that each verdict was made on
        self._census = np.zeros((len(sources), len(Census._fields)))
        self._counts = self._census.view(CENSUS)[:, 0]  # the same, for the kernel
        self._rows = list(self._places)
        self._all = sources
        self._bounds = self._world.coverage.bounds(0.0)
        self._own_prefix = Topics(config.zone).telemetry("")
        trusts = {each.topic: each.trust_clocks for each in config.telemetry if each.trust_clocks is not None}
        trusts_clocks = [trusts.get(name, config.trust_clocks) for name in numbers or [OWN_TOPIC]]
        self.numbering = Numbering(numbers, np.array(trusts_clocks))
        return np.array([numbers.get(name, -1) for name in old_numbers], np.int64)

    def _is_configured(self, name: str) -> bool:
        config = self._world.zone.config
        if name == OWN_TOPIC or any(entry.topic == name for entry in config.telemetry):
            return True
        trusted = trusted_senders(config)
        return name.startswith(self._own_prefix) and (trusted is None or sender(name) in trusted)

    def _verdict(self, source: Source, is_replay: bool) -> tuple[float, float, bool, bool, float]:
        """A row of VERDICT."""
        hearing = self._world.parameters.hearing
        late_s = hearing.timely_again_s if source.is_late else hearing.late_s
        is_doubted = source.state in UNWELL or source.state is Health.RETIRED
        return (
            math.ceil(hearing.due_gaps * source.gap_s + hearing.jitter_s),
            math.inf if is_replay else late_s,
            is_doubted,
            source.is_suspect and not source.control.vehicle_timeout_s,
            # If it was no failure after all, the vehicles that were lost together have made one end.
            1 / max(source.lost, 1) if is_doubted or source.is_suspect else 1.0,
        )

    def _where_unheard(self, n: int) -> Flags:
        """With a territory that is not yet known, that is everywhere."""
        return _territory(self._places[n]) | (not self._all[n].is_territory_known)

    def _is_none_heard(self) -> bool:
        """Whether some source has failed, and no other has vehicles near the sites."""
        others = [each for each in self._all if not each.is_unheard]
        return len(others) < len(self._all) and not any(each.has_territory for each in others)

    def _fade(self, tracks: Tracks, now: float) -> None:
        """Territories are forgotten as roads are, and so are gateways."""
        memory_s = self._world.parameters.traffic.road_memory_s
        self._faded_at = now
        for name in PLACE.names or ():
            self._places[name] *= math.exp(-_FADE_EVERY_S / memory_s)
        kept = [
            each
            for each in self._all
            if not each.name.startswith(self._own_prefix) or now - each.spoke_at < memory_s
        ]
        if len(kept) < len(self._all):
            tracks.renumber_sources(self._keep(kept))


def _territory(places: Table) -> Flags:
    return places["in_reach_s"][:-1] > VISITED_S

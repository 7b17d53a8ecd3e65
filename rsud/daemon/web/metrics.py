"""Prometheus metrics, read off a picture at each scrape."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from rsud.control.messages import UNWELL, Health, Mode
from rsud.daemon.journal import Picture

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_TOTALS = {
    "cycles": "Finished cycles.",
    "late_cycles": "Cycles that ended after their deadline.",
    "errors": "Cycles that ended in an internal error.",
    "switches": "RSUs switched on or off.",
    "handovers": "Vehicles moved from one RSU to another.",
    "reports": "Vehicle reports taken in.",
    "connects": "Connections made to the broker.",
    "workers_lost": "Solver workers that died or froze.",
}


def exposition(picture: Picture | None, healthy: bool) -> tuple[bytes, str]:
    class Reading(Collector):
        def collect(self) -> Iterator[Metric]:
            yield GaugeMetricFamily("rsud_healthy", "1 while cycles are finishing.", int(healthy))
            if picture:
                yield from _gauges(picture)
                yield from _counters(picture)
                yield from _sources(picture)

    registry = CollectorRegistry()
    registry.register(Reading())
    ProcessCollector(registry=registry)
    return generate_latest(registry), _TEXT_FORMAT


def _gauges(picture: Picture) -> Iterator[Metric]:
    cycle, sites = picture.cycle, picture.view.zone.sites
    for name, meaning, value in (
        ("vehicles", "Vehicles in the zone.", cycle["vehicles"]),
        ("vehicles_uncovered", "Vehicles without an RSU.", cycle["uncovered"]),
        ("vehicles_out_of_range", "Vehicles that no usable RSU reaches.", cycle["out_of_range"]),
        ("vehicles_over_capacity", "Vehicles left out for lack of capacity.", cycle["over_capacity"]),
        ("rsus", "RSUs in the zone.", len(sites)),
        ("rsus_on", "RSUs commanded on.", cycle["rsus_on"]),
        ("rsus_faulty", "RSUs that are routed around.", picture.view.faulty.sum()),
        (
            "rsus_pinned",
            "RSUs pinned by an operator.",
            len(picture.view.orders.pins | picture.view.orders.hands_off),
        ),
        ("power_watts", "Modelled power of all RSUs.", cycle["watts"]),
        ("cost_watts", "Objective value of the last answer.", cycle["cost"]),
        ("bound_watts", "Proven lower bound on that objective.", cycle["bound"]),
        ("gamma", "Watts paid per unit of poor service.", picture.view.gamma),
        ("feed_interval_seconds", "Median time between a vehicle's fixes.", picture.view.feed["interval_s"]),
        ("feed_delay_seconds", "Median age of a fix on arrival.", picture.view.feed["delay_s"]),
        ("audited_seconds", "How much of the last day this run has lasted.", picture.view.audited_s),
        ("cycle_duration_seconds", "Time from the last tick to its last message.", cycle["cycle_ms"] / 1000),
        ("solve_duration_seconds", "Time that the last solve took.", cycle["solve_ms"] / 1000),
    ):
        if value is not None:
            yield GaugeMetricFamily(f"rsud_{name}", meaning, float(value))
    covered = GaugeMetricFamily(
        "rsud_covered_ratio", "Vehicle-seconds in reach that had an awake RSU.", labels=["last"]
    )
    for span, share in picture.view.covered.items():
        if share is not None:
            covered.add_metric([span], share)
    yield covered
    modes = GaugeMetricFamily("rsud_mode", "1 for the present mode.", labels=["mode"])
    for mode in Mode:
        modes.add_metric([mode.value], int(mode == cycle["mode"]))
    yield modes


def _counters(picture: Picture) -> Iterator[Metric]:
    for name, meaning in _TOTALS.items():
        yield CounterMetricFamily(f"rsud_{name}", meaning, picture.totals.get(name, 0))
    energy = picture.energy
    yield CounterMetricFamily("rsud_energy_joules", "Modelled energy of all RSUs.", 3600 * energy.used_wh)
    yield CounterMetricFamily(
        "rsud_always_on_energy_joules", "The same, had all been on.", 3600 * energy.always_on_wh
    )
    yield CounterMetricFamily(
        "rsud_deaf_seconds", "Time in which some vehicles could not be heard.", int(picture.view.audited[2])
    )
    refused = CounterMetricFamily(
        "rsud_refused", "Messages and reports that were dropped.", labels=["reason"]
    )
    for reason, count in sorted(picture.refused.items()):
        refused.add_metric([reason], count)
    yield refused


def _sources(picture: Picture) -> Iterator[Metric]:
    unwell = GaugeMetricFamily("rsud_source_unwell", "1 while it is down, stale or late.", labels=["source"])
    states = GaugeMetricFamily("rsud_source_state", "1 for its present state.", labels=["source", "state"])
    seconds = CounterMetricFamily(
        "rsud_source_trouble_seconds", "Time that it was unwell.", labels=["source"]
    )
    for source in picture.view.sources:
        unwell.add_metric([source.name], int(source.state in UNWELL))
        seconds.add_metric([source.name], source.unwell_s)
        for state in Health:
            states.add_metric([source.name, state.value], int(state is source.state))
    yield from (unwell, states, seconds)

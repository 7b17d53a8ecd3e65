"""A CAM's service class is the one named after its emergency role or its station type, if there is one."""

from rsud.config import Config
from rsud.telemetry.etsi import STATION_TYPES, plain_name
from rsud.telemetry.recent import Recent
from rsud.telemetry.report import Report


class ServiceClasses:
    def __init__(self, config: Config) -> None:
        named = {plain_name(name): name for name in config.services}
        self.emergency = named.get("emergency")
        self._by_type = {number: named[name] for name, number in STATION_TYPES.items() if name in named}
        self.are_named = bool(self.emergency or self._by_type)
        # Only some of a vehicle's CAMs state its role, which holds until the next of them.
        self._is_emergency = Recent[str | None, bool](config.control.max_vehicles)

    def of(self, report: Report) -> str | None:
        if self.emergency:
            if report.is_emergency is not None:
                self._is_emergency.remember(report.id, report.is_emergency)
            if self._is_emergency.get(report.id, False):
                return self.emergency
        return self._by_type.get(report.station_type or 0)

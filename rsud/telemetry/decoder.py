"""From a topic and a payload to reports."""

from collections import Counter
from typing import Any

import msgspec

from rsud import topics
from rsud.config import Config
from rsud.telemetry import native
from rsud.telemetry.report import LARGEST_PAYLOAD, LONGEST_BATCH, Refusal, Report


class Decoder:
    def __init__(self, config: Config, refused: Counter[str]) -> None:
        self.refused = refused
        self.gateways = None if config.gateways is None else set(config.gateways)
        self.filters = [topics.Topics(config.zone).all_telemetry]

    def decode(self, topic: str, payload: bytes) -> list[Report] | None:
        """The usable reports; the rest are counted. None unless the message shows a living feed."""
        try:
            document = _parse(payload)
            if isinstance(document, list) and len(document) > LONGEST_BATCH:
                raise Refusal("batch_too_long")
        except Refusal as refusal:
            self.refused[str(refusal)] += 1
            return None
        sender, reports, is_batch = topics.sender(topic), [], isinstance(document, list)
        trusted = self.gateways is None or sender is None or sender in self.gateways
        for item in document if is_batch else [document]:
            try:
                report = native.report(item, None if is_batch else sender)
                if not trusted and report.id != sender:
                    raise Refusal("foreign_id")
                reports.append(report)
            except Refusal as refusal:
                self.refused[str(refusal)] += 1
        return reports if reports or document == [] else None


def _parse(payload: bytes) -> Any:
    if len(payload) > LARGEST_PAYLOAD:
        raise Refusal("oversized")
    try:
        return (msgspec.json if payload[:1] < b"\x80" else msgspec.msgpack).decode(payload)
    except (ValueError, RecursionError):
        raise Refusal("undecodable") from None

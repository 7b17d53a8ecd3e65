"""A feed's reports, judged as the daemon judges them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import compress

from rsud.config import Config
from rsud.control.parameters import Parameters
from rsud.control.tracking.track import BELIEVED
from rsud.control.tracking.tracks import Tracks
from rsud.feeds.message import Message
from rsud.telemetry.binary.copies import Copies
from rsud.telemetry.decoder import Decoder
from rsud.telemetry.report import Report


def believed_reports(messages: Iterable[Message], config: Config, refused: Counter[str]) -> Iterator[Report]:
    """Every report that would move its vehicle, also where the daemon would take only a cycle's last."""
    tracks = Tracks(config.control, Parameters())
    for batch in _batches(messages, config, refused):
        tracks.expire(batch[0].received)
        yield from compress(batch, (tracks.update(batch, 0.0, refused) == BELIEVED).tolist())


def _batches(messages: Iterable[Message], config: Config, refused: Counter[str]) -> Iterator[list[Report]]:
    """Runs of reports, no longer than a period, in which no vehicle comes twice."""
    decoder, copies, period = Decoder(config, refused), Copies(config, refused), config.control.period_s
    batch: dict[str | None, Report] = {}
    began = 0.0
    for now, topic, payload in messages:
        route = decoder.routes.route(topic)
        for report in copies.originals(decoder.decode(topic, payload, route, now) or [], route.only, now):
            if batch and (report.id in batch or now - began >= period):
                yield list(batch.values())
                batch = {}
            began = began if batch else now
            report.received, batch[report.id] = now, report
    if batch:
        yield list(batch.values())

"""Asking each source at its pace. A thread does the waiting, so no source can hold up the event loop."""

import asyncio
import re
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime

from rsud.bus.wire import Received
from rsud.config.schema import Telemetry
from rsud.errors import InputError, RunError
from rsud.polling.download import Answer, Download, Refused
from rsud.polling.key import with_key
from rsud.system.threads import in_thread

_LONGEST_BACK_OFF_S, _LONGEST_RETRY_AFTER_S = 120.0, 3_600.0
_NO_VEHICLE = re.compile(rb"(\xef\xbb\xbf)?\s*(\[\s*\]\s*)?|\x90")  # nothing, or an empty list
_IDLE_S = 0.2  # between two looks at whether polling is wanted again


class Poller:
    def __init__(
        self,
        hear: Callable[[list[Received]], object],
        on_failure: Callable[[Telemetry, str], object],
        on_answer: Callable[[Telemetry], object],
        is_wanted: Callable[[], object] = lambda: True,
        on_unchanged: Callable[[Telemetry], object] = lambda _: None,
    ) -> None:
        """`hear` gets each body that is new or empty as a message on its entry's topic.

        `on_answer` is called at a source's first answer, and at the first after a failure.
        """
        self.hear, self.on_failure, self.on_answer, self.is_wanted = hear, on_failure, on_answer, is_wanted
        self.on_unchanged = on_unchanged
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def follow(self, entries: list[Telemetry]) -> None:
        """Poll these and no others. One that is unchanged keeps its pace and its back-off."""
        wanted = {repr(entry): entry for entry in entries}
        for gone in self._tasks.keys() - wanted.keys():
            self._tasks.pop(gone).cancel()
        for new in wanted.keys() - self._tasks.keys():
            self._tasks[new] = asyncio.create_task(self._poll(wanted[new]))

    async def _poll(self, entry: Telemetry) -> None:
        last, pause, is_up = Answer(None, {}), entry.poll_interval, False
        while True:
            while not self.is_wanted():
                await asyncio.sleep(_IDLE_S)
            began = time.monotonic()
            try:
                answer = await _ask(entry, last.conditions)
                if not is_up:
                    self.on_answer(entry)
                self._pass_on(entry, last.body if answer.body is None else answer.body, last.body)
            except Exception as error:  # whatever it was, the next try may do better
                is_known = isinstance(error, RunError | InputError)
                self.on_failure(entry, str(error) if is_known else type(error).__name__)
                pause, is_up = max(entry.poll_interval, min(2 * pause, _LONGEST_BACK_OFF_S)), False
                await asyncio.sleep(max(pause, _asked_to_wait(error)))
            else:
                if answer.body is not None:
                    last = answer
                pause, is_up = entry.poll_interval, True
                await asyncio.sleep(began + pause - time.monotonic())

    def _pass_on(self, entry: Telemetry, body: bytes | None, last: bytes | None) -> None:
        """The same vehicles again are no message, as the source may have frozen. No vehicle is always one."""
        if body is not None and _NO_VEHICLE.fullmatch(body):
            self.hear([(entry.topic, b"[]", False)])
        elif body is not None and body != last:
            self.hear([(entry.topic, body, False)])
        else:
            self.on_unchanged(entry)


async def _ask(entry: Telemetry, conditions: dict[str, str]) -> Answer:
    download = Download(entry.timeout)

    def get() -> Answer:
        url, secret_headers = with_key(entry)
        return download.get(url, conditions, secret_headers)

    try:
        async with asyncio.timeout(entry.timeout):
            return await in_thread(get)
    except TimeoutError:
        raise RunError("no answer in time") from None
    finally:
        download.break_off()


def _asked_to_wait(error: Exception) -> float:
    """The seconds of a Retry-After header, which gives either those or a date."""
    text, seconds = error.retry_after.strip() if isinstance(error, Refused) else "", 0.0
    with suppress(ValueError, OverflowError):
        seconds = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    return min(seconds, _LONGEST_RETRY_AFTER_S)

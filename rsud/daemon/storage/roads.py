"""Keeping what was learnt of the roads in a file of its own."""

import asyncio
import os
from collections.abc import Callable

from rsud.bus.topics import escape
from rsud.config import Config
from rsud.control.roads_file import SavedRoads, read_roads
from rsud.errors import InputError
from rsud.files.state import set_aside, state_folder, write_atomically
from rsud.system.log import log
from rsud.system.threads import in_thread

_FIRST_S, _EVERY_S = 3_600.0, 6 * 3_600.0  # between two writes: flash wears


class RoadsFile:
    """Reads the file, and writes it from a thread."""

    def __init__(self, config: Config) -> None:
        self.path = state_folder(config.state_dir) / f"roads-{escape(config.zone)}.bin"

    def load(self) -> SavedRoads | None:
        if not os.path.isfile(self.path):  # noqa: PTH113  # never raises
            return None
        try:
            roads = read_roads(self.path)
        except InputError as error:
            log.warning("roads_unreadable", cause=str(error), kept_as=set_aside(self.path))
            return None
        log.info("roads_loaded", lanes=roads.lane_count)
        return roads

    async def keep(self, to_save: Callable[[], SavedRoads | None]) -> None:
        await asyncio.sleep(_FIRST_S)
        while True:
            await self.save(to_save())
            await asyncio.sleep(_EVERY_S)

    async def save(self, roads: SavedRoads | None) -> None:
        if roads is None:
            return
        try:
            await in_thread(lambda: write_atomically(self.path, roads.encoded()))
        except OSError as error:
            log.warning("roads_not_saved", path=str(self.path), cause=error.strerror)

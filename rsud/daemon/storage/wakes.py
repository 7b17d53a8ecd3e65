"""The count of each RSU's wakes, to and from the state file."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from rsud.control.rsus.roadside import Roadside
from rsud.control.rsus.wear import SLOT_S, SLOTS

_Count = Annotated[int, Meta(ge=0, le=10_000_000)]


class Wakes(Struct):
    by_age: dict[Annotated[int, Meta(ge=0)], _Count]  # the wakes, by their age in quarters of an hour
    in_advance: _Count  # wakes that may follow before the file is written again
    ahead: Annotated[float, Meta(ge=-1e9, le=1e9)]  # wakes ahead of an even pace


def wakes_to_save(rsus: Roadside, is_last: bool) -> tuple[dict[str, Wakes], Callable[[], None]]:
    """The wakes of each RSU that has a limit, and a function to call once they are on disk."""
    wear, wakes = rsus.wear, {}
    granted = np.where(wear.has_limit, wear.sleeps + (0 if is_last else wear.advance), np.inf)
    for n in wear.has_limit.nonzero()[0].tolist():
        ages = wear.by_slot[:, n].nonzero()[0]
        by_age = dict(zip(ages.tolist(), wear.by_slot[ages, n].tolist(), strict=True))
        in_advance = int(granted[n] - wear.sleeps[n]) + (not rsus.is_on[n])
        wakes[rsus.sites.ids[n]] = Wakes(by_age, in_advance, round(float(wear.debt[n]), 2))
    return wakes, lambda: setattr(wear, "granted", granted)


def restore_wakes(rsus: Roadside, wakes: dict[str, Wakes], age_s: float) -> None:
    """Take up a file that is `age_s` old.

    Its wakes in advance count as of now, as this start may wake the RSU.
    """
    by_slot, debt = np.zeros(rsus.wear.by_slot.shape, np.int64), np.zeros(len(rsus.sites))
    for rsu, saved in wakes.items():
        if (n := rsus.sites.index.get(rsu)) is not None:
            by_slot[0, n], debt[n] = saved.in_advance, saved.ahead
            for age, count in saved.by_age.items():
                # The slots of this run begin now, so a wake is taken to be as young as its slot allows.
                if (slot := int(max(age - 1, 0) + age_s // SLOT_S)) < SLOTS:
                    by_slot[slot, n] += count
    rsus.wear.restore(by_slot, debt)

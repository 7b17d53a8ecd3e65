"""With no target, a slow feed's vehicles stay covered on roads that are not yet learnt."""

import math
import random

from tests.control.drive import Drive, report

BLOCK_M, SPEED, WAKE_S = 400, 20, 5
SITES = {f"g{i}{j}": {"east": BLOCK_M * i, "north": BLOCK_M * j} for i in range(7) for j in range(7)}
WAYS = (0, 1), (1, 0), (0, -1), (-1, 0)


def trip(seed):
    """A place and a heading for each second: six blocks, with a turn at two junctions in three."""
    choose = random.Random(seed).choice
    x, y, way = 3 * BLOCK_M, 3 * BLOCK_M, choose(range(4))
    for _ in range(6):
        ways = [(way + turn) % 4 for turn in (-1, 0, 1)]
        ahead = {each: (x + BLOCK_M * WAYS[each][0], y + BLOCK_M * WAYS[each][1]) for each in ways}
        way = choose([each for each in ways if 0 <= min(ahead[each]) <= max(ahead[each]) <= 6 * BLOCK_M])
        for _ in range(BLOCK_M // SPEED):
            x, y = x + SPEED * WAYS[way][0], y + SPEED * WAYS[way][1]
            yield x, y, 90 * way


def test_vehicles_that_turn_unseen_are_covered_with_most_rsus_asleep(tmp_path):
    trips = {120 * n: list(trip(n)) for n in range(14)}
    feed = [
        report(start + t, f"v{start}", x, y, late=8, speed=SPEED, heading=heading)
        for start, path in trips.items()
        for t, (x, y, heading) in list(enumerate(path))[7::20]
    ]
    drive = Drive(tmp_path, feed, SITES, rsu={"wake_s": WAKE_S})
    covered = [
        any(
            math.dist((x, y), (site["east"], site["north"])) <= 300 and drive.is_awake(rsu, start + t)
            for rsu, site in SITES.items()
        )
        for start, path in list(trips.items())[1:]
        for t, (x, y, _) in list(enumerate(path))[7 + 8 + WAKE_S + 2 : 115]
    ]
    assert sum(covered) / len(covered) >= 0.99
    assert sum(drive.figure("rsus_on", t) for t in range(200, 1_600, 10)) / 140 < len(SITES) / 2

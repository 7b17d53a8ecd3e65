"""Shapes, thinned for a picture."""

import re

import numpy as np

from rsud.network.drawing import outlines
from rsud.network.zone import load_zone
from tests.network.test_shapes import box, feature, ring, write
from tests.rig import write_config


def rings_of(path):
    return [
        np.array(re.findall(r"-?\d+", part), int).reshape(-1, 2).cumsum(axis=0)
        for part in path.split("z")[:-1]
    ]


def test_thinning_keeps_a_street_and_a_large_hole_and_drops_specks(tmp_path):
    turn = np.linspace(0.03, 2 * np.pi - 0.03, 5000)
    outer = ring(*zip(200 * np.cos(turn), 200 * np.sin(turn), strict=True), (600, -6), (600, 6))
    specks = [box(x, -100, x + 2, -98) for x in range(-100, 100, 4)]
    keys = write(tmp_path, feature("a", outer, box(-50, -50, 50, 50), *specks), feature("b"))
    sites = load_zone(write_config(tmp_path, {"a": 0, "b": 0, "c": 0}, **keys)).sites
    (path,), nothing, circle = outlines(sites, 120)
    outline, hole = rings_of(path)
    assert (nothing, circle) == ([], None)
    assert 40 < len(outline) + len(hole) <= 60
    assert np.abs(np.ptp(outline, axis=0) - (800, 400)).max() < 5
    assert sorted(hole.tolist()) == [[-50, -50], [-50, 50], [50, -50], [50, 50]]

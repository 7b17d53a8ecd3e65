from pathlib import Path

import numpy as np
import pytest

from rsud.errors import InputError
from rsud.planning import plan_cycles
from rsud.planning.cycles import export
from rsud.planning.cycles.inputs.tsplib import read_tsplib

POINTS = "TYPE: TSP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\nEOF\n"
MATRIX = "DIMENSION : 4\nEDGE_WEIGHT_TYPE : EXPLICIT\nEDGE_WEIGHT_FORMAT : {}\nEDGE_WEIGHT_SECTION\n{}\n"


def distances(text):
    nodes = read_tsplib(Path("a.tsp"), text)
    everyone = np.arange(len(nodes.names))
    return nodes.measure(everyone[:, None], everyone).tolist()


@pytest.mark.parametrize(
    ("kind", "one", "other", "distance"),
    [
        ("EUC_2D", "0 0", "1.5 2", 3),  # a half rounds up
        ("EUC_3D", "0 0 0", "2 3 6", 7),
        ("CEIL_2D", "0 0", "1 1", 2),
        ("MAN_2D", "0 0", "1.2 -2.4", 4),
        ("MAX_2D", "0 0", "1.2 -2.4", 2),
        ("ATT", "0 0", "10 0", 4),
        ("GEO", "0 -0.30", "0 0.30", 112),  # minutes: one degree in all
        ("GEO", "16.47 96.10", "16.47 94.44", 153),
    ],
)
def test_each_kind_of_distance_has_its_rounding(kind, one, other, distance):
    text = POINTS.replace("EUC_2D", kind).replace("0 0", one).replace("3 4", other)
    assert distances(text)[0][1] == distance


@pytest.mark.parametrize(
    ("forms", "weights"),
    [
        ("FULL_MATRIX", "9 1 2 3 1 9 4 5\n2 4 9 6 3 5 6 9"),
        ("UPPER_ROW LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_each_form_of_matrix_reads_the_same(forms, weights):
    for form in forms.split():
        assert distances(MATRIX.format(form, weights)) == [
            [0, 1, 2, 3],
            [1, 0, 4, 5],
            [2, 4, 0, 6],
            [3, 5, 6, 0],
        ]


def test_a_matrix_saved_on_windows_is_planned_and_drawn(tmp_path):
    (path := tmp_path / "a.txt").write_text(
        MATRIX.format("UPPER_ROW", "1 9 3 4 9 6"), "utf-16", newline="\r\n"
    )
    plan = plan_cycles(path, hubs=[1])
    export.draw_plan(tmp_path / "a.svg", plan)
    assert plan.cost == 14 and "cost 14.0" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("NAME: a", "DIMENSION"),
        (POINTS.replace("TSP", "ATSP"), "symmetric"),
        (POINTS.replace("ON: 2", "ON: 3"), "2 nodes are listed"),
        (POINTS.replace("ON: 2", "ON: 99999999"), "limit is 10,000"),
        (POINTS.replace("EUC_2D", "EUC2D"), "did you mean 'EUC_2D'"),
        (POINTS.replace("EUC_2D", "EXPLICIT"), "needs its EDGE_WEIGHT_SECTION"),
        (POINTS.replace("2 3 4", "1 3 4"), "line 6: a second node 1"),
        (POINTS.replace("3 4", "3"), "line 6: write a node's number"),
        (POINTS.replace("3 4", "3 nan"), "line 6: 'nan'"),
        (POINTS.replace("EOF", "FIXED_EDGES_SECTION"), "line 7: a plan cannot honour"),
        (POINTS * 2, "line 8: a second TYPE"),
        (MATRIX.format("UPPER_ROW", "1 2 3"), "3 weights"),
        (MATRIX.format("UPPER_ROW", "1 -2 3 4 5 6"), "from 1 to 3"),
        (MATRIX.format("FULL_MATRIX", " ".join(map(str, range(16)))), "equal both ways"),
    ],
)
def test_a_bad_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        distances(text)

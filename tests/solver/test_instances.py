import gzip
import json

import pytest

from rsud.errors import InputError
from rsud.solver.instances import read_instance
from tests.rig import rsud

# One problem in three formats: two facilities, three clients.
UFLLIB = "FILE: tiny\n2 3 0\n1 4 1 2 9\n2 5. 8 7\n 1\n"
ORLIB = "2 3\n 2 4\n 3 5.\n 1 1 8\n 2 2 7\n 1 9 1\n"
HOLMBERG = "2 3\n2 4\n3 5\n1 2 1\n1 2 9\n8 7 1\n\0\0junk"


@pytest.mark.parametrize(("text", "form"), [(UFLLIB, "auto"), (ORLIB, "auto"), (HOLMBERG, "holmberg")])
@pytest.mark.parametrize(
    "save", [str.encode, lambda t: gzip.compress(t.encode()), lambda t: t.encode("utf-16")]
)
def test_each_format_reads_the_same(tmp_path, text, form, save):
    (tmp_path / "f").write_bytes(save(text))
    problem = read_instance(tmp_path / "f", form)
    assert (problem.opening.tolist(), problem.cost.tolist()) == ([4, 5], [1, 8, 2, 7, 9, 1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (UFLLIB[:-3].encode(), "line 4: the file ends in the facilities, 1 numbers short"),
        (ORLIB.replace("7", "x").encode(), "line 5: 'x' in the clients"),
        (ORLIB.encode() + b"5", "line 7: more data than the header announces"),
        (b"99999999999 99999999999", "line 1: expected the counts"),
        (gzip.compress(ORLIB.encode(), mtime=0)[:-12], "damaged or cut off"),
        (b"", "the file ends in the header"),
    ],
)
def test_a_bad_file_names_the_place(tmp_path, content, message):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_instance(tmp_path / "f")


def test_the_command_solves_with_and_without_capacities(tmp_path):
    (tmp_path / "f").write_text(ORLIB)
    free = json.loads(rsud("solve", tmp_path / "f", "--json", "--iterations", 50).stdout)
    assert [free[key] for key in ("cost", "bound", "open", "assignment")] == [13, 13, [0, 1], [0, 0, 1]]
    tight = json.loads(rsud("solve", tmp_path / "f", "--json", "--iterations", 50, "--capacitated").stdout)
    assert (tight["cost"], tight["assignment"]) == (18, [0, 1, 1])
    assert (
        "knows no capacities"
        in rsud("solve", tmp_path / "f", "--capacitated", "--method", "ils", code=2).stderr
    )

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsud.errors import InputError
from rsud.tables import POSITION, column_names, parse_number, read_table


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("44,494", 44.494),
        ("44.494", 44.494),
        ("\u22128.5°", -8.5),
        ("1,5E+3", 1500),
        ("1\xa0250", 1250),
        ("1'250.5", 1250.5),
        ("1.500,25", 1500.25),
        ("1,500.25", 1500.25),
        ("1.773.475.200", 1773475200),
        *((text, None) for text in ("", "nan", "inf", "1_000", "1.500.25", "12 34", "about 3")),
    ],
)
def test_numbers(text, value):
    assert parse_number(text) == value


def test_the_best_spelling_of_a_column_wins():
    assert column_names(["X", "Y", "Latitude (deg)", "LNG"], POSITION) == ["x", "y", "lat", "lon"]


def test_rows_know_their_lines_and_keep_other_columns(tmp_path):
    (path := tmp_path / "t.csv").write_text('Survey\n\nid;Note\na;"one; two"\n;\n# later\nid;Note\nb;\n')
    rows = read_table(path, {"id": ()}, ["id"])
    assert [(row.place, row.cells) for row in rows] == [
        ("line 4", {"id": "a", "note": "one; two"}),
        ("line 8", {"id": "b", "note": ""}),
    ]


@given(st.sampled_from([b"", b"lat,lon\n", b'{"features": [', b"\x1f\x8b", b"\xff\xfe"]), st.binary())
def test_any_file_gives_positions_or_a_message_that_names_it(tmp_path, start, rest):
    (path := tmp_path / "t").write_bytes(start + rest)
    try:
        assert all(abs(row.position()[0]) <= 90 for row in read_table(path, POSITION, ["lat", "lon"]))
    except InputError as error:
        assert str(error).startswith(str(path))

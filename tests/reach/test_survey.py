import json

import numpy as np
import pytest
import shapely

from rsud.errors import InputError
from tests.reach.town import Result
from tests.rig import place, shared, write_config

# A drive along the road. A building hides `a` from 100 to 120 m, and `dead` is never heard.
SITES = {"a": 0, "b": 300, "dead": 200, "remote": 5000}
DRIVE = [("a", x) for x in range(-100, 400, 2) if not 100 < x < 120] + [("b", x) for x in range(0, 500, 2)]
PROBES = (50, 0), (50, 20), (390, 0), (104, 0), (410, 0), (50, 40)
EXPECTED = [True, True, True, False, False, False]


def write_survey(folder, rows, header="rsu,lat,lon"):
    lines = [",".join(map(str, [rsu, *place(east), *more])) for rsu, east, *more in rows]
    (folder / "survey.csv").write_text("\n".join([header, *lines]))
    return folder / "survey.csv"


def test_a_survey_claims_only_what_it_supports(tmp_path):
    survey = write_survey(tmp_path, [*DRIVE, ("a", 90_000)])
    result = Result(write_config(tmp_path, SITES), "--survey", survey, "--plot", tmp_path / "plot.svg")
    assert result.reaches("a", *PROBES) == EXPECTED
    assert list(result.features) == ["a", "b", "dead"]
    assert result.shape("dead").is_empty
    assert "signal" not in result.features["a"]["properties"]
    assert "keep the circle: remote" in result.printed
    assert "1 too far" in result.printed


def test_rsus_that_were_logged_in_turn_do_not_silence_each_other(tmp_path):
    survey = write_survey(tmp_path, [("ab"[n % 2], 5 * n) for n in range(60)])
    result = Result(write_config(tmp_path, SITES), "--survey", survey)
    assert all(result.reaches("a", *((x, 0) for x in range(300))))


def test_an_id_matches_however_its_accents_are_stored(tmp_path):
    survey = write_survey(tmp_path, [("Su\u0308d", 10)])
    assert Result(write_config(tmp_path, {"Süd": 0}), "--survey", survey).reaches("Süd", (10, 0)) == [True]


def test_a_measured_signal_gives_contours_and_a_margin(tmp_path):
    rows = [("a", x, f"{-62 - x / 10} dBm") for x in range(0, 300, 2)]
    options = write_config(tmp_path, SITES), "--survey", write_survey(tmp_path, rows, "RSU,Lat,Lon,RSSI")
    assert Result(*options).reaches("a", (170, 0), (190, 0), margin_db=12) == [True, False]
    assert Result(*options, "--margin-db", 10).reaches("a", (195, 0), (210, 0)) == [True, False]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("a", 0), ("remot", 0)], "line 3: no site has the id 'remot': did you mean 'remote'"),
        ([("b", 0), ("a", 50_000)], "line 3: 'a' is heard 50 km from its site"),
        ([("a", 0, 37)], "line 2: the signal is 37"),
        ([("a", 1e9)], "line 2: .* projected"),
        ([], "no rows"),
    ],
)
def test_a_bad_survey_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"survey.csv.*{message}"):
        Result(write_config(tmp_path, SITES), "--survey", write_survey(tmp_path, rows, "rsu,lat,lon,signal"))


def test_a_feed_is_a_survey_where_its_topics_name_the_rsu(tmp_path):
    config, feed = write_config(tmp_path, SITES), tmp_path / "feed.txt"
    with feed.open("w") as file:
        for n, (rsu, east) in enumerate([*DRIVE, ("stranger", 0)]):
            payload = json.dumps(dict(zip(("lat", "lon"), place(east), strict=True)))
            print(f"{1_700_000_000 + n}.0 its/car/{rsu} {payload}", file=file)
    with pytest.raises(InputError, match="set rsu_wildcard"):
        Result(config, "--feed", feed)
    entry = config.read_text() + '[[telemetry]]\ntopic = "its/+/+"\nrsu_wildcard = '
    for wildcard, message in ("1", "no position was forwarded.*'car'"), ("3", "the topic has fewer"):
        config.write_text(entry + wildcard)
        with pytest.raises(InputError, match=message):
            Result(config, "--feed", feed)
    config.write_text(entry + "2")
    result = Result(config, "--feed", feed)
    assert result.reaches("a", *PROBES) == EXPECTED
    assert "1 from the unknown RSU 'stranger'" in result.printed


def test_two_thirds_of_a_real_survey_predict_the_rest(tmp_path):
    header, *lines = shared("data/survey/heard.csv").read_text().splitlines()
    lines = np.random.default_rng(0).permutation(lines)
    held, given = np.split(lines, [len(lines) // 3])
    (tmp_path / "survey.csv").write_text("\n".join([header, *given]))
    (tmp_path / "rsud.toml").write_text(f'sites = "{shared("data/survey/sites.csv")}"')
    result = Result(tmp_path / "rsud.toml", "--survey", tmp_path / "survey.csv")
    shapes = {rsu: result.shape(rsu) for rsu in result.features}
    rows = [line.split(",") for line in held]
    assert np.mean([shapely.contains_xy(shapes[rsu], float(x), float(y)) for rsu, y, x in rows]) >= 0.95

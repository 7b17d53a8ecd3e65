"""`rsud simulate --report`, read in Chromium."""

import json
import os
import re

import numpy as np
import pytest

from rsud.bus.topics import Topics
from rsud.feeds.city import City
from rsud.feeds.message import native_message
from rsud.network.zone import load_zone
from rsud.simulation.play import simulate
from rsud.simulation.report import render
from rsud.simulation.report.charts import timeline
from tests.daemon.web.parts import MARKUP, fits_the_window
from tests.network.test_shapes import box, feature, write
from tests.rig import place, rsud, write_config


def texts(browser, selector):
    return browser.run(f"[...document.querySelectorAll({json.dumps(selector)})].map((e) => e.textContent)")


@pytest.fixture
def parked(browser, tmp_path):
    """Opens the report on cars that stand still, so many metres east. Returns the first score."""

    def show(cars, seconds=40, name="feed", compare=False, every=1, **keys):
        zone = load_zone(write_config(tmp_path, **keys))
        messages = [
            native_message(Topics("test"), t, f"car{n}", lat=lat, lon=lon, speed=0)
            for t in range(0, seconds, every)
            for n, (lat, lon) in enumerate(map(place, cars))
        ]
        results = simulate(zone, lambda: messages, [10.0], compare)
        (tmp_path / "report.html").write_text(render(results, name), encoding="utf-8")
        browser.open((tmp_path / "report.html").as_uri(), width=360)
        assert not browser.errors()
        assert not re.search(r"\b(nan|inf|None)\b", browser.run("document.body.innerHTML"))
        assert fits_the_window(browser)
        return results.runs[0][0]

    return show


def test_it_stands_alone_and_agrees_with_the_json(browser, tmp_path):
    city, config = City(1200, 49), write_config(tmp_path)
    city.write_sites(tmp_path / "sites.csv")
    city.write_fcd(feed := tmp_path / "feed.xml", vehicles=5, seconds=20)
    options = "--compare", "--gamma", "10,0", "--json", "--report", (path := tmp_path / "report.html")
    result = json.loads(rsud("simulate", feed, "--config", config, *options).stdout)
    browser.open(path.as_uri())
    assert browser.requests() == {path.as_uri()}
    assert not browser.errors()
    assert not re.search(r"<script|<link|src=|href=|url\(|@import", path.read_text())

    assert f"{result['saved']:.1%} less energy than keeping all 49" in browser.text("h1")
    assert texts(browser, "#time figcaption")[:2] == ["Power, W", "RSUs on"]
    assert texts(browser, "#time .key li")[:3] == ["rsud", "Always on", "Saved"]
    assert len(texts(browser, "#map .rsu")) == 49
    assert texts(browser, "#policies tbody th") == [policy["policy"] for policy in result["policies"]]
    assert texts(browser, "#policies .bar") == [f"{policy['saved']:.1%}" for policy in result["policies"]]
    assert texts(browser, "#policies figure:first-child .point title")[-2:] == [
        "rsud, gamma 0",
        "rsud, gamma 10",
    ]
    background = "getComputedStyle(document.documentElement).backgroundColor"
    light = browser.run(background)
    browser.open(path.as_uri(), width=360, dark=True)
    assert browser.run(background) != light
    assert fits_the_window(browser)


def test_one_car_keeps_one_rsu_on(browser, parked):
    parked([0])
    # One of four is on: 13.6 + 3 * 8.6 W against 4 * 13.6 W.
    assert texts(browser, "h1 em") == ["100%", "27.6% less energy"]
    assert texts(browser, ".tiles dt + dd") == ["100%", "0.146 Wh", "131 kWh", "1.0", "0"]
    assert texts(browser, ".rsu title")[-2:] == ["d: on 0.0% of the time", "a: on 100.0% of the time"]
    assert not texts(browser, ".map .cross, .map .dark, .notice, #policies")
    assert "rsud's defaults" in browser.text("#basis")


def test_every_failure_is_on_the_map_where_it_happened(browser, parked):
    score = parked([0, 1200, 1200, 1200, 9000], rsu={"capacity": 1, "on_watts": 20})
    assert (score.judged, score.unserved, score.out_of_range) == (140, 70, 35)
    assert texts(browser, ".tiles div:last-child dd") == ["70", "of 140 reports; 35 more were out of range"]
    assert texts(browser, ".map .cross") == ["70 reports not served"]
    assert browser.text(".id:has(small)").startswith("d47.0000, 8.015")
    cross, rsu = browser.run("""[...document.querySelectorAll('.map .cross, .rsu')]
        .filter((e) => /^(70|d:)/.test(e.textContent))
        .map((e) => e.getBBox()).map((box) => box.x + box.width / 2)""")
    assert cross == pytest.approx(rsu, abs=5)
    assert "not judged: 35 reports" in browser.text("#basis")
    assert "defaults" not in browser.text("#basis")


def test_names_that_look_like_markup_stay_text(browser, parked):
    name = "</title><script>window.ran=1</script>" + os.fsdecode(b"\xff")
    parked([0, 0], sites={MARKUP: 0, "w" * 200: 50}, name=name, rsu={"capacity": 1})
    assert browser.run("[window.ran ?? 0, document.images.length, document.scripts.length]") == [0, 0, 0]
    assert MARKUP in texts(browser, ".id")
    assert name[:-1] in browser.text("header")


@pytest.mark.parametrize("cars, seconds, cause", [([0], 1, "only 1 s"), ([9000], 20, "within reach")])
def test_without_a_judged_report_there_is_no_verdict(browser, parked, cars, seconds, cause):
    parked(cars, seconds, compare=True)
    assert browser.text("h1").startswith("No verdict")
    assert cause in browser.text("h1")
    assert not texts(browser, ".tiles, .bar, .point, .notice")


def test_dark_roads_lead_the_report_with_the_key_to_blame(browser, parked):
    score = parked([0], seconds=200, every=20, control={"vehicle_timeout_s": 5})
    assert browser.text("h1 .poor") == f"{int(1000 * score.covered) / 10}%"
    assert "control.vehicle_timeout_s" in browser.text(".warning")
    assert texts(browser, ".map .dark") == [f"{score.uncovered_seconds} vehicle-seconds not covered"]
    assert "Vehicles not covered" in texts(browser, "#time figcaption")
    assert "about every 20 s" in browser.text("#basis")


def test_a_rival_that_is_as_good_is_named_under_the_verdict(browser, parked):
    parked([0], compare=True)
    named = [text.split(" is as good as rsud")[0] for text in texts(browser, ".rival")]
    assert named == ['"best fixed set"', '"timetable"', '"geofence"', '"paper, afresh"']


def test_one_rsu_that_draws_nothing(browser, parked):
    parked([0], compare=True, sites={"a": 0}, rsu={"on_watts": 0, "sleep_watts": 0})
    assert "no less energy than keeping the one roadside unit on" in browser.text("h1")


def test_a_long_chart_stays_small_and_keeps_its_peak():
    values = np.zeros(86_400)
    values[40_000] = 10
    band = timeline("", values, 1.0, 0, 100, ceiling=10).find(".//path[@class='spread']").get("d")
    assert ",0.0" in band  # the top of the chart
    assert len(band) < 40_000


def test_a_report_overwrites_no_input_and_a_failed_run_no_report(tmp_path):
    config, old, feed = write_config(tmp_path), tmp_path / "old.html", tmp_path / "empty.fcd.xml"
    feed.write_text("<fcd-export></fcd-export>")
    old.write_text("kept")
    run = "simulate", feed, "--config", config, "--report"
    assert "is an input" in rsud(*run, tmp_path / "sites.csv", code=2).stderr
    assert "name two files" in rsud(*run, old, "--messages", old, code=2).stderr
    rsud(*run, old, code=2)
    assert old.read_text() == "kept"


def test_it_draws_the_shapes_and_says_what_reach_rests_on(browser, parked, tmp_path):
    parked([0], **write(tmp_path, feature("a", box(-50, -50, 400, 300), box(60, 60, 200, 200))))
    assert len(texts(browser, ".map .reach circle")) == 3
    # What lies under the pointer, at so many metres from the first site, going by the dials of a and b.
    at = """(east, north) => {
        document.querySelector('.map').scrollIntoView();
        const [a, b] = ['a', 'b'].map((id) => [...document.querySelectorAll('.rsu')]
            .find((rsu) => rsu.textContent.startsWith(id)).getBoundingClientRect())
            .map((box) => [box.x + box.width / 2, box.y + box.height / 2]);
        const scale = (b[0] - a[0]) / 400;
        return document.elementsFromPoint(a[0] + east * scale, a[1] - north * scale)
            .some((each) => each.matches('.reach path'));
    }"""
    places = "350, 250", "130, 130", "100, -150"
    assert [browser.run(f"({at})({where})") for where in places] == [True, False, False]
    assert "the reach of 1 of the 4 RSUs; any other reaches 300 m" in browser.text("#basis")
    assert "buildings and interference are not modelled" not in browser.text("#basis")


def test_targets_that_come_out_alike_keep_their_labels_apart(browser, tmp_path):
    city, config = City(1200, 49), write_config(tmp_path)
    city.write_sites(tmp_path / "sites.csv")
    city.write_fcd(feed := tmp_path / "feed.xml", vehicles=5, seconds=20)
    options = "--gamma", "0", "--target", "0.99,0.991", "--report", (path := tmp_path / "report.html")
    rsud("simulate", feed, "--config", config, *options)
    browser.open(path.as_uri())
    labels = "#policies figure:first-child text.gamma"
    assert texts(browser, labels) == ["target 99%", "target 99.1%"]
    boxes = f"[...document.querySelectorAll('{labels}')].map((e) => e.getBoundingClientRect().toJSON())"
    a, b = browser.run(boxes)
    assert abs(a["y"] - b["y"]) > 12 or abs(a["x"] - b["x"]) > b["width"]
    assert texts(browser, "th.bars") == ["Energy saved"]

"""The live map, in Chromium, against a real daemon."""

import json
import re
import signal

import pytest

from tests.daemon.web.parts import MARKUP, Served, fits_the_window, get, on_map, pixel_of, shows
from tests.network.test_shapes import box, feature, write
from tests.rig import ROOT, Rig, place, wait_for, write_sites


@pytest.fixture(scope="module")
def road(chromium, tmp_path_factory):
    """For the tests that only look."""
    rig = Rig(tmp_path_factory.mktemp("road"))
    try:
        corners = [[7.9, 46.9], [8.1, 46.9], [8.1, 47.1], [7.9, 47.1], [7.9, 46.9]]
        (rig.folder / "area.json").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
        yield Served(rig, area="area.json")
    finally:
        rig.close()


def visit(browser, served, **options):
    browser.open(served.address, **options)
    shows(browser, status="Live", count_on="1", count_served="1")


def colour_at(browser, site):
    """What the layer of the RSUs has painted at one of them."""
    x, y = f"map.camera.left(map.sites.x[{site}])", f"map.camera.top(map.sites.y[{site}])"
    pen = "document.querySelector('#layers :last-child').getContext('2d')"
    return "#" + bytes(on_map(browser, f"[...{pen}.getImageData({x}, {y}, 1, 1).data]")[:3]).hex()


def spacing(browser):
    return pixel_of(browser, 1)[0] - pixel_of(browser, 0)[0]


def test_it_shows_the_figures_and_asks_nobody_else(browser, road):
    visit(browser, road)
    shows(browser, zone="test", watts="39.4 W", saving="27.5% less", served="100%", count_asleep="3")
    shows(browser, covered="100.0%", feed_note="0.0 s old on arrival")
    shows(browser, gap="0.00%", always_on="Dashed: always on, 54.4 W")
    assert browser.text("#cycle-note").startswith("deadline 160 ms")
    assert on_map(browser, "map.sites.area[0][2][1]") == pytest.approx(11_120, abs=1)  # 0.1 degrees north
    assert "off" in browser.text("#switches")
    assert road.address + "live.json" in browser.requests()
    assert all(url.startswith(road.address) for url in browser.requests())
    assert not browser.errors()
    assert b'"car"' not in get(road.port, "/live.json")[1]  # a vehicle's id reaches no viewer


def test_a_click_on_an_rsu_says_why_it_is_on(browser, road):
    visit(browser, road)
    browser.click(*pixel_of(browser, 0))
    shows(browser, rsu_id="a", rsu_state="on", rsu_load="1 vehicle", rsu_watts="13.6 W", rsu_range="300 m")
    assert "vehicles that it serves" in browser.text("#rsu-why") or "busy" in browser.text("#rsu-why")
    browser.click(*pixel_of(browser, 2))
    shows(browser, rsu_id="c", rsu_state="asleep", rsu_watts="8.6 W", rsu_why="No vehicle needs it.")
    browser.click(400, 100)
    shows(browser, rsu=None)


def test_mouse_and_keys_pan_and_zoom(browser, road):
    visit(browser, road)
    (x, y), apart = pixel_of(browser, 1), spacing(browser)
    browser.click(x, y, drag_to=(x + 50, y + 30))
    assert pixel_of(browser, 1) == pytest.approx([x + 50, y + 30], abs=1)
    assert browser.text("#rsu") is None  # a drag is no click
    wait_for(lambda: colour_at(browser, 0) == "#0b8a78")  # the picture has followed

    browser.mouse("Wheel", x + 50, y + 30, deltaX=0, deltaY=-300)
    wait_for(lambda: spacing(browser) > 1.5 * apart)
    assert pixel_of(browser, 1) == pytest.approx([x + 50, y + 30], abs=2)

    browser.call("Input.dispatchKeyEvent", type="keyDown", key="0")
    assert pixel_of(browser, 1) == pytest.approx([x, y])
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="ArrowLeft")
    assert pixel_of(browser, 1)[0] > x


def test_it_fits_a_phone_and_follows_two_fingers(browser, road):
    visit(browser, road, width=360, height=740)
    assert fits_the_window(browser)
    apart = spacing(browser)
    for kind, reach in ("touchStart", 30), ("touchMove", 60):
        fingers = [{"id": n, "x": 180 + side * reach, "y": 300} for n, side in enumerate((-1, 1))]
        browser.call("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)
    browser.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
    wait_for(lambda: spacing(browser) == pytest.approx(2 * apart))


def test_it_repaints_when_the_system_turns_dark(browser, road):
    visit(browser, road)
    wait_for(lambda: colour_at(browser, 0) == "#0b8a78")
    browser.set_dark(True)
    wait_for(lambda: colour_at(browser, 0) == "#2fd6b5")


def test_each_state_has_a_shape_of_its_own(browser, road):
    visit(browser, road)
    shapes = browser.run("""[...document.querySelectorAll('[data-glyph]')].map((canvas) => {
        const { data } = canvas.getContext('2d').getImageData(0, 0, 22, 22);
        const alphas = data.filter((_, n) => n % 4 === 3);
        return alphas.map((alpha, n) => alpha > 128 && data[4 * n + 1] < 200).join('');
    })""")
    assert len(set(shapes)) == 7


def test_it_follows_traffic_orders_and_faults(browser, rig):
    served = Served(rig, rsu={"wake_s": 1.5})
    visit(browser, served)
    served.traffic.vehicles |= {"bus": 1200, "stray": 5000}
    shows(browser, count_waking="1")
    shows(browser, count_on="2", count_served="2", count_unserved="1", served_note="2 of 3, 1 out of range")
    browser.run("document.querySelector('#switches button[value=d]').click()")
    shows(browser, rsu_id="d", rsu_load="1 vehicle")

    served.order(do="pin", rsu="d", state="on")
    shows(browser, count_pinned="1", rsu_state="on, pinned", rsu_why="An operator has pinned it.")
    served.client.publish("/rsu/d/state", {"state": "fault"})
    shows(browser, count_faulty="1", count_unserved="2", rsu_load="0 vehicles")
    served.order(do="pause")
    shows(browser, status="Paused")
    assert not browser.errors()


def test_it_names_a_source_that_is_unwell(browser, rig):
    served = Served(rig)
    visit(browser, served)
    lat, lon = place(1200)
    for _ in range(5):
        served.client.publish("/telemetry/<b>depot", json.dumps([{"id": "bus", "lat": lat, "lon": lon}]))
        served.client.wait_cycles(2)
    served.client.publish("/telemetry/<b>depot", {"state": "offline"})
    notice = f"{ROOT}/telemetry/<b>depot is down: it says that it is offline."
    notice += " The RSUs that its vehicles use are on."
    shows(browser, status="Source unwell", notice=notice, count_on="2")
    assert re.fullmatch(r"last \d+ s", browser.run("document.getElementById('covered-note').textContent"))


def test_it_says_when_the_daemon_is_cut_off_or_gone_and_comes_back(browser, rig):
    served = Served(rig)
    visit(browser, served)
    served.broker.close()
    shows(browser, status="Not deciding")
    served.daemon.stop(signal.SIGKILL)
    shows(browser, status="Daemon gone", count_on="1")
    assert "how things stood at" in browser.text("#notice")

    write_sites(rig.folder / "sites.csv", {"new": 0, "other": 400})
    served.broker.start()
    rig.daemon(served.config)
    shows(browser, status="Live", notice=None, count_asleep="1")
    browser.click(*pixel_of(browser, 0))
    shows(browser, rsu_id="new")


def test_ids_that_look_like_markup_stay_text(browser, rig):
    served = Served(rig, {"a": 0, MARKUP: 800, "__proto__": 1600})
    visit(browser, served, width=360, height=740)
    browser.click(*pixel_of(browser, 1))
    shows(browser, rsu_id=MARKUP)
    assert MARKUP in browser.text("#switches")
    browser.run("document.forms.find.rsu.value = 'PROTO'; document.forms.find.requestSubmit()")
    shows(browser, rsu_id="__proto__")
    assert browser.run("[window.ran ?? 0, document.images.length]") == [0, 1]
    assert fits_the_window(browser)
    assert not browser.errors()


def is_tinted(browser, east, north):
    """Whether the ground is painted so many metres from the first site."""
    x, y = f"map.camera.left(map.sites.x[0] + {east})", f"map.camera.top(map.sites.y[0] + {north})"
    pen = "document.querySelector('#layers :first-child').getContext('2d')"
    return on_map(browser, f"{pen}.getImageData({x}, {y}, 1, 1).data[3]") > 0


def test_it_draws_a_shape_with_its_hole_and_follows_a_reload(browser, rig):
    outline, nothing = box(-50, -50, 400, 300), feature("b")
    served = Served(rig, **write(rig.folder, feature("a", outline, box(60, 60, 140, 140)), nothing))
    visit(browser, served)
    wait_for(lambda: is_tinted(browser, 350, 250))  # beyond its range
    assert not is_tinted(browser, 100, 100)
    assert not is_tinted(browser, 0, -150)
    for site, words in (0, "up to 500 m"), (1, "reaches nothing"), (2, "300 m"):
        browser.click(*pixel_of(browser, site))
        shows(browser, rsu_range=words)
    browser.click(*pixel_of(browser, 1))

    write(rig.folder, feature("a", outline, box(200, 60, 280, 140)), nothing)
    served.daemon.send(signal.SIGHUP)
    wait_for(lambda: is_tinted(browser, 100, 100) and not is_tinted(browser, 240, 100))
    assert not browser.errors()

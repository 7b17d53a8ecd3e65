"""Samples that others published. These tests skip without them."""

from collections import Counter

import pytest

from rsud.config import default_config
from rsud.feeds.judging import believed_reports
from rsud.feeds.reader import read_feed
from tests.rig import rsud, shared, wait_for

HFP = "hsl-hfp/hfp-v1-5000.txt"
NOT_TELEMETRY = {"unknown_format": 2, "undecodable": 2, "no_position": 1}
OUTCOMES = {
    HFP: (4687, {"no_position": 135, "not_a_vehicle": 116, "older": 62}),
    "hsl-hfp/hfp-v2-sample-vp.json": (1, {}),
    "mosquitto-sub/F_J_upper.jsonl": (0, NOT_TELEMETRY | {"undecodable": 1}),
    **{f"mosquitto-sub/{name}": (0, NOT_TELEMETRY) for name in ("F_U_t_p.txt", "F_j.jsonl", "v.txt")},
    "ode-bsm/bsmLogDuringEvent_schema6.jsonl": (222, {}),
    "ode-bsm/bsmTx_schema6.jsonl": (16, {}),
    "ode-bsm/cvmanager_dump_schema9.jsonl": (300, {}),
    "orange-cam/cam_1.1.3_sample.json": (1, {}),
    "orange-cam/cam_2.x_fixtures.jsonl": (1, {"no_position": 1, "asn1_encoded": 1}),
    "vanetza-nap/in_cam_2025.json": (1, {}),
    "vanetza-nap/in_cam_flat_old.json": (0, {"not_a_vehicle": 1}),
    "vanetza-nap/out_cam_2025_unavailable.json": (0, {"no_position": 1}),
    "vanetza-nap/out_cam_full_2023_zero_fix.json": (0, {"no_position": 1}),
}


def decode(name):
    config, refused = default_config(), Counter()
    messages = read_feed(shared("data", "telemetry", name), config, skipped=refused)
    return list(believed_reports(messages, config, refused)), refused


@pytest.mark.parametrize("name", OUTCOMES)
def test_each_is_used_or_refused_for_the_right_reason(name):
    reports, refused = decode(name)
    assert (len(reports), refused) == OUTCOMES[name]


def test_one_bsm_in_three_shapes_gives_one_report():
    reports = [
        decode(f"ode-bsm/bsm_{shape}.json")[0][0] for shape in ("schema8", "schema9", "processed_geojson")
    ]
    assert len({(r.id, r.lat, r.lon, r.speed, r.heading) for r in reports}) == 1


def test_helsinki_replayed_through_mosquitto_drives_a_daemon(rig):
    feed, broker = shared("data", "telemetry", HFP), rig.broker()
    control = {"period_s": 0.5, "deadline_s": 0.4, "vehicle_timeout_s": 1.5}
    client, config = rig.client(broker), rig.config(broker, control=control)
    config.write_text(config.read_text() + '[[telemetry]]\ntopic = "/hfp/#"\n')
    sites = "id,lat,lon\nstation,60.1717,24.9417\nsea,60.05,24.95\nreef,60.06,25.05\n"
    (rig.folder / "sites.csv").write_text(sites)
    daemon = rig.daemon(config)
    wait_for(lambda: client.last("/cycle"), 100)

    assert rsud("replay", feed, "--config", config).stdout == "Published 5000 messages.\n"
    wait_for(lambda: client.last("/status")["refused"].get("not_a_vehicle") == 116)
    states = {
        name: [each["state"] for each in client.payloads(f"/{name}/command")] for name in ("sea", "reef")
    }
    assert states == {"sea": ["on", "off"], "reef": ["on", "off"]}
    assert "station" in {each["rsu"] for each in client.payloads("/vehicle/0090%2F06313/assignment")}
    assert 1300 < max(cycle["vehicles"] for cycle in client.payloads("/cycle")) <= 1420
    assert not daemon.events("internal_error")

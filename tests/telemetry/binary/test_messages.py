"""Binary CAMs and BSMs give what their JSON forms do, in any wrapping, and noise gives nothing."""

import base64
import random
from collections import Counter

import msgpack
import msgspec
import pytest

from rsud.telemetry.decoder import Decoder
from rsud.telemetry.inbox import Inbox
from tests.telemetry import messages as m
from tests.telemetry.binary import air
from tests.telemetry.binary.air import TEXTS, WRAPPINGS
from tests.telemetry.messages import OWN, VALUES, T, configured, decoded

CONFIG = configured()


def read(payload, config=CONFIG, topic="v2x"):
    """The one report or None, and the refusals."""
    refused = Counter()
    reports = Decoder(config, refused).decode(topic, payload, received=T + 0.1)
    return reports[0] if reports else None, refused


def values(payload, config=CONFIG):
    r, refused = read(payload, config)
    return (r.id, r.lat, r.lon, r.speed, r.heading, r.t) if r else dict(refused)


@pytest.mark.parametrize("name", WRAPPINGS)
def test_every_wrapping_as_bytes_and_as_text(name):
    for message, vehicle in (air.cam(), "7"), (air.cam(role=0, path=23), "7"), (air.bsm(), "0A1B2C3D"):
        for spell in bytes, *TEXTS.values():
            assert values(spell(WRAPPINGS[name](message))) == (vehicle, *VALUES)


@pytest.mark.parametrize(
    "changes",
    [
        *({"lat": 900_000_001}, {"lon": 1_800_000_001}, {"lat": 0, "lon": 0}, {"lat": 0}),
        *({"speed": 16383}, {"heading": 3601}, {"heading": 3600}, {"kind": 15}, {"station": 2**32 - 1}),
    ],
)
def test_a_cam_is_judged_as_its_json_form(changes):
    assert values(air.cam(**changes)) == values(m.encoded(m.orange(**changes)))


@pytest.mark.parametrize(
    "changes", [{"lat": 900_000_001}, {"lon": 1_800_000_001}, {"speed": 8191}, {"heading": 28800}]
)
def test_a_bsm_is_judged_as_its_json_form(changes):
    assert values(air.bsm(**changes)) == values(m.encoded(m.bsm(**changes)))


DENM, SPATEM = b"\x02\x01" + bytes(range(40)), b"\x02\x04" + bytes(range(40))


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (DENM, "other_message"),
        (SPATEM.hex().encode(), "other_message"),
        (air.geonetworking(DENM, air.signed, kind=0x40, extended=44, port=2002), "other_message"),
        (air.geonetworking(b"", kind=0x10, extended=24, btp=0), "other_message"),
        (air.wsmp(air.signed(air.message_frame(bytes(200), kind=18))), "other_message"),
        (air.geo_routed(air.message_frame(bytes(30), kind=19)), "other_message"),
        (air.geonetworking(air.cam(), air.encrypted), "encrypted"),
        (air.wsmp(air.encrypted(air.bsm())), "encrypted"),
        (air.signed(air.encrypted(air.bsm())), "encrypted"),
        (air.cam() + b"more", "undecodable"),
    ],
)
def test_what_is_no_vehicle_is_refused_by_name(payload, reason):
    assert values(payload) == {reason: 1}


@pytest.mark.parametrize("message", [air.cam(), air.cam(role=0, path=3), air.bsm()])
def test_a_message_that_is_cut_off_is_no_vehicle(message):
    assert not any(read(message[:size])[0] for size in range(len(message)))


def test_cams_of_one_size_do_not_lend_each_other_their_layout():
    plain, with_role = air.cam() + bytes(2), air.cam(role=6)
    assert len(plain) == len(with_role)
    for _ in range(2):
        assert [read(each)[0].is_emergency for each in (plain, with_role, air.cam(role=0))] == [
            None,
            True,
            False,
        ]
        assert values(plain[:-1] + b"\x01") == {"undecodable": 1}


def test_a_named_format_takes_only_its_own():
    cams, hfp = (configured(telemetry=[{"topic": "#", "format": name}]) for name in ("cam", "hfp"))
    assert values(air.geonetworking(air.cam()), cams) == ("7", *VALUES)
    assert values(air.bsm(), cams) == {"unknown_format": 1}
    assert read(air.cam(), hfp)[0] is None


def test_only_a_gateway_reports_for_others():
    assert decoded(air.cam(), OWN + "car", gateways=["gateway"]) == ([], {"foreign_id": 1})


def test_in_its_clients_envelope():
    body = {"version": "1.4.1", "payload": base64.b64encode(air.cam(t=T - 1)).decode()}
    assert values(m.encoded(m.orange(2) | {"message_format": "asn1/uper", "message": body})) == ("7", *VALUES)


def test_in_a_field_of_a_custom_format():
    def custom(**fields):
        return configured(telemetry=[{"topic": "#", "format": "custom", "fields": fields}])

    frame, plain = air.wsmp(air.signed(air.bsm())), custom(message="rx.data")
    for payload in m.encoded([{"rx": {"data": frame.hex()}}]), msgpack.packb({"rx": {"data": frame}}):
        assert values(payload, plain) == ("0A1B2C3D", *VALUES)
    for data, reason in (
        (None, "no_position"),
        (5, "wrong_type"),
        ("é", "undecodable"),
        (DENM.hex(), "other_message"),
    ):
        assert values(m.encoded({"rx": {"data": data}}), plain) == {reason: 1}
    logged = {"data": frame.hex(), "unit": 12, "at": T - 599}  # which tells the minute, and no more
    assert values(m.encoded(logged), custom(message="data", id="unit", t="at")) == (
        "12",
        *VALUES[:4],
        T - 600,
    )
    for fields in {"message": "data", "lat": "y"}, {"lat": "y"}:
        with pytest.raises(msgspec.ValidationError, match="message"):
            custom(**fields)


def judged(decoder, payload):
    before, reports = decoder.refused.total(), decoder.decode("v2x", payload)
    assert reports is not None or decoder.refused.total() > before
    return reports


def test_noise_is_no_vehicle_even_behind_the_right_first_bytes():
    rng, decoder = random.Random(0), Decoder(CONFIG, Counter())
    starts = [wrap(air.cam())[:size] for wrap in WRAPPINGS.values() for size in (0, 1)]
    noise = [rng.choice(starts) + rng.randbytes(rng.randrange(200)) for _ in range(10_000)]
    noise += [spell(each) for each in noise[:300] for spell in TEXTS.values()]
    assert not any(judged(decoder, each) for each in noise)
    # Some bits behind a right header are a message, by chance. The leading fields alone would pass 70%.
    for make in (lambda data: b"\x02\x02" + data), air.message_frame:
        headed = (make(rng.randbytes(rng.randrange(30, 200))) for _ in range(5_000))
        assert sum(bool(decoder.decode("v2x", each)) for each in headed) < 15


@pytest.mark.parametrize("name", WRAPPINGS)
def test_any_damage_gives_a_report_or_a_counted_refusal(name):
    rng, inbox = random.Random(name), Inbox(configured(telemetry=[{"topic": "v2x"}]))
    for message in air.cam(role=6, path=2), air.bsm():
        whole = WRAPPINGS[name](message)
        for at in range(min(len(whole), 130)):
            damaged = whole[:at] + bytes([rng.choice([0, 255, rng.randrange(256)])]) + whole[at + 1 :]
            for payload in damaged, whole[:at], damaged[at:]:
                judged(inbox.decoder, payload)
                inbox.receive([("v2x", payload)], T)
    assert all(abs(r.lat) <= 90 and abs(r.lon) <= 180 for r in inbox.take())


def test_wrappings_without_end_are_refused():
    payload = air.cam()
    for _ in range(2_000):
        payload = air.unsecured(payload)
    assert values(payload) == {"undecodable": 1}

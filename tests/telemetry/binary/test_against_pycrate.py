"""Random messages, encoded by an ASN.1 library, read back as their values."""

import importlib.util
import random

import pytest

from tests.telemetry.binary import air
from tests.telemetry.binary.test_messages import read
from tests.telemetry.messages import T, decoded

pytest.importorskip("pycrate_asn1dir")

# pycrate does not ship J2735. This has the BSM's encoding, with parts that are only passed over merged.
BSM = """
Bsm DEFINITIONS AUTOMATIC TAGS ::= BEGIN
MessageFrame ::= SEQUENCE { messageId INTEGER (0..32767), value OCTET STRING, ... }
BasicSafetyMessage ::= SEQUENCE {
  coreData SEQUENCE {
    msgCnt INTEGER (0..127), id OCTET STRING (SIZE(4)), secMark INTEGER (0..65535),
    lat INTEGER (-900000000..900000001), long INTEGER (-1799999999..1800000001), elev INTEGER (-4096..61439),
    semiMajor INTEGER (0..255), semiMinor INTEGER (0..255), orientation INTEGER (0..65535),
    transmission INTEGER (0..7), speed INTEGER (0..8191), heading INTEGER (0..28800),
    angle INTEGER (-126..127),
    accelLong INTEGER (-2000..2001), accelLat INTEGER (-2000..2001), accelVert INTEGER (-127..127),
    yaw INTEGER (-32767..32767), wheelBrakes BIT STRING (SIZE(5)), otherBrakes BIT STRING (SIZE(10)),
    width INTEGER (0..1023), length INTEGER (0..4095) },
  partII SEQUENCE (SIZE(1..8)) OF SEQUENCE { id INTEGER (0..63), value OCTET STRING } OPTIONAL,
  regional SEQUENCE (SIZE(1..4)) OF SEQUENCE { id INTEGER (0..255), value OCTET STRING } OPTIONAL,
  ...,
  later OCTET STRING OPTIONAL, stillLater INTEGER (0..9) OPTIONAL }
END
"""


def any_value(kind, rng):
    """Of an ASN.1 type: often at its limits, and with unknown additions wherever it is extensible."""

    def within(limits):
        return rng.choice([limits.lb, limits.ub, *(rng.randint(limits.lb, limits.ub) for _ in range(10))])

    def size():
        return within(kind._const_sz) if kind._const_sz else rng.choice([1, 5, 127, 128, 200])

    is_extended = getattr(kind, "_ext", None) is not None and rng.random() < 0.2
    unknown = f"_ext_{len(kind._ext) + rng.randrange(3)}" if is_extended else None
    match kind.TYPE:
        case "SEQUENCE":
            parts = {n: any_value(p, rng) for n, p in kind._cont.items() if not p._opt or rng.random() < 0.5}
            return parts | (
                {f"_ext_{rng.randint(1, 3)}": rng.randbytes(rng.choice([1, 130]))}
                if unknown and not kind._ext
                else {}
            )
        case "CHOICE":
            name = rng.choice(kind._root)
            return (unknown, rng.randbytes(3)) if unknown else (name, any_value(kind._cont[name], rng))
        case "SEQUENCE OF":
            return [any_value(kind._cont, rng) for _ in range(size())]
        case "INTEGER":
            is_beyond = kind._const_val.ext is not None and rng.random() < 0.1
            return kind._const_val.ub + 1000 if is_beyond else within(kind._const_val)
        case "ENUMERATED":
            return unknown or rng.choice(list(kind._cont))
        case "BIT STRING":
            return rng.getrandbits(width := size()), width
        case "OCTET STRING":
            return rng.randbytes(size())
        case "BOOLEAN":
            return rng.random() < 0.5
    raise AssertionError(kind.TYPE)


def is_place(lat, lon):
    return lat != 900_000_001 and lon != 1_800_000_001


@pytest.mark.parametrize(("module", "version"), [("ITS", 1), ("ITS_CAM_2", 2), ("ITS_CAM_2", 1)])
def test_cams(module, version):
    codec = importlib.import_module(f"pycrate_asn1dir.{module}").CAM_PDU_Descriptions.CAM
    rng, usable = random.Random(version), 0
    for _ in range(300):
        value = any_value(codec, rng)
        value["header"] |= {"protocolVersion": version, "messageID": 2}
        parts = value["cam"]["camParameters"]
        basic, (_, high) = parts["basicContainer"], parts["highFrequencyContainer"]
        basic["stationType"] %= 20
        lat, lon = basic["referencePosition"]["latitude"], basic["referencePosition"]["longitude"]
        report, refused = read(codec.to_uper(value))
        if basic["stationType"] == 15 or not is_place(lat, lon):
            assert refused == {"not_a_vehicle" if basic["stationType"] == 15 else "no_position": 1}
            continue
        usable += 1
        assert not refused, value
        assert (report.id, report.lat, report.lon) == (
            str(value["header"]["stationID"]),
            lat / 1e7,
            lon / 1e7,
        )
        assert round(1000 * (report.t - air.ITS_EPOCH)) % 65536 == value["cam"]["generationDeltaTime"]
        if isinstance(high, dict) and "speed" in high:
            speed, heading = high["speed"]["speedValue"], high["heading"]["headingValue"]
            assert report.speed == (speed / 100 if speed <= 15_000 else None)
            assert report.heading == (heading % 3600 / 10 if heading <= 3600 else None)
        else:
            assert report.speed is report.heading is None
        low = parts.get("lowFrequencyContainer", (None, None))[1]
        is_emergency = low["vehicleRole"] == "emergency" if isinstance(low, dict) else None
        has_container = parts.get("specialVehicleContainer", [None])[0] == "emergencyContainer"
        assert report.is_emergency == (has_container or is_emergency)
    assert usable > 200


def test_bsms(tmp_path):
    from pycrate_asn1c.asnproc import PycrateGenerator, compile_text, generate_modules

    compile_text(BSM)
    generate_modules(PycrateGenerator, str(tmp_path / "j2735.py"))
    spec = importlib.util.spec_from_file_location("j2735", tmp_path / "j2735.py")
    spec.loader.exec_module(j2735 := importlib.util.module_from_spec(spec))
    rng, usable = random.Random(0), 0
    for _ in range(400):
        value = any_value(j2735.Bsm.BasicSafetyMessage, rng)
        frame = any_value(j2735.Bsm.MessageFrame, rng)
        frame |= {"messageId": 20, "value": j2735.Bsm.BasicSafetyMessage.to_uper(value)}
        core, (report, refused) = value["coreData"], read(j2735.Bsm.MessageFrame.to_uper(frame))
        if not is_place(core["lat"], core["long"]):
            assert refused == {"no_position": 1}
            continue
        usable += 1
        assert not refused, value
        assert (report.id, report.lat, report.lon) == (
            core["id"].hex().upper(),
            core["lat"] / 1e7,
            core["long"] / 1e7,
        )
        assert report.speed == (core["speed"] / 50 if core["speed"] <= 7500 else None)
        assert report.heading == (core["heading"] / 80 if core["heading"] < 28800 else None)
        if core["secMark"] < 61_000:
            assert round(1000 * report.t) % 60_000 == core["secMark"] % 60_000
        else:
            assert report.t is None
    assert usable > 300


@pytest.mark.parametrize("path", [0, 12, 40])  # so that the length takes one, two and three bytes
@pytest.mark.parametrize("hash_id", ["sha256", "sha384"])
def test_signed_data(path, hash_id):
    from pycrate_asn1dir.ITS_IEEE1609_2 import Ieee1609Dot2

    inner = {"protocolVersion": 3, "content": ("unsecuredData", air.cam(role=0, path=path))}
    data = {
        "hashId": hash_id,
        "tbsData": {"payload": {"data": inner}, "headerInfo": {"psid": 36, "generationTime": T}},
        "signer": ("digest", bytes(8)),
        "signature": ("ecdsaNistP256Signature", {"rSig": ("x-only", bytes(32)), "sSig": bytes(32)}),
    }
    packet = Ieee1609Dot2.Ieee1609Dot2Data.to_coer({"protocolVersion": 3, "content": ("signedData", data)})
    assert decoded(packet) == decoded(air.cam())

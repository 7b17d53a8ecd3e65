"""One vehicle in every format: at 44.5 N, 11.25 W, doing 12.5 m/s on heading 90, at T."""

import json
from collections import Counter

import msgspec

from rsud.config import Config
from rsud.config.schema import Control
from rsud.control.parameters import Parameters
from rsud.control.tracking.tracks import Tracks
from rsud.telemetry.decoder import Decoder

T, ISO = 1_773_475_200, "2026-03-14T08:00:00Z"
VALUES = 44.5, -11.25, 12.5, 90, T
OWN = "rsud/default/telemetry/"
HFP_TOPIC = "/hfp/v2/journey/ongoing/vp/tram/0040/00208/1007/1/Länsi terminaali/08:00/12/4/60;24/19/73/44"


def native(**changes):
    return {"lat": 44.5, "lon": -11.25, "speed": 12.5, "heading": 90, "t": T, **changes}


def orange(version=1, lat=445_000_000, lon=-112_500_000, speed=1250, heading=900, station=7, kind=5, t=T):
    motion = {"speed": speed, "heading": heading}
    if version == 2:
        motion = {"basic_vehicle_container_high_frequency": {k: {"value": v} for k, v in motion.items()}}
    basic = {"station_type": kind, "reference_position": {"latitude": lat, "longitude": lon}}
    return {
        "type" if version == 1 else "message_type": "cam",
        "source_uuid": "car",
        "timestamp": round(t * 1000),
        "message": {"station_id": station, "basic_container": basic, "high_frequency_container": motion},
    }


def vanetza(lat=44.5, lon=-11.25, speed=12.5, heading=90, station=7, kind=5, t=T):
    motion = {"speed": {"speedValue": speed}, "heading": {"headingValue": heading}}
    parameters = {
        "basicContainer": {"stationType": kind, "referencePosition": {"latitude": lat, "longitude": lon}},
        "highFrequencyContainer": {"basicVehicleContainerHighFrequency": motion},
    }
    fields = {"header": {"stationId": station}, "cam": {"camParameters": parameters}}
    return {"fields": fields, "timestamp": t, "receiverID": 99, "receiverType": 15}


def flat(lat=44.5, lon=-11.25, speed=12.5, heading=90, station=7, kind=5, t=T):
    place = {"latitude": lat, "longitude": lon, "speed": speed, "heading": heading}
    return {"stationID": station, "stationType": kind, "timestamp": t, **place}


def _ode(data, **metadata):
    receiver = {"locationData": {"latitude": "1.5", "longitude": "unavailable"}}
    known = {"schemaVersion": 6, "odeReceivedAt": ISO, "receivedMessageDetails": receiver}
    return {"metadata": {**known, "recordGeneratedAt": "", **metadata}, "payload": {"data": data}}


def old_bsm(lat=44.5, lon=-11.25, speed=12.5, heading=90):
    core = {"id": "0A1B2C3D", "position": {"latitude": lat, "longitude": lon}}
    data = {"coreData": {**core, "speed": speed, "heading": heading}}
    return _ode(data, recordGeneratedAt=ISO, odeReceivedAt="2027-01-01T00:00:00Z")


def bsm(lat=445_000_000, lon=-112_500_000, speed=625, heading=7200):
    """Schema 9, under a wrong schemaVersion."""
    core = {"id": "0A1B2C3D", "lat": lat, "long": lon, "speed": speed, "heading": heading}
    return _ode({"value": {"BasicSafetyMessage": {"coreData": {**core, "accelSet": {"lat": 3, "long": 4}}}}})


def tampa_bsm():
    core = {"id": "0A1B2C3D", "lat": "445000000", "long": "-112500000", "speed": "625", "heading": "7200"}
    return _ode({"coreData": core}, recordGeneratedAt="2026-03-14 04:00:00.000 [ET]", odeReceivedAt=None)


def processed_bsm(lat=44.5, lon=-11.25):
    properties = {"messageType": "BSM", "id": "0A1B2C3D", "speed": 12.5, "heading": 90, "timeStamp": ISO}
    return {"geometry": {"type": "Point", "coordinates": [lon, lat]}, "properties": properties}


def hfp(lat=44.5, lon=-11.25, speed=12.5, heading=90):
    return {"VP": {"oper": 6, "veh": 208, "lat": lat, "long": lon, "spd": speed, "hdg": heading, "tst": ISO}}


def owntracks(lat=44.5, lon=-11.25):
    return {"_type": "location", "tid": "an", "lat": lat, "lon": lon, "vel": 45, "cog": 90, "tst": T}


EVERY = [native, orange, vanetza, flat, old_bsm, bsm, processed_bsm, hfp, owntracks]


def new_tracks(timeout_s, most):
    control = Control(vehicle_timeout_s=timeout_s, max_vehicles=most)
    return Tracks(control, Parameters())


def configured(**keys):
    return msgspec.convert({"sites": "unused", **keys}, Config)


def encoded(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


def decoded(message, topic="fleet/car", **keys):
    """The reports as tuples of id, lat, lon, speed, heading and t; and the refusals."""
    refused = Counter()
    reports = Decoder(configured(**keys), refused).decode(topic, encoded(message)) or []
    return [(r.id, r.lat, r.lon, r.speed, r.heading, r.t) for r in reports], dict(refused)

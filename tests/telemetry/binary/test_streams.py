"""What takes more than one message: order and age, copies, and the service class."""

from collections import Counter

import pytest

from rsud.feeds.judging import believed_reports
from rsud.feeds.message import Message
from rsud.telemetry.decoder import Decoder
from rsud.telemetry.inbox import Inbox
from rsud.telemetry.recent import Recent
from tests.telemetry import messages as m
from tests.telemetry.binary import air
from tests.telemetry.messages import T, configured
from tests.telemetry.test_inbox import cycle

V2X = [{"topic": "v2x/#"}]
both = pytest.mark.parametrize("make", [air.cam, air.bsm])


@both
@pytest.mark.parametrize("lag", [0.05, -1.5, -9, 30, 50.0, 55.536, 1234.5, None])
def test_times_run_on_through_each_wrap_whatever_the_senders_clock(make, lag):
    decoder, times = Decoder(configured(), Counter()), []
    for n in range(200):
        received = float("nan") if lag is None else T + n + lag + 0.4 * (-1) ** n
        times.append(decoder.decode("v2x", make(t=T + n), received=received)[0].t)
    assert [t - times[0] for t in times] == pytest.approx(list(range(200)), abs=1e-4)
    assert times[0] == T or lag not in (0.05, -1.5, 30, 50.0, 55.536)


def lags_read(make, sent_and_received, station=7, decoder=None):
    """Of a vehicle that drives north at 12.5 m/s."""
    decoder = decoder or Decoder(configured(), Counter())
    messages = (
        (make(station=station, t=T + sent, lat=445_000_000 + round(1124 * sent)), T + received)
        for sent, received in sent_and_received
    )
    return [round(at - decoder.decode("v2x", message, received=at)[0].t) for message, at in messages]


def test_a_cam_that_is_a_minute_late_from_the_first_is_not_fresh():
    assert lags_read(air.cam, [(0, 60), (1, 61)]) == [60, 60]


@both
@pytest.mark.parametrize("stall", [20, 59, 60, 65, 150, 330])
def test_a_queue_that_stalls_and_goes_on_where_it_stopped_is_that_late(make, stall):
    assert lags_read(make, [(0, 0), (1, 1), (2, 2 + stall), (3, 3 + stall)]) == [0, 0, stall, stall]


@both
@pytest.mark.parametrize("gap", [60, 65])
def test_messages_that_were_only_lost_leave_no_lag(make, gap):
    assert lags_read(make, [(0, 0), (1, 1), (1 + gap, 1 + gap)]) == [0, 0, 0]


@both
def test_a_new_vehicle_behind_a_long_queue_is_as_late_as_the_others_until_that_is_dropped(make):
    decoder = Decoder(configured(), Counter())
    assert lags_read(make, [(n, 2 * n) for n in range(131)], 1, decoder)[-1] == 130
    lags_read(make, [(n, n + 130) for n in range(131, 150)], 1, decoder)
    assert lags_read(make, [(150, 280), (151, 281), (282, 282), (283, 283)], 2, decoder) == [130, 130, 0, 0]


@both
def test_one_vehicle_that_shows_a_queue_to_be_dropped_shows_it_for_all(make):
    decoder = Decoder(configured(), Counter())
    lag = 120 if make is air.bsm else 131  # whole wraps, so that the stamps show nothing
    lags_read(make, [(n, n + min(n, lag)) for n in range(200)], 1, decoder)
    now = 200 + lag
    assert lags_read(make, [(now, now)], 2, decoder) == [lag]
    assert lags_read(make, [(now, now)], 1, decoder) == [0]
    assert (
        lags_read(make, [(now + 1, now + 1)], 2, decoder)
        == lags_read(make, [(now + 1, now + 1)], 3, decoder)
        == [0]
    )


@both
def test_a_late_message_does_not_shift_those_after_it(make):
    decoder = Decoder(configured(), Counter())
    for sent in T, T - 45, T + 1:
        assert decoder.decode("v2x", make(t=sent), received=T + 1)[0].t == sent


@both
@pytest.mark.parametrize(
    ("offset", "age"), [(T - 100, 20), (0, 0)], ids=["Unix time", "a clock with no date"]
)
def test_the_stamp_tells_the_age(make, offset, age):
    inbox, tracks = Inbox(configured(telemetry=V2X)), m.new_tracks(None, 10)
    inbox.unix_offset = offset
    tracks.update(list(cycle(inbox, [(100, "v2x", make(t=T - 20))]).values()), offset, Counter())
    assert tracks.table["most_delay"][tracks.present()] == pytest.approx([age])


@both
def test_an_older_message_is_dropped_across_the_wrap(make):
    wrap = T if make is air.bsm else T - (T - air.ITS_EPOCH) % 65.536
    inbox = Inbox(configured(telemetry=V2X))
    timed = [(wrap + 0.2, "v2x", make(t=wrap + 0.1, speed=0)), (wrap + 0.3, "v2x", make(t=wrap - 0.1))]
    assert [report.speed for report in cycle(inbox, timed).values()] == [0]
    assert inbox.refused == {"older": 1}


def forwarded(make, topic):
    """Five seconds at 10 Hz, from three RSUs that differ in their wrapping and their delay."""
    rsus = {0.01: bytes, 0.43: air.geonetworking, 2.52: air.signed}
    return sorted(
        Message(T + n / 10 + delay, topic.format(delay), wrap(make(t=T + n / 10, lat=445_000_000 + 100 * n)))
        for n in range(50)
        for delay, wrap in rsus.items()
    )


@both
@pytest.mark.parametrize("topic", ["v2x/{}", "v2x/all"])
def test_a_message_that_several_rsus_forward_counts_once(make, topic):
    config, refused, messages = configured(telemetry=V2X), Counter(), forwarded(make, topic)
    assert [r.t for r in believed_reports(messages, config, refused)] == [T + n / 10 for n in range(50)]
    assert refused == {"repeat": 100}
    inbox = Inbox(config)
    cycles = [cycle(inbox, [each for each in messages if int(each.t - T) == second]) for second in range(8)]
    assert [r.t for reports in cycles for r in reports.values()] == [T + n + 0.9 for n in range(5)]
    assert (inbox.reports + inbox.superseded, inbox.refused) == (50, {"repeat": 100})


def test_the_same_bytes_are_no_copy_where_topics_name_the_vehicles():
    inbox = Inbox(configured(telemetry=[{"topic": "car/+", "id_wildcard": 1}]))
    assert cycle(inbox, [(T, f"car/{name}", air.cam()) for name in "aba"]).keys() == {"a", "b"}
    assert inbox.refused == {"repeat": 1}


@pytest.mark.parametrize(("timeout", "longest"), [(None, 3), (2, 1)])
def test_a_sender_that_only_repeats_itself_stays_alive(timeout, longest):
    inbox = Inbox(configured(telemetry=V2X, control={"vehicle_timeout_s": timeout}))
    heard = [second for second in range(10) if cycle(inbox, [(T + second, "v2x", air.cam())])]
    assert heard == list(range(0, 10, longest))


@both
@pytest.mark.parametrize("wrap", [bytes, air.geonetworking, air.WRAPPINGS["802.11, QoS"]])
def test_of_ten_a_second_two_are_decoded_and_no_vehicle_is_lost(make, wrap):
    inbox = Inbox(configured(telemetry=V2X))
    timed = [(T + n / 10, "v2x", wrap(make(station=v, t=T + n / 10))) for n in range(10) for v in (1, 2**31)]
    assert [report.t for report in cycle(inbox, timed).values()] == [T + 0.9] * 2
    assert (inbox.reports, inbox.superseded, inbox.refused) == (4, 16, {})


@pytest.mark.parametrize("make", [air.cam, m.orange, m.vanetza, m.flat])
def test_the_station_type_chooses_a_class_of_its_name(make):
    inbox = Inbox(configured(telemetry=V2X, services={"bus": {}, "heavy_truck": {}, "passengerCar": {}}))
    reports = cycle(inbox, [(T, "v2x", make(station=kind, kind=kind)) for kind in (6, 8, 5, 11, 0)])
    assert [r.service for r in reports.values()] == ["bus", "heavy_truck", "passengerCar", None, None]


def orange(t, role):
    message = m.orange(2, kind=10, t=t)
    if role is not None:
        message["message"]["low_frequency_container"] = {
            "basic_vehicle_container_low_frequency": {"vehicle_role": role}
        }
    return message


def vanetza(t, role):
    message = m.vanetza(kind=10, t=t)
    if role is not None:
        low = {"basicVehicleContainerLowFrequency": {"vehicleRole": role}}
        message["fields"]["cam"]["camParameters"]["lowFrequencyContainer"] = low
    return message


@pytest.mark.parametrize("make", [lambda t, role: air.cam(kind=10, t=t, role=role), orange, vanetza])
def test_an_emergency_role_holds_until_a_cam_states_another(make):
    inbox, classes = Inbox(configured(telemetry=V2X, services={"emergency": {}, "special_vehicle": {}})), []
    for second, role in enumerate([None, 6, None, 0]):
        times = [T + second + n / 10 for n in range(10)]
        timed = [(t, "v2x", make(t, role if n == 3 else None)) for n, t in enumerate(times)]
        classes.append(cycle(inbox, timed)["7"].service)
    assert classes == ["special_vehicle", "emergency", "emergency", "special_vehicle"]


def test_what_is_remembered_of_senders_is_bounded():
    recent = Recent(10)
    for n in range(1000):
        recent.remember(n, True)
    kept = [n for n in range(1000) if recent.get(n, False)]
    assert set(range(990, 1000)) <= set(kept) and len(recent) <= 20


def test_a_sender_that_goes_on_is_remembered_however_many_others_come():
    recent = Recent(10)
    for n in range(100):
        recent.remember("ambulance", True)
        recent.remember(n, True)
        assert "ambulance" in recent

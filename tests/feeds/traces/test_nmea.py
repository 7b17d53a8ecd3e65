from functools import reduce
from operator import xor

import pytest

from tests.telemetry.messages import T

pytest.importorskip("pynmeagps")
AT = "4430.000,S,01115.000,W"
MIDNIGHT = T + 16 * 3600


def log(*bodies, line="{}"):
    return "".join(line.format(f"${body}*{reduce(xor, body.encode()):02X}") + "\r\n" for body in bodies)


def rmc(time, day="140326", status="A"):
    return f"GNRMC,{time},{status},{AT},10.0,84.4,{day},,,A"


def gga(time, quality=1):
    return f"GPGGA,{time},{AT},{quality},08,0.9,545.4,M,46.9,M,,"


@pytest.mark.parametrize("line", ["{}", "2026-03-14 09:00:00 {}", "NMEA,{},1773475200000", "\xb5b\0\1{}"])
@pytest.mark.parametrize(
    "fix",
    [
        [rmc("080000.50")],
        [gga("080000.50"), "GPGSV,1,1,00", rmc("080000.50")],
        [gga("080000.50"), "GPVTG,84.4,T,80.0,M,10.0,N,18.5,K,A", "GPZDA,080000.50,14,03,2026,00,00"],
    ],
)
def test_the_sentences_of_one_time_are_one_report(read, fix, line):
    (report,), refused = read(log(*fix, line=line))
    assert (report.id, report.lat, report.lon, report.heading) == ("feed", -44.5, -11.25, 84.4)
    assert (report.t, report.speed, refused) == (T + 0.5, pytest.approx(5.1444, abs=1e-4), {})


def test_the_date_is_carried_both_ways_past_midnight(read):
    for fixes in (gga("235959"), rmc("000000", "150326")), (rmc("235959"), gga("000000")):
        assert [report.t for report in read(log(*fixes))[0]] == [MIDNIGHT - 1, MIDNIGHT]
    assert [report.t for report in read(log(gga("235959"), gga("000000")))[0]] == [86_399, 86_400]


def test_a_receiver_with_no_fix_gives_neither_place_nor_date(read):
    lost = rmc("075957", "060180", "V"), gga("075958", quality=0), f"GPGLL,{AT},075959,V,N"
    reports, refused = read(log(*lost, gga("080000"), rmc("080001")))
    assert ([report.t for report in reports], refused) == ([T, T + 1], {"no_position": 3})


def test_a_damaged_sentence_costs_no_other(read):
    damaged = log(rmc("080001")).replace("4430", "4431") + log(rmc("080002"))[:38] + "\n"
    reports, refused = read(log(rmc("080000")) + damaged + log(rmc("080003")))
    assert ([report.t - T for report in reports], refused) == ([0, 3], {"unreadable_line": 2})


def test_a_receiver_may_send_no_checksums(read):
    assert read(f"${rmc('080000')}\n")[0][0].t == T


def test_a_topic_in_front_names_the_vehicle(read):
    feed = log(rmc("080000"), line="fleet/a {}") + log(rmc("080000"), line="17.5 fleet/b {}")
    assert [report.id for report in read(feed)[0]] == ["fleet/a", "fleet/b"]

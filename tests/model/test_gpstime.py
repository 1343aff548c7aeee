from datetime import date
from pathlib import Path

import pytest

from gnsslogd.model import gpstime
from gnsslogd.model.geodesy import to_ecef, to_geodetic
from gnsslogd.model.gpstime import TABLE, LeapSeconds, day_number, instant, utc_text

IERS_LIST = Path("/usr/share/zoneinfo/leap-seconds.list")


@pytest.mark.skipif(not IERS_LIST.exists(), reason="needs tzdata")
def test_the_table_agrees_with_the_iers_list():
    rows = [line.split()[:2] for line in IERS_LIST.read_text().splitlines() if line[:1].isdigit()]
    changes = [
        (int(ntp_s) // 86_400 + day_number(date(1900, 1, 1)), int(tai_s) - 19)
        for ntp_s, tai_s in rows
        if int(tai_s) > 19
    ]
    assert len(changes) >= 18
    for day, leap_s in changes:
        assert (TABLE.on_day(day - 1), TABLE.on_day(day)) == (leap_s - 1, leap_s)


@pytest.mark.parametrize(
    ("week", "tow_s", "utc"),
    [
        (1930, 16, "2016-12-31T23:59:59.000Z"),
        (1930, 17, "2016-12-31T23:59:60.000Z"),
        (1930, 17.5, "2016-12-31T23:59:60.500Z"),
        (1930, 18, "2017-01-01T00:00:00.000Z"),
        (2047, 604_799, "2019-04-06T23:59:41.000Z"),
        (2048, 0, "2019-04-06T23:59:42.000Z"),
        (1024, 0, "1999-08-21T23:59:47.000Z"),
    ],
)
def test_utc_around_leap_seconds_and_rollovers(week, tow_s, utc):
    day, day_ms = TABLE.to_utc(instant(week, tow_s))
    assert utc_text(day, day_ms) == utc
    assert TABLE.to_gps(day, day_ms) == instant(week, tow_s)


def test_a_stated_count_overrides_the_table_but_zero_means_unknown():
    leap_seconds, now_ms = LeapSeconds(), instant(2600, 1000)
    leap_seconds.adopt(0, now_ms)
    assert leap_seconds.at(now_ms) == 18
    leap_seconds.adopt(19, now_ms)
    assert leap_seconds.at(now_ms) == 19


def test_a_host_clock_in_1970_still_has_a_calendar_reading():
    assert gpstime.gps_text(gpstime.from_unix(86_400)) == "1970-01-02 00:00:00"


def test_the_ellipsoid_has_wgs84s_axes():
    assert to_ecef(0, 0, 0) == pytest.approx((6_378_137, 0, 0))
    assert to_geodetic(0, 0, 6_356_752.3142 + 10)[::2] == pytest.approx((90, 10), abs=1e-3)
    assert to_geodetic(*to_ecef(-45.5, 170.25, 1234.5)) == pytest.approx((-45.5, 170.25, 1234.5), abs=1e-7)

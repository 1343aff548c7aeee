"""Which observations count, where a stream has several sources or several stations."""

import pytest
from msgspec.structs import replace

from gnsslogd import Epoch, Event, Site
from gnsslogd.model.gpstime import WEEK_MS
from gnsslogd.stream.counts import Counts
from gnsslogd.stream.hints import NO_HINTS
from gnsslogd.stream.live import LiveStream
from tests.support import frames, rtcm
from tests.support.captures import capture
from tests.support.rtcm import DATE, MUNICH_M, fix, legacy, msm, position
from tests.support.running import decode, epochs, left_out

RANGES_M = [21e6 + 1000 * number for number in range(5)]
ELSEWHERE_M = [each + 3 * number for number, each in enumerate(RANGES_M)]
SECONDS = range(100, 130)
NATIVE_DBHZ, RTCM_DBHZ = 45, 40


def native(tow_s):
    satellites = [
        frames.absolute(1 + at, code_mm=round(each * 1000), lock_s=65_534) for at, each in enumerate(RANGES_M)
    ]
    return frames.meas_epoch(tow_s, *satellites)


def both(has_native, rtcm_first=False):
    """The receiver's own MSM, with its clock error taken out."""
    pairs = [[native(each) * has_native(each), msm(1077, each, [m + 300 for m in RANGES_M])] for each in SECONDS]
    return [b"".join(reversed(pair) if rtcm_first else pair) for pair in pairs]


def story(parts):
    """A letter for each second: the source, in capitals if all its signals slip."""
    letters = dict.fromkeys(SECONDS, "-")
    for epoch in epochs(b"".join(parts), date=DATE):
        if epoch.obs:
            ((cn0_dbhz, slip),) = {(each.cn0_dbhz, each.slip) for each in epoch.obs}
            letter = {NATIVE_DBHZ: "n", RTCM_DBHZ: "r"}[cn0_dbhz]
            letters[epoch.tow] = letter.upper() if slip else letter
    return "".join(letters.values())


CHANGES = {
    "both throughout": (lambda _: True, "n" * 30),
    "one frame lost": (lambda tow_s: tow_s != 110, "n" * 10 + "-" + "n" * 19),
    "the first frame lost": (lambda tow_s: tow_s != 100, "-" + "n" * 29),
    "the better stops": (lambda tow_s: tow_s < 110, "n" * 10 + "---R" + "r" * 16),
    "the better begins": (lambda tow_s: tow_s >= 110, "r" * 20 + "N" + "n" * 9),
    "the better is slow": (lambda tow_s: tow_s % 10 == 0, "r" * 30),
    "the better has half the rate": (lambda tow_s: tow_s % 2 == 0, "r" * 30),
}


@pytest.mark.parametrize("rtcm_first", [False, True])
@pytest.mark.parametrize("case", CHANGES)
def test_one_source_at_a_time(case, rtcm_first):
    has_native, expected = CHANGES[case]
    if expected == "r" * 30 and not rtcm_first:  # That epoch has passed before there is any sign of RTCM.
        expected = "nR" + expected[2:]
    assert story(both(has_native, rtcm_first)) == expected


def test_what_is_dropped_is_counted():
    assert left_out(b"".join(both(lambda _: True))) == {"superseded": {"RTCM 1077": 30}}


@pytest.mark.parametrize("case", CHANGES)
def test_live_equals_offline_and_shows_what_it_logs(case):
    parts, stream, shown, logged = both(CHANGES[case][0]), LiveStream(NO_HINTS, Counts()), [], []
    for step in range(4 * len(parts) + 12):
        data = parts[step // 4] if step % 4 == 0 and step < 4 * len(parts) else b""
        progress = stream.advance(data, step / 4, "", frames.WEEK * WEEK_MS)
        shown += [replace(each, received=None) for each in progress.news if isinstance(each, Epoch)]
        logged += [replace(each, received=None) for each in progress.items if isinstance(each, Epoch)]
    assert shown == logged == epochs(b"".join(parts), date=DATE)


def test_within_rtcm_each_system_has_its_own_source():
    data = b"".join(
        legacy(1004, each, 20e6) + msm(1076, each, [22e6]) + msm(1077, each) * (each < 110) + msm(1094, each, [23e6])
        for each in SECONDS
    )
    found = [[(round(each.pseudorange_m / 1e6), each.slip) for each in epoch.obs] for epoch in epochs(data, date=DATE)]
    galileo = (23, False)
    assert (
        found
        == [[(21, False), galileo]] * 10 + [[galileo]] * 3 + [[(22, True), galileo]] + [[(22, False), galileo]] * 16
    )


def test_a_single_epoch_takes_its_best_source():
    data = legacy(1004, 100, 20e6) + msm(1077, 100) + msm(1074, 100, [22e6])
    assert [round(each.pseudorange_m) for each in epochs(data, date=DATE)[0].obs] == [21e6]
    assert left_out(data, date=DATE) == {"superseded": {"RTCM 1004": 1, "RTCM 1074": 1}}


def base(tow_s, away_m, ranges_m=ELSEWHERE_M):
    """Its position comes only after some seconds, if at all."""
    x, y, z = MUNICH_M
    details = rtcm.equipment(b"ANT", b"", b"BASE MAKE", b"", b"", station=7) * (tow_s % 10 == 2)
    located = position((x, y + away_m, z), 7) if away_m is not None and tow_s % 10 == 8 else b""
    return msm(1077, tow_s, ranges_m, station=7) + details + located


ROVERS = {
    "NMEA, far away": (fix, lambda tow_s: base(tow_s, 500)),
    "RTK, next to its base": (lambda tow_s: fix(tow_s, 4), lambda tow_s: base(tow_s, 3)),
    "RTK, and no position": (lambda tow_s: fix(tow_s, 5), lambda tow_s: base(tow_s, None)),
    "its own observations": (native, lambda tow_s: base(tow_s, None)),
    "slow observations, next to its base": (lambda t: fix(t) + native(t) * (t % 10 == 0), lambda t: base(t, 3)),
    "slow fixes": (lambda tow_s: fix(tow_s) * (tow_s % 3 == 0), lambda tow_s: base(tow_s, 500)),
    "a rover that stops": (lambda tow_s: fix(tow_s) * (tow_s < 115), lambda tow_s: base(tow_s, 500)),
    "corrections that are late": (fix, lambda tow_s: base(tow_s - 20, None)),
    "no time yet": (lambda _: frames.nmea("GPGGA,,,,,,0,00,,,M,,M,,"), lambda tow_s: base(tow_s, None)),
}


@pytest.mark.parametrize("base_first", [False, True])
@pytest.mark.parametrize("case", ROVERS)
def test_a_bases_rtcm_changes_nothing_in_a_rovers_records(case, base_first):
    rover, corrections = ROVERS[case]
    data = b"".join(
        corrections(each) + rover(each) if base_first else rover(each) + corrections(each) for each in SECONDS
    )
    assert decode(data, date=DATE) == decode(b"".join(map(rover, SECONDS)))
    assert left_out(data, date=DATE)["other_station"]["station 7"] >= 33


@pytest.mark.parametrize("away_m", [0, 3, None])
def test_a_base_stations_own_rtcm_joins_its_epochs(away_m):
    records = decode(b"".join(base(each, away_m) + fix(each) for each in SECONDS))
    assert [(len(each.obs), each.fix.quality) for each in records if isinstance(each, Epoch)] == [
        (5, "standalone")
    ] * 30
    assert {type(each) for each in records} == {Epoch, Site, Event}


def test_a_receiver_with_its_own_format_is_not_named_twice():
    data = b"".join(native(each) + base(each, None, RANGES_M) for each in SECONDS)
    assert [each.antenna for each in decode(data) if not isinstance(each, Epoch)] == ["ANT"]


def test_a_real_rover_with_a_real_base_on_its_line():
    rover = list(frames.sbf_blocks(capture("septentrio/mosaic_007.sbf").read_bytes()))
    corrections = capture("rtcm/msm7_20221213.rtcm3").read_bytes()
    mixed = b"".join(rover[:900]) + corrections + b"".join(rover[900:])
    assert epochs(mixed) == epochs(b"".join(rover))
    assert [each for each in decode(mixed) if isinstance(each, (Site, Event))] == [
        each for each in decode(b"".join(rover)) if isinstance(each, (Site, Event))
    ]


def test_of_two_stations_the_first_is_taken_until_it_stops():
    parts = [msm(1077, each) * (each < 110) + msm(1077, each, [22e6], station=9) for each in SECONDS]
    assert story(parts) == "r" * 10 + "--R" + "r" * 17


def test_own_rtcm_is_known_at_once_even_if_it_lags_by_several_epochs():
    signals = [frames.rawx_signal(svid=svid, range_m=range_m) for svid, range_m in enumerate(RANGES_M, start=1)]
    before, after = (b"".join(frames.rawx(100 + tenths / 10, *signals) for tenths in each) for each in (range(5), [5]))
    assert Site in map(type, decode(before + msm(1077, 100, RANGES_M) + position() + after))

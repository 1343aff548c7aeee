import random
from datetime import date

import pytest

from gnsslogd import Ephemeris, Event, Site
from gnsslogd.stream.decoder import Decoder
from tests.support import frames, rtcm
from tests.support.rtcm import DATE, M_PER_MS, legacy, msm
from tests.support.running import counts_of, decode, epochs, left_out

L1_M = 299_792_458 / 1_575_420_000
# From the station USCL00CHL, with the values that pyrtcm and RTKLIB read.
SBAS_MSM7 = bytes.fromhex(
    "d3003d4530004c0adba20000000800000100000020000100740bd8073084000000a1"
    "5657930780d78884890304bd8882ce9f580db41628d996b901220053f3486722e5"
)


def observations(data):
    return [each for epoch in epochs(data, date=DATE) for each in epoch.obs]


def test_a_real_msm7():
    (epoch,) = epochs(SBAS_MSM7, date=date(2024, 3, 13))
    first = epoch.obs[0]
    assert (epoch.week, epoch.tow, first.sv, first.signal, first.cn0_dbhz) == (2305, 318_945, "S31", "1C", 40.8125)
    assert (first.pseudorange_m, first.phase_cycles * L1_M, -first.doppler_hz * L1_M) == pytest.approx(
        (38_942_669.745, 38_942_654.853, 0.0145), abs=0.001
    )


@pytest.mark.parametrize("number", [1074, 1075, 1076, 1077])
def test_each_kind_of_msm_even_with_padding(number):
    (each,) = observations(rtcm.with_payload(msm(number, 100, [21_234_567.89])[3:-3] + bytes(50)))
    assert (each.pseudorange_m, each.phase_cycles * L1_M) == pytest.approx([21_234_567.89] * 2, abs=0.01)
    assert (each.cn0_dbhz, each.doppler_hz) == (40, pytest.approx(-100 / L1_M) if number % 2 else None)


def test_invalid_values_are_absent_and_zero_is_not():
    def cell(whole, *fine):
        head = (12, 0), (30, 1000), (19, 0), (64, 1 << 63), (32, 1 << 30), (1, 1), (8, whole), (4, 0), (10, 0), (14, 0)
        code, phase, cn0, rate = fine
        (each,) = observations(
            rtcm.message(1077, *head, (20, code), (24, phase), (10, 0), (1, 1), (10, cn0), (15, rate))
        )
        return each.pseudorange_m, each.phase_cycles, each.doppler_hz, each.cn0_dbhz, each.half_cycle, each.slip

    assert cell(70, 0, 0, 16, 0) == (pytest.approx(70 * M_PER_MS), 70 * 1_575_420, 0, 1, True, False)
    assert cell(70, -(2**19), -(2**23), 16, -(2**14)) == (None, None, None, 1, False, False)
    assert cell(255, 0, 0, 0, 0) == (None, None, 0, None, False, False)


def test_glonass_msm4_has_no_phase_until_the_frequency_is_known():
    data = msm(1084, 100)
    assert [(each.phase_cycles, each.frequency_number) for each in observations(data)] == [(None, None)]
    assert left_out(data, date=DATE) == {"bad_field": {"RTCM 1084 phase of unknown frequency": 1}}
    each = observations(data + msm(1085, 90))[0]
    assert (each.phase_cycles, each.frequency_number) == (pytest.approx(21e6 / 299_792_458 * 1602e6, abs=0.01), 0)


def test_what_has_no_name_is_counted():
    assert left_out(msm(1117, 100, signal=6) + msm(1077, 100, first=40), date=DATE) == {
        "unnamed_satellite": {"GPS satellite 40": 1},
        "unnamed_signal": {"QZSS signal 6": 1},
    }


@pytest.mark.parametrize(
    ("number", "locks", "slips"),
    [
        (1074, {0: 10, 1: 10, 2: 5, 3: 6}, [2]),
        (1074, {0: 8, 60: 10}, [60]),  # Locked for 16 to 32 s, but last seen a minute ago.
        (1074, {0: 15, 600: 15}, []),  # The highest has no upper bound.
        (1077, {0: 0, 1: 190, 2: 222}, []),  # 0, 992 and 1984 ms.
        (1077, {0: 0, 1: 0}, [1]),
        (1077, {0: 5, 1: 6, 2: 7, 3: 0}, [3]),  # As in a real capture, whose encoder counts seconds.
    ],
)
def test_slips_follow_from_each_signals_own_lock_time(number, locks, slips):
    found = epochs(b"".join(msm(number, tow_s, lock=lock) for tow_s, lock in locks.items()), date=DATE)
    assert [epoch.tow for epoch in found if epoch.obs[0].slip] == slips


def test_all_systems_and_all_parts_of_an_instant_make_one_epoch():
    parts = msm(1077, 100, more=1), msm(1087, 100, more=1), msm(1127, 100, more=1), msm(1127, 100, first=30)
    (epoch,) = epochs(b"".join(parts) + parts[3], date=DATE)
    assert (epoch.tow, [each.sv for each in epoch.obs]) == (100, ["G01", "R01", "C01", "C30"])
    assert left_out(b"".join(parts) + parts[3], date=DATE) == {"repeated": {"RTCM 1127": 1}}


def test_a_tag_off_the_grid_stays_with_its_ranges():
    assert [(each.tow, each.tag_offset_s) for each in epochs(msm(1077, 99.991), date=DATE)] == [(99.991, -0.009)]


def test_a_legacy_phase_runs_on_where_the_sender_wraps_it():
    found = observations(legacy(1002, 1, ahead_m=749 * L1_M) + legacy(1002, 2, ahead_m=-749 * L1_M))
    assert (found[1].phase_cycles - found[0].phase_cycles, found[1].slip) == (pytest.approx(2, abs=0.01), False)


def test_1003_has_no_ranges_but_an_unbroken_phase():
    data = legacy(1003, 1, 70 * M_PER_MS - 300) + legacy(1003, 2, 70 * M_PER_MS + 300)
    before, after = observations(data)[::2]
    assert (before.pseudorange_m, (after.phase_cycles - before.phase_cycles) * L1_M) == (
        None,
        pytest.approx(600, abs=0.03),
    )
    assert left_out(data, date=DATE) == {"bad_field": {"RTCM 1003 range without its whole milliseconds": 4}}


@pytest.mark.parametrize(("l2", "signals"), [((50, 10, 9), 2), ((-8192, -524_288, 0), 1), ((0, 0, 0), 1)])
def test_l2_that_is_invalid_or_all_zeros_was_not_tracked(l2, signals):
    assert [each.signal for each in observations(legacy(1004, 1, l2=l2))] == ["1C", "2W"][:signals]


def test_station_messages_add_up_to_one_site():
    real_1005 = bytes.fromhex("d300133ed7d30202980edeef34b4bd62ac0941986f33360b98")  # From gpsd's rtcm3.log.
    texts = b"TRM59800.00     SCIS", b"12\x1b", b"TRIMBLE NETR9", b"5.45", b"77"
    biases = rtcm.message(1230, (12, 2003), (4, 8), (4, 0b1011), (16, -3597), (16, -32_768), (16, 0))
    records = decode((real_1005 + rtcm.equipment(*texts, station=2003) + biases) * 2)
    assert len(records) == 4
    assert records[2:] == [
        Event("identity", records[2].message, vendor="TRIMBLE", model="NETR9", serial="77", firmware="5.45"),
        Site(
            antenna="TRM59800.00     SCIS",
            antenna_serial="12\\x1b",
            position_m=(1_114_104.5999, -4_850_729.7108, 3_975_521.4643),
            station_id=2003,
            glonass_biases_m={"1C": -71.94, "2P": 0},
        ),
    ]


def test_text_is_a_notice_on_one_line():
    text = "wörter\r\n\x1b[2J".encode()
    data = rtcm.message(1029, (12, 0), (40, 0), (8, len(text)), *((8, byte) for byte in text))
    assert decode(data) == [Event("notice", "wörter \\x1b[2J")]


def test_an_sbas_orbit():
    state = (30, 500_000_000), (30, -150_000_000), (25, 10), (17, 16), (17, 0), (18, -5), (10, 8), (10, 0), (10, 0)
    data = rtcm.message(1043, (6, 17), (8, 9), (13, 2700), (4, 2), *state, (12, 4), (8, 0))
    (orbit,) = decode(data, date=DATE)
    assert isinstance(orbit, Ephemeris)
    assert (orbit.sv, orbit.week, orbit.toe_s, orbit.iode, orbit.af0_s) == ("S36", frames.WEEK, 43_200, 9, 2**-29)
    assert (*orbit.position_m, *orbit.velocity_mps) == pytest.approx((4e7, -1.2e7, 4, 0.01, 0, -0.02))


def test_an_orbit_that_is_sent_again_is_a_record_again_only_if_it_means_another_day():
    orbit = rtcm.message(1043, (6, 17), (8, 9), (13, 2700), (4, 2), (30, 500_000_000), (157, 0), (20, 0))
    data = b"".join(frames.sbf_epochs(range(tow_s, tow_s + 2)) + orbit for tow_s in (43_200, 43_202, 129_600))
    assert [each.toe_s for each in decode(data) if isinstance(each, Ephemeris)] == [43_200, 129_600]


@pytest.mark.parametrize(
    "frame",
    [
        rtcm.message(1077, (61, 0), (64, 2**13 - 1), (32, 31), *[(8, 0)] * 900),  # 65 cells
        rtcm.message(1077, (12, 0), (30, 604_800_001), (127, 0)),
        rtcm.message(1004, (12, 0), (30, 0), (1, 0), (5, 31), (400, 0)),
        rtcm.message(1230, (12, 0), (4, 0), (4, 15), (16, 0)),
        rtcm.message(1019, (6, 1), (470, 0)),
        rtcm.message(1020, (6, 1), (342, 0)),
        rtcm.with_payload(msm(1077, 5)[3:-4]),
        rtcm.with_payload(rtcm.position()[3:-4]),
        rtcm.with_payload(rtcm.equipment(b"a", b"b", b"c", b"d", b"serial")[3:-4]),
    ],
)
def test_a_bad_count_mask_or_length_is_counted_and_skipped(frame):
    data = msm(1077, 1) + frame + msm(1077, 2)
    assert [record.tow for record in decode(data, date=DATE)] == [1, 2]
    assert left_out(data, date=DATE) == {"impossible_content": {f"RTCM {int.from_bytes(frame[3:5]) >> 4}": 1}}


def test_endless_new_stations_and_masks_take_bounded_memory():
    generator, decoder = random.Random(1), Decoder(date=DATE)
    for station in range(3000):
        decoder.feed(msm(1074, station, station=station, first=generator.randint(1, 32)))
    pipeline = decoder._pipeline
    (handler,) = (each["RTCM 1074"] for each in pipeline._handlers.values() if "RTCM 1074" in each)
    assert counts_of(decoder).decoder_faults == 0
    assert (len(handler._plans) <= 32, len(handler._tracks) <= 2048, len(pipeline._stations._stations)) == (
        True,
        True,
        64,
    )

"""What a network checks before it takes a file. The expected lines are laid out by RINEX 3.04's table A2."""

import struct

import pytest

from tests.support import frames
from tests.support.captures import capture
from tests.support.frames import absolute, meas_epoch, meas_extra, receiver_setup, relative, sbf, sbf_epochs
from tests.support.rinex_files import split
from tests.support.running import cli, epochs

ROOF = receiver_setup(0, "ROOF", "SEPCHOKE_B3E6   SPKE", (1.5, 0.01, -0.02), marker_type="GEODETIC")


@pytest.fixture
def convert(tmp_path):
    def run(log, *arguments):
        (tmp_path / "log").write_bytes(log)
        result = cli("rinex", tmp_path / "log", "--out", tmp_path / "out", "--force", *arguments)
        assert result.returncode == 0, result.stderr
        header, body = split(path := result.stdout.splitlines()[0])
        return (
            {label: [line.rstrip() for line in lines] for label, lines in header.items()} | {"": path},
            body,
            result.stderr,
        )

    return run


def test_the_station_details_in_the_receiver_are_used_unless_the_user_says_otherwise(convert):
    header, _, _ = convert(ROOF + sbf_epochs(range(3)))
    assert "ROOF00XXX_R_" in header[""]
    assert (header["MARKER NAME"], header["MARKER TYPE"]) == (["ROOF"], ["GEODETIC"])
    assert header["REC # / TYPE / VERS"] == ["3001                SEPT POLARX5        4.14.0"]
    assert header["ANT # / TYPE"] == ["                    SEPCHOKE_B3E6   SPKE"]
    assert header["ANTENNA: DELTA H/E/N"] == ["        1.5000        0.0100       -0.0200"]
    flags = (
        "--marker",
        "MAST",
        "--antenna-height",
        "0",
        "--receiver-type",
        "SEPT POLARX5TR",
        "--marker-type",
        "water_craft",
    )
    header, _, _ = convert(ROOF + sbf_epochs(range(3)), *flags)
    assert (header["MARKER NAME"], header["MARKER TYPE"]) == (["MAST"], ["WATER_CRAFT"])
    assert (header["REC # / TYPE / VERS"][0][20:40], header["ANTENNA: DELTA H/E/N"][0][:14]) == (
        "SEPT POLARX5TR      ",
        "        0.0000",
    )


def test_the_factorys_placeholders_are_no_station_details(convert):
    header, _, _ = convert(receiver_setup(0) + sbf_epochs(range(3)))
    assert (header["MARKER NAME"], header["OBSERVER / AGENCY"], header["ANT # / TYPE"]) == (["UNKNOWN"], [""], [""])


def test_names_are_transliterated_and_a_cut_is_warned_of(convert):
    header, _, said = convert(sbf_epochs(range(3)), "--observer", "Søren Großmann", "--agency", "Łódź " + "x" * 40)
    assert header["OBSERVER / AGENCY"] == ["Soren Grossmann     Lodz " + "x" * 35]
    assert ("40 characters of the agency" in said, "observer" in said) == (True, False)


def test_phase_alignment_is_stated_only_where_the_vendor_documents_it_and_unknown_biases_are_blank(convert):
    header, _, _ = convert(capture("septentrio/log_0000.sbf").read_bytes())
    assert ("G L2L  0.00000" in header["SYS / PHASE SHIFT"], header["GLONASS COD/PHS/BIS"]) == (True, [""])
    assert convert(capture("navcom/navcom.log").read_bytes())[0]["SYS / PHASE SHIFT"] == ["G"]


def test_a_signal_that_the_version_has_no_code_for_is_left_out_and_named(convert):
    l1_cb = absolute(svid=182, signal=31, info=6 << 3, others=1) + relative(7)
    header, _, said = convert(meas_epoch(1, l1_cb) + meas_epoch(2, l1_cb))
    assert header["SYS / # / OBS TYPES"] == ["J    4 C2L L2L D2L S2L"]
    assert "no code for: QZSS 1E (2)" in said


def test_events_are_records_of_their_own_in_the_order_of_time_also_when_thinned(convert):
    def mark(tow_s, offset_s):
        return frames.sbf(5924, tow_s, struct.pack("<BBfd", 1, 0, offset_s, 0.0))

    log = sbf_epochs([0, 1]) + mark(1.25, 0.0003) + sbf_epochs([2]) + mark(59.999, 0.001)
    assert [line for line in convert(log, "--interval", "2s")[1] if line[0] == ">"] == [
        "> 2026 12 20 00 00  0.0000000  0  1",
        "> 2026 12 20 00 00  1.2503000  5  0",
        "> 2026 12 20 00 00  2.0000000  0  1",
        "> 2026 12 20 00 01  0.0000000  5  0",
    ]


def test_a_second_set_of_ranges_for_one_instant_is_counted(convert):
    log = sbf_epochs(range(5)) + b"".join(meas_epoch(tow_s, absolute(code_mm=22 * 10**9)) for tow_s in range(3, 8))
    assert "other ranges under a time that is already used: 2" in convert(log)[2]


@pytest.mark.parametrize("order", [1, -1])
def test_the_receivers_slip_counter_flags_the_signal_on_its_channel(order):
    def epoch(tow_s, counts, second_svid=2):
        entries = absolute(1, lock_s=500 + tow_s, channel=7), absolute(second_svid, lock_s=500 + tow_s, channel=9)
        return b"".join([meas_epoch(tow_s, *entries), meas_extra(tow_s, (9, 0, counts[1]), (7, 0, counts[0]))][::order])

    log = (
        epoch(0, (1, 255)) + epoch(1, (1, 255)) + epoch(2, (1, 0)) + epoch(3, (1, 0)) + epoch(4, (1, 5), second_svid=3)
    )
    assert [[each.sv for each in found.obs if each.slip] for found in epochs(log)] == [[], [], ["G02"], [], []]


def test_slip_counters_tell_the_signals_apart_that_share_the_type_31():
    def epoch(tow_s, *counts):
        signals = absolute(181, 31, lock_s=65_534, others=1) + relative(31, info=1 << 3)
        body = b"".join(struct.pack("<BB10xB2xB", 0, 31, count, place << 3) for place, count in enumerate(counts))
        return meas_epoch(tow_s, signals) + sbf(4000, tow_s, struct.pack("<BBf", 2, 16, 0) + body, revision=3)

    found = epochs(epoch(1, 0, 1) + epoch(2, 1, 1))
    assert [[each.signal for each in each_epoch.obs if each.slip] for each_epoch in found] == [[], ["1L"]]


def test_a_second_epoch_is_counted_even_if_one_of_its_numbers_is_among_those_of_the_first(convert):
    log = sbf_epochs(range(5)) + meas_epoch(4, absolute(code_mm=22 * 10**9), absolute(2, code_mm=0))
    assert "other ranges under a time that is already used: 1" in convert(log)[2]


def test_a_second_antenna_gets_files_of_its_own(convert, tmp_path):
    both = absolute(others=2) + relative(0 | 1 << 5) + relative(2 | 1 << 5)
    log = ROOF + meas_epoch(1, both) + meas_epoch(2, both)
    main, main_body, said = convert(log)
    second, second_body, _ = convert(log, "--antenna-index", 1, "--marker", "ROOF")
    assert (main_body[1][:17], second_body[1][:17]) == ("G01  21000000.000", "G01  21000001.500")
    assert (main["SYS / # / OBS TYPES"][0][:6], second["SYS / # / OBS TYPES"][0][:6]) == ("G    4", "G    8")
    assert ("ROOF10XXX" in second[""], second["ANT # / TYPE"], "antenna 1 (4)" in said) == (True, [""], True)
    refused = cli("rinex", capture("navcom/navcom.log"), "--out", tmp_path, "--antenna-index", 1)
    assert (refused.returncode, "no observations of antenna 1" in refused.stderr) == (1, True)

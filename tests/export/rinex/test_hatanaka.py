"""GSI's own programs are the reference. The `hatanaka` package holds them, built for x86-64 only."""

import gzip
import platform
import subprocess
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnsslogd import Observation
from gnsslogd.archive.finding import one_receivers_logs
from gnsslogd.cli.offline import hints_from
from gnsslogd.errors import GnsslogdError
from gnsslogd.export.rinex import conversion, hatanaka, observation_header
from gnsslogd.export.rinex.observation_body import TICKS_A_MS, CarriedSlips, body
from gnsslogd.export.rinex.observation_lines import LineWriter
from gnsslogd.settings.schema import Station
from tests.support import frames
from tests.support.captures import capture
from tests.support.running import cli

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="GSI's programs are packaged only for x86-64")

RTCM_DATES = {
    "rtcm/msm7_20221213.rtcm3": "2022-12-13",
    "rtcm/GMSD7_20121014.rtcm3": "2012-10-13",
    "rtcm/testglo.rtcm3": "2009-12-18",
}
WITH_OBSERVATIONS = [
    "navcom/navcom.log",
    "hemisphere/cres_20080526.bin",
    "septentrio/log_0000.sbf",
    "septentrio/mosaic_005.sbf",
    "septentrio/mosaic_007.sbf",
    "septentrio/pygpsdata_x5_measurements.log",
    "ublox/f9p_obsnav.ubx",
    "ublox/f9p_six_systems.ubx",
    "ublox/m8t.ubx",
    "ublox/f9p_base.ubx",
    *RTCM_DATES,
]
START_MS = frames.WEEK * 604_800_000


def gsi(program, text):
    result = subprocess.run([files("hatanaka.bin") / program], input=text.encode(), capture_output=True, check=False)
    assert (result.returncode, result.stderr) == (0, b"")
    return result.stdout.decode()


def assert_round_trip(rinex):
    compact = "".join(hatanaka.compact([rinex]))
    assert gsi("crx2rnx", compact).split("\n") == rinex.split("\n")
    return compact


def made_up(epochs, events_s=()):
    """From our own writer. `epochs` holds the observations by their second."""
    contents, writer = observation_header.Contents(), LineWriter()
    written = {START_MS + round(second * 1000): writer.lines(obs) for second, obs in epochs.items()}
    lines = [(gps_ms, 0, each.layout, contents.columns.admitted(each)) for gps_ms, each in written.items()]
    header = observation_header.header_lines(
        contents, observation_header.timing_of(iter([START_MS])), None, [], True, None
    )
    events = (START_MS * TICKS_A_MS + round(second * 1000 * TICKS_A_MS) for second in events_s)
    return "".join(
        [*header, *body([each for each in lines if each[3]], contents.columns, CarriedSlips(iter([])), events)]
    )


def signal(sv, second, code="1C", **changed):
    values = {
        "pseudorange_m": 2e7 + 700.123 * second + 0.05 * second**2,
        "phase_cycles": -40 + 13.37 * second,
        "doppler_hz": 2 - 0.4 * second,
        "cn0_dbhz": 40.25,
    }
    return Observation(sv, code, **values | changed)


@pytest.mark.parametrize("name", WITH_OBSERVATIONS)
def test_a_capture_comes_back_byte_for_byte_and_is_packed_as_gsi_packs_it(tmp_path, name):
    hints = hints_from(None, RTCM_DATES.get(name), None, None)
    logs, options = one_receivers_logs([capture(name)], hints, print), conversion.Options(Station(), hints)
    rinex = conversion.convert(logs, lambda _: [], tmp_path, options, print).files[0].path.read_text()
    assert "OBSERVATION DATA" in rinex
    assert assert_round_trip(rinex).split("\n")[2:] == gsi("rnx2crx", rinex).split("\n")[2:]


MADE_UP = {
    "events": made_up({t: [signal("G01", t)] for t in range(12)}, events_s=[-1, 0.5, 6.1234567, 6.9, 20, 21]),
    "gaps": made_up({t: [signal("G01", t)] for t in (0, 1, 2, 3, 4, 59.95, 60, 3600, 86_400, 86_401)}),
    "satellites come and go": made_up(
        {t: [signal(f"{'GEC'[n % 3]}{n:02}", t) for n in range(1, 14) if t % (n + 1) < n] for t in range(30)}
    ),
    "missing cells": made_up(
        {
            t: [
                signal(
                    "G01", t, **{name: None for n, name in enumerate(Observation.__struct_fields__[2:6]) if t == 6 * n}
                ),
                *[signal("G01", t, "2W")] * (t % 7 < 5),
            ]
            for t in range(30)
        }
    ),
    "large jumps": made_up(
        {t: [signal("G01", t, phase_cycles=9_999_999_998.5 if t % 12 < 6 else -999_999_998.5)] for t in range(30)}
    ),
    "loss of lock": made_up({t: [signal("G01", t, slip=t % 3 == 0, half_cycle=t % 5 < 2)] for t in range(30)}),
    "around zero": made_up(
        {
            t: [signal("G01", t, doppler_hz=hz)]
            for t, hz in enumerate([1, 0.9996, 0.5, 0, -0.0001, -0.001, -0.9994, -100])
        }
    ),
    "a hundred satellites": made_up(
        {t: [signal(f"{system}{n:02}", t, "5X") for system in "GECJ" for n in range(1, 26)] for t in range(5)}
    ),
}


@pytest.mark.parametrize("rinex", MADE_UP.values(), ids=MADE_UP)
def test_a_made_up_file_comes_back_byte_for_byte_and_is_packed_as_gsi_packs_it(rinex):
    assert assert_round_trip(rinex).split("\n")[2:] == gsi("rnx2crx", rinex).split("\n")[2:]


NUMBERS = st.none() | st.floats(-2, 2) | st.floats(-1e9, 1e10) | st.integers(-300, 300).map(lambda n: 100.0 * n)
CHANGES = st.dictionaries(st.sampled_from(Observation.__struct_fields__[2:6]), NUMBERS, max_size=2) | st.dictionaries(
    st.sampled_from(["slip", "half_cycle"]), st.just(True)
)
SIGNALS = [("G01", "1C"), ("G01", "2W"), ("G32", "1C"), ("E11", "5Q")]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.dictionaries(st.tuples(st.integers(1, 24), st.sampled_from(SIGNALS)), st.none() | CHANGES, max_size=40),
    st.sets(st.integers(-1, 25), max_size=3),
    st.integers(1, 500),
)
def test_any_upsets_come_back_however_the_text_is_cut(upsets, events_s, size):
    epochs = {
        t: [signal(sv, t, code, **how) for sv, code in SIGNALS if (how := upsets.get((t, (sv, code)), {})) is not None]
        for t in range(25)
    }
    rinex = made_up(epochs, sorted(events_s))
    assert (
        gsi("crx2rnx", "".join(hatanaka.compact(rinex[at : at + size] for at in range(0, len(rinex), size)))) == rinex
    )


def test_more_satellites_than_crx2rnx_reads_are_refused():
    rinex = made_up({0: [signal(f"{system}{n:02}", 0, "5X") for system in "GEC" for n in range(1, 35)]})
    with pytest.raises(GnsslogdError, match="102 satellites"):
        list(hatanaka.compact([rinex]))


def test_a_clock_offset_is_refused_rather_than_lost():
    rinex = MADE_UP["gaps"].replace("  0  1\n", "  0  1      -0.123456789012\n")
    with pytest.raises(ValueError, match="clock offset"):
        list(hatanaka.compact([rinex]))


def test_the_option_gives_the_two_gzipped_files_that_networks_take(tmp_path):
    def written(*options):
        result = cli("rinex", capture("septentrio/log_0000.sbf"), "--out", tmp_path, *options)
        return [Path(line) for line in result.stdout.splitlines()]

    (plain, plain_navigation), (compact, navigation) = written(), written("--hatanaka")
    assert plain.name.endswith("_MO.rnx")
    assert (compact.name, navigation.name) == (f"{plain.stem}.crx.gz", f"{plain_navigation.name}.gz")
    after_the_date = slice(2, None)
    restored = gsi("crx2rnx", gzip.decompress(compact.read_bytes()).decode())
    assert restored.split("\n")[after_the_date] == plain.read_text().split("\n")[after_the_date]

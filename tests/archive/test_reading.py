import gzip
import random
from datetime import date

import pytest

import gnsslogd
from tests.support import frames
from tests.support.running import decode

NMEA = b"".join(frames.rmc(f"1200{second:02}", "201226") + frames.gga(f"1200{second:02}") for second in range(30))
SBF = frames.sbf_epochs(range(3000))


def read(tmp_path, data, **options):
    (tmp_path / "log").write_bytes(data)
    return list(gnsslogd.read(tmp_path / "log", **options))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("store", [bytes, gzip.compress])
def test_an_nmea_log_saved_by_windows_reads_like_a_clean_one(tmp_path, encoding, store):
    assert read(tmp_path, store(NMEA.decode().encode(encoding))) == decode(NMEA)


def test_a_binary_log_that_begins_like_a_byte_order_mark_stays_binary(tmp_path):
    assert read(tmp_path, b"\xff\xfe" + SBF) == decode(SBF)


@pytest.mark.parametrize(
    "stored",
    [gzip.compress(SBF[:999]) + gzip.compress(SBF[999:]), gzip.compress(SBF) + bytes(4096), SBF + bytes(4096)],
    ids=["joined", "padded", "zeros"],
)
def test_joined_gzip_files_and_zero_filled_tails(tmp_path, stored):
    assert read(tmp_path, stored) == decode(SBF)


@pytest.mark.parametrize("tail", [b"", b"\xff" * 999])
def test_a_cut_or_damaged_gzip_gives_all_that_is_before_the_fault(tmp_path, tail):
    packed = gzip.compress(SBF)
    found = read(tmp_path, packed[: len(packed) // 2] + tail)
    assert found[:1400] == decode(SBF)[:1400]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (b"     3.04           OBSERVATION DATA    M                   RINEX VERSION / TYPE\n", "RINEX"),
        (b'{"type":"header","format":1}\n', "decoded log"),
        (random.Random(1).randbytes(50_000), "wrong baud rate"),
        (b"Dear diary, COM1> is a prompt.\n", "text"),
        (bytes(9000), "zeros"),
        (b"PK\x03\x04" + NMEA, "zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_without_a_frame_is_named_for_what_it_is(tmp_path, data, words):
    with pytest.raises(ValueError, match=f"log: .*{words}"):
        read(tmp_path, data)


def test_a_gzip_bomb_is_refused(tmp_path):
    with pytest.raises(ValueError, match="expands more than 500 times"):
        read(tmp_path, gzip.compress(bytes(20_000_000)) * 500)


def test_the_public_names(tmp_path):
    assert all(getattr(gnsslogd, name) for name in gnsslogd.__all__)
    assert read(tmp_path, frames.pvt(1, 1426), earliest_date=date(2020, 1, 1))[0].week == 2450
    with pytest.raises(FileNotFoundError):
        list(gnsslogd.read(str(tmp_path / "missing")))

import random
from itertools import groupby, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnsslogd.stream.decoder import Decoder
from gnsslogd.stream.scanner import Scanner
from tests.support import frames
from tests.support.captures import capture
from tests.support.running import counts_of, left_out

BINARY = [
    frames.pvt(1),
    frames.sbf(4040, 1, bytes(range(256)) * 12),
    frames.nct(0xD3, b"\x02\x03$\r\n" * 5),
    frames.hbin(97, b"\r\n$" * 9 + b"!"),
    frames.rtcm(1005, b"$@" * 9),
    frames.ubx(2, 0x15, b"\xd3\x00" * 8),
]
TEXT = [
    frames.gga("123519"),
    b"$>\r\n",
    b"$R: gso\r\n  SBFOutput, Stream1, none, none, off\r\nCOM1>",
    b"IP10>",
    b"$-- BLOCK 1 / 5\r\nx\r\n---->",
]
FALSE_HEADERS = [
    b"$@\0\0\xa7\x0f\x00\x30",
    b"$@\0\0\xa7\x0f\x60\xea",
    b"\x02\x99\x66\xb0\x00\x04",
    b"$BIN\x07\0\0\x07",
    b"\xd3\x03\xff",
    b"\xb5\x62\x02\x15\xf0\x1f",
]
JUNK = st.sampled_from(
    [*FALSE_HEADERS, b"$", b"$-", b"$R", b"CO", b"\x02\x99", b"\r", b"\n", b"$GPGGA,12"]
) | st.binary(max_size=12)


def scan(data, cuts=()):
    scanner, bounds = Scanner(), [0, *sorted(cuts), len(data)]
    pieces = [piece for start, end in pairwise(bounds) for piece in scanner.feed(data[start:end])] + scanner.finish()
    joined = []
    for is_frame, group in groupby(pieces, key=lambda piece: piece[0] is not None):
        run = list(group)
        joined += run if is_frame else [(None, b"".join(part for _, part in run))]
    return joined


def frames_in(data):
    return [part for wire, part in scan(data) if wire]


def test_all_formats_mixed_on_one_line():
    assert [part for _, part in scan(b"".join(BINARY + TEXT))] == frames_in(b"".join(BINARY + TEXT)) == BINARY + TEXT


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(BINARY + TEXT) | JUNK, max_size=14).map(b"".join), st.lists(st.floats(0, 1), max_size=12)
)
def test_every_byte_comes_out_once_however_the_stream_is_split(data, shares):
    whole = scan(data)
    assert b"".join(part for _, part in whole) == data
    assert scan(data, [int(share * len(data)) for share in shares]) == whole
    assert scan(data, range(min(len(data), 400))) == whole


@settings(max_examples=300)
@given(st.data())
def test_every_whole_frame_behind_damage_is_found(data):
    stream, whole = b"", []
    for _ in range(data.draw(st.integers(1, 6))):
        victim = data.draw(st.sampled_from(BINARY + TEXT[:1]))
        at = data.draw(st.integers(1, len(victim) - 6))
        flipped = victim[:at] + bytes((victim[at] ^ 1 << data.draw(st.integers(0, 7)),)) + victim[at + 1 :]
        good = (
            frames.sbf(4001, len(whole), bytes(18)) if data.draw(st.booleans()) else frames.gga(f"1200{len(whole):02}")
        )
        stream += data.draw(st.sampled_from([victim[:at], flipped, *FALSE_HEADERS, TEXT[2][:30]])) + good
        whole.append(good)
    assert [frame for frame in frames_in(stream) if frame in whole] == whole


def test_a_damaged_real_stream_gives_up_all_its_whole_blocks():
    generator, stream, whole = random.Random(7), b"", []
    for block in list(frames.sbf_blocks(capture("septentrio/log_0000.sbf").read_bytes())) * 4:
        if generator.random() < 0.04:
            stream += generator.choice(
                [
                    block[: generator.randrange(8, len(block) - 4)],
                    FALSE_HEADERS[0],
                    block[:-1] + bytes((block[-1] ^ 4,)),
                ]
            )
        else:
            stream += block
            whole.append(block)
    assert [frame for frame in frames_in(stream) if frame.startswith(b"$@")] == whole


def test_a_frame_inside_another_is_not_reported_twice():
    outer = frames.sbf(4097, 1, frames.gga("123519") + b"COM1>")
    assert frames_in(outer) == [outer]


@pytest.mark.parametrize("pattern", [b"$GPGGA,1,", b"$R: a\r\n", b"$>", *FALSE_HEADERS])
def test_nothing_that_never_ends_is_held_without_bound(pattern):
    scanner = Scanner()
    for data in (pattern, b"A" * 40_000, pattern * 3000):
        scanner.feed(data)
        assert scanner.held <= 16_385


def test_unknown_and_foreign_messages_are_counted_by_name():
    decoder = Decoder()
    decoder.feed(
        frames.rtcm(1057, b"x") * 2
        + frames.ubx(0x10, 2)
        + frames.sbf(1234, 1)
        + frames.nmea("PGRME,1")
        + frames.hbin(209, b"x")
    )
    decoder.finish()
    counts = counts_of(decoder)
    assert {name: tally.frames for name, tally in counts.messages.items()} == {
        "RTCM 1057": 2,
        "UBX 10-02": 1,
        "SBF 1234": 1,
        "PGRME": 1,
        "Bin209": 1,
    }
    assert (counts.unknown_frames, counts.noise_bytes) == (6, 0)


def test_endless_new_names_are_counted_together():
    decoder = Decoder()
    decoder.feed(b"".join(frames.nmea(f"PX{number:05},1") for number in range(2000)) + frames.gga("123519"))
    messages = counts_of(decoder).messages
    assert (len(messages), messages["other"].frames, messages["GGA"].frames) == (514, 2000 - 512, 1)


@pytest.mark.parametrize("ending", [b"*", b"*4"])
def test_a_sentence_that_has_lost_the_digits_of_its_checksum_is_cut_short(ending):
    cut = frames.gga("120001").partition(b"*")[0] + ending + b"\r\n"
    assert left_out(cut + frames.rmc("120002", "201226")) == {"cut_short": {"GGA": 1}}

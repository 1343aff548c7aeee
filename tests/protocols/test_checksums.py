import random
from binascii import crc_hqx
from functools import reduce
from itertools import accumulate
from operator import xor

from hypothesis import given
from hypothesis import strategies as st

from gnsslogd.protocols.checksums import crc16, crc24q_holds, fletcher8, sum_of, xor_of

BUFFER = random.Random(0).randbytes(40_000)


@given(st.integers(0, 20_000), st.integers(0, 16_384))
def test_the_shortcuts_equal_the_definitions(start, size):
    data = BUFFER[start : start + size]
    assert crc16(data) == crc_hqx(data, 0)
    assert (xor_of(data), sum_of(data)) == (reduce(xor, data, 0), sum(data))


def test_the_largest_sum_does_not_wrap():
    assert sum_of(b"\xff" * 2048) == 255 * 2048


def test_checksums_equal_their_definitions_at_every_length_and_where_the_sums_are_largest():
    for size in (*range(600), 8196):
        for data in (BUFFER[size : 2 * size], b"\xff" * size, bytes(size)):
            assert divmod(fletcher8(data), 256) == (sum(accumulate(data)) % 256, sum(data) % 256)
            assert (crc16(data), xor_of(data)) == (crc_hqx(data, 0), reduce(xor, data, 0))


def test_crc24q_has_its_published_check_value_and_sees_every_flipped_bit():
    frame = int.from_bytes(b"123456789\xcd\xe7\x03")
    assert crc24q_holds(frame.to_bytes(12))
    assert not any(crc24q_holds((frame ^ 1 << bit).to_bytes(12)) for bit in range(96))

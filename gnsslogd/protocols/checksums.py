"""Checksums that the standard library lacks, without a Python loop per byte."""

from binascii import crc_hqx
from collections.abc import Callable
from functools import cache, lru_cache
from zlib import adler32

from anycrc import CRC

crc24q: Callable[[bytes], int] = CRC(width=24, poly=0x864CFB, init=0, refin=False, refout=False, xorout=0).calc

_STRIDE = 512
_DIRECT_CRC_LIMIT = 2048
_FOLDS = [tuple(8 << power for power in reversed(range(count))) for count in range(32)]  # Shifts, by their number.
_ADLER_MODULUS = 65_521
_ADLER_INVERSE = pow(_ADLER_MODULUS, -1, 255)


def xor_of(data: bytes) -> int:
    folded = int.from_bytes(data, "little")
    for shift in _FOLDS[(len(data) - 1).bit_length()]:
        folded ^= folded >> shift
    return folded & 0xFF


def sum_of(data: bytes) -> int:
    # Adler's low half is the plain sum as long as it cannot wrap, which holds for 256 bytes.
    return sum(adler32(data[start : start + 256], 0) & 0xFFFF for start in range(0, len(data), 256))


def fletcher8(data: bytes) -> int:
    """The sum of the bytes, and in the high byte the sum of its running values, as in UBX.

    Adler-32 gives the second sum of 256 bytes only modulo 65,521. As one number, the bytes give it modulo 255 as well,
    because 256^n is 1 + 255n modulo 255². The sum is less than 65,521 times 255, so the two remainders fix it.
    """
    first = second = 0
    for start in range(0, len(data), 256):
        chunk = data[start : start + 256]
        by_adler, total = divmod(adler32(chunk, 0), 65_536)
        by_255 = (int.from_bytes(chunk) % 255**2 - total) // 255 + total
        wraps = (by_255 - by_adler) * _ADLER_INVERSE % 255
        second += first * len(chunk) + by_adler + wraps * _ADLER_MODULUS
        first += total
    return first & 0xFF | (second & 0xFF) << 8


def crc24q_holds(frame: bytes) -> bool:
    """Whether a frame that ends in its CRC-24Q is sound."""
    return not crc24q(frame)


def crc16(buffer: bytes, start: int, end: int) -> int:
    """CRC-16/XMODEM of buffer[start:end], in bounded time.

    A run of false headers asks for many long, overlapping ranges. The CRC is linear, so a long range follows from
    the running CRC at its two ends instead of from its every byte.
    """
    if end - start <= _DIRECT_CRC_LIMIT:
        return crc_hqx(buffer[start:end], 0)
    first, last = -(-start // _STRIDE), end // _STRIDE
    running = _running_crcs(buffer)
    difference = crc_hqx(buffer[start : first * _STRIDE], 0) ^ running[first]
    high, low = _after_zeros(last - first)
    return crc_hqx(buffer[last * _STRIDE : end], running[last] ^ high[difference >> 8] ^ low[difference & 0xFF])


@lru_cache(maxsize=1)
def _running_crcs(buffer: bytes) -> list[int]:
    crcs = [0]
    for start in range(0, len(buffer), _STRIDE):
        crcs.append(crc_hqx(buffer[start : start + _STRIDE], crcs[-1]))
    return crcs


@cache
def _after_zeros(strides: int) -> tuple[list[int], list[int]]:
    """What each value of a CRC's high and low byte becomes after so many strides of zeros."""
    if strides == 0:
        return [value << 8 for value in range(256)], list(range(256))
    zeros = bytes(_STRIDE)
    high, low = _after_zeros(strides - 1)
    return [crc_hqx(zeros, crc) for crc in high], [crc_hqx(zeros, crc) for crc in low]

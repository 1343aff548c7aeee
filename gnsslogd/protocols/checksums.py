"""The formats' checksums, without a Python loop per byte."""

from collections.abc import Callable
from zlib import adler32

from anycrc import CRC

_ADLER_MODULUS = 65_521
_ADLER_INVERSE = pow(_ADLER_MODULUS, -1, 255)


def _crc(width: int, polynomial: int) -> Callable[[bytes], int]:
    crc: Callable[[bytes], int] = CRC(width=width, poly=polynomial, init=0, refin=False, refout=False, xorout=0).calc
    return crc


crc16 = _crc(16, 0x1021)  # XMODEM's.
crc24q = _crc(24, 0x864CFB)
xor_of = _crc(8, 0x01)  # Dividing by x^8 + 1 leaves the XOR of the bytes.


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

"""Finds sentences: `$ADDRESS,fields*hh` and a line end. AIS uses `!` in place of `$`."""

import re
from functools import lru_cache

from gnsslogd.protocols.checksums import xor_of
from gnsslogd.protocols.wire import INCOMPLETE, NOT_A_FRAME, Measure, damaged

LONGEST_SENTENCE = 1024  # The standard says 82, which receivers ignore.
_MOST_ADDRESSES = 512
_TEXT = rb"[ -#%-)+-~]"  # Printable, but for $ and *.
# No group may be possessive: Python 3.11.2, which Debian 12 has, keeps what such a group read before it failed.
_SENTENCE = re.compile(
    rb"[$!](([A-Z][A-Z0-9]{2,11})(?:,%b{0,%d}+)?)(?:\*([0-9A-Fa-f]{2}))?(\r\n|[ \t]{0,16}\r{0,2}\n|\r)?"
    % (_TEXT, LONGEST_SENTENCE)
)
_UNFINISHED = re.compile(
    rb"[$!](?:[A-Z][A-Z0-9]{0,11}(?:,%b{0,%d}+)?(?:\*[0-9A-Fa-f]{0,2})?[ \t]{0,16}\r{0,2})?\Z"
    % (_TEXT, LONGEST_SENTENCE)
)
_IN_HEX = [b"%02X" % value for value in range(256)]
_PACKED_ADDRESSES = (b"PSAT", b"PSSN", b"PTNL")  # Their first field names the sentence.


def framer() -> Measure:
    checksummed: set[bytes] = set()  # The addresses that have come with a checksum.

    def measure(buffer: bytes, start: int, ended: bool) -> int:
        match = _SENTENCE.match(buffer, start)
        end = match.end() if match else start + 1
        if buffer[end - 1] != 0x0A and not ended and _UNFINISHED.match(buffer, start):
            return INCOMPLETE
        if match is None:
            return NOT_A_FRAME
        body, address, checksum, line_end = match.groups()
        if checksum is None:
            if len(address) < 4 or body == address:
                return NOT_A_FRAME
            # From a sender that uses checksums, a sentence without one has been cut.
            has_room = len(checksummed) < _MOST_ADDRESSES
            is_whole = line_end and has_room and buffer[start] == ord("$") and address not in checksummed
            return end if is_whole else damaged(end)
        if _IN_HEX[xor_of(body)] != checksum.upper():
            return damaged(end)
        if address not in checksummed and len(checksummed) < _MOST_ADDRESSES:
            checksummed.add(address)
        return end

    return measure


def identify(sentence: bytes) -> str:
    """`GGA` whatever the talker; proprietary sentences in full, like `PNCTGST` and `PSAT,HPR`."""
    if name := _standard_name(sentence[:7]):
        return name
    address, _, rest = sentence[1:24].partition(b"*")[0].partition(b",")
    if address in _PACKED_ADDRESSES and (kind := rest.partition(b",")[0]).isalnum():
        address += b"," + kind
    return address.decode()


@lru_cache(maxsize=_MOST_ADDRESSES)
def _standard_name(head: bytes) -> str | None:
    return head[3:6].decode() if head[6:] == b"," and head[1:2] != b"P" and head[3:6].isalpha() else None


def encode(body: str) -> bytes:
    data = body.encode()
    return b"$%b*%02X\r\n" % (data, xor_of(data))

"""SBF blocks: `$@`, CRC, id, length, time stamp, body. Padding is covered by the CRC and holds junk."""

from collections.abc import Iterator
from struct import Struct
from typing import Any

from gnsslogd.model.gpstime import WEEK_MS
from gnsslogd.protocols.checksums import crc16
from gnsslogd.protocols.nmea import framing as nmea
from gnsslogd.protocols.septentrio.blocks import NAMES, NUMBERS
from gnsslogd.protocols.values import gps_instant
from gnsslogd.protocols.wire import INCOMPLETE, NOT_A_FRAME, damaged

SYNC = b"$@"
BODY = 14
LONGEST_BLOCK = 16_384  # The guide sets no limit; the largest seen is 4,032.

_HEADER = Struct("<2xHHH")
_STAMP = Struct("<8xIH")
_REVISION_SHIFT = 13
_ENCAPSULATED = NUMBERS["EncapsulatedOutput"]
_CAPSULE, _NMEA_MODE = Struct("<BxH2x"), 4


def measure(buffer: bytes, start: int, _ended: bool) -> int:
    if start + 8 > len(buffer):
        return INCOMPLETE
    crc, _, length = _HEADER.unpack_from(buffer, start)
    if length & 3 or not 8 <= length <= LONGEST_BLOCK:
        return NOT_A_FRAME
    end: int = start + length
    if end > len(buffer):
        return INCOMPLETE
    return end if crc16(buffer[start + 4 : end]) == crc else damaged(end)


def identify(block: bytes) -> str:
    """An encapsulated sentence goes by its own name, so that it counts as the output that was asked for."""
    number = block[4] | (block[5] & 0x1F) << 8
    if number == _ENCAPSULATED and (sentences := sentences_in(block)):
        return nmea.identify(sentences[0])
    return NAMES.get(number) or f"SBF {number}"


def sentences_in(block: bytes) -> list[bytes]:
    """Of an EncapsulatedOutput block. Empty if it holds anything but whole sentences."""
    start = BODY + _CAPSULE.size
    mode, size = _CAPSULE.unpack_from(block, BODY) if len(block) >= start else (None, 0)
    lines = [line + b"\r\n" for line in block[start : start + size].splitlines() if line] if mode == _NMEA_MODE else []
    return lines if all(nmea.framer()(line, 0, True) == len(line) for line in lines) else []


def revision_of(block: bytes) -> int:
    return block[5] >> (_REVISION_SHIFT - 8)


def stamp_of(block: bytes) -> int | None:
    tow_ms, week = _STAMP.unpack_from(block)
    return None if week == 0xFFFF or tow_ms == 0xFFFFFFFF else gps_instant(week, tow_ms)


def sub_blocks(block: bytes, layout: Struct, start: int, count: int, length: int) -> Iterator[tuple[Any, ...]]:
    """Steps by the length that the block states, since newer firmware appends fields."""
    if count and (length < layout.size or start + count * length > len(block)):
        raise ValueError("sub-blocks do not fit")
    return (layout.unpack_from(block, start + index * length) for index in range(count))


def encode(name: str, gps_ms: int, body: bytes, revision: int = 0) -> bytes:
    body += bytes(-(BODY + len(body)) % 4)
    week, tow_ms = divmod(gps_ms, WEEK_MS)
    block_id = NUMBERS[name] | revision << _REVISION_SHIFT
    checked = _HEADER.pack(0, block_id, BODY + len(body))[4:] + _STAMP.pack(tow_ms, week)[8:] + body
    return SYNC + crc16(checked).to_bytes(2, "little") + checked

"""NCT frames: `02 99 66`, id, length, payload, XOR, `03`. The length counts from the id to the checksum."""

from struct import Struct

from gnsslogd.protocols.checksums import xor_of
from gnsslogd.protocols.nmea import framing as nmea
from gnsslogd.protocols.wire import INCOMPLETE, NOT_A_FRAME, damaged

SYNC = b"\x02\x99\x66"
ACK, NAK, NMEA_WRAPPER = 0x06, 0x15, 0x6E
REPLY_SYNCS = (SYNC + bytes((ACK,)), SYNC + bytes((NAK,)))
PAYLOAD = 6

_HEADER = Struct("<BH")
_OVERHEAD = 4
_LONGEST = 2048  # The manual sets no limit; its largest message is 530.
_NAMES = [f"0x{message_id:02x}" for message_id in range(256)]
_NAMES[ACK], _NAMES[NAK] = "ACK", "NAK"


def measure(buffer: bytes, start: int, _ended: bool) -> int:
    if start + PAYLOAD > len(buffer):
        return INCOMPLETE
    length: int = _HEADER.unpack_from(buffer, start + 3)[1]
    if not _OVERHEAD <= length <= _LONGEST:
        return NOT_A_FRAME
    end = start + length + 4
    if end > len(buffer):
        return INCOMPLETE
    return end if buffer[end - 1] == 0x03 and xor_of(buffer[start + 3 : end - 1]) == 0 else damaged(end)


def identify(frame: bytes) -> str:
    """A wrapped sentence goes by its own name, so that it counts as the output that was asked for."""
    if frame[3] == NMEA_WRAPPER and (sentence := unwrapped(frame)):
        return nmea.identify(sentence)
    return _NAMES[frame[3]]


def unwrapped(frame: bytes) -> bytes | None:
    sentence = payload_of(frame).rstrip(b"\0\r\n") + b"\r\n"
    return sentence if nmea.framer()(sentence, 0, True) == len(sentence) else None


def payload_of(frame: bytes) -> bytes:
    return frame[PAYLOAD:-2]


def encode(message_id: int, payload: bytes) -> bytes:
    body = _HEADER.pack(message_id, len(payload) + _OVERHEAD) + payload
    return SYNC + body + bytes((xor_of(body), 0x03))

"""RXM-SFRBX, which passes on one page of any navigation message, without a time stamp."""

from collections.abc import Callable
from struct import Struct

from gnsslogd.model.signals import FREQUENCY_NUMBERS
from gnsslogd.protocols.broadcast import beidou_subframes, galileo_pages, glonass_strings, gps_subframes
from gnsslogd.protocols.broadcast.bitfields import join, leading_bits
from gnsslogd.protocols.broadcast.galileo_pages import EVEN_BITS, FNAV_BITS, ODD_BITS, ODD_MASK
from gnsslogd.protocols.broadcast.pages import Collector, Page
from gnsslogd.protocols.omissions import Omission, Reason
from gnsslogd.protocols.ublox import numbering
from gnsslogd.protocols.ublox.numbering import BEIDOU, FREQUENCY_ID_OFFSET, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS
from gnsslogd.protocols.wire import Context, Decoded

_HEAD = Struct("<6xBBBBB3x")  # From the start of the frame: gnssId, svId, sigId, freqId, numWords.
_CHECKSUM_SIZE = 2
_TEN_WORDS = Struct("<10I")
_PART_BITS = 4 * 32

_OTHER_SIGNALS = {
    GPS: {3: "L2C", 4: "L2C", 6: "L5", 7: "L5"},
    SBAS: {0: "L1"},
    GALILEO: {8: "E6", 9: "E6", 10: "E6"},
    BEIDOU: {5: "B1C", 6: "B1C", 7: "B2a", 8: "B2a"},
    QZSS: {1: "L1S", 4: "L2C", 5: "L2C", 8: "L5", 9: "L5"},
    NAVIC: {0: "L5"},
}


def _lnav(_: str, words: bytes) -> Page | None:
    return gps_subframes.checked(words)


def _inav(_: str, words: bytes) -> Page | None:
    """The even and the odd part have four words each."""
    bits = leading_bits(words, _PART_BITS + ODD_BITS)
    even, odd = bits >> (_PART_BITS - EVEN_BITS + ODD_BITS), bits & ODD_MASK
    return galileo_pages.checked_inav(even << ODD_BITS | odd)


def _fnav(_: str, words: bytes) -> Page | None:
    return galileo_pages.checked_fnav(leading_bits(words, FNAV_BITS))


def _beidou(sv: str, words: bytes) -> Page | None:
    return beidou_subframes.checked(sv, join(_TEN_WORDS.unpack(words), 30))


def _glonass(_: str, words: bytes) -> Page | None:
    """The fourth word is the receiver's count of superframes and frames."""
    string = leading_bits(words[:12], glonass_strings.STRING_BITS)
    return glonass_strings.checked(string, int.from_bytes(words[12:], "little"))


# The words that a page takes, and its check, by gnssId and sigId. Some firmware adds a word. Generation 8 has one
# signal for each system, and sends 0 for sigId.
_DECODED: dict[tuple[int, int], tuple[int, Callable[[str, bytes], Page | None]]] = {
    (system, signal): (word_count, check)
    for system, signals, word_count, check in (
        (GPS, (0,), 10, _lnav),
        (QZSS, (0, 12), 10, _lnav),
        (GALILEO, (0, 1, 5, 6), 8, _inav),
        (GALILEO, (3, 4), 8, _fnav),
        (BEIDOU, (0, 1, 2, 3, 4, 10), 10, _beidou),
        (GLONASS, (0, 2), 4, _glonass),
    )
    for signal in signals
}


class Subframes:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._collector = Collector(context)

    def __call__(self, frame: bytes) -> Decoded:
        system, svid, signal, channel, words_sent = _HEAD.unpack_from(frame)
        if len(frame) != _HEAD.size + 4 * words_sent + _CHECKSUM_SIZE:
            raise ValueError("the words do not fit")
        word_count, check = _DECODED.get((system, signal), (0, None))
        if check is None or words_sent < word_count:  # Generation 8 sends QZSS's shorter L1S pages under sigId 0 too.
            return (Omission(Reason.NOT_DECODED, _signal_name(system, signal)),)
        if (sv := numbering.satellite_name(system, svid)) is None:
            return (numbering.unnamed_satellite(system, svid),)
        if system == GLONASS:
            if channel - FREQUENCY_ID_OFFSET not in FREQUENCY_NUMBERS:
                raise ValueError("no such frequency")
            self._context.frequency_numbers[sv] = channel - FREQUENCY_ID_OFFSET
        page = check(sv, frame[_HEAD.size : _HEAD.size + 4 * word_count])
        return self._collector.add(sv, page, self._context.now_ms)


def _signal_name(system: int, signal: int) -> str:
    system_name = numbering.system_name(system)
    return f"RXM-SFRBX {system_name} {_OTHER_SIGNALS.get(system, {}).get(signal) or f'signal {signal}'}"

"""The legacy navigation message of GPS (IS-GPS-200, figure 20-1), which QZSS sends too.

A subframe is an integer holding its data bits without parity. The layouts cover words 3 to 10, the low 192 bits, so it
does not matter to them whether the telemetry and handover words are present.
"""

from collections.abc import Iterable, Sequence
from struct import Struct

from gnsslogd.model.gpstime import HOUR_MS, ROLLOVER_WEEKS, WEEK_MS, nearest
from gnsslogd.model.records import Ephemeris, Record
from gnsslogd.protocols.broadcast import ephemerides, terms
from gnsslogd.protocols.broadcast import fields as f
from gnsslogd.protocols.broadcast.bitfields import Field, Layout, join
from gnsslogd.protocols.broadcast.pages import Message, Page, Terms

PREAMBLE = 0x8B
BODY_BITS = 192
IONOSPHERE_PAGE_ID = 56  # GPS's subframe 4, page 18. QZSS sends it in subframe 5 too, and page 61 for Japan alone.

ORBIT = Layout(
    3 * BODY_BITS,
    *(Field("week", 10), Field("l2_codes", 2), f.URA, Field("health", 6)),
    *(*Field("iodc", 10).across(2, Field("l2p_flag", 1), 87, f.TGD), f.TOC, f.AF2, f.AF1, f.AF0, 2),
    *(Field("iode", 8), f.CRS, f.DELTA_N, f.M0, f.CUC, f.ECCENTRICITY, f.CUS, f.SQRT_A, f.TOE, Field("fit_flag", 1), 7),
    *(f.CIC, f.OMEGA0, f.CIS, f.I0, f.CRC, f.OMEGA, f.OMEGA_DOT, Field("iode_again", 8), f.IDOT, 2),
)
IONOSPHERE_AND_UTC_FIELDS = (
    *f.KLOBUCHAR,
    *(f.A1, f.A0, Field("tot", 8, 2**12), f.WNT, f.LEAP, f.LEAP_WEEK, f.LEAP_DAY, f.NEXT_LEAP),
)
IONOSPHERE_AND_UTC = Layout(BODY_BITS, 2, Field("page_id", 6), *IONOSPHERE_AND_UTC_FIELDS, 16)

_WORDS = Struct("<10I")
_ISSUE_SHIFTS = {1: 64, 2: 184, 3: 16}  # Where each subframe has its 8 bits of the issue of data.
_PARITY_MASKS = (0xEC7CD2, 0x763E69, 0xBB1F34, 0x5D8F9A, 0xAEC7CD, 0x2DEA27)
_PARITY_BITS_WITH_D29 = 0x29


def stored_parity(data: int, previous_word: int) -> int:
    """The parity of 24 bits as Septentrio and u-blox store it, XORed with the last bit sent of the word before.

    That bit then drops out of three of the equations, and in the others only its difference from the bit before it
    remains, which the stored word still shows.
    """
    parity = join([(data & mask).bit_count() for mask in _PARITY_MASKS], 1)
    return parity ^ (_PARITY_BITS_WITH_D29 if (previous_word ^ previous_word >> 1) & 1 else 0)


# Parity is linear, so each byte of a stored word adds its own share to the word's check, which must come to zero.
_SHARES = [
    bytes(stored_parity(byte << shift >> 6 & 0xFFFFFF, 0) ^ byte << shift & 0x3F for byte in range(256))
    for shift in (0, 8, 16, 24)
]
_SHARE_IN_NEXT_WORD = bytes(stored_parity(0, byte) for byte in range(256))


def parity_holds(words: bytes) -> bool:
    """Checks ten little-endian words at once, a byte of `checks` for each."""
    checks = int.from_bytes(words[:-4:4].translate(_SHARE_IN_NEXT_WORD))
    for position, shares in enumerate(_SHARES):
        checks ^= int.from_bytes(words[position::4].translate(shares))
    return checks == 0


def join_words(words: Iterable[int]) -> int:
    """A subframe from 30-bit words whose data bits are already upright."""
    subframe = 0
    for word in words:
        subframe = subframe << 24 | word >> 6 & 0xFFFFFF
    return subframe


def subframe_id(subframe: int) -> int:
    return subframe >> (BODY_BITS + 2) & 7


def checked(words: bytes) -> Page | None:
    """From ten little-endian words with their stored parity."""
    return page_of(join_words(_WORDS.unpack(words))) if parity_holds(words) else None


def page_of(subframe: int) -> Page | None:
    """From a whole subframe whose parity holds."""
    if subframe >> (BODY_BITS + 40) != PREAMBLE:
        return None
    number = subframe_id(subframe)
    if number in _ISSUE_SHIFTS:
        end_ms = (subframe >> (BODY_BITS + 7) & 0x1FFFF) * 6000
        return Page(LNAV, number, subframe, subframe >> _ISSUE_SHIFTS[number] & 0xFF, end_ms)
    return Page(LNAV, IONOSPHERE_PAGE_ID if number in (4, 5) and _holds_ionosphere(subframe) else number, subframe)


def ephemeris(sv: str, subframes: Sequence[int], sent_ms: int) -> Ephemeris:
    """From subframes 1 to 3 that a receiver has gathered itself."""
    return _ephemeris(sv, ORBIT.unpack(join(subframes, BODY_BITS)), sent_ms)


def ionosphere_and_utc(subframe: int, now_ms: int) -> Sequence[Record]:
    """The content of GPS's subframe 4 if it is page 18; nothing for another page."""
    return _terms("G", IONOSPHERE_AND_UTC.unpack(subframe), now_ms) if _holds_ionosphere(subframe) else ()


def _holds_ionosphere(subframe: int) -> bool:
    return subframe >> (BODY_BITS - 8) & 0x3F == IONOSPHERE_PAGE_ID


def _ephemeris(sv: str, fields: dict[str, float], sent_ms: int) -> Ephemeris:
    if not fields["iodc"] % 256 == fields["iode"] == fields.pop("iode_again"):
        raise ValueError("the issues of data differ")
    # The broadcast week is that of transmission. Only if a stored ephemeris is weeks old does it add anything.
    weeks_old = -nearest(int(fields.pop("week")) - sent_ms // WEEK_MS, ROLLOVER_WEEKS, 0)
    near_ms = (
        sent_ms if abs(weeks_old) <= 1 else (sent_ms // WEEK_MS - weeks_old) * WEEK_MS + int(fields["toe_s"]) * 1000
    )
    return ephemerides.kepler(sv, fields, near_ms, sent_ms)


def _terms(sv: str, fields: dict[str, float], now_ms: int) -> Sequence[Record]:
    coefficients = [fields[each.name] for each in f.KLOBUCHAR]
    if sv[0] == "J":
        return terms.ionosphere(sv, coefficients, now_ms), terms.to_utc(sv, fields, now_ms)
    utc = [fields[name] for name in terms.UTC_FIELDS]
    return terms.gps_ionosphere(coefficients), terms.gps_to_utc(utc, now_ms)


LNAV = Message(
    "LNAV",
    (1, 2, 3),
    BODY_BITS,
    ORBIT,
    lambda sv, fields, sent_ms, _: _ephemeris(sv, fields, sent_ms),
    {IONOSPHERE_PAGE_ID: [Terms(IONOSPHERE_AND_UTC, _terms)]},
    span_ms=HOUR_MS,  # An issue of data may be used again after six hours.
)

"""Galileo's I/NAV, on E1 and E5b, and its F/NAV, on E5a (OS SIS ICD, sections 4.2 and 4.3)."""

from collections.abc import Sequence
from functools import partial

from gnsslogd.model.gpstime import ROLLOVER_MS, WEEK_MS
from gnsslogd.model.records import Ephemeris, Record
from gnsslogd.protocols.broadcast import ephemerides, terms
from gnsslogd.protocols.broadcast import fields as f
from gnsslogd.protocols.broadcast.bitfields import Field, Layout, ones
from gnsslogd.protocols.broadcast.pages import Message, Page, Terms
from gnsslogd.protocols.checksums import crc24q_holds
from gnsslogd.protocols.wire import Context

# Up to the end of the CRC. An I/NAV page has an even and an odd part, each opening with two flags.
EVEN_BITS, ODD_BITS = 114, 106
INAV_BITS = EVEN_BITS + ODD_BITS
FNAV_BITS = 238
ODD_MASK = ones(ODD_BITS)

_EVEN_DATA_MASK = ones(EVEN_BITS - 2)
_WORD_BITS = 128
_FNAV_DATA_BITS = 214
_ALERT = -1  # An alert page has no word type.
_NO_OFFSET_TO_GPS_S = 255 * 3600  # The fields are all ones then.

_TYPE, _IOD, _TIME = 6, 10, 32  # Stepped over here, because every page is asked for them as it arrives.
_IODE, _SVID, _SISA = Field("iode", 10), Field("svid", 6), Field("sisa", 8)
_TOE, _TOC = (Field(name, 14, 60) for name in ("toe_s", "toc_s"))
_CLOCK = _TOC, Field("af0_s", -31, 2**-34), Field("af1_sps", -21, 2**-46), Field("af2_sps2", -6, 2**-59)
_BGD_E5A, _BGD_E5B = (Field(name, -10, 2**-32) for name in ("tgd_s", "tgd2_s"))
_NEQUICK = Field("ai0", 11, 2**-2), Field("ai1", -11, 2**-8), Field("ai2", -14, 2**-15)
_TOT = Field("tot", 8, 3600)
_UTC = f.A0, f.A1, f.LEAP, _TOT, f.WNT, f.LEAP_WEEK, Field("leap_day", 3), f.NEXT_LEAP
_A0G, _A1G, _WN0G = Field("a0", -16, 2**-35), Field("a1", -12, 2**-51), Field("wnt", 6)

_INAV_ORBIT = Layout(
    5 * _WORD_BITS,  # Word 5, then 1 to 4.
    *(_TYPE, 41, _BGD_E5A, _BGD_E5B, Field("e5b_health", 2), Field("e1_health", 2)),
    *(Field("e5b_invalid", 1), Field("e1_invalid", 1), _TIME, 23),
    *(_TYPE, _IODE, _TOE, f.M0, f.ECCENTRICITY, f.SQRT_A, 2),
    *(_TYPE, _IOD, f.OMEGA0, f.I0, f.OMEGA, f.IDOT, 2),
    *(_TYPE, _IOD, f.OMEGA_DOT, f.DELTA_N, f.CUC, f.CUS, f.CRC, f.CRS, _SISA),
    *(_TYPE, _IOD, _SVID, f.CIC, f.CIS, *_CLOCK, 2),
)
_FNAV_ORBIT = Layout(
    4 * _FNAV_DATA_BITS,
    *(_TYPE, _SVID, _IODE, *_CLOCK, _SISA, 41, _BGD_E5A, Field("e5a_health", 2), _TIME, Field("e5a_invalid", 1), 26),
    *(_TYPE, _IOD, f.M0, f.OMEGA_DOT, f.ECCENTRICITY, f.SQRT_A, f.OMEGA0, f.IDOT, _TIME),
    *(_TYPE, _IOD, f.I0, f.OMEGA, f.DELTA_N, f.CUC, f.CUS, f.CRC, f.CRS, _TOE, _TIME, 8),
    *(_TYPE, _IOD, f.CIC, f.CIS, 166),
)


def checked_inav(bits: int) -> Page | None:
    """From `INAV_BITS` bits: the even part without its tail, and the odd part."""
    even, odd = bits >> ODD_BITS, bits & ODD_MASK
    even_flags, odd_flags = even >> (EVEN_BITS - 2), odd >> (ODD_BITS - 2)
    if even_flags & 2 or not odd_flags & 2 or not crc24q_holds(bits.to_bytes(28)):
        return None
    word = (even & _EVEN_DATA_MASK) << 16 | odd >> (ODD_BITS - 18) & 0xFFFF
    number = _ALERT if (even_flags | odd_flags) & 1 else word >> (_WORD_BITS - _TYPE)
    if number == 5:
        return Page(INAV, number, word, None, _system_time_ms(word >> 23), ROLLOVER_MS)
    return Page(INAV, number, word, word >> (_WORD_BITS - _TYPE - _IOD) & 0x3FF if 1 <= number <= 4 else None)


def checked_fnav(bits: int) -> Page | None:
    """From `FNAV_BITS` bits."""
    if not bits or not crc24q_holds(bits.to_bytes(30)):
        return None
    data = bits >> 24
    number = data >> (_FNAV_DATA_BITS - _TYPE)
    if number == 1:
        issue = data >> (_FNAV_DATA_BITS - _TYPE - _SVID.width - _IOD) & 0x3FF
        return Page(FNAV, number, data, issue, _system_time_ms(data >> 27), ROLLOVER_MS)
    return Page(FNAV, number, data, data >> (_FNAV_DATA_BITS - _TYPE - _IOD) & 0x3FF if 2 <= number <= 4 else None)


def _system_time_ms(bits: int) -> int:
    """From 12 bits of week and 20 of seconds. Galileo's week 0 is GPS's 1024."""
    return (bits >> 20 & 0xFFF) * WEEK_MS + (bits & 0xFFFFF) * 1000


def _ephemeris(message: str, sv: str, fields: dict[str, float], sent_ms: int, _: Context) -> Ephemeris:
    if fields.pop("svid") != int(sv[1:]):
        raise ValueError("the orbit of another satellite")
    return ephemerides.galileo(sv, message, fields, sent_ms, sent_ms)


def _to_gps(sv: str, fields: dict[str, float], now_ms: int) -> Sequence[Record]:
    return () if fields["tot"] == _NO_OFFSET_TO_GPS_S else (terms.galileo_to_gps(sv, fields, now_ms),)


INAV = Message(
    "I/NAV",
    (5, 1, 2, 3, 4),
    _WORD_BITS,
    _INAV_ORBIT,
    partial(_ephemeris, "I/NAV"),
    {
        5: [Terms(Layout(_WORD_BITS, _TYPE, *_NEQUICK, 86), terms.ionosphere_of)],
        6: [Terms(Layout(_WORD_BITS, _TYPE, *_UTC, 23), terms.to_utc)],
        10: [Terms(Layout(_WORD_BITS, 86, _A0G, _A1G, _TOT, _WN0G), _to_gps)],
    },
)
FNAV = Message(
    "F/NAV",
    (1, 2, 3, 4),
    _FNAV_DATA_BITS,
    _FNAV_ORBIT,
    partial(_ephemeris, "F/NAV"),
    {
        1: [Terms(Layout(_FNAV_DATA_BITS, 102, *_NEQUICK, 76), terms.ionosphere_of)],
        4: [
            Terms(Layout(_FNAV_DATA_BITS, 48, *_UTC, 67), terms.to_utc),
            Terms(Layout(_FNAV_DATA_BITS, 147, _TOT, _A0G, _A1G, _WN0G, 25), _to_gps),
        ],
    },
)

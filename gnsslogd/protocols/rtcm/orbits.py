"""The ephemeris messages. They keep the widths and scales of the satellites' own, in another order.

Only GLONASS's says when it was broadcast. For the others, `sent_s` is the time of the stream when it passed.
"""

from collections.abc import Mapping
from functools import lru_cache, partial
from math import pi

from gnsslogd.model.gpstime import BEIDOU_FIRST_WEEK, DAY_MS, HOUR_MS, ROLLOVER_WEEKS, WEEK_MS, nearest
from gnsslogd.model.records import Ephemeris
from gnsslogd.model.signals import SYSTEMS as SYSTEM_NAMES
from gnsslogd.protocols.broadcast import ephemerides
from gnsslogd.protocols.broadcast import fields as f
from gnsslogd.protocols.broadcast.bitfields import Field, Layout
from gnsslogd.protocols.omissions import Omission, Reason
from gnsslogd.protocols.rtcm.framing import TYPE_BITS, identify, leading, name_of
from gnsslogd.protocols.rtcm.numbering import FREQUENCY_NUMBER_BIAS, SYSTEMS
from gnsslogd.protocols.rtcm.times import Clock
from gnsslogd.protocols.wire import Context, Decoded, Handler

_Fields = dict[str, float]
_Message = tuple[Field | int, ...]
_FIRST_WEEKS = {"E": ROLLOVER_WEEKS, "C": BEIDOU_FIRST_WEEK}  # Of the systems whose weeks do not roll over.


def _kepler(toe: Field, angle_bits: int = 16) -> tuple[Field, ...]:
    """BeiDou's corrections have two more bits."""
    is_fine = angle_bits > 16
    cuc, cus, cic, cis = (Field(c.name, -angle_bits, 2**-31) if is_fine else c for c in (f.CUC, f.CUS, f.CIC, f.CIS))
    crs, crc = (Field(c.name, -angle_bits, 2**-6) if is_fine else c for c in (f.CRS, f.CRC))
    return (
        *(crs, f.DELTA_N, f.M0, cuc, f.ECCENTRICITY, cus, f.SQRT_A, toe),
        *(cic, f.OMEGA0, cis, f.I0, crc, f.OMEGA, f.OMEGA_DOT),
    )


_ID, _WEEK, _IODE, _IODC = Field("id", 6), Field("week", 10), Field("iode", 8), Field("iodc", 10)
_L2_CODES, _HEALTH, _FIT = Field("l2_codes", 2), Field("health", 6), Field("fit_flag", 1)
_GPS = (
    *(_ID, _WEEK, f.URA, _L2_CODES, f.IDOT, _IODE, f.TOC, f.AF2, f.AF1, f.AF0, _IODC, *_kepler(f.TOE)),
    *(f.TGD, _HEALTH, Field("l2p_flag", 1), _FIT),
)
_QZSS = (
    *(Field("id", 4), f.TOC, f.AF2, f.AF1, f.AF0, _IODE, *_kepler(f.TOE)),
    *(f.IDOT, _L2_CODES, _WEEK, f.URA, _HEALTH, f.TGD, _IODC, _FIT),
)
_GALILEO = (
    *(_ID, Field("week", 12), Field("iode", 10), Field("sisa", 8), f.IDOT, Field("toc_s", 14, 60)),
    *(Field("af2_sps2", -6, 2**-59), Field("af1_sps", -21, 2**-46), Field("af0_s", -31, 2**-34)),
    *(*_kepler(Field("toe_s", 14, 60)), Field("tgd_s", -10, 2**-32)),
)
_FNAV = *_GALILEO, Field("e5a_health", 2), Field("e5a_invalid", 1)
_INAV = (
    *(*_GALILEO, Field("tgd2_s", -10, 2**-32)),
    *(Field("e5b_health", 2), Field("e5b_invalid", 1), Field("e1_health", 2), Field("e1_invalid", 1)),
)
_BEIDOU = (
    *(_ID, Field("week", 13), f.URA, f.IDOT, Field("iode", 5), Field("toc_s", 17, 8)),
    *(Field("af2_sps2", -11, 2**-66), Field("af1_sps", -22, 2**-50), Field("af0_s", -24, 2**-33), Field("iodc", 5)),
    *_kepler(Field("toe_s", 17, 8), 18),
    *(Field("tgd_s", -10, 1e-10), Field("tgd2_s", -10, 1e-10), Field("health", 1)),
)
_NAVIC: _Message = (
    *(_ID, _WEEK, f.AF0, f.AF1, f.AF2, f.URA, f.TOC, f.TGD, Field("delta_n_radps", -22, 2**-41 * pi)),
    *(_IODE, 10, Field("health", 2)),
    *(Field(each.name, -15, 2**-28) for each in (f.CUC, f.CUS, f.CIC, f.CIS)),
    *(Field("crc_m", -15, 2**-4), Field("crs_m", -15, 2**-4), f.IDOT, f.M0, f.TOE, f.ECCENTRICITY, f.SQRT_A),
    *(f.OMEGA0, f.OMEGA, Field("omega_dot_radps", -22, 2**-41 * pi), f.I0),
)
_GLONASS: _Message = (
    *(_ID, Field("channel", 5), 4, Field("hours", 5), Field("half_minutes", 7)),
    *(Field("health", 1), 1, Field("tb_ms", 7, 900_000)),
    *(
        Field(axis + unit, -width, scale * 1000)
        for axis in "xyz"
        for unit, width, scale in (("_mps", 24, 2**-20), ("_m", 27, 2**-11), ("_mps2", 5, 2**-30))
    ),
    *(1, Field("gamma", -11, 2**-40), 3, Field("tau_s", -22, 2**-30), 5, Field("age_days", 5)),
)
_SBAS = (
    *(_ID, _IODE, Field("t0_s", 13, 16), f.URA),
    *(Field("x_m", -30, 0.08), Field("y_m", -30, 0.08), Field("z_m", -25, 0.4)),
    *(Field("x_mps", -17, 0.000625), Field("y_mps", -17, 0.000625), Field("z_mps", -18, 0.004)),
    *(Field("x_mps2", -10, 0.0000125), Field("y_mps2", -10, 0.0000125), Field("z_mps2", -10, 0.0000625)),
    *(Field("af0_s", -12, 2**-31), Field("af1_sps", -8, 2**-40)),
)


def _compiled(system: str, fields: _Message) -> tuple[str, int, Layout]:
    size = TYPE_BITS + sum(field if isinstance(field, int) else abs(field.width) for field in fields)
    return system, size, Layout(size, TYPE_BITS, *fields, sign_and_magnitude=system == "R")


_MESSAGES = {
    1019: _compiled("G", _GPS),
    1020: _compiled("R", _GLONASS),
    1041: _compiled("I", _NAVIC),
    1042: _compiled("C", _BEIDOU),
    1043: _compiled("S", _SBAS),
    1044: _compiled("J", _QZSS),
    1045: _compiled("E", _FNAV),
    1046: _compiled("E", _INAV),
}
_MESSAGES[63] = _MESSAGES[1042]  # Its number while it was a draft, which some casters kept for years.
_GALILEO_MESSAGES = {1045: "F/NAV", 1046: "I/NAV"}


@lru_cache(maxsize=256)  # A station sends each satellite's message over and over until the orbit changes.
def _unpacked(number: int, frame: bytes) -> Mapping[str, float]:
    _, size, layout = _MESSAGES[number]
    return layout.unpack(leading(frame, size))


class Orbits:
    def __init__(self, clock: Clock, context: Context) -> None:
        self._clock, self._context = clock, context
        self._last: dict[tuple[int, str], tuple[bytes, int]] = {}  # Each satellite's messages, with their hour.

    def handlers(self) -> dict[str, Handler]:
        return {name_of(number): partial(self._decode, number) for number in _MESSAGES}

    def _decode(self, number: int, frame: bytes) -> Decoded:
        system, fields = _MESSAGES[number][0], _unpacked(number, frame)
        if (sv := SYSTEMS[system].satellites.get(satellite_id := int(fields["id"]))) is None:
            return (Omission(Reason.UNNAMED_SATELLITE, f"{SYSTEM_NAMES[system]} satellite {satellite_id}"),)
        if system in _FIRST_WEEKS and fields["week"] and fields["sqrt_a_sqrtm"]:
            self._clock.hear_date(
                sv, int(_FIRST_WEEKS[system] + fields["week"]) * WEEK_MS + int(fields["toe_s"]) * 1000
            )
        if (near_ms := self._clock.reference_ms) is None:
            return (Omission(Reason.NO_DATE, identify(frame)),)
        if self._last.get((number, sv)) == (frame, near_ms // HOUR_MS):
            return ()  # A repeat. Hours later, its time of day could mean another day.
        ephemeris = self._ephemeris(number, sv, dict(fields), near_ms)
        self._last[number, sv] = frame, near_ms // HOUR_MS
        return (ephemeris,)

    def _ephemeris(self, number: int, sv: str, fields: _Fields, near_ms: int) -> Ephemeris:
        del fields["id"]
        if (system := sv[0]) == "R":
            return self._glonass(sv, fields, near_ms)
        if system == "S":
            return self._sbas(sv, fields, near_ms)
        near_ms, sent_ms = _near_toe_ms(system, int(fields.pop("week")), fields["toe_s"], near_ms), self._context.now_ms
        if system == "J":
            fields["l2p_flag"] = 1  # QZSS always broadcasts it so, and 1044 leaves it out.
        if system == "E":
            return ephemerides.galileo(sv, _GALILEO_MESSAGES[number], fields, near_ms, sent_ms)
        return ephemerides.kepler(sv, fields, near_ms, sent_ms)

    def _glonass(self, sv: str, fields: _Fields, near_ms: int) -> Ephemeris:
        if not (fields["x_m"] or fields["y_m"] or fields["z_m"]) or fields["tb_ms"] > DAY_MS:
            raise ValueError("no such orbit")
        frame_ms, number = (fields["hours"] * 120 + fields["half_minutes"]) * 30_000, int(fields["channel"])
        toe_ms, sent_ms = (
            ephemerides.from_moscow(int(day_ms), near_ms, self._context.leap_seconds)
            for day_ms in (fields["tb_ms"], frame_ms)
        )
        found = ephemerides.glonass(sv, number - FREQUENCY_NUMBER_BIAS, fields, toe_ms, sent_ms)
        self._context.frequency_numbers[sv] = number - FREQUENCY_NUMBER_BIAS
        return found

    def _sbas(self, sv: str, fields: _Fields, near_ms: int) -> Ephemeris:
        state, clock = [fields[name] for name in ephemerides.STATE], (fields["af0_s"], fields["af1_sps"])
        iodn, ura, t0_s = (int(fields[name]) for name in ("iode", "ura", "t0_s"))
        found = ephemerides.sbas(sv, state, clock, iodn=iodn, ura=ura, t0_s=t0_s, sent_ms=near_ms)
        if self._context.now_ms is None:
            found.sent_s = None
        return found


def _near_toe_ms(system: str, week: int, toe_s: float, now_ms: int) -> int:
    """Senders differ on whether the week is that of the orbit or of its broadcast, so it counts only if far off."""
    now_week = now_ms // WEEK_MS
    week = week + _FIRST_WEEKS[system] if system in _FIRST_WEEKS else nearest(week, ROLLOVER_WEEKS, now_week)
    stated_ms = week * WEEK_MS + int(toe_s) * 1000
    return now_ms if abs(nearest(stated_ms - now_ms, WEEK_MS, 0)) < DAY_MS and abs(week - now_week) <= 1 else stated_ms

"""Makes `Ephemeris` records from numbers, wherever those came from: raw pages or a receiver's own decoding.

Messages give their times within a week or a day, in their own system's time. Each is placed nearest to a GPS time
that the caller knows. Every function raises ValueError for numbers that describe no orbit.
"""

from collections.abc import Mapping, Sequence
from math import isfinite

from gnsslogd.model.gpstime import BEIDOU_LAG_S, DAY_MS, HOUR_MS, WEEK_MS, WEEK_S, LeapSeconds, nearest, week_and_tow
from gnsslogd.model.records import Ephemeris
from gnsslogd.model.signals import FREQUENCY_NUMBERS

MOSCOW_MS = 3 * HOUR_MS
# The names of GLONASS's and SBAS's state, in the order in which `glonass` and `sbas` take it.
STATE = ("x_m", "y_m", "z_m", "x_mps", "y_mps", "z_mps", "x_mps2", "y_mps2", "z_mps2")

_URA_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0, 1024.0, 2048.0, 4096.0)


def ura_m(index: int) -> float | None:
    """The accuracy index of every system but Galileo and GLONASS."""
    return _URA_M[index] if index < len(_URA_M) else None


def sisa_m(index: int) -> float | None:
    """Galileo's accuracy index: the step doubles at 0.5 m, 1 m and 2 m."""
    for first_index, first_cm, step_cm in ((100, 200, 16), (75, 100, 4), (50, 50, 2), (0, 0, 1)):
        if first_index <= index <= 125:
            return (first_cm + (index - first_index) * step_cm) / 100
    return None


def kepler(sv: str, fields: Mapping[str, float | None], near_ms: int, sent_ms: int | None) -> Ephemeris:
    """From fields under the record's names. The accuracy may be an index instead, named `ura` or `sisa`."""
    values = {name: value for name, value in fields.items() if value is not None}
    if not (
        all(map(isfinite, values.values())) and 4000 < values["sqrt_a_sqrtm"] < 8000 and values["toe_s"] < 2 * WEEK_S
    ):
        raise ValueError("no such orbit")
    lag_s = BEIDOU_LAG_S if sv[0] == "C" else 0
    toe_ms = nearest(round((values.pop("toe_s") + lag_s) * 1000), WEEK_MS, near_ms)
    toc_ms = nearest(round((values.pop("toc_s") + lag_s) * 1000), WEEK_MS, toe_ms)
    found = _clock(sv, toe_ms, toc_ms, sent_ms, values.pop("af0_s"), values.pop("af1_sps"))
    for name, metres in (("ura", ura_m), ("sisa", sisa_m)):
        if name in values:
            found.accuracy_m = metres(int(values.pop(name)))
    for name, value in values.items():
        setattr(found, name, value)
    return found


def galileo(sv: str, message: str, fields: Mapping[str, float | None], near_ms: int, sent_ms: int | None) -> Ephemeris:
    """Like `kepler`, but the health is in parts such as `e1_health` and `e1_invalid`, for the signals that have one."""
    values, health = dict(fields), 0
    for signal in ("e5b", "e5a", "e1"):  # RINEX's order, from the highest bits.
        status, invalid = (int(values.pop(f"{signal}_{part}", 0) or 0) for part in ("health", "invalid"))
        health = health << 3 | status << 1 | invalid
    found = kepler(sv, values, near_ms, sent_ms)
    found.message, found.health = message, health
    return found


def glonass(sv: str, frequency_number: int, fields: Mapping[str, float], toe_ms: int, sent_ms: int | None) -> Ephemeris:
    """From `STATE`, `tau_s`, `gamma`, `health` and `age_days`. `from_moscow` gives the two GPS times."""
    if frequency_number not in FREQUENCY_NUMBERS:
        raise ValueError("no such frequency")
    found = _clock(sv, toe_ms, toe_ms, sent_ms, -fields["tau_s"], fields["gamma"])
    _set_state(found, [fields[name] for name in STATE])
    found.frequency_number = frequency_number
    found.health, found.age_days = int(fields["health"]), int(fields["age_days"])
    return found


def from_moscow(day_ms: int, near_ms: int, leap_seconds: LeapSeconds) -> int:
    """The GPS time of a GLONASS time of day, with the leap seconds of its own day and not those of `near_ms`."""
    return leap_seconds.to_gps(*divmod(nearest(day_ms - MOSCOW_MS, DAY_MS, near_ms), DAY_MS))


def sbas(
    sv: str, state: Sequence[float], clock: Sequence[float], *, iodn: int, ura: int, t0_s: int, sent_ms: int
) -> Ephemeris:
    """`clock` is the offset and the drift. `t0_s` may count from the start of the day or of the week."""
    if not any(state[:3]):
        raise ValueError("no such orbit")
    toe_ms = nearest(t0_s * 1000, DAY_MS, sent_ms)
    found = _clock(sv, toe_ms, toe_ms, sent_ms, *clock)
    _set_state(found, state)
    found.iode, found.accuracy_m = iodn, ura_m(ura)
    found.health = int(found.accuracy_m is None)  # The last index means "do not use for ranging".
    return found


def _clock(sv: str, toe_ms: int, toc_ms: int, sent_ms: int | None, af0_s: float, af1_sps: float) -> Ephemeris:
    if not (isfinite(af0_s) and isfinite(af1_sps)):
        raise ValueError("no such clock")
    week, toe_s = week_and_tow(toe_ms)
    sent_s = None if sent_ms is None else (sent_ms - week * WEEK_MS) / 1000
    return Ephemeris(sv, week, toe_s, (toc_ms - week * WEEK_MS) / 1000, af0_s, af1_sps, sent_s=sent_s)


def _set_state(ephemeris: Ephemeris, state: Sequence[float]) -> None:
    if not all(map(isfinite, state)):
        raise ValueError("no such orbit")
    x, y, z, vx, vy, vz, ax, ay, az = state
    ephemeris.position_m, ephemeris.velocity_mps, ephemeris.acceleration_mps2 = (x, y, z), (vx, vy, vz), (ax, ay, az)

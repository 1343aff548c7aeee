"""The navigation file. Records keep GPS time; here each system gets its own time scale back."""

from collections.abc import Iterable, Iterator

from gnsslogd.export.rinex import header
from gnsslogd.export.rinex.header import line
from gnsslogd.model.gpstime import BEIDOU_FIRST_WEEK, BEIDOU_LAG_S, TABLE, WEEK_MS, WEEK_S, instant, to_datetime
from gnsslogd.model.records import Ephemeris, Ionosphere, UtcOffset

# Which signals carried the message, and which pair of frequencies its clock is for.
_GALILEO_SOURCES = {"I/NAV": 0b10_0000_0101, "F/NAV": 0b01_0000_0010}
_UNKNOWN_TIME = 0.9999e9
_WORST_ACCURACY_M = 8192.0


def header_lines(
    systems: set[str], agency: str | None, ionosphere: Ionosphere | None, utc: UtcOffset | None
) -> list[str]:
    lines = header.opening("N: GNSS NAV DATA", systems, agency)
    if ionosphere:
        for name, coefficients in (("GPSA", ionosphere.alpha), ("GPSB", ionosphere.beta)):
            lines.append(
                line(f"{name} " + "".join(_number(value, 12, 4) for value in coefficients), "IONOSPHERIC CORR")
            )
    if utc:
        polynomial = f"GPUT {_number(utc.a0_s, 17, 10)}{_number(utc.a1_sps, 16, 9)} {utc.tow:6.0f} {utc.week:4}"
        lines += [line(polynomial, "TIME SYSTEM CORR"), line(f"{utc.leap_s:6}", "LEAP SECONDS")]
    return [*lines, header.END]


def body(ephemerides: Iterable[Ephemeris]) -> Iterator[str]:
    for ephemeris in ephemerides:
        toc_ms, values = _glonass(ephemeris) if ephemeris.sv[0] == "R" else _kepler(ephemeris)
        cells = [_number(value or 0, 19, 12) for value in values]
        yield f"{ephemeris.sv} {to_datetime(toc_ms):%Y %m %d %H %M %S}{''.join(cells[:3])}\n"
        for start in range(3, len(cells), 4):
            yield f"    {''.join(cells[start : start + 4])}\n"


def _number(value: float, width: int, decimals: int) -> str:
    """An exponent of three digits would shift the columns."""
    return f"{value + 0.0 if 1e-99 < abs(value) < 1e99 else 0.0:{width}.{decimals}E}"


def _kepler(orbit: Ephemeris) -> tuple[int, list[float | None]]:
    system = orbit.sv[0]
    lag_s = BEIDOU_LAG_S if system == "C" else 0
    weeks, toe_s = divmod(orbit.toe_s - lag_s, WEEK_S)
    week = orbit.week + weeks - (BEIDOU_FIRST_WEEK if system == "C" else 0)
    sent_s = _UNKNOWN_TIME if orbit.sent_s is None else orbit.sent_s - lag_s - weeks * WEEK_S
    accuracy_m = _WORST_ACCURACY_M if orbit.accuracy_m is None else orbit.accuracy_m
    own: list[float | None]
    if system == "E":
        accuracy_m = -1 if orbit.accuracy_m is None else orbit.accuracy_m
        source = _GALILEO_SOURCES.get(orbit.message or "")
        own = [source, week, 0, accuracy_m, orbit.health, orbit.tgd_s, orbit.tgd2_s, sent_s, 0]
    elif system == "C":
        own = [0, week, 0, accuracy_m, orbit.health, orbit.tgd_s, orbit.tgd2_s, sent_s, orbit.iodc]
    else:
        # GPS wants hours, where 0 stands for "more than four"; QZSS wants the flag itself.
        fit = orbit.fit_flag if system == "J" else 0 if orbit.fit_flag else 4
        own = [orbit.l2_codes, week, orbit.l2p_flag, accuracy_m, orbit.health, orbit.tgd_s, orbit.iodc, sent_s, fit]
    return instant(orbit.week, orbit.toc_s - lag_s), [
        *(orbit.af0_s, orbit.af1_sps, orbit.af2_sps2),
        *(orbit.iode, orbit.crs_m, orbit.delta_n_radps, orbit.m0_rad),
        *(orbit.cuc_rad, orbit.eccentricity, orbit.cus_rad, orbit.sqrt_a_sqrtm),
        *(toe_s, orbit.cic_rad, orbit.omega0_rad, orbit.cis_rad),
        *(orbit.i0_rad, orbit.crc_m, orbit.omega_rad, orbit.omega_dot_radps),
        orbit.idot_radps,
        *own,
    ]


def _glonass(orbit: Ephemeris) -> tuple[int, list[float | None]]:
    toe_ms = instant(orbit.week, orbit.toe_s)
    # The reference time is a whole quarter hour of UTC, which also holds for leap seconds that the table lacks.
    utc_ms = round((toe_ms - 1000 * TABLE.at(toe_ms)) / 900_000) * 900_000
    sent_ms = instant(orbit.week, orbit.toe_s if orbit.sent_s is None else orbit.sent_s) - (toe_ms - utc_ms)
    values: list[float | None] = [orbit.af0_s, orbit.af1_sps, sent_ms % WEEK_MS / 1000]
    state = orbit.position_m, orbit.velocity_mps, orbit.acceleration_mps2
    for axis, last in enumerate((orbit.health, orbit.frequency_number, orbit.age_days)):
        values += [*(vector[axis] / 1000 if vector else None for vector in state), last]
    return utc_ms, values

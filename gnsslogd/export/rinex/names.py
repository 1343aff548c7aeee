"""RINEX 3 long file names, like ROOF00BEL_R_20263541300_01H_01S_MO.rnx."""

import re

from gnsslogd.export.rinex.header import system_letter, text
from gnsslogd.model.gpstime import DAY_MS, HOUR_MS, to_datetime

_UNITS_MS = (("D", DAY_MS), ("H", HOUR_MS), ("M", 60_000), ("S", 1000))


def station_name(marker: str, country: str | None, monument: int = 0) -> str:
    """A second antenna counts as another monument, so that its files do not take the first one's names."""
    letters = re.sub("[^A-Z0-9]", "", text(marker, 60).upper())
    if re.fullmatch("[A-Z0-9]{4}[0-9]{2}[A-Z]{3}", letters):
        return letters[:6] + (country or letters[6:])
    return f"{letters[:4]:X<4}{monument}0{country or 'XXX'}"


def stem(station: str, start_ms: int, length_ms: int) -> str:
    return f"{station}_R_{to_datetime(start_ms):%Y%j%H%M}_{_period(length_ms)}"


def observation_name(file_stem: str, interval_ms: int | None, systems: set[str]) -> str:
    return f"{file_stem}_{_rate(interval_ms)}_{system_letter(systems)}O.rnx"


def navigation_name(file_stem: str, systems: set[str]) -> str:
    return f"{file_stem}_{system_letter(systems)}N.rnx"


def _period(length_ms: int) -> str:
    """Exact if a unit allows, else rounded up in the smallest unit that fits two digits."""
    units = _UNITS_MS[:3]
    exact = [(unit, size) for unit, size in units if length_ms % size == 0]
    for unit, size in (*exact, *reversed(units)):
        if (count := max(1, -(-length_ms // size))) < 100:
            return f"{count:02}{unit}"
    return "00U"


def _rate(interval_ms: int | None) -> str:
    if interval_ms is None:
        return "00U"
    if interval_ms < 1000 and 1000 % interval_ms == 0:
        hertz = 1000 // interval_ms
        return f"{hertz:02}Z" if hertz < 100 else f"{hertz // 100:02}C"
    exact = (
        f"{interval_ms // size:02}{unit}"
        for unit, size in _UNITS_MS
        if interval_ms % size == 0 and interval_ms < 100 * size
    )
    return next(exact, "00U")

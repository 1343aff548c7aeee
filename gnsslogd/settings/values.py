"""The kinds of value that settings and command-line options share. Each refusal says what is allowed."""

import re
import time
from contextlib import suppress
from datetime import date, datetime
from ipaddress import ip_address
from typing import NamedTuple

from gnsslogd.errors import UsageError
from gnsslogd.model.gpstime import DAY_MS, HOUR_MS, from_datetime, from_unix, to_datetime
from gnsslogd.model.signals import SYSTEMS
from gnsslogd.model.text import quoted
from gnsslogd.model.units import DURATION_UNITS_MS, SIZE_UNITS, quantity

_TCP = "tcp://"
_ADDRESS = re.compile(r"(?:\[([0-9a-f:.]+)\]:|([a-z0-9._-]{1,253}):)?([0-9]{1,5})", re.IGNORECASE | re.ASCII)
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Address(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _refusal(text: str, kind: str, allowed: str) -> UsageError:
    return UsageError(f"{quoted(text)} is not {kind}. Allowed: {allowed}")


def parse_boolean(text: str) -> bool:
    if text.lower() not in _BOOLEANS:
        raise _refusal(text, "a boolean", "true or false")
    return _BOOLEANS[text.lower()]


def parse_baud(text: str) -> int | None:
    """None stands for `auto`."""
    if text.lower() == "auto":
        return None
    if not (re.fullmatch("[0-9]{3,7}", text) and 300 <= int(text) <= 4_000_000):
        raise _refusal(text, "a baud rate", '300 to 4000000, or "auto"')
    return int(text)


def parse_duration_ms(text: str) -> int:
    duration_ms = round(quantity(text, DURATION_UNITS_MS) or 0)
    if not duration_ms:
        raise UsageError(
            f'{quoted(text)} is not a duration. Allowed: a number above 0 with a unit, like "30s" or "90 days"'
        )
    return duration_ms


def parse_size(text: str) -> int:
    size = quantity(text, SIZE_UNITS)
    if size is None:
        raise UsageError(f'{quoted(text)} is not a size. Allowed: a number with a unit, like "200MB" or "20G"')
    return round(size)


def parse_rotation_ms(text: str) -> int:
    period_ms = parse_duration_ms(text)
    if period_ms < 10_000 or period_ms % 1000 or DAY_MS % period_ms:
        raise _refusal(text, "a rotation period", 'whole seconds that divide a day, from "10s" to "1d"')
    return period_ms


def parse_rinex_period_ms(text: str) -> int:
    """A RINEX name counts in two digits of days, hours or minutes."""
    period_ms = parse_duration_ms(f"1{text}" if text.lower() in ("day", "hour") else text)
    if DAY_MS % period_ms or period_ms % (60_000 if period_ms < 100 * 60_000 else HOUR_MS):
        raise _refusal(text, "a period", 'whole minutes or hours that divide a day, like "15min", "1h" or "1d"')
    return period_ms


def parse_retention_ms(text: str) -> int:
    if re.search(r"[0-9.]\s*m\s*$", text.lower()):
        raise _refusal(text, "clear: minutes or months", 'a duration in min, h or d, like "90d"')
    return parse_duration_ms(text)


def parse_thinning_ms(text: str) -> int | None:
    """0 keeps every epoch, and None keeps none."""
    if text.lower() in _BOOLEANS:
        return 0 if parse_boolean(text) else None
    try:
        return parse_duration_ms(text)
    except UsageError:
        raise _refusal(text, "an interval", 'true, false, or a duration like "30s"') from None


def parse_size_limit(text: str) -> int:
    if size := parse_size(text):
        return size
    raise _refusal(text, "a limit", 'a size above 0, like "20GB"; leave it out for no limit')


def parse_date(text: str) -> date:
    with suppress(ValueError):
        if 1980 <= (day := date.fromisoformat(text)).year < 2100:
            return day
    raise _refusal(text, "a date", "YYYY-MM-DD, from 1980 to 2099")


def parse_gps_time_ms(text: str) -> int:
    """`today` and `yesterday` stand for a date, by the host's clock."""
    if match := re.fullmatch(r"(today|yesterday)(?:[t ](.+))?", text.lower()):
        day = to_datetime(from_unix(time.time()) - DAY_MS * (match[1] == "yesterday"))
        text = f"{day:%Y-%m-%d}T{match[2] or '00:00'}"
    with suppress(ValueError):
        if (reading := datetime.fromisoformat(text)).tzinfo is None and 1981 <= reading.year < 2137:
            return from_datetime(reading)
    raise _refusal(text, "a GPS time", "today, yesterday, 2026-12-20 or 2026-12-20T13:00:00, without a zone")


def parse_interval_ms(text: str) -> int:
    """A bare number means seconds, as in other converters."""
    return parse_duration_ms(f"{text}s" if text[-1:].isdigit() else text)


def parse_systems(text: str) -> str:
    by_name = {name.upper(): letter for letter, name in SYSTEMS.items()}
    letters = "".join(by_name.get(word, word) for word in re.split(r"[\s,+]+", text.upper()))
    if not letters or set(letters) - SYSTEMS.keys():
        raise _refusal(text, "a list of systems", ", ".join(f"{letter} ({name})" for letter, name in SYSTEMS.items()))
    return letters


def parse_zone_minutes(text: str) -> int:
    match = re.fullmatch(r"([+-]?)([0-9]{1,2})(?::([0-5][0-9]))?", text)
    if not match:
        raise _refusal(text, "a zone", 'hours and minutes, like "+05:45" or "-03:30"')
    return (int(match[2]) * 60 + int(match[3] or 0)) * (-1 if match[1] == "-" else 1)


def parse_height_m(text: str) -> float:
    with suppress(ValueError):
        if abs(height_m := float(text)) < 10_000:
            return height_m
    raise _refusal(text, "a height", "metres, like 1.234")


def parse_latitude_deg(text: str) -> float:
    with suppress(ValueError):
        if abs(lat_deg := float(text)) <= 90:
            return lat_deg
    raise _refusal(text, "a latitude", "degrees from -90 to 90, like 47.123456789")


def parse_longitude_deg(text: str) -> float:
    with suppress(ValueError):
        if abs(lon_deg := float(text)) <= 180:
            return lon_deg
    raise _refusal(text, "a longitude", "degrees from -180 to 180, like 8.123456789")


def parse_mask_deg(text: str) -> float:
    if not re.fullmatch(r"[1-8]?[0-9](\.[0-9]{1,6})?", text):
        raise _refusal(text, "an elevation mask", "degrees from 0 to 89, like 15")
    return float(text)


def parse_country(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise _refusal(text, "a country", 'three letters (ISO 3166), like "BEL"')
    return text.upper()


def parse_listen_address(text: str) -> Address:
    """A bare port number means loopback."""
    match = _ADDRESS.fullmatch(text)
    if not (match and 0 < int(match[3]) < 65_536):
        raise _refusal(text, "an address", '"host:port", or a port number from 1 to 65535')
    host = (match[1] or match[2] or "127.0.0.1").lower()
    if not all(0 < len(label) < 64 for label in host.rstrip(".").split(".")):
        raise _refusal(text, "an address", "a host name whose parts have 1 to 63 characters")
    return Address(host, int(match[3]))


def parse_port(text: str) -> str:
    if text.lower().startswith(_TCP) and ":" in text[len(_TCP) :]:
        return f"{_TCP}{parse_listen_address(text[len(_TCP) :].rstrip('/'))}"
    if "://" in text or not text or not text.isprintable():
        raise _refusal(text, "a port", 'a device like "/dev/ttyUSB0", or "tcp://host:port"')
    return text


def tcp_address(port: str) -> Address | None:
    return parse_listen_address(port.removeprefix(_TCP)) if port.startswith(_TCP) else None


def check_receiver_name(name: str) -> None:
    """A name becomes a folder, so it must not be able to lead anywhere else."""
    if not _NAME.fullmatch(name):
        raise _refusal(
            name, "a receiver's name", "up to 64 letters, digits, _ . and -, starting with a letter or digit"
        )


def name_for_port(port: str) -> str:
    last = port.rstrip("/").rpartition("/")[2]
    return re.sub(r"[^A-Za-z0-9_.]+", "-", f"pts{last}" if last.isdigit() else last).strip("-_.")[:56] or "gnss"

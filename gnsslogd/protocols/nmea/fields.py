"""The field types of NMEA. Each reads an empty field as None, and raises ValueError on an impossible one."""

from datetime import date

from gnsslogd.model.gpstime import day_number
from gnsslogd.model.signals import numbering

_FIRST_REAL_YEAR = 1981  # A receiver that does not know the date counts from January 1980.
_LAST_YEAR = 2136

_MIXED = numbering(
    ("G", 1, 32, 0),
    ("S", 33, 64, 13),
    ("R", 65, 96, 64),
    ("S", 120, 158, 100),
    ("J", 193, 200, 192),
    ("C", 201, 263, 200),
    ("E", 301, 336, 300),
    ("C", 401, 463, 400),
)
_GLONASS = numbering(("R", 1, 32, 0), ("R", 65, 96, 64))
_GALILEO = numbering(("E", 1, 36, 0), ("E", 101, 136, 100), ("E", 301, 336, 300))
_BEIDOU = numbering(("C", 1, 63, 0), ("C", 101, 163, 100), ("C", 201, 263, 200), ("C", 401, 463, 400))
_QZSS = numbering(("J", 1, 10, 0), ("J", 193, 202, 192))
_NAVIC = numbering(("I", 1, 14, 0))
_BY_TALKER = {"GL": _GLONASS, "GA": _GALILEO, "GB": _BEIDOU, "BD": _BEIDOU, "GQ": _QZSS, "QZ": _QZSS, "GI": _NAVIC}
_BY_SYSTEM_ID = {"1": _MIXED, "2": _GLONASS, "3": _GALILEO, "4": _BEIDOU, "5": _QZSS, "6": _NAVIC}


def satellite_names(address: str, system_id: str = "") -> dict[int, str]:
    """How a sentence numbers its satellites: by NMEA 4.10's system id, else by its talker."""
    return _BY_SYSTEM_ID.get(system_id) or _BY_TALKER.get(address[:2], _MIXED)


class Within(dict[str, float | None]):
    """Reads a field by look-up, as None outside a range. The usual spellings are in the table; others are parsed."""

    def __init__(self, low: int, high: int) -> None:
        super().__init__({f"{value:0{width}}": value for value in range(low, high + 1) for width in (2, 3)})
        self[""] = None
        self._low, self._high = low, high

    def __missing__(self, field: str) -> float | None:
        return value if self._low <= (value := float(field)) <= self._high else None


def number(field: str) -> float | None:
    if not field:
        return None
    value = float(field)
    if not -1e10 < value < 1e10:
        raise ValueError("not a finite number")
    return value


def scaled(field: str, factor: float, digits: int) -> float | None:
    value = number(field)
    return None if value is None else round(value * factor, digits)


def count(field: str) -> int | None:
    if not field:
        return None
    if not 0 <= (value := int(field)) < 65_536:
        raise ValueError("not a count")
    return value


def bearing(field: str) -> float | None:
    value = number(field)
    if value is not None and not 0 <= value <= 360:
        raise ValueError("not a bearing")
    return value


def dilution(field: str) -> float | None:
    """Receivers write 0 or 99.99 for a dilution of precision that they do not have."""
    value = number(field)
    return value if value and 0 < value < 99 else None


def time_of_day_ms(field: str) -> int | None:
    if not field:
        return None
    if len(field) < 6 or not field[:6].isdigit():
        raise ValueError("not a time")
    hours, minutes, seconds = int(field[:2]), int(field[2:4]), float(field[4:])
    if hours > 23 or minutes > 59 or seconds >= (61 if (hours, minutes) == (23, 59) else 60):
        raise ValueError("not a time")
    return (hours * 60 + minutes) * 60_000 + round(seconds * 1000)


def day(day_of_month: str, month: str, year: str) -> int | None:
    if not (day_of_month.strip("0") and month.strip("0") and year):
        return None
    full_year = int(year)
    if len(year) <= 2:
        full_year += 1900 if full_year >= 80 else 2000
    if full_year > _LAST_YEAR or len(day_of_month) > 2 or len(month) > 2:
        raise ValueError("not a date")
    if full_year < _FIRST_REAL_YEAR:
        return None
    return day_number(date(full_year, int(month), int(day_of_month)))


def position(latitude: str, north_south: str, longitude: str, east_west: str) -> tuple[float | None, float | None]:
    if not (latitude and longitude):
        return None, None
    return _angle(latitude, north_south, ("N", "S"), 90), _angle(longitude, east_west, ("E", "W"), 180)


def _angle(field: str, side: str, sides: tuple[str, str], limit: int) -> float:
    whole_degrees, minutes = divmod(float(field), 100)
    angle = whole_degrees + minutes / 60
    if not (minutes < 60 and 0 <= angle <= limit):
        raise ValueError("not a coordinate")
    # A degree needs two more decimals than a minute to keep its resolution.
    angle = round(angle, len(field.partition(".")[2]) + 2)
    return -angle if sides.index(side.upper()) else angle

"""GPS time and UTC. An instant is whole milliseconds since 1980-01-06; a UTC day is counted from that date too."""

from bisect import bisect_right, insort
from datetime import date, datetime, timedelta
from functools import lru_cache

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
WEEK_MS = 7 * DAY_MS
WEEK_S = WEEK_MS // 1000
ROLLOVER_WEEKS = 1024
ROLLOVER_MS = ROLLOVER_WEEKS * WEEK_MS
LAST_WEEK = 8191  # The year 2137. A later week is damage, not a date.
BEIDOU_LAG_S = 14
BEIDOU_FIRST_WEEK = 1356

_ORIGIN = datetime(1980, 1, 6)  # noqa: DTZ001 - GPS time has no zone
_ORIGIN_UNIX_S = 315_964_800


def day_number(day: date) -> int:
    return day.toordinal() - _ORIGIN.toordinal()


# The first day after each leap second. The IERS has announced no other before July 2027.
_LEAP_DAYS = [
    day_number(date(year, month, 1))
    for month, years in (
        (1, (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)),
        (7, (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)),
    )
    for year in years
]


class LeapSeconds:
    """Converts between GPS time and UTC by the table, corrected by what one receiver says."""

    def __init__(self) -> None:
        self._days = sorted(_LEAP_DAYS)
        self._correction_s = 0

    def on_day(self, day: int) -> int:
        return bisect_right(self._days, day) + self._correction_s

    def to_gps(self, day: int, day_ms: int) -> int:
        return day * DAY_MS + day_ms + 1000 * self.on_day(day)

    def to_utc(self, gps_ms: int) -> tuple[int, int]:
        """The UTC day and the time within it, which passes 24 h during a leap second."""
        day = gps_ms // DAY_MS
        day_ms = gps_ms % DAY_MS - 1000 * self.on_day(day)
        if day_ms >= 0:
            return day, day_ms
        return day - 1, gps_ms - self.to_gps(day - 1, 0)

    def at(self, gps_ms: int) -> int:
        return self.on_day(self.to_utc(gps_ms)[0])

    def adopt(self, leap_s: int, gps_ms: int) -> None:
        """Believe the receiver, except beside a known leap second, where makes differ on when the count changes."""
        if (
            0 < leap_s < 60
            and (error_s := leap_s - self.at(gps_ms))
            and self.at(gps_ms - 2000) == self.at(gps_ms + 2000)
        ):
            self._correction_s += error_s

    def saw_second_60(self, day: int) -> None:
        """Learn a leap second that is newer than the table. One can fall only at the end of June or December."""
        next_day = to_datetime((day + 1) * DAY_MS)
        if day >= self._days[-1] and (next_day.month, next_day.day) in ((1, 1), (7, 1)):
            insort(self._days, day + 1)


TABLE = LeapSeconds()


def instant(week: int, tow_s: float) -> int:
    return week * WEEK_MS + round(tow_s * 1000)


def week_and_tow(gps_ms: int) -> tuple[int, float]:
    week, tow_ms = divmod(gps_ms, WEEK_MS)
    return week, tow_ms / 1000


def nearest(value: int, modulus: int, reference: int) -> int:
    """The number closest to `reference` that equals `value` modulo `modulus`."""
    return reference + (value - reference + modulus // 2) % modulus - modulus // 2


def to_datetime(gps_ms: int) -> datetime:
    """The calendar reading of a GPS clock: no leap seconds applied."""
    return _ORIGIN + timedelta(milliseconds=gps_ms)


def from_datetime(reading: datetime) -> int:
    return (reading - _ORIGIN) // timedelta(milliseconds=1)


def from_unix(seconds: float) -> int:
    return TABLE.to_gps(*_split_unix(seconds))


def gps_text(gps_ms: int) -> str:
    return to_datetime(gps_ms).isoformat(" ", "milliseconds" if gps_ms % 1000 else "seconds")


def time_of_day_text(day_ms: int) -> str:
    minutes = min(day_ms // 60_000, 1439)  # The last minute of a day may have a second 60.
    seconds, milliseconds = divmod(day_ms - minutes * 60_000, 1000)
    return "%02d:%02d:%02d.%03d" % (minutes // 60, minutes % 60, seconds, milliseconds)


def parse_time_of_day_ms(text: str) -> int:
    hours, minutes, seconds = map(float, text.split(":"))
    return round((hours * 3600 + minutes * 60 + seconds) * 1000)


def utc_text(day: int, day_ms: int) -> str:
    return f"{_date_text(day)}T{time_of_day_text(day_ms)}Z"


def unix_text(seconds: float) -> str:
    return utc_text(*_split_unix(seconds))


def _split_unix(seconds: float) -> tuple[int, int]:
    return divmod(round((seconds - _ORIGIN_UNIX_S) * 1000), DAY_MS)


@lru_cache(maxsize=4)
def _date_text(day: int) -> str:
    return to_datetime(day * DAY_MS).date().isoformat()

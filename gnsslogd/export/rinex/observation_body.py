"""The body of an observation file: its epochs and events in the order of time."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from gnsslogd.export.rinex.columns import Columns
from gnsslogd.model.gpstime import to_datetime

TICKS_A_MS = 10_000

_EXTERNAL_EVENT = 5


class CarriedSlips:
    """Carries each slip in an epoch that was left out to that signal's next phase, across files too."""

    def __init__(self, slips: Iterator[tuple[int, str, str]]) -> None:
        self._slips = slips
        self._next = next(slips, None)
        self._pending: set[tuple[str, str]] = set()

    def applied(self, gps_ms: int, lines: str, columns: Columns) -> str:
        while self._next and self._next[0] < gps_ms:
            self._pending.add(self._next[1:])
            self._next = next(self._slips, None)
        for signal in list(self._pending):
            if flagged := columns.with_slip(lines, *signal):
                lines = flagged
                self._pending.remove(signal)
        return lines


def body(
    epochs: Iterable[tuple[int, float, str, str]], columns: Columns, slips: CarriedSlips, events: Iterator[int]
) -> Iterator[str]:
    """The times of `events` are in steps of 0.1 microseconds, as RINEX resolves them."""
    event = next(events, None)
    for gps_ms, tag_offset_s, layout, text in epochs:
        tag = gps_ms * TICKS_A_MS + round(tag_offset_s * 1000 * TICKS_A_MS)
        while event is not None and event < tag:
            yield _event_line(event)
            event = next(events, None)
        yield f"> {_time_text(tag)}  0{slips.applied(gps_ms, columns.fitted(text, layout), columns)}\n"
    yield from map(_event_line, [] if event is None else [event, *events])


def _event_line(ticks: int) -> str:
    return f"> {_time_text(ticks)}  {_EXTERNAL_EVENT}  0\n"


def _time_text(ticks: int) -> str:
    minute, into_minute = divmod(ticks, 60_000 * TICKS_A_MS)
    return f"{_minute_text(minute)}{into_minute / TICKS_A_MS / 1000:11.7f}"


@lru_cache(maxsize=1)
def _minute_text(minute: int) -> str:
    return f"{to_datetime(minute * 60_000):%Y %m %d %H %M}"

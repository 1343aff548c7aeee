"""Places RTCM's time tags, which have no week, nearest to a time that the stream or its caller has given."""

from gnsslogd.model.gpstime import BEIDOU_LAG_S, DAY_MS, HOUR_MS, WEEK_MS, nearest
from gnsslogd.protocols.broadcast.ephemerides import MOSCOW_MS
from gnsslogd.protocols.tag_grid import TagGrid
from gnsslogd.protocols.wire import BINARY, Context, ObsSource, Report

GLONASS_DAY_BITS = 27
UNKNOWN_DAY = 7

_MOST_STATIONS = 16
_WITNESSES = 3  # That it takes to overrule a date. One satellite's ephemeris may be weeks old.
_FRESH_MS = 4 * HOUR_MS


class Clock:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._grids: dict[int, TagGrid] = {}  # By station.
        self._open_tag: tuple[int, int] | None = None  # The station and time of a message that said "more follow".
        self._latest_tag_ms: int | None = None
        self._dissent: set[str] = set()

    @property
    def reference_ms(self) -> int | None:
        return self._context.near_ms if self._context.now_ms is None else self._context.now_ms

    def tag_ms(self, system: str, field: int, station: int, more_follow: bool) -> int | None:
        """The GPS time of an observation message's time field, or None while the week is unknown."""
        if (reference_ms := self.reference_ms) is None:
            return None
        if system == "R":
            day, day_ms = divmod(field, 1 << GLONASS_DAY_BITS)
            if day_ms >= DAY_MS + 1000:
                raise ValueError("time tag out of range")
            utc_ms = nearest(day * DAY_MS + day_ms - MOSCOW_MS, DAY_MS if day == UNKNOWN_DAY else WEEK_MS, reference_ms)
            tag_ms = self._context.leap_seconds.to_gps(*divmod(utc_ms, DAY_MS))
            is_of_week = day != UNKNOWN_DAY
        else:
            if field > WEEK_MS:
                raise ValueError("time tag out of range")
            tag_ms, is_of_week = nearest(field, WEEK_MS, reference_ms), True
            if system == "C" and self._open_tag != (station, tag_ms):  # Early firmware tags BeiDou in GPS time.
                tag_ms += 1000 * BEIDOU_LAG_S
        if is_of_week:
            self._context.near_ms = self._latest_tag_ms = tag_ms
        self._open_tag = (station, tag_ms) if more_follow else None
        return tag_ms

    def report(self, key: str, tag_ms: int, station: int, system: str, source: ObsSource) -> Report:
        if (grid := self._grids.get(station)) is None:
            if len(self._grids) >= _MOST_STATIONS:
                self._grids.clear()
            grid = self._grids[station] = TagGrid()
        gps_ms = grid.nominal_ms(tag_ms)
        return Report(key, BINARY, gps_ms, tag_offset_s=(tag_ms - gps_ms) / 1000, source=source, system=system)

    def hear_date(self, witness: str, gps_ms: int) -> None:
        """From a message with a whole date that lies within hours of the present."""
        context, reference_ms, tag_ms = self._context, self.reference_ms, self._latest_tag_ms
        if tag_ms is not None and abs(nearest(gps_ms - tag_ms, WEEK_MS, 0)) > _FRESH_MS:
            return
        if reference_ms is not None and (context.is_near_stated or context.now_ms is not None):
            if abs(gps_ms - reference_ms) < WEEK_MS // 2:
                self._dissent.clear()
                return
            self._dissent.add(witness)
            if len(self._dissent) < _WITNESSES:
                return
        self._dissent.clear()
        context.now_ms, context.near_ms, context.is_near_stated = None, gps_ms, True

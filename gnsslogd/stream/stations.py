"""Tells a receiver's own RTCM from that of a base station, whose corrections may be on the same line.

Where nothing but RTCM has come, it is the receiver's own. Otherwise a station is the receiver only if nothing speaks
against that: its time tags are in step with the receiver's, its ranges equal those of the receiver's own format, and
its position is the receiver's fix. Where neither ranges nor positions can be compared, it is the receiver unless that
has observations in its own format or has had an RTK fix. Of several that pass, the first is taken until it stops.
"""

from dataclasses import dataclass
from math import hypot
from statistics import median

from gnsslogd.model.geodesy import Vector, to_ecef, to_north_east_up
from gnsslogd.model.gpstime import DAY_MS, WEEK_MS, LeapSeconds, nearest
from gnsslogd.model.records import Fix
from gnsslogd.protocols.wire import FromStation, Report

_RTK = frozenset(("rtk", "rtk-float", "rtk-fixed"))
_SAME_PLACE_M, _SAME_PLACE_FOR_RTK_M = 10.0, 1.0  # Horizontally, since a fix may be that of the marker.
_DEEPEST_M = 10_000  # The antipode is straight below.
_SAME_RANGE_M = 0.1
_FEWEST_RANGES = 4
_MOST_BEHIND_MS, _MOST_AHEAD_MS = 5000, 60_000
_RECENT_REPORTS = 32
_INSTANTS_TO_TAKE_OVER = 3
_MOST_STATIONS = 64


@dataclass(slots=True)
class _Station:
    is_in_step: bool = True
    began_in_step: bool | None = None
    same_ranges: bool | None = None
    same_place: bool | None = None
    position_m: Vector | None = None  # Until it has been compared.
    waiting: Report | None = None  # Likewise.
    checked_against: Report | None = None  # The receiver's message whose time was last compared.
    latest_ms: int | None = None
    unanswered: int = 0  # Its instants since the leading station was heard.
    observes: bool = False


class Stations:
    def __init__(self, leap_seconds: LeapSeconds) -> None:
        self._leap_seconds = leap_seconds
        self._stations: dict[int, _Station] = {}
        self._leader: int | None = None
        self._timed: Report | None = None  # The receiver's latest message with a place for the time.
        self._fix: Fix | None = None
        self._observed: dict[int, Report] = {}  # The receiver's recent observations, by time of week.
        self.has_receiver = False  # Something other than RTCM has come.
        self.has_own_format = False  # And that was binary.
        self._has_observations = self._has_had_rtk = False

    @property
    def is_certain(self) -> bool:
        """Whether no station's observations would be taken as the receiver's for mere want of evidence."""
        return self.has_receiver and not any(
            self._passes(station) and not (station.same_ranges or station.same_place)
            for station in self._stations.values()
        )

    def verdicts(self) -> object:
        """What decides whose RTCM is taken."""
        history = (self._has_observations, self._has_had_rtk) if self._stations else None
        return self.has_receiver, self.has_own_format, self._leader, history

    def hear(self, report: Report) -> None:
        """Takes each message that is the receiver's for certain."""
        if report.gps_ms is not None or report.day_ms is not None or report.time_unset:
            self._timed, self.has_receiver = report, True
            self.has_own_format |= report.gps_ms is not None
        if (fix := report.fix) is not None and fix.lat_deg is not None:
            self._fix = fix
            if fix.quality in _RTK:
                self._has_had_rtk = True
        if report.obs and report.gps_ms is not None:
            self._has_observations = True
            self._observed[report.gps_ms % WEEK_MS] = report
            if len(self._observed) > _RECENT_REPORTS:
                del self._observed[next(iter(self._observed))]
            for station in self._stations.values():
                self._compare_ranges(station)

    def is_own(self, message: FromStation) -> bool:
        number, report = message.station_id, message.observed
        if (station := self._stations.get(number)) is None:
            if len(self._stations) >= _MOST_STATIONS:
                del self._stations[next(each for each in self._stations if each != self._leader)]
            station = self._stations[number] = _Station()
        station.position_m = message.position_m or station.position_m
        is_new_instant = report is not None and report.gps_ms != station.latest_ms
        if report:
            station.latest_ms, station.observes = report.gps_ms, True
            if is_new_instant or station.waiting is None:
                station.waiting = report
            if self._timed:
                self._compare_times(station, report, self._timed)
                self._compare_ranges(station)
        if self.has_receiver and not self._passes(station):
            self._leader = None if self._leader == number else self._leader
            return False
        station.unanswered += is_new_instant
        if report and (self._leader in (None, number) or station.unanswered > _INSTANTS_TO_TAKE_OVER):
            self._leader = number
            for each in self._stations.values():
                each.unanswered = 0
        return self._leader in (None, number) or not station.observes

    def rewind(self) -> None:
        """Goes back in the stream, and keeps what was concluded."""
        self._timed = self._fix = None
        self._observed.clear()
        for station in self._stations.values():
            station.waiting, station.unanswered, station.is_in_step = None, 0, station.began_in_step is not False

    def conclude(self) -> None:
        """Compares what has waited for a message from the receiver."""
        for station in self._stations.values():
            if station.waiting and self._timed and station.checked_against is None:
                self._compare_times(station, station.waiting, self._timed)
            self._compare_places(station)

    def _passes(self, station: _Station) -> bool:
        self._compare_places(station)
        if not station.is_in_step or False in (station.same_ranges, station.same_place):
            return False
        is_likely = station.observes and not (self._has_observations or self._has_had_rtk)
        return bool(station.same_ranges or station.same_place or is_likely)

    def _compare_times(self, station: _Station, report: Report, own: Report) -> None:
        """Only just after the receiver has spoken: it may do so seldom."""
        if own is station.checked_against or report.gps_ms is None:
            return
        station.checked_against = own
        if own.gps_ms is not None:
            station.is_in_step = _is_in_step(report.gps_ms - own.gps_ms)
        elif own.day_ms is not None:
            station.is_in_step = _is_in_step(self._leap_seconds.to_utc(report.gps_ms)[1] - own.day_ms)
        else:  # A receiver that does not know the time has no observations, but one sentence may merely lack it.
            station.is_in_step &= bool(station.same_ranges or station.same_place)
        if station.began_in_step is None:
            station.began_in_step = station.is_in_step

    def _compare_places(self, station: _Station) -> None:
        fix = self._fix
        if station.position_m and fix and fix.lat_deg is not None and fix.lon_deg is not None:
            own_x, own_y, own_z = to_ecef(fix.lat_deg, fix.lon_deg, 0)
            (x, y, z), station.position_m = station.position_m, None
            north_m, east_m, up_m = to_north_east_up((x - own_x, y - own_y, z - own_z), fix.lat_deg, fix.lon_deg)
            most_m = _SAME_PLACE_FOR_RTK_M if self._has_had_rtk else _SAME_PLACE_M
            station.same_place = hypot(north_m, east_m) <= most_m and up_m > -_DEEPEST_M

    def _compare_ranges(self, station: _Station) -> None:
        """RTCM may have the receiver's clock error taken out, which changes all ranges alike."""
        report = station.waiting
        if not (report and report.gps_ms is not None and (own := self._observed.get(report.gps_ms % WEEK_MS))):
            return
        station.waiting = None
        ranges_m = {(each.sv, each.signal): each.pseudorange_m for each in own.obs or ()}
        differences_m = {
            each.sv: each.pseudorange_m - own_m
            for each in reversed(report.obs or ())
            if each.pseudorange_m and (own_m := ranges_m.get((each.sv, each.signal)))
        }.values()
        if len(differences_m) >= _FEWEST_RANGES:
            common_m = median(differences_m)
            station.same_ranges = median([abs(each - common_m) for each in differences_m]) <= _SAME_RANGE_M


def _is_in_step(ahead_ms: int) -> bool:
    return -_MOST_BEHIND_MS <= nearest(ahead_ms, DAY_MS, 0) <= _MOST_AHEAD_MS

"""Passes each source's corrections on to its rover, and says how that is going."""

import time
from collections.abc import Callable, Iterator, Mapping
from math import dist

from gnsslogd.model.geodesy import Vector, to_ecef
from gnsslogd.model.records import Epoch, Fix, Record
from gnsslogd.model.status import CorrectionsStatus, ReceiverStatus
from gnsslogd.model.units import length_text, size_text
from gnsslogd.protocols.rtcm import framing
from gnsslogd.protocols.rtcm.family import WIRE as RTCM
from gnsslogd.protocols.rtcm.peeking import antenna_position, count_type, observing_station
from gnsslogd.receivers.corrections.delivery import OLDEST_S, Delivery, Outlet
from gnsslogd.receivers.corrections.second_port import SecondPort
from gnsslogd.receivers.corrections.source import NetworkSource
from gnsslogd.receivers.subscriber import Haste, Subscriber
from gnsslogd.settings.rtk import Corrections
from gnsslogd.settings.schema import ReceiverSettings, Settings
from gnsslogd.settings.values import tcp_address
from gnsslogd.stream.scanner import Piece

_DROP_NEWS_S, _STALLED_S = 60.0, 10.0
_UNOBSERVED_S = 30.0
_LONGEST_BASELINE_M = 100_000  # Ordinary RTK fixes to a third of that.
_USUAL_BAUD = 115_200
_LARGEST_PIECE = 1024

_Outlets = Callable[[str], Outlet | None]  # By the receiver's name.


class _Feed:
    def __init__(self, rover: ReceiverSettings, settings: Corrections, sharer: str | None, outlets: _Outlets) -> None:
        """`sharer` names the logged receiver whose port the corrections go to, if they go to one."""
        self.rover, self.settings = rover, settings
        self.fix: Fix | None = None  # The rover's last.
        self._port = None
        if settings.port and not sharer:
            baud = settings.port_baud or rover.baud or (rover.family.factory_baud if rover.family else _USUAL_BAUD)
            self._port = SecondPort(settings.port, baud, rover.dtr_rts)
        self._delivery = Delivery(self._port.outlet if self._port else lambda: outlets(sharer or rover.name))
        self._began = time.monotonic()
        self._types: dict[str, int] = {}
        self._base_id: int | None = None
        self._base_m: Vector | None = None
        self._observed_at: float | None = None  # Or when the base first gave its position.

    async def close(self) -> None:
        self._delivery.close()
        if self._port:
            await self._port.close()

    def position(self) -> Fix | None:
        station = self.rover.station
        surveyed = Fix("manual", station.lat_deg, station.lon_deg, station.height_m) if station.position_m() else None
        return self.fix or surveyed

    def add(self, pieces: list[Piece]) -> None:
        """Of RTCM 3, only whole checked frames pass, so that no text from a caster can reach a command line."""
        if self.settings.is_rtcm_3:
            frames = [data for wire, data in pieces if wire is RTCM and framing.type_of(data) is not None]
        else:
            frames = [
                data[at : at + _LARGEST_PIECE] for _, data in pieces for at in range(0, len(data), _LARGEST_PIECE)
            ]
        if frames and not self.rover.why_no_corrections():
            self._delivery.add(frames)
        for frame in frames if self.settings.is_rtcm_3 else ():
            self._note(frame)

    def _note(self, frame: bytes) -> None:
        count_type(frame, self._types)
        if base := antenna_position(frame):
            (self._base_id, self._base_m), self._observed_at = base, self._observed_at or time.monotonic()
        elif (station_id := observing_station(frame)) is not None:
            self._observed_at = time.monotonic()
            if station_id != self._base_id:  # A nearest-base mount has changed its base.
                self._base_id, self._base_m = station_id, None

    def describe(self, rover: ReceiverStatus, source: ReceiverStatus) -> None:
        fix, distance_m = self.position(), None
        if self._base_m and fix and fix.lat_deg is not None and fix.lon_deg is not None:
            distance_m = round(dist(self._base_m, to_ecef(fix.lat_deg, fix.lon_deg, fix.height_m or fix.msl_m or 0)), 1)
        rover.corrections = CorrectionsStatus(
            source=source.port,
            state={"logging": "receiving", "not-writing": "receiving", "absent": "not-connected"}.get(
                source.state, source.state
            ),
            last_frame_age_s=source.last_frame_age_s,
            messages=dict(sorted(self._types.items())),
            failed_checksums=sum(source.left_out.get("failed_checksum", {}).values()),
            delivered_bytes=self._delivery.delivered_bytes,
            dropped_bytes=self._delivery.dropped_bytes,
            base_id=self._base_id,
            base_distance_m=distance_m,
        )
        problems = [*(source.problems if source.state != "not-writing" else ()), *self._problems(rover)]
        rover.problems += [f"corrections: {problem}" for problem in problems]
        rover.warnings += [f"corrections: {warning}" for warning in self._warnings(rover) if not problems]

    def _problems(self, rover: ReceiverStatus) -> Iterator[str]:
        delivery, now = self._delivery, time.monotonic()
        is_stalled = now - max(self._began, delivery.last_delivery) > _STALLED_S > now - delivery.last_drop
        if problem := self.rover.why_no_corrections() or (self._port and self._port.problem):
            yield problem
        elif is_stalled and rover.state != "absent":
            yield "they arrive, but the receiver's port does not take them"

    def _warnings(self, rover: ReceiverStatus) -> Iterator[str]:
        if time.monotonic() - self._delivery.last_drop < min(_DROP_NEWS_S, rover.state_s - 2 * OLDEST_S):
            yield (
                f"{size_text(self._delivery.dropped_bytes)} were dropped after waiting {OLDEST_S:g} s: "
                "if this goes on, raise the baud rate or choose a lighter mount"
            )
        if self._observed_at and time.monotonic() - self._observed_at > _UNOBSERVED_S:
            yield "the base sends no observations, so the rover cannot fix"
        if (distance_m := (rover.corrections and rover.corrections.base_distance_m) or 0) > _LONGEST_BASELINE_M:
            yield f"the base is {length_text(distance_m)} away, which is too far for RTK: choose a nearer mount"
        if self._port and self._port.ignored_bytes > _LARGEST_PIECE:
            size = size_text(self._port.ignored_bytes)
            yield f"the receiver has sent {size} on {self.settings.port}, which is not logged"


class Feeds(Subscriber):
    def __init__(self, outlets: _Outlets) -> None:
        self._outlets, self._settings = outlets, Settings()
        self._by_rover: dict[str, _Feed] = {}
        self._by_source: dict[str, _Feed] = {}

    async def arrange(self, settings: Settings) -> None:
        """A feed whose settings are unchanged goes on undisturbed."""
        former, self._by_rover = self._by_rover, {}
        for name, feed in former.items():
            rover = settings.receivers.get(name)
            if rover and _wiring(rover, settings) == _wiring(feed.rover, self._settings):
                self._by_rover[name], feed.rover = feed, rover
            else:
                await feed.close()
        self._settings = settings
        for name, rover in settings.receivers.items():
            if rover.corrections and name not in self._by_rover:
                self._by_rover[name] = _Feed(rover, rover.corrections, _sharer(rover, settings), self._outlets)
                self._by_rover[name].fix = former[name].fix if name in former else None
        sources = {name: each.corrections_of for name, each in settings.receivers.items() if each.corrections_of}
        self._by_source = {name: self._by_rover[rover] for name, rover in sources.items()}

    def dialer(self, source: ReceiverSettings) -> NetworkSource | None:
        """For the receiver that logs a source. A radio is opened like any serial port."""
        settings, rover = source.logged_corrections, source.corrections_of
        if settings is None or not (settings.caster or tcp_address(settings.source)):
            return None
        return NetworkSource(settings, lambda: self._by_rover[rover].position() if rover in self._by_rover else None)

    def describe(self, statuses: Mapping[str, ReceiverStatus]) -> None:
        for source, feed in self._by_source.items():
            if source in statuses and feed.rover.name in statuses:
                feed.describe(statuses[feed.rover.name], statuses[source])

    def on_bytes(self, receiver: str, pieces: list[Piece]) -> None:
        if feed := self._by_source.get(receiver):
            feed.add(pieces)

    def on_record(self, receiver: str, record: Record) -> None:
        feed = self._by_rover.get(receiver)
        if feed and isinstance(record, Epoch) and record.fix and record.fix.lat_deg is not None:
            feed.fix = record.fix

    def haste_for(self, receiver: str) -> Haste:
        return Haste.BYTES_AT_ONCE if receiver in self._by_source else Haste.NONE


def _sharer(rover: ReceiverSettings, settings: Settings) -> str | None:
    """A NavCom's second cable can carry its NMEA one way and corrections the other."""
    cable = settings.receivers.get(settings.other_cable_of(rover.name) or "")
    return cable.name if cable and rover.corrections and cable.port == rover.corrections.port else None


def _wiring(rover: ReceiverSettings, settings: Settings) -> object:
    return rover.corrections, rover.baud, rover.dtr_rts, rover.family, _sharer(rover, settings)

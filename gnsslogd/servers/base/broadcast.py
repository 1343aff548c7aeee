"""One base's RTCM 3, picked out of the receiver's stream or encoded from its epochs, and what is wrong with it."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import dist

from gnsslogd.model.geodesy import Vector, to_ecef, to_geodetic
from gnsslogd.model.records import Epoch, Event, Fix, Record
from gnsslogd.model.signals import SYSTEMS
from gnsslogd.model.text import counts_text
from gnsslogd.model.units import length_text
from gnsslogd.protocols.family import igs_name
from gnsslogd.protocols.ntrip.source_table import Stream
from gnsslogd.protocols.rtcm.base_station import BaseStation
from gnsslogd.protocols.rtcm.encoder import MsmEncoder
from gnsslogd.protocols.rtcm.family import WIRE as RTCM
from gnsslogd.protocols.rtcm.peeking import antenna_position, count_type, observing_station
from gnsslogd.settings.rtk import Base
from gnsslogd.settings.schema import ReceiverSettings
from gnsslogd.stream.scanner import Piece

_FARTHEST_M = 50.0  # From the nearest of the last fixes. A standalone fix is seldom off by half of that.
_FIXES_COMPARED = 5
_TABLE_EVERY_S = 60
_SILENT_S, _UNPLACED_S = 15.0, 90.0
_TABLE_NAMES = {"G": "GPS", "R": "GLO", "E": "GAL", "C": "BDS", "J": "QZS", "I": "IRS", "S": "SBAS"}


class Broadcast:
    def __init__(self, receiver: ReceiverSettings, settings: Base, send: Callable[[bytes], None]) -> None:
        self.types: dict[str, int] = {}
        self.sent_bytes = 0
        self.last_sent: float | None = None
        self._receiver, self._settings, self._send = receiver, settings, send
        self._encoder = (
            MsmEncoder(_station(receiver, settings), settings.msm, settings.interval_ms) if settings.msm else None
        )
        self._observed_at = self._placed_at = time.monotonic()
        self._broadcast_m: Vector | None = None
        self._fixes: deque[Fix] = deque(maxlen=_FIXES_COMPARED)
        self._signals: set[tuple[str, str]] = set()
        self._identity: Event | None = None

    def rearrange(self, receiver: ReceiverSettings, settings: Base) -> None:
        """For settings that leave the observations as they are, so that rovers see no loss of lock."""
        self._receiver, self._settings = receiver, settings
        self._describe_station()

    def add_pieces(self, pieces: list[Piece]) -> None:
        if self._encoder is None:
            self._put_out([data for wire, data in pieces if wire is RTCM])

    def add_record(self, record: Record) -> None:
        if isinstance(record, Epoch):
            if record.fix and record.fix.lat_deg is not None:
                self._fixes.append(record.fix)
            if not self._signals or (record.tow or 0) % _TABLE_EVERY_S < 1:
                self._signals = {(each.sv[0], each.signal[0]) for each in record.obs} or self._signals
            if self._encoder:
                self._put_out(self._encoder.encode(record))
        elif isinstance(record, Event) and record.kind == "identity":
            self._identity = record
            self._describe_station()

    def _describe_station(self) -> None:
        if self._encoder is None:
            return
        self._encoder.station = _station(self._receiver, self._settings)
        if identity := self._identity:
            self._encoder.station = replace(
                self._encoder.station,
                receiver=self._receiver.station.receiver_type or igs_name(identity, self._receiver.family),
                firmware=identity.firmware or "",
                receiver_serial=identity.serial or "",
            )

    def table_entry(self, needs_login: bool) -> tuple[Stream, int]:
        """With its number of carrier frequencies."""
        station = self._receiver.station
        lat_deg, lon_deg, _ = (
            to_geodetic(*self._broadcast_m) if self._broadcast_m else (station.lat_deg, station.lon_deg, 0)
        )
        systems = "+".join(_TABLE_NAMES[system] for system in SYSTEMS if system in {each[0] for each in self._signals})
        place, messages = station.marker or self._receiver.name, ",".join(sorted(self.types))
        stream = Stream(
            self._settings.mount or "", place, "RTCM 3.2", messages, systems, station.country or "", lat_deg, lon_deg
        )
        stream.needs_login = needs_login
        return stream, len({band for _, band in self._signals})

    def problems(self) -> Iterator[str]:
        now, interval_s = time.monotonic(), (self._settings.interval_ms or 0) / 1000
        if now - self._observed_at > _SILENT_S + 2 * interval_s:
            if self._encoder:
                yield 'there are no observations to encode: set preset = "raw"'
            else:
                yield (
                    'the receiver sends no RTCM 3 observations: set messages = "msm7", '
                    'or on a Septentrio or a u-blox set preset = "base" and give it a fixed position'
                )
        elif now - self._placed_at > _UNPLACED_S + 2 * interval_s:
            yield "the receiver sends no position (RTCM 1005 or 1006), which rovers need: give it a fixed position"
        if self._broadcast_m:
            yield from self._position_problems(self._broadcast_m)

    def _position_problems(self, broadcast_m: Vector) -> Iterator[str]:
        """A receiver with a fixed position reports that as its fix, so the station's is compared too."""
        remedy = "check lat_deg, lon_deg and height_m" if self._encoder else "check the position set in the receiver"
        misses_m = {
            "the receiver's own fix": min((_distance_m(broadcast_m, fix) for fix in self._fixes), default=0),
            "the station's": dist(broadcast_m, self._receiver.station.position_m() or broadcast_m),
        }
        for what, miss_m in misses_m.items():
            if miss_m > _FARTHEST_M:
                yield f"the position that is broadcast is {length_text(miss_m)} from {what}: {remedy}"

    def warnings(self) -> Iterator[str]:
        if self._encoder and self._encoder.left_out:
            yield f"left out of the RTCM: {counts_text(self._encoder.left_out, 4)}"

    def _put_out(self, frames: list[bytes]) -> None:
        if not frames:
            return
        self._send(data := b"".join(frames))
        self.sent_bytes, self.last_sent = self.sent_bytes + len(data), time.monotonic()
        for frame in frames:
            count_type(frame, self.types)
            if base := antenna_position(frame):
                self._broadcast_m, self._placed_at = base[1], self.last_sent
            elif observing_station(frame) is not None:
                self._observed_at = self.last_sent


def _station(receiver: ReceiverSettings, settings: Base) -> BaseStation:
    station = receiver.station
    position_m = station.position_m(station.antenna_height_m or 0)
    assert position_m is not None  # The settings are refused without one.
    model, radome = station.antenna_and_radome()
    antenna = f"{model:<15} {radome}" if model else ""
    return BaseStation(
        position_m,
        settings.station_id,
        station.antenna_height_m,
        antenna,
        station.antenna_serial or "",
        station.receiver_type or "",
    )


def _distance_m(position_m: Vector, fix: Fix) -> float:
    """A fix without a height above the ellipsoid is compared in plan."""
    height_m = to_geodetic(*position_m)[2] if fix.height_m is None else fix.height_m
    return dist(position_m, to_ecef(fix.lat_deg or 0, fix.lon_deg or 0, height_m))

"""MeasEpoch: each satellite has one absolute entry (type 1) and entries relative to it (type 2).

This is the hottest loop in the program. Whatever depends only on the satellite and the signal is worked out once and
kept in a `_Track`. The arithmetic is in floats, which hold these integers exactly and which Python adds faster.
"""

from math import inf
from struct import Struct

from gnsslogd.model.records import Health, Observation
from gnsslogd.model.signals import FREQUENCY_NUMBERS, SPEED_OF_LIGHT_MPS, carrier_hz
from gnsslogd.protocols.septentrio.framing import BODY, stamp_of
from gnsslogd.protocols.septentrio.numbering import SATELLITES, SIGNALS
from gnsslogd.protocols.values import TO_WHOLE, signed, stamped
from gnsslogd.protocols.wire import Decoded

HEADER = Struct("<BBBBxx")
ABSOLUTE = Struct("<xHBIiHbBHBB")  # Type and SVID are read as one number.
RELATIVE = Struct("<BBBBbBHHH")

_E6B_USED, _SCRAMBLED = 0x40, 0x80
_EXTENDED_SIGNAL = 31
_FDMA_SIGNALS = range(8, 12)
_NO_DOPPLER_HZ = -(2**31) / 10_000
_NO_PHASE = -128 * 65_536
_NO_CODE_OFFSET, _NO_DOPPLER_OFFSET = -4 * 65_536, -16 * 65_536
_ABSOLUTE_LOCK_CAP_S, _RELATIVE_LOCK_CAP_S = 65_534, 254
_MOST_SATELLITES = 1024

_CODE_HIGH_MM = [(byte & 0x0F) * 2.0**32 for byte in range(256)]
_OFFSET_HIGHS = [(signed(byte & 0x07, 3) * 65_536, signed(byte >> 3, 5) * 65_536) for byte in range(256)]
_HALF_CYCLE = [bool(byte & 0x04) for byte in range(256)]
_CN0_DBHZ: list[float | None] = [*(raw / 4 + 10 for raw in range(255)), None]
_SEMI_CODELESS_CN0_DBHZ: list[float | None] = [*(raw / 4 for raw in range(255)), None]


class _Track:
    """One signal of one satellite."""

    __slots__ = ("cn0_dbhz", "cycles_per_m", "frequency_number", "locked_at_s", "signal", "sv")

    def __init__(self, sv: str, signal: str, number: int, frequency_number: int | None) -> None:
        self.sv, self.signal, self.frequency_number = sv, signal, frequency_number
        self.cycles_per_m = carrier_hz(sv[0], signal, frequency_number or 0) / SPEED_OF_LIGHT_MPS
        self.cn0_dbhz = _SEMI_CODELESS_CN0_DBHZ if number in (1, 2) else _CN0_DBHZ
        self.locked_at_s = inf


class _Satellite(dict[int, _Track | None]):
    """The tracks that one kind of absolute entry leads to. Its own is `master`; the others go by Type and ObsInfo."""

    def __init__(self, tracks: dict[tuple[str, str, int | None], _Track], key: int, e6b_used: bool) -> None:
        self._tracks, self._e6b_used = tracks, e6b_used
        self._sv = SATELLITES.get(key >> 16)
        kind, info = key >> 8 & 0xFF, key & 0xFF
        # Only the absolute entry says which GLONASS frequency it is.
        is_known = kind & 0x1F in _FDMA_SIGNALS and (info >> 3) - 8 in FREQUENCY_NUMBERS
        self._frequency_number = (info >> 3) - 8 if is_known else None
        self.master = self[key & 0xFFFF]

    def __missing__(self, key: int) -> _Track | None:
        """None for an auxiliary antenna, and for a satellite or signal that RINEX has no name for."""
        antenna, number, sv = key >> 13, key >> 8 & 0x1F, self._sv
        if number == _EXTENDED_SIGNAL:
            number = 32 + (key >> 3 & 0x1F)
        track = None
        signal = SIGNALS[sv[0]].get(number) if sv and not antenna else None
        if sv and signal and not (number in _FDMA_SIGNALS and self._frequency_number is None):
            name = sv, "6B" if signal == "6C" and self._e6b_used else signal, self._frequency_number
            track = self._tracks.setdefault(name, _Track(*name[:2], number, self._frequency_number))
        if len(self) < 64:
            self[key] = track
        return track


class Measurements:
    def __init__(self) -> None:
        self._tracks: dict[tuple[str, str, int | None], _Track] = {}
        self._satellites: dict[int, _Satellite] = {}
        self._e6b_used = False

    def __call__(self, block: bytes) -> Decoded:
        report = stamped("MeasEpoch", stamp_of(block))
        count, absolute_size, relative_size, flags = HEADER.unpack_from(block, BODY)
        if count and (absolute_size < ABSOLUTE.size or relative_size < RELATIVE.size):
            raise ValueError("sub-blocks too short")
        if flags & _SCRAMBLED:
            report.health = Health(errors=["measurements-scrambled"])
            return (report,)
        if self._e6b_used != bool(flags & _E6B_USED) or len(self._satellites) > _MOST_SATELLITES:
            self._e6b_used = bool(flags & _E6B_USED)
            self._satellites.clear()
        now_s = inf if report.gps_ms is None else report.gps_ms / 1000
        report.obs = self._observations(block, count, absolute_size, relative_size, now_s)
        return (report,)

    def _observations(
        self, block: bytes, count: int, absolute_size: int, relative_size: int, now_s: float
    ) -> list[Observation]:
        obs: list[Observation] = []
        satellites, read_absolute, read_relative = self._satellites, ABSOLUTE.unpack_from, RELATIVE.unpack_from
        offset = BODY + HEADER.size
        for _ in range(count):
            source, misc, code_low, doppler, phase_low, phase_high, cn0, lock_s, info, others = read_absolute(
                block, offset
            )
            offset += absolute_size
            key = source * 256 + info
            if (satellite := satellites.get(key)) is None:
                satellite = satellites[key] = _Satellite(self._tracks, key, self._e6b_used)
            track = master = satellite.master
            code_mm = master_code_mm = _CODE_HIGH_MM[misc] + code_low
            if (doppler_hz := doppler / 10_000.0) == _NO_DOPPLER_HZ:
                doppler = doppler_hz = None
            lock_cap_s = _ABSOLUTE_LOCK_CAP_S
            # The top half finishes an entry of either type; the bottom half reads the next relative one.
            while True:
                if track is not None:
                    phase = phase_high * 65_536 + phase_low
                    if phase != _NO_PHASE and code_mm > 0.0:
                        cycles = (code_mm * track.cycles_per_m + phase + TO_WHOLE - TO_WHOLE) / 1000.0
                        slip, half_cycle = False, _HALF_CYCLE[info]
                        if lock_s <= lock_cap_s:
                            # Lock times are whole seconds, so lock was lost if it now began a whole second later.
                            locked_at_s = now_s - lock_s
                            slip = locked_at_s - track.locked_at_s > 0.9995 and lock_s < lock_cap_s and now_s < inf
                            track.locked_at_s = locked_at_s
                        else:
                            lock_s = None
                    else:
                        cycles = lock_s = None
                        slip = half_cycle = False
                    obs.append(
                        Observation(
                            track.sv,
                            track.signal,
                            code_mm / 1000.0 or None,
                            cycles,
                            doppler_hz,
                            track.cn0_dbhz[cn0],
                            lock_s,
                            slip,
                            half_cycle,
                            track.frequency_number,
                        )
                    )
                if others == 0:
                    break
                kind, lock_s, cn0, highs, phase_high, info, code_low, phase_low, doppler_low = read_relative(
                    block, offset
                )
                offset += relative_size
                others -= 1
                track, lock_cap_s = satellite[kind * 256 + info], _RELATIVE_LOCK_CAP_S
                code_high, doppler_high = _OFFSET_HIGHS[highs]
                code_offset, doppler_offset = code_high + code_low, doppler_high + doppler_low
                code_mm = (
                    master_code_mm + code_offset if code_offset != _NO_CODE_OFFSET and master_code_mm > 0.0 else 0.0
                )
                if track is None or master is None or doppler is None or doppler_offset == _NO_DOPPLER_OFFSET:
                    doppler_hz = None
                else:
                    scaled = doppler * track.cycles_per_m / master.cycles_per_m
                    doppler_hz = (scaled + doppler_offset + TO_WHOLE - TO_WHOLE) / 10_000.0
        return obs

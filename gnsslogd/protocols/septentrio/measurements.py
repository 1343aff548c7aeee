"""MeasEpoch: each satellite has one absolute entry (type 1) and entries relative to it (type 2).

This is the hottest loop in the program. Whatever depends only on the satellite and the signal is worked out once
and kept in a `_Track`; values are rounded as integers in the block's own units and divided at the end.
"""

from struct import Struct

from gnsslogd.model.records import Health, Observation
from gnsslogd.model.signals import FREQUENCY_NUMBERS, SPEED_OF_LIGHT_MPS, carrier_hz
from gnsslogd.protocols.septentrio.framing import BODY, stamp_of
from gnsslogd.protocols.septentrio.numbering import SATELLITES, SIGNALS
from gnsslogd.protocols.values import signed, stamped
from gnsslogd.protocols.wire import Decoded

HEADER = Struct("<BBBBxx")
ABSOLUTE = Struct("<xBBBIiHbBHBB")
RELATIVE = Struct("<BBBBbBHHH")

_E6B_USED, _SCRAMBLED = 0x40, 0x80
_HALF_CYCLE = 0x04
_EXTENDED_SIGNAL = 31
_FDMA_SIGNALS = range(8, 12)
_NO_DOPPLER = -(2**31)
_NO_PHASE = -128 << 16
_NO_CODE_OFFSET, _NO_DOPPLER_OFFSET = -4 << 16, -16 << 16
_ABSOLUTE_LOCK_CAP_S, _RELATIVE_LOCK_CAP_S = 65_534, 254
_MOST_TRACKS = 8192

_CODE_OFFSET_HIGH = [signed(byte & 0x07, 3) << 16 for byte in range(256)]
_DOPPLER_OFFSET_HIGH = [signed(byte >> 3, 5) << 16 for byte in range(256)]
_CN0_DBHZ: list[float | None] = [*(raw / 4 + 10 for raw in range(255)), None]
_SEMI_CODELESS_CN0_DBHZ: list[float | None] = [*(raw / 4 for raw in range(255)), None]


class _Track:
    """One signal of one satellite."""

    __slots__ = ("cn0_dbhz", "cycles_per_m", "frequency_number", "lock_s", "seen_ms", "signal", "sv")

    def __init__(self, sv: str, signal: str, number: int, frequency_number: int | None) -> None:
        self.sv, self.signal, self.frequency_number = sv, signal, frequency_number
        self.cycles_per_m = carrier_hz(sv[0], signal, frequency_number or 0) / SPEED_OF_LIGHT_MPS
        self.cn0_dbhz = _SEMI_CODELESS_CN0_DBHZ if number in (1, 2) else _CN0_DBHZ
        self.lock_s = self.seen_ms = 0  # At the last epoch with phase.


class Measurements:
    def __init__(self) -> None:
        self._tracks: dict[int, _Track | None] = {}
        self._e6b_used = False

    def __call__(self, block: bytes) -> Decoded:
        report = stamped("MeasEpoch", stamp_of(block))
        count, absolute_size, relative_size, flags = HEADER.unpack_from(block, BODY)
        if count and absolute_size < ABSOLUTE.size:
            raise ValueError("sub-blocks too short")
        if flags & _SCRAMBLED:
            report.health = Health(errors=["measurements-scrambled"])
            return (report,)
        if self._e6b_used != bool(flags & _E6B_USED):
            self._e6b_used = not self._e6b_used
            self._tracks = {key: track for key, track in self._tracks.items() if not track or track.signal[0] != "6"}
        if len(self._tracks) > _MOST_TRACKS:
            self._tracks.clear()
        report.obs = self._observations(block, count, absolute_size, relative_size, report.gps_ms or 0)
        return (report,)

    def _observations(
        self, block: bytes, count: int, absolute_size: int, relative_size: int, now_ms: int
    ) -> list[Observation]:
        obs: list[Observation] = []
        tracks, read_absolute, read_relative = self._tracks, ABSOLUTE.unpack_from, RELATIVE.unpack_from
        offset = BODY + HEADER.size
        for _ in range(count):
            kind, svid, misc, code_low, doppler, phase_low, phase_high, cn0, lock_s, info, others = read_absolute(
                block, offset
            )
            offset += absolute_size
            if others and relative_size < RELATIVE.size:
                raise ValueError("sub-blocks too short")
            # The top bits of `info` hold GLONASS's frequency, which the relative entries inherit.
            satellite = (svid << 5 | info >> 3 if kind & 0x1F in _FDMA_SIGNALS else svid << 5) << 16
            key = satellite | kind if kind & 0x1F != _EXTENDED_SIGNAL else satellite | info >> 3 << 8 | kind
            master = tracks.get(key) or self._new_track(key)
            code_mm = (misc & 0x0F) << 32 | code_low
            if master:
                doppler_hz = None if doppler == _NO_DOPPLER else doppler / 10_000
                phase = phase_high << 16 | phase_low
                obs.append(
                    _observe(master, code_mm, phase, doppler_hz, cn0, lock_s, _ABSOLUTE_LOCK_CAP_S, info, now_ms)
                )
            for _ in range(others):
                kind, lock_s, cn0, highs, phase_high, info, code_low, phase_low, doppler_low = read_relative(
                    block, offset
                )
                offset += relative_size
                key = satellite | kind if kind & 0x1F != _EXTENDED_SIGNAL else satellite | info >> 3 << 8 | kind
                track = tracks.get(key) or self._new_track(key)
                if track is None:
                    continue
                code_offset = _CODE_OFFSET_HIGH[highs] | code_low
                doppler_offset = _DOPPLER_OFFSET_HIGH[highs] | doppler_low
                if master is None or doppler == _NO_DOPPLER or doppler_offset == _NO_DOPPLER_OFFSET:
                    doppler_hz = None
                else:
                    doppler_hz = round(doppler * track.cycles_per_m / master.cycles_per_m + doppler_offset) / 10_000
                own_code_mm = code_mm + code_offset if code_mm and code_offset != _NO_CODE_OFFSET else 0
                phase = phase_high << 16 | phase_low
                obs.append(
                    _observe(track, own_code_mm, phase, doppler_hz, cn0, lock_s, _RELATIVE_LOCK_CAP_S, info, now_ms)
                )
        return obs

    def _new_track(self, key: int) -> _Track | None:
        """None for an auxiliary antenna, and for a satellite or signal that RINEX has no name for."""
        svid, channel, extension, antenna, number = (
            key >> 21,
            key >> 16 & 0x1F,
            key >> 8 & 0x1F,
            key >> 5 & 7,
            key & 0x1F,
        )
        if number == _EXTENDED_SIGNAL:
            number = 32 + extension
        sv = SATELLITES.get(svid)
        if antenna or sv is None or (signal := SIGNALS[sv[0]].get(number)) is None:
            return None
        frequency_number = channel - 8 if sv[0] == "R" and channel - 8 in FREQUENCY_NUMBERS else None
        if number in _FDMA_SIGNALS and frequency_number is None:
            return None
        track = self._tracks[key] = _Track(
            sv, "6B" if signal == "6C" and self._e6b_used else signal, number, frequency_number
        )
        return track


def _observe(
    track: _Track,
    code_mm: int,
    phase: int,
    doppler_hz: float | None,
    cn0: int,
    lock_s: int,
    cap_s: int,
    info: int,
    now_ms: int,
) -> Observation:
    if not code_mm or phase == _NO_PHASE:
        range_m = code_mm / 1000 if code_mm else None
        return Observation(
            track.sv,
            track.signal,
            range_m,
            None,
            doppler_hz,
            track.cn0_dbhz[cn0],
            frequency_number=track.frequency_number,
        )
    slip = False
    if lock_s <= cap_s:
        # Lock was lost if its time, short of the entry's cap, has grown by less than the whole seconds that passed.
        if lock_s < cap_s and (lock_s - track.lock_s + 1) * 1000 <= now_ms - track.seen_ms:
            slip = 0 < track.seen_ms < now_ms
        track.lock_s, track.seen_ms = lock_s, now_ms
    return Observation(
        track.sv,
        track.signal,
        code_mm / 1000,
        round(code_mm * track.cycles_per_m + phase) / 1000,
        doppler_hz,
        track.cn0_dbhz[cn0],
        lock_s if lock_s <= cap_s else None,
        slip,
        info & _HALF_CYCLE != 0,
        track.frequency_number,
    )

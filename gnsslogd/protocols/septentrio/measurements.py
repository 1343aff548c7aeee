"""MeasEpoch: each satellite has one absolute entry (the guide's type 1) and entries relative to it (type 2).

This is the hottest loop in the program. Whatever depends only on the satellite and the signal is worked out once and
kept in a `_Track`. The arithmetic is in floats, which hold these integers exactly and which Python adds faster.
"""

from collections.abc import Iterator
from math import inf
from struct import Struct

from gnsslogd.model.records import Health, Observation
from gnsslogd.model.signals import FREQUENCY_NUMBERS, SPEED_OF_LIGHT_MPS, SYSTEMS, carrier_hz
from gnsslogd.protocols.omissions import Omission, Reason
from gnsslogd.protocols.septentrio.framing import BODY, stamp_of
from gnsslogd.protocols.septentrio.numbering import SATELLITES, SIGNALS, unnamed_satellite
from gnsslogd.protocols.values import TO_WHOLE, signed, stamped
from gnsslogd.protocols.wire import Context, Decoded

HEADER = Struct("<BBBBxx")
ABSOLUTE = Struct("<xHBIiHbBHBB")  # Type and SVID are read as one number.
RELATIVE = Struct("<BBBBbBHHH")

_E6B_USED, _SCRAMBLED = 0x40, 0x80
_EXTENDED_SIGNAL = 31
_FDMA_SIGNALS = range(8, 12)
_NO_DOPPLER = -(2**31)
_NO_CARRIER = -128 * 65_536
_NO_CODE_OFFSET, _NO_DOPPLER_OFFSET = -4 * 65_536, -16 * 65_536
_ABSOLUTE_LOCK_CAP_S, _RELATIVE_LOCK_CAP_S = 65_534, 254
_MOST_SATELLITES, _MOST_SIGNALS = 1024, 64

_type_1, _type_2 = ABSOLUTE.unpack_from, RELATIVE.unpack_from

# The parts of the fields Misc, OffsetsMSB, ObsInfo and CN0, looked up by their byte.
_CODE_MSB_MM = [(byte & 0x0F) * 2.0**32 for byte in range(256)]
_CODE_OFFSET_MSB = [signed(byte & 0x07, 3) * 65_536 for byte in range(256)]
_DOPPLER_OFFSET_MSB = [signed(byte >> 3, 5) * 65_536 for byte in range(256)]
_HALF_CYCLE = [bool(byte & 0x04) for byte in range(256)]
_CN0_DBHZ: list[float | None] = [*(raw / 4 + 10 for raw in range(255)), None]
_SEMI_CODELESS_CN0_DBHZ: list[float | None] = [*(raw / 4 for raw in range(255)), None]


def signal_number(kind: int, info: int) -> int:
    """From the fields Type and ObsInfo."""
    return 32 + (info >> 3) if kind & 0x1F == _EXTENDED_SIGNAL else kind & 0x1F


class _Track:
    """One signal of one satellite."""

    __slots__ = ("cn0_dbhz", "cycles_per_m", "frequency_number", "locked_at_s", "omission", "signal", "sv")

    def __init__(
        self, sv: str, signal: str, number: int, frequency_number: int | None, omission: Omission | None = None
    ) -> None:
        self.sv, self.signal, self.frequency_number, self.omission = sv, signal, frequency_number, omission
        self.cycles_per_m = carrier_hz(sv[0], signal, frequency_number or 0) / SPEED_OF_LIGHT_MPS if signal else 0.0
        self.cn0_dbhz = _SEMI_CODELESS_CN0_DBHZ if number in (1, 2) else _CN0_DBHZ
        self.locked_at_s = inf

    def observation(
        self,
        code_mm: float,
        carrier: int,
        doppler_hz: float | None,
        cn0: int,
        lock_s: int,
        cap_s: int,
        info: int,
        now_s: float,
    ) -> Observation:
        """`carrier` is the phase less the code, in millicycles. This kind of entry's lock time stops at `cap_s`."""
        code_m, cn0_dbhz = code_mm / 1000.0 or None, self.cn0_dbhz[cn0]
        if carrier == _NO_CARRIER or code_m is None:
            return Observation(
                self.sv, self.signal, code_m, None, doppler_hz, cn0_dbhz, frequency_number=self.frequency_number
            )
        cycles = (code_mm * self.cycles_per_m + carrier + TO_WHOLE - TO_WHOLE) / 1000.0
        slip, known_lock_s = False, None
        if lock_s <= cap_s:
            # Lock times are whole seconds, so lock was lost if it now began a whole second later.
            locked_at_s = now_s - lock_s
            slip = locked_at_s - self.locked_at_s > 0.9995 and lock_s < cap_s and now_s < inf
            self.locked_at_s, known_lock_s = locked_at_s, lock_s
        return Observation(
            self.sv,
            self.signal,
            code_m,
            cycles,
            doppler_hz,
            cn0_dbhz,
            known_lock_s,
            slip,
            _HALF_CYCLE[info],
            self.frequency_number,
        )


class _Satellite(dict[int, _Track]):
    """The tracks that one kind of absolute entry leads to. Its own is `master`; the others go by Type and ObsInfo."""

    def __init__(
        self, tracks: dict[tuple[str, str, int | None], _Track], key: int, e6b_used: bool, antenna_index: int
    ) -> None:
        self._tracks, self._e6b_used, self._antenna_index = tracks, e6b_used, antenna_index
        self._svid, kind, info = key >> 16, key >> 8 & 0xFF, key & 0xFF
        # Only the absolute entry says which GLONASS frequency it is.
        is_known = kind & 0x1F in _FDMA_SIGNALS and (info >> 3) - 8 in FREQUENCY_NUMBERS
        self._frequency_number = (info >> 3) - 8 if is_known else None
        self.master = self[key & 0xFFFF]

    def __missing__(self, key: int) -> _Track:
        track = self._track(key >> 13, signal_number(key >> 8, key & 0xFF))
        if len(self) < _MOST_SIGNALS:
            self[key] = track
        return track

    def _track(self, antenna: int, number: int) -> _Track:
        sv, frequency_number = SATELLITES.get(self._svid), self._frequency_number
        if sv is None:
            return _Track("", "", number, None, unnamed_satellite(self._svid))
        if (signal := SIGNALS[sv[0]].get(number)) is None:
            return _Track(sv, "", number, None, Omission(Reason.UNNAMED_SIGNAL, f"{SYSTEMS[sv[0]]} signal {number}"))
        if number in _FDMA_SIGNALS and frequency_number is None:
            return _Track(sv, "", number, None, Omission(Reason.BAD_FIELD, "MeasEpoch frequency number"))
        if antenna != self._antenna_index:
            return _Track(sv, signal, number, frequency_number, Omission(Reason.OTHER_ANTENNA, f"antenna {antenna}"))
        signal = "6B" if signal == "6C" and self._e6b_used else signal
        return self._tracks.setdefault((sv, signal, frequency_number), _Track(sv, signal, number, frequency_number))


class Measurements:
    def __init__(self, context: Context) -> None:
        self.latest: tuple[bytes, list[Observation]] | None = None
        self._context = context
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
            return report, Omission(Reason.NOT_DECODED, "scrambled MeasEpoch")
        if self._e6b_used != bool(flags & _E6B_USED) or len(self._satellites) > _MOST_SATELLITES:
            self._e6b_used = bool(flags & _E6B_USED)
            self._satellites.clear()
        now_s = inf if report.gps_ms is None else report.gps_ms / 1000
        report.obs, omissions = self._observations(block, now_s)
        report.antenna_index, self.latest = self._context.antenna_index, (block, report.obs)
        return report, *omissions

    def _observations(self, block: bytes, now_s: float) -> tuple[list[Observation], list[Omission]]:
        """The names are the guide's: a value is its MSB times 65,536 plus its LSB, and N2 counts relative entries."""
        count, absolute_size, relative_size, _ = HEADER.unpack_from(block, BODY)
        obs, omissions, offset = [], [], BODY + HEADER.size
        for _ in range(count):
            source, misc, code_lsb, doppler, carrier_lsb, carrier_msb, cn0, lock_s, info, n2 = _type_1(block, offset)
            offset += absolute_size
            satellite = self._satellites.get(source * 256 + info) or self._new_satellite(source * 256 + info)
            master, master_mm = satellite.master, _CODE_MSB_MM[misc] + code_lsb
            has_doppler = doppler != _NO_DOPPLER and master.cycles_per_m > 0.0
            if master.omission:
                omissions.append(master.omission)
            else:
                carrier, hz = carrier_msb * 65_536 + carrier_lsb, doppler / 10_000.0 if has_doppler else None
                obs.append(master.observation(master_mm, carrier, hz, cn0, lock_s, _ABSOLUTE_LOCK_CAP_S, info, now_s))

            for _ in range(n2):
                kind, lock_s, cn0, msbs, carrier_msb, info, code_lsb, carrier_lsb, doppler_lsb = _type_2(block, offset)
                offset += relative_size
                track = satellite[kind * 256 + info]
                if track.omission:
                    omissions.append(track.omission)
                    continue
                code_offset, doppler_offset = _CODE_OFFSET_MSB[msbs] + code_lsb, _DOPPLER_OFFSET_MSB[msbs] + doppler_lsb
                code_mm = master_mm + code_offset if master_mm and code_offset != _NO_CODE_OFFSET else 0.0
                carrier, hz = carrier_msb * 65_536 + carrier_lsb, None
                if has_doppler and doppler_offset != _NO_DOPPLER_OFFSET:
                    scaled = track.cycles_per_m * doppler / master.cycles_per_m
                    hz = (scaled + doppler_offset + TO_WHOLE - TO_WHOLE) / 10_000.0
                obs.append(track.observation(code_mm, carrier, hz, cn0, lock_s, _RELATIVE_LOCK_CAP_S, info, now_s))
        return obs, omissions

    def _new_satellite(self, key: int) -> _Satellite:
        self._satellites[key] = _Satellite(self._tracks, key, self._e6b_used, self._context.antenna_index)
        return self._satellites[key]


def entries_of(block: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Of a MeasEpoch that has been decoded: each entry's channel, antenna, signal number and SVID."""
    count, absolute_size, relative_size, _ = HEADER.unpack_from(block, BODY)
    offset = BODY + HEADER.size
    for _ in range(count):
        source, _, _, _, _, _, _, _, info, others = ABSOLUTE.unpack_from(block, offset)
        channel, (svid, kind) = block[offset], divmod(source, 256)
        yield channel, kind >> 5, signal_number(kind, info), svid
        offset += absolute_size
        for _ in range(others):
            kind, _, _, _, _, info, _, _, _ = RELATIVE.unpack_from(block, offset)
            yield channel, kind >> 5, signal_number(kind, info), svid
            offset += relative_size

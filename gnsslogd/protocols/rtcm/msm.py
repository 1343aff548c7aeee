"""Decodes MSM4 to MSM7.

Whatever follows from the three masks is worked out once and kept in a `_Plan`, since they change only when a signal
comes or goes. Signed fields are read with their top bit flipped, so that their invalid value is zero.
"""

from collections import Counter
from functools import cache
from itertools import product
from math import inf
from typing import NamedTuple

from gnsslogd.model.records import Observation
from gnsslogd.model.signals import SPEED_OF_LIGHT_MPS, carrier_hz
from gnsslogd.model.signals import SYSTEMS as SYSTEM_NAMES
from gnsslogd.protocols.broadcast.bitfields import join, ones
from gnsslogd.protocols.omissions import Omission, Reason
from gnsslogd.protocols.rtcm import msm_layout as msm
from gnsslogd.protocols.rtcm.framing import leading, name_of
from gnsslogd.protocols.rtcm.numbering import FREQUENCY_NUMBER_BIAS, SYSTEMS
from gnsslogd.protocols.rtcm.times import Clock
from gnsslogd.protocols.values import TO_WHOLE
from gnsslogd.protocols.wire import Context, Decoded, FromStation

_MASK_BITS = msm.SATELLITE_MASK_BITS + msm.SIGNAL_MASK_BITS
_MASKS, _SIGNAL_MASK, _TIME_MASK = ones(_MASK_BITS), ones(msm.SIGNAL_MASK_BITS), ones(msm.TIME_BITS)
_MOST_PLANS, _MOST_TRACKS, _MOST_PARTS = 32, 2048, 64
_DIGITS = 10_000.0  # Values are rounded to four decimals, which is finer than any of them is sent.


class _Track:
    """One signal of one satellite."""

    __slots__ = ("carrier_hz", "frequency_number", "lock_s", "seen_s", "signal", "sv")

    def __init__(self, sv: str, signal: str) -> None:
        self.sv, self.signal = sv, signal
        self.carrier_hz = 0.0 if sv[0] == "R" else carrier_hz(sv[0], signal)  # Zero while unknown.
        self.frequency_number: int | None = None
        self.lock_s, self.seen_s = 0.0, inf


_Cell = tuple[_Track, int, int, int, int, int, int]  # With the places of its six fields.


class _Plan(NamedTuple):
    """Places are shifts within the satellites' rows, or within one row of cells, which keeps the integers short."""

    size: int
    signs: int  # The top bits of the signed fields.
    cells_size: int  # The satellites' rows lie above.
    rows: list[tuple[int, int]]  # The place and the mask of each row of cells.
    satellites: list[tuple[int, int, int, int, list[_Cell]]]  # The places of a satellite's four fields, and its cells.
    omissions: list[Omission]


class Msm:
    """One type of message."""

    def __init__(self, system: str, kind: int, clock: Clock, context: Context) -> None:
        self._system, self._kind, self._clock = system, msm.KINDS[kind], clock
        self._frequency_numbers = context.frequency_numbers
        self.name = name_of(SYSTEMS[system].base_type + kind)
        self._tracks: dict[tuple[int, str, str], _Track] = {}
        self._plans: dict[tuple[int, int, int], _Plan] = {}
        self._masks = [ones(bits) for bits in self._kind.cell_widths]
        self._cn0_dbhz = _strengths_dbhz(self._kind.cn0_bits, self._kind.cn0_dbhz)
        self._parts_ms: int | None = None
        self._parts: dict[tuple[int, int, int], str] = {}

    def __call__(self, frame: bytes) -> Decoded:
        header = leading(frame, msm.HEADER_BITS)
        masks, header = header & _MASKS, header >> (_MASK_BITS + msm.FLAG_BITS)
        station, time, more_follow = header >> (msm.TIME_BITS + 1) & 0xFFF, header >> 1 & _TIME_MASK, header & 1
        cell_bits = (masks >> msm.SIGNAL_MASK_BITS).bit_count() * (masks & _SIGNAL_MASK).bit_count()
        if cell_bits > msm.MOST_CELLS:
            raise ValueError("too many cells")
        shape = station, masks, leading(frame, msm.HEADER_BITS + cell_bits) & ones(cell_bits)
        plan = self._plans.get(shape) or self._new_plan(shape)
        body = leading(frame, msm.HEADER_BITS + cell_bits + plan.size) ^ plan.signs
        if (tag_ms := self._clock.tag_ms(self._system, time, station, bool(more_follow))) is None:
            return (FromStation(station, [Omission(Reason.NO_DATE, self.name)]),)
        report = self._clock.report(self._key(tag_ms, shape), tag_ms, station, self._system, self._kind.source)
        omissions = plan.omissions + self._tune(plan, body) if self._system == "R" else plan.omissions
        report.obs = self._observations(plan, body, tag_ms / 1000)
        return (FromStation(station, [report, *omissions], report),)

    def _key(self, tag_ms: int, shape: tuple[int, int, int]) -> str:
        """A system with more than 64 cells takes several messages."""
        if tag_ms != self._parts_ms:
            self._parts_ms, self._parts = tag_ms, {shape: self.name}
        elif len(self._parts) >= _MOST_PARTS:
            raise ValueError("too many messages for one instant")
        elif shape not in self._parts:
            earlier = sum(station == shape[0] for station, _, _ in self._parts)
            self._parts[shape] = f"{self.name} part {earlier + 1}" if earlier else self.name
        return self._parts[shape]

    def _new_plan(self, shape: tuple[int, int, int]) -> _Plan:
        if len(self._plans) >= _MOST_PLANS or len(self._tracks) >= _MOST_TRACKS:
            self._plans.clear()
        if len(self._tracks) >= _MOST_TRACKS:
            self._tracks.clear()
        station, masks, cell_mask = shape
        kind, satellite_ids = self._kind, _ids(masks >> msm.SIGNAL_MASK_BITS, msm.SATELLITE_MASK_BITS)
        pairs = list(product(enumerate(satellite_ids), _ids(masks, msm.SIGNAL_MASK_BITS)))
        pairs = [pairs[number - 1] for number in _ids(cell_mask, len(pairs))]
        rates = int(kind.has_rates)
        satellite_widths = msm.WHOLE_BITS, msm.INFO_BITS * rates, msm.FRACTION_BITS, msm.ROUGH_RATE_BITS * rates
        cell_widths = kind.cell_widths
        rows = [(width, len(satellite_ids)) for width in satellite_widths]
        rows += [(width, len(pairs)) for width in cell_widths]
        size = place = sum(width * count for width, count in rows)
        places, signs = [], 0
        for row, (width, count) in enumerate(rows):
            places.append(place := place - width * count)
            if width and row in (3, 4, 5, 9):  # Both rates, the fine range and the fine phase.
                signs |= join([1 << (width - 1)] * count, width) << place
        plan = self._plans[shape] = _Plan(size, signs, places[3], [], [], [])
        for after in reversed(range(len(satellite_ids))):
            whole, info, fraction, rate = (
                places[row] - plan.cells_size + after * satellite_widths[row] for row in range(4)
            )
            plan.satellites.append((whole, info, fraction, rate, []))
        plan.rows.extend((places[row], ones(rows[row][0] * len(pairs))) for row in range(4, 10))
        unnamed: Counter[tuple[Reason, str]] = Counter()
        system, system_name = SYSTEMS[self._system], SYSTEM_NAMES[self._system]
        for after, ((index, satellite_id), signal_id) in zip(reversed(range(len(pairs))), pairs, strict=True):
            if (sv := system.satellites.get(satellite_id)) is None:
                unnamed[Reason.UNNAMED_SATELLITE, f"{system_name} satellite {satellite_id}"] += 1
            elif (signal := system.signals.get(signal_id)) is None:
                unnamed[Reason.UNNAMED_SIGNAL, f"{system_name} signal {signal_id}"] += 1
            else:
                name = station, sv, signal
                track = self._tracks.get(name) or self._tracks.setdefault(name, _Track(sv, signal))
                code, phase, lock, half, cn0, rate = (after * width for width in cell_widths)
                plan.satellites[index][-1].append((track, code, phase, lock, half, cn0, rate))
        plan.omissions.extend(Omission(*cause, count) for cause, count in unnamed.items())
        return plan

    def _tune(self, plan: _Plan, body: int) -> list[Omission]:
        """MSM4 and MSM6 do not give GLONASS's frequencies, so their phases must wait for a message that does."""
        numbers, has_info, unknown = self._frequency_numbers, self._kind.has_rates, 0
        for _, info_at, _, _, cells in plan.satellites:
            if not cells:
                continue
            sv = cells[0][0].sv
            if has_info and (info := body >> plan.cells_size + info_at & 0x0F) <= msm.HIGHEST_INFO:
                numbers[sv] = info - FREQUENCY_NUMBER_BIAS
            if (number := numbers.get(sv)) is None:
                unknown += len(cells)
                continue
            for cell in cells:
                if number != (track := cell[0]).frequency_number:
                    track.frequency_number, track.carrier_hz = number, carrier_hz("R", track.signal, number)
        return [Omission(Reason.BAD_FIELD, f"{self.name} phase of unknown frequency", unknown)] if unknown else []

    def _observations(self, plan: _Plan, body: int, now_s: float) -> list[Observation]:
        _, has_rates, range_bits, range_ms, phase_bits, phase_ms, _, lock_scale, _, _ = self._kind
        range_mask, phase_mask, lock_mask, _, cn0_mask, rate_mask = self._masks
        range_zero_ms, phase_zero_ms = range_ms * (1 << range_bits - 1), phase_ms * (1 << phase_bits - 1)
        rate_mps, least_s = msm.FINE_RATE_MPS, lock_scale.least_s
        rate_zero_mps = (1 << msm.ROUGH_RATE_BITS - 1) + rate_mps * (1 << msm.FINE_RATE_BITS - 1)
        to_m, to_cycles, to_hz = msm.M_PER_MS * _DIGITS, _DIGITS / 1000, -_DIGITS / SPEED_OF_LIGHT_MPS
        codes, phases, locks, halves, cn0s, rates = [body >> place & mask for place, mask in plan.rows]
        obs, rough, cn0_dbhz = [], body >> plan.cells_size, self._cn0_dbhz
        for whole_at, _, fraction_at, rough_rate_at, cells in plan.satellites:
            whole_ms = rough >> whole_at & 0xFF
            has_range, rough_ms = whole_ms != msm.NO_RANGE, whole_ms + (rough >> fraction_at & 0x3FF) / 1024
            rough_rate = has_rates and rough >> rough_rate_at & 0x3FFF
            range_base_ms, phase_base_ms = rough_ms - range_zero_ms, rough_ms - phase_zero_ms
            rate_base_mps = rough_rate - rate_zero_mps
            for track, code_at, phase_at, lock_at, half_at, cn0_at, rate_at in cells:
                range_m = cycles = doppler_hz = lock_s = None
                slip = half_cycle = False
                hz = track.carrier_hz
                if has_range and (fine := codes >> code_at & range_mask):
                    range_m = ((range_base_ms + range_ms * fine) * to_m + TO_WHOLE - TO_WHOLE) / _DIGITS
                if has_range and hz and (fine := phases >> phase_at & phase_mask):
                    cycles = ((phase_base_ms + phase_ms * fine) * hz * to_cycles + TO_WHOLE - TO_WHOLE) / _DIGITS
                    if halves:
                        half_cycle = halves >> half_at & 1 == 1
                    lock_s = least_s[lock := locks >> lock_at & lock_mask]
                    if lock_s < track.lock_s or lock_s < now_s - track.seen_s:
                        slip = lock_scale.slipped(lock, track.lock_s, now_s - track.seen_s)
                    track.lock_s, track.seen_s = lock_s, now_s
                if rough_rate and hz and (fine := rates >> rate_at & rate_mask):
                    doppler_hz = ((rate_base_mps + rate_mps * fine) * hz * to_hz + TO_WHOLE - TO_WHOLE) / _DIGITS
                cn0 = cn0_dbhz[cn0s >> cn0_at & cn0_mask]
                if range_m or cycles or cn0 or doppler_hz is not None:
                    sv, signal, number = track.sv, track.signal, track.frequency_number
                    obs.append(
                        Observation(sv, signal, range_m, cycles, doppler_hz, cn0, lock_s, slip, half_cycle, number)
                    )
        return obs


@cache
def _strengths_dbhz(bits: int, step_dbhz: float) -> list[float | None]:
    return [step_dbhz * raw or None for raw in range(1 << bits)]


def _ids(mask: int, width: int) -> list[int]:
    """The first bit of a mask is id 1."""
    return [number for number in range(1, width + 1) if mask >> (width - number) & 1]

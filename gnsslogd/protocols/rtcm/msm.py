"""Decodes MSM4 to MSM7.

Whatever follows from the three masks is worked out once and kept in a `_Plan`, since they change only when a signal
comes or goes.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate, chain, compress, pairwise, product, repeat, starmap
from math import inf
from operator import itemgetter
from typing import NamedTuple

import bitstruct.c as bitstruct

from gnsslogd.model.records import Observation
from gnsslogd.model.signals import SPEED_OF_LIGHT_MPS, carrier_hz
from gnsslogd.model.signals import SYSTEMS as SYSTEM_NAMES
from gnsslogd.protocols.broadcast.bitfields import ones
from gnsslogd.protocols.omissions import Omission, Reason
from gnsslogd.protocols.rtcm import msm_layout as msm
from gnsslogd.protocols.rtcm.framing import leading, name_of, payload_of
from gnsslogd.protocols.rtcm.numbering import FREQUENCY_NUMBER_BIAS, SYSTEMS
from gnsslogd.protocols.rtcm.times import Clock
from gnsslogd.protocols.values import TO_WHOLE
from gnsslogd.protocols.wire import Context, Decoded, FromStation

_HEADER = bitstruct.compile(
    f"p12 u12 u{msm.TIME_BITS} b1 p{msm.FLAG_BITS} u{msm.SATELLITE_MASK_BITS} u{msm.SIGNAL_MASK_BITS}"
)
_NO_ROUGH_RATE, _NO_FINE_RATE = -(1 << msm.ROUGH_RATE_BITS - 1), -(1 << msm.FINE_RATE_BITS - 1)
_MOST_PLANS, _MOST_TRACKS, _MOST_PARTS = 32, 2048, 64
_DIGITS = 10_000.0  # Values are rounded to four decimals, which is finer than any of them is sent.

_Shape = tuple[int, int, int, int]  # The station, and the masks of satellites, signals and cells.
_Row = Sequence[int]


class _Track:
    """One signal of one satellite."""

    __slots__ = ("carrier_hz", "frequency_number", "lock_s", "seen_s", "signal", "sv")

    def __init__(self, sv: str, signal: str) -> None:
        self.sv, self.signal = sv, signal
        self.carrier_hz = 0.0 if sv[0] == "R" else carrier_hz(sv[0], signal)  # Zero while unknown.
        self.frequency_number: int | None = None
        self.lock_s, self.seen_s = 0.0, inf


class _Plan(NamedTuple):
    unpack: Callable[[bytes], _Row]  # All fields of a payload, but for those of cells that have no name.
    rows: Callable[[_Row], tuple[_Row, ...]]  # Cuts them into the ten rows. A row that this kind lacks is empty.
    tracks: list[_Track]  # For each cell,
    places: list[int]  # and where its satellite is in the first four rows.
    omissions: list[Omission]


class Msm:
    """One type of message."""

    def __init__(self, system: str, kind: int, clock: Clock, context: Context) -> None:
        self._system, self._kind, self._clock = system, msm.KINDS[kind], clock
        self._frequency_numbers = context.frequency_numbers
        self.name = name_of(SYSTEMS[system].base_type + kind)
        self._tracks: dict[tuple[int, str, str], _Track] = {}
        self._plans: dict[_Shape, _Plan] = {}
        self._cn0_dbhz = _strengths_dbhz(self._kind.cn0_bits, self._kind.cn0_dbhz)
        self._parts_ms: int | None = None
        self._parts: dict[_Shape, str] = {}

    def __call__(self, frame: bytes) -> Decoded:
        payload = payload_of(frame)
        station, time, more_follow, satellite_mask, signal_mask = _HEADER.unpack(payload)
        if (cell_bits := satellite_mask.bit_count() * signal_mask.bit_count()) > msm.MOST_CELLS:
            raise ValueError("too many cells")
        shape = station, satellite_mask, signal_mask, leading(frame, msm.HEADER_BITS + cell_bits) & ones(cell_bits)
        plan = self._plans.get(shape) or self._new_plan(shape)
        rows = plan.rows(plan.unpack(payload))
        if (tag_ms := self._clock.tag_ms(self._system, time, station, more_follow)) is None:
            return (FromStation(station, [Omission(Reason.NO_DATE, self.name)]),)
        report = self._clock.report(self._key(tag_ms, shape), tag_ms, station, self._system, self._kind.source)
        omissions = plan.omissions + self._tune(plan, infos=rows[1]) if self._system == "R" else plan.omissions
        report.obs = self._observations(plan, rows, tag_ms / 1000)
        return (FromStation(station, [report, *omissions], report),)

    def _key(self, tag_ms: int, shape: _Shape) -> str:
        """A system with more than 64 cells takes several messages."""
        if tag_ms != self._parts_ms:
            self._parts_ms, self._parts = tag_ms, {shape: self.name}
            return self.name
        if len(self._parts) >= _MOST_PARTS:
            raise ValueError("too many messages for one instant")
        if shape not in self._parts:
            earlier = [each[0] for each in self._parts].count(shape[0])
            self._parts[shape] = f"{self.name} part {earlier + 1}" if earlier else self.name
        return self._parts[shape]

    def _new_plan(self, shape: _Shape) -> _Plan:
        if len(self._plans) >= _MOST_PLANS or len(self._tracks) >= _MOST_TRACKS:
            self._plans.clear()
        if len(self._tracks) >= _MOST_TRACKS:
            self._tracks.clear()
        station, satellite_mask, signal_mask, cell_mask = shape
        satellite_ids = _ids(satellite_mask, msm.SATELLITE_MASK_BITS)
        pairs = list(product(enumerate(satellite_ids), _ids(signal_mask, msm.SIGNAL_MASK_BITS)))
        cells = [pairs[number - 1] for number in _ids(cell_mask, len(pairs))]
        found = [self._track(station, satellite_id, signal_id) for (_, satellite_id), signal_id in cells]
        is_named = [isinstance(each, _Track) for each in found]
        plan = self._plans[shape] = _Plan(
            *_layout(self._kind, msm.HEADER_BITS + len(pairs), len(satellite_ids), is_named),
            [each for each in found if isinstance(each, _Track)],
            [place for (place, _), _ in compress(cells, is_named)],
            [
                Omission(each.reason, each.name, count)
                for each, count in Counter(found).items()
                if isinstance(each, Omission)
            ],
        )
        return plan

    def _track(self, station: int, satellite_id: int, signal_id: int) -> _Track | Omission:
        system, system_name = SYSTEMS[self._system], SYSTEM_NAMES[self._system]
        if (sv := system.satellites.get(satellite_id)) is None:
            return Omission(Reason.UNNAMED_SATELLITE, f"{system_name} satellite {satellite_id}")
        if (signal := system.signals.get(signal_id)) is None:
            return Omission(Reason.UNNAMED_SIGNAL, f"{system_name} signal {signal_id}")
        name = station, sv, signal
        return self._tracks.get(name) or self._tracks.setdefault(name, _Track(sv, signal))

    def _tune(self, plan: _Plan, infos: _Row) -> list[Omission]:
        """MSM4 and MSM6 do not give GLONASS's frequencies, so their phases must wait for a message that does."""
        numbers, unknown = self._frequency_numbers, 0
        for track, place in zip(plan.tracks, plan.places, strict=True):
            if infos and infos[place] <= msm.HIGHEST_INFO:
                numbers[track.sv] = infos[place] - FREQUENCY_NUMBER_BIAS
            if (number := numbers.get(track.sv)) is None:
                unknown += 1
            elif number != track.frequency_number:
                track.frequency_number, track.carrier_hz = number, carrier_hz("R", track.signal, number)
        return [Omission(Reason.BAD_FIELD, f"{self.name} phase of unknown frequency", unknown)] if unknown else []

    def _observations(self, plan: _Plan, rows: tuple[_Row, ...], now_s: float) -> list[Observation]:
        _, _, range_bits, range_ms, phase_bits, phase_ms, _, lock_scale, _, _ = self._kind
        no_code, no_phase, rate_mps = -(1 << range_bits - 1), -(1 << phase_bits - 1), msm.FINE_RATE_MPS
        to_m, to_cycles, to_hz = msm.M_PER_MS * _DIGITS, _DIGITS / 1000, -_DIGITS / SPEED_OF_LIGHT_MPS
        wholes, _, fractions, rough_rates, codes, phases, locks, halves, cn0s, fine_rates = rows
        roughs_ms = [
            None if whole == msm.NO_RANGE else whole + fraction / 1024
            for whole, fraction in zip(wholes, fractions)  # noqa: B905 - `strict` doubles its cost
        ]
        obs, cn0s_dbhz, least_s = [], self._cn0_dbhz, lock_scale.least_s
        cells = zip(plan.tracks, plan.places, codes, phases, locks, halves, cn0s, fine_rates or repeat(_NO_FINE_RATE))  # noqa: B905
        for track, place, code, phase, lock, half, cn0, rate in cells:
            range_m = cycles = doppler_hz = lock_s = None
            slip = half_cycle = False
            rough_ms, hz, cn0_dbhz = roughs_ms[place], track.carrier_hz, cn0s_dbhz[cn0]
            if rough_ms is not None and code != no_code:
                range_m = ((rough_ms + range_ms * code) * to_m + TO_WHOLE - TO_WHOLE) / _DIGITS
            if rough_ms is not None and phase != no_phase and hz:
                cycles = ((rough_ms + phase_ms * phase) * hz * to_cycles + TO_WHOLE - TO_WHOLE) / _DIGITS
                half_cycle, lock_s = half == 1, least_s[lock]
                if lock_s < track.lock_s or lock_s < now_s - track.seen_s:
                    slip = lock_scale.slipped(lock, track.lock_s, now_s - track.seen_s)
                track.lock_s, track.seen_s = lock_s, now_s
            if rate != _NO_FINE_RATE and (rough_mps := rough_rates[place]) != _NO_ROUGH_RATE and hz:
                doppler_hz = ((rate_mps * rate + rough_mps) * hz * to_hz + TO_WHOLE - TO_WHOLE) / _DIGITS
            if range_m or cycles or cn0_dbhz or doppler_hz is not None:
                sv, signal, number = track.sv, track.signal, track.frequency_number
                obs.append(
                    Observation(sv, signal, range_m, cycles, doppler_hz, cn0_dbhz, lock_s, slip, half_cycle, number)
                )
        return obs


def _layout(
    kind: msm.Kind, header_bits: int, satellite_count: int, is_named: list[bool]
) -> tuple[Callable[[bytes], _Row], Callable[[_Row], tuple[_Row, ...]]]:
    """In bitstruct's formats, `u` is unsigned, `s` is signed and `p` is passed over."""
    rows = [
        *([f"{sign}{width}"] * satellite_count if width else [] for sign, width in kind.satellite_fields),
        *([f"{sign if named else 'p'}{width}" for named in is_named if width] for sign, width in kind.cell_fields),
    ]
    ends = accumulate((sum(field[0] != "p" for field in row) for row in rows), initial=0)
    fields = "".join(chain([f"p{header_bits}"], *rows))
    return bitstruct.compile(fields).unpack, itemgetter(*starmap(slice, pairwise(ends)))


@cache
def _strengths_dbhz(bits: int, step_dbhz: float) -> list[float | None]:
    return [step_dbhz * raw or None for raw in range(1 << bits)]


def _ids(mask: int, width: int) -> list[int]:
    """The first bit of a mask is id 1."""
    return [number for number in range(1, width + 1) if mask >> (width - number) & 1]

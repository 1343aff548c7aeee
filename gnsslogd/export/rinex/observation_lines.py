"""Turns an epoch's observations into a line for each satellite. It knows nothing of the file, so a worker can do it.

Which types the file will hold is not yet known. So each signal seen so far gets a slot of four cells, and the lines
carry that layout with them. `Columns` fits them to the file at the end.

Numbers are written as whole thousandths, which is quicker than writing floats. All points are then put in at once.
"""

from struct import Struct as Packing

from msgspec import Struct

from gnsslogd.model.records import Observation
from gnsslogd.model.signals import SYSTEMS
from gnsslogd.protocols.values import TO_WHOLE

KINDS = "CLDS"  # The cells of a slot: code, phase, Doppler, strength.
SV_WIDTH, POINT, NUMBER_WIDTH, CELL_WIDTH, SLOT_WIDTH = 3, 10, 14, 16, 64
SLIP, _HALF_CYCLE = 1, 2

_NOWHERE = -1  # A spare slot at the end of a sheet, for signals that have no code.
_MOST_STRENGTHS, _MOST_IDLE_LINES = 4096, 8
_EMPTY_CELL, _EMPTY_SLOT = b" " * CELL_WIDTH, b" " * SLOT_WIDTH
_SLOT = b"%13.3d   %13.3d   %13.3d   %b"
_SLOT_WITHOUT_DOPPLER = b"%13.3d   %13.3d   %16.0a%b"  # Its third field takes a value, and prints only blanks.
_LOSS_OF_LOCK = b" 123"
_POINT_FOR_A_DIGIT = bytes.maketrans(b"0123456789", b"." * 10)
# The attributes that RINEX 3.04 has for each band.
_ATTRIBUTES = {
    "G": {"1": "CSLXPWYMN", "2": "CDSLXPWYMN", "5": "IQX"},
    "R": {"1": "CP", "4": "ABX", "2": "CP", "6": "ABX", "3": "IQX"},
    "E": {"1": "ABCXZ", "5": "IQX", "7": "IQX", "8": "IQX", "6": "ABCXZ"},
    "C": {"2": "IQX", "1": "DPXAN", "5": "DPX", "7": "IQXDPZ", "8": "DPX", "6": "IQXA"},
    "J": {"1": "CSLXZ", "2": "SLX", "5": "IQXDPZ", "6": "SLXEZ"},
    "I": {"5": "ABCX", "9": "ABCX"},
    "S": {"1": "C", "5": "IQX"},
}


class Lines(Struct, array_like=True, gc=False):
    text: str  # The number of satellites, which ends the epoch's own line, and then their lines. Empty for none.
    layout: str  # The signals of each system's slots: "G 1C 2W,R 1C".
    satellites: str  # With the layout, they say which cell each of the points stands for.
    points: bytes  # One for each cell, or a blank if it is empty.
    frequency_numbers: dict[str, int]
    without_code: list[str]  # The signals that were left out.


def with_count(lines: list[str]) -> str:
    return "".join([f"{len(lines):3}", *lines]) if lines else ""


class _Sheet:
    """A slot for each signal of each satellite, in the order of the lines. It serves until something new turns up."""

    def __init__(self, svs: set[str], signals: set[tuple[str, str]]) -> None:
        self.svs, self.signals = svs, signals
        coded = sorted(each for each in signals if _has_code(*each))
        by_system = {system: [signal for of, signal in coded if of == system] for system in SYSTEMS}
        self.layout = ",".join(" ".join([system, *names]) for system, names in by_system.items() if names)
        self.satellites = "".join(sorted(svs))
        self.places: dict[str, dict[str, int]] = {}
        self.size, self.has_uncoded = 0, len(coded) < len(signals)
        for sv in sorted(svs):
            self.places[sv] = {signal: _NOWHERE for system, signal in signals if system == sv[0]}
            self.places[sv] |= {signal: place for place, signal in enumerate(by_system[sv[0]], self.size)}
            self.size += len(by_system[sv[0]])
        self._heads = [f"\n{sv}" for sv in self.places]
        self._rows = Packing("".join(f"{SLOT_WIDTH * len(by_system[sv[0]])}s" for sv in self.places))

    def text(self, cells: bytearray) -> str:
        rows = map(bytes.rstrip, self._rows.unpack(cells))
        return with_count([head + row.decode() for head, row in zip(self._heads, rows, strict=True) if row])


class LineWriter:
    def __init__(self) -> None:
        self._sheet = _Sheet(set(), set())

    def lines(self, obs: list[Observation]) -> Lines:
        try:
            cells = _cells(obs, self._sheet)
        except KeyError:
            self._sheet = self._sheet_for(obs)
            cells = _cells(obs, self._sheet)
        sheet, pointed = self._sheet, _with_points(cells)
        numbers = {each.sv: each.frequency_number for each in obs if each.frequency_number is not None}
        uncoded = [each for each in obs if sheet.places[each.sv][each.signal] == _NOWHERE] if sheet.has_uncoded else ()
        without_code = [f"{SYSTEMS[each.sv[0]]} {each.signal}" for each in uncoded]
        points = bytes(pointed[POINT::CELL_WIDTH])
        return Lines(sheet.text(pointed), sheet.layout, sheet.satellites, points, numbers, without_code)

    def _sheet_for(self, obs: list[Observation]) -> _Sheet:
        """A few satellites that are gone keep their lines, since a weak one comes and goes."""
        svs, old = {each.sv for each in obs}, self._sheet
        return _Sheet(
            svs | old.svs if len(old.svs - svs) <= _MOST_IDLE_LINES else svs,
            old.signals | {(each.sv[0], each.signal) for each in obs},
        )


def _has_code(system: str, signal: str) -> bool:
    return signal[1] in _ATTRIBUTES[system].get(signal[0], "")


def _cells(obs: list[Observation], sheet: _Sheet) -> bytes:
    slots, places = [_EMPTY_SLOT] * (sheet.size + 1), sheet.places
    for each in obs:
        code, phase, doppler, slot = each.pseudorange_m, each.phase_cycles, each.doppler_hz, b""
        if code and phase and not (each.slip or each.half_cycle):
            slot = (_SLOT_WITHOUT_DOPPLER if doppler is None else _SLOT) % (
                code * 1000.0 + TO_WHOLE - TO_WHOLE,
                phase * 1000.0 + TO_WHOLE - TO_WHOLE,
                0 if doppler is None else doppler * 1000.0 + TO_WHOLE - TO_WHOLE,
                _STRENGTHS[each.cn0_dbhz],
            )
        slots[places[each.sv][each.signal]] = slot if len(slot) == SLOT_WIDTH else _any_slot(each)
    return b"".join(slots[: sheet.size])


def _any_slot(each: Observation) -> bytes:
    phase = _cell(each.phase_cycles, _LOSS_OF_LOCK[SLIP * each.slip + _HALF_CYCLE * each.half_cycle])
    return _cell(each.pseudorange_m) + phase + _cell(each.doppler_hz) + _STRENGTHS[each.cn0_dbhz]


def _cell(value: float | None, flag: int = _LOSS_OF_LOCK[0]) -> bytes:
    if value is None or not -1e9 + 1 < value < 1e10 - 1:
        return _EMPTY_CELL
    return b"%13.3d %c " % (value * 1000.0 + TO_WHOLE - TO_WHOLE, flag)


class _Strengths(dict[float | None, bytes]):
    """Receivers resolve few values, so each is written once."""

    def __missing__(self, cn0_dbhz: float | None) -> bytes:
        return self.setdefault(cn0_dbhz, _cell(cn0_dbhz)) if len(self) < _MOST_STRENGTHS else _cell(cn0_dbhz)


_STRENGTHS = _Strengths()


def _with_points(cells: bytes) -> bytearray:
    """One half becomes .500, not 0.500. GSI's crx2rnx writes it so, and is to give back exactly what we wrote."""
    pointed = bytearray(cells)
    for decimal in range(POINT, POINT + 3):
        pointed[decimal + 1 :: CELL_WIDTH] = cells[decimal::CELL_WIDTH]
    pointed[POINT::CELL_WIDTH] = cells[POINT::CELL_WIDTH].translate(_POINT_FOR_A_DIGIT)
    return pointed

"""The observation file."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

from gnsslogd.config import Station
from gnsslogd.export.positions import Positions
from gnsslogd.export.rinex import header
from gnsslogd.export.rinex.header import line, text
from gnsslogd.export.rinex.spool import Row
from gnsslogd.model.gpstime import to_datetime
from gnsslogd.model.records import Event
from gnsslogd.model.signals import SYSTEMS

_KINDS = "CLDS"
_BLANK = " " * 16
_TYPES_A_LINE, _SLOTS_A_LINE = 13, 8
_MOST_STEPS = 1000
_LOSS_OF_LOCK = {(False, False): " ", (True, False): "1", (False, True): "2", (True, True): "3"}


@dataclass
class Contents:
    """What one file will hold, gathered while the input is read."""

    positions: Positions = field(default_factory=Positions)
    _shapes: set[tuple[str, str, bool, bool, bool, bool, int | None]] = field(default_factory=set)

    def add(self, rows: list[Row]) -> None:
        self._shapes.update(
            [
                (sv, signal, code is None, phase is None, doppler is None, cn0 is None, frequency_number)
                for sv, signal, code, phase, doppler, cn0, _, _, _, frequency_number in rows
            ]
        )

    def types(self) -> dict[str, list[str]]:
        """Only those that occur, by system."""
        found = {
            (sv[0], signal, index)
            for sv, signal, *absent, _ in self._shapes
            for index, is_absent in enumerate(absent)
            if not is_absent
        }
        by_system = {
            system: [_KINDS[index] + signal for each, signal, index in sorted(found) if each == system]
            for system in SYSTEMS
        }
        return {system: types for system, types in by_system.items() if types}

    def glonass_slots(self) -> dict[str, int]:
        return dict(sorted((shape[0], shape[-1]) for shape in self._shapes if shape[-1] is not None))


@dataclass(frozen=True)
class Timing:
    first_ms: int
    last_ms: int
    epochs: int
    interval_ms: int | None


def timing_of(instants: Iterator[int]) -> Timing:
    first_ms = last_ms = next(instants)
    steps: Counter[int] = Counter()
    epochs = 1
    for before_ms, last_ms in pairwise(chain([first_ms], instants)):
        epochs += 1
        if len(steps) < _MOST_STEPS or last_ms - before_ms in steps:
            steps[last_ms - before_ms] += 1
    return Timing(first_ms, last_ms, epochs, max(steps, key=lambda step: (steps[step], -step), default=None))


def header_lines(
    contents: Contents, timing: Timing, station: Station, identity: Event | None, fallback: Positions
) -> list[str]:
    types = contents.types()
    lines = header.opening("OBSERVATION DATA", set(types), station.agency)
    lines.append(line(text(station.marker, 60), "MARKER NAME"))
    if station.marker_number:
        lines.append(line(text(station.marker_number, 20), "MARKER NUMBER"))
    position = contents.positions.mean_ecef() or fallback.mean_ecef() or (0.0, 0.0, 0.0)
    lines += [
        line(text(station.observer, 20) + text(station.agency, 40), "OBSERVER / AGENCY"),
        line(_receiver(identity), "REC # / TYPE / VERS"),
        line(text(station.antenna_serial, 20) + _antenna(station), "ANT # / TYPE"),
        line("".join(f"{axis:14.4f}" for axis in position), "APPROX POSITION XYZ"),
        line(f"{station.antenna_height_m or 0:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N"),
    ]
    for system, names in types.items():
        lines += _continued(
            f"{system}  {len(names):3}", [f" {name}" for name in names], _TYPES_A_LINE, "SYS / # / OBS TYPES"
        )
    lines.append(line("DBHZ", "SIGNAL STRENGTH UNIT"))
    if timing.interval_ms:
        lines.append(line(f"{timing.interval_ms / 1000:10.3f}", "INTERVAL"))
    lines += [
        line(_header_time(timing.first_ms), "TIME OF FIRST OBS"),
        line(_header_time(timing.last_ms), "TIME OF LAST OBS"),
    ]
    # Left blank, these two say that the alignment of the phases is unknown.
    lines += [line(system, "SYS / PHASE SHIFT") for system in types]
    if "R" in types:
        slots = [f"{sv} {number:2} " for sv, number in contents.glonass_slots().items()]
        lines += _continued(f"{len(slots):3} ", slots, _SLOTS_A_LINE, "GLONASS SLOT / FRQ #")
        lines.append(line("".join(f" {code}{'':9}" for code in ("C1C", "C1P", "C2C", "C2P")), "GLONASS COD/PHS/BIS"))
    return [*lines, header.END]


def _receiver(identity: Event | None) -> str:
    if identity is None:
        return ""
    named = f"{identity.vendor} {identity.model or ''}".upper()
    return (
        text(identity.serial, 20)
        + text(named if len(named) <= 20 else identity.model, 20)
        + text(identity.firmware, 20)
    )


def _antenna(station: Station) -> str:
    """The IGS form: the model in sixteen columns, the radome in the last four."""
    model, radome = (station.antenna or "").strip(), station.radome
    name, _, last_word = model.rpartition(" ")
    if name and len(last_word) == 4 and (radome or last_word).upper() == last_word:
        model, radome = name.strip(), last_word
    return text(model, 16) + text((radome or ("NONE" if model else "")).upper(), 4)


def _continued(opening: str, entries: list[str], per_line: int, label: str) -> list[str]:
    return [
        line((opening if start == 0 else " " * len(opening)) + "".join(entries[start : start + per_line]), label)
        for start in range(0, max(1, len(entries)), per_line)
    ]


def _header_time(gps_ms: int) -> str:
    time = to_datetime(gps_ms)
    return "".join(f"{part:6}" for part in time.timetuple()[:5]) + f"{gps_ms % 60_000 / 1000:13.7f}     GPS"


class OwedSlips:
    """Carries each slip in an epoch that was left out to that signal's next phase, across files too."""

    def __init__(self, slips: Iterator[tuple[int, str, str]]) -> None:
        self._slips = slips
        self._next = next(slips, None)
        self._owed: set[tuple[str, str]] = set()

    def applied(self, gps_ms: int, rows: list[Row]) -> list[Row]:
        while self._next and self._next[0] < gps_ms:
            self._owed.add(self._next[1:])
            self._next = next(self._slips, None)
        if self._owed:
            for index, (sv, signal, code, phase, doppler, cn0, lock_s, _, half_cycle, number) in enumerate(rows):
                if phase is not None and (sv, signal) in self._owed:
                    self._owed.remove((sv, signal))
                    rows[index] = sv, signal, code, phase, doppler, cn0, lock_s, True, half_cycle, number
        return rows


def body(epochs: Iterable[tuple[int, list[Row]]], types: dict[str, list[str]], owed: OwedSlips) -> Iterator[str]:
    # A signal's types stand side by side, so each signal fills one slot of a satellite's line.
    slots: dict[str, dict[str, tuple[int, list[int]]]] = {system: {} for system in types}
    for system, names in types.items():
        for name in names:
            slots[system].setdefault(name[1:], (len(slots[system]) + 1, []))[1].append(_KINDS.index(name[0]))
    blanks = {system: [_BLANK * len(kinds) for _, kinds in signals.values()] for system, signals in slots.items()}
    for gps_ms, rows in epochs:
        lines: dict[str, list[str]] = {}
        for row in owed.applied(gps_ms, rows):
            sv, signal, code, phase, doppler, cn0, _, slip, half_cycle, _ = row
            slot, kinds = slots[sv[0]][signal]
            cells = lines.get(sv) or lines.setdefault(sv, [sv, *blanks[sv[0]]])
            if code and phase and doppler and cn0 and not (slip or half_cycle):
                cells[slot] = "%14.3f  %14.3f  %14.3f  %14.3f  " % (code, phase, doppler, cn0)  # noqa: UP031 - twice as fast
                if len(cells[slot]) == 64:
                    continue
            cells[slot] = _cells(row, kinds)
        yield f"> {to_datetime(gps_ms):%Y %m %d %H %M}{gps_ms % 60_000 / 1000:11.7f}  0{len(lines):3}\n"
        yield "".join(["".join(lines[sv]).rstrip() + "\n" for sv in sorted(lines)])


def _cells(row: Row, kinds: list[int]) -> str:
    values, flags = row[2:6], (" ", _LOSS_OF_LOCK[row[7], row[8]], " ", " ")
    cells = ""
    for kind in kinds:
        value = values[kind]
        cells += f"{value:14.3f}{flags[kind]} " if value is not None and -1e9 + 1 < value < 1e10 - 1 else _BLANK
    return cells

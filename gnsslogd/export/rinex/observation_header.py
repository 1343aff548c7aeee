"""The header of an observation file, made to agree with the body that follows it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

from gnsslogd.export.positions import MeanPosition
from gnsslogd.export.rinex import header
from gnsslogd.export.rinex.columns import Columns
from gnsslogd.export.rinex.header import line
from gnsslogd.model.gpstime import to_datetime

_TYPES_A_LINE, _SLOTS_A_LINE = 13, 8
_MOST_STEPS = 1000


@dataclass
class Contents:
    """What one file will hold, gathered while the input is read."""

    positions: MeanPosition = field(default_factory=MeanPosition)
    columns: Columns = field(default_factory=Columns)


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
    return Timing(first_ms, last_ms, epochs, max(steps, key=lambda step_ms: (steps[step_ms], -step_ms), default=None))


def header_lines(
    contents: Contents,
    timing: Timing,
    agency: str | None,
    station_lines: list[str],
    phases_aligned: bool,
    glonass_biases_m: dict[str, float] | None,
) -> list[str]:
    types = contents.columns.types()
    lines = header.opening("OBSERVATION DATA", set(types), agency) + station_lines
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
    for system, names in types.items():
        # A shift of zero says that the receiver has aligned the phases. The system alone says that nobody knows.
        shifts = [f"{system} {name} {0:8.5f}" for name in names if name[0] == "L" and phases_aligned]
        lines += [line(shift, "SYS / PHASE SHIFT") for shift in shifts or [system]]
    if "R" in types:
        slots = [f"{sv} {number:2} " for sv, number in contents.columns.glonass_slots().items()]
        lines += _continued(f"{len(slots):3} ", slots, _SLOTS_A_LINE, "GLONASS SLOT / FRQ #")
        biases = "".join(f" C{signal} {bias_m:8.3f}" for signal, bias_m in (glonass_biases_m or {}).items())
        lines.append(line(biases, "GLONASS COD/PHS/BIS"))  # Wholly blank, it says that the biases are unknown.
    return [*lines, header.END]


def _continued(opening: str, entries: list[str], per_line: int, label: str) -> list[str]:
    return [
        line((opening if start == 0 else " " * len(opening)) + "".join(entries[start : start + per_line]), label)
        for start in range(0, max(1, len(entries)), per_line)
    ]


def _header_time(gps_ms: int) -> str:
    time = to_datetime(gps_ms)
    return "".join(f"{part:6}" for part in time.timetuple()[:5]) + f"{gps_ms % 60_000 / 1000:13.7f}     GPS"

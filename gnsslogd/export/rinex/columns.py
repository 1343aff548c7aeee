"""The observation types of one file: learnt from its lines as they are read, and imposed on them when it is written."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import cached_property, lru_cache
from itertools import compress
from operator import itemgetter

from gnsslogd.export.rinex.observation_lines import (
    CELL_WIDTH,
    KINDS,
    NUMBER_WIDTH,
    POINT,
    SLIP,
    SV_WIDTH,
    Lines,
    with_count,
)
from gnsslogd.model.signals import SYSTEMS

_MOST_SHEETS = 64
_POINTS = slice(SV_WIDTH + POINT, None, CELL_WIDTH)  # Of a line. Each cell has a point there unless it is empty.


class Columns:
    def __init__(self) -> None:
        self.without_frequency: Counter[str] = Counter()  # Signals left out, by satellite.
        self.without_code: Counter[str] = Counter()  # By system and signal.
        self._types: dict[str, set[str]] = {system: set() for system in SYSTEMS}
        self._satellites: set[str] = set()
        self._frequency_numbers: dict[str, int] = {}
        self._noted: dict[tuple[str, ...], int] = {}  # The points that each sheet has had, as bits.
        self._cutters: dict[str, dict[str, Callable[[str], str]]] = {}  # By layout and system.

    def satellites(self) -> Collection[str]:
        return self._satellites

    def glonass_slots(self) -> dict[str, int]:
        return {sv: number for sv, number in sorted(self._frequency_numbers.items()) if sv in self._satellites}

    def types(self) -> dict[str, list[str]]:
        return {
            system: sorted(types, key=lambda name: (name[1:], KINDS.index(name[0])))
            for system, types in self._types.items()
            if types
        }

    def admitted(self, lines: Lines) -> str:
        """The lines that the file can hold. Takes note of what occurs in them."""
        self._frequency_numbers |= lines.frequency_numbers
        if lines.without_code:
            self.without_code.update(lines.without_code)
        # The header must give a frequency number for each GLONASS satellite in the body.
        untuned = [sv for sv in _glonass_among(lines.satellites) if sv not in self._frequency_numbers]
        text = self._without(untuned, lines) if untuned else lines.text
        # A point has all the bits of a blank and more, so a new bit means a cell that has been empty until now.
        sheet, points = (lines.layout, lines.satellites, *untuned), int.from_bytes(lines.points)
        if points & ~(noted := self._noted.get(sheet, 0)):
            if len(self._noted) >= _MOST_SHEETS:
                self._noted.clear()
            self._noted[sheet] = noted | points
            for row in text.split("\n")[1:]:
                self._satellites.add(row[:SV_WIDTH])
                self._types[row[0]].update(_types_in(row, lines.layout))
        return text

    def _without(self, untuned: list[str], lines: Lines) -> str:
        kept = []
        for row in lines.text.split("\n")[1:]:
            if (sv := row[:SV_WIDTH]) in untuned:
                self._satellites.add(sv)
                self.without_frequency[sv] += len({name[1:] for name in _types_in(row, lines.layout)})
            else:
                kept.append("\n" + row)
        return with_count(kept)

    @cached_property
    def _final_types(self) -> dict[str, list[str]]:
        return self.types()

    def fitted(self, text: str, layout: str) -> str:
        """Lines with the cells of the file's types, once all of those are known."""
        if layout not in self._cutters:
            self._cutters[layout] = {
                system: _cutter(given, types)
                for system, types in self._final_types.items()
                if (given := _types_of(layout, system)) != types[: len(given)]
            }
        if not (cutters := self._cutters[layout]):
            return text
        return "\n".join([cut(row) if (cut := cutters.get(row[:1])) else row for row in text.split("\n")])

    def with_slip(self, text: str, sv: str, signal: str) -> str | None:
        """For fitted lines. None if that signal has no phase in them."""
        start = text.find("\n" + sv) + 1
        if not start or f"L{signal}" not in (types := self._final_types[sv[0]]):
            return None
        line = text[start:].partition("\n")[0]
        flag = SV_WIDTH + CELL_WIDTH * types.index(f"L{signal}") + NUMBER_WIDTH
        if not line[flag - NUMBER_WIDTH : flag].strip():
            return None
        flagged = f"{line[:flag]}{int(line[flag : flag + 1].strip() or 0) | SLIP}{line[flag + 1 :]}"
        return text[:start] + flagged + text[start + len(line) :]


@lru_cache(maxsize=1)
def _glonass_among(satellites: str) -> list[str]:
    return re.findall("R..", satellites)


def _types_in(row: str, layout: str) -> Iterator[str]:
    return compress(_types_of(layout, row[0]), map(str.strip, row[_POINTS]))


@lru_cache(maxsize=64)
def _types_of(layout: str, system: str) -> list[str]:
    signals = next((part.split()[1:] for part in layout.split(",") if part[:1] == system), [])
    return [kind + signal for signal in signals for kind in KINDS]


def _cutter(given: list[str], wanted: list[str]) -> Callable[[str], str]:
    """Makes a line with the wanted cells. A type that was not given is taken from the blanks past the line's end."""
    cuts = [slice(0, SV_WIDTH)]
    for name in wanted:
        start = SV_WIDTH + CELL_WIDTH * (given.index(name) if name in given else len(given))
        joins_the_last = start == cuts[-1].stop
        cuts.append(slice(cuts.pop().start if joins_the_last else start, start + CELL_WIDTH))
    pieces, width = itemgetter(*cuts), SV_WIDTH + CELL_WIDTH * (len(given) + 1)
    return lambda row: "".join(pieces(row.ljust(width))).rstrip()

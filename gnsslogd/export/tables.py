"""Epochs as CSV. Every cell is a number or a word of ours, so none needs quoting and none can be a formula."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import astuple

from gnsslogd.model.records import Accuracy, Attitude, Epoch, Fix, Observation, Record

_TIME = ("week", "tow", "utc", "time_of_day")
_NO_ACCURACY, _NO_ATTITUDE = Accuracy(), Attitude()


class Table(NamedTuple):
    columns: tuple[str, ...]
    rows: Callable[[Epoch], Iterator[str]]

    def text(self, records: list[Record]) -> str:
        return "".join([row for record in records if isinstance(record, Epoch) for row in self.rows(record)])


def _cells(values: Iterable[object]) -> str:
    return ",".join(["" if value is None else str(value) for value in values])


def _time_cells(epoch: Epoch) -> str:
    return _cells((epoch.week, epoch.tow, epoch.utc, epoch.time_of_day))


def _fix_rows(epoch: Epoch) -> Iterator[str]:
    if epoch.fix:
        sections = (epoch.fix, epoch.accuracy or _NO_ACCURACY, epoch.attitude or _NO_ATTITUDE)
        yield f"{_time_cells(epoch)},{_cells(value for section in sections for value in astuple(section))}\n"


def _observation_rows(epoch: Epoch) -> Iterator[str]:
    time = _time_cells(epoch)
    for observation in epoch.obs:
        *measured, slip, half_cycle, frequency_number = astuple(observation)
        yield f"{time},{_cells((*measured, int(slip), int(half_cycle), frequency_number))}\n"


TABLES = {
    "fix": Table((*_TIME, *Fix.__struct_fields__, *Accuracy.__struct_fields__, *Attitude.__struct_fields__), _fix_rows),
    "obs": Table((*_TIME, *Observation.__struct_fields__), _observation_rows),
}

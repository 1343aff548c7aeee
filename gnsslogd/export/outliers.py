"""Drops epochs whose time tag is plainly wrong, so that one cannot stretch a report or a file over years."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from gnsslogd.model.gpstime import DAY_MS
from gnsslogd.model.records import Epoch, Record, gps_ms_of
from gnsslogd.stream.drafts import EpochStart, Item, Origin
from gnsslogd.stream.timeline import SLOWEST_RATE_MS

_NEARBY_MS = 2000  # Epochs this little out of order are merely late.


class TracedEpoch(NamedTuple):
    gps_ms: int | None
    epoch: Epoch
    origin: Origin


class OutlierFilter:
    def __init__(self) -> None:
        self.dropped = 0
        self._kept_ms: deque[int] = deque(maxlen=2)
        self._held: deque[tuple[int, TracedEpoch]] = deque()

    def __call__(self, batches: Iterable[list[Item]]) -> Iterator[TracedEpoch | Record]:
        """For a stream with origins. A dated epoch waits until the next shows it to fit."""
        origin = Origin(0, "", None, None)
        for item in chain.from_iterable(batches):
            if type(item) is EpochStart:
                continue
            if type(item) is Origin:
                origin = item
            elif not isinstance(item, Epoch):
                yield item
            elif (gps_ms := gps_ms_of(item)) is None:
                yield TracedEpoch(None, item, origin)
            else:
                self._held.append((gps_ms, TracedEpoch(gps_ms, item, origin)))
                while len(self._held) > (1 if self._kept_ms else 2):
                    yield from self._judge()
        while self._held:
            yield from self._judge()

    def _judge(self) -> Iterator[TracedEpoch]:
        kept, held = self._kept_ms, self._held
        tag, traced = held.popleft()
        if kept and held:
            before, after = kept[-1], held[0][0]
            detour = min(abs(tag - before), abs(tag - after))
            is_outlier = before <= after and not before <= tag <= after and detour > max(_NEARBY_MS, after - before)
        else:  # At either end, two neighbours that agree outvote it.
            others = [*kept, *(gps_ms for gps_ms, _ in held)]
            is_outlier = (
                len(others) == 2 and abs(others[0] - others[1]) <= SLOWEST_RATE_MS and abs(tag - others[0]) > DAY_MS
            )
        if is_outlier:
            self.dropped += 1
        else:
            kept.append(tag)
            yield traced

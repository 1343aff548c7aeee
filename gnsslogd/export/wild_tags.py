"""Drops epochs whose time tag is plainly wrong, so that one cannot stretch a report or a file over years."""

from collections.abc import Iterable, Iterator

from gnsslogd.model.gpstime import DAY_MS
from gnsslogd.model.records import Epoch, Record, gps_ms_of

_NEARBY_MS = 2000  # Epochs this little out of order are merely late.


class WildTagFilter:
    def __init__(self) -> None:
        self.dropped = 0

    def __call__(self, batches: Iterable[list[Record]]) -> Iterator[tuple[int | None, Record]]:
        """Each record, with its GPS time if it is a dated epoch. A dated epoch waits for the next to vouch for it."""
        before: int | None = None
        held: tuple[int, Epoch] | None = None
        for batch in batches:
            for record in batch:
                if not isinstance(record, Epoch) or (gps_ms := gps_ms_of(record)) is None:
                    yield None, record
                    continue
                if held and _is_wild(before, held[0], gps_ms):
                    self.dropped += 1
                elif held:
                    before = held[0]
                    yield held
                held = gps_ms, record
        if held and before is not None and abs(held[0] - before) > 7 * DAY_MS:
            self.dropped += 1
        elif held:
            yield held


def _is_wild(before: int | None, tag: int, after: int) -> bool:
    if before is None:
        return abs(after - tag) > 7 * DAY_MS
    detour = min(abs(tag - before), abs(tag - after))
    return before <= after and not before <= tag <= after and detour > max(_NEARBY_MS, after - before)

"""Thins a decoded log to one epoch an interval, on round times."""

from msgspec.structs import replace

from gnsslogd.model.gpstime import parse_time_of_day_ms
from gnsslogd.model.records import Epoch, Observation, Record, Subframe, gps_ms_of
from gnsslogd.stream.cadence import Cadence

_ASSUMED_INTERVAL_MS = 1000


class Thinning:
    def __init__(self, interval_ms: int) -> None:
        """An interval of 0 keeps everything."""
        self._interval_ms = interval_ms
        self._kept_slot: int | None = None
        self._earlier_interval_ms = _ASSUMED_INTERVAL_MS
        self._slipped: set[tuple[str, str]] = set()

    def kept(self, record: Record, epoch_interval_ms: int | None, now: float) -> Record | None:
        """An epoch comes back with the slips of those that were dropped before it."""
        if not self._interval_ms:
            return record
        if not isinstance(record, Epoch):
            return None if isinstance(record, Subframe) else record
        clock_ms = _clock_ms(record)
        slot, into_slot_ms = divmod(round(now * 1000) if clock_ms is None else clock_ms, self._interval_ms)
        # At a stream's start, one gap or jump passes for its rate. So two epochs must agree on a long interval.
        earlier_ms, self._earlier_interval_ms = self._earlier_interval_ms, epoch_interval_ms or _ASSUMED_INTERVAL_MS
        is_late = clock_ms is not None and into_slot_ms >= min(earlier_ms, self._earlier_interval_ms)
        if slot == self._kept_slot or is_late:
            self._slipped.update((each.sv, each.signal) for each in record.obs if each.slip)
            return None
        self._kept_slot = slot
        return replace(record, obs=list(map(self._with_slip, record.obs))) if self._slipped else record

    def _with_slip(self, each: Observation) -> Observation:
        """A copy, since other subscribers get every epoch, and must not see a slip twice."""
        if each.phase_cycles is None or (each.sv, each.signal) not in self._slipped:
            return each
        self._slipped.remove((each.sv, each.signal))
        return replace(each, slip=True)


class OfflineThinning:
    """The same for a log that is read back, which must show its own rate."""

    def __init__(self, interval_ms: int) -> None:
        self.timeless_epochs = 0  # Left out, since no interval can be measured without the receiver's time.
        self._thinning, self._cadence = Thinning(interval_ms), Cadence()
        self._last_ms: int | None = None

    def keeps(self, record: Record) -> bool:
        if not isinstance(record, Epoch):
            return self._thinning.kept(record, None, 0) is not None
        if (clock_ms := _clock_ms(record)) is None:
            self.timeless_epochs += 1
            return False
        if self._last_ms is not None and clock_ms > self._last_ms:
            self._cadence.add(self._last_ms, clock_ms)
        self._last_ms = clock_ms
        if isinstance(kept := self._thinning.kept(record, self._cadence.interval_ms, 0), Epoch):
            record.obs = kept.obs
        return kept is not None


def _clock_ms(epoch: Epoch) -> int | None:
    return gps_ms_of(epoch) if epoch.time_of_day is None else parse_time_of_day_ms(epoch.time_of_day)

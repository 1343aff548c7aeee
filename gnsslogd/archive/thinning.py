"""Thins a decoded log to one epoch an interval, on round times."""

from gnsslogd.model.gpstime import parse_time_of_day_ms
from gnsslogd.model.records import Epoch, Record, Subframe, gps_ms_of


class Thinning:
    def __init__(self, interval_ms: int) -> None:
        """An interval of 0 keeps everything."""
        self._interval_ms = interval_ms
        self._kept_slot: int | None = None

    def keeps(self, record: Record, epoch_interval_ms: int | None, now: float) -> bool:
        if not self._interval_ms:
            return True
        if not isinstance(record, Epoch):
            return not isinstance(record, Subframe)
        clock_ms = gps_ms_of(record) if record.time_of_day is None else parse_time_of_day_ms(record.time_of_day)
        slot, into_slot_ms = divmod(round(now * 1000) if clock_ms is None else clock_ms, self._interval_ms)
        if slot == self._kept_slot or (clock_ms is not None and into_slot_ms >= (epoch_interval_ms or 1000)):
            return False
        self._kept_slot = slot
        return True

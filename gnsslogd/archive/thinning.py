"""Thins a decoded log to one epoch an interval, on round times."""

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
        clock_ms = _clock_ms(record)
        slot, into_slot_ms = divmod(round(now * 1000) if clock_ms is None else clock_ms, self._interval_ms)
        if slot == self._kept_slot or (clock_ms is not None and into_slot_ms >= (epoch_interval_ms or 1000)):
            return False
        self._kept_slot = slot
        return True


def _clock_ms(epoch: Epoch) -> int | None:
    if epoch.time_of_day is None:
        return gps_ms_of(epoch)
    hours, minutes, seconds = map(float, epoch.time_of_day.split(":"))
    return round((hours * 3600 + minutes * 60 + seconds) * 1000)

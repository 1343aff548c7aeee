"""Decides which file each byte and record of one receiver belongs in. No I/O: the caller supplies the time.

A new file begins with the first byte of an epoch. That place is known only once the epoch's first frame is whole and
its time fits the epochs before it. The newest bytes are therefore held back, but only briefly, because getting them
to the disk matters more than an exact cut.

Whatever the time tags do, there is one file for each period and at most six more in any ten minutes.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import msgspec

from gnsslogd.archive.channel import Channel
from gnsslogd.archive.logfile import Span
from gnsslogd.model.records import Event, Record
from gnsslogd.settings.schema import Storage
from gnsslogd.stream.drafts import EpochStart, Item, Origin
from gnsslogd.stream.thinning import Thinning
from gnsslogd.stream.timeline import time_jump

_HOLD_S = 0.45
_HOLD_AT_CUT_S = 8.0  # For a frame that is still arriving on a slow line. Half a frame is of no use anyway.
_STILL_ARRIVING_S = 0.25
_GRACE_S = 2.0  # After the period's end, before a silent receiver's file is closed.
_CLOCK_TOLERANCE_S = 0.6
_JUMP_S = 60.0
_MOST_EXTRA_FILES, _EXTRA_FILES_MEMORY_S = 6, 600.0
_MOST_LINES_WITHOUT_FILE = 64 * 1024


@dataclass(frozen=True)
class _Mark:
    """The beginning of an epoch."""

    offset: int
    line_offset: int
    gps_ms: int
    seen: float


class Recorder:
    def __init__(
        self,
        channel: Channel,
        storage: Storage,
        suffix: str,
        host_ms: Callable[[], int],
        on_event: Callable[[Event], None],
    ) -> None:
        """`on_event` is told of lost bytes and jumps in time, and is expected to pass them to `add_record`."""
        self._channel = channel
        self._thinning: Thinning | None = Thinning(0)  # None: no decoded log.
        self._interval_ms: int | None = None
        self._on_event = on_event
        self._storage = storage
        self._suffix = suffix
        self._host_ms = host_ms
        self._encoder = msgspec.json.Encoder()
        self._raw, self._lines = bytearray(), bytearray()
        self._offset = self._line_offset = 0  # Of the first byte in each buffer.
        self._arrivals: deque[tuple[float, int]] = deque()
        self._span: Span | None = None
        self.files_begun = 0
        self._provisional = False  # The name is a guess until a dated epoch comes.
        self._close_at = 0.0
        self._trusted: _Mark | None = None
        self._doubted: _Mark | None = None
        self._cut_overdue = self._has_bytes = False
        self._accepted = 0
        self._extra_files: deque[float] = deque(maxlen=_MOST_EXTRA_FILES)  # When each was begun.
        self._began = 0.0
        self._has_jumped = False  # Since the present file began.
        self._previous_period = -1
        self._unreported_loss = 0
        self._now = 0.0

    @property
    def is_idle(self) -> bool:
        return not self._raw and not (self._lines and self._span)

    @property
    def period_ms(self) -> int:
        return self._storage.rotate_ms

    def configure(self, storage: Storage, decoded_ms: int | None) -> None:
        self._thinning = None if decoded_ms is None else Thinning(decoded_ms)
        moved = storage.directory != self._storage.directory
        if storage.rotate_ms != self.period_ms:
            self._previous_period = -1
        self._storage = storage
        if moved:
            self.close()

    def add_raw(self, data: bytes, now: float) -> None:
        self._now = now
        if self._span is None:
            self._begin_provisional()
        self._raw += data
        self._arrivals.append((now, self._offset + len(self._raw)))

    def add_items(self, items: list[Item], interval_ms: int | None, now: float) -> None:
        self._interval_ms, self._now = interval_ms, now
        for item in items:
            if isinstance(item, EpochStart):
                self._epoch_begins(item)
            elif not isinstance(item, Origin):
                self.add_record(item)

    def add_record(self, record: Record) -> None:
        if (kept := self._kept(record)) and (self._span or len(self._lines) < _MOST_LINES_WITHOUT_FILE):
            self._encoder.encode_into(kept, self._lines, -1)
            self._lines += b"\n"

    def flush(self, now: float, settled_offset: int) -> None:
        """Hand over all before `settled_offset`, and whatever has waited long enough. Call four times a second."""
        self._now = now
        if self._span is None:
            return
        limit = settled_offset
        if self._doubted and self._doubted.offset >= self._offset:
            limit = min(limit, self._doubted.offset)
        arriving = bool(self._arrivals) and now - self._arrivals[-1][0] < _STILL_ARRIVING_S
        hold_s = _HOLD_AT_CUT_S if arriving and limit == settled_offset and self._is_cut_near() else _HOLD_S
        while self._arrivals and (self._arrivals[0][1] <= limit or now - self._arrivals[0][0] >= hold_s):
            limit = max(limit, self._arrivals.popleft()[1])
        still_held = self._doubted if self._doubted and self._doubted.offset >= limit else None
        self._hand_over(limit, still_held.line_offset if still_held else self._line_end())
        if now >= self._close_at and self._may_end_file():
            self._end_span()
            if self._raw:
                self._begin_provisional()

    def close(self) -> None:
        if self._span:
            self._hand_over(self._offset + len(self._raw), self._line_end())
            self._report_loss()
            self._hand_over(self._offset, self._line_end())
            self._end_span()

    def retire(self) -> None:
        """Closes the file for good."""
        self.close()
        self._channel.retired = True

    def _is_cut_near(self) -> bool:
        if self._trusted is None or self._provisional:
            return False
        return self._cut_overdue or self._remaining_s(self._trusted.gps_ms) * 1000 <= (self._interval_ms or 1000)

    def _epoch_begins(self, start: EpochStart) -> None:
        if start.gps_ms is None:
            self._cut_by_host_clock(start.offset)
            return
        doubted, self._doubted = self._doubted, None
        if start.confirms and doubted:
            self._accept_confirmed(doubted, is_reported=any(event.kind == "time-jump" for event in start.events))
        mark = _Mark(start.offset, self._line_end(), start.gps_ms, self._now)
        if start.doubted and abs(self._ahead_of_clock_s(mark)) > _CLOCK_TOLERANCE_S:
            self._doubted = mark
        else:
            self._accept(mark, jumped=False)

    def _cut_by_host_clock(self, offset: int) -> None:
        is_due = self._span is not None and self._provisional and self._now >= self._close_at - _GRACE_S
        if is_due and offset >= self._offset and self._may_end_file():
            self._hand_over(offset, self._line_end())
            self._begin_provisional()

    def _accept_confirmed(self, mark: _Mark, is_reported: bool) -> None:
        """Only the host's clock can tell a jump ahead from a gap, so the stream may not have reported it."""
        last = self._trusted
        jumped = last is not None and (mark.gps_ms < last.gps_ms or self._ahead_of_clock_s(mark) > _JUMP_S)
        self._accept(mark, jumped)
        if last and jumped and not is_reported:
            self._on_event(time_jump(last.gps_ms, mark.gps_ms))

    def _ahead_of_clock_s(self, mark: _Mark) -> float:
        """How much further the receiver's time has moved than the host's monotonic clock."""
        last = self._trusted
        return (mark.gps_ms - last.gps_ms) / 1000 - (mark.seen - last.seen) if last else float("inf")

    def _accept(self, mark: _Mark, jumped: bool) -> None:
        last = self._trusted
        self._accepted += 1
        first_was_outlier = jumped and self._accepted == 2  # It had nothing to be checked against.
        if self._span is None or self._provisional or last is None or first_was_outlier:
            if self._span:
                self._span, self._provisional = replace(self._span, start_ms=mark.gps_ms), False
        else:
            self._has_jumped |= jumped
            in_another_period = mark.gps_ms // self.period_ms != self._span.start_ms // self.period_ms
            if mark.gps_ms < last.gps_ms and not jumped:
                return  # Merely late.
            if self._cut_overdue or in_another_period or mark.gps_ms < last.gps_ms:
                self._cut(mark)
        self._trusted, self._channel.receiver_ms = mark, mark.gps_ms
        self._close_at = mark.seen + self._remaining_s(mark.gps_ms) + _GRACE_S

    def _may_end_file(self) -> bool:
        """Every cut asks here. One that is not due to time running steadily on makes an extra file."""
        assert self._span is not None
        period, extras = self._span.start_ms // self.period_ms, self._extra_files
        is_regular = period > self._previous_period and not self._has_jumped
        if not (is_regular or self._now - self._began >= self.period_ms / 1000):
            if len(extras) == _MOST_EXTRA_FILES and self._now - extras[0] < _EXTRA_FILES_MEMORY_S:
                return False
            extras.append(self._now)
        self._previous_period = period
        return True

    def _cut(self, mark: _Mark) -> None:
        if mark.offset < self._offset and not self._cut_overdue:
            self._cut_overdue = True  # The epoch's first bytes are on the disk, so it stays whole in the old file.
            return
        self._cut_overdue = False
        if self._may_end_file():
            self._hand_over(mark.offset, mark.line_offset)
            self._begin(mark.gps_ms, provisional=False)

    def _begin_provisional(self) -> None:
        last = self._trusted
        start_ms = last.gps_ms + round((self._now - last.seen) * 1000) if last else self._host_ms()
        self._begin(start_ms, provisional=True)
        # An epoch or two must have the chance to name the file, however close the end of the period seems.
        self._close_at = self._now + max(self._remaining_s(start_ms), _GRACE_S / 2) + _GRACE_S

    def _begin(self, start_ms: int, provisional: bool) -> None:
        self.files_begun += 1
        self._began, self._has_jumped = self._now, False
        self._span = Span(self.files_begun, start_ms, self._suffix, self._storage.directory)
        self._provisional, self._cut_overdue, self._has_bytes = provisional, False, False

    def _end_span(self) -> None:
        self._span = None
        self._channel.put(None)

    def _remaining_s(self, gps_ms: int) -> float:
        return (self._storage.rotate_ms - gps_ms % self._storage.rotate_ms) / 1000

    def _line_end(self) -> int:
        return self._line_offset + len(self._lines)

    def _hand_over(self, offset: int, line_offset: int) -> None:
        size, line_size = max(0, offset - self._offset), max(0, line_offset - self._line_offset)
        self._has_bytes |= size > 0
        if not (self._has_bytes and (size or line_size)):  # Records alone make no file.
            return
        dropped = self._channel.put(self._span, self._raw[:size], self._lines[:line_size])
        del self._raw[:size], self._lines[:line_size]
        self._offset, self._line_offset = self._offset + size, self._line_offset + line_size
        self._unreported_loss += dropped
        if size and not dropped:
            self._report_loss()

    def _report_loss(self) -> None:
        if lost := self._unreported_loss:
            self._unreported_loss = 0
            self._on_event(
                Event("bytes-dropped", f"{lost:,} raw bytes were lost while the disk failed", dropped_bytes=lost)
            )

    def _kept(self, record: Record) -> Record | None:
        if self._thinning is None or (self._channel.decoded_paused and not isinstance(record, Event)):
            return None
        return self._thinning.kept(record, self._interval_ms, self._now)

"""Takes one receiver's bytes to the recorder, the decoders and whoever listens, in batches.

Each batch costs processor time whatever its size, so batches are large unless somebody is waiting for the data.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Collection

from gnsslogd.archive.rotation import Recorder
from gnsslogd.model.gpstime import from_unix, unix_text
from gnsslogd.model.records import Event, Record
from gnsslogd.ports.pacing import next_tick
from gnsslogd.receivers.subscriber import Haste
from gnsslogd.stream.counts import Counts
from gnsslogd.stream.hints import Hints
from gnsslogd.stream.live import LiveStream, Progress
from gnsslogd.stream.scanner import Piece

NEVER = float("-inf")

_EAGER_S = 1 / 16
_FLUSH_S = 1 / 4
_LARGEST_BATCH = 256 * 1024


class Intake:
    def __init__(
        self,
        hints: Hints,
        recorder: Recorder | None,
        on_pieces: Callable[[list[Piece]], None],
        on_news: Callable[[Record], None],
        hastes: Callable[[], Collection[Haste]],
        is_opaque: bool = False,
    ) -> None:
        """In a stream that `is_opaque` we cannot find the frames, so every byte is a sign of life."""
        self.counts = Counts()
        self.size = 0
        self.bytes_per_s = 0.0
        self.last_byte = self.last_frame = self.last_reply = NEVER
        self.unframed_bytes = 0  # Since the last frame.
        self._stream = LiveStream(hints, self.counts)
        self._hints = hints
        self._recorder = recorder
        self._on_pieces, self._on_news, self._hastes = on_pieces, on_news, hastes
        self._is_opaque = is_opaque
        self._loop = asyncio.get_running_loop()
        self._gathered = bytearray()
        self._undecoded = 0  # Bytes that have only been scanned.
        self._timer: asyncio.TimerHandle | None = None
        self._flush_at = 0.0
        self._scans_at_once = False
        self._has_failed = False
        self._sizes: deque[tuple[float, int]] = deque(maxlen=6)

    @property
    def interval_ms(self) -> int | None:
        """The usual time between epochs."""
        return self._stream.interval_ms

    def last_frame_age_s(self) -> float | None:
        return None if self.last_frame == NEVER else round(self._loop.time() - self.last_frame, 1)

    def port_lost(self) -> None:
        self.last_frame = self.last_reply = NEVER

    def add(self, data: bytes) -> None:
        self._gathered += data
        if self._timer is None:
            self.wake()
        if len(self._gathered) + self._undecoded >= _LARGEST_BATCH:
            self._process(self._loop.time())
        elif self._scans_at_once:
            self._scan(self._loop.time())

    def wake(self) -> None:
        """Set the time of the next batch, or set it anew because somebody has begun to wait."""
        hastes = self._hastes()
        self._scans_at_once = Haste.BYTES_AT_ONCE in hastes
        # Just after the port's reads, which use the same ticks.
        due = next_tick(self._loop.time(), _EAGER_S if Haste.SMALL_BATCHES in hastes else _FLUSH_S) + 1e-6
        if self._timer is None or due < self._timer.when():
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(due, self._pump)

    def tick(self) -> None:
        """Call once a second, so that a silent receiver's file is closed on time."""
        now = self._loop.time()
        if self._recorder and self._timer is None:
            self._recorder.flush(now, self._stream.settled_offset)
        self._sizes.append((now, self.size))
        since, size = self._sizes[0]
        self.bytes_per_s = (self.size - size) / (now - since) if now > since else 0.0

    def restart(self) -> None:
        """Gives up an unfinished frame, because the baud rate has changed."""
        now = self._loop.time()
        self._process(now)
        self._guarded(self._stream.restart, now)

    def finish(self) -> None:
        now = self._loop.time()
        self._process(now)
        self._guarded(self._stream.finish, now)
        if self._timer:
            self._timer.cancel()
        if self._recorder:
            self._recorder.retire()

    def _pump(self) -> None:
        now = self._loop.time()
        try:
            self._process(now)
            if self._recorder and now >= self._flush_at:
                self._flush_at = next_tick(now, _FLUSH_S)
                self._recorder.flush(now, self._stream.settled_offset)
        finally:
            self._timer = None
            if not (self._stream.is_idle and (self._recorder is None or self._recorder.is_idle)):
                self.wake()

    def _take_gathered(self, now: float) -> bytes:
        data = bytes(self._gathered)
        if data:
            self._gathered.clear()
            self.size += len(data)
            self.unframed_bytes += len(data)
            self.last_byte = now
            if self._recorder:
                self._recorder.add_raw(data, now)  # First, so that nothing below can cost a byte.
                self._stream.rotate_every(self._recorder.period_ms)
            if self._is_opaque:
                self.last_frame, self.unframed_bytes = now, 0
                self._on_pieces([(None, data)])  # At once: a chance sync byte would hold them in the scanner.
        return data

    def _scan(self, now: float) -> None:
        data = self._take_gathered(now)
        self._undecoded += len(data)
        self._guarded(lambda: Progress(self._stream.scan(data, now), [], []), now)

    def _process(self, now: float) -> None:
        data, self._undecoded, host_s = self._take_gathered(now), 0, time.time()
        self._guarded(lambda: self._stream.advance(data, now, unix_text(host_s), from_unix(host_s)), now)

    def _guarded(self, step: Callable[[], Progress], now: float) -> None:
        try:
            self._distribute(step(), now)
        except Exception as error:  # Whatever state the stream is in, a new one can take over from here.
            self.counts.decoder_faults += 1
            self._stream = LiveStream(self._hints, self.counts, self.size)
            if not self._has_failed:
                self._has_failed = True
                self._on_news(Event("decoder-fault", f"decoding raised {error!r:.120}; the raw log is whole"))

    def _distribute(self, progress: Progress, now: float) -> None:
        if self._recorder:
            self._recorder.add_items(progress.items, self.interval_ms, now)
        if progress.pieces and not self._is_opaque:
            wires = {wire for wire, _ in progress.pieces}
            if any(wire and not wire.is_reply for wire in wires):
                self.last_frame, self.unframed_bytes = now, 0
            elif any(wires):
                self.last_reply, self.unframed_bytes = now, 0
            self._on_pieces(progress.pieces)
        for record in progress.news:
            self._on_news(record)

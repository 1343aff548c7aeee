"""Writes every receiver's queue to disk, off the event loop.

Three threads share the work, so that a slow fsync or a long compression never delays a write: this one writes,
another syncs, and the housekeeper compresses and deletes.
"""

import os
import queue
import shutil
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import structlog

from gnsslogd.archive import files
from gnsslogd.archive.channel import Batch, Channel
from gnsslogd.archive.housekeeping import Housekeeper
from gnsslogd.archive.locks import Lock
from gnsslogd.archive.logfile import LogPair
from gnsslogd.errors import GnsslogdError, reason
from gnsslogd.model.units import size_text
from gnsslogd.settings.schema import Storage

LOCK_NAME = ".gnsslogd.lock"

_RETRY_S = 1.0
_DELAY_BEFORE_SYNC_S = 2.0  # Of the `sync` setting, this much goes to batching and to the round of this thread.
_MOST_QUEUED_SYNCS = 64

log = structlog.get_logger()


@dataclass
class _Open:
    pair: LogPair
    unsynced_since: float | None = None


def lock_directory(directory: Path) -> Lock:
    directory.mkdir(parents=True, exist_ok=True)
    return Lock(directory / LOCK_NAME, str(directory), "choose another directory")


class Writer:
    def __init__(self, storage: Storage) -> None:
        """Refuses a directory that another daemon uses. One that merely fails is tried until it works."""
        self.storage = storage
        self.free_bytes: int | None = None
        self._channels: list[Channel] = []
        self._open: dict[Channel, _Open] = {}
        self._in_use: set[Path] = set()
        self._lock: Lock | None = None
        self._wake = threading.Event()
        self._stopping = False
        self._written_bytes = 0
        self._began = self._last_round = self._last_look = time.monotonic()
        self._syncs: queue.Queue[tuple[Channel, list[int], list[Path]] | None] = queue.Queue()
        self._housekeeper = Housekeeper(lambda: self.storage, self._channels, self._in_use)
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)
        self._syncer = threading.Thread(target=self._run_syncs, name="syncer", daemon=True)
        with suppress(OSError):
            self._hold_directory()
        self._look_at_disk()

    def start(self) -> None:
        self._thread.start()
        self._syncer.start()
        self._housekeeper.start()

    def channel(self, receiver: str) -> Channel:
        channel = Channel(receiver, self._wake.set)
        channel.decoded_paused = self._is_low()
        self._channels.append(channel)
        self._housekeeper.request_sweep()
        return channel

    def change(self, storage: Storage) -> None:
        self.storage = storage
        self._housekeeper.request_sweep()

    def stalled_s(self) -> float:
        """How long the writer has been stuck; infinite if its thread has died."""
        return max(0.0, time.monotonic() - self._last_round - _RETRY_S) if self._thread.is_alive() else float("inf")

    def days_left(self) -> float | None:
        """Until the disk is full, at the rate so far and without retention."""
        running_s = time.monotonic() - self._began
        if self.free_bytes is None or not self._written_bytes:
            return None
        stored = self._written_bytes * (self._housekeeper.compression_ratio if self.storage.compress else 1)
        return round(self.free_bytes / stored * running_s / 86_400, 1)

    def stop(self, patience_s: float) -> int:
        """Write, sync and compress what there is. Returns how many raw bytes could not be written."""
        deadline = time.monotonic() + patience_s
        self._stopping = True
        self._wake.set()
        self._thread.join(patience_s)
        self._syncs.put(None)
        self._syncer.join(max(0, deadline - time.monotonic()))
        self._housekeeper.stop(max(0, deadline - time.monotonic()))
        if self._lock and not self._thread.is_alive():
            self._lock.release()
        return sum(channel.queued_bytes for channel in self._channels)

    def _run(self) -> None:
        while not self._stopping:
            self._wake.wait(_RETRY_S)
            self._wake.clear()
            self._round()
        self._round()
        for channel in list(self._open):
            self._close(channel)

    def _round(self) -> None:
        if time.monotonic() - self._last_look >= _RETRY_S:
            self._last_look = time.monotonic()
            self._look_at_disk()
        for channel in self._channels[:]:
            retired = channel.retired
            try:
                self._drain(channel)
            except (OSError, GnsslogdError) as error:
                self._fail(channel, error)
            else:
                if retired:
                    self._channels.remove(channel)
            current = self._open.get(channel)
            channel.path = current.pair.raw_path if current else None
            since = current.unsynced_since if current else None
            if since is not None and time.monotonic() - since >= self.storage.sync_ms / 1000 - _DELAY_BEFORE_SYNC_S:
                self._sync(channel)
        self._last_round = time.monotonic()

    def _drain(self, channel: Channel) -> None:
        if channel.needs_proof:
            self._hold_directory()
            files.prove_writable(self.storage.directory)
            channel.needs_proof = False
        while batch := channel.take():
            size = len(batch.raw)
            try:
                self._write(channel, batch)
            except BaseException:
                channel.put_back(batch)
                raise
            finally:
                channel.written(size - len(batch.raw))
            self._last_round = time.monotonic()
            if channel.error and size and not channel.needs_proof:
                channel.error = None
                log.info("writing again", receiver=channel.receiver)
                self._housekeeper.request_sweep()

    def _write(self, channel: Channel, batch: Batch) -> None:
        span, current = batch.span, self._open.get(channel)
        if current and (span is None or span.serial != current.pair.span.serial):
            with suppress(OSError):
                current.pair.settle(current.pair.span)
            self._close(channel)
            current = None
        if span is None or not (current or batch.raw):
            return
        if current is None or self._lock is None:
            self._hold_directory()
        if current is None:
            current = self._open[channel] = _Open(LogPair(channel.receiver, span, self._in_use))
        current.pair.settle(span)
        current.unsynced_since = current.unsynced_since or time.monotonic()
        size = len(batch.raw) + len(batch.lines)
        current.pair.write_raw(batch.raw)
        self._written_bytes += size
        if batch.lines:
            try:
                current.pair.write_lines(batch.lines)
            except OSError as error:
                log.warning("decoded records were not written", receiver=channel.receiver, error=reason(error))

    def _fail(self, channel: Channel, error: Exception) -> None:
        if channel.error != reason(error):
            channel.error = reason(error)
            log.error(
                "cannot write", receiver=channel.receiver, directory=str(self.storage.directory), error=channel.error
            )

    def _close(self, channel: Channel) -> None:
        self._sync(channel)
        self._housekeeper.closed(self._open.pop(channel).pair.close())

    def _sync(self, channel: Channel) -> None:
        if self._syncs.qsize() < _MOST_QUEUED_SYNCS:
            current = self._open[channel]
            with suppress(OSError):
                self._syncs.put((channel, *current.pair.unsynced()))
                current.unsynced_since = None

    def _run_syncs(self) -> None:
        while job := self._syncs.get():
            channel, descriptors, folders = job
            try:
                for descriptor in descriptors:
                    os.fsync(descriptor)
                for folder in folders:
                    with suppress(FileNotFoundError):  # The file has been renamed since.
                        files.sync_folder(folder)
            except OSError as error:
                channel.failed_syncs, channel.needs_proof = channel.failed_syncs + 1, True
                self._fail(channel, error)
            finally:
                for descriptor in descriptors:
                    with suppress(OSError):
                        os.close(descriptor)

    def _hold_directory(self) -> None:
        """Take the lock anew if the directory has been changed, or deleted and made again."""
        directory = self.storage.directory
        if self._lock and not (self._lock.path.parent == directory and self._lock.is_in_place()):
            self._lock.release()
            self._lock = None
        if self._lock is None:
            self._lock = lock_directory(directory)

    def _look_at_disk(self) -> None:
        was_low = self._is_low()
        try:
            # An idle daemon does not make the directory again: a disk may be about to be mounted there.
            self.free_bytes = shutil.disk_usage(self.storage.directory).free
            self._hold_directory()
        except (OSError, GnsslogdError):
            self.free_bytes = None
        for channel in self._channels[:]:
            channel.decoded_paused = self._is_low()
        if self._is_low() != was_low and self.free_bytes is not None:
            change = "decoded logs resume" if was_low else "decoded logs pause: the disk is nearly full"
            log.warning(change, free=size_text(self.free_bytes))

    def _is_low(self) -> bool:
        return self.free_bytes is not None and self.free_bytes < self.storage.min_free

"""Starts the converter when a receiver's RINEX period closes. It is another process, so logging never waits for it."""

import asyncio
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from subprocess import PIPE

import msgspec
import structlog

from gnsslogd.daemon.rinex_job import Job, Result
from gnsslogd.errors import reason
from gnsslogd.model.gpstime import HOUR_MS, from_unix
from gnsslogd.model.records import Epoch, Record, gps_ms_of
from gnsslogd.model.status import ReceiverStatus, RinexStatus
from gnsslogd.ports.pacing import sleep_to_tick
from gnsslogd.receivers.subscriber import Subscriber
from gnsslogd.settings.schema import ReceiverSettings, Settings

_SETTLING_S = 2.0  # For the period's last bytes to reach the file.
_FIRST_RETRY_S, _CHECK_S = 2.0, 600.0
_STOP_PATIENCE_S = 5.0

log = structlog.get_logger()


@dataclass
class _Progress:
    clock: tuple[int, float] | None = None  # The receiver's last time, and when it came.
    doubted: tuple[int, float] | None = None  # Likewise, until the next agrees with it.
    until_ms: int = 0  # The end of the last period that has closed.
    closing: tuple[int, float] | None = None  # The next, and when its last bytes will be on the disk.
    due_at: float = field(default_factory=lambda: time.monotonic() + _SETTLING_S)
    retry_s: float = _FIRST_RETRY_S
    is_converting: bool = False
    result: Result = field(default_factory=Result)

    def now_ms(self) -> int:
        """By the receiver's clock, which runs on while it is silent. By the host's until it has told the time."""
        return (
            self.clock[0] + round(1000 * (time.monotonic() - self.clock[1])) if self.clock else from_unix(time.time())
        )


class RinexSchedules(Subscriber):
    def __init__(self) -> None:
        self._settings = Settings()
        self._progress: dict[str, _Progress] = {}

    def arrange(self, settings: Settings) -> None:
        """A reload also looks for new data."""
        self._settings = settings
        self._progress = {
            name: self._progress.get(name) or _Progress() for name, each in settings.receivers.items() if each.rinex
        }
        for progress in self._progress.values():
            progress.due_at = min(progress.due_at, time.monotonic() + _SETTLING_S)

    def on_record(self, receiver: str, record: Record) -> None:
        progress = self._progress.get(receiver)
        if progress and isinstance(record, Epoch) and (gps_ms := gps_ms_of(record)) is not None:
            # A time is believed once the next agrees with it, so that a stray tag closes no period.
            if progress.doubted and 0 <= gps_ms - progress.doubted[0] <= HOUR_MS:
                progress.clock = progress.doubted
            progress.doubted = gps_ms, time.monotonic()

    def describe(self, statuses: Mapping[str, ReceiverStatus]) -> None:
        for name, progress in self._progress.items():
            if status := statuses.get(name):
                result = progress.result
                status.rinex = RinexStatus(progress.is_converting, result.last_file)
                status.problems += [f"RINEX: {problem}" for problem in (result.error, result.failure) if problem]
                status.warnings += [f"RINEX: {result.old_failure}"] * bool(result.old_failure)

    async def run(self) -> None:
        """One conversion at a time."""
        while True:
            await sleep_to_tick(1)
            for name, progress in list(self._progress.items()):
                receiver = self._settings.receivers.get(name)
                if receiver and receiver.rinex and self._is_due(progress, receiver.rinex.period_ms):
                    await self._convert(receiver, progress)

    def _is_due(self, progress: _Progress, period_ms: int) -> bool:
        until_ms, now = progress.now_ms() // period_ms * period_ms, time.monotonic()
        if until_ms != progress.until_ms:
            progress.closing = progress.closing or (until_ms, now + _SETTLING_S)
        if progress.closing and now >= progress.closing[1]:
            # The receiver may since have put right a host's clock that is fast.
            progress.until_ms, progress.closing, progress.due_at = min(progress.closing[0], until_ms), None, now
        return progress.until_ms > 0 and now >= progress.due_at

    async def _convert(self, receiver: ReceiverSettings, progress: _Progress) -> None:
        assert receiver.rinex is not None
        directory = str(self._settings.storage.directory)
        until_ms = progress.until_ms - progress.until_ms % receiver.rinex.period_ms  # A reload may lengthen the period.
        job = Job(directory, receiver.name, receiver.station, receiver.rinex, receiver.earliest_date, until_ms)
        progress.is_converting, progress.due_at = True, float("inf")
        try:
            result = await _result_of(job)
        except OSError as error:
            result = Result(error=f"the converter cannot be started: {reason(error)}")
        progress.is_converting = False
        for path in result.written:
            log.info("wrote RINEX", receiver=receiver.name, path=path)
        for warning in result.warnings:
            log.warning("RINEX", receiver=receiver.name, message=warning)
        if result.error:
            log.error("RINEX failed", receiver=receiver.name, message=result.error)
        pause_s = progress.retry_s if result.error else 0 if result.has_more else _CHECK_S
        progress.retry_s = min(_CHECK_S / 2, 2 * progress.retry_s) if result.error else _FIRST_RETRY_S
        progress.due_at = min(progress.due_at, time.monotonic() + pause_s)
        if result.has_more:
            result.failure, result.old_failure = progress.result.failure, progress.result.old_failure
        result.last_file, progress.result = result.last_file or progress.result.last_file, result


async def _result_of(job: Job) -> Result:
    """The converter ends when its input closes, so it does not outlive even a daemon that is killed."""
    command = sys.executable, "-P", "-m", "gnsslogd.daemon.rinex_converter"
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=PIPE)
    assert process.stdin and process.stdout and process.stderr  # noqa: PT018
    try:
        process.stdin.write(msgspec.json.encode(job) + b"\n")
        output, complaint = await asyncio.gather(process.stdout.read(), process.stderr.read())
    finally:
        process.stdin.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(process.wait(), _STOP_PATIENCE_S)
        with suppress(ProcessLookupError):
            process.kill()
    try:
        return msgspec.json.decode(output, type=Result)
    except msgspec.DecodeError:
        last_words = complaint.decode(errors="replace").strip().rpartition("\n")[2][:200]
        return Result(
            error=f"the converter ended with status {process.returncode}" + (f": {last_words}" if last_words else "")
        )

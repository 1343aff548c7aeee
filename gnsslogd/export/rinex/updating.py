"""Converts only the periods that are missing or have new data. `rinex --update` and the daemon both do this."""

import fcntl
import os
import shutil
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from msgspec import msgpack

from gnsslogd.archive import ledger
from gnsslogd.archive.files import PARTIAL_SUFFIX
from gnsslogd.archive.finding import Log
from gnsslogd.archive.ledger import Entry, Ledger
from gnsslogd.archive.windows import NAME_SLACK_MS
from gnsslogd.errors import GnsslogdError, reason
from gnsslogd.export.rinex.conversion import Converted, NothingToConvertError, Options, convert
from gnsslogd.export.rinex.publishing import SCRATCH_PREFIX, CannotWriteError
from gnsslogd.model.gpstime import DAY_MS, gps_text
from gnsslogd.stream.hints import ALWAYS, Window

_ABANDONED_S = 3600  # Another command may be writing into the same folder.
_SAVE_EVERY_S = 10
_LONGEST_LAST_LOG_MS = 31 * DAY_MS


class Update:
    def __init__(
        self,
        spans: Mapping[Log, Window],
        out: Path,
        options: Options,
        warn: Callable[[str], None],
        owner: str | None = None,
    ) -> None:
        """Without an `owner`, each choice of options has a ledger of its own."""
        self._spans, self._out, self._options, self._warn = spans, out, options, warn
        station, form = options.station, options.form
        named_by = (
            *(options.receiver_name, station.marker, station.country, options.hints.antenna_index),
            *(options.split_ms, options.interval_ms, options.systems, form.compress, form.hatanaka),
        )
        self._kind, self._station = _digest(named_by), _digest(station)
        self._owner = owner or self._kind
        self._keys = set(map(_key, spans))
        self._sizes = {log: _size(log) for log in spans}
        self._ends_ms = {log: min(span.end_ms, span.start_ms + _LONGEST_LAST_LOG_MS) for log, span in spans.items()}
        self.ledger = Ledger()
        self.has_declined = False  # To replace a file for which there is new data.

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """One update at a time in a folder. The ledger is saved at the end, whatever happens."""
        try:
            self._out.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self._out, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise CannotWriteError(self._out, reason(error)) from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            self._remove_leftovers()
            found = ledger.load(self._out, self._owner)
            self.ledger = found if found.options == self._kind else Ledger(self._kind)
            before = msgpack.encode(found)
            try:
                yield
            finally:
                if msgpack.encode(self.ledger) != before:
                    with suppress(GnsslogdError):  # Then the work is checked again next time.
                        ledger.save(self.ledger, self._out, self._owner)
        finally:
            os.close(descriptor)

    def due(self) -> dict[Window, list[Log]]:
        """The periods to convert, oldest first, each with its logs."""
        periods = self._periods()
        if self._options.hints.window.start_ms == 0 and periods:  # Retention has deleted the logs of the others.
            first_ms = min(periods).start_ms
            self.ledger.periods = {
                start_ms: entry for start_ms, entry in self.ledger.periods.items() if start_ms >= first_ms
            }
        return {period: logs for period, logs in sorted(periods.items()) if self._is_due(period, logs)}

    def made_with_other_details(self) -> list[str]:
        """These are not made again, since an antenna that was changed today was another one before."""
        entries = self.ledger.periods.values()
        return [entry.files[0] for entry in entries if entry.files and entry.station != self._station]

    def run(
        self, due: Mapping[Window, list[Log]], advance: Callable[[int], None] = lambda _: None
    ) -> Iterator[Converted]:
        """A period that fails for its content is noted in the ledger. One that cannot be read or written raises."""
        saved_at = time.monotonic()
        for period, logs in due.items():
            if converted := self._convert(period, logs, advance):
                yield converted
            if time.monotonic() - saved_at > _SAVE_EVERY_S:
                ledger.save(self.ledger, self._out, self._owner)
                saved_at = time.monotonic()

    def _periods(self) -> dict[Window, list[Log]]:
        window, length_ms = self._options.hints.window, self._options.split_ms or ALWAYS.end_ms
        periods: defaultdict[Window, list[Log]] = defaultdict(list)
        for log, end_ms in self._ends_ms.items():
            start_ms, end_ms = Window(self._spans[log].start_ms, end_ms).within(window)
            for index in range(start_ms // length_ms, -(-end_ms // length_ms)) if start_ms < end_ms else ():
                periods[Window(index * length_ms, (index + 1) * length_ms).within(window)].append(log)
        return periods

    def _is_due(self, period: Window, logs: list[Log]) -> bool:
        if (entry := self.ledger.periods.get(period.start_ms)) is None:
            return True
        sizes = {_key(log): self._sizes[log] for log in logs}
        has_news = (
            any(entry.logs.get(name, -1) not in (None, size) for name, size in sizes.items())
            or entry.end_ms < period.end_ms
        )
        is_missing = not all((self._out / name).exists() for name in entry.files)
        if self._options.split_ms and self._has_lost_logs(entry):
            if has_news and not is_missing:
                self._warn(f"{entry.files[0]} lacks data that came later, but is kept: some of its logs are gone")
                self.has_declined = True
            return False
        return has_news or is_missing

    def _has_lost_logs(self, entry: Entry) -> bool:
        return bool(entry.files) and not entry.logs.keys() <= self._keys

    def _supersedes(self, old: Entry, period: Window) -> bool:
        """Whether a new conversion of this period holds all that the old one did."""
        is_clipped = period.end_ms < old.end_ms or period.start_ms % (self._options.split_ms or 1) != 0
        return not (is_clipped or self._has_lost_logs(old))

    def _convert(self, period: Window, logs: list[Log], advance: Callable[[int], None]) -> Converted | None:
        old = self.ledger.periods.get(period.start_ms)
        entry = Entry({_key(log): self._sizes[log] for log in logs}, period.end_ms, station=self._station)
        converted = last_ms = None
        if logs := [log for log in logs if self._ends_ms[log] > period.start_ms]:
            form = replace(self._options.form, updates=True)
            options = replace(self._options, hints=replace(self._options.hints, window=period), form=form)
            # The log before it shows which signals have slipped at the period's start.
            lead_in = self._logs_in(Window(period.start_ms - NAME_SLACK_MS, period.start_ms))
            try:
                converted = convert(
                    list(dict.fromkeys(lead_in + logs)), self._logs_in, self._out, options, self._warn, advance
                )
                entry.files, last_ms = [each.path.name for each in converted.files], converted.last_ms
            except CannotWriteError:
                raise
            except NothingToConvertError as error:
                entry.failure, last_ms = None if error.is_gap else str(error), error.last_ms
            except GnsslogdError as error:
                entry.failure, entry.is_waiting = str(error), True
        if entry.failure:
            self._warn(f"no RINEX for {gps_text(period.start_ms)}: {entry.failure}")
        if last_ms is not None:
            self._note_end(last_ms, logs, entry, period)
        for name in set(old.files) - set(entry.files) if old and entry.files and self._supersedes(old, period) else ():
            (self._out / name).unlink(missing_ok=True)  # Another system has come, and with it another name.
        self.ledger.periods[period.start_ms] = entry
        return converted

    def _note_end(self, last_ms: int, logs: list[Log], entry: Entry, period: Window) -> None:
        """Spares reading these logs again for later periods that they do not reach, or when the last grows."""
        for log in logs:
            self._ends_ms[log] = min(self._ends_ms[log], last_ms + 1)
        if last_ms >= period.end_ms:
            entry.logs[_key(logs[-1])] = None

    def _logs_in(self, window: Window) -> list[Log]:
        return [log for log, span in self._spans.items() if span.meets(window)]

    def _remove_leftovers(self) -> None:
        """Of a conversion that was killed."""
        for path in (*self._out.glob(f"{SCRATCH_PREFIX}*"), *self._out.glob(f".gnsslogd-*{PARTIAL_SUFFIX}")):
            with suppress(OSError):
                if self._owner == ledger.SCHEDULED or time.time() - path.stat().st_mtime > _ABANDONED_S:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()


def _digest(value: object) -> str:
    return f"{zlib.crc32(repr(value).encode()):08x}"


def _key(log: Log) -> str:
    return ledger.log_key(
        Path(log.source.name).name if log.name else str(log.source.path.resolve() / (log.source.member or ""))
    )


def _size(log: Log) -> int:
    """Of its content, where gzip's last four bytes tell that."""
    with log.source.path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        if log.source.path.suffix != ".gz" or size < 4:
            return size % 2**32
        file.seek(-4, os.SEEK_END)
        return int.from_bytes(file.read(4), "little")

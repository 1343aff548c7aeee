"""What the commands that read logs share."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from gnsslogd.archive.finding import Log, find_logs, receiver_names
from gnsslogd.archive.selection import Selection, Stream, by_receiver
from gnsslogd.archive.workers import available_cores
from gnsslogd.cli.options import parsed
from gnsslogd.errors import NotALogError, UsageError
from gnsslogd.model.units import size_text
from gnsslogd.settings.values import parse_date, parse_gps_time_ms
from gnsslogd.stream.counts import Counts
from gnsslogd.stream.hints import ALWAYS, Hints, Window
from gnsslogd.views.left_out import left_out_texts
from gnsslogd.views.terminal import progress, say, warn

_MOST_NAMES = 8
_MOST_JOBS = 8  # The process that joins their results keeps no more of them busy.


def job_count(jobs: int | None) -> int:
    return jobs or min(available_cores(), _MOST_JOBS)


def tidy_up_on_sigterm() -> None:
    """For a command that has working files. It then ends as on Ctrl-C, and removes them."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def hints_from(earliest_date: str | None, date: str | None, start: str | None, end: str | None) -> Hints:
    window = Window(
        parsed("--start", start, parse_gps_time_ms) or 0, parsed("--end", end, parse_gps_time_ms) or ALWAYS.end_ms
    )
    if window.end_ms <= window.start_ms:
        raise UsageError("--end must be later than --start")
    return Hints(
        parsed("--earliest-date", earliest_date, parse_date), parsed("--date", date, parse_date), window=window
    )


def warn_of_losses(counts: Counts, prefix: str = "") -> None:
    for text in left_out_texts(counts.left_out.by_reason(), _MOST_NAMES):
        warn(f"{prefix}left out, {text}")
    if counts.noise_bytes and counts.frames:
        warn(f"{prefix}left out, noise between the frames: {size_text(counts.noise_bytes)}")


class Input:
    """Where `decode` and `track` get their records."""

    def __init__(self, files: list[Path], selection: Selection) -> None:
        self._selection = selection
        self._logs = find_logs(files, selection.hints, warn, with_decoded=selection.with_decoded)
        self._rejections: dict[Log, NotALogError] = {}
        self.has_several_receivers = len(receiver_names(self._logs)) > 1

    @contextmanager
    def streams(self, shows_progress: bool = True) -> Iterator[Iterator[Stream]]:
        """One for each receiver. Read each to its end before you take the next."""
        with progress({log.source.path for log in self._logs}, shows_progress) as advance:
            yield self._streams(advance)

    def _streams(self, advance: Callable[[int], None]) -> Iterator[Stream]:
        groups, empty = by_receiver(self._logs), 0
        for logs in groups:
            stream = Stream(logs, self._selection, warn, advance)
            yield stream
            prefix = f"{stream.receiver}: " if self.has_several_receivers and stream.receiver else ""
            if stream.emptiness:
                if (empty := empty + 1) == len(groups):
                    raise stream.emptiness
                warn(f"{prefix}{stream.emptiness}")
            warn_of_losses(stream.reader.counts, prefix)
            self._rejections |= stream.reader.rejections

    def finish(self) -> None:
        """Tells of the files that were no logs. Exits if the user named one of them, or if there were no others."""
        failures = [log for log in self._rejections if log.is_named or len(self._rejections) == len(self._logs)]
        for log, rejection in self._rejections.items():
            say(str(rejection)) if log in failures else warn(f"passed over {rejection}")
        if failures:
            raise typer.Exit(1)

"""Which files `keep` and `max_size` condemn.

No single clock is trusted with deleting. A file is old if the host and the receiver agree that it is, or if `keep`
worth of newer logging lies behind it, which no wrong clock can fake.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from gnsslogd.archive.naming import DECODED_SUFFIX, LogName, own_logs
from gnsslogd.config import Storage


class Condemned(NamedTuple):
    path: Path
    size: int
    setting: str


def condemned(
    storage: Storage, receiver_times: Mapping[str, int | None], host_ms: int, in_use: Collection[Path] = ()
) -> list[Condemned]:
    """Oldest first. `receiver_times` has each receiver's present GPS time, where it is known."""
    if storage.keep_ms is None and storage.max_size is None:
        return []
    logs = own_logs(storage.directory, receiver_times)
    sizes: dict[Path, int] = {}
    for log in logs:
        with suppress(FileNotFoundError):
            sizes[log.path] = log.path.stat().st_size
    candidates: list[tuple[LogName, bool]] = []
    for receiver, its_logs in groupby(logs, key=lambda log: log.receiver):
        receiver_ms = receiver_times[receiver]
        now_ms = None if receiver_ms is None else min(receiver_ms, host_ms)
        candidates += _deletable([log for log in its_logs if log.path not in in_use], storage, now_ms)
    total = sum(sizes.values())
    doomed = []
    for log, is_old in sorted(
        candidates, key=lambda entry: (not entry[1], *entry[0][1:3], entry[0].suffix != DECODED_SUFFIX)
    ):
        if is_old or (storage.max_size is not None and total > storage.max_size):
            doomed.append(Condemned(log.path, sizes.get(log.path, 0), "keep" if is_old else "max_size"))
            total -= doomed[-1].size
    return doomed


def _deletable(closed: list[LogName], storage: Storage, now_ms: int | None) -> Iterator[tuple[LogName, bool]]:
    """All but the newest pair, each with whether it is past `keep`."""
    if not closed:
        return
    newest = closed[-1]
    logged_since_ms, next_start_ms = 0, newest.start_ms
    for log in reversed(closed):
        logged_since_ms += min(next_start_ms - log.start_ms, storage.rotate_ms)
        next_start_ms = log.start_ms
        if (log.start_ms, log.copy) != (newest.start_ms, newest.copy):
            age_ms = logged_since_ms if now_ms is None else max(logged_since_ms, now_ms - log.start_ms)
            yield log, storage.keep_ms is not None and age_ms >= storage.keep_ms + storage.rotate_ms

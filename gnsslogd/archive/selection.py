"""The records that `decode` and `track` ask for, receiver by receiver, from raw logs and from decoded ones."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby

from gnsslogd.archive.decoded import DecodedReader
from gnsslogd.archive.finding import Log, receiver_names
from gnsslogd.archive.reading import LogReader
from gnsslogd.errors import EmptyWindowError
from gnsslogd.model.records import Epoch
from gnsslogd.stream.drafts import EpochStart, Item, Origin
from gnsslogd.stream.hints import NO_HINTS, Hints
from gnsslogd.stream.parts import Prepare, Prepared
from gnsslogd.stream.thinning import OfflineThinning


@dataclass(frozen=True)
class Selection:
    hints: Hints = NO_HINTS
    interval_ms: int | None = None
    wants: Callable[[Epoch], object] = lambda _: True  # Asked first, so that thinning keeps epochs that are of use.
    with_decoded: bool = False
    with_origins: bool = False
    jobs: int | None = None


class Stream:
    """One receiver's selected records."""

    def __init__(
        self, logs: list[Log], selection: Selection, warn: Callable[[str], None], advance: Callable[[int], None]
    ) -> None:
        self.logs, self._selection, self._warn = logs, selection, warn
        self.decoded = DecodedReader(warn)
        self.reader = LogReader(
            selection.hints,
            warn,
            advance,
            with_origins=selection.with_origins,
            decoded=self.decoded if selection.with_decoded else None,
            jobs=selection.jobs,
        )
        self.emptiness: EmptyWindowError | None = None
        self.has_records = False  # Selected or not.

    @property
    def receiver(self) -> str | None:
        return next(iter(receiver_names(self.logs)), self.decoded.receiver)

    def batches(self, prepare: Prepare | None = None) -> Generator[list[Item], None, None]:
        """Nothing is prepared if there is an interval, since thinning changes the epochs that it keeps."""
        selection = self._selection
        thinning = OfflineThinning(selection.interval_ms) if selection.interval_ms else None

        def is_selected(item: Item) -> bool:
            if isinstance(item, EpochStart | Origin):
                return True
            self.has_records = True
            if isinstance(item, Epoch) and not isinstance(item, Prepared) and not selection.wants(item):
                return False
            return thinning is None or thinning.keeps(item)

        try:
            with closing(self.reader.read(self.logs, None if thinning else prepare)) as batches:
                for items in batches:
                    yield list(filter(is_selected, items))
        except EmptyWindowError as error:  # The other receivers may have data.
            self.emptiness = error
        if thinning and thinning.timeless_epochs:
            self._warn(f"left out, epochs without a time, which --interval needs: {thinning.timeless_epochs:,}")
        if selection.hints.earliest_date and self.decoded.files:
            self._warn("--earliest-date changes no date in a decoded log: give the raw log")


def by_receiver(logs: list[Log]) -> list[list[Log]]:
    if len(receiver_names(logs)) <= 1:
        return [logs]
    return [list(group) for _, group in groupby(logs, lambda log: log.receiver)]

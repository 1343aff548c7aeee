"""Decodes a long stream in parts that need not wait for each other, and joins the results.

A seam is a place between two bytes. A fresh decoder runs through a lead-in, the bytes before the seam, and drops what
comes out. It then holds the same half frame and the same open epochs as the decoder that stopped there, and carries on
in its place. That is checked, and not assumed: where the two are out of step, the old one must decode the part itself.

What outlasts a lead-in is settled by the `Joiner`, which sees all parts in order.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec import Struct

from gnsslogd.model.records import Epoch, Observation, Site, Subframe, gps_ms_of
from gnsslogd.stream.counts import Counts
from gnsslogd.stream.drafts import EpochStart, Item, Origin
from gnsslogd.stream.hints import Hints
from gnsslogd.stream.merging import filled
from gnsslogd.stream.pipeline import Habits, Pipeline
from gnsslogd.stream.repeats import Repeats

_EPOCHS_COMPARED = 3

# The next bytes; or the GPS time at which a file's name says that they begin; or the end of the stream.
Step = bytes | int | None
_Signal = tuple[str, str]
_Phases = dict[_Signal, tuple[int | None, Observation]]  # Each signal's last phase, with its time.


class Prepared(Epoch):
    """Stands for an epoch that a worker has turned into what the command needs. It keeps at least its time."""

    content: bytes = b""


Prepare = Callable[[Epoch], Epoch]

_NEVER_REPEATED = frozenset((Epoch, Prepared, EpochStart, Origin, Subframe))


class Part(NamedTuple):
    offset: int
    steps: list[Step]


class Batch(Struct, gc=False):
    """What one step gave."""

    offset: int
    items: list[Item]
    first_phases: dict[int, set[_Signal]]  # By place among the items: signals that are new to this decoder.
    has_identity: bool
    lacks_date: bool


class Outcome(NamedTuple):
    """What a decoder knows at the end of a part."""

    opening: object  # Its state at the end of the lead-in,
    closing: object  # and now.
    counts: Counts
    phases: _Phases
    frequency_numbers: dict[str, int]
    untuned: set[str]  # GLONASS satellites whose frequency numbers it lacked.


def take_step(pipeline: Pipeline, step: Step) -> list[Item]:
    if isinstance(step, int):
        pipeline.suggest_time(step)
        return []
    return pipeline.finish() if step is None else pipeline.feed(step)


class PartDecoder:
    def __init__(self, hints: Hints, with_origins: bool, offset: int = 0) -> None:
        self.pipeline = Pipeline(hints, offset=offset, with_origins=with_origins)
        self.pipeline.waits_for_date = True
        self.offset = offset
        self.opening: object = None
        self._recent: deque[Epoch] = deque(maxlen=_EPOCHS_COMPARED)
        self._last_epochs: defaultdict[str, dict[str, Epoch]] = defaultdict(dict)  # With a phase of that signal.
        self._untuned: set[str] = set()

    def lead_in(self, steps: list[Step], habits: Habits) -> None:
        with self.pipeline.catching_up(habits):
            deque(self.decode(steps), maxlen=0)
        self.opening = self.outcome().closing

    def decode(self, steps: list[Step], prepare: Prepare | None = None) -> Iterator[Batch]:
        counts = self.pipeline.counts
        for step in steps:
            offset, identities, first_phases = self.offset, counts.identities, {}
            self.offset += len(step) if isinstance(step, bytes) else 0
            items = take_step(self.pipeline, step)
            for place, item in enumerate(items):
                if type(item) is Epoch:
                    self._recent.append(item)
                    if new := self._new_signals(item):
                        first_phases[place] = new  # It stays an epoch, since the joiner may give it a slip.
                    elif prepare:
                        items[place] = prepare(item)
            yield Batch(offset, items, first_phases, counts.identities > identities, self.pipeline.lacks_date)

    def outcome(self) -> Outcome:
        """The counts begin anew."""
        has_rtcm = any(wire.may_be_relayed for wire in self.pipeline.counts.wires)
        untuned = self._untuned if has_rtcm else set()  # Other formats give the number with the signal.
        self._untuned = set()
        closing = repr((list(self._recent), self.pipeline.bearings()))
        numbers = dict(self.pipeline.frequency_numbers)
        return Outcome(self.opening, closing, self.pipeline.counts.take(), self._last_phases(), numbers, untuned)

    def _new_signals(self, epoch: Epoch) -> set[_Signal]:
        """Also notes each signal's last phase, and the satellites that lack one for want of a frequency number."""
        new, last_epochs = set(), self._last_epochs
        for each in epoch.obs:
            if each.phase_cycles is not None:
                by_signal = last_epochs[each.sv]
                if each.signal not in by_signal:
                    new.add((each.sv, each.signal))
                by_signal[each.signal] = epoch
            elif each.frequency_number is None and each.sv[0] == "R":
                self._untuned.add(each.sv)
        return new

    def _last_phases(self) -> _Phases:
        epochs = {id(epoch): epoch for by_signal in self._last_epochs.values() for epoch in by_signal.values()}
        return {
            (each.sv, each.signal): (gps_ms_of(epoch), each)
            for epoch in epochs.values()
            for each in epoch.obs
            if each.phase_cycles is not None and self._last_epochs[each.sv].get(each.signal) is epoch
        }


class Joiner:
    """Is given each part's batches, and then its outcome."""

    def __init__(self, counts: Counts) -> None:
        self.frequency_numbers: dict[str, int] = {}
        self.closing: object = None
        self._counts = counts
        self._phases: _Phases = {}
        self._repeats, self._site = Repeats(), Site()

    def fits(self, outcome: Outcome) -> bool:
        """Whether a fresh decoder's part follows on from the last one."""
        return outcome.opening == self.closing and outcome.untuned.isdisjoint(self.frequency_numbers)

    def joined(self, batch: Batch) -> Batch:
        for place, signals in batch.first_phases.items():
            epoch = batch.items[place]
            assert isinstance(epoch, Epoch)
            for each in epoch.obs:
                if (signal := (each.sv, each.signal)) in signals and signal in self._phases:
                    each.slip |= _has_slipped(*self._phases[signal], gps_ms_of(epoch), each)
        items = [self._whole_site(item) if type(item) is Site else item for item in batch.items]
        batch.items = [item for item in items if type(item) in _NEVER_REPEATED or not self._repeats.is_unchanged(item)]
        return batch

    def close_part(self, outcome: Outcome) -> None:
        self.closing = outcome.closing
        self._counts.add(outcome.counts)
        self._phases |= outcome.phases
        self.frequency_numbers |= outcome.frequency_numbers

    def _whole_site(self, site: Site) -> Site:
        is_another = None not in (site.station_id, self._site.station_id) and site.station_id != self._site.station_id
        self._site = site if is_another else filled(site, self._site)
        return self._site


def _has_slipped(before_ms: int | None, before: Observation, now_ms: int | None, now: Observation) -> bool:
    """For a signal that had no phase throughout a lead-in. It has, unless the receiver vouches for the time between."""
    if now.slip_count is not None:
        return (now.channel, now.slip_count) != (before.channel, before.slip_count)
    if now.lock_s is None or now_ms is None or before_ms is None:
        return True
    return now.lock_s < max((now_ms - before_ms) / 1000, before.lock_s or 0)

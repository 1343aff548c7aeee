"""Bytes in, records out, with a count of everything. The daemon and the offline commands all run this."""

import struct
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from operator import itemgetter
from typing import NamedTuple

from gnsslogd.model.gpstime import DAY_MS, WEEK_MS, instant
from gnsslogd.model.records import (
    Almanac,
    Ephemeris,
    Event,
    Record,
    Site,
    Subframe,
    SystemIonosphere,
    TimeOffset,
    UtcOffset,
)
from gnsslogd.protocols.families import WIRES
from gnsslogd.protocols.omissions import Omission, Reason
from gnsslogd.protocols.wire import FromStation, Handler, Report, Wire
from gnsslogd.stream.counts import MOST_MESSAGE_NAMES, Counts, Tally
from gnsslogd.stream.drafts import Draft, Item
from gnsslogd.stream.epochs import Assembler
from gnsslogd.stream.hints import ALWAYS, NO_HINTS, Hints
from gnsslogd.stream.left_out import OTHER
from gnsslogd.stream.merging import filled
from gnsslogd.stream.noise import NoiseSorter
from gnsslogd.stream.preview import Preview
from gnsslogd.stream.repeats import Repeats
from gnsslogd.stream.scanner import Piece, Scanner
from gnsslogd.stream.sources import Sources
from gnsslogd.stream.stations import Stations

_IMPOSSIBLE_CONTENT = (ValueError, LookupError, OverflowError, struct.error)
_WITH_WEEK = (Subframe, Ephemeris, Almanac, UtcOffset, SystemIonosphere, TimeOffset, Event)
_RELAYED = frozenset(wire for wire in WIRES if wire.may_be_relayed)
_LONGEST_EPOCH_FRAMES = 256
_LEAP_STATEMENT_LIFE_MS = 4 * WEEK_MS
_LONGEST_CARRY_MS = 2 * DAY_MS


class Habits(NamedTuple):
    """What the start of a stream has shown, and its middle may not."""

    leaders: set[str] | None = None
    wires: frozenset[Wire] = frozenset()
    frequency_numbers: Mapping[str, int] = {}
    near_ms: int | None = None
    is_near_stated: bool = False
    leap: tuple[int, int] | None = None  # The leap seconds, and when.


class Pipeline:
    def __init__(
        self,
        hints: Hints = NO_HINTS,
        counts: Counts | None = None,
        offset: int = 0,
        with_origins: bool = False,
    ) -> None:
        self.counts = counts or Counts()
        self.counts.left_out.is_muted = hints.window != ALWAYS
        self.assembler = Assembler(self.counts.left_out, hints, with_origins)
        self.news: list[Record] | None = None  # If a list, it gets every record but epochs without delay.
        self._noise = NoiseSorter(self.counts, offset)
        self.scanner = Scanner(self._noise.suspect, offset)
        self._handlers = {wire: wire.handlers(self.assembler.calendar.context) for wire in WIRES}
        self._hints, self._offset = hints, offset
        self._stations, self._sources = Stations(self.assembler.calendar.leap_seconds), Sources()
        self.waits_for_date = False  # Set by a caller who is in no hurry. See `Preview`.
        self._preview: Preview | None = None
        self._has_previewed = False
        self._suggested_ms: int | None = None
        self._faulted: set[str] = set()
        self._site, self._rtcm_site = Site(), Site()
        self._repeats = Repeats()
        self._undated: deque[tuple[int, Tally, bool]] = deque(maxlen=_LONGEST_EPOCH_FRAMES)

    @property
    def decoded_offset(self) -> int:
        """It lags behind the scanner's while the start of RTCM is held back."""
        return self._offset

    @property
    def is_holding(self) -> bool:
        return self._preview is not None

    @property
    def lacks_date(self) -> bool:
        """Whether the stream is RTCM alone, and nothing has told its week."""
        return not self._stations.has_receiver and self.counts.left_out.total(Reason.NO_DATE) > 0

    @property
    def frequency_numbers(self) -> dict[str, int]:
        return self.assembler.calendar.context.frequency_numbers

    def habits(self) -> Habits:
        context = self.assembler.calendar.context
        now_ms = context.now_ms or context.near_ms
        return Habits(
            self.assembler.leaders,
            frozenset(self.counts.wires),
            dict(context.frequency_numbers),
            context.near_ms,
            context.is_near_stated,
            (context.leap_seconds.at(now_ms), now_ms) if now_ms else None,
        )

    @contextmanager
    def catching_up(self, habits: Habits) -> Iterator[None]:
        """For a fresh pipeline, while it is fed from the middle of a stream."""
        context, waits_for_date = self.assembler.calendar.context, self.waits_for_date
        self.assembler.leaders, self.waits_for_date = habits.leaders, False
        self.counts.wires |= habits.wires
        context.frequency_numbers.update(habits.frequency_numbers)
        if habits.near_ms is not None:
            context.near_ms = self._suggested_ms = habits.near_ms
        if habits.leap:
            context.leap_seconds.adopt(*habits.leap)
        yield
        self.waits_for_date = waits_for_date
        context.is_near_stated |= habits.is_near_stated

    def bearings(self) -> object:
        """Two pipelines that agree in these, and in their last epochs, are in step."""
        assembler, context = self.assembler, self.assembler.calendar.context
        now_ms = context.now_ms or context.near_ms
        return (
            self._offset,
            [(draft.offset, draft.tag, list(draft.reports)) for draft in (*assembler.drafts, assembler.ahead) if draft],
            sorted(assembler.leaders or ()),
            assembler.interval_ms,
            now_ms and context.leap_seconds.at(now_ms),
            self._stations.verdicts(),
        )

    def suggest_time(self, gps_ms: int) -> None:
        """Roughly when the next bytes were sent. The stream's own time is carried on, unless days have passed."""
        last_ms, self._suggested_ms = self._suggested_ms, gps_ms
        if self._hints.rough_date or (last_ms is not None and abs(gps_ms - last_ms) <= _LONGEST_CARRY_MS):
            return
        if last_ms is not None:
            self.release()
        context = self.assembler.calendar.context
        if self._preview is None and (last_ms is not None or context.near_ms is None):
            context.near_ms, context.is_near_stated = gps_ms, False
            context.now_ms = context.now_ms if self._stations.has_receiver else None

    def release(self) -> None:
        """Decodes what is held back."""
        if preview := self._preview:
            self._preview, self._has_previewed = None, True
            preview.hand_over()
            self._sources.begin_as(preview.sources)
            self._decode(preview.held)

    def feed(self, data: bytes) -> list[Item]:
        return self.decode(self.scanner.feed(data))

    def finish(self, last_pieces: list[Piece] | None = None) -> list[Item]:
        items = self.decode(self.scanner.finish() if last_pieces is None else last_pieces)
        self.release()
        self._noise.close(None)
        self.assembler.finish()
        return items + self.take()

    def decode(self, pieces: list[Piece]) -> list[Item]:
        """For a caller that needs the pieces from `scanner` too."""
        self._decode(pieces if self._has_previewed else self._unless_held(pieces))
        return self.take()

    def _unless_held(self, pieces: list[Piece]) -> list[Piece]:
        start = 0
        if self._preview is None:
            if _RELAYED.isdisjoint(map(itemgetter(0), pieces)):
                return pieces
            start = next(place for place, (wire, _) in enumerate(pieces) if wire in _RELAYED)
            self._decode(pieces[:start])
            self._preview = Preview(self._hints, self.assembler.calendar.context, self._stations, self.waits_for_date)
        for place in range(start, len(pieces)):
            if self._preview.add(pieces[place]):
                self.release()
                return pieces[place + 1 :]
        return []

    def _decode(self, pieces: list[Piece]) -> None:
        counts, assembler, handlers, noise = self.counts, self.assembler, self._handlers, self._noise
        left_out, window = counts.left_out, None if self._hints.window == ALWAYS else self._hints.window
        for wire, data in pieces:
            offset = self._offset
            self._offset += len(data)
            if wire is None:
                if not left_out.is_muted:
                    noise.add(data, offset)
                continue
            if noise.is_open:
                noise.close(wire)
            name = wire.identify(data)
            if (handler := handlers[wire].get(name)) is not None:
                self._handle(handler, name, data, offset)
            draft = assembler.ahead if assembler.ahead and assembler.ahead.tag else assembler.current
            tag = draft.tag if draft else None
            if window:
                left_out.is_muted = not (tag and tag.dated and window.holds(tag.clock_ms))
                if left_out.is_muted:
                    counts.wires.add(wire)
                    continue
            tally = counts.messages.get(name) or self._new_tally(name, wire)
            counts.frames += 1
            tally.frames += 1
            tally.size += len(data)
            if handler is None:
                counts.unknown_frames += 1
                left_out.add(Reason.NOT_DECODED, name)
            if tag and tag.clock_ms != tally.last_ms:
                tally.last_ms = tag.clock_ms
                tally.instants += 1
            if not (tag and tag.dated) or self._undated:
                self._count_undated(tally, offset, draft)

    def take(self) -> list[Item]:
        output, self.assembler.output = self.assembler.output, []
        return output

    def _handle(self, handler: Handler, name: str, data: bytes, offset: int) -> None:
        try:
            for item in handler(data):  # `type` is twice as fast as an `isinstance` that fails.
                if type(item) is Report:
                    self._stations.hear(item)
                    self._add_report(item, name, data, offset, None)
                elif type(item) is not FromStation:
                    self._add_other(item, name, None)
                elif not self._stations.is_own(item):
                    self.counts.left_out.add(Reason.OTHER_STATION, f"station {item.station_id}")
                else:
                    for each in item.items:
                        if type(each) is Report:
                            self._add_report(each, name, data, offset, item.station_id)
                        else:
                            self._add_other(each, name, item.station_id)
        except _IMPOSSIBLE_CONTENT:
            self.counts.invalid_frames += not self.counts.left_out.is_muted
            self.counts.left_out.add(Reason.IMPOSSIBLE_CONTENT, name)
        except Exception as error:  # A bug in one decoder must not stop the stream.
            self.counts.decoder_faults += 1
            self.counts.left_out.add(Reason.NOT_DECODED, name)
            if name not in self._faulted:
                self._faulted.add(name)
                self._add_record(Event("decoder-fault", f"decoding {name} raised {error!r:.120}; the raw log is whole"))

    def _add_report(self, report: Report, name: str, data: bytes, offset: int, station: int | None) -> None:
        report.message, report.frame = name, data
        if report.obs and report.antenna_index != self._hints.antenna_index:
            self.counts.left_out.add(Reason.OTHER_ANTENNA, f"antenna {report.antenna_index}", len(report.obs))
            report.obs = None
        if not report.obs or self._sources.admits(report, station):
            self.assembler.add(report, offset)
        else:
            self.counts.left_out.add(Reason.SUPERSEDED, name)

    def _add_other(self, item: Record | Omission, name: str, station: int | None) -> None:
        if isinstance(item, Omission):
            self.counts.left_out.add(item.reason, item.name, item.count)
        elif type(item) is Site:
            self._add_record(self._whole_site(item, station))
        elif station is not None and self._stations.has_own_format and isinstance(item, Event) and item.vendor:
            self.counts.left_out.add(Reason.SUPERSEDED, f"{name} receiver")  # It would pass for a second one.
        else:
            self._add_record(item)

    def _whole_site(self, part: Site, station: int | None) -> Site:
        """RTCM tells it in several messages, and only adds to what the receiver says in its own format."""
        if station is None:
            self._site = filled(part, self._site)
        else:
            self._rtcm_site = filled(part, self._rtcm_site) if station == self._rtcm_site.station_id else part
        return filled(self._site, self._rtcm_site)

    def _count_undated(self, tally: Tally, offset: int, draft: Draft | None) -> None:
        """An epoch may get its time or its date from a late message, so its earlier frames are counted anew."""
        tag, frames = draft.tag if draft else None, []
        while tag and draft and self._undated and self._undated[-1][0] >= draft.offset:
            if not (self._undated[-1][2] or tag.dated):
                break
            earlier_offset, earlier, was_timeless = self._undated.pop()
            earlier.undated_frames -= 1
            earlier.timeless_frames -= was_timeless
            frames.append((earlier_offset, earlier))
        if tag and tag.dated:
            self._undated.clear()
            return
        for each_offset, each in (*reversed(frames), (offset, tally)):
            each.undated_frames += 1
            each.timeless_frames += tag is None
            self._undated.append((each_offset, each, tag is None))

    def _new_tally(self, name: str, wire: Wire) -> Tally:
        self.counts.wires.add(wire)
        has_room = len(self.counts.messages) < MOST_MESSAGE_NAMES or name in self._handlers[wire]
        return self.counts.messages.setdefault(name if has_room else OTHER, Tally(wire.is_reply))

    def _add_record(self, record: Record) -> None:
        if isinstance(record, _WITH_WEEK) and record.week is not None:
            record.week = self.assembler.calendar.mended_week(record.week)
        if not isinstance(record, Subframe):
            if isinstance(record, UtcOffset):
                self._adopt_leap_seconds(record)
            elif isinstance(record, Ephemeris):
                self.counts.left_out.found_orbit(record.sv)
            elif isinstance(record, Event):
                record.received = self.assembler.received
                self.counts.identities += record.kind == "identity"
            if self._repeats.is_unchanged(record):
                return
        if self.news is not None:
            self.news.append(record)
        self.assembler.add_record(record)

    def _adopt_leap_seconds(self, offset: UtcOffset) -> None:
        current, reference_ms = self.assembler.current, instant(offset.week, offset.tow)
        now_ms = current.tag.clock_ms if current and current.tag and current.tag.dated else reference_ms
        leap_seconds = self.assembler.calendar.leap_seconds
        # A receiver hands out what it has stored, which may be from before a leap second.
        is_fresh = abs(now_ms - reference_ms) < _LEAP_STATEMENT_LIFE_MS
        if is_fresh and offset.leap_s > leap_seconds.at(now_ms):
            leap_seconds.adopt(offset.leap_s, now_ms)

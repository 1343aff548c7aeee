"""Groups a receiver's messages into epochs.

An epoch holds each message of each talker once. A message with a time tag joins the epoch with that tag, looking back
only as far as its own previous copy. If there is none, or that epoch already has another position or other
observations from this message, a new epoch begins. A message without a time joins the epoch at hand. A clock reading
(ZDA) tells when it was sent, not when anything was measured: it gives its date to the nearest epoch, and makes one of
its own only where no other lies within a second. Whatever finds no place is counted.

The epochs of the last second stay open, as drafts, since a message can arrive after those of the next epoch. Other
records wait behind the newest draft, which keeps the output the same however the bytes are split or delayed.
"""

from collections.abc import Iterable
from itertools import takewhile

from gnsslogd.model.records import Epoch, Record
from gnsslogd.protocols.omissions import Reason
from gnsslogd.protocols.wire import TEXT, Report
from gnsslogd.stream.calendar import Calendar
from gnsslogd.stream.drafts import Draft, EpochStart, Item, Origin, Tag
from gnsslogd.stream.hints import Hints
from gnsslogd.stream.left_out import LeftOut
from gnsslogd.stream.merging import has_position, positions_agree
from gnsslogd.stream.timeline import Timeline

_OPEN_WINDOW_MS = 1000
_LATEST_MS = 2000  # A message that lags further behind is taken as a step back in time.
_CLOCK_ALONE_MS = 900  # A second, less jitter.
_MOST_DRAFTS = 128
_MOST_REPORTS = 256
_MOST_FOLLOWERS = 1024
_MOST_SURPLUS = 128  # Of one message without a time. After that, the receiver has evidently stopped sending time.
_MOST_SURPLUS_FIXES = 25


class Assembler:
    def __init__(self, left_out: LeftOut, hints: Hints, with_origins: bool = False) -> None:
        self.calendar = Calendar(hints)
        self.output: list[Item] = []
        self.drafts: list[Draft] = []  # Oldest first.
        self.current: Draft | None = None  # The epoch at hand: the one that got the latest time tag.
        self.ahead: Draft | None = None  # Messages of an epoch whose tag is still to come. Only a clock gives it a tag.
        self.period_ms = 0  # Drafts never stay open across a multiple of this.
        self.now = 0.0  # Set by a live caller, with `received`; only stored here.
        self.received: str | None = None
        self._left_out, self._with_origins = left_out, with_origins
        self._timelines = {True: Timeline(dated=True), False: Timeline(dated=False)}
        self._newest: Tag | None = None
        self.leaders: set[str] | None = None  # Messages that this stream sends ahead of the time tag.
        self._clock_stands_alone = True  # As the last clock reading did.

    @property
    def interval_ms(self) -> int | None:
        return self._timelines[True].interval_ms or self._timelines[False].interval_ms

    def add(self, report: Report, offset: int) -> None:
        draft = self.current
        if draft and not self.ahead and self._simply_continues(draft, report):
            self._join(draft, report)
        elif report.gps_ms is None and report.day_ms is None:
            self._add_untimed(report, offset)
        elif report.is_clock:
            self._add_clock(report, self._tag_of(report), offset)
        else:
            self._add_tagged(report, self._tag_of(report), offset)

    def add_record(self, record: Record) -> None:
        if not self.drafts:
            self.output.append(record)
            return
        self.drafts[-1].followers.append(record)
        if len(self.drafts[-1].followers) >= _MOST_FOLLOWERS:
            self.close(len(self.drafts))

    def finish(self) -> None:
        if self.ahead and (self.current is None or (self.ahead.tag and self._clock_stands_alone)):
            self._put_out_ahead()
        elif self.ahead:
            for report in self.ahead.reports.values():
                if not report.is_clock:
                    self._left_out.add(Reason.SUPERSEDED, report.message)
            self.ahead = None
        self.close(len(self.drafts))

    def close(self, count: int) -> None:
        """Puts out the oldest drafts."""
        for draft in self.drafts[:count]:
            self._put_out(draft)
        del self.drafts[:count]

    def _simply_continues(self, draft: Draft, report: Report) -> bool:
        """The usual case, which needs no calendar."""
        tag = draft.tag
        if tag is None or draft.closed or draft.reuses_tag or report.key in draft.reports or report.is_clock:
            return False
        if report.gps_ms is not None:
            return tag.binary and report.gps_ms == tag.clock_ms
        if report.day_ms is None:
            return not report.time_unset and report.key not in (self.leaders or ())
        return report.day_ms == tag.day_ms and (report.day is None or tag.binary)

    def _tag_of(self, report: Report) -> Tag:
        calendar = self.calendar
        if report.gps_ms is not None:
            gps_ms = calendar.from_binary(report.gps_ms)
            if report.leap_s is not None:
                calendar.leap_seconds.adopt(report.leap_s, gps_ms)
            return Tag(gps_ms, calendar.leap_seconds.to_utc(gps_ms)[1], True, True)
        assert report.day_ms is not None
        if (dated_ms := calendar.from_text(report.day, report.day_ms)) is not None:
            return Tag(dated_ms, report.day_ms, True, False)
        return Tag(calendar.undated_clock_ms(report.day_ms), report.day_ms, False, False)

    def _add_tagged(self, report: Report, tag: Tag, offset: int) -> None:
        if ahead := self.ahead:
            if ahead.tag:
                self._clock_stands_alone = self._stands_alone(ahead.tag, tag)
            stands_alone = ahead.tag is not None and self._clock_stands_alone
            if stands_alone or any(_is_another_epoch(each, [report]) for each in ahead.reports.values()):
                self._put_out_ahead(keep_tag=stands_alone)
        if self.leaders is None:
            self._learn_leaders()
        draft = self._draft_for(report, tag, offset)
        self.current = draft
        if report.key in draft.reports:
            self._count_surplus(report, draft.reports[report.key])
        else:
            self._join(draft, report)
        if self.ahead and not draft.closed:
            self._take_in_ahead(draft)

    def _draft_for(self, report: Report, tag: Tag, offset: int) -> Draft:
        drafts = self.drafts or ([self.current] if self.current else [])
        place = len(drafts)
        for draft in reversed(drafts):
            assert draft.tag is not None
            if (ahead_ms := tag.ahead_of(draft.tag)) == 0:
                if _is_news(report, draft):
                    return self._open(report, tag, offset, reuses_tag=True)
                self._date(draft, tag, is_stated=tag.binary or report.day is not None)
                return draft
            if ahead_ms > 0:
                break
            if report.key in draft.reports or ahead_ms < -_LATEST_MS:
                return self._open(report, tag, offset)
            place -= 1
        if place >= len(self.drafts) or len(self.drafts) >= _MOST_DRAFTS:
            return self._open(report, tag, offset)
        self.drafts.insert(place, Draft(offset, self.received, self.now, tag))  # Late, but no step back in time.
        return self.drafts[place]

    def _add_clock(self, report: Report, tag: Tag, offset: int) -> None:
        if self.ahead and self.ahead.tag:
            self._clock_stands_alone = self._stands_alone(self.ahead.tag, tag)
            if self._clock_stands_alone:
                self._put_out_ahead()
            elif not 0 < tag.ahead_of(self.ahead.tag) < _CLOCK_ALONE_MS:
                self.ahead.tag = None
        if self.leaders is None and self.ahead:
            self._learn_leaders()
        draft = self.current
        if draft and draft.tag and not (self.ahead and self.ahead.tag):
            ahead_ms = tag.ahead_of(draft.tag)
            if -_OPEN_WINDOW_MS <= ahead_ms <= min(self.interval_ms or _OPEN_WINDOW_MS, _OPEN_WINDOW_MS) / 2:
                if report.day is not None and (ahead_ms == 0 or not draft.tag.dated) and not draft.closed:
                    self._date(draft, Tag(tag.clock_ms - ahead_ms, draft.tag.day_ms, True, False), is_stated=True)
                return
        self.ahead = self.ahead or Draft(offset, self.received, self.now)
        self.ahead.tag = self.ahead.tag or tag
        self.ahead.reports[report.key] = report

    def _stands_alone(self, clock: Tag, following: Tag) -> bool:
        after_ms = clock.ahead_of(self._newest) if self._newest else _CLOCK_ALONE_MS
        is_clear_of_the_last = after_ms >= _CLOCK_ALONE_MS or (self._clock_stands_alone and after_ms < -_LATEST_MS)
        return is_clear_of_the_last and following.ahead_of(clock) >= _CLOCK_ALONE_MS

    def _add_untimed(self, report: Report, offset: int) -> None:
        if self._has_lost_time(report):
            if self.ahead and self.ahead.tag:
                self._put_out_ahead()
            self.close(len(self.drafts))
            self.current = None
        draft, ahead, key = self.current, self.ahead, report.key
        if draft and not (ahead and ahead.tag) and key not in (self.leaders or ()):
            if key in draft.reports:
                draft.surplus[key] = draft.surplus.get(key, 0) + 1
                self._count_surplus(report, draft.reports[key])
                return
            if not draft.closed:
                self._join(draft, report)
                return
        if ahead and key in ahead.reports:
            if draft or ahead.tag:  # The copy nearest to the coming tag is kept.
                ahead.surplus[key] = ahead.surplus.get(key, 0) + 1
                self._count_surplus(ahead.reports.pop(key), report)
                ahead.offset = ahead.offset if ahead.reports else offset
            else:  # Without any time, a message that comes again begins the next epoch.
                self._put_out_ahead()
        self.ahead = self.ahead or Draft(offset, self.received, self.now)
        self._join(self.ahead, report)

    def _has_lost_time(self, report: Report) -> bool:
        ahead = self.ahead
        at_hand = ahead if ahead and (ahead.tag or report.key in ahead.reports) else self.current
        if at_hand is None:
            return False
        is_overdue = at_hand.surplus.get(report.key, 0) >= (_MOST_SURPLUS_FIXES if report.time_unset else _MOST_SURPLUS)
        return is_overdue or (report.time_unset and _is_another_epoch(report, at_hand.reports.values()))

    def _learn_leaders(self) -> None:
        """The bytes show in only one place whether a heading leads or trails its fix: ahead of the first time tag."""
        waiting = takewhile(lambda report: not report.time_unset, self.ahead.reports.values() if self.ahead else ())
        self.leaders = {report.key for report in waiting if report.may_lead}

    def _open(self, report: Report, tag: Tag, offset: int, reuses_tag: bool = False) -> Draft:
        draft = Draft(self.ahead.offset if self.ahead else offset, self.received, self.now, tag, reuses_tag)
        self._announce(draft, report.message)
        self.drafts.append(draft)
        return draft

    def _date(self, draft: Draft, tag: Tag, is_stated: bool) -> None:
        """A binary message's date outranks a sentence's, and that outranks one that is only carried over."""
        old = draft.tag
        if old and tag.dated and not (old.binary or draft.closed) and (is_stated or not old.dated):
            draft.tag, draft.merged = tag, None
            if not old.dated and draft is self.drafts[-1]:
                self._announce(draft, next(iter(draft.reports.values())).message if draft.reports else "")

    def _announce(self, draft: Draft, message: str) -> None:
        """Closes the drafts that a new one leaves behind, and marks where it begins."""
        tag = draft.tag
        assert tag is not None
        timeline, over = self._timelines[tag.dated], len(self.drafts) - (draft in self.drafts[-1:])
        steps_back = self._newest is not None and tag.ahead_of(self._newest) < 0
        self._newest = tag
        sets_pace = timeline.sets_pace(tag.clock_ms, message)
        confirms, events = timeline.advance(tag.clock_ms) if sets_pace else (False, [])
        doubted = sets_pace and timeline.doubted_ms is not None
        if tag.dated and not (doubted or confirms or over >= _MOST_DRAFTS):
            while over and self._stays_open(self.drafts[over - 1], tag):
                over -= 1
        self.close(over)
        self.output += events
        if sets_pace or not (steps_back or timeline.doubted_ms):
            self.output.append(EpochStart(draft.offset, tag.clock_ms if tag.dated else None, doubted, confirms, events))

    def _stays_open(self, draft: Draft, newest: Tag) -> bool:
        assert draft.tag is not None
        clock_ms, period_ms = draft.tag.clock_ms, self.period_ms
        in_period = not period_ms or newest.clock_ms // period_ms == clock_ms // period_ms
        return in_period and 0 <= newest.clock_ms - clock_ms <= _OPEN_WINDOW_MS

    def _join(self, draft: Draft, report: Report) -> None:
        if not report.key:
            return
        if len(draft.reports) >= _MOST_REPORTS:
            raise ValueError("too many messages for one instant")
        if report.leap_s is not None and draft.tag and draft.tag.binary:
            leap_seconds, clock_ms = self.calendar.leap_seconds, draft.tag.clock_ms
            leap_seconds.adopt(report.leap_s, clock_ms)
            draft.tag = Tag(clock_ms, leap_seconds.to_utc(clock_ms)[1], True, True)
        if draft.early and report.key in draft.early:
            self._count_surplus(draft.early.pop(report.key), report)
        draft.reports[report.key] = report
        draft.merged, draft.touched = None, self.now

    def _take_in_ahead(self, draft: Draft) -> None:
        assert self.ahead is not None
        waiting, self.ahead = self.ahead.reports, None
        for key, report in waiting.items():
            if report.is_clock:
                continue
            if (kept := draft.reports.get(key) or draft.early.get(key)) or len(draft.early) >= _MOST_REPORTS:
                self._count_surplus(report, kept)
            else:
                draft.early[key], draft.merged = report, None

    def _put_out_ahead(self, keep_tag: bool = True) -> None:
        """The waiting messages are an epoch of their own: at the time of their clock reading, or without a time."""
        draft, self.ahead = self.ahead, None
        assert draft is not None
        if draft.tag and keep_tag:
            draft.touched = self.now
            self._announce(draft, "")
            self.drafts.append(draft)
            self.current = draft
            return
        draft.tag = None
        self.close(len(self.drafts))
        if draft.build().epoch != Epoch(received=draft.received):
            self._put_out(draft)

    def _put_out(self, draft: Draft) -> None:
        draft.closed, merged = True, draft.build()
        for report in merged.superseded:
            self._left_out.add(Reason.SUPERSEDED, f"{report.talker}{report.message}")
        if self._with_origins:
            first = next(iter(draft.reports), "")
            self.output.append(Origin(draft.offset, first, merged.position_key, merged.observation_key))
        self.output.append(merged.epoch)
        self.output += draft.followers

    def _count_surplus(self, dropped: Report, kept: Report | None) -> None:
        is_copy = kept is not None and dropped.frame == kept.frame
        self._left_out.add(Reason.REPEATED if is_copy else Reason.SUPERSEDED, dropped.message)


def _is_news(report: Report, draft: Draft) -> bool:
    """Whether a message with the draft's own tag needs an epoch of its own."""
    if held := draft.reports.get(report.key):
        return held.frame != report.frame and bool(report.obs or (has_position(report) and report.fix != held.fix))
    if draft.closed:
        return bool(report.key)
    # Where tags repeat, they no longer show which messages belong together. Positions do.
    return draft.reuses_tag and not all(positions_agree(report, each) for each in draft.reports.values())


def _is_another_epoch(report: Report, others: Iterable[Report]) -> bool:
    """Whether a message whose time field is empty cannot share an epoch with these."""
    if not report.time_unset:
        return False
    if report.rank > TEXT:
        return True
    for other in others:
        if other.key == report.key and (not other.time_unset or has_position(report)):
            return True
        is_its_talkers_fix = other.talker == report.talker and other.day_ms is not None and other.fix is not None
        if is_its_talkers_fix and (has_position(other) != has_position(report) or not positions_agree(report, other)):
            return True
    return False

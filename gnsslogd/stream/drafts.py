"""An epoch while its messages are still arriving, and what the assembler puts out beside records."""

from typing import final

from msgspec import Struct

from gnsslogd.model.gpstime import DAY_MS, nearest, time_of_day_text, utc_text, week_and_tow
from gnsslogd.model.records import Epoch, Event, Record
from gnsslogd.protocols.wire import Report
from gnsslogd.stream.merging import Merged, merge


class Tag(Struct, frozen=True, gc=False):
    clock_ms: int  # GPS time if dated, else a time of day that runs on through midnight.
    day_ms: int  # UTC.
    dated: bool
    binary: bool

    def ahead_of(self, other: "Tag") -> int:
        """NMEA's date is carried over from other sentences, so the same time of day counts as the same tag."""
        if self.day_ms == other.day_ms and not (self.binary and other.binary):
            return 0
        if self.dated and other.dated:
            return self.clock_ms - other.clock_ms
        return nearest(self.day_ms - other.day_ms, DAY_MS, 0)


class Draft(Struct, eq=False):
    offset: int  # In the stream, of its first message.
    received: str | None
    touched: float
    tag: Tag | None = None
    reuses_tag: bool = False
    reports: dict[str, Report] = {}
    early: dict[str, Report] = {}  # Those that came ahead of its time tag.
    surplus: dict[str, int] = {}  # Further copies of messages without a time.
    followers: list[Record] = []
    merged: Merged | None = None
    closed: bool = False

    def build(self) -> Merged:
        if self.merged is None:
            self.merged = merge((self.early | self.reports if self.early else self.reports).values())
            epoch, tag = self.merged.epoch, self.tag
            epoch.received = self.received
            if tag and tag.dated:
                epoch.week, epoch.tow = week_and_tow(tag.clock_ms)
                epoch.utc = utc_text((tag.clock_ms - tag.day_ms) // DAY_MS, tag.day_ms)
                if epoch.tag_offset_s:
                    _put_off_the_grid(epoch, tag, epoch.tag_offset_s)
            elif tag:
                epoch.time_of_day = time_of_day_text(tag.day_ms)
        return self.merged


def _put_off_the_grid(epoch: Epoch, tag: Tag, offset_s: float) -> None:
    """Ranges hold the receiver's clock error, so the tag that they were sent with must stay with them."""
    offset_ms = round(offset_s * 1000)
    epoch.week, tow = week_and_tow(tag.clock_ms + offset_ms)
    epoch.tow = round(tow + offset_s - offset_ms / 1000, 9)
    if tag.day_ms < DAY_MS:
        days, day_ms = divmod(tag.day_ms + offset_ms, DAY_MS)
        epoch.utc = utc_text((tag.clock_ms - tag.day_ms) // DAY_MS + days, day_ms)


@final
class EpochStart(Struct, tag=True, gc=False):
    """Where in the stream an epoch begins. The epochs before it come out ahead of it if a file may be cut here."""

    offset: int
    gps_ms: int | None
    doubted: bool  # Out of step with the epochs before it.
    confirms: bool  # Follows on from the last epoch, which was doubted.
    events: list[Event]  # The gaps and jumps that it made certain.


@final
class Origin(Struct, tag=True, gc=False):
    """Comes out just ahead of each epoch, if asked for: where it began, and which messages made it."""

    offset: int
    first_message: str
    position_message: str | None
    observation_message: str | None


Item = Record | EpochStart | Origin


def records_among(items: list[Item]) -> list[Record]:
    return [item for item in items if type(item) is not EpochStart and type(item) is not Origin]

"""Receivers repeat their orbits, terms, identity and site. Each is a record only when it changes."""

from gnsslogd.model.records import (
    Ephemeris,
    Event,
    Ionosphere,
    Site,
    SystemIonosphere,
    TimeOffset,
    UtcOffset,
    issue_of,
)
from gnsslogd.stream.drafts import Item


class Repeats:
    def __init__(self) -> None:
        self._last_written: dict[object, object] = {}

    def is_unchanged(self, record: Item) -> bool:
        key: object
        content: object = record
        if isinstance(record, Ephemeris):
            key, content = (record.sv, record.message), issue_of(record)
        elif isinstance(record, (Ionosphere, UtcOffset, Site)):
            key = type(record)
        elif isinstance(record, SystemIonosphere):
            key, content = record.sv, (record.alpha, record.beta)
        elif isinstance(record, TimeOffset):
            key = record.sv, record.against
        elif isinstance(record, Event) and record.kind == "identity":
            key, content = record.kind, record.message
        else:
            return False
        unchanged = self._last_written.get(key) == content
        self._last_written[key] = content
        return unchanged

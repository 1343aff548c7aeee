"""Gathers pages, which arrive one at a time, into ephemerides and into ionosphere and time terms.

"Page" stands for whatever a system checks as a unit: a subframe, a page or a string. Each system's module checks the
bits and says which page they are. The `Collector` makes an orbit only from pages that

- belong to one issue of data, which for a system without such a number means to one frame,
- arrived within the message's `span_ms`, since issue numbers are used again, and
- state a time that agrees with the receiver's, since that may be stale where pages carry no stamp of their own.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from gnsslogd.model.gpstime import HOUR_MS, WEEK_MS, nearest
from gnsslogd.model.records import Ephemeris, Record
from gnsslogd.protocols.broadcast.bitfields import Layout, join
from gnsslogd.protocols.omissions import Omission, Reason
from gnsslogd.protocols.wire import Context

_MOST_UNDATED = 8192  # Some five minutes of pages, with all systems on two frequencies.
_CLOCKS_AGREE_MS = HOUR_MS
_TERMS_LIFE_MS = 600_000  # The same bits mean something else once a leap second or a week has passed.


class Terms(NamedTuple):
    """Ionosphere or time terms that one page holds."""

    layout: Layout
    record: Callable[[str, dict[str, float], int], Record | Sequence[Record]]  # (satellite, fields, GPS time)


@dataclass(frozen=True, eq=False)
class Message:
    name: str
    orbit_pages: tuple[int, ...]  # The first one says when the ephemeris was sent.
    page_bits: int
    orbit: Layout  # Of those pages, joined in that order.
    ephemeris: Callable[[str, dict[str, float], int, Context], Ephemeris]  # (satellite, fields, when sent, context)
    terms: Mapping[int, Sequence[Terms]]  # By page.
    span_ms: int = 600_000


class Page(Struct, gc=False):
    """A page that has passed its check."""

    message: Message
    number: int
    bits: int
    issue: int | None = None  # A page without one goes with the pages before it.
    sent_ms: int | None = None  # The GPS time that the page states, modulo `cycle_ms`.
    cycle_ms: int = WEEK_MS


@dataclass(slots=True)
class _Held:
    """Of one satellite's message."""

    issue: int | None = None
    pages: dict[int, tuple[Page, int]] = field(default_factory=dict)  # With the time of arrival.
    decoded_orbit: int | None = None
    decoded_terms: dict[Layout, tuple[int, int]] = field(default_factory=dict)


class Collector:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._held: defaultdict[tuple[str, Message], _Held] = defaultdict(_Held)
        self._undated: deque[tuple[str, Page]] = deque(maxlen=_MOST_UNDATED)
        self._with_orbit: set[str] = set()

    def add(self, sv: str, page: Page | None, now_ms: int | None) -> list[Record | Omission]:
        """`page` is None if it failed its check. Pages without a time wait for the first page that has one."""
        if page is None:
            return [Omission(Reason.FAILED_PARITY, sv)]
        found: list[Record | Omission] = []
        if now_ms is None:
            self._undated.append((sv, page))
        else:
            while self._undated:
                self._take(*self._undated.popleft(), now_ms, found)
            self._take(sv, page, now_ms, found)
        if sv not in self._with_orbit:
            found.append(Omission(Reason.NO_ORBIT, sv))
        return found

    def _take(self, sv: str, page: Page, now_ms: int, found: list[Record | Omission]) -> None:
        message = page.message
        held = self._held[sv, message]
        if page.issue is not None and page.issue != held.issue:
            held.issue = page.issue
            held.pages.clear()
        if page.number in message.orbit_pages:
            held.pages[page.number] = page, now_ms
            if len(held.pages) == len(message.orbit_pages):
                found += self._orbit(sv, message, held)
        for terms in message.terms.get(page.number, ()):
            content = page.bits & terms.layout.mask, now_ms // _TERMS_LIFE_MS
            if held.decoded_terms.get(terms.layout) != content:
                held.decoded_terms[terms.layout] = content
                found += _terms(sv, page, terms, now_ms)

    def _orbit(self, sv: str, message: Message, held: _Held) -> Sequence[Record | Omission]:
        pages = [held.pages[number] for number in message.orbit_pages]
        content = join([page.bits for page, _ in pages], message.page_bits) & message.orbit.mask
        if content == held.decoded_orbit:
            return ()
        arrivals_ms = [arrival_ms for _, arrival_ms in pages]
        if max(arrivals_ms) - min(arrivals_ms) > message.span_ms:
            return ()
        if any(abs(_sent_ms(page, arrival_ms) - arrival_ms) > _CLOCKS_AGREE_MS for page, arrival_ms in pages):
            return (Omission(Reason.BAD_FIELD, f"{message.name} time"),)
        held.decoded_orbit = content
        try:
            ephemeris = message.ephemeris(sv, message.orbit.unpack(content), _sent_ms(*pages[0]), self._context)
        except ValueError:
            return (Omission(Reason.IMPOSSIBLE_CONTENT, message.name),)
        self._with_orbit.add(sv)
        return (ephemeris,)


def _terms(sv: str, page: Page, terms: Terms, now_ms: int) -> Sequence[Record | Omission]:
    try:
        records = terms.record(sv, terms.layout.unpack(page.bits), now_ms)
    except ValueError:
        return (Omission(Reason.IMPOSSIBLE_CONTENT, page.message.name),)
    return records if isinstance(records, Sequence) else (records,)


def _sent_ms(page: Page, arrival_ms: int) -> int:
    return arrival_ms if page.sent_ms is None else nearest(page.sent_ms, page.cycle_ms, arrival_ms)

"""A receiver family, as the rest of the program sees it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from gnsslogd.protocols.dialect import Dialect
from gnsslogd.protocols.wire import Wire


@dataclass(frozen=True)
class Family:
    name: str
    suffix: str  # Of raw logs; converters go by it.
    factory_baud: int
    wires: tuple[Wire, ...]
    dialect: Dialect | None = None
    advice: Callable[[Collection[str]], str | None] = lambda names: None  # On a stream with these messages.

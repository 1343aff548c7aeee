"""Durations, sizes and output rates, as users write them."""

import re
from typing import Literal

from msgspec import Struct

from gnsslogd.errors import UsageError
from gnsslogd.model.gpstime import DAY_MS
from gnsslogd.model.text import choices_hint, quoted

_QUANTITY = re.compile(r"\s*([0-9]{1,15}(?:\.[0-9]{1,15})?|\.[0-9]{1,15})\s*([a-z]+)\s*")
_DURATION_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "min": 60_000, "h": 3_600_000, "d": DAY_MS}
_SIZE_UNITS = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_SIZE_UNITS |= {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}

RateKind = Literal["periodic", "on-change", "trigger", "once", "off"]


class Rate(Struct, frozen=True):
    kind: RateKind
    period_ms: int = 0

    def __str__(self) -> str:
        return f"{self.period_ms / 1000:g}s" if self.kind == "periodic" else self.kind


ON_CHANGE, TRIGGER, ONCE, OFF = Rate("on-change"), Rate("trigger"), Rate("once"), Rate("off")
_NAMED_RATES = {str(rate): rate for rate in (ON_CHANGE, TRIGGER, ONCE, OFF)}


def every(period_ms: int) -> Rate:
    return Rate("periodic", period_ms)


def parse_rate(text: str) -> Rate:
    if named := _NAMED_RATES.get(text.strip().lower()):
        return named
    hertz = _scaled(text, {"hz": 1})
    period_ms = 1000 / hertz if hertz else _scaled(text, _DURATION_UNITS_MS)
    if not period_ms:
        raise UsageError(f"{quoted(text)} is not a rate{choices_hint(text, ['1s', '0.2s', '5Hz', *_NAMED_RATES])}")
    return every(max(1, round(period_ms)))


def parse_duration_ms(text: str) -> int:
    duration_ms = round(_scaled(text, _DURATION_UNITS_MS) or 0)
    if not duration_ms:
        raise UsageError(f'{quoted(text)} is not a duration. Allowed: a number above 0 with s, min, h or d, like "30s"')
    return duration_ms


def parse_size(text: str) -> int:
    size = _scaled(text, _SIZE_UNITS)
    if size is None:
        raise UsageError(f'{quoted(text)} is not a size. Allowed: a number with B, kB, MB, GB or TB, like "200MB"')
    return round(size)


def _scaled(text: str, units: dict[str, int]) -> float | None:
    match = _QUANTITY.fullmatch(text.lower())
    return float(match[1]) * units[match[2]] if match and match[2] in units else None

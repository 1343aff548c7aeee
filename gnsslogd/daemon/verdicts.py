"""Judges each output that was asked for by what arrives. An acknowledgement is not proof."""

import time
from collections.abc import Mapping
from typing import Any

from gnsslogd.daemon.rates import Arrivals, RateMeter, overdue_after_s
from gnsslogd.model.quantities import OFF, Rate
from gnsslogd.protocols.dialect import Dialect

FAILING = ("missing", "wrong-rate")

_RATE_TOLERANCE = 1.35
_SAMPLES_TO_CONVICT = 4


class OutputWatch:
    def __init__(self, dialect: Dialect, meter: RateMeter) -> None:
        self.nmea_meter: RateMeter | None = None  # Of the second cable.
        self.refusals: dict[str, str] = {}
        self.asked: dict[str, tuple[Rate, float]] = {}  # On this connection, and when.
        self._dialect = dialect
        self._meter = meter

    def start(self, outputs: Mapping[str, Rate]) -> None:
        """What arrived before is no evidence for a new rate."""
        for name, rate in outputs.items():
            self.asked[name] = rate, time.monotonic()
            self._arrivals(name).samples.clear()

    def judge(self, name: str, rate: Rate) -> tuple[str, float | None]:
        """A verdict, and the period observed."""
        arrivals, now = self._arrivals(name), time.monotonic()
        observed_s = arrivals.period_s(self._dialect.outputs[name].grouped, now)
        is_certain = observed_s is not None and len(arrivals.samples) >= _SAMPLES_TO_CONVICT
        if name in self.refusals:
            return "refused", observed_s
        if rate == OFF:
            return ("wrong-rate", observed_s) if is_certain else ("off", None)
        if not (expected_ms := self._dialect.expected_period_ms(name, rate)):
            return "ok" if arrivals.frames else "none-yet", None
        asked_rate, asked_at = self.asked.get(name, (None, now))
        if now - max(asked_at, arrivals.last_seen) > overdue_after_s(expected_ms / 1000):
            return "missing", None
        if observed_s is None or asked_rate != rate:
            return "waiting", None
        if rate.kind == "on-change" or 1 / _RATE_TOLERANCE < observed_s * 1000 / expected_ms < _RATE_TOLERANCE:
            return "ok", observed_s
        return "wrong-rate" if is_certain else "waiting", observed_s

    def describe(self, name: str, rate: Rate) -> dict[str, Any]:
        verdict, observed_s = self.judge(name, rate)
        count, refusal = self._arrivals(name).frames, self.refusals.get(name)
        return {
            "requested": str(rate),
            "observed_s": observed_s,
            "count": count,
            "verdict": verdict,
            "refusal": refusal,
        }

    def is_on_nmea_cable(self, name: str) -> bool:
        return self.nmea_meter is not None and self._dialect.outputs[name].is_nmea

    def _arrivals(self, name: str) -> Arrivals:
        meters = [self._meter, self.nmea_meter] if self.nmea_meter and self.is_on_nmea_cable(name) else [self._meter]
        names = self._dialect.outputs[name].arrives_as
        seen = [meter.messages[each] for meter in meters for each in names if each in meter.messages]
        return max(seen, key=lambda arrivals: arrivals.last_seen, default=Arrivals())

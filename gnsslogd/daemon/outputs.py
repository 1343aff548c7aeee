"""Keeps a receiver's outputs as the user wants them. An acknowledgement is not proof: only arrival is."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import structlog

from gnsslogd.daemon.commander import Commander, Outcome
from gnsslogd.daemon.pacing import sleep_to_tick
from gnsslogd.daemon.rates import Arrivals, RateMeter, overdue_after_s
from gnsslogd.errors import GnsslogdError
from gnsslogd.model.quantities import OFF, ONCE, Rate
from gnsslogd.protocols.dialect import Dialect, Request

_FIRST_RETRY_S, _LAST_RETRY_S = 3.0, 60.0
_RATE_TOLERANCE = 1.35
_ESTIMATES_TO_CONVICT = 3
_FAILING = ("missing", "wrong-rate")

log = structlog.get_logger()


class OutputKeeper:
    def __init__(self, receiver: str, dialect: Dialect, configured: Request, meter: RateMeter) -> None:
        self.dialect = dialect
        self.meter = meter
        self.nmea_meter: RateMeter | None = None  # Of the second cable.
        self.commander: Commander | None = None
        self.failures: list[str] = []
        self._log = log.bind(receiver=receiver)
        self._configured = configured
        self._changes = Request()  # Made through the CLI. They hold until the daemon stops.
        self._retired: set[str] = set()  # Taken out of the configuration, and not yet switched off.
        self._refusals: dict[str, str] = {}
        self._asked: dict[str, tuple[Rate, float]] = {}  # On this connection, and when.
        self._failing: set[str] = set()
        self._apply_due = self._has_cleared = False
        self._retry_s = _FIRST_RETRY_S
        self._turn = asyncio.Lock()  # Held from reading `wanted` to the end of the conversation about it.

    @property
    def wanted(self) -> Request:
        changes, configured = self._changes, self._configured
        return replace(
            configured,
            outputs=changes.outputs if changes.replace else {**configured.outputs, **changes.outputs},
            replace=not changes.defaults if changes.replace else configured.replace,
            zone_minutes=configured.zone_minutes if changes.zone_minutes is None else changes.zone_minutes,
        )

    def take_over(self, old: "OutputKeeper") -> None:
        """From the keeper of the same receiver before it was reopened with other settings."""
        self._configured, self._changes, self._retired = old._configured, old._changes, old._retired

    def reconfigure(self, configured: Request) -> None:
        """A setting that the file changes wins over an earlier change through the CLI."""
        before = self.wanted
        old, new = self._configured.outputs, configured.outputs
        edited = {name for name in {*old, *new} if old.get(name) != new.get(name)}
        outputs = {name: rate for name, rate in self._changes.outputs.items() if name not in edited}
        if self._changes.replace:
            outputs |= {name: new[name] for name in edited if name in new}
        self._configured, self._changes = configured, replace(self._changes, outputs=outputs)
        self._retired |= before.outputs.keys() - self.wanted.outputs.keys()
        self._apply_due |= self.wanted != before

    async def change(self, change: Request) -> Outcome:
        """What the receiver refuses is not kept."""
        async with self._turn:
            return await self._change(change)

    async def _change(self, change: Request) -> Outcome:
        if self.commander is None:
            raise GnsslogdError("the receiver is not connected, so nothing was sent or changed: see gnsslogd status")
        outcome = await self.commander.run(self.dialect.configure(replace(change, login=self._configured.login)))
        if outcome.completed:
            accepted = {name: rate for name, rate in change.outputs.items() if name not in outcome.refusals}
            lasting = {name: rate for name, rate in accepted.items() if rate != ONCE}
            zone_minutes = self._changes.zone_minutes if change.zone_minutes is None else change.zone_minutes
            if change.replace:
                self._changes = Request(lasting, True, change.defaults, zone_minutes=zone_minutes)
                self._refusals, self.failures = {}, []
            else:
                self._changes = replace(
                    self._changes, outputs={**self._changes.outputs, **lasting}, zone_minutes=zone_minutes
                )
            self._watch_anew(accepted)
            self._has_cleared |= change.replace
        self._apply_due |= bool(outcome.refusals)  # A half-made change may have disturbed what was running.
        return outcome

    async def maintain(self, commander: Commander, files_begun: Callable[[], int]) -> None:
        """For as long as one connection lasts."""
        self._apply_due = True
        self._retry_s = _FIRST_RETRY_S
        refreshed_for, retry_at = 0, 0.0
        while True:
            async with self._turn:
                if self._review():
                    refreshed_for = 0  # The receiver has probably restarted.
                if self._apply_due or (self._needs_retry() and time.monotonic() >= retry_at):
                    self._apply_due = False
                    if not (await self._apply(commander)).completed:
                        refreshed_for = max(1, files_begun())  # It would fail in the same way.
                    retry_at = time.monotonic() + self._retry_s
                    self._retry_s = min(_LAST_RETRY_S, 2 * self._retry_s)
                if refreshed_for != max(1, files_begun()):
                    refreshed_for = max(1, files_begun())
                    await commander.run(self.dialect.refresh(self.wanted))
            await sleep_to_tick(1)

    def _review(self) -> bool:
        """Note which outputs have failed and which are back. True if any is back."""
        verdicts = self._verdicts()
        if newly := {name for name, verdict in verdicts.items() if verdict in _FAILING} - self._failing:
            self._log.warning("outputs are not arriving as asked", outputs=",".join(sorted(newly)))
            self._apply_due, self._retry_s = True, _FIRST_RETRY_S
        if back := {name for name in self._failing if verdicts.get(name) == "ok"}:
            self._log.info("outputs are back", outputs=",".join(sorted(back)))
        self._failing = ((self._failing | newly) - back) & verdicts.keys()
        return bool(back)

    def _needs_retry(self) -> bool:
        verdicts = self._verdicts().values()
        # Without a periodic output to watch, all that can tell is the conversation itself.
        return (
            any(verdict in _FAILING for verdict in verdicts) if verdicts else bool(self.failures) and not self._refusals
        )

    def _verdicts(self) -> dict[str, str]:
        return {name: self._judge(name, rate)[0] for name, rate in self._periodic().items()}

    @property
    def works_regardless(self) -> bool:
        """Whether all arrives as asked, although commands may have gone unanswered, as on a receive-only cable."""
        return not self._refusals and set(self._verdicts().values()) == {"ok"}

    async def _apply(self, commander: Commander) -> Outcome:
        wanted = self.wanted
        wanted = replace(wanted, outputs={**dict.fromkeys(self._retired, OFF), **wanted.outputs})
        if "ok" in self._verdicts().values() and self._has_cleared:
            wanted = replace(wanted, replace=False)  # It has not restarted, and clearing would interrupt what works.
        self._has_cleared = self.wanted.replace
        if not (wanted.outputs or wanted.replace or wanted.zone_minutes is not None):
            return Outcome()
        outcome = await commander.run(self.dialect.configure(wanted))
        self._watch_anew(
            {name: rate for name, rate in wanted.outputs.items() if self._asked.get(name, (None,))[0] != rate}
        )
        for failure in set(outcome.failures) - set(self.failures):
            self._log.warning("configuring failed", message=failure)
        self._refusals, self.failures = outcome.refusals, outcome.failures
        if not outcome.failures:
            self._retired -= {name for name, rate in wanted.outputs.items() if rate == OFF}
        return outcome

    def disconnected(self) -> None:
        self.commander, self.failures = None, []
        self._asked.clear()

    def _watch_anew(self, outputs: dict[str, Rate]) -> None:
        for name, rate in outputs.items():
            self._asked[name] = rate, time.monotonic()
            if refusal := self._refusals.pop(name, None):
                self.failures = [
                    each for each in self.failures if refusal not in each or refusal in self._refusals.values()
                ]
            self._arrivals(name).samples.clear()

    def _periodic(self) -> dict[str, Rate]:
        return {name: rate for name, rate in self.wanted.outputs.items() if self.dialect.expected_period_ms(name, rate)}

    def expects_only_changes(self) -> bool:
        """Whether, with nothing periodic on the main cable, long silences are what was asked for."""
        return not self.failures and any(rate not in (OFF, ONCE) for rate in self.wanted.outputs.values())

    def fastest_period_s(self, on_nmea_cable: bool) -> float | None:
        """Of the outputs that one cable should carry."""
        periods_ms = [
            self.dialect.expected_period_ms(name, rate) or 0
            for name, rate in self._periodic().items()
            if (self.nmea_meter is not None and self.dialect.outputs[name].is_nmea) == on_nmea_cable
        ]
        return min(periods_ms) / 1000 if periods_ms else None

    def _arrivals(self, name: str) -> Arrivals:
        output = self.dialect.outputs[name]
        meters = [self.meter, self.nmea_meter] if self.nmea_meter and output.is_nmea else [self.meter]
        seen = [meter.messages[each] for meter in meters for each in output.arrives_as if each in meter.messages]
        return max(seen, key=lambda arrivals: arrivals.last_seen, default=Arrivals())

    def _judge(self, name: str, rate: Rate) -> tuple[str, float | None]:
        """A verdict, and the period observed."""
        arrivals, now = self._arrivals(name), time.monotonic()
        observed_s = arrivals.period_s(self.dialect.outputs[name].grouped, now)
        if name in self._refusals:
            return "refused", observed_s
        if rate == OFF:
            is_defied = observed_s is not None and len(arrivals.samples) > _ESTIMATES_TO_CONVICT
            return ("wrong-rate", observed_s) if is_defied else ("off", None)
        if not (expected_ms := self.dialect.expected_period_ms(name, rate)):
            return "ok" if arrivals.frames else "none-yet", None
        asked_rate, asked_at = self._asked.get(name, (None, now))
        if now - max(asked_at, arrivals.last_seen) > overdue_after_s(expected_ms / 1000):
            return "missing", None
        if observed_s is None or asked_rate != rate:
            return "waiting", None
        if rate.kind == "on-change" or 1 / _RATE_TOLERANCE < observed_s * 1000 / expected_ms < _RATE_TOLERANCE:
            return "ok", observed_s
        return "wrong-rate" if len(arrivals.samples) > _ESTIMATES_TO_CONVICT else "waiting", observed_s

    def listing(self) -> dict[str, dict[str, Any]]:
        """The outputs that were asked for."""
        listing = {}
        for name, rate in self.wanted.outputs.items():
            verdict, observed_s = self._judge(name, rate)
            listing[name] = {
                "requested": str(rate),
                "observed_s": observed_s,
                "count": self._arrivals(name).frames,
                "verdict": verdict,
                "refusal": self._refusals.get(name),
            }
        return listing

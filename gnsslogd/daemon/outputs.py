"""Keeps a receiver's outputs as they are wanted: asks on each connect, and again, with back-off, when they fail."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import structlog

from gnsslogd.daemon.commander import Commander, Outcome
from gnsslogd.daemon.pacing import sleep_to_tick
from gnsslogd.daemon.rates import RateMeter
from gnsslogd.daemon.verdicts import FAILING, OutputWatch
from gnsslogd.daemon.wishes import Wishes
from gnsslogd.errors import GnsslogdError
from gnsslogd.model.quantities import OFF, ONCE
from gnsslogd.protocols.dialect import Dialect, Request

_FIRST_RETRY_S, _LAST_RETRY_S = 3.0, 60.0

log = structlog.get_logger()


class OutputKeeper:
    def __init__(self, receiver: str, dialect: Dialect, configured: Request, meter: RateMeter) -> None:
        self.dialect = dialect
        self.wishes = Wishes(configured)
        self.watch = OutputWatch(dialect, meter)
        self.commander: Commander | None = None
        self.failures: list[str] = []  # Of the last time that all was asked for.
        self._log = log.bind(receiver=receiver)
        self._failing: set[str] = set()
        self._apply_due = self._has_cleared = False
        self._retry_s = _FIRST_RETRY_S
        self._turn = asyncio.Lock()  # Held from reading the wishes to the end of the conversation about them.

    @property
    def works_regardless(self) -> bool:
        """Whether all arrives as asked, although commands may have gone unanswered, as on a receive-only cable."""
        return not self.watch.refusals and set(self._verdicts().values()) == {"ok"}

    @property
    def expects_changes(self) -> bool:
        """Whether anything at all should arrive, now and then."""
        return not self.failures and any(rate not in (OFF, ONCE) for rate in self.wishes.wanted.outputs.values())

    def fastest_period_s(self, on_nmea_cable: bool) -> float | None:
        """Of the outputs that one cable should carry."""
        periods_s = [
            ms / 1000 for name, ms in self._periods_ms().items() if self.watch.is_on_nmea_cable(name) == on_nmea_cable
        ]
        return min(periods_s, default=None)

    def listing(self) -> dict[str, dict[str, Any]]:
        return {name: self.watch.describe(name, rate) for name, rate in self.wishes.wanted.outputs.items()}

    def reconfigure(self, configured: Request) -> None:
        self._apply_due |= self.wishes.reconfigure(configured)

    def disconnected(self) -> None:
        self.commander, self.failures = None, []
        self.watch.asked.clear()

    async def change(self, change: Request) -> Outcome:
        """What the receiver refuses is not kept."""
        async with self._turn:
            if self.commander is None:
                raise GnsslogdError(
                    "the receiver is not connected, so nothing was sent or changed: see gnsslogd status"
                )
            outcome = await self.commander.run(self.dialect.configure(replace(change, login=self.wishes.wanted.login)))
            if outcome.completed:
                kept = self.wishes.keep(change, outcome.refusals)
                self.watch.start(kept)
                self.watch.refusals = {name: words for name, words in self.watch.refusals.items() if name not in kept}
                self._has_cleared |= change.replace
            # Old failures may be mended now, and a half-made change may have disturbed what was running.
            self._apply_due |= bool(self.failures or outcome.refusals)
            return outcome

    async def maintain(self, commander: Commander, files_begun: Callable[[], int]) -> None:
        """For as long as one connection lasts."""
        self._apply_due, self._retry_s = True, _FIRST_RETRY_S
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
                    await commander.run(self.dialect.refresh(self.wishes.wanted))
            await sleep_to_tick(1)

    def _review(self) -> bool:
        """Note which outputs have failed and which are back. True if any is back."""
        verdicts = self._verdicts()
        if newly := {name for name, verdict in verdicts.items() if verdict in FAILING} - self._failing:
            self._log.warning("outputs are not arriving as asked", outputs=",".join(sorted(newly)))
            self._apply_due, self._retry_s = True, _FIRST_RETRY_S
        if back := {name for name in self._failing if verdicts.get(name) == "ok"}:
            self._log.info("outputs are back", outputs=",".join(sorted(back)))
        self._failing = ((self._failing | newly) - back) & verdicts.keys()
        return bool(back)

    def _needs_retry(self) -> bool:
        if verdicts := self._verdicts():
            return any(verdict in FAILING for verdict in verdicts.values())
        return bool(self.failures) and not self.watch.refusals  # With nothing to watch, only the answers can tell.

    async def _apply(self, commander: Commander) -> Outcome:
        request, watch = self.wishes.to_send, self.watch
        has_restarted = "ok" not in self._verdicts().values()
        clears = request.replace and (has_restarted or not self._has_cleared)  # Clearing interrupts what works.
        self._has_cleared = request.replace
        outcome = Outcome()
        if request.outputs or clears or request.zone_minutes is not None:
            outcome = await commander.run(self.dialect.configure(replace(request, replace=clears)))
        watch.start({name: rate for name, rate in request.outputs.items() if watch.asked.get(name, (None,))[0] != rate})
        for failure in set(outcome.failures) - set(self.failures):
            self._log.warning("configuring failed", message=failure)
        watch.refusals, self.failures = outcome.refusals, outcome.failures
        if not outcome.failures:
            self.wishes.was_sent(request)
        return outcome

    def _periods_ms(self) -> dict[str, int]:
        outputs = self.wishes.wanted.outputs
        return {name: ms for name, rate in outputs.items() if (ms := self.dialect.expected_period_ms(name, rate))}

    def _verdicts(self) -> dict[str, str]:
        """Of the periodic outputs."""
        outputs = self.wishes.wanted.outputs
        return {name: self.watch.judge(name, outputs[name])[0] for name in self._periods_ms()}

"""One receiver's life: open its port, find the baud rate, have it configured, and start over when it fails."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

import structlog

from gnsslogd.archive.rotation import Recorder
from gnsslogd.archive.thinning import Thinning
from gnsslogd.config import ReceiverSettings
from gnsslogd.daemon import holders
from gnsslogd.daemon.baud import BaudSearch
from gnsslogd.daemon.commander import Commander
from gnsslogd.daemon.intake import NEVER, Intake
from gnsslogd.daemon.link import Link, PortError, open_tcp
from gnsslogd.daemon.outputs import OutputKeeper
from gnsslogd.daemon.pacing import next_tick, sleep_to_tick
from gnsslogd.daemon.rates import RateMeter
from gnsslogd.daemon.relay import Relay
from gnsslogd.daemon.serial_link import ignores_baud, open_serial
from gnsslogd.daemon.summary import Summary
from gnsslogd.model.gpstime import unix_text
from gnsslogd.model.records import Event, Record
from gnsslogd.model.setting_values import tcp_address
from gnsslogd.model.units import duration_text
from gnsslogd.protocols.families import advice_on
from gnsslogd.stream.scanner import Piece

_SHORTEST_PATIENCE_S, _SLOW_S = 3.0, 10.0
_GARBLED_BYTES, _GARBLED_MEMORY_S = 16, 5.0
_HOLDER_SEARCH_S = (2.0, 300.0)  # The first pause and the longest.
_LOG_LEVELS = {
    **dict.fromkeys(("connected", "identity"), "info"),
    **dict.fromkeys(("disconnected", "gap", "time-jump", "notice"), "warning"),
    **dict.fromkeys(("bytes-dropped", "decoder-fault"), "error"),
}

log = structlog.get_logger()


class Receiver:
    def __init__(self, settings: ReceiverSettings, recorder: Recorder | None = None) -> None:
        """Without a recorder it only watches, and sends commands only when asked."""
        self.settings, self.recorder = settings, recorder
        self.on_record: Callable[[str, Record], None] = lambda name, record: None
        self.is_tailed: Callable[[], bool] = lambda: False
        self.relay: Relay | None = None
        self.intake = Intake(settings.earliest_date, recorder, self._hear, self._publish, self._is_awaited)
        self.meter, self.summary = RateMeter(self.intake.counts), Summary()
        self.link: Link | None = None
        self.commander: Commander | None = None
        self.main_cable: Receiver | None = None
        self.port_problem: str | None = None
        self.holder_problem: str | None = None
        self.bytes_per_s = 0.0
        family = settings.family
        dialect = family.dialect if family else None
        self.keeper = OutputKeeper(settings.name, dialect, settings.request, self.meter) if dialect else None
        self.greeting = next(dialect.identify(settings.request)).data if dialect else b""
        self.search = BaudSearch(settings.likely_baud or (family.factory_baud if family else None))
        self._log = log.bind(receiver=settings.name)
        self._sizes: deque[tuple[float, int]] = deque(maxlen=6)
        self._holder_search = (0.0, _HOLDER_SEARCH_S[0], 0)  # When next, after what pause, and the noise by then.
        self._advised: set[str] = set()
        if recorder:
            recorder.on_event = self.report
        self.update(settings)

    def update(self, settings: ReceiverSettings) -> None:
        """Take over the settings that need no new connection."""
        self.settings = settings
        if self.keeper:
            self.keeper.reconfigure(settings.request)
        if self.recorder:
            self.recorder.thinning = None if settings.decoded_ms is None else Thinning(settings.decoded_ms)

    @property
    def line_state(self) -> str:
        now, intake = time.monotonic(), self.intake
        if self.port_problem or (self.link is None and intake.size == 0):
            return "absent"
        patience_s = min(max(_SHORTEST_PATIENCE_S, self._longest_pause_s()), self.timeout_s)
        # Until a slow output is due, an answer to our commands is all the sign of life that there can be.
        if now - max(intake.last_frame, intake.last_reply if patience_s > _SLOW_S else NEVER) <= patience_s:
            return "logging"
        is_garbled = intake.unframed_bytes >= _GARBLED_BYTES and now - intake.last_byte <= max(
            patience_s, _GARBLED_MEMORY_S
        )
        return "garbled" if is_garbled else "silent"

    @property
    def timeout_s(self) -> float:
        return max(self.settings.timeout_ms / 1000, self._longest_pause_s())

    def _longest_pause_s(self) -> float:
        """Between frames, when all is well. A slow rate is not a stall."""
        keeper = (self.main_cable or self).keeper
        period_s = keeper.fastest_period_s(on_nmea_cable=self.main_cable is not None) if keeper else None
        if period_s is None and (interval_ms := self.intake.stream.assembler.interval_ms):
            period_s = interval_ms / 1000
        if period_s is None and self.keeper and self.keeper.expects_changes:
            return self.settings.timeout_ms / 1000
        return 2 * period_s + 0.5 if period_s else 0.0

    def overload_warning(self) -> str | None:
        if not (self.keeper and self.link and self.link.baud) or ignores_baud(self.settings.port):
            return None
        return self.keeper.dialect.overload_warning(self.keeper.wishes.wanted.outputs, self.link.baud)

    def report(self, event: Event) -> None:
        """An event of the daemon's own, as opposed to one found in the stream."""
        event.received = unix_text(time.time())
        if self.recorder:
            self.recorder.add_record(event)
        self.intake.wake()
        self._publish(event)

    def tick(self) -> None:
        """Call once a second."""
        now = time.monotonic()
        self.intake.tick()
        self.meter.sample(now)
        self._sizes.append((now, self.intake.size))
        since, size = self._sizes[0]
        self.bytes_per_s = (self.intake.size - size) / (now - since) if now > since else 0.0
        if self.summary.epochs > 1:
            for advice in set(advice_on(self.intake.counts.messages)) - self._advised:
                self._advised.add(advice)
                self._log.warning("notice", message=advice)

    async def run(self) -> None:
        while True:
            try:
                await self._connect_once()
            except PortError as error:
                self.port_problem = str(error)
                self.intake.last_frame = self.intake.last_reply = NEVER
                await sleep_to_tick(1)
            except Exception as error:  # A bug must cost a reconnection, not the rest of the year.
                self._log.error("internal error; starting over", error=repr(error))
                await asyncio.sleep(1)

    async def _connect_once(self) -> None:
        port, address = self.settings.port, tcp_address(self.settings.port)
        if address:
            link = await open_tcp(address, self.intake.add)
        else:
            link = await open_serial(port, self.settings.baud or self.search.baud, self.intake.add)
        self.link, self.port_problem = link, None
        self.report(Event("connected", port + (f" at {link.baud} baud" if self.settings.baud and link.baud else "")))
        talking = asyncio.create_task(self._talk(link))
        why = "the daemon is stopping"
        try:
            why = await self._supervise(link, talking)
        finally:
            talking.cancel()
            was_lost, self.link, self.commander = link.lost.done(), None, None
            if self.keeper:
                self.keeper.disconnected()
            await link.close()
            link.lose(why)
        self.report(Event("disconnected", why))
        if was_lost:
            await self._look_for_holders()
            raise PortError(self.holder_problem or f"{port} was lost ({why}): check its cable and power")

    async def _supervise(self, link: Link, talking: asyncio.Task[None]) -> str:
        """Returns why the link has to go."""
        opened = time.monotonic()
        while True:
            now = time.monotonic()
            await asyncio.wait([link.lost], timeout=next_tick(now, 1) - now)
            if link.lost.done():
                return link.lost.result()
            if talking.done():
                talking.result()
            now = time.monotonic()
            if now - max(opened, self.intake.last_frame) > self.timeout_s:
                return f"no valid frame for {duration_text(self.timeout_s)}"
            if now - self.intake.last_byte > 1.5 and link.has_moved():
                return "the port's name now leads elsewhere"
            if link.baud and now >= self._holder_search[0] and now - opened >= 1:
                await self._check_for_thieves(now)

    async def _check_for_thieves(self, now: float) -> None:
        """A second reader shows as silence or as noise. Searching is costly, so it is done ever more rarely."""
        _, pause_s, noise_before = self._holder_search
        noise = self.intake.counts.noise_bytes
        if self.line_state == "logging" and noise == noise_before:
            self.holder_problem, self._holder_search = None, (now, _HOLDER_SEARCH_S[0], noise)
            return
        await self._look_for_holders()
        self._holder_search = (
            now + pause_s,
            min(4 * pause_s, 5.0 if self.holder_problem else _HOLDER_SEARCH_S[1]),
            noise,
        )

    async def _look_for_holders(self) -> None:
        found = await asyncio.to_thread(holders.holders_of, self.settings.port)
        self.holder_problem = holders.held_by(found) if found else None

    async def _talk(self, link: Link) -> None:
        if link.baud and self.settings.baud is None:
            await self._find_baud(link)
        self.commander = commander = Commander(link, self.report)
        if self.keeper:
            self.keeper.commander = commander
            if recorder := self.recorder:
                if warning := self.overload_warning():
                    self._log.warning("notice", message=warning)
                await self.keeper.maintain(commander, lambda: recorder.files_begun)

    async def _find_baud(self, link: Link) -> None:
        intake = self.intake
        while True:
            began, first_byte = time.monotonic(), None
            link.write(self.greeting)
            while max(intake.last_frame, intake.last_reply) < began:
                if first_byte is None and intake.last_byte >= began:
                    first_byte = intake.last_byte
                noise_span_s = intake.last_byte - first_byte if first_byte else 0.0
                if self.search.has_failed(time.monotonic() - began, noise_span_s, asked=bool(self.greeting)):
                    break
                await sleep_to_tick(0.25 if self.greeting or first_byte else 1)
            else:
                self.search.found()
                self._log.info("found the baud rate", baud=link.baud)
                return
            self.search.move_on(was_silent=first_byte is None)
            await link.set_baud(self.search.baud)
            intake.restart()

    def _hear(self, pieces: list[Piece]) -> None:
        if self.commander and self.commander.is_waiting:
            self.commander.hear(b"".join(data for wire, data in pieces if wire is None or wire.is_reply))
        if self.relay:
            self.relay.send(pieces)

    def _is_awaited(self) -> bool:
        return (
            self.commander is None
            or self.commander.is_waiting
            or bool(self.relay and self.relay.clients)
            or self.is_tailed()
        )

    def _publish(self, record: Record) -> None:
        if isinstance(record, Event):
            record.received = record.received or unix_text(time.time())
            if level := _LOG_LEVELS.get(record.kind):
                getattr(self._log, level)(record.kind, message=record.message)
        self.summary.add(record)
        self.on_record(self.settings.name, record)

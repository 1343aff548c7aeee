"""The daemon: starts and stops the receivers, the writer and the sockets, reloads, and keeps systemd informed."""

import asyncio
import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import structlog

from gnsslogd.archive.files import is_locked
from gnsslogd.archive.naming import UNKNOWN_FAMILY_SUFFIX
from gnsslogd.archive.rotation import Recorder
from gnsslogd.archive.writer import Writer, lock_directory
from gnsslogd.config import ReceiverSettings, Settings
from gnsslogd.daemon import changes, client, holders, status
from gnsslogd.daemon.control import ControlServer
from gnsslogd.daemon.listener import Listener
from gnsslogd.daemon.notify import Notifier
from gnsslogd.daemon.pacing import sleep_to_tick
from gnsslogd.daemon.receiver import Receiver
from gnsslogd.daemon.relay import Relay
from gnsslogd.daemon.requests import AnyRequest, SetOutputs, Tail
from gnsslogd.errors import GnsslogdError, reason
from gnsslogd.model.absent import without_absent
from gnsslogd.model.gpstime import from_unix
from gnsslogd.model.text import pick_receiver
from gnsslogd.version import __version__

_STOP_PATIENCE_S = 60.0
_WRITER_DEAD_S = 120.0  # A disk may stall for a while, and killing the daemon would lose all that is queued.
_SETTLING_S = 2.0  # A port that has just been opened is silent, which is no news.
_NEEDS_RECONNECTING = ("port", "baud", "family", "earliest_date", "nmea_cable_of")

log = structlog.get_logger()


def socket_path(settings: Settings) -> Path:
    if settings.socket:
        return settings.socket
    folder = client.SYSTEM_SOCKET.parent
    return client.SYSTEM_SOCKET if settings.path and os.access(folder, os.W_OK) else client.user_socket()


@dataclass
class _Running:
    receiver: Receiver
    recorder: Recorder
    task: asyncio.Task[None]
    state: str = "absent"
    since: float = field(default_factory=time.monotonic)
    logged: tuple[str, str | None] | None = None


class Daemon:
    def __init__(self, load_settings: Callable[[], Settings]) -> None:
        self._load_settings = load_settings
        self._settings = load_settings()
        self._began = time.monotonic()
        self._notifier = Notifier()
        self._running: dict[str, _Running] = {}
        self._metrics: Listener | None = None
        self._reload_error: str | None = None
        self._signals: asyncio.Queue[int] = asyncio.Queue()
        self._headline = ""

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(
            lambda _, context: log.error("internal error", error=repr(context.get("exception", context["message"])))
        )
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            loop.add_signal_handler(number, self._signals.put_nowait, number)
        self._refuse_ports_of_another_daemon()
        self._control = ControlServer(socket_path(self._settings), self._answer)
        try:
            self._writer = Writer(self._settings.storage)
            log.info(
                "starting",
                version=__version__,
                directory=str(self._settings.storage.directory),
                socket=str(self._control.path),
            )
            await self._apply(self._settings)
            self._writer.start()
            await self._control.start()
            self._notifier.send("READY=1")
            ticking = asyncio.create_task(self._tick())
            while await self._signals.get() == signal.SIGHUP:
                await self._reload()
            ticking.cancel()
            await self._stop()
        finally:
            self._control.close()

    def _refuse_ports_of_another_daemon(self) -> None:
        """With a free port among them, logging that one matters more; the others are reported and retried."""
        ports = [receiver.port for receiver in self._settings.receivers.values()]
        if not all(is_locked(Path(port)) for port in ports):
            return
        rivals = [[holder for holder in holders.holders_of(port) if holder.name == "gnsslogd"] for port in ports]
        if all(rivals):
            raise GnsslogdError(
                f"another gnsslogd (pid {rivals[0][0].pid}) is using {ports[0]}: stop it, or read its relay"
            )

    async def _stop(self) -> None:
        self._notifier.send("STOPPING=1")
        await asyncio.gather(*(self._retire(name) for name in list(self._running)))
        if self._metrics:
            self._metrics.close()
        if unwritten := await asyncio.to_thread(self._writer.stop, _STOP_PATIENCE_S):
            raise GnsslogdError(
                f"stopped with {unwritten:,} raw bytes lost: {self._settings.storage.directory} could not be written"
            )
        log.info("stopped")

    async def _reload(self) -> None:
        self._notifier.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            settings = await asyncio.to_thread(self._load_settings)
            if settings.storage.directory.resolve() != self._settings.storage.directory.resolve():
                (await asyncio.to_thread(lock_directory, settings.storage.directory)).release()
            if settings.socket != self._settings.socket and socket_path(settings) != self._control.path:
                old, self._control = self._control, ControlServer(socket_path(settings), self._answer)
                await self._control.start()
                old.close()
        except (GnsslogdError, OSError) as error:
            self._reload_error = f"reloading failed, and the old settings stay: {reason(error)}"
            log.error("reload", message=self._reload_error, path=str(self._settings.path))
        else:
            self._reload_error = None
            await self._apply(settings)
            log.info("reloaded", path=str(settings.path))
        self._notifier.send("READY=1")

    async def _apply(self, settings: Settings) -> None:
        self._settings = settings
        keepers = {name: running.receiver.keeper for name, running in self._running.items()}
        for name, running in list(self._running.items()):
            old, new = running.receiver.settings, settings.receivers.get(name)
            if new is None or any(getattr(old, key) != getattr(new, key) for key in _NEEDS_RECONNECTING):
                await self._retire(name)
        self._writer.change(settings.storage)
        self._running = {
            name: self._running.get(name) or self._start(each) for name, each in settings.receivers.items()
        }
        for name, running in self._running.items():
            running.recorder.change_storage(settings.storage)
            keeper, former = running.receiver.keeper, keepers.get(name)
            if keeper and former and keeper.dialect is former.dialect:
                keeper.wishes = former.wishes  # Changes through the CLI outlive a new connection.
            running.receiver.update(settings.receivers[name])
            self._connect_relay(running.receiver)
        self._pair_cables()
        if self._metrics and self._metrics.address != settings.metrics:
            self._metrics.close()
            self._metrics = None
        if settings.metrics and not self._metrics:
            from gnsslogd.daemon.metrics import metrics_listener  # Costs memory that most stations need not spend.

            self._metrics = metrics_listener(settings.metrics, self._status)
        for listener in self._listeners():
            await listener.ensure_listening()

    def _start(self, settings: ReceiverSettings) -> _Running:
        suffix = settings.family.suffix if settings.family else UNKNOWN_FAMILY_SUFFIX
        recorder = Recorder(
            self._writer.channel(settings.name), self._settings.storage, suffix, lambda: from_unix(time.time())
        )
        receiver = Receiver(settings, recorder)
        receiver.on_record = lambda name, record: self._control.publish(name, record)
        receiver.is_tailed = lambda: self._control.has_tails
        return _Running(receiver, recorder, asyncio.create_task(receiver.run()))

    async def _retire(self, name: str) -> None:
        running = self._running.pop(name)
        running.task.cancel()
        with suppress(asyncio.CancelledError):
            await running.task
        running.receiver.intake.finish()
        running.recorder.channel.retired = True
        if running.receiver.relay:
            running.receiver.relay.close()

    @staticmethod
    def _connect_relay(receiver: Receiver) -> None:
        settings = receiver.settings
        if receiver.relay and receiver.relay.address != settings.relay:
            receiver.relay.close()
            receiver.relay = None
        if settings.relay and not receiver.relay:
            receiver.relay = Relay(settings.name, settings.relay)

    def _pair_cables(self) -> None:
        receivers = {name: running.receiver for name, running in self._running.items()}
        cables = {receiver.settings.nmea_cable_of: receiver for receiver in receivers.values()}
        for name, receiver in receivers.items():
            receiver.main_cable = receivers.get(receiver.settings.nmea_cable_of or "")
            if receiver.keeper:
                receiver.keeper.watch.nmea_meter = cables[name].meter if name in cables else None

    def _listeners(self) -> list[Listener]:
        return [
            each for each in (self._metrics, *(running.receiver.relay for running in self._running.values())) if each
        ]

    async def _tick(self) -> None:
        watchdog = asyncio.create_task(self._feed_watchdog())
        try:
            while True:
                await sleep_to_tick(1)
                for running in self._running.values():
                    running.receiver.tick()
                    self._note_state(running)
                headline = ", ".join(f"{name} {running.state}" for name, running in self._running.items())
                if headline != self._headline:
                    self._headline = headline
                    self._notifier.send(f"STATUS={headline}")
                for listener in self._listeners():
                    await listener.ensure_listening()
        finally:
            watchdog.cancel()

    async def _feed_watchdog(self) -> None:
        while self._notifier.watchdog_s:
            if self._writer.stalled_s() < _WRITER_DEAD_S:
                self._notifier.send("WATCHDOG=1")
            await asyncio.sleep(self._notifier.watchdog_s / 4)

    def _note_state(self, running: _Running) -> None:
        receiver, now = running.receiver, time.monotonic()
        if (state := status.state_of(receiver, self._writer)) != running.state:
            running.state, running.since = state, now
        news = state, receiver.port_problem or receiver.holder_problem
        if news == running.logged or (state in ("silent", "garbled") and now - running.since < _SETTLING_S):
            return
        running.logged = news
        if state != "not-writing":  # The writer has said so itself.
            say = log.info if news == ("logging", None) else log.warning
            say(state, receiver=receiver.settings.name, message=status.line_problem(receiver))

    async def _answer(self, request: AnyRequest) -> dict[str, Any]:
        if request.receiver is not None or isinstance(request, SetOutputs):
            request.receiver = pick_receiver(request.receiver, list(self._running))
            if isinstance(request, SetOutputs):
                return without_absent(await changes.set_outputs(self._running[request.receiver].receiver, request))
        if isinstance(request, Tail):
            return {"receivers": [request.receiver] if request.receiver else list(self._running)}
        return self._status()

    def _status(self) -> dict[str, Any]:
        now, writer, receivers = time.monotonic(), self._writer, {}
        for name, running in self._running.items():
            self._note_state(running)
            receivers[name] = status.describe(running.receiver, writer, now - running.since)
        disk = {
            "directory": str(writer.storage.directory),
            "free_bytes": writer.free_bytes,
            "days_left": writer.days_left(),
        }
        return without_absent(
            {
                "receivers": receivers,
                "problems": [listener.problem for listener in self._listeners() if listener.problem],
                "warnings": [self._reload_error] if self._reload_error else [],
                "disk": disk,
                "config": str(self._settings.path) if self._settings.path else None,
                "pid": os.getpid(),
                "uptime_s": round(now - self._began, 1),
                "version": __version__,
            }
        )

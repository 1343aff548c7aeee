"""The daemon: starts and stops the receivers, the writer and the servers, reloads, and keeps systemd informed."""

import asyncio
import os
import signal
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import structlog
from msgspec.structs import replace

from gnsslogd.archive.locks import is_locked
from gnsslogd.archive.writer import Writer, lock_directory
from gnsslogd.daemon.rinex_schedule import RinexSchedules
from gnsslogd.daemon.systemd import Notifier
from gnsslogd.errors import GnsslogdError, UsageError, reason
from gnsslogd.lazy import LazyModule
from gnsslogd.model.status import DaemonStatus, DiskStatus, OutputChange
from gnsslogd.ports import holders
from gnsslogd.ports.pacing import sleep_to_tick
from gnsslogd.protocols.families import dialect_of, family_named
from gnsslogd.receivers.corrections.feed import Feeds
from gnsslogd.receivers.receiver import Receiver
from gnsslogd.receivers.subscriber import Subscriber
from gnsslogd.servers.base.bases import Bases
from gnsslogd.servers.control import ControlServer, Tails, socket_path
from gnsslogd.servers.control_requests import AnyReply, AnyRequest, Following, SetOutputs, Tail
from gnsslogd.servers.listener import Listener
from gnsslogd.servers.relay import Relays
from gnsslogd.settings.picking import pick_receiver
from gnsslogd.settings.schema import ReceiverSettings, Settings
from gnsslogd.version import __version__

if TYPE_CHECKING:
    from gnsslogd.servers import metrics
    from gnsslogd.servers.web import site
else:
    metrics = LazyModule("gnsslogd.servers.metrics")  # 40 ms and some megabytes, which most stations need not spend.
    site = LazyModule("gnsslogd.servers.web.site")  # Likewise, half a megabyte.

_STOP_PATIENCE_S = 60.0
_WRITER_DEAD_S = 120.0  # A disk may stall for a while, and killing the daemon would lose all that is queued.

log = structlog.get_logger()


class Daemon:
    def __init__(self, load_settings: Callable[[], Settings]) -> None:
        self._load_settings = load_settings
        self._settings = load_settings()
        self._began = time.monotonic()
        self._notifier = Notifier()
        self._receivers: dict[str, Receiver] = {}
        self._tails, self._relays, self._bases = Tails(), Relays(), Bases()
        self._feeds = Feeds(lambda name: self._receivers[name].outlet() if name in self._receivers else None)
        self._rinex = RinexSchedules()
        self._subscribers: list[Subscriber] = [self._feeds, self._bases, self._relays, self._tails, self._rinex]
        self._metrics: Listener | None = None
        self._site: site.Site | None = None
        self._reload_error: str | None = None
        self._signals: asyncio.Queue[int] = asyncio.Queue()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(
            lambda _, context: log.error("internal error", error=repr(context.get("exception", context["message"])))
        )
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            loop.add_signal_handler(number, self._signals.put_nowait, number)
        self._refuse_ports_of_another_daemon()
        self._control = ControlServer(socket_path(self._settings), self._answer, self._tails)
        try:
            storage = self._settings.storage
            self._writer = Writer(storage)
            log.info("starting", version=__version__, directory=str(storage.directory), socket=str(self._control.path))
            await self._apply(self._settings)
            self._writer.start()
            await self._control.start()
            self._notifier.send("READY=1")
            background = [
                asyncio.create_task(each) for each in (self._tick(), self._feed_watchdog(), self._rinex.run())
            ]
            while await self._signals.get() == signal.SIGHUP:
                await self._reload()
            for task in background:
                task.cancel()
            await self._stop()
            await asyncio.wait(background)
        finally:
            self._control.close()

    def _refuse_ports_of_another_daemon(self) -> None:
        """If any port is not in use, logging that one matters more; the others are then reported and retried."""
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
        await asyncio.gather(*(self._receivers.pop(name).stop() for name in list(self._receivers)))
        for listener in self._listeners():
            listener.close()
        self._arrange_site(Settings())
        await self._feeds.arrange(Settings())
        await self._bases.arrange(Settings())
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
                old, self._control = self._control, ControlServer(socket_path(settings), self._answer, self._tails)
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
        former = dict(self._receivers)
        for name, receiver in former.items():
            if name not in settings.receivers or not receiver.can_take(settings.receivers[name]):
                await self._receivers.pop(name).stop()
        self._settings = settings
        self._writer.change(settings.storage)
        self._tails.only_by_name = {name for name, each in settings.receivers.items() if each.corrections_of}
        self._rinex.arrange(settings)
        await self._feeds.arrange(settings)
        await self._bases.arrange(settings)
        for listener in self._bases.listeners():  # First, since one of our own rovers may call it.
            await listener.ensure_listening()
        self._receivers = {
            name: self._receivers.get(name) or self._start(each, former.get(name))
            for name, each in settings.receivers.items()
        }
        for name, receiver in self._receivers.items():
            receiver.update(settings.receivers[name])
        self._relays.serve({name: each.relay for name, each in settings.receivers.items() if each.relay})
        if self._metrics and self._metrics.address != settings.metrics:
            self._metrics.close()
            self._metrics = None
        if settings.metrics and not self._metrics:
            self._metrics = metrics.metrics_listener(settings.metrics, self._status)
        self._arrange_site(settings)
        for listener in self._listeners():
            await listener.ensure_listening()

    def _arrange_site(self, settings: Settings) -> None:
        """The receivers share our list of subscribers, so the page can come and go without disturbing them."""
        if self._site and settings.web:
            self._site.update(settings.web, settings)
        elif settings.web:
            self._site = site.Site(settings.web, settings, self._status)
            self._subscribers.append(self._site.live)
        elif self._site:
            self._subscribers.remove(self._site.live)
            self._site.close()
            self._site = None

    def _start(self, settings: ReceiverSettings, predecessor: Receiver | None) -> Receiver:
        other_cable = partial(self._other_cable, settings.name)
        dialer = self._feeds.dialer(settings)
        receiver = Receiver(settings, self._writer, self._subscribers, other_cable, predecessor, dialer)
        receiver.start()
        return receiver

    def _other_cable(self, name: str) -> Receiver | None:
        return self._receivers.get(self._settings.other_cable_of(name) or "")

    def _listeners(self) -> list[Listener]:
        web = self._site.server if self._site else None
        return [*filter(None, [self._metrics, web]), *self._relays.listeners(), *self._bases.listeners()]

    async def _tick(self) -> None:
        last_headline = ""
        while True:
            await sleep_to_tick(1)
            headline = ", ".join(f"{name} {receiver.state}" for name, receiver in self._receivers.items())
            if headline != last_headline:
                last_headline = headline
                self._notifier.send(f"STATUS={headline}")
            for listener in self._listeners():
                await listener.ensure_listening()

    async def _feed_watchdog(self) -> None:
        while self._notifier.watchdog_s:
            if self._writer.stalled_s() < _WRITER_DEAD_S:
                self._notifier.send("WATCHDOG=1")
            await asyncio.sleep(self._notifier.watchdog_s / 4)

    async def _answer(self, request: AnyRequest) -> AnyReply:
        if request.receiver is not None or isinstance(request, SetOutputs):
            name = request.receiver = pick_receiver(request.receiver, list(self._receivers))
            if isinstance(request, SetOutputs):
                return await _set_outputs(self._receivers[name], request)
        if isinstance(request, Tail):
            return Following(
                [request.receiver]
                if request.receiver
                else [name for name in self._receivers if name not in self._tails.only_by_name]
            )
        return self._status()

    def _status(self) -> DaemonStatus:
        writer = self._writer
        receivers = {
            name: replace(each.snapshot(), relay=self._relays.status(name)) for name, each in self._receivers.items()
        }
        self._feeds.describe(receivers)
        self._bases.describe(receivers)
        self._rinex.describe(receivers)
        return DaemonStatus(
            receivers=receivers,
            problems=[listener.problem for listener in self._listeners() if listener.problem],
            warnings=[self._reload_error] if self._reload_error else [],
            disk=DiskStatus(str(writer.storage.directory), writer.free_bytes, writer.days_left()),
            config=str(self._settings.path) if self._settings.path else None,
            pid=os.getpid(),
            uptime_s=round(time.monotonic() - self._began, 1),
            version=__version__,
            web=self._site.status() if self._site else None,
        )


async def _set_outputs(receiver: Receiver, request: SetOutputs) -> OutputChange:
    family = family_named(request.family) if request.family else receiver.family
    if receiver.family not in (None, family):
        raise UsageError(f"--family: {request.receiver} is set up as {receiver.family and receiver.family.name}")
    if family is None:
        raise UsageError("nothing is sent to a receiver unless its family is known: give --family, or set family")
    change = request.checked(dialect_of(family))
    if receiver.family is None:
        receiver.adopt(family)
    return await receiver.change_outputs(change)

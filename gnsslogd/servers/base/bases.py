"""Connects each base's RTCM with its uploads and with the daemon's own caster."""

import time
from collections.abc import Mapping
from functools import partial

from gnsslogd.model.records import Record
from gnsslogd.model.status import BaseStatus, ReceiverStatus
from gnsslogd.receivers.subscriber import Haste, Subscriber
from gnsslogd.servers.base.broadcast import Broadcast
from gnsslogd.servers.base.caster import Entries, LocalCaster
from gnsslogd.servers.base.upload import Upload
from gnsslogd.servers.listener import Listener
from gnsslogd.settings.rtk import Base
from gnsslogd.settings.schema import Settings
from gnsslogd.stream.scanner import Piece


class Bases(Subscriber):
    def __init__(self) -> None:
        self._settings = Settings()
        self._bases: dict[str, Base] = {}
        self._broadcasts: dict[str, Broadcast] = {}
        self._uploads: dict[str, list[Upload]] = {}
        self._caster: LocalCaster | None = None

    async def arrange(self, settings: Settings) -> None:
        """Whatever is unchanged keeps its connections, and the encoder its lock times."""
        self._settings, before = settings, self._bases
        self._bases = {name: each.base for name, each in settings.receivers.items() if each.base}
        kept, self._broadcasts = self._broadcasts, {}
        for name, base in self._bases.items():
            if name in before and (before[name].msm, before[name].interval_ms) == (base.msm, base.interval_ms):
                self._broadcasts[name] = kept[name]
                kept[name].rearrange(settings.receivers[name], base)
            else:
                self._broadcasts[name] = Broadcast(settings.receivers[name], base, partial(self._send, name))
        running = {(name, each.caster): each for name, uploads in self._uploads.items() for each in uploads}
        self._uploads = {
            name: [
                running.pop((name, caster)) if (name, caster) in running else Upload(name, caster)
                for caster in base.uploads
            ]
            for name, base in self._bases.items()
        }
        if self._caster and self._caster.settings != settings.caster:
            self._caster.close()
            self._caster = None
        if settings.caster:
            self._caster = self._caster or LocalCaster(settings.caster, self._entries)
            self._caster.drop_clients_of_other_mounts()
        for upload in running.values():
            await upload.close()

    def listeners(self) -> list[Listener]:
        return [self._caster] if self._caster else []

    def describe(self, statuses: Mapping[str, ReceiverStatus]) -> None:
        for name, status in statuses.items():
            if (base := self._bases.get(name)) is None:
                continue
            broadcast, uploads = self._broadcasts[name], self._uploads[name]
            status.base = BaseStatus(
                messages=dict(sorted(broadcast.types.items())),
                sent_bytes=broadcast.sent_bytes,
                last_frame_age_s=broadcast.last_sent and round(time.monotonic() - broadcast.last_sent, 1),
                mount=base.mount,
                clients=len(self._caster.clients_of(base.mount)) if self._caster else 0,
                uploads=[upload.status() for upload in uploads],
            )
            status.problems += [f"base: {problem}" for problem in broadcast.problems() if status.state == "logging"]
            status.problems += [f"upload: {upload.problem}" for upload in uploads if upload.problem]
            status.problems += [
                f"upload: {each.url} takes no data" for each in status.base.uploads if each.state == "stalled"
            ]
            status.warnings += [f"base: {warning}" for warning in broadcast.warnings()]

    def on_bytes(self, receiver: str, pieces: list[Piece]) -> None:
        if broadcast := self._broadcasts.get(receiver):
            broadcast.add_pieces(pieces)

    def on_record(self, receiver: str, record: Record) -> None:
        if broadcast := self._broadcasts.get(receiver):
            broadcast.add_record(record)

    def haste_for(self, receiver: str) -> Haste:
        base = self._bases.get(receiver)
        return Haste.NONE if base is None else Haste.SMALL_BATCHES if base.msm else Haste.BYTES_AT_ONCE

    def _send(self, receiver: str, data: bytes) -> None:
        if self._caster:
            self._caster.send(self._bases[receiver].mount, data)
        for upload in self._uploads[receiver]:
            upload.send(data)

    def _entries(self) -> Entries:
        needs_login = bool(self._settings.caster and self._settings.caster.user)
        return {
            base.mount: self._broadcasts[name].table_entry(needs_login)
            for name, base in self._bases.items()
            if base.mount
        }

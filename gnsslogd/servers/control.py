"""The control socket. Clients are limited in number, in what they may send, and in how far they may fall behind."""

import asyncio
import os
import socket
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from pathlib import Path

import msgspec
import structlog

from gnsslogd.archive.locks import Lock
from gnsslogd.errors import GnsslogdError, UsageError, reason
from gnsslogd.model.records import Record
from gnsslogd.receivers.subscriber import Haste, Subscriber
from gnsslogd.servers.control_client import SYSTEM_SOCKET, user_socket
from gnsslogd.servers.control_requests import AnyReply, AnyRequest, Refusal, Tail
from gnsslogd.settings.schema import Settings

LONGEST_REQUEST = 64 * 1024
MOST_CLIENTS = 64
MOST_TAILS = 32  # Fewer than clients, so that `status` still gets through.
MOST_QUEUED = 2 * 1024 * 1024
_PATIENCE_S = 5.0
_LONGEST_PATH = 107

log = structlog.get_logger()


class Tails(Subscriber):
    """The clients of `tail`. Each gets the records of one receiver, or of all."""

    def __init__(self) -> None:
        self._clients: dict[asyncio.StreamWriter, str | None] = {}
        self.only_by_name: Collection[str] = ()

    def __len__(self) -> int:
        return len(self._clients)

    def add(self, client: asyncio.StreamWriter, receiver: str | None) -> None:
        self._clients[client] = receiver

    def discard(self, client: asyncio.StreamWriter) -> None:
        self._clients.pop(client, None)

    def haste_for(self, receiver: str) -> Haste:
        return Haste.SMALL_BATCHES if self._clients else Haste.NONE

    def on_record(self, receiver: str, record: Record) -> None:
        line = None
        for client, wanted in list(self._clients.items()) if self._clients else ():
            if client.transport.get_write_buffer_size() > MOST_QUEUED:
                log.warning("dropped a tail client that stopped reading")
                self.discard(client)
                client.transport.abort()
            elif (
                wanted == receiver or (wanted is None and receiver not in self.only_by_name)
            ) and not client.is_closing():
                line = line or b'%b,"receiver":%b}\n' % (
                    msgspec.json.encode(record)[:-1],
                    msgspec.json.encode(receiver),
                )
                client.write(line)


class ControlServer:
    def __init__(self, path: Path, answer: Callable[[AnyRequest], Awaitable[AnyReply]], tails: Tails) -> None:
        """Takes the socket's name at once, or refuses if another daemon has it."""
        self.path = path
        self._answer = answer
        self._clients: set[asyncio.StreamWriter] = set()
        self._tails = tails
        self._server: asyncio.Server | None = None
        if problem := unusable_socket(path):
            raise UsageError(problem)
        try:
            path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
            self._lock = Lock(path.with_name(f".{path.name}.lock"), str(path), "choose another socket with --socket")
            path.unlink(missing_ok=True)  # We hold the lock, so it is stale.
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.bind(str(path))
            path.chmod(0o660)  # Before listening, so that nobody can connect in between.
        except OSError as error:
            raise GnsslogdError(
                f"cannot create the socket {path} ({reason(error)}): choose another with --socket"
            ) from None

    async def start(self) -> None:
        self._server = await asyncio.start_unix_server(self._serve, sock=self._socket, limit=LONGEST_REQUEST)

    def close(self) -> None:
        (self._server or self._socket).close()
        for client in self._clients:
            client.close()
        with suppress(OSError):
            self.path.unlink()
        self._lock.release()

    async def _serve(self, reader: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._clients.add(client)
        try:
            try:
                await self._respond(reader, client)
            except GnsslogdError as error:
                client.write(_line(Refusal(str(error), isinstance(error, UsageError))))
            client.close()
            await asyncio.wait_for(client.wait_closed(), _PATIENCE_S)
        except (OSError, asyncio.CancelledError):
            pass  # The client has gone, or the daemon is going.
        finally:
            self._clients.remove(client)
            self._tails.discard(client)
            client.transport.abort()

    async def _respond(self, reader: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        if len(self._clients) > MOST_CLIENTS:
            raise GnsslogdError(f"the daemon has its limit of {MOST_CLIENTS} clients: close some")
        try:
            line = await asyncio.wait_for(reader.readline(), _PATIENCE_S)
        except ValueError:
            raise UsageError(f"the request is longer than the limit of {LONGEST_REQUEST} bytes") from None
        try:
            request = msgspec.json.decode(line, type=AnyRequest)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            raise UsageError(f"not a request: {error!s:.200}") from None
        if isinstance(request, Tail) and len(self._tails) >= MOST_TAILS:
            raise GnsslogdError(f"the daemon has its limit of {MOST_TAILS} tail clients: close some")
        client.write(_line(await self._answer(request)))
        if isinstance(request, Tail):
            self._tails.add(client, request.receiver)
            await reader.read(1)  # Until it goes. It has nothing more to say.


def socket_path(settings: Settings) -> Path:
    if settings.socket:
        return settings.socket
    return SYSTEM_SOCKET if settings.path and os.access(SYSTEM_SOCKET.parent, os.W_OK) else user_socket()


def unusable_socket(path: Path) -> str | None:
    if len(bytes(path)) > _LONGEST_PATH:
        return f"the socket's path {path} is longer than the system's limit of {_LONGEST_PATH} bytes"
    with suppress(OSError):
        if path.exists() and not path.is_socket() and (not path.is_file() or path.stat().st_size):
            return f"{path} exists and is not a socket: choose another path"
    return None


def _line(message: msgspec.Struct) -> bytes:
    return msgspec.json.encode(message) + b"\n"

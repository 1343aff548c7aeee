"""The clients' side of the control socket. It imports little, so that `status` starts quickly."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gnsslogd.errors import GnsslogdError, NoDaemonError, UsageError, reason

SYSTEM_SOCKET = Path("/run/gnsslogd/control.sock")

_TIMEOUT_S = 5.0


def user_socket() -> Path:
    runtime = os.environ.get("XDG_RUNTIME_DIR")
    folder = Path(runtime, "gnsslogd") if runtime else Path(f"/tmp/gnsslogd-{os.getuid()}")
    if os.path.lexists(folder) and folder.lstat().st_uid != os.getuid():
        raise GnsslogdError(f"{folder} belongs to another user: name a socket with --socket")
    return folder / "control.sock"


def ask(path: Path | None, request: dict[str, Any], timeout_s: float = _TIMEOUT_S) -> dict[str, Any]:
    return next(_converse(path, request, timeout_s))


def follow(path: Path | None, receiver: str | None) -> tuple[list[str], Iterator[dict[str, Any]]]:
    """The names of the receivers followed, and their records until the daemon goes away."""
    messages = _converse(path, {"command": "tail", "receiver": receiver}, _TIMEOUT_S)
    return next(messages)["receivers"], messages


def _converse(path: Path | None, request: dict[str, Any], timeout_s: float) -> Iterator[dict[str, Any]]:
    with _connect(path) as connection, connection.makefile("rb") as lines:
        try:
            connection.settimeout(timeout_s)
            with suppress(BrokenPipeError):  # A daemon that refuses us says why before it closes.
                connection.sendall(json.dumps(request).encode() + b"\n")
            for line in lines:
                if not line.endswith(b"\n"):
                    break
                message = json.loads(line)
                if "error" in message:
                    raise (UsageError if message.get("usage") else GnsslogdError)(message["error"])
                connection.settimeout(None)
                yield message
        except TimeoutError:
            raise GnsslogdError(f"the daemon did not answer within {timeout_s:g} s: see its log") from None
        except ConnectionError:
            pass
        except ValueError:
            raise NoDaemonError("what answers on that socket is not gnsslogd") from None
    raise NoDaemonError("the daemon closed the connection: it has stopped, or this client read too slowly")


def _connect(path: Path | None) -> socket.socket:
    tried = []
    for candidate in [path] if path else _likely_sockets():
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(_TIMEOUT_S)
        try:
            connection.connect(str(candidate))
        except OSError as error:
            connection.close()
            tried.append((candidate, error))
        else:
            return connection
    for candidate, failure in tried:
        if isinstance(failure, PermissionError):
            raise GnsslogdError(f"no permission to use {candidate}: join the group gnsslogd, or use sudo")
        if not isinstance(failure, FileNotFoundError | ConnectionRefusedError | NotADirectoryError):
            raise GnsslogdError(f"cannot reach {candidate}: {reason(failure)}")
    places = " or ".join(dict.fromkeys(str(candidate) for candidate, _ in tried))
    raise NoDaemonError(f"no daemon at {places}: start gnsslogd run, or name its socket with --socket")


def _likely_sockets() -> Iterator[Path]:
    yield SYSTEM_SOCKET
    yield user_socket()
    from gnsslogd import config  # Slow, and needed only if the service has a socket of its own choosing.

    try:
        configured = config.load(config.DEFAULT_PATH).socket
    except UsageError:
        return
    if configured:
        yield configured

"""Keeps a second daemon from a folder or a socket, and tells whether a file or a device is taken."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from gnsslogd.archive.files import is_at
from gnsslogd.errors import GnsslogdError


def is_locked(path: Path) -> bool:
    """Whether some process has locked a file or a device, judged without opening it."""
    with suppress(OSError):
        status = path.stat()
        inode = f" {os.major(status.st_dev):02x}:{os.minor(status.st_dev):02x}:{status.st_ino} "
        return inode in Path("/proc/locks").read_text()
    return False


class Lock:
    """Marks something as taken for as long as this process lives, so that no lock is ever stale."""

    def __init__(self, path: Path, what: str, remedy: str) -> None:
        self.path = path
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o644)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            pid = os.read(self._descriptor, 16).strip()
            self.release()
            who = f" (pid {int(pid)})" if pid.isdigit() else ""
            raise GnsslogdError(f"another gnsslogd{who} is using {what}: stop it, or {remedy}") from None
        with suppress(OSError):  # The disk may be full.
            os.pwrite(self._descriptor, b"%-15d\n" % os.getpid(), 0)

    def is_in_place(self) -> bool:
        return is_at(self._descriptor, self.path)

    def release(self) -> None:
        os.close(self._descriptor)

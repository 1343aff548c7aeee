"""File operations that survive a kill or a power cut at any instant."""

import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gnsslogd.errors import GnsslogdError, reason

PARTIAL_SUFFIX = ".part"
_BLOCK = 1 << 18


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def prove_writable(folder: Path) -> None:
    """Raises OSError unless a byte reaches the disk."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        file.write(b"\n")
        os.fsync(file.fileno())


def remove(path: Path) -> None:
    """Delete a file, and its folder if that leaves it empty."""
    path.unlink(missing_ok=True)
    with suppress(OSError):
        path.parent.rmdir()


@contextmanager
def written_whole(path: Path, force: bool) -> Iterator[Callable[[bytes], None]]:
    """Yields a function that writes. The file appears when the block ends well, and otherwise not at all."""

    def refuse_to_overwrite() -> None:
        if os.path.lexists(path) and not force:
            raise GnsslogdError(f"{path} exists: use --force to overwrite it")
        if path.exists() and not path.is_file():
            raise GnsslogdError(f"cannot write {path}: it is not an ordinary file")

    def write(data: bytes) -> None:
        with _writing(path):
            file.write(data)

    partial = path.with_name(f".gnsslogd-{os.urandom(6).hex()}{PARTIAL_SUFFIX}")
    with _writing(path):
        refuse_to_overwrite()
        file = partial.open("xb")
    try:
        yield write
        with _writing(path):
            file.flush()
            os.fsync(file.fileno())
            refuse_to_overwrite()  # Another may have been made meanwhile.
            partial.replace(path)
    finally:
        with suppress(OSError):  # On a full disk, closing fails as writing did.
            file.close()
        partial.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GnsslogdError(f"cannot write {path}: {reason(error)}") from None


def compress(path: Path) -> Path:
    """Replace a file by its gzipped copy, which is durable before the original goes."""
    target = path.with_name(path.name + ".gz")
    if not target.exists():
        partial = path.with_name(f".{target.name}{PARTIAL_SUFFIX}")
        try:
            with path.open("rb") as source, partial.open("wb") as output:
                with gzip.GzipFile(path.name, "wb", compresslevel=6, fileobj=output, mtime=0) as packed:
                    shutil.copyfileobj(source, packed, _BLOCK)
                output.flush()
                os.fsync(output.fileno())
            partial.rename(target)
        finally:
            partial.unlink(missing_ok=True)
    elif not _is_copy(target, path):
        raise FileExistsError(f"{target.name} exists with other content; both are kept")
    sync_folder(path.parent)
    path.unlink()
    return target


def _is_copy(packed: Path, plain: Path) -> bool:
    try:
        with gzip.open(packed) as copy, plain.open("rb") as original:
            while (block := original.read(_BLOCK)) == copy.read(_BLOCK):
                if not block:
                    return True
    except (gzip.BadGzipFile, EOFError, zlib.error):
        pass
    return False


def trim_torn_lines(path: Path) -> int:
    """Cut a JSON Lines file back to its last whole line before any zeros near its end. Returns the bytes cut."""
    with path.open("rb") as file:
        size = end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - _BLOCK))
            block = file.read(end - start)
            if b"\0" not in block and block.endswith(b"\n"):
                break
            end = start + block.partition(b"\0")[0].rfind(b"\n") + 1
    if end < size:
        os.truncate(path, end)
    return size - end


def is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except (FileNotFoundError, NotADirectoryError):
        return False

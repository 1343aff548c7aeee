"""Writes finished RINEX so that a file appears whole or not at all."""

import gzip
import hashlib
import os
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from gnsslogd.archive.files import sync_folder
from gnsslogd.errors import GnsslogdError, reason
from gnsslogd.export.rinex import hatanaka

SCRATCH_PREFIX = ".gnsslogd-scratch-"

_DATED_LABELS = (b"PGM / RUN BY / DATE", b"CRINEX PROG / DATE")
_SHORTER = 0.99
_BUFFER = 256 * 1024


@dataclass(frozen=True)
class Form:
    compress: bool = False
    hatanaka: bool = False  # Implies `compress`.
    force: bool = False
    updates: bool = False  # A file is replaced only if it differs, and never by one that holds less.


@dataclass(frozen=True)
class Planned:
    name: str
    summary: str
    lines: Iterable[str]


class Written(NamedTuple):
    path: Path
    summary: str
    is_new: bool = True


class CannotWriteError(GnsslogdError):
    def __init__(self, out: Path, why: str) -> None:
        super().__init__(f"cannot write to {out}: {why}")


@contextmanager
def scratch_folder(out: Path) -> Iterator[Path]:
    """Inside `out`, which is removed again if it was made for nothing."""
    is_new = not out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=out)
    except OSError as error:
        raise CannotWriteError(out, reason(error)) from None
    try:
        with scratch:
            yield Path(scratch.name)
    finally:
        with suppress(OSError):
            if is_new:
                out.rmdir()


def publish(planned: list[Planned], scratch: Path, out: Path, form: Form, warn: Callable[[str], None]) -> list[Written]:
    planned = [_compacted(each) for each in planned] if form.hatanaka else planned
    suffix = ".gz" if form.compress or form.hatanaka else ""
    targets = [out / (each.name + suffix) for each in planned]
    if not (form.force or form.updates) and (taken := next(filter(Path.exists, targets), None)):
        raise GnsslogdError(f"{taken} exists: use --force to overwrite it, or --update")
    try:
        for each, target in zip(planned, targets, strict=True):
            _write(each, scratch / target.name)
        written = [
            Written(target, each.summary, not form.updates or _is_news(scratch / target.name, target, warn))
            for each, target in zip(planned, targets, strict=True)
        ]
        for result in written:
            if result.is_new:
                (scratch / result.path.name).replace(result.path)
        sync_folder(out)
    except OSError as error:
        raise CannotWriteError(out, reason(error)) from None
    return written


def _compacted(file: Planned) -> Planned:
    if not file.name.endswith("O.rnx"):
        return file
    return replace(file, name=hatanaka.compact_name(file.name), lines=hatanaka.compact(file.lines))


def _write(planned: Planned, path: Path) -> None:
    with path.open("wb", buffering=_BUFFER) as file:
        with gzip.GzipFile(planned.name, "wb", 6, file) if path.suffix == ".gz" else nullcontext(file) as output:
            for text in planned.lines:
                output.write(text.encode("ascii"))
        file.flush()
        os.fsync(file.fileno())


def _is_news(new: Path, old: Path, warn: Callable[[str], None]) -> bool:
    try:
        old_digest, old_size = _content(old)
    except (FileNotFoundError, EOFError, gzip.BadGzipFile, zlib.error):
        return True
    new_digest, new_size = _content(new)
    if new_size < _SHORTER * old_size:
        warn(f"{old} is kept, since it holds more than the logs give now")
        return False
    return new_digest != old_digest


def _content(path: Path) -> tuple[bytes, int]:
    """A digest and the size, apart from the lines that say when the file was made."""
    digest, size = hashlib.sha256(), 0
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        for line in (file.readline(200) for _ in range(5)):
            digest.update(b"" if line.rstrip().endswith(_DATED_LABELS) else line)
        while block := file.read(1 << 20):
            digest.update(block)
            size += len(block)
    return digest.digest(), size

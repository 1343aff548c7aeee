"""Reads raw logs back into records, and says what a file is when it is not one."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

from gnsslogd.archive import naming, sources
from gnsslogd.errors import NotALogError, UsageError
from gnsslogd.model.records import Record
from gnsslogd.stream.decoder import Decoder, counts_of
from gnsslogd.stream.epochs import EpochStart
from gnsslogd.stream.pipeline import Pipeline
from gnsslogd.stream.scanner import Piece, Scanner

_PEEK_STEP, _PEEK_LIMIT = 4096, 1 << 20
_ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"BZh9": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x1f\x9d": "compress",
}


def read(path: str | os.PathLike[str], *, earliest_date: date | None = None) -> Iterator[Record]:
    """The records of a raw log, plain or gzipped.

    Raises OSError if the file cannot be read, and ValueError if it holds no receiver data.
    """
    reader = LogReader(earliest_date)
    for records in reader.read([Path(path).absolute()]):
        yield from records
    if reader.rejections:
        raise reader.rejections[0]


class LogReader:
    """Reads files as one stream, since another logger may have cut them in the middle of a frame."""

    def __init__(
        self,
        earliest_date: date | None = None,
        warn: Callable[[str], None] = lambda _: None,
        advance: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._decoder = Decoder(earliest_date=earliest_date)
        self._warn, self._advance = warn, advance
        self.counts = counts_of(self._decoder)
        self.rejections: list[NotALogError] = []
        self.size = 0

    def read(self, paths: Iterable[Path]) -> Iterator[list[Record]]:
        for path in paths:
            try:
                yield from self._read_file(path)
            except NotALogError as error:
                self.rejections.append(error)
        yield self._decoder.finish()

    def excuse_rejections(self, file_count: int) -> None:
        """Files that are no logs are worth a warning, as long as one is."""
        if len(self.rejections) == file_count:
            raise self.rejections[0]
        for rejection in self.rejections:
            self._warn(f"passed over {rejection}")

    def _read_file(self, path: Path) -> Iterator[list[Record]]:
        head = None
        search: Scanner | None = Scanner()  # Of this file alone, until its first frame.
        for chunk in sources.chunks(path, self._warn, self._advance):
            if head is None:
                head = chunk
                if kind := _other_format(head):
                    raise NotALogError(f"{path}: {kind}")
            if search and _has_frame(search.feed(chunk)):
                search = None
            self.size += len(chunk)
            yield self._decoder.feed(chunk)
        if search and not _has_frame(search.finish()):
            raise NotALogError(f"{path}: {_without_frames(head or b'')}")


def _has_frame(pieces: list[Piece]) -> bool:
    return any(wire and not wire.is_reply for wire, _ in pieces)


def _other_format(head: bytes) -> str | None:
    if b"RINEX VERS" in head[:200]:
        return "this is RINEX, not a receiver's raw log"
    if head.lstrip().startswith(b'{"type":'):
        return "this is a decoded log (JSON Lines) already; give the raw log beside it"
    return next(
        (f"this is a {kind} file: unpack it first" for magic, kind in _ARCHIVES.items() if head.startswith(magic)), None
    )


def _without_frames(head: bytes) -> str:
    if not head:
        return "the file is empty"
    if not head.strip(b"\0"):
        return "no frames, only zeros: the file was probably lost in a power cut"
    if b"\0" not in head and head.decode("utf-8", "replace").count("\ufffd") <= len(head) // 50:
        return "no frames: this is text, without an NMEA sentence whose checksum holds"
    return "no frames of a known format: it may have been recorded at a wrong baud rate"


def expand(paths: Sequence[Path]) -> list[Path]:
    """Folders replaced by the files in them, in the order of the stream, without working files and decoded logs."""
    found: list[Path] = []
    for path in paths:
        if path != sources.STDIN and path.is_dir():
            inside = [each for each in path.rglob("*") if each.is_file() and _may_be_raw(each.relative_to(path))]
            if not inside:
                raise NotALogError(f"{path}: the folder holds no raw logs")
            found += sorted(inside, key=_name_order)
        else:
            if path != sources.STDIN:
                path.stat()  # Fail now, not after the files before it.
            found.append(path)
    return found


def _may_be_raw(path: Path) -> bool:
    return naming.DECODED_SUFFIX not in path.suffixes[-2:] and not any(part.startswith(".") for part in path.parts)


def _name_order(path: Path) -> tuple[str, int, int, Path]:
    name = naming.parse(path)
    return (name.receiver, name.start_ms, name.copy, path) if name else ("", 0, 0, path)


def receiver_names(paths: Iterable[Path]) -> list[str]:
    return sorted({name.receiver for path in paths if (name := naming.parse(path))})


def one_receivers_logs(paths: Sequence[Path], earliest_date: date | None) -> list[Path]:
    """The files among `paths`, once each and in order of time."""
    files = list({path if path == sources.STDIN else path.resolve(): path for path in expand(paths)}.values())
    if len(names := receiver_names(files)) > 1:
        raise UsageError(f"these are the logs of several receivers ({', '.join(names)}): give one receiver's at a time")
    if len(files) == 1:
        return files
    return sorted(files, key=lambda path: (_first_instant(path, earliest_date), _name_order(path)))


def _first_instant(path: Path, earliest_date: date | None) -> int:
    scanner, pipeline = Scanner(), Pipeline(earliest_date)
    if path.is_file():  # A pipe can be read only once.
        for chunk in sources.chunks(path):
            for start in range(0, len(chunk), _PEEK_STEP):
                for item in pipeline.decode(scanner.feed(chunk[start : start + _PEEK_STEP])):
                    if isinstance(item, EpochStart) and item.gps_ms is not None:
                        return item.gps_ms
            if scanner.position > _PEEK_LIMIT:
                break
    name = naming.parse(path)
    return name.start_ms if name else 0

"""The bytes of a log, however it was stored: plain, gzipped, cut off, or saved by Windows as UTF-16."""

import codecs
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path

from gnsslogd.errors import NotALogError
from gnsslogd.model.text import marked_encoding

STDIN = Path("-")
CHUNK = 1 << 16
HEAD = 512

_GZIP_MAGIC = b"\x1f\x8b"
# Logs shrink to a tenth or so, and the same few sentences repeated for ever to a 250th. Zeros shrink to a 1000th.
_MOST_EXPANSION, _EXPANSION_JUDGED_FROM = 500, 64 * 1024 * 1024


def chunks(
    path: Path, warn: Callable[[str], None] = lambda _: None, advance: Callable[[int], None] = lambda _: None
) -> Iterator[bytes]:
    """The first chunk is at least `HEAD` bytes long, if the log is. `advance` is told of bytes read from the file."""
    head, content = _with_head(_stored(path, advance))
    if head.startswith(_GZIP_MAGIC):
        head, content = _with_head(_gunzipped(content, path, warn))
    if (encoding := marked_encoding(head)) and _is_text(head[:HEAD].decode(encoding, "replace")):
        _, content = _with_head(
            text.encode("utf-8", "replace") for text in codecs.iterdecode(content, encoding, "replace")
        )
    yield from content


def _is_text(head: str) -> bool:
    """A binary log, above all one with a wrong baud rate at its start, can begin with a byte-order mark by chance."""
    return sum(char.isascii() and char != "\0" for char in head) >= 0.8 * len(head)


def _with_head(content: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < HEAD and (chunk := next(content, None)) is not None:
        head += chunk
    return head, chain([head], content)


def _stored(path: Path, advance: Callable[[int], None]) -> Iterator[bytes]:
    with nullcontext(sys.stdin.buffer) if path == STDIN else path.open("rb") as file:
        # read1 returns what a pipe has, without waiting for a whole chunk.
        while chunk := getattr(file, "read1", file.read)(CHUNK):
            advance(len(chunk))
            yield chunk


def _gunzipped(packed: Iterator[bytes], path: Path, warn: Callable[[str], None]) -> Iterator[bytes]:
    """Unlike the gzip module, this gives up all that precedes a cut or damage."""
    member = None
    read = produced = 0
    for chunk in packed:
        read += len(chunk)
        while chunk := chunk if member else chunk.lstrip(b"\0"):
            member = member or zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
            before = member.copy()
            try:
                plain = member.decompress(chunk, CHUNK)
            except zlib.error:
                yield _salvaged(before, chunk)
                warn(f"{path}: the gzip data is damaged near byte {read:,}; what lies before it was read")
                return
            produced += len(plain)
            if produced > _EXPANSION_JUDGED_FROM and produced > _MOST_EXPANSION * read:
                raise NotALogError(f"{path}: expands more than {_MOST_EXPANSION} times, which no log does; refused")
            yield plain
            chunk, member = (member.unused_data, None) if member.eof else (member.unconsumed_tail, member)
    if member:
        yield member.flush()
        warn(f"{path}: the gzip data is cut off; what is there was read")


def _salvaged(member: "zlib._Decompress", chunk: bytes) -> bytes:
    """zlib discards the output of a call that fails, so go over the same bytes again, one at a time."""
    plain = bytearray()
    try:
        for index in range(len(chunk)):
            plain += member.decompress(chunk[index : index + 1])
    except zlib.error:
        pass
    return bytes(plain)

"""Where a log file lives: DIRECTORY/roof/2026-12-20/roof_20261220T130000.sbf, in GPS time."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from gnsslogd.model import gpstime
from gnsslogd.protocols.families import FAMILIES
from gnsslogd.stream.hints import Window

DECODED_SUFFIX = ".jsonl"
UNKNOWN_FAMILY_SUFFIX = ".raw"
_SUFFIXES = (DECODED_SUFFIX, UNKNOWN_FAMILY_SUFFIX, *(family.suffix for family in FAMILIES.values()))
_NAME = re.compile(rf"(.+)_([0-9]{{8}}T[0-9]{{6}})(?:_([0-9]+))?({'|'.join(map(re.escape, _SUFFIXES))})(\.gz)?")
_RINEX_NAME = re.compile(
    r"\w{9}_R_(\d{4})(\d{3})(\d\d)(\d\d)_(\d\d)([DHMU])_(?:\w{3}_)?[A-Z][ON]\.(?:rnx|crx)(?:\.gz)?", re.ASCII
)
_RINEX_UNITS_MS = {"D": gpstime.DAY_MS, "H": gpstime.HOUR_MS, "M": 60_000, "U": 0}


class LogName(NamedTuple):
    """Sorts in the order of the stream."""

    receiver: str
    start_ms: int
    copy: int
    suffix: str
    path: Path


def parse(path: Path) -> LogName | None:
    match = _NAME.fullmatch(path.name)
    if match is None:
        return None
    try:
        start_ms = gpstime.from_datetime(datetime.fromisoformat(match[2]))
    except ValueError:
        return None
    return LogName(match[1], start_ms, int(match[3] or 0), match[4], path)


def day_in(name: str) -> str | None:
    """As YYYYMMDD, if this is the name of one of our logs."""
    return match[2][:8] if (match := _NAME.fullmatch(name)) else None


def rinex_folder(directory: Path, receiver: str) -> Path:
    return directory / receiver / "rinex"


def rinex_period(name: str) -> Window | None:
    """Of a RINEX file with a long name."""
    if (match := _RINEX_NAME.fullmatch(name)) is None or not 1980 < int(match[1]) < 9990:
        return None
    year, day, hour, minute, count = map(int, match.groups()[:5])
    days = gpstime.day_number(date(year, 1, 1)) + day - 1
    start_ms = days * gpstime.DAY_MS + (60 * hour + minute) * 60_000
    return Window(start_ms, start_ms + count * _RINEX_UNITS_MS[match[6]])


def stem_of(directory: Path, receiver: str, start_ms: int, copy: int = 0) -> Path:
    start = gpstime.to_datetime(start_ms)
    return directory / receiver / f"{start:%Y-%m-%d}" / f"{receiver}_{start:%Y%m%dT%H%M%S}{f'_{copy}' if copy else ''}"


def with_suffix(stem: Path, suffix: str) -> Path:
    """Unlike `Path.with_suffix`, safe for a receiver with a dot in its name."""
    return stem.with_name(stem.name + suffix)


def unused_stem(directory: Path, receiver: str, start_ms: int) -> Path:
    """A raw log and its decoded log share a stem, so one that any file has is taken."""
    copy = 0
    while True:
        stem = stem_of(directory, receiver, start_ms, copy)
        if not any(with_suffix(stem, suffix + end).exists() for suffix in _SUFFIXES for end in ("", ".gz")):
            return stem
        copy += 1


def own_logs(directory: Path, receivers: Iterable[str]) -> list[LogName]:
    """The files that this program wrote: our kind of name, in the folder where that name belongs, and no links."""
    return sorted(
        name
        for receiver in receivers
        for path in (directory / receiver).glob("*/*")
        if (name := parse(path))
        and name.receiver == receiver
        and path.parent == stem_of(directory, receiver, name.start_ms).parent
        and path.is_file()
        and not path.is_symlink()
    )

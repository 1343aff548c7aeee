"""Holds epochs and ephemerides on disk until the input is read.

A header must describe the body that follows it, and input comes in any order, with overlaps. SQLite sorts it and
drops the repeats in constant memory.
"""

import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from msgspec import msgpack

from gnsslogd.model.gpstime import instant
from gnsslogd.model.records import Ephemeris, Observation, issue_of

_SCHEMA = """
    PRAGMA page_size = 32768; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -1024;
    CREATE TABLE epochs (gps_ms INTEGER PRIMARY KEY, tag_offset_s REAL, layout TEXT, lines TEXT);
    CREATE TABLE events (ticks INTEGER PRIMARY KEY);
    CREATE TABLE slips (gps_ms INTEGER, sv TEXT, signal TEXT, PRIMARY KEY (gps_ms, sv, signal)) WITHOUT ROWID;
    CREATE TABLE ephemerides (
        gps_ms INTEGER, sv TEXT, issue TEXT, record BLOB, PRIMARY KEY (gps_ms, sv, issue)
    ) WITHOUT ROWID;
"""
_FIRST_NUMBERS = re.compile(r"\n(...) *(\S*?\.\d{3})")  # Each with its satellite.


class Spool:
    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path)
        self._database.executescript(_SCHEMA)
        self.second_epochs = 0  # With other ranges than the epoch that has their time. RINEX holds only one.
        self._encode = msgpack.Encoder().encode

    def close(self) -> None:
        self._database.close()

    def add_epoch(self, gps_ms: int, tag_offset_s: float, layout: str, lines: str) -> None:
        """Of two with the same time, the one with more numbers is kept."""
        row = gps_ms, tag_offset_s, layout, lines
        if self._database.execute("INSERT OR IGNORE INTO epochs VALUES (?, ?, ?, ?)", row).rowcount:
            return
        (held,) = self._database.execute("SELECT lines FROM epochs WHERE gps_ms = ?", (gps_ms,)).fetchone()
        self.second_epochs += set(_FIRST_NUMBERS.findall(lines)).isdisjoint(_FIRST_NUMBERS.findall(held))
        if lines.count(".") > held.count("."):
            self._database.execute("REPLACE INTO epochs VALUES (?, ?, ?, ?)", row)

    def add_event(self, ticks: int) -> None:
        self._database.execute("INSERT OR IGNORE INTO events VALUES (?)", (ticks,))

    def add_skipped_slips(self, gps_ms: int, obs: list[Observation]) -> None:
        """For an epoch that `--interval` leaves out. Its slips are flagged in the next one that is kept."""
        if slips := [(gps_ms, each.sv, each.signal) for each in obs if each.slip]:
            self._database.executemany("INSERT OR IGNORE INTO slips VALUES (?, ?, ?)", slips)

    def add_ephemeris(self, ephemeris: Ephemeris) -> None:
        key = (
            instant(ephemeris.week, ephemeris.toc_s),
            ephemeris.sv,
            f"{ephemeris.message} {issue_of(ephemeris)}",
        )
        self._database.execute("INSERT OR IGNORE INTO ephemerides VALUES (?, ?, ?, ?)", (*key, self._encode(ephemeris)))

    def instants(self, start_ms: int, end_ms: int) -> Iterator[int]:
        query = "SELECT gps_ms FROM epochs WHERE gps_ms >= ? AND gps_ms < ? ORDER BY gps_ms"
        return (gps_ms for (gps_ms,) in self._database.execute(query, (start_ms, end_ms)))

    def epochs(self, start_ms: int, end_ms: int) -> Iterator[tuple[int, float, str, str]]:
        query = "SELECT * FROM epochs WHERE gps_ms >= ? AND gps_ms < ? ORDER BY gps_ms"
        yield from self._database.execute(query, (start_ms, end_ms))

    def tag_ms(self, gps_ms: int) -> int:
        """The time that an epoch is written with."""
        (offset_s,) = self._database.execute("SELECT tag_offset_s FROM epochs WHERE gps_ms = ?", (gps_ms,)).fetchone()
        return gps_ms + round(1000 * float(offset_s))

    def events(self, start_ticks: int, end_ticks: int) -> Iterator[int]:
        query = "SELECT ticks FROM events WHERE ticks >= ? AND ticks < ? ORDER BY ticks"
        yield from (ticks for (ticks,) in self._database.execute(query, (start_ticks, end_ticks)))

    def skipped_slips(self) -> Iterator[tuple[int, str, str]]:
        return iter(self._database.execute("SELECT * FROM slips ORDER BY gps_ms"))

    def ephemerides(self, start_ms: int, end_ms: int) -> Iterator[Ephemeris]:
        query = "SELECT record FROM ephemerides WHERE gps_ms >= ? AND gps_ms < ? ORDER BY gps_ms, sv"
        for (record,) in self._database.execute(query, (start_ms, end_ms)):
            yield msgpack.decode(record, type=Ephemeris)

"""From raw logs to finished RINEX files: read everything into a spool, then write each file from it."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from msgspec import msgpack

from gnsslogd.archive.finding import Log, receiver_names
from gnsslogd.archive.reading import LogReader
from gnsslogd.archive.unpacking import Source
from gnsslogd.errors import GnsslogdError
from gnsslogd.export.advice import how_to_get_observations, shortfall_text
from gnsslogd.export.coverage import Coverage
from gnsslogd.export.outliers import OutlierFilter, TracedEpoch
from gnsslogd.export.positions import MeanPosition
from gnsslogd.export.rinex import names, navigation, observation_header
from gnsslogd.export.rinex.observation_body import TICKS_A_MS, CarriedSlips, body
from gnsslogd.export.rinex.observation_header import Contents
from gnsslogd.export.rinex.observation_lines import Lines, LineWriter
from gnsslogd.export.rinex.one_receiver import RANGES_COMPARED, OneReceiver, TwoReceiversError
from gnsslogd.export.rinex.publishing import CannotWriteError, Form, Planned, Written, publish, scratch_folder
from gnsslogd.export.rinex.spool import Spool
from gnsslogd.export.rinex.station import completed, station_lines
from gnsslogd.export.rinex.steering import on_the_grid
from gnsslogd.model.gpstime import HOUR_MS, WEEK_MS, gps_text, instant
from gnsslogd.model.records import Ephemeris, Epoch, Event, Record, Site, Subframe, gps_ms_of
from gnsslogd.model.text import counted, counts_text
from gnsslogd.protocols.families import family_heard
from gnsslogd.protocols.family import Family
from gnsslogd.settings.schema import Station
from gnsslogd.stream.counts import Counts
from gnsslogd.stream.drafts import records_among
from gnsslogd.stream.hints import ALWAYS, NO_HINTS, Hints, Window
from gnsslogd.stream.merging import filled
from gnsslogd.stream.parts import Prepared

_FOREVER_MS = ALWAYS.end_ms
_ENOUGH_ORBITS = 0.8  # Of the satellites. A few always set before their ephemeris has come.
_ORBIT_LIFE_MS = 4 * HOUR_MS
_LINES = msgpack.Decoder(Lines)


@dataclass(frozen=True)
class Options:
    station: Station
    hints: Hints = NO_HINTS
    interval_ms: int | None = None
    systems: str | None = None
    split_ms: int | None = None
    form: Form = Form()  # noqa: RUF009
    receiver_name: str | None = None  # The marker's name, if neither the user nor the receiver gives one.
    jobs: int | None = None  # See `LogReader`.


class NothingToConvertError(GnsslogdError):
    def __init__(self, message: str, is_gap: bool, last_ms: int) -> None:
        """In a gap there are no epochs at all, which is no fault of the settings."""
        super().__init__(message)
        self.is_gap, self.last_ms = is_gap, last_ms


class Converted(NamedTuple):
    files: list[Written]
    counts: Counts
    last_ms: int  # Of the input, inside the window or not.


def convert(
    logs: Sequence[Log],
    earlier_logs: Callable[[Window], Iterable[Log]],
    out: Path,
    options: Options,
    warn: Callable[[str], None],
    advance: Callable[[int], None] = lambda _: None,
) -> Converted:
    """Files appear in `out` only once all of them are whole. `earlier_logs` are searched if orbits are missing."""
    options = replace(options, receiver_name=options.receiver_name or next(iter(receiver_names(logs)), None))
    warn = cache(warn)  # Each thing is said once, however many files it concerns.
    reader = LogReader(replace(options.hints, window=ALWAYS), warn, advance, with_origins=True, jobs=options.jobs)
    with scratch_folder(out) as scratch:
        try:
            with closing(Spool(scratch / "spool")) as spool:
                conversion = _Conversion(spool, options)
                conversion.read(reader, logs, warn)
                conversion.find_orbits(lambda window: [log for log in earlier_logs(window) if log not in logs])
                planned = list(conversion.plan(family_heard(reader.counts.wires), warn))
                return Converted(publish(planned, scratch, out, options.form, warn), reader.counts, conversion.last_ms)
        except sqlite3.OperationalError as error:
            raise CannotWriteError(out, str(error)) from None
        except TwoReceiversError:
            if len(own := [log for log in logs if not conversion.ends_before_window(log)]) in (0, len(logs)):
                raise
    # The receiver was changed or moved before the window, so what came earlier is of no use.
    return convert(own, lambda _: (), out, options, warn, advance)


class _HeaderFacts(NamedTuple):
    """What a receiver says seldom, and a header needs."""

    identity: Event | None = None
    site: Site | None = None
    terms: Mapping[str, navigation.Terms] = {}


class _Conversion:
    def __init__(self, spool: Spool, options: Options) -> None:
        self._spool = spool
        self._options = options
        self._window = options.hints.window
        self._line_writer = LineWriter()
        self.last_ms = 0
        self._last_ms_in: dict[Source, int] = {}
        self._files: defaultdict[int, Contents] = defaultdict(Contents)
        self._fixes = MeanPosition()  # For a file that has none of its own.
        self._observed: tuple[int, int] | None = None
        self._epochs, self._observations = Coverage(), Coverage()
        self._left_out: Counter[str] = Counter()
        self._latest = _HeaderFacts()
        self._header_facts: dict[int, _HeaderFacts] = {}  # At each file's last epoch.

    def read(self, reader: LogReader, logs: Sequence[Log], warn: Callable[[str], None]) -> None:
        outliers, one_receiver = OutlierFilter(), OneReceiver(reader)
        with closing(reader.read(logs, self._prepared)) as batches:
            for item in outliers(batches):
                if type(item) is Subframe:  # There are many, and their orbits come as records of their own.
                    continue
                one_receiver.add(item)
                if not isinstance(item, TracedEpoch):
                    self._add_record(item, warn)
                elif item.gps_ms is not None:
                    if self._window.start_ms:
                        source = reader.source_at(item.origin.offset)
                        self._last_ms_in[source] = max(item.gps_ms, self._last_ms_in.get(source, 0))
                    self._add_time(item.gps_ms, item)
                    self._add_epoch(item.gps_ms, item.epoch)
                elif item.epoch.obs:
                    self._left_out["epochs without a time"] += 1
        reader.excuse_rejections(len(logs))
        one_receiver.finish()
        self._warn_of_omissions(outliers.dropped, warn)
        whole = self._epochs.summary()
        is_unobserved = self._observed is None or (whole is not None and self._observations.summary() is None)
        if self._observed is None or (is_unobserved and self._options.form.updates):
            if index := self._options.hints.antenna_index:
                raise GnsslogdError(f"the log holds no observations of antenna {index}: the main antenna is 0")
            complaint = f"the log holds no observations: {how_to_get_observations(reader.counts)}"
            if self._orbit_span() is None or self._options.form.updates:
                raise NothingToConvertError(complaint, whole is None and self.last_ms > 0, self.last_ms)
            warn(f"only a navigation file, since {complaint}")
        elif not any(contents.columns.types() for contents in self._files.values()):
            first, last = map(gps_text, self._observed)
            complaint = f"no observations fit the window, interval and systems; the log runs from {first} to {last}"
            raise NothingToConvertError(complaint, True, self.last_ms)
        if whole and (observed := self._observations.summary(within=whole)) and observed.gaps:
            warn(shortfall_text(observed, whole))

    def ends_before_window(self, log: Log) -> bool:
        return self._last_ms_in.get(log.source, _FOREVER_MS) < self._window.start_ms

    def find_orbits(self, earlier_logs: Callable[[Window], list[Log]]) -> None:
        """Reads back from the window's start, as far as an ephemeris holds, until few satellites lack one."""
        start_ms = self._window.start_ms
        if not start_ms or self._observed is None or self._has_enough_orbits():
            return
        for log in reversed(earlier_logs(Window(start_ms - _ORBIT_LIFE_MS, start_ms))):
            later = self._latest
            for items in LogReader(replace(self._options.hints, window=ALWAYS)).read([log]):
                for record in records_among(items):
                    if not (isinstance(record, Event) and record.kind == "trigger"):
                        self._add_record(record, lambda _: None)
            found = self._latest
            self._latest = _HeaderFacts(
                later.identity or found.identity, later.site or found.site, {**found.terms, **later.terms}
            )
            if self._has_enough_orbits():
                return

    def _has_enough_orbits(self) -> bool:
        """A system without any is taken as one whose orbits are not logged, unless that goes for all."""
        observed = {sv for contents in self._files.values() for sv in contents.columns.satellites()}
        with_orbit = {ephemeris.sv for ephemeris in self._spool.ephemerides(*self._orbit_window(self._window))}
        expected = {sv for sv in observed if sv[0] in {each[0] for each in with_orbit}}
        return bool(expected) and len(expected & with_orbit) >= _ENOUGH_ORBITS * len(expected)

    def _warn_of_omissions(self, outliers: int, warn: Callable[[str], None]) -> None:
        if outliers:
            warn(f"{counted(outliers, 'epoch')} with a stray time tag left out")
        self._left_out["epochs with other ranges under a time that is already used"] = self._spool.second_epochs
        for what, count in (+self._left_out).items():
            warn(f"left out, {what}: {count:,}")
        columns = [contents.columns for contents in self._files.values()]
        if uncoded := sum((each.without_code for each in columns), Counter()):
            warn(f"left out, signals that RINEX 3.04 has no code for: {counts_text(uncoded)}")
        if unknown := sum((each.without_frequency for each in columns), Counter()):
            warn(
                "GLONASS satellites were left out until their frequency numbers were known: "
                f"{counts_text(unknown)}; log their ephemerides"
            )

    def _add_record(self, record: Record, warn: Callable[[str], None]) -> None:
        if isinstance(record, Ephemeris) and record.sv[0] in (self._options.systems or record.sv[0]):
            self._spool.add_ephemeris(record)
        elif isinstance(record, navigation.Terms):
            self._latest = self._latest._replace(terms={**self._latest.terms, navigation.label_of(record): record})
        elif isinstance(record, Event) and record.kind == "identity":
            self._latest = self._latest._replace(identity=record)
        elif isinstance(record, Event) and record.kind == "trigger":
            if record.week is None or record.tow is None:
                self._left_out["events without a time"] += 1
            else:
                self._spool.add_event(record.week * WEEK_MS * TICKS_A_MS + round(record.tow * 1000 * TICKS_A_MS))
        elif isinstance(record, Site) and not self._options.hints.antenna_index:  # It describes the main antenna.
            if self._latest.site and filled(self._latest.site, record) != record:
                warn("the receiver's station details change within the log: each file has those that held at its end")
            self._latest = self._latest._replace(site=record)

    def _add_time(self, gps_ms: int, traced: TracedEpoch) -> None:
        origin, self.last_ms = traced.origin, max(self.last_ms, gps_ms)
        if self._window.holds(gps_ms):
            self._epochs.add(gps_ms, origin.position_message or origin.observation_message or origin.first_message)
            if origin.observation_message:
                self._observations.add(gps_ms, origin.observation_message)

    def _add_epoch(self, gps_ms: int, epoch: Epoch) -> None:
        options, obs = self._options, epoch.obs
        if obs:
            first_ms, last_ms = self._observed or (gps_ms, gps_ms)
            self._observed = min(first_ms, gps_ms), max(last_ms, gps_ms)
        if not self._fixes.count:
            self._fixes.add(epoch.fix)
        if 0 < self._window.start_ms - gps_ms < (options.interval_ms or 0):
            self._spool.add_skipped_slips(gps_ms, obs)
        if not self._window.holds(gps_ms):
            return
        if options.interval_ms and gps_ms % options.interval_ms:
            self._spool.add_skipped_slips(gps_ms, obs)
            return
        index = gps_ms // (options.split_ms or _FOREVER_MS)
        contents, self._header_facts[index] = self._files[index], self._latest
        contents.positions.add(epoch.fix)
        lines = _LINES.decode(epoch.content) if isinstance(epoch, Prepared) else self._lines(epoch)
        if text := contents.columns.admitted(lines):
            self._spool.add_epoch(gps_ms, 0.0 if options.interval_ms else epoch.tag_offset_s or 0.0, lines.layout, text)

    def _lines(self, epoch: Epoch) -> Lines:
        options, obs = self._options, epoch.obs
        if options.systems:
            obs = [each for each in obs if each.sv[0] in options.systems]
        if epoch.tag_offset_s and options.interval_ms:
            obs = on_the_grid(obs, epoch.tag_offset_s)
        return self._line_writer.lines(obs)

    def _prepared(self, epoch: Epoch) -> Prepared:
        """Of the observations themselves, only the first few and those with a slip are needed later."""
        gps_ms = gps_ms_of(epoch)
        is_kept = gps_ms is not None and self._window.holds(gps_ms) and not gps_ms % (self._options.interval_ms or 1)
        slips = [] if is_kept else [each for each in epoch.obs[RANGES_COMPARED:] if each.slip]
        return Prepared(
            epoch.week,
            epoch.tow,
            fix=epoch.fix,
            obs=epoch.obs[:RANGES_COMPARED] + slips,
            tag_offset_s=epoch.tag_offset_s,
            content=msgpack.encode(self._lines(epoch)) if is_kept else b"",
        )

    def _station(self, site: Site | None) -> Station:
        station = completed(self._options.station, site or self._latest.site or Site())
        return replace(station, marker=station.marker or self._options.receiver_name or "UNKNOWN")

    def plan(self, family: Family | None, warn: Callable[[str], None]) -> Iterator[Planned]:
        spool, options = self._spool, self._options
        station = names.station_name(
            self._station(None).marker or "", options.station.country, options.hints.antenna_index
        )
        if self._observed is None and (span := self._orbit_span()):
            stem = names.stem(station, span[0], span[1] - span[0] + 1)
            yield from self._plan_navigation(stem, self._window, self._latest, warn)
        slips, length_ms = CarriedSlips(spool.skipped_slips()), options.split_ms or _FOREVER_MS
        for index, contents in sorted(self._files.items()):
            if not (types := contents.columns.types()):
                continue
            facts = self._header_facts[index]
            period = index * length_ms, (index + 1) * length_ms
            timing = observation_header.timing_of(spool.instants(*period))
            if options.split_ms:
                stem = names.stem(station, period[0], length_ms)
            else:
                stem = names.stem(
                    station, timing.first_ms, timing.last_ms - timing.first_ms + (timing.interval_ms or 1)
                )
            details, site = self._station(facts.site), facts.site or self._latest.site or Site()
            identity, position_m = (
                facts.identity or self._latest.identity,
                contents.positions.ecef() or self._fixes.ecef(),
            )
            described = station_lines(details, site, identity, family, position_m, warn)
            is_aligned = bool(family and family.aligns_phases)
            timing = replace(timing, first_ms=spool.tag_ms(timing.first_ms), last_ms=spool.tag_ms(timing.last_ms))
            header = observation_header.header_lines(
                contents, timing, details.agency, described, is_aligned, site.glonass_biases_m
            )
            events = spool.events(
                max(period[0], self._window[0]) * TICKS_A_MS, min(period[1], self._window[1]) * TICKS_A_MS
            )
            yield Planned(
                names.observation_name(stem, timing.interval_ms or options.interval_ms, set(types)),
                f"{counted(timing.epochs, 'epoch')}, {gps_text(timing.first_ms)} to {gps_text(timing.last_ms)}",
                chain(header, body(spool.epochs(*period), contents.columns, slips, events)),
            )
            yield from self._plan_navigation(stem, period, facts, warn)

    def _plan_navigation(
        self, stem: str, period: tuple[int, int], facts: _HeaderFacts, warn: Callable[[str], None]
    ) -> Iterator[Planned]:
        wanted = self._orbit_window(period)
        systems = [ephemeris.sv[0] for ephemeris in self._spool.ephemerides(*wanted)]
        if not systems:
            warn(f"no ephemerides for {stem}, so no navigation file: get broadcast orbits elsewhere")
            return
        terms = {**self._latest.terms, **facts.terms}
        header = navigation.header_lines(set(systems), self._station(facts.site).agency, terms)
        yield Planned(
            names.navigation_name(stem, set(systems)),
            f"{len(systems):,} ephemerides",
            chain(header, navigation.body(self._spool.ephemerides(*wanted))),
        )

    def _orbit_window(self, period: tuple[int, int]) -> tuple[int, int]:
        return max(period[0], self._window[0]) - _ORBIT_LIFE_MS, min(period[1], self._window[1]) + _ORBIT_LIFE_MS

    def _orbit_span(self) -> tuple[int, int] | None:
        ephemerides = self._spool.ephemerides(*self._orbit_window(self._window))
        times_ms = [instant(ephemeris.week, ephemeris.toc_s) for ephemeris in ephemerides]
        return (min(times_ms), max(times_ms)) if times_ms else None

"""Reads a log, and reports what it holds and what it lacks."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing

from gnsslogd.archive.finding import Log, receiver_names
from gnsslogd.archive.reading import LogReader
from gnsslogd.export.advice import how_to_get_observations, shortfall_text
from gnsslogd.export.coverage import Span
from gnsslogd.export.outliers import OutlierFilter
from gnsslogd.export.quality.figures import Figures
from gnsslogd.export.quality.sky import Orbits, sights
from gnsslogd.export.report import (
    GapReport,
    LogReport,
    MessageReport,
    QualityReport,
    RateReport,
    RinexReport,
    SignalReport,
    SystemReport,
)
from gnsslogd.export.survey import Signal, Survey, Times
from gnsslogd.export.traces import Traces
from gnsslogd.model.gpstime import DAY_MS, ROLLOVER_MS, ROLLOVER_WEEKS, from_unix, gps_text, time_of_day_text
from gnsslogd.model.signals import SYSTEMS
from gnsslogd.model.status import identity_of
from gnsslogd.model.text import counted
from gnsslogd.protocols.families import family_heard
from gnsslogd.stream.counts import Counts
from gnsslogd.stream.hints import ALWAYS, Window

TIMELINE_COLUMNS = 60
_MOST_LISTED = 100
_SATELLITES_FOR_A_FIX = 4
_COPIED_WITHIN_MS = 31 * DAY_MS


def findings(
    reader: LogReader, logs: Sequence[Log], mask_deg: float, for_plots: bool
) -> tuple[LogReport, Traces | None]:
    """The report, and what its plots are drawn from if that is wanted and the log has times.

    The reader must give origins.
    """
    survey, outliers = Survey(for_plots), OutlierFilter()
    with closing(reader.read(logs)) as batches:
        for item in outliers(batches):
            survey.add(item)
    reader.excuse_rejections(len(logs))
    counts, dated = reader.counts, survey.dated.epochs.summary(TIMELINE_COLUMNS)
    times = survey.dated if dated else survey.undated
    span, family = dated or times.epochs.summary(TIMELINE_COLUMNS), family_heard(counts.wires)
    tracked = {system for system, _ in survey.signals} or set(survey.in_view)
    traces = Traces(times, span, dated is not None, mask_deg, tracked) if for_plots and span else None
    report = LogReport(
        receiver=next(iter(receiver_names(logs)), None),
        family=family.name if family else None,
        identity=identity_of(survey.identity),
        files=len(logs) - len(reader.rejections),
        bytes=counts.size,
        frames=counts.frames,
        noise_bytes=counts.noise_bytes,
        damaged_bytes=counts.damaged_bytes,
        invalid_frames=counts.invalid_frames + counts.decoder_faults,
        epochs=survey.undated_epochs + (dated.epochs + times.reused_tags if dated else 0),
        undated_epochs=survey.undated_epochs,
        messages=_messages(counts, span, dated is not None),
        systems=_systems(survey, _qualities(survey, times, span, mask_deg, traces)),
        fix_qualities=dict(survey.qualities.most_common()),
        position=survey.positions.summary(),
        ephemerides=survey.ephemerides.total(),
        rinex=_fitness_for_rinex(survey, counts, dated),
        left_out=counts.left_out.by_reason(),
        notes=list(_notes(times, outliers.dropped)),
    )
    if span:
        _add_time_span(report, span, dated is not None)
        if report.position and (fixed := times.positions.summary(within=span)):
            report.position.completeness, report.position.gaps = fixed.completeness, _gaps(fixed, dated is not None)
    if dated:
        report.notes += _rollover_notes(dated, logs, has_full_weeks=not all(wire.is_text for wire in counts.wires))
    return report, traces


def window_notes(report: LogReport, window: Window) -> Iterator[str]:
    """Completeness is judged from the first epoch to the last, which would hide that the window is not filled."""
    first, last, slack_ms = report.first_gps_time, report.last_gps_time, round(2000 * (report.interval_s or 1))
    if first and window.start_ms and first > gps_text(window.start_ms + slack_ms):
        yield f"the data begins only at {first}; the time before that does not count as a gap"
    if last and window.end_ms != ALWAYS.end_ms and last < gps_text(window.end_ms - slack_ms):
        yield f"the data ends already at {last}; the time after that does not count as a gap"


def _time_texts(clock_ms: int, dated: bool) -> tuple[str | None, str | None]:
    return (gps_text(clock_ms), None) if dated else (None, time_of_day_text(clock_ms % DAY_MS))


def _add_time_span(report: LogReport, span: Span, dated: bool) -> None:
    report.first_gps_time, report.first_time_of_day = _time_texts(span.first_ms, dated)
    report.last_gps_time, report.last_time_of_day = _time_texts(span.last_ms, dated)
    report.duration_s = (span.last_ms - span.first_ms) / 1000
    report.interval_s = span.interval_ms and span.interval_ms / 1000
    report.missing_epochs, report.completeness, report.timeline = span.missing_epochs, span.completeness, span.timeline
    report.gap_count, report.gaps, report.rates = len(span.gaps), _gaps(span, dated), []
    for stretch in span.stretches[:_MOST_LISTED]:
        rate = RateReport(duration_s=(stretch.last_ms - stretch.first_ms) / 1000, interval_s=stretch.interval_ms / 1000)
        rate.first_gps_time, rate.first_time_of_day = _time_texts(stretch.first_ms, dated)
        report.rates.append(rate)


def _gaps(span: Span, dated: bool) -> list[GapReport]:
    listed = []
    for gap in sorted(span.gaps, key=lambda gap: -gap.duration_ms)[:_MOST_LISTED]:
        listed.append(GapReport(duration_s=gap.duration_ms / 1000, missing_epochs=gap.missing_epochs))
        listed[-1].after_gps_time, listed[-1].after_time_of_day = _time_texts(gap.after_ms, dated)
    return listed


def _messages(counts: Counts, span: Span | None, dated: bool) -> dict[str, MessageReport]:
    """A rate counts only the messages within the span, not those from before the receiver knew the time."""
    duration_s = (span.last_ms - span.first_ms + span.interval_ms) / 1000 if span and span.interval_ms else None
    messages = {}
    for name, tally in sorted(counts.messages.items(), key=lambda entry: -entry[1].size):
        in_span = tally.frames - (tally.undated_frames if dated else tally.timeless_frames)
        rate_hz = round(in_span / duration_s, 4) if duration_s and in_span and not tally.is_reply else None
        messages[name] = MessageReport(tally.frames, tally.size, rate_hz)
    return messages


def _qualities(
    survey: Survey, times: Times, span: Span | None, mask_deg: float, traces: Traces | None
) -> dict[str, QualityReport | None]:
    figures, orbits = Figures(mask_deg), survey.orbits if times is survey.dated else Orbits()
    for minute, its_sights in sights(times.tally.windows(), orbits, times.tally.first_place or survey.site):
        figures.add(minute, its_sights)
        if traces:
            traces.add(minute, its_sights)
    observed = times.observations.summary(within=span)
    return {letter: figures.report(letter, observed.missing_epochs if observed else 0) for letter in SYSTEMS}


def _systems(survey: Survey, qualities: dict[str, QualityReport | None]) -> dict[str, SystemReport]:
    systems = {}
    for letter, name in SYSTEMS.items():
        signals = {code: signal for (system, code), signal in sorted(survey.signals.items()) if system == letter}
        in_view = survey.in_view.get(letter, Signal())
        satellites = set().union(*(signal.satellites for signal in signals.values())) or in_view.satellites
        with_ephemeris = sorted(sv for sv in survey.ephemerides if sv[0] == letter)
        if satellites or with_ephemeris:
            systems[name] = SystemReport(
                satellites=sorted(satellites),
                mean_cn0_dbhz=None if signals else in_view.mean_cn0_dbhz,
                with_ephemeris=with_ephemeris,
                signals={
                    code: SignalReport(
                        observations=each.observations, mean_cn0_dbhz=each.mean_cn0_dbhz, slips=each.slips
                    )
                    for code, each in signals.items()
                },
                quality=qualities[letter],
            )
    return systems


def _fitness_for_rinex(survey: Survey, counts: Counts, span: Span | None) -> RinexReport:
    observed = survey.dated.observations.summary(within=span)
    if observed is None:
        orbits = "only a navigation file" if survey.ephemerides else "no"
        return RinexReport(
            False, False, f"{orbits}: there are no observations; {how_to_get_observations(counts)}", 0.0, []
        )
    satellites = set().union(*(signal.satellites for signal in survey.signals.values()))
    with_orbit = len(satellites & survey.ephemerides.keys())
    orbits = f"orbits for {with_orbit} of {len(satellites)} satellites"
    has_orbits = with_orbit >= _SATELLITES_FOR_A_FIX
    message = (
        f"yes: observations, and {orbits}" if has_orbits else f"observations only, with {orbits}: get them elsewhere"
    )
    if span and observed.completeness < 1:
        message += f"; {shortfall_text(observed, span)}"
    return RinexReport(True, has_orbits, message, observed.completeness, _gaps(observed, dated=True))


def _notes(times: Times, outliers: int) -> Iterator[str]:
    if outliers:
        yield f"{counted(outliers, 'epoch')} with a stray time tag left out"
    if times.epochs.steps_back:
        yield (
            f"time runs back at {counted(times.epochs.steps_back, 'place')}; "
            "repeated epochs count once, but their messages, signals and fixes count again"
        )
    if times.reused_tags:
        yield f"{counted(times.reused_tags, 'epoch')} with a new position under a time tag that was already used"
    if times.epochs.gaps_merged:
        yield "too many gaps to tell apart: their count is a lower bound"


def _rollover_notes(span: Span, logs: Sequence[Log], has_full_weeks: bool) -> Iterator[str]:
    """NMEA receivers often have this fault. An old binary log is believed, unless its file's date says otherwise."""
    later_ms = span.last_ms + ROLLOVER_MS
    if later_ms > from_unix(time.time()) + DAY_MS:
        return
    path = logs[-1].source.path
    written_ms = from_unix(path.stat().st_mtime if path.is_file() else time.time())
    if (
        not has_full_weeks
        or (written_ms - span.last_ms + DAY_MS) % ROLLOVER_MS <= _COPIED_WITHIN_MS < written_ms - span.last_ms
    ):
        day = gps_text(span.first_ms + ROLLOVER_MS)[:10]
        yield (
            f"the date may be {ROLLOVER_WEEKS} weeks behind, as old firmware gives it; if the log was made on {day}, "
            f"add --earliest-date {day[:4]}-01-01"
        )

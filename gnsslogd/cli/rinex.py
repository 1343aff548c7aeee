from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from gnsslogd.archive.finding import Log, one_receivers_logs, one_receivers_spans, receiver_names, receivers_at
from gnsslogd.archive.unpacking import STDIN
from gnsslogd.cli.offline import hints_from, job_count, tidy_up_on_sigterm, warn_of_losses
from gnsslogd.cli.options import EarliestDate, End, Jobs, Logs, ReceiverName, RoughDate, Start, parsed
from gnsslogd.errors import EmptyWindowError, UsageError
from gnsslogd.export.rinex.conversion import Converted, Options, convert
from gnsslogd.export.rinex.publishing import Form
from gnsslogd.export.rinex.updating import Update
from gnsslogd.model.text import choices_hint, counted, printable, quoted
from gnsslogd.settings import config, values
from gnsslogd.settings.picking import pick_main_receiver
from gnsslogd.settings.schema import Station
from gnsslogd.stream.hints import ALWAYS, Window
from gnsslogd.views.terminal import progress, say, warn

_SPLITS = ("day", "hour")


def rinex(
    files: Logs,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")],
    start: Start = None,
    end: End = None,
    interval: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="Keep epochs on multiples of this: 30s.")
    ] = None,
    systems: Annotated[str | None, typer.Option(metavar="LETTERS", help="Keep these of G, R, E, C, J, I, S.")] = None,
    split: Annotated[
        str | None, typer.Option(metavar="day|hour", help="One file a day, an hour, or a period like 15min.")
    ] = None,
    compress: Annotated[bool, typer.Option("--gzip", help="Gzip the files.")] = False,
    hatanaka: Annotated[bool, typer.Option("--hatanaka", help="Compact RINEX, gzipped, as networks take it.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite existing files.")] = False,
    update: Annotated[bool, typer.Option("--update", help="Write only what is missing or has new data.")] = False,
    config_file: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="Take station details and earliest_date from this.")
    ] = None,
    receiver: ReceiverName = None,
    marker: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Marker name. [default: the receiver's own, or its name]")
    ] = None,
    marker_number: Annotated[str | None, typer.Option(metavar="TEXT", help="Marker number, such as DOMES.")] = None,
    country: Annotated[str | None, typer.Option(metavar="XXX", help="Country code for the file names.")] = None,
    observer: Annotated[str | None, typer.Option(metavar="TEXT", help="Observer.")] = None,
    agency: Annotated[str | None, typer.Option(metavar="TEXT", help="Agency.")] = None,
    antenna: Annotated[str | None, typer.Option(metavar="TEXT", help="Antenna model, by its IGS name.")] = None,
    antenna_serial: Annotated[str | None, typer.Option(metavar="TEXT", help="Antenna serial number.")] = None,
    radome: Annotated[str | None, typer.Option(metavar="CODE", help="Radome, four letters.")] = None,
    antenna_height: Annotated[
        str | None, typer.Option(metavar="METRES", help="Antenna height above the marker.")
    ] = None,
    marker_type: Annotated[str | None, typer.Option(metavar="WORD", help="Such as GEODETIC or WATER_CRAFT.")] = None,
    receiver_type: Annotated[str | None, typer.Option(metavar="TEXT", help="Receiver model, by its IGS name.")] = None,
    antenna_index: Annotated[
        int, typer.Option(metavar="N", min=0, max=7, help="Whose observations: 0 is the main antenna, 1 the second.")
    ] = 0,
    earliest_date: EarliestDate = None,
    date: RoughDate = None,
    jobs: Jobs = None,
) -> None:
    """Write RINEX 3.04 observation and navigation files.

    The logs are one receiver's, in any order. The paths of the new files go to stdout.
    """
    station, name = Station(), None
    hints = replace(hints_from(earliest_date, date, start, end), antenna_index=antenna_index)
    if update and (force or any(file == STDIN or file.is_fifo() for file in files)):
        raise UsageError("--update goes neither with --force nor with a pipe")
    if config_file or receiver:
        receivers = config.load(config_file or config.DEFAULT_PATH).with_receivers_required().receivers
        logged_as = next((each for each in receivers_at(files) if each in receivers), None)
        settings = receivers[pick_main_receiver(receiver or logged_as, receivers)]
        station, name = settings.station, settings.name
        station = station.for_another_antenna() if antenna_index else station
        hints = replace(hints, earliest_date=hints.earliest_date or settings.earliest_date)
    from_flags = Station(
        marker,
        marker_number,
        parsed("--country", country, values.parse_country),
        observer,
        agency,
        antenna,
        antenna_serial,
        radome,
        parsed("--antenna-height", antenna_height, values.parse_height_m),
        marker_type,
        receiver_type,
    )
    options = Options(
        replace(station, **{key: value for key, value in vars(from_flags).items() if value is not None}),
        hints,
        parsed("--interval", interval, values.parse_interval_ms),
        parsed("--systems", systems, values.parse_systems),
        parsed("--split", split, _parse_split),
        Form(compress, hatanaka, force),
        name,
        job_count(jobs),
    )
    tidy_up_on_sigterm()
    (_update if update else _convert)(files, out, options)


def _convert(files: list[Path], out: Path, options: Options) -> None:
    def earlier_logs(window: Window) -> list[Log]:
        with suppress(EmptyWindowError):
            return one_receivers_logs(files, replace(options.hints, window=window), lambda _: None)
        return []

    logs = one_receivers_logs(files, options.hints, warn)
    with progress({log.source.path for log in logs}) as advance:
        converted = convert(logs, earlier_logs, out, options, warn, advance)
    _report(converted)


def _update(files: list[Path], out: Path, options: Options) -> None:
    spans = one_receivers_spans(files, replace(options.hints, window=ALWAYS), warn)
    if not any(span.meets(options.hints.window) for span in spans.values()):
        raise EmptyWindowError(f"there is no dated data {options.hints.window}".rstrip())
    options = replace(options, receiver_name=options.receiver_name or next(iter(receiver_names(spans)), None))
    update, has_written = Update(spans, out, options, cache(warn)), False
    with update.claimed():
        due = update.due()
        with progress([log.source.path for logs in due.values() for log in logs]) as advance:
            for converted in update.run(due, advance):
                has_written |= _report(converted)
    entries = [update.ledger.periods[period.start_ms] for period in due]
    if any(entry.is_waiting for entry in entries) or (not has_written and any(entry.failure for entry in entries)):
        raise typer.Exit(1)
    if others := update.made_with_other_details():
        kept = counted(len(others), "file")
        warn(f"kept {kept} with other station details, such as {others[0]}: delete those that are wrong")
    elif not (has_written or update.has_declined):
        say(f"{out} is up to date")


def _report(converted: Converted) -> bool:
    """Returns whether anything was written."""
    new = [each for each in converted.files if each.is_new]
    if new:
        warn_of_losses(converted.counts)
    for each in new:
        say(each.summary)
        print(printable(str(each.path)), flush=True)
    return bool(new)


def _parse_split(text: str) -> int:
    if not text[:1].isdigit() and text.lower() not in _SPLITS:
        raise UsageError(f"{quoted(text)} is not a period{choices_hint(text, _SPLITS)}, or one like 15min")
    return values.parse_rinex_period_ms(text)

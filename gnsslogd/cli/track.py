from pathlib import Path
from typing import Annotated

import typer

from gnsslogd.archive.files import written_whole
from gnsslogd.archive.selection import Selection
from gnsslogd.cli.offline import Input, hints_from, job_count, tidy_up_on_sigterm
from gnsslogd.cli.options import EarliestDate, End, Interval, Jobs, Logs, RoughDate, Start, parsed
from gnsslogd.errors import GnsslogdError, UsageError
from gnsslogd.export.tracks.formats import FORMATS
from gnsslogd.export.tracks.points import Tracer, has_position
from gnsslogd.model.text import printable, quoted
from gnsslogd.settings.values import parse_interval_ms
from gnsslogd.views.terminal import say, warn


def track(
    files: Logs,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write: .gpx, .kml or .geojson.")],
    interval: Interval = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing file.")] = False,
    start: Start = None,
    end: End = None,
    earliest_date: EarliestDate = None,
    date: RoughDate = None,
    jobs: Jobs = None,
) -> None:
    """Write the fixes as a track for a map: GPX, KML or GeoJSON.

    The logs may be raw or decoded. Each receiver gets a track of its own, broken at its gaps.
    """
    if (form := FORMATS.get(out.suffix.lower())) is None:
        raise UsageError(f"--out: {quoted(out.name)} must end in one of {', '.join(FORMATS)}")
    selection = Selection(
        hints_from(earliest_date, date, start, end),
        parsed("--interval", interval, parse_interval_ms),
        wants=has_position,
        with_decoded=True,
        with_origins=True,
        jobs=job_count(jobs),
    )
    logs, tracer = Input(files, selection), Tracer()
    tidy_up_on_sigterm()
    with written_whole(out, force) as write:
        with logs.streams() as streams:
            tracks = (track for stream in streams for track in tracer.track(stream))
            for text in form.text(tracks):
                write(text.encode())
        logs.finish()
        if not tracer.points:
            remedy = " at that interval" if interval else ": gnsslogd inspect says what they hold"
            raise GnsslogdError(f"the logs hold no position{remedy}")
    for warning in tracer.warnings(form.needs_sea_level):
        warn(warning)
    say(tracer.summary())
    print(printable(str(out)))

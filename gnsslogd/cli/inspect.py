from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gnsslogd.archive.finding import one_receivers_logs
from gnsslogd.archive.reading import LogReader
from gnsslogd.cli.offline import hints_from, job_count, tidy_up_on_sigterm
from gnsslogd.cli.options import AsJson, EarliestDate, End, Jobs, Logs, RoughDate, Start, parsed
from gnsslogd.errors import GnsslogdError
from gnsslogd.export import inspection
from gnsslogd.export.quality.figures import DEFAULT_MASK_DEG
from gnsslogd.lazy import LazyModule
from gnsslogd.settings.values import parse_mask_deg
from gnsslogd.views.html.target import report_file
from gnsslogd.views.report import report_lines
from gnsslogd.views.terminal import print_json, print_lines, progress, warn

if TYPE_CHECKING:
    from gnsslogd.views.html import page
else:
    page = LazyModule("gnsslogd.views.html.page")  # matplotlib is an extra, and takes 0.5 s and 45 MB.


def inspect(
    files: Logs,
    as_json: AsJson = False,
    start: Start = None,
    end: End = None,
    earliest_date: EarliestDate = None,
    date: RoughDate = None,
    mask: Annotated[
        str | None,
        typer.Option(metavar="DEGREES", help=f"Judge quality above this elevation. [default: {DEFAULT_MASK_DEG:g}]"),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", readable=False, help="Also write the report with plots, as one file.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Say what a log holds and what it lacks."""
    hints = hints_from(earliest_date, date, start, end)
    mask_deg = parsed("--mask", mask, parse_mask_deg)
    mask_deg = DEFAULT_MASK_DEG if mask_deg is None else mask_deg
    logs = one_receivers_logs(files, hints, warn)
    if html and not find_spec("matplotlib"):
        raise GnsslogdError("--html needs matplotlib for its plots: install gnsslogd[report]")
    tidy_up_on_sigterm()
    with report_file(html) if html else nullcontext() as write_page:
        with progress({log.source.path for log in logs}) as advance:
            reader = LogReader(hints, warn, advance, with_origins=True, jobs=job_count(jobs))
            report, traces = inspection.findings(reader, logs, mask_deg, for_plots=html is not None)
        report.notes += inspection.window_notes(report, hints.window)
        if write_page:
            write_page(page.page(report, traces, logs[0].source.path.name))
    if as_json:
        print_json(report)
    else:
        print_lines(report_lines(report))

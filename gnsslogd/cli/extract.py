import zlib
from pathlib import Path
from typing import Annotated

import typer

from gnsslogd.archive.files import written_whole
from gnsslogd.archive.finding import one_receivers_logs
from gnsslogd.cli.offline import hints_from, tidy_up_on_sigterm
from gnsslogd.cli.options import EarliestDate, End, Logs, RoughDate, Start
from gnsslogd.errors import UsageError
from gnsslogd.export.extraction import Extraction
from gnsslogd.model.text import printable
from gnsslogd.views.terminal import progress, say, warn

_GZIP = 31


def extract(
    files: Logs,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write. It is compressed if it ends in .gz.")],
    start: Start = None,
    end: End = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing file.")] = False,
    earliest_date: EarliestDate = None,
    date: RoughDate = None,
) -> None:
    """Cut a window of raw data out of one receiver's logs.

    The cuts lie between epochs, and the bytes are not changed.
    """
    hints = hints_from(earliest_date, date, start, end)
    places = out.resolve(), *out.resolve().parents, *out.absolute().parents
    if out.exists() and any(file.exists() and place.samefile(file) for file in files for place in places):
        raise UsageError(f"--out: {out} is one of the logs")
    logs = one_receivers_logs(files, hints, warn)
    packer = zlib.compressobj(wbits=_GZIP) if out.suffix == ".gz" else None
    tidy_up_on_sigterm()
    with written_whole(out, force) as write, progress({log.source.path for log in logs}) as advance:
        summary = Extraction(hints, lambda data: write(packer.compress(data) if packer else data)).run(
            logs, warn, advance
        )
        write(packer.flush() if packer else b"")
    say(summary)
    print(printable(str(out)))

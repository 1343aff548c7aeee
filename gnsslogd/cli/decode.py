import sys
from typing import Annotated

import typer

from gnsslogd.cli.options import EarliestDate, Logs, parsed
from gnsslogd.cli.terminal import progress, say, warn
from gnsslogd.errors import UsageError
from gnsslogd.model.text import choices_hint, counted, quoted


def decode(
    files: Logs,
    csv: Annotated[str | None, typer.Option(metavar="fix|obs", help="Print one table as CSV instead.")] = None,
    earliest_date: EarliestDate = None,
) -> None:
    """Turn raw logs into JSON Lines or CSV on stdout.

    The files are read as one stream, in the order given.
    """
    import msgspec

    from gnsslogd.archive.reading import LogReader, expand, receiver_names
    from gnsslogd.export.tables import TABLES
    from gnsslogd.model.records import Epoch, header
    from gnsslogd.model.setting_values import parse_date
    from gnsslogd.protocols.families import advice_on

    table = TABLES.get(csv.lower()) if csv else None
    if csv is not None and table is None:
        raise UsageError(f"--csv: {quoted(csv)} is not a table{choices_hint(csv, TABLES)}")
    earliest, paths = parsed("--earliest-date", earliest_date, parse_date), expand(files)
    names, encoder, output = receiver_names(paths), msgspec.json.Encoder(), sys.stdout.buffer
    opening = (
        (",".join(table.columns) + "\n").encode()
        if table
        else encoder.encode_lines([header(names[0] if len(names) == 1 else None)])
    )
    with progress(paths, wanted=not sys.stdout.isatty()) as advance:
        reader = LogReader(earliest, warn, advance)
        for records in filter(None, reader.read(paths)):
            if opening:  # Held back, so that a file that is no log prints nothing.
                output.write(opening)
                opening = b""
            if table:
                output.write(
                    "".join([row for each in records if isinstance(each, Epoch) for row in table.rows(each)]).encode()
                )
            else:
                output.write(encoder.encode_lines(records))
            output.flush()
    counts = reader.counts
    if opening and len(reader.rejections) < len(paths):
        output.write(opening)
        warn(f"no message that makes a record: only {', '.join(list(counts.messages)[:8])}")
    for advice in advice_on(counts.messages):
        warn(advice)
    if skipped := counts.invalid_frames + counts.decoder_faults:
        warn(f"skipped {counted(skipped, 'frame')} with impossible content")
    for rejection in reader.rejections:
        say(str(rejection))
    if reader.rejections:
        raise typer.Exit(1)

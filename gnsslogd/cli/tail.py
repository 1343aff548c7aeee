import sys
from typing import Annotated, Any

import typer

from gnsslogd.cli.options import AsJson, ReceiverName, Socket
from gnsslogd.cli.terminal import Line, print_json, print_lines
from gnsslogd.daemon import client

_HEADING = f"{'UTC':<12} {'fix':<10} {'latitude':>12} {'longitude':>13} {'height':>9} sats  obs hdop"
_COLUMNS = (
    ("lat_deg", 12, 8),
    ("lon_deg", 13, 8),
    ("height_m", 9, 3),
    ("sats_used", 4, 0),
    ("obs", 4, 0),
    ("hdop", 4, 1),
)


def tail(
    receiver: ReceiverName = None,
    as_json: AsJson = False,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after this many epochs.")] = None,
    socket: Socket = None,
) -> None:
    """Print epochs and events as they arrive."""
    names, records = client.follow(socket, receiver)
    name_width = max(map(len, names)) + 1 if len(names) > 1 else 0
    if sys.stdout.isatty() and not as_json:
        print_lines([[(" " * name_width + _HEADING, "dim")]])
    epochs = 0
    try:
        for record in records:
            if as_json:
                print_json(record)
            elif record["type"] in ("epoch", "event"):
                print_lines([record_line(record, name_width)])
            epochs += record["type"] == "epoch"
            if epochs == count:
                return
    except KeyboardInterrupt:
        pass  # The usual way to end it.


def record_line(record: dict[str, Any], name_width: int) -> Line:
    name = (record["receiver"].ljust(name_width) if name_width else "", "cyan")
    if record["type"] == "event":
        return [name, (f"{record.get('received', '')[11:23]:<12} {record['kind']}: {record['message']}", "yellow")]
    time = record["utc"][11:23] if "utc" in record else record.get("time_of_day", "-")
    fix = record.get("fix", {}) | ({"obs": len(record["obs"])} if "obs" in record else {})
    quality = fix.get("quality", "-")
    cells = (f" {fix[key]:{width}.{digits}f}" if key in fix else f" {'-':>{width}}" for key, width, digits in _COLUMNS)
    return [name, f"{time:<12} ", (f"{quality:<10}", "red" if quality == "none" else "green"), *cells]

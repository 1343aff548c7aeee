from collections.abc import Iterator
from typing import Annotated, Any

import typer

from gnsslogd.cli import wording
from gnsslogd.cli.options import AsJson, Socket
from gnsslogd.cli.terminal import STATE_STYLES, Line, labelled, print_json, print_lines, wrapped
from gnsslogd.daemon import client
from gnsslogd.model.text import counted
from gnsslogd.model.units import duration_text, size_text

_MOST_OUTPUTS = 12
_UNREMARKABLE = ("ok", "none-yet", "off")  # `outputs list` shows these.


def status(
    watch: Annotated[bool, typer.Option("--watch", help="Keep showing it, as a dashboard.")] = False,
    as_json: AsJson = False,
    socket: Socket = None,
) -> None:
    """Show each receiver's state and problems.

    Exits with 0 if all is well, 1 if not, and 3 without a daemon, so it serves as a monitoring check.
    """
    if watch:
        from gnsslogd.cli import watching

        watching.watch(socket, print_json if as_json else None)
        return
    document = client.ask(socket, {"command": "status"})
    if as_json:
        print_json(document)
    else:
        print_lines(status_lines(document))
    if document["problems"] or any(receiver["problems"] for receiver in document["receivers"].values()):
        raise typer.Exit(1)


def status_lines(document: dict[str, Any]) -> Iterator[Line]:
    for name, receiver in document["receivers"].items():
        yield from _receiver_lines(name, receiver)
        yield []
    yield [("disk", "bold"), f"  {disk_text(document['disk'])} in {document['disk']['directory']}"]
    yield from _remarks(document)


def disk_text(disk: dict[str, Any]) -> str:
    if "free_bytes" not in disk:
        return "free space unknown"
    days = f", about {disk['days_left']:,.0f} days left" if "days_left" in disk else ""
    return f"{size_text(disk['free_bytes'])} free{days}"


def line_text(receiver: dict[str, Any]) -> str:
    use = f", {receiver['line_use']:.0%} of {receiver['baud']} baud" if "line_use" in receiver else ""
    return f"{size_text(receiver['bytes_per_s'])}/s{use}"


def counts_text(receiver: dict[str, Any]) -> str:
    parts = [
        counted(receiver["frames"], "frame"),
        f"{size_text(receiver['noise_bytes'])} of noise",
        counted(receiver["gaps"], "gap"),
    ]
    return ", ".join(parts + [f"{receiver['invalid_frames']:,} invalid"] * bool(receiver["invalid_frames"]))


def _receiver_lines(name: str, receiver: dict[str, Any]) -> Iterator[Line]:
    state, fix, relay = receiver["state"], receiver.get("fix", {}), receiver.get("relay")
    since = f" for {duration_text(round(receiver['state_s']))} on {receiver['port']}"
    yield [(name, "bold"), "  ", (state, STATE_STYLES.get(state, "bold red")), since]
    yield from _remarks(receiver)
    untimed = [
        name
        for name, each in receiver["outputs"].items()
        if "observed_s" not in each and each.get("verdict") in _UNREMARKABLE
    ]
    outputs = [_output_text(*entry) for entry in receiver["outputs"].items() if entry[0] not in untimed]
    more = [f"{len(outputs) - _MOST_OUTPUTS} more"] if len(outputs) > _MOST_OUTPUTS else []
    more += [f"{len(untimed)}\u00a0not\u00a0periodic"] if untimed else []
    rows = {
        "receiver": wording.identity_text(receiver) or receiver.get("family", ""),
        "time": wording.time_text(receiver),
        "fix": wording.fix_text(fix),
        "position": wording.position_text(fix),
        "satellites": wording.satellites_text(receiver),
        "outputs": ", ".join(outputs[:_MOST_OUTPUTS] + more),
        "line": line_text(receiver) if state != "absent" else "",
        "received": f"{size_text(receiver['bytes'])}, {counts_text(receiver)}" if receiver["bytes"] else "",
        "relay": f"{relay['address']}, {counted(relay['clients'], 'client')}" if relay else "",
    }
    for label, text in rows.items():
        yield from wrapped(label, text)
    if "file" in receiver:
        yield labelled("file", receiver["file"])


def _output_text(name: str, output: dict[str, Any]) -> str:
    if "requested" not in output:
        return f"{name}\u00a0({wording.observed_text(output)})"
    seen = wording.observed_text(output) if output["verdict"] in ("ok", "wrong-rate") else output["verdict"]
    return f"{name}={output['requested']} ({seen})".replace(" ", "\u00a0")


def _remarks(owner: dict[str, Any]) -> Iterator[Line]:
    for kind, style in (("problem", "red"), ("warning", "yellow")):
        for sentence in owner[f"{kind}s"]:
            yield [(f"  {kind:<12}", f"bold {style}"), (sentence, style)]

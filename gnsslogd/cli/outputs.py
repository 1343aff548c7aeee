from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gnsslogd.cli import wording
from gnsslogd.cli.options import AsJson, Baud, FamilyName, ReceiverName, Socket, parsed
from gnsslogd.cli.terminal import Span, print_json, print_lines, say, table, warn
from gnsslogd.daemon import client
from gnsslogd.errors import UsageError
from gnsslogd.model.absent import without_absent
from gnsslogd.model.text import pick_receiver, quoted

if TYPE_CHECKING:
    from gnsslogd.daemon.requests import SetOutputs
    from gnsslogd.protocols.dialect import Dialect

app = typer.Typer(rich_markup_mode=None, help="Show or change what a receiver sends.")

_CHANGE_TIMEOUT_S = 120
_VERDICT_STYLES = {"ok": "green", "missing": "bold red", "refused": "bold red", "wrong-rate": "bold yellow"}

Port = Annotated[
    str | None, typer.Option("--port", metavar="PORT", help="Talk to this port directly, without the daemon.")
]
Permanent = Annotated[
    bool, typer.Option("--permanent", help="Also write the change to the daemon's configuration file.")
]
Nvram = Annotated[bool, typer.Option("--nvram", help="Also store it in the receiver's non-volatile memory.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print the bytes and send nothing. Needs only --family.")]


@app.command("list")
def list_outputs(
    receiver: ReceiverName = None,
    port: Port = None,
    family: FamilyName = None,
    baud: Baud = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Show requested beside observed rates.

    With only --family, lists the names of its outputs.
    """
    if port:
        from gnsslogd.cli.direct import quietly, settings_for
        from gnsslogd.daemon import direct

        outputs = quietly(direct.list_outputs(settings_for(port, family, baud)))
    elif family:
        names = _dialect(family).listed()
        print_json({"names": names}) if as_json else print(*names, sep="\n")
        return
    else:
        described = _from_daemon(socket, receiver)[1]
        outputs = described["outputs"]
        for problem in described["problems"]:
            warn(problem)
    print_json({"outputs": without_absent(outputs)}) if as_json else _print_outputs(without_absent(outputs))


@app.command("set")
def set_outputs(
    wanted: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=RATE...", help="Rates: 1s, 0.2s, 5Hz, on-change, trigger, once, off."),
    ] = None,
    receiver: ReceiverName = None,
    preset: Annotated[str | None, typer.Option(metavar="raw|position", help="Start from a preset.")] = None,
    local_zone: Annotated[
        str | None, typer.Option(metavar="+HH:MM", help="The local zone in ZDA, where a family has one.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Stop all other outputs.")] = False,
    permanent: Permanent = False,
    nvram: Nvram = False,
    dry_run: DryRun = False,
    port: Port = None,
    family: FamilyName = None,
    baud: Baud = None,
    socket: Socket = None,
) -> None:
    """Ask for outputs, and wait to see them arrive.

    The change holds across reconnects until the daemon stops.
    """
    from gnsslogd.daemon.requests import SetOutputs

    if not (wanted or preset or local_zone):
        raise UsageError("nothing to set: give NAME=RATE, such as GGA=1s, or --preset")
    if malformed := [each for each in wanted or () if "=" not in each]:
        raise UsageError(f"{quoted(malformed[0])} has no rate: write NAME=RATE, such as GGA=1s")
    pairs = [(name, rate) for name, _, rate in (each.partition("=") for each in wanted or ())]
    change = SetOutputs(receiver, pairs, preset, local_zone, replace=replace, nvram=nvram)
    _carry_out(change, permanent, dry_run, port, family, baud, socket)


@app.command("clear")
def clear_outputs(
    receiver: ReceiverName = None,
    defaults: Annotated[
        bool, typer.Option("--defaults", help="Return to the factory's outputs, where a family can.")
    ] = False,
    permanent: Permanent = False,
    nvram: Nvram = False,
    dry_run: DryRun = False,
    port: Port = None,
    family: FamilyName = None,
    baud: Baud = None,
    socket: Socket = None,
) -> None:
    """Stop all outputs on the receiver's port."""
    from gnsslogd.daemon.requests import SetOutputs

    _carry_out(
        SetOutputs(receiver, replace=True, defaults=defaults, nvram=nvram),
        permanent,
        dry_run,
        port,
        family,
        baud,
        socket,
    )


def _carry_out(
    change: "SetOutputs",
    permanent: bool,
    dry_run: bool,
    port: str | None,
    family: str | None,
    baud: str | None,
    socket: Path | None,
) -> None:
    if dry_run:
        _rehearse(change, family or _from_daemon(socket, change.receiver)[1].get("family"), baud)
        return
    if port:
        if permanent:
            raise UsageError(
                "--permanent changes the daemon's configuration, so it does not go with --port; see --nvram"
            )
        from gnsslogd.cli.direct import quietly, settings_for
        from gnsslogd.daemon import direct

        change.checked(_dialect(family))  # Before the port is even opened.
        result = quietly(direct.set_outputs(settings_for(port, family, baud), change))
    elif family or baud:
        raise UsageError("--family and --baud go with --port or --dry-run; the daemon knows its receivers")
    else:
        result = _through_daemon(change, permanent, socket)
    _print_outputs(result["outputs"])
    for warning in result["warnings"]:
        warn(warning)
    for problem in result["problems"]:
        say(problem)
    if result["problems"]:
        raise typer.Exit(1)


def _through_daemon(change: "SetOutputs", permanent: bool, socket: Path | None) -> dict[str, Any]:
    import msgspec

    change.receiver, described, config_file = _from_daemon(socket, change.receiver)
    if not permanent:
        return client.ask(socket, msgspec.to_builtins(change), _CHANGE_TIMEOUT_S)
    from gnsslogd import config_editing

    if config_file is None:
        raise UsageError("--permanent: the daemon was started without a configuration file")
    config_editing.check_editable(config_file, change.receiver)
    result = client.ask(socket, msgspec.to_builtins(change), _CHANGE_TIMEOUT_S)
    if result["taken"]:
        config_editing.save_outputs(config_file, change.receiver, change.checked(_dialect(described["family"])))
    say(f"{config_file} is {'updated' if result['taken'] else 'unchanged, since the receiver did not take the change'}")
    return result


def _from_daemon(socket: Path | None, wanted: str | None) -> tuple[str, dict[str, Any], Path | None]:
    """The receiver's name and status, and the daemon's configuration file."""
    document = client.ask(socket, {"command": "status"})
    receivers = document["receivers"]
    name = pick_receiver(wanted, [name for name, each in receivers.items() if wanted or "nmea_cable_of" not in each])
    return name, receivers[name], Path(document["config"]) if "config" in document else None


def _dialect(family: str | None) -> "Dialect":
    from gnsslogd.protocols.families import dialect_of, family_named

    return dialect_of(family_named(family) if family else None)


def _rehearse(change: "SetOutputs", family: str | None, baud: str | None) -> None:
    from gnsslogd.model.setting_values import parse_baud
    from gnsslogd.protocols.dialect import rehearse

    dialect = _dialect(family)
    request = change.checked(dialect)
    commands = list(rehearse(dialect.configure(request)))
    for command in commands:
        is_text = command.data.replace(b"\r", b"").replace(b"\n", b"").decode("latin-1").isprintable()
        print(command.data.decode().replace("\r", "\\r").replace("\n", "\\n") if is_text else command.data.hex(" "))
    if any(command.rehearsal for command in commands):
        say("port and streams are those of a receiver in its factory state; a real one is asked for them")
    if (baud_rate := parsed("--baud", baud, parse_baud)) and (
        warning := dialect.overload_warning(request.outputs, baud_rate)
    ):
        warn(warning)


def _print_outputs(outputs: dict[str, dict[str, Any]]) -> None:
    rows: list[list[Span]] = [["output", "requested", "observed", "state"]]
    for name, output in outputs.items():
        verdict = output.get("verdict", "")
        state = f"{verdict}: {output['refusal']}" if "refusal" in output else verdict or "not asked for"
        rows.append(
            [
                name,
                output.get("requested", "-"),
                wording.observed_text(output),
                (state, _VERDICT_STYLES.get(verdict, "dim")),
            ]
        )
    if outputs:
        print_lines(table(rows))

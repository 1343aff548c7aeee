from pathlib import Path
from typing import Annotated

import typer

from gnsslogd.cli import direct
from gnsslogd.cli.options import AsJson, Baud, FamilyName, ReceiverName, Socket, parsed
from gnsslogd.errors import UsageError
from gnsslogd.model.status import OutputChange, ReceiverStatus
from gnsslogd.model.text import quoted
from gnsslogd.protocols.dialect import Dialect, rehearse
from gnsslogd.protocols.families import dialect_of, family_named
from gnsslogd.servers import control_client
from gnsslogd.servers.control_requests import SetOutputs
from gnsslogd.settings import editing
from gnsslogd.settings.picking import pick_main_receiver
from gnsslogd.settings.values import parse_baud
from gnsslogd.views.status import output_lines
from gnsslogd.views.terminal import print_json, print_lines, say, warn

outputs = typer.Typer(rich_markup_mode=None, help="Show or change what a receiver sends.")

Port = Annotated[
    str | None, typer.Option("--port", metavar="PORT", help="Talk to this port directly, without the daemon.")
]
Permanent = Annotated[
    bool, typer.Option("--permanent", help="Also write the change to the daemon's configuration file.")
]
Nvram = Annotated[bool, typer.Option("--nvram", help="Also store it in the receiver's non-volatile memory.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print the bytes and send nothing. Needs only --family.")]


@outputs.command("list")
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
        statuses = direct.list_outputs(port, family, baud)
    elif family:
        names = _dialect(family).listed()
        print_json({"names": names}) if as_json else print(*names, sep="\n")
        return
    else:
        status = _from_daemon(socket, receiver)[1]
        statuses = status.outputs
        for problem in status.problems:
            warn(problem)
    print_json({"outputs": statuses}) if as_json else print_lines(output_lines(statuses))


@outputs.command("set")
def set_outputs(
    wanted: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=RATE...", help="Rates: 1s, 0.2s, 5Hz, on-change, trigger, once, off."),
    ] = None,
    receiver: ReceiverName = None,
    preset: Annotated[str | None, typer.Option(metavar="raw|position|base", help="Start from a preset.")] = None,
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
    if not (wanted or preset or local_zone):
        raise UsageError("nothing to set: give NAME=RATE, such as GGA=1s, or --preset")
    if malformed := [each for each in wanted or () if "=" not in each]:
        raise UsageError(f"{quoted(malformed[0])} has no rate: write NAME=RATE, such as GGA=1s")
    pairs = [(name, rate) for name, _, rate in (each.partition("=") for each in wanted or ())]
    change = SetOutputs(receiver, pairs, preset, local_zone, replace=replace, nvram=nvram)
    _carry_out(change, permanent, dry_run, port, family, baud, socket)


@outputs.command("clear")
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
    change: SetOutputs,
    permanent: bool,
    dry_run: bool,
    port: str | None,
    family: str | None,
    baud: str | None,
    socket: Path | None,
) -> None:
    if dry_run:
        _rehearse(change, family or _from_daemon(socket, change.receiver)[1].family, baud)
        return
    if port:
        if permanent:
            raise UsageError(
                "--permanent changes the daemon's configuration, so it does not go with --port; see --nvram"
            )
        result = direct.change_outputs(port, family, baud, change.checked(_dialect(family)))
    elif baud:
        raise UsageError("--baud goes with --port or --dry-run; the daemon knows its receivers' baud rates")
    else:
        change.family = family
        result = _through_daemon(change, permanent, socket)
    print_lines(output_lines(result.outputs))
    for note in result.notes:
        say(note)
    for warning in result.warnings:
        warn(warning)
    for problem in result.problems:
        say(problem)
    if result.problems:
        raise typer.Exit(1)


def _through_daemon(change: SetOutputs, permanent: bool, socket: Path | None) -> OutputChange:
    change.receiver, status, config_file = _from_daemon(socket, change.receiver)
    if not permanent:
        return control_client.set_outputs(socket, change)
    if config_file is None:
        raise UsageError("--permanent: the daemon was started without a configuration file")
    editing.check_editable(config_file, change.receiver)
    result = control_client.set_outputs(socket, change)
    if result.taken:
        family = family_named(change.family or status.family or "")
        editing.save_outputs(config_file, change.receiver, change.checked(dialect_of(family)), family)
    say(f"{config_file} is {'updated' if result.taken else 'unchanged, since the receiver did not take the change'}")
    return result


def _from_daemon(socket: Path | None, wanted: str | None) -> tuple[str, ReceiverStatus, Path | None]:
    """The receiver's name and status, and the daemon's configuration file."""
    status = control_client.status(socket)
    name = pick_main_receiver(wanted, status.receivers)
    return name, status.receivers[name], Path(status.config) if status.config else None


def _dialect(family: str | None) -> Dialect:
    return dialect_of(family_named(family) if family else None)


def _rehearse(change: SetOutputs, family: str | None, baud: str | None) -> None:
    dialect = _dialect(family)
    request = change.checked(dialect)
    commands = list(rehearse(dialect.configure(request)))
    for command in commands:
        is_text = command.data.replace(b"\r", b"").replace(b"\n", b"").decode("latin-1").isprintable()
        print(command.data.decode().replace("\r", "\\r").replace("\n", "\\n") if is_text else command.data.hex(" "))
    if any(command.rehearsal for command in commands):
        say("these are the commands for a receiver in its factory state; a real one is first asked how it is set up")
    if (baud_rate := parsed("--baud", baud, parse_baud)) and (
        warning := dialect.overload_warning(request.outputs, baud_rate)
    ):
        warn(warning)

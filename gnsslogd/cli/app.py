"""The command line. It loads only the command that was named, which saves `status` a quarter of a second."""

import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from gnsslogd.errors import GnsslogdError, reason
from gnsslogd.lazy import LazyModule
from gnsslogd.model.text import without_password
from gnsslogd.version import __version__
from gnsslogd.views.terminal import say

_COMMANDS = (
    *("run", "demo", "status", "tail", "probe", "check", "decode", "inspect", "rinex", "track", "simulate", "outputs"),
    *("extract", "mounts", "template"),
)


def _application(arguments: list[str]) -> typer.Typer:
    """Each command is the function, or the group, that has its module's name."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})(_root)
    named = [name for name in _COMMANDS if [name] == arguments[:1]]
    for name in () if arguments == ["--version"] else named or _COMMANDS:
        command = getattr(LazyModule(f"gnsslogd.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    return app


def _root(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Configure and log GNSS receivers, and convert their logs.

    Exit status: 0 good, 1 failed or unhealthy, 2 wrong usage or configuration, 3 no daemon.
    """
    if version:
        print(f"gnsslogd {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help(), file=sys.stderr)
        raise typer.Exit(2)


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal has block characters.
    try:
        exit_status = _application(sys.argv[1:])(prog_name="gnsslogd", standalone_mode=False) or 0
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        exit_status = 130
    except BrokenPipeError:
        exit_status = _close_quietly()
    except SystemExit as stop:
        # Typer turns a closed pipe into exit status 1.
        exit_status = _close_quietly() if isinstance(stop.__context__, BrokenPipeError) else stop.code
    except Exception as error:
        if os.environ.get("GNSSLOGD_TRACEBACK"):
            raise
        exit_status = _report(error)
    sys.exit(exit_status)


def _close_quietly() -> int:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would complain when it flushes at exit.
    return 0


def _report(error: Exception) -> int:
    if isinstance(error, GnsslogdError):
        say(str(error))
        return error.exit_status
    if hasattr(error, "format_message"):  # Typer's usage errors have no public class that all its versions share.
        command = getattr(getattr(error, "ctx", None), "command_path", "gnsslogd")
        say(f"{without_password(error.format_message()).rstrip('.')}; see {command} --help")
        return 2
    if isinstance(error, OSError):
        say(f"{error.filename}: {reason(error)}" if error.filename else reason(error))
        try:
            sys.stdout.flush()
        except OSError:
            _close_quietly()
    else:
        say(f"internal error: {error!r}; please report it, with the output under GNSSLOGD_TRACEBACK=1")
    return 1

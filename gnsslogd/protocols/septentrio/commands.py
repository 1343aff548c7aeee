"""Sets up output streams. They belong to the receiver, not to a port, so we touch only ours and free ones."""

import re
from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from gnsslogd.errors import UsageError
from gnsslogd.model.quantities import OFF, ON_CHANGE, ONCE, Rate
from gnsslogd.protocols.dialect import (
    Command,
    CommandError,
    Dialect,
    Login,
    Output,
    Reply,
    Request,
    Script,
    refuse_rate,
)
from gnsslogd.protocols.nmea.outputs import sentence
from gnsslogd.protocols.septentrio import blocks, replies

INTERVALS = (
    {milliseconds: f"msec{milliseconds}" for milliseconds in (10, 20, 40, 50, 100, 200, 500)}
    | {seconds * 1000: f"sec{seconds}" for seconds in (1, 2, 5, 10, 15, 30, 60)}
    | {minutes * 60_000: f"min{minutes}" for minutes in (2, 5, 10, 15, 30, 60)}
)
STREAMS = tuple(f"Stream{number}" for number in range(1, 11))
PASSWORD_ESCAPES = {'"': "%%DQ", "'": "%%SQ", "$": "%%DL", "&": "%%AM", ",": "%%CM"}

_SENTENCES = (
    *("ALM", "DTM", "GBS", "GGA", "GLL", "GNS", "GRS", "GSA", "GST", "GSV", "HDT", "RMC", "ROT", "VTG", "ZDA", "HRP"),
    *("LLQ", "RBP", "RBV", "RBD", "AVR", "GGK", "GFA", "GGQ", "LLK", "GMP", "TFM", "SNC", "THS"),
)
# With four systems in view.
_TYPICAL_SIZES = {"MeasEpoch": 1300, "MeasExtra": 1200, "ChannelStatus": 1050, "SatVisibility": 420, "Meas3Ranges": 350}
_TYPICAL_SIZES |= {
    "PVTGeodetic": 96,
    "PVTCartesian": 96,
    "DOP": 32,
    "EndOfMeas": 16,
    "EndOfPVT": 16,
    "ReceiverTime": 24,
}
_NAVIGATION_BLOCKS = ("GPSNav", "GPSIon", "GPSUtc", "GLONav", "GALNav", "BDSNav", "QZSNav")
_STREAM_LINE = re.compile(
    r"^ *(?:SBF|NMEA)Output, *(Stream\d+), *(\w+), *([\w+]*), *(\w+)", re.MULTILINE | re.IGNORECASE | re.ASCII
)


@dataclass(frozen=True)
class _Kind:
    """SBF and NMEA each have their own ten streams, and their own commands for them."""

    name: str
    get: str
    set: str
    once: str


_SBF, _NMEA = _Kind("SBF", "gso", "sso", "esoc"), _Kind("NMEA", "gno", "sno", "enoc")


@dataclass(frozen=True)
class _Stream:
    port: str = "none"
    messages: tuple[str, ...] = ()
    interval: str = "off"


class SeptentrioDialect(Dialect):
    outputs = {
        name: Output(name, _TYPICAL_SIZES.get(name, 60), name in blocks.PERIODIC or name in blocks.STATUS, (name,))
        for name in blocks.NUMBERS
    } | {name: sentence(name, f"PSSN,{name}", f"PTNL,{name}", periodic=name != "ALM") for name in _SENTENCES}
    presets = {  # noqa: RUF012
        "raw": dict.fromkeys(("MeasEpoch", "EndOfMeas", "PVTGeodetic", "ChannelStatus", "ReceiverTime"), "1s")
        | dict.fromkeys(("GPSRawCA", *_NAVIGATION_BLOCKS, "ReceiverSetup"), "on-change"),
        "position": dict.fromkeys(("PVTGeodetic", "PosCovGeodetic", "DOP", "ChannelStatus", "ReceiverTime"), "1s"),
    }
    observation_outputs = "MeasEpoch"

    def check_rate(self, output: Output, rate: Rate) -> None:
        periods_ms = list(INTERVALS) if output.periodic or output.is_nmea else []
        if output.name in blocks.STATUS:
            periods_ms = [period_ms for period_ms in periods_ms if period_ms >= 1000]
        named = [ON_CHANGE, OFF] if output.name in blocks.PASSING else [ON_CHANGE, ONCE, OFF]
        if rate not in named and rate.period_ms not in periods_ms:
            refuse_rate(output, rate, periods_ms, named)

    def check_options(self, request: Request) -> None:
        super().check_options(replace(request, login=None))
        if request.login and not re.fullmatch(r"[\w.@-]{1,16}", request.login.user, re.ASCII):
            raise UsageError("the user name must be 1 to 16 letters, digits or . _ @ -")
        if request.login and not re.fullmatch(r"[ -~]{1,64}", request.login.password):
            raise UsageError("the password must be one line of 1 to 64 printable ASCII characters")

    def identify(self, request: Request) -> Script:
        port = yield from _enter(request.login)
        yield _command(f"esoc, {port}, ReceiverSetup")

    def refresh(self, request: Request) -> Script:
        port = yield from _enter(request.login)
        # One request each: a model that lacks a system refuses any list that names it.
        for name in ("ReceiverSetup", *filter(request.allows, _NAVIGATION_BLOCKS)):
            yield _command(f"esoc, {port}, {name}")

    def configure(self, request: Request) -> Script:
        port = yield from _enter(request.login)
        # Every stream is planned before any is set, so that a lack of streams changes nothing.
        commands = []
        for kind in (_SBF, _NMEA):
            wanted = {
                name: rate for name, rate in request.outputs.items() if self.outputs[name].is_nmea == (kind is _NMEA)
            }
            if not (wanted or request.replace):
                continue
            listing = yield _command(kind.get, essential=True, rehearsal=_FACTORY_STREAMS)
            if any(rate != OFF for rate in wanted.values()):
                commands.append(_command(f"sdio, {port}, , +{kind.name}"))
            commands += _stream_commands(kind, port, _parse_streams(listing.text), wanted, request.replace)
            if once := [name for name, rate in wanted.items() if rate == ONCE]:
                commands.append(_command(f"{kind.once}, {port}, {'+'.join(once)}", *once))
        for command in commands:  # noqa: UP028 - a list cannot be sent the replies
            yield command
        if request.nvram:
            yield _command("eccf, Current, Boot", timeout_s=10)


_FACTORY_STREAMS = "\n".join(f"SBFOutput, {stream}, none, none, off" for stream in STREAMS)


def _enter(login: Login | None) -> Generator[Command, Reply, str]:
    """Force command mode and learn our port, anew each time: a TCP client may get any of eight."""
    escape = f"\r{replies.ESCAPE}\r\r".encode()
    prompt = yield Command(escape, replies.ESCAPE, replies.port_answer, timeout_s=1.5, essential=True, rehearsal="COM1")
    if login:
        password = login.password.translate(str.maketrans(PASSWORD_ESCAPES))
        command = _command(
            f"login, {login.user}, " + (f'"{password}"' if " " in password else password), essential=True
        )
        yield replace(command, label=f"login, {login.user}, (hidden)")
    return prompt.text


def _parse_streams(listing: str) -> dict[str, _Stream]:
    return {
        name.capitalize(): _Stream(
            port, tuple(word for word in messages.split("+") if word not in ("", "none")), interval
        )
        for name, port, messages, interval in _STREAM_LINE.findall(listing)
    }


def _stream_commands(
    kind: _Kind, port: str, streams: Mapping[str, _Stream], wanted: Mapping[str, Rate], replacing: bool
) -> list[Command]:
    scheduled = {name: rate for name, rate in wanted.items() if rate != ONCE}
    ours = {name: stream for name, stream in streams.items() if stream.port.upper() == port}
    moved = {name.lower() for name in scheduled}
    plan = {
        name: replace(
            stream, messages=tuple(each for each in stream.messages if not replacing and each.lower() not in moved)
        )
        for name, stream in ours.items()
    }
    by_interval: dict[str, tuple[str, ...]] = {}
    for message, rate in scheduled.items():
        if rate != OFF:
            interval = INTERVALS.get(rate.period_ms, "OnChange")
            by_interval[interval] = (*by_interval.get(interval, ()), message)
    spare = [name for name, stream in plan.items() if not stream.messages and stream.interval not in by_interval]
    spare += [name for name, stream in streams.items() if stream.port.lower() == "none"]
    for interval, messages in by_interval.items():
        name = next((name for name, stream in plan.items() if stream.interval == interval), None)
        if name is None and not spare:
            owners = ", ".join(sorted({stream.port for stream in streams.values()})) or "an unreadable list"
            raise CommandError(
                f"no {kind.name} stream is free for {messages[0]} (in use by {owners}): free one, or use fewer rates"
            )
        name = name or spare.pop(0)
        plan[name] = _Stream(port, plan.get(name, _Stream()).messages + messages, interval)
    return [
        _set_stream(kind, name, stream, scheduled)
        for name, stream in plan.items()
        if stream != ours.get(name) or any(message in scheduled for message in stream.messages)
    ]


def _set_stream(kind: _Kind, name: str, stream: _Stream, scheduled: Mapping[str, Rate]) -> Command:
    if not stream.messages:
        return _command(f"{kind.set}, {name}, none, none, off")
    text = f"{kind.set}, {name}, {stream.port}, {'+'.join(stream.messages)}, {stream.interval}"
    return _command(text, *(message for message in stream.messages if message in scheduled))


def _command(text: str, *outputs: str, essential: bool = False, rehearsal: str = "", timeout_s: float = 2) -> Command:
    answer = partial(replies.answer, text)
    return Command(text.encode() + b"\r\n", text, answer, outputs, timeout_s, essential=essential, rehearsal=rehearsal)

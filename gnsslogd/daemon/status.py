"""What `status --json` prints for a receiver: its state and figures, and each problem as a sentence with its remedy."""

import time
from collections.abc import Iterator
from typing import Any

import msgspec

from gnsslogd.archive.writer import Writer
from gnsslogd.daemon.intake import NEVER
from gnsslogd.daemon.receiver import Receiver
from gnsslogd.daemon.summary import satellites
from gnsslogd.model.gpstime import ROLLOVER_WEEKS, WEEK_MS, from_unix, gps_text
from gnsslogd.model.records import Epoch, gps_ms_of
from gnsslogd.model.setting_values import tcp_address
from gnsslogd.model.signals import SYSTEMS
from gnsslogd.model.units import duration_text, size_text
from gnsslogd.protocols.families import advice_on, family_heard
from gnsslogd.protocols.nmea.outputs import SENT_IN_GROUPS

STATES = ("logging", "absent", "silent", "garbled", "not-writing")

_STALL_S = 5.0
_NO_FIX_S = 300.0  # Longer than a cold start.
_FULL_LINE = 0.9
_FEW_DAYS = 3


def state_of(receiver: Receiver, writer: Writer) -> str:
    return "not-writing" if _disk_problem(receiver, writer) else receiver.line_state


def describe(receiver: Receiver, writer: Writer, state_s: float) -> dict[str, Any]:
    settings, intake, summary = receiver.settings, receiver.intake, receiver.summary
    counts, latest, identity = intake.counts, summary.latest(), summary.identity
    channel = receiver.recorder.channel if receiver.recorder else None
    family, gps_ms, sky = settings.family or family_heard(counts.wires), gps_ms_of(latest), satellites(latest)
    baud = receiver.link.baud if receiver.link else None
    tracked = [each.sv[0] for each in sky if each.cn0_dbhz or each.used]
    outputs = outputs_of(receiver)
    description = {
        "state": state_of(receiver, writer),
        "state_s": round(state_s, 1),
        "problems": list(problems(receiver, writer, outputs)),
        "warnings": list(_warnings(receiver, writer, latest)),
        "port": settings.port,
        "nmea_cable_of": settings.nmea_cable_of,
        "baud": baud,
        "family": family.name if family else None,
        "identity": identity and {name: getattr(identity, name) for name in ("vendor", "model", "serial", "firmware")},
        "gps_time": None if gps_ms is None else gps_text(gps_ms),
        **{
            name: getattr(latest, name)
            for name in ("week", "tow", "utc", "time_of_day", "fix", "accuracy", "attitude", "health")
        },
        "satellites": {name: tracked.count(letter) for letter, name in SYSTEMS.items() if letter in tracked},
        "sky": sky,
        "outputs": outputs,
        "bytes": intake.size,
        "frames": counts.frames,
        "noise_bytes": counts.noise_bytes,
        "invalid_frames": counts.invalid_frames,
        "unknown_frames": counts.unknown_frames,
        "decoder_faults": counts.decoder_faults,
        "epochs": summary.epochs,
        "gaps": summary.gaps,
        "missing_epochs": summary.missing_epochs,
        "dropped_bytes": channel.dropped_bytes if channel else 0,
        "queued_bytes": channel.queued_bytes if channel else 0,
        "last_frame_age_s": None if intake.last_frame == NEVER else round(time.monotonic() - intake.last_frame, 1),
        "bytes_per_s": round(receiver.bytes_per_s),
        "line_use": _line_use(receiver),
        "file": str(channel.path) if channel and channel.path else None,
        "relay": receiver.relay and {"address": str(receiver.relay.address), "clients": len(receiver.relay.clients)},
        "events": list(summary.events),
    }
    plain: dict[str, Any] = msgspec.to_builtins(description)
    return plain


def outputs_of(receiver: Receiver) -> dict[str, dict[str, Any]]:
    """Those that were asked for, then whatever else arrives at a steady rate."""
    keeper, now = receiver.keeper, time.monotonic()
    outputs = keeper.listing() if keeper else {}
    listed = {each for name in outputs for each in keeper.dialect.outputs[name].arrives_as} if keeper else set()
    for name, arrivals in sorted(receiver.meter.messages.items()):
        is_data = not receiver.intake.counts.messages[name].is_reply
        if is_data and name not in listed and (period_s := arrivals.period_s(name in SENT_IN_GROUPS, now)):
            outputs[name] = {"observed_s": period_s, "count": arrivals.frames}
    return outputs


def problems(receiver: Receiver, writer: Writer, outputs: dict[str, dict[str, Any]]) -> Iterator[str]:
    """Any of these makes the receiver unhealthy."""
    if disk := _disk_problem(receiver, writer):
        yield disk
    elif receiver.recorder and receiver.recorder.channel.decoded_paused:
        free = size_text(writer.free_bytes or 0)
        yield f"only {free} is free, so decoded logs are paused: free space, or set keep or max_size"
    if line := line_problem(receiver):
        yield line
    if receiver.line_state == "absent":
        return
    if receiver.keeper and not receiver.keeper.works_regardless:
        yield from receiver.keeper.failures
    if receiver.line_state != "logging":
        return
    yield from output_problems(receiver, outputs)
    no_fix_since, gps_ms = receiver.summary.no_fix_since, gps_ms_of(receiver.summary.newest)
    if no_fix_since and time.monotonic() - no_fix_since > _NO_FIX_S:
        yield f"no fix for {duration_text(time.monotonic() - no_fix_since)}: check the antenna, its cable and its view"
    if gps_ms is not None:
        rollovers, rest_ms = divmod(from_unix(time.time()) - gps_ms + WEEK_MS, ROLLOVER_WEEKS * WEEK_MS)
        if rollovers > 0 and rest_ms <= 2 * WEEK_MS:
            yield f"the receiver's date is {rollovers * ROLLOVER_WEEKS} weeks behind: set earliest_date"


def line_problem(receiver: Receiver) -> str | None:
    settings, state = receiver.settings, receiver.line_state
    if state == "absent":
        return receiver.port_problem or f"{settings.port} is being opened"
    if receiver.holder_problem or state == "logging":
        return receiver.holder_problem
    if state == "silent":
        if receiver.keeper is None:
            return "the port is open but no bytes arrive: check power and cable, or set family and outputs"
        if not receiver.keeper.wishes.wanted.outputs:
            return "the port is open but no data arrives: check power and cable, and name some outputs or a preset"
        return "the port is open but no data arrives: check the receiver's power, its cable and the baud rate"
    if tcp_address(settings.port):
        return "bytes but no frames: is this the receiver's data port?"
    if settings.baud is None:
        return f"bytes but no frames: searching for the baud rate, now at {receiver.search.baud}"
    factory = settings.family.factory_baud if settings.family else settings.baud
    return (
        f'bytes but no frames: is the baud rate {factory}? The port is set to {settings.baud}; baud = "auto" finds it'
    )


def output_problems(receiver: Receiver, outputs: dict[str, dict[str, Any]]) -> Iterator[str]:
    keeper = receiver.keeper
    if keeper is None:
        return
    missing = [name for name, output in outputs.items() if output.get("verdict") == "missing"]
    sentences = [name for name in missing if keeper.dialect.outputs[name].is_nmea]
    if sentences and keeper.dialect.nmea_on_other_cable:
        missing = [name for name in missing if name not in sentences]
        remedy = "check that cable" if keeper.watch.nmea_meter else "connect it and set nmea_port"
        yield f"{', '.join(sentences)} not arriving: most likely NMEA leaves by the receiver's other cable; {remedy}"
    if missing:
        yield f"{', '.join(missing)} asked for but not arriving: check that this model and its licence have it"
    for name, output in outputs.items():
        if output.get("verdict") == "wrong-rate":
            yield (
                f"{name} arrives every {output['observed_s']:g}s, not {output['requested']}: "
                "check the line's load and the receiver's licence"
            )


def _disk_problem(receiver: Receiver, writer: Writer) -> str | None:
    channel = receiver.recorder.channel if receiver.recorder else None
    if channel is None or not (channel.error or writer.stalled_s() > _STALL_S):
        return None
    cause = channel.error or "the disk does not respond"
    fate = f"{size_text(channel.dropped_bytes)} is lost" if channel.dropped_bytes else "nothing is lost yet"
    return (
        f"cannot write to {writer.storage.directory} ({cause}): mend the disk or its permissions; "
        f"{size_text(channel.queued_bytes)} waits in memory and {fate}"
    )


def _line_use(receiver: Receiver) -> float | None:
    baud = receiver.link.baud if receiver.link else None
    return round(receiver.bytes_per_s * 10 / baud, 3) if baud else None


def _warnings(receiver: Receiver, writer: Writer, latest: Epoch) -> Iterator[str]:
    """Worth knowing, but the receiver counts as healthy."""
    counts, channel = receiver.intake.counts, receiver.recorder.channel if receiver.recorder else None
    yield from advice_on(counts.messages)
    if receiver.keeper and receiver.keeper.works_regardless:
        yield from receiver.keeper.failures
    if overload := receiver.overload_warning():
        yield overload
    elif _FULL_LINE < (use := _line_use(receiver) or 0) < 1.1:  # Beyond that, the port ignores its baud rate.
        yield f"the line is {use:.0%} full: raise the baud rate or ask for less"
    if latest.fix and latest.fix.quality == "none":
        yield "no fix" + (f": {latest.fix.failure}" if latest.fix.failure else " yet")
    if latest.health and latest.health.errors:
        yield f"the receiver reports errors: {', '.join(latest.health.errors)}"
    if latest.health and (latest.health.spoofing or latest.health.interference):
        yield f"the receiver reports {'spoofing' if latest.health.spoofing else 'radio interference'}"
    if counts.decoder_faults:
        yield f"a decoder failed {counts.decoder_faults} times: the raw log is whole; please report it with that log"
    if channel and channel.dropped_bytes and not channel.error:
        yield f"{size_text(channel.dropped_bytes)} was lost while the disk failed"
    storage, days_left = writer.storage, writer.days_left()
    if days_left is not None and days_left < _FEW_DAYS and storage.keep_ms is None and storage.max_size is None:
        yield f"the disk will be full in {days_left} days: free space, or set keep or max_size"

"""Finds what would go wrong with some settings on this machine, without opening a port or changing a file."""

import os
import shutil
import socket
import ssl
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from gnsslogd.archive import retention
from gnsslogd.archive.locks import is_locked
from gnsslogd.archive.writer import LOCK_NAME
from gnsslogd.errors import GnsslogdError
from gnsslogd.host.mounts import Mounts
from gnsslogd.host.unit import Unit, installed_unit
from gnsslogd.model.gpstime import from_unix
from gnsslogd.model.rates import OFF
from gnsslogd.model.text import counted
from gnsslogd.model.units import size_text
from gnsslogd.ports import holders, serial_link
from gnsslogd.ports.caster_link import tls_reason
from gnsslogd.protocols.dialect import Sharing
from gnsslogd.servers import control_client
from gnsslogd.servers.control import socket_path, unusable_socket
from gnsslogd.servers.listener import cannot_listen
from gnsslogd.settings.logins import Server
from gnsslogd.settings.schema import ReceiverSettings, Settings, Storage
from gnsslogd.settings.values import Address, tcp_address

_UNSTABLE_NAMES = ("/dev/ttyUSB", "/dev/ttyACM")
_MOST_FILES_LISTED = 20


class Finding(NamedTuple):
    level: Literal["ok", "warning", "problem"]
    subject: str
    message: str


def check(settings: Settings) -> Iterator[Finding]:
    unit = None
    try:
        unit = _unit_for(settings)
    except GnsslogdError as error:
        yield Finding("warning", "service", f"its sandbox is not checked ({error}): run this check as root too")
    if unit:
        yield from _service(unit, settings)
    path = socket_path(settings)
    try:
        running = control_client.status(settings.socket)
    except GnsslogdError:
        running = None
    daemon_pid, directory = running.pid if running else None, settings.storage.directory
    if is_locked(directory / LOCK_NAME) and not (
        running and directory.resolve() == Path(running.disk.directory).resolve()
    ):
        yield Finding(
            "problem", "storage", f"another gnsslogd is using {directory}: stop it, or choose another directory"
        )
    if daemon_pid:
        yield Finding("ok", "daemon", f"running (pid {daemon_pid}); what it holds is not counted against it")
    elif problem := _unusable_socket(path, unit if settings.socket else None):
        yield Finding("problem", "socket", problem)
    yield from _storage(settings.storage, unit)
    yield from _retention(settings)
    for receiver in settings.receivers.values():
        yield from _port(receiver.name, receiver.port, daemon_pid, unit)
        yield from _outputs(receiver, has_nmea_cable=settings.other_cable_of(receiver.name) is not None)
        yield from _corrections(receiver, settings, daemon_pid, unit)
        yield from _casters(receiver)
        yield from _rinex(receiver, settings.storage)
        if receiver.relay and not daemon_pid:
            yield from _listening(receiver.name, "relay", receiver.relay)
    if settings.metrics and not daemon_pid:
        yield from _listening("metrics", "metrics server", settings.metrics)
    if settings.caster:
        yield from _own_caster(settings.caster, is_running=bool(daemon_pid))
    if settings.web:
        yield from _web(settings.web, is_running=bool(daemon_pid))
    for secret in _secret_files(settings):
        if secret.stat().st_mode & 0o004:
            yield Finding("warning", "password", f"everyone can read {secret}: chmod o-r it")


def _secret_files(settings: Settings) -> list[Path]:
    paths = [path for receiver in settings.receivers.values() for path in receiver.secret_files()]
    paths += [each.password_file for each in (settings.caster, settings.web) if each and each.password_file]
    return list(dict.fromkeys(paths))


def _unit_for(settings: Settings) -> Unit | None:
    unit = installed_unit()
    return unit if unit and settings.path and unit.would_run(settings.path) else None


def _service(unit: Unit, settings: Settings) -> Iterator[Finding]:
    yield Finding("ok", "service", "installed; paths and ports are checked against its sandbox")
    if unit.is_outdated:
        yield Finding("warning", "service", "systemd has not read its latest changes: run sudo systemctl daemon-reload")
    yield from (Finding("problem", "service", why) for why in unit.cannot_start())
    ca_files = (caster.ca_file for receiver in settings.receivers.values() for caster in receiver.casters())
    for path in dict.fromkeys((settings.path, *_secret_files(settings), *ca_files)):
        if path and (why := unit.hides(path)):
            yield Finding("problem", "service", f"it cannot read {path}, because {why}")


def _unusable_socket(path: Path, unit: Unit | None) -> str | None:
    is_made_by_systemd = path == control_client.SYSTEM_SOCKET
    return unusable_socket(path) or (None if is_made_by_systemd else _unwritable(path.parent, unit))


def _existing_part(folder: Path) -> Path:
    return next(each for each in (folder, *folder.absolute().parents) if os.path.exists(each))  # noqa: PTH110


def _unwritable(folder: Path, unit: Unit | None) -> str | None:
    if unit and (why := unit.denies_writing(folder)):
        return why
    if unit and unit.makes(folder):
        return None
    existing = _existing_part(folder)
    if not existing.is_dir():
        return f"{existing} is not a folder: choose another path"
    if not os.access(existing, os.W_OK | os.X_OK):
        return f"no permission to write in {existing}, or it is read-only: change its owner, or choose another path"
    return None


def _storage(storage: Storage, unit: Unit | None) -> Iterator[Finding]:
    mounts, folder = Mounts.of(), Path(os.path.realpath(storage.directory))
    if unit and (why := unit.holds_on_to_disk(folder)):
        yield Finding("warning", "storage", why)
    # The disk comes first: changing the owner of an empty mount point would send the logs to the wrong disk.
    if (
        problem := mounts.unplugged_disk(folder)
        or mounts.unmounted_disk(folder)
        or _unwritable(storage.directory, unit)
    ):
        yield Finding("problem", "storage", problem)
        return
    free = shutil.disk_usage(_existing_part(storage.directory)).free
    if free < storage.min_free:
        yield Finding(
            "problem", "storage", f"only {size_text(free)} is free, less than min_free: decoded logs would pause"
        )
    else:
        yield Finding("ok", "storage", f"{storage.directory} is writable, with {size_text(free)} free")


def _retention(settings: Settings) -> Iterator[Finding]:
    storage, host_ms = settings.storage, from_unix(time.time())
    if storage.keep_ms is None and storage.max_size is None:
        return
    # No receiver is asked, so this supposes that they agree with the host's clock.
    expired = retention.files_to_delete(storage, dict.fromkeys(settings.receivers, host_ms), host_ms)
    total = size_text(sum(each.size for each in expired))
    yield Finding(
        "warning" if expired else "ok", "retention", f"{counted(len(expired), 'file')} ({total}) would be deleted now"
    )
    for each in expired[:_MOST_FILES_LISTED]:
        yield Finding("warning", "retention", f"{each.setting} would delete {each.path}")
    if len(expired) > _MOST_FILES_LISTED:
        yield Finding("warning", "retention", f"and so on, up to {expired[-1].path}")


def _port(name: str, port: str, daemon_pid: int | None, unit: Unit | None) -> Iterator[Finding]:
    if "://" in port:
        yield Finding("ok", name, f"{port} is not tried, since a connection could displace another client")
    elif problem := (unit and unit.denies_port(Path(port))) or serial_link.unusable(port):
        yield Finding("problem", name, problem)
    elif found := [holder for holder in holders.holders_of(port) if holder.pid != daemon_pid]:
        yield Finding("problem", name, holders.held_by(found))
    else:
        yield Finding("ok", name, f"{port} can be opened")
    if port.startswith(_UNSTABLE_NAMES):
        yield Finding(
            "warning", name, f"{port} may get another number after a replug: use its name in /dev/serial/by-id/"
        )


def _corrections(
    rover: ReceiverSettings, settings: Settings, daemon_pid: int | None, unit: Unit | None
) -> Iterator[Finding]:
    if rover.corrections is None:
        return
    dialect, port = rover.family and rover.family.dialect, rover.corrections.port
    if why := rover.why_no_corrections():
        yield Finding("problem", rover.name, f"corrections: {why}")
    elif port and port not in (each.port for each in settings.receivers.values()):
        yield from _port(rover.name, port, daemon_pid, unit)
    elif dialect and not port and dialect.corrections is Sharing.IN_TURNS:
        yield Finding(
            "ok", rover.name, "corrections and commands take turns on this port; a second port avoids the pauses"
        )
    elif dialect and not port and dialect.corrections is Sharing.UNKNOWN:
        yield Finding(
            "warning",
            rover.name,
            "it is not known that this family takes corrections on its command port: if not, set port",
        )


def _casters(receiver: ReceiverSettings) -> Iterator[Finding]:
    for caster in receiver.casters():
        if caster.mount.password and not caster.password_file:
            yield Finding(
                "warning", receiver.name, f"the password for {caster.mount} is in the configuration: use password_file"
            )
        try:
            if caster.ca_file:
                ssl.create_default_context(cafile=caster.ca_file)
        except OSError as error:
            yield Finding("problem", receiver.name, f"cannot use ca_file {caster.ca_file}: {tls_reason(error)}")
    base, outputs = receiver.base, receiver.request.outputs
    if base and not base.msm and outputs and not any(name.startswith(("RTCM", "MSM")) for name in outputs):
        yield Finding(
            "warning",
            receiver.name,
            'base: no RTCM is asked of the receiver: set messages = "msm7", '
            'or for a Septentrio or a u-blox preset = "base"',
        )


def _rinex(receiver: ReceiverSettings, storage: Storage) -> Iterator[Finding]:
    if receiver.rinex and storage.rotate_ms > 4 * receiver.rinex.period_ms:
        yield Finding(
            "warning", receiver.name, "each RINEX period reads its whole raw log: set rotate nearer to period"
        )


def _own_caster(caster: Server, is_running: bool) -> Iterator[Finding]:
    yield from () if is_running else _listening("caster", "caster", caster.listen)
    if not (caster.user or caster.listen.is_loopback):
        yield Finding(
            "warning", "caster", f"everyone who can reach {caster.listen} gets the corrections: there is no login"
        )


def _web(web: Server, is_running: bool) -> Iterator[Finding]:
    yield from () if is_running else _listening("web", "web server", web.listen)
    if not (web.user or web.listen.is_loopback):
        yield Finding(
            "warning", "web", f"everyone who can reach {web.listen} sees the position and the logs: there is no login"
        )


def _outputs(receiver: ReceiverSettings, has_nmea_cable: bool) -> Iterator[Finding]:
    dialect, outputs = receiver.family and receiver.family.dialect, receiver.request.outputs
    if not dialect:
        return
    is_limited = not (tcp_address(receiver.port) or serial_link.ignores_baud(receiver.port))
    if receiver.baud and is_limited and (warning := dialect.overload_warning(outputs, receiver.baud)):
        yield Finding("warning", receiver.name, warning)
    wants_nmea = any(dialect.outputs[name].is_nmea and rate != OFF for name, rate in outputs.items())
    if wants_nmea and dialect.nmea_on_other_cable and not has_nmea_cable:
        yield Finding(
            "warning", receiver.name, "from the factory, NMEA leaves by this receiver's other cable: set nmea_port"
        )


def _listening(subject: str, purpose: str, address: Address) -> Iterator[Finding]:
    try:
        socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET).close()
    except OSError as error:
        yield Finding("problem", subject, cannot_listen(purpose, address, error))

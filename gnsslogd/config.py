"""The settings, read and validated. Every error names the file, the key and what is allowed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from pathlib import Path
from typing import Any

from gnsslogd.errors import UsageError, naming
from gnsslogd.model import setting_values as values
from gnsslogd.model.quantities import parse_duration_ms, parse_size
from gnsslogd.model.setting_values import Address
from gnsslogd.model.text import quoted
from gnsslogd.protocols.dialect import Login, Request
from gnsslogd.protocols.families import FAMILIES, dialect_of, family_named
from gnsslogd.protocols.family import Family
from gnsslogd.toml_file import Table, parse_toml, read_text, read_toml_text

DEFAULT_PATH = Path("/etc/gnsslogd/gnsslogd.toml")
NMEA_CABLE_SUFFIX = "-nmea"
MOST_RECEIVERS = 64

_RECEIVER_KEYS = (
    *("port", "baud", "family", "outputs", "preset", "timeout", "decoded", "relay", "nmea_port", "earliest_date"),
    *("replace", "local_zone", "user", "password_file", "station"),
)


@dataclass(frozen=True)
class Storage:
    directory: Path = Path("/var/lib/gnsslogd")
    rotate_ms: int = 3_600_000
    compress: bool = True
    sync_ms: int = 10_000
    min_free: int = 200_000_000
    keep_ms: int | None = None
    max_size: int | None = None


@dataclass(frozen=True)
class Station:
    marker: str | None = None
    marker_number: str | None = None
    country: str | None = None
    observer: str | None = None
    agency: str | None = None
    antenna: str | None = None
    antenna_serial: str | None = None
    radome: str | None = None
    antenna_height_m: float | None = None


@dataclass(frozen=True)
class ReceiverSettings:
    name: str
    port: str
    baud: int | None = None  # None: find it.
    family: Family | None = None
    request: Request = field(default_factory=Request)
    timeout_ms: int = 30_000
    decoded_ms: int | None = 0  # 0: every epoch. None: no decoded log.
    relay: Address | None = None
    earliest_date: date | None = None
    user: str | None = None
    password_file: Path | None = None
    station: Station = Station()
    nmea_cable_of: str | None = None
    likely_baud: int | None = None

    def with_login(self) -> "ReceiverSettings":
        """Reads the password, which commands that only look at the settings have no right to."""
        if self.user is None or self.password_file is None:
            return self
        with naming(f"receivers.{self.name}.password_file"):
            request = replace(self.request, login=Login(self.user, read_text(self.password_file).strip("\r\n")))
            dialect_of(self.family).check_options(request)
        return replace(self, request=request)


@dataclass(frozen=True)
class Settings:
    receivers: Mapping[str, ReceiverSettings] = field(default_factory=dict)
    storage: Storage = Storage()
    socket: Path | None = None
    metrics: Address | None = None
    path: Path | None = None

    def with_logins(self) -> "Settings":
        with naming(str(self.path)):
            return replace(self, receivers={name: each.with_login() for name, each in self.receivers.items()})

    def with_receivers_required(self) -> "Settings":
        if not self.receivers:
            raise UsageError(
                f"{self.path}: receivers: there are none. Add [receivers.NAME] with a port; see gnsslogd probe"
            )
        return self

    def with_ports(self, ports: list[str]) -> "Settings":
        """Adds receivers that are only listened to, named after their ports."""
        receivers = dict(self.receivers)
        for port in map(values.parse_port, ports):
            name = values.name_for_port(port)
            while name in receivers:
                name += f"-{len(receivers) + 1}"
            receivers[name] = ReceiverSettings(name, port)
        _check_distinct(receivers)
        return replace(self, receivers=receivers)


def load(path: Path) -> Settings:
    return parse(read_toml_text(path), path)


def parse(text: str, path: Path) -> Settings:
    with naming(str(path)):
        root = Table(parse_toml(text), "", ("storage", "control", "metrics", "receivers"))
        folder = path.absolute().parent
        return Settings(
            _receivers(root.table("receivers", None), folder),
            _storage(root, folder),
            root.table("control", ("socket",)).text("socket", lambda value: _path(value, folder)),
            root.table("metrics", ("listen",)).text("listen", values.parse_listen_address),
            path.absolute(),
        )


def _path(text: str, folder: Path) -> Path:
    if not text or not text.isprintable() or text.startswith("~"):
        raise UsageError(f"{quoted(text)} is not a path. Allowed: an absolute one, or one relative to this file")
    return folder / text


def _given(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _storage(root: Table, folder: Path) -> Storage:
    table = root.table("storage", ("directory", "rotate", "compress", "sync", "min_free", "keep", "max_size"))
    return Storage(
        **_given(
            directory=table.text("directory", lambda value: _path(value, folder)),
            rotate_ms=table.text("rotate", values.parse_rotation_ms),
            compress=table.text("compress", values.parse_boolean),
            sync_ms=table.text("sync", parse_duration_ms),
            min_free=table.text("min_free", parse_size),
            keep_ms=table.text("keep", values.parse_retention_ms),
            max_size=table.text("max_size", values.parse_size_limit),
        )
    )


def _receivers(tables: Table, folder: Path) -> dict[str, ReceiverSettings]:
    if len(tables.content) > MOST_RECEIVERS:
        raise UsageError(f"receivers: there are {len(tables.content)}, and the limit is {MOST_RECEIVERS}")
    receivers: dict[str, ReceiverSettings] = {}
    for name in tables.content:
        with naming("receivers"):
            values.check_receiver_name(name)
            if name in _RECEIVER_KEYS and not isinstance(tables.content[name], dict):
                raise UsageError(f"{quoted(name)} belongs under a receiver's name, such as [receivers.roof]")
        table = tables.table(name, _RECEIVER_KEYS)
        receiver = _receiver(name, table, folder)
        for each in (receiver, *_nmea_cable(receiver, table)):
            if each.name.lower() in map(str.lower, receivers):
                raise UsageError(f"receivers: two are named {quoted(each.name)}, and would share a folder")
            receivers[each.name] = each
    _check_distinct(receivers)
    return receivers


def _receiver(name: str, table: Table, folder: Path) -> ReceiverSettings:
    port = table.text("port", values.parse_port)
    if port is None:
        raise UsageError(f'{table.name}.port: missing. Allowed: a device like "/dev/ttyUSB0", or "tcp://host:port"')
    family = table.text("family", family_named)
    receiver = ReceiverSettings(
        name,
        port,
        table.text("baud", values.parse_baud),
        family,
        _request(table, family),
        relay=table.text("relay", values.parse_listen_address),
        earliest_date=table.text("earliest_date", values.parse_date),
        user=table.text("user", str),
        password_file=table.text("password_file", lambda value: _path(value, folder)),
        station=_station(table),
        **_given(timeout_ms=table.text("timeout", parse_duration_ms)),
    )
    if (receiver.user is None) != (receiver.password_file is None):
        raise UsageError(f"{table.name}: user and password_file go together")
    table.text("user", lambda user: dialect_of(family).check_options(Request(login=Login(user, "unread"))))
    if "decoded" in table.content:
        receiver = replace(receiver, decoded_ms=table.text("decoded", values.parse_thinning_ms))
    return receiver


def _request(table: Table, family: Family | None) -> Request:
    outputs = table.text("preset", lambda preset: dialect_of(family).parse_outputs([], preset)) or {}
    wanted = table.table("outputs", None).content
    if wanted:
        with naming(f"{table.name}.outputs"):
            outputs |= dialect_of(family).parse_outputs((name, str(rate)) for name, rate in wanted.items())
    replacing = table.text("replace", lambda text: values.parse_boolean(text) and bool(dialect_of(family)))
    request = Request(outputs, bool(replacing), zone_minutes=table.text("local_zone", values.parse_zone_minutes))
    table.text("local_zone", lambda _: dialect_of(family).check_options(request))
    return request


def _nmea_cable(main: ReceiverSettings, table: Table) -> list[ReceiverSettings]:
    port = table.text("nmea_port", values.parse_port)
    if port is None:
        return []
    if not (main.family and main.family.dialect and main.family.dialect.nmea_on_other_cable):
        allowed = ", ".join(
            name for name, each in FAMILIES.items() if each.dialect and each.dialect.nmea_on_other_cable
        )
        raise UsageError(f"{table.name}.nmea_port: allowed only with family {allowed}")
    cable = ReceiverSettings(main.name + NMEA_CABLE_SUFFIX, port, family=FAMILIES["nmea"], nmea_cable_of=main.name)
    shared = {name: getattr(main, name) for name in ("timeout_ms", "decoded_ms", "earliest_date")}
    return [replace(cable, likely_baud=main.baud or main.family.factory_baud, **shared)]


def _station(receiver: Table) -> Station:
    keys = tuple(each.name for each in fields(Station))
    table = receiver.table("station", keys)
    readers: dict[str, Callable[[str], Any]] = {
        "antenna_height_m": values.parse_height_m,
        "country": values.parse_country,
    }
    return Station(**{key: table.text(key, readers.get(key, str)) for key in keys})


def _check_distinct(receivers: Mapping[str, ReceiverSettings]) -> None:
    owners: dict[object, str] = {}
    for name, receiver in receivers.items():
        for key, value in (("port", receiver.port), ("relay", receiver.relay)):
            if value and (owner := owners.setdefault(value, name)) != name:
                raise UsageError(f"receivers.{name}.{key}: {quoted(value)} is already used by {owner}")

"""The settings, as the rest of the program sees them: checked, and in plain units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from gnsslogd.errors import UsageError, naming
from gnsslogd.model.geodesy import Vector, to_ecef
from gnsslogd.model.gpstime import DAY_MS, HOUR_MS
from gnsslogd.model.text import quoted
from gnsslogd.protocols.dialect import Login, Request, Sharing
from gnsslogd.protocols.families import dialect_of
from gnsslogd.protocols.family import Family
from gnsslogd.settings import values
from gnsslogd.settings.logins import Server
from gnsslogd.settings.rtk import Base, Caster, Corrections
from gnsslogd.settings.toml_file import read_text
from gnsslogd.settings.values import Address


@dataclass(frozen=True)
class Storage:
    directory: Path = Path("/var/lib/gnsslogd")
    rotate_ms: int = HOUR_MS
    compress: bool = True
    sync_ms: int = 10_000
    min_free: int = 200_000_000
    keep_ms: int | None = None
    max_size: int | None = None
    rinex_receivers: frozenset[str] = frozenset()  # The receivers whose raw logs wait to become RINEX.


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
    marker_type: str | None = None
    receiver_type: str | None = None
    lat_deg: float | None = None  # Of the marker, as surveyed.
    lon_deg: float | None = None
    height_m: float | None = None

    def for_another_antenna(self) -> "Station":
        return Station(
            country=self.country, observer=self.observer, agency=self.agency, receiver_type=self.receiver_type
        )

    def antenna_and_radome(self) -> tuple[str, str]:
        """The IGS writes both as one name, with the radome last."""
        model, radome = (self.antenna or "").strip(), self.radome
        name, _, last_word = model.rpartition(" ")
        if name and len(last_word) == 4 and last_word.isalpha() and last_word.isupper():
            model, radome = name.strip(), radome or last_word
        return model, (radome or ("NONE" if model else "")).upper()

    def position_m(self, above_marker_m: float = 0.0) -> Vector | None:
        if self.lat_deg is None or self.lon_deg is None or self.height_m is None:
            return None
        return to_ecef(self.lat_deg, self.lon_deg, self.height_m + above_marker_m)


@dataclass(frozen=True)
class RinexSchedule:
    period_ms: int = DAY_MS
    interval_ms: int | None = None
    hatanaka: bool = True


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
    dtr_rts: bool = True
    corrections: Corrections | None = None
    base: Base | None = None
    rinex: RinexSchedule | None = None
    corrections_of: str | None = None  # Then this is no receiver, but the source of that one's corrections.
    logged_corrections: Corrections | None = None

    def why_no_corrections(self) -> str | None:
        """Why its corrections cannot be sent where the settings say."""
        dialect = self.family.dialect if self.family else None
        if self.corrections and not self.corrections.port and dialect and dialect.corrections is Sharing.OTHER_PORT:
            return "this family cannot take them on its command port: connect another port, and name it as port"
        return None

    def secret_files(self) -> list[Path]:
        return [path for path in (self.password_file, *(each.password_file for each in self.casters())) if path]

    def casters(self) -> list[Caster]:
        source = self.corrections.caster if self.corrections else None
        return [*filter(None, [source]), *(self.base.uploads if self.base else ())]

    def with_login(self) -> "ReceiverSettings":
        """Reads the password files. Commands that only look at the settings may lack the permission to."""
        with naming(f"receivers.{self.name}"):
            logged = self.logged_corrections and self.logged_corrections.with_login()
            settings = replace(self, logged_corrections=logged, base=self.base and self.base.with_logins())
        if self.user is None or self.password_file is None:
            return settings
        with naming(f"receivers.{self.name}.password_file"):
            request = replace(self.request, login=Login(self.user, read_text(self.password_file).strip("\r\n")))
            dialect_of(self.family).check_options(request)
        return replace(settings, request=request)


@dataclass(frozen=True)
class Settings:
    receivers: Mapping[str, ReceiverSettings] = field(default_factory=dict)
    storage: Storage = Storage()
    socket: Path | None = None
    metrics: Address | None = None
    path: Path | None = None
    caster: Server | None = None
    web: Server | None = None

    def other_cable_of(self, name: str) -> str | None:
        """Where one device has two cables, the name of the other."""
        for each in self.receivers.values():
            if each.nmea_cable_of and name in (each.name, each.nmea_cable_of):
                return each.nmea_cable_of if name == each.name else each.name
        return None

    def with_logins(self) -> "Settings":
        with naming(str(self.path)):
            receivers = {name: each.with_login() for name, each in self.receivers.items()}
            caster, web = (server and server.with_login() for server in (self.caster, self.web))
            return replace(self, receivers=receivers, caster=caster, web=web)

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
        check_distinct(receivers)
        return replace(self, receivers=receivers)


def check_distinct(receivers: Mapping[str, ReceiverSettings]) -> None:
    owners: dict[object, str] = {}
    for name, receiver in receivers.items():
        # Several rovers may read one source on the network, and NMEA and corrections may share a cable.
        is_shared = receiver.corrections_of and "://" in receiver.port
        second_port = receiver.corrections and receiver.corrections.port
        is_on_nmea_cable = any(each.nmea_cable_of == name and each.port == second_port for each in receivers.values())
        for key, value in (
            ("port", None if is_shared else receiver.port),
            ("corrections.port", None if is_on_nmea_cable else second_port),
            ("relay", receiver.relay),
        ):
            if value and (owner := owners.setdefault(value, name)) != name:
                raise UsageError(f"receivers.{name}.{key}: {quoted(value)} is already used by {owner}")

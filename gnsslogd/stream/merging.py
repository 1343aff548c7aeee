"""Merges the reports of one instant into an epoch. Field by field, the most exact source that knows a value wins."""

from collections.abc import Iterable
from itertools import product
from operator import attrgetter
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import astuple, replace

from gnsslogd.model.records import Accuracy, Attitude, Epoch, Fix, Health, Integrity, Observation, Satellite, Tide
from gnsslogd.protocols.wire import Report

_Section = TypeVar("_Section", bound=Struct)
_RANK = attrgetter("rank")
_EMPTY: dict[type, Struct] = {kind: kind() for kind in (Fix, Accuracy, Attitude, Integrity, Health, Tide)}
# Some binary messages know only that a fix is differential, or RTK, where NMEA says which kind.
_REFINEMENTS = {("dgps", "sbas"), *product(("dgps", "rtk"), ("rtk-float", "rtk-fixed"))}
_INTEGRITY_LISTS = ("suspects", "detectable_errors", "residuals_m")


def merge(reports: Iterable[Report]) -> Epoch:
    """The reports are left as they are, so that an epoch can be merged again when more has arrived."""
    fix = accuracy = attitude = health = tide = None
    obs: list[Observation] = []
    sky: dict[str, Satellite] = {}
    with_integrity = []
    for report in sorted(reports, key=_RANK, reverse=True):
        if report.fix is not None:
            is_finer = fix is not None and (fix.quality, report.fix.quality) in _REFINEMENTS
            fix = _filled(fix, report.fix)
            if is_finer:
                fix.quality = report.fix.quality
        if report.obs:
            obs = _joined(obs, report.obs) if obs else report.obs
        if report.sky:
            _add_satellites(sky, report.sky)
        if report.accuracy is not None:
            accuracy = _filled(accuracy, report.accuracy)
        if report.attitude is not None:
            attitude = _filled(attitude, report.attitude)
        if report.health is not None:
            health = _filled(health, report.health)
        if report.tide is not None:
            tide = _filled(tide, report.tide)
        if report.integrity is not None:
            with_integrity.append((report.rank, report.integrity))
    if fix is not None and fix.quality == "none":
        fix = Fix("none", sats_used=fix.sats_used, failure=fix.failure)
    epoch = Epoch(fix=fix and _unless_empty(fix), obs=obs, sky=list(sky.values()))
    epoch.accuracy, epoch.health = accuracy and _unless_empty(accuracy), health and _unless_empty(health)
    epoch.attitude, epoch.tide = attitude and _unless_empty(attitude), tide and _unless_empty(tide)
    if with_integrity:
        epoch.integrity = _unless_empty(_integrity(with_integrity))
    return epoch


def _filled(better: _Section | None, worse: _Section) -> _Section:
    if better is None:
        return worse
    return type(better)(*[second if first is None else first for first, second in zip(astuple(better), astuple(worse))])  # noqa: B905


def _unless_empty(section: _Section) -> _Section | None:
    return None if section == _EMPTY[type(section)] else section


def _joined(better: list[Observation], worse: list[Observation]) -> list[Observation]:
    taken = {(each.sv, each.signal) for each in better}
    return better + [each for each in worse if (each.sv, each.signal) not in taken]


def _add_satellites(sky: dict[str, Satellite], satellites: list[Satellite]) -> None:
    for satellite in satellites:
        known = sky.get(satellite.sv)
        if known is not None:  # As `_filled` does, spelt out: a sky has many entries and few fields.
            satellite = Satellite(
                known.sv,
                satellite.elevation_deg if known.elevation_deg is None else known.elevation_deg,
                satellite.azimuth_deg if known.azimuth_deg is None else known.azimuth_deg,
                satellite.cn0_dbhz if known.cn0_dbhz is None else known.cn0_dbhz,
                satellite.used if known.used is None else known.used,
            )
        sky[satellite.sv] = satellite


def _integrity(ranked: list[tuple[int, Integrity]]) -> Integrity:
    """As for other sections, except that equally exact sources add to a list: NMEA sends an entry a sentence."""
    merged = ranked[0][1]
    for _, integrity in ranked[1:]:
        merged = _filled(merged, integrity)
    if merged.suspects or merged.detectable_errors or merged.residuals_m:
        merged = replace(merged, **{name: _best_entries(ranked, name) for name in _INTEGRITY_LISTS})
    return merged


def _best_entries(ranked: list[tuple[int, Integrity]], name: str) -> list[object] | None:
    lists = [(rank, entries) for rank, integrity in ranked if (entries := getattr(integrity, name))]
    return [entry for rank, entries in lists if rank == lists[0][0] for entry in entries] or None

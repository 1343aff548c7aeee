"""Merges the reports of one instant into an epoch.

The position comes from the most exact message that has one, and among equals from the one with the best quality. Every
other field comes from the most exact message that knows it. A message that says "no fix" counts only if none has one.
"""

from collections.abc import Iterable
from itertools import product
from operator import attrgetter
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import astuple, replace

from gnsslogd.model.records import Accuracy, Attitude, Epoch, Fix, Health, Integrity, Observation, Satellite, Tide
from gnsslogd.protocols.wire import Report
from gnsslogd.stream.sources import of_the_best_source

_Section = TypeVar("_Section", bound=Struct)
_RANK = attrgetter("rank")
_EMPTY: dict[type, Struct] = {kind: kind() for kind in (Fix, Accuracy, Attitude, Integrity, Health, Tide)}
# Some binary messages know only that a fix is differential, or RTK, where NMEA says which kind.
_REFINEMENTS = {("dgps", "sbas"), *product(("dgps", "rtk"), ("rtk-float", "rtk-fixed"))}
_MERITS: dict[str | None, int] = {
    quality: merit
    for merit, quality in enumerate(("standalone", "sbas", "dgps", "ppp", "rtk-float", "rtk", "rtk-fixed"), start=1)
}
_BINARY_RESOLUTION_DEG = 1e-7
_INTEGRITY_LISTS = ("suspects", "detectable_errors", "residuals_m")


class Merged(Struct, gc=False):
    epoch: Epoch
    superseded: list[Report]  # Those whose position, heading or observations were not taken.
    position_key: str | None
    observation_key: str | None


def has_position(report: Report) -> bool:
    return report.fix is not None and report.fix.lat_deg is not None


def positions_agree(first: Report, second: Report) -> bool:
    """Within the rounding of the coarser. True also if either has no position."""
    one, other = first.fix, second.fix
    if one is None or other is None:
        return True
    if one.lat_deg is None or one.lon_deg is None or other.lat_deg is None or other.lon_deg is None:
        return True
    tolerance_deg = 1.5 * max(first.resolution_deg, second.resolution_deg, _BINARY_RESOLUTION_DEG)
    return abs(one.lat_deg - other.lat_deg) <= tolerance_deg and abs(one.lon_deg - other.lon_deg) <= tolerance_deg


def merge(reports: Iterable[Report]) -> Merged:
    """The reports are left as they are, so that an epoch can be merged again when more has arrived."""
    ranked = sorted(reports, key=_RANK, reverse=True)
    accuracy = attitude = health = tide = observation_key = None
    heading_talker, tag_offset_s = "", 0.0
    obs: list[Observation] = []
    sky: dict[str, Satellite] = {}
    with_integrity = []
    fix, position_key, superseded = _merged_fix([report for report in ranked if report.fix is not None])
    if observed := [report for report in ranked if report.obs]:
        if len(observed) > 1:
            observed, dropped = of_the_best_source(observed)
            superseded += dropped
        obs, tag_offset_s, observation_key = _joined(observed), observed[0].tag_offset_s, observed[0].key
    for report in ranked:
        if report.sky:
            _add_satellites(sky, report.sky)
        if report.accuracy is not None:
            accuracy = filled(accuracy, report.accuracy)
        if report.attitude is not None:
            if _is_other_heading(attitude, report.attitude, report.talker, heading_talker):
                superseded.append(report)
            elif report.attitude.heading_deg is not None:
                heading_talker = report.talker
            attitude = filled(attitude, report.attitude)
        if report.health is not None:
            health = filled(health, report.health)
        if report.tide is not None:
            tide = filled(tide, report.tide)
        if report.integrity is not None:
            with_integrity.append((report.rank, report.integrity))
    epoch = Epoch(fix=fix and _unless_empty(fix), obs=obs, sky=list(sky.values()), tag_offset_s=tag_offset_s or None)
    epoch.accuracy, epoch.health = accuracy and _unless_empty(accuracy), health and _unless_empty(health)
    epoch.attitude, epoch.tide = attitude and _unless_empty(attitude), tide and _unless_empty(tide)
    if with_integrity:
        epoch.integrity = _unless_empty(_integrity(with_integrity))
    return Merged(epoch, superseded, position_key, observation_key)


def _merged_fix(ranked: list[Report]) -> tuple[Fix | None, str | None, list[Report]]:
    """The fix, the key of the report whose position it has, and the reports that gave another position."""
    positions = [report for report in ranked if has_position(report)]
    best = max(positions, key=_merit) if len(positions) > 1 else positions[0] if positions else None
    superseded = [report for report in positions if best and report is not best and not positions_agree(report, best)]
    fix = best.fix if best else None
    if best and best.talker:
        ranked = sorted(ranked, key=lambda report: report.talker not in ("", best.talker))
    last = None  # NMEA repeats the same dilutions for each system.
    for report in ranked:
        if report is best or report.fix is None or report.fix == last:
            continue
        is_other_talkers = best and best.talker and report.talker != best.talker and report in superseded
        if best and (report.fix.quality == "none" or is_other_talkers):
            continue
        is_finer = fix is not None and (fix.quality, report.fix.quality) in _REFINEMENTS
        fix, last = filled(fix, report.fix), report.fix
        if is_finer:
            fix.quality = report.fix.quality
    if fix is not None and fix.quality == "none":
        fix = Fix("none", sats_used=fix.sats_used, failure=fix.failure)
    return fix, best.key if best else None, superseded


def _merit(report: Report) -> tuple[int, int]:
    return report.rank, _MERITS.get(report.fix.quality if report.fix else None, 0)


def _is_other_heading(taken: Attitude | None, offered: Attitude, talker: str, taken_from: str) -> bool:
    if taken is None or not (talker and taken_from) or talker == taken_from:
        return False
    return None not in (taken.heading_deg, offered.heading_deg) and taken.heading_deg != offered.heading_deg


def filled(better: _Section | None, worse: _Section) -> _Section:
    if better is None:
        return worse
    return type(better)(*[second if first is None else first for first, second in zip(astuple(better), astuple(worse))])  # noqa: B905


def _unless_empty(section: _Section) -> _Section | None:
    return None if section == _EMPTY[type(section)] else section


def _joined(ranked: list[Report]) -> list[Observation]:
    obs = ranked[0].obs or []
    for report in ranked[1:]:
        if report.system:  # RTCM's messages share the signals out among them.
            obs = obs + (report.obs or [])
        else:
            taken = {(each.sv, each.signal) for each in obs}
            obs = obs + [each for each in report.obs or () if (each.sv, each.signal) not in taken]
    return obs


def _add_satellites(sky: dict[str, Satellite], satellites: list[Satellite]) -> None:
    for satellite in satellites:
        if (known := sky.get(satellite.sv)) is None:
            sky[satellite.sv] = replace(satellite)  # The reports of a repeated sentence share their satellites.
            continue
        if known.elevation_deg is None:
            known.elevation_deg = satellite.elevation_deg
        if known.azimuth_deg is None:
            known.azimuth_deg = satellite.azimuth_deg
        if known.cn0_dbhz is None:
            known.cn0_dbhz = satellite.cn0_dbhz
        if known.used is None:
            known.used = satellite.used


def _integrity(ranked: list[tuple[int, Integrity]]) -> Integrity:
    """As for other sections, except that equally exact sources add to a list: NMEA sends an entry a sentence."""
    merged = ranked[0][1]
    for _, integrity in ranked[1:]:
        merged = filled(merged, integrity)
    if merged.suspects or merged.detectable_errors or merged.residuals_m:
        merged = replace(merged, **{name: _best_entries(ranked, name) for name in _INTEGRITY_LISTS})
    return merged


def _best_entries(ranked: list[tuple[int, Integrity]], name: str) -> list[object] | None:
    lists = [(rank, entries) for rank, integrity in ranked if (entries := getattr(integrity, name))]
    return [entry for rank, entries in lists if rank == lists[0][0] for entry in entries] or None

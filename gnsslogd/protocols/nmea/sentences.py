"""The standard sentences (NMEA 0183 up to 4.11)."""

from math import pi

from gnsslogd.model.gpstime import LAST_WEEK
from gnsslogd.model.records import Accuracy, Almanac, Attitude, Fix, Integrity, Satellite, Suspect
from gnsslogd.model.signals import GPS_BY_PRN
from gnsslogd.protocols.nmea import fields as field
from gnsslogd.protocols.nmea.framing import fields_of
from gnsslogd.protocols.values import signed
from gnsslogd.protocols.wire import TEXT, TEXT_BRIEF, Decoded, Handler, Report

_KNOT_MPS = 1852 / 3600
_QUALITY_BY_DIGIT = dict(
    zip(
        "0123456789",
        (
            "none",
            "standalone",
            "dgps",
            "standalone",
            "rtk-fixed",
            "rtk-float",
            "estimated",
            "manual",
            "simulated",
            "sbas",
        ),
        strict=True,
    )
)
# Best first: GNS gives a letter for each system, and the best of them describes the fix.
_QUALITY_BY_MODE = {
    "R": "rtk-fixed",
    "F": "rtk-float",
    "D": "dgps",
    "P": "standalone",
    "A": "standalone",
    "E": "estimated",
    "M": "manual",
    "S": "simulated",
    "N": "none",
}
_GSA_SLOTS = 12
_ELEVATIONS, _AZIMUTHS, _STRENGTHS = field.Within(-90, 90), field.Within(0, 360), field.Within(1, 99)


def handlers() -> dict[str, Handler]:
    return {
        "ALM": _alm,
        "GBS": _gbs,
        "GGA": _gga,
        "GLL": _gll,
        "GNS": _gns,
        "GRS": _grs,
        "GSA": _gsa,
        "GST": _gst,
        "GSV": _gsv,
        "HDT": _hdt,
        "RMC": _rmc,
        "ROT": _rot,
        "VTG": _vtg,
        "ZDA": _zda,
    }


def timed(key: str, time: str, rank: int = TEXT) -> Report:
    return Report(key, rank, None, field.time_of_day_ms(time))


def accuracy(fields: list[str], sigmas: float = 1) -> Accuracy:
    """From GST's seven fields, where the errors are quoted at so many `sigmas`."""
    rms, major, minor, orientation, lat, lon, height = fields
    sigma_lat, sigma_lon, sigma_height, semi_major, semi_minor = (
        field.scaled(error, 1 / sigmas, 4) or None for error in (lat, lon, height, major, minor)
    )
    return Accuracy(
        sigma_lat,
        sigma_lon,
        sigma_height,
        semi_major_m=semi_major,
        semi_minor_m=semi_minor,
        orientation_deg=field.number(orientation) if semi_major else None,
        range_rms_m=field.number(rms),
    )


def suspects(fields: list[str], names: dict[int, str]) -> list[Suspect] | None:
    """From GBS's seven fields."""
    north, east, up, prn, *fault = map(field.number, fields)
    probability, bias, sigma = fault
    suspect = Suspect(names.get(int(prn or 0)), north, east, up, probability, bias, sigma)
    return [suspect] if any(fields) else None


def _with_fix(report: Report, quality: str | None, position: list[str]) -> Fix:
    # Without a fix, receivers repeat their last position.
    report.fix = Fix(quality) if quality == "none" else Fix(quality, *field.position(*position))
    report.time_unset = quality == "none" and report.day_ms is None
    return report.fix


def _mode_quality(status: str, mode: str) -> str | None:
    quality = _QUALITY_BY_MODE.get(mode)
    if status == "V" and quality not in ("estimated", "manual", "simulated"):
        return "none"
    return quality or ("standalone" if status == "A" else None)


def _add_solution(fix: Fix, used: str, hdop: str, msl: str, geoid: str, age: str, base: str) -> None:
    fix.sats_used = field.count(used)
    if fix.lat_deg is None:
        return
    fix.hdop = field.dilution(hdop)
    fix.msl_m, separation_m = field.number(msl), field.number(geoid)
    if fix.msl_m is not None and separation_m is not None:
        fix.height_m = round(fix.msl_m + separation_m, 4)
    if fix.quality != "standalone":
        fix.correction_age_s = field.number(age)
        fix.base_id = field.count(base) if base.isdigit() else None


def _gga(sentence: bytes) -> Decoded:
    _, time, *position, digit, used, hdop, msl, _, geoid, _, age, base = fields_of(sentence, 14)[:15]
    report = timed("GGA", time)
    _add_solution(_with_fix(report, _QUALITY_BY_DIGIT.get(digit), position), used, hdop, msl, geoid, age, base)
    return (report,)


def _gns(sentence: bytes) -> Decoded:
    address, time, *position, modes, used, hdop, msl, geoid, age, base = fields_of(sentence, 12)[:13]
    report = timed(address, time, TEXT_BRIEF)
    # The sentences that follow the combined one only count each system's satellites.
    if modes:
        best = next((name for mode, name in _QUALITY_BY_MODE.items() if mode in modes), None)
        _add_solution(_with_fix(report, best, position), used, hdop, msl, geoid, age, base)
    return (report,)


def _gll(sentence: bytes) -> Decoded:
    _, *position, time, status, mode = fields_of(sentence, 7)[:8]
    report = timed("GLL", time, TEXT_BRIEF)
    _with_fix(report, _mode_quality(status, mode), position)
    return (report,)


def _rmc(sentence: bytes) -> Decoded:
    _, time, status, *position, knots, course, date, _, _, mode = fields_of(sentence, 12)[:13]
    report = timed("RMC", time, TEXT_BRIEF)
    report.day = field.day(date[:2], date[2:4], date[4:])
    fix = _with_fix(report, _mode_quality(status, mode), position)
    if fix.quality != "none":
        fix.speed_mps, fix.course_deg = field.scaled(knots, _KNOT_MPS, 3), field.bearing(course)
    return (report,)


def _vtg(sentence: bytes) -> Decoded:
    _, course, marker, third, fourth, knots, _, kmh, _, mode = fields_of(sentence, 9)[:10]
    if marker != "T" and fourth != "M" and not knots:  # Before NMEA 2.0 the unit letters were left out.
        knots, kmh = third, fourth
    report = Report("VTG", TEXT_BRIEF)
    if mode != "N":
        speed = field.scaled(knots, _KNOT_MPS, 3) if knots else field.scaled(kmh, 1 / 3.6, 3)
        report.fix = Fix(speed_mps=speed, course_deg=field.bearing(course))
    return (report,)


def _zda(sentence: bytes) -> Decoded:
    _, time, day, month, year = fields_of(sentence, 4)[:5]
    report = timed("ZDA", time)
    report.day = field.day(day, month, year)
    return (report,)


def _gst(sentence: bytes) -> Decoded:
    _, time, *errors = fields_of(sentence, 8)[:9]
    report = timed("GST", time)
    report.accuracy = accuracy(errors)
    return (report,)


def _gbs(sentence: bytes) -> Decoded:
    address, time, *fault, system_id = fields_of(sentence, 9)[:10]
    report = timed(f"{address}{system_id},{fault[3]}", time)
    report.integrity = Integrity(suspects=suspects(fault, field.satellite_names(address, system_id)))
    return (report,)


def _grs(sentence: bytes) -> Decoded:
    fields = fields_of(sentence, 14)
    # An epoch has one for each system, and before NMEA 4.10 only the content tells them apart.
    report = timed(",".join(fields), fields[1])
    residuals = [value for value in map(field.number, fields[3:15]) if value is not None]
    report.integrity = Integrity(residuals_m=residuals or None)
    return (report,)


def _gsv(sentence: bytes) -> Decoded:
    fields = fields_of(sentence, 3)
    names = field.satellite_names(fields[0])
    sky = []
    # zip drops the lone field after the last group of four, which is NMEA 4.10's signal id.
    groups = iter(fields[4:] if len(fields) % 4 < 2 else [*fields[4:], "", ""])
    for prn, elevation, azimuth, cn0 in zip(groups, groups, groups, groups, strict=False):
        if prn and (sv := names.get(int(prn))):
            sky.append(Satellite(sv, _ELEVATIONS[elevation], _AZIMUTHS[azimuth], _STRENGTHS[cn0]))
    signal_id = fields[-1] if len(fields) % 4 == 1 else ""
    return (Report(f"{fields[0]},{fields[2]},{signal_id}", TEXT, sky=sky),)


def _gsa(sentence: bytes) -> Decoded:
    fields = fields_of(sentence, 2)
    # Receivers send more or fewer than twelve slots; the dilutions are the fields with a decimal point.
    end = next((index for index, text in enumerate(fields) if index > 2 and "." in text), 3 + _GSA_SLOTS)
    if len(fields) - _GSA_SLOTS in (6, 7):
        end = min(end, 3 + _GSA_SLOTS)
    address, _, dimensions, *slots = fields[:end]
    pdop, hdop, vdop, system_id = [*fields[end:], "", "", "", ""][:4]
    if dimensions == "1":
        return (Report(address + system_id, TEXT_BRIEF, fix=Fix("none")),)
    fix = Fix(pdop=field.dilution(pdop), hdop=field.dilution(hdop), vdop=field.dilution(vdop))
    fix.dimensions = int(dimensions) if dimensions in ("2", "3") else None
    names = field.satellite_names(address, system_id)
    sky = [Satellite(sv, used=True) for prn in slots if prn and (sv := names.get(int(prn)))]
    # Some receivers send one GPGSA for each system, all numbering from 1. Only the first is known to mean GPS, so
    # the others get its key and count as repeats. A list that was full is continued by the next.
    system = sky[0].sv[0] if sky else ""
    return (Report(f"{address}{system_id},{system},{len(sky) == _GSA_SLOTS}", TEXT, fix=fix, sky=sky),)


def _hdt(sentence: bytes) -> Decoded:
    heading = field.bearing(fields_of(sentence, 1)[1])
    return (Report("HDT", TEXT, may_lead=True, attitude=Attitude(heading)),)


def _rot(sentence: bytes) -> Decoded:
    _, degrees_a_minute, status = fields_of(sentence, 2)[:3]
    rate = None if status == "V" else field.scaled(degrees_a_minute, 1 / 60, 4)
    return (Report("ROT", TEXT, may_lead=True, attitude=Attitude(heading_rate_dps=rate)),)


def _alm(sentence: bytes) -> Decoded:
    _, _, _, prn, week, *words = fields_of(sentence, 15)[:16]
    if not any(words):
        return ()
    if not 0 <= int(week) <= LAST_WEEK or not all(word.isalnum() and len(word) <= 6 for word in words):
        raise ValueError("no such almanac")
    health, eccentricity, toa, inclination, node_rate, sqrt_a, perigee, node, anomaly, af0, af1 = (
        int(word, 16) for word in words
    )
    almanac = Almanac(
        GPS_BY_PRN[int(prn)],
        int(week),
        toa_s=toa * 4096.0,
        health=health,
        eccentricity=eccentricity * 2**-21,
        i0_rad=(0.3 + signed(inclination, 16) * 2**-19) * pi,
        omega_dot_radps=signed(node_rate, 16) * 2**-38 * pi,
        sqrt_a_sqrtm=sqrt_a * 2**-11,
        omega_rad=signed(perigee, 24) * 2**-23 * pi,
        omega0_rad=signed(node, 24) * 2**-23 * pi,
        m0_rad=signed(anomaly, 24) * 2**-23 * pi,
        af0_s=signed(af0 & 0x7FF, 11) * 2**-20,
        af1_sps=signed(af1 & 0x7FF, 11) * 2**-38,
    )
    return (almanac,)

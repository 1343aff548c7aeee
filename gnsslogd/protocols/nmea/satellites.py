"""The sentences about satellites: which are in view, which are used, and their almanac."""

from functools import lru_cache
from math import pi

from msgspec.structs import replace

from gnsslogd.model.gpstime import LAST_WEEK
from gnsslogd.model.records import Almanac, Fix, Satellite
from gnsslogd.model.signals import GPS_BY_PRN, numbering
from gnsslogd.protocols.nmea import fields as field
from gnsslogd.protocols.nmea.reading import Sentence, reads
from gnsslogd.protocols.values import signed
from gnsslogd.protocols.wire import TEXT, TEXT_BRIEF, Decoded, Handler, Report

_MIXED = numbering(
    ("G", 1, 32, 0),
    ("S", 33, 64, 13),
    ("R", 65, 96, 64),
    ("S", 120, 158, 100),
    ("J", 193, 200, 192),
    ("C", 201, 263, 200),
    ("E", 301, 336, 300),
    ("C", 401, 463, 400),
)
_GLONASS = numbering(("R", 1, 32, 0), ("R", 65, 96, 64))
_GALILEO = numbering(("E", 1, 36, 0), ("E", 101, 136, 100), ("E", 301, 336, 300))
_BEIDOU = numbering(("C", 1, 63, 0), ("C", 101, 163, 100), ("C", 201, 263, 200), ("C", 401, 463, 400))
_QZSS = numbering(("J", 1, 10, 0), ("J", 193, 202, 192))
_NAVIC = numbering(("I", 1, 14, 0))
_BY_TALKER = {"GL": _GLONASS, "GA": _GALILEO, "GB": _BEIDOU, "BD": _BEIDOU, "GQ": _QZSS, "QZ": _QZSS, "GI": _NAVIC}
_BY_SYSTEM_ID = {1: _MIXED, 2: _GLONASS, 3: _GALILEO, 4: _BEIDOU, 5: _QZSS, 6: _NAVIC}
_GSA_SLOTS = 12
_REMEMBERED = 48  # Sentences of one kind: an epoch of all systems on three frequencies.
_DIMENSIONS = {0: None, 1: 1, 2: 2, 3: 3}
_ELEVATIONS, _AZIMUTHS, _STRENGTHS = field.Within(-90, 90), field.Within(0, 360), field.Within(0, 99, unknown=(0,))


def satellite_names(sentence: Sentence, system_id: str = "") -> dict[int, str]:
    """How a sentence numbers its satellites: by NMEA 4.10's system id, else by its talker."""
    if not system_id:
        return _BY_TALKER.get(sentence.fields[0][:2], _MIXED)
    return sentence.coded("system", _BY_SYSTEM_ID | {0: satellite_names(sentence)}, system_id) or {}


def _often_repeated(handler: Handler) -> Handler:
    """Most of these sentences are the same as an epoch ago. Each gets a copy of its report; `merge` copies the sky."""
    decode = lru_cache(maxsize=_REMEMBERED)(handler)

    def copied(frame: bytes) -> Decoded:
        decoded = decode(frame)
        assert type(decoded[0]) is Report
        report = replace(decoded[0])
        report.fix = report.fix and replace(report.fix)
        return report, *decoded[1:]

    return copied


@_often_repeated
@reads(3)
def gsv(sentence: Sentence) -> Report:
    fields, names = sentence.fields, satellite_names(sentence)
    sky = []
    signal_id = fields[-1] if len(fields) % 4 == 1 else ""  # NMEA 4.10's lone field after the last group of four.
    groups = iter(fields[4:] if len(fields) % 4 < 2 else [*fields[4:], "", ""])
    for prn, elevation, azimuth, cn0 in zip(groups, groups, groups, groups):  # noqa: B905 - `strict` doubles its cost
        try:  # Most of a log is GSV, so the fields are read one by one only if one of them is bad.
            sky.append(Satellite(names[int(prn)], _ELEVATIONS[elevation], _AZIMUTHS[azimuth], _STRENGTHS[cn0]))
        except (ValueError, KeyError):
            if sv := sentence.satellite(names, prn):
                elevation_deg = sentence.read("elevation", _ELEVATIONS.__getitem__, elevation)
                azimuth_deg = sentence.read("azimuth", _AZIMUTHS.__getitem__, azimuth)
                sky.append(
                    Satellite(sv, elevation_deg, azimuth_deg, sentence.read("C/N0", _STRENGTHS.__getitem__, cn0))
                )
    report = sentence.report(TEXT, key=f",{fields[2]},{signal_id}")
    report.sky = sky
    return report


@_often_repeated
@reads(2)
def gsa(sentence: Sentence) -> Report:
    fields, end = sentence.fields, 3 + _GSA_SLOTS
    if len(fields) - end not in (3, 4):
        # Receivers send more or fewer than twelve slots; the dilutions are then the fields with a decimal point.
        end = next((index for index, text in enumerate(fields) if index > 2 and "." in text), end)
    _, _, mode, *slots = fields[:end]
    pdop, hdop, vdop, system_id = [*fields[end:], "", "", "", ""][:4]
    if (dimensions := sentence.coded("mode", _DIMENSIONS, mode)) == 1:
        report = sentence.report(TEXT_BRIEF, key=system_id)
        report.fix = Fix("none")
        return report
    names = satellite_names(sentence, system_id)
    sky = [Satellite(sv, used=True) for prn in slots if prn and (sv := sentence.satellite(names, prn))]
    # Some receivers send one GPGSA for each system, all numbering from 1. Only the first is known to mean GPS, so
    # the others get its key and are left out. A list that was full is continued by the next.
    report = sentence.report(TEXT, key=f"{system_id},{sky[0].sv[0] if sky else ''},{len(sky) == _GSA_SLOTS}")
    report.sky, report.fix = sky, Fix(dimensions=dimensions)
    report.fix.pdop = sentence.read("PDOP", field.dilution, pdop)
    report.fix.hdop = sentence.read("HDOP", field.dilution, hdop)
    report.fix.vdop = sentence.read("VDOP", field.dilution, vdop)
    return report


@reads(15)
def alm(sentence: Sentence) -> Almanac | None:
    """An orbit is of no use with a term missing, so here a bad field costs the sentence."""
    _, _, _, prn, week, *words = sentence.fields[:16]
    if not any(words):
        return None
    if not 0 <= int(week) <= LAST_WEEK or not all(word.isalnum() and len(word) <= 6 for word in words):
        raise ValueError("no such almanac")
    health, eccentricity, toa, inclination, node_rate, sqrt_a, perigee, node, anomaly, af0, af1 = (
        int(word, 16) for word in words
    )
    return Almanac(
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

"""Position, its quality, and attitude."""

from math import atan2, degrees, hypot, sqrt
from struct import Struct

from gnsslogd.model.geodesy import to_geodetic, to_north_east_up
from gnsslogd.model.records import Accuracy, Attitude, Fix, Health, Integrity
from gnsslogd.protocols.septentrio.framing import BODY, revision_of, stamp_of
from gnsslogd.protocols.values import known, positioned, set_velocity, stamped
from gnsslogd.protocols.wire import BINARY, BINARY_BRIEF, Decoded, Report

DO_NOT_USE = -2e10
PVT = Struct("<BBdddffff4xdf2xBxHH4xB")
PVT_ACCURACY = Struct("<5xHH")  # Follows from revision 2.
COVARIANCE = Struct("<2xfff4xf20x")
DILUTIONS = Struct("<Bx4Hff")
_ATTITUDE = Struct("<2xH2x6f")

_QUALITIES = {
    1: "standalone",
    2: "dgps",
    3: "manual",
    4: "rtk-fixed",
    5: "rtk-float",
    6: "sbas",
    7: "rtk-fixed",
    8: "rtk-float",
    10: "ppp",
}
_FAILURES = {
    1: "too few measurements",
    2: "too few ephemerides",
    3: "DOP too high",
    4: "residuals too large",
    5: "no convergence",
    6: "too few measurements after outlier rejection",
    7: "export limits exceeded",
    8: "too few corrections",
    9: "base coordinates unavailable",
    10: "ambiguities not fixed",
}
_RAIM = {1: "passed", 2: "failed"}
_TWO_DIMENSIONS = 0x80
_WITHOUT_ROLL = (1, 2)


def geodetic(block: bytes) -> Decoded:
    return (_pvt(block, cartesian=False),)


def cartesian(block: bytes) -> Decoded:
    return (_pvt(block, cartesian=True),)


def _pvt(block: bytes, cartesian: bool) -> Report:
    mode, error, first, second, third, geoid, north, east, up, bias_ms, drift, used, base, age, alerts = (
        PVT.unpack_from(block, BODY)
    )
    report = stamped(
        "PVTCartesian" if cartesian else "PVTGeodetic", stamp_of(block), BINARY_BRIEF if cartesian else BINARY
    )
    if mode & 0x0F == 0 or DO_NOT_USE in (first, second):
        report.fix = Fix("none", failure=_FAILURES.get(error, f"code {error}") if error else None)
        return report
    if not cartesian:
        lat_deg, lon_deg, height_m = degrees(first), degrees(second), third
    else:
        lat_deg, lon_deg, height_m = to_geodetic(first, second, third)
        if north != DO_NOT_USE:
            north, east, up = to_north_east_up((north, east, up), lat_deg, lon_deg)
    report.fix = fix = positioned(_QUALITIES.get(mode & 0x0F), lat_deg, lon_deg, height_m)
    fix.msl_m = known(height_m - geoid, 4) if fix.height_m is not None else None
    set_velocity(fix, north, east, up, digits=4)
    fix.sats_used = None if used == 255 else used
    fix.dimensions = 2 if mode & _TWO_DIMENSIONS else 3
    fix.correction_age_s = None if age == 65_535 else age / 100
    fix.base_id = None if base >= 65_534 else base
    report.health = Health(known(bias_ms / 1000, 12) if bias_ms != DO_NOT_USE else None, known(drift, 6))
    if raim := _RAIM.get(alerts & 0x03):
        report.integrity = Integrity(raim=raim)
    if revision_of(block) >= 2 and len(block) >= BODY + PVT.size + PVT_ACCURACY.size:
        horizontal_cm, vertical_cm = PVT_ACCURACY.unpack_from(block, BODY + PVT.size)  # Both at two sigma.
        report.accuracy = Accuracy(
            sigma_height_m=None if vertical_cm == 65_535 else vertical_cm / 200,
            sigma_horizontal_m=None if horizontal_cm == 65_535 else horizontal_cm / 200,
        )
    return report


def covariance(block: bytes) -> Decoded:
    north, east, up, north_east = COVARIANCE.unpack_from(block, BODY)
    report = stamped("PosCovGeodetic", stamp_of(block), BINARY + 1)  # Finer than the centimetres in PVT.
    report.accuracy = accuracy = Accuracy(_sigma(north), _sigma(east), _sigma(up))
    if accuracy.sigma_lat_m and accuracy.sigma_lon_m and known(north_east, 0) is not None:
        mean, spread = (north + east) / 2, hypot((north - east) / 2, north_east)
        accuracy.sigma_horizontal_m = _sigma(north + east)
        accuracy.semi_major_m, accuracy.semi_minor_m = _sigma(mean + spread), _sigma(mean - spread)
        accuracy.orientation_deg = round(degrees(atan2(2 * north_east, north - east)) / 2 % 180, 2)
    return (report,)


def _sigma(variance: float) -> float | None:
    return known(sqrt(variance), 4) if variance >= 0 else None


def dilutions(block: bytes) -> Decoded:
    used, pdop, tdop, hdop, vdop, horizontal_m, vertical_m = DILUTIONS.unpack_from(block, BODY)
    report = stamped("DOP", stamp_of(block), BINARY_BRIEF)
    if used:
        report.fix = Fix(
            sats_used=used,
            pdop=pdop / 100 or None,
            hdop=hdop / 100 or None,
            vdop=vdop / 100 or None,
            tdop=tdop / 100 or None,
        )
    report.integrity = Integrity(
        horizontal_protection_m=known(horizontal_m, 3), vertical_protection_m=known(vertical_m, 3)
    )
    return (report,)


def attitude(block: bytes) -> Decoded:
    mode, *angles = _ATTITUDE.unpack_from(block, BODY)
    report = stamped("AttEuler", stamp_of(block))
    if mode:
        heading, pitch, roll, pitch_rate, roll_rate, heading_rate = (known(angle, 4) for angle in angles)
        if mode in _WITHOUT_ROLL:
            roll = roll_rate = None
        report.attitude = Attitude(heading, pitch, roll, heading_rate, pitch_rate, roll_rate)
    return (report,)

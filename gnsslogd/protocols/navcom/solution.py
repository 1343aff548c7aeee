"""0xb1: position, velocity and time."""

from struct import Struct

from gnsslogd.model.records import Accuracy, Fix, Health, Satellite, Tide
from gnsslogd.model.signals import GPS_BY_PRN
from gnsslogd.protocols.values import gps_instant, positioned, set_velocity, stamped
from gnsslogd.protocols.wire import Decoded

POSITION = Struct("<HIIiiBBii3s3s3sB5sxH22x3i2x")
ANGLE_UNIT_DEG = 2**-15 / 3600
VALID, THREE_DIMENSIONS, CLOCK_STABLE = 0x80, 0x40, 0x10

_QUALITIES = ("standalone", "dgps", "dgps", "rtk")  # The third is StarFire. RTK does not say float or fixed.
_FAILURES = {
    **dict.fromkeys((1, 7, 9), "too few measurements"),
    **dict.fromkeys((2, 8), "PDOP too high"),
    **dict.fromkeys((3, 11), "position jump too large"),
    4: "numerical error",
    5: "residuals too large",
    6: "initialising",
    10: "no velocity yet",
    12: "export limits exceeded",
    13: "required corrections missing",
}


def failure_text(code: int) -> str | None:
    return _FAILURES.get(code, f"code {code}") if code else None


def position(payload: bytes) -> Decoded:
    week, tow_ms, used, lat, lon, fine, mode, height, msl, *rest = POSITION.unpack_from(payload)
    north, east, up, merit_cm, dops, age, *tide_mm = rest
    report = stamped("0xb1", gps_instant(week, tow_ms))
    if not mode & VALID:
        report.fix = Fix("none", failure=failure_text(mode))
        return (report,)
    lat_deg, lon_deg = (lat * 16 + (fine >> 4)) * ANGLE_UNIT_DEG, (lon * 16 + (fine & 0x0F)) * ANGLE_UNIT_DEG
    report.fix = fix = positioned(_QUALITIES[mode & 0x03], lat_deg, lon_deg, round(height / 1024, 3))
    fix.msl_m = round(msl / 1024, 3)
    north, east, up = (int.from_bytes(raw, "little", signed=True) / 1024 for raw in (north, east, up))
    set_velocity(fix, north, east, up, digits=3)
    fix.sats_used = used.bit_count()
    fix.dimensions = 3 if mode & THREE_DIMENSIONS else 2
    fix.gdop, fix.pdop, fix.hdop, fix.vdop, fix.tdop = (dop / 10 if 0 < dop < 255 else None for dop in dops)
    fix.correction_age_s = age / 10 if mode & 0x03 else None
    if 0 < merit_cm < 255:
        report.accuracy = Accuracy(sigma_horizontal_m=merit_cm / 100)
    # Bit n is PRN n + 1 on real receivers, although revision N of the manual says PRN n.
    report.sky = [Satellite(sv, used=True) for prn, sv in GPS_BY_PRN.items() if used >> (prn - 1) & 1]
    report.health = Health(clock_stable=bool(mode & CLOCK_STABLE))
    if any(tide_mm):
        report.tide = Tide(*(millimetres / 1000 for millimetres in tide_mm))
    return (report,)

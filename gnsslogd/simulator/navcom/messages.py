"""The payloads of a virtual NavCom."""

from collections.abc import Callable
from math import hypot

from gnsslogd.model.gpstime import WEEK_MS
from gnsslogd.model.signals import L1_HZ, L1_WAVELENGTH_M, L2_HZ, L2_WAVELENGTH_M
from gnsslogd.protocols.navcom import framing, messages, quality, solution, tracking
from gnsslogd.protocols.nmea.proprietary import SIGMAS_AT_95_PERCENT
from gnsslogd.simulator import constellation
from gnsslogd.simulator.constellation import Broadcast
from gnsslogd.simulator.sky import GEOID_M, RANGE_SIGMA_M, View

_NCT_2100D = 10
_FULLY_TRACKED = 0xFF
_VALID_3D_AND_STABLE = 0x0B


def _stamp(view: View, unit_ms: int = 1) -> tuple[int, int]:
    week, tow_ms = divmod(view.gps_ms, WEEK_MS)
    return week, tow_ms // unit_ms


def _measurements(view: View) -> bytes:
    payload = tracking.MEASUREMENTS.pack(*_stamp(view), 0, tracking.TIME_SET | tracking.CLOCK_STABLE | len(view.sights))
    for channel, sight in enumerate(view.sights):
        ca, p2 = (round(code_m / tracking.CODE_UNIT_M) for code_m in sight.codes_m)
        l1 = round((sight.phases_m[0] / L1_WAVELENGTH_M - ca / 16) * 256) << 4
        l2 = round((sight.phases_m[1] / L2_WAVELENGTH_M - p2 / 16 * L2_HZ / L1_HZ) * 256) << 4
        flags = tracking.CA_VALID | tracking.P1_VALID | tracking.P2_VALID | sight.prn % 32
        level = min(15, round(sight.cn0_dbhz) - tracking.CN0_FLOOR_DBHZ) << 4 | channel
        payload += tracking.MEASUREMENT.pack(flags, level, ca, l1 & 0xFFFF, l1 >> 16, 0, p2 - ca, l2 & 0xFFFF, l2 >> 16)
    return payload


def _position(view: View) -> bytes:
    lat, lon = (round(angle / solution.ANGLE_UNIT_DEG) for angle in (view.lat_deg, view.lon_deg))
    dops = hypot(view.pdop, view.dops[3]), view.pdop, view.hdop, view.vdop, view.dops[3]
    return solution.POSITION.pack(
        *_stamp(view),
        sum(1 << (sight.prn - 1) for sight in view.sights),
        *(lat >> 4, lon >> 4, (lat & 0x0F) << 4 | lon & 0x0F),
        solution.VALID | solution.THREE_DIMENSIONS | solution.CLOCK_STABLE,
        *(round(view.height_m * 1024), round((view.height_m - GEOID_M) * 1024)),
        *(b"", b"", b""),
        min(255, round(view.hdop * RANGE_SIGMA_M * 100)),
        bytes(min(255, round(dop * 10)) for dop in dops),
        *(0, 0, 0, 0),
    )


def _channels(view: View) -> bytes:
    count = len(view.sights)
    head = tracking.CHANNELS.pack(
        *_stamp(view, 1000), _VALID_3D_AND_STABLE, count, count, count, min(255, round(view.pdop * 10))
    )
    return head + b"".join(
        tracking.CHANNEL.pack(
            each.prn, _FULLY_TRACKED, round(each.elevation_deg), round(each.azimuth_deg), round(each.cn0_dbhz * 4)
        )
        for each in view.sights
    )


def _quality(view: View) -> bytes:
    *axes, direction = view.ellipse
    major, minor, *errors = (round(sigma * SIGMAS_AT_95_PERCENT * 1024) for sigma in (*axes, *view.sigmas_m))
    worst = max(view.sights, key=lambda sight: abs(sight.residual_m))
    effects = [round(sigma * 100) for sigma in view.sigmas_m]
    still_used = 1 << 3
    return (
        quality.QUALITY.pack(*_stamp(view, 100), 1024, major, minor, round(direction * 180), *errors, 1)
        + b"\x01"
        + quality.SUSPECT.pack(
            worst.prn % 32, still_used, *effects, 1, round(worst.residual_m * 100), round(RANGE_SIGMA_M * 100)
        )
        + b"\x01"
        + quality.DETECTABLE_ERROR.pack(worst.prn % 32, 0, 1700, 210, *effects)
        + bytes((len(view.sights),))
    )


def _identification(_view: View) -> bytes:
    head = messages.IDENTIFICATION.pack(_NCT_2100D, 5, 1, 50_001, b"simulated")
    return head + bytes((13,))


def _ionosphere_and_utc(view: View) -> bytes:
    values = constellation.ionosphere_and_utc(view.gps_ms).values()
    raw = (round(value / scale) for value, scale in zip(values, messages.SCALES, strict=True))
    return messages.IONOSPHERE_AND_UTC.pack(*_stamp(view, 1000), *raw)


def _almanac_page(view: View) -> bytes:
    page = constellation.ionosphere_page(view.gps_ms).to_bytes(24)
    return messages.ALMANAC.pack(*_stamp(view, 1000), messages.IONOSPHERE_PAGE, page)


def ephemeris(orbit: Broadcast, view: View) -> bytes:
    subframes = (subframe.to_bytes(24) for subframe in orbit.subframes)
    return framing.encode(0x81, messages.EPHEMERIS.pack(orbit.prn, *_stamp(view, 1000), *subframes) + b"\0")


PAYLOADS: dict[str, Callable[[View], bytes]] = {
    "0x44": _almanac_page,
    "0x83": _ionosphere_and_utc,
    "0x86": _channels,
    "0x9d": _quality,
    "0xae": _identification,
    "0xb0": _measurements,
    "0xb1": _position,
    "0xb5": lambda view: quality.NOISE_STATISTICS.pack(*_stamp(view), RANGE_SIGMA_M, *view.ellipse, *view.sigmas_m),
    "0xef": lambda view: messages.CLOCK.pack(*_stamp(view), 41, 0.0, 0.0, 0),
}

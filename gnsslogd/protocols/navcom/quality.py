"""How good the fix is: 0x9d and 0xb5. Both rest on the manual alone."""

from struct import Struct

from gnsslogd.model.records import Accuracy, DetectableError, Integrity, Suspect
from gnsslogd.model.signals import GPS_BY_PRN
from gnsslogd.protocols.nmea.proprietary import FISHER_TEST, MEASUREMENTS, SIGMAS_AT_95_PERCENT
from gnsslogd.protocols.values import gps_instant, known, stamped
from gnsslogd.protocols.wire import BINARY_BRIEF, Decoded

# The time is in tenths of a second. The manual calls two of the errors latitude; the second is longitude.
QUALITY = Struct("<HI7HB")
SUSPECT = Struct("<BB3hHhH")
DETECTABLE_ERROR = Struct("<BBHH3h")  # The manual counts one byte for the last four, too few for its own examples.
NOISE_STATISTICS = Struct("<HI7d")

_SOLUTIONS = dict(enumerate(("code", "ppp", "rtk", "l1-phase")))
_EXCLUDED = {1: False, 2: True}


def quality_control(payload: bytes) -> Decoded:
    week, tow_ds, variance, major, minor, direction, lat, lon, height, fisher = QUALITY.unpack_from(payload)
    suspects, offset = _counted_entries(payload, QUALITY.size, SUSPECT)
    errors, offset = _counted_entries(payload, offset, DETECTABLE_ERROR)
    if direction > 360 * 180:
        raise ValueError("no such direction")
    report = stamped("0x9d", gps_instant(week, tow_ds * 100), BINARY_BRIEF)
    report.accuracy = Accuracy(
        _one_sigma_m(lat),
        _one_sigma_m(lon),
        _one_sigma_m(height),
        semi_major_m=_one_sigma_m(major),
        semi_minor_m=_one_sigma_m(minor),
        orientation_deg=round(direction / 180, 3) if major else None,
    )
    report.integrity = Integrity(
        round(variance / 1024, 4),
        FISHER_TEST.get(fisher),
        suspects=[_suspect(*entry) for entry in suspects if entry[1] >> 3 & 0x03] or None,
        detectable_errors=[_detectable_error(*entry) for entry in errors] or None,
        sats_used=payload[offset] if offset < len(payload) else None,
    )
    return (report,)


def noise_statistics(payload: bytes) -> Decoded:
    week, tow_ms, *values = NOISE_STATISTICS.unpack_from(payload)
    if any(value < 0 for value in values):
        raise ValueError("a negative error")
    rms, major, minor, direction, lat, lon, height = (known(value, 4) for value in values)
    report = stamped("0xb5", gps_instant(week, tow_ms))
    report.accuracy = Accuracy(
        lat or None, lon or None, height or None, None, major or None, minor or None, direction if major else None, rms
    )
    return (report,)


def _counted_entries(payload: bytes, offset: int, layout: Struct) -> tuple[list[tuple[int, ...]], int]:
    end = offset + 1 + payload[offset] * layout.size
    if end > len(payload):
        raise ValueError("fewer entries than counted")
    return list(layout.iter_unpack(payload[offset + 1 : end])), end


def _one_sigma_m(raw_95_percent: int) -> float | None:
    return round(raw_95_percent / 1024 / SIGMAS_AT_95_PERCENT, 4) or None


def _suspect(prn: int, flags: int, north: int, east: int, up: int, missed: int, bias: int, sigma: int) -> Suspect:
    return Suspect(
        GPS_BY_PRN.get(prn or 32),
        north / 100,
        east / 100,
        up / 100,
        missed_probability=missed / 10_000,
        bias_m=bias / 100,
        sigma_bias_m=sigma / 100,
        excluded=_EXCLUDED.get(flags >> 3 & 0x03),
        measurement=MEASUREMENTS.get(flags >> 5),
        solution=_SOLUTIONS.get(flags & 0x07),
    )


def _detectable_error(
    prn: int, flags: int, centrality: int, size: int, north: int, east: int, up: int
) -> DetectableError:
    return DetectableError(
        GPS_BY_PRN.get(prn or 32),
        MEASUREMENTS.get(flags >> 4),
        size / 100,
        north / 100,
        east / 100,
        up / 100,
        non_centrality=centrality / 100,
        solution=_SOLUTIONS.get(flags & 0x0F),
    )

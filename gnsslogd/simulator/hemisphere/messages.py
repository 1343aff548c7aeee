"""The payloads of a virtual Hemisphere."""

from collections.abc import Callable

from gnsslogd.model.gpstime import TABLE, WEEK_MS, week_and_tow
from gnsslogd.protocols.hemisphere import framing, messages, observations
from gnsslogd.simulator import constellation
from gnsslogd.simulator.constellation import Broadcast
from gnsslogd.simulator.sky import RANGE_SIGMA_M, View

_THREE_DIMENSIONS_IN_BIN_1, _THREE_DIMENSIONS_IN_BIN_99 = 2, 3
_TRACKING = 0x5F


def _level(cn0_dbhz: float, scale: float) -> int:
    return round(float(10 ** ((cn0_dbhz - 30) / 10)) / scale)


def _position(view: View) -> bytes:
    place = view.lat_deg, view.lon_deg, view.height_m
    time = week_and_tow(view.gps_ms)
    return messages.POSITION.pack(
        0, len(view.sights), *time, *place, 0, 0, 0, RANGE_SIGMA_M, _THREE_DIMENSIONS_IN_BIN_1, 0
    )


def _dilutions(view: View) -> bytes:
    mask = sum(1 << (sight.prn - 1) for sight in view.sights)
    return messages.DILUTIONS.pack(mask, mask, TABLE.at(view.gps_ms), round(view.hdop * 10), round(view.vdop * 10), 0)


def _channels(view: View) -> bytes:
    channels = b"".join(
        messages.CHANNEL.pack(
            each.prn,
            _TRACKING,
            round(each.elevation_deg),
            int(each.azimuth_deg / 2),
            _level(each.cn0_dbhz, messages.CHANNEL_LEVEL_SCALE),
        )
        for each in view.sights
    )
    return messages.CHANNELS.pack(
        _THREE_DIMENSIONS_IN_BIN_99, TABLE.at(view.gps_ms), *week_and_tow(view.gps_ms), channels, 0
    )


def _ionosphere_and_utc(view: View) -> bytes:
    *coefficients, a1, a0, tot, wnt, leap, leap_week, leap_day, next_leap = constellation.ionosphere_and_utc(
        view.gps_ms
    ).values()
    return messages.IONOSPHERE_AND_UTC.pack(*coefficients, a0, a1, tot, wnt, leap_week, leap_day, leap, next_leap)


def code_and_phase(view: View, lock_s: Callable[[int], float]) -> bytes:
    payload = messages.CODE_AND_PHASE_TIME.pack(*week_and_tow(view.gps_ms))
    for sight in view.sights:
        track_time = min(255, round(lock_s(sight.prn) * 10))
        rate_word = round(sight.rate_mps * 4096) << 4 | observations.PHASE_VALID
        rate_word |= observations.TRACKED_LONG if track_time == 255 else 0
        level = _level(sight.cn0_dbhz, observations.LEVEL_SCALE)
        payload += observations.CHANNEL.pack(
            sight.prn, level, track_time, 0, rate_word, sight.codes_m[0], sight.phases_m[0]
        )
    return payload.ljust(framing.LENGTHS[96], b"\0")


def ephemeris(orbit: Broadcast, view: View) -> bytes:
    first_end_ms = view.gps_ms - view.gps_ms % 30_000 + 6000
    words = [
        word << 6
        for index in range(3)
        for word in constellation.subframe_words(orbit.prn, index + 1, first_end_ms + 6000 * index)
    ]
    return messages.EPHEMERIS.pack(orbit.prn, first_end_ms % WEEK_MS // 6000, *words)


PAYLOADS: dict[str, Callable[[View], bytes]] = {
    "Bin1": _position,
    "Bin2": _dilutions,
    "Bin94": _ionosphere_and_utc,
    "Bin97": lambda view: messages.STATISTICS.pack(160_000, 0, 2, 0, 0),
    "Bin99": _channels,
}

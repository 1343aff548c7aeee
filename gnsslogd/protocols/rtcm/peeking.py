"""What a relay may want to know of a checked frame, without decoding it."""

from gnsslogd.protocols.rtcm.framing import payload_of, station_of, type_of
from gnsslogd.protocols.rtcm.legacy import TYPES as LEGACY_TYPES
from gnsslogd.protocols.rtcm.numbering import SYSTEMS
from gnsslogd.protocols.rtcm.station import antenna_position

__all__ = ["antenna_position", "count_type", "observing_station"]

_MOST_TYPES = 128
_OBSERVATION_TYPES = {*LEGACY_TYPES, *(system.base_type + kind for system in SYSTEMS.values() for kind in range(1, 8))}


def count_type(frame: bytes, counts: dict[str, int]) -> None:
    name = str(type_of(frame) or "empty")
    if name in counts or len(counts) < _MOST_TYPES:
        counts[name] = counts.get(name, 0) + 1


def observing_station(frame: bytes) -> int | None:
    """The station id, if the frame holds observations."""
    return station_of(frame) if type_of(frame) in _OBSERVATION_TYPES and len(payload_of(frame)) >= 3 else None

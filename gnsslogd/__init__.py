"""Read GNSS receiver logs. The names in `__all__` are the public API; the rest of the package is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

from gnsslogd.version import __version__ as __version__

if TYPE_CHECKING:
    from gnsslogd.archive.reading import read
    from gnsslogd.model.records import (
        Accuracy,
        Almanac,
        Attitude,
        DetectableError,
        Ephemeris,
        Epoch,
        Event,
        Fix,
        Header,
        Health,
        Integrity,
        Interference,
        Ionosphere,
        Observation,
        Record,
        Satellite,
        Subframe,
        Suspect,
        Tide,
        UtcOffset,
    )
    from gnsslogd.stream.decoder import Decoder

__all__ = [
    "Accuracy",
    "Almanac",
    "Attitude",
    "Decoder",
    "DetectableError",
    "Ephemeris",
    "Epoch",
    "Event",
    "Fix",
    "Header",
    "Health",
    "Integrity",
    "Interference",
    "Ionosphere",
    "Observation",
    "Record",
    "Satellite",
    "Subframe",
    "Suspect",
    "Tide",
    "UtcOffset",
    "read",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that `gnsslogd status` does not pay for the decoders.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = {"read": "archive.reading", "Decoder": "stream.decoder"}.get(name, "model.records")
        return getattr(import_module(f"{__name__}.{home}"), name)

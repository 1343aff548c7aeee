"""The layout of Multiple Signal Messages 4 to 7, for the decoder and the encoder.

After the header comes a mask of cells, with a bit for each signal of each satellite. Then come rows, each holding
one field for all satellites or for all cells: whole milliseconds, [extended information,] fraction, [rough rate,] and
fine range, fine phase, lock time, half-cycle flag, C/N0 [and fine rate]. The fine fields are added to the rough ones.
"""

from typing import NamedTuple

from gnsslogd.model.signals import SPEED_OF_LIGHT_MPS
from gnsslogd.protocols.rtcm import locks
from gnsslogd.protocols.wire import ObsSource

# Type 12, station 12, time 30, more follow 1, issue of data 3, reserved 7, clock 4, smoothing 4, and the two masks.
HEADER_BITS = 169
TIME_BITS, FLAG_BITS, SATELLITE_MASK_BITS, SIGNAL_MASK_BITS = 30, 18, 64, 32
MOST_CELLS = 64

WHOLE_BITS, INFO_BITS, FRACTION_BITS, ROUGH_RATE_BITS, HALF_CYCLE_BITS, FINE_RATE_BITS = 8, 4, 10, 14, 1, 15
NO_RANGE = 255  # In the whole milliseconds. A signed field says the same by its lowest value, and C/N0 by zero.
HIGHEST_INFO = 13  # That is a GLONASS frequency.
FINE_RATE_MPS = 0.0001
M_PER_MS = SPEED_OF_LIGHT_MPS / 1000


class Kind(NamedTuple):
    source: ObsSource
    has_rates: bool
    range_bits: int
    range_ms: float
    phase_bits: int
    phase_ms: float
    lock_bits: int
    lock_scale: locks.LockScale
    cn0_bits: int
    cn0_dbhz: float

    @property
    def satellite_fields(self) -> tuple[tuple[str, int], ...]:
        """In the order of their rows: `s` if signed or `u` if not, and the width, which is 0 if this kind lacks it."""
        info_bits, rate_bits = (INFO_BITS, ROUGH_RATE_BITS) if self.has_rates else (0, 0)
        return ("u", WHOLE_BITS), ("u", info_bits), ("u", FRACTION_BITS), ("s", rate_bits)

    @property
    def cell_fields(self) -> tuple[tuple[str, int], ...]:
        return (
            *(("s", self.range_bits), ("s", self.phase_bits), ("u", self.lock_bits), ("u", HALF_CYCLE_BITS)),
            *(("u", self.cn0_bits), ("s", FINE_RATE_BITS if self.has_rates else 0)),
        )


_STANDARD = 15, 2**-24, 22, 2**-29, 4, locks.COARSE, 6, 1.0
_EXTENDED = 20, 2**-29, 24, 2**-31, 10, locks.FINE, 10, 1 / 16
KINDS = {
    4: Kind(ObsSource.MSM4, False, *_STANDARD),
    5: Kind(ObsSource.MSM5, True, *_STANDARD),
    6: Kind(ObsSource.MSM6, False, *_EXTENDED),
    7: Kind(ObsSource.MSM7, True, *_EXTENDED),
}

"""MeasExtra counts each signal's losses of continuity. That shows slips which MeasEpoch's lock times miss."""

from struct import Struct

from gnsslogd.protocols.septentrio.framing import BODY, stamp_of
from gnsslogd.protocols.septentrio.measurements import Measurements, entries_of, signal_number
from gnsslogd.protocols.septentrio.numbering import SATELLITES, SIGNALS
from gnsslogd.protocols.wire import BINARY, Context, Decoded, Report

_HEADER = Struct("<BB4x")
_CHANNEL, _TYPE, _COUNTER, _MISC = 0, 1, 12, 15  # Offsets in an entry.
_SIGNAL_IN_MISC = bytes(byte & 0xF8 for byte in range(256))  # Its other bits belong to the signal strength.

_Entries = set[tuple[int, int, int, int]]  # The channel, type, extended signal number and count of each.


class SlipCounters:
    """Flags the observations that MeasEpoch gave for the same epoch, whichever of the two blocks comes first."""

    def __init__(self, context: Context, measurements: Measurements) -> None:
        self._context, self._measurements = context, measurements
        self._unmatched: bytes | None = None
        self._last: tuple[_Entries, bytes] | None = None  # With the MeasEpoch of that epoch.
        self._last_by_signal: dict[tuple[str, str], int] | None = None  # If it was needed then.

    def meas_epoch(self, block: bytes) -> Decoded:
        decoded = self._measurements(block)
        self._match()
        return decoded

    def meas_extra(self, block: bytes) -> Decoded:
        if len(block) > BODY + _HEADER.size and _HEADER.unpack_from(block, BODY)[1] > _COUNTER:
            self._unmatched = block
            self._match()
        return () if (gps_ms := stamp_of(block)) is None else (Report("", BINARY, gps_ms),)

    def _match(self) -> None:
        extra, measured = self._unmatched, self._measurements.latest
        if extra is None or measured is None or stamp_of(extra) != stamp_of(measured[0]):
            return
        entries = _entries(extra)
        last, self._last, self._unmatched = self._last, (entries, measured[0]), None
        before, self._last_by_signal = self._last_by_signal, None
        # A slip takes one entry away and adds another. A satellite that changes channel shows that in its lock time.
        if last is None or entries <= last[0] or entries >= last[0]:
            return
        before, now = before or self._by_signal(last[0], last[1]), self._by_signal(entries, measured[0])
        self._last_by_signal = now
        slipped = {signal for signal, _ in now.items() - before.items() if signal in before}
        for each in measured[1] if slipped else ():
            signal = each.sv, "6C" if each.signal == "6B" else each.signal
            if each.phase_cycles is not None and signal in slipped:
                each.slip = True

    def _by_signal(self, entries: _Entries, meas_epoch: bytes) -> dict[tuple[str, str], int]:
        """MeasExtra names only the channel. Which satellite that tracks is in MeasEpoch."""
        counts = {(channel, kind >> 5, signal_number(kind, misc)): count for channel, kind, misc, count in entries}
        return {
            (sv, signal): counts[channel, antenna, number]
            for channel, antenna, number, svid in entries_of(meas_epoch)
            if antenna == self._context.antenna_index and (channel, antenna, number) in counts
            if (sv := SATELLITES.get(svid)) and (signal := SIGNALS[sv[0]].get(number))
        }


def _entries(extra: bytes) -> _Entries:
    channels, types, miscs, counts = (_column(extra, offset) for offset in (_CHANNEL, _TYPE, _MISC, _COUNTER))
    return set(zip(channels, types, miscs.translate(_SIGNAL_IN_MISC), counts, strict=True))


def _column(extra: bytes, offset: int) -> bytes:
    """Zeros for a field that this revision lacks. The block's own count is modulo 256, so its length decides."""
    size, start = _HEADER.unpack_from(extra, BODY)[1], BODY + _HEADER.size
    count = (len(extra) - start) // size
    return extra[start + offset : start + count * size : size] if offset < size else bytes(count)

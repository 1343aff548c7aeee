"""What all virtual receivers share: a schedule of outputs, a memory that power cuts wipe, and two output buffers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import deepcopy
from typing import Generic, TypeVar

from gnsslogd.protocols.rtcm.family import WIRE as RTCM
from gnsslogd.protocols.rtcm.peeking import antenna_position, observing_station
from gnsslogd.protocols.wire import INCOMPLETE, Measure
from gnsslogd.simulator import sky
from gnsslogd.simulator.base import BaseOutput
from gnsslogd.simulator.constellation import Broadcast
from gnsslogd.simulator.sky import View
from gnsslogd.stream.scanner import Scanner

NAVIGATION_RATE_MS = 1000
EPHEMERIS_CHECK_MS = 30_000
SLOW_CHANGE_MS = 750_000  # The whole navigation message repeats in 12.5 minutes.

_Setup = TypeVar("_Setup")
_LONGEST_INPUT = 4096
_CORRECTIONS_LIFE_MS = 5000


def whole_frames(received: bytes, sync: bytes, measure: Measure) -> tuple[list[bytes], bytes]:
    """The binary commands in `received`, and the rest, which may be the start of another."""
    frames: list[bytes] = []
    while (start := received.find(sync)) >= 0:
        end = measure(received, start, False)
        if end == INCOMPLETE:
            return frames, received[start:]
        if end > 0:
            frames.append(received[start:end])
        received = received[max(end, start + 1) :]
    return frames, received[1 - len(sync) :]


class VirtualReceiver(ABC, Generic[_Setup]):
    """Does no I/O and reads no clock: `receive` and `run_until` drive it, and `cables` holds what it has sent."""

    cable_count = 1
    takes_corrections = False

    def __init__(self, factory_setup: _Setup, gps_ms: int) -> None:
        self.saved_setup = factory_setup
        self.cables = [bytearray() for _ in range(self.cable_count)]
        self.power_on(gps_ms)

    def power_on(self, gps_ms: int) -> None:
        self.setup = deepcopy(self.saved_setup)
        self.now_ms = self.powered_on_ms = gps_ms
        self.base_output = BaseOutput()
        self._input, self._scanner = b"", Scanner()
        self._corrected_until_ms, self._knows_base = 0, False
        self._locked_since: dict[int, int] = {}
        self._sent_issues: dict[int, int] = {}

    def save(self) -> None:
        self.saved_setup = deepcopy(self.setup)

    def receive(self, data: bytes) -> None:
        for wire, piece in self._scanner.feed(data) if self.takes_corrections else [(None, data)]:
            if wire is RTCM:
                self.correct(piece)
            else:
                self._input = self.obey(self._input + piece)[-_LONGEST_INPUT:]

    def correct(self, frame: bytes) -> None:
        self._knows_base |= antenna_position(frame) is not None
        if observing_station(frame) is not None:
            self._corrected_until_ms = self.now_ms + _CORRECTIONS_LIFE_MS

    def next_output_ms(self) -> int | None:
        return min(((self.now_ms // period_ms + 1) * period_ms for _, period_ms in self.schedule()), default=None)

    def run_until(self, gps_ms: int) -> None:
        while (due_ms := self.next_output_ms()) is not None and due_ms <= gps_ms:
            self.now_ms = due_ms
            view = sky.view(due_ms)
            if due_ms < self._corrected_until_ms:
                view = view.corrected("rtk-fixed" if self._knows_base else "rtk-float")
            self._locked_since = {sight.prn: self._locked_since.get(sight.prn, due_ms) for sight in view.sights}
            for name, period_ms in self.schedule():
                if due_ms % period_ms == 0:
                    self.emit(name, view)
        self.now_ms = gps_ms

    @property
    def latest_view(self) -> View:
        return sky.view(self.now_ms - self.now_ms % NAVIGATION_RATE_MS)

    def lock_s(self, prn: int) -> float:
        return (self.now_ms - self._locked_since.get(prn, self.now_ms)) / 1000

    def new_orbits(self, view: View) -> list[Broadcast]:
        """Those not yet sent since `forget_orbits`."""
        new = [sight.orbit for sight in view.sights if self._sent_issues.get(sight.prn) != sight.orbit.toe_ms]
        self._sent_issues |= {orbit.prn: orbit.toe_ms for orbit in new}
        return new

    def forget_orbits(self) -> None:
        self._sent_issues.clear()

    @abstractmethod
    def obey(self, received: bytes) -> bytes:
        """Carry out the whole commands in `received`, and return the rest."""

    @abstractmethod
    def schedule(self) -> Iterable[tuple[str, int]]:
        """Each running output with its period, in the order of sending."""

    @abstractmethod
    def emit(self, name: str, view: View) -> None: ...

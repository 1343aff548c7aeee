"""What the virtual u-blox receivers share. They track only GPS, and start with the factory's sentences."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field

from gnsslogd.protocols.ublox import catalogue, framing, replies
from gnsslogd.protocols.ublox.catalogue import ACK_ACK, ACK_NAK, MESSAGES, MON_VER, PORTS, UART1, UART2, Protocol
from gnsslogd.simulator import base, sentences
from gnsslogd.simulator.receiver import VirtualReceiver, whole_frames
from gnsslogd.simulator.sky import View
from gnsslogd.simulator.ublox import messages

_CFG_CLASS = 0x06
_RTCM = [name for number in base.MESSAGES if (name := f"RTCM{number}") in MESSAGES]
_ORDER = ("RXM-SFRBX", "RXM-RAWX", *list(messages.PAYLOADS)[:-1], *sentences.SENTENCES, "NAV-EOE", *_RTCM)


def _factory_rates() -> dict[tuple[str, int], int]:
    return {(name, port): 1 for name in catalogue.FACTORY_SENTENCES for port in PORTS if port != UART2}


def _factory_protocols() -> set[tuple[Protocol, int]]:
    return {(protocol, port) for protocol in ("UBX", "NMEA") for port in PORTS}


@dataclass
class Setup:
    measurement_ms: int = 1000
    measurements_a_solution: int = 1
    rates: dict[tuple[str, int], int] = field(default_factory=_factory_rates)  # By message and port.
    protocols: set[tuple[Protocol, int]] = field(default_factory=_factory_protocols)  # Those that may leave each port.


class RefusalError(Exception):
    pass


class VirtualUblox(VirtualReceiver[Setup]):
    version: tuple[str, ...]  # The lines of MON-VER.
    known: frozenset[str]  # The messages that it has. Those that are not simulated are accepted, and never sent.
    bands: int
    clock_error_ms: int
    shortest_period_ms: int

    def __init__(self, gps_ms: int, port: int = UART1) -> None:
        """The cable is on `port`. What is set for other ports does not come out of it."""
        self.port = port
        super().__init__(Setup(), gps_ms)

    def power_on(self, gps_ms: int) -> None:
        super().power_on(gps_ms)
        self.messages_received = 0
        self._epochs: dict[str, int] = {}  # Since each message was last sent.

    def schedule(self) -> Iterable[tuple[str, int]]:
        setup = self.setup
        periods_ms = {"RXM-SFRBX": messages.SUBFRAME_MS, "RXM-RAWX": setup.measurement_ms}
        return [
            (name, periods_ms.get(name, setup.measurement_ms * setup.measurements_a_solution))
            for name in _ORDER
            if setup.rates.get((name, self.port)) and (MESSAGES[name].protocol, self.port) in setup.protocols
        ]

    def emit(self, name: str, view: View) -> None:
        """A rate counts epochs from when it was set, so a slow message does not fall on round times."""
        self._epochs[name] = (self._epochs.get(name, 0) + 1) % self.setup.rates[name, self.port]
        if self._epochs[name]:
            return
        if name in _RTCM:
            self.cables[0] += self.base_output.message(int(name.removeprefix("RTCM")), view)
            return
        if name == "RXM-SFRBX":
            payloads = messages.subframes(view)
        elif name == "RXM-RAWX":
            payloads = [messages.measurements(view, self.lock_s, self.bands, self.clock_error_ms)]
        elif name in messages.PAYLOADS:
            payloads = [messages.PAYLOADS[name](view)]
        else:
            self.cables[0] += sentences.SENTENCES[name](view)
            return
        for payload in payloads:
            self.send(MESSAGES[name].code, payload)

    def send(self, code: bytes, payload: bytes) -> None:
        if ("UBX", self.port) in self.setup.protocols:
            self.cables[0] += framing.encode(code, payload)

    def obey(self, received: bytes) -> bytes:
        frames, rest = whole_frames(received, framing.SYNC, framing.measure)
        for frame in frames:
            self.messages_received += 1
            self._obey_frame(frame[2:4], framing.payload_of(frame))
        return rest

    def _obey_frame(self, code: bytes, payload: bytes) -> None:
        """Only class CFG is acknowledged or refused. A poll of another class that it does not know gets nothing."""
        if code == MON_VER:
            software, hardware, *extensions = (line.encode() for line in self.version)
            self.send(
                code, replies.VERSION.pack(software, hardware) + b"".join(map(replies.EXTENSION.pack, extensions))
            )
            return
        try:
            self.carry_out(code, payload)
            verdict = ACK_ACK
        except RefusalError:
            verdict = ACK_NAK
        if code[0] == _CFG_CLASS:
            self.send(verdict, code)

    def check_timing(self, measurement_ms: int, measurements_a_solution: int) -> None:
        if measurement_ms < self.shortest_period_ms or not 1 <= measurements_a_solution <= 127:
            raise RefusalError

    @abstractmethod
    def carry_out(self, code: bytes, payload: bytes) -> None:
        """Raises RefusalError, and then has changed nothing."""

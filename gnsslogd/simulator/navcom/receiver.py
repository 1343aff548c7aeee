"""A virtual NCT-2100D. Commands and binary messages use the first cable; NMEA leaves by the second."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gnsslogd.protocols.navcom import commands, framing
from gnsslogd.simulator import sentences
from gnsslogd.simulator.navcom import messages
from gnsslogd.simulator.receiver import (
    EPHEMERIS_CHECK_MS,
    NAVIGATION_RATE_MS,
    SLOW_CHANGE_MS,
    VirtualReceiver,
    whole_frames,
)
from gnsslogd.simulator.sky import View

_ON_CHANGE_MS = {"0x81": EPHEMERIS_CHECK_MS, "0x83": SLOW_CHANGE_MS, "0x44": SLOW_CHANGE_MS, "0xae": SLOW_CHANGE_MS}
_FAST_PERIODS_MS = {code: period_ms for period_ms, code in commands.FAST_RATE_CODES.items()}
_FASTEST_WITHOUT_LICENCE_MS = 200
_SENTENCE_NAMES = {code: name for name, code in commands.SENTENCE_CODES.items()}
_WANTS_ACK = 0x04
_PORT_B = 1
_UNKNOWN_MESSAGE, _BAD_RATE = 1, 2  # NavCom does not publish its error codes, so these are made up.
_FACTORY_MESSAGES = {
    "0xb0": 1000,
    "0xb1": 1000,
    "0x86": 1000,
    "0x81": EPHEMERIS_CHECK_MS,
    "0x44": SLOW_CHANGE_MS,
    "0xae": 600_000,
}


@dataclass
class _Setup:
    messages: dict[str, int] = field(default_factory=_FACTORY_MESSAGES.copy)
    sentences: dict[str, int] = field(default_factory=lambda: {"GGA": 1000, "VTG": 1000})
    zone_minutes: int = 0


class _RefusalError(Exception):
    pass


class VirtualNavcom(VirtualReceiver[_Setup]):
    cable_count = 2

    def __init__(self, gps_ms: int) -> None:
        super().__init__(_Setup(), gps_ms)

    def schedule(self) -> Iterable[tuple[str, int]]:
        return (*self.setup.messages.items(), *self.setup.sentences.items())

    def emit(self, name: str, view: View) -> None:
        if name == "0x81":
            self.cables[0] += b"".join(messages.ephemeris(orbit, view) for orbit in self.new_orbits(view))
        elif name in messages.PAYLOADS:
            self.cables[0] += framing.encode(int(name, 16), messages.PAYLOADS[name](view))
        else:
            self.cables[1] += (
                sentences.zda(view, self.setup.zone_minutes) if name == "ZDA" else sentences.SENTENCES[name](view)
            )

    def obey(self, received: bytes) -> bytes:
        frames, rest = whole_frames(received, framing.SYNC, framing.measure)
        for frame in frames:
            self._obey_frame(frame[3], framing.payload_of(frame))
        return rest

    def _obey_frame(self, message_id: int, payload: bytes) -> None:
        is_data = message_id == commands.DATA_REQUEST
        try:
            if message_id not in (commands.DATA_REQUEST, commands.NMEA_REQUEST) or len(payload) % 4 != 2:
                raise _RefusalError(_UNKNOWN_MESSAGE, message_id)
            action, second, body = payload[0], payload[1], payload[2:]
            entries = list(commands.ENTRY.iter_unpack(body[: 4 * second] if is_data else body))
            wanted = [(_data_entry if is_data else _nmea_entry)(code, rate) for code, _, rate in entries]
        except _RefusalError as refusal:
            self.cables[0] += framing.encode(framing.NAK, bytes((message_id, *refusal.args, _PORT_B)))
            return
        if is_data or action & _WANTS_ACK:
            self.cables[0] += framing.encode(framing.ACK, bytes((message_id, _PORT_B)))
        if not is_data and second & 1:
            hours = (second >> 3) - (32 if second & 0x80 else 0)
            self.setup.zone_minutes = hours * 60 + (second >> 1 & 3) * (-15 if hours < 0 else 15)
        self._reschedule("messages" if is_data else "sentences", action, wanted)
        if action & commands.STORE:
            self.save()

    def _reschedule(self, which: str, action: int, wanted: list[tuple[str | None, int | None, int]]) -> None:
        schedule: dict[str, int] = getattr(self.setup, which)
        if action & (commands.CLEAR_LIST | commands.APPLY_DEFAULTS):
            schedule.clear()
        if action & commands.APPLY_DEFAULTS:
            schedule.update(getattr(_Setup(), which))
            return
        for name, period_ms, rate in wanted:
            for each in [name] if name else list(schedule):
                if period_ms:
                    schedule[each] = period_ms
                    continue
                schedule.pop(each, None)
                if name and rate != commands.RATE_TRIGGER:  # Nothing is wired to the trigger input.
                    self._send_once(name, rate & 0xFF)

    def _send_once(self, name: str, prn: int) -> None:
        if name == "0x81":
            self.forget_orbits()
        if name == "ALM" and prn:
            self.cables[1] += sentences.almanac(self.latest_view, [prn])
        else:
            self.emit(name, self.latest_view)


def _data_entry(code: int, rate: int) -> tuple[str | None, int | None, int]:
    """The message (None for all), its period (None for once or never) and the rate as sent."""
    name = f"0x{code:02x}" if code else None
    if name and name != "0x81" and name not in messages.PAYLOADS:
        raise _RefusalError(_UNKNOWN_MESSAGE, code)
    if rate == commands.RATE_ON_CHANGE:
        return name, _ON_CHANGE_MS.get(name or "", NAVIGATION_RATE_MS), rate
    if rate in (0, commands.RATE_TRIGGER) or (rate & 0xFF00 == commands.RATE_SATELLITE and name == "0x81"):
        return name, None, rate
    period_ms = rate * 100 if 10 <= rate <= 0x1FFE else _FAST_PERIODS_MS.get(rate, 0)
    if period_ms < _FASTEST_WITHOUT_LICENCE_MS:
        raise _RefusalError(_BAD_RATE, code)
    return name, period_ms, rate


def _nmea_entry(code: int, rate: int) -> tuple[str | None, int | None, int]:
    name = _SENTENCE_NAMES.get(code)
    if code and name is None:
        raise _RefusalError(_UNKNOWN_MESSAGE, code)
    if 1 <= rate <= 6000:
        return name, rate * 1000, rate
    if name == "ALM":
        is_valid = commands.RATE_SATELLITE <= rate <= commands.RATE_SATELLITE + 32
    else:
        is_valid = rate in (0, commands.RATE_ON_CHANGE) or (
            rate == commands.RATE_TRIGGER and name in commands.TRIGGERED_SENTENCES
        )
    if not is_valid:
        raise _RefusalError(_BAD_RATE, code)
    return name, NAVIGATION_RATE_MS if rate == commands.RATE_ON_CHANGE else None, rate

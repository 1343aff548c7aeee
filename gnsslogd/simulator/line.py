"""A serial line made of a pty. Ptys neither pace, garble nor overrun, so this does."""

import os
import select
import termios
import time
import tty
from contextlib import suppress
from pathlib import Path

_TRANSMIT_BUFFER = 32 * 1024
# What a wrong baud rate makes of a byte: junk, mostly with long runs of equal bits.
_GARBLED = bytes((0x00, 0x80, 0xE0, 0xF8, 0xFE, 0xFF, 0x78, 0x98)[byte * 37 % 251 % 8] for byte in range(256))


class Line:
    def __init__(self, baud: int | None, port: Path | None = None) -> None:
        """On a new pty, or on an existing `port`, through which the other side's baud rate cannot be seen."""
        self.baud = baud
        self._far_end: int | None = None
        if port is None:
            # Holding the far end open keeps our end working while no logger has it.
            self.descriptor, self._far_end = os.openpty()
            self.path = Path(os.ttyname(self._far_end))
        else:
            self.descriptor, self.path = os.open(port, os.O_RDWR | os.O_NOCTTY), port
        if os.isatty(self.descriptor):
            tty.setraw(self.descriptor if self._far_end is None else self._far_end, termios.TCSANOW)
        os.set_blocking(self.descriptor, False)
        self.unsent = bytearray()
        self._credit = 0.0

    def close(self) -> None:
        os.close(self.descriptor)
        if self._far_end is not None:
            os.close(self._far_end)

    def wait_for_reader(self) -> None:
        """Our end of a pty shows a hang-up for as long as nobody has the far end open."""
        if self._far_end is None:
            return
        os.close(self._far_end)
        self._far_end, poller = None, select.poll()
        poller.register(self.descriptor, select.POLLHUP)
        while poller.poll(0):
            time.sleep(0.02)
        self._far_end = os.open(self.path, os.O_RDWR | os.O_NOCTTY)

    def read(self) -> bytes:
        try:
            return self.as_heard(os.read(self.descriptor, 4096))
        except BlockingIOError:
            return b""

    def send(self, data: bytes | bytearray, elapsed_s: float) -> None:
        """Put out as much as the line carries in `elapsed_s`. What nobody reads is lost, as on a real one."""
        self._credit += elapsed_s * (self.baud or 0) / 10
        if not self.unsent:
            self._credit = min(self._credit, len(data))
        self.unsent += data
        size = min(int(self._credit), len(self.unsent))
        if size:
            with suppress(BlockingIOError):
                os.write(self.descriptor, self.as_heard(bytes(self.unsent[:size])))
        self._credit -= size
        del self.unsent[:size], self.unsent[_TRANSMIT_BUFFER:]

    def as_heard(self, data: bytes) -> bytes:
        speed = getattr(termios, f"B{self.baud}", None)
        if self._far_end is None or speed is None or termios.tcgetattr(self._far_end)[5] == speed:
            return data
        return data.translate(_GARBLED)

"""Runs a part's decoder in a process of its own, or in this one. Either way its batches wait in a file without a name.

A worker is a fork, so it starts with its bytes and with all modules loaded. It writes to no other file.
"""

import gc
import os
import pickle
import select
import signal
import socket
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, NoReturn, cast

from gnsslogd.archive.packing import packed, unpacked
from gnsslogd.errors import GnsslogdError, reason
from gnsslogd.protocols.families import WIRES
from gnsslogd.protocols.wire import Wire
from gnsslogd.stream.parts import Batch, Outcome, PartDecoder, Prepare, Step

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _working_file() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GnsslogdError(f"cannot write a temporary file: {reason(error)}; set TMPDIR to another folder") from None


class Job:
    """Works in this process, when it is asked for the outcome."""

    def __init__(self, make_decoder: Callable[[], PartDecoder], steps: list[Step], prepare: Prepare | None) -> None:
        self.steps = steps
        self._make_decoder, self._prepare = make_decoder, prepare
        self._decoder: PartDecoder | None = None
        with _working_file():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115

    def start(self) -> None:
        pass

    def may_follow(self, closing: object) -> bool:
        """Saves decoding a part whose lead-in already shows that it will not fit."""
        self._decoder = self._make_decoder()
        return self._decoder.opening == closing

    def outcome(self) -> Outcome:
        return self._decode(self.steps, {})

    def carry_on(self, steps: list[Step], frequency_numbers: dict[str, int]) -> Outcome:
        """With the next part, once the batches of the last have been read."""
        return self._decode(steps, frequency_numbers)

    def batches(self) -> Iterator[Batch]:
        with open(self._file.fileno(), "rb", closefd=False) as file:
            file.seek(0)
            while stored := pickle.load(file):
                yield unpacked(*stored)
        self._file.truncate(0)

    def close(self) -> None:
        self._file.close()

    def _decode(self, steps: list[Step], frequency_numbers: dict[str, int]) -> Outcome:
        decoder = self._decoder = self._decoder or self._make_decoder()
        decoder.pipeline.frequency_numbers.update(frequency_numbers)
        with _working_file(), open(self._file.fileno(), "wb", closefd=False) as file:
            file.seek(0)
            for batch in decoder.decode(steps, self._prepare):
                pickle.dump(packed(batch), file)
                self._after_batch()
            pickle.dump(None, file)
        return decoder.outcome()

    def _after_batch(self) -> None:
        pass


class Worker(Job):
    """Works in a process of its own, from the start. That process then waits, in case it is to carry on."""

    _pid: int | None = None
    _line: BinaryIO | None = None
    descriptor = -1  # Of the line.
    is_awaited = True  # Until it is asked for its first outcome.

    def start(self) -> None:
        self._parent = os.getpid()
        ours, theirs = socket.socketpair()
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)  # Until each side is ready for them.
        try:
            with ours, theirs:
                self._pid = os.fork()
                if not self._pid:
                    ours.close()
                    self._serve(cast(BinaryIO, theirs.makefile("rwb")))
                self._line, self.descriptor = cast(BinaryIO, ours.makefile("rwb")), ours.fileno()
        except OSError as error:
            raise GnsslogdError(f"cannot start a worker process: {reason(error)}; try --jobs 1") from None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)

    def may_follow(self, closing: object) -> bool:
        return True

    def outcome(self) -> Outcome:
        assert self._line
        self.is_awaited = False
        try:
            answer: Outcome | Exception = _WireUnpickler(self._line).load()
        except (EOFError, OSError, pickle.UnpicklingError):
            raise GnsslogdError("a worker process was killed, perhaps for lack of memory: try --jobs 1") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def carry_on(self, steps: list[Step], frequency_numbers: dict[str, int]) -> Outcome:
        assert self._line
        with suppress(OSError):  # A dead worker's closed pipe must not pass for that of stdout.
            _send((steps, frequency_numbers), self._line)
        return self.outcome()

    def close(self) -> None:
        if pid := self._pid:
            os.kill(pid, signal.SIGKILL)
            self._pid = None
            os.waitpid(pid, 0)
        if self._line:
            with suppress(OSError):
                self._line.close()
        super().close()

    def _serve(self, line: BinaryIO) -> NoReturn:
        """It ends without unwinding, since the files and folders that it inherited are the parent's to tidy up."""
        try:
            for number in _STOP_SIGNALS:
                if signal.getsignal(number) != signal.SIG_IGN:
                    signal.signal(number, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
            gc.freeze()  # Or the collector would touch, and so copy, all of the parent's memory.
            _send(self._decode(self.steps, {}), line)
            while True:
                _send(self._decode(*pickle.load(line)), line)
        except Exception as error:
            _send(error, line)
        finally:
            os._exit(1)

    def _after_batch(self) -> None:
        if os.getppid() != self._parent:
            os._exit(1)


def at_work(jobs: Iterable[Job]) -> list[Worker]:
    """The workers that have not yet finished their parts."""
    awaited = [job for job in jobs if isinstance(job, Worker) and job.is_awaited]
    finished = wait_for_one(awaited, patience_ms=0)
    return [worker for worker in awaited if worker.descriptor not in finished]


def wait_for_one(workers: list[Worker], patience_ms: int | None = None) -> set[int]:
    """Returns the descriptors of those that have an answer, or have died."""
    poll = select.poll()
    for worker in workers:
        poll.register(worker.descriptor, select.POLLIN)
    return {descriptor for descriptor, _ in poll.poll(patience_ms)}


class _WirePickler(pickle.Pickler):
    """Wires are told apart by identity, so they travel by number."""

    def persistent_id(self, value: object) -> int | None:
        return WIRES.index(value) if isinstance(value, Wire) else None


class _WireUnpickler(pickle.Unpickler):
    def persistent_load(self, number: int) -> Wire:
        return WIRES[number]


def _send(message: object, line: BinaryIO) -> None:
    _WirePickler(line).dump(message)
    line.flush()

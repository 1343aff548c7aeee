"""The product as a user meets it: the command, the daemon as a process, and ports made by socat."""

import gzip
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import tty
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec
import pytest
import tomlkit

import gnsslogd
from gnsslogd.archive.finding import one_receivers_logs
from gnsslogd.archive.reading import LogReader
from gnsslogd.export.inspection import findings
from gnsslogd.simulator.line import Line
from gnsslogd.simulator.simulation import Simulation
from gnsslogd.stream.hints import NO_HINTS

COMMAND = [sys.executable, "-m", "gnsslogd"]
ROOT = Path(__file__).parents[2]


def cli(*arguments, **options):
    options = {"text": True, "timeout": 120, **options}
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, check=False, **options)


def tool(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {name}, which make test installs")
    return path


def decode(data, **options):
    decoder = gnsslogd.Decoder(**options)
    return decoder.feed(data) + decoder.finish()


def left_out(data, **options):
    """By reason and name."""
    decoder = gnsslogd.Decoder(**options)
    decoder.feed(data), decoder.finish()
    return counts_of(decoder).left_out.by_reason()


def epochs(data, **options):
    return [record for record in decode(data, **options) if isinstance(record, gnsslogd.Epoch)]


def events(data):
    return [record for record in decode(data) if isinstance(record, gnsslogd.Event)]


def inspected(*paths):
    """As `inspect --json` prints it, without the cost of a process."""
    logs = one_receivers_logs(paths, NO_HINTS, lambda _: None)
    return msgspec.to_builtins(findings(LogReader(with_origins=True), logs, mask_deg=10, for_plots=False)[0])


def eventually(condition, patience_s=30):
    """The condition's first true value."""
    deadline, pause_s = time.monotonic() + patience_s, 0.03
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {patience_s} s"
        time.sleep(pause_s := min(1.2 * pause_s, 0.15))  # Asking costs a daemon processor time, which is short.
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def content(path):
    data = path.read_bytes()
    return gzip.decompress(data) if path.suffix == ".gz" else data


class Cable:
    """A socat pair. The daemon opens `port`; the test, or a simulator, is the receiver on `far_end`."""

    def __init__(self, folder, name):
        self.port, self.far_end = folder / f"{name}.port", folder / f"{name}.far"
        self._socat = self._descriptor = None
        self.plug()

    def plug(self):
        self._socat = subprocess.Popen(
            [tool("socat"), *(f"pty,raw,echo=0,link={end}" for end in (self.port, self.far_end))]
        )
        eventually(lambda: self.port.exists() and self.far_end.exists())
        self._descriptor = os.open(self.far_end, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(self._descriptor)

    def unplug(self):
        if self._socat:
            os.close(self._descriptor)
            self._socat.kill()  # It ignores SIGTERM while it is blocked on a full pty.
            self._socat.wait()
            self.port.unlink()
            self.far_end.unlink()
            self._socat = None

    def send(self, data):
        view = memoryview(data)
        while view:
            view = view[os.write(self._descriptor, view) :]

    def heard(self):
        return os.read(self._descriptor, 65536) if select.select([self._descriptor], [], [], 0)[0] else b""


class Station:
    """A folder with a configuration, and whatever is started in it. `close` ends all of that."""

    def __init__(self, folder):
        self.folder = folder
        self.logs, self.socket = folder / "logs", folder / "control.sock"
        self.config, self.journal = folder / "gnsslogd.toml", folder / "journal"
        self.daemon = None
        self._stack = ExitStack()

    def close(self):
        self._stack.close()

    def at_close(self, callback):
        self._stack.callback(callback)

    def cable(self, name="roof"):
        cable = Cable(self.folder, name)
        self._stack.callback(cable.unplug)
        return cable

    def spawn(self, command, **options):
        process = self._stack.enter_context(subprocess.Popen([str(word) for word in command], **options))
        self._stack.callback(process.kill)
        return process

    def simulate(self, receiver, *ports, baud=115200, speed=1):
        """On the given ends of socat pairs, or on a new pty for each None."""
        lines = [Line(baud, port) for port in ports]
        simulation, stop = Simulation(receiver, lines, speed), threading.Event()

        def run():
            with suppress(OSError):  # A test may pull the cable.
                simulation.run(stop)

        thread = threading.Thread(target=run, daemon=True)
        for line in lines:
            self._stack.callback(line.close)
        self._stack.callback(thread.join)
        self._stack.callback(stop.set)
        thread.start()
        return simulation

    def simulate_process(self, *arguments):
        """Returns once the simulator has its port open."""
        process = self.spawn([*COMMAND, "simulate", *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert process.stdout.readline()

    def configure(self, storage=None, extra=None, **receivers):
        document = {
            "storage": {"directory": str(self.logs), "min_free": "0B", **(storage or {})},
            "control": {"socket": str(self.socket)},
            "receivers": {
                name: {"baud": 115200, **each, "port": str(each["port"])} for name, each in receivers.items()
            },
            **(extra or {}),
        }
        self.config.write_text("# Kept by hand.\n" + tomlkit.dumps(document))

    def start(self, *arguments, fault="", wait=True, **options):
        """`fault` is Python that runs in the daemon's process first, to break something under it."""
        prelude = [sys.executable, "-c", f"{fault}\nfrom gnsslogd.cli.app import main\nmain()"] if fault else COMMAND
        with self.journal.open("a") as journal:
            self.daemon = self.spawn(
                [*prelude, "run", *(arguments or ("--config", self.config))], stderr=journal, cwd=self.folder, **options
            )
        if wait:
            eventually(self._answers)
        return self.daemon

    def start_on(self, storage=None, fault="", **receiver):
        """The usual station: one receiver, named roof, on a cable that the test feeds."""
        cable = self.cable()
        self.configure(storage, roof={"port": cable.port, **receiver})
        self.start(fault=fault)
        self.wait_for_port()
        return cable

    def _answers(self):
        assert self.daemon.poll() is None, self.journal.read_text()
        with suppress(ConnectionError, FileNotFoundError):
            return self.status()

    def stop(self, number=signal.SIGTERM):
        self.daemon.send_signal(number)
        assert self.daemon.wait(60) == 0, self.journal.read_text()
        assert "internal error" not in self.journal.read_text()

    def status(self):
        """As `status --json` prints it, without the cost of a process."""
        with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as lines:
            connection.settimeout(30)
            connection.connect(str(self.socket))
            connection.sendall(b'{"command":"status"}\n')
            return json.loads(lines.readline())

    def receiver(self, name="roof"):
        return self.status()["receivers"][name]

    def wait_for(self, condition, name="roof", patience_s=30):
        """The receiver's status, once it meets the condition."""
        try:
            return eventually(lambda: condition(described := self.receiver(name)) and described, patience_s)
        except AssertionError as error:
            raise AssertionError(f"{self.receiver(name) | {'sky': ...}}\n{self.journal.read_text()}") from error

    def wait_for_port(self, name="roof"):
        return self.wait_for(lambda receiver: receiver["state"] != "absent", name)

    def wait_for_state(self, state, name="roof"):
        return self.wait_for(lambda receiver: receiver["state"] == state, name)

    def wait_for_problem(self, words, name="roof"):
        return self.wait_for(lambda receiver: words in " ".join(receiver["problems"]), name)

    def feed(self, cable, data, name="roof"):
        """Send, and wait until the daemon has read it all."""
        total = self.receiver(name)["bytes"] + len(data)
        cable.send(data)
        return self.wait_for(lambda receiver: receiver["bytes"] >= total, name)

    def cli(self, *arguments, **options):
        return cli(*arguments, "--socket", self.socket, **options)

    def files(self, name="roof", decoded=False):
        paths = (path for path in (self.logs / name).glob("*-*/*") if not path.name.startswith("."))
        return sorted(path for path in paths if (".jsonl" in path.name) == decoded)

    def raw(self, name="roof"):
        while True:
            with suppress(FileNotFoundError):  # It was renamed or compressed meanwhile.
                paths = self.files(name)
                return b"".join(content(path) for path in paths if path.with_name(path.name + ".gz") not in paths)

    def records(self, name="roof", kind=None):
        records = [json.loads(line) for path in self.files(name, decoded=True) for line in content(path).splitlines()]
        return [record for record in records if kind in (None, record["type"], record.get("kind"))]


def counts_of(decoder):
    return decoder._pipeline.counts

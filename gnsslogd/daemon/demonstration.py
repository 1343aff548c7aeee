"""A station to look at: one simulated receiver of each family, and the daemon as a process of its own."""

import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from socket import create_server

import tomlkit

from gnsslogd.errors import GnsslogdError, NoDaemonError
from gnsslogd.lazy import LazyModule
from gnsslogd.protocols.families import FAMILIES
from gnsslogd.servers import control_client
from gnsslogd.simulator import sky
from gnsslogd.simulator.line import Line
from gnsslogd.simulator.simulation import SHOWCASE_BASE_AND_ROVER, SHOWCASE_OUTPUTS, SIMULATORS, Simulation, present_ms

_START_PATIENCE_S = 30
_SET_PARENT_DEATH_SIGNAL = 1


@contextmanager
def demonstration(directory: Path) -> Iterator[Path]:
    """Yields the daemon's socket. On leaving, its files are closed and compressed."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gnsslogd-")))
        receivers = {name: _simulated(name, stack) for name in SIMULATORS}
        config, socket, log = scratch / "demo.toml", scratch / "control.sock", scratch / "log"
        caster = _connect_base_and_rover(receivers)
        servers = {"caster": caster, "web": {"listen": _free_port()}}
        config.write_text(tomlkit.dumps({"storage": {"min_free": "1MB"}, **servers, "receivers": receivers}))
        command = [
            sys.executable,
            "-m",
            "gnsslogd",
            "run",
            "--config",
            str(config),
            "--socket",
            str(socket),
            f"--dir={directory}",
        ]
        journal = stack.enter_context(log.open("w"))
        daemon = stack.enter_context(
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=journal, preexec_fn=_tie_to_parent())
        )
        stack.callback(daemon.terminate)
        deadline = time.monotonic() + _START_PATIENCE_S
        while not _answers(socket):
            if daemon.poll() is not None or time.monotonic() > deadline:
                last_words = log.read_text().strip().rpartition("\n")[2].removeprefix("gnsslogd: ")
                raise GnsslogdError(f"the daemon did not start: {last_words}")
            time.sleep(0.05)
        yield socket


def _tie_to_parent() -> Callable[[], object] | None:
    """Has Linux stop the daemon if the demo dies, as it does when its terminal is closed."""
    with suppress(ImportError, AttributeError):
        return partial(LazyModule("ctypes").pythonapi.prctl, _SET_PARENT_DEATH_SIGNAL, signal.SIGTERM, 0, 0, 0)
    return None


def _connect_base_and_rover(receivers: dict[str, dict[str, object]]) -> dict[str, str]:
    """One receiver's observations are encoded as RTCM, and reach another through the daemon's own caster."""
    address = f"127.0.0.1:{_free_port()}"
    base, rover = (receivers[family] for family in SHOWCASE_BASE_AND_ROVER)
    base["station"] = {"lat_deg": sky.LAT_DEG, "lon_deg": sky.LON_DEG, "height_m": sky.HEIGHT_M}
    base["base"] = {"messages": "msm7", "mount": "DEMO"}
    rover["corrections"] = {"source": f"ntrip://{address}/DEMO"}
    return {"listen": address}


def _free_port() -> int:
    with create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def _simulated(family: str, stack: ExitStack) -> dict[str, object]:
    baud, stop = FAMILIES[family].factory_baud, threading.Event()
    line = Line(baud)
    stack.callback(line.close)
    thread = threading.Thread(
        target=Simulation(SIMULATORS[family](present_ms()), [line]).run, args=(stop,), daemon=True
    )
    thread.start()
    stack.callback(thread.join)
    stack.callback(stop.set)
    return {
        "port": str(line.path),
        "baud": baud,
        "family": family,
        "preset": "raw",
        "outputs": SHOWCASE_OUTPUTS[family],
    }


def _answers(socket: Path) -> bool:
    try:
        control_client.status(socket)
    except NoDaemonError:
        return False
    return True

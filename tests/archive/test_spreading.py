"""Parts are made small here, so that a short log has many seams."""

import gzip
import os
import random
import signal
import subprocess
import sys
from datetime import date
from functools import cache
from itertools import pairwise
from pathlib import Path

import pytest
import typer

from gnsslogd import Epoch
from gnsslogd.archive import spreading, workers
from gnsslogd.archive.finding import Log
from gnsslogd.archive.reading import LogReader
from gnsslogd.archive.unpacking import Source
from gnsslogd.cli.decode import decode
from gnsslogd.cli.inspect import inspect
from gnsslogd.cli.rinex import rinex
from gnsslogd.model.gpstime import gps_text, instant
from gnsslogd.protocols.dialect import Request, rehearse
from gnsslogd.protocols.families import FAMILIES
from gnsslogd.simulator.simulation import SIMULATORS
from gnsslogd.stream import preview
from gnsslogd.stream.hints import Hints
from gnsslogd.stream.parts import Joiner
from tests.support import frames, rtcm
from tests.support.captures import capture
from tests.support.running import COMMAND, eventually

START_MS = instant(2450, 604_600)  # The run crosses into the next week, and to a new issue of the orbits.
CAPTURES = {
    "septentrio/mosaic_005.sbf": None,
    "septentrio/mosaic_007.sbf": None,
    "ublox/f9p_obsnav.ubx": None,
    "ublox/f9p_base.ubx": None,
    "hemisphere/cres_20080526.bin": None,
    "rtcm/msm7_20221213.rtcm3": None,
    "rtcm/GMSD7_20121014.rtcm3": date(2012, 10, 14),
    "rtcm/testglo.rtcm3": date(2009, 12, 18),
    "nmea/seapath330.log": None,
    "nmea/ublox-zed-f9p-nmea.log": None,
}


@cache
def stream_of(name):
    if name in CAPTURES:
        return capture(name).read_bytes()
    receiver, dialect = SIMULATORS[name](START_MS), FAMILIES[name].dialect
    for command in rehearse(dialect.configure(Request(dialect.parse_outputs(dialect.presets["raw"].items())))):
        receiver.receive(command.data)
    receiver.run_until(START_MS + 300_000)
    return bytes(receiver.cables[0])


@pytest.fixture
def seams(monkeypatch):
    """For each seam, whether the fresh decoder's part was taken."""
    verdicts, fits = [], Joiner.fits
    monkeypatch.setattr(Joiner, "fits", lambda *arguments: verdicts.append(fits(*arguments)) or verdicts[-1])
    monkeypatch.setattr(spreading, "_HEAD", 1)
    monkeypatch.setattr(spreading, "_LONGEST_PART", 1)  # So each file is a part at least.
    return verdicts


def written(folder, pieces):
    paths = [folder / f"{number}.raw" for number in range(len(pieces))]
    for path, piece in zip(paths, pieces, strict=True):
        path.write_bytes(piece)
    return paths


def cut_at_random(folder, data, seed):
    """Each piece is long enough to hold a frame, since a file without one is no log."""
    chance, step = random.Random(seed), len(data) // 5
    cuts = [place * step + chance.randrange(-step // 3, step // 3) for place in range(1, 5)]
    return written(folder, [data[start:end] for start, end in pairwise([0, *cuts, len(data)])])


def read(paths, jobs, rough_date=None):
    reader = LogReader(Hints(rough_date=rough_date), with_origins=True, jobs=jobs)
    items = [item for items in reader.read([Log(Source(path), True) for path in paths]) for item in items]
    counts = reader.counts
    tallies = [
        (name, each.frames, each.size, each.instants, each.undated_frames) for name, each in counts.messages.items()
    ]
    sums = counts.size, counts.frames, counts.noise_bytes, counts.damaged_bytes, counts.wires, reader.identified
    return list(map(repr, items)), tallies, sums, counts.left_out.by_reason()


@pytest.mark.parametrize("name", [*CAPTURES, *SIMULATORS])
def test_parts_give_the_records_and_counts_of_one_stream(name, seams, tmp_path, monkeypatch):
    if CAPTURES.get(name):  # The search for a date would take in the whole capture.
        monkeypatch.setattr(preview, "_MOST_BYTES", 8192)
    paths = cut_at_random(tmp_path, stream_of(name), name)
    assert read(paths, 3, CAPTURES.get(name)) == read(paths, None, CAPTURES.get(name))
    assert seams.count(True) >= 3, seams


def printed(command, arguments, capfdbinary):
    application = typer.Typer()
    application.command()(command)
    handler = signal.getsignal(signal.SIGTERM)
    try:
        application(list(map(str, arguments)), standalone_mode=False)
    finally:
        signal.signal(signal.SIGTERM, handler)
    return capfdbinary.readouterr()


@pytest.mark.parametrize(
    ("name", "command", "options"),
    [
        ("ublox/f9p_obsnav.ubx", decode, []),
        ("septentrio", decode, ["--csv", "obs"]),
        ("hemisphere", decode, ["--interval", "5s"]),
        ("navcom", decode, ["--start", gps_text(START_MS + 100_000), "--end", gps_text(START_MS + 250_000)]),
        ("ublox", inspect, ["--json"]),
        ("septentrio", inspect, ["--json", "--start", gps_text(START_MS + 100_000)]),
        ("rtcm/msm7_20221213.rtcm3", rinex, []),
        ("ublox/f9p_obsnav.ubx", rinex, ["--interval", "5s", "--systems", "GR"]),
        ("septentrio", rinex, ["--split", "hour", "--start", gps_text(START_MS + 100_000)]),
    ],
)
def test_a_command_gives_the_same_bytes_with_any_number_of_jobs(
    name, command, options, seams, tmp_path, monkeypatch, capfdbinary
):
    paths, out = cut_at_random(tmp_path, stream_of(name), f"{name}{options}"), tmp_path / "out"

    def output(jobs):
        destination = ["--out", out, "--force"] if command is rinex else []
        said = printed(command, [*paths, *options, *destination, "--jobs", jobs], capfdbinary)
        lines = [line for path in sorted(out.glob("*")) for line in path.read_bytes().split(b"\n")]
        return said, [line for line in lines if b"PGM / RUN BY" not in line]

    one, several = output(1), output(3)
    assert True in seams
    monkeypatch.setattr(spreading, "_HEAD", 1 << 30)
    assert one == several == output(1)
    assert one[0].out


def slips(paths, jobs):
    items = [item for items in LogReader(jobs=jobs).read([Log(Source(path), True) for path in paths]) for item in items]
    return [(item.tow, each.sv) for item in items if isinstance(item, Epoch) for each in item.obs if each.slip]


def test_a_signal_that_returns_after_the_lead_in_has_its_slip(seams, tmp_path, monkeypatch):
    def epochs(tows_s, *others):
        return b"".join(frames.meas_epoch(tow_s, frames.absolute(1, lock_s=65_534), *others) for tow_s in tows_s)

    monkeypatch.setattr(spreading, "_SHORTEST_LEAD_IN", 1)
    before = epochs([1], frames.absolute(2, lock_s=50), frames.absolute(3, lock_s=50))
    after = epochs([401], frames.absolute(2, lock_s=5), frames.absolute(3, lock_s=450), frames.absolute(4, lock_s=5))
    paths = written(tmp_path, [before, epochs(range(2, 200)), epochs(range(200, 400)), epochs([400]) + after])
    assert slips(paths, 2) == slips(paths, None) == [(401, "G02")]
    assert all(seams)


def test_a_part_that_lacks_an_early_date_is_decoded_in_sequence(seams, tmp_path, monkeypatch):
    monkeypatch.setattr(spreading, "_SHORTEST_LEAD_IN", 1)
    pieces = [b"".join(frames.gga(frames.clock(second)) for second in range(at, at + 200)) for at in (1, 201, 401, 601)]
    paths = written(tmp_path, [frames.rmc(frames.clock(0), "201226"), *pieces])
    assert read(paths, 1) == read(paths, 2) == read(paths, None)
    assert False in seams


def test_a_glonass_frequency_number_from_an_earlier_part_still_gives_phases(seams, tmp_path, monkeypatch):
    def msm4(first_s, slot):
        return b"".join(rtcm.msm(1084, tow_s, first=slot) for tow_s in range(first_s, first_s + 200))

    monkeypatch.setattr(spreading, "_SHORTEST_LEAD_IN", 1)
    pieces = [rtcm.dated(100) + msm4(100, 2), rtcm.msm(1085, 300, first=1) + msm4(300, 2), msm4(500, 2), msm4(700, 1)]
    paths = written(tmp_path, pieces)
    assert read(paths, 2) == read(paths, None)
    assert seams[:2] == [True, False]


def test_a_small_input_starts_no_worker(tmp_path, monkeypatch):
    monkeypatch.delattr(workers.os, "fork")
    paths = cut_at_random(tmp_path, frames.sbf_epochs(range(3000)), 1)
    assert read(paths, 4) == read(paths, None)


@pytest.fixture
def busy(tmp_path):
    """Starts a command on a long log, and returns it once it has two workers."""
    log, started = tmp_path / "long.gz", []
    log.write_bytes(gzip.compress(frames.sbf_epochs(range(2000))) * 500)

    def start(*arguments):
        command = [*COMMAND, *map(str, arguments), log, "--jobs", "2"]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True)
        started.append(process)
        os.set_blocking(process.stdout.fileno(), False)
        eventually(lambda: (process.stdout.read(), len(children(process)) >= 2)[1])
        os.set_blocking(process.stdout.fileno(), True)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait(), process.stdout.close(), process.stderr.close()


def children(process):
    return list(map(int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()))


def assert_all_have_ended(process):
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")


@on_linux
def test_ctrl_c_leaves_no_process_and_no_file(busy, tmp_path):
    process = busy("rinex", "--out", tmp_path / "out")
    os.killpg(process.pid, signal.SIGINT)
    assert (process.wait(), process.stderr.read().strip()) == (130, b"")
    assert_all_have_ended(process)
    assert not (tmp_path / "out").exists()


@on_linux
@pytest.mark.parametrize("arguments", ["inspect --html a.html", "track --out a.gpx", "rinex --out a"])
def test_sigterm_leaves_no_process_and_no_file(arguments, busy, tmp_path):
    *words, name = arguments.split()
    process = busy(*words, tmp_path / name)
    process.terminate()
    assert process.wait() == 130
    assert_all_have_ended(process)
    assert [path.name for path in tmp_path.iterdir()] == ["long.gz"]


@on_linux
def test_a_dead_worker_is_an_error_that_leaves_no_process_and_no_file(busy, tmp_path):
    process = busy("rinex", "--out", tmp_path / "out")
    process.send_signal(signal.SIGSTOP)
    for worker in children(process):
        os.kill(worker, signal.SIGKILL)
    process.send_signal(signal.SIGCONT)
    assert process.wait() == 1
    assert b"a worker process was killed" in process.stderr.read()
    assert_all_have_ended(process)
    assert not (tmp_path / "out").exists()


@on_linux
def test_a_closed_pipe_leaves_no_process(busy):
    process = busy("decode")
    process.stdout.close()
    assert (process.wait(), process.stderr.read()) == (0, b"")
    assert_all_have_ended(process)


@on_linux
def test_workers_end_when_their_parent_is_killed(busy):
    process = busy("inspect")
    process.kill()
    assert process.communicate(timeout=30) == (b"", b"")  # The pipes close only when the last worker has ended.

"""RINEX that the real daemon makes by itself."""

import gzip
import os
import signal
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from gnsslogd.archive import ledger, retention
from gnsslogd.daemon import rinex_schedule
from gnsslogd.daemon.rinex_schedule import RinexSchedules
from gnsslogd.model.gpstime import DAY_MS, HOUR_MS, instant
from gnsslogd.model.records import Epoch
from gnsslogd.settings import config
from gnsslogd.settings.schema import Storage
from tests.support import frames, running
from tests.support.frames import WEEK, own_log, sbf_epochs
from tests.support.rinex_files import read_observations

PLAIN = {"period": "1min", "hatanaka": False}
# The converter yields to all the other tests.
eventually = partial(running.eventually, patience_s=90)
# Until the receiver tells the time, the host's clock closes periods, even those that a test has yet to send.
SLOW_HOST_CLOCK = "from gnsslogd.daemon import rinex_schedule; rinex_schedule.from_unix = lambda _: 0"


def epoch_counts(station):
    """By minute."""
    paths = sorted((station.logs / "roof/rinex").glob("*O.rnx.gz"))
    return {int(path.name[21:23]): len(read_observations(path).times) for path in paths}


def wait_for_problem(station, text):
    eventually(lambda: text in " ".join(station.receiver()["problems"]))


def converters(station):
    tasks = Path(f"/proc/{station.daemon.pid}/task").glob("*/children")
    with suppress(OSError):
        return [int(pid) for task in tasks for pid in task.read_text().split()]


def test_a_period_is_converted_when_it_closes_and_not_before(station):
    cable = station.start_on(
        fault=SLOW_HOST_CLOCK, rinex={"period": "1min", "interval": "10s"}, station={"country": "BEL"}
    )
    station.feed(cable, sbf_epochs(range(66)))
    eventually(lambda: "last_file" in station.receiver()["rinex"])
    rinex = station.receiver()["rinex"]
    assert [path.name for path in (station.logs / "roof/rinex").glob("R*")] == [
        "ROOF00BEL_R_20263540000_01M_10S_GO.crx.gz"
    ]
    assert gzip.decompress(Path(rinex["last_file"]).read_bytes()).startswith(
        b"3.0                 COMPACT RINEX FORMAT"
    )
    assert "newest ROOF00BEL" in station.cli("status").stdout
    station.stop()


def test_it_catches_up_after_downtime_and_makes_a_period_again_when_more_data_comes(station):
    for minute in range(3):
        own_log(station.logs, 60 * minute, sbf_epochs(range(60 * minute, 60 * minute + 10)))
    cable = station.start_on(fault=SLOW_HOST_CLOCK, rinex=PLAIN)
    station.feed(cable, sbf_epochs(range(200, 203)))
    eventually(lambda: epoch_counts(station) == {0: 10, 1: 10, 2: 10})
    untouched = min((station.logs / "roof/rinex").glob("R*")).stat().st_ino
    own_log(station.logs, 90, sbf_epochs(range(90, 95)))
    station.daemon.send_signal(signal.SIGHUP)
    eventually(lambda: epoch_counts(station) == {0: 10, 1: 15, 2: 10})
    assert min((station.logs / "roof/rinex").glob("R*")).stat().st_ino == untouched
    station.stop()


def test_a_failure_is_a_problem_with_its_cause_until_it_is_mended(station):
    own_log(station.logs, 0, sbf_epochs(range(10)))
    (blocker := station.logs / "roof/rinex").touch()
    cable = station.start_on(rinex=PLAIN)
    station.feed(cable, b"".join(map(frames.pvt, range(100, 103))))
    wait_for_problem(station, "RINEX: cannot write to")
    blocker.unlink()
    eventually(lambda: epoch_counts(station) == {0: 10})
    station.feed(cable, b"".join(map(frames.pvt, range(103, 123))))
    wait_for_problem(station, "none for 2026-12-20 00:01:00, because the log holds no observations")
    station.stop()


def test_the_converter_is_humble_dies_with_the_daemon_and_leaves_no_half_file(station):
    own_log(station.logs, 0, sbf_epochs(count / 500 for count in range(30_000)))
    cable = station.start_on(rinex=PLAIN)
    station.feed(cable, sbf_epochs(range(100, 103)))
    eventually(lambda: list((station.logs / "roof/rinex").glob(".gnsslogd-scratch-*/spool")))
    (pid,) = converters(station)
    assert os.getpriority(os.PRIO_PROCESS, pid) == min(19, os.nice(0) + 10)
    station.daemon.kill()
    eventually(lambda: not Path(f"/proc/{pid}/fd/0").exists())
    assert [path.name for path in (station.logs / "roof/rinex").iterdir() if path.suffix != ".json"] == []


def test_retention_counts_rinex_and_spares_raw_logs_that_wait_unless_space_forces_it(tmp_path):
    raw = [own_log(tmp_path, 86_400 * day, bytes(range(256)) * 4) for day in range(4)]
    (folder := tmp_path / "roof/rinex").mkdir()
    (rinex := folder / "ROOF00XXX_R_20263550000_01D_30S_MO.crx.gz").write_bytes(bytes(5000))
    start_ms = instant(WEEK, 86_400)
    entry = ledger.Entry({ledger.log_key(raw[1].name): 1}, start_ms + DAY_MS, [rinex.name])
    ledger.save(ledger.Ledger("", start_ms + DAY_MS, {start_ms: entry}), folder, ledger.SCHEDULED)

    def deleted(**limits):
        storage, now_ms = Storage(tmp_path, rinex_receivers=frozenset({"roof"}), **limits), instant(WEEK + 9, 0)
        return [each.path for each in retention.files_to_delete(storage, {"roof": now_ms}, now_ms)]

    assert deleted(keep_ms=DAY_MS) == [raw[1], rinex]
    assert deleted(max_size=5000) == [raw[1], rinex]
    assert deleted(max_size=1) == [raw[1], rinex, raw[0], raw[2]]

    failed = ledger.Entry(entry.logs, start_ms + 2 * DAY_MS, failure="two receivers", is_waiting=True)
    ledger.save(ledger.Ledger("", start_ms + DAY_MS, {start_ms: entry, start_ms + 1: failed}), folder, ledger.SCHEDULED)
    assert deleted(keep_ms=DAY_MS) == []  # Or the RINEX would be made again from the log that waits.


def hourly_schedules(folder):
    (folder / "toml").write_text('[receivers.roof]\nport = "/dev/null"\nrinex = { period = "1h" }')
    schedules = RinexSchedules()
    schedules.arrange(config.load(folder / "toml"))
    return schedules


def test_a_fast_host_clock_closes_no_period_once_the_receiver_tells_the_time(tmp_path, monkeypatch):
    monkeypatch.setattr(rinex_schedule, "_SETTLING_S", 5)
    monkeypatch.setattr(rinex_schedule, "from_unix", lambda _: instant(WEEK + 1, 0))
    monkeypatch.setattr(rinex_schedule, "time", clock := SimpleNamespace(time=lambda: 0, monotonic=lambda: 0))
    schedules = hourly_schedules(tmp_path)
    progress = schedules._progress["roof"]
    assert not schedules._is_due(progress, HOUR_MS)
    for tow_s in (3700, 3701):
        schedules.on_record("roof", Epoch(WEEK, tow_s))
    clock.monotonic = lambda: 5
    assert schedules._is_due(progress, HOUR_MS)
    assert progress.until_ms == instant(WEEK, 3600)


def test_one_stray_tag_closes_no_period(tmp_path):
    schedules, hours = hourly_schedules(tmp_path), set()
    schedules.on_record("roof", Epoch(WEEK, 599))
    for tow_s in (600, 601, 3900, 603, 604):
        schedules.on_record("roof", Epoch(WEEK, tow_s))
        hours.add((schedules._progress["roof"].now_ms() - instant(WEEK, 0)) // HOUR_MS)
    assert hours == {0}

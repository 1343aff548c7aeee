"""The two promises, held against what each release wrote. Nothing under releases/ may ever be edited."""

import json
import shutil
import tomllib

import msgspec
import pytest

import gnsslogd
from tests.compatibility.record import RELEASES
from tests.compatibility.surface import surface
from tests.support.rinex_files import read_observations
from tests.support.running import cli, content

DAEMON_EVENTS = ("connected", "disconnected", "command", "unanswered")
every_release = pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda path: path.name)


def decoded_logs(release):
    paths = sorted(release.glob("logs/*/*/*.jsonl.gz"))
    assert len(paths) >= 4
    return paths


def holds(now, then):
    """Whether all that a record said then, it still says."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_nothing_that_was_released_is_gone(station):
    promised = {line for path in RELEASES.glob("*/surface.txt") for line in path.read_text().splitlines()}
    assert len(promised) > 800
    assert sorted(promised - surface(station)) == []


@every_release
def test_every_line_of_a_decoded_log_opens_whole(release):
    for line in (line for path in decoded_logs(release) for line in content(path).splitlines()):
        assert json.loads(msgspec.json.encode(msgspec.json.decode(line, type=gnsslogd.Record))) == json.loads(line)


@every_release
def test_a_raw_log_still_gives_every_record_that_the_release_decoded_from_it(release):
    for path in decoded_logs(release):
        (raw,) = set(path.parent.iterdir()) - {path}
        now = iter(json.loads(msgspec.json.encode(list(gnsslogd.read(raw)))))
        for then in map(json.loads, content(path).splitlines()[1:]):
            then.pop("received", None)
            if then["type"] == "event":
                del then["message"]  # Its wording is no promise.
            assert then.get("kind") in DAEMON_EVENTS or any(holds(record, then) for record in now), (raw, then)


@every_release
def test_the_configuration_still_means_the_same(release, station):
    shutil.copytree(release, station.folder, dirs_exist_ok=True)
    made = cli("rinex", station.logs / "septentrio", "--config", station.config, "--out", station.folder / "rinex")
    header = read_observations(made.stdout.split()[0]).header
    assert [header[label][0].split() for label in ("MARKER NAME", "ANT # / TYPE", "ANTENNA: DELTA H/E/N")] == [
        ["ROOF"],
        ["1441031234", "TRM57971.00", "NONE"],
        ["0.1250", "0.0000", "0.0000"],
    ]
    stored = {path: path.read_bytes() for path in station.logs.glob("*/*/*")}
    written = tomllib.loads(station.config.read_text())
    station.start()
    receivers = station.status()["receivers"]
    station.stop()
    assert receivers.keys() == {"absent", *(folder.name for folder in (release / "logs").iterdir())}
    asked = {name: output["requested"] for name, output in receivers["hemisphere"]["outputs"].items()}
    assert asked.items() >= {"Bin96": "1s", "Bin95": "on-change", "GGA": "1s", "HDT": "1s"}.items()
    assert receivers["septentrio"]["relay"]["address"] == written["receivers"]["septentrio"]["relay"]
    assert {path: path.read_bytes() for path in stored} == stored

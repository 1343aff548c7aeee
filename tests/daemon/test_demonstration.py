import os
import signal
import subprocess

from tests.support.running import COMMAND, cli, eventually


def test_the_demo_ends_by_itself_and_its_suggestions_work(tmp_path):
    result = cli("demo", "--seconds", "13", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    written = [path.relative_to(tmp_path) for path in tmp_path.glob("gnss-demo/*/*/*.gz")]
    assert {path.suffixes[0] for path in written} == {".rtcm3", ".nct", ".sbf", ".bin", ".ubx", ".jsonl"}
    assert all(str(path) in result.stdout for path in written)
    assert "rtk-fixed" in result.stdout
    suggestions = [line.partition("gnsslogd ")[2].split() for line in result.stdout.partition("Try:\n")[2].splitlines()]
    assert [cli(*words, cwd=tmp_path).returncode for words in suggestions] == [0, 0, 0]


def test_the_demos_daemon_closes_its_logs_when_the_terminal_is_closed(station):
    environment = os.environ | {"TMPDIR": str(station.folder)}
    demo = station.spawn(
        [*COMMAND, "demo", "--dir", station.logs], stdout=subprocess.DEVNULL, env=environment, start_new_session=True
    )
    try:
        eventually(lambda: station.files("ublox"))
        os.killpg(demo.pid, signal.SIGHUP)
        eventually(lambda: {path.suffix for path in station.files("ublox")} == {".gz"})
    finally:
        os.killpg(demo.pid, signal.SIGKILL)
    assert station.raw("ublox")

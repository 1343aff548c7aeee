"""Getting installed, upgraded and removed. Everything is staged in a temporary folder."""

import os
import signal
import subprocess
import sys
import sysconfig
import urllib.request
from pathlib import Path

import pytest

from gnsslogd.host import templates
from gnsslogd.servers.web.site import PAGE_FOLDER
from gnsslogd.version import __version__
from tests.support.frames import sbf_epoch
from tests.support.running import ROOT, eventually, free_port, tool

APP, COMMAND, RULE = "usr/local/lib/gnsslogd", "usr/local/bin/gnsslogd", "etc/udev/rules.d/70-gnsslogd.rules"

# Stands for "python -m venv" and pip, which take half a minute. The environment gets its own copy of gnsslogd.
QUICK_PYTHON = f"""#!/bin/sh
[ "$1 $2" = "-m venv" ] || exec {sys.executable} "$@"
{sys.executable} "$@" --without-pip
for folder; do :; done
packages=$(echo "$folder"/lib/*/site-packages)
echo {sysconfig.get_path("purelib")} >"$packages/dependencies.pth"
echo "import shutil; copy = shutil.copytree('gnsslogd', '$packages/gnsslogd'); $AFTER_PIP" >"$packages/pip.py"
"""
FAILURES = {"pip fails": "exit(1)", "it does not load": "open(copy + '/cli/run.py', 'w').write('import absent')"}


class Machine:
    def __init__(self, folder):
        self.root, self._python = folder / "root", folder / "python"
        self._python.write_text(QUICK_PYTHON)
        self._python.chmod(0o755)

    def install(self, after_pip=""):
        return make("install", f"DESTDIR={self.root}", f"PYTHON={self._python}", check=False, AFTER_PIP=after_pip)

    def install_as_0_1_0_did(self):
        subprocess.run([self._python, "-m", "venv", self.root / APP], check=True)
        subprocess.run([self.root / APP / "bin/python", "-m", "pip"], cwd=ROOT, check=True)
        for name, text in {
            COMMAND: f"#!/{APP}/bin/python -I\nfrom gnsslogd.cli.app import main\n\nmain()\n",
            RULE: Path(__file__).with_name("udev-0.1.0.rules").read_text(),
        }.items():
            (self.root / name).parent.mkdir(parents=True)
            (self.root / name).write_text(text)

    def uninstall(self):
        make("uninstall", f"DESTDIR={self.root}")
        return {str(path) for path in self.files()}

    def files(self):
        paths = (path for path in self.root.rglob("*") if path.is_file() and path.suffix != ".pyc")
        return {path.relative_to(self.root): (path.lstat().st_ino, path.lstat().st_mtime_ns) for path in paths}

    def environments(self):
        return {path.parent.name for path in self.root.rglob("pyvenv.cfg")}


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def command_in(root):
    """As the kernel would start it, were `root` the root."""
    python, option = (root / COMMAND).read_text().partition("\n")[0].removeprefix("#!/").split()
    return [root / python, option, root / COMMAND]


def make(*arguments, check=True, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    command = ["make", "-C", ROOT, *arguments]
    return subprocess.run(command, check=check, capture_output=True, text=True, env=environment | variables)


@pytest.mark.timeout(600)
def test_make_install_verify_the_unit_and_uninstall(tmp_path):
    configuration, log = tmp_path / "etc/gnsslogd/gnsslogd.toml", tmp_path / "var/lib/gnsslogd/log"
    for path in (configuration, log):
        path.parent.mkdir(parents=True)
        path.write_text("mine")
    make("install", f"DESTDIR={tmp_path}", f"PYTHON={sys.executable}")
    assert subprocess.check_output([*command_in(tmp_path), "--version"], text=True) == f"gnsslogd {__version__}\n"

    unit = tmp_path / "gnsslogd.service"
    unit.write_text(
        (tmp_path / "usr/local/lib/systemd/system/gnsslogd.service")
        .read_text()
        .replace("=/usr/local", f"={tmp_path}/usr/local")
    )
    verified = subprocess.run([tool("systemd-analyze"), "verify", unit], capture_output=True, text=True, check=False)
    assert (verified.returncode, verified.stdout + verified.stderr) == (0, "")
    subprocess.run(
        [tool("systemd-analyze"), "security", "--offline=true", "--threshold=20", unit], capture_output=True, check=True
    )
    unit.unlink()

    make("uninstall", f"DESTDIR={tmp_path}")
    assert {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == {
        configuration: "mine",
        log: "mine",
    }


@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_into_a_clean_environment_it_works_outside_the_checkout(tmp_path, source):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    run(sys.executable, "-m", "venv", "--without-pip", "clean")
    pip = sys.executable, "-m", "pip", "--python", "clean/bin/python"
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", ROOT)
    elif not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    run(*pip, "install", "--no-compile", next(tmp_path.glob("*.whl"), f"git+file://{ROOT}"))
    (tmp_path / "log").write_bytes(sbf_epoch(1))
    assert '"sv":"G01"' in run("clean/bin/gnsslogd", "decode", "log")
    assert ".sbf.gz" in run("clean/bin/gnsslogd", "demo", "--seconds", "3")
    assert list(tmp_path.glob("clean/lib/*/site-packages/gnsslogd/py.typed"))
    assert f"ExecStart={tmp_path}/clean/bin/gnsslogd run" in run("clean/bin/gnsslogd", "template", "service")
    page = tmp_path.glob("clean/lib/*/site-packages/gnsslogd/servers/web/page/*")
    assert {path.name for path in page} == {path.name for path in PAGE_FOLDER.iterdir()}
    shipped = tmp_path.glob("clean/lib/*/site-packages/gnsslogd/host/files/*")
    assert {path.name for path in shipped} == {path.name for path in templates.FILES.values()}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failed_upgrade_changes_nothing(machine, failure):
    machine.install_as_0_1_0_did()
    before = machine.files()
    result = machine.install(FAILURES[failure])
    assert machine.files() == before
    assert (result.returncode, "before is still in place" in result.stderr) == (2, True)


def test_a_running_logger_keeps_its_environment_through_upgrades(machine, station):
    machine.install_as_0_1_0_did()
    station.configure(roof={"port": "/dev/absent"})
    daemon = station.spawn([*command_in(machine.root), "run", "--config", station.config], stderr=subprocess.DEVNULL)
    eventually(station.socket.exists)
    assert machine.install().returncode == 0
    assert machine.environments() == {"gnsslogd", "venv-1"}
    assert (machine.root / RULE).read_text() == templates.text("udev")

    port = free_port()
    station.configure(extra={"metrics": {"listen": port}}, roof={"port": "/dev/absent"})  # Imported only now.
    daemon.send_signal(signal.SIGHUP)
    assert b"gnsslogd_state" in eventually(lambda: scraped(port))
    daemon.terminate()
    assert daemon.wait(30) == 0

    assert machine.install().returncode == 0
    assert {path.name for path in (machine.root / APP).iterdir()} == {"venv-2", "70-gnsslogd.rules"}
    assert machine.uninstall() == {"etc/gnsslogd/gnsslogd.toml"}


def scraped(port):
    try:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}/").read()
    except OSError:
        return None


def test_an_install_of_0_1_0_is_removed_whole(machine):
    machine.install_as_0_1_0_did()
    assert machine.uninstall() == set()


def test_an_edited_udev_rule_outlives_an_upgrade_and_removal(machine):
    machine.install_as_0_1_0_did()
    (machine.root / RULE).write_text("mine")
    assert "gnsslogd template udev" in machine.install().stderr
    assert machine.uninstall() == {RULE, "etc/gnsslogd/gnsslogd.toml"}
    assert (machine.root / RULE).read_text() == "mine"

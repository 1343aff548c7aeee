"""Records what a release promises. Run it on the release's commit: python -m tests.compatibility.record"""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import gnsslogd
from tests.compatibility.surface import FAMILIES, surface
from tests.support.running import Station, eventually

RELEASES = Path(__file__).with_name("releases")
SECONDS = 8
# Give each release ports of its own, since their tests run side by side.
CONFIGURATION = """# The settings of this release.
[storage]
directory = "logs"
rotate = "1h"
compress = true
sync = "10s"
min_free = "1MB"
keep = "90d"
max_size = "20GB"

[control]
socket = "control.sock"

[metrics]
listen = "127.0.0.1:19948"

[web]
listen = "127.0.0.1:18081"
user = "viewer"
password_file = "example.password"

[caster]
listen = "127.0.0.1:12102"
user = "rover"
password_file = "example.password"

[receivers.navcom]
port = "navcom.port"
baud = 19200
family = "navcom"
preset = "raw"
outputs = { 0x9d = "1s", ZDA = "1s", GSV = "1s" }
nmea_port = "second.port"
local_zone = "-03:30"
earliest_date = 2020-01-01

[receivers.septentrio]
port = "septentrio.port"
baud = "auto"
family = "septentrio"
preset = "raw"
replace = true
timeout = "45s"
relay = "127.0.0.1:15016"

[receivers.septentrio.station]
marker = "ROOF"
marker_number = "13101M010"
country = "BEL"
observer = "Survey team"
agency = "Harbour authority"
antenna = "TRM57971.00"
radome = "NONE"
antenna_serial = "1441031234"
antenna_height_m = 0.125
marker_type = "GEODETIC"
receiver_type = "SEPT MOSAIC-X5"
lat_deg = 47.0
lon_deg = 8.0
height_m = 600.0

[receivers.septentrio.rinex]
period = "1h"
interval = "30s"
hatanaka = true

[receivers.septentrio.base]
messages = "msm7"
interval = "1s"
station_id = 7
mount = "ROOF"
upload = [{ url = "ntrip://127.0.0.1:12102/ELSEWHERE", user = "base", password_file = "example.password", version = 2 }]

[receivers.hemisphere]
port = "hemisphere.port"
baud = 19200
family = "hemisphere"
preset = "raw"
decoded = "2s"

[receivers.ublox]
port = "ublox.port"
baud = 115200
family = "ublox"
preset = "raw"

[receivers.ublox.corrections]
source = "ntrip://127.0.0.1:12102/ROOF"
user = "rover"
password_file = "example.password"
version = 2
send_position = "10s"
format = "rtcm3"

[receivers.absent]
port = "absent.port"
dtr_rts = false
family = "septentrio"
user = "admin"
password_file = "example.password"
"""


def record_logs(station, release):
    """The configuration is stored as `outputs set --permanent` leaves it."""
    second = station.cable("second")
    for family in FAMILIES:
        cable = station.cable(family)
        station.simulate_process(family, "--port", cable.far_end, "--nmea-port", second.far_end)
    station.config.write_text(CONFIGURATION)
    (station.folder / "example.password").write_text("example\n")
    station.start()
    station.wait_for_state("logging", "hemisphere")
    assert station.cli("outputs", "set", "-r", "hemisphere", "GGA=1s", "HDT=1s", "--permanent").returncode == 0
    eventually(lambda: all(station.receiver(family)["epochs"] >= SECONDS for family in FAMILIES))
    station.stop()
    shutil.copytree(station.logs, release / "logs", ignore=shutil.ignore_patterns(".*"))
    shutil.copy(station.config, release)
    shutil.copy(station.folder / "example.password", release)


if __name__ == "__main__":
    folder = RELEASES / gnsslogd.__version__
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, closing(Station(Path(scratch))) as running:
        record_logs(running, folder)
    with tempfile.TemporaryDirectory() as scratch, closing(Station(Path(scratch))) as running:
        (folder / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface(running))))
    print(f"gnsslogd {gnsslogd.__version__} is recorded in {folder}")

"""Configuring simulated receivers through the real daemon and the real commands."""

import json
import statistics
import tomllib

import pytest

from gnsslogd.model.gpstime import instant
from gnsslogd.settings import config
from gnsslogd.simulator import sky
from gnsslogd.simulator.septentrio.receiver import VirtualSeptentrio
from gnsslogd.simulator.simulation import SIMULATORS, present_ms
from gnsslogd.simulator.ublox.legacy import VirtualM8T
from tests.support import frames
from tests.support.rinex_files import miss_m, solve
from tests.support.running import cli, content, decode, eventually

NOT_FROM_THE_FACTORY = {"navcom": "0x9d", "septentrio": "DOP", "hemisphere": "Bin97", "ublox": "NAV-DOP"}


def attach(station, family, receiver=None, speed=1, storage=None, **settings):
    cable = station.cable()
    simulation = station.simulate(receiver or SIMULATORS[family](present_ms()), cable.far_end, speed=speed)
    station.configure(storage, roof={"port": cable.port, "family": family, **settings})
    station.start()
    return simulation


def arrives(name, period_s):
    return lambda roof: (
        (output := roof["outputs"].get(name, {})).get("verdict") == "ok" and output.get("observed_s") == period_s
    )


@pytest.mark.parametrize("family", SIMULATORS)
def test_configure_change_cut_the_power_and_see_it_all_return(station, family):
    extra = NOT_FROM_THE_FACTORY[family]
    simulation = attach(station, family, preset="raw", outputs={extra: "1s"})
    assert station.wait_for(lambda roof: arrives(extra, 1)(roof) and "identity" in roof)["problems"] == []

    changed = station.cli("outputs", "set", f"{extra.lower()}=5Hz")
    assert (changed.returncode, changed.stdout.splitlines()[1].split()) == (0, [extra, "0.2s", "0.2s", "ok"])

    simulation.powered = False
    station.wait_for(lambda roof: roof["outputs"][extra]["verdict"] == "missing")
    assert station.cli("status").returncode == 1
    simulation.powered = True
    station.wait_for(lambda roof: arrives(extra, 0.2)(roof) and not roof["problems"], patience_s=60)
    assert [extra, "0.2s", "0.2s", "ok"] in [
        line.split() for line in station.cli("outputs", "list").stdout.splitlines()
    ]
    assert simulation.receiver.saved_setup == SIMULATORS[family](0).saved_setup
    assert tomllib.loads(station.config.read_text())["receivers"]["roof"]["outputs"] == {extra: "1s"}


@pytest.mark.parametrize("family", SIMULATORS)
def test_each_file_converts_alone_and_rtklib_finds_the_antenna(station, family):
    attach(
        station, family, SIMULATORS[family](instant(2450, 43_230)), speed=10, storage={"rotate": "1min"}, preset="raw"
    )
    eventually(lambda: len({path.name.partition(".")[0] for path in station.files()}) >= 3)
    station.stop()
    whole_minute = station.files()[1]
    assert any(getattr(record, "kind", "") == "identity" for record in decode(content(whole_minute)))
    options = station.folder / "rtklib.conf"
    options.write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\nout-timeform=tow\n")
    solutions = solve(*cli("rinex", whole_minute, "--out", station.folder / "rinex").stdout.split(), options=options)
    horizontal_m, vertical_m = map(
        statistics.median,
        zip(*(miss_m(each, (sky.LAT_DEG, sky.LON_DEG, sky.HEIGHT_M)) for each in solutions.values()), strict=True),
    )
    print(f"{family}: {len(solutions)} epochs, {horizontal_m:.2f} m, {vertical_m:.2f} m")
    assert len(solutions) > 50
    assert horizontal_m < 1.5
    assert vertical_m < 2.5


def test_navcoms_nmea_is_blamed_on_the_other_cable_and_found_there(station):
    main, second = station.cable("main"), station.cable("second")
    station.simulate(SIMULATORS["navcom"](present_ms()), main.far_end, second.far_end)
    roof = {"port": main.port, "family": "navcom", "outputs": {"ZDA": "1s", "GSV": "1s"}, "local_zone": "-03:30"}
    station.configure(roof=roof)
    station.start()
    station.wait_for_problem("other cable; connect it and set nmea_port")
    station.stop()
    station.configure(roof={**roof, "nmea_port": str(second.port)})
    station.start()
    station.wait_for(lambda roof: arrives("ZDA", 1)(roof) and arrives("GSV", 1)(roof))
    assert station.cli("outputs", "set", "ALM:7=once").returncode == 0
    eventually(lambda: b"$GPALM,32,7,07," in station.raw("roof-nmea"))
    assert b",-03,30*" in station.raw("roof-nmea")


@pytest.mark.parametrize(
    ("family", "wanted", "words"),
    [
        ("navcom", "0xb0=10Hz", "NAK of 0x20, error codes 0x02/0xb0"),
        ("septentrio", "AttEuler=1s", "$R? setSBFOutput: Argument 'Messages' is invalid!"),
        ("hemisphere", "Bin1=20Hz", "$>JBIN,FAILED,rate not subscribed"),
    ],
)
def test_a_refusal_comes_in_the_receivers_words_and_is_not_kept(station, family, wanted, words):
    attach(station, family, preset="position")
    station.wait_for_state("logging")
    before = station.config.read_text()
    result = station.cli("outputs", "set", wanted, "--permanent")
    assert (result.returncode, words in result.stderr, station.config.read_text()) == (1, True, before)
    assert station.receiver()["problems"] == []


def test_a_silent_receiver_gets_one_command_a_bounded_number_of_times_while_logging_goes_on(station):
    cable = station.start_on(family="septentrio", outputs={"MeasEpoch": "60s"})
    station.feed(cable, frames.pvt(1))
    station.wait_for_problem("no answer to SSSSSSSSSS")
    assert cable.heard() == b"\rSSSSSSSSSS\r\r" * 3
    assert station.raw() == frames.pvt(1)


def test_an_acknowledgement_without_the_output_is_not_believed(station):
    cable = station.start_on(family="hemisphere", outputs={"Bin96": "1s"})
    requests, seconds = [], iter(range(60_000))

    def acknowledge_and_send_something_else():
        heard = cable.heard()
        requests.extend(heard.split())
        cable.send(
            b"$>\r\n" * heard.count(b"$JBIN")
            + b"$>JI,1,1,5,1,1,1,6.3,46\r\n" * heard.count(b"$JI")
            + frames.pvt(next(seconds))
        )
        return requests.count(b"$JBIN,96,1") >= 2

    eventually(acknowledge_and_send_something_else)
    assert "Bin96 asked for but not arriving" in station.receiver()["problems"][0]


def test_a_reply_split_by_a_binary_frame_is_understood(station):
    cable = station.start_on(family="septentrio", outputs={"DOP": "1s"})
    eventually(cable.heard)
    cable.send(b"US" + frames.pvt(1) + b"B1>")
    assert eventually(cable.heard) == b"gso\r\n"
    cable.send(
        b"$R: gso\r\n  SBFOutput, Stream1, DSK1, MeasEpoch, sec1\r\n  SBFOut"
        + frames.pvt(2)
        + b"put, Stream2, none, none, off\r\nUSB1>"
    )
    cable.send(b"$R: " + eventually(cable.heard) + b"USB1>")
    assert eventually(cable.heard) == b"sso, Stream2, USB1, DOP, sec1\r\n"


def test_septentrios_streams_are_reused_after_a_restart_and_others_left_alone(station):
    receiver = VirtualSeptentrio(present_ms(), deaf=True)
    receiver.receive(b"SSSSSSSSSS\rsso, Stream1, DSK1, MeasEpoch, sec30\r")
    attach(station, "septentrio", receiver, preset="raw")
    for _ in range(2):
        station.wait_for(arrives("MeasEpoch", 1))
        assert [
            (stream.port, stream.interval) for stream in receiver.setup.streams["SBF"].values() if stream.messages
        ] == [
            ("DSK1", "sec30"),
            ("COM1", "sec1"),
            ("COM1", "OnChange"),
        ]
        station.stop()
        station.start()
    station.wait_for_state("logging")
    assert station.cli("outputs", "clear").returncode == 0
    assert [stream.port for stream in receiver.setup.streams["SBF"].values() if stream.messages] == ["DSK1"]


@pytest.mark.parametrize("password", ["s3cret,$pw", "s3cret-wrong"])
def test_login_and_the_password_shows_nowhere(station, password):
    (station.folder / "password").write_text(password + "\r\n")
    receiver = VirtualSeptentrio(present_ms(), account=("admin", "s3cret,$pw"), deaf=True)
    attach(station, "septentrio", receiver, preset="position", user="admin", password_file="password")
    roof = (
        station.wait_for_problem("Wrong username or password")
        if "wrong" in password
        else station.wait_for_state("logging")
    )
    station.stop()
    everything = json.dumps([roof, station.records()]) + station.journal.read_text() + station.raw().decode("latin-1")
    assert "login, admin, (hidden)" in everything
    assert "s3cret" not in everything


def test_permanent_and_nvram_and_nothing_sent_when_a_part_is_invalid(station):
    simulation = attach(station, "hemisphere", outputs={"Bin1": "1s"})
    station.wait_for_state("logging")
    invalid = station.cli("outputs", "set", "GGA=1s", "Bin69=1s")
    assert (invalid.returncode, "did you mean" in invalid.stderr, "GGA" in simulation.receiver.setup) == (
        2,
        True,
        False,
    )
    assert station.cli("outputs", "set", "GGA=1s", "--replace", "--permanent", "--nvram").returncode == 0
    assert simulation.receiver.saved_setup == {"GGA": 1000}
    assert station.config.read_text().startswith("# Kept by hand.")
    assert tomllib.loads(station.config.read_text())["receivers"]["roof"]["outputs"] == {"GGA": "1s"}
    assert config.load(station.config).receivers["roof"].request.replace


def test_nothing_is_sent_to_a_receiver_without_a_family(station):
    cable = station.start_on()
    result = station.cli("outputs", "set", "GGA=1s")
    assert (result.returncode, "unless its family" in result.stderr, cable.heard()) == (2, True, b"")


@pytest.mark.parametrize(("family", "baud"), [("navcom", 19200), ("septentrio", 115200), ("hemisphere", 9600)])
def test_probe_and_outputs_on_a_free_port(station, family, baud):
    simulation = station.simulate(SIMULATORS[family](present_ms()), None, baud=baud)
    port, extra = simulation.lines[0].path, NOT_FROM_THE_FACTORY[family]
    stanza = cli("probe", port).stdout
    assert list(tomllib.loads(stanza)["receivers"].values()) == [
        {"port": str(port), "baud": baud, "family": family, "preset": "raw"}
    ]
    assert "serial" in stanza.splitlines()[0]
    direct = "--port", port, "--family", family, "--baud", baud
    assert cli("outputs", "set", f"{extra}=1s", *direct).returncode == 0
    assert json.loads(cli("outputs", "list", "--json", *direct).stdout)["outputs"][extra][
        "observed_s"
    ] == pytest.approx(1, abs=0.6)
    assert cli("outputs", "clear", *direct).returncode == 0
    assert list(simulation.receiver.schedule()) == []


def test_an_output_that_goes_on_after_off_is_a_problem(station):
    simulation = attach(station, "hemisphere", outputs={"Bin1": "1s", "GGA": "off"})
    station.wait_for(arrives("Bin1", 1))
    simulation.receiver.setup["GGA"] = 1000
    station.wait_for_problem("GGA arrives every 1s, not off")


def test_a_slow_output_is_healthy_before_its_first_frame(station):
    cable = station.start_on(family="hemisphere", outputs={"GGA": "5s"})
    eventually(cable.heard)
    cable.send(b"$>\r\n")
    assert station.wait_for_state("logging")["frames"] == 1


def test_with_only_on_change_outputs_a_power_cut_is_mended_after_the_timeout(station):
    simulation = attach(station, "septentrio", outputs={"GPSRawCA": "on-change"}, timeout="3s")
    eventually(simulation.receiver.schedule)
    simulation.powered = False
    eventually(lambda: "no valid frame for 3 s" in station.journal.read_text())
    simulation.powered = True
    cut_at_ms = simulation.receiver.now_ms
    eventually(lambda: simulation.receiver.powered_on_ms >= cut_at_ms and simulation.receiver.schedule())


def test_a_command_that_nobody_may_have_heard_says_so(station):
    result = cli("outputs", "clear", "--port", station.cable().port, "--family", "navcom", "--baud", 19200)
    assert "the receiver has sent nothing" in result.stderr


@pytest.mark.parametrize(
    ("family", "outputs", "lost"),
    [
        ("septentrio", {"MeasEpoch": "1s", "GPSRawCA": "on-change"}, b"GPSRawCA"),
        ("hemisphere", {"Bin1": "1s", "Bin94": "on-change"}, b"$JBIN,94"),
    ],
)
def test_an_unfinished_setup_is_a_problem_and_is_tried_again_though_the_rest_flows(station, family, outputs, lost):
    receiver = SIMULATORS[family](present_ms())
    receive = receiver.receive
    receiver.receive = lambda data: receive(b"" if lost in data else data)
    attach(station, family, receiver, outputs=outputs)
    periodic, occasional = outputs
    station.wait_for(lambda roof: arrives(periodic, 1)(roof) and "no answer to" in " ".join(roof["problems"]))
    receiver.receive = receive
    station.wait_for(lambda roof: roof["outputs"][occasional]["verdict"] == "ok" and not roof["problems"])


def test_a_reply_that_waits_behind_data_on_a_slow_line_is_not_asked_for_again(station):
    receiver, cable = VirtualSeptentrio(present_ms()), station.cable()
    station.configure(roof={"port": cable.port, "baud": 19200, "family": "septentrio", "outputs": {"DOP": "1s"}})
    station.start()
    station.wait_for_port()
    receiver.cables[0] += frames.sbf(4040, 1, bytes(1900)) * 4  # Four seconds of the line.
    station.simulate(receiver, cable.far_end, baud=19200)
    station.wait_for(arrives("DOP", 1))
    station.stop()
    commands = [record["message"] for record in station.records(kind="command")]
    assert commands[:2] == ["SSSSSSSSSS", "gso"]


def test_once_says_whether_the_message_came(station):
    attach(station, "septentrio", VirtualSeptentrio(present_ms(), is_g5=True), outputs={"PVTGeodetic": "1s"})
    station.wait_for(lambda roof: "identity" in roof)
    result = station.cli("outputs", "set", "DOP=once", "GALNav=once")
    assert [line.split()[-1] for line in result.stdout.splitlines()[1:]] == ["ok", "missing"]
    assert (result.returncode, "GALNav was asked for once but did not arrive" in result.stderr) == (1, True)


def test_once_leaves_a_navcoms_observations_running_without_the_daemon_too(station):
    simulation = station.simulate(SIMULATORS["navcom"](present_ms()), None, baud=19200)
    result = cli(
        "outputs", "set", "0xb0=once", "--port", simulation.lines[0].path, "--family", "navcom", "--baud", 19200
    )
    assert (result.returncode, simulation.receiver.setup.messages["0xb0"]) == (0, 1000)


def test_after_a_bare_run_the_family_can_be_given_and_clear_and_nvram_are_confirmed(station):
    simulation = station.simulate(SIMULATORS["hemisphere"](present_ms()), station.cable().far_end)
    simulation.receiver.setup["GGA"] = 1000
    station.start(station.folder / "roof.port", "--dir", station.logs, "--socket", station.socket)
    station.wait_for_state("logging", "roof.port")
    assert "--family" in station.cli("outputs", "set", "Bin1=1s").stderr
    stored = station.cli("outputs", "set", "Bin1=1s", "--family", "hemisphere", "--nvram")
    assert (stored.returncode, "stored in the receiver's non-volatile memory\n" in stored.stderr) == (0, True)
    assert "all outputs are stopped" in station.cli("outputs", "clear").stderr
    assert "disconnected" not in station.journal.read_text()


def test_probe_is_not_misled_by_the_echo_of_its_own_greeting(station):
    simulation = station.simulate(VirtualSeptentrio(present_ms()), None)
    assert 'family = "septentrio"' in cli("probe", simulation.lines[0].path).stdout


def test_probe_finds_a_u_blox_of_generation_8_and_outputs_configures_it(station):
    simulation = station.simulate(VirtualM8T(present_ms()), None, baud=9600)
    port = simulation.lines[0].path
    stanza = cli("probe", port).stdout
    assert list(tomllib.loads(stanza)["receivers"].values()) == [
        {"port": str(port), "baud": 9600, "family": "ublox", "preset": "raw"}
    ]
    assert "u-blox NEO-M8T" in stanza
    result = cli("outputs", "set", "RAWX=1s", "MON-RF=1s", "RELPOSNED=1s", "--port", port, "--family", "ublox")
    assert (result.returncode, "refused CFG-MSG NAV-RELPOSNED" in result.stderr) == (1, True)
    assert {"RXM-RAWX", "MON-HW"} <= dict(simulation.receiver.schedule()).keys()

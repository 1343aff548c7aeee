"""Lists the public surface, one promise a line, by using the product from outside as a program would."""

import inspect
import json
import re
import urllib.request

import msgspec

import gnsslogd
from gnsslogd.export.report import LogReport
from gnsslogd.model.status import DaemonStatus
from tests.support import frames
from tests.support.running import cli, eventually, free_port

FAMILIES = ("navcom", "septentrio", "hemisphere", "ublox")
# Objects whose keys are data, such as a receiver's name.
MAPPINGS = {"receivers", "outputs", "satellites", "messages", "systems", "signals", "fix_qualities", "left_out"}
RECORD_PARTS = {"fix", "last_fix", "accuracy", "attitude", "health", "events"}  # The Python names cover their fields.
TABLES = (
    *("", "storage", "control", "metrics", "web", "caster", "receivers.NAME"),
    *(f"receivers.NAME.{table}" for table in ("station", "rinex", "corrections", "base", "base.upload")),
)


def python_names():
    yield f"python __version__ {type(gnsslogd.__version__).__name__}"
    for name in gnsslogd.__all__:
        value = getattr(gnsslogd, name)
        yield f"python {name}"
        if hasattr(value, "__struct_fields__"):
            yield from _parameters(name, value)
            yield from [f"python {name} has type {value.__struct_config__.tag}"] * bool(value.__struct_config__.tag)
        elif inspect.isclass(value):
            for method in ("__init__", *(each for each in vars(value) if not each.startswith("_"))):
                yield f"python {name}.{method}"
                yield from _parameters(f"{name}.{method}", getattr(value, method))
        elif inspect.isfunction(value):
            yield from _parameters(name, value)
        else:
            yield from (f"python {name} includes {member.__name__}" for member in value.__args__)


def _parameters(name, function):
    """The required ones are one line, so that a further required one breaks the promise too."""
    parameters = inspect.signature(function).parameters.values()
    yield f"python {name} requires ({', '.join(each.name for each in parameters if each.default is each.empty)})"
    for place, each in enumerate(parameters):
        yield f"python {name} takes {each.name}" + ("" if each.kind is each.KEYWORD_ONLY else f" in place {place}")


def commands(*words):
    text = cli(*words, "--help").stdout
    options, _, subcommands = text.partition("Options:")[2].partition("Commands:")
    name = " ".join(("gnsslogd", *words))
    yield f"command {name}"
    for spellings in re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)", options, re.MULTILINE):
        yield from (f"command {name} {option}" for option in spellings.split(", "))
    for subcommand in re.findall(r"^  (\w+)", subcommands, re.MULTILINE):
        yield from commands(*words, subcommand)


def settings(folder):
    for table in TABLES:
        port = '[receivers.NAME]\nport = "/dev/null"\n' if table.startswith("receivers.NAME.") else ""
        heading = f"[[{table}]]\n" if table.endswith("upload") else f"[{table}]\n" if table else ""
        (folder / "unknown.toml").write_text(f"{port}{heading}zzz = 1\n")
        allowed = cli("check", "--config", folder / "unknown.toml").stderr.partition("Allowed: ")[2]
        assert allowed, table
        yield from (f"setting {table}.{key}".replace(" .", " ") for key in allowed.strip().split(", "))
    for family in FAMILIES:
        yield from (f"output {family} {name}" for name in cli("outputs", "list", "--family", family).stdout.split())


def _keys(document, path):
    if isinstance(document, dict):
        is_mapping = path.rpartition(".")[2] in MAPPINGS
        for key, value in document.items():
            yield from _keys(value, f"{path}.{'*' if is_mapping else key}")
    elif isinstance(document, list):
        yield f"json {path} list"
        for value in document:
            yield from _keys(value, f"{path}[]")
    else:
        yield f"json {path} {({bool: 'boolean', str: 'text'}).get(type(document), 'number')}"


def _declared(kind, path):
    if isinstance(kind, msgspec.inspect.StructType):
        for field in kind.fields:
            yield f"json {path}.{field.encode_name} declared"
            if field.name not in RECORD_PARTS:
                yield from _declared(field.type, f"{path}.{field.encode_name}")
    elif isinstance(kind, msgspec.inspect.UnionType):
        yield from (line for member in kind.types for line in _declared(member, path))
    elif isinstance(kind, msgspec.inspect.ListType):
        yield from _declared(kind.item_type, f"{path}[]")
    elif isinstance(kind, msgspec.inspect.DictType):
        yield from _declared(kind.value_type, f"{path}.*")


def declared_fields():
    """Many fields appear only now and then, so that no one run shows them all."""
    for name, document in (("status", DaemonStatus), ("inspect", LogReport)):
        yield from _declared(msgspec.inspect.type_info(document), name)


def offline_output(folder):
    setup = frames.sbf(5902, 1, bytes(142) + b"".join(word.ljust(20, b"\0") for word in (b"1", b"m", b"4")) + bytes(52))
    dated, undated = folder / "roof_20261220T000001.sbf", folder / "undated.nmea"
    dated.write_bytes(setup + frames.sbf_epochs((1, 2, 3, 9, 10)))
    sky = frames.nmea("GPGSV,1,1,01,07,11,134,31")
    undated.write_bytes(b"".join(frames.gga(f"12000{second}") + sky for second in (0, 1, 2, 8, 9)))
    for log in (dated, undated):
        yield from _keys(json.loads(cli("inspect", log, "--json").stdout), "inspect")
    for table in ("fix", "obs", "sky", "events"):
        columns = cli("decode", dated, "--csv", table).stdout.partition("\n")[0].split(",")
        yield from (f"csv {table} {column} in place {place}" for place, column in enumerate(columns))


def live_output(station):
    """A station with something under every key of the status."""
    main, second, boat, metrics = station.cable(), station.cable("second"), station.cable("boat"), free_port()
    station.simulate_process("navcom", "--port", main.far_end, "--nmea-port", second.far_end)
    station.simulate_process("hemisphere", "--port", boat.far_end)
    undated, web = station.cable("undated"), free_port()
    station.configure(
        extra={"metrics": {"listen": metrics}, "web": {"listen": web}},
        roof={"port": main.port, "family": "navcom", "nmea_port": str(second.port), "relay": free_port()},
        boat={"port": boat.port, "family": "hemisphere", "outputs": {"Bin1": "1s", "HDT": "1s", "GGA": "20Hz"}},
        undated={"port": undated.port},
    )
    station.start()
    station.wait_for_port("undated")
    station.feed(undated, b"".join(frames.gga(f"12000{second}") for second in (0, 1, 2, 8, 9)), "undated")
    station.wait_for(lambda roof: {"identity", "accuracy", "file"} <= roof.keys() and "0x86" in roof["outputs"])
    station.wait_for(lambda boat: "attitude" in boat and boat["outputs"]["Bin1"]["verdict"] == "ok", "boat")
    eventually(lambda: "days_left" in station.status()["disk"])
    # What lies below these is a record, whose fields the Python names cover, or depends on the instant.
    varying = (
        r"\.(fix|accuracy|attitude|health)\.(?!quality|sigma_horizontal_m|heading_deg|time_set)|(problems|warnings)\["
        r"|\.(left_out|last_fix)"
    )
    status = json.loads(station.cli("status", "--json").stdout)
    yield from (line for line in _keys(status, "status") if not re.search(varying, line))
    yield from _keys(json.loads(station.cli("outputs", "list", "-r", "boat", "--json").stdout), "outputs-list")
    yield from _keys(json.loads(cli("outputs", "list", "--family", "navcom", "--json").stdout), "outputs-list")
    epoch = json.loads(station.cli("tail", "-r", "boat", "--json", "--count", 1).stdout.splitlines()[-1])
    yield from _keys({key: value for key, value in epoch.items() if not isinstance(value, dict | list)}, "tail")
    scrape = _get(metrics, "metrics").decode()
    for name, labels in re.findall(r"^(gnsslogd_\w+)(\{.*\})?", scrape, re.MULTILINE):
        yield f"metric {name} by ({', '.join(sorted(re.findall(r'([a-z]+)=', labels)))})"
    yield from (f"metric {name} is a {kind}" for name, kind in re.findall(r"# TYPE (gnsslogd_\w+) (\w+)", scrape))
    yield from (f"route /api/status gives {key}" for key in json.loads(_get(web, "api/status")))


def _get(port, path):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}/{path}") as answer:
        return answer.read()


def surface(station):
    parts = python_names(), commands(), settings(station.folder), offline_output(station.folder), live_output(station)
    return {line for part in (*parts, declared_fields()) for line in part}

from collections.abc import Iterator
from typing import Any

from gnsslogd.cli.options import AsJson, EarliestDate, Logs, parsed
from gnsslogd.cli.terminal import Line, labelled, print_json, print_lines, progress, warn, wrapped
from gnsslogd.cli.wording import identity_text, position_text
from gnsslogd.model.absent import without_absent
from gnsslogd.model.text import counted
from gnsslogd.model.units import duration_text, size_text

_MOST_MESSAGES = 9
_LEVELS = "_▂▄▆█"


def inspect(files: Logs, as_json: AsJson = False, earliest_date: EarliestDate = None) -> None:
    """Say what a log holds and what it lacks."""
    from gnsslogd.archive.reading import LogReader, one_receivers_logs
    from gnsslogd.export import inspection
    from gnsslogd.model.setting_values import parse_date

    earliest = parsed("--earliest-date", earliest_date, parse_date)
    paths = one_receivers_logs(files, earliest)
    with progress(paths) as advance:
        reader = LogReader(earliest, warn, advance)
        report = without_absent(inspection.inspect(reader, paths))
    reader.excuse_rejections(len(paths))
    if as_json:
        print_json(report)
    else:
        print_lines(_lines(report))


def _lines(report: dict[str, Any]) -> Iterator[Line]:
    known_as = report.get("receiver"), identity_text(report) or report.get("family")
    yield labelled("receiver", (", ".join(filter(None, known_as)) or "unknown", "bold"))
    invalid = f", {report['invalid_frames']:,} invalid" if report["invalid_frames"] else ""
    yield labelled(
        "data",
        f"{counted(report['files'], 'file')}, {size_text(report['bytes'])}, ",
        f"{counted(report['frames'], 'frame')}{invalid}, ",
        f"{size_text(report['noise_bytes'])} of noise ({report['noise_bytes'] / report['bytes']:.1%})",
    )
    yield from _time(report)
    messages = [
        f"{name}\u00a0{each['count']:,}" + (f"\u00a0({each['rate_hz']:.3g}\u00a0Hz)" if "rate_hz" in each else "")
        for name, each in report["messages"].items()
    ]
    more = f" and {len(messages) - _MOST_MESSAGES} more (see --json)" if len(messages) > _MOST_MESSAGES else ""
    yield from wrapped("messages", ", ".join(messages[:_MOST_MESSAGES]) + more)
    for name, system in report["systems"].items():
        yield from wrapped(name, _system_text(system))
    if qualities := report["fix_qualities"]:
        yield from wrapped("fixes", ", ".join(f"{quality} {count:,}" for quality, count in qualities.items()))
    if position := report.get("position"):
        yield labelled("position", position_text(position))
        yield labelled(
            "scatter", ", ".join(f"{axis} {position[f'scatter_{axis}_m']:.3f} m" for axis in ("north", "east", "up"))
        )
    yield from wrapped("RINEX", report["rinex"]["message"], "green" if report["rinex"]["navigation"] else "yellow")
    for note in report["notes"]:
        yield from wrapped("note", note, "yellow")


def _time(report: dict[str, Any]) -> Iterator[Line]:
    if "timeline" not in report:
        yield labelled("time", f"{counted(report['epochs'], 'epoch')}, and never a time")
        return
    label, clock = ("GPS time", "gps_time") if "first_gps_time" in report else ("undated UTC", "time_of_day")
    yield labelled(
        label, f"{report[f'first_{clock}']} to {report[f'last_{clock}']} ({duration_text(report['duration_s'])})"
    )
    rate = f" every {report['interval_s']:g} s" if "interval_s" in report else ""
    complete = f"{int(report['completeness'] * 1000) / 10:g}% complete"
    yield labelled(
        "epochs", f"{report['epochs']:,}{rate}, ", (complete, "yellow" if report["missing_epochs"] else "green")
    )
    # Only a part without any gap is full height.
    levels = [4 if share == 1 else 0 if share == 0 else 1 + int(share * 3) for share in report["timeline"]]
    yield labelled("timeline", *((_LEVELS[level], "green" if level == 4 else "red") for level in levels))
    if report["gaps"]:
        longest = report["gaps"][0]
        yield labelled(
            "gaps",
            f"{report['gap_count']:,}, the longest {duration_text(longest['duration_s'])} ",
            f"after {longest[f'after_{clock}']}",
        )


def _system_text(system: dict[str, Any]) -> str:
    parts = [f"{counted(len(system['satellites']), 'sat')}, {counted(len(system['with_ephemeris']), 'orbit')}"]
    if "mean_cn0_dbhz" in system:
        parts.append(f"{system['mean_cn0_dbhz']:.0f} dB-Hz")
    if signals := system["signals"]:
        strengths = [
            f"{code}\u00a0{each['mean_cn0_dbhz']:.0f}" if "mean_cn0_dbhz" in each else code
            for code, each in signals.items()
        ]
        parts += [counted(sum(each["slips"] for each in signals.values()), "slip"), f"dB-Hz: {', '.join(strengths)}"]
    return ", ".join(parts)

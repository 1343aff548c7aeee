"""Lays the status out on a screen of any size: an overview, as many receivers as fit, then problems and events."""

import textwrap
from itertools import zip_longest
from typing import Any

from gnsslogd.cli import charts, wording
from gnsslogd.cli.status import counts_text, disk_text, line_text
from gnsslogd.cli.terminal import STATE_STYLES, Line, Span, plain, table
from gnsslogd.model.units import duration_text

_PANEL_WIDTH = 78
_PANEL_HEIGHT, _TALLEST_PANEL = 14, 28
_SMALLEST_PLOT = 7
_FEWEST_EVENTS = 3

_Document = dict[str, Any]


def waiting(error: str, width: int) -> list[Line]:
    return [
        [(" gnsslogd ", "reverse"), ("  waiting for the daemon; q quits", "bold yellow")],
        [],
        *([part] for part in textwrap.wrap(error, width)),
    ]


def render(document: _Document, selected: int, width: int, height: int) -> list[Line]:
    receivers: dict[str, _Document] = document["receivers"]
    names = list(receivers)
    selected %= len(names) or 1
    remarks = _remarks(document, width)[: height // 4]
    overview_height = min(len(names), height // 4) + 1
    room = height - 1 - overview_height - 1 - max(_FEWEST_EVENTS, len(remarks))
    across = max(1, min(width // _PANEL_WIDTH, len(names)))
    down = max(1, min(room // _PANEL_HEIGHT, -(-len(names) // across)))
    first = selected - selected % (across * down)
    shown = names[first : first + across * down]
    lines = [_title(document, width, can_choose=len(shown) < len(names)), *_overview(receivers, shown, overview_height)]
    panels = [
        _panel(name, receivers[name], width // across - (across > 1), min(room // down, _TALLEST_PANEL))
        for name in shown
    ]
    for start in range(0, len(panels), across):
        lines += _side_by_side([(panel, width // across) for panel in panels[start : start + across]])
    lines += [_rule(["events"], width), *remarks]
    return (lines + _events(receivers, height - len(lines)))[:height]


def _title(document: _Document, width: int, can_choose: bool) -> Line:
    keys = ("Tab: next  " if can_choose else "") + "q: quit "
    return [
        (f" gnsslogd {document['version']}   {disk_text(document['disk'])}".ljust(width - len(keys)) + keys, "reverse")
    ]


def _overview(receivers: dict[str, _Document], shown: list[str], height: int) -> list[Line]:
    rows: list[list[Span]] = [["  receiver", "state", "for", "fix", "sats", "line", "frames", "gaps"]]
    for name, each in receivers.items():
        state = each["state"] + (" !" if each["problems"] and each["state"] == "logging" else "")
        rows.append(
            [
                (f"{'▸' if name in shown else ' '} {name[:20]}", "bold" if name in shown else ""),
                (state, STATE_STYLES.get(state, "bold red")),
                duration_text(round(each["state_s"])),
                each.get("fix", {}).get("quality", "-"),
                str(sum(each["satellites"].values())),
                f"{each['line_use']:.0%}" if "line_use" in each else "-",
                f"{each['frames']:,}",
                str(each["gaps"]),
            ]
        )
    heading, *lines = table(rows)
    first = max(0, min(list(receivers).index(shown[0]), len(lines) - height + 1)) if shown else 0
    return [heading, *lines[first : first + height - 1]]


def _panel(name: str, receiver: _Document, width: int, height: int) -> list[Line]:
    identity = wording.identity_text(receiver) or receiver["port"]
    fix, is_live = receiver.get("fix", {}), receiver["state"] in ("logging", "not-writing")
    heading, speed = receiver.get("attitude", {}).get("heading_deg"), fix.get("speed_mps", 0)
    motion = [f"{speed:.1f} m/s" if speed >= 0.1 else "", f"heading {heading:.1f}°" if heading is not None else ""]
    is_stale = not is_live and receiver["epochs"]
    facts = [
        (wording.time_text(receiver) + (" (last heard)" if is_stale else ""), "yellow" if is_stale else "bold"),
        (wording.fix_text(fix), "red" if fix.get("quality") == "none" else "green"),
        (wording.position_text(fix), ""),
        (wording.accuracy_text(receiver.get("accuracy", {})), ""),
        (", ".join(filter(None, motion)), ""),
    ]
    plot_height = min(height - 1, (width - 48) // 2)
    plot_height -= 1 - plot_height % 2  # Odd, so that the zenith has a row.
    has_plot = plot_height >= _SMALLEST_PLOT
    plot_width = charts.sky_plot_width(plot_height) + 2 if has_plot else 0
    if height > _PANEL_HEIGHT + 4:
        facts += [
            (wording.satellites_text(receiver), "dim"),
            (line_text(receiver), "dim"),
            (counts_text(receiver), "dim"),
        ]
    right: list[Line] = [[fact] for fact in facts if fact[0]]
    sky = receiver["sky"] if is_live else []
    if is_live:
        right += [[]] * (len(sky) + len(right) < height - 1)
        right += charts.signal_bars(sky, width - plot_width, height - 1 - len(right))
    left = charts.sky_plot(sky, plot_height) if has_plot else []
    body = _side_by_side([(left, plot_width), (right, width - plot_width)])[: height - 1]
    return [_rule([(name, "bold"), (f"  {identity}", "dim")], width), *body, *[[]] * (height - 1 - len(body))]


def _remarks(document: _Document, width: int) -> list[Line]:
    owners = {**{f"{name}: ": each for name, each in document["receivers"].items()}, "": document}
    return [
        [(part, style)]
        for kind, style in (("problems", "bold red"), ("warnings", "yellow"))
        for prefix, owner in owners.items()
        for sentence in owner[kind]
        for part in textwrap.wrap(prefix + sentence, width, subsequent_indent="  ")
    ]


def _events(receivers: dict[str, _Document], count: int) -> list[Line]:
    events = sorted(
        ((event.get("received", ""), name, event) for name, each in receivers.items() for event in each["events"]),
        key=lambda entry: entry[0],
    )
    return [
        [(f"{received[11:19]} ", "dim"), (f"{name} ", "cyan"), f"{event['kind']}: {event['message']}"]
        for received, name, event in (events[-count:] if count > 0 else [])
    ]


def _rule(title: Line, width: int) -> Line:
    return _fitted([("─ ", "dim"), *title, (" " + "─" * width, "dim")], width)


def _side_by_side(blocks: list[tuple[list[Line], int]]) -> list[Line]:
    return [
        [span for line, (_, width) in zip(row, blocks, strict=True) for span in _fitted(line or [], width)]
        for row in zip_longest(*(lines for lines, _ in blocks))
    ]


def _fitted(line: Line, width: int) -> Line:
    """Cut or padded to exactly `width`."""
    fitted: list[Span] = []
    for span in line:
        text = plain([span])[:width]
        fitted.append(text if isinstance(span, str) else (text, span[1]))
        width -= len(text)
    return [*fitted, " " * width]

"""The plots of signal quality by direction: sky tracks, and C/N0 against elevation."""

from collections.abc import Mapping
from itertools import cycle
from math import ceil, cos, dist, nan, radians, sin, tau
from typing import Any, NamedTuple, cast

from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from gnsslogd.export.quality.figures import BAND_DEG
from gnsslogd.export.quality.minutes import Mean
from gnsslogd.export.report import ElevationReport
from gnsslogd.export.traces import Cell, Traces
from gnsslogd.model.gpstime import HOUR_MS
from gnsslogd.views.html.drawing import BLUE, GREY, HALF, INK, ORANGE, SHADE

_NAMED_UP_TO_MS = HOUR_MS  # Longer tracks cross, and names would only hide them.
_MANY_CELLS = 400
_LOOKS = ((BLUE, "o", "-"), (ORANGE, "s", "--"), ("#1b7f5c", "^", ":"), ("#8a3f8c", "D", "-."), (INK, "v", "-"))


class Scale(NamedTuple):
    """Worse is darker, so that the plot survives a grey printer."""

    label: str
    colours: str
    lowest: float
    highest: float


STRENGTH = Scale("C/N0 (dB-Hz)", "viridis", 25, 50)
MULTIPATH = Scale("Code multipath, RMS (m)", "magma_r", 0, 1)


def sky_values(traces: Traces, scale: Scale) -> list[tuple[Cell, float]]:
    cells = (cell for cell in traces.cells.values() if _sums(cell, scale).count)
    return [(cell, cell.cn0.mean if scale is STRENGTH else cell.multipath.rms) for cell in cells]


def _sums(cell: Cell, scale: Scale) -> Mean:
    return cell.cn0 if scale is STRENGTH else cell.multipath


def sky_tracks(traces: Traces, scale: Scale, width: float) -> Figure:
    figure = Figure((width, width + 0.85))
    axes = cast(PolarAxes, figure.add_subplot(projection="polar"))
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 45), ["N", "45°", "E", "135°", "S", "225°", "W", "315°"])
    axes.set_rgrids((30, 60), ["60°", "30°"], angle=0, color=GREY, fontsize=8)
    axes.tick_params(axis="x", pad=0)
    around = [tau * step / 120 for step in range(121)]
    axes.plot(
        around,
        [90 - traces.mask_deg] * 121,
        "--",
        color=GREY,
        linewidth=0.8,
        zorder=4,
        label=f"{traces.mask_deg:g}° mask",
    )
    is_dense = len(traces.cells) > _MANY_CELLS
    size = 8 if is_dense else 50
    if missed := [cell for cell in traces.cells.values() if not cell.is_tracked]:
        look: dict[str, Any] = {"linewidths": 0.4 if is_dense else 1.2, "rasterized": is_dense}
        axes.scatter(*_polar(missed), s=size / 2, marker="x", color=GREY, label="Not tracked", **look)
    valued = sky_values(traces, scale)
    if bare := [cell for cell in traces.cells.values() if cell.is_tracked and not _sums(cell, scale).count]:
        look = {"linewidths": 0.3 if is_dense else 0.8, "rasterized": is_dense}
        axes.scatter(*_polar(bare), s=size / 2, facecolors="none", edgecolors=GREY, label="No value", **look)
    dots = axes.scatter(
        *_polar([cell for cell, _ in valued]),
        s=size,
        c=[value for _, value in valued],
        cmap=scale.colours,
        vmin=scale.lowest,
        vmax=scale.highest,
        edgecolors=INK,
        linewidths=0 if is_dense else 0.4,
        rasterized=is_dense,
        zorder=3,
    )
    if traces.span.last_ms - traces.span.first_ms <= _NAMED_UP_TO_MS:
        _name_satellites(axes, traces.last_cells, width)
    axes.set_ylim(0, 90)
    extend = "both" if scale.lowest else "max"
    figure.colorbar(dots, location="bottom", label=scale.label, shrink=0.8, aspect=30, pad=0.03, extend=extend)
    figure.legend(
        loc="outside upper left", ncols=3, columnspacing=0.8, handletextpad=0.4, markerscale=1 + 1.5 * is_dense
    )
    return figure


def _polar(cells: list[Cell]) -> tuple[list[float], list[float]]:
    return [radians(cell.azimuth_deg) for cell in cells], [90 - cell.elevation_deg for cell in cells]


def _name_satellites(axes: PolarAxes, cells: Mapping[str, Cell], width: float) -> None:
    """Each name goes to the side of its dot that has the most room. Places are in points from the zenith."""
    points_a_degree = 72 * (width - 0.6) / 180
    dots = {}
    for sv, cell in cells.items():
        radius, azimuth = points_a_degree * (90 - cell.elevation_deg), radians(cell.azimuth_deg)
        dots[sv] = radius * sin(azimuth), radius * cos(azimuth)
    taken = list(dots.values())
    for sv, (x, y) in dots.items():
        others = [(other_x / 1.7, other_y) for other_x, other_y in taken if (other_x, other_y) != (x, y)]
        rooms = {
            (right, up): min([11, *(dist(((x + right) / 1.7, y + up), other) for other in others)])
            for right, up in ((0, 8), (0, -9), (13, 0), (-13, 0), (11, 7), (-11, 7), (11, -8), (-11, -8))
        }
        right, up = max(rooms, key=lambda side: rooms[side])
        taken.append((x + right, y + up))
        place = radians(cells[sv].azimuth_deg), 90 - cells[sv].elevation_deg
        axes.annotate(sv, place, (right, up), textcoords="offset points", fontsize=6.5, ha="center", va="center")


def cn0_against_elevation(
    curves: Mapping[str, Mapping[str, list[ElevationReport]]], mask_deg: float, width: float
) -> Figure:
    """`curves` are by system and signal. A line joins only neighbouring bands of elevation."""
    columns = 1 if width < HALF else 2 if len(curves) in (2, 4) else min(3, len(curves))
    rows = ceil(len(curves) / columns)
    figure = Figure((width, (2 if width < HALF else 2.6) * rows + 0.2))
    values = [band.mean_cn0_dbhz for signals in curves.values() for bands in signals.values() for band in bands]
    for index, (system, signals) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(rows, columns, index)
        for (code, bands), (colour, marker, dashes) in zip(signals.items(), cycle(_LOOKS), strict=False):
            means = {band.elevation_deg: band.mean_cn0_dbhz for band in bands}
            middles = [start + BAND_DEG / 2 for start in range(0, 90, BAND_DEG)]
            look: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "linestyle": dashes,
                "markersize": 4,
                "linewidth": 1,
            }
            axes.plot(middles, [means.get(middle, nan) for middle in middles], label=code, **look)
        axes.axvspan(0, mask_deg, color=SHADE, zorder=0)
        axes.set(title=system, xlabel="Elevation (°)", ylabel="C/N0 (dB-Hz)", xlim=(0, 90), xticks=range(0, 91, 15))
        axes.set_ylim(min(25, min(values) - 3), max(55, max(values) + 3))
        if any(signals):
            spacing = {"columnspacing": 0.6, "handlelength": 1.5, "handletextpad": 0.3, "borderpad": 0}
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=min(4, len(signals)), **spacing)
    return figure

"""A wind rose as a picture and as plain text."""

from __future__ import annotations

import textwrap
from collections import defaultdict

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gisrisk.physics.air import CALM_BELOW_M_S
from gisrisk.site.weather import WindRose, pooled_classes

_BAR_DEG = 9
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_SECTOR_DEG = 30


def wind_rose_figure(rose: WindRose) -> Figure:
    """Draw bars that point to where the wind comes from, stacked outwards by speed."""
    windy = [case for case in rose.cases if case.speed_m_s >= CALM_BELOW_M_S]
    speeds = sorted({case.speed_m_s for case in windy})
    bearings = sorted({case.from_deg for case in windy})
    shares = np.zeros((len(speeds), len(bearings)))
    for case in windy:
        shares[speeds.index(case.speed_m_s), bearings.index(case.from_deg)] += case.probability

    title = (
        f"{textwrap.fill(rose.description, 70)}\n"
        f"Wind from each direction. Mean {rose.mean_speed_m_s:.1f} m/s, "
        f"calm {100 * rose.calm_fraction:.1f} % of the time"
    )
    figure = Figure(figsize=(7.5, 6.0))
    frame = 0.05, 0.055, 0.68, max(0.88 - 0.028 * len(title.splitlines()), 0.4)
    axes = figure.add_axes(frame, projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    # Viridis keeps its order in grey print and for colour-blind readers.
    colours = colormaps["viridis"](np.linspace(0.95, 0.05, len(speeds)))
    tops, arc = shares.cumsum(axis=0), np.linspace(-_BAR_DEG / 2, _BAR_DEG / 2, 7)
    angles = np.radians(np.add.outer(bearings, [*arc, *arc[::-1]]))
    for speed, share, top, colour in zip(speeds, shares, tops, colours, strict=True):
        radii = np.column_stack([top - share, top]).repeat(arc.size, axis=1)
        label = f"{speed:.1f} m/s ({100 * share.sum():.1f} %)"
        bars = PolyCollection(list(np.dstack([angles, radii])), facecolor=colour, label=label)
        axes.add_collection(bars, autolim=False)
    axes.set_ylim(0, 1.05 * tops.max(initial=0) or 1)
    axes.set_xticks(np.radians(np.arange(0, 360, 45)), _COMPASS)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="lower"))
    axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    axes.set(rlabel_position=_emptiest_bearing_deg(bearings, shares.sum(axis=0)), axisbelow=False)
    axes.grid(color="0.6", linewidth=0.4)
    for text in axes.get_yticklabels():
        text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 1})
    axes.set_title(title, fontsize="medium", y=1.06, parse_math=False)
    if speeds:
        figure.legend(loc="lower right", title="Speed (share of time)", frameon=False)
    return figure


def _emptiest_bearing_deg(bearings: list[float], totals: np.ndarray) -> float:
    """Return the bearing at which the scale's labels cover least of the bars."""
    octants = np.bincount(np.array(bearings, dtype=int) % 360 // 45, totals, minlength=8)
    return 45 * int(octants.argmin()) + 22.5


def wind_table(rose: WindRose) -> str:
    """Return the headline figures, the time by 30-degree sector and speed, and the classes."""
    percent: dict[tuple[int, float], float] = defaultdict(float)
    for case in rose.cases:
        if case.speed_m_s >= CALM_BELOW_M_S:
            sector = int((case.from_deg + _SECTOR_DEG / 2) % 360 // _SECTOR_DEG) * _SECTOR_DEG
            percent[sector, case.speed_m_s] += 100 * case.probability
    speeds = sorted({speed for _, speed in percent})
    lines = [
        rose.description,
        f"Mean speed {rose.mean_speed_m_s:.2f} m/s; calm {100 * rose.calm_fraction:.1f} % of the "
        f"time; wind cases: {len(rose.cases)}",
    ]
    if not speeds:
        return "\n".join(lines + _class_lines(rose))
    rows = {str(at): [percent[at, speed] for speed in speeds] for at in range(0, 360, _SECTOR_DEG)}
    rows["All"] = [sum(column) for column in zip(*rows.values(), strict=True)]
    lines += [
        "",
        "Per cent of the time, by direction in degrees and speed in m/s",
        _line("From", [*(f"{speed:.1f}" for speed in speeds), "All"]),
        *(_line(name, [f"{p:.2f}" for p in (*row, sum(row))]) for name, row in rows.items()),
    ]
    return "\n".join(lines + _class_lines(rose))


def _class_lines(rose: WindRose) -> list[str]:
    lines = [
        "",
        f"Weather classes for clouds; still air {100 * rose.still_fraction:.1f} % of the time",
        _line("", ["m/s", "Time %", "Day %", "Still"]),
    ]
    for each in pooled_classes(rose.cases):
        by_day = "" if each.day_share is None else f"{100 * each.day_share:.0f}"
        cells = [f"{each.speed_m_s:.1f}", f"{100 * each.share:.2f}", by_day, "yes" * each.is_still]
        lines.append(_line(each.stability, cells).rstrip())
    if rule := rose.stability_rule:
        lines += ["", textwrap.fill(f"{rule[0].upper()}{rule[1:]}.", 100)]
    return lines


def _line(label: str, cells: list[str]) -> str:
    return f"{label:>4}" + "".join(f"{cell:>8}" for cell in cells)

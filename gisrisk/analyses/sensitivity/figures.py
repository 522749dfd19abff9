"""The tornado chart and the map of the percentiles."""

from __future__ import annotations

import math
import re
from pathlib import Path

import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gisrisk.analyses.sensitivity.analysis import AREA_COLUMN, RISK_COLUMN, Uncertainty
from gisrisk.analyses.sensitivity.ensemble import BOUNDARY
from gisrisk.site.criteria import ACCEPTABLE, NO_LIMIT
from gisrisk.write.report.page import data_url
from gisrisk.write.report.plan import WIDTH_IN, SitePlan
from gisrisk.write.report.prose import sentence
from gisrisk.write.styles import (
    COOL,
    RISK,
    Scale,
    hectares,
    level_text,
    scientific,
    verdict_style,
    verdict_words,
)
from gisrisk.write.webmap.canvas import Canvas, line_swatch, popup, receptor_style
from gisrisk.write.webmap.site_layers import add_plant, opening_view

_LOWER, _HIGHER = "#6baed6", "#ec6a4e"
_M2_A_HECTARE = 10_000
# A logarithmic axis stops this far below the stated value, and so can show a zero.
_LOG_SPAN = 1e3
# The maps are summed in single precision, so a smaller change is rounding.
_SAME, _SLIGHT = 1e-6, 1e-3
_RED = "#b30000"
_MOST_NAMED, _MANY_MARKS = 8, 40
_IN_DOUBT, _DOUBTS_NAMED = 0.05, 3
_CONTOURS: dict[int, tuple[dict[str, object], str, str]] = {
    95: ({"color": _RED, "weight": 2, "dashArray": "8 5"}, "dashed", "95 %: pessimistic"),
    50: ({"color": _RED, "weight": 3}, "solid", "50 %"),
    5: ({"color": _RED, "weight": 2, "dashArray": "1 5"}, "dotted", "5 %: optimistic"),
}
# From each probability of a breach up.
_RECEPTOR_CLASSES = (
    (0.95, "#8c1000", "95 % or more"),
    (0.5, "#e0601a", "50 to 95 %"),
    (0.05, "#f5c542", "5 to 50 %"),
    (0.0, "#ffffff", "Under 5 %"),
)


def charted(result: Uncertainty) -> list[pd.DataFrame]:
    """The rows for the contour's area, and for one receptor, with the widest swing first."""
    table = result.tornado
    chosen = [table[table.result == AREA_COLUMN]]
    if (name := _receptor(result)) is not None:
        chosen.append(table[(table.result == RISK_COLUMN) & (table.of == name)])
    return [_by_swing(rows) for rows in chosen]


def conclusions(result: Uncertainty) -> list[str]:
    """Say how far the contour moves, and whether any receptor's pass is in doubt."""
    level = result.level_per_year
    low, high = (hectares(result.contours[at][level].area) for at in (5, 95))
    said = [
        f"The area within {level_text(level)} a year is {hectares(result.stated.area)} ha as "
        f"stated, and {low} to {high} ha from 5 to 95 %."
    ]
    places = result.places
    passed = places[(places.verdict == ACCEPTABLE) & (places.use != "")]
    if len(passed):
        doubted = passed[passed.probability_of_breach >= _IN_DOUBT]
        worst = doubted.nlargest(_DOUBTS_NAMED, "probability_of_breach").itertuples()
        named = ", ".join(f"{row.id} ({percent(row.probability_of_breach)})" for row in worst)
        said.append(
            f"Receptors that pass as stated, but break a criterion in {_IN_DOUBT:.0%} of the draws "
            f"or more: {len(doubted):,} of {len(passed):,}"
            + (f", led by {named}." if named else ".")
        )
    return said


def tornado_chart(result: Uncertainty) -> Figure:
    panels = charted(result)
    figure = Figure((WIDTH_IN, len(panels) * (1.1 + 0.28 * len(result.factors))), layout="tight")
    figure.suptitle(f"{result.study.name}: one input at a time", fontsize=10, parse_math=False)
    for axes, rows in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        draw_tornado(axes, rows, result.level_per_year)
    return figure


def draw_tornado(axes: Axes, rows: pd.DataFrame, level_per_year: float) -> None:
    """Draw one of the tables that `charted` gives."""
    base, name = rows.base.iloc[0], rows.of.iloc[0]
    if rows.result.iloc[0] == AREA_COLUMN:
        _bars(axes, rows.assign(value=rows.value / _M2_A_HECTARE), base / _M2_A_HECTARE, 0)
        title = f"Hectares within {level_text(level_per_year)} a year"
        stated = hectares(float(base))
        axes.set_xticks([at for at in axes.get_xticks() if 0 <= at <= axes.get_xlim()[1]])
    else:
        _bars(axes, rows, base, _make_logarithmic(axes, rows.value, base))
        title, stated = f"Individual risk a year at {name}", scientific(base)
    axes.set_title(f"{title} ({stated} as stated)", fontsize=8.5, parse_math=False)


def _receptor(result: Uncertainty) -> str | None:
    """The one asked for; else that whose verdict is most in doubt, and then most at risk."""
    if (asked := result.study.settings.sensitivity.receptor) is not None:
        return asked
    places = result.places[result.places[RISK_COLUMN] > 0]
    if places.empty:
        return None
    ranked = places.assign(
        is_receptor=places.id != BOUNDARY,
        doubt=-(places.probability_of_breach.fillna(0) - 0.5).abs(),
    )
    return ranked.sort_values(["doubt", "is_receptor", RISK_COLUMN]).id.iloc[-1]


def _by_swing(rows: pd.DataFrame) -> pd.DataFrame:
    """The swing is as it is drawn: a difference of areas, or a ratio of risks."""
    values = rows.groupby("factor").value
    high = values.transform("max").clip(lower=rows.base)
    low = values.transform("min").clip(upper=rows.base)
    by_ratio = ((rows.result == RISK_COLUMN) & (rows.base > 0)).all()
    swing = high / low.clip(lower=rows.base / _LOG_SPAN) if by_ratio else high - low
    return rows.loc[swing.sort_values(ascending=False, kind="stable").index]


def _make_logarithmic(axes: Axes, values: pd.Series, base: float) -> float:
    """Return the floor, at which anything lower is drawn."""
    floor = (base or values.max() or 1e-8) / _LOG_SPAN
    drawn = pd.Series([*values, base]).clip(lower=floor)
    decades = math.log10(drawn.max() / drawn.min())
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=12))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: level_text(value)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    return floor


def _bars(axes: Axes, rows: pd.DataFrame, base: float, floor: float) -> None:
    groups, start = list(rows.groupby("label", sort=False)), max(base, floor)
    for place, (_, own) in enumerate(groups):
        change = (own.value - base).abs()
        moved = own[change > _SLIGHT * base]
        if moved.empty:
            text = f"under {_SLIGHT:.1%}" if change.max() > _SAME * base else "no effect"
            _label(axes, text, start, place, 1, "#777")
        for side, colour in ((-1, _LOWER), (1, _HIGHER)):
            ends = moved[side * (moved.value - base) > 0].sort_values("value", ascending=side > 0)
            if len(ends):
                drawn, far = ends.value.clip(lower=floor), ends.value.iloc[-1]
                axes.barh(place, drawn.iloc[-1] - start, 0.62, left=start, color=colour)
                axes.vlines(drawn, place - 0.31, place + 0.31, "#333", linewidth=0.6)
                text = ", ".join(re.sub(r"^x(?=\d)", "\u00d7", each) for each in ends.setting)
                text += f" (to {scientific(far)})" * bool(far < floor)
                _label(axes, text, drawn.iloc[-1], place, side)
    axes.axvline(start, color="#111", linewidth=1)
    axes.use_sticky_edges = False
    axes.margins(x=0.3)
    axes.set_yticks(range(len(groups)), [name[0].upper() + name[1:] for name, _ in groups])
    axes.set_ylim(len(groups) - 0.4, -0.6)
    axes.tick_params(labelsize=7.5)
    axes.grid(axis="x", color="#ddd", linewidth=0.5)
    axes.set_axisbelow(True)


def _label(axes: Axes, text: str, x: float, y: float, side: int, colour: str = "#111") -> None:
    align = "left" if side > 0 else "right"
    axes.annotate(
        text,
        (x, y),
        (3 * side, 0),
        textcoords="offset points",
        ha=align,
        va="center",
        fontsize=7,
        color=colour,
    )


def percent(probability: float) -> str:
    """Never rounded to 0 or 100 %, which would read as certain."""
    if math.isnan(probability):
        return "-"
    if 0 < probability < 0.01:
        return "<1%"
    return ">99%" if 0.99 < probability < 1 else f"{probability:.0%}"


def percentile_scale(percentile: int) -> Scale:
    return RISK.titled(f"Individual risk at {percentile} %")


def probability_scale(level_per_year: float) -> Scale:
    title = f"Risk of {level_text(level_per_year)} a year or more"
    return Scale(title, "probability", (0.05, 0.25, 0.5, 0.75, 0.95), COOL[:5])


def write_spread_map(result: Uncertainty, path: Path) -> None:
    study, level = result.study, result.level_per_year
    notes = [
        *conclusions(result),
        f"From {len(result.samples):,} draws of {len(result.factors)} uncertain inputs, on "
        f"{result.cell_m:g} m cells. Percentiles are taken cell by cell.",
        *(
            sentence(each.message)
            for each in result.diagnostics
            if each.severity == "warning" and each.field.startswith("sensitivity")
        ),
        "A breach is of any rule of the criteria, and not only of this contour. The ranges, the "
        "warnings and the hazards left out are in sensitivity.json.",
    ]
    canvas = Canvas(study.name, study.crs, notes)
    canvas.add_raster(result.spread.probability, probability_scale(level), show=True)
    for percentile, raster in result.spread.percentiles.items():
        canvas.add_raster(raster, percentile_scale(percentile))
    for each in result.contours[50]:
        if each in (level, 1e-5, 1e-6, 1e-7):
            _add_contours(canvas, result, each)
    add_plant(canvas, study, {})
    _add_receptors(canvas, result)
    view = opening_view(study, result.contours[95][level])
    west, south, east, north = view.bounds
    # The legend covers the west of the map.
    beside_legend = shapely.box(west - 0.3 * (east - west), south, east, north)
    canvas.save(path, beside_legend, still=data_url(_spread_plan(result, view)))


def _spread_plan(result: Uncertainty, view: shapely.Geometry) -> Figure:
    plan, level = SitePlan(result.study, view), result.level_per_year
    plan.plant()
    for at, (_, line, label) in _CONTOURS.items():
        plan.draw(
            [result.contours[at][level]], label, edgecolor=_RED, linestyle=line, linewidth=1.3
        )
    plan.draw([result.stated], "The study as stated", edgecolor="#111")
    places = result.places[result.places.use != ""]
    points = places.representative_point().get_coordinates().to_numpy()
    classes = places.probability_of_breach.map(_breach_class).to_numpy()
    seen = shapely.contains_xy(plan.window, *points.T)
    for _, colour, label in reversed(_RECEPTOR_CLASSES):
        own = points[seen & (classes == label)]
        size = 3 if len(own) > _MANY_MARKS else 6
        plan.mark(own, f"Chance of a breach: {label.lower()}", "o", colour, size)
    likeliest = places[seen].sort_values(["probability_of_breach", RISK_COLUMN], ascending=False)
    for row in likeliest.head(_MOST_NAMED).itertuples():
        point = row.geometry.representative_point()
        plan.name(row.id, point.x, point.y)
    return plan.finish(f"Contours of {level_text(level)} a year, and receptors")


def _breach_class(probability: float) -> str:
    return next((label for least, _, label in _RECEPTOR_CLASSES if probability >= least), NO_LIMIT)


def _add_contours(canvas: Canvas, result: Uncertainty, level: float) -> None:
    areas = [(result.contours[at][level], style) for at, (style, _, _) in _CONTOURS.items()]
    swatches = [(line_swatch(_RED, line), label) for _, line, label in _CONTOURS.values()]
    if is_chosen := level == result.level_per_year:
        areas.append((result.stated, {"color": "#111", "weight": 1}))
        swatches.append((line_swatch("#111;border-top-width:1px"), "The study as stated"))
    shapes = [(area.simplify(result.cell_m / 10), {**s, "fill": False}) for area, s in areas]
    canvas.add_shapes(f"Contours of {level_text(level)} a year", shapes, swatches, is_chosen)


def _add_receptors(canvas: Canvas, result: Uncertainty) -> None:
    styles = {label: receptor_style(colour) for _, colour, label in _RECEPTOR_CLASSES}
    styles[NO_LIMIT] = receptor_style(*verdict_style(NO_LIMIT)[1:])
    shapes, used = [], set()
    for row in result.places[result.places.use != ""].itertuples():
        probability = row.probability_of_breach
        used.add(label := _breach_class(probability))
        verdict = verdict_words(row, result.study.settings.hazards)
        spread = row.p05_per_year, row.p50_per_year, row.p95_per_year
        facts = {
            "Use": row.use.replace("_", " "),
            "As stated": f"{scientific(row.individual_risk_per_year)} a year, {verdict}",
            "Not computed, and could reach it": row.left_out,
            "5, 50 and 95 %": ", ".join(map(scientific, spread)),
        }
        if not math.isnan(probability):
            facts["Breaks a criterion"] = (
                f"{percent(probability)}, standard error {row.standard_error:.1%}"
            )
            facts["Is unacceptable"] = percent(row.probability_unacceptable)
        # A thick edge would hide the colour of a small building.
        edge = {"weight": 0.6} if row.geometry.area else {}
        shapes.append((row.geometry, {**styles[label][0], **edge, "popup": popup(row.id, facts)}))
    swatches = [(swatch, name.capitalize()) for name, (_, swatch) in styles.items() if name in used]
    canvas.add_shapes("Receptors: chance of a breach", shapes, swatches)

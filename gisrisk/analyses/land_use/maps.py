"""The maps of a run: map.html, and those of the report."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from geopandas import GeoDataFrame
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gisrisk.analyses.land_use.assessment import Assessment
from gisrisk.analyses.land_use.rasters import mapped_rasters
from gisrisk.analyses.land_use.summary import map_notes, margin_text, shown_receptors
from gisrisk.hazards.hazard import OVERPRESSURE, Measure
from gisrisk.risk.contours import area_at_or_above
from gisrisk.site.criteria import ACCEPTABLE
from gisrisk.write.boilover import add_boilover_zones, draw_boilover_zones
from gisrisk.write.clouds import (
    add_clouds,
    add_congestion,
    draw_clouds,
    draw_congestion,
)
from gisrisk.write.report.plan import SitePlan
from gisrisk.write.spills import add_spills, draw_relief, draw_spills
from gisrisk.write.styles import (
    LOSS_OF_LIFE,
    RISK,
    SCALES,
    scale_of,
    scientific,
    verdict_style,
    zone_colours,
)
from gisrisk.write.webmap.canvas import (
    Canvas,
    fill_swatch,
    line_swatch,
    popup,
    probe_of,
    receptor_style,
)
from gisrisk.write.webmap.site_layers import Details, add_contours, add_plant, opening_view, thinned

_ARROW_COLOUR = "#003f8a"
_MOST_NAMED = 30
_WORST_NAMED = 8
_HALF_PAGE_IN = 3.35


def escalation_arrows(assessment: Assessment) -> GeoDataFrame:
    """The most frequent direct links from an asset to a tank, as lines from centre to centre."""
    assets = assessment.assets
    shapes = dict(zip(zip(assets["type"], assets.id, strict=True), assets.geometry, strict=True))
    rows = []
    for (kind, source, target), per_year in assessment.direct_links.items():
        start = shapes[kind, source] if kind == "pipeline" else shapes[kind, source].centroid
        line = shapely.shortest_line(start, shapes["tank", target].centroid)
        if line.length > 0:
            rows.append((source, target, per_year, line))
    return GeoDataFrame(rows, columns=["source", "target", "per_year", "geometry"], crs=assets.crs)


def arrow_shape(line: shapely.LineString) -> shapely.LineString:
    """With a head, and drawn to its right, so that two opposite arrows do not hide each other."""
    start, end = (complex(*point) for point in line.coords)
    along = end - start
    head = along / abs(along) * min(abs(along) / 7, 7)
    start, end = start + 0.2 * along - 0.6j * head, end - 0.2 * along - 0.6j * head
    points = start, end, end - head * (1 + 0.45j), end, end - head * (1 - 0.45j)
    return shapely.LineString([(point.real, point.imag) for point in points])


def write_risk_map(assessment: Assessment, path: Path, still: str = "") -> None:
    study, cell_m = assessment.study, assessment.maps.grid.cell_m
    canvas = Canvas(study.name, study.crs, [*map_notes(assessment), "Click for the causes."])
    for name, (raster, scale) in mapped_rasters(assessment).items():
        canvas.add_raster(raster, scale, show=name == "individual_risk")
    _add_zones(canvas, assessment)
    add_contours(canvas, assessment.contours, cell_m)
    add_boilover_zones(canvas, assessment.boilover_zones)
    add_clouds(canvas, assessment.clouds)
    add_spills(canvas, assessment.spills)
    add_congestion(canvas, study.congestion)
    add_plant(canvas, study, _details(assessment))
    _add_receptors(canvas, assessment)
    _add_arrows(canvas, assessment)
    shown = [assessment.contours[min(assessment.contours)], *assessment.boilover_zones.geometry]
    view = _view_with_receptors(assessment, shapely.union_all(shown))
    canvas.save(path, view, probe_of(assessment.maps, canvas), still)


def _details(assessment: Assessment) -> Details:
    return {
        (row.type, row.id): {
            "Own events a year": scientific(row.primary_per_year),
            "Failures by escalation": scientific(row.escalated_per_year)
            if row.type == "tank"
            else "",
        }
        for row in assessment.assets.itertuples()
    }


def _add_zones(canvas: Canvas, assessment: Assessment) -> None:
    zones = assessment.zones[~assessment.zones.is_empty].sort_values("area_m2", ascending=False)
    colours = zone_colours(zones)
    shapes = [
        (
            thinned(row.geometry, assessment.maps.grid.cell_m / 10),
            {"color": colours[row.zone], "weight": 2},
        )
        for row in zones.itertuples()
    ]
    swatches = [(fill_swatch(colour), zone) for zone, colour in colours.items()]
    canvas.add_shapes("Planning zones", shapes, swatches, show=False)


def _add_receptors(canvas: Canvas, assessment: Assessment) -> None:
    shapes, swatches = [], {}
    for row in shown_receptors(assessment).itertuples():
        style, swatches[row.verdict] = receptor_style(*verdict_style(row.verdict)[1:])
        is_upstairs = row.individual_risk_per_year > row.ground_risk_per_year
        told = {
            "Use": row.use.replace("_", " ") + ", proposed" * row.proposed,
            "Risk at its worst point": f"{scientific(row.individual_risk_per_year)} a year"
            + f", {row.worst_height_m:.0f} m up" * is_upstairs,
            "On the ground": f"{scientific(row.ground_risk_per_year)} a year" * is_upstairs,
            "Verdict": row.verdict,
            "Margin, over the zones for its use": margin_text(row.margin_m),
            "Not computed, and could reach it": row.left_out,
            "In the boilover zone of": row.boilover_zone,
            "Rule": row.rule,
        }
        dashes = {"dashArray": "4 3"} if row.proposed else {}
        shapes.append((row.geometry, {**style, **dashes, "popup": popup(row.id, told)}))
    legend = [(swatch, verdict) for verdict, swatch in swatches.items()]
    # The worst verdicts are drawn last, so that nothing hides them.
    canvas.add_shapes("Receptors", shapes[::-1], legend)


def _add_arrows(canvas: Canvas, assessment: Assessment) -> None:
    arrows = escalation_arrows(assessment)
    shapes = []
    for row in arrows.itertuples():
        told = {"Direct failures a year": scientific(row.per_year)}
        weight = 1 + 3 * (row.per_year / arrows.per_year.max()) ** 0.5
        drawn = {
            "color": _ARROW_COLOUR,
            "weight": weight,
            "popup": popup(f"{row.source} to {row.target}", told),
        }
        shapes.append((arrow_shape(row.geometry), drawn))
    swatch = line_swatch(_ARROW_COLOUR), f"The {len(arrows)} likeliest; thicker is more often"
    canvas.add_shapes("Escalation arrows", shapes, [swatch], show=False)


def risk_map(assessment: Assessment, axes: Axes | None = None) -> Figure:
    view = _view_with_receptors(assessment, assessment.contours[min(assessment.contours)])
    plan = SitePlan(assessment.study, view, 4.7, axes)
    labels = dict(RISK.legend())
    for level, colour in zip(RISK.levels, RISK.colours, strict=True):
        area = thinned(assessment.contours[level], plan.metres_an_inch / 500)
        bold = level == 1e-6
        edge = {"edgecolor": "black" if bold else "#666", "linewidth": 1.1 if bold else 0.25}
        plan.draw([area], labels[colour], facecolor=colour, **edge)
    plan.handles.reverse()
    draw_boilover_zones(plan, assessment.boilover_zones)
    plan.plant()
    _receptors(plan, assessment)
    return plan.finish("Individual risk, deaths a year")


def zones_map(assessment: Assessment) -> Figure | None:
    zones = assessment.zones[~assessment.zones.is_empty].sort_values("area_m2", ascending=False)
    if not len(zones):
        return None
    view = _view_with_receptors(assessment, zones.union_all().buffer(100))
    plan, colours = SitePlan(assessment.study, view, 4.2), zone_colours(zones)
    # Rules that differ only in their uses have one zone.
    for _, same in zones.groupby("area_m2", sort=False):
        row = same.iloc[0]
        area = thinned(row.geometry, plan.metres_an_inch / 500)
        label = min(same.zone, key=len)
        if not same.zone.str.startswith(label).all():
            label = label.split(",")[0]
        plan.draw([area], label, facecolor=colours[row.zone], edgecolor="none")
    outlines = (thinned(each, plan.metres_an_inch / 500) for each in zones.geometry)
    plan.draw(outlines, edgecolor="#111", linewidth=0.4)
    plan.plant()
    _receptors(plan, assessment)
    return plan.finish()


def boilover_map(assessment: Assessment) -> Figure | None:
    if not len(zones := assessment.boilover_zones):
        return None
    plan = SitePlan(assessment.study, opening_view(assessment.study, zones.union_all()), 4.2)
    draw_boilover_zones(plan, zones, filled=True)
    plan.plant()
    _receptors(plan, assessment)
    return plan.finish()


def cloud_map(assessment: Assessment) -> Figure | None:
    if not (reaches := assessment.clouds):
        return None
    reached = shapely.GeometryCollection([each.area for each in reaches])
    plan = SitePlan(assessment.study, _view_with_receptors(assessment, reached), 4.7)
    draw_clouds(plan, reaches)
    draw_congestion(plan)
    plan.plant()
    _receptors(plan, assessment)
    return plan.finish()


def spill_map(assessment: Assessment) -> Figure | None:
    if not len(spills := assessment.spills):
        return None
    plan = SitePlan(assessment.study, _view_with_receptors(assessment, spills.union_all()), 4.7)
    draw_relief(plan)
    draw_spills(plan, spills)
    plan.plant()
    _receptors(plan, assessment)
    return plan.finish()


def effect_map(assessment: Assessment, measure: Measure) -> Figure | None:
    raster, scale = assessment.maps.rasters[measure.name], scale_of(measure)
    if raster.peak < scale.levels[0]:
        return None
    view = opening_view(assessment.study, area_at_or_above(raster, scale.levels[2]))
    plan = SitePlan(assessment.study, view, _HALF_PAGE_IN)
    plan.raster(raster, scale)
    if measure is OVERPRESSURE:
        draw_congestion(plan)
    plan.plant()
    return plan.finish(f"{measure.title.capitalize()}, {measure.unit}".replace("m2", "m²"))


def escalation_map(assessment: Assessment) -> Figure:
    plan = SitePlan(assessment.study, opening_view(assessment.study, shapely.Polygon()), 4.2)
    plan.raster(assessment.maps.rasters["domino_risk"], SCALES["domino_risk"])
    plan.plant()
    arrows = escalation_arrows(assessment).head(40)
    widths = (0.4 + 1.2 * (arrows.per_year / arrows.per_year.max()) ** 0.5).to_numpy(float)
    plan.draw(
        map(arrow_shape, arrows.geometry),
        "Direct escalation",
        edgecolor="#c43c00",
        linewidth=widths,
    )
    return plan.finish("Individual risk added by secondary fires, deaths a year")


def loss_map(assessment: Assessment) -> Figure | None:
    if not (assessment.societal and assessment.societal.loss_map.peak):
        return None
    felt = area_at_or_above(assessment.societal.loss_map, LOSS_OF_LIFE.levels[0])
    plan = SitePlan(assessment.study, opening_view(assessment.study, felt), _HALF_PAGE_IN)
    plan.raster(assessment.societal.loss_map, LOSS_OF_LIFE)
    plan.plant()
    return plan.finish(f"Deaths a year in each {assessment.maps.grid.cell_m:g} m cell")


def _view_with_receptors(assessment: Assessment, area: shapely.Geometry) -> shapely.Geometry:
    """Receptors just beyond the area are the ones that pass, and belong in the picture."""
    view, places = opening_view(assessment.study, area), assessment.receptors.geometry
    near = places[places.within(view.buffer(view.area**0.5 / 4))]
    return shapely.GeometryCollection([view, *near.buffer(20)]).envelope


def _receptors(plan: SitePlan, assessment: Assessment) -> None:
    receptors = shown_receptors(assessment)
    receptors = receptors[receptors.intersects(plan.window)]
    is_crowded = len(receptors) > _MOST_NAMED
    # In a town, marks on all that pass would hide the map.
    marked = receptors[(receptors.verdict != ACCEPTABLE) | receptors.proposed | (not is_crowded)]
    # An outline shows why a building fails when its mark, at its middle, is outside the zone.
    plan.draw(
        marked.geometry[marked.area > 0], facecolor="#ffffff66", edgecolor="#111", linewidth=0.5
    )
    for verdict, rows in marked.groupby("verdict", sort=False):
        _, colour, marker = verdict_style(verdict)
        places = shapely.get_coordinates(rows.representative_point())
        plan.mark(places, verdict.capitalize(), marker, colour, 4 if is_crowded else 6.5)
    if unmarked := len(receptors) - len(marked):
        plan.handles.append(Patch(facecolor="none", label=f"{unmarked:,} acceptable, not marked"))
    named = marked[marked.proposed | (np.arange(len(marked)) < _WORST_NAMED) | (not is_crowded)]
    named = named.head(_MOST_NAMED)
    for name, point in zip(named.id, named.representative_point(), strict=True):
        plan.name(name, point.x, point.y, size=6.5)

"""The maps of one fire and of the attack on it: map.html, and the plot."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from geopandas import GeoDataFrame
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gisrisk.analyses.single_fire.attack import BRIEF_KW_M2, THROW_KEY, Attack
from gisrisk.analyses.single_fire.fire import SingleFire, Spread
from gisrisk.analyses.stations.response import WORKING_KW_M2
from gisrisk.hazards.hazard import FLUX, OVERPRESSURE, unit_vectors
from gisrisk.risk.contours import area_at_or_above
from gisrisk.site.study import Study
from gisrisk.write.boilover import add_boilover_zones, draw_boilover_zones
from gisrisk.write.report.page import data_url
from gisrisk.write.report.plan import SitePlan
from gisrisk.write.styles import SCALES, Scale, scale_of
from gisrisk.write.webmap.canvas import Canvas, fill_swatch, line_swatch, popup, receptor_style
from gisrisk.write.webmap.site_layers import add_plant, add_roads, opening_view

_SCALES = {
    "overpressure": scale_of(OVERPRESSURE).titled("Overpressure"),
    "flux": SCALES["flux"].titled("Radiant flux"),
    "lethality": SCALES["lethality"].titled("Probability of death"),
    "escalation": SCALES["escalation"],
}
_ROADS_BEYOND_M = 1000
_BURNING = "#b30000"
_POSITION = {"color": "#111", "weight": 2, "fillOpacity": 1, "fillColor": "#7dffa8"}
_MARK_RADIUS_M = 5
_HOT = "#000000"
_WIND = "#0b5394"
_RECEPTORS_NAMED = 6
_RECEPTOR_COLOURS = {
    "Death outdoors, with spread: 1% or more": "#8c1000",
    "Death outdoors: under 1%": "#f0e442",
}
_GROUND = {BRIEF_KW_M2: ("#9ecae1", "briefly"), WORKING_KW_M2: ("#2171b5", "a few minutes")}


def first_fire_scales(fire: SingleFire) -> dict[str, Scale]:
    """The rasters of the first event alone."""
    return {name: scale for name, scale in _SCALES.items() if name in fire.maps.rasters}


def chance(probability: float) -> str:
    return "<0.1%" if 0 < probability < 0.001 else f"{probability:.1%}"


def _receptors_by_class(fire: SingleFire) -> dict[str, GeoDataFrame]:
    """Those that the fire reaches, by the harm with its spread."""
    lethal = fire.receptors.lethality_with_spread >= 0.01
    return dict(
        zip(_RECEPTOR_COLOURS, (fire.receptors[lethal], fire.receptors[~lethal]), strict=True)
    )


def _wind_arrow(fire: SingleFire, view: shapely.Geometry) -> shapely.Geometry:
    """An arrow that flies with the wind, from upwind towards the fire; empty in a calm."""
    conditions, hazard = fire.risk_model.conditions, fire.scenario.hazard
    if not conditions.speed_m_s[0]:
        return shapely.MultiLineString()
    ahead = unit_vectors(conditions.downwind_deg[0])
    west, south, east, north = view.bounds
    length_m, centre = max(east - west, north - south) / 9, np.array([hazard.x, hazard.y])
    upwind = shapely.LineString([centre, centre - 20 * length_m * ahead]).intersection(view)
    tip = centre - max(upwind.length - length_m, 0) * ahead
    back, aside = length_m * ahead, length_m / 7 * np.array([-ahead[1], ahead[0]])
    head = [tip - back / 4 + aside, tip, tip - back / 4 - aside]
    return shapely.MultiLineString([[tip - back, tip], head])


def _leading(fire: SingleFire) -> str:
    """The raster that says most about it."""
    if not fire.is_cloud:
        return "flux"
    return "overpressure" if OVERPRESSURE in fire.scenario.hazard.measures else "lethality"


def spread_scale(spread: Spread) -> Scale:
    when = "" if spread.mitigation_min is None else f", mitigation at {spread.mitigation_min:g} min"
    return SCALES["lethality"].titled(f"Death with secondary fires{when}")


def write_fire_map(fire: SingleFire, path: Path) -> None:
    study = fire.risk_model.study
    notes = [f"{study.name}. Wind {study.wind.description}. Given that the fire happens."]
    notes += [f"Warning: {each.message}." for each in fire.diagnostics if each.field == THROW_KEY]
    if fire.attack and len(zones := fire.attack.boilover_zones):
        notes.append(
            f"Warning: boilover may come from {zones.earliest_min.min():g} min. Unless the fire is "
            f"out, everyone must be {zones.radius_m.max():,.0f} m away by then."
        )
    canvas = Canvas(fire.scenario.source, study.crs, notes)
    for name, scale in first_fire_scales(fire).items():
        canvas.add_raster(fire.maps.rasters[name], scale, show=name == _leading(fire))
    for spread in fire.spreads:
        canvas.add_raster(spread.lethality, spread_scale(spread))
    details = {}
    for row in fire.tanks.to_dict("records"):
        probabilities = {
            name.replace("failure_probability", "Fails").replace("_", " by "): f"{probability:.1%}"
            for name, probability in row.items()
            if name.startswith("failure_probability")
        }
        details["tank", row["id"]] = {
            "Flux on its shell": f"{row['flux_kw_m2']:.1f} kW/m²",
            "Overpressure": f"{row[kpa]:.0f} kPa" if (kpa := OVERPRESSURE.column) in row else "",
            **probabilities,
        }
    add_roads(canvas, study, shapely.box(*fire.maps.grid.bounds).buffer(_ROADS_BEYOND_M))
    add_plant(canvas, study, details)
    name = "The cloud" if fire.is_cloud else "The fire"
    outline = {"color": _BURNING, "weight": 4, "fill": False}
    canvas.add_shapes(name, [(fire.outline, outline)], [(line_swatch(_BURNING), "Its outline")])
    if fire.attack:
        _add_attack(canvas, study, fire.attack)
    _add_receptors(canvas, fire)
    arrow = _wind_arrow(fire, view := _view(fire)), {"color": _WIND, "weight": 4}
    canvas.add_shapes("Wind", [arrow], [(line_swatch(_WIND), study.wind.description)])
    west, south, east, north = view.bounds
    # The legend covers the west of the map.
    view = shapely.box(west - 0.4 * (east - west), south, east, north)
    canvas.save(path, view, still=data_url(draw_fire(fire)))


def _add_receptors(canvas: Canvas, fire: SingleFire) -> None:
    shapes, swatches = [], []
    for label, rows in _receptors_by_class(fire).items():
        style, swatch = receptor_style(_RECEPTOR_COLOURS[label])
        swatches += [(swatch, label)] * bool(len(rows))
        for row in rows.to_dict("records"):
            facts = {
                each.name.capitalize(): f"{row[each.column]:.1f} {each.unit}"
                for each in (FLUX, OVERPRESSURE)
                if row.get(each.column)
            }
            facts["Death outdoors"] = chance(row["lethality"])
            facts["With its spread"] = chance(row["lethality_with_spread"])
            shapes.append((row["geometry"], {**style, "popup": popup(row["id"], facts)}))
    canvas.add_shapes("Receptors that it reaches", shapes, swatches)


def draw_fire(fire: SingleFire, axes: Axes | None = None) -> Figure:
    """Draw the first event, the tanks likely to burn too, and where to attack from."""
    study = fire.risk_model.study
    plan = SitePlan(study, view := _view(fire), axes=axes)
    scale = _SCALES[leading := _leading(fire)]
    plan.raster(fire.maps.rasters[leading], scale)
    plan.roads()
    plan.plant()
    name = "The cloud" if fire.is_cloud else "The fire"
    plan.draw([fire.outline], name, edgecolor="red", linewidth=2)
    plan.draw(
        [_wind_arrow(fire, view)], f"Wind: {study.wind.description}", edgecolor=_WIND, linewidth=2
    )
    for label, rows in _receptors_by_class(fire).items():
        spots = shapely.get_coordinates(shapely.point_on_surface(rows.geometry.to_numpy()))
        spots = spots[shapely.contains_xy(plan.window, *spots.T)]
        plan.mark(spots, label, "s", _RECEPTOR_COLOURS[label], 4)
    for row in fire.receptors.head(_RECEPTORS_NAMED).itertuples():
        if plan.window.contains(spot := row.geometry.point_on_surface()):
            plan.name(row.id, spot.x + 0.06 * plan.metres_an_inch, spot.y)
    if attack := fire.attack:
        likely = [t.footprint.outline for t in study.tanks if t.id in attack.secondary_ids]
        plan.draw(likely, "Likely to burn too", edgecolor="red", linestyle="--", linewidth=1.2)
        for limit, (colour, stay) in reversed(_GROUND.items()):
            plan.draw([attack.ground[limit]], f"Attack from: {stay}", facecolor=colour)
        draw_boilover_zones(plan, attack.boilover_zones)
        places = attack.positions[["x", "y"]].to_numpy()
        by_min = attack.positions.leave_by_min.min()
        leave = f"; boilover from {by_min:g} min" if by_min >= 0 else ""
        plan.mark(places, f"Attack position, by rank{leave}", "o", str(_POSITION["fillColor"]), 5)
        for rank, (x, y) in enumerate(places, 1):
            plan.name(str(rank), x + 0.06 * plan.metres_an_inch, y)
    if axes is not None:
        plan.title(f"{fire.scenario.source}, wind {study.wind.description}")
    return plan.finish(scale.title + {"flux": ", kW/m²", "overpressure": ", kPa"}.get(leading, ""))


def _view(fire: SingleFire) -> shapely.Geometry:
    heated = area_at_or_above(fire.maps.rasters[name := _leading(fire)], _SCALES[name].levels[0])
    if heated.is_empty:
        return opening_view(fire.risk_model.study, heated)
    return heated.envelope.buffer(60)


def _add_attack(canvas: Canvas, study: Study, attack: Attack) -> None:
    canvas.add_shapes(
        "Ground to attack from",
        [
            (attack.ground[limit], {"stroke": False, "fillColor": colour, "fillOpacity": 0.85})
            for limit, (colour, _) in _GROUND.items()
        ],
        [
            (fill_swatch(colour), f"Below {limit:g} kW/m²: {stay}")
            for limit, (colour, stay) in reversed(_GROUND.items())
        ],
    )
    canvas.add_shapes(
        "Roads closed by heat",
        [(attack.closed_roads, {"color": _HOT, "weight": 6})],
        [(line_swatch(_HOT), f"{BRIEF_KW_M2:g} kW/m² or more, with likely fires")],
    )
    dashed = {"color": _BURNING, "weight": 3, "dashArray": "6 5", "fill": False}
    canvas.add_shapes(
        "Likely to burn too",
        [(t.footprint.outline, dashed) for t in study.tanks if t.id in attack.secondary_ids],
        [(line_swatch(_BURNING, "dashed"), "Counted in the attack positions")],
    )
    add_boilover_zones(canvas, attack.boilover_zones)
    marks = []
    for row in attack.positions.itertuples():
        facts = {
            "Flux, with likely fires": f"{row.flux_kw_m2:.1f} kW/m²",
            "To the fire's edge": f"{row.to_fire_m:.0f} m",
            "Of the fire within throw": f"{row.share_in_throw:.0%}",
            "Smoke": "downwind, in the smoke" if row.in_smoke else "",
            "Hose from the road": f"{row.hose_m:.0f} m" if row.hose_m >= 0 else "not checked",
            "Travel": f"{row.travel_min:.1f} min" if row.travel_min >= 0 else "",
            "Boilover": f"be out of its zone by {row.leave_by_min:g} min" * (row.leave_by_min >= 0),
        }
        drawn = {**_POSITION, "popup": popup(f"Position {row.rank}", facts), "label": str(row.rank)}
        marks.append((shapely.Point(row.x, row.y).buffer(_MARK_RADIUS_M), drawn))
    swatch = fill_swatch("#7dffa8;width:11px;border-radius:50%"), "Numbered, the best first"
    canvas.add_shapes("Attack positions", marks, [swatch])

"""The layers that every map of a site has: its plant and its contours."""

from __future__ import annotations

from collections.abc import Mapping

import shapely

from gisrisk.hazards.event_trees.scenario import Asset
from gisrisk.risk.escalation_frequencies import asset_type
from gisrisk.risk.tables import asset_geometry
from gisrisk.site.assets import LoadingBay, Pipeline, Tank
from gisrisk.site.study import Study
from gisrisk.write.styles import RISK, level_text
from gisrisk.write.webmap.canvas import Canvas, as_text, fill_swatch, line_swatch, popup

# More about assets for their pop-ups, by type and id.
Details = Mapping[tuple[str, str], Mapping[str, object]]
_TANK = {"color": "#222", "weight": 1, "fillColor": "#ffffff", "fillOpacity": 0.75}
_STYLES = {
    "tank": _TANK,
    "pipeline": {"color": "#007a5a", "weight": 3},
    "loading bay": {**_TANK, "fillColor": "#007a5a", "fillOpacity": 1, "radius": 5},
    "zone": {"color": "#555", "weight": 2, "dashArray": "2 5", "fill": False},
}
_SWATCHES = {
    "tank": (fill_swatch("#fff;border-color:#222"), "Tank or vessel"),
    "pipeline": (line_swatch("#007a5a"), "Pipeline"),
    "loading bay": (fill_swatch("#007a5a"), "Loading bay"),
    "zone": (line_swatch("#555", "dotted"), "Imported zone"),
}
_ROAD_COLOUR = "#555555"
_PLANNING_LEVEL = 1e-6


def add_plant(canvas: Canvas, study: Study, details: Details) -> None:
    walls = {"color": "#222", "weight": 1.2, "fill": False}
    shapes = [(bund.footprint.outline, walls) for bund in study.bunds]
    assets: tuple[Asset, ...] = (*study.zones, *study.pipelines, *study.tanks, *study.loading)
    for asset in assets:
        kind = asset_type(asset)
        facts = popup(
            f"{kind.capitalize()} {asset.id}",
            {**_facts(asset), **details.get((kind, asset.id), {})},
        )
        label = {"label": as_text(asset.id)} if kind == "tank" else {}
        shapes.append((asset_geometry(asset), {**_STYLES[kind], "popup": facts, **label}))
    kinds = {asset_type(asset) for asset in assets}
    swatches = [swatch for kind, swatch in _SWATCHES.items() if kind in kinds]
    if study.bunds:
        swatches.append((line_swatch("#222;border-top-width:1px"), "Bund wall"))
    if study.boundary:
        shapes.append((study.boundary, {**walls, "weight": 2, "dashArray": "10 5 2 5"}))
        swatches.append((line_swatch("#222", "dashed"), "Site boundary"))

    assumed = [
        tank.bund.footprint.outline for tank in study.tanks if tank.bund and tank.bund.assumed
    ]
    dotted = [(outline, {**walls, "dashArray": "2 4"}) for outline in assumed]
    canvas.add_shapes(
        "Assumed bunds", dotted, [(line_swatch("#222", "dotted"), "Holds its tank")], False
    )
    canvas.add_shapes("Plant", shapes, swatches)


def add_roads(canvas: Canvas, study: Study, area: shapely.Geometry) -> None:
    near = [road for road in study.roads if area.intersects(road.line)]
    shapes = [
        (
            shapely.MultiLineString([road.line for road in near if road.oneway == oneway]),
            {"color": _ROAD_COLOUR, "weight": 1.5, "dashArray": "6 3" if oneway else None},
        )
        for oneway in (False, True)
    ]
    swatches = [
        (line_swatch(_ROAD_COLOUR), "Two-way"),
        (line_swatch(_ROAD_COLOUR, "dashed"), "One-way"),
    ]
    canvas.add_shapes("Roads", shapes, swatches)


def add_contours(
    canvas: Canvas,
    contours: Mapping[float, shapely.Geometry],
    cell_m: float,
    name: str = "Risk contours",
    show: bool = True,
    name_all: bool = False,
) -> None:
    """Over the raster of risk, its legend names the thin contours; elsewhere use `name_all`."""
    shapes, swatches = [], []
    for level, colour in zip(RISK.levels, RISK.colours, strict=True):
        bold = level == _PLANNING_LEVEL
        style = {
            "color": "#b30000" if bold else colour,
            "weight": 2.5 if bold else 1,
            "fill": False,
        }
        shapes.append((thinned(contours[level], cell_m / 10), style))
        if bold or (name_all and not contours[level].is_empty):
            swatches.append((line_swatch(str(style["color"])), f"{level_text(level)} a year"))
    canvas.add_shapes(name, shapes, swatches[::-1], show)


def thinned(area: shapely.Geometry, tolerance_m: float) -> shapely.Geometry:
    """For drawing only: a speck may go. To keep every one would take ten times as long."""
    return area.simplify(tolerance_m, preserve_topology=False)


def _facts(asset: Asset) -> dict[str, object]:
    facts: dict[str, object] = {}
    if isinstance(asset, Tank):
        facts = {
            "Product": asset.fuel.name if asset.fuel else f"{asset.product} (does not burn)",
            "Kind": asset.kind,
            "Size": f"{asset.diameter_m:.1f} m across, {asset.height_m:.1f} m high",
            "Volume": f"{asset.volume_m3:,.0f} m³",
            "Bund": asset.bund and ("assumed" if asset.bund.assumed else asset.bund.id),
        }
    elif isinstance(asset, Pipeline | LoadingBay):
        facts = {
            "Product": asset.fuel.name,
            "Bore": f"{asset.diameter_mm:g} mm at {asset.pressure_bar:g} bar",
        }
    return facts | {"Barriers": ", ".join(each.name for each in getattr(asset, "barriers", ()))}


def opening_view(study: Study, area: shapely.Geometry) -> shapely.Geometry:
    """Return a view that holds the plant and this area."""
    assets: tuple[Asset, ...] = (*study.tanks, *study.pipelines, *study.loading, *study.zones)
    return shapely.GeometryCollection([area, *map(asset_geometry, assets)]).envelope.buffer(20)

"""Boilover's evacuation zones as a layer, on the web map and on a plan."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from geopandas import GeoDataFrame

from gisrisk.write.qgis_styles import POLYGON, fill, vector_style, write_style
from gisrisk.write.vectors import write_geopackage
from gisrisk.write.webmap.canvas import Canvas, line_swatch

if TYPE_CHECKING:
    from gisrisk.write.report.plan import SitePlan

_TITLE = "Boilover evacuation zone"
_LINE, _FILL = "#6a1b9a", "#e6d5f0"


def write_boilover_zones(folder: Path, zones: GeoDataFrame) -> None:
    if len(zones):
        write_geopackage(folder / "boilover.gpkg", zones, "Polygon")
        outline = "", _TITLE, fill("", _LINE, 0.6, "dash")
        write_style(folder / "boilover.qml", vector_style(POLYGON, [outline]))


def add_boilover_zones(canvas: Canvas, zones: GeoDataFrame) -> None:
    """Only their joint outline is drawn, which leaves the map under them legible."""
    if len(zones):
        outline = {"color": _LINE, "weight": 3, "dashArray": "10 6", "fill": False}
        told = f"To be empty {zones.earliest_min.min():g} min after the tank catches fire"
        swatch = line_swatch(_LINE, "dashed"), told
        canvas.add_shapes(_TITLE, [(zones.union_all(), outline)], [swatch])


def draw_boilover_zones(plan: SitePlan, zones: GeoDataFrame, filled: bool = False) -> None:
    """An outline that lies wholly off the plan gets no line in its legend."""
    area = zones.union_all()
    if len(zones) and plan.window.intersects(area.boundary):
        face = _FILL if filled else "none"
        plan.draw([area], _TITLE, facecolor=face, edgecolor=_LINE, linewidth=1.2, linestyle="--")

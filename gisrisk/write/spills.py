"""Where spills run over the terrain: as a layer, on the web map and on a plan."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from geopandas import GeoDataFrame

from gisrisk.hazards.running_fire import RunningFire
from gisrisk.risk.model import RiskModel
from gisrisk.write.qgis_styles import write_polygon_style
from gisrisk.write.styles import scientific
from gisrisk.write.vectors import write_geopackage
from gisrisk.write.webmap.canvas import Canvas, fill_swatch, popup

if TYPE_CHECKING:
    from gisrisk.write.report.plan import SitePlan

_COLUMNS = ["asset", "event", "kind", "per_year", "places", "volume_m3", "area_m2", "geometry"]
_TORN = "failed tanks"
# By `kind`, in drawing order.
_LOOKS = {
    _TORN: ("#f3c98b", "From tanks that other events tear open"),
    "bund": ("#d9730d", "From a ruptured tank"),
    "pool": ("#7a2e0e", "From a line or bay"),
}
_PIXELS = 700


def spill_outlines(risk_model: RiskModel) -> GeoDataFrame:
    """A row for each event whose spill runs and burns, and for the largest of a bund's torn tanks.

    An event along a line has the ground that any of its `places` wets, and the greatest volume and
    area of one of them, outside the bund.
    """
    found = defaultdict[tuple[str, str, str], dict[RunningFire, float]](lambda: defaultdict(float))
    for primary in risk_model.primary_events:
        if isinstance(fire := primary.hazard, RunningFire):
            for scenario, per_year in primary.parts:
                event = scenario.event.removesuffix(", lit later")
                found[scenario.asset.id, event, fire.kind][fire] += per_year
    if risk_model.study.terrain and risk_model.secondary_hazards:
        found |= _of_torn_tanks(risk_model)
    rows = [
        (
            *key,
            sum(fires.values()),
            len(fires),
            max(fire.runoff.volume_m3 for fire in fires),
            max(fire.runoff.outline.area for fire in fires),
            shapely.union_all([fire.footprint for fire in fires]).simplify(0.25),
        )
        for key, fires in found.items()
    ]
    frame = GeoDataFrame(rows, columns=_COLUMNS, crs=risk_model.study.crs)
    return frame.sort_values("area_m2", ascending=False, kind="stable", ignore_index=True)


def _of_torn_tanks(risk_model: RiskModel) -> dict[tuple[str, str, str], dict[RunningFire, float]]:
    per_year, spills = defaultdict[int, float](float), risk_model.domino.spills
    for primary, odds in zip(risk_model.primary_events, risk_model.spills, strict=True):
        for number, probability in zip(odds.fires.tolist(), odds.probability, strict=True):
            per_year[number - len(risk_model.domino.tanks)] += primary.per_year * probability
    return {
        (spills.bund_of_fire[number], "largest spill of failed tanks", _TORN): {fire: frequency}
        for number, frequency in sorted(per_year.items())
        if isinstance(fire := spills.fires[number], RunningFire)
    }


def write_spills(folder: Path, spills: GeoDataFrame) -> None:
    if len(spills):
        write_geopackage(folder / "spills.gpkg", spills, "MultiPolygon")
        classes = [(kind, *look) for kind, look in _LOOKS.items()]
        write_polygon_style(folder / "spills.qml", "kind", classes)


def add_spills(canvas: Canvas, spills: GeoDataFrame) -> None:
    """They would hide the risk under them, so they start off."""
    shapes = []
    for row in sorted(spills.itertuples(), key=lambda row: [*_LOOKS].index(row.kind)):
        told = {
            "Fires a year": scientific(row.per_year),
            "Volume on open ground": f"{row.volume_m3:,.0f} m³",
            "Area that one spill wets": f"{row.area_m2:,.0f} m²",
        }
        style = {"color": "#4a1c08", "weight": 1, "fillColor": _LOOKS[row.kind][0]}
        title = f"{row.asset}: {row.event}"
        shapes.append((row.geometry, {**style, "fillOpacity": 0.6, "popup": popup(title, told)}))
    kinds = set(spills.kind)
    swatches = [(fill_swatch(fill), title) for k, (fill, title) in _LOOKS.items() if k in kinds]
    canvas.add_shapes("Where spills run", shapes, swatches, show=False)


def draw_spills(plan: SitePlan, spills: GeoDataFrame) -> None:
    for kind, (fill, title) in _LOOKS.items():
        area = spills[spills.kind == kind].union_all()
        plan.draw([area], title, facecolor=f"{fill}b3", edgecolor="#4a1c08", linewidth=0.4)


def draw_relief(plan: SitePlan) -> None:
    """A hillshade lit from the north-west, and contours with their altitudes."""
    from matplotlib.colors import LightSource

    terrain, (west, south, east, north) = plan.study.terrain, plan.window.bounds
    assert terrain
    step_m = max(east - west, north - south) / _PIXELS
    x, y = np.meshgrid(np.arange(west, east, step_m), np.arange(north, south, -step_m))
    levels_m = terrain.level_m(x.ravel(), y.ravel()).reshape(x.shape) + terrain.datum_m
    shade = LightSource().hillshade(levels_m, 2, step_m, step_m)
    grey = (255 * (shade + 1.2) / 2.2).astype(np.uint8)
    plan.image(np.dstack([grey, grey, grey, np.full_like(grey, 255)]), (west, east, south, north))
    lines = plan.axes.contour(x, y, levels_m, 12, colors="#555", linewidths=0.3, zorder=0.5)
    plan.axes.clabel(lines, fontsize=5, fmt="%g m")

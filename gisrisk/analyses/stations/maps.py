"""The maps of the brigade's response and of the sites for a station: map.html, and the plot."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gisrisk.analyses.stations.findings import advice, amount, conclusions, in_service
from gisrisk.analyses.stations.siting import Siting
from gisrisk.risk.grid import TILE, Grid, Raster, Tile
from gisrisk.write import qgis_styles as qgis
from gisrisk.write.report.plan import SitePlan
from gisrisk.write.styles import COOL, WARM, Scale
from gisrisk.write.webmap.canvas import Canvas, as_text, fill_swatch, line_swatch, popup
from gisrisk.write.webmap.site_layers import add_plant, add_roads, opening_view

SUITABILITY = Scale(
    "Benefit of a station here", "share of the best", (0.01, 0.2, 0.4, 0.6, 0.8, 0.9), COOL[:6]
)
ARRIVAL = Scale("Brigade arrives", "min after ignition", (0, 8, 10, 12, 15, 20, 30), WARM)
_LATE = "#d00000"
_MOST_NAMED = 15
_NEAR_M = 3000
_SURROUNDINGS_M = 250
_OTHER_SITES = ["Ruled out", "Candidate"]
_KINDS = {
    "Ruled out": {"fillColor": "#999999", "radius": 3, "weight": 0.5},
    "Candidate": {"fillColor": "#ffffff", "radius": 4, "weight": 1},
    "Existing station": {"fillColor": "#111111", "color": "#fff", "radius": 9, "weight": 2},
    "Chosen station": {"fillColor": "#00b050", "radius": 10, "weight": 2.5},
    "Best site, not worth building": {"fillColor": "#f0e442", "radius": 8, "weight": 2},
}


def as_raster(grid: Grid, values: NDArray) -> Raster:
    raster = Raster(grid)
    for row in range(0, grid.height, TILE):
        for column in range(0, grid.width, TILE):
            tile = Tile(row // TILE, column // TILE)
            raster.put(tile, values[grid.window(tile)])
    return raster


def _view(siting: Siting) -> shapely.Geometry:
    """The terminal and its surroundings, with any chosen site that is near."""
    plant = opening_view(siting.study, shapely.Point())
    chosen = siting.candidates[siting.candidates.chosen]
    points = shapely.points(chosen[["x", "y"]].to_numpy())
    near = points[shapely.dwithin(plant, points, _NEAR_M)]
    return shapely.GeometryCollection([plant, *near]).envelope.buffer(_SURROUNDINGS_M).envelope


def _kinds(siting: Siting) -> pd.Series:
    """How each candidate is marked."""
    sites = siting.candidates
    kinds = pd.Series("Candidate", sites.index)
    kinds[sites.chosen] = "Best site, not worth building"
    kinds[sites.id.isin(siting.ids(siting.steps[siting.worth.count]))] = "Chosen station"
    kinds[sites.ruled_out != ""] = "Ruled out"
    return kinds


def draw_siting(siting: Siting, axes: Axes | None = None) -> Figure:
    """Draw the terminal, its roads and the sites."""
    study, sites = siting.study, siting.candidates
    plan = SitePlan(study, _view(siting), 4.6, axes=axes)
    plan.roads()
    plan.plant()
    existing = [(each.id, each.x, each.y) for each in study.stations if each.existing]
    kinds = _kinds(siting)
    small = 6.5 if len(sites) <= _MOST_NAMED else 5
    groups = {kind: sites[kinds == kind] for kind in _KINDS}
    groups["Existing station"] = pd.DataFrame(existing, columns=["id", "x", "y"])
    for kind, rows in groups.items():
        rows = rows[shapely.contains_xy(plan.window, *rows[["x", "y"]].to_numpy(float).T)]
        leads, marker = kind not in _OTHER_SITES, "X" if kind == "Ruled out" else "o"
        colour = str(_KINDS[kind]["fillColor"])
        plan.mark(rows[["x", "y"]].to_numpy(), kind, marker, colour, 9 if leads else small)
        for row in rows.itertuples() if leads or len(sites) <= _MOST_NAMED else ():
            name = row.id if kind == "Existing station" else siting.label(row.id)
            plan.name(name, row.x, row.y + 0.13 * plan.metres_an_inch, ha="center")
    if axes is not None:
        plan.title(advice(siting))
    return plan.finish()


def write_candidates_style(siting: Siting, path: Path) -> None:
    """Write the QGIS style of candidates.gpkg, with the marks of the map."""
    kinds, ids = _kinds(siting), siting.candidates.id
    tests = {
        "Ruled out": '"rank" IS NULL',
        "Candidate": '"rank" IS NOT NULL AND NOT "chosen"',
    }
    rules = []
    for kind, drawn in _KINDS.items():
        if len(own := ids[kinds == kind]):
            test = tests.get(kind) or " OR ".join(qgis.equals("id", each) for each in own)
            shape, size_mm = "X" if kind == "Ruled out" else "o", 2 if kind in tests else 4.5
            rules.append((test, kind, qgis.marker(str(drawn["fillColor"]), shape, size_mm)))
    labels = qgis.labelling('CASE WHEN "chosen" THEN "id" END', qgis.BESIDE)
    qgis.write_style(path, qgis.vector_style(qgis.POINT, rules, labels))


def write_stations_map(siting: Siting, path: Path, still: str) -> None:
    study, surfaces = siting.study, siting.surfaces
    canvas = Canvas(study.name, study.crs, _notes(siting))
    for values, scale in ((surfaces.arrival_min, ARRIVAL), (surfaces.suitability, SUITABILITY)):
        raster = as_raster(surfaces.grid, np.nan_to_num(values, nan=-1))
        canvas.add_raster(raster, scale)
    add_roads(canvas, study, shapely.box(*surfaces.grid.bounds))
    details = {("tank", row["id"]): _times(row) for row in siting.tanks.to_dict("records")}
    add_plant(canvas, study, details)

    tanks, given = in_service(siting)
    late = set(tanks.id[tanks.misses_target])
    ring = {"color": _LATE, "weight": 2.5, "fill": False}
    canvas.add_shapes(
        f"Tanks that miss {study.settings.brigade.target_min:g} min",
        [(tank.footprint.outline, ring) for tank in study.tanks if tank.id in late],
        [(line_swatch(_LATE), f"{given}: {len(late)} of {len(tanks)}")],
    )
    named = _add_stations(canvas, siting)
    west, south, east, north = _view(siting).bounds
    _add_names(canvas, named, max(east - west, north - south))
    # The legend covers the west of the map.
    canvas.save(path, shapely.box(west - 0.3 * (east - west), south, east, north), still=still)


def _notes(siting: Siting) -> list[str]:
    return [
        " ".join(conclusions(siting)[:2]),
        "Arrival is with the best sites built, and before foam is set up. Click a tank for its "
        "times. Every assumption is in report.html.",
    ]


def _times(row: dict) -> dict[str, object]:
    travel = f"{row['travel_min']:.1f} min from {row['station']}"
    return {
        "Mitigation with no new station": f"{row['mitigation_before_min']:.1f} min",
        "Travel with the best sites built": travel if row["reachable"] else "CANNOT BE REACHED",
        "Setting up": f"{row['setup_min']:.1f} min",
        "Mitigation then": f"{row['mitigation_min']:.1f} min"
        + " (stated)" * row["mitigation_stated"],
    }


def _add_stations(canvas: Canvas, siting: Siting) -> dict[str, tuple[float, float]]:
    """Add the marks, and return the places of the existing and the chosen stations."""
    marks: dict[str, list[tuple[shapely.Point, dict]]] = {kind: [] for kind in _KINDS}

    named: dict[str, tuple[float, float]] = {}

    def mark(kind: str, name: str, x: float, y: float, facts: dict[str, object]) -> None:
        drawn = {"color": "#111", "fillOpacity": 1, **_KINDS[kind]}
        drawn |= {"popup": popup(f"{kind}: {name}", facts)}
        if kind not in _OTHER_SITES:
            named[name] = x, y
        marks[kind].append((shapely.Point(x, y), drawn))

    for station in siting.study.stations:
        if station.existing:
            mark("Existing station", station.id, station.x, station.y, {})
    for row, kind in zip(siting.candidates.itertuples(), _kinds(siting), strict=True):
        facts: dict[str, object] = {"Why": row.ruled_out}
        if not row.ruled_out:
            far = (
                "not reached" if pd.isna(row.farthest_tank_min) else f"{row.farthest_tank_min:.1f}"
            )
            facts = {
                "Rank by itself": row.rank,
                "Benefit by itself": f"{amount(row.benefit_alone)} {siting.objective.units}",
                "Travel, min": f"nearest tank {row.nearest_tank_min:.1f}, farthest {far}",
                "Highest flux": f"{row.flux_kw_m2:.1f} kW/m²",
            }
        mark(kind, siting.label(row.id), row.x, row.y, facts)
    kinds = list(_KINDS)
    for name, group in (("Other sites", kinds[:2]), ("Stations", kinds[2:])):
        swatches = [
            (fill_swatch(f"{_KINDS[kind]['fillColor']};width:11px;border-radius:50%"), kind)
            for kind in group
            if marks[kind]
        ]
        canvas.add_shapes(name, [each for kind in group for each in marks[kind]], swatches)
    return named


def _add_names(canvas: Canvas, places: dict[str, tuple[float, float]], span_m: float) -> None:
    """A name needs a shape wide enough to hold it: an unseen line above each station."""
    up_m, half_m = span_m / 45, span_m / 4
    lines = [
        (
            shapely.LineString([(x - half_m, y + up_m), (x + half_m, y + up_m)]),
            {"stroke": False, "label": f"<b>{as_text(name)}</b>"},
        )
        for name, (x, y) in places.items()
    ]
    canvas.add_shapes("Names of stations", lines)

"""`gisrisk.stations`: the function, and its results as tables, text and files."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, points_from_xy
from matplotlib.axes import Axes

from gisrisk.analyses.arguments import choice, study_of, whole_number
from gisrisk.analyses.result import Result
from gisrisk.analyses.stations.findings import advice, conclusions, sites_listing, steps_listing
from gisrisk.analyses.stations.foam import extinguished_shares
from gisrisk.analyses.stations.maps import (
    ARRIVAL,
    SUITABILITY,
    as_raster,
    draw_siting,
    write_candidates_style,
    write_stations_map,
)
from gisrisk.analyses.stations.report import write_stations_report
from gisrisk.analyses.stations.siting import Siting, site_stations
from gisrisk.risk.mapping import Progress, no_progress
from gisrisk.site.study import Study
from gisrisk.write.rasters import NODATA, write_raster
from gisrisk.write.report.page import data_url
from gisrisk.write.tables import provenance, records, write_csv, write_json
from gisrisk.write.text import as_lines, table_lines
from gisrisk.write.vectors import write_geopackage

_ROWS_SHOWN = 5


def stations(
    study: Study | str | os.PathLike[str],
    *,
    count: int = 1,
    objective: str = "loss",
    product: str | None = None,
    option: str | None = None,
    cell: float | None = None,
    progress: Progress = no_progress,
) -> StationResults:
    """Say whether and where to build fire stations, and give the foam that each fire needs.

    Parameters
    ----------
    study : Study or path
    count : int
        Stations to add to those that exist, 1 to 50.
    objective : {"loss", "life", "time"}
        What to minimise: the expected loss by escalation, the potential loss of life, or the
        worst response time.
    product, option, cell, progress
        As for `run`.

    Returns
    -------
    StationResults
        It has `summary`, `save(folder)` and `plot(ax=None)`, which maps the sites. Its frames
        are `candidates` (ranked), `response` (each tank's times, in minutes) and `foam`.
    """
    count, objective = whole_number("count", count), choice("objective", objective)
    study = study_of(study, product, option, cell)
    return StationResults(site_stations(study, count, objective, progress))


class StationResults(Result):
    """The sites that `stations` chose, and the response that they give."""

    _command = "stations"

    def __init__(self, siting: Siting) -> None:
        super().__init__(siting.diagnostics, siting.study)
        self._siting = siting
        self.candidates: GeoDataFrame = _candidate_layer(siting)
        self.response: pd.DataFrame = siting.tanks.copy()
        self.foam: pd.DataFrame = siting.foam.copy()

    def __str__(self) -> str:
        return as_lines([*conclusions(self._siting), *_choice_lines(self._siting)])

    def _headline(self) -> str:
        text = advice(self._siting)
        return text[0].lower() + text[1:]

    def _draw(self, axes: Axes) -> None:
        draw_siting(self._siting, axes)

    def _write(self, folder: Path) -> None:
        siting, surfaces = self._siting, self._siting.surfaces
        for name, values, scale in (
            ("suitability", surfaces.suitability, SUITABILITY),
            ("response_min", surfaces.arrival_min, ARRIVAL),
        ):
            raster = as_raster(surfaces.grid, np.nan_to_num(values, nan=NODATA))
            write_raster(folder / f"{name}.tif", raster, siting.study.crs, scale)
        write_csv(folder / "candidates.csv", siting.candidates)
        write_geopackage(folder / "candidates.gpkg", _candidate_layer(siting), "Point")
        write_candidates_style(siting, folder / "candidates.qml")
        write_csv(folder / "response.csv", siting.tanks)
        if len(siting.foam):
            write_csv(folder / "foam.csv", siting.foam)
        plan = data_url(draw_siting(siting))
        write_stations_map(siting, folder / "map.html", plan)
        write_stations_report(siting, folder / "report.html", plan)
        write_json(folder / "stations.json", self._summary())

    def _summary(self) -> dict[str, Any]:
        siting = self._siting
        steps, tanks, sites = siting.steps, siting.tanks, siting.candidates
        return {
            "chosen": siting.ids(steps[-1]),
            "worthwhile": siting.worth.count > 0,
            "worthwhile_count": siting.worth.count,
            "station_cost_per_year": siting.worth.cost_per_year,
            "alternatives": siting.worth.alternatives,
            "conclusions": conclusions(siting),
            "existing": [station.id for station in siting.study.stations if station.existing],
            "objective": siting.objective_name,
            "units": siting.objective.units,
            "before": steps[0].value,
            "value": steps[-1].value,
            "exact": steps[-1].exact,
            "lower_bound": steps[-1].bound,
            "steps": [
                {
                    "count": count,
                    "chosen": siting.ids(step),
                    "value": step.value,
                    "benefit": step.saving_over(steps[count - 1]),
                    "exact": step.exact,
                    "lower_bound": step.bound,
                    "method": step.method,
                }
                for count, step in enumerate(steps[1:], 1)
            ],
            "target_min": siting.study.settings.brigade.target_min,
            "missing_target": tanks.id[tanks.misses_target].tolist(),
            "unreachable": tanks.id[~tanks.reachable].tolist(),
            "ranking": sites.id[sites.ruled_out == ""].tolist(),
            "ruled_out": {row.id: row.ruled_out for row in sites.itertuples() if row.ruled_out},
            "tanks": records(tanks),
            "foam": _foam_summary(siting.foam),
            **provenance(siting.study, siting.diagnostics),
        }


def _candidate_layer(siting: Siting) -> GeoDataFrame:
    sites = siting.candidates.copy()
    return GeoDataFrame(sites, geometry=points_from_xy(sites.x, sites.y), crs=siting.study.crs)


def _foam_summary(foam: pd.DataFrame) -> dict[str, Any] | None:
    if foam.empty:
        return None
    fires = records(foam)
    return {
        "governing": fires[0],
        "most_water": max(fires, key=lambda fire: fire["water_l_min"]),
        "stock_by_duration": [
            {
                "duration_min": minutes,
                "share_of_past_fires_out": share,
                "concentrate_m3": foam[f"concentrate_m3_{minutes}min"].max(),
            }
            for minutes, share in extinguished_shares().items()
        ],
    }


def _choice_lines(siting: Siting) -> Iterator[str]:
    if not (usable := len(siting.eligible)):
        return
    yield ""
    yield f"{siting.objective.title}, {siting.objective.units}:"
    yield from table_lines(*steps_listing(siting))
    yield ""
    yield f"Each by itself ({usable} usable, {len(siting.candidates) - usable} ruled out):"
    yield from table_lines(*sites_listing(siting, _ROWS_SHOWN))

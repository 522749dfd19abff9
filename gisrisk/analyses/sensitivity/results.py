"""`gisrisk.sensitivity`: the function, and its results as tables, text and files."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
from geopandas import GeoDataFrame
from matplotlib.axes import Axes

from gisrisk.analyses.arguments import number, optional, study_of, whole_number, with_keys
from gisrisk.analyses.result import Result
from gisrisk.analyses.sensitivity.analysis import Uncertainty, analyse_sensitivity
from gisrisk.analyses.sensitivity.figures import (
    charted,
    conclusions,
    draw_tornado,
    percent,
    percentile_scale,
    probability_scale,
    tornado_chart,
    write_spread_map,
)
from gisrisk.risk.mapping import Progress, no_progress, runner_for
from gisrisk.site.study import Study
from gisrisk.write.rasters import write_raster
from gisrisk.write.styles import hectares, level_text, scientific, verdict_words
from gisrisk.write.tables import areas_m2, provenance, records, write_csv, write_json
from gisrisk.write.text import as_lines, table_lines
from gisrisk.write.vectors import contour_frame, write_geojson, write_geopackage

_DOTS_AN_INCH = 180
_ROWS_SHOWN = 15


def sensitivity(
    study: Study | str | os.PathLike[str],
    *,
    samples: int | None = None,
    seed: int | None = None,
    scheduler: str | None = None,
    product: str | None = None,
    option: str | None = None,
    cell: float | None = None,
    progress: Progress = no_progress,
) -> SensitivityResults:
    """Find how far the contours and verdicts move when the inputs are uncertain.

    The ranges, and any keyword that is left out, are those of the study's [sensitivity].

    Parameters
    ----------
    study : Study or path
    samples : int, optional
        Runs of the engine to sample; 32 unless the study says otherwise.
    seed : int, optional
        The same seed gives the same results.
    scheduler, product, option, cell, progress
        As for `run`.

    Returns
    -------
    SensitivityResults
        It has `summary`, `save(folder)` and `plot(ax=None)`, which draws the tornado chart of the
        contour's area. Its frames are `contours` (at 5, 50 and 95 %), `receptors`, `criteria`,
        `tornado` and `samples`.
    """
    keys = {
        "samples": optional(whole_number, "samples", samples),
        "seed": optional(whole_number, "seed", seed),
        "cell_m": optional(number, "cell", cell),
    }
    study = with_keys(study_of(study, product, option, cell), "sensitivity", **keys)
    with runner_for(scheduler) as runner:
        return SensitivityResults(analyse_sensitivity(study, progress, runner))


class SensitivityResults(Result):
    """The spread of the risk that `sensitivity` found."""

    _command = "sensitivity"

    def __init__(self, result: Uncertainty) -> None:
        super().__init__(result.diagnostics, result.study)
        self._result = result
        self.contours: GeoDataFrame = _percentile_contours(result)
        self.receptors: GeoDataFrame = result.places.copy()
        self.criteria: pd.DataFrame = result.rules.copy()
        self.tornado: pd.DataFrame = result.tornado.copy()
        self.samples: pd.DataFrame = result.samples.copy()

    def __str__(self) -> str:
        result = self._result
        return as_lines([*conclusions(result), "", *_area_lines(result), *_receptor_lines(result)])

    def _headline(self) -> str:
        result, level = self._result, self._result.level_per_year
        low, high = (hectares(result.contours[percentile][level].area) for percentile in (5, 95))
        stated = hectares(result.stated.area)
        return f"{low} to {high} ha within {level_text(level)} (5 to 95 %), {stated} as stated"

    def _draw(self, axes: Axes) -> None:
        draw_tornado(axes, charted(self._result)[0], self._result.level_per_year)

    def _write(self, folder: Path) -> None:
        result, crs = self._result, self._result.study.crs
        for at, raster in result.spread.percentiles.items():
            path = folder / f"individual_risk_p{at:02d}.tif"
            write_raster(path, raster, crs, percentile_scale(at))
        scale = probability_scale(result.level_per_year)
        write_raster(folder / "probability.tif", result.spread.probability, crs, scale)
        contours = _percentile_contours(result)
        write_geopackage(folder / "percentile_contours.gpkg", contours, "MultiPolygon")
        write_geojson(folder / "percentile_contours.geojson", contours)
        write_csv(folder / "receptors.csv", result.places)
        write_csv(folder / "criteria.csv", result.rules)
        write_csv(folder / "tornado.csv", result.tornado)
        write_csv(folder / "samples.csv", result.samples)
        tornado_chart(result).savefig(folder / "tornado.png", dpi=_DOTS_AN_INCH)
        write_spread_map(result, folder / "map.html")
        write_json(folder / "sensitivity.json", self._summary())

    def _summary(self) -> dict[str, Any]:
        result = self._result
        table = result.study.settings.sensitivity
        return {
            **provenance(result.study, result.diagnostics),
            "samples": table.samples,
            "draws": len(result.samples),
            "seed": table.seed,
            "cell_m": result.cell_m,
            "factors": [asdict(factor) for factor in result.factors],
            "level_per_year": result.level_per_year,
            "area_as_stated_m2": round(result.stated.area, 1),
            "area_m2": {f"p{at:02d}": areas_m2(levels) for at, levels in result.contours.items()},
            "receptors": records(result.places),
            "tornado": [row for rows in charted(result) for row in records(rows)],
        }


def _percentile_contours(result: Uncertainty) -> GeoDataFrame:
    frames = [
        contour_frame(levels, result.study.crs).assign(percentile=at)
        for at, levels in reversed(result.contours.items())
    ]
    return pd.concat(frames, ignore_index=True)


def _area_lines(result: Uncertainty) -> Iterator[str]:
    level = result.level_per_year
    rows = [
        [level_text(each), *(hectares(areas[each].area) for areas in result.contours.values())]
        for each in sorted({level, 1e-5, 1e-6, 1e-7}, reverse=True)
    ]
    yield from table_lines(["Hectares within", *(f"{at} %" for at in result.contours)], rows)
    yield ""
    yield (
        f"Hectares within {level_text(level)}, one input at a time "
        f"({hectares(result.stated.area)} as stated)"
    )
    swings = [
        [label, ", ".join(f"{row.setting}: {hectares(row.value)}" for row in own.itertuples())]
        for label, own in charted(result)[0].groupby("label", sort=False)
    ]
    yield from table_lines(["Input", "Setting: hectares"], swings, text_columns=2)


def _receptor_lines(result: Uncertainty) -> Iterator[str]:
    if result.places.empty:
        return
    places = result.places.sort_values(["probability_of_breach", "p95_per_year"], ascending=False)
    rows = []
    for row in places.head(_ROWS_SHOWN).itertuples():
        risks = row.individual_risk_per_year, row.p05_per_year, row.p50_per_year, row.p95_per_year
        probabilities = row.probability_of_breach, row.probability_unacceptable
        verdict = verdict_words(row, result.study.settings.hazards)
        rows.append([row.id, verdict, *map(scientific, risks), *map(percent, probabilities)])
    headings = ["Receptor", "As stated", "Risk", "5 %", "50 %", "95 %", "Breach", "Unacceptable"]
    yield ""
    yield from table_lines(headings, rows, text_columns=2)
    if len(places) > _ROWS_SHOWN:
        yield f"and {len(places) - _ROWS_SHOWN:,} more in receptors.csv"

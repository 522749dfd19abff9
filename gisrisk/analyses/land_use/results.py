"""`gisrisk.run`: the function, and its results as arrays, tables, text and files.

What draws takes a second to load, so it is loaded on first use.
"""

from __future__ import annotations

import os
from collections.abc import Collection
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from affine import Affine
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from pyproj import CRS

from gisrisk.analyses.arguments import choice, several, study_of
from gisrisk.analyses.explain import explain
from gisrisk.analyses.land_use.assessment import Assessment, assess
from gisrisk.analyses.land_use.one_place import locate
from gisrisk.analyses.land_use.summary import (
    conclusions,
    fn_table,
    shown_receptors,
    summary_of,
)
from gisrisk.analyses.result import Result, axes_or_new
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.risk.domino.cascade import compiled_meanwhile
from gisrisk.risk.mapping import Progress, no_progress, runner_for
from gisrisk.site.diagnostics import refuse
from gisrisk.site.study import Study
from gisrisk.write.styles import hectares
from gisrisk.write.text import as_lines
from gisrisk.write.vectors import contour_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def run(
    study: Study | str | os.PathLike[str],
    *,
    product: str | None = None,
    option: str | None = None,
    cell: float | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Results:
    """Map the risk of a site, and give each receptor its verdict.

    Parameters
    ----------
    study : Study or path
        A study, or the path of anything that `load` reads.
    product : str, optional
        Product of the tanks that name none. It needs a path.
    option : str, optional
        One of the study's [options].
    cell : float, optional
        Cell size, 0.1 to 500 m.
    scheduler : str, optional
        Address of a Dask scheduler to send the work to.
    progress : callable, optional
        It is called with the name of the current step, the parts done and the parts in all.

    Returns
    -------
    Results
        The warnings and assumptions are in its `summary`: read them. `print` gives the conclusion.

    Raises
    ------
    InputError
        If the study or a keyword cannot be used.
    """
    site = study_of(study, product, option, cell)
    with compiled_meanwhile(site.settings.escalation) as is_first_run:
        risk_model = risk_model_of(site)
        with runner_for(scheduler) as runner:
            return Results(assess(risk_model, progress, runner, is_first_run))


class Results(Result):
    """The results of `run`. Rasters are north-up float32 arrays, placed by `transform` in `crs`.

    Attributes
    ----------
    summary : dict
        What summary.json holds. `save` adds `contour_shift_with_half_cell` and `output_hashes`.
    contours, scenarios, assets, receptors, planning_zones, boilover_zones : GeoDataFrame
        The layers and tables of those names.
    fn_curve : DataFrame or None
        The frequency `per_year` of `n` or more deaths; None without a population layer.
    """

    _command = "run"

    def __init__(self, assessment: Assessment) -> None:
        super().__init__(assessment.diagnostics, assessment.study)
        self._assessment, societal = assessment, assessment.societal
        self.crs: CRS = assessment.study.crs
        self.transform: Affine = assessment.maps.grid.transform
        self.contours: GeoDataFrame = contour_frame(assessment.contours, self.crs)
        self.scenarios: GeoDataFrame = assessment.scenarios.copy()
        self.assets: GeoDataFrame = assessment.assets.copy()
        self.receptors: GeoDataFrame = assessment.receptors.copy()
        self.planning_zones: GeoDataFrame = assessment.zones.copy()
        self.boilover_zones: GeoDataFrame = assessment.boilover_zones.copy()
        self.fn_curve: pd.DataFrame | None = fn_table(societal) if societal else None
        self.summary = self._summary()

    @cached_property
    def individual_risk(self) -> NDArray[np.float32]:
        """The probability each year that an unprotected person who is always there dies."""
        return self._assessment.maps.rasters["individual_risk"].array()

    @cached_property
    def domino_risk(self) -> NDArray[np.float32]:
        """The part of `individual_risk` that secondary fires add."""
        return self._assessment.maps.rasters["domino_risk"].array()

    @cached_property
    def flux(self) -> NDArray[np.float32]:
        """The highest flux that any one fire gives, in kW/m2."""
        return self._assessment.maps.rasters["flux"].array()

    @cached_property
    def lethality(self) -> NDArray[np.float32]:
        """The highest probability of death that any one event gives."""
        return self._assessment.maps.rasters["lethality"].array()

    @cached_property
    def escalation(self) -> NDArray[np.float32]:
        """The highest probability that a reference tank placed there would fail."""
        return self._assessment.maps.rasters["escalation"].array()

    def explain(self, x: float | str, y: float | None = None) -> pd.DataFrame:
        """List the scenarios behind the risk at a place, largest first.

        Give `x` and `y` in `crs`, within 50 km of the site; or a receptor's id alone, for its
        worst point and floor. The column `risk_per_year` sums to the individual risk there.
        """
        effect_zones, at = self._assessment.effect_zones, str(x) if y is None else (x, y)
        return explain(effect_zones, *locate(effect_zones, at, self._assessment.receptors))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Map the contours and verdicts on these matplotlib axes or new ones, and return them."""
        return super().plot(ax)

    def plot_fn(self, ax: Axes | None = None) -> Axes:
        """Draw the FN curve and its criterion line on these axes or new ones, and return them."""
        from gisrisk.analyses.land_use.charts import fn_chart

        if self._assessment.societal is None:
            raise refuse("an FN curve needs a population layer", field="layers.population")
        fn_chart(self._assessment, ax := axes_or_new(ax))
        return ax

    def save(self, out: str | os.PathLike[str], *, export: Collection[str] = ()) -> None:
        """Write the files of `gisrisk run`. `export` may hold "shp", "kmz" and "dxf"."""
        exports = [choice("export", each) for each in several(export)]
        self._warn(self._save(Path(out), partial(self._write, exports=exports)))

    def __str__(self) -> str:
        size = f"{self._assessment.study.name}: {len(self._assessment.scenarios):,} scenarios."
        return as_lines([*conclusions(self._assessment, self._summary()), size])

    def _headline(self) -> str:
        text = f"{hectares(self._assessment.contours[1e-6].area)} ha within 1e-6 a year"
        verdicts = shown_receptors(self._assessment).groupby("verdict", sort=False).size()
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
        return f"{text}; receptors: {counts}" if counts else text

    def _summary(self) -> dict[str, Any]:
        return summary_of(self._assessment)

    def _draw(self, axes: Axes) -> None:
        from gisrisk.analyses.land_use.maps import risk_map

        risk_map(self._assessment, axes)

    def _write(
        self, folder: Path, exports: Collection[str] = (), progress: Progress = no_progress
    ) -> None:
        from gisrisk.analyses.land_use.files import write_results

        self.summary |= write_results(self._assessment, folder, exports, progress)

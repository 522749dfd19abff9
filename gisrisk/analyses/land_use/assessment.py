"""The whole land-use assessment of a study, and how far a finer cell would move its contours."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gisrisk.analyses.land_use.margins import margins_of
from gisrisk.analyses.land_use.verdicts import (
    BoundaryRisk,
    boundary_risk,
    endpoints_of,
    land_use_diagnostics,
    planning_zones,
    receptor_verdicts,
)
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.physics.cores import Answer, Runner, is_heavy, meanwhile
from gisrisk.risk.assumptions import diagnostics_of, sampling_doubts
from gisrisk.risk.contours import risk_contours, trace
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.escalation_frequencies import Chain, EscalationFrequencies, likeliest_chains
from gisrisk.risk.fields import individual_risk_at
from gisrisk.risk.mapping import (
    Maps,
    Progress,
    check_map_size,
    fields_at_places,
    grid_of,
    map_risk,
    no_progress,
)
from gisrisk.risk.model import RiskModel
from gisrisk.risk.societal import SocietalRisk, societal_risk
from gisrisk.risk.tables import asset_table, bleve_table, boilover_zones, scenario_table
from gisrisk.site.criteria import Rule
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.study import Study

if TYPE_CHECKING:
    from gisrisk.write.clouds import CloudReach

PLACES_A_CONTOUR = 40
# Most places are settled by a small patch.
_SIDES = 4, 8
_MOST_LINKS = 150
_Verdicts = tuple[GeoDataFrame, BoundaryRisk | None]


class Shift(NamedTuple):
    """`beyond` places moved farther than was looked, and count as having moved `looked_m`."""

    mean_m: float
    largest_m: float
    beyond: int
    looked_m: float


def contour_shifts(
    effect_zones: EffectZones, contours: Mapping[float, shapely.Geometry], cell_m: float
) -> dict[float, Shift]:
    """At places evenly along each contour, a patch of the finer grid is computed and traced."""
    lines = {level: area.boundary for level, area in contours.items() if not area.is_empty}
    if not lines:
        return {}
    shares = (np.arange(PLACES_A_CONTOUR) + 0.5) / PLACES_A_CONTOUR
    points = np.array([line.interpolate(shares, normalized=True) for line in lines.values()])
    fine_m, levels = cell_m / 2, np.repeat(list(lines), PLACES_A_CONTOUR)
    moved_m, unsettled = np.zeros(points.size), np.arange(points.size)
    for side in _SIDES:
        looked_m = (side / 2 - 1) * fine_m
        if unsettled.size:
            tried = points.flat[unsettled], levels[unsettled]
            moved_m[unsettled] = np.minimum(
                _to_edges_m(effect_zones, *tried, fine_m, side), looked_m
            )
        unsettled = np.flatnonzero(moved_m >= looked_m)
    return {
        level: Shift(float(row.mean()), float(row.max()), int((row >= looked_m).sum()), looked_m)
        for level, row in zip(lines, moved_m.reshape(points.shape), strict=True)
    }


def _to_edges_m(
    effect_zones: EffectZones, points: NDArray, levels: NDArray, cell_m: float, side: int
) -> list[float]:
    """From each point to its level's contour, or else to the rim of a patch of `side` cells."""
    corners = np.round(shapely.get_coordinates(points) / cell_m)
    axes = (corners[:, :, None] + np.arange(side) - side / 2 + 0.5) * cell_m
    x, y = np.broadcast_arrays(axes[:, 0, None, :], axes[:, 1, :, None])
    fields = fields_at_places(effect_zones, x.ravel(), y.ravel(), individual_risk_at)
    patches = fields["individual_risk"].reshape(-1, side, side)
    return [
        min(
            shapely.distance(point, shapely.boundary(trace(axis[0], axis[1], patch, level))),
            default=np.inf,
        )
        for point, axis, patch, level in zip(points, axes, patches, levels, strict=True)
    ]


@dataclass(frozen=True)
class Assessment:
    """`contours` has every level of individual risk, with an empty area where it is not reached."""

    effect_zones: EffectZones
    diagnostics: tuple[Diagnostic, ...]
    maps: Maps
    contours: dict[float, shapely.MultiPolygon]
    scenarios: GeoDataFrame
    assets: GeoDataFrame
    bleves: pd.DataFrame
    pairs: pd.DataFrame
    chains: list[Chain]
    zones: GeoDataFrame
    boilover_zones: GeoDataFrame
    receptors: GeoDataFrame
    margin_rules: list[list[Rule]]  # by receptor, those whose edge its margin is measured to
    boundary: BoundaryRisk | None
    societal: SocietalRisk | None

    @property
    def risk_model(self) -> RiskModel:
        return self.effect_zones.risk_model

    @property
    def study(self) -> Study:
        return self.risk_model.study

    @cached_property
    def spills(self) -> GeoDataFrame:
        from gisrisk.write.spills import spill_outlines

        return spill_outlines(self.risk_model)

    @cached_property
    def clouds(self) -> list[CloudReach]:
        from gisrisk.write.clouds import cloud_reaches

        return cloud_reaches(self.risk_model.scenarios)

    @cached_property
    def direct_links(self) -> pd.Series:
        """The most frequent direct failures, by `source_type`, `source` and `target`."""
        pairs = self.pairs[self.pairs.direct_per_year > 0]
        links = pairs.groupby(["source_type", "source", "target"], observed=True)
        return links.direct_per_year.sum().astype(float).nlargest(_MOST_LINKS)


def assess(
    risk_model: RiskModel,
    progress: Progress = no_progress,
    runner: Runner | None = None,
    is_first_run: bool = False,
) -> Assessment:
    """A first run is long however small its site, as kernels have to be compiled."""
    study = risk_model.study
    check_map_size(risk_model)
    progress("Escalation", 0, 1)
    is_long = risk_model.is_large or is_first_run
    with ExitStack() as others:

        def aside(work: Callable[[], Answer]) -> Callable[[], Answer]:
            return others.enter_context(meanwhile(work, is_long))

        if study.population and study.settings.escalation.enabled and not runner:
            others.enter_context(risk_model.domino.keeping_outcomes())
        effect_zones = EffectZones(risk_model, endpoints_of(study))
        grid, societal = grid_of(effect_zones), None
        verdicts: Callable[[], _Verdicts] = cache(partial(_verdicts, effect_zones))
        tables: Callable[[], _Tables] = partial(_tables, risk_model)
        if study.population:
            societal = aside(partial(societal_risk, effect_zones, grid))
            # Another core is busy now, and the map's helpers start with the tables this fills.
            verdicts()
        else:
            tables = aside(tables)
            verdicts = aside(verdicts) if study.receptors or study.boundary else verdicts
        if is_heavy():
            risk_model.loads.forget()
        for measure in risk_model.measures:
            effect_zones.reaches_m(measure)  # once, and not in each helper
        maps = map_risk(effect_zones, grid, progress, runner, is_first_run=is_first_run)
        progress("Contours and verdicts", 0, 1)
        tables = aside(tables) if study.population else tables
        zones, (receptors, boundary) = planning_zones(study, maps), verdicts()
        margins_m, margin_rules = margins_of(effect_zones, receptors, zones)
        receptors.insert(receptors.shape[1] - 1, "margin_m", margins_m)
        return Assessment(
            effect_zones=effect_zones,
            maps=maps,
            contours=risk_contours(maps.rasters["individual_risk"]),
            zones=zones,
            receptors=receptors,
            margin_rules=margin_rules,
            boundary=boundary,
            societal=societal() if societal else None,
            **tables(),
        )


def _verdicts(effect_zones: EffectZones) -> _Verdicts:
    return receptor_verdicts(effect_zones), boundary_risk(effect_zones)


class _Tables(TypedDict):
    """The fields of an `Assessment` that need no risk at any place."""

    scenarios: GeoDataFrame
    assets: GeoDataFrame
    bleves: pd.DataFrame
    pairs: pd.DataFrame
    chains: list[Chain]
    boilover_zones: GeoDataFrame
    diagnostics: tuple[Diagnostic, ...]


def _tables(risk_model: RiskModel) -> _Tables:
    escalations = EscalationFrequencies(risk_model)
    return {
        "scenarios": scenario_table(risk_model),
        "assets": asset_table(risk_model, escalations),
        "bleves": bleve_table(risk_model, escalations),
        "pairs": escalations.pairs,
        "chains": likeliest_chains(risk_model),
        "boilover_zones": boilover_zones(risk_model, risk_model.boilovers),
        "diagnostics": (
            *sampling_doubts(risk_model, escalations),
            *diagnostics_of(risk_model),
            *land_use_diagnostics(risk_model),
        ),
    }


def check_study(
    study: Study, show: Callable[[Sequence[Diagnostic]], None]
) -> tuple[tuple[Diagnostic, ...], dict[str, int]]:
    """A study's diagnostics and the counts of what it holds, found without mapping it.

    The diagnostics go to `show` before a map that is too large is refused: they may say why it is.
    """
    risk_model = risk_model_of(study)
    show(diagnostics := (*diagnostics_of(risk_model), *land_use_diagnostics(risk_model)))
    check_map_size(risk_model)
    layers = "tanks", "bunds", "pipelines", "loading", "zones", "population", "receptors"
    counts = {name: len(getattr(study, name)) for name in layers if getattr(study, name)}
    return diagnostics, counts | {
        "wind_cases": len(study.wind.cases),
        "scenarios": len(risk_model.scenarios),
    }

"""Everything that `gisrisk sensitivity` finds out about a study."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gisrisk.analyses.land_use.verdicts import boilovers_at, land_use_diagnostics, verdict_on
from gisrisk.analyses.sensitivity.ensemble import (
    BOUNDARY,
    PERCENTILES,
    Ensemble,
    Place,
    PlaceRisks,
    RiskPercentiles,
    Task,
    case_raster,
    harmed_tiles,
    places_of,
    spread_of,
)
from gisrisk.analyses.sensitivity.factors import (
    DRAWS_A_SAMPLE,
    Case,
    Factor,
    ModelChoice,
    factors_of,
    one_at_a_time,
    runs_for,
    sampled,
    widest_sooty_pool_m,
)
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.physics.cores import Runner, in_processes, old_objects_set_aside
from gisrisk.physics.pool_fire import POOL_MODELS
from gisrisk.risk.assumptions import diagnostics_with_sampling
from gisrisk.risk.contours import RISK_LEVELS, area_at_or_above
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.grid import Grid, TileStore
from gisrisk.risk.mapping import Progress, check_something_burns, no_progress
from gisrisk.risk.model import RiskModel
from gisrisk.risk.screening import left_out_at
from gisrisk.site.criteria import ACCEPTABLE, NO_LIMIT, UNACCEPTABLE, Rule
from gisrisk.site.diagnostics import Diagnostic, Diagnostics, refuse, suggest
from gisrisk.site.study import Study, rules_of

AREA_COLUMN, RISK_COLUMN = "area_m2", "individual_risk_per_year"
_PLACE_COLUMNS = [
    "id",
    "use",
    "verdict",
    RISK_COLUMN,
    *(f"p{each:02d}_per_year" for each in PERCENTILES),
]
_PLACE_COLUMNS += [
    "probability_of_breach",
    "standard_error",
    "probability_unacceptable",
    "left_out",
    "boilover_zone",
]
_RULE_COLUMNS = ["id", "rule", "verdict", "broken_as_stated", "probability", "standard_error"]
_TORNADO_COLUMNS = ["result", "of", "factor", "label", "setting", "value", "base"]
_CELLS_A_RUN = 60_000
_COARSEST_M = 20.0
_STEADY_FROM_SAMPLES = 20
_TILES_A_TASK = 32


def place_table(
    risk_model: RiskModel, places: Sequence[Place], risks: PlaceRisks, first: int
) -> GeoDataFrame:
    """The sampled cases are those from `first` on. A breach is any verdict but acceptable."""
    study, rules, rows = risk_model.study, rules_of(risk_model.study), []
    left_out = left_out_at(risk_model, [place.geometry for place in places])
    boilovers = boilovers_at(risk_model, [place.geometry for place in places])
    for index, place in enumerate(places):
        risk, within = risks.risk_per_year[:, index].astype(float), risks.within[:, index]
        forbidding = [number for number in place.rules if rules[number].verdict == UNACCEPTABLE]
        breach, barred = (within[:, list(n)].sum(axis=1) > 0 for n in (place.rules, forbidding))
        verdict = UNACCEPTABLE if breach[0] else ACCEPTABLE
        if place.use and study.criteria:
            zones = [rule for rule, inside in zip(rules, within[0], strict=True) if inside]
            verdict, _ = verdict_on(place.use, zones, rules, study.criteria)
        probabilities = *_probability(breach[first:]), barred[first:].mean()
        if not place.rules:
            verdict, probabilities = NO_LIMIT, (math.nan,) * 3
        spread = np.percentile(risk[first:], PERCENTILES)
        found = verdict, risk[0], *spread, *probabilities, left_out[index], boilovers[index]
        rows.append((place.id, place.use, *found, place.geometry))
    return GeoDataFrame(rows, columns=[*_PLACE_COLUMNS, "geometry"], crs=study.crs)


def rule_table(
    rules: Sequence[Rule], places: Sequence[Place], risks: PlaceRisks, first: int
) -> pd.DataFrame:
    rows = []
    for index, place in enumerate(places):
        for number in place.rules:
            rule, broken = rules[number], risks.within[:, index, number]
            probability = _probability(broken[first:])
            rows.append((place.id, str(rule), rule.verdict, bool(broken[0]), *probability))
    return pd.DataFrame(rows, columns=_RULE_COLUMNS)


def tornado_table(
    factors: Sequence[Factor], cases: Sequence[Case], results: dict[tuple[str, str], NDArray]
) -> pd.DataFrame:
    """`cases` change one factor each, and each result has the study's own value before theirs."""
    labels = {factor.name: factor.label for factor in factors}
    rows = [
        (*result, name, labels[name], _setting_text(setting), float(value), float(values[0]))
        for result, values in results.items()
        for case, value in zip(cases, values[1:], strict=True)
        for name, setting in case.items()
    ]
    return pd.DataFrame(rows, columns=_TORNADO_COLUMNS)


def _setting_text(setting: object) -> str:
    if isinstance(setting, bool):
        return "on" if setting else "off"
    return f"x{setting:.3g}" if isinstance(setting, float) else str(setting)


def _probability(happens: NDArray[np.bool_]) -> tuple[float, float]:
    """And its standard error. The draws of one sample share its physics, so they count as one."""
    by_sample = happens.reshape(-1, DRAWS_A_SAMPLE).mean(axis=1)
    return float(by_sample.mean()), float(by_sample.std(ddof=1) / math.sqrt(by_sample.size))


def check_receptor(study: Study) -> None:
    name = study.settings.sensitivity.receptor
    known = [each.id for each in study.receptors] + [BOUNDARY] * (study.boundary is not None)
    if name is not None and name not in known:
        hint = suggest(name, known[:50]) if known else "the study has none"
        raise refuse(f"there is no receptor {name!r}; {hint}", field="sensitivity.receptor")


def chosen_cell_m(effect_zones: EffectZones, diagnostics: Diagnostics) -> float:
    """Unless stated, the study's cell is doubled until one map is cheap enough to make dozens."""
    risk_model, settings = effect_zones.risk_model, effect_zones.risk_model.study.settings
    reaches = [(each.x, each.y, each.reach_of(each.harmless_below)) for each in risk_model.hazards]
    circles = np.unique(reaches, axis=0)
    cell_m = settings.sensitivity.cell_m
    if cell_m is None:
        discs = shapely.buffer(shapely.points(circles[:, :2]), circles[:, 2], quad_segs=2)
        area_m2, cell_m = shapely.union_all(discs).area, settings.grid.cell_m
        while area_m2 / cell_m**2 > _CELLS_A_RUN and 2 * cell_m <= _COARSEST_M:
            cell_m *= 2
        if cell_m != settings.grid.cell_m:
            message = f"to save time, maps have {cell_m:g} m cells (--cell); receptors use none"
            diagnostics.assume(message, field="sensitivity.cell_m")
    Grid.round(circles, cell_m)  # Refuses a map that is too large, before the long work.
    return cell_m


def describe_sampling(
    risk_model: RiskModel, factors: Sequence[Factor], diagnostics: Diagnostics
) -> None:
    table = risk_model.study.settings.sensitivity
    diagnostics.assume(
        f"{table.samples} samples of the physics (seed {table.seed}) have {DRAWS_A_SAMPLE} draws "
        "of the frequencies each. Factors are independent and log-uniform, models are equally "
        "likely, and each applies to the whole site. Every other input is taken as certain"
    )
    if table.samples < _STEADY_FROM_SAMPLES:
        message = f"{table.samples} samples are too few for steady 5 and 95 % values"
        diagnostics.warn(message, field="sensitivity.samples")
    widest_m = widest_sooty_pool_m(risk_model)
    sampled = any(isinstance(f, ModelChoice) and "shokri-beyler" in f.models for f in factors)
    if sampled and widest_m > POOL_MODELS["shokri-beyler"].fitted_diameters_m[1]:
        diagnostics.warn(
            f"shokri-beyler is sampled for pools up to {widest_m:.0f} m across, where its emissive "
            "power collapses: the percentiles and probabilities are too low",
            field="sensitivity.pool_fire",
        )


@dataclass(frozen=True)
class Uncertainty:
    """`contours` are by percentile and then level; `stated` is the study's own, at its level."""

    study: Study
    factors: list[Factor]
    samples: pd.DataFrame
    spread: RiskPercentiles
    contours: dict[int, dict[float, shapely.MultiPolygon]]
    stated: shapely.MultiPolygon
    places: GeoDataFrame
    rules: pd.DataFrame
    tornado: pd.DataFrame
    diagnostics: tuple[Diagnostic, ...]

    @property
    def level_per_year(self) -> float:
        return self.study.settings.sensitivity.level_per_year

    @property
    def cell_m(self) -> float:
        return self.spread.probability.grid.cell_m


def analyse_sensitivity(
    study: Study, progress: Progress = no_progress, runner: Runner | None = None
) -> Uncertainty:
    check_receptor(study)
    risk_model, table = risk_model_of(study), study.settings.sensitivity
    check_something_burns(risk_model)
    progress("The study as it stands", 0, 1)
    diagnostics, level = Diagnostics(diagnostics_with_sampling(risk_model)), table.level_per_year
    diagnostics.extend(land_use_diagnostics(risk_model))
    if not (factors := factors_of(risk_model, diagnostics)):
        raise refuse("every input is held at the study's value: widen one", field="sensitivity")
    describe_sampling(risk_model, factors, diagnostics)
    effect_zones, places, rules = (
        EffectZones(risk_model),
        places_of(risk_model),
        rules_of(risk_model.study),
    )
    cell_m = chosen_cell_m(effect_zones, diagnostics)

    swings, draws = one_at_a_time(factors), sampled(factors, table.samples, table.seed)
    cases: list[Case] = [{}, *swings, *draws]
    runs, first_draw = runs_for(cases), 1 + len(swings)
    parts = math.ceil(len(harmed_tiles(effect_zones, cell_m)) / _TILES_A_TASK)
    tasks = [Task(n, run, part, parts) for n, run in enumerate(runs) for part in range(parts)]
    risks = PlaceRisks.empty(len(cases), len(places), len(rules))
    store = TileStore()
    # Threads share the model of a run that comes in parts, which each process would build anew.
    runner = runner or partial(in_processes, is_long=parts == 1)
    answers = runner(Ensemble(risk_model.study, places, cell_m, risk_model), tasks)
    with old_objects_set_aside():
        for done, (task, answer) in enumerate(zip(tasks, answers, strict=True), 1):
            for tile, content in answer.tiles.items():
                store.put((task.number, tile), content)
            if answer.risks is not None:
                risks.risk_per_year[task.run.cases], risks.within[task.run.cases] = answer.risks
            progress(f"{len(runs)} runs", done, len(tasks))
    progress("Percentiles and contours", 0, 1)
    spread = spread_of(store, runs, first_draw, cell_m, level)
    areas = [
        area_at_or_above(case_raster(store, runs, case, cell_m), level)
        for case in range(first_draw)
    ]

    results = {(AREA_COLUMN, f"{level:g}"): shapely.area(areas)}
    for place, risk in zip(places, np.transpose(risks.risk_per_year[:first_draw]), strict=True):
        results[RISK_COLUMN, place.id] = risk
    levels = sorted({*RISK_LEVELS, level}, reverse=True)
    return Uncertainty(
        study=risk_model.study,
        factors=factors,
        samples=pd.DataFrame(draws),
        spread=spread,
        contours={
            percentile: {each: area_at_or_above(raster, each) for each in levels}
            for percentile, raster in spread.percentiles.items()
        },
        stated=areas[0],
        places=place_table(risk_model, places, risks, first_draw),
        rules=rule_table(rules, places, risks, first_draw),
        tornado=tornado_table(factors, swings, results),
        diagnostics=diagnostics.warnings_first(),
    )

"""The runs of the engine, as picklable work, and the rasters that come of them."""

from __future__ import annotations

import gc
import threading
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.analyses.land_use.verdicts import (
    endpoint_of,
    on_floors,
    upper_floors_of,
    within_distance,
    worst_points,
)
from gisrisk.analyses.sensitivity.factors import Changes, Run, changed_study
from gisrisk.hazards.catalogue import hazard_kinds
from gisrisk.risk.contours import reaches_level
from gisrisk.risk.contributions import EffectZones, Points
from gisrisk.risk.endpoints import DEATH
from gisrisk.risk.grid import TILE, Grid, Raster, Tile, TileStore
from gisrisk.risk.model import RiskModel
from gisrisk.risk.primary_events import PrimaryEvent
from gisrisk.site.study import Origin, Study, rules_of

_ENDLESS = 2**60
BOUNDARY = "site boundary"
_EDGE_SPACING_M = 5.0
_MOST_EDGE_POINTS = 1000
PERCENTILES = (5, 50, 95)
_VALUES_AT_ONCE = 1 << 22


def per_year_by_kind(
    effect_zones: EffectZones,
    x: NDArray,
    y: NDArray,
    height_m: NDArray | None = None,
    is_map: bool = False,
) -> NDArray[np.float64]:
    """Frequencies by endpoint, kind and point.

    A secondary event counts with its primary, and the fire that follows a cloud with the cloud.
    """
    kinds = hazard_kinds()
    total = np.zeros((len(effect_zones.endpoints), len(kinds), x.size))
    for kind, part in Points(effect_zones, x, y, height_m, is_map).contributions(
        _frequency_by_kind
    ):
        total[:, kinds.index(kind)] += part.per_year
    return total


def _frequency_by_kind(primary: PrimaryEvent) -> Iterable[tuple[str, float]]:
    by_kind: dict[str, float] = defaultdict(float)
    for scenario, per_year in primary.parts:
        by_kind[scenario.kind] += per_year
    return by_kind.items()


def lattice(cell_m: float) -> Grid:
    """Tiles counted from the CRS's origin, so that runs of any reach agree on them."""
    return Grid(0.0, 0.0, cell_m, _ENDLESS, _ENDLESS)


def harmed_tiles(effect_zones: EffectZones, cell_m: float) -> list[Tile]:
    return lattice(cell_m).tiles_touching(
        np.concatenate([effect_zones.primary_harmful, effect_zones.secondary_harmful])
    )


def packed(by_kind: NDArray) -> bytes:
    return zlib.compress(by_kind.astype(np.float32).tobytes(), 1)


def _unpacked(store: TileStore, run: int, tile: Tile) -> NDArray[np.float32]:
    """Individual risk by kind and cell."""
    if (run, tile) not in store.spans:
        return np.zeros((len(hazard_kinds()), TILE * TILE), np.float32)
    content = zlib.decompress(store.get((run, tile)))
    return np.frombuffer(content, np.float32).reshape(-1, TILE * TILE)


def _stored_grid(store: TileStore, cell_m: float) -> tuple[Grid, dict[Tile, Tile]]:
    """The grid that holds every tile, and what each tile of the lattice is called in it."""
    tiles = sorted({tile for _, tile in store.spans})
    corners = np.array(tiles or [Tile(0, 0)])
    (top, left), (bottom, right) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
    width, height = (right - left + 1) * TILE, (bottom - top + 1) * TILE
    grid = Grid(left * TILE * cell_m, -top * TILE * cell_m, cell_m, width, height)
    return grid, {t: Tile(t.row - top, t.column - left) for t in tiles}


class Place(NamedTuple):
    """A receptor or the boundary. `rules` are the numbers of those that limit it.

    Each of `points` is an x, a y and a height.
    """

    id: str
    use: str
    geometry: shapely.Geometry
    rules: tuple[int, ...]
    points: NDArray[np.float64]


class PlaceRisks(NamedTuple):
    """By case and place: the highest individual risk, and whether it lies in each rule's zone."""

    risk_per_year: NDArray[np.float32]
    within: NDArray[np.bool_]

    @classmethod
    def empty(cls, cases: int, places: int, rules: int) -> PlaceRisks:
        return cls(np.zeros((cases, places), np.float32), np.zeros((cases, places, rules), bool))


def places_of(risk_model: RiskModel) -> list[Place]:
    """Each is tried round each of its floors, and at its worst point in the study as it stands."""
    study, rules = risk_model.study, list(enumerate(rules_of(risk_model.study)))
    judged = [
        (each.id, each.use, each.geometry, tuple(n for n, rule in rules if each.use in rule.uses))
        for each in study.receptors
    ]
    upper_m = upper_floors_of(study)
    if study.boundary is not None:
        upper_m.append(np.empty(0))
        at_fence = tuple(number for number, rule in rules if rule.at_boundary)
        judged.append((BOUNDARY, "", study.boundary.boundary, at_fence))
    if not judged:
        return []
    worst = worst_points(EffectZones(risk_model), [each[2] for each in judged], [], upper_m)
    places = []
    for each, point, floors_m in zip(judged, worst.places, upper_m, strict=True):
        heights_m = np.append(study.settings.model.receiver_height_m, floors_m)
        plan = np.vstack([_outline_points(each[2]), point[:2]])
        places.append(Place(*each, on_floors(plan, heights_m)))
    return places


def place_risks(
    risk_model: RiskModel, places: list[Place], weights: NDArray[np.float64]
) -> PlaceRisks:
    """`weights` has a row for each case: its factor on the frequency of each kind of fire."""
    study, rules = risk_model.study, rules_of(risk_model.study)
    risks = PlaceRisks.empty(len(weights), len(places), len(rules))
    if not places:
        return risks
    counted = {}
    for number, rule in enumerate(rules):
        if rule.by_distance:
            risks.within[:, :, number] = within_distance(rule, study, [p.geometry for p in places])
        else:
            counted[number] = replace(endpoint_of(rule, study), by_frequency=True)
    endpoints = list(dict.fromkeys([DEATH, *counted.values()]))
    effect_zones = EffectZones(risk_model, endpoints)
    sizes = np.array([len(place.points) for place in places])
    batch_of = np.cumsum(sizes) // TILE**2
    for batch in (np.flatnonzero(batch_of == each) for each in np.unique(batch_of)):
        at = np.ascontiguousarray(np.concatenate([places[each].points for each in batch]).T)
        by_kind = per_year_by_kind(effect_zones, *at)
        starts = np.cumsum(sizes[batch]) - sizes[batch]
        for case, row in enumerate(weights):
            highest = np.maximum.reduceat(row @ by_kind, starts, axis=1)
            risks.risk_per_year[case, batch] = highest[0]
            for number, harm in counted.items():
                frequencies, limit = highest[endpoints.index(harm)], rules[number].per_year
                risks.within[case, batch, number] = reaches_level(frequencies, limit) & (
                    frequencies > 0
                )
    return risks


def _outline_points(geometry: shapely.Geometry) -> NDArray[np.float64]:
    step_m = max(_EDGE_SPACING_M, geometry.length / _MOST_EDGE_POINTS)
    return shapely.get_coordinates(geometry.segmentize(step_m))


class Task(NamedTuple):
    """One of `parts` equal shares of a run's tiles. The first part also judges the places."""

    number: int
    run: Run
    part: int
    parts: int


class Answer(NamedTuple):
    tiles: dict[Tile, bytes]
    risks: PlaceRisks | None


class Ensemble:
    """`study` is a plant's own, with the times that fire stations give already filled in.

    Its model as `stated` only saves work, and is not sent to a cluster.
    """

    def __init__(
        self, study: Study, places: list[Place], cell_m: float, stated: RiskModel | None = None
    ) -> None:
        self._study = replace(study, origin=Origin(), diagnostics=(), roads=(), stations=())
        self._places, self._cell_m, self._stated = places, cell_m, stated
        # Tasks come run by run, so the parts of a run share the last plant that was built.
        self._reaches: Callable[[Changes], EffectZones] = lru_cache(1)(self._build)
        self._building = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Ensemble, (self._study, self._places, self._cell_m)

    def __call__(self, task: Task) -> Answer:
        if task.parts == 1:
            effect_zones = self._build(task.run.changes)
        else:
            with self._building:
                effect_zones = self._reaches(task.run.changes)
        grid, tiles = lattice(self._cell_m), {}
        for tile in harmed_tiles(effect_zones, self._cell_m)[task.part :: task.parts]:
            x, y = np.meshgrid(*grid.axes(*grid.window(tile)))
            (risk,) = per_year_by_kind(effect_zones, x.ravel(), y.ravel(), is_map=True)
            if risk.any():
                tiles[tile] = packed(risk)
        risks = (
            None
            if task.part
            else place_risks(effect_zones.risk_model, self._places, task.run.weights)
        )
        return Answer(tiles, risks)

    def _build(self, changes: Changes) -> EffectZones:
        # A model and its hazards refer to each other, and would otherwise pile up by the gigabyte.
        gc.collect()
        study, changed = changed_study(self._study, changes), {key for key, _ in changes}
        return EffectZones(RiskModel(study, self._stated, changed))


class RiskPercentiles(NamedTuple):
    """Individual risk at each percentile, and the probability that it reaches a level."""

    percentiles: dict[int, Raster]
    probability: Raster


def case_raster(store: TileStore, runs: Sequence[Run], case: int, cell_m: float) -> Raster:
    number, run = next(each for each in enumerate(runs) if case in each[1].cases)
    weights = run.weights[run.cases.index(case)]
    grid, tiles = _stored_grid(store, cell_m)
    raster = Raster(grid)
    for stored, tile in tiles.items():
        raster.put(tile, (weights @ _unpacked(store, number, stored)).reshape(TILE, TILE))
    return raster


def spread_of(
    store: TileStore, runs: Sequence[Run], first_case: int, cell_m: float, level_per_year: float
) -> RiskPercentiles:
    """Over the cases from `first_case` on, cell by cell."""
    drawn = {n: run.weights[np.array(run.cases) >= first_case] for n, run in enumerate(runs)}
    drawn = {
        number: weights.astype(np.float32) for number, weights in drawn.items() if len(weights)
    }
    grid, tiles = _stored_grid(store, cell_m)
    rasters = [Raster(grid) for _ in range(len(PERCENTILES) + 1)]
    for stored, tile in tiles.items():
        by_run = [_unpacked(store, number, stored) for number in drawn]
        layers = _statistics(by_run, list(drawn.values()), level_per_year)
        for raster, values in zip(rasters, layers, strict=True):
            raster.put(tile, values.reshape(TILE, TILE))
    return RiskPercentiles(dict(zip(PERCENTILES, rasters[:-1], strict=True)), rasters[-1])


def _statistics(by_run: list[NDArray], weights: list[NDArray], level_per_year: float) -> NDArray:
    layers = np.zeros((len(PERCENTILES) + 1, TILE * TILE), np.float32)
    harmed = np.flatnonzero(np.any([by_kind.any(axis=0) for by_kind in by_run], axis=0))
    step = max(_VALUES_AT_ONCE // sum(map(len, weights)), 1)
    for cells in (harmed[start : start + step] for start in range(0, harmed.size, step)):
        parts = zip(by_run, weights, strict=True)
        risk = np.hstack([by_kind[:, cells].T @ rows.T for by_kind, rows in parts])
        layers[:-1, cells] = np.percentile(risk, PERCENTILES, axis=1)
        layers[-1, cells] = reaches_level(risk, level_per_year).mean(axis=1)
    return layers

"""Societal risk: how often how many die at once, and where. A cascade is one event."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gisrisk.risk.casualties import Casualties
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.fn_steps import STEPS, FnCurve, curve_of, with_fire
from gisrisk.risk.grid import TILE, Grid, Raster, Tile
from gisrisk.risk.knock_on import FollowingFires
from gisrisk.risk.population import PopulationPoints, population_points


@dataclass(frozen=True)
class SocietalRisk:
    """`everyone` includes what is proposed. `loss_map` is deaths a year in each cell, and
    `loss_by_primary` those from each primary event."""

    everyone: FnCurve
    existing: FnCurve
    loss_map: Raster
    loss_by_primary: NDArray[np.float64]
    loss_by_source: dict[str, float]


def societal_risk(effect_zones: EffectZones, grid: Grid) -> SocietalRisk:
    risk_model = effect_zones.risk_model
    settings = risk_model.study.settings.societal
    tiles = grid.tiles_touching(
        np.concatenate([effect_zones.primary_harmful, effect_zones.secondary_harmful])
    )
    population = population_points(risk_model.study.population, settings, grid, tiles)
    periods = np.array([settings.day_share, 1 - settings.day_share])

    curves = np.zeros((4, 2, STEPS))
    by_primary, by_source = np.zeros(len(risk_model.primary_events)), defaultdict[str, float](float)
    loss_map = Raster(grid)
    if population.x.size:
        casualties, loss_per_year = (
            Casualties(effect_zones, population),
            np.zeros(2 * population.x.size),
        )
        present = np.tensordot(periods, population.occupants[:2], axes=1).ravel()
        primaries = {
            number: risk_model.primary_events[number] for number in casualties.harmful_primaries
        }
        fire_harms, fire_sizes = (FollowingFires(list(primaries.values())) for _ in range(2))
        for number, primary in primaries.items():
            already, after = fire_harms.harm_after(primary), fire_sizes.harm_after(primary)
            steps, harm = casualties.toll(number, already)
            by_primary[number] = primary.per_year * steps[:2, 1].sum()
            by_source[primary.source] += by_primary[number]
            expected = (present if already is None else present * (1 - already)) * harm
            # A cloud may favour the night, which the map shows only in its total.
            loss_per_year += by_primary[number] / (expected.sum() or 1) * expected
            if after is not None:
                steps = with_fire(steps, after, np.tile(periods, 2), casualties.people)
            curves += primary.per_year * steps
            for gathered, own in ((fire_harms, harm), (fire_sizes, steps)):
                for share, total in gathered.totals_of(primary, own.shape):
                    total += share * own
        _fill(loss_map, population, loss_per_year.reshape(2, -1).sum(axis=0))
    ranked = dict(sorted(by_source.items(), key=lambda item: -item[1]))
    everyone, existing = (curve_of(*each.sum(axis=0)) for each in (curves[:2], curves[2:]))
    return SocietalRisk(everyone, existing, loss_map, by_primary, ranked)


def _fill(raster: Raster, population: PopulationPoints, loss_per_year: NDArray) -> None:
    grid = raster.grid
    rows = np.clip((grid.north - population.y) // grid.cell_m, 0, grid.height - 1).astype(int)
    columns = np.clip((population.x - grid.west) // grid.cell_m, 0, grid.width - 1).astype(int)
    tiles, tile_of = np.unique(
        np.column_stack([rows, columns]) // TILE, axis=0, return_inverse=True
    )
    for number, place in enumerate(tiles.tolist()):
        own = tile_of == number
        values = np.zeros(raster.tile(Tile(*place)).shape)
        np.add.at(values, (rows[own] % TILE, columns[own] % TILE), loss_per_year[own])
        raster.put(Tile(*place), values)

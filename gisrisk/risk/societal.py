"""Societal risk: how often how many die at once, and where. A cascade is one event."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.hazard import NEGLIGIBLE_LETHALITY
from gisrisk.physics.jit import Bools, Float32s, Float64s, Int64s, kernel
from gisrisk.risk.contributions import EffectAtPoints, EffectZones, Points
from gisrisk.risk.domino.escalation import Outcomes
from gisrisk.risk.fn_steps import STEPS, FnCurve, curve_of, in_steps, together, with_fire
from gisrisk.risk.grid import TILE, Grid, Raster, Tile
from gisrisk.risk.knock_on import FollowingFires, by_bund
from gisrisk.risk.population import PopulationPoints, population_points


class _LethalPoints(NamedTuple):
    """The points where a hazard can kill, and its lethality by row, shelter and point."""

    points: Int64s
    lethality: Float32s


class _SpillHarm(NamedTuple):
    """Where a spill's fire can kill, counted through both shelters, and its lethality there."""

    places: Int64s
    by_row: Float32s
    mean: Float64s

    @classmethod
    def of(cls, found: _LethalPoints, rows: Float64s, points: int) -> _SpillHarm:
        places = np.append(found.points, points + found.points)
        by_row = found.lethality.reshape(rows.size, -1)
        kills = by_row.any(axis=0)
        return cls(places[kills], np.ascontiguousarray(by_row[:, kills]), rows @ by_row[:, kills])


class _RoofHarm(NamedTuple):
    """Tank k has the entries first[k] to first[k + 1]. `lethality` is by wind, shelter, entry."""

    first: Int64s
    points: Int64s
    lethality: Float32s


class _Events(NamedTuple):
    """Each way that an event can go: an outcome of its cascade, in one row of its hazard."""

    outcome: Int64s
    row: Int64s
    probability: Float64s


class _Toll(NamedTuple):
    """An event's sizes, as `fn_steps` has them, and the probability of death by shelter and point.

    The probabilities of a count sum to that of its period, day or night.
    """

    steps: Float64s
    harm: Float64s


class Casualties:
    """The deaths in each primary event, with all that it leads to.

    A fireball covers many points, but is the same in every wind and comes in few combinations.
    So outcomes are grouped by their fireballs, and roof fires are added point by point.
    """

    def __init__(self, effect_zones: EffectZones, population: PopulationPoints) -> None:
        self._model, self._occupants = effect_zones.risk_model, population.occupants
        self.points = Points(effect_zones, population.x, population.y)
        self.people = population.occupants.sum(axis=(1, 2))
        tanks = len(self._model.loads.targets.ids)
        self._fireballs: dict[int, _LethalPoints] = {}
        self._spills: dict[int, _SpillHarm] = {}
        roofs: dict[int, _LethalPoints] = {}
        for number, effect in self.points.secondaries():
            (points, lethality), hazard = self._lethal_points(effect), effect.hazard
            if not points.size:
                continue
            if number >= tanks:
                found = _LethalPoints(points, lethality)
                self._spills[number] = _SpillHarm.of(
                    found, hazard.row_probability, self.points.size
                )
            elif hazard.sustained_kw_m2(effect.effects) is None:
                self._fireballs[number] = _LethalPoints(points, lethality)
            else:
                roofs[number] = _LethalPoints(points, lethality[hazard.row_of_weather])
        self._is_harmful = np.isin(np.arange(tanks), [*roofs, *self._fireballs])
        self._fireball_column = np.full(tanks, -1)
        self._fireball_column[list(self._fireballs)] = np.arange(len(self._fireballs))
        harmful = [*roofs, *self._fireballs, *self._spills]
        self.harmful_primaries = self.points.harmful_primaries(harmful)
        sizes = np.zeros(tanks, np.int64)
        sizes[list(roofs)] = [each.points.size for each in roofs.values()]
        nothing = np.empty((self._model.conditions.probability.size, 2, 0), np.float32)
        self._roofs = _RoofHarm(
            np.append(0, np.cumsum(sizes)),
            np.concatenate([np.empty(0, np.int64), *(each.points for each in roofs.values())]),
            np.concatenate([nothing, *(each.lethality for each in roofs.values())], 2),
        )
        self._after_fireballs = lru_cache(maxsize=64)(self._unharmed_by)

    def toll(self, number: int, already: Float64s | None = None) -> _Toll:
        """The toll of a primary event, among those who are not `already` dead."""
        primary, zones = self._model.primary_events[number], self.points.effect_zones
        occupants = self._occupants if already is None else self._occupants * (1 - already)
        own = self._lethal_points(
            self.points.effect_of(primary.hazard, zones.primary_harmful[number])
        )
        outcomes, cases = self._outcomes(number), primary.hazard.cases
        outcome, case = _in_each_case(outcomes.wind, cases.wind)
        given_wind = (
            cases.probability / np.maximum(primary.hazard.wind_probability, 1e-300)[cases.wind]
        )
        events = _Events(outcome, cases.row[case], outcomes.probability[outcome] * given_wind[case])
        deaths, harm = np.zeros((outcome.size, 4)), np.zeros(occupants.shape[1:])
        for tanks, with_these in self._by_fireballs(outcomes):
            chosen, unharmed = np.flatnonzero(with_these[outcome]), self._after_fireballs(tanks)
            if tanks:
                deaths[chosen] = np.tensordot(occupants, 1 - unharmed)
                harm += events.probability[chosen].sum() * (1 - unharmed)
            _add_deaths(
                chosen, events, outcomes, own, self._roofs, unharmed, occupants, deaths, harm
            )
        by_day = np.nan_to_num(
            cases.day_share[case], nan=self._model.study.settings.societal.day_share
        )
        periods = np.array([events.probability * by_day, events.probability * (1 - by_day)] * 2)
        return self._with_spills(number, _Toll(in_steps(periods, deaths), harm), occupants)

    def _outcomes(self, number: int) -> Outcomes:
        primary, cascades = self._model.primary_events[number], self._model.cascades[number]
        if any(self._is_harmful[each.tanks].any() for each in cascades):
            return self._model.domino.outcomes(primary)
        probability = primary.hazard.wind_probability
        first = np.zeros(probability.size + 1, np.int64)
        return Outcomes(probability, np.arange(probability.size), first, first[:0])

    def _by_fireballs(self, outcomes: Outcomes) -> Iterator[tuple[tuple[int, ...], Bools]]:
        """Each set of vessels that burst together, and the outcomes in which they do."""
        fireballs = np.array(list(self._fireballs), np.int64)
        entries = np.flatnonzero(self._fireball_column[outcomes.members] >= 0)
        if not entries.size:
            yield (), np.ones(outcomes.wind.size, bool)
            return
        burst = np.zeros((outcomes.wind.size, fireballs.size + 1), bool)
        columns = self._fireball_column[outcomes.members[entries]]
        burst[np.searchsorted(outcomes.first, entries, "right") - 1, columns] = True
        packed = np.packbits(burst, axis=1)
        patterns = packed.view(f"V{packed.shape[1]}" if packed.shape[1] > 1 else "u1").ravel()
        _, examples, pattern_of = np.unique(patterns, return_index=True, return_inverse=True)
        for pattern, example in enumerate(examples):
            yield tuple(fireballs[burst[example, :-1]].tolist()), pattern_of == pattern

    def _with_spills(self, number: int, toll: _Toll, occupants: Float64s) -> _Toll:
        """Add the fires of what failed tanks spill, in each wind, as if by chance alone."""
        (steps, harm), people = toll, occupants.sum(axis=(1, 2))
        for fires in by_bund(self._model, self._model.spills[number], self._spills):
            unharmed, probabilities, deaths = 1 - harm.ravel(), [], []
            at_risk = (occupants.reshape(4, -1) * unharmed).astype(np.float32)
            for fire, probability in fires:
                places, by_row, mean = self._spills[fire]
                deaths.append(by_row @ at_risk.take(places, axis=1).T)
                harm.ravel()[places] += probability * unharmed[places] * mean
                probabilities.append(
                    probability * self._model.secondary_hazards[fire].row_probability
                )
            some = np.concatenate(probabilities)
            odds = np.tile(np.append(some, max(1 - some.sum(), 0)), (4, 1))
            steps = together(steps, in_steps(odds, np.vstack([*deaths, np.zeros(4)])), people)
        return _Toll(steps, harm)

    def _lethal_points(self, effect: EffectAtPoints) -> _LethalPoints:
        if not effect.points.size:
            rows = effect.hazard.cases.row.max() + 1
            return _LethalPoints(effect.points, np.empty((rows, 2, 0), np.float32))
        lethality = effect.hazard.lethality_by_case(effect.effects, effect.at)
        kept = lethality.max(axis=(0, 1), initial=0) > NEGLIGIBLE_LETHALITY
        return _LethalPoints(effect.points[kept], np.ascontiguousarray(lethality[:, :, kept]))

    def _unharmed_by(self, tanks: tuple[int, ...]) -> Float64s:
        unharmed = np.ones(self._occupants.shape[1:])
        for index, lethality in map(self._fireballs.__getitem__, tanks):
            unharmed[:, index] *= 1 - lethality[0].astype(float)
        return unharmed


def _in_each_case(winds: Int64s, wind_of_case: Int64s) -> tuple[Int64s, Int64s]:
    """Every pair of an entry of `winds` and a case in that wind. The cases are sorted by wind."""
    first, after = (np.searchsorted(wind_of_case, winds, side) for side in ("left", "right"))
    entry = np.repeat(np.arange(winds.size), after - first)
    return entry, np.arange(entry.size) + (after - np.cumsum(after - first))[entry]


@kernel
def _add_deaths(
    chosen: Int64s,
    events: _Events,
    outcomes: Outcomes,
    own: _LethalPoints,
    roofs: _RoofHarm,
    unharmed: Float64s,
    occupants: Float64s,
    deaths: Float64s,
    harm: Float64s,
) -> None:
    """Among those `unharmed` by fireballs, add whom the primary kills, and then the roof fires.

    `deaths` is (events, counts), and `harm` is by shelter and point, as `unharmed` is.
    """
    row_probability = np.zeros(own.lethality.shape[0])
    for event in chosen:
        row_probability[events.row[event]] += events.probability[event]
    row_deaths = np.zeros((row_probability.size, occupants.shape[0]))
    for row in np.flatnonzero(row_probability):
        for shelter in range(2):
            for column, point in enumerate(own.points):
                dies = unharmed[shelter, point] * own.lethality[row, shelter, column]
                harm[shelter, point] += row_probability[row] * dies
                for count in range(occupants.shape[0]):
                    row_deaths[row, count] += occupants[count, shelter, point] * dies

    own_column = np.full(unharmed.shape[1] if roofs.points.size else 0, -1)
    if roofs.points.size:
        own_column[own.points] = np.arange(own.points.size)
    left, last_seen = np.empty((2, own_column.size)), np.full(own_column.size, -1)
    for event in chosen:
        outcome, row = events.outcome[event], events.row[event]
        wind = outcomes.wind[outcome]
        deaths[event] += row_deaths[row]
        for tank in outcomes.members[outcomes.first[outcome] : outcomes.first[outcome + 1]]:
            for entry in range(roofs.first[tank], roofs.first[tank + 1]):
                point = roofs.points[entry]
                column = own_column[point]
                for shelter in range(2):
                    if last_seen[point] != event:
                        already = own.lethality[row, shelter, column] if column >= 0 else 0.0
                        left[shelter, point] = unharmed[shelter, point] * (1 - already)
                    dies = left[shelter, point] * roofs.lethality[wind, shelter, entry]
                    left[shelter, point] -= dies
                    harm[shelter, point] += events.probability[event] * dies
                    for count in range(occupants.shape[0]):
                        deaths[event, count] += occupants[count, shelter, point] * dies
                last_seen[point] = event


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
            np.zeros(population.x.size),
        )
        present = np.tensordot(periods, population.occupants[:2], axes=1)
        primaries = {
            number: risk_model.primary_events[number] for number in casualties.harmful_primaries
        }
        fire_harms, fire_sizes = (FollowingFires(list(primaries.values())) for _ in range(2))
        for number, primary in primaries.items():
            already, after = fire_harms.harm_after(primary), fire_sizes.harm_after(primary)
            steps, harm = casualties.toll(number, already)
            by_primary[number] = primary.per_year * steps[:2, 1].sum()
            by_source[primary.source] += by_primary[number]
            expected = (present * harm * (1 if already is None else 1 - already)).sum(axis=0)
            # A cloud may favour the night, which the map shows only in its total.
            loss_per_year += by_primary[number] * expected / (expected.sum() or 1)
            if after is not None:
                steps = with_fire(steps, after, np.tile(periods, 2), casualties.people)
            curves += primary.per_year * steps
            for gathered, own in ((fire_harms, harm), (fire_sizes, steps)):
                for share, total in gathered.totals_of(primary, own.shape):
                    total += share * own
        _fill(loss_map, population, loss_per_year)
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

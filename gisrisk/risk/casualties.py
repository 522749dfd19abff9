"""How many die in each primary event, with all that it leads to.

A place is a point of the population and a shelter: all points indoors, and then all outdoors.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.hazard import NEGLIGIBLE_LETHALITY
from gisrisk.physics.jit import Float32s, Float64s, Int64s, kernel
from gisrisk.physics.lanes import LANES, lanes_at, lanes_of, put_lanes
from gisrisk.physics.simd import ZERO, aligned, f32
from gisrisk.risk.contributions import EffectAtPoints, EffectZones, Points
from gisrisk.risk.domino.escalation import Outcomes
from gisrisk.risk.fn_steps import in_steps, together
from gisrisk.risk.knock_on import NOWHERE, by_bund
from gisrisk.risk.population import PopulationPoints

_COUNTS = 4  # those of `PopulationPoints`


class _Lethality(NamedTuple):
    """The places where a hazard can kill, and its lethality by row and place."""

    places: Int64s
    by_row: Float32s


class _RoofHarm(NamedTuple):
    """Tank k has the entries first[k] to first[k + 1]. `by_wind` is (winds, entries)."""

    first: Int64s
    places: Int64s
    by_wind: Float32s


class _Events(NamedTuple):
    """Each way that an event can go: an outcome of its cascade, in one row of its hazard."""

    outcome: Int64s
    row: Int64s
    probability: Float64s


class Toll(NamedTuple):
    """An event's sizes, as `fn_steps` has them, and the probability of death at each place.

    The probabilities of a count sum to that of its period, day or night.
    """

    steps: Float64s
    harm: Float64s


class Casualties:
    """`harmful_primaries` are the numbers of the primary events that can kill anyone.

    A fireball covers many places, but is the same in every wind and comes in few combinations.
    So outcomes are grouped by their fireballs, and roof fires are added place by place.
    """

    def __init__(self, effect_zones: EffectZones, population: PopulationPoints) -> None:
        self._model, self._occupants = (
            effect_zones.risk_model,
            population.occupants.reshape(_COUNTS, -1),
        )
        self._points = points = Points(effect_zones, population.x, population.y)
        self.people = self._occupants.sum(axis=1)
        tanks = len(self._model.loads.targets.ids)
        self._fireballs: dict[int, _Lethality] = {}
        self._spills: dict[int, _Lethality] = {}
        roofs: dict[int, _Lethality] = {}
        for number, effect in points.secondaries():
            found, hazard = self._lethality(effect), effect.hazard
            if not found.places.size:
                continue
            if number >= tanks:
                self._spills[number] = found
            elif hazard.sustained_kw_m2(effect.effects) is None:
                self._fireballs[number] = found
            else:
                roofs[number] = found._replace(by_row=found.by_row[hazard.row_of_weather])
        self._is_harmful = np.isin(np.arange(tanks), [*roofs, *self._fireballs])
        self._fireball_column = np.full(tanks, -1)
        self._fireball_column[list(self._fireballs)] = np.arange(len(self._fireballs))
        self.harmful_primaries = points.harmful_primaries([*roofs, *self._fireballs, *self._spills])
        sizes = np.zeros(tanks, np.int64)
        sizes[list(roofs)] = [each.places.size for each in roofs.values()]
        nothing = np.empty((self._model.conditions.probability.size, 0), f32)
        self._roofs = _RoofHarm(
            np.append(0, np.cumsum(sizes)),
            np.concatenate([NOWHERE, *(each.places for each in roofs.values())]),
            np.concatenate([nothing, *(each.by_row for each in roofs.values())], 1),
        )
        self._after_fireballs = lru_cache(maxsize=64)(self._unharmed_by)

    def toll(self, number: int, already: Float64s | None = None) -> Toll:
        """The toll of a primary event, among those who are not `already` dead."""
        hazard, zones = self._model.primary_events[number].hazard, self._points.effect_zones
        occupants = self._occupants if already is None else self._occupants * (1 - already)
        own = self._lethality(self._points.effect_of(hazard, zones.primary_harmful[number]))
        outcomes, cases = self._outcomes(number), hazard.cases
        outcome, case = _in_each_case(outcomes.wind, cases.wind)
        given_wind = cases.probability / np.maximum(hazard.wind_probability, 1e-300)[cases.wind]
        events = _Events(outcome, cases.row[case], outcomes.probability[outcome] * given_wind[case])
        deaths, harm = np.zeros((outcome.size, _COUNTS)), np.zeros(occupants.shape[1])
        for tanks, chosen in self._by_fireballs(outcomes, outcome):
            among = self._after_fireballs(tanks), occupants
            rows = events.row[chosen]
            weights: NDArray = np.bincount(rows, events.probability[chosen], len(own.by_row))
            by_row = _deaths_by_row(own, weights, *among, harm)
            if tanks:
                by_row += _already_dead(weights.sum(), *among, harm)
            deaths[chosen] = by_row[rows]
            if self._roofs.places.size:
                _add_roof_fires(chosen, events, outcomes, own, self._roofs, *among, deaths, harm)
        usual = self._model.study.settings.societal.day_share
        by_day = np.where(np.isnan(cases.day_share), usual, cases.day_share)[case]
        periods = np.array([events.probability * by_day, events.probability * (1 - by_day)] * 2)
        return self._with_spills(number, Toll(in_steps(periods, deaths), harm), occupants)

    def _outcomes(self, number: int) -> Outcomes:
        primary, cascades = self._model.primary_events[number], self._model.cascades[number]
        if any(self._is_harmful[each.tanks].any() for each in cascades):
            return self._model.domino.outcomes(primary)
        probability = primary.hazard.wind_probability
        first = np.zeros(probability.size + 1, np.int64)
        return Outcomes(probability, np.arange(probability.size), first, first[:0])

    def _by_fireballs(
        self, outcomes: Outcomes, outcome: Int64s
    ) -> Iterator[tuple[tuple[int, ...], Int64s]]:
        """Each set of vessels that burst together, and where in `outcome` they do."""
        fireballs = np.array(list(self._fireballs), np.int64)
        entries = np.flatnonzero((self._fireball_column >= 0)[outcomes.members])
        if not entries.size:
            yield (), np.arange(outcome.size)
            return
        burst = np.zeros((outcomes.wind.size, fireballs.size + 1), bool)
        columns = self._fireball_column[outcomes.members[entries]]
        burst[np.searchsorted(outcomes.first, entries, "right") - 1, columns] = True
        packed = np.packbits(burst, axis=1)
        patterns = packed.view(f"V{packed.shape[1]}" if packed.shape[1] > 1 else "u1").ravel()
        _, examples, pattern_of = np.unique(patterns, return_index=True, return_inverse=True)
        pattern_of = pattern_of[outcome]
        for pattern, example in enumerate(examples):
            tanks = tuple(fireballs[burst[example, :-1]].tolist())
            yield tanks, np.flatnonzero(pattern_of == pattern)

    def _with_spills(self, number: int, toll: Toll, occupants: Float64s) -> Toll:
        """Add the fires of what failed tanks spill, in each wind, as if by chance alone."""
        steps, harm = toll
        people = self.people if occupants is self._occupants else occupants.sum(axis=1)
        for fires in by_bund(self._model, self._model.spills[number], self._spills):
            unharmed, odds, deaths = 1 - harm, [], []
            for fire, probability in fires:
                odds.append(probability * self._model.secondary_hazards[fire].row_probability)
                deaths.append(
                    _deaths_by_row(self._spills[fire], odds[-1], unharmed, occupants, harm)
                )
            some = np.concatenate(odds)
            by_count = np.array([np.append(some, max(1 - some.sum(), 0))] * _COUNTS)
            sizes = in_steps(by_count, np.concatenate([*deaths, np.zeros((1, _COUNTS))]))
            steps = together(steps, sizes, people)
        return Toll(steps, harm)

    def _lethality(self, effect: EffectAtPoints) -> _Lethality:
        if not effect.points.size:
            return _Lethality(NOWHERE, np.empty((effect.hazard.cases.row.max() + 1, 0), f32))
        lethality = effect.hazard.lethality_by_case(effect.effects, effect.at)
        most = lethality.max(axis=0)
        kills = np.flatnonzero((most > 0) & (most.max(axis=0) > NEGLIGIBLE_LETHALITY))
        places = np.append(effect.points, self._points.size + effect.points)
        return _Lethality(places[kills], lethality.reshape(len(lethality), -1).take(kills, axis=1))

    def _unharmed_by(self, tanks: tuple[int, ...]) -> Float64s:
        unharmed = np.ones(self._occupants.shape[1])
        for places, by_row in map(self._fireballs.__getitem__, tanks):
            unharmed[places] *= 1 - by_row[0].astype(float)
        return unharmed


def _in_each_case(winds: Int64s, wind_of_case: Int64s) -> tuple[Int64s, Int64s]:
    """Every pair of an entry of `winds` and a case in that wind. The cases are sorted by wind."""
    counts = np.bincount(wind_of_case, minlength=winds.max() + 1)
    after, counts = np.cumsum(counts)[winds], counts[winds]
    entry = np.repeat(np.arange(winds.size), counts)
    return entry, np.arange(entry.size) + (after - np.cumsum(counts))[entry]


@kernel
def _already_dead(
    probability: float, unharmed: Float64s, occupants: Float64s, harm: Float64s
) -> tuple[float, float, float, float]:
    """By count, those who are not `unharmed`. They are added to `harm` with this probability."""
    a = b = c = d = 0.0
    for i in range(harm.size):
        dies = 1 - unharmed[i]
        harm[i] += probability * dies
        a, b = a + dies * occupants[0, i], b + dies * occupants[1, i]
        c, d = c + dies * occupants[2, i], d + dies * occupants[3, i]
    return a, b, c, d


@kernel
def _deaths_by_row(
    fire: _Lethality, weights: Float64s, unharmed: Float64s, occupants: Float64s, harm: Float64s
) -> Float64s:
    """By row and count, how many of the `unharmed` a fire kills. It is added to `harm` too.

    `weights` are the probabilities of its rows. One that has none is passed over.
    """
    (places, by_row), deaths = fire, np.zeros((weights.size, _COUNTS))
    size, room = places.size, -(-places.size // LANES) * LANES
    at_risk, mean = aligned(_COUNTS * room), aligned(room)
    last, sums = aligned(LANES), aligned(_COUNTS * LANES)
    at_risk[:] = mean[:] = last[:] = ZERO
    for k in range(size):
        place = np.uint64(places[k])
        for count in range(_COUNTS):
            at_risk[count * room + k] = occupants[count, place] * unharmed[place]
    for row in range(weights.size if size else 0):
        if not weights[row]:
            continue
        # A row's last few are copied, so that no lane is read from beyond it.
        for k in range(room - LANES, size):
            last[k - room + LANES] = by_row[row, k]
        weight, a = lanes_of(f32(weights[row])), lanes_of(ZERO)
        b = c = d = a
        for k in range(0, room, LANES):
            dies = lanes_at(by_row, row * size + k) if k + LANES < room else lanes_at(last, 0)
            put_lanes(mean, k, lanes_at(mean, k) + weight * dies)
            a, b = a + dies * lanes_at(at_risk, k), b + dies * lanes_at(at_risk, room + k)
            c = c + dies * lanes_at(at_risk, 2 * room + k)
            d = d + dies * lanes_at(at_risk, 3 * room + k)
        put_lanes(sums, 0, a)
        put_lanes(sums, LANES, b)
        put_lanes(sums, 2 * LANES, c)
        put_lanes(sums, 3 * LANES, d)
        for count in range(_COUNTS):
            total = 0.0
            for lane in range(LANES):
                total += sums[count * LANES + lane]
            deaths[row, count] = total
    for k in range(size):
        harm[np.uint64(places[k])] += unharmed[np.uint64(places[k])] * mean[k]
    return deaths


@kernel
def _add_roof_fires(
    chosen: Int64s,
    events: _Events,
    outcomes: Outcomes,
    own: _Lethality,
    roofs: _RoofHarm,
    unharmed: Float64s,
    occupants: Float64s,
    deaths: Float64s,
    harm: Float64s,
) -> None:
    """Add whom they kill of those `unharmed` by fireballs and by the primary event.

    `deaths` is (events, counts).
    """
    own_column, last_seen = np.full(harm.size, -1), np.full(harm.size, -1)
    left = np.empty(harm.size)
    for column, place in enumerate(own.places):
        own_column[place] = column
    for event in chosen:
        outcome, row = events.outcome[event], events.row[event]
        wind = outcomes.wind[outcome]
        for tank in outcomes.members[outcomes.first[outcome] : outcomes.first[outcome + 1]]:
            for entry in range(roofs.first[tank], roofs.first[tank + 1]):
                place = roofs.places[entry]
                if last_seen[place] != event:
                    already = own.by_row[row, own_column[place]] if own_column[place] >= 0 else 0.0
                    left[place], last_seen[place] = unharmed[place] * (1 - already), event
                dies = left[place] * roofs.by_wind[wind, entry]
                left[place] -= dies
                harm[place] += events.probability[event] * dies
                for count in range(_COUNTS):
                    deaths[event, count] += occupants[count, place] * dies

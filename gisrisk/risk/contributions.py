"""What each event adds to the risk at a set of points. Every result is summed from here."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gisrisk.hazards.hazard import Effects, Hazard, Measure, Receivers, cutoff_of
from gisrisk.physics.jit import Bools, Float32s, Float64s, Int64s, kernel, lazy, quick_kernel
from gisrisk.physics.simd import ZERO, greater
from gisrisk.risk.endpoints import DEATH, Endpoint
from gisrisk.risk.knock_on import (
    NO_HARM,
    NOWHERE,
    FollowingFires,
    KnockOn,
    PrimaryHarm,
    SecondaryHarm,
)
from gisrisk.risk.model import RiskModel
from gisrisk.risk.primary_events import PrimaryEvent

_NOTHING = np.empty(0)
_UNHARMED = PrimaryHarm(NOWHERE, NO_HARM[None], NO_HARM, NOWHERE)
_CELLS_BEYOND = 1.5
_MOST_EFFECTS_KEPT = 4_000_000  # in one row at one point
Key = TypeVar("Key", bound=Hashable)
# A row is x, y and radius.
Circles = NDArray[np.float64]
# The keys that a primary event's frequency is summed under, and how much of it goes to each.
Split = Callable[[PrimaryEvent], Iterable[tuple[Key, float]]]


@dataclass(eq=False)
class EffectAtPoints:
    """A hazard's effects at those of the `receivers` whose numbers are in `points`."""

    hazard: Hazard
    points: NDArray[np.int64]
    receivers: Receivers

    @lazy
    def at(self) -> Receivers:
        is_all = self.points.size == self.receivers.x.size
        return self.receivers if is_all else self.receivers.at(self.points)

    @lazy
    def effects(self) -> Effects:
        return self.hazard.effects(self.at)

    def probability(
        self, endpoint: Endpoint, primary: PrimaryEvent | None = None
    ) -> NDArray[np.float32]:
        """By row and point. A drifting cloud's one row is the mean over its weather."""
        if not (self.points.size and endpoint.counts(self.hazard, primary)):
            return np.zeros((self.hazard.row_probability.size, self.points.size), np.float32)
        if self.hazard.drifts:
            return self.hazard.share_of_weather(endpoint.all_levels(self.hazard), self.at)[None]
        return endpoint.probability(self.hazard, self.effects)


class ConditionalHarm(NamedTuple):
    """The probability of one endpoint, given one primary event.

    `by_row` is the event's own, at the points that it reaches. `direct` is that over all weather,
    and `knock_on` what secondary events add. Those two are at every point, or empty if at none.
    """

    by_row: Float32s
    direct: Float32s
    knock_on: Float32s


class Contribution(NamedTuple):
    """How often each `counted` endpoint is reached by point, and the deaths from escalation."""

    per_year: NDArray[np.float64]
    domino_per_year: NDArray[np.float64]


Observer = Callable[[PrimaryEvent, EffectAtPoints, ConditionalHarm], None]


class EffectZones:
    """Circles round the hazards of a risk model.

    Beyond those of `primary` and `secondary` a hazard is cut off. Beyond the smaller ones of
    `primary_harmful` and `secondary_harmful` it reaches none of `endpoints`.
    """

    def __init__(self, risk_model: RiskModel, endpoints: Sequence[Endpoint] = (DEATH,)) -> None:
        self.risk_model, self.endpoints = risk_model, tuple(endpoints)
        self.counted = [each for each in endpoints if each.by_frequency]
        primaries = [each.hazard for each in risk_model.primary_events]
        secondaries = risk_model.secondary_hazards.values()
        self._levels: dict[Hashable, tuple[dict[Measure, float], dict[Measure, float]]] = {}
        self.primary_harmful, self.secondary_harmful, self.primary, self.secondary = (
            np.array([*map(circle_of, hazards)], float).reshape(-1, 3)
            for circle_of in (self._harmful_circle, self._whole_circle)
            for hazards in (primaries, secondaries)
        )
        self._reaches: dict[Measure, tuple[NDArray[np.float64], list[Hazard], Circles]] = {}
        sources = dict.fromkeys(primary.source for primary in risk_model.primary_events)
        self.source_number = {source: number for number, source in enumerate(sources)}
        self.secondary_tanks = np.array(list(risk_model.secondary_hazards), np.int64)
        # The primary events that may lead to each secondary one: where its list starts, and all.
        led_to = [
            np.concatenate([*(each.tanks for each in cascades), spills.fires], dtype=np.int32)
            for cascades, spills in zip(risk_model.cascades, risk_model.spills, strict=True)
        ]
        columns = np.concatenate([NOWHERE, *led_to], dtype=np.int32)
        first = np.cumsum([0, *map(len, led_to)], dtype=np.int32)
        shape = len(led_to), max(risk_model.secondary_hazards, default=0) + 1
        links = csr_array((np.ones(columns.size, bool), columns, first), shape).tocsc()
        self.led_from = links.indptr, links.indices

    def reaches_m(self, measure: Measure) -> tuple[NDArray[np.float64], list[Hazard], Circles]:
        """Rising levels of a measure, the hazards that give it, and a row for each of those: its
        place, and then its reach to each level."""
        if measure not in self._reaches:
            model = self.risk_model
            hazards = [each for each in model.hazards if measure in each.measures]
            levels = cutoff_of(measure, model.conditions) * np.array(measure.bounds)
            rows = [np.array([h.x, h.y, *h.reaches_m(measure, levels)]) for h in hazards]
            self._reaches[measure] = (
                levels,
                hazards,
                np.asfortranarray(np.reshape(rows, (-1, levels.size + 2))),
            )
        return self._reaches[measure]

    def _levels_of(self, hazard: Hazard) -> tuple[dict[Measure, float], dict[Measure, float]]:
        """The least levels that reach any of `endpoints`, and any of those with no frequency."""
        if (key := hazard.harm_key) not in self._levels:
            counting = [each for each in self.endpoints if each.counts(hazard)]
            self._levels[key] = (
                _least(each.levels(hazard) for each in counting),
                _least(each.levels(hazard) for each in counting if not each.by_frequency),
            )
        return self._levels[key]

    def _whole_circle(self, hazard: Hazard) -> tuple[float, float, float]:
        levels = _least([hazard.cutoffs, self._levels_of(hazard)[0]])
        return hazard.x, hazard.y, hazard.reach_of(levels)

    def _harmful_circle(self, hazard: Hazard) -> tuple[float, float, float]:
        levels, traced = self._levels_of(hazard)
        x, y, radius_m = hazard.circle_of(_least([hazard.harmless_below, levels]))
        cell_m = self.risk_model.study.settings.grid.cell_m
        return x, y, max(radius_m, traced_reach_m(hazard, traced, cell_m) if traced else 0)


def traced_reach_m(hazard: Hazard, levels: dict[Measure, float], cell_m: float) -> float:
    """The edge of a zone of no frequency is found between cells, so the first beyond is needed."""
    return hazard.circle_of(levels)[2] + _CELLS_BEYOND * cell_m


def _least(all_levels: Iterable[dict[Measure, float]]) -> dict[Measure, float]:
    least: dict[Measure, float] = {}
    for levels in all_levels:
        for measure, level in levels.items():
            least[measure] = min(level, least.get(measure, level))
    return least


class Points:
    """Places, at the study's receiver height above the ground unless each has its own.

    Keep them few, or close together: one tile's worth. `is_map` is as for `Receivers`.
    """

    def __init__(
        self,
        effect_zones: EffectZones,
        x: NDArray,
        y: NDArray,
        height_m: NDArray | None = None,
        is_map: bool = False,
    ) -> None:
        self.effect_zones, self.risk_model = effect_zones, effect_zones.risk_model
        conditions, self.size = self.risk_model.conditions, x.size
        up_m = float(conditions.model.receiver_height_m) if height_m is None else height_m
        self._fills_box = is_map
        is_map &= self.risk_model.is_large
        self.receivers = Receivers(x, y, up_m, conditions.ground_m(x, y), is_map, {})
        self._box, self._all = (x.min(), y.min(), x.max(), y.max()), np.arange(x.size)

    def gaps_m(self, circles: Circles) -> NDArray[np.float64]:
        """The distance from each centre to the box round the points."""
        (west, south, east, north), (x, y) = self._box, circles.T[:2]
        return np.sqrt((x - x.clip(west, east)) ** 2 + (y - y.clip(south, north)) ** 2)

    def touched_by(self, circles: Circles) -> NDArray[np.int64]:
        """Those that may hold any of the points. A tile fills its box, but receptors do not."""
        near = np.flatnonzero(self.gaps_m(circles) <= circles[:, 2])
        if self._fills_box:
            return near
        return near[_hold_any(circles[near], self.receivers.x, self.receivers.y)]

    def effect_of(self, hazard: Hazard, circle: NDArray[np.float64]) -> EffectAtPoints:
        return EffectAtPoints(hazard, self.receivers.within(*circle.tolist()), self.receivers)

    def secondaries(self) -> Iterator[tuple[int, EffectAtPoints]]:
        """Each secondary event that can do harm here, with its number."""
        circles = self.effect_zones.secondary_harmful
        for row in self.touched_by(circles):
            tank = int(self.effect_zones.secondary_tanks[row])
            yield tank, self.effect_of(self.risk_model.secondary_hazards[tank], circles[row])

    def hazards_near(self) -> list[Hazard]:
        """Those that are not cut off before they come here."""
        zones, model = self.effect_zones, self.risk_model
        near = [model.primary_events[number].hazard for number in self.touched_by(zones.primary)]
        tanks = zones.secondary_tanks[self.touched_by(zones.secondary)].tolist()
        return list(dict.fromkeys([*near, *(model.secondary_hazards[tank] for tank in tanks)]))

    def harmful_primaries(
        self, secondaries: Sequence[int], circles: Circles | None = None
    ) -> list[int]:
        """The numbers of the primary events that do harm here, or lead to these secondaries."""
        zones = self.effect_zones
        touching = self.touched_by(zones.primary_harmful if circles is None else circles)
        is_harmful, (first, primaries) = np.zeros(len(zones.primary), bool), zones.led_from
        is_harmful[touching] = True
        for number in secondaries:
            is_harmful[primaries[first[number] : first[number + 1]]] = True
        return np.flatnonzero(is_harmful).tolist()

    def contributions(
        self,
        split: Split[Key],
        observe: Observer | None = None,
        observe_secondary: Callable[[EffectAtPoints], None] | None = None,
    ) -> Iterator[tuple[Key, Contribution]]:
        """Frequency times probability, summed under each key of `split`, a source at a time.

        A key comes again for each source that it has a part in. `observe` is shown each event
        whose own hazard reaches a point, and `observe_secondary` each that they lead to.
        """
        shape = len(self.effect_zones.counted), self.size
        conditional = self._conditional_harms(observe_secondary)
        for _, events in groupby(conditional, lambda each: each[0].source):
            sums: dict[Key, Contribution] = {}
            for primary, effect, harms in events:
                if observe and effect.points.size:
                    observe(primary, effect, harms[0])
                for key, per_year in split(primary):
                    if key not in sums:
                        sums[key] = Contribution(np.zeros(shape), np.zeros(self.size))
                    totals, domino = sums[key]
                    for row, harm in enumerate(harms):
                        _add_harm(totals[row], _NOTHING if row else domino, *harm[1:], per_year)
            yield from sums.items()

    def _knock_ons(
        self, observe: Callable[[EffectAtPoints], None] | None
    ) -> tuple[list[KnockOn], list[int], dict[Hazard, EffectAtPoints]]:
        """One for each endpoint; the secondary events here; and a few effects, kept for fires
        that are primary too."""
        endpoints, numbers, known, kept = self.effect_zones.counted, [], {}, 0
        tanks = len(self.risk_model.loads.targets.ids)
        harms: list[list[SecondaryHarm]] = [[] for _ in endpoints]
        for number, effect in self.secondaries():
            hazard, points = effect.hazard, effect.points
            for endpoint, found in zip(endpoints, harms, strict=True):
                by_row = effect.probability(endpoint)
                found.append(SecondaryHarm.of(number, hazard, points, by_row, number < tanks))
            if observe:
                observe(effect)
            numbers.append(number)
            if (kept := kept + points.size * hazard.row_probability.size) <= _MOST_EFFECTS_KEPT:
                known[hazard] = effect
        return [KnockOn(self.risk_model, self.size, each) for each in harms], numbers, known

    def _conditional_harms(
        self, observe_secondary: Callable[[EffectAtPoints], None] | None
    ) -> Iterator[tuple[PrimaryEvent, EffectAtPoints, list[ConditionalHarm]]]:
        """Each primary event in the model's order, with its harm for each endpoint."""
        risk_model, zones, endpoints = self.risk_model, self.effect_zones, self.effect_zones.counted
        knock_ons, secondaries, known = self._knock_ons(observe_secondary)
        harmful = self.harmful_primaries(secondaries)
        near = set(self.touched_by(zones.primary_harmful).tolist())
        following = FollowingFires([risk_model.primary_events[index] for index in harmful])
        for index in harmful:
            primary, cascades = risk_model.primary_events[index], risk_model.cascades[index]
            hazard, harms = primary.hazard, []
            effect = known.get(hazard) or (
                self._own_effect(hazard, zones.primary_harmful[index])
                if index in near
                else EffectAtPoints(hazard, NOWHERE, self.receivers)
            )
            for endpoint, knock_on in zip(endpoints, knock_ons, strict=True):
                own = self._own_harm(effect, endpoint, primary) if effect.points.size else _UNHARMED
                added = knock_on.added(cascades, risk_model.spills[index], own)
                harms.append(ConditionalHarm(own.by_row, own.direct, added))
            if (already := following.harm_after(primary)) is not None:
                for row, (_, direct, added) in enumerate(harms):
                    _leave_beyond(already[row], direct, added)
            for share, total in following.totals_of(primary, (len(harms), self.size)):
                for row, (_, direct, added) in enumerate(harms):
                    _add_harm(total[row], _NOTHING, direct, added, share)
            yield primary, effect, harms

    def _own_effect(self, hazard: Hazard, circle: NDArray[np.float64]) -> EffectAtPoints:
        """A drifting cloud that is as wide as the points is quicker to compute at all of them."""
        west, south, east, north = self._box
        if hazard.drifts and 2 * circle[2] > max(east - west, north - south):
            return EffectAtPoints(hazard, self._all, self.receivers)
        return self.effect_of(hazard, circle)

    def _own_harm(
        self, effect: EffectAtPoints, endpoint: Endpoint, primary: PrimaryEvent
    ) -> PrimaryHarm:
        hazard, by_row = effect.hazard, effect.probability(endpoint, primary)
        if by_row.shape == (1, self.size):
            return PrimaryHarm(effect.points, by_row, by_row[0].copy(), hazard.row_of_weather)
        direct, room = np.zeros(self.size, np.float32), np.zeros(effect.points.size)
        _put_mean(by_row, hazard.row_probability, effect.points, room, direct)
        return PrimaryHarm(effect.points, by_row, direct, hazard.row_of_weather)


@quick_kernel
def _hold_any(circles: Circles, x: Float64s, y: Float64s) -> Bools:
    holds = np.empty(len(circles), np.bool_)
    for k in range(holds.size):
        x0, y0, reach_m, count = circles[k, 0], circles[k, 1], circles[k, 2], 0
        for i in range(x.size):
            east, north = x[i] - x0, y[i] - y0
            count += east * east + north * north <= reach_m * reach_m
        holds[k] = count > 0
    return holds


@quick_kernel
def _leave_beyond(already: Float64s, direct: Float32s, knock_on: Float32s) -> None:
    """Cut a cloud's harm to those whom the fire after it leaves unharmed."""
    for harm in (direct, knock_on):
        for i in range(harm.size):
            harm[i] *= greater(np.float32(1 - already[i]), ZERO)


@quick_kernel
def _add_harm(
    total: Float64s, apart: Float64s, direct: Float32s, knock_on: Float32s, weight: float
) -> None:
    """Add both parts to `total`, and the knock-on to `apart` too unless that is empty."""
    for harm in (direct, knock_on):
        for i in range(harm.size):
            total[i] += weight * harm[i]
    for i in range(knock_on.size if apart.size else 0):
        apart[i] += weight * knock_on[i]


@kernel
def _put_mean(
    rows: Float32s, weights: Float64s, points: Int64s, zeros: Float64s, mean: Float32s
) -> None:
    """Set `mean` at the `points`, which the (rows, points) are of. `zeros` is room to sum in."""
    for row in range(rows.shape[0]):
        values, weight = rows[row], weights[row]
        for i in range(values.size):
            zeros[i] += weight * values[i]
    for i in range(points.size):
        mean[np.uint64(points[i])] = zeros[i]

"""The values that are mapped, at a set of points."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.explosion import blast_damage
from gisrisk.hazards.hazard import FLUX, IN_FLAME, OVERPRESSURE, Effects, Hazard, Measure
from gisrisk.physics.jit import quick_kernel
from gisrisk.physics.probits import lethality
from gisrisk.risk.contributions import EffectAtPoints, EffectZones, Points
from gisrisk.risk.domino.fragility import fails_in_heats, reference_fragility
from gisrisk.risk.endpoints import DEATH, Endpoint, is_of_transfer
from gisrisk.risk.primary_events import PrimaryEvent

LEADING_SOURCES = 3
_BATCH = 64
_SURE = 1 - 1e-6

Fields = dict[Hashable, NDArray]


def frequency_of(endpoint: Endpoint) -> Hashable:
    """The name of the field that says how often an endpoint is reached, escalation included."""
    return "individual_risk" if endpoint == DEATH else ("frequency", endpoint)


def severity_of(endpoint: Endpoint) -> Hashable:
    """The name of the field that is 1 or more where any one hazard reaches an endpoint."""
    return "severity", endpoint


def individual_risk_at(
    effect_zones: EffectZones, x: NDArray, y: NDArray, is_map: bool = False
) -> Fields:
    """That one field of `risk_at`, which is quicker by itself."""
    points = Points(effect_zones, x, y, None, is_map)
    parts = points.contributions(lambda primary: [(0, primary.per_year)])
    return {"individual_risk": sum((part.per_year[0] for _, part in parts), np.zeros(x.size))}


def risk_at(
    effect_zones: EffectZones, x: NDArray, y: NDArray, height_m: NDArray | None = None
) -> Fields:
    """The fields of `effect_zones.endpoints`, the first of which must be death, and a few more.

    `domino_risk` is the part of the individual risk that secondary events add, and `lethality`
    the highest from any one hazard. `leading_risk` and `leading_source` have a row for each of
    the largest contributors, by their `effect_zones.source_number`.
    """
    return _endpoint_fields(Points(effect_zones, x, y, height_m))[0]


def risk_and_flux_at(
    effect_zones: EffectZones, x: NDArray, y: NDArray, height_m: NDArray | None = None
) -> Fields:
    fields, worst = _endpoint_fields(Points(effect_zones, x, y, height_m))
    return fields | {FLUX.name: worst.highest(FLUX)}


def fields_at(
    effect_zones: EffectZones,
    x: NDArray,
    y: NDArray,
    height_m: NDArray | None = None,
    is_map: bool = False,
) -> Fields:
    """The fields of `risk_at`, the highest of each measure, and the `escalation` raster's."""
    fields, worst = _endpoint_fields(Points(effect_zones, x, y, height_m, is_map))
    fields |= {measure.name: worst.highest(measure) for measure in effect_zones.risk_model.measures}
    return fields | {"escalation": worst.reference_tank_fails()}


def _endpoint_fields(points: Points) -> tuple[Fields, WorstCase]:
    endpoints, size, worst = points.effect_zones.counted, points.size, WorstCase(points)
    per_year, domino = np.zeros((len(endpoints), size)), np.zeros(size)
    leading_risk = np.zeros((LEADING_SOURCES, size))
    leading_source = np.zeros((LEADING_SOURCES, size), np.int32)
    for source, part in points.contributions(
        lambda primary: [(points.effect_zones.source_number[primary.source], primary.per_year)],
        lambda primary, effect, death: worst.add(effect, primary, death.by_row),
        worst.add,
    ):
        per_year += part.per_year
        domino += part.domino_per_year
        _rank(leading_risk, leading_source, part.per_year[0], source)
    worst.settle()
    fields: Fields = {
        **dict(zip(map(frequency_of, endpoints), per_year, strict=True)),
        **{severity_of(endpoint): severity for endpoint, severity in worst.severity.items()},
        "domino_risk": domino,
        "lethality": worst.lethality,
        "leading_risk": leading_risk,
        "leading_source": leading_source,
    }
    return fields, worst


class _Alike(NamedTuple):
    """Hazards with one `harm_key`, the endpoints that count them, and their `highest` effects."""

    first: Hazard
    endpoints: list[Endpoint]
    members: set[Hazard]
    highest: Effects


class WorstCase:
    """The worst that any one hazard does at each point, in any weather.

    Hazards are added as far as they do harm. The rest is computed only where it can matter.
    """

    def __init__(self, points: Points) -> None:
        self._points, self._settings = points, points.risk_model.study.settings.escalation
        self._added: set[Hazard] = set()
        self._groups: dict[Hashable, _Alike] = {}
        self.lethality, self._sustained_kw_m2 = np.zeros((2, points.size), np.float32)
        self._highest = {each: np.zeros_like(self.lethality) for each in points.risk_model.measures}
        endpoints = [each for each in points.effect_zones.endpoints if not each.by_frequency]
        self.severity = {endpoint: np.zeros_like(self.lethality) for endpoint in endpoints}
        self._of_tanks_only = any(each.tanks_only for each in endpoints)

    def add(
        self,
        effect: EffectAtPoints,
        primary: PrimaryEvent | None = None,
        deaths: NDArray[np.float32] | None = None,
    ) -> None:
        """A drifting cloud needs `deaths`, its lethality over all weather. Call `settle` last."""
        hazard = effect.hazard
        if not effect.points.size:
            return
        # A tank and a pipeline may feed the same hazard, and an endpoint cover only one of them.
        key = hazard.harm_key, self._of_tanks_only and is_of_transfer(primary)
        if key not in self._groups:
            counted = [each for each in self.severity if each.counts(hazard, primary)]
            self._groups[key] = _Alike(hazard, counted, set(), {})
        _, endpoints, members, highest = self._groups[key]
        if hazard.drifts and deaths is not None:
            _raise_to(self.lethality, effect.points, np.ceil(deaths))
        if hazard in members or (hazard.drifts and not endpoints):
            return
        members.add(hazard)
        for measure, rows in effect.effects.items():
            if measure not in highest:
                highest[measure] = np.zeros((1, self._points.size), rows.dtype)
            _raise_to(highest[measure][0], effect.points, rows)

    def settle(self) -> None:
        """Turn the highest effects of each group of hazards into its harm."""
        for hazard, endpoints, members, highest in self._groups.values():
            found = [(self.severity[each], each.severity(hazard, highest)) for each in endpoints]
            if not hazard.drifts:
                self._added |= members
                found.append((self.lethality, hazard.lethality(highest)))
                found += [(self._highest[m], highest[m]) for m in self._highest if m in highest]
                if (sustained_kw_m2 := hazard.sustained_kw_m2(highest)) is not None:
                    found.append((self._sustained_kw_m2, sustained_kw_m2))
            for peak, (values,) in found:
                np.maximum(peak, values, out=peak)

    def highest(self, measure: Measure) -> NDArray[np.float32]:
        """The highest of a measure. Below the cut-off only near hazards count, so it is zero."""
        highest, at = self._highest[measure], self._points.receivers
        levels, hazards, circles = self._points.effect_zones.reaches_m(measure)
        # How many of the levels each hazard may give here, and the highest that each point has.
        gaps_m = self._points.gaps_m(circles)
        near = np.flatnonzero(gaps_m <= circles[:, 2])
        circles = np.ascontiguousarray(circles[near])
        may_give = (circles[:, 2:] >= gaps_m[near, None]).sum(axis=1)
        has = np.searchsorted(levels[1:], highest, "right")
        least, room = has.min(), np.empty(has.size, np.int64)
        for row in np.argsort(-may_give, kind="stable").tolist():
            if may_give[row] <= least:
                break
            hazard = hazards[near[row]]
            # One that has been added is counted wherever it does harm.
            below = hazard.harmless_below.get(measure, np.inf) if hazard in self._added else np.inf
            if least and levels[least] >= below:
                continue
            count = _could_raise(at.x, at.y, circles[row], highest, float(below), has, room)
            if count:
                chosen = room[:count]
                found = hazard.effects(at.at(chosen))[measure]
                _raise_to(highest, chosen, found)
                least = _step_up(has, chosen, highest, levels)
        return np.where(highest >= levels[0], highest, 0)

    def reference_tank_fails(self) -> NDArray[np.float64]:
        """The probability that it fails by the highest flux up its height, or by blast."""
        settings, model = self._settings, self._points.risk_model
        fails = np.zeros(self._points.size)
        if OVERPRESSURE in self._highest and model.conditions.hazards.vapour_cloud:
            fails += blast_damage(self._highest[OVERPRESSURE], False, settings)
        if not (rest := np.flatnonzero(fails < _SURE)).size:
            return fails
        at, damaged = self._points.receivers.at(rest), fails[rest]
        most_kw_m2 = np.float32(settings.tank_engulfing_kw_m2 or np.inf)
        on_shell = np.minimum(self._sustained_kw_m2[rest], most_kw_m2)
        for hazard in self._points.hazards_near():
            if vector := hazard.on_reference_tank(at, settings, on_shell):
                near = vector.targets
                on_shell[near] = np.maximum(on_shell[near], vector.flux_kw_m2[0])
                damaged[near] = np.maximum(damaged[near], vector.direct_failure_probability[0])
        tank = reference_fragility(settings), np.zeros(1, np.int64)
        heated = fails_in_heats(*tank, on_shell[:, None].astype(float), False)[:, 0]
        fails[rest] = np.maximum(heated, damaged)
        return fails


def summed_flux_fields(
    effect_zones: EffectZones, x: NDArray, y: NDArray, is_map: bool = False
) -> Fields:
    """`individual_risk`, with the fluxes of all that burns at once summed first, as Zhao does."""
    points, risk_model = Points(effect_zones, x, y, None, is_map), effect_zones.risk_model
    tanks, circles = effect_zones.secondary_tanks.tolist(), effect_zones.secondary
    secondary = {
        tanks[row]: points.effect_of(risk_model.secondary_hazards[tanks[row]], circles[row])
        for row in points.touched_by(circles)
    }
    risk = np.zeros(x.size)
    for number in points.harmful_primaries(list(secondary), effect_zones.primary):
        primary = risk_model.primary_events[number]
        own = points.effect_of(primary.hazard, effect_zones.primary[number])
        outcomes, alike = risk_model.domino.outcomes(primary), defaultdict[tuple, float](float)
        for probability, case, ends in zip(*outcomes[:2], pairwise(outcomes.first), strict=True):
            failed = set(outcomes.members[slice(*ends)].tolist())
            alike[case, *sorted(secondary.keys() & failed)] += probability
        for (case, *burning), probability in alike.items():
            together = [own, *(secondary[tank] for tank in burning)]
            risk += primary.per_year * probability * _lethality_together(together, case, x.size)
    return {"individual_risk": risk}


def _lethality_together(together: list[EffectAtPoints], case: int, size: int) -> NDArray:
    flux_kw_m2, engulfed, unharmed = np.zeros(size, np.float32), np.zeros(size, bool), np.ones(size)
    for hazard, reached, effects in ((each.hazard, each.points, each.effects) for each in together):
        row = hazard.row_of_weather[case]
        if (sustained_kw_m2 := hazard.sustained_kw_m2(effects)) is None:
            unharmed[reached] *= 1 - hazard.lethality(effects)[row]
        else:
            flux_kw_m2[reached] += sustained_kw_m2[row]
            engulfed[reached] |= effects[IN_FLAME][row]
    conditions = together[0].hazard.conditions
    by_flux = lethality(conditions.probit, flux_kw_m2, engulfed, conditions.model.exposure_s)
    return 1 - unharmed + unharmed * by_flux


@quick_kernel
def _could_raise(
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    circles: NDArray[np.float64],
    highest: NDArray[np.float32],
    below: float,
    has: NDArray[np.int64],
    chosen: NDArray[np.int64],
) -> int:
    """List the points within a hazard's reach to the level that each `has`, whose `highest` is
    `below` this, and give their number."""
    count, x0, y0 = np.uint64(0), circles[0], circles[1]
    for i in range(x.size):
        distance_m2 = (x[i] - x0) * (x[i] - x0) + (y[i] - y0) * (y[i] - y0)
        reach_m, chosen[count] = circles[np.uint64(has[i] + 2)], i
        count += np.uint64((highest[i] < below) & (distance_m2 <= reach_m * reach_m))
    return int(count)


@quick_kernel
def _step_up(
    has: NDArray[np.int64],
    chosen: NDArray[np.int64],
    highest: NDArray[np.float32],
    levels: NDArray[np.float64],
) -> int:
    """Move these points up to the last of the levels that they reach, and give the least of all."""
    for k in range(chosen.size):
        i = chosen[k]
        while has[i] + 1 < levels.size and highest[i] >= levels[has[i] + 1]:
            has[i] += 1
    least = levels.size
    for i in range(has.size):
        least = has[i] if has[i] < least else least
    return least


@quick_kernel
def _raise_to(peak: NDArray, index: NDArray[np.int64], values: NDArray) -> None:
    """`values` is (rows, points), for the points of a rising `index`."""
    is_all = index.size == peak.size
    most = peak if is_all else np.empty(index.size, peak.dtype)
    for i in range(0 if is_all else index.size):
        most[i] = peak[np.uint64(index[i])]
    for row in range(len(values)):
        own = values[row]
        for i in range(most.size):
            most[i] = own[i] if own[i] > most[i] else most[i]
    for i in range(0 if is_all else index.size):
        peak[np.uint64(index[i])] = most[i]


@quick_kernel
def _rank(
    leading_risk: NDArray[np.float64],
    leading_source: NDArray[np.int32],
    risk: NDArray[np.float64],
    source: int,
) -> None:
    last = leading_risk.shape[0] - 1
    for begin in range(0, risk.size, _BATCH):
        own, least, leads = risk[begin : begin + _BATCH], leading_risk[last][begin:], False
        for i in range(own.size):
            leads |= own[i] > least[i]
        for point in range(begin, begin + own.size * leads):
            if risk[point] <= leading_risk[last, point]:
                continue
            place = last
            while place and risk[point] > leading_risk[place - 1, point]:
                leading_risk[place, point] = leading_risk[place - 1, point]
                leading_source[place, point] = leading_source[place - 1, point]
                place -= 1
            leading_risk[place, point], leading_source[place, point] = risk[point], source

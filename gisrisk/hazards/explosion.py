"""A vapour cloud explosion: a flash fire, and the blast from as much of it as is congested."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.cloud import STILL_AIR_DEPTH_M, CloudFire, FlashFire, StillAirFire
from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.drift import CloudOrigin, Drift
from gisrisk.hazards.hazard import IN_CLOUD, OVERPRESSURE, Effects, Measure, Receivers, unit_vectors
from gisrisk.hazards.targets import Targets
from gisrisk.physics import blast
from gisrisk.physics.jit import Float32s, Float64s, Int64s, kernel, lazy, quick_kernel
from gisrisk.physics.simd import ONE, ZERO, f32, greater, lesser, log
from gisrisk.site.assets import Congestion
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.settings import Escalation

# Under this, Cozzani and Salzano's probits damage fewer than one tank in a thousand.
_LEAST_DAMAGING_KPA = 5.0
_SURE_DAMAGE_KPA = 2000.0
_SCALED_RANGE, _LOG_STEP, _STEPS_BELOW = (1e-3, 1e3), 1e-3, 1000
_CELLS_A_REGION = 60
_LARGE_CLOUD_M = 100.0
# Charges are moved to a grid this fine, so that few are distinct.
_CHARGE_GRID_M = 5.0


def blast_lethality(overpressure_kpa: NDArray, indoors: bool) -> NDArray[np.float32]:
    """The probability of death by the Purple Book's rule (second-hand).

    All die from 30 kPa. From 10 kPa, 2.5 % of those indoors do, and none outdoors.
    """
    some = blast.INDOOR_LETHALITY * indoors * (overpressure_kpa >= blast.INDOOR_HARM_KPA)
    return np.where(overpressure_kpa >= blast.LETHAL_KPA, 1, some).astype(np.float32)


def blast_damage(
    overpressure_kpa: NDArray, pressurised: NDArray | bool, settings: Escalation
) -> NDArray:
    """The probability that a cloud's blast fails a tank."""
    if settings.blast_threshold_kpa:
        return 1.0 * (overpressure_kpa >= settings.blast_threshold_kpa)
    kpa = np.clip(overpressure_kpa, _LEAST_DAMAGING_KPA / 2, _SURE_DAMAGE_KPA, dtype=np.float32)
    step = (np.log(kpa / _LEAST_DAMAGING_KPA) / _LOG_STEP + _STEPS_BELOW).astype(np.int32)
    curves = _damage_curves()
    return curves.take(step + pressurised * curves.shape[1])


@cache
def _damage_curves() -> NDArray[np.float64]:
    """For tanks, and then for pressure vessels. Each step has the damage at its upper end."""
    steps = np.arange(1 - _STEPS_BELOW, math.log(_SURE_DAMAGE_KPA) / _LOG_STEP)
    kpa = _LEAST_DAMAGING_KPA * np.exp(_LOG_STEP * steps) * (steps > 0)
    kinds = "atmospheric", "pressurised"
    return np.array([blast.equipment_damage_probability(kpa, each) * (kpa > 0) for each in kinds])


class CloudBlast(CloudFire):
    """What the explosions share. People die by the flame or by `blast_lethality`."""

    kind, title = "explosion", "explosion"
    measures = IN_CLOUD, OVERPRESSURE

    @abstractmethod
    def on_shells_kpa(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        """By row of `cases` and tank, the overpressure at the nearest point of its shell."""

    def lethality(self, effects: Effects, indoors: bool = False) -> NDArray[np.float32]:
        return np.maximum(
            super().lethality(effects), blast_lethality(effects[OVERPRESSURE], indoors)
        )

    @property
    def harmless_below(self) -> dict[Measure, float]:
        return {IN_CLOUD: 1.0, OVERPRESSURE: blast.INDOOR_HARM_KPA}

    @property
    def lethal_levels(self) -> dict[Measure, float]:
        return {IN_CLOUD: 1.0, OVERPRESSURE: blast.LETHAL_KPA}

    @property
    def escalation_reach_m(self) -> float:
        least_kpa = self.conditions.escalation.blast_threshold_kpa or _LEAST_DAMAGING_KPA
        return self.reach_of({IN_CLOUD: 1.0, OVERPRESSURE: least_kpa})

    def damage_by_case(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        by_blast = blast_damage(
            self.on_shells_kpa(targets, near), targets.pressurised[near], targets.settings
        )
        return by_blast + (1 - by_blast) * super().damage_by_case(targets, near)

    @property
    def references(self) -> set[str]:
        return {"explosion", *super().references}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield Diagnostic(
            "assumption",
            f"a blast kills all from {blast.LETHAL_KPA:g} kPa, and from "
            f"{blast.INDOOR_HARM_KPA:g} kPa {blast.INDOOR_LETHALITY:.1%} of those indoors, which "
            "only societal risk counts. It fails tanks by Cozzani and Salzano's probits "
            "(unconfirmed), or from blast_threshold_kpa if that is stated",
        )
        yield from super().assumptions(place)


class Explosion(CloudBlast, FlashFire):
    """A drifted cloud of which a stated share explodes, at the centre of its flammable mass."""

    def effects(self, at: Receivers) -> Effects:
        polar, comes = self.origin.polar(at), self._given.comes
        settings = self.conditions.hazards
        scaled = self.drift.least_scaled(*polar, comes) / settings.blast_mass_share ** (1 / 3)
        kpa = _of_scaled_kpa(scaled, settings.blast_strength)
        return {IN_CLOUD: self.drift.deepest(*polar, comes)[None], OVERPRESSURE: kpa[None]}

    def reaches_m(self, measure: Measure, levels: NDArray[np.float64]) -> Iterable[float]:
        settings, comes = self.conditions.hazards, self._given.comes
        scaled = self.conditions.shared(_scaled_reaches, tuple(levels.tolist()))
        radii_m = scaled[:, None] * np.cbrt(settings.blast_mass_share * self.drift.energy_j[comes])
        farthest_m = (radii_m + np.abs(self.drift.cloud.centre_m[comes])).max(axis=1)
        return (farthest_m + self.origin.extent_m) * (scaled > 0)

    def reach_m(self, measure: Measure, level: float) -> float:
        if measure is IN_CLOUD:
            return super().reach_m(measure, level)
        farthest_m = self.conditions.shared(_blast_reaches_m, self.drift, level)[1]
        return self.origin.extent_m + float(farthest_m[self._given.comes].max())

    def blast_radius_m(self, levels: dict[Measure, float]) -> NDArray[np.float64]:
        if OVERPRESSURE not in levels:
            return super().blast_radius_m(levels)
        return self.conditions.shared(_blast_reaches_m, self.drift, levels[OVERPRESSURE])[0]

    def lethality_by_case(self, effects: Effects, at: Receivers) -> NDArray[np.float32]:
        dies = self.reached_by_case(self.lethal_levels, at)
        harmed = self.reached_by_case(self.harmless_below, at)
        return np.stack([dies + blast.INDOOR_LETHALITY * (harmed - dies), dies], axis=1)

    def on_shells_kpa(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        """The plant is congested, so the charge may be anywhere from the source to the centre."""
        weather, settings = self.weather, self.conditions.hazards
        scale = np.cbrt(settings.blast_mass_share * self.drift.energy_j + 1e-30)
        by_class = np.array([self.drift.centre_m, scale], np.float32)
        drifted_m, scale = by_class[:, weather.class_of_case, None]
        distance_m, bearing_deg = self.origin.polar(Receivers.on_ground(targets.centres[near]))
        along_m, across_m = weather.axes @ (distance_m * unit_vectors(bearing_deg).T)
        beyond_m = along_m - np.minimum(np.maximum(along_m, 0), drifted_m)
        gap_m = np.sqrt(beyond_m**2 + across_m**2) - targets.radius_m[near].astype(np.float32)
        return _of_scaled_kpa((np.maximum(gap_m, 0) + 1e-3) / scale, settings.blast_strength)

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield Diagnostic("assumption", self._charge_text)
        yield from super().assumptions(place)

    @property
    def _charge_text(self) -> str:
        settings = self.conditions.hazards
        return (
            f"{settings.explosion_share:.0%} of drifted clouds explode. With no congestion layer, "
            f"{settings.blast_mass_share:.1%} of the flammable mass does, at its centre, by "
            f"multi-energy curve {settings.blast_strength}; for tanks, anywhere from there back "
            "to the source"
        )


def _of_scaled_kpa(scaled: NDArray, strength: int) -> NDArray[np.float32]:
    """`blast.overpressure_kpa` of a distance over the cube root of the energy, within 0.3 %."""
    kpa = np.array(scaled, f32, order="C")
    _read_curve(_blast_curve_kpa(strength), kpa.ravel())
    return kpa


@quick_kernel
def _read_curve(curve_kpa: Float32s, scaled: Float32s) -> None:
    least, most = f32(_SCALED_RANGE[0]), f32(_SCALED_RANGE[1])
    for i in range(scaled.size):
        ratio = lesser(greater(scaled[i], least), most) * (ONE / least)
        scaled[i] = greater(log(ratio), ZERO) * f32(1 / _LOG_STEP)
    for i in range(scaled.size):
        scaled[i] = curve_kpa[np.uint32(np.int32(scaled[i]))]


@cache
def _blast_curve_kpa(strength: int) -> NDArray[np.float32]:
    scaled = np.exp(
        np.arange(math.log(_SCALED_RANGE[0]), math.log(2 * _SCALED_RANGE[1]), _LOG_STEP)
    )
    return blast.overpressure_kpa(scaled, 1.0, strength).astype(np.float32)


@cache
def _scaled_by_strength(kpa: float) -> NDArray[np.float64]:
    return np.array([0, *blast.reach_m(kpa, 1.0, np.arange(1, 11))])


def _scaled_reaches(conditions: Conditions, levels_kpa: tuple[float, ...]) -> NDArray:
    return blast.reach_m(levels_kpa, 1.0, conditions.hazards.blast_strength)


def _blast_reaches_m(conditions: Conditions, drift: Drift, kpa: float) -> tuple[NDArray, NDArray]:
    """By class, the reach of the default charge from the cloud's centre, and from its source."""
    settings = conditions.hazards
    energy_j = settings.blast_mass_share * drift.energy_j
    radius_m = np.asarray(blast.reach_m(kpa, energy_j, settings.blast_strength), float)
    return radius_m, radius_m + np.abs(drift.cloud.centre_m)


class _Charges(NamedTuple):
    """The distinct charges of a cloud, and `pairs` of a charge and a case that it goes off in."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    energy_j: NDArray[np.float64]
    strength: NDArray[np.int64]
    pairs: NDArray[np.int64]  # (2, pairs)


class CongestedExplosion(Explosion):
    """A drifted cloud that explodes where it fills congested `regions`, each with its own blast."""

    def __init__(
        self,
        conditions: Conditions,
        drift: Drift,
        origin: CloudOrigin,
        class_probability: tuple[float, ...],
        regions: tuple[Congestion, ...],
    ) -> None:
        super().__init__(conditions, drift, origin, class_probability)
        self._regions = regions

    @property
    def shape_key(self) -> Hashable:
        return self

    def effects(self, at: Receivers) -> Effects:
        highest = np.zeros((1, at.x.size), np.float32)
        for strength, scaled in self._scaled(at).items():
            highest = np.maximum(highest, _of_scaled_kpa(scaled, strength))
        return FlashFire.effects(self, at) | {OVERPRESSURE: highest}

    def reach_m(self, measure: Measure, level: float) -> float:
        if measure is IN_CLOUD:
            return super().reach_m(measure, level)
        apart_m = np.hypot(self._charges.x - self.x, self._charges.y - self.y)
        return float((apart_m + self._radii_m(level)).max(initial=0))

    def reaches_m(self, measure: Measure, levels: NDArray[np.float64]) -> Iterable[float]:
        charges = self._charges
        radii_m = blast.reach_m(levels[:, None], charges.energy_j, charges.strength)
        apart_m = np.hypot(charges.x - self.x, charges.y - self.y)
        return ((apart_m + radii_m) * (radii_m > 0)).max(axis=1, initial=0)

    def rays(self) -> tuple[NDArray, NDArray]:
        starts, directions = super().rays()
        apart = np.column_stack([self._charges.x - self.x, self._charges.y - self.y])
        directions = np.vstack([directions, unit_vectors(np.degrees(np.arctan2(*apart.T)))])
        return starts[[0] * len(directions)], directions

    def blast_radius_m(self, levels: dict[Measure, float]) -> NDArray[np.float64]:
        return FlashFire.blast_radius_m(self, levels)

    def share_of_weather(self, levels: dict[Measure, float], at: Receivers) -> NDArray:
        share, charges = super().share_of_weather(levels, at), self._charges
        if OVERPRESSURE in levels and charges.x.size:
            struck = np.zeros(at.x.size, bool)
            for strength, scaled in self._scaled(at).items():
                struck |= scaled < 1.001 * _scaled_by_strength(levels[OVERPRESSURE])[strength]
            if not struck.any():
                return share
            reached = self.reached_by_case(levels, at.at(np.flatnonzero(struck)))
            share[struck] = np.einsum("c,cp->p", self.cases.probability.astype(np.float32), reached)
        return share

    def reached_by_case(self, levels: dict[Measure, float], at: Receivers) -> NDArray[np.float32]:
        reached = super().reached_by_case(levels, at)
        if OVERPRESSURE not in levels:
            return reached
        charges = self._charges
        radii_m = self._radii_m(levels[OVERPRESSURE])
        _strike(reached, at.x, at.y, charges.x, charges.y, radii_m, *charges.pairs)
        return reached

    def on_shells_kpa(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        highest, charges = np.zeros((self.weather.wind.size, near.size), np.float32), self._charges
        x, y = targets.centres[near].T
        gap_m = np.hypot(x - charges.x[:, None], y - charges.y[:, None]) - targets.radius_m[near]
        scaled = np.maximum(gap_m, 0) / np.cbrt(charges.energy_j)[:, None]
        kpa = np.empty(scaled.shape, np.float32)
        for strength in np.unique(charges.strength).tolist():
            alike = charges.strength == strength
            kpa[alike] = _of_scaled_kpa(scaled[alike], strength)
        which, cases = charges.pairs
        np.maximum.at(highest, cases, kpa[which])
        return highest

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield from super().assumptions(place)
        # Drawing one small region takes the stated charge away from every cloud.
        kpa, length_m = blast.INDOOR_HARM_KPA, FlashFire.reach_m(self, IN_CLOUD, 1.0)
        if length_m <= _LARGE_CLOUD_M:
            return
        stated_m = Explosion.blast_radius_m(self, {OVERPRESSURE: kpa})[self._given.comes].max()
        if self._radii_m(kpa).max(initial=0) <= stated_m / 2:
            message = "large clouds meet little congestion, weakening blast"
            yield Diagnostic("warning", message, field="layers.congestion", features=(place,))

    @property
    def _charge_text(self) -> str:
        return (
            f"{self.conditions.hazards.explosion_share:.0%} of drifted clouds explode, but only "
            "where they fill the congestion layer: draw it as far as clouds reach, off the site "
            "too. Each region gives its own blast, so draw those under 25 m apart as one"
        )

    def _radii_m(self, kpa: float) -> NDArray[np.float64]:
        return _scaled_by_strength(kpa)[self._charges.strength] * np.cbrt(self._charges.energy_j)

    def _scaled(self, at: Receivers) -> dict[int, Float32s]:
        """By strength, each place's `_least_scaled`."""
        by_strength = self._strongest.items()
        return at.once(self, lambda: {k: _least_scaled(at.x, at.y, own) for k, own in by_strength})

    @lazy
    def _strongest(self) -> dict[int, Float64s]:
        """By strength, the greatest charge at each place: a row of x, y and energy in J."""
        most = {(x, y, k): e for x, y, e, k in sorted(zip(*self._charges[:4], strict=True))}
        return {
            strength: np.array([(x, y, e) for (x, y, k), e in most.items() if k == strength])
            for strength in sorted({k for *_, k in most})
        }

    @lazy
    def _charges(self) -> _Charges:
        classes, comes = self.weather.class_of_case, self.cases.probability > 0
        depth_m, found = (
            self.drift.cloud.depth_m.max(axis=1)[classes],
            defaultdict[tuple, NDArray](lambda: np.zeros(classes.size, bool)),
        )
        reach_m = FlashFire.reach_m(self, IN_CLOUD, 1.0)
        for region in self._regions:
            if region.outline.distance(self.footprint) > reach_m:
                continue
            places, areas_m2 = self.conditions.shared(_cells, region)
            # Any part of a sector that fills a cell counts for all of it.
            filled_m2 = (self.in_flame_by_case(Receivers.on_ground(places)) > 0) * areas_m2
            volume_m3 = filled_m2.sum(axis=1) * np.minimum(depth_m, region.height_m)
            energy_j = np.minimum(blast.ENERGY_J_M3 * volume_m3, self.drift.energy_j[classes])
            cases = np.flatnonzero(comes & (energy_j > 0))
            centres = filled_m2[cases] @ places / filled_m2[cases].sum(axis=1, keepdims=True)
            middle = places.mean(axis=0)
            centres = middle + np.round((centres - middle) / _CHARGE_GRID_M) * _CHARGE_GRID_M
            rounded_j = 2 ** (np.ceil(4 * np.log2(energy_j[cases])) / 4)
            for case, *charge in zip(
                cases.tolist(), *centres.T.tolist(), rounded_j.tolist(), strict=True
            ):
                found[*charge, region.strength][case] = True
        x, y, energy_j, strength = np.array(list(found)).reshape(-1, 4).T.copy()
        in_case = np.array(list(found.values()), bool).reshape(-1, classes.size)
        return _Charges(x, y, energy_j, strength.astype(np.int64), np.array(np.nonzero(in_case)))


@kernel
def _least_scaled(x: Float64s, y: Float64s, charges: Float64s) -> Float32s:
    """Each place's least distance to a charge over the cube root of that charge's energy."""
    east, north, least = np.empty(x.size, f32), np.empty(x.size, f32), np.empty(x.size, f32)
    for i in range(x.size):
        east[i], north[i], least[i] = x[i] - charges[0, 0], y[i] - charges[0, 1], np.inf
    for k in range(charges.shape[0]):
        x0, y0 = f32(charges[k, 0] - charges[0, 0]), f32(charges[k, 1] - charges[0, 1])
        weight = f32(charges[k, 2] ** (-2 / 3))
        for i in range(x.size):
            dx, dy = east[i] - x0, north[i] - y0
            least[i] = lesser(least[i], (dx * dx + dy * dy) * weight)
    for i in range(x.size):
        least[i] = np.sqrt(least[i])
    return least


@kernel
def _strike(
    reached: Float32s,
    x: Float64s,
    y: Float64s,
    charge_x: Float64s,
    charge_y: Float64s,
    radii_m: Float64s,
    charges: Int64s,
    cases: Int64s,
) -> None:
    """Set `reached`, by case and place, to one within each of `charges` in each of its `cases`."""
    for pair, k in enumerate(charges):
        row = reached[cases[pair]]
        for i in range(x.size if radii_m[k] > 0 else 0):
            inside = (x[i] - charge_x[k]) ** 2 + (y[i] - charge_y[k]) ** 2 < radii_m[k] ** 2
            row[i] = np.float32(1) if inside else row[i]


def _cells(_: Conditions, region: Congestion) -> tuple[NDArray, NDArray]:
    """The centres and areas of the parts of a region."""
    west, south, east, north = region.outline.bounds
    side_m = max(
        (region.outline.area / _CELLS_A_REGION) ** 0.5, (east - west + north - south) / 100
    )
    x, y = np.meshgrid(np.arange(west, east, side_m), np.arange(south, north, side_m))
    parts = shapely.intersection(shapely.box(x, y, x + side_m, y + side_m).ravel(), region.outline)
    parts = parts[shapely.area(parts) > 0]
    return shapely.get_coordinates(shapely.centroid(parts)), shapely.area(parts)


class StillAirExplosion(CloudBlast, StillAirFire):
    """An overfill's cloud that explodes throughout, as at Buncefield, whatever the congestion."""

    def effects(self, at: Receivers) -> Effects:
        return super().effects(at) | {OVERPRESSURE: self._kpa(self.distance_m(at))}

    def reach_m(self, measure: Measure, level: float) -> float:
        if measure is IN_CLOUD:
            return super().reach_m(measure, level)
        return float(self.reaches_m(measure, np.array(level)))

    def reaches_m(self, measure: Measure, levels: NDArray[np.float64]) -> NDArray[np.float64]:
        return blast.shallow_cloud_reach_m(levels, self.radius_m, STILL_AIR_DEPTH_M) + self.beyond_m

    def on_shells_kpa(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        return self._kpa(self.to_shells_m(targets, near))

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield Diagnostic(
            "assumption",
            f"{self.conditions.hazards.still_air_explosion_share:.0%} of still-air clouds explode, "
            "with 200 kPa throughout, as at Buncefield (unconfirmed)",
        )
        yield from super().assumptions(place)

    def _kpa(self, distance_m: NDArray) -> NDArray[np.float32]:
        kpa = blast.shallow_cloud_overpressure_kpa(distance_m, self.radius_m, STILL_AIR_DEPTH_M)
        return np.asarray(kpa, np.float32)

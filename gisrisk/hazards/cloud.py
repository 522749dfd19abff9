"""A flash fire: a vapour cloud that ignites late, after it has drifted or spread in still air."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.drift import CloudOrigin, CloudWeather, Drift
from gisrisk.hazards.hazard import (
    IN_CLOUD,
    Cases,
    Effects,
    Hazard,
    Measure,
    Receivers,
    unit_vectors,
)
from gisrisk.hazards.low_ground import FARTHEST_RADII, low_ground
from gisrisk.hazards.outlines import Rings, gaps_m
from gisrisk.hazards.runoff import is_level
from gisrisk.hazards.targets import EscalationVector, Targets
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import lazy
from gisrisk.physics.vapour import StillAirCloud, Substance
from gisrisk.site.assets import LoadingBay, Pipeline, Tank
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.fuels import vapour_of

# FABIG Technical Note 12 finds ignition sources under a cloud this deep. Recalled; unconfirmed.
STILL_AIR_DEPTH_M = 1.0
_NEGLIGIBLE_DAMAGE = 1e-4


class _GivenWeather:
    """The weather, given a cloud whose classes have these probabilities. Most clouds are alike."""

    def __init__(self, conditions: Conditions, classes: tuple[float, ...], drifts: bool) -> None:
        self.classes, self.rows = np.array(classes), np.zeros(conditions.probability.size, np.int64)
        self.comes = self.classes > 0
        cases = conditions.shared(CloudWeather).cases(self.classes)
        self.cases = cases = cases._replace(row=cases.row * drifts)
        self.winds = np.bincount(cases.wind, cases.probability, self.rows.size)
        shares = cases.probability / np.maximum(self.winds, 1e-300)[cases.wind]
        shape = self.rows.size, cases.row.max() + 1
        self.rows_by_wind = csr_array((shares, (cases.wind, cases.row)), shape)


class CloudFire(Hazard):
    """All die within the cloud's lower flammable limit, indoors too, and none outside it.

    That is the Purple Book's rule. `class_probability` is that of each class of `CloudWeather`,
    given that it happens. Its one row is the worst of them.
    """

    kind, title, criteria_groups, named_by_event = "flash fire", "flash fire", ("clouds",), True
    measures: tuple[Measure, ...] = (IN_CLOUD,)

    def __init__(
        self, conditions: Conditions, x: float, y: float, class_probability: tuple[float, ...]
    ) -> None:
        self.conditions, self.x, self.y = conditions, x, y
        self.weather = conditions.shared(CloudWeather)
        self._given = conditions.shared(_GivenWeather, class_probability, self.drifts)
        self.class_probability, self.row_of_weather = self._given.classes, self._given.rows

    @abstractmethod
    def in_flame_by_case(self, at: Receivers) -> NDArray:
        """By row of `cases` and receiver, the probability of being in the cloud."""

    def lethality(self, effects: Effects, indoors: bool = False) -> NDArray[np.float32]:
        return (effects[IN_CLOUD] >= 1).astype(np.float32)

    @property
    def harmless_below(self) -> dict[Measure, float]:
        return {IN_CLOUD: 1.0}

    @property
    def cases(self) -> Cases:
        return self._given.cases

    @property
    def wind_probability(self) -> NDArray:
        return self._given.winds

    def escalation(self, targets: Targets) -> list[EscalationVector]:
        near = targets.within(self.x, self.y, self.escalation_reach_m)
        if not near.size:
            return []
        by_wind = self._given.rows_by_wind @ self.damage_by_case(targets, near)
        by_wind[by_wind < _NEGLIGIBLE_DAMAGE] = 0
        struck = by_wind.any(axis=0)
        vector = EscalationVector.of_damage(near[struck], np.minimum(by_wind[:, struck], 1))
        return [vector._replace(by_wind=True, tears=len(self.measures) > 1)]

    @property
    def escalation_reach_m(self) -> float:
        return self.reach_m(IN_CLOUD, 1.0)

    def damage_by_case(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        """The flame may light the vapour at the seal or the vents of a tank of volatile liquid."""
        lit = self.conditions.shared(_volatile, targets)[near] * targets.settings.lit_by_flash_fire
        return lit * self.in_flame_by_tank(targets, near)

    def in_flame_by_tank(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        return self.in_flame_by_case(Receivers.on_ground(targets.nearest(near, self.x, self.y)))

    @property
    def references(self) -> set[str]:
        return {"flash fire"}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield Diagnostic(
            "assumption",
            "a cloud ignites at its largest. All within its lower flammable limit die, indoors and "
            "on upper floors too; the pool or jet then burns, and nobody is counted twice",
        )
        if (settings := self.conditions.escalation).enabled:
            yield Diagnostic(
                "assumption",
                f"a burning cloud lights {settings.lit_by_flash_fire:.0%} of the tanks of volatile "
                "liquid that it covers (this program's choice)",
            )


def _volatile(conditions: Conditions, targets: Targets) -> NDArray[np.bool_]:
    air_k = conditions.air.temperature_k
    vapours = [vapour_at(tank, air_k) is not None for tank in targets.tanks]
    return np.array(vapours, bool) & ~targets.pressurised


def vapour_at(asset: Tank | Pipeline | LoadingBay, air_k: float) -> Substance | None:
    """The vapour of an asset's product, if it gives enough for a cloud."""
    stated_c = asset.overrides.get("flash_point_c")
    return vapour_of(asset.fuel, air_k, stated_c) if asset.fuel else None


class FlashFire(CloudFire):
    """A cloud that has drifted with the wind."""

    drifts = True

    def __init__(
        self,
        conditions: Conditions,
        drift: Drift,
        origin: CloudOrigin,
        class_probability: tuple[float, ...],
    ) -> None:
        super().__init__(conditions, origin.x, origin.y, class_probability)
        self.drift, self.origin = drift, origin
        self._longest_m = float(drift.reach_m[self._given.comes].max())

    @property
    def footprint(self) -> shapely.Geometry:
        return shapely.Point(self.x, self.y)

    @property
    def shape_key(self) -> Hashable:
        return type(self), self.drift, self.origin[2:], self._given.comes.tobytes()

    def effects(self, at: Receivers) -> Effects:
        return {IN_CLOUD: self.drift.deepest(*self.origin.polar(at), self._given.comes)[None]}

    def reach_m(self, measure: Measure, level: float) -> float:
        return self.origin.extent_m + self._longest_m / level

    def rays(self) -> tuple[NDArray, NDArray]:
        directions = unit_vectors(self.weather.likeliest_deg[self._given.comes])
        return np.tile([self.x, self.y], (len(directions), 1)), directions

    def share_of_weather(self, levels: dict[Measure, float], at: Receivers) -> NDArray:
        outline = 1 / levels.get(IN_CLOUD, np.inf), self.blast_radius_m(levels)
        return self.drift.share_covered(self.origin, at, *outline, self.class_probability)

    def reached_by_case(self, levels: dict[Measure, float], at: Receivers) -> NDArray[np.float32]:
        """By case and receiver, the probability that any of these levels is reached."""
        outline = 1 / levels.get(IN_CLOUD, np.inf), self.blast_radius_m(levels)
        distance_m, bearing_deg = self.origin.polar(at)
        return self.drift.covered_by_case(
            self.drift.half_angles_deg(distance_m, *outline), bearing_deg
        )

    def in_flame_by_case(self, at: Receivers) -> NDArray:
        return self.reached_by_case({IN_CLOUD: 1.0}, at)

    def lethality_by_case(self, effects: Effects, at: Receivers) -> NDArray[np.float32]:
        return self.in_flame_by_case(at)[:, None].repeat(2, axis=1)

    def blast_radius_m(self, levels: dict[Measure, float]) -> NDArray[np.float64]:
        """By class, how far from the cloud's centre its blast reaches its level."""
        return np.zeros(self.class_probability.size)

    @property
    def details(self) -> dict[str, float]:
        mass_kg = float(self.drift.cloud.flammable_mass_kg[self._given.comes].max())
        return {"cloud_distance_m": self._longest_m, "flammable_mass_kg": mass_kg}

    @property
    def references(self) -> set[str]:
        return {"vapour", self.conditions.model.dispersion, *super().references}

    @property
    def model_keys(self) -> set[str]:
        return {"dispersion"}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield Diagnostic(
            "assumption",
            f"clouds drift by the {self.conditions.model.dispersion} model over level ground of "
            f"roughness {self.conditions.roughness_m:g} m, and no wall or building holds them "
            "back; a leak under pressure points downwind"
            + "; the terrain does not steer them"
            * bool(self.conditions.terrain),
        )
        yield from super().assumptions(place)


class StillAirFire(CloudFire):
    """The wide, shallow cloud that an overfill spreads all round its tank when no wind blows.

    On uneven ground it covers that disc and the `low_ground` that it would fill.
    """

    def __init__(
        self,
        conditions: Conditions,
        cloud: StillAirCloud,
        origin: CloudOrigin,
        class_probability: tuple[float, ...],
    ) -> None:
        super().__init__(conditions, origin.x, origin.y, class_probability)
        self.cloud, self.radius_m = cloud, cloud.radius_m(STILL_AIR_DEPTH_M) + origin.extent_m
        self._low_edges: NDArray | None = None
        # How far the low ground reaches beyond the disc, and the way to that point.
        self.beyond_m, self._farthest = 0.0, np.array([1.0, 0.0])
        if not is_level(conditions, Footprint(self.x, self.y, 0.0, self.radius_m)):
            low = conditions.on_terrain(low_ground, self.x, self.y, self.radius_m)
            self.footprint, self._low_edges = self.footprint.union(low), Rings.of([low]).edges
            spokes = shapely.get_coordinates(self.footprint) - (self.x, self.y)
            spoke = spokes[np.hypot(*spokes.T).argmax()]
            self.beyond_m = max(math.hypot(*spoke) - self.radius_m, 0)
            self._farthest = spoke / math.hypot(*spoke)

    @lazy
    def footprint(self) -> shapely.Geometry:
        return shapely.Point(self.x, self.y).buffer(self.radius_m)

    @property
    def shape_key(self) -> Hashable:
        return type(self), self.radius_m, self.beyond_m

    def distance_m(self, at: Receivers) -> NDArray[np.float32]:
        """From the centre of the disc, or of one whose edge is as near as the low ground's."""
        return at.once((self.x, self.y, self.radius_m), partial(self._distance_m, at))

    def _distance_m(self, at: Receivers) -> NDArray[np.float32]:
        distance_m = np.sqrt((at.x - self.x) ** 2 + (at.y - self.y) ** 2)
        if self._low_edges is not None:
            x, y = np.ascontiguousarray(at.x, float), np.ascontiguousarray(at.y, float)
            distance_m = np.minimum(distance_m, self.radius_m + gaps_m(self._low_edges, x, y))
        return distance_m.astype(np.float32)[None]

    def to_shells_m(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        """The `distance_m` of the nearest point of each tank."""
        to_centres_m = self.distance_m(Receivers.on_ground(targets.centres[near]))
        return np.maximum(to_centres_m - targets.radius_m[near], 0)

    def in_flame_by_tank(self, targets: Targets, near: NDArray[np.int64]) -> NDArray:
        return self.to_shells_m(targets, near) <= self.radius_m

    def rays(self) -> tuple[NDArray, NDArray]:
        return np.array([[self.x, self.y]]), self._farthest[None]

    def effects(self, at: Receivers) -> Effects:
        return {IN_CLOUD: self.radius_m / np.maximum(self.distance_m(at), self.radius_m / 2)}

    def reach_m(self, measure: Measure, level: float) -> float:
        return self.radius_m / level + self.beyond_m

    def in_flame_by_case(self, at: Receivers) -> NDArray:
        return self.distance_m(at) <= self.radius_m

    @property
    def details(self) -> dict[str, float]:
        return {
            "cloud_distance_m": self.radius_m + self.beyond_m,
            "flammable_mass_kg": self.cloud.flammable_mass_kg,
        }

    @property
    def references(self) -> set[str]:
        return {"overfill", *super().references}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        if self._low_edges is not None:
            yield Diagnostic(
                "assumption",
                f"a cloud in still air fills low ground out to {FARTHEST_RADII} times its radius. "
                "That method is not validated, so it also covers all that it would on level ground",
            )
        yield from super().assumptions(place)

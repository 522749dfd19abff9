"""What the hazards that harm by radiation share: flames, and those of them that burn on."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.hazard import (
    FLUX,
    IN_FLAME,
    NEGLIGIBLE_LETHALITY,
    Effects,
    FlameSize,
    Hazard,
    Measure,
    Receivers,
)
from gisrisk.hazards.targets import EscalationVector, Targets
from gisrisk.physics.jit import lazy, quick_kernel
from gisrisk.physics.probits import CERTAIN_DEATH_KW_M2, flux_at_lethality_kw_m2, lethality
from gisrisk.physics.radiation import Radiation
from gisrisk.physics.simd import greater
from gisrisk.site.settings import Escalation

_LEVELS_UNDER = np.array([0.0, 0.4, 0.75, 1.0])
_LEVELS_BESIDE = np.array([0.15, 0.45, 0.75, 1.0])
# A flame this close in emissive power to the hottest so far is not computed again.
_SAME_POWER = 0.9999
_SHELLS_AT_ONCE = 2000


class RadiantHazard(Hazard):
    """A flame. Death follows the study's probit, and the Purple Book's rules for shelter."""

    measures: tuple[Measure, ...] = FLUX, IN_FLAME
    size: FlameSize

    @abstractmethod
    def radiation(self, x: NDArray, y: NDArray, z: NDArray) -> Radiation:
        """The flux at points `z` above its own ground, with a row for each distinct flame."""

    def effects(self, at: Receivers) -> Effects:
        z = np.full(at.x.size, at.height_m + self.above_ground_m(at.ground_m), float)
        flux_kw_m2, engulfed = self.radiation(at.x, at.y, z)
        return {FLUX: flux_kw_m2, IN_FLAME: engulfed}

    def lethality(self, effects: Effects, indoors: bool = False) -> NDArray[np.float32]:
        if indoors:
            return _is_certain(effects).astype(np.float32)
        return lethality(self.conditions.probit, effects[FLUX], effects[IN_FLAME], self.exposure_s)

    def clothed_lethality(self, effects: Effects) -> NDArray[np.float32]:
        clothed = self.conditions.clothed_lethality_share * RadiantHazard.lethality(self, effects)
        return np.where(_is_certain(effects), 1, clothed)

    @lazy
    def harmless_below(self) -> dict[Measure, float]:
        probit = self.conditions.probit
        return {FLUX: flux_at_lethality_kw_m2(probit, NEGLIGIBLE_LETHALITY, self.exposure_s)}

    @property
    def model_keys(self) -> set[str]:
        return {"lethality"}


class SustainedFire(RadiantHazard):
    """A flame that burns long enough to heat steel. `heights_m` is the span of its flames."""

    criteria_groups = ("steady",)
    heights_m: tuple[float, float]

    def sustained_kw_m2(self, effects: Effects) -> NDArray[np.float32]:
        return effects[FLUX]

    def shell_heights_m(self, foot_m: NDArray, roof_m: NDArray) -> NDArray:
        """A row for each shell: the heights at which to look for its highest flux."""
        (base_m, top_m), foot_m, roof_m = self.heights_m, foot_m[:, None], roof_m[:, None]
        under_m, beside_m = (np.minimum(np.maximum(m, foot_m), roof_m) for m in (base_m, top_m))
        levels = []
        if base_m > foot_m.min():
            # A raised flame that leans over a tank shows its broad side to the tank's foot.
            levels.append(foot_m + (under_m - foot_m) * _LEVELS_UNDER)
        if (highest_m := roof_m.max()) > base_m:
            levels.append(under_m + (beside_m - under_m) * _LEVELS_BESIDE)
        if highest_m > top_m:
            # From above, a low flame shows its top as well.
            levels += [(beside_m + roof_m) / 2, roof_m]
        return np.concatenate(levels, axis=1)

    def may_fail(self, targets: Targets, spared_id: str | None) -> bool:
        least_kw_m2 = min(map(targets.settings.flux_threshold_kw_m2, (False, True)))
        if least_kw_m2 <= self.cutoff(FLUX):
            return True
        x, y, radius_m = self.circle_of({FLUX: least_kw_m2})
        # A jet also strikes what lies between its hole and its flame.
        near = targets.within(x, y, max(radius_m, math.hypot(x - self.x, y - self.y)))
        return any(targets.ids[tank] != spared_id for tank in near.tolist())

    def highest_on_shells(self, targets: Targets) -> tuple[NDArray[np.int64], Radiation]:
        """The tanks within its reach, and for each the most that any point of its shell gets."""
        near = targets.within(self.x, self.y, self.reach_m(FLUX, self.cutoff(FLUX)))
        if not near.size:
            return near, Radiation.empty(self.row_of_weather.max() + 1, 0)
        plan = targets.facing_points(self.footprint, near)
        foot_m = np.asarray(self.above_ground_m(targets.ground_m[near]))
        heights_m = self.shell_heights_m(foot_m, foot_m + targets.height_m[near])
        # Tanks come last, so that the search for the highest runs along whole rows.
        points = np.empty((3, plan.shape[1], *heights_m.T.shape))
        points[:2], points[2] = plan.T[:, :, None], heights_m.T
        return near, highest_of(self.radiation(*points.reshape(3, -1)), near.size)

    def on_shells(
        self, found: Radiation, settings: Escalation, pressurised: NDArray[np.bool_]
    ) -> NDArray:
        """The flux that shells take in, where the most that they are sent is `found`."""
        return found.flux_kw_m2

    def most_on_shell_kw_m2(self, settings: Escalation) -> float:
        """The most that `on_shells` gives an atmospheric tank."""
        return self.size.emissive_power_kw_m2

    def on_reference_tank(
        self, at: Receivers, settings: Escalation, hottest_kw_m2: NDArray[np.float32]
    ) -> EscalationVector | None:
        lowest_kw_m2 = max(settings.flux_threshold_kw_m2(False), self.cutoff(FLUX))
        near = at.within(*self.circle_of({FLUX: lowest_kw_m2}))
        near = near[hottest_kw_m2[near] < _SAME_POWER * self.most_on_shell_kw_m2(settings)]
        if not near.size:
            return None
        parts = np.array_split(near, near.size // _SHELLS_AT_ONCE + 1)
        received = [self._on_reference_shells(at.at(part), settings) for part in parts]
        return EscalationVector.of_flux(near, np.concatenate(received)[None])

    def _on_reference_shells(self, at: Receivers, settings: Escalation) -> NDArray[np.float32]:
        foot_m = np.atleast_1d(self.above_ground_m(at.ground_m))
        heights_m = self.shell_heights_m(foot_m, foot_m + settings.reference_height_m).T
        found = self.up_reference_shells(at, heights_m)
        return self.on_shells(found, settings, np.zeros(1, bool)).max(axis=0)

    def up_reference_shells(self, at: Receivers, heights_m: NDArray) -> Radiation:
        """The most at any of `heights_m`, which are (levels, receivers or one for all).

        Only the highest of its rows is used.
        """
        points = np.empty((3, len(heights_m), at.x.size))
        points[0], points[1], points[2] = at.x, at.y, heights_m
        return highest_of(self.radiation(*points.reshape(3, -1)), at.x.size)


def highest_of(found: Radiation, shells: int) -> Radiation:
    """For each shell, the most at any of its points. Shells vary fastest among the receivers."""
    highest = Radiation.zeros(len(found.flux_kw_m2), shells)
    _raise_shells(found, highest)
    return highest


@quick_kernel
def _raise_shells(found: Radiation, highest: Radiation) -> None:
    rows, shells = highest.flux_kw_m2.shape
    for row in range(rows):
        flux_kw_m2, engulfed = highest.flux_kw_m2[row], highest.engulfed[row]
        for first in range(0, found.flux_kw_m2.shape[1], shells):
            at_point, within = found.flux_kw_m2[row][first:], found.engulfed[row][first:]
            for k in range(shells):
                flux_kw_m2[k] = greater(flux_kw_m2[k], at_point[k])
                engulfed[k] |= within[k]


def _is_certain(effects: Effects) -> NDArray[np.bool_]:
    return effects[IN_FLAME] | (effects[FLUX] >= CERTAIN_DEATH_KW_M2)

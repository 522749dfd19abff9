"""A spill that has run downhill and burns where it lies, as a few flames whose fluxes add."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.drift import CloudOrigin
from gisrisk.hazards.flux_table import IN_FLAME_KW_M2, Copies, FluxTable, add_exact, settled
from gisrisk.hazards.hazard import FLUX, IN_FLAME, Effects, Measure, Receivers
from gisrisk.hazards.outlines import gaps_m
from gisrisk.hazards.pool import BundFire, PoolFire
from gisrisk.hazards.runoff import LONGEST_RUN_M, MANNING_N
from gisrisk.hazards.stream_bed import NOISE_M
from gisrisk.hazards.wetted_ground import WettedGround
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Float64s, lazy
from gisrisk.physics.radiation import STANDING_HEIGHT_M, Radiation
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.fuels import Fuel

# A flame is followed until it gives this share of the study's cut-off, since others add to it.
_FAINTEST = 0.5
_STEPS_WITHIN, _FINEST_AT_M = 12, 1.0


class _Alike(NamedTuple):
    """Copies of one fire. A row has a copy's shift east and north, and its range of ground."""

    fire: PoolFire
    places: Float64s


class RunningFire(PoolFire):
    """Its flames stand on the body and the discs of the ground that is `wetted`.

    Each is on its own level, and none hides another, which errs high. A receiver is moved as near
    to them as it is to the liquid.
    `size` and the hazard distances are those of the largest.
    """

    has_run = True

    def __init__(self, conditions: Conditions, wetted: WettedGround, fuel: Fuel) -> None:
        assert conditions.terrain
        self.runoff, self._terrain, self._wetted = wetted.runoff, conditions.terrain, wetted
        self.still_to_run_m = self.runoff.still_to_run_m + wetted.off_terrain_m
        parts = []
        if wetted.body:
            fire = PoolFire.on(conditions, wetted.body, fuel)
            parts.append(_Alike(fire, np.array([[0.0, 0.0, *fire.ground_m]])))
        for radius_m, places in wetted.discs.items():
            fire = PoolFire.on(conditions, Footprint(0.0, 0.0, 0.0, radius_m), fuel)
            parts.append(_Alike(fire, places))
        self._parts = sorted(parts, key=lambda part: -part.fire.burning_area_m2)
        self._largest = self._parts[0].fire

        super().__init__(conditions, self._largest.base, fuel)
        self.base = wetted.hull
        self.x, self.y, self.burning_area_m2 = self.base.x, self.base.y, wetted.outline.area
        # A small flame leans in a wind that leaves a large one upright, and so has more rows.
        finest = max((part.fire for part in parts), key=lambda fire: fire.row_probability.size)
        self.row_of_weather = finest.row_of_weather
        self._winds = np.unique(self.row_of_weather, return_index=True)[1]
        rows = self._largest.row_of_weather[self._winds]
        self.mean_kw_m2, self.brightest_kw_m2 = self.mean_kw_m2[rows], self.brightest_kw_m2[rows]
        # No sum of fluxes is above the power of the brightest flame.
        powers = [fire.brightest_kw_m2[fire.row_of_weather[self._winds]] for fire, _ in parts]
        self._most_kw_m2 = np.max(powers, axis=0)
        levels_m = np.vstack([part.places[:, 2:] for part in parts])
        self.ground_m = float(levels_m.min()), float(levels_m.max())
        self._reaches_m: dict[float, float] = {}
        self._faintest_kw_m2 = _FAINTEST * self.cutoff(FLUX)

    @property
    def footprint(self) -> shapely.Geometry:
        return self._wetted.outline

    @property
    def shape_key(self) -> Hashable:
        return self._largest.shape_key

    @property
    def cloud_origin(self) -> CloudOrigin:
        return self._wetted.cloud_origin

    def effects(self, at: Receivers) -> Effects:
        if not isinstance(at.ground_m, np.ndarray):
            return super().effects(at)
        found = self._over_ground(at.x, at.y, np.full(at.x.size, at.height_m, float), at.ground_m)
        return {FLUX: found.flux_kw_m2, IN_FLAME: found.engulfed}

    def radiation(self, x: NDArray, y: NDArray, z: NDArray) -> Radiation:
        ground_m = self._terrain.level_m(x, y)
        return self._over_ground(x, y, z - self.above_ground_m(ground_m), ground_m)

    def _over_ground(self, x: NDArray, y: NDArray, up_m: NDArray, ground_m: NDArray) -> Radiation:
        x, y = np.ascontiguousarray(x, float), np.ascontiguousarray(y, float)
        total, at = (
            np.zeros((self._winds.size, x.size), np.float32),
            Receivers(x, y, up_m, ground_m),
        )
        closer_m = self._wetted.closer_m(x, y)
        for fire, places in self._parts:
            rows = fire.row_of_weather[self._winds]
            if fire.base.polygon:
                near = at.within(fire.x, fire.y, fire.reach_m(FLUX, self._faintest_kw_m2))
                effects = fire.effects(at.at(near))
                add_exact(total, near, rows, effects[FLUX], effects[IN_FLAME])
            else:
                table = self.conditions.shared(_table, fire, self._faintest_kw_m2)
                table.add_to(total, Copies(places, x, y, up_m, ground_m, closer_m), rows)
        near = at.within(self.x, self.y, self.base.radius_m)
        if near.size and (near := near[up_m[near] <= STANDING_HEIGHT_M]).size:
            total[:, near[gaps_m(self._wetted.edges, x[near], y[near]) <= 0]] = IN_FLAME_KW_M2
        return settled(total, self._most_kw_m2)

    def reach_m(self, measure: Measure, level: float) -> float:
        """Beyond it each flame gives less than its share of the level, by area."""
        if level not in self._reaches_m:
            whole_m2 = sum(fire.burning_area_m2 * len(places) for fire, places in self._parts)
            reaches_m = [self.base.radius_m]
            for fire, places in self._parts:
                # Shares are rounded down, so that the flames of all spills have few levels.
                share = 2 ** (math.floor(4 * math.log2(fire.burning_area_m2 / whole_m2)) / 4)
                own_m = fire.reach_m(FLUX, max(share * level, self._faintest_kw_m2))
                reaches_m.append(own_m + self._nearer_m(fire, places).max())
            self._reaches_m[level] = float(max(reaches_m))
        return self._reaches_m[level]

    @lazy
    def envelope(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The sum of its flames' envelopes, were they all on the receiver's side of it."""
        beyond_m = self._largest.envelope[0][1:] - self._largest.base.radius_m
        out_m, most_kw_m2 = self.base.radius_m + beyond_m, np.zeros(beyond_m.size)
        for fire, places in self._parts:
            own_m, own_kw_m2 = fire.envelope
            left_m = np.maximum(out_m - self._nearer_m(fire, places)[:, None], 0)
            most_kw_m2 += own_kw_m2[np.searchsorted(own_m, left_m, "right") - 1].sum(axis=0)
        return out_m, most_kw_m2

    def _nearer_m(self, fire: PoolFire, places: Float64s) -> Float64s:
        """How much nearer than (x, y) each copy of a fire can be taken to lie to a receiver."""
        apart = places[:, :2] + (fire.x - self.x, fire.y - self.y)
        return np.hypot(*apart.T) + self._wetted.most_closer_m

    def distances_m(
        self, measure: Measure, levels: Sequence[float], height_m: float | None = None
    ) -> NDArray[np.float64]:
        return self._largest.distances_m(measure, levels, height_m)

    @property
    def references(self) -> set[str]:
        return {"runoff", *super().references}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield from super().assumptions(place)
        yield Diagnostic(
            "assumption",
            "outside bunds, spills run downhill as sheets of Manning's width (n = "
            f"{MANNING_N:g}, unconfirmed), pond behind bunds and in hollows over {NOISE_M:g} "
            "m deep; no drain, culvert or soil takes any, and a bund's fire is level. A stream "
            "burns with the flame of its width. The method is not validated",
        )

    @property
    def lost_track(self) -> str:
        if self._wetted.off_terrain_m:
            return "a spill reaches the edge of the terrain"
        if self.runoff.still_to_run_m:
            return f"a spill still runs {LONGEST_RUN_M:,.0f} m from its source"
        return ""


class RunningBundFire(RunningFire, BundFire):
    """A bund's fire, with that of what has run from it."""


def _table(_: Conditions, fire: PoolFire, faintest_kw_m2: float) -> FluxTable:
    return fire.flux_table(faintest_kw_m2, _STEPS_WITHIN, _FINEST_AT_M)

"""The flames of a pool of one size in a study's winds, and the envelope of their fluxes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.hazard import FlameSize, unit_vectors
from gisrisk.physics.air import Transmissivity
from gisrisk.physics.flame import Footprint, leaning_axis
from gisrisk.physics.jit import lazy
from gisrisk.physics.pool_fire import POOL_MODELS, drag_m
from gisrisk.physics.radiation import (
    Envelopes,
    Flames,
    flux_reach_m,
    packed_transmissivity,
    radiate,
)
from gisrisk.site.assets import equal_area_diameter_m
from gisrisk.site.fuels import Fuel

# Round pools that are this near in size share an envelope.
_SIZES_A_DOUBLING = 24
# An envelope has the highest flux found at each of these distances, in radii, times a margin.
_ENVELOPE_RADII, _ENVELOPE_MARGIN = np.append(0, np.geomspace(1.1, 100, 71)), 1.2
_ASIDE_OF_DOWNWIND = np.radians([0, 35, 80, 150])
# In heights of the flame, plus distances from it: it also shows its top, and its side from below.
_TRIED_HEIGHTS = np.c_[
    [0, 0, 0.07, 0.4, 0.65, 0.85, 1, 1, 1], [-0.5, -0.15, 0, 0, 0, 0, 0.05, 0.3, 0.6]
]
_CLEAR_OF_FLAME = 1.12


class PoolFlames:
    """The distinct flames that a pool of one size gives in the study's winds."""

    def __init__(self, conditions: Conditions, fuel: Fuel, diameter_m: float) -> None:
        settings, speed_m_s = conditions.model, conditions.speed_m_s
        self.model_name = "clear" if fuel.burning.clear_power_kw_m2 else settings.pool_fire
        model = POOL_MODELS[self.model_name]
        flame = model.flame(fuel.burning, diameter_m, speed_m_s, conditions.air)
        dragged_m = drag_m(diameter_m, speed_m_s) * settings.drags(self.model_name)
        bearing_deg = np.where(flame.tilt_deg + dragged_m > 0, conditions.downwind_deg, 0)
        rows: dict[tuple[float, ...], int] = {}
        cases = np.column_stack(np.broadcast_arrays(*flame, dragged_m, bearing_deg)).tolist()
        self.row_of_weather = np.array([rows.setdefault(tuple(case), len(rows)) for case in cases])
        length_m, tilt_deg, power, clear_m, clear, *dragging = np.array(list(rows)).T
        self.drag_m, self.bearing_deg = dragging
        self.axes_m, self.clear_share = (
            leaning_axis(length_m, tilt_deg, self.bearing_deg),
            clear_m / length_m,
        )
        self._powers_kw_m2 = power, clear = (
            np.array([power, np.maximum(power, clear)]) * settings.design_factor
        )
        self.mean_kw_m2 = power + self.clear_share * (clear - power)
        shifts_m = self.drag_m[:, None] * unit_vectors(self.bearing_deg)
        columns = self.axes_m, power, self.clear_share, clear, shifts_m
        self.packed = Flames(*(np.ascontiguousarray(each, np.float32) for each in columns))
        self.size = FlameSize(diameter_m, length_m.max(), tilt_deg.max(), clear.max())
        self.clear_length_m = float(clear_m.max())
        _, self.one_of_each_shape, self.shape = np.unique(
            tilt_deg + length_m + self.drag_m, return_index=True, return_inverse=True
        )
        unattenuated = settings.transmissivity == "wayne" and not model.attenuated
        self.transmissivity = Transmissivity(1.0) if unattenuated else conditions.transmissivity
        self._reaches_m: dict[tuple[float, float], float] = {}

    @lazy
    def northward(self) -> Flames:
        """One flame of each shape, in a wind from the south."""
        shapes = Flames(*(column[self.one_of_each_shape] for column in self.packed))
        lean_m, drag_m = np.hypot(*shapes.axes_m.T[:2]), np.hypot(*shapes.drag_m.T)
        return shapes._replace(
            axes_m=np.column_stack([0 * lean_m, lean_m, shapes.axes_m[:, 2]]),
            drag_m=np.column_stack([0 * drag_m, drag_m]),
        )

    def reach_m(self, radius_m: float, flux_kw_m2: float) -> float:
        """The reach of a pool that fits in this radius, kept since every tile asks for it."""
        if (radius_m, flux_kw_m2) not in self._reaches_m:
            (east, north, up), (power, clear) = self.axes_m.T, self._powers_kw_m2
            half_lean_m = (np.hypot(east, north) + self.drag_m) / 2
            columns = half_lean_m, radius_m + half_lean_m, up, power, up * self.clear_share, clear
            envelopes = Envelopes(*(each[self.one_of_each_shape] for each in columns))
            air = packed_transmissivity(self.transmissivity)
            self._reaches_m[radius_m, flux_kw_m2] = flux_reach_m(envelopes, air, float(flux_kw_m2))
        return self._reaches_m[radius_m, flux_kw_m2]


def envelope_of(
    conditions: Conditions, base: Footprint, fuel: Fuel
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Rising distances from the centre of a pool, and the most flux from each of them on."""
    radius_m, diameter_m = base.radius_m, equal_area_diameter_m(base)
    if not base.polygon:
        radius_m = 2 ** (round(_SIZES_A_DOUBLING * math.log2(radius_m)) / _SIZES_A_DOUBLING)
        diameter_m = 2 * radius_m
    flames = conditions.shared(PoolFlames, fuel, diameter_m)
    return base.radius_m * _ENVELOPE_RADII, conditions.shared(_envelope_kw_m2, flames, radius_m)


def _envelope_kw_m2(_: Conditions, flames: PoolFlames, radius_m: float) -> NDArray[np.float64]:
    """The most that flames give from each of `_ENVELOPE_RADII` on, if a disc holds their base."""
    disc, out_m = Footprint(0.0, 0.0, 0.0, radius_m), radius_m * _ENVELOPE_RADII
    most_kw_m2 = np.zeros(out_m.size)
    plan = [np.outer(each(_ASIDE_OF_DOWNWIND), out_m) for each in (np.sin, np.cos)]
    for flame in map(flames.northward.row, range(flames.one_of_each_shape.size)):
        (_, lean_m, rise_m), drag_m = flame.axes_m[0], flame.drag_m[0, 1]
        heights_m = _TRIED_HEIGHTS @ np.broadcast_arrays(rise_m, out_m)
        x, y, z = (each.ravel() for each in np.broadcast_arrays(*plan, heights_m[:, None]))
        found = radiate(disc, flame, flames.transmissivity, x, y, z).flux_kw_m2
        most_kw_m2 = np.maximum(most_kw_m2, found.reshape(-1, out_m.size).max(axis=0))
        most_kw_m2[out_m <= _CLEAR_OF_FLAME * (radius_m + lean_m + drag_m)] = np.inf
    return _ENVELOPE_MARGIN * np.maximum.accumulate(most_kw_m2[::-1])[::-1]

"""A round pool's flux, tabled once for each wind speed, then moved and turned to every wind.

The table is read linearly in height, distance and angle from downwind. Whether a place is in the
flame is not tabled, but computed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.physics.jit import Float32s, Float64s, Int64s, kernel
from gisrisk.physics.radiation import STANDING_HEIGHT_M, Flames, Radiation
from gisrisk.physics.simd import ZERO, f32, greater, lesser

_DISTANCES, _ANGLES = 64, 25
# Planes lie closest together at the study's receiver height, which is one of them.
_PLANES_BELOW, _PLANES, _PLANE_STEP = 12, 40, 0.2
_PLANE_SCALE = 0.25  # of the radius


class _Lattice(NamedTuple):
    """`flux_kw_m2` is (planes, distances, shapes x angles)."""

    flux_kw_m2: Float32s
    radius_m: float
    reach_m: float
    middle_plane_m: float


class _Winds(NamedTuple):
    """The flame in each wind: where its shape starts in the table, and how it leans."""

    first: NDArray[np.int32]
    bearing: Float32s  # in radians, from 0 to 2 pi
    east: Float32s
    north: Float32s
    drag_m: Float32s
    lean: Float32s  # in metres downwind for each metre up
    rise_m: Float32s
    brightest_kw_m2: Float32s


class FluxTable:
    """The flux of `flames` out to `reach_m`, as `radiate` gives it for any of their rows.

    Rows of the same `shape` differ only in their bearing.
    """

    def __init__(
        self,
        radiate: Callable[[Flames, NDArray, NDArray, NDArray], Radiation],
        flames: Flames,
        shape: Int64s,
        radius_m: float,
        reach_m: float,
        middle_plane_m: float,
    ) -> None:
        self._radiate, self._is_filled = radiate, np.zeros(_PLANES, bool)
        # Memory is taken only as planes are filled.
        table = np.empty((_PLANES, _DISTANCES, (shape.max() + 1) * _ANGLES), f32)
        self._lattice = _Lattice(table, float(radius_m), float(reach_m), float(middle_plane_m))
        lean_m, drag_m = np.hypot(*flames.axes_m.T[:2]), np.hypot(*flames.drag_m.T)
        bearing = np.arctan2(*(flames.axes_m[:, :2] + flames.drag_m).T) % (2 * np.pi)
        rise_m, turned = flames.axes_m[:, 2], (bearing, np.sin(bearing), np.cos(bearing))
        columns = *turned, drag_m, lean_m / rise_m, rise_m, flames.clear_kw_m2
        self._winds = _Winds((shape * _ANGLES).astype(np.int32), *(c.astype(f32) for c in columns))
        northward = flames._replace(
            axes_m=np.column_stack([0 * lean_m, lean_m, rise_m]),
            drag_m=np.column_stack([0 * drag_m, drag_m]),
        )
        rows = np.unique(shape, return_index=True)[1]
        self._shapes = Flames(*(column[rows] for column in northward))

    def add_to(
        self, total: Radiation, rows: Int64s, most_kw_m2: Float32s, near: Int64s, at: Float64s
    ) -> None:
        """Add the flux of these `rows` to the receivers `near`, which may come more than once.

        `at` is (3, near): east, north and up from the pool's centre. No sum is above `most_kw_m2`,
        though one flame alone may be.
        """
        _, radius_m, _, middle_m = self._lattice
        lowest, highest = (int(_plane(z, radius_m, middle_m)) for z in (at[2].min(), at[2].max()))
        for plane in range(lowest, highest + 2):
            if not self._is_filled[plane]:
                self._fill(plane)
        winds = _Winds._make(column[rows] for column in self._winds)
        _add_tabled(self._lattice, winds, most_kw_m2, near, at, total)

    def _fill(self, plane: int) -> None:
        table, radius_m, reach_m, middle_m = self._lattice
        up_m = _PLANE_SCALE * radius_m * math.sinh((plane - _PLANES_BELOW) * _PLANE_STEP)
        out_m = radius_m * np.expm1(np.linspace(0, math.log1p(reach_m / radius_m), _DISTANCES))
        angles = np.linspace(0, np.pi, _ANGLES)
        x, y = np.outer(out_m, np.sin(angles)).ravel(), np.outer(out_m, np.cos(angles)).ravel()
        flux_kw_m2 = self._radiate(self._shapes, x, y, np.full(x.size, middle_m + up_m)).flux_kw_m2
        table[plane] = np.hstack(list(flux_kw_m2.reshape(-1, _DISTANCES, _ANGLES)))
        self._is_filled[plane] = True


@kernel
def _plane(z: float, radius_m: float, middle_m: float) -> float:
    """A height as a fractional plane. Beyond the table it is the nearest, which errs high."""
    up = math.asinh((z - middle_m) / (_PLANE_SCALE * radius_m))
    return min(max(_PLANES_BELOW + up / _PLANE_STEP, 0.0), _PLANES - 1.001)


@kernel
def _add_tabled(
    lattice: _Lattice,
    winds: _Winds,
    most_kw_m2: Float32s,
    near: Int64s,
    at: Float64s,
    total: Radiation,
) -> None:
    (table, radius_m, reach_m, middle_m), (sums, anywhere) = lattice, total
    first, bearing, east, north, drag_m, lean, rise_m, brightest_kw_m2 = winds
    by_angle, flux = np.zeros(table.shape[2] + 1, f32), np.empty(first.size, f32)
    steps = (_DISTANCES - 1) / math.log1p(reach_m / radius_m)
    flames_m, radius_m2 = radius_m + (drag_m + lean * rise_m).max(), f32(radius_m * radius_m)
    for k, i in enumerate(near):
        x, y, z = f32(at[0, k]), f32(at[1, k]), f32(at[2, k])
        out_m = math.sqrt(x * x + y * y)
        ring, plane = (
            min(steps * math.log1p(out_m / radius_m), _DISTANCES - 1.001),
            _plane(at[2, k], radius_m, middle_m),
        )
        r, p = int(ring), int(plane)
        outer, upper = f32(ring - r), f32(plane - p)
        for j in range(table.shape[2]):
            below = table[p, r, j] + outer * (table[p, r + 1, j] - table[p, r, j])
            above = table[p + 1, r, j] + outer * (table[p + 1, r + 1, j] - table[p + 1, r, j])
            by_angle[j] = below + upper * (above - below)
        towards = f32(math.atan2(x, y) % (2 * math.pi))
        for row in range(flux.size):
            aside = abs(f32(math.pi) - abs(f32(math.pi) - abs(towards - bearing[row])))
            place = aside * f32((_ANGLES - 1) / math.pi)
            step = np.int32(place)
            low, high = (
                by_angle[np.uint32(first[row] + step)],
                by_angle[np.uint32(first[row] + step + 1)],
            )
            flux[row] = low + (place - f32(step)) * (high - low)
        for row in range(flux.size if out_m <= flames_m else 0):
            along, across = x * east[row] + y * north[row], x * north[row] - y * east[row]
            ahead = along - lean[row] * z
            ahead -= lesser(greater(ahead, ZERO), drag_m[row])
            along -= lesser(greater(along, ZERO), drag_m[row])
            left_m2 = radius_m2 - across * across
            on_base = (along * along <= left_m2) & (z <= STANDING_HEIGHT_M)
            if on_base | ((ahead * ahead <= left_m2) & (z >= ZERO) & (z <= rise_m[row])):
                flux[row], anywhere[row, i] = brightest_kw_m2[row], True
        for row in range(flux.size):
            so_far = sums[row, i]
            sums[row, i] = greater(
                lesser(so_far + flux[row], most_kw_m2[row]), greater(so_far, flux[row])
            )

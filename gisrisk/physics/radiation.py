"""Radiant flux from solid flames: emissive power x view factor x transmissivity."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.physics import stadium
from gisrisk.physics.air import Transmissivity
from gisrisk.physics.cylinder import arc_vector, cylinder_gap, cylinder_view, disc_vector
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import (
    Bools,
    Float32s,
    Float64s,
    inlined,
    inner,
    kernel,
    quick_kernel,
)
from gisrisk.physics.prism import prism_gap, prism_view
from gisrisk.physics.simd import (
    HALF,
    ONE,
    PI,
    TINY,
    TWO,
    ZERO,
    Positions,
    Vector,
    aligned,
    angle,
    edge_vector,
    f32,
    greater,
    lesser,
    log,
    narrow,
    within_unit,
)
from gisrisk.physics.stadium import FlameViews, stadium_views
from gisrisk.physics.walls import Outlines, Walls, ring_side

# Whoever stands in a pool, or on the tank that carries it, is in the fire whichever way it leans.
STANDING_HEIGHT_M = f32(2)
_LEAST_DRAG_M2 = 1e-4
_BATCH = 1024


class Radiation(NamedTuple):
    """The flux on receivers, and whether they are in the flame. Both are (flames, receivers)."""

    flux_kw_m2: Float32s
    engulfed: Bools

    @classmethod
    def empty(cls, flames: int, receivers: int) -> Radiation:
        return cls(np.empty((flames, receivers), f32), np.empty((flames, receivers), np.bool_))

    @classmethod
    def zeros(cls, flames: int, receivers: int) -> Radiation:
        return cls(np.zeros((flames, receivers), f32), np.zeros((flames, receivers), np.bool_))


class Flames(NamedTuple):
    """Pool flames on one base, with a row for each."""

    axes_m: Float32s  # (flames, 3), from base to top
    power_kw_m2: Float32s
    clear_share: Float32s  # the wall up to this share of the axis emits `clear_kw_m2`
    clear_kw_m2: Float32s
    drag_m: Float32s  # (flames, 2), how far east and north the wind stretches a convex base

    def row(self, index: int) -> Flames:
        return Flames(*(column[index : index + 1] for column in self))


class Frustums(NamedTuple):
    """Jet flames from one hole, with a row for each."""

    starts_m: Float32s  # (flames, 3), the centre of the near end
    directions: Float32s  # (flames, 3), a unit vector along the axis
    length_m: Float32s
    near_radius_m: Float32s
    far_radius_m: Float32s
    power_kw_m2: Float32s


class Envelopes(NamedTuple):
    """An upright cylinder round each flame of a fire."""

    offset_m: Float64s  # of its axis from the fire's centre
    radius_m: Float64s
    height_m: Float64s
    power_kw_m2: Float64s
    clear_height_m: Float64s  # zero without a clear zone
    clear_kw_m2: Float64s


class Transmissivity32(NamedTuple):
    """A `Transmissivity` in float32, as kernels take it."""

    constant: f32
    linear: f32
    square: f32
    peak_ln_m: f32


@cache
def packed_transmissivity(transmissivity: Transmissivity) -> Transmissivity32:
    return Transmissivity32(*map(f32, transmissivity))


@inlined
def transmitted(air: Transmissivity32, path_m2: f32) -> f32:
    """The transmissivity of a path, given the square of its length."""
    ln_m = greater(HALF * log(greater(path_m2, TINY)), air.peak_ln_m)
    return within_unit(air.constant + ln_m * (air.linear + ln_m * air.square))


@kernel
def _radiate_cylinder(
    radius: f32,
    standing_m: f32,
    flames: Flames,
    air: Transmissivity32,
    receivers: Positions,
    scratch: Float32s,
    found: Radiation,
) -> None:
    xs, ys, zs = receivers
    for begin in range(0, xs.size, _BATCH):
        x, y, z = xs[begin : begin + _BATCH], ys[begin : begin + _BATCH], zs[begin : begin + _BATCH]
        views = view, _, gap_m2, side = _views_in(scratch, x.size)
        level = True
        for i in range(x.size):
            side[i] = radius * radius - x[i] * x[i] - y[i] * y[i]
            level &= z[i] == z[0]
        for case in range(flames.axes_m.shape[0]):
            axis = flames.axes_m[case]
            cylinder_view(radius, axis, (ZERO, ZERO, ZERO), x, y, z[:1] if level else z, view)
            cylinder_gap(radius, axis, x, y, z, gap_m2)
            _emit(views, flames, case, air, z, standing_m, found, begin)


@kernel
def _radiate_stadium(
    radius: f32,
    standing_m: f32,
    flames: Flames,
    air: Transmissivity32,
    receivers: Positions,
    scratch: Float32s,
    found: Radiation,
) -> None:
    (xs, ys, zs), work = receivers, aligned(stadium.WORK_SIZE)
    for begin in range(0, xs.size, stadium.BATCH):
        end = begin + stadium.BATCH
        batch = Positions(xs[begin:end], ys[begin:end], zs[begin:end])
        views = _views_in(scratch, batch.x.size)
        for case in range(flames.axes_m.shape[0]):
            axis, drag_m, share = flames.axes_m[case], flames.drag_m[case], flames.clear_share[case]
            stadium_views(radius, axis, drag_m, share, batch, work, views)
            _emit(views, flames, case, air, batch.z, standing_m, found, begin)


@kernel
def _radiate_prism(
    outlines: Outlines,
    standing_m: f32,
    flames: Flames,
    air: Transmissivity32,
    receivers: tuple[Float64s, Float64s, Float64s],
    scratch: Float32s,
    found: Radiation,
) -> None:
    """There is an outline for each flame, or one for all. `receivers` are on the map."""
    (xs, ys, zs), walls = receivers, outlines.walls
    local, clear_axis = np.empty((3, _BATCH), f32), np.empty(3, f32)
    for case in range(flames.axes_m.shape[0]):
        axis, share = flames.axes_m[case], flames.clear_share[case]
        number = case if len(outlines.origins_m) > 1 else 0
        first, last = outlines.first_corner[number], outlines.first_corner[number + 1]
        ring = _dragged(walls.ring[first:last], flames.drag_m[case])
        own = Walls(ring, walls.screens, walls.first_screen[first:last])
        for k in range(3):
            clear_axis[k] = axis[k] * share
        for begin in range(0, xs.size, _BATCH):
            count = min(_BATCH, xs.size - begin)
            x, y, z = local[0][:count], local[1][:count], local[2][:count]
            narrow(xs, begin, outlines.origins_m[number, 0], x)
            narrow(ys, begin, outlines.origins_m[number, 1], y)
            narrow(zs, begin, outlines.origins_m[number, 2], z)
            views = view, clear, gap_m2, side = _views_in(scratch, count)
            ring_side(ring, x, y, side)
            prism_view(own, axis, Positions(x, y, z), view, np.bool_(True))
            prism_gap(ring, axis, x, y, z, gap_m2)
            if share:
                prism_view(own, clear_axis, Positions(x, y, z), clear, np.bool_(False))
            _emit(views, flames, case, air, z, standing_m, found, begin)


@inlined
def _dragged(ring: Float32s, drag_m: Float32s) -> Float32s:
    """A convex ring, with the walls that face downwind moved by the drag."""
    east, north, count, last = drag_m[0], drag_m[1], 0, ring.shape[0] - 1
    if east * east + north * north < _LEAST_DRAG_M2:
        return ring
    swept = np.empty((2 * last + 1, 2), f32)
    before = (ring[0, 1] - ring[last - 1, 1]) * east > (ring[0, 0] - ring[last - 1, 0]) * north
    for k in range(last):
        after = (ring[k + 1, 1] - ring[k, 1]) * east > (ring[k + 1, 0] - ring[k, 0]) * north
        swept[count, 0], swept[count, 1] = ring[k, 0] + before * east, ring[k, 1] + before * north
        count += before != after
        swept[count, 0], swept[count, 1] = ring[k, 0] + after * east, ring[k, 1] + after * north
        count, before = count + 1, after
    swept[count, 0], swept[count, 1] = swept[0, 0], swept[0, 1]
    return swept[: count + 1]


@inlined
def _views_in(scratch: Float32s, size: int) -> FlameViews:
    return FlameViews(scratch[0][:size], scratch[1][:size], scratch[2][:size], scratch[3][:size])


@inner
def _emit(
    views: FlameViews,
    flames: Flames,
    case: int,
    air: Transmissivity32,
    z: Float32s,
    standing_m: f32,
    found: Radiation,
    begin: int,
) -> None:
    view, clear, gap_m2, side = views
    flux, engulfed = found.flux_kw_m2[case][begin:], found.engulfed[case][begin:]
    power, brightest = flames.power_kw_m2[case], flames.clear_kw_m2[case]
    height = flames.axes_m[case, 2]
    for i in range(z.size):
        in_pool = (side[i] >= ZERO) & (z[i] <= standing_m)
        within = in_pool | ((view[i] >= ONE) & (z[i] <= height))
        emitted = power * view[i] + (brightest - power) * clear[i]
        flux[i] = brightest if within else emitted * transmitted(air, gap_m2[i])
        engulfed[i] = within


def radiate(
    base: Footprint | Outlines,
    flames: Flames,
    transmissivity: Transmissivity,
    x: NDArray,
    y: NDArray,
    z: NDArray,
    is_pool: bool = True,
) -> Radiation:
    """The flux at receivers from each of several pool flames on one base.

    Two things err high: radiation is attenuated over the shortest path from the flame's surface,
    and a receiver is turned afresh for what the clear zone emits beyond the rest.

    Parameters
    ----------
    base : Footprint or Outlines
        `Outlines` have one for each flame. No drag stretches a concave one.
    x, y, z : numpy.ndarray
        Receivers, in metres east, north and above the ground.
    is_pool : bool
        Whether whoever stands on the base, or is in the tank under it, is engulfed.
    """
    found = Radiation.empty(len(flames.axes_m), x.size)
    standing_m = f32(STANDING_HEIGHT_M if is_pool else -1e9)
    air = packed_transmissivity(transmissivity)
    scratch = np.zeros((4, _BATCH), f32)
    if isinstance(base, Outlines) or base.polygon:
        outlines = base if isinstance(base, Outlines) else base.outlines
        # Copies, so that one signature serves whatever arrays are given.
        on_map = np.array(x, float), np.array(y, float), np.array(z, float)
        _radiate_prism(outlines, standing_m, flames, air, on_map, scratch, found)
        return found
    receivers = Positions(
        (x - base.x).astype(f32), (y - base.y).astype(f32), (z - base.height_m).astype(f32)
    )
    given = standing_m, flames, air, receivers, scratch, found
    if flames.clear_share.any() or flames.drag_m.any():
        _radiate_stadium(f32(base.radius_m), *given)
    else:
        _radiate_cylinder(f32(base.radius_m), *given)
    return found


@inner
def _view_reach_m(
    radius_m: float, height_m: float, clear_m: float, weight: float, view: float
) -> float:
    """How far from its axis anything within an upright cylinder can give this view factor.

    A view factor is at most the solid angle over pi. The cylinder spans 2 asin(R / r) of bearing
    and, from its nearest side, no more than 2 sin(atan(H / 2 (r - R))) in the sine of elevation.
    The view of a second cylinder, `clear_m` high, is added with this `weight`.
    """
    near = radius_m
    far = radius_m + math.sqrt(radius_m * (height_m + weight * clear_m) / view) + 1.0
    while far - near > 0.1:
        distance = (near + far) / 2
        elevations = height_m / math.hypot(distance - radius_m, height_m / 2)
        elevations += weight * clear_m / math.hypot(distance - radius_m, clear_m / 2)
        if 2 * math.asin(radius_m / distance) * elevations / math.pi > view:
            near = distance
        else:
            far = distance
    return far


@quick_kernel
def flux_reach_m(envelopes: Envelopes, air: Transmissivity32, flux_kw_m2: float) -> float:
    """A distance from a fire's centre beyond which no flame gives this flux, at any height."""
    farthest = 0.0
    for row in range(envelopes.offset_m.size):
        radius_m, height_m = envelopes.radius_m[row], envelopes.height_m[row]
        power, clear_m = envelopes.power_kw_m2[row], envelopes.clear_height_m[row]
        weight = envelopes.clear_kw_m2[row] / power - 1 if clear_m else 0.0
        undimmed_m = _view_reach_m(radius_m, height_m, clear_m, weight, flux_kw_m2 / power)
        path_m = (undimmed_m - radius_m) / 2
        dimmed = power * transmitted(air, f32(path_m * path_m))
        reach_m = _view_reach_m(radius_m, height_m, clear_m, weight, flux_kw_m2 / max(dimmed, 1e-6))
        farthest = max(farthest, envelopes.offset_m[row] + max(reach_m, radius_m + path_m))
    return farthest


@inlined
def _rim_vector(
    radius: f32, off: f32, ahead: f32, rim: Vector, end_shows: np.bool_
) -> tuple[f32, f32]:
    """A rim's view vector, across and along the axis. An end that shows adds its far side."""
    arc, whole = arc_vector(radius, -off, ZERO, ahead, *rim), disc_vector(radius, -off, ZERO, ahead)
    return (arc[0] - whole[0], arc[2] - whole[2]) if end_shows else (arc[0], arc[2])


@inlined
def _frustum_view(near_r: f32, far_r: f32, length: f32, off: f32, along: f32) -> f32:
    """The view factor `off` from the axis and `along` it. By symmetry one edge serves for both."""
    # The wall is seen between the tangents to the section that its cone has beside the receiver.
    section = near_r + (far_r - near_r) * along / length
    cos_half = greater(lesser(section / greater(off, TINY), ONE), -ONE)
    sin_half = np.sqrt((ONE - cos_half) * (ONE + cos_half))
    rim = cos_half, sin_half, angle(sin_half, cos_half)
    near = _rim_vector(near_r, off, -along, rim, along < ZERO)
    far = _rim_vector(far_r, off, length - along, rim, along > length)
    flare = far_r - near_r
    start_x, start_y = near_r * cos_half - off, -near_r * sin_half
    edge = edge_vector(start_x, start_y, -along, flare * cos_half, -flare * sin_half, length)
    across, forward = TWO * edge[0] + far[0] - near[0], TWO * edge[2] + far[1] - near[1]
    return lesser(np.sqrt(across * across + forward * forward) * (HALF / PI), ONE)


@inlined
def _frustum_gap_m2(near_r: f32, far_r: f32, length: f32, off: f32, along: f32) -> f32:
    flare = far_r - near_r
    share = within_unit(((off - near_r) * flare + along * length) / (flare**2 + length**2))
    to_wall = (off - near_r - share * flare) ** 2 + (along - share * length) ** 2
    to_near = greater(off - near_r, ZERO) ** 2 + along**2
    to_far = greater(off - far_r, ZERO) ** 2 + (along - length) ** 2
    return lesser(to_wall, lesser(to_near, to_far))


@kernel
def radiate_from_frustums(
    frustums: Frustums, air: Transmissivity32, receivers: Positions, found: Radiation
) -> None:
    """Fill `found` for receivers measured from the hole. The ground hides none of a flame."""
    x, y, z = receivers
    for case in range(frustums.length_m.size):
        x0, y0, z0 = frustums.starts_m[case]
        ax, ay, az = frustums.directions[case]
        length, near_r = frustums.length_m[case], frustums.near_radius_m[case]
        far_r, power = frustums.far_radius_m[case], frustums.power_kw_m2[case]
        flux, engulfed = found.flux_kw_m2[case], found.engulfed[case]
        for i in range(x.size):
            px, py, pz = x[i] - x0, y[i] - y0, z[i] - z0
            along = px * ax + py * ay + pz * az
            qx, qy, qz = px - along * ax, py - along * ay, pz - along * az
            off = np.sqrt(qx * qx + qy * qy + qz * qz)
            section = near_r + (far_r - near_r) * along / length
            within = (along >= ZERO) & (along <= length) & (off <= section)
            view = _frustum_view(near_r, far_r, length, off, along)
            clear = transmitted(air, _frustum_gap_m2(near_r, far_r, length, off, along))
            flux[i] = power if within else power * view * clear
            engulfed[i] = within

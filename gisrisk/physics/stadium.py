"""The view factors of a round flame of two zones, whose base the wind may drag into a stadium.

Work is in float32, in the wind's frame: x runs downwind from the pool's centre, and y is mirrored
to be positive. The base is two half circles, about 0 and about `drag`, and two straight sides.
A receiver sees one arc of each at most, and the nearer side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gisrisk.physics.cylinder import arc_vector, cylinder_gap
from gisrisk.physics.jit import Float32s, inlined, inner
from gisrisk.physics.simd import (
    HALF,
    ONE,
    PI,
    TINY,
    ZERO,
    Positions,
    Vector,
    acute_angle,
    any_above,
    edge_vector,
    f32,
    greater,
    lesser,
    level_edge_vector,
    within_unit,
)

BATCH = 256
_CLEAR_OF_WALL = f32(1.000025)  # on the squared radius
# Rows of the scratch array. An arc takes five: see `_put_arc`.
_X, _Y, _SIDE, _OUTSIDE, _FIRST_X, _FIRST_Y, _LAST_X, _LAST_Y = (n * BATCH for n in range(8))
_WX, _WY, _WZ, _FOOT_X, _FOOT_Y, _FOOT_Z = (n * BATCH for n in range(8, 14))
_UPWIND_ARC, _DOWNWIND_ARC, WORK_SIZE = 14 * BATCH, 19 * BATCH, 24 * BATCH


class FlameViews(NamedTuple):
    """What each receiver sees of one flame."""

    whole: Float32s  # the view factor of all of it
    clear: Float32s  # that of its clear zone's wall
    gap_m2: Float32s  # the squared distance to it
    on_base: Float32s  # negative outside its base, in plan


@inlined
def _tangents(radius: f32, x: f32, y: f32) -> tuple[f32, f32, f32, f32]:
    """The normals of a circle where it comes into sight, and then goes out of it, anticlockwise."""
    inverse_m2 = ONE / (x * x + y * y + TINY)
    along = radius * inverse_m2
    across = np.sqrt(greater(x * x + y * y - radius * radius, ZERO)) * inverse_m2
    return (
        along * x + across * y,
        along * y - across * x,
        along * x - across * y,
        along * y + across * x,
    )


@inlined
def _put_arc(work: Float32s, at: int, seen: bool, x0: f32, y0: f32, x1: f32, y1: f32) -> None:
    """Store an arc between two normals as its middle, and the cosine, sine and size of its half."""
    sum_x, sum_y, step_x, step_y = x0 + x1, y0 + y1, x1 - x0, y1 - y0
    cos = HALF * np.sqrt(sum_x * sum_x + sum_y * sum_y) if seen else ONE
    sin = HALF * np.sqrt(step_x * step_x + step_y * step_y) if seen else ZERO
    scale = HALF / (cos + sin)
    work[at] = (sum_x + step_y) * scale if seen else ONE
    work[at + BATCH] = (sum_y - step_x) * scale if seen else ZERO
    work[at + 2 * BATCH], work[at + 3 * BATCH] = cos, sin
    work[at + 4 * BATCH] = acute_angle(sin, cos)


@inner
def _find_silhouette(radius: f32, drag: f32, lean: f32, z: Float32s, work: Float32s) -> None:
    dragged, wall_m2 = drag > ZERO, radius * radius * _CLEAR_OF_WALL
    for i in range(z.size):
        x, y = work[_X + i] - lean * z[i], work[_Y + i]
        past = x - drag
        side = dragged & (y * y > wall_m2)
        upwind = side | (((x < ZERO) | ~dragged) & (x * x + y * y > wall_m2))
        downwind = side | (dragged & (past > ZERO) & (past * past + y * y > wall_m2))
        ax0, ay0, ax1, ay1 = _tangents(radius, x, y)
        bx0, by0, bx1, by1 = _tangents(radius, past, y)
        work[_SIDE + i] = ONE if side else ZERO
        work[_OUTSIDE + i] = ONE if upwind | downwind else ZERO
        work[_FIRST_X + i] = drag + radius * bx0 if downwind else radius * ax0
        work[_FIRST_Y + i] = radius * (by0 if downwind else ay0)
        work[_LAST_X + i] = radius * ax1 if upwind else drag + radius * bx1
        work[_LAST_Y + i] = radius * (ay1 if upwind else by1)
        ax0, ay0 = ZERO if side else ax0, ONE if side else ay0
        bx1, by1 = ZERO if side else bx1, ONE if side else by1
        _put_arc(work, _UPWIND_ARC + i, upwind, ax0, ay0, ax1, ay1)
        _put_arc(work, _DOWNWIND_ARC + i, downwind, bx0, by0, bx1, by1)


@inlined
def _turned_arc(radius: f32, cx: f32, cy: f32, cz: f32, mx: f32, my: f32, half: Vector) -> Vector:
    """The `arc_vector` of an arc whose middle lies towards (mx, my)."""
    along, across, up = arc_vector(radius, cx * mx + cy * my, cy * mx - cx * my, cz, *half)
    return along * mx - across * my, along * my + across * mx, up


@inlined
def _add_arc(radius: f32, centre: f32, level: f32, arc: int, z: Float32s, work: Float32s) -> None:
    for i in range(z.size):
        at = arc + i
        half = work[at + 2 * BATCH], work[at + 3 * BATCH], work[at + 4 * BATCH]
        cx, cy, cz = centre - work[_X + i], -work[_Y + i], level - z[i]
        wx, wy, wz = _turned_arc(radius, cx, cy, cz, work[at], work[at + BATCH], half)
        work[_WX + i] += wx
        work[_WY + i] += wy
        work[_WZ + i] += wz


@inner
def _add_rim(radius: f32, drag: f32, shift: f32, level: f32, z: Float32s, work: Float32s) -> None:
    """Add the seen part of the flame's section at `level`, which has leaned `shift` downwind."""
    _add_arc(radius, shift, level, _UPWIND_ARC, z, work)
    if drag == ZERO:
        return
    _add_arc(radius, shift + drag, level, _DOWNWIND_ARC, z, work)
    for i in range(z.size):
        x, y = shift + drag - work[_X + i], radius - work[_Y + i]
        wx, wy, wz = level_edge_vector(x, y, level - z[i], -drag, ZERO)
        work[_WX + i] += work[_SIDE + i] * wx
        work[_WY + i] += work[_SIDE + i] * wy
        work[_WZ + i] += work[_SIDE + i] * wz


@inner
def _wall_vector(
    radius: f32, drag: f32, shift: f32, level: f32, z: Float32s, work: Float32s
) -> None:
    """Leave in the rows of W the view vector of the wall from the base up to `level`."""
    for i in range(z.size):
        x, y = work[_X + i], work[_Y + i]
        left = edge_vector(
            work[_FIRST_X + i] - x, work[_FIRST_Y + i] - y, -z[i], shift, ZERO, level
        )
        right = edge_vector(work[_LAST_X + i] - x, work[_LAST_Y + i] - y, -z[i], shift, ZERO, level)
        outside = work[_OUTSIDE + i] > ZERO
        work[_WX + i] = (left[0] - right[0] if outside else ZERO) - work[_FOOT_X + i]
        work[_WY + i] = (left[1] - right[1] if outside else ZERO) - work[_FOOT_Y + i]
        work[_WZ + i] = (left[2] - right[2] if outside else ZERO) - work[_FOOT_Z + i]
    _add_rim(radius, drag, shift, level, z, work)


@inner
def _add_top(radius: f32, drag: f32, shift: f32, level: f32, z: Float32s, work: Float32s) -> None:
    half = ZERO, ONE, HALF * PI
    for i in range(z.size):
        x, y, up = shift - work[_X + i], -work[_Y + i], level - z[i]
        if up < ZERO:
            for wx, wy, wz in (
                _turned_arc(radius, x, y, up, -ONE, ZERO, half),
                _turned_arc(radius, x + drag, y, up, ONE, ZERO, half),
                level_edge_vector(x + drag, y + radius, up, -drag, ZERO),
                level_edge_vector(x, y - radius, up, drag, ZERO),
            ):
                work[_WX + i] -= wx
                work[_WY + i] -= wy
                work[_WZ + i] -= wz


@inlined
def _view(work: Float32s, i: int) -> f32:
    wx, wy, wz = work[_WX + i], work[_WY + i], work[_WZ + i]
    return lesser(np.sqrt(wx * wx + wy * wy + wz * wz) * (HALF / PI), ONE)


@inlined
def stadium_views(
    radius: f32,
    axis: Float32s,
    drag_m: Float32s,
    clear_share: f32,
    receivers: Positions,
    work: Float32s,
    found: FlameViews,
) -> None:
    """Fill `found` for a flame whose clear zone is the lowest `clear_share` of its length.

    It leans along `axis` (3,), and its base is dragged the same way by `drag_m` (2,). There are
    `BATCH` receivers at most, and `work` has `WORK_SIZE` items.
    """
    drag, shift, rise = np.hypot(drag_m[0], drag_m[1]), np.hypot(axis[0], axis[1]), axis[2]
    east, north = drag_m[0] + axis[0], drag_m[1] + axis[1]
    east, north = (east / (drag + shift), north / (drag + shift)) if drag + shift else (ONE, ZERO)
    (x, y, z), (whole, clear, gap_m2, on_base) = receivers, found
    for i in range(x.size):
        work[_X + i], work[_Y + i] = x[i] * east + y[i] * north, abs(y[i] * east - x[i] * north)
    _find_silhouette(radius, drag, shift / rise, z, work)
    for i in range(3 * BATCH):
        work[_WX + i] = ZERO
    _add_rim(radius, drag, ZERO, ZERO, z, work)
    for i in range(3 * BATCH):
        work[_FOOT_X + i] = work[_WX + i]
    if clear_share:
        _wall_vector(radius, drag, clear_share * shift, clear_share * rise, z, work)
    for i in range(x.size):
        clear[i] = _view(work, i) if clear_share else ZERO
    _wall_vector(radius, drag, shift, rise, z, work)
    if any_above(z, rise):
        _add_top(radius, drag, shift, rise, z, work)
    for i in range(x.size):
        within = (work[_OUTSIDE + i] == ZERO) & (z[i] >= ZERO) & (z[i] <= rise)
        whole[i] = ONE if within else _view(work, i)
    for i in range(x.size):
        beyond = work[_X + i] - lesser(greater(work[_X + i], ZERO), drag)
        on_base[i] = radius * radius - beyond * beyond - work[_Y + i] * work[_Y + i]
        # The nearest of the cylinders that the stadium is swept from.
        ahead = work[_X + i] - shift * within_unit(z[i] / rise)
        work[_X + i] -= lesser(greater(ahead, ZERO), drag)
    in_frame = work[_WX : _WX + 3]
    in_frame[0], in_frame[1], in_frame[2] = shift, ZERO, rise
    cylinder_gap(radius, in_frame, work[_X : _X + x.size], work[_Y : _Y + x.size], z, gap_m2)

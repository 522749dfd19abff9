"""The view vector of a prism's walls, where the prism is convex and where it is not.

Work is in float32, on a batch of receivers. `axis` is the (3,) step from base to top, and `ring` is
that of `Walls`. Each receiver sees each wall between two shares of its length, which are kept in
`starts` and `stops`, both (walls, BATCH).

Sliding a receiver along the axis to the base plane turns hiding into visibility in that plane,
where the part of a wall that is seen is always one stretch. `sx` and `sy` are the slid receivers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gisrisk.physics.jit import (
    Float32s,
    Float64s,
    Int64s,
    Records,
    inlined,
    inlined_leaf,
    leaf,
    records,
)
from gisrisk.physics.simd import (
    ONE,
    ZERO,
    Positions,
    any_above,
    edge_vector,
    f32,
    greater,
    lesser,
    level_edge_vector,
    within_unit,
)

BATCH = 256
# Rows of `sums`: the parts of the view vector, and the sum of the lengths of each wall's own.
WX, WY, WZ, SIZES = (row * BATCH for row in range(4))
# Rows for the corners where a convex flame comes into sight, and goes out of it.
_FIRST_X, _FIRST_Y, _LAST_X, _LAST_Y = (row * BATCH for row in range(4))
_ON_WALL_M = f32(1e-3)
_JOINED = f32(1e-4)  # shadows this close together, as a share of the wall, are one


class Wall(NamedTuple):
    """The foot of a wall: where it starts, and the step to its end."""

    x0: f32
    y0: f32
    dx: f32
    dy: f32


class WallScreen(NamedTuple):
    """A wall in front of another. Each end is a share `t` along that one, and metres `out`."""

    t0: f32
    out0: f32
    t1: f32
    out1: f32


class Walls(NamedTuple):
    """A prism's outline, and the walls that can hide each other. A convex one has no screens."""

    ring: Float32s  # (walls + 1, 2), closed and anticlockwise
    screens: Records[WallScreen]  # in order round the ring
    first_screen: Int64s  # wall i has those from first_screen[i] to first_screen[i + 1]


def walls_of(ring: Float64s) -> Walls:
    """Find what stands in front of each wall of a closed, anticlockwise ring."""
    steps = np.diff(ring, axis=0)
    following = np.roll(steps, -1, axis=0)
    if (steps[:, 0] * following[:, 1] >= steps[:, 1] * following[:, 0]).all():
        return Walls(ring.astype(f32), records(WallScreen, []), np.zeros(len(ring), np.int64))
    # By wall, each of the other corners in turn round the ring: how far along it is, and out.
    count = len(steps)
    others = ring[(np.arange(count)[:, None] + np.arange(1, count + 1)) % count] - ring[:-1, None]
    (x, y), (dx, dy) = others.transpose(2, 0, 1), steps.T[..., None]
    length_m = np.hypot(dx, dy)
    along, out_m = (x * dx + y * dy) / length_m**2, (x * dy - y * dx) / length_m
    ends = np.stack([along, np.where(np.abs(out_m) < 1e-6, 0, out_m)], axis=-1)
    is_in_front = (ends[:, :-1, 1] > 0) | (ends[:, 1:, 1] > 0)
    pair = ends[:, :-1][is_in_front], ends[:, 1:][is_in_front]
    for end, other in (pair, pair[::-1]):
        cut = end[:, 1] < 0
        step = other[cut] - end[cut]
        end[cut, 0] -= step[:, 0] * end[cut, 1] / step[:, 1]
        end[cut, 1] = 0
    first = np.append(0, is_in_front.sum(axis=1).cumsum()).astype(np.int64)
    return Walls(ring.astype(f32), records(WallScreen, np.hstack(pair)), first)


class Outlines(NamedTuple):
    """The `Walls` of several prisms, end to end. Each ring is about its own origin."""

    walls: Walls
    first_corner: Int64s  # prism i has the rows from first_corner[i] to first_corner[i + 1]
    origins_m: Float64s  # (prisms, 3)

    @classmethod
    def of(cls, prisms: Sequence[Walls], origins_m: ArrayLike) -> Outlines:
        rings, screens, firsts = zip(*prisms, strict=True)
        before = np.cumsum([0, *map(len, screens[:-1])])
        first_screen = np.concatenate([a + b for a, b in zip(firsts, before, strict=True)])
        walls = Walls(
            np.concatenate(rings), np.concatenate(screens, dtype=screens[0].dtype), first_screen
        )
        first_corner = np.cumsum([0, *map(len, rings)], dtype=np.int64)
        return cls(walls, first_corner, np.array(origins_m, float))


@inlined_leaf
def is_concave(walls: Walls) -> bool:
    return walls.first_screen[-1] > walls.first_screen[0]


@inlined_leaf
def wall_at(ring: Float32s, index: int) -> Wall:
    x0, y0 = ring[index, 0], ring[index, 1]
    return Wall(x0, y0, ring[index + 1, 0] - x0, ring[index + 1, 1] - y0)


@leaf
def ring_side(ring: Float32s, x: Float32s, y: Float32s, side: Float32s) -> None:
    """Fill `side` with 1 for points within the ring, -1 for those outside and 0 for those on it."""
    side[:] = -ONE
    for index in range(ring.shape[0] - 1):
        x0, y0, dx, dy = wall_at(ring, index)
        y1 = ring[index + 1, 1]
        slope, inverse_m2 = dx / dy, ONE / (dx * dx + dy * dy)
        for i in range(x.size):
            px, py = x[i] - x0, y[i] - y0
            crosses = ((y0 > y[i]) != (y1 > y[i])) & (px < slope * py)
            share = within_unit((px * dx + py * dy) * inverse_m2)
            qx, qy = px - share * dx, py - share * dy
            flipped = -side[i] if crosses else side[i]
            side[i] = ZERO if qx * qx + qy * qy < _ON_WALL_M * _ON_WALL_M else flipped


@leaf
def add_top_edge(
    wall: Wall, axis: Float32s, x: Float32s, y: Float32s, z: Float32s, sums: Float32s
) -> None:
    """Add one edge of the flame's top, for the receivers above it."""
    x0, y0, dx, dy = wall
    ax, ay, az = axis[0], axis[1], axis[2]
    for i in range(x.size):
        edge = level_edge_vector(x0 + ax - x[i], y0 + ay - y[i], az - z[i], dx, dy)
        seen = ONE if z[i] > az else ZERO
        sums[WX + i] -= seen * edge[0]
        sums[WY + i] -= seen * edge[1]
        sums[WZ + i] -= seen * edge[2]


@leaf
def add_convex(
    ring: Float32s,
    axis: Float32s,
    eye: Positions,
    sx: Float32s,
    sy: Float32s,
    stops: Float32s,
    sums: Float32s,
    side: Float32s,
    corners: Float32s,
) -> None:
    """Add a convex flame's walls. `stops` gets 1 for each that is seen, and `side` -1 if any is.

    `corners` is room for four rows.
    """
    side[:] = ONE
    for index in range(ring.shape[0] - 1):
        wall = wall_at(ring, index)
        if _faces(wall, sx, sy, stops[index], side):
            _add_top_and_foot(wall, axis, eye, stops[index], sums)
    _add_outer_sides(ring, axis, stops, eye, sums, corners)


@leaf
def _faces(wall: Wall, sx: Float32s, sy: Float32s, seen: Float32s, side: Float32s) -> bool:
    x0, y0, dx, dy = wall
    clear = _ON_WALL_M * np.sqrt(dx * dx + dy * dy)
    for i in range(sx.size):
        faces = (sx[i] - x0) * dy - (sy[i] - y0) * dx > clear
        seen[i] = ONE if faces else ZERO
        side[i] = -ONE if faces else side[i]
    return any_above(seen[: sx.size], ZERO)


@leaf
def _add_top_and_foot(
    wall: Wall, axis: Float32s, eye: Positions, seen: Float32s, sums: Float32s
) -> None:
    x0, y0, dx, dy = wall
    ax, ay, az = axis[0], axis[1], axis[2]
    x, y, z = eye
    for i in range(x.size):
        px, py, pz = x0 - x[i], y0 - y[i], -z[i]
        foot = level_edge_vector(px, py, pz, dx, dy)
        top = level_edge_vector(px + ax, py + ay, pz + az, dx, dy)
        sums[WX + i] += seen[i] * (top[0] - foot[0])
        sums[WY + i] += seen[i] * (top[1] - foot[1])
        sums[WZ + i] += seen[i] * (top[2] - foot[2])


@leaf
def _add_outer_sides(
    ring: Float32s,
    axis: Float32s,
    stops: Float32s,
    eye: Positions,
    sums: Float32s,
    corners: Float32s,
) -> None:
    """Add the two sides where a convex flame's walls turn out of sight. All the others cancel."""
    ax, ay, az = axis[0], axis[1], axis[2]
    x, y, z = eye
    corners[:] = ZERO
    for index in range(ring.shape[0] - 1):
        before, after, cx, cy = stops[index - 1], stops[index], ring[index, 0], ring[index, 1]
        for i in range(x.size):
            first, last = after[i] > before[i], after[i] < before[i]
            corners[_FIRST_X + i] = cx if first else corners[_FIRST_X + i]
            corners[_FIRST_Y + i] = cy if first else corners[_FIRST_Y + i]
            corners[_LAST_X + i] = cx if last else corners[_LAST_X + i]
            corners[_LAST_Y + i] = cy if last else corners[_LAST_Y + i]
    for i in range(x.size):
        left_x, left_y = corners[_FIRST_X + i] - x[i], corners[_FIRST_Y + i] - y[i]
        left = edge_vector(left_x, left_y, -z[i], ax, ay, az)
        right_x, right_y = corners[_LAST_X + i] - x[i], corners[_LAST_Y + i] - y[i]
        right = edge_vector(right_x, right_y, -z[i], ax, ay, az)
        sums[WX + i] += left[0] - right[0]
        sums[WY + i] += left[1] - right[1]
        sums[WZ + i] += left[2] - right[2]


@leaf
def add_concave(
    walls: Walls,
    axis: Float32s,
    eye: Positions,
    sx: Float32s,
    sy: Float32s,
    starts: Float32s,
    stops: Float32s,
    sums: Float32s,
) -> None:
    """Add the stretch of each wall that is seen, and fill `starts` and `stops` with its ends."""
    ring, screens, first = walls.ring, walls.screens, walls.first_screen
    for index in range(ring.shape[0] - 1):
        wall, own = wall_at(ring, index), range(first[index], first[index + 1])
        if _seen_stretch(wall, screens, own, sx, sy, starts[index], stops[index]):
            _add_stretch(wall, axis, starts[index], stops[index], eye, sums)


@inlined
def _shadow(t: f32, out: f32, other_t: f32, other_out: f32, eye_t: f32, eye_out: f32) -> f32:
    """Where a screen's end falls on the wall's line; an end behind the eye is first cut short."""
    limit = eye_out * f32(0.9999)
    cut_t = t + (other_t - t) * (limit - out) / (other_out - out)
    t, out = (cut_t, limit) if out > limit else (t, out)
    return t + (t - eye_t) * out / (eye_out - out)


@leaf
def _seen_stretch(
    wall: Wall,
    screens: Records[WallScreen],
    own: range,
    sx: Float32s,
    sy: Float32s,
    start: Float32s,
    stop: Float32s,
) -> bool:
    """Fill in the stretch of a wall that its `own` screens leave seen. False if none faces it."""
    x0, y0, dx, dy = wall
    inverse = ONE / np.sqrt(dx * dx + dy * dy)
    facing = 0
    for i in range(sx.size):
        faces = (sx[i] - x0) * dy - (sy[i] - y0) * dx > ZERO
        start[i] = ZERO
        stop[i] = ONE if faces else ZERO
        facing += faces
    if facing == 0:
        return False
    for row in own:
        screen = screens[row]
        t0, out0, t1, out1 = screen.t0, screen.out0, screen.t1, screen.out1
        for i in range(sx.size):
            eye_t = ((sx[i] - x0) * dx + (sy[i] - y0) * dy) * inverse * inverse
            eye_out = ((sx[i] - x0) * dy - (sy[i] - y0) * dx) * inverse
            a = _shadow(t0, out0, t1, out1, eye_t, eye_out)
            b = _shadow(t1, out1, t0, out0, eye_t, eye_out)
            low, high = lesser(a, b), greater(a, b)
            between = lesser(out0, out1) < eye_out * f32(0.9999)
            begin, end = start[i], stop[i]
            from_left = between & (low <= begin + _JOINED)
            from_right = between & (high >= end - _JOINED)
            start[i] = greater(begin, lesser(high, ONE)) if from_left else begin
            stop[i] = lesser(end, greater(low, ZERO)) if from_right else end
    return True


@leaf
def _add_stretch(
    wall: Wall, axis: Float32s, start: Float32s, stop: Float32s, eye: Positions, sums: Float32s
) -> None:
    x0, y0, dx, dy = wall
    ax, ay, az = axis[0], axis[1], axis[2]
    x, y, z = eye
    for i in range(x.size):
        seen, share = (ONE, stop[i] - start[i]) if stop[i] > start[i] else (ZERO, ONE)
        px, py, pz = x0 + start[i] * dx - x[i], y0 + start[i] * dy - y[i], -z[i]
        ex, ey = share * dx, share * dy
        left, right = (
            edge_vector(px, py, pz, ax, ay, az),
            edge_vector(px + ex, py + ey, pz, ax, ay, az),
        )
        foot = level_edge_vector(px, py, pz, ex, ey)
        top = level_edge_vector(px + ax, py + ay, pz + az, ex, ey)
        wx = seen * ((left[0] - right[0]) + (top[0] - foot[0]))
        wy = seen * ((left[1] - right[1]) + (top[1] - foot[1]))
        wz = seen * ((left[2] - right[2]) + (top[2] - foot[2]))
        sums[WX + i] += wx
        sums[WY + i] += wy
        sums[WZ + i] += wz
        sums[SIZES + i] += np.sqrt(wx * wx + wy * wy + wz * wz)

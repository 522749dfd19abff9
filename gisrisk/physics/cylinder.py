"""The view factor of a disc swept along a leaning axis, and the distance to it.

Work is in float32, relative to the centre of the base. `axis` is the (3,) step from base to top.
A receiver is slid along the axis to the base plane, and worked in a frame turned so that it lands
on the x axis. The silhouette is then two edges at angles of plus and minus `half`, and the arcs
between them.
"""

from __future__ import annotations

import numpy as np

from gisrisk.physics.jit import Float32s, inlined, inner, kernel
from gisrisk.physics.simd import (
    HALF,
    ONE,
    PI,
    TINY,
    TWO,
    ZERO,
    Coordinates,
    Heights,
    Vector,
    acute_angle,
    aligned,
    angle,
    any_above,
    at,
    f32,
    greater,
    lesser,
    log_ratio,
    narrow,
    within_unit,
)

_Centre = tuple[float, float, float] | Vector

_BATCH = 320
_ON_SURFACE = f32(0.005)  # `half` at a hundred-thousandth of the radius from the surface
# On a circle's own axis the arc's formula is 0 / 0, so a receiver is kept this share of its
# distance off it. That costs as much as float32's rounding does there: 4e-4 of the view.
_OFF_AXIS = f32(4e-4)
# Rows of the scratch array. Several short loops over it run faster than one long one, as the
# processor can then overlap successive rounds.
_SLID, _LEAN_X, _LEAN_Y, _COS, _SIN, _HALF, _WX, _WY, _WZ = (row * _BATCH for row in range(9))


@inlined
def arc_vector(radius: f32, cx: f32, cy: f32, cz: f32, cos: f32, sin: f32, half: f32) -> Vector:
    """The integral of (r x dr) / |r|^2 round a level circle at c, from -half to half."""
    closest = _OFF_AXIS * (abs(cz) + radius)
    cx = cx if cx * cx + cy * cy > closest * closest else closest
    d_m2 = cx * cx + cy * cy
    cz_m2 = cz * cz + f32(1e-12)  # a receiver may lie on the circle itself
    power = d_m2 + cz_m2 - radius * radius
    mean_m2 = power + TWO * radius * radius
    root = np.sqrt(power * power + f32(4) * radius * radius * cz_m2)
    of_one = angle(root * sin + TINY, mean_m2 * cos + TWO * radius * cx) / root
    along = mean_m2 * of_one - half

    x, y = cx + radius * cos, radius * sin
    flat_m2 = x * x + cz_m2
    across = HALF * log_ratio(flat_m2 + (cy + y) ** 2, flat_m2 + (cy - y) ** 2, f32(4) * cy * y)
    scale = cz / d_m2
    return (
        scale * (along * cx - across * cy),
        scale * (along * cy + across * cx),
        half - power * of_one,
    )


@inlined
def disc_vector(radius: f32, cx: f32, cy: f32, cz: f32) -> Vector:
    """The integral of (r x dr) / |r|^2 round the whole of a level circle at c."""
    d_m2 = cx * cx + cy * cy
    power = d_m2 + cz * cz - radius * radius
    rise = TWO * radius * cz
    root = np.sqrt(power * power + rise * rise + f32(1e-12))
    level = f32(4) * PI * radius * radius * cz / (root * (root + power + TWO * radius * radius))
    return (
        level * cx,
        level * cy,
        PI * (rise * rise / (root + power) if power > ZERO else root - power) / root,
    )


@inlined
def _find_tangents(
    radius: f32,
    axis: Float32s,
    origin: _Centre,
    x: Coordinates,
    y: Coordinates,
    z: Heights,
    work: Float32s,
) -> None:
    lean_x, lean_y = axis[0] / axis[2], axis[1] / axis[2]
    for i in range(x.size):
        sx = f32(x[i] - origin[0]) - lean_x * at(z, i) + f32(1e-12)
        sy = f32(y[i] - origin[1]) - lean_y * at(z, i)
        slid_m2 = sx * sx + sy * sy
        inverse = ONE / np.sqrt(slid_m2)
        # From within the slid disc both tangents fall together: only an end can be seen.
        cos = lesser(radius * inverse, ONE)
        sin = np.sqrt(greater(slid_m2 - radius * radius, ZERO)) * inverse
        work[_SLID + i] = slid_m2 * inverse
        work[_LEAN_X + i] = (lean_x * sx + lean_y * sy) * inverse
        work[_LEAN_Y + i] = (lean_y * sx - lean_x * sy) * inverse
        work[_COS + i], work[_SIN + i], work[_HALF + i] = cos, sin, acute_angle(sin, cos)


@inlined
def _edge_weight(rise: f32, z: f32, tangent_m: f32, outwards: f32, sideways: f32) -> f32:
    """An edge's angle over the length of (cos, sin, -outwards), which is normal to its plane.

    `outwards` and `sideways` are the axis's lean across that plane and along its tangent.
    """
    stretch = ONE + outwards * outwards
    length = np.sqrt(stretch)
    top = rise - z
    cosine = (tangent_m - sideways * z) * (tangent_m + sideways * top) - stretch * z * top
    return angle(tangent_m * rise * length + TINY, cosine) / length


@inlined
def _start_with_edges(rise: f32, z: Heights, count: int, work: Float32s) -> None:
    for i in range(count):
        lean_x, lean_y, cos, sin = (
            work[_LEAN_X + i],
            work[_LEAN_Y + i],
            work[_COS + i],
            work[_SIN + i],
        )
        tangent_m = work[_SLID + i] * sin
        out_left, out_right = lean_x * cos - lean_y * sin, lean_x * cos + lean_y * sin
        left = _edge_weight(rise, at(z, i), tangent_m, out_left, -lean_x * sin - lean_y * cos)
        right = _edge_weight(rise, at(z, i), tangent_m, out_right, lean_y * cos - lean_x * sin)
        work[_WX + i] = -(left + right) * cos
        work[_WY + i] = (left - right) * sin
        work[_WZ + i] = left * out_left + right * out_right


@inlined
def _add_arc(radius: f32, level_m: f32, sign: f32, z: Heights, count: int, work: Float32s) -> None:
    for i in range(count):
        cz = level_m - at(z, i)
        cx, cy = work[_LEAN_X + i] * cz - work[_SLID + i], work[_LEAN_Y + i] * cz
        arc = arc_vector(radius, cx, cy, cz, work[_COS + i], work[_SIN + i], work[_HALF + i])
        work[_WX + i] += sign * arc[0]
        work[_WY + i] += sign * arc[1]
        work[_WZ + i] += sign * arc[2]


@inner
def _add_top(radius: f32, rise: f32, z: Heights, count: int, work: Float32s) -> None:
    for i in range(count):
        cz = rise - at(z, i)
        top = disc_vector(
            radius, work[_LEAN_X + i] * cz - work[_SLID + i], work[_LEAN_Y + i] * cz, cz
        )
        seen = ONE if cz < ZERO else ZERO
        work[_WX + i] -= seen * top[0]
        work[_WY + i] -= seen * top[1]
        work[_WZ + i] -= seen * top[2]


@inner
def _view_batch(
    radius: f32,
    axis: Float32s,
    origin: _Centre,
    x: Coordinates,
    y: Coordinates,
    z: Heights,
    any_over_top: bool,
    work: Float32s,
    view: Coordinates,
) -> None:
    rise, count = axis[2], x.size
    _find_tangents(radius, axis, origin, x, y, z, work)
    _start_with_edges(rise, z, count, work)
    _add_arc(radius, ZERO, -ONE, z, count, work)
    _add_arc(radius, rise, ONE, z, count, work)
    if any_over_top:
        _add_top(radius, rise, z, count, work)
    for i in range(count):
        wx, wy, wz = work[_WX + i], work[_WY + i], work[_WZ + i]
        seen = lesser(np.sqrt(wx * wx + wy * wy + wz * wz) * (HALF / PI), ONE)
        unseen = ONE if at(z, i) >= ZERO else ZERO
        seen = seen if (work[_HALF + i] > _ON_SURFACE) | (at(z, i) > rise) else unseen
        view[i] = seen + ZERO * work[_SLID + i]  # NaN where the receiver is not finite


@kernel
def cylinder_view(
    radius: f32,
    axis: Float32s,
    origin: _Centre,
    xs: Coordinates,
    ys: Coordinates,
    zs: Coordinates,
    views: Coordinates,
) -> None:
    """Fill `views` with the view factor, in closed form. `zs` may be one height for all.

    Receivers may be float64 with the base at `origin`. They are narrowed as they are used, which
    hides the wait for memory behind the arithmetic.
    """
    work, heights = aligned(9 * _BATCH), aligned(_BATCH)
    for begin in range(0, xs.size, _BATCH):
        end = begin + _BATCH
        x, y, view = xs[begin:end], ys[begin:end], views[begin:end]
        if zs.size == 1:
            level = f32(zs[0] - origin[2])
            _view_batch(radius, axis, origin, x, y, level, level > axis[2], work, view)
        else:
            z = heights[: x.size]
            narrow(zs, begin, origin[2], z)
            _view_batch(radius, axis, origin, x, y, z, any_above(z, axis[2]), work, view)


@inlined
def _nearer_section(radius: f32, axis: Vector, px: f32, py: f32, pz: f32, t: f32) -> f32:
    """One Newton step towards the share of the axis whose section is nearest."""
    ax, ay, az = axis
    qx, qy = px - t * ax, py - t * ay
    q_m2 = qx * qx + qy * qy + TINY
    inverse = ONE / np.sqrt(q_m2)
    lean, outside = (qx * ax + qy * ay) * inverse, greater(ONE - radius * inverse, ZERO)
    slope = outside * (qx * ax + qy * ay) + (pz - t * az) * az
    return within_unit(
        t + slope / (az * az + lean * lean + outside * (ax * ax + ay * ay - lean * lean))
    )


@inner
def cylinder_gap(
    radius: f32, axis: Float32s, x: Float32s, y: Float32s, z: Float32s, gap_m2: Float32s
) -> None:
    """Fill `gap_m2` with the squared distance to the flame; zero within it."""
    lean = ax, ay, az = axis[0], axis[1], axis[2]
    for i in range(x.size):
        gap_m2[i] = within_unit(z[i] / az)
    for _ in range(2 if ax or ay else 0):
        for i in range(x.size):
            gap_m2[i] = _nearer_section(radius, lean, x[i], y[i], z[i], gap_m2[i])
    for i in range(x.size):
        t = gap_m2[i]
        qx, qy, qz = x[i] - t * ax, y[i] - t * ay, z[i] - t * az
        beyond = greater(np.sqrt(qx * qx + qy * qy) - radius, ZERO)
        gap_m2[i] = beyond * beyond + qz * qz

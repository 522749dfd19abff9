"""The view factor of a polygon swept along a leaning axis, and the distance to it.

In a notch, opposite walls cancel in the view vector. Here each face is cut at the receiver's
plane, and the receiver is turned towards what remains until that stops growing.

Receivers are float32, relative to the origin of `ring`, which is that of `Walls`. `axis` is the
(3,) step from base to top. A face is its (corners, 3) from the receiver, in float64.
"""

from __future__ import annotations

import math

import numpy as np

from gisrisk.physics.jit import Float32s, Float64s, inlined, inlined_leaf, inner, leaf
from gisrisk.physics.simd import (
    HALF,
    ONE,
    PI,
    TWO,
    ZERO,
    Positions,
    Vector,
    aligned,
    any_above,
    f32,
    lesser,
    within_unit,
)
from gisrisk.physics.walls import (
    BATCH,
    SIZES,
    WX,
    WY,
    WZ,
    Walls,
    add_concave,
    add_convex,
    add_top_edge,
    is_concave,
    ring_side,
    wall_at,
)

_Vector64 = tuple[float, float, float]

_TRIAL_AIMS = tuple((math.sin(k * math.pi / 4), math.cos(k * math.pi / 4), 0.0) for k in range(8))
_TAN_PI_BY_8 = math.sqrt(2) - 1
_ATAN_SERIES = tuple((-1) ** k / (2 * k + 1) for k in range(10, -1, -1))
_MOST_TURNS = 20
_SETTLED = 1e-4
_STRIPS = 24
# The view vector's length is the view factor unless some of the flame lies behind the receiver,
# or the walls seen pull in such different directions that facing only some of them gives more.
_BEHIND_COSINE = -0.02
_ALIGNED = f32(0.8)


@inlined
def _dot(a: _Vector64, b: _Vector64) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _plus(a: _Vector64, b: _Vector64, scale: float) -> _Vector64:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inlined_leaf
def _row(points: Float64s, index: int) -> _Vector64:
    return points[index, 0], points[index, 1], points[index, 2]


@inlined
def _angle(rise: float, x: float) -> float:
    """atan2 to 1e-10, for a `rise` that is not negative. The C library's is much slower."""
    low, high = min(rise, abs(x)), max(rise, abs(x), 1e-300)
    is_wide = low > _TAN_PI_BY_8 * high
    t = (low - high if is_wide else low) / (low + high if is_wide else high)
    u, series = t * t, 0.0
    for term in _ATAN_SERIES:
        series = series * u + term
    acute = t * series + is_wide * math.pi / 4
    acute = math.pi / 2 - acute if rise > abs(x) else acute
    return math.pi - acute if x < 0 else acute


@inlined
def _add_edge(total: _Vector64, a: _Vector64, b: _Vector64) -> _Vector64:
    cross = (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
    sine = math.sqrt(_dot(cross, cross))
    return _plus(total, cross, _angle(sine, _dot(a, b)) / (2 * math.pi * max(sine, 1e-300)))


@leaf
def _cut_face_vector(corners: Float64s, aim: _Vector64) -> _Vector64:
    """The view vector of the part of a flat face that lies ahead of the receiver."""
    total = anchor = (0.0, 0.0, 0.0)
    anchored = False
    for index in range(corners.shape[0]):
        a, b = _row(corners, index - 1), _row(corners, index)
        ahead_a, ahead_b = _dot(a, aim), _dot(b, aim)
        if ahead_a >= 0 and ahead_b >= 0:
            total = _add_edge(total, a, b)
        elif ahead_a >= 0 or ahead_b >= 0:
            cut = _plus(a, _plus(b, a, -1.0), ahead_a / (ahead_a - ahead_b))
            # All cuts lie on one line, so going by way of the first closes the contour.
            anchor, anchored = (anchor if anchored else cut), True
            if ahead_a >= 0:
                total = _add_edge(_add_edge(total, a, cut), cut, anchor)
            else:
                total = _add_edge(_add_edge(total, anchor, cut), cut, b)
    return total


@leaf
def _put_wall(
    quad: Float64s,
    ring: Float32s,
    index: int,
    axis: Float32s,
    eye: _Vector64,
    start: float,
    stop: float,
    low: float,
) -> None:
    """Write the corners of a wall from the share `start` to `stop`, and from the level `low` up."""
    for corner, (share, level) in enumerate(((start, low), (start, 1.0), (stop, 1.0), (stop, low))):
        for k in range(2):
            along = ring[index, k] + share * (ring[index + 1, k] - ring[index, k])
            quad[corner, k] = along + level * axis[k] - eye[k]
        quad[corner, 2] = level * axis[2] - eye[2]


@leaf
def _level_seen_from(
    ring: Float32s, index: int, share: float, axis: Float32s, eye: _Vector64
) -> float:
    """The level at which a wall shows over what screens it, to a receiver above the flame."""
    sx, sy = eye[0] - axis[0] * eye[2] / axis[2], eye[1] - axis[1] * eye[2] / axis[2]
    rx = ring[index, 0] + share * (ring[index + 1, 0] - ring[index, 0]) - sx
    ry = ring[index, 1] + share * (ring[index + 1, 1] - ring[index, 1]) - sy
    last = 1e-9
    for other in range(ring.shape[0] - 1):
        qx, qy = ring[other, 0] - sx, ring[other, 1] - sy
        dx, dy = ring[other + 1, 0] - ring[other, 0], ring[other + 1, 1] - ring[other, 1]
        across = rx * dy - ry * dx
        if other != index and across != 0 and 0 <= (qx * ry - qy * rx) / across <= 1:
            reached = (qx * dy - qy * dx) / across
            last = reached if last < reached < 1 else last
    return max(0.0, (eye[2] - (eye[2] - axis[2]) / last) / axis[2])


@inner
def _seen_quads(
    ring: Float32s, axis: Float32s, eye: _Vector64, above: bool, starts: Float32s, stops: Float32s
) -> Float64s:
    """The (count, 4, 3) faces of the walls that a receiver sees, with strips for those half hid."""
    walls = ring.shape[0] - 1
    sx, sy = eye[0] - axis[0] * eye[2] / axis[2], eye[1] - axis[1] * eye[2] / axis[2]
    quads = np.empty((walls * (1 + 2 * _STRIPS * above), 4, 3))
    count = 0
    for index in range(walls):
        start, stop = np.float64(starts[index]), np.float64(stops[index])
        if stop > start:
            _put_wall(quads[count], ring, index, axis, eye, start, stop, 0.0)
            count += 1
        dx, dy = ring[index + 1, 0] - ring[index, 0], ring[index + 1, 1] - ring[index, 1]
        if not above or (sx - ring[index, 0]) * dy - (sy - ring[index, 1]) * dx <= 0:
            continue
        for begin, end in ((0.0, start), (max(start, stop), 1.0)):
            width = (end - begin) / _STRIPS
            for strip in range(_STRIPS if width > 0 else 0):
                left = begin + strip * width
                low = _level_seen_from(ring, index, left + width / 2, axis, eye)
                _put_wall(quads[count], ring, index, axis, eye, left, left + width, low)
                count += 1
    return quads[:count]


@leaf
def _climb(quads: Float64s, top: Float64s, vectors: Float64s, aim: _Vector64) -> float:
    """Turn the receiver to the view vector of what lies ahead of it; each turn can only gain.

    `vectors` are those of the whole faces: each of `quads`, and then the `top`.
    """
    best = 0.0
    for _ in range(_MOST_TURNS):
        total = _cut_face_vector(top, aim)
        for quad in range(quads.shape[0]):
            ahead = 0
            for corner in range(4):
                ahead += _dot(_row(quads[quad], corner), aim) >= 0
            if ahead:
                part = _row(vectors, quad) if ahead == 4 else _cut_face_vector(quads[quad], aim)
                total = _plus(total, part, 1.0)
        view = math.sqrt(_dot(total, total))
        if view <= best * (1 + _SETTLED):
            return max(view, best)
        best, aim = view, total
    return best


@inlined_leaf
def _gather(vectors: Float64s, aim: _Vector64) -> _Vector64:
    total = (0.0, 0.0, 0.0)
    for face in range(vectors.shape[0]):
        vector = _row(vectors, face)
        total = _plus(total, vector, 1.0 if _dot(vector, aim) > 0 else 0.0)
    return total


@inner
def _best_aim_view(
    ring: Float32s, axis: Float32s, eye: _Vector64, above: bool, starts: Float32s, stops: Float32s
) -> float:
    """The view factor at `eye`, given the stretch of each wall that it sees in the plane."""
    quads = _seen_quads(ring, axis, eye, above, starts, stops)
    top = np.empty((ring.shape[0] - 1 if above else 0, 3))
    for corner in range(top.shape[0]):
        top[corner, 0] = ring[-1 - corner, 0] + axis[0] - eye[0]
        top[corner, 1] = ring[-1 - corner, 1] + axis[1] - eye[1]
        top[corner, 2] = axis[2] - eye[2]

    whole = (0.0, 0.0, 0.0)
    vectors = np.empty((quads.shape[0] + 1, 3))
    for face in range(vectors.shape[0]):
        vector = _cut_face_vector(quads[face] if face < quads.shape[0] else top, (0.0, 0.0, 0.0))
        vectors[face, 0], vectors[face, 1], vectors[face, 2] = vector
        whole = _plus(whole, vector, 1.0)
    best = _climb(quads, top, vectors, whole)

    # Whole faces give a cheap guess at each rival aim; only the promising ones are climbed.
    tried = np.zeros(len(_TRIAL_AIMS))
    for trial in range(tried.size):
        aim = _gather(vectors, _TRIAL_AIMS[trial])
        tried[trial] = size = _dot(aim, aim)
        if size > 0.6 * best**2 and size != _dot(whole, whole) and size not in tried[:trial]:
            best = max(best, _climb(quads, top, vectors, aim))
    return min(best, 1.0)


@inner
def prism_view(
    walls: Walls, axis: Float32s, receivers: Positions, views: Float32s, top: np.bool_
) -> None:
    """Fill `views` with the view factor, from the contours of the faces that are seen.

    Without its `top`, the prism is the lower part of a taller one, and only its walls count.
    """
    ring, (xs, ys, zs) = walls.ring, receivers
    sides, concave = ring.shape[0] - 1, is_concave(walls)
    starts, stops = np.zeros((sides, BATCH), f32), np.empty((sides, BATCH), f32)
    sums, corners, scratch = aligned(4 * BATCH), aligned(4 * BATCH), np.empty((5, BATCH), f32)
    az = axis[2]
    slide_x, slide_y = axis[0] / az, axis[1] / az
    roof_m, inside = (az, ONE) if top else (f32(np.inf), ZERO)
    for begin in range(0, xs.size, BATCH):
        count = min(BATCH, xs.size - begin)
        end = begin + count
        x, y, z = xs[begin:end], ys[begin:end], zs[begin:end]
        eye = Positions(x, y, z)
        sx, sy = scratch[0][:count], scratch[1][:count]
        view, side, ahead, doubt = views[begin:end], scratch[2], scratch[3], scratch[4][:count]
        for i in range(count):
            sx[i], sy[i] = x[i] - slide_x * z[i], y[i] - slide_y * z[i]
        sums[:] = ZERO
        if concave:
            add_concave(walls, axis, eye, sx, sy, starts, stops, sums)
            ring_side(ring, sx, sy, side)
        else:
            add_convex(ring, axis, eye, sx, sy, stops, sums, side, corners)
        for index in range(sides if any_above(z, roof_m) else 0):
            add_top_edge(wall_at(ring, index), axis, x, y, z, sums)

        _least_ahead(ring, axis, eye, sums, ahead)
        for i in range(count):
            wx, wy, wz = sums[WX + i], sums[WY + i], sums[WZ + i]
            size = np.sqrt(wx * wx + wy * wy + wz * wz)
            divided = concave & ((size < _ALIGNED * sums[SIZES + i]) | (z[i] > roof_m))
            no_wall_seen = (z[i] <= roof_m) & (side[i] >= ZERO)
            unseen = inside if z[i] >= ZERO else ZERO
            view[i] = unseen if no_wall_seen else lesser(size * (HALF / PI), ONE)
            doubt[i] = (
                ZERO if no_wall_seen else TWO if divided else ONE if ahead[i] < ZERO else ZERO
            )
        for i in range(count if any_above(doubt, ZERO) else 0):
            if doubt[i] > ZERO:
                place = np.float64(x[i]), np.float64(y[i]), np.float64(z[i])
                aim = sums[WX + i], sums[WY + i], sums[WZ + i]
                if doubt[i] > ONE or _reaches_behind(ring, axis, place, aim):
                    above = z[i] > roof_m
                    view[i] = _best_aim_view(ring, axis, place, above, starts[:, i], stops[:, i])


@leaf
def _least_ahead(
    ring: Float32s, axis: Float32s, eye: Positions, sums: Float32s, ahead: Float32s
) -> None:
    """Fill `ahead` with the least product of a receiver's view vector and the way to a corner."""
    x, y, z = eye
    ax, ay, az = axis[0], axis[1], axis[2]
    ahead[:] = np.inf
    for index in range(ring.shape[0] - 1):
        cx, cy = ring[index, 0], ring[index, 1]
        for i in range(x.size):
            ahead[i] = lesser(ahead[i], cx * sums[WX + i] + cy * sums[WY + i])
    for i in range(x.size):
        wx, wy, wz = sums[WX + i], sums[WY + i], sums[WZ + i]
        ahead[i] += lesser(ax * wx + ay * wy + az * wz, ZERO) - (x[i] * wx + y[i] * wy + z[i] * wz)


@leaf
def _reaches_behind(ring: Float32s, axis: Float32s, eye: _Vector64, aim: Vector) -> bool:
    """Whether a corner lies far enough behind the receiver to matter."""
    limit = _BEHIND_COSINE * np.sqrt(aim[0] ** 2 + aim[1] ** 2 + aim[2] ** 2)
    for index in range(ring.shape[0] - 1):
        for level in (0.0, 1.0):
            rx = ring[index, 0] + level * axis[0] - eye[0]
            ry = ring[index, 1] + level * axis[1] - eye[1]
            rz = level * axis[2] - eye[2]
            ahead = rx * aim[0] + ry * aim[1] + rz * aim[2]
            if ahead < limit * np.sqrt(rx * rx + ry * ry + rz * rz):
                return True
    return False


@leaf
def prism_gap(
    ring: Float32s, axis: Float32s, x: Float32s, y: Float32s, z: Float32s, gap_m2: Float32s
) -> None:
    """Fill `gap_m2` with the squared distance to the flame's nearest wall."""
    ax, ay, az = axis[0], axis[1], axis[2]
    axis_m2 = ax * ax + ay * ay + az * az
    gap_m2[:] = np.inf
    for index in range(ring.shape[0] - 1):
        x0, y0, dx, dy = wall_at(ring, index)
        wall_m2, skew = dx * dx + dy * dy, dx * ax + dy * ay
        per_wall, per_axis = ONE / wall_m2, ONE / axis_m2
        per_face = ONE / (wall_m2 * axis_m2 - skew * skew)
        for i in range(x.size):
            px, py, pz = x[i] - x0, y[i] - y0, z[i]
            on_wall, on_axis = px * dx + py * dy, px * ax + py * ay + pz * az
            s = within_unit((on_wall * axis_m2 - on_axis * skew) * per_face)
            t = within_unit((on_axis - s * skew) * per_axis)
            s = within_unit((on_wall - t * skew) * per_wall)
            qx, qy, qz = px - s * dx - t * ax, py - s * dy - t * ay, pz - t * az
            gap_m2[i] = lesser(gap_m2[i], qx * qx + qy * qy + qz * qz)

"""Branch-free float32 mathematics. LLVM vectorises these, but not calls to the C library."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types

from gisrisk.physics.jit import Float32s, Float64s, inlined

# A bare literal would widen a whole expression to float64, and halve its speed.
f32 = np.float32
Vector = tuple[f32, f32, f32]
Heights = Float32s | f32  # one for each receiver, or one for all
Coordinates = Float32s | Float64s
ZERO, HALF, ONE, TWO = f32(0), f32(0.5), f32(1), f32(2)
PI = f32(np.pi)
TINY = f32(1e-30)

# Minimax fit of (atan(t) / t - 1) / t^2 in t^2 on 0..1; relative error 5e-6.
_ATAN = tuple(map(f32, (-0.333088999, 0.19618308, -0.122514966, 0.0587701955, -0.013955075)))
# The same for asin, on 0..0.707; relative error 8e-7.
_ASIN = tuple(map(f32, (0.166736084, 0.0731761818, 0.0598566201, -0.0223410861, 0.0951040698)))
# A fit of 2 atanh(s) / s - 2 in s^2, on the 0..0.2 that a ratio within 1.5 gives.
_LOG = f32(0.6664977), f32(0.4150386)
_LN_2 = f32(np.log(2))
_MANTISSA_BITS = 23
intrinsic: Any = extending.intrinsic  # its typed signature counts the context as an argument


class Positions(NamedTuple):
    """Receivers, in metres east, north and up from a flame's own origin."""

    x: Float32s
    y: Float32s
    z: Float32s


@intrinsic
def _bits_of(_context: Any, value: Any) -> Any:
    def build(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(32))

    return types.int32(types.float32), build


@intrinsic
def _float_from(_context: Any, bits: Any) -> Any:
    def build(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.FloatType())

    return types.float32(types.int32), build


def at(values: Heights, index: int) -> f32:
    """An array's item, or the number that serves for all, whose work is then done only once."""
    return values[index] if isinstance(values, np.ndarray) else values


@extending.overload(at, inline="always", strict=False)
def _at(values: Any, index: Any) -> Any:
    if isinstance(values, types.Array):
        return lambda values, index: values[index]
    return lambda values, index: values


@inlined
def lesser(a: f32, b: f32) -> f32:
    return a if a < b else b


@inlined
def greater(a: f32, b: f32) -> f32:
    return a if a > b else b


@inlined
def within_unit(value: f32) -> f32:
    return lesser(greater(value, ZERO), ONE)


@inlined
def aligned(size: int) -> Float32s:
    """Room for float32s that starts on a cache line, so that no vector straddles two."""
    room = np.empty(size + 16, f32)
    skipped = (-room.ctypes.data & 63) // 4
    return room[skipped : skipped + size]


@inlined
def narrow(values: Coordinates, start: int, zero: float | f32, narrowed: Float32s) -> None:
    """Fill `narrowed` with values from `start` on, less `zero`. A single value serves for all.

    Map coordinates are too large for float32 until the flame's own are taken off.
    """
    if values.size == 1:
        for i in range(narrowed.size):
            narrowed[i] = values[0] - zero
        return
    part = values[start:]
    for i in range(narrowed.size):
        narrowed[i] = part[i] - zero


@inlined
def any_above(values: Float32s, level: f32) -> bool:
    count = np.int32(0)
    for i in range(values.size):
        count = np.int32(count + (values[i] > level))
    return bool(count > 0)


@inlined
def angle(rise: f32, x: f32) -> f32:
    """The angle atan2(rise, x), for a `rise` that is not negative. The two may not both be zero."""
    run = abs(x)
    t = lesser(rise, run) / greater(rise, run)
    u = t * t
    c = _ATAN
    series = c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * c[4])))
    acute = t + t * u * series
    acute = HALF * PI - acute if rise > run else acute
    return PI - acute if x < ZERO else acute


@inlined
def acute_angle(sin: f32, cos: f32) -> f32:
    """The angle of a unit vector in the first quadrant, which needs no division."""
    t = lesser(sin, cos)
    u = t * t
    c = _ASIN
    least = t + t * u * (c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * c[4]))))
    return HALF * PI - least if sin > cos else least


@inlined
def log_ratio(top: f32, bottom: f32, difference: f32) -> f32:
    """ln(top / bottom) to 1e-6, for both above zero. Their `difference` keeps it so near 1."""
    steps = np.int32(_bits_of(top) - _bits_of(bottom) + (1 << _MANTISSA_BITS - 1))
    doublings = np.int32(steps >> _MANTISSA_BITS)
    near = _float_from(np.int32(_bits_of(bottom) + (doublings << _MANTISSA_BITS)))
    s = (difference if doublings == 0 else top - near) / (top + near)
    u = s * s
    return s * (TWO + u * (_LOG[0] + u * _LOG[1])) + f32(doublings) * _LN_2


@inlined
def log(value: f32) -> f32:
    return log_ratio(value, ONE, value - ONE)


@inlined
def edge_vector(x: f32, y: f32, z: f32, dx: f32, dy: f32, dz: f32) -> Vector:
    """The integral of (r x dr) / |r|^2 along a straight edge from r to r + d."""
    cross_x, cross_y, cross_z = y * dz - z * dy, z * dx - x * dz, x * dy - y * dx
    sine = np.sqrt(cross_x * cross_x + cross_y * cross_y + cross_z * cross_z + TINY)
    cosine = x * (x + dx) + y * (y + dy) + z * (z + dz)
    weight = angle(sine, cosine) / sine
    return weight * cross_x, weight * cross_y, weight * cross_z


@inlined
def level_edge_vector(x: f32, y: f32, z: f32, dx: f32, dy: f32) -> Vector:
    """The `edge_vector` of an edge whose dz is zero."""
    cross_z, length_m2 = x * dy - y * dx, dx * dx + dy * dy
    sine_m4 = cross_z * cross_z + z * z * length_m2 + TINY
    sine = np.sqrt(sine_m4)
    weight = angle(sine, x * (x + dx) + y * (y + dy) + z * z) / sine
    return -weight * z * dy, weight * z * dx, weight * cross_z

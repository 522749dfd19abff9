"""A round pool's flux, tabled once for each wind speed, then moved and turned to every wind.

The table is read linearly in height, distance and angle from downwind. Whether a place is in the
flame is not tabled, but computed.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Float32s, Float64s, Int64s, inlined_leaf, kernel
from gisrisk.physics.lanes import LANES, lanes_at, lanes_of, padded, put_lanes
from gisrisk.physics.radiation import STANDING_HEIGHT_M, Flames, Radiation
from gisrisk.physics.simd import HALF, ONE, PI, TINY, TWO, ZERO, angle, f32, greater, lesser, log

# A turn has the first of these numbers of steps that every wind lies on. If none fits, winds are
# taken to the nearest step of the first.
_STEPS_A_TURN = 72, 80, 96
# Planes lie closest together about the middle one, and reach 50 radii above and below it.
_PLANES_BELOW, _PLANES, _PLANE_STEP = 30, 61, 0.2
_PLANE_SCALE = 0.25  # of the radius
_BATCH = 16
# A straight line between two directions cuts the peak downwind by about this much.
_RAISED = 1.003
_FILLING = threading.Lock()


class Copies(NamedTuple):
    """Places of one flame, and of receivers that are `up_m` above the ground, at `ground_m`.

    A row of `places` is a copy's centre and its range of ground, from which heights are measured.
    Each receiver is taken to be `closer_m` nearer to every copy than it is.
    """

    places: Float64s
    x: Float64s
    y: Float64s
    up_m: Float64s
    ground_m: Float64s
    closer_m: Float64s


class _Lattice(NamedTuple):
    """`flux_kw_m2` is (slots, distances, phases, shapes, directions). Planes are filled as needed.

    The winds lie a whole number of phases apart. So one phase holds the flux in all of them side
    by side, and goes on round the circle so that they can be read from any start.
    """

    flux_kw_m2: Float32s
    slot: Int64s  # of each plane, or -1
    turn: int  # in steps
    room: int  # for the winds of one shape, in whole lanes
    radius_m: f32
    reach_m: f32
    steps: f32  # of distance, for each unit of ln(1 + distance / radius)
    base_m: f32
    middle_plane_m: f32
    first_bearing: f32  # in radians


class _Winds(NamedTuple):
    """The flame in each wind: its shape and direction as one number, and how it leans."""

    turned: NDArray[np.uint32]
    east: Float32s
    north: Float32s
    drag_m: Float32s
    pool_drag_m: Float32s
    lean: Float32s  # in metres downwind for each metre up
    rise_m: Float32s
    brightest_kw_m2: Float32s


class _Scratch(NamedTuple):
    """For each receiver of a batch: its flux by `_Winds.turned`, and by row whether in a flame."""

    turned_kw_m2: Float32s
    engulfed: Float32s


class FluxTable:
    """The flux of `flames` on a round `base` at the origin, as `radiate` gives it for any of them.

    Rows of the same `shape` differ only in their bearing. The table reaches to `reach_m`, with
    `steps_within` the radius. `fits_winds` says whether no wind had to be turned to fit it.
    """

    def __init__(
        self,
        radiate: Callable[[Flames, NDArray, NDArray, NDArray], Radiation],
        flames: Flames,
        shape: Int64s,
        base: Footprint,
        reach_m: float,
        middle_plane_m: float,
        steps_within: int,
    ) -> None:
        self._radiate, self.reach_m = radiate, reach_m
        steps = steps_within / math.log(2)
        rings = np.arange(math.ceil(steps * math.log1p(reach_m / base.radius_m)) + 2)
        # The flux jumps at the pool's edge, so one ring lies just outside it.
        self._out_m = base.radius_m * np.expm1(rings / steps) * (1 + 1e-3 * (rings == steps_within))
        lean_m, drag_m = np.hypot(*flames.axes_m.T[:2]), np.hypot(*flames.drag_m.T)
        bearing = np.arctan2(*(flames.axes_m[:, :2] + flames.drag_m).T)
        first = bearing[(lean_m + drag_m).argmax()]
        turns = (bearing - first) / (2 * np.pi) * (lean_m + drag_m > 0)
        fitting = (n for n in _STEPS_A_TURN if np.abs(turns * n - (turns * n).round()).max() < 1e-2)
        self.fits_winds = bool(turn := next(fitting, 0))
        turn = turn or _STEPS_A_TURN[0]
        turns = (turns * turn).round().astype(np.int64) % turn
        phases = math.gcd(turn, *turns.tolist())
        room = padded(turn // phases)
        table = np.empty((0, rings.size, phases, shape.max() + 1, turn // phases + room), f32)
        sizes = base.radius_m, reach_m, steps, base.height_m, middle_plane_m, first
        self._lattice = _Lattice(table, np.full(_PLANES, -1), turn, room, *map(f32, sizes))
        # What is dragged off a roof hangs over the ground, and is no pool to stand in.
        rise_m, drags_m = flames.axes_m[:, 2], (drag_m, drag_m * (not base.height_m))
        columns = np.sin(bearing), np.cos(bearing), *drags_m, lean_m / rise_m, rise_m
        self._winds = _Winds(
            (shape * room + turns // phases).astype(np.uint32),
            *(each.astype(f32) for each in (*columns, flames.clear_kw_m2)),
        )
        northward = flames._replace(
            axes_m=np.column_stack([0 * lean_m, lean_m, rise_m]),
            drag_m=np.column_stack([0 * drag_m, drag_m]),
        )
        rows = np.unique(shape, return_index=True)[1]
        self._shapes = Flames(*(column[rows] for column in northward))

    def add_to(self, total: Radiation, copies: Copies, rows: Int64s | None = None) -> None:
        """Add the flux of each copy, in these `rows` of the flames or else in all."""
        winds = self._winds if rows is None else _Winds._make(each[rows] for each in self._winds)
        widths = len(self._shapes.axes_m) * self._lattice.room, winds.turned.size
        scratch = _Scratch(*(np.zeros((_BATCH, width), f32) for width in widths))
        done = 0
        while done < copies.x.size:
            done, plane = _add_tabled(self._lattice, winds, copies, done, scratch, total)
            if plane >= 0:
                self._fill(plane)

    def _fill(self, plane: int) -> None:
        lattice, turn = self._lattice, self._lattice.turn
        angles = np.linspace(0, np.pi, turn // 2 + 1)
        up_m = _PLANE_SCALE * lattice.radius_m * math.sinh((plane - _PLANES_BELOW) * _PLANE_STEP)
        x, y = (np.outer(self._out_m, each(angles)).ravel() for each in (np.sin, np.cos))
        z = np.full(x.size, lattice.middle_plane_m + up_m, float)
        flux_kw_m2 = self._radiate(self._shapes, x, y, z).flux_kw_m2
        flux_kw_m2 = np.minimum(f32(_RAISED) * flux_kw_m2, self._shapes.clear_kw_m2[:, None])
        halves = flux_kw_m2.reshape(-1, self._out_m.size, angles.size).swapaxes(0, 1)
        phases, _, width = lattice.flux_kw_m2.shape[2:]
        turns = (np.arange(phases)[:, None] + phases * np.arange(width)) % turn
        whole = halves[..., np.minimum(turns, turn - turns)].swapaxes(1, 2)
        with _FILLING:
            # Another thread may be reading the lattice, so only its spare room is written to.
            table, slot = self._lattice.flux_kw_m2, self._lattice.slot.copy()
            slot[plane] = used = slot.max() + 1
            if used == len(table):
                table = np.zeros((max(2 * used, 1), *whole.shape), f32)
                table[:used] = self._lattice.flux_kw_m2
            table[used] = whole
            self._lattice = lattice._replace(flux_kw_m2=table, slot=slot)


@inlined_leaf
def _plane(lattice: _Lattice, z: f32) -> f32:
    """A height as a fractional plane. Beyond the table, where no flux counts, it is the last."""
    up = abs(z - lattice.middle_plane_m) / (f32(_PLANE_SCALE) * lattice.radius_m)
    steps = log(up + np.sqrt(up * up + ONE)) / f32(_PLANE_STEP)
    plane = f32(_PLANES_BELOW) + (steps if z > lattice.middle_plane_m else -steps)
    return lesser(greater(plane, ZERO), f32(_PLANES - 1))


@inlined_leaf
def _add_turned(
    lattice: _Lattice, ring: int, outer: f32, weight: f32, towards: f32, sums: Float32s
) -> None:
    """Add each shape's flux in each direction of the wind, from between a `ring` and the next.

    Rings are counted through all slots. `towards` is the receiver's bearing, in steps of the turn.
    """
    table, room = lattice.flux_kw_m2, lattice.room
    phases, shapes, width = np.uint32(table.shape[2]), table.shape[3], table.shape[4]
    step, a_ring = np.uint32(towards), phases * shapes * width
    part, near, far = towards - f32(step), weight * (ONE - outer), weight * outer
    turn = np.uint32(np.uint32(4 * lattice.turn - step) % np.uint32(lattice.turn))
    earlier = np.uint32(turn - 1 if turn else lattice.turn - 1)
    ahead = ring * a_ring + np.int64(turn % phases) * shapes * width + np.int64(turn // phases)
    behind = (
        ring * a_ring + np.int64(earlier % phases) * shapes * width + np.int64(earlier // phases)
    )
    a, b = lanes_of(near * (ONE - part)), lanes_of(far * (ONE - part))
    c, d = lanes_of(near * part), lanes_of(far * part)
    for shape in range(shapes):
        for lane in range(0, room, LANES):
            at, to = shape * width + lane, shape * room + lane
            first = a * lanes_at(table, ahead + at) + b * lanes_at(table, ahead + a_ring + at)
            second = c * lanes_at(table, behind + at) + d * lanes_at(table, behind + a_ring + at)
            put_lanes(sums, to, lanes_at(sums, to) + first + second)


@inlined_leaf
def _mark_engulfed(winds: _Winds, radius_m: f32, x: f32, y: f32, z: f32, marks: Float32s) -> None:
    """Set the mark of each row in whose flame or pool a place is. `z` is from the base."""
    _, east, north, drag_m, pool_drag_m, lean, rise_m, _ = winds
    for row in range(marks.size):
        along, across = x * east[row] + y * north[row], x * north[row] - y * east[row]
        ahead = along - lean[row] * z
        ahead -= lesser(greater(ahead, ZERO), drag_m[row])
        along -= lesser(greater(along, ZERO), pool_drag_m[row])
        left_m2 = radius_m * radius_m - across * across
        in_flame = (ahead * ahead <= left_m2) & (z >= ZERO) & (z <= rise_m[row])
        in_pool = (along * along <= left_m2) & (z <= STANDING_HEIGHT_M)
        marks[row] += f32(in_flame | in_pool)


@kernel
def _add_tabled(
    lattice: _Lattice,
    winds: _Winds,
    copies: Copies,
    begin: int,
    scratch: _Scratch,
    total: Radiation,
) -> tuple[int, int]:
    """Go on from the receiver `begin`. Give the next, and the plane that it lacks, or else -1."""
    table, radius_m, (sums, engulfed) = lattice.flux_kw_m2, lattice.radius_m, total
    (places, xs, ys, up_m, ground_m, closer_m), rows = copies, winds.turned.size
    (turned, marks), flames_m, tallest_m = scratch, ZERO, STANDING_HEIGHT_M
    for row in range(rows):
        flames_m = greater(flames_m, winds.drag_m[row] + winds.lean[row] * winds.rise_m[row])
        tallest_m = greater(tallest_m, winds.rise_m[row])
    for first in range(begin, xs.size, _BATCH):
        count = _BATCH if first + _BATCH < xs.size else xs.size - first
        any_near = any_marked = False
        for i in range(first, first + count):
            for at in range(0, turned.shape[1], LANES):
                put_lanes(turned[i - first], at, lanes_of(ZERO))
            for k in range(places.shape[0]):
                dx, dy = f32(xs[i] - places[k, 0]), f32(ys[i] - places[k, 1])
                apart_m = np.sqrt(dx * dx + dy * dy) + TINY
                out_m = greater(apart_m - f32(closer_m[i]), ZERO)
                if out_m > lattice.reach_m:
                    continue
                any_near, x, y = True, dx * (out_m / apart_m), dy * (out_m / apart_m) + TINY
                above_m, below_m = f32(ground_m[i] - places[k, 3]), f32(ground_m[i] - places[k, 2])
                z = f32(up_m[i]) + greater(above_m, ZERO) + lesser(below_m, ZERO)
                ring, plane = lattice.steps * log(ONE + out_m / radius_m), _plane(lattice, z)
                r, p = int(ring), int(plane)
                outer, upper = ring - f32(r), plane - f32(p)
                q = p + 1 if upper > ZERO else p
                if lattice.slot[p] < 0 or lattice.slot[q] < 0:
                    return first, p if lattice.slot[p] < 0 else q
                bearing = angle(abs(x), y) if x >= ZERO else -angle(-x, y)
                towards = ((bearing - lattice.first_bearing) * HALF / PI + TWO) * f32(lattice.turn)
                for each in range(p, q + 1):
                    weight = upper if each > p else ONE - upper
                    of_plane = lattice.slot[each] * table.shape[1] + r
                    _add_turned(lattice, of_plane, outer, weight, towards, turned[i - first])
                if out_m <= radius_m + flames_m and z - lattice.base_m <= tallest_m:
                    any_marked = True
                    _mark_engulfed(winds, radius_m, x, y, z - lattice.base_m, marks[i - first])
        for row in range(rows if any_near else 0):
            flux, at, brightest = sums[row][first:], winds.turned[row], winds.brightest_kw_m2[row]
            for i in range(count if any_marked else 0):
                if marks[i, row]:
                    marks[i, row], engulfed[row, first + i] = ZERO, True
                    flux[i] += greater(brightest - turned[i, at], ZERO)
            for i in range(count):
                flux[i] += turned[i, at]
    return xs.size, -1

"""A round pool's flux, tabled once for each wind speed, then moved and turned to every wind.

The table is read linearly in height, distance and angle from downwind. Whether a place is in the
flame is not tabled, but computed.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.pool_flames import PoolFlames
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import (
    Bools,
    Float32s,
    Float64s,
    Int64s,
    inlined_leaf,
    kernel,
    quick_kernel,
)
from gisrisk.physics.lanes import (
    LANES,
    aligned_zeros,
    lanes_at,
    lanes_of,
    padded,
    put_lanes,
    zip_first,
    zip_second,
)
from gisrisk.physics.radiation import STANDING_HEIGHT_M, Flames, Radiation
from gisrisk.physics.simd import HALF, ONE, PI, TWO, ZERO, angle, f32, greater, lesser, log

# A turn has the first of these numbers of steps that every wind lies on. If none fits, winds are
# taken to the nearest step of the first.
_STEPS_A_TURN = 72, 80, 96
# Planes lie closest together about the middle one, and reach 50 radii above and below it.
_PLANES_BELOW, _PLANES, _PLANE_STEP = 30, 61, 0.2
_PLANE_SCALE = 0.25  # of the radius
# Rows of the scratch array: a batch of receivers, and then where each lies from one copy.
_BATCH = 2 * LANES
_EAST, _NORTH, _UP, _GROUND, _CLOSER = (row * _BATCH for row in range(5))
_X, _Y, _Z, _OUT, _RING, _PLANE, _TOWARDS, _WORK = (row * _BATCH for row in range(5, 13))
# It is added to a sum of fluxes where the place is in a flame.
IN_FLAME_KW_M2 = f32(1e9)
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
    """`flux_kw_m2` is (slots, distances, phases, directions, shapes). Planes are filled as needed.

    The winds lie a whole number of phases apart. So one phase holds the flux in all of them side
    by side, and goes on round the circle so that they can be read from any start.
    """

    flux_kw_m2: Float32s
    slot: Int64s  # of each plane, or -1
    starts: Int64s  # within a ring, for a receiver at each step of four turns
    turn: int  # in steps
    radius_m: f32
    reach_m: f32
    steps: f32  # of distance, for each unit of ln(1 + distance / radius)
    base_m: f32
    middle_plane_m: f32
    first_bearing: f32  # in radians
    overhang_m: f32  # the farthest from the centre that any flame leans


class _Winds(NamedTuple):
    """The flame in each column, which is one shape in one direction."""

    east: Float32s
    north: Float32s
    drag_m: Float32s
    pool_drag_m: Float32s
    lean: Float32s  # in metres downwind for each metre up
    rise_m: Float32s


class _Scratch(NamedTuple):
    work: Float32s
    sums: Float32s  # (receivers of a batch, columns)
    turned: Float32s  # (columns + 2 * LANES, LANES)


class FluxTable:
    """The flux of `flames` on a round `base` at the origin, as `radiate` gives it for any of them.

    The table reaches to `reach_m`, with `steps_within` the radius.
    `fits_winds` says whether no wind had to be turned to fit it.
    """

    def __init__(
        self,
        radiate: Callable[[Flames, NDArray, NDArray, NDArray], Radiation],
        flames: PoolFlames,
        base: Footprint,
        reach_m: float,
        middle_plane_m: float,
        steps_within: int,
    ) -> None:
        northward, shape = flames.northward, flames.shape
        self._radiate, self._shapes, self.reach_m = radiate, northward, reach_m
        steps = steps_within / math.log(2)
        rings = np.arange(math.ceil(steps * math.log1p(reach_m / base.radius_m)) + 2)
        # The flux jumps at the pool's edge, so one ring lies just outside it.
        self._out_m = base.radius_m * np.expm1(rings / steps) * (1 + 1e-3 * (rings == steps_within))
        (_, lean_m, rise_m), drag_m = northward.axes_m.T, northward.drag_m[:, 1]
        bearing, leans = np.radians((flames.bearing_deg + 180) % 360 - 180), lean_m + drag_m > 0
        first = bearing[(lean_m + drag_m)[shape].argmax()]
        turns = (bearing - first) / (2 * np.pi) * leans[shape]
        fitting = (n for n in _STEPS_A_TURN if np.abs(turns * n - (turns * n).round()).max() < 1e-2)
        self.fits_winds = bool(turn := next(fitting, 0))
        turn = turn or _STEPS_A_TURN[0]
        turns = (turns * turn).round().astype(np.int64) % turn
        phases = math.gcd(turn, *turns.tolist())
        shapes, directions = leans.size, turn // phases
        width, self._columns = padded(directions * shapes), turns // phases * shapes + shape
        table = np.empty((0, rings.size, phases, directions + -(-width // shapes), shapes), f32)
        back = -np.arange(4 * turn) % turn
        starts = back % phases * math.prod(table.shape[3:]) + back // phases * shapes
        sizes = base.radius_m, reach_m, steps, base.height_m, middle_plane_m, first
        sizes_m = map(f32, (*sizes, base.radius_m + (lean_m + drag_m).max()))
        self._lattice = _Lattice(table, np.full(_PLANES, -1), starts, turn, *sizes_m)
        bearings = np.zeros(width)
        bearings[self._columns] = bearing
        # What is dragged off a roof hangs over the ground, and is no pool to stand in.
        by_shape = np.array([drag_m, drag_m * (not base.height_m), lean_m / rise_m, rise_m], f32)
        heading = np.array([np.sin(bearings), np.cos(bearings)], f32)
        self._winds = _Winds(*heading, *by_shape.take(np.arange(width) % shapes, axis=1))
        angles = np.linspace(0, np.pi, turn // 2 + 1)
        self._plan = [np.outer(self._out_m, each(angles)).ravel() for each in (np.sin, np.cos)]
        round_turn = (np.arange(phases)[:, None] + phases * np.arange(table.shape[3])) % turn
        self._angle_of = np.minimum(round_turn, turn - round_turn)

    def add_to(self, total: Float32s, copies: Copies, rows: Int64s | slice = slice(None)) -> None:
        """Add each copy's flux, in these `rows` of the flames, to a sum that `settled` finishes."""
        columns, done = self._columns[rows], 0
        scratch = _scratch(self._winds.east.size, threading.get_ident())
        while done < copies.x.size:
            table = self._lattice, self._winds, columns
            done, plane = _add_tabled(*table, copies, done, scratch, total)
            if plane >= 0:
                self._fill(plane)

    def _fill(self, plane: int) -> None:
        lattice, (x, y) = self._lattice, self._plan
        up_m = _PLANE_SCALE * lattice.radius_m * math.sinh((plane - _PLANES_BELOW) * _PLANE_STEP)
        z = np.full(x.size, lattice.middle_plane_m + up_m, float)
        flux_kw_m2 = self._radiate(self._shapes, x, y, z).flux_kw_m2
        flux_kw_m2 = np.minimum(f32(_RAISED) * flux_kw_m2, self._shapes.clear_kw_m2[:, None])
        halves = np.ascontiguousarray(flux_kw_m2.T).reshape(self._out_m.size, -1, len(flux_kw_m2))
        whole = halves.take(self._angle_of, axis=1)
        with _FILLING:
            # Another thread may be reading the lattice, so only its spare room is written to.
            table, slot = self._lattice.flux_kw_m2, self._lattice.slot.copy()
            slot[plane] = used = slot.max() + 1
            if used == len(table):
                table = np.empty((max(4 * used, 1), *whole.shape), f32)
                table[:used] = self._lattice.flux_kw_m2
            table[used] = whole
            self._lattice = lattice._replace(flux_kw_m2=table, slot=slot)


@lru_cache(maxsize=64)
def _scratch(columns: int, _thread: int) -> _Scratch:
    shapes = (_WORK,), (_BATCH, columns), (columns + 2 * LANES, LANES)
    return _Scratch(*(aligned_zeros(*each) for each in shapes))


def settled(total: Float32s, most_kw_m2: Float32s) -> Radiation:
    """A sum of fluxes by row and receiver, held to the most that each row can give."""
    found = Radiation(total, np.empty(total.shape, bool))
    _settle(total, most_kw_m2, found.engulfed)
    return found


@quick_kernel
def _settle(total: Float32s, most_kw_m2: Float32s, engulfed: Bools) -> None:
    for row in range(len(total)):
        sums, within, most = total[row], engulfed[row], most_kw_m2[row]
        for i in range(sums.size):
            within[i], sums[i] = sums[i] >= IN_FLAME_KW_M2, lesser(sums[i], most)


@quick_kernel
def add_exact(
    total: Float32s, points: Int64s, rows: Int64s, flux_kw_m2: Float32s, engulfed: Bools
) -> None:
    """As `FluxTable.add_to`, for a flame that was computed at some of the `points`."""
    for row in range(rows.size):
        sums, own, within = total[row], flux_kw_m2[rows[row]], engulfed[rows[row]]
        for k in range(points.size):
            sums[np.uint64(points[k])] += IN_FLAME_KW_M2 if within[k] else own[k]


@inlined_leaf
def _locate(lattice: _Lattice, x0: f32, y0: f32, low_m: f32, high_m: f32, work: Float32s) -> None:
    """Place a batch in the table of a copy at (x0, y0), whose ground has this range."""
    per_radius, middle_m, steps = ONE / lattice.radius_m, lattice.middle_plane_m, lattice.steps
    first_bearing, turn = lattice.first_bearing, f32(lattice.turn)
    for i in range(_BATCH):
        dx, dy = work[_EAST + i] - x0, work[_NORTH + i] - y0 + f32(1e-12)
        apart_m = np.sqrt(dx * dx + dy * dy)
        out_m = greater(apart_m - work[_CLOSER + i], ZERO)
        work[_X + i], work[_Y + i] = dx * (out_m / apart_m), dy * (out_m / apart_m)
        work[_OUT + i], work[_RING + i] = out_m, steps * log(ONE + out_m * per_radius)
        aside = angle(abs(dx), dy)
        bearing = aside if dx >= ZERO else -aside
        work[_TOWARDS + i] = ((bearing - first_bearing) * (HALF / PI) + TWO) * turn
    for i in range(_BATCH):
        ground_m = work[_GROUND + i]
        z = work[_UP + i] + greater(ground_m - high_m, ZERO) + lesser(ground_m - low_m, ZERO)
        up = abs(z - middle_m) * (per_radius / f32(_PLANE_SCALE))
        planes = log(up + np.sqrt(up * up + ONE)) * f32(1 / _PLANE_STEP)
        plane = f32(_PLANES_BELOW) + (planes if z > middle_m else -planes)
        # Beyond the table no flux counts.
        work[_Z + i], work[_PLANE + i] = z, lesser(greater(plane, ZERO), f32(_PLANES - 1))


@inlined_leaf
def _add_turned(
    lattice: _Lattice, ring: int, outer: f32, weight: f32, towards: f32, sums: Float32s
) -> None:
    """Add each shape's flux in each direction of the wind, from between a `ring` and the next.

    Rings are counted through all slots. `towards` is the receiver's bearing, in steps of the turn.
    """
    table, step = lattice.flux_kw_m2, np.int32(towards)
    a_ring = table.shape[2] * table.shape[3] * table.shape[4]
    part, near, far = towards - f32(step), weight * (ONE - outer), weight * outer
    ahead = ring * a_ring + lattice.starts[np.uint32(step)]
    behind = ring * a_ring + lattice.starts[np.uint32(step + 1)]
    a, b = lanes_of(near * (ONE - part)), lanes_of(far * (ONE - part))
    c, d = lanes_of(near * part), lanes_of(far * part)
    for at in range(0, sums.size, LANES):
        first = a * lanes_at(table, ahead + at) + b * lanes_at(table, ahead + a_ring + at)
        second = c * lanes_at(table, behind + at) + d * lanes_at(table, behind + a_ring + at)
        put_lanes(sums, at, lanes_at(sums, at) + first + second)


@inlined_leaf
def _mark_engulfed(winds: _Winds, radius_m: f32, x: f32, y: f32, z: f32, sums: Float32s) -> None:
    """Mark each column in whose flame or pool a place is. `z` is from the base."""
    east, north, drag_m, pool_drag_m, lean, rise_m = winds
    for k in range(sums.size):
        along, across = x * east[k] + y * north[k], x * north[k] - y * east[k]
        ahead = along - lean[k] * z
        ahead -= lesser(greater(ahead, ZERO), drag_m[k])
        along -= lesser(greater(along, ZERO), pool_drag_m[k])
        left_m2 = radius_m * radius_m - across * across
        in_flame = (ahead * ahead <= left_m2) & (z >= ZERO) & (z <= rise_m[k])
        in_pool = (along * along <= left_m2) & (z <= STANDING_HEIGHT_M)
        sums[k] += IN_FLAME_KW_M2 if in_flame | in_pool else ZERO


@inlined_leaf
def _zip_rows(source: Float32s, start: int, stride: int, target: Float32s, to: int) -> None:
    """Shuffle `LANES` rows of lanes as a pack of cards. Four times over, it transposes them."""
    for row in range(LANES // 2):
        a = lanes_at(source, start + row * stride)
        b = lanes_at(source, start + (row + LANES // 2) * stride)
        put_lanes(target, to + 2 * row * LANES, zip_first(a, b))
        put_lanes(target, to + (2 * row + 1) * LANES, zip_second(a, b))


@inlined_leaf
def _add_by_row(scratch: _Scratch, columns: Int64s, first: int, total: Float32s) -> None:
    """Add a batch's sums, which lie by receiver, to those from `first` on, which lie by row."""
    _, sums, turned = scratch
    width, size = sums.shape[1], total.shape[1]
    spare, other = width * LANES, (width + LANES) * LANES
    for at in range(first, first + _BATCH if first + _BATCH < size else size, LANES):
        for column in range(0, width, LANES):
            _zip_rows(sums, (at - first) * width + column, width, turned, spare)
            _zip_rows(turned, spare, LANES, turned, other)
            _zip_rows(turned, other, LANES, turned, spare)
            _zip_rows(turned, spare, LANES, turned, column * LANES)
        for row in range(columns.size):
            if at + LANES <= size:
                so_far = lanes_at(total, row * size + at)
                put_lanes(total, row * size + at, so_far + lanes_at(turned, columns[row] * LANES))
            else:
                for i in range(at, size):
                    total[row, i] += turned[columns[row], i - at]


@kernel
def _add_tabled(
    lattice: _Lattice,
    winds: _Winds,
    columns: Int64s,
    copies: Copies,
    begin: int,
    scratch: _Scratch,
    total: Float32s,
) -> tuple[int, int]:
    """Go on from the receiver `begin`. Give the next, and the plane that it lacks, or else -1."""
    (places, xs, ys, up_m, ground_m, closer_m), (work, sums, _) = copies, scratch
    slots, rings, x0, y0 = lattice.slot, lattice.flux_kw_m2.shape[1], places[0, 0], places[0, 1]
    for first in range(begin, xs.size, _BATCH):
        count, any_near = _BATCH if first + _BATCH < xs.size else xs.size - first, False
        for i in range(_BATCH):
            k = np.uint64(first + i if i < count else first)
            work[_EAST + i], work[_NORTH + i], work[_UP + i] = xs[k] - x0, ys[k] - y0, up_m[k]
            work[_GROUND + i], work[_CLOSER + i] = ground_m[k], closer_m[k]
        for at in range(0, sums.size, LANES):
            put_lanes(sums, at, lanes_of(ZERO))
        for copy in range(len(places)):
            east_m, north_m = f32(places[copy, 0] - x0), f32(places[copy, 1] - y0)
            _locate(lattice, east_m, north_m, f32(places[copy, 2]), f32(places[copy, 3]), work)
            for i in range(count):
                if not work[_OUT + i] <= lattice.reach_m:
                    continue
                ring, plane, any_near = np.int32(work[_RING + i]), np.int32(work[_PLANE + i]), True
                outer, upper = work[_RING + i] - f32(ring), work[_PLANE + i] - f32(plane)
                for each in range(plane, plane + 1 + (upper > ZERO)):
                    if slots[np.uint32(each)] < 0:
                        return first, each
                    of_plane = slots[np.uint32(each)] * rings + ring
                    weight = upper if each > plane else ONE - upper
                    _add_turned(lattice, of_plane, outer, weight, work[_TOWARDS + i], sums[i])
                if work[_OUT + i] <= lattice.overhang_m:
                    x, y, z = work[_X + i], work[_Y + i], work[_Z + i] - lattice.base_m
                    _mark_engulfed(winds, lattice.radius_m, x, y, z, sums[i])
        if any_near:
            _add_by_row(scratch, columns, first, total)
    return xs.size, -1

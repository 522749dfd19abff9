"""The kernel that follows a spill from cell to cell, by the method that `runoff` describes."""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from gisrisk.hazards.outlines import Rings, gap_m, is_within
from gisrisk.physics.jit import Bools, Float64s, Int64s, inlined_leaf, inner, kernel, leaf
from gisrisk.site.terrain import Surface, surface_level_m

SLOPE_OVER_M = 20.0
_NARROWEST_M = 1.0
# A cell's number is its column times this, plus its row. Both count from the source's.
_COLUMN = 1 << 20
_AROUND = (1, -1, _COLUMN, -_COLUMN, _COLUMN + 1, _COLUMN - 1, 1 - _COLUMN, -1 - _COLUMN)
# Knuth's multiplier, which scatters the numbers of neighbours over 32 bits.
_SCATTER = 2654435761


class FlowGrid(NamedTuple):
    """Cells about a source at (x, y). `bund` has the edges of the one that it leaves, if any."""

    x: float
    y: float
    cell_m: float
    bed: Surface
    walls: Rings
    bund: Float64s


class _Table(NamedTuple):
    """The cells that have been looked at, a slot each. numba's dicts and sets are slower by far."""

    is_taken: Bools
    numbers: Int64s
    levels_m: Float64s  # of the ground or its pond. A wall has no top.
    is_met: Bools  # whether it has been on the shore
    is_wet: Bools
    shore: Int64s  # the slots of dry cells beside wet ones
    counts: Int64s  # of the wet cells, and of the shore


_WET, _SHORE = 0, 1


@inner
def _column_and_row(number: int) -> tuple[int, int]:
    column = (number + _COLUMN // 2) // _COLUMN
    return column, number - column * _COLUMN


@leaf
def _place(x0: float, y0: float, cell_m: float, number: int) -> tuple[float, float]:
    column, row = _column_and_row(number)
    return x0 + column * cell_m, y0 + row * cell_m


@leaf
def _level_m(grid: FlowGrid, number: int) -> float:
    x, y = _place(grid.x, grid.y, grid.cell_m, number)
    is_walled = number != 0 and (is_within(grid.walls, x, y) or gap_m(grid.bund, x, y) < 0)
    return np.inf if is_walled else surface_level_m(grid.bed, x, y)


@inlined_leaf
def _slot(grid: FlowGrid, table: _Table, number: int) -> int:
    """Where a cell is in the table. It is entered, if it is not there yet."""
    size = table.numbers.size
    slot = (number * _SCATTER & 0xFFFFFFFF) * size >> 32
    while table.is_taken[slot]:
        if table.numbers[slot] == number:
            return slot
        slot = slot + 1 if slot + 1 < size else 0
    table.is_taken[slot], table.numbers[slot] = True, number
    table.levels_m[slot] = _level_m(grid, number)
    return slot


@inlined_leaf
def _meet(grid: FlowGrid, table: _Table, number: int) -> None:
    slot = _slot(grid, table, number)
    if not table.is_met[slot]:
        table.is_met[slot], table.shore[table.counts[_SHORE]] = True, slot
        table.counts[_SHORE] += 1


@inlined_leaf
def _soak(grid: FlowGrid, table: _Table, number: int) -> None:
    slot = _slot(grid, table, number)
    table.counts[_WET] += not table.is_wet[slot]
    table.is_wet[slot] = True
    for step in _AROUND[:4]:
        _meet(grid, table, number + step)


@leaf
def _fall(bed: Surface, x: float, y: float, over_m: float) -> tuple[float, float]:
    """The downward slope to the east and to the north."""
    half_m = over_m / 2
    east_m = surface_level_m(bed, x - half_m, y) - surface_level_m(bed, x + half_m, y)
    north_m = surface_level_m(bed, x, y - half_m) - surface_level_m(bed, x, y + half_m)
    return east_m / over_m, north_m / over_m


@kernel
def route(
    grid: FlowGrid,
    seeds: Int64s,
    sheet: tuple[float, float, float],
    limits: tuple[float, float],
    longest_m: float,
) -> tuple[Int64s, int, float, int]:
    """Lay down a spill, which may also spread from the (count, 2) columns and rows of `seeds`.

    Gives the (2, count) columns and rows of the wet cells and of the walled ones beside them, how
    many are wet, the ponds' volume, and how many were wet by the end of the longest run.
    """
    x0, y0, cell_m, bed, bund = grid.x, grid.y, grid.cell_m, grid.bed, grid.bund
    (head_m, unit_width_m, film_m), (volume_m3, most_m2) = sheet, limits
    cell_m2 = cell_m * cell_m
    # A wet cell touches another or is a seed, so it brings at most five more into the table.
    size = 6 * int(max(min(volume_m3 / film_m, most_m2), 0) / cell_m2) + 9 * len(seeds) + 32
    numbers, levels_m, shore = np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64)
    is_met, is_wet = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    counts = np.zeros(2, np.int64)
    table = _Table(np.zeros(size, np.bool_), numbers, levels_m, is_met, is_wet, shore, counts)
    ponded_m3, run_m, x, y, here, followed = 0.0, 0.0, x0, y0, 0, 0

    def spare_m3(held_m3: float) -> float:
        area_m2 = counts[_WET] * cell_m2
        left_m3 = volume_m3 - held_m3 - area_m2 * film_m
        return left_m3 if area_m2 < most_m2 and left_m3 > 1e-9 * volume_m3 else 0.0

    for k in range(len(seeds)):
        _meet(grid, table, seeds[k, 0] * _COLUMN + seeds[k, 1])
    _soak(grid, table, here)
    while spare_m3(ponded_m3) > 0:
        # The sheet round this point of the path, nearest first. Its top falls with the path.
        east, north = _fall(bed, x, y, SLOPE_OVER_M)
        half_m = max(unit_width_m / (math.hypot(east, north) + 1e-12) ** 0.5, _NARROWEST_M) / 2
        here_m = levels_m[_slot(grid, table, here)]
        top_m, from_wall = here_m + head_m, bund.size > 0 and run_m == 0
        if run_m >= longest_m:
            half_m, top_m, followed = np.inf, 1e9, counts[_WET]
        queue, looked = [(0.0, here)], 0
        while spare_m3(ponded_m3) > 0:
            for k in range(looked, counts[_SHORE]):
                slot = shore[k]
                to_x, to_y = _place(x0, y0, cell_m, numbers[slot])
                dx, dy = to_x - x, to_y - y
                # Most of the shore is far behind, and `hypot` is slow.
                if is_wet[slot] or not (from_wall or dx * dx + dy * dy < 1.01 * half_m * half_m):
                    continue
                if levels_m[slot] <= top_m - max(east * dx + north * dy, 0):
                    apart_m = gap_m(bund, to_x, to_y) if from_wall else math.hypot(dx, dy)
                    if apart_m <= half_m:
                        heapq.heappush(queue, (apart_m, numbers[slot]))
            if not queue:
                break
            looked = counts[_SHORE]
            _soak(grid, table, heapq.heappop(queue)[1])
        dry = 0
        for k in range(counts[_SHORE]):
            shore[dry] = shore[k]
            dry += not is_wet[shore[k]]
        counts[_SHORE] = dry
        if run_m >= longest_m or spare_m3(ponded_m3) <= 0:
            break

        # A step straight downhill, in any direction, if that leads to a lower cell.
        east, north = _fall(bed, x, y, 2 * cell_m)
        scale = cell_m / (max(abs(east), abs(north)) + 1e-300)
        to_x, to_y = x + east * scale, y + north * scale
        onto = round((to_x - x0) / cell_m) * _COLUMN + round((to_y - y0) / cell_m)
        if levels_m[_slot(grid, table, onto)] >= here_m:
            # Or else a pond rises, lowest cell first, until it finds one to spill into.
            pond_m, pond, seen = here_m, [here][:0], {here}
            rim, onto = [(pond_m, 0.0, here)], here
            while rim and spare_m3(ponded_m3) > 0:
                level_m, _, cell = heapq.heappop(rim)
                if level_m < pond_m:
                    onto = cell
                    break
                rise_m3 = (level_m - pond_m) * len(pond) * cell_m2
                ponded_m3, pond_m = ponded_m3 + min(rise_m3, spare_m3(ponded_m3)), level_m
                pond.append(cell)
                if spare_m3(ponded_m3) > 0:
                    _soak(grid, table, cell)
                for step in _AROUND:
                    level_m = levels_m[_slot(grid, table, cell + step)]
                    if cell + step not in seen and level_m < np.inf:
                        seen.add(cell + step)
                        to_x, to_y = _place(x0, y0, cell_m, cell + step)
                        heapq.heappush(rim, (level_m, math.hypot(to_x - x, to_y - y), cell + step))
            if onto == here:
                ponded_m3 += spare_m3(ponded_m3)
                break
            for cell in pond:
                levels_m[_slot(grid, table, cell)] = pond_m
            to_x, to_y = _place(x0, y0, cell_m, onto)
        # As the crow flies, since a rough hollow takes many steps that lead nowhere.
        run_m = max(run_m, math.hypot(to_x - x0, to_y - y0))
        x, y, here = to_x, to_y, onto
    wet = counts[_WET]
    cells, count = np.empty((2, wet + counts[_SHORE]), np.int64), 0
    for slot in range(size):
        if is_wet[slot] or (is_met[slot] and levels_m[slot] == np.inf):
            cells[0, count], cells[1, count] = _column_and_row(numbers[slot])
            count += 1
    return cells[:, :count], wet, ponded_m3, followed or wet

"""The terrain as a spill meets it: without the dams and pits that a survey's noise makes.

A pit that is not there would swallow a spill, and the homes below it would seem safe. So a hollow
holds liquid only if it is deeper than noise can be. That one keeps its whole shape, so a plain
filling of depressions would not serve.
"""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np
import scipy

from gisrisk.hazards.conditions import Conditions
from gisrisk.physics.jit import Float32s, inlined_leaf, kernel
from gisrisk.site.terrain import LevelGrid, Surface

# A fall of less than this may be a DEM's noise. This program's choice.
NOISE_M = 0.3
_SMOOTHING_M = 1.0
_BESIDE = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], bool)


def stream_bed(conditions: Conditions) -> Surface:
    assert conditions.terrain
    near, far = _without_noise(conditions.terrain.near), _without_noise(conditions.terrain.far)
    # Coarse cells miss a valley's floor, and would dam it where the fine ones end. So they are
    # all lowered until none does.
    is_edge = np.ones(near.levels_m.shape, bool)
    is_edge[1:-1, 1:-1] = False
    south_m, east_m = (np.argwhere(is_edge).T + 0.5) * near.cell_m
    dam_m = (far.level_m(near.west + east_m, near.north - south_m) - near.levels_m[is_edge]).max()
    return near.packed, replace(far, levels_m=far.levels_m - np.float32(max(dam_m, 0))).packed


def _without_noise(grid: LevelGrid) -> LevelGrid:
    levels_m = scipy.ndimage.gaussian_filter(
        grid.packed[-1], _SMOOTHING_M / grid.cell_m, mode="nearest"
    )
    is_pit, edge_m = (
        levels_m <= scipy.ndimage.minimum_filter(levels_m, footprint=_BESIDE),
        levels_m.copy(),
    )
    edge_m[1:-1, 1:-1] = np.inf
    if is_pit[1:-1, 1:-1].any():
        # A pit is deep if it would not drain even when raised to its highest neighbour, and then
        # by the noise: cells make a row of pits out of a ditch that crosses them aslant.
        raised_m = scipy.ndimage.maximum_filter(levels_m, footprint=_BESIDE) + np.float32(NOISE_M)
        raised_m[~is_pit] = np.inf
        is_deep = _flooded_m(levels_m, np.minimum(edge_m, raised_m)) >= raised_m
        levels_m = _flooded_m(levels_m, np.where(is_deep, levels_m, edge_m))
    return replace(grid, levels_m=levels_m)


@kernel
def _flooded_m(levels_m: Float32s, outlets_m: Float32s) -> Float32s:
    """The level to which water stands in each cell, if it leaves only where `outlets_m` is finite,
    and at that level. Both are (rows, columns). This is the priority flood of Barnes et al. (2014).
    """
    (rows, columns), water_m = levels_m.shape, outlets_m.copy()
    # A sweep from each corner settles most cells, far quicker than the heap can.
    for down, across in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
        for row in range(1, rows):
            i = row if down > 0 else rows - 1 - row
            for column in range(1, columns):
                j = column if across > 0 else columns - 1 - column
                behind_m = min(water_m[i - down, j], water_m[i, j - across])
                water_m[i, j] = min(water_m[i, j], max(behind_m, levels_m[i, j]))
    rim = [(water_m[0, 0], 0, 0)][:0]
    for row in range(rows):
        for column in range(columns):
            level_m = water_m[row, column]
            for i, j in _beside(row, column):
                if _drains(levels_m, water_m, i, j, level_m):
                    rim.append((level_m, row, column))
                    break
    heapq.heapify(rim)
    while rim:
        level_m, row, column = heapq.heappop(rim)
        for i, j in _beside(row, column):
            if _drains(levels_m, water_m, i, j, level_m):
                water_m[i, j] = max(level_m, levels_m[i, j])
                heapq.heappush(rim, (water_m[i, j], i, j))
    return water_m


@inlined_leaf
def _beside(row: int, column: int) -> tuple[tuple[int, int], ...]:
    return (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)


@inlined_leaf
def _drains(levels_m: Float32s, water_m: Float32s, i: int, j: int, to_m: float) -> bool:
    """Whether a cell's water would fall, were it let out at this level."""
    rows, columns = levels_m.shape
    return 0 <= i < rows and 0 <= j < columns and max(to_m, levels_m[i, j]) < water_m[i, j]

"""The level of the ground."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from gisrisk.physics.jit import Float32s, Float64s, kernel, leaf

# The fields of a `LevelGrid`, as kernels take them; and a fine grid within a coarse one.
PackedGrid = tuple[float, float, float, Float32s]
Surface = tuple[PackedGrid, PackedGrid]


@dataclass(frozen=True, eq=False)
class LevelGrid:
    """Ground levels at the centres of square cells, in rows from the north. None is missing."""

    west: float
    north: float
    cell_m: float
    levels_m: NDArray[np.float32]

    @property
    def packed(self) -> PackedGrid:
        corner = float(self.west), float(self.north)
        return *corner, float(self.cell_m), np.ascontiguousarray(self.levels_m, np.float32)

    def holds(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
        rows = (self.north - np.asarray(y)) / self.cell_m - 0.5
        columns, (height, width) = (
            (np.asarray(x) - self.west) / self.cell_m - 0.5,
            self.levels_m.shape,
        )
        return (rows >= 0) & (rows <= height - 1) & (columns >= 0) & (columns <= width - 1)

    def level_m(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        return Terrain(self, self, 0.0).level_m(x, y)


@dataclass(frozen=True, eq=False)
class Terrain:
    """The ground in the study's CRS: `near` the plant in fine cells, and `far` in coarse ones.

    Levels are above `datum_m`, an altitude of the site, so that level ground is at zero. `covered`
    is where they come from a DEM; None is everywhere.
    """

    near: LevelGrid
    far: LevelGrid
    datum_m: float
    covered: shapely.Geometry | None = None
    # What has been worked out from these levels alone, which every variant of a study can use.
    worked_out: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _surface(self) -> Surface:
        return self.near.packed, self.far.packed

    def level_m(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        return surface_levels_m(
            self._surface, *(np.ascontiguousarray(each, float) for each in (x, y))
        )


@leaf
def surface_level_m(surface: Surface, x: float, y: float) -> float:
    """Bilinear, in the first grid that holds the place. Beyond both, the ground goes on level."""
    row = column = 0.0
    for west, north, cell_m, z in surface:
        row, column = (north - y) / cell_m - 0.5, (x - west) / cell_m - 0.5
        if 0 <= row <= z.shape[0] - 1 and 0 <= column <= z.shape[1] - 1:
            break
    row, column = min(max(row, 0), z.shape[0] - 1), min(max(column, 0), z.shape[1] - 1)
    i, j = int(row), int(column)
    below, right = min(i + 1, z.shape[0] - 1), min(j + 1, z.shape[1] - 1)
    upper = z[i, j] + (column - j) * (z[i, right] - z[i, j])
    lower = z[below, j] + (column - j) * (z[below, right] - z[below, j])
    return upper + (row - i) * (lower - upper)


@kernel
def surface_levels_m(surface: Surface, x: Float64s, y: Float64s) -> Float64s:
    levels_m = np.empty(x.size)
    for i in range(x.size):
        levels_m[i] = surface_level_m(surface, x[i], y[i])
    return levels_m

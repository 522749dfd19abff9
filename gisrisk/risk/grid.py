"""The cells of a map, the tiles that it is computed in, and the rasters that hold them."""

from __future__ import annotations

import math
import os
import tempfile
import threading
import weakref
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import NDArray

from gisrisk.site.diagnostics import refuse

TILE = 128
MOST_CELLS = 500_000_000
_KEPT_IN_MEMORY_BYTES = 2 << 20


class Tile(NamedTuple):
    """Counted in tiles from the north-west corner."""

    row: int
    column: int


@dataclass(frozen=True)
class Grid:
    """North-up square cells, whose edges lie on multiples of the cell. Values are at centres."""

    west: float
    north: float
    cell_m: float
    width: int
    height: int

    @classmethod
    def round(cls, circles: NDArray[np.float64], cell_m: float) -> Grid:
        """The grid that holds these circles (x, y, radius) with a cell to spare."""
        x, y, radius_m = circles.T
        left, bottom = (math.floor(min(each - radius_m) / cell_m) - 1 for each in (x, y))
        right, top = (math.ceil(max(each + radius_m) / cell_m) + 1 for each in (x, y))
        grid = cls(left * cell_m, top * cell_m, cell_m, right - left, top - bottom)
        if (cells := grid.width * grid.height) > MOST_CELLS:
            needed_m = math.ceil(10.2 * cell_m * math.sqrt(cells / MOST_CELLS)) / 10
            raise refuse(
                f"the map would have {cells:,} cells, over the limit of {MOST_CELLS:,}: use a cell "
                f"of {needed_m:g} m or more (--cell), or split the study",
                field="grid.cell_m",
            )
        return grid

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_m, 0, self.west, 0, -self.cell_m, self.north)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        south, east = self.north - self.height * self.cell_m, self.west + self.width * self.cell_m
        return self.west, south, east, self.north

    def tiles_touching(self, circles: NDArray[np.float64]) -> list[Tile]:
        """The tiles that any circle touches. No other holds anything but zero."""
        side_m, touched = TILE * self.cell_m, set()
        x, y, radius_m = circles.T
        across, down = x - self.west, self.north - y
        spans = np.column_stack(
            [down - radius_m, down + radius_m, across - radius_m, across + radius_m]
        )
        for top, bottom, left, right in np.unique((spans // side_m).astype(int), axis=0).tolist():
            touched |= {Tile(r, c) for r in range(top, bottom + 1) for c in range(left, right + 1)}
        return sorted(touched)

    def window(self, tile: Tile) -> tuple[slice, slice]:
        top, left = tile.row * TILE, tile.column * TILE
        return slice(top, min(top + TILE, self.height)), slice(left, min(left + TILE, self.width))

    def axes(self, rows: slice, columns: slice) -> tuple[NDArray, NDArray]:
        """The eastings of these columns' centres, and the northings of these rows'."""
        x = self.west + (np.arange(columns.start, columns.stop) + 0.5) * self.cell_m
        return x, self.north - (np.arange(rows.start, rows.stop) + 0.5) * self.cell_m


class TileStore:
    """Bytes by key in a temporary file, so that memory follows the tile and not the map."""

    def __init__(self) -> None:
        self.spans: dict[Any, tuple[int, int]] = {}
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock, self._size = threading.Lock(), 0
        weakref.finalize(self, self._file.close)

    def put(self, key: Hashable, content: bytes) -> None:
        with self._lock:
            self.spans[key] = self._file.seek(0, 2), len(content)
            self._size += self._file.write(content)
            self._file.flush()

    def get(self, key: Hashable) -> bytes:
        offset, size = self.spans[key]
        if self._size > _KEPT_IN_MEMORY_BYTES and hasattr(os, "pread"):
            # Forked processes share the file's position.
            return os.pread(self._file.fileno(), size, offset)
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def __getstate__(self) -> dict[Hashable, bytes]:
        return {key: self.get(key) for key in self.spans}

    def __setstate__(self, contents: dict[Hashable, bytes]) -> None:
        TileStore.__init__(self)
        for key, content in contents.items():
            self.put(key, content)


class Raster:
    """A float32 raster, kept as those of its tiles that hold more than zeros."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.peaks: dict[Tile, float] = {}
        self._store = TileStore()

    def put(self, tile: Tile, values: NDArray) -> None:
        values = values.astype(np.float32)
        if values.any():
            self._store.put(tile, values.tobytes())
            self.peaks[tile] = float(values.max())

    def tile(self, tile: Tile) -> NDArray[np.float32]:
        rows, columns = self.grid.window(tile)
        shape = rows.stop - rows.start, columns.stop - columns.start
        if tile not in self.peaks:
            return np.zeros(shape, np.float32)
        return np.frombuffer(self._store.get(tile), np.float32).reshape(shape)

    def tiles(self) -> Iterator[tuple[Tile, NDArray[np.float32]]]:
        return ((tile, self.tile(tile)) for tile in sorted(self.peaks))

    def read(self, rows: slice, columns: slice) -> NDArray[np.float32]:
        """A window, which may overhang the grid: beyond it lie zeros."""
        values = np.zeros((rows.stop - rows.start, columns.stop - columns.start), np.float32)
        for row in range(rows.start // TILE, (rows.stop - 1) // TILE + 1):
            for column in range(columns.start // TILE, (columns.stop - 1) // TILE + 1):
                if Tile(row, column) in self.peaks:
                    top, left = row * TILE - rows.start, column * TILE - columns.start
                    part = self.tile(Tile(row, column))[max(-top, 0) :, max(-left, 0) :]
                    target = values[max(top, 0) :, max(left, 0) :][: part.shape[0], : part.shape[1]]
                    target[:] = part[: target.shape[0], : target.shape[1]]
        return values

    def array(self) -> NDArray[np.float32]:
        return self.read(slice(0, self.grid.height), slice(0, self.grid.width))

    @property
    def peak(self) -> float:
        return max(self.peaks.values(), default=0.0)

    def place_of_peak(self) -> tuple[float, float]:
        tile = max(sorted(self.peaks), key=self.peaks.__getitem__, default=Tile(0, 0))
        values = self.tile(tile)
        row, column = np.unravel_index(values.argmax(), values.shape)
        x, y = self.grid.axes(*self.grid.window(tile))
        return x[column], y[row]

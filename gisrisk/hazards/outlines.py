"""Outlines on the ground: those of cells, and what kernels ask of any."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from contourpy import FillType, LineType, SerialContourGenerator, ZInterp
from numpy.typing import NDArray

from gisrisk.physics.jit import Bools, Float64s, Int64s, inlined, kernel, leaf


class Cells(NamedTuple):
    """Square cells, which are counted east and north from the one at (x, y)."""

    columns: Int64s
    rows: Int64s
    x: float
    y: float
    cell_m: float


class Rings(NamedTuple):
    """Outlines as kernels take them: rows of two ends, and each outline's first row and bounds."""

    edges: Float64s
    starts: Int64s
    bounds: Float64s

    @classmethod
    def of(cls, outlines: Sequence[shapely.Geometry] | NDArray) -> Rings:
        shapes = np.array(outlines, object)
        parts, owner = shapely.get_parts(shapes, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        joined = ring[1:] == ring[:-1]
        starts = np.searchsorted(owner[part[ring[1:][joined]]], np.arange(shapes.size + 1))
        edges = np.hstack([corners[:-1], corners[1:]])[joined]
        return cls(edges, starts, shapely.bounds(shapes).reshape(-1, 4))

    def edges_of(self, outline: int) -> Float64s:
        return self.edges[self.starts[outline] : self.starts[outline + 1]]


def outlines_of_cells(patches: Sequence[Cells]) -> NDArray:
    """The outline of each patch, without the steps of its cells."""
    ragged = [_contours(cells) for cells in patches]
    counts = [len(parts) for parts in ragged]
    tolerances_m = np.repeat([0.6 * cells.cell_m for cells in patches], counts)
    parts = shapely.simplify([part for parts in ragged for part in parts], tolerances_m)
    by_patch = np.split(shapely.make_valid(parts), np.cumsum(counts)[:-1])
    return shapely.buffer([shapely.union_all(parts) for parts in by_patch], 0)


def _contours(cells: Cells) -> list[shapely.Polygon]:
    columns, rows, x, y, cell_m = cells
    west, south = columns.min() - 1, rows.min() - 1
    is_in = np.zeros((rows.max() - south + 2, columns.max() - west + 2))
    is_in[rows - south, columns - west] = 1
    north, east = np.indices(is_in.shape, float)
    # `contour_generator` takes twice as long to check a small grid as this does to trace it.
    tracer = SerialContourGenerator(
        east,
        north,
        is_in,
        np.ma.nomask,  # type: ignore[arg-type]
        corner_mask=True,
        line_type=LineType.Separate,
        fill_type=FillType.OuterOffset,
        quad_as_tri=False,
        z_interp=ZInterp.Linear,
    )
    parts = []
    # Just under a half, so that cells which meet at a corner are joined.
    for corners, offsets in zip(*tracer.filled(0.49, 2), strict=True):
        places = (np.asarray(corners) + np.array([west, south])) * cell_m + (x, y)
        shell, *holes = (places[a:b] for a, b in pairwise(np.asarray(offsets).tolist()))
        parts.append(shapely.polygons(shell, [*map(shapely.linearrings, holes)] or None))
    return parts


@inlined
def _to_edge(edge: tuple[float, float, float, float], x: float, y: float) -> tuple[float, bool]:
    """The squared distance to an edge, and whether a ray to the east crosses it."""
    east, north, dx, dy = edge[2] - edge[0], edge[3] - edge[1], x - edge[0], y - edge[1]
    along = (dx * east + dy * north) * (1 / (east * east + north * north + 1e-12))
    along = 0.0 if along < 0 else 1.0 if along > 1 else along
    crosses = ((edge[1] > y) != (edge[3] > y)) & (dx < dy * (east / north))
    return (dx - along * east) ** 2 + (dy - along * north) ** 2, crosses


@leaf
def gap_m(edges: Float64s, x: float, y: float) -> float:
    least_m2, inside = np.inf, False
    for k in range(edges.shape[0]):
        gap_m2, crosses = _to_edge((edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]), x, y)
        least_m2, inside = min(least_m2, gap_m2), inside != crosses
    return -math.sqrt(least_m2) if inside else math.sqrt(least_m2)


@kernel
def gaps_m(edges: Float64s, x: Float64s, y: Float64s) -> Float64s:
    """How far places are from the outline with these `Rings.edges`: below zero inside it."""
    least_m2, side = np.full(x.size, np.inf), np.ones(x.size)
    for k in range(edges.shape[0]):
        edge = edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]
        for i in range(x.size):
            gap_m2, crosses = _to_edge(edge, x[i], y[i])
            least_m2[i] = gap_m2 if gap_m2 < least_m2[i] else least_m2[i]
            side[i] = -side[i] if crosses else side[i]
    for i in range(x.size):
        side[i] *= math.sqrt(least_m2[i])
    return side


@leaf
def is_within(rings: Rings, x: float, y: float) -> bool:
    for k in range(rings.bounds.shape[0]):
        box = rings.bounds[k]
        is_near = box[0] <= x <= box[2] and box[1] <= y <= box[3]
        if is_near and gap_m(rings.edges[rings.starts[k] : rings.starts[k + 1]], x, y) < 0:
            return True
    return False


@kernel
def lattice_within(edges: Float64s, x: Float64s, y: Float64s) -> Bools:
    """Which of the (y, x) points of a lattice are inside an outline, and not on it."""
    inside = np.empty((y.size, x.size), np.bool_)
    is_odd, is_on = np.empty(x.size, np.bool_), np.empty(x.size, np.bool_)
    for row in range(y.size):
        is_odd[:], is_on[:] = False, False
        for k in range(edges.shape[0]):
            x0, y0, x1, y1 = edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]
            if y0 > y1:
                x0, y0, x1, y1 = x1, y1, x0, y0
            if not y0 <= y[row] <= y1:
                continue
            # Products are compared, since their difference might not round to zero on the edge.
            edge_m2, west, east = (y[row] - y0) * (x1 - x0), min(x0, x1), max(x0, x1)
            for i in range(x.size):
                point_m2 = (x[i] - x0) * (y1 - y0)
                is_odd[i] ^= (point_m2 < edge_m2) & (y[row] < y1)
                is_on[i] |= (point_m2 == edge_m2) & (west <= x[i]) & (x[i] <= east)
        for i in range(x.size):
            inside[row, i] = is_odd[i] and not is_on[i]
    return inside

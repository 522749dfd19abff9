"""Where a spill runs over the terrain, and the ground that it wets.

The liquid follows the steepest way down, and fills each hollow until that spills. Along the way it
wets what lies within half a `sheet_width_m` of its path and less than `head_m` above it, and leaves
its film there. All of it is this program's choice, and none is validated.

Hydrology libraries fill every hollow to its brim and send flow along one cell, in one of eight
directions. They have no volume to run out of, and no width.
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np
import shapely
from contourpy import FillType, contour_generator
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.stream_bed import NOISE_M, stream_bed
from gisrisk.physics.air import GRAVITY_M_S2
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Float64s, Int64s, inlined, inner, kernel, leaf
from gisrisk.site.terrain import Surface, surface_level_m, surface_levels_m

# Manning's n for bare earth or gravel. Recalled; unconfirmed.
MANNING_N = 0.02
LONGEST_RUN_M = 1000.0
# A sudden loss runs off in this time, that of the Purple Book's emptying of a tank.
SUDDEN_LOSS_S = 600.0
# Ground that varies by less than this is level.
_LEVEL_M = 1e-3
# A second way out counts if this share of it is new ground.
_ANOTHER_WAY = 0.5
_SLOPE_OVER_M = 20.0
_NARROWEST_M = 1.0
_LEAST_HEAD_M = 0.05
_BANK_SLOPE = 0.1
_CELLS_ACROSS = 64
_CELL_RANGE_M = 0.25, 4.0
# A cell's number is its column times this, plus its row. Both count from the source's.
_COLUMN = 1 << 20
_AROUND = (1, -1, _COLUMN, -_COLUMN, _COLUMN + 1, _COLUMN - 1, 1 - _COLUMN, -1 - _COLUMN)


class Outflow(NamedTuple):
    """Liquid on open ground. It stops when it is all laid down, or has wetted `most_m2`.

    A wave goes over every side of its wall, and not only over the lowest.
    """

    volume_m3: float
    flow_m3_s: float
    film_m: float
    most_m2: float = math.inf
    is_wave: bool = False

    @property
    def head_m(self) -> float:
        """How far it stands above its path: its critical depth between banks of 1 in 10."""
        critical_m = (2 * (self.flow_m3_s * _BANK_SLOPE) ** 2 / GRAVITY_M_S2) ** 0.2
        return max(critical_m, self.film_m, _LEAST_HEAD_M)

    def sheet_width_m(self, slope: float) -> float:
        """Manning's width of a sheet as deep as the film: ``Q n / (h^(5/3) sqrt(slope))``."""
        return self.flow_m3_s * MANNING_N / (self.film_m ** (5 / 3) * math.sqrt(slope))


class Runoff(NamedTuple):
    """The ground that an outflow wets, and what lies in hollows there besides the film.

    One that is not followed to its end has `still_to_run_m`, at the width that it has had so far.
    """

    outline: shapely.Geometry
    volume_m3: float
    ponded_m3: float
    still_to_run_m: float


class Rings(NamedTuple):
    """Outlines as kernels take them: rows of two ends, and each outline's first row and bounds."""

    edges: Float64s
    starts: Int64s
    bounds: Float64s

    @classmethod
    def of(cls, outlines: list[shapely.Geometry]) -> Rings:
        shapes = np.array(outlines, object)
        parts, owner = shapely.get_parts(shapes, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        joined = ring[1:] == ring[:-1]
        starts = np.searchsorted(owner[part[ring[1:][joined]]], np.arange(shapes.size + 1))
        edges = np.hstack([corners[:-1], corners[1:]])[joined]
        return cls(edges, starts, shapely.bounds(shapes).reshape(-1, 4))


_NO_RINGS = Rings.of([])


class Barriers:
    """The walls that running liquid cannot pass."""

    def __init__(self, _: Conditions, bunds: tuple[Footprint, ...]) -> None:
        self.outlines = np.array([bund.outline for bund in bunds], object)
        self.rings = Rings.of(list(self.outlines))


def is_level(conditions: Conditions, pool: Footprint) -> bool:
    """Whether the ground is level all over the circle round a pool."""
    if not conditions.terrain:
        return True
    places = pool.radius_m * np.outer(np.linspace(0, 1, 9), np.exp(np.arange(24) * np.pi / 12 * 1j))
    levels_m = conditions.terrain.level_m(
        pool.x + places.real.ravel(), pool.y + places.imag.ravel()
    )
    return bool(np.ptp(levels_m) < _LEVEL_M)


def run_off(
    conditions: Conditions, source: shapely.Geometry, outflow: Outflow, walls: Barriers
) -> Runoff:
    """Route an outflow from a point, or from the lowest part of the wall of a bund's outline.

    Where the opposite side is as low within a survey's error, or a wave finds ground that falls
    away there, it may all leave there instead. The outline then takes in both ways.
    """
    bed = conditions.on_terrain(stream_bed)
    whole_m2 = outflow.flow_m3_s * SUDDEN_LOSS_S / outflow.film_m
    cell_m = float(np.clip(math.sqrt(whole_m2) / _CELLS_ACROSS, *_CELL_RANGE_M))
    starts = _starts(source, cell_m, walls)
    levels_m = surface_levels_m(bed, *starts.T.copy())

    def lowest_of(among: NDArray[np.bool_]) -> NDArray:
        lowest = starts[among & (levels_m <= levels_m[among].min() + _LEVEL_M)]
        return lowest[np.hypot(*(lowest - lowest.mean(axis=0)).T).argmin()]

    start, middle = lowest_of(np.isfinite(levels_m)), starts.mean(axis=0)
    found = _run_from(start, starts, cell_m, bed, source, outflow, walls)
    turns = np.angle((starts - middle) @ (1, 1j) * np.conj((start - middle) @ (1, 1j)))
    may_leave = levels_m <= levels_m.min() + NOISE_M
    if outflow.is_wave:
        outwards = (starts - middle) / np.hypot(*(starts - middle).T)[:, None]
        beyond_m = surface_levels_m(bed, *(starts + _SLOPE_OVER_M * outwards).T.copy())
        may_leave |= beyond_m < levels_m - NOISE_M
    opposite = (np.abs(turns) > 0.75 * np.pi) & may_leave
    if not (source.area and opposite.any()):
        return found
    other = _run_from(lowest_of(opposite), starts, cell_m, bed, source, outflow, walls)
    if other.outline.difference(found.outline).area < _ANOTHER_WAY * other.outline.area:
        return found
    to_run_m = max(found.still_to_run_m, other.still_to_run_m)
    return found._replace(outline=found.outline.union(other.outline), still_to_run_m=to_run_m)


def _run_from(
    start: NDArray,
    starts: NDArray,
    cell_m: float,
    bed: Surface,
    source: shapely.Geometry,
    outflow: Outflow,
    walls: Barriers,
) -> Runoff:
    (x, y), is_bund = start, source.area > 0
    own = Rings.of([source]) if is_bund else _NO_RINGS
    seeds = np.round((starts - (x, y)) / cell_m).astype(np.int64) @ (_COLUMN, 1)
    sheet = outflow.head_m, outflow.sheet_width_m(1.0), float(outflow.film_m)
    limits = float(outflow.volume_m3), float(outflow.most_m2)
    cells, count, ponded_m3, followed = _route(
        bed, walls.rings, own, (x, y, cell_m), seeds, sheet, limits
    )
    film_m2 = (outflow.volume_m3 - ponded_m3) / outflow.film_m
    area_m2 = min(count * cell_m**2, film_m2, outflow.most_m2)
    columns = (cells + _COLUMN // 2) // _COLUMN
    wetted = outline_of_cells(columns, cells - columns * _COLUMN, x, y, cell_m)
    near = walls.outlines[shapely.dwithin(walls.outlines, wetted, cell_m)]
    walled = shapely.union_all([*near, *[source] * is_bund])
    outline = wetted.difference(walled)
    # Cells give a ragged edge, so the outline is moved out or in until it has their area.
    for _ in range(4):
        if abs(missing_m2 := area_m2 - outline.area) < 0.002 * area_m2 or outline.is_empty:
            break
        free_m = max(outline.length - outline.intersection(walled).length, outline.length / 2)
        wetted = wetted.buffer(missing_m2 / free_m, join_style="mitre", mitre_limit=2)
        outline = wetted.difference(walled)
    return Runoff(outline, outflow.volume_m3, ponded_m3, LONGEST_RUN_M * (count / followed - 1))


def _starts(source: shapely.Geometry, cell_m: float, walls: Barriers) -> NDArray:
    """Places just outside a bund all round, or else the point, moved clear of any wall."""
    touched = walls.outlines[shapely.dwithin(walls.outlines, source, 1e-3)]
    if not (source.area or touched.size):
        return shapely.get_coordinates(source)
    rim = shapely.union_all([source, *touched]).buffer(cell_m).boundary
    if not source.area:
        return shapely.get_coordinates(shapely.shortest_line(rim, source))[:1]
    places = shapely.get_coordinates(rim.segmentize(cell_m))
    # A bund that others hem in all round overflows with them.
    beside = shapely.dwithin(source, shapely.points(places), 1.5 * cell_m)
    return places[beside] if beside.any() else places


def outline_of_cells(
    columns: NDArray, rows: NDArray, x: float, y: float, cell_m: float
) -> shapely.Geometry:
    """The outline of cells that are counted east and north from the one at (x, y)."""
    west, south = columns.min() - 1, rows.min() - 1
    is_in = np.zeros((rows.max() - south + 2, columns.max() - west + 2))
    is_in[rows - south, columns - west] = 1
    # Just under a half, so that cells which meet at a corner are joined.
    found = contour_generator(z=is_in, fill_type=FillType.OuterOffset).filled(0.49, 2)
    parts = []
    for corners, offsets in zip(*found, strict=True):
        places = (np.asarray(corners) + np.array([west, south])) * cell_m + (x, y)
        shell, *holes = np.split(places, np.asarray(offsets)[1:-1])
        parts.append(shapely.Polygon(shell, holes))
    return shapely.union_all(shapely.make_valid(shapely.simplify(parts, 0.6 * cell_m))).buffer(0)


@inlined
def _to_edge(edge: tuple[float, float, float, float], x: float, y: float) -> tuple[float, bool]:
    """The squared distance to an edge, and whether a ray to the east crosses it."""
    east, north, dx, dy = edge[2] - edge[0], edge[3] - edge[1], x - edge[0], y - edge[1]
    along = (dx * east + dy * north) * (1 / (east * east + north * north + 1e-12))
    along = 0.0 if along < 0 else 1.0 if along > 1 else along
    crosses = ((edge[1] > y) != (edge[3] > y)) & (dx < dy * (east / north))
    return (dx - along * east) ** 2 + (dy - along * north) ** 2, crosses


@leaf
def _gap_m(edges: Float64s, x: float, y: float) -> float:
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
def _is_within(rings: Rings, x: float, y: float) -> bool:
    for k in range(rings.bounds.shape[0]):
        box = rings.bounds[k]
        is_near = box[0] <= x <= box[2] and box[1] <= y <= box[3]
        if is_near and _gap_m(rings.edges[rings.starts[k] : rings.starts[k + 1]], x, y) < 0:
            return True
    return False


@leaf
def _fall(bed: Surface, x: float, y: float, over_m: float) -> tuple[float, float]:
    """The downward slope to the east and to the north."""
    half_m = over_m / 2
    east_m = surface_level_m(bed, x - half_m, y) - surface_level_m(bed, x + half_m, y)
    north_m = surface_level_m(bed, x, y - half_m) - surface_level_m(bed, x, y + half_m)
    return east_m / over_m, north_m / over_m


@inner
def _place(grid: tuple[float, float, float], cell: int) -> tuple[float, float]:
    column = (cell + _COLUMN // 2) // _COLUMN
    return grid[0] + column * grid[2], grid[1] + (cell - column * _COLUMN) * grid[2]


@leaf
def _apart_m(
    grid: tuple[float, float, float], cell: int, x: float, y: float, wall: Float64s
) -> float:
    """How far a cell is from a wall, or from a point where the wall has no edges."""
    east, north = _place(grid, cell)
    return _gap_m(wall, east, north) if wall.size else math.hypot(east - x, north - y)


@kernel
def _route(
    bed: Surface,
    walls: Rings,
    own: Rings,
    grid: tuple[float, float, float],
    seeds: Int64s,
    sheet: tuple[float, float, float],
    limits: tuple[float, float],
) -> tuple[Int64s, int, float, int]:
    """The wet cells and the walled ones beside them, how many are wet, the ponds' volume, and how
    many were wet by the end of the longest run."""
    (x0, y0, cell_m), (head_m, unit_width_m, film_m), (volume_m3, most_m2) = grid, sheet, limits
    cell_m2 = cell_m * cell_m
    # The level of the ground or its pond, in each cell that has been looked at. A wall has no top.
    ponded_m3, run_m, x, y, here = 0.0, 0.0, x0, y0, 0
    surface, wet = {here: surface_level_m(bed, x0, y0)}, {here}
    # The dry cells beside wet ones are a list: a numba set can hang once much has been discarded.
    shore, met, followed = [here], {here}, 0

    def level(cell: int) -> float:
        if cell not in surface:
            east, north = _place(grid, cell)
            is_walled = _is_within(walls, east, north) or _is_within(own, east, north)
            surface[cell] = np.inf if is_walled else surface_level_m(bed, east, north)
        return surface[cell]

    def meet(cell: int) -> None:
        if cell not in met:
            met.add(cell)
            shore.append(cell)

    def soak(cell: int) -> None:
        wet.add(cell)
        for step in _AROUND[:4]:
            meet(cell + step)

    def spare_m3(held_m3: float) -> float:
        area_m2 = len(wet) * cell_m2
        left_m3 = volume_m3 - held_m3 - area_m2 * film_m
        return left_m3 if area_m2 < most_m2 and left_m3 > 1e-9 * volume_m3 else 0.0

    for seed in seeds:
        meet(seed)
    soak(here)
    while spare_m3(ponded_m3) > 0:
        # The sheet round this point of the path, nearest first. Its top falls with the path.
        east, north = _fall(bed, x, y, _SLOPE_OVER_M)
        half_m = max(unit_width_m / (math.hypot(east, north) + 1e-12) ** 0.5, _NARROWEST_M) / 2
        top_m, wall = level(here) + head_m, own.edges[:0] if run_m else own.edges
        if run_m >= LONGEST_RUN_M:
            half_m, top_m, followed = np.inf, 1e9, len(wet)
        queue, looked = [(0.0, here)], 0
        while spare_m3(ponded_m3) > 0:
            for cell in shore[looked:]:
                gap_m = _apart_m(grid, cell, x, y, wall)
                if gap_m <= half_m and cell not in wet:
                    to_x, to_y = _place(grid, cell)
                    if level(cell) <= top_m - max(east * (to_x - x) + north * (to_y - y), 0):
                        heapq.heappush(queue, (gap_m, cell))
            if not queue:
                break
            looked = len(shore)
            soak(heapq.heappop(queue)[1])
        shore[:] = [each for each in shore if each not in wet]
        if run_m >= LONGEST_RUN_M or spare_m3(ponded_m3) <= 0:
            break

        # A step straight downhill, in any direction, if that leads to a lower cell.
        east, north = _fall(bed, x, y, 2 * cell_m)
        scale = cell_m / (max(abs(east), abs(north)) + 1e-300)
        to_x, to_y = x + east * scale, y + north * scale
        onto = round((to_x - x0) / cell_m) * _COLUMN + round((to_y - y0) / cell_m)
        if level(onto) >= level(here):
            # Or else a pond rises, lowest cell first, until it finds one to spill into.
            pond_m, pond, seen = level(here), [here][:0], {here}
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
                    soak(cell)
                for step in _AROUND:
                    if cell + step not in seen and level(cell + step) < np.inf:
                        seen.add(cell + step)
                        gap_m = _apart_m(grid, cell + step, x, y, own.edges[:0])
                        heapq.heappush(rim, (level(cell + step), gap_m, cell + step))
            if onto == here:
                ponded_m3 += spare_m3(ponded_m3)
                break
            for cell in pond:
                surface[cell] = pond_m
            to_x, to_y = _place(grid, onto)
        # As the crow flies, since a rough hollow takes many steps that lead nowhere.
        run_m = max(run_m, math.hypot(to_x - x0, to_y - y0))
        x, y, here = to_x, to_y, onto
    cells = list(wet)
    for cell in shore:
        if level(cell) == np.inf:
            cells.append(cell)
    return np.array(cells), len(wet), ponded_m3, followed or len(wet)

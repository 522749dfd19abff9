"""Where a spill runs over the terrain, and the ground that it wets.

The liquid follows the steepest way down, and fills each hollow until that spills. Along the way it
wets what lies within half a `sheet_width_m` of its path and less than `head_m` above it, and leaves
its film there. All of it is this program's choice, and none is validated.

Hydrology libraries fill every hollow to its brim and send flow along one cell, in one of eight
directions. They have no volume to run out of, and no width.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.outlines import Cells, Rings, outlines_of_cells
from gisrisk.hazards.sheet_flow import SLOPE_OVER_M, FlowGrid, route
from gisrisk.hazards.stream_bed import NOISE_M, stream_bed
from gisrisk.physics.air import GRAVITY_M_S2
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Float64s
from gisrisk.site.terrain import Surface, surface_levels_m

# Manning's n for bare earth or gravel. Recalled; unconfirmed.
MANNING_N = 0.02
LONGEST_RUN_M = 1000.0
# A sudden loss runs off in this time, that of the Purple Book's emptying of a tank.
SUDDEN_LOSS_S = 600.0
# Ground that varies by less than this is level.
_LEVEL_M = 1e-3
_OVER_A_CIRCLE = np.outer(np.linspace(0, 1, 9), np.exp(np.arange(24) * np.pi / 12 * 1j)).ravel()
# A second way out counts if this share of it is new ground.
_ANOTHER_WAY = 0.5
_LEAST_HEAD_M = 0.05
_BANK_SLOPE = 0.1
_CELLS_ACROSS = 64
_FINEST_M, _COARSEST_M = 0.25, 4.0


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

    @property
    def cell_m(self) -> float:
        """The size of the cells that it is routed on."""
        whole_m2 = self.flow_m3_s * SUDDEN_LOSS_S / self.film_m
        return min(max(math.sqrt(whole_m2) / _CELLS_ACROSS, _FINEST_M), _COARSEST_M)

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


class Barriers:
    """The walls that running liquid cannot pass."""

    def __init__(self, _: Conditions, bunds: tuple[Footprint, ...]) -> None:
        self._tree = shapely.STRtree([bund.outline for bund in bunds])
        self.rings = Rings.of(self._tree.geometries)

    def near(self, shapes: NDArray, within_m: NDArray | float) -> list[list[shapely.Polygon]]:
        """The walls that are this near to each shape, in the order that they were given."""
        found: list[list[shapely.Polygon]] = [[] for _ in shapes]
        for shape, wall in sorted(self._tree.query(shapes, "dwithin", within_m).T.tolist()):
            found[shape].append(self._tree.geometries[wall])
        return found


class _Way(NamedTuple):
    """An outflow that runs from `start`. It may also wet the ground from `starts`, round `bund`."""

    outflow: Outflow
    start: Float64s
    starts: Float64s
    bund: shapely.Polygon | None


def is_level(conditions: Conditions, pool: Footprint) -> bool:
    """Whether the ground is level all over the circle round a pool."""
    if not conditions.terrain:
        return True
    places = pool.radius_m * _OVER_A_CIRCLE
    levels_m = conditions.terrain.level_m(pool.x + places.real, pool.y + places.imag)
    return bool(levels_m.max() - levels_m.min() < _LEVEL_M)


def run_off(
    conditions: Conditions,
    sources: Sequence[shapely.Geometry],
    outflows: Sequence[Outflow],
    walls: Barriers,
) -> list[Runoff]:
    """Route each outflow from a point, or from the lowest part of the wall of a bund's outline.

    Where the opposite side is as low within a survey's error, or a wave finds ground that falls
    away there, it may all leave there instead. The outline then takes in both ways.

    Each step is taken for all of them before the next, which is several times as quick.
    """
    bed, touched = conditions.on_terrain(stream_bed), walls.near(np.array(sources, object), 1e-3)
    ways = [_ways_out(bed, *each) for each in zip(sources, outflows, touched, strict=True)]
    found = iter(_run_along([way for own in ways for way in own], bed, walls))
    return [reduce(_either_way, islice(found, len(own))) for own in ways]


def _ways_out(
    bed: Surface, source: shapely.Geometry, outflow: Outflow, touched: list[shapely.Polygon]
) -> list[_Way]:
    starts = _starts(source, outflow.cell_m, touched)
    if not source.area:
        return [_Way(outflow, starts[0], starts, None)]
    levels_m = surface_levels_m(bed, *starts.T.copy())

    def lowest_of(among: NDArray[np.bool_]) -> _Way:
        lowest = starts[among & (levels_m <= levels_m[among].min() + _LEVEL_M)]
        start = lowest[np.hypot(*(lowest - lowest.mean(axis=0)).T).argmin()]
        return _Way(outflow, start, starts, source)

    way, middle = lowest_of(np.isfinite(levels_m)), starts.mean(axis=0)
    turns = np.angle((starts - middle) @ (1, 1j) * np.conj((way.start - middle) @ (1, 1j)))
    may_leave = levels_m <= levels_m.min() + NOISE_M
    if outflow.is_wave:
        outwards = (starts - middle) / np.hypot(*(starts - middle).T)[:, None]
        beyond_m = surface_levels_m(bed, *(starts + SLOPE_OVER_M * outwards).T.copy())
        may_leave |= beyond_m < levels_m - NOISE_M
    opposite = (np.abs(turns) > 0.75 * np.pi) & may_leave
    return [way, lowest_of(opposite)] if opposite.any() else [way]


def _starts(source: shapely.Geometry, cell_m: float, touched: list[shapely.Polygon]) -> NDArray:
    """Places just outside a bund all round, or else the point, moved clear of any wall."""
    if not (touched or source.area):
        return shapely.get_coordinates(source)
    rim = shapely.union_all([source, *touched]).buffer(cell_m).boundary
    if not source.area:
        return shapely.get_coordinates(shapely.shortest_line(rim, source))[:1]
    places = shapely.get_coordinates(rim.segmentize(cell_m))
    # A bund that others hem in all round overflows with them.
    beside = shapely.dwithin(source, shapely.points(places), 1.5 * cell_m)
    return places[beside] if beside.any() else places


def _either_way(found: Runoff, other: Runoff) -> Runoff:
    if other.outline.difference(found.outline).area < _ANOTHER_WAY * other.outline.area:
        return found
    to_run_m = max(found.still_to_run_m, other.still_to_run_m)
    return found._replace(outline=found.outline.union(other.outline), still_to_run_m=to_run_m)


def _run_along(ways: list[_Way], bed: Surface, walls: Barriers) -> list[Runoff]:
    bunds = Rings.of([way.bund for way in ways])
    routed = (_routed(way, bed, walls, bunds.edges_of(k)) for k, way in enumerate(ways))
    patches, areas_m2, ponded_m3, to_run_m = zip(*routed, strict=True)
    wetted = outlines_of_cells(patches)
    near = walls.near(wetted, np.array([cells.cell_m for cells in patches]))
    walled = [shapely.union_all([*own, way.bund]) for own, way in zip(near, ways, strict=True)]
    outlines = _fitted(wetted, np.array(walled, object), np.array(areas_m2))
    return list(map(Runoff, outlines, (way.outflow.volume_m3 for way in ways), ponded_m3, to_run_m))


def _routed(
    way: _Way, bed: Surface, walls: Barriers, bund_edges: Float64s
) -> tuple[Cells, float, float, float]:
    """Its cells, the area that it wets, what lies in ponds, and how far it has still to run."""
    outflow, (x, y), cell_m = way.outflow, way.start.tolist(), way.outflow.cell_m
    grid = FlowGrid(x, y, cell_m, bed, walls.rings, bund_edges)
    seeds = np.rint((way.starts - way.start) / cell_m).astype(np.int64)
    sheet = outflow.head_m, outflow.sheet_width_m(1.0), float(outflow.film_m)
    limits = float(outflow.volume_m3), float(outflow.most_m2)
    (columns, rows), count, ponded_m3, followed = route(grid, seeds, sheet, limits, LONGEST_RUN_M)
    film_m2 = (outflow.volume_m3 - ponded_m3) / outflow.film_m
    area_m2 = min(count * cell_m**2, film_m2, outflow.most_m2)
    patch = Cells(columns, rows, x, y, cell_m)
    return patch, area_m2, ponded_m3, LONGEST_RUN_M * (count / followed - 1)


def _fitted(wetted: NDArray, walled: NDArray, areas_m2: Float64s) -> NDArray:
    """Cells give a ragged edge, so outlines are moved out or in until they have their areas."""
    outlines = shapely.difference(wetted, walled)
    for _ in range(4):
        missing_m2 = areas_m2 - shapely.area(outlines)
        if not (off := (abs(missing_m2) >= 0.002 * areas_m2) & ~shapely.is_empty(outlines)).any():
            break
        edge_m = shapely.length(outlines[off])
        on_walls_m = shapely.length(shapely.intersection(outlines[off], walled[off]))
        out_m = missing_m2[off] / np.maximum(edge_m - on_walls_m, edge_m / 2)
        wetted[off] = shapely.buffer(wetted[off], out_m, join_style="mitre", mitre_limit=2)
        outlines[off] = shapely.difference(wetted[off], walled[off])
    return outlines

"""The ground that a running spill wets, cut up into the bases of a few flames."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.drift import CloudOrigin
from gisrisk.hazards.outlines import Rings, gaps_m, lattice_within
from gisrisk.hazards.runoff import Runoff
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Bools, Float64s, kernel
from gisrisk.site.assets import equal_area_diameter_m, long_side
from gisrisk.site.terrain import Terrain

_SAMPLES = 600
_MOST_ALONG_A_STREAM = 48
# A flame stands for the liquid within this many half-widths of the widest place that has none yet,
# and then for any within this many of its own radii.
_CLAIMED, _FRINGE = 2.5, 1.3
_SIZES_A_DOUBLING = 6
_NEARLY_CONVEX = 1.15
# So little of a stream says nothing of its width.
_SLIVER_M2 = 100.0


class Liquid(NamedTuple):
    """`runoff`, the `pool` that it ran from, and `flat`, the outline of both on level ground."""

    runoff: Runoff
    pool: Footprint | None = None
    flat: Footprint | None = None


class WettedGround:
    """The `outline` of some liquid, with its `edges` and its `hull`. `wetted_grounds` makes them.

    What lies within its `flat` is one `body`. The rest is a chain of discs, each as wide as the
    liquid there. `discs` has, by radius, a row for each: its centre and its range of ground. Some
    of the liquid may run `off_terrain_m` beyond the DEM.
    """

    def __init__(
        self,
        terrain: Terrain,
        liquid: Liquid,
        outline: shapely.Geometry,
        edges: Float64s,
        hull: Footprint,
        cloud_origin: CloudOrigin,
        off_terrain_m: float,
    ) -> None:
        self._liquid, self.runoff, self.off_terrain_m = liquid, liquid.runoff, off_terrain_m
        self.outline, self.edges, self.hull, self.cloud_origin = outline, edges, hull, cloud_origin
        self.body, rest, self._stream_edges = None, outline, edges
        # A pool that is round on level ground needs no polygon, whose flame is five times as slow.
        if liquid.flat and liquid.flat.polygon:
            self.body = body = _plain(outline.intersection(liquid.flat.outline))
            rest = self.runoff.outline.difference(body.outline.buffer(0.05 * body.radius_m))
            self._stream_edges = Rings.of([rest]).edges
        self._discs = np.array(list(self._discs_of(rest, terrain))).reshape(-1, 5)
        by_radius = defaultdict[float, list](list)
        for radius_m, *place in self._discs.tolist():
            by_radius[radius_m].append(place)
        self.discs = {radius_m: np.array(places) for radius_m, places in by_radius.items()}
        self.most_closer_m = math.inf
        self.most_closer_m = self.closer_m(*self._stream_edges[:, :2].T.copy()).max(initial=0)

    def __eq__(self, other: object) -> bool:
        """Equal ground gives one fire, whichever process has worked it out."""
        return isinstance(other, WettedGround) and self._liquid == other._liquid

    def __hash__(self) -> int:
        return hash(self.cloud_origin)

    def closer_m(self, x: NDArray, y: NDArray) -> NDArray:
        """How much nearer places are to the liquid than to any disc, as they are at a corner."""
        if not self._discs.size:
            return np.zeros(x.size)
        to_liquid_m = np.maximum(gaps_m(self._stream_edges, x, y), 0)
        return (_to_discs_m(self._discs, x, y) - to_liquid_m).clip(0, self.most_closer_m)

    def _discs_of(self, liquid: shapely.Geometry, terrain: Terrain) -> Iterator[tuple[float, ...]]:
        """The radius, centre and range of ground of each round flame, the widest first."""
        if liquid.area < 1e-3 * self.outline.area:
            return
        step_m, (west, south, east, north) = math.sqrt(liquid.area / _SAMPLES), liquid.bounds
        x, y = np.arange(west, east, step_m), np.arange(south, north, step_m)
        rows, columns = lattice_within(self._stream_edges, x, y).nonzero()
        x, y = x[columns], y[rows]
        # A reach thinner than the lattice falls between its points, so its outline stands for it.
        edge = shapely.get_coordinates(liquid.segmentize(step_m))
        if (alone := edge[_are_far_from(x, y, edge, 2 * step_m)]).size:
            x, y = np.append(x, alone[:, 0]), np.append(y, alone[:, 1])
        least_m = max(liquid.length / (2 * _CLAIMED * _MOST_ALONG_A_STREAM), step_m)
        half_width_m = np.maximum(-gaps_m(self.edges, x, y), least_m)
        places, levels_m = x + 1j * y, terrain.level_m(x, y)
        while places.size:
            widest = half_width_m.argmax()
            own = np.abs(places - places[widest]) <= _CLAIMED * half_width_m[widest]
            centre = places[own].mean()
            apart_m = np.abs(places - centre)
            # The disc with the same spread about its centre, which is never of less area.
            radius_m = math.sqrt(2 * np.mean(apart_m[own] ** 2) + step_m**2 / 3)
            own |= apart_m <= _FRINGE * radius_m
            sizes = math.ceil(_SIZES_A_DOUBLING * math.log2(radius_m))
            radius_m = 2 ** (sizes / _SIZES_A_DOUBLING)
            yield radius_m, centre.real, centre.imag, levels_m[own].min(), levels_m[own].max()
            places, levels_m, half_width_m = places[~own], levels_m[~own], half_width_m[~own]


def wetted_grounds(terrain: Terrain, liquids: Sequence[Liquid]) -> list[WettedGround]:
    """Each step is taken for all of them before the next, which is several times as quick."""
    outlines = np.array([each.runoff.outline for each in liquids], object)
    off_terrain_m = _off_terrain_m(outlines, terrain)
    pools = np.array([each.pool and each.pool.outline for each in liquids], object)
    pooled = shapely.is_geometry(pools)
    widened = shapely.buffer(pools[pooled], 0.01, join_style="mitre")
    outlines[pooled] = shapely.union(outlines[pooled], widened)
    edges = map(Rings.of(outlines).edges_of, range(outlines.size))
    hulls = Footprint.of_polygons(shapely.convex_hull(outlines), 0.0)
    middles = shapely.get_coordinates(shapely.centroid(shapely.oriented_envelope(outlines)))
    origins = list(map(_line_along, hulls, middles.tolist(), shapely.area(outlines).tolist()))
    parts = zip(liquids, outlines, edges, hulls, origins, off_terrain_m, strict=True)
    return [WettedGround(terrain, *each) for each in parts]


def _line_along(hull: Footprint, middle: list[float], area_m2: float) -> CloudOrigin:
    """The line along some liquid, widened by as much as it bends."""
    length_m, width_m, bearing_deg = long_side(hull)
    round_m = math.sqrt(4 * area_m2 / math.pi)
    margin_m = max(width_m - round_m, 0) / 2
    half_m = max(length_m - round_m, 0) / 2 - margin_m
    (x, y), bearing = middle, math.radians(bearing_deg)
    return CloudOrigin(x, y, half_m * math.sin(bearing), half_m * math.cos(bearing), margin_m)


def _off_terrain_m(outlines: NDArray, terrain: Terrain) -> list[float]:
    """How far what lies beyond the DEM would run, at the mean width of what lies on it."""
    far, (rows, columns) = terrain.far, terrain.far.levels_m.shape
    south, east = far.north - rows * far.cell_m, far.west + columns * far.cell_m
    known = terrain.covered or shapely.box(far.west, south, east, far.north)
    beyond_m = [0.0] * outlines.size
    for k in np.flatnonzero(~shapely.covers(known, outlines)):
        followed = outlines[k].intersection(known)
        sample = followed if followed.area > _SLIVER_M2 else outlines[k]
        beyond_m[k] = (outlines[k].area - followed.area) / (2 * sample.area / sample.length)
    return beyond_m


def _plain(liquid: shapely.Geometry) -> Footprint:
    """An outline round its largest part with few sides, since each costs time in every wind."""
    solid = shapely.Polygon(max(shapely.get_parts(liquid), key=shapely.area).exterior)
    if solid.convex_hull.area < _NEARLY_CONVEX * solid.area:
        solid = solid.convex_hull
    plain = solid.simplify(0.02 * equal_area_diameter_m(Footprint.of_polygon(solid, 0.0)))
    lost_m = max(solid.area - plain.area, 0) / plain.length
    return Footprint.of_polygon(plain.buffer(lost_m, join_style="mitre"), 0.0)


@kernel
def _to_discs_m(discs: Float64s, x: Float64s, y: Float64s) -> Float64s:
    """How far places are from the nearest disc. A row of `discs` starts with radius and centre."""
    least_m = np.full(x.size, np.inf)
    for k in range(discs.shape[0]):
        radius_m, east, north = discs[k, 0], discs[k, 1], discs[k, 2]
        for i in range(x.size):
            gap_m = math.sqrt((x[i] - east) ** 2 + (y[i] - north) ** 2) - radius_m
            least_m[i] = gap_m if gap_m < least_m[i] else least_m[i]
    return least_m


@kernel
def _are_far_from(x: Float64s, y: Float64s, places: Float64s, far_m: float) -> Bools:
    """Which of the (count, 2) `places` are more than this far from all of some points."""
    are_far = np.empty(places.shape[0], np.bool_)
    for k in range(are_far.size):
        east, north, near = places[k, 0], places[k, 1], 0
        for i in range(x.size):
            near += (x[i] - east) ** 2 + (y[i] - north) ** 2 <= far_m * far_m
        are_far[k] = near == 0
    return are_far

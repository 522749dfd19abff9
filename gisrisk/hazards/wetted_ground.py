"""The ground that a running spill wets, cut up into the bases of a few flames."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.drift import CloudOrigin
from gisrisk.hazards.runoff import Rings, Runoff, gaps_m
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Float64s, kernel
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


class WettedGround:
    """The `outline` of `runoff` and of the `pool` that it ran from, if any.

    What lies within `flat`, its outline on level ground, is one `body`. The rest is a chain of
    discs, each as wide as the liquid there. `discs` has, by radius, a row for each: its centre and
    its range of ground. Some of the liquid may run `off_terrain_m` beyond the DEM.
    """

    def __init__(
        self, conditions: Conditions, runoff: Runoff, pool: Footprint | None, flat: Footprint | None
    ) -> None:
        assert conditions.terrain
        self.runoff, self.outline, self._made_of = runoff, runoff.outline, (runoff, pool, flat)
        self.off_terrain_m = _off_terrain_m(runoff.outline, conditions.terrain)
        if pool:
            self.outline = self.outline.union(pool.outline.buffer(0.01, join_style="mitre"))
        self.body, rest = None, self.outline
        # A pool that is round on level ground needs no polygon, whose flame is five times as slow.
        if flat and flat.polygon:
            self.body = body = _plain(self.outline.intersection(flat.outline))
            rest = runoff.outline.difference(body.outline.buffer(0.05 * body.radius_m))
        self.edges = Rings.of([self.outline]).edges
        self._stream_edges = Rings.of([rest]).edges if self.body else self.edges
        self._discs = np.array(list(self._discs_of(rest, conditions.terrain))).reshape(-1, 5)
        by_radius = defaultdict[float, list](list)
        for radius_m, *place in self._discs.tolist():
            by_radius[radius_m].append(place)
        self.discs = {radius_m: np.array(places) for radius_m, places in by_radius.items()}
        self.most_closer_m = math.inf
        self.most_closer_m = self.closer_m(*self._stream_edges[:, :2].T.copy()).max(initial=0)
        self.hull = Footprint.of_polygon(self.outline.convex_hull, 0.0)
        self.cloud_origin = self._line_along()

    def __eq__(self, other: object) -> bool:
        """Equal ground gives one fire, whichever process has worked it out."""
        return isinstance(other, WettedGround) and self._made_of == other._made_of

    def __hash__(self) -> int:
        return hash(self._made_of)

    def closer_m(self, x: NDArray, y: NDArray) -> NDArray:
        """How much nearer places are to the liquid than to any disc, as they are at a corner."""
        if not self._discs.size:
            return np.zeros(x.size)
        to_liquid_m = np.maximum(gaps_m(self._stream_edges, x, y), 0)
        return (_to_discs_m(self._discs, x, y) - to_liquid_m).clip(0, self.most_closer_m)

    def _line_along(self) -> CloudOrigin:
        """The line along it, widened by as much as it bends."""
        length_m, width_m, bearing_deg = long_side(self.hull)
        round_m = math.sqrt(4 * self.outline.area / math.pi)
        margin_m = max(width_m - round_m, 0) / 2
        half_m = max(length_m - round_m, 0) / 2 - margin_m
        middle, bearing = (
            shapely.oriented_envelope(self.outline).centroid,
            math.radians(bearing_deg),
        )
        along = half_m * math.sin(bearing), half_m * math.cos(bearing)
        return CloudOrigin(middle.x, middle.y, *along, margin_m)

    def _discs_of(self, liquid: shapely.Geometry, terrain: Terrain) -> Iterator[tuple[float, ...]]:
        """The radius, centre and range of ground of each round flame, the widest first."""
        if liquid.area < 1e-3 * self.outline.area:
            return
        step_m, (west, south, east, north) = math.sqrt(liquid.area / _SAMPLES), liquid.bounds
        x, y = np.meshgrid(np.arange(west, east, step_m), np.arange(south, north, step_m))
        inside = shapely.contains_xy(liquid, x, y)
        x, y = x[inside], y[inside]
        # A reach thinner than the lattice falls between its points, so its outline stands for it.
        edge = shapely.get_coordinates(liquid.segmentize(step_m))
        apart_m = _to_discs_m(np.column_stack([0 * x, x, y]), *edge.T.copy())
        x, y = np.vstack([np.column_stack([x, y]), edge[apart_m > 2 * step_m]]).T.copy()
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


def _off_terrain_m(liquid: shapely.Geometry, terrain: Terrain) -> float:
    """How far what lies beyond the DEM would run, at the mean width of what lies on it."""
    far, (rows, columns) = terrain.far, terrain.far.levels_m.shape
    south, east = far.north - rows * far.cell_m, far.west + columns * far.cell_m
    known = terrain.covered or shapely.box(far.west, south, east, far.north)
    if known.covers(liquid):
        return 0.0
    followed = liquid.intersection(known)
    sample = followed if followed.area > _SLIVER_M2 else liquid
    return (liquid.area - followed.area) / (2 * sample.area / sample.length)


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

"""A spill that has run downhill and burns where it lies, as a few flames whose fluxes add."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.drift import CloudOrigin
from gisrisk.hazards.flux_table import Copies, FluxTable
from gisrisk.hazards.hazard import FLUX, IN_FLAME, Measure, Receivers
from gisrisk.hazards.pool import BundFire, PoolFire
from gisrisk.hazards.runoff import LONGEST_RUN_M, MANNING_N, Rings, Runoff, gaps_m
from gisrisk.hazards.stream_bed import NOISE_M
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Float64s, kernel
from gisrisk.physics.radiation import STANDING_HEIGHT_M, Radiation
from gisrisk.site.assets import equal_area_diameter_m, long_side
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.fuels import Fuel
from gisrisk.site.terrain import Terrain

_SAMPLES = 600
_MOST_ALONG_A_STREAM = 48
# A flame stands for the liquid within this many half-widths of the widest place that has none yet,
# and then for any within this many of its own radii.
_CLAIMED, _FRINGE = 2.5, 1.3
_SIZES_A_DOUBLING = 6
# A flame is followed until it gives this share of the study's cut-off, since others add to it.
_FAINTEST = 0.5
_NEARLY_CONVEX = 1.15
# So little of a stream says nothing of its width.
_SLIVER_M2 = 100.0
_STEPS_WITHIN, _FINEST_AT_M = 12, 1.0


class _Alike(NamedTuple):
    """Copies of one fire. A row has a copy's shift east and north, and its range of ground."""

    fire: PoolFire
    places: Float64s


class RunningFire(PoolFire):
    """It burns in the outline of `runoff`, and in the `pool` that it ran from, if any.

    What lies within `flat`, its outline on level ground, burns with that pool as one flame. The
    rest is a chain of round flames, each as wide as the liquid there and on its own ground. None
    hides another, which errs high. A receiver is moved as near to them as it is to the liquid.
    `size` and the hazard distances are those of the largest.
    """

    has_run = True

    def __init__(
        self,
        conditions: Conditions,
        runoff: Runoff,
        fuel: Fuel,
        pool: Footprint | None = None,
        flat: Footprint | None = None,
    ) -> None:
        assert conditions.terrain
        self.runoff, self._terrain = runoff, conditions.terrain
        self._outline = outline = runoff.outline
        self._off_terrain_m = _off_terrain_m(outline, conditions.terrain)
        self.still_to_run_m = runoff.still_to_run_m + self._off_terrain_m
        parts = []
        if pool:
            self._outline = outline = outline.union(pool.outline.buffer(0.01, join_style="mitre"))
        # A pool that is round on level ground needs no polygon, whose flame is five times as slow.
        if not (flat and flat.polygon):
            rest = outline
        else:
            body = _plain(outline.intersection(flat.outline))
            fire = PoolFire.on(conditions, body, fuel)
            parts.append(_Alike(fire, np.array([[0.0, 0.0, *fire.ground_m]])))
            rest = runoff.outline.difference(body.outline.buffer(0.05 * body.radius_m))
        self._edges = Rings.of([outline]).edges
        by_radius = defaultdict[float, list](list)
        self._discs = np.array(list(self._discs_of(rest))).reshape(-1, 5)
        for radius_m, *place in self._discs.tolist():
            by_radius[radius_m].append(place)
        self._stream_edges = Rings.of([rest]).edges
        self._most_closer_m = self._closer_m(*self._stream_edges[:, :2].T.copy()).max(initial=0)
        for radius_m, places in by_radius.items():
            fire = PoolFire.on(conditions, Footprint(0.0, 0.0, 0.0, radius_m), fuel)
            parts.append(_Alike(fire, np.array(places)))
        self._parts = sorted(parts, key=lambda part: -part.fire.burning_area_m2)
        self._largest = self._parts[0].fire

        super().__init__(conditions, self._largest.base, fuel)
        self.base = Footprint.of_polygon(outline.convex_hull, 0.0)
        self.x, self.y, self.burning_area_m2 = self.base.x, self.base.y, outline.area
        # A small flame leans in a wind that leaves a large one upright, and so has more rows.
        finest = max((part.fire for part in parts), key=lambda fire: fire.row_probability.size)
        self.row_of_weather = finest.row_of_weather
        self._winds = np.unique(self.row_of_weather, return_index=True)[1]
        rows = self._largest.row_of_weather[self._winds]
        self.mean_kw_m2, self.brightest_kw_m2 = self.mean_kw_m2[rows], self.brightest_kw_m2[rows]
        # No sum of fluxes is above the power of the brightest flame.
        powers = [fire.brightest_kw_m2[fire.row_of_weather[self._winds]] for fire, _ in parts]
        self._most_kw_m2 = np.max(powers, axis=0)[:, None]
        levels_m = np.vstack([part.places[:, 2:] for part in parts])
        self.ground_m = float(levels_m.min()), float(levels_m.max())
        self._reaches_m: dict[float, float] = {}

    def _discs_of(self, liquid: shapely.Geometry) -> Iterator[tuple[float, ...]]:
        """The radius, centre and range of ground of each round flame, the widest first."""
        if liquid.area < 1e-3 * self._outline.area:
            return
        step_m, (west, south, east, north) = math.sqrt(liquid.area / _SAMPLES), liquid.bounds
        x, y = np.meshgrid(np.arange(west, east, step_m), np.arange(south, north, step_m))
        inside = shapely.contains_xy(liquid, x, y)
        x, y = x[inside], y[inside]
        # A reach thinner than the lattice falls between its points, so its outline stands for it.
        edge = shapely.get_coordinates(liquid.segmentize(step_m))
        apart_m = KDTree(np.column_stack([x, y])).query(edge)[0]
        x, y = np.vstack([np.column_stack([x, y]), edge[apart_m > 2 * step_m]]).T.copy()
        least_m = max(liquid.length / (2 * _CLAIMED * _MOST_ALONG_A_STREAM), step_m)
        half_width_m = np.maximum(-gaps_m(self._edges, x, y), least_m)
        places, levels_m = x + 1j * y, self._terrain.level_m(x, y)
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

    def _closer_m(self, x: NDArray, y: NDArray) -> NDArray:
        """How much nearer places are to the liquid than to any disc, as they are at a corner."""
        if not self._discs.size:
            return np.zeros(x.size)
        to_liquid_m = np.maximum(gaps_m(self._stream_edges, x, y), 0)
        return np.maximum(_to_discs_m(self._discs, x, y) - to_liquid_m, 0)

    @property
    def footprint(self) -> shapely.Geometry:
        return self._outline

    @property
    def shape_key(self) -> Hashable:
        return self._largest.shape_key

    @property
    def cloud_origin(self) -> CloudOrigin:
        """The line along it, widened by as much as it bends."""
        length_m, width_m, bearing_deg = long_side(self.base)
        round_m = math.sqrt(4 * self.burning_area_m2 / math.pi)
        margin_m = max(width_m - round_m, 0) / 2
        half_m = max(length_m - round_m, 0) / 2 - margin_m
        middle, bearing = (
            shapely.oriented_envelope(self._outline).centroid,
            math.radians(bearing_deg),
        )
        along = half_m * math.sin(bearing), half_m * math.cos(bearing)
        return CloudOrigin(middle.x, middle.y, *along, margin_m)

    def radiation(self, x: NDArray, y: NDArray, z: NDArray) -> Radiation:
        x, y = np.ascontiguousarray(x, float), np.ascontiguousarray(y, float)
        ground_m = self._terrain.level_m(x, y)
        height_m = z - self.above_ground_m(ground_m)
        total, faintest_kw_m2 = (
            Radiation.zeros(self._winds.size, x.size),
            _FAINTEST * self.cutoff(FLUX),
        )
        closer_m = np.minimum(self._closer_m(x, y), self._most_closer_m)
        for fire, places in self._parts:
            rows = fire.row_of_weather[self._winds]
            if fire.base.polygon:
                at = Receivers(x, y, height_m, ground_m)
                near = fire.within(at, fire.reach_m(FLUX, faintest_kw_m2))
                effects = fire.effects(at.at(near))
                total.flux_kw_m2[:, near] += effects[FLUX][rows]
                total.engulfed[:, near] |= effects[IN_FLAME][rows]
            else:
                table = self.conditions.shared(_table, fire, faintest_kw_m2)
                table.add_to(total, Copies(places, x, y, height_m, ground_m, closer_m), rows)
        np.minimum(total.flux_kw_m2, self._most_kw_m2, out=total.flux_kw_m2)
        near = np.flatnonzero(
            (height_m <= STANDING_HEIGHT_M)
            & (np.hypot(x - self.x, y - self.y) <= self.base.radius_m)
        )
        near = near[gaps_m(self._edges, x[near], y[near]) <= 0]
        flux_kw_m2 = total.flux_kw_m2
        flux_kw_m2[:, near] = np.maximum(flux_kw_m2[:, near], self.brightest_kw_m2[:, None])
        total.engulfed[:, near] = True
        return total

    def reach_m(self, measure: Measure, level: float) -> float:
        """Beyond it each flame gives less than its share of the level, by area."""
        if level not in self._reaches_m:
            whole_m2 = sum(fire.burning_area_m2 * len(places) for fire, places in self._parts)
            reaches_m = [self.base.radius_m]
            for fire, places in self._parts:
                # Shares are rounded down, so that the flames of all spills have few levels.
                share = 2 ** (math.floor(4 * math.log2(fire.burning_area_m2 / whole_m2)) / 4)
                own_m = fire.reach_m(FLUX, max(share * level, _FAINTEST * self.cutoff(FLUX)))
                apart = places[:, :2] + (fire.x - self.x, fire.y - self.y)
                reaches_m.append(own_m + self._most_closer_m + np.hypot(*apart.T).max())
            self._reaches_m[level] = float(max(reaches_m))
        return self._reaches_m[level]

    def distances_m(
        self, measure: Measure, levels: Sequence[float], height_m: float | None = None
    ) -> NDArray[np.float64]:
        return self._largest.distances_m(measure, levels, height_m)

    @property
    def references(self) -> set[str]:
        return {"runoff", *super().references}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield from super().assumptions(place)
        yield Diagnostic(
            "assumption",
            "outside bunds, spills run downhill as sheets of Manning's width (n = "
            f"{MANNING_N:g}, unconfirmed), pond behind bunds and in hollows over {NOISE_M:g} "
            "m deep; no drain, culvert or soil takes any, and a bund's fire is level. A stream "
            "burns with the flame of its width. The method is not validated",
        )

    @property
    def lost_track(self) -> str:
        if self._off_terrain_m:
            return "a spill reaches the edge of the terrain"
        if self.runoff.still_to_run_m:
            return f"a spill still runs {LONGEST_RUN_M:,.0f} m from its source"
        return ""


class RunningBundFire(RunningFire, BundFire):
    """A bund's fire, with that of what has run from it."""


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


def _table(_: Conditions, fire: PoolFire, faintest_kw_m2: float) -> FluxTable:
    return fire.flux_table(faintest_kw_m2, _STEPS_WITHIN, _FINEST_AT_M)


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

"""The ground that a spill covers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy
import shapely

from gisrisk.hazards.conditions import Conditions, empty_store
from gisrisk.hazards.pool import BundFire, PoolFire
from gisrisk.hazards.running_fire import RunningBundFire, RunningFire
from gisrisk.hazards.runoff import Barriers, Outflow, Runoff, is_level, run_off
from gisrisk.hazards.stream_bed import NOISE_M, stream_bed
from gisrisk.hazards.wetted_ground import Liquid, WettedGround, wetted_grounds
from gisrisk.physics.cores import in_processes
from gisrisk.physics.flame import Footprint
from gisrisk.site.assets import Bund, Tank, disc, footprint_of
from gisrisk.site.fuels import Fuel
from gisrisk.site.terrain import Terrain

# A line drawn to a wall ends a little inside it or outside.
_SHORTEST_STRETCH_M = 0.5
_CLEAR_OF_WALL_M = 0.1
# On ground smoother than this a routed pool is all but round already. This program's choice.
_SMOOTH_M = 0.02
# Liquid this near to a wall lies against it.
_AGAINST_M = 1.0
_SPILLS_A_BATCH, _LONG_FROM_SPILLS = 50, 200


def levels_along_m(terrain: Terrain, outline: shapely.Geometry) -> np.ndarray:
    return terrain.level_m(*shapely.get_coordinates(outline.segmentize(2.0)).T)


def _depth_m(bund: Bund, terrain: Terrain | None) -> float:
    """The mean depth of a full bund, which spills where its wall stands lowest."""
    outline = bund.footprint.outline
    if not terrain or np.ptp(wall_m := levels_along_m(terrain, outline)) <= NOISE_M:
        return bund.height_m
    x, y = np.meshgrid(*np.linspace(outline.bounds[:2], outline.bounds[2:], 81)[1::2].T)
    if not (inside := shapely.contains_xy(outline, x, y)).any():
        return 0.0
    depths_m = wall_m.min() + bund.height_m - terrain.level_m(x[inside], y[inside])
    return min(float(depths_m.clip(0).mean()), bund.height_m)


def _is_topped(bund: Bund, liquid: shapely.Geometry, terrain: Terrain) -> bool:
    """Whether liquid lies against a wall on ground as high as the wall's lowest top."""
    wet = bund.footprint.outline.boundary.intersection(liquid.buffer(_AGAINST_M))
    return not wet.is_empty and bool(np.ptp(levels_along_m(terrain, wet)) >= bund.height_m)


def overtopped(_: Conditions, bund: Footprint, area_ratio: float) -> Footprint:
    """The bund's outline, widened evenly to this many times its area by a wave over its wall."""
    return _widened(bund, bund.area_m2 * max(area_ratio, 1), join_style="mitre", mitre_limit=2)


def overflowed(_: Conditions, bund: Footprint, area_m2: float) -> Footprint:
    """The bund, and the ground within one distance of its wall that makes up this area."""
    return _widened(bund, area_m2, quad_segs=4)


def _widened(bund: Footprint, area_m2: float, **corners: Any) -> Footprint:
    if bund.polygon is None:
        return disc(bund.x, bund.y, area_m2)

    def widened(width_m: float) -> shapely.Polygon:
        return shapely.Polygon(bund.outline.buffer(width_m, **corners).exterior)

    width_m = scipy.optimize.brentq(
        lambda m: widened(m).area - area_m2, -1e-3, math.sqrt(area_m2), xtol=1e-3
    )
    return footprint_of(widened(width_m), may_be_round=False)


def joined(_: Conditions, pool: Footprint, other: Footprint) -> Footprint:
    """The ground that either of two overlapping pools covers."""
    for outer, inner in ((pool, other), (other, pool)):
        if outer.outline.covers(inner.outline):
            return outer
    # A disc gets few sides, since each costs time, and they lie outside it.
    outlines = [
        each.polygon or shapely.Point(each.x, each.y).buffer(1.02 * each.radius_m, quad_segs=4)
        for each in (pool, other)
    ]
    both = max(shapely.get_parts(shapely.union_all(outlines)), key=shapely.area)
    return footprint_of(both, may_be_round=False)


class Spill(NamedTuple):
    """`area_m2` is what it would cover on open ground, where it lies `depth_m` deep."""

    volume_m3: float
    area_m2: float
    depth_m: float


class Escape(NamedTuple):
    """Spills that each cover one of `flats` on level ground, and elsewhere run downhill.

    `outflow` is what leaves the outermost wall round `bund`, or else the middle of a flat.
    A wave has `splashed` some ground all round the wall before it runs off.
    """

    flats: Sequence[Footprint]
    outflow: Outflow
    bund: Bund | None
    splashed: Footprint | None = None


class _Run(NamedTuple):
    """One of the spills of an `Escape`."""

    flat: Footprint
    outflow: Outflow
    bund: Bund | None
    splashed: Footprint | None

    @property
    def walled(self) -> Footprint | None:
        return self.bund.outermost.footprint if self.bund else None

    @property
    def beyond_m2(self) -> float:
        return self.flat.area_m2 - (self.walled.area_m2 if self.walled else 0)

    @property
    def source(self) -> shapely.Geometry:
        return self.walled.outline if self.walled else shapely.Point(self.flat.x, self.flat.y)

    @property
    def escapes(self) -> bool:
        return self.outflow.volume_m3 > 0 and self.beyond_m2 > 0.002 * self.flat.area_m2


class Ground:
    """The bunds that a spill may fall in, and the tanks that take up room in them."""

    def __init__(
        self, bunds: Sequence[Bund], tanks: Sequence[Tank], terrain: Terrain | None = None
    ) -> None:
        self._bunds, self._terrain = bunds, terrain
        self._depths_m: dict[Bund, float] = {}
        self._tree = shapely.STRtree([bund.footprint.outline for bund in bunds])
        self._taken_m2: dict[str, float] = defaultdict(float)
        for tank in tanks:
            bund = tank.bund
            while bund:
                self._taken_m2[bund.id] += _standing_m2(tank)
                bund = bund.outer

    def capacity_m3(self, bund: Bund) -> float:
        """Net of the tanks that stand in it."""
        return max(bund.footprint.area_m2 - self._taken_m2[bund.id], 0) * self._depth_m(bund)

    def _depth_m(self, bund: Bund) -> float:
        if self._terrain and bund not in self._depths_m:
            self._depths_m[bund] = _depth_m(bund, self._terrain)
        return self._depths_m[bund] if self._terrain else bund.height_m

    def holding(self, bund: Bund, volume_m3: float) -> Bund:
        """This bund, or the first round it that holds a spill, or else the outermost."""
        while bund.outer and volume_m3 > self.capacity_m3(bund):
            bund = bund.outer
        return bund

    def escaping_m3(self, tank: Tank) -> float:
        """What runs over the outermost wall when a tank empties. Some stays in the tank's foot."""
        if tank.bund is None:
            return 0.0
        if tank.bund.assumed:
            # No wall stands there to hold it on a slope.
            around, terrain = tank.bund.footprint, self._terrain
            slopes = terrain and np.ptp(levels_along_m(terrain, around.outline)) > NOISE_M
            return tank.volume_m3 if slopes else 0.0
        bund = tank.bund.outermost
        foot_m3 = _standing_m2(tank) * self._depth_m(bund)
        return max(tank.volume_m3 - self.capacity_m3(bund) - foot_m3, 0)

    def stretches(self, line: shapely.LineString) -> list[tuple[float, float, Bund | None]]:
        """Where along a line each stretch begins and ends, and the innermost bund that it is in."""
        cuts_m: set[float] = set()
        for index in self._tree.query(line, "intersects"):
            crossings = line.intersection(self._bunds[index].footprint.outline.exterior)
            cuts_m |= set(line.project(shapely.points(shapely.get_coordinates(crossings))))
        ends = [0.0]
        for cut_m in sorted(cuts_m):
            if ends[-1] + _SHORTEST_STRETCH_M < cut_m < line.length - _SHORTEST_STRETCH_M:
                ends.append(cut_m)
        ends.append(line.length)
        return [
            (start, end, self.bund_at(line.interpolate((start + end) / 2)))
            for start, end in pairwise(ends)
        ]

    def bund_at(self, point: shapely.Point) -> Bund | None:
        """What lies on a wall spills outside it."""
        clear = point.buffer(_CLEAR_OF_WALL_M, quad_segs=2)
        holding = [self._bunds[index] for index in self._tree.query(clear, "within")]
        return min(holding, key=lambda bund: bund.footprint.area_m2, default=None)

    def fire(
        self,
        kind: type[PoolFire],
        conditions: Conditions,
        fuel: Fuel,
        flat: Footprint,
        outflow: Outflow,
        bund: Bund | None,
        splashed: Footprint | None = None,
    ) -> PoolFire:
        """The fire of one spill. The last four arguments are those of an `Escape`."""
        return self.fires(kind, conditions, fuel, Escape([flat], outflow, bund, splashed))[0]

    def fires(
        self, kind: type[PoolFire], conditions: Conditions, fuel: Fuel, escape: Escape
    ) -> list[PoolFire]:
        if not conditions.terrain:
            return [kind.on(conditions, flat, fuel) for flat in escape.flats]
        self.route(conditions, [escape])
        known = self._known(conditions, escape)
        running = RunningBundFire if kind is BundFire else RunningFire
        return [
            conditions.shared(running, wetted, fuel)
            if (wetted := known[flat])
            else kind.on(conditions, flat, fuel)
            for flat in escape.flats
        ]

    def route(self, conditions: Conditions, escapes: Sequence[Escape]) -> None:
        """Find the ground that spills wet, ahead of their `fires`: many keep all cores busy."""
        if not conditions.terrain:
            return
        missing = {}
        for escape in escapes:
            known = self._known(conditions, escape)
            for flat in escape.flats:
                if flat not in known:
                    missing[_Run(flat, *escape[1:])] = known
        runs = list(missing)
        batches = [runs[k : k + _SPILLS_A_BATCH] for k in range(0, len(runs), _SPILLS_A_BATCH)]
        if is_long := len(runs) >= _LONG_FROM_SPILLS:
            conditions.on_terrain(stream_bed)  # once, and not in every process
        found = in_processes(partial(self._wetted, conditions), batches, is_long, map)
        for (run, known), wetted in zip(missing.items(), chain.from_iterable(found), strict=True):
            known[run.flat] = wetted

    def _known(
        self, conditions: Conditions, escape: Escape
    ) -> dict[Footprint, WettedGround | None]:
        """All variants of a study share the ground that spills wet."""
        return conditions.on_terrain(empty_store, tuple(self._bunds), *escape[1:])

    def _wetted(self, conditions: Conditions, runs: list[_Run]) -> list[WettedGround | None]:
        """None where a spill stays in its `flat`."""
        terrain = conditions.terrain
        assert terrain
        running = [run for run in runs if run.escapes and not is_level(conditions, run.flat)]
        if not running:
            return [None] * len(runs)
        # A wall that is only assumed protects nobody.
        standing = [each for each in self._bunds if not (each.assumed or each.outer)]
        liquids = {}
        for run, runoff in zip(running, self._run_off(conditions, running, standing), strict=True):
            if runoff.outline.is_empty:
                continue
            if run.bund:
                liquids[run] = Liquid(runoff, run.splashed or run.walled, run.flat)
            elif _SMOOTH_M < np.ptp(levels_along_m(terrain, run.flat.outline)) <= NOISE_M:
                # The relief may be noise, so the pool of level ground burns too.
                liquids[run] = Liquid(runoff, run.flat)
            else:
                liquids[run] = Liquid(runoff, run.splashed)
        wetted = dict(zip(liquids, wetted_grounds(terrain, list(liquids.values())), strict=True))
        return [wetted.get(run) for run in runs]

    def _run_off(
        self, conditions: Conditions, runs: list[_Run], standing: list[Bund]
    ) -> list[Runoff]:
        """A wall that is overtopped earns no credit, and that spill is routed without it."""
        assert conditions.terrain
        walls = conditions.on_terrain(Barriers, tuple(each.footprint for each in standing))
        outflows = [run.outflow._replace(most_m2=run.beyond_m2) for run in runs]
        runoffs = run_off(conditions, [run.source for run in runs], outflows, walls)
        outlines, topped = [each.outline for each in runoffs], defaultdict(list)
        for k, index in self._tree.query(outlines, "dwithin", _AGAINST_M).T.tolist():
            bund = self._bunds[index]
            is_in_the_way = bund in standing and bund.footprint is not runs[k].walled
            if is_in_the_way and _is_topped(bund, outlines[k], conditions.terrain):
                topped[k].append(bund)
        for k, bunds in topped.items():
            kept = [each for each in standing if each not in bunds]
            (runoffs[k],) = self._run_off(conditions, [runs[k]], kept)
        return runoffs

    def pool(
        self, conditions: Conditions, x: float, y: float, spill: Spill, bund: Bund | None
    ) -> Footprint:
        """A round pool, which spreads along any wall that it meets until its bund is full.

        What a bund cannot hold runs into the bund round it, or else over the ground round its wall.
        """
        volume_m3, area_m2, depth_m = spill
        free = disc(x, y, area_m2)
        if bund is None:
            return free
        if bund.outer and volume_m3 > self.capacity_m3(bund):
            beyond = self.pool(conditions, x, y, spill, bund.outer)
            return conditions.shared(joined, beyond, bund.footprint)
        outline = bund.footprint.outline
        escaped_m2 = max(volume_m3 - self.capacity_m3(bund), 0) / depth_m
        if (covered_m2 := min(outline.area + escaped_m2, area_m2)) > 1.002 * outline.area:
            return conditions.shared(overflowed, bund.footprint, covered_m2)
        if area_m2 >= 0.95 * outline.area:
            return bund.footprint
        centre = shapely.Point(x, y)
        if outline.exterior.distance(centre) >= free.radius_m:
            return free

        def wetted(radius_m: float) -> shapely.Polygon:
            parts = shapely.get_parts(centre.buffer(radius_m, quad_segs=6).intersection(outline))
            return min(parts, key=centre.distance)

        bracket_m = 0.9 * free.radius_m, 2.1 * bund.footprint.radius_m + free.radius_m
        radius_m = scipy.optimize.brentq(lambda m: wetted(m).area - area_m2, *bracket_m, rtol=1e-3)
        return footprint_of(wetted(radius_m * 1.002), may_be_round=False)


def _standing_m2(tank: Tank) -> float:
    """A pressure vessel stands on legs."""
    return 0.0 if tank.pressurised else tank.footprint.area_m2

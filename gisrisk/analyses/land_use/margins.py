"""How far each receptor lies from the edge of the zone that decides its verdict.

Zones are traced on the grid and at the ground, so the true edge can lie farther out: by up to a
cell, and by more for an upper floor. The traced zone therefore only says where to look. The edge is
found along rays, on which the zones' fields are computed afresh for every floor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gisrisk.analyses.land_use.verdicts import measure_of, on_floors
from gisrisk.risk.contours import reaches_level
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.fields import risk_at
from gisrisk.risk.mapping import fields_at_places
from gisrisk.site.criteria import ACCEPTABLE, NO_LIMIT, UNACCEPTABLE, Rule
from gisrisk.site.study import rules_of

_STEPS = 8
_CLOSER_LOOKS = 2
_RAYS = 8
_NEAREST_SOURCES = 3
_SECTOR_DEG = 5.0
_FARTHEST_M = 5000.0
# Taken off every margin, for an edge that bulges between two rays.
_ALLOWANCE_M = 0.5


class _Ray(NamedTuple):
    """A line from a receptor. Places are complex numbers, east and north."""

    receptor: int
    start: complex
    direction: complex
    steps_m: NDArray[np.float64]


class _Search(NamedTuple):
    """What a receptor is tried against: the rules that could change its verdict, by number."""

    inside: bool
    rules: tuple[int, ...]
    floors_m: NDArray[np.float64]


def margins_of(
    effect_zones: EffectZones, receptors: GeoDataFrame, zones: GeoDataFrame
) -> tuple[NDArray[np.float64], list[list[Rule]]]:
    """Whole metres from each receptor to the zone that would change its verdict, rounded down.

    An acceptable receptor has the distance to the nearest zone that limits its use. Any other has
    a negative one: how deep its deepest point lies in the zones that give that verdict. It is NaN
    where the use has no limit, or no such zone is found. `zones` has a row for each rule.
    With the margins come the rules whose edge each is measured to.
    """
    study = effect_zones.risk_model.study
    rules, margins = rules_of(study), np.full(len(receptors), np.inf)
    areas, ground_m = zones.geometry.to_numpy(), study.settings.model.receiver_height_m
    edges: list[list[int]] = [[] for _ in margins]
    centres = np.unique(effect_zones.primary[:, :2], axis=0) @ np.array([1, 1j])

    @cache
    def traced(numbers: tuple[int, ...]) -> shapely.Geometry:
        return shapely.union_all(areas[list(numbers)])

    rays, searches = [], {}
    for index, row in enumerate(receptors.itertuples()):
        if row.verdict == NO_LIMIT:
            continue
        numbers = tuple(
            number
            for number, rule in enumerate(rules)
            if row.use in rule.uses
            and (row.verdict != UNACCEPTABLE or rule.verdict == UNACCEPTABLE)
        )
        upper_m = study.receptors[row.Index].upper_floors_m(ground_m)
        searches[index] = _Search(row.verdict != ACCEPTABLE, numbers, np.append(ground_m, upper_m))
        zone = traced(numbers)
        if searches[index].inside:
            margins[index] = _FARTHEST_M
            rays += _rays_out(index, row.geometry, zone, complex(row.worst_x, row.worst_y))
        else:
            margins[index] = math.inf if zone.is_empty else zone.distance(row.geometry)
            is_nearest = shapely.dwithin(areas[list(numbers)], row.geometry, margins[index] + 0.01)
            edges[index] = list(compress(numbers, is_nearest))
            # An upper floor can be in the zone of any source, however far off its traced edge is.
            sources = _sources(row.geometry, centres, math.inf if upper_m.size else margins[index])
            rays += _rays_in(index, row.geometry, zone, sources, study.settings.grid.cell_m)

    for looks_left in range(_CLOSER_LOOKS, -1, -1):
        crossings = []
        for ray, within in zip(rays, _in_zones(effect_zones, areas, rays, searches), strict=True):
            search = searches[ray.receptor]
            if (crossed := np.flatnonzero(within.any(axis=0) != search.inside)).size:
                near_m, far_m = ray.steps_m[steps := [max(crossed[0] - 1, 0), crossed[0]]]
                if far_m <= margins[ray.receptor]:
                    margins[ray.receptor] = far_m
                    at_edge = within[:, steps[0]] | within[:, steps[1]]
                    edges[ray.receptor] = list(compress(search.rules, at_edge))
                crossings.append((ray, near_m, far_m))
        rays = []
        for ray, near_m, far_m in crossings:
            if looks_left and near_m < min(margins[ray.receptor], far_m - _ALLOWANCE_M):
                rays.append(ray._replace(steps_m=np.linspace(near_m, far_m, _STEPS + 1)))
            elif not searches[ray.receptor].inside:
                margins[ray.receptor] = min(margins[ray.receptor], near_m)

    inside = (receptors.verdict != ACCEPTABLE).to_numpy()
    signed = np.where(inside, -margins - _ALLOWANCE_M, np.maximum(margins - _ALLOWANCE_M, 0))
    at_edges = [[rules[number] for number in numbers] for numbers in edges]
    return np.where(np.isfinite(signed), np.floor(signed), np.nan), at_edges


def _sources(receptor: shapely.Geometry, centres: NDArray, within_m: float) -> NDArray:
    """The nearest few and, of those `within_m`, the nearest and farthest in each direction."""
    middle = _places(receptor.centroid)[0]
    centres = centres[np.argsort(abs(centres - middle))]
    near = centres[shapely.distance(receptor, _points(centres)) < within_m]
    sectors = np.angle(near - middle, deg=True) // _SECTOR_DEG
    ends = [near[::way][np.unique(sectors[::way], return_index=True)[1]] for way in (1, -1)]
    return np.unique(np.concatenate([centres[:_NEAREST_SOURCES], *ends]))


def _rays_in(
    index: int, receptor: shapely.Geometry, zone: shapely.Geometry, sources: NDArray, cell_m: float
) -> list[_Ray]:
    """Towards all of the traced edge that could be the nearest, and towards the sources.

    The sources stand for a zone that the grid misses, or that only an upper floor is in.
    """
    targets, bound_m = sources, math.inf
    if not zone.is_empty:
        if not (bound_m := zone.distance(receptor)):
            return []
        edge = _places(zone)
        edge = edge[shapely.dwithin(receptor, _points(edge), bound_m + 1.5 * cell_m)]
        spread = edge[:: max(math.ceil(edge.size / _RAYS), 1)]
        targets = np.r_[_places(shapely.shortest_line(zone, receptor))[0], spread, targets]
    rays = []
    for start, end in _places(shapely.shortest_line(receptor, _points(targets))).reshape(-1, 2):
        if length_m := min(abs(end - start), bound_m):
            back_m = np.geomspace(length_m, min(2, length_m / _STEPS), _STEPS)
            steps_m = length_m - np.append(back_m, 0)
            rays.append(_Ray(index, start, (end - start) / abs(end - start), steps_m))
    return rays


def _rays_out(
    index: int, receptor: shapely.Geometry, zone: shapely.Geometry, worst: complex
) -> list[_Ray]:
    """All round from the receptor's deepest point, beginning at the traced zone's outer edge."""
    start, direction, depth_m = worst, 1 + 0j, 0.0
    tries = np.append(_places(receptor.segmentize(max(receptor.length / 100, 1))), worst)
    if (tries := tries[shapely.intersects_xy(zone, tries.real, tries.imag)]).size:
        edge = shapely.multilinestrings(shapely.get_exterior_ring(shapely.get_parts(zone)))
        starts, ends = _places(shapely.shortest_line(_points(tries), edge)).reshape(-1, 2).T
        deepest = abs(ends - starts).argmax()
        start, way = starts[deepest], ends[deepest] - starts[deepest]
        direction, depth_m = np.exp(1j * np.angle(way)), abs(way)
    steps_m = depth_m + np.append(0, np.geomspace(2, _FARTHEST_M, _STEPS))
    turns = np.exp(2j * np.pi * np.arange(_RAYS) / _RAYS)
    return [_Ray(index, start, direction * turn, steps_m) for turn in turns]


def _in_zones(
    effect_zones: EffectZones, areas: NDArray, rays: Sequence[_Ray], searches: dict[int, _Search]
) -> list[NDArray[np.bool_]]:
    """For each ray, by rule and step, whether any floor of its receptor would be in the zone."""
    if not rays:
        return []
    plans = [ray.start + ray.direction * ray.steps_m for ray in rays]
    points = [
        on_floors(np.column_stack([plan.real, plan.imag]), searches[ray.receptor].floors_m)
        for ray, plan in zip(rays, plans, strict=True)
    ]
    x, y, height_m = np.ascontiguousarray(np.concatenate(points).T)
    fields = fields_at_places(effect_zones, x, y, risk_at, height_m)
    study, found, first = effect_zones.risk_model.study, [], 0
    rules = rules_of(study)
    measures = {n: measure_of(rule, study) for n, rule in enumerate(rules) if not rule.by_distance}
    for ray, plan, own in zip(rays, plans, points, strict=True):
        search, rows = searches[ray.receptor], slice(first, first := first + len(own))
        within = np.zeros((len(search.rules), plan.size), bool)
        for row, number in enumerate(search.rules):
            if number in measures:
                field, level = measures[number]
                floors = reaches_level(fields[field][rows], level).reshape(-1, plan.size)
                within[row] = floors.any(axis=0)
            else:
                within[row] = shapely.intersects_xy(areas[number], plan.real, plan.imag)
        found.append(within)
    return found


def _places(shapes: shapely.Geometry | NDArray) -> NDArray[np.complex128]:
    return shapely.get_coordinates(shapes) @ np.array([1, 1j])


def _points(places: NDArray[np.complex128]) -> NDArray:
    return shapely.points(places.real, places.imag)

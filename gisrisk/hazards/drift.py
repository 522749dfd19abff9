"""A flammable cloud in each class of weather: one footprint, which every wind turns.

Wind blows evenly over the sector that a direction stands for. So the chance that a cloud covers a
place is the share of the wind that blows within the cloud's half-angle of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.hazard import Cases, Receivers, unit_vectors
from gisrisk.physics.air import CALM_BELOW_M_S
from gisrisk.physics.dispersion import Cloud, disperse
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import (
    Bools,
    Float32s,
    Float64s,
    Int64s,
    inlined_leaf,
    kernel,
    quick_kernel,
)
from gisrisk.physics.simd import TINY, ZERO, angle, f32, greater, lesser, within_unit
from gisrisk.physics.vapour import Atmosphere, Source, Substance
from gisrisk.site.assets import equal_area_diameter_m, long_side
from gisrisk.site.weather import CALM_DIRECTIONS

_SECTOR_DEG = 10.0
_RADII = 96
_BATCH = 64
# A receiver deep in a cloud is no worse off than one at half its reach.
_DEEPEST = 2.0


class CloudWeather:
    """The study's weather for clouds: a case is one class in one sector, about 10 degrees wide."""

    def __init__(self, conditions: Conditions) -> None:
        winds, classes, rows = conditions.wind.cases, dict[tuple[str, float, float], int](), []
        calms = {case.from_deg for case in winds if case.speed_m_s < CALM_BELOW_M_S}
        for wind, case in enumerate(winds):
            sector_deg = conditions.wind.sector_deg
            if case.speed_m_s < CALM_BELOW_M_S:
                sector_deg = _SECTOR_DEG if len(calms) >= CALM_DIRECTIONS else 360
            count = max(round(sector_deg / _SECTOR_DEG), 1)
            turns_deg = ((np.arange(count) + 0.5) / count - 0.5) * sector_deg
            for each in case.cloud_classes:
                key = each.stability, each.speed_m_s, each.still_share
                day_share = math.nan if each.day_share is None else each.day_share
                alike = wind, classes.setdefault(key, len(classes)), day_share, sector_deg / count
                probability = case.probability * each.share / count
                downwind_deg = (conditions.downwind_deg[wind] + turns_deg) % 360
                rows += [(*alike, probability, bearing) for bearing in downwind_deg if probability]
        columns = np.array(rows).T.copy()
        self.wind, self.class_of_case = columns[:2].astype(np.int64)
        self.day_share, self.sector_deg, self.probability, self.downwind_deg = columns[2:]
        # Downwind, and then to its right: (2, cases, east and north).
        self.axes = unit_vectors(self.downwind_deg + np.c_[[0, 90]]).astype(f32)
        stabilities, speeds_m_s, still = zip(*classes, strict=True)
        self.atmosphere = Atmosphere(
            np.array(speeds_m_s), "".join(stabilities), conditions.roughness_m, conditions.air
        )
        self.still_share = np.array(still)
        self.class_probability = np.bincount(self.class_of_case, self.probability, len(classes))

        # By class and degree of bearing: the wind that blows there, and how far off the nearest is.
        degrees = np.arange(360)
        aside_deg = np.abs((degrees + 0.5 - self.downwind_deg[:, None] + 180) % 360 - 180)
        overlap = np.clip(self.sector_deg[:, None] / 2 + 0.5 - aside_deg, 0, 1)
        density = np.zeros((len(classes), 360))
        np.add.at(
            density, self.class_of_case, overlap * (self.probability / self.sector_deg)[:, None]
        )
        density /= np.maximum(density.sum(axis=1, keepdims=True), 1e-300)
        # Over three turns: the wind that blows toward any lower bearing, and within the degree.
        turns = np.pad(np.tile(density, 3), ((0, 0), (0, 1)))
        below = np.pad(turns[:, :-1].cumsum(axis=1), ((0, 0), (1, 0))) - 1
        self.cumulative = np.stack([below, turns], axis=-1).astype(f32)
        apart_deg = np.maximum(np.abs((degrees[:, None] - degrees + 180) % 360 - 180) - 1, 0)
        self.gap_deg = np.array([apart_deg[row > 0].min(axis=0, initial=180) for row in density])
        # The nearest wind's direction, along the bearing and across it: (classes, degrees, 2).
        self.nearest = unit_vectors(90 - self.gap_deg).astype(f32)
        self.likeliest_deg = density.argmax(axis=1) + 0.5

    def cases(self, class_probability: Float64s) -> Cases:
        """The cases, given an event whose classes have these probabilities. Each is its own row."""
        given = class_probability / np.maximum(self.class_probability, 1e-300)
        probability = self.probability * given[self.class_of_case]
        return Cases(self.wind, np.arange(self.wind.size), probability, self.day_share)


class CloudOrigin(NamedTuple):
    """Where a cloud starts: within `margin_m` of a line that runs a half-length each way.

    Each receiver gets the whole cloud from the nearest point of it, which errs high.
    """

    x: float
    y: float
    half_east_m: float = 0.0
    half_north_m: float = 0.0
    margin_m: float = 0.0

    @classmethod
    def of_pool(cls, pool: Footprint) -> CloudOrigin:
        """A cloud is as wide as a round pool of the same area, so a long pool adds the rest."""
        return cls._along(pool, equal_area_diameter_m(pool), 0.0)

    @classmethod
    def of_vessel(cls, vessel: Footprint) -> CloudOrigin:
        width_m = long_side(vessel)[1] if vessel.polygon else 2 * vessel.radius_m
        return cls._along(vessel, width_m, width_m / 2)

    @classmethod
    def _along(cls, shape: Footprint, width_m: float, margin_m: float) -> CloudOrigin:
        if shape.polygon is None:
            return cls(shape.x, shape.y, margin_m=margin_m)
        length_m, _, bearing_deg = long_side(shape)
        middle = shapely.oriented_envelope(shape.polygon).centroid
        east_m, north_m = max(length_m - width_m, 0) / 2 * unit_vectors(bearing_deg)
        return cls(middle.x, middle.y, float(east_m), float(north_m), margin_m)

    @property
    def extent_m(self) -> float:
        return math.hypot(self.half_east_m, self.half_north_m) + self.margin_m

    def polar(self, at: Receivers) -> tuple[Float32s, Float32s]:
        """The distance in m and the bearing in degrees of each. A tank's clouds share them."""
        return at.once(self, partial(self._polar, at))

    def _polar(self, at: Receivers) -> tuple[Float32s, Float32s]:
        found = np.empty(at.x.size, f32), np.empty(at.x.size, f32)
        x, y = np.ascontiguousarray(at.x), np.ascontiguousarray(at.y)
        _polar(x, y, CloudOrigin(*map(float, self)), *found)
        return found


def drift_of(
    conditions: Conditions,
    source_of: Callable[..., Source | None],
    substance: Substance,
    arguments: tuple[Hashable, ...],
) -> Drift | None:
    """The cloud from a source, or None where it leaves none on the ground in any weather."""
    weather = conditions.shared(CloudWeather)
    if (source := source_of(substance, weather.atmosphere, *arguments)) is None:
        return None
    cloud = disperse(source, weather.atmosphere, conditions.model.dispersion)
    return Drift(weather, cloud, substance) if cloud.lfl_distance_m.any() else None


class _Outline(NamedTuple):
    """By class: a cloud, and a disc about its centre.

    `half_angle_deg` is (classes, radii, 2): the angle, and its rise to the next radius.
    """

    reach_m: Float64s
    half_angle_deg: Float32s
    centre_m: Float64s
    disc_m: Float64s


class Drift:
    """A cloud's outline about its source, by class. It takes in all ground between the two."""

    def __init__(self, weather: CloudWeather, cloud: Cloud, substance: Substance) -> None:
        self.weather, self.cloud = weather, cloud
        self.centre_m = np.maximum(cloud.centre_m, 0).astype(float)
        self._farthest_m: dict[bytes, Float32s] = {}  # by degree of bearing
        self.energy_j = cloud.flammable_mass_kg * substance.heat_of_combustion_kj_kg * 1000
        radii_m = np.hypot(cloud.x_m, cloud.half_width_m) * (cloud.lfl_distance_m > 0)[:, None]
        angles_deg = np.degrees(np.arctan2(cloud.half_width_m, cloud.x_m))
        self.reach_m = radii_m.max(axis=1)
        halves_deg = np.array(
            [
                _most_beyond(np.linspace(0, radii.max(), _RADII), radii, angles)
                for radii, angles in zip(radii_m, angles_deg, strict=True)
            ]
        )
        rises_deg = np.diff(halves_deg, append=0)
        self._half_angle_deg = np.stack([halves_deg, rises_deg], axis=-1).astype(f32)
        self._edge_m = np.array(
            [
                _most_beyond(np.arange(181.0), angles, radii)
                for radii, angles in zip(radii_m, angles_deg, strict=True)
            ]
        )

    def half_angles_deg(
        self, distance_m: Float32s, cloud_scale: float, blast_radius_m: Float64s
    ) -> Float32s:
        """By class and place, how far aside of downwind the cloud or a disc about its centre lies.

        `cloud_scale` stretches the cloud, and zero leaves it out.
        """
        found = np.empty((self.reach_m.size, distance_m.size), f32)
        _fill_half_angles(distance_m, self._outline(cloud_scale, blast_radius_m), found)
        return found

    def share_covered(
        self,
        origin: CloudOrigin,
        at: Receivers,
        cloud_scale: float,
        blast_radius_m: Float64s,
        class_probability: Float64s,
    ) -> Float32s:
        """The share of the weather in which each place lies within `half_angles_deg`."""
        outline, share = self._outline(cloud_scale, blast_radius_m), np.zeros(at.x.size, f32)
        weather = self.weather.cumulative, class_probability
        _fill_shares(*origin.polar(at), outline, *weather, np.empty(_BATCH, f32), share)
        return share

    def _outline(self, cloud_scale: float, blast_radius_m: Float64s) -> _Outline:
        return _Outline(
            self.reach_m * cloud_scale, self._half_angle_deg, self.centre_m, blast_radius_m
        )

    def covered_by_case(self, half_angle_deg: Float32s, bearing_deg: Float32s) -> Float32s:
        """By case and place, the share of the case's sector in which the place is covered."""
        weather = self.weather
        cases = weather.class_of_case, weather.downwind_deg, weather.sector_deg
        covered = np.empty((cases[0].size, bearing_deg.size), f32)
        _covered(half_angle_deg, bearing_deg, *cases, covered)
        return covered

    def deepest(self, distance_m: Float32s, bearing_deg: Float32s, comes: Bools) -> Float32s:
        """The highest `IN_CLOUD` in any wind that blows, of the classes in which it `comes`."""
        if (key := comes.tobytes()) not in self._farthest_m:
            by_class_m = np.take_along_axis(self._edge_m, self.weather.gap_deg, axis=1)
            self._farthest_m[key] = by_class_m[comes].max(axis=0).astype(f32)
        return _deepest(distance_m, bearing_deg, self._farthest_m[key])

    def least_scaled(self, distance_m: Float32s, bearing_deg: Float32s, comes: Bools) -> Float32s:
        """As `deepest`, the least distance to its centre over the cube root of its energy."""
        scale = np.cbrt(self.energy_j) * comes
        return _least_scaled(distance_m, bearing_deg, self.weather.nearest, self.centre_m, scale)


def _most_beyond(at: NDArray, keys: NDArray, values: NDArray) -> NDArray:
    """For each of `at`, the greatest value among those whose key is no less."""
    order = np.argsort(keys, kind="stable")
    most = np.maximum.accumulate(values[order][::-1])[::-1]
    return np.interp(at, keys[order], most, right=0)


@quick_kernel
def _polar(
    x: Float64s, y: Float64s, origin: CloudOrigin, distance_m: Float32s, bearing_deg: Float32s
) -> None:
    x0, y0, east_m, north_m, margin_m = origin
    inverse = 1 / max(east_m * east_m + north_m * north_m, 1e-12)
    for i in range(x.size):
        along = min(max(((x[i] - x0) * east_m + (y[i] - y0) * north_m) * inverse, -1.0), 1.0)
        east, north = f32(x[i] - x0 - along * east_m), f32(y[i] - y0 - along * north_m + 1e-6)
        distance_m[i] = greater(np.sqrt(east * east + north * north) - f32(margin_m), ZERO)
        aside_deg = angle(abs(east), north) * f32(180 / math.pi)
        bearing_deg[i] = greater(aside_deg, ZERO) if east >= 0 else f32(359.999) - aside_deg


@inlined_leaf
def _put_half_angles(distance_m: Float32s, outline: _Outline, k: int, found: Float32s) -> bool:
    """Fill `found` for one class, and say whether any place is within its reach."""
    reach, centre, disc = f32(outline.reach_m[k]), f32(outline.centre_m[k]), f32(outline.disc_m[k])
    table, per_m = outline.half_angle_deg[k], f32(_RADII - 1) / greater(reach, TINY)
    in_cloud = in_disc = np.int32(0)
    for i in range(distance_m.size):
        found[i] = ZERO
        in_cloud = np.int32(in_cloud + (distance_m[i] < reach))
        in_disc = np.int32(in_disc + (distance_m[i] - centre < disc))
    for i in range(distance_m.size if in_cloud else 0):
        place = lesser(distance_m[i] * per_m, f32(_RADII - 1))
        step = np.uint32(np.int32(place))
        half_deg = table[step, 0] + (place - f32(np.int32(place))) * table[step, 1]
        found[i] = half_deg if distance_m[i] < reach else ZERO
    for i in range(distance_m.size if in_disc and disc else 0):
        # The law of cosines, in the form that gives the tangent of half the angle.
        near = (disc - distance_m[i] + centre) * (disc + distance_m[i] - centre)
        far = (distance_m[i] + centre - disc) * (distance_m[i] + centre + disc)
        half = angle(np.sqrt(greater(near, ZERO)), np.sqrt(greater(far, ZERO)) + TINY)
        found[i] = lesser(greater(found[i], half * f32(360 / math.pi)), f32(180))
    return bool(in_cloud > 0 or (in_disc > 0 and disc > ZERO))


@kernel
def _fill_half_angles(distance_m: Float32s, outline: _Outline, found: Float32s) -> None:
    for k in range(len(found)):
        _put_half_angles(distance_m, outline, k, found[k])


@kernel
def _fill_shares(
    distance_m: Float32s,
    bearing_deg: Float32s,
    outline: _Outline,
    cumulative: Float32s,
    weights: Float64s,
    halves: Float32s,
    shares: Float32s,
) -> None:
    """`cumulative` is that of `CloudWeather`, and `halves` is room for a batch."""
    for begin in range(0, shares.size, _BATCH):
        end = begin + _BATCH
        distances, bearings, share = (
            distance_m[begin:end],
            bearing_deg[begin:end],
            shares[begin:end],
        )
        for k in range(weights.size):
            below, weight = cumulative[k], f32(weights[k])
            is_near = weight > ZERO and _put_half_angles(distances, outline, k, halves)
            for i in range(share.size if is_near else 0):
                low, high = bearings[i] + f32(360) - halves[i], bearings[i] + f32(360) + halves[i]
                a, b = np.int32(low), np.int32(high)
                between = below[np.uint32(b), 0] - below[np.uint32(a), 0]
                between += (high - f32(b)) * below[np.uint32(b), 1]
                between -= (low - f32(a)) * below[np.uint32(a), 1]
                share[i] += weight * between if halves[i] > ZERO else ZERO
        for i in range(share.size):
            share[i] = within_unit(share[i])


@kernel
def _covered(
    half_angle_deg: Float32s,
    bearing_deg: Float32s,
    classes: Int64s,
    downwind_deg: Float64s,
    sector_deg: Float64s,
    covered: Float32s,
) -> None:
    for case, k in enumerate(classes):
        halves, downwind, half_sector = (
            half_angle_deg[k],
            f32(downwind_deg[case]),
            f32(sector_deg[case] / 2),
        )
        for i in range(bearing_deg.size):
            aside = f32(180) - abs(f32(180) - abs(bearing_deg[i] - downwind))
            near, far = greater(-halves[i], aside - half_sector), aside + half_sector
            ahead, behind = lesser(halves[i], far) - near, far - (f32(360) - halves[i])
            covered[case, i] = (greater(ahead, ZERO) + greater(behind, ZERO)) / (
                half_sector + half_sector
            )


@quick_kernel
def _deepest(distance_m: Float32s, bearing_deg: Float32s, edge_m: Float32s) -> Float32s:
    inside = np.empty(distance_m.size, f32)
    for i in range(inside.size):
        inside[i] = edge_m[np.uint32(np.int32(bearing_deg[i]))]
    for i in range(inside.size):
        inside[i] = lesser(inside[i] / greater(distance_m[i], f32(1e-6)), f32(_DEEPEST))
    return inside


@kernel
def _least_scaled(
    distance_m: Float32s,
    bearing_deg: Float32s,
    nearest: Float32s,
    centre_m: Float64s,
    scale: Float64s,
) -> Float32s:
    """`nearest` is that of `CloudWeather`. A class with no `scale` is passed over."""
    least = np.full(distance_m.size, np.inf, f32)
    for k in range(scale.size):
        way, centre, weight = nearest[k], f32(centre_m[k]), f32(1 / (scale[k] * scale[k]))
        for i in range(least.size if scale[k] > 0 else 0):
            degree = np.uint32(np.int32(bearing_deg[i]))
            along, across = distance_m[i] - centre * way[degree, 0], centre * way[degree, 1]
            least[i] = lesser(least[i], (along * along + across * across) * weight)
    for i in range(least.size):
        least[i] = np.sqrt(least[i])
    return least

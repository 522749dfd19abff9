"""The tanks that escalation can fail, and what a hazard does to them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.site.assets import Tank
from gisrisk.site.settings import Escalation
from gisrisk.site.terrain import Terrain

# Round the shell from its point nearest the fire, as shares of its girth.
_ROUND_SHELL = np.array([0, 12, -12, 26, -26, 45, -45, 75, -75]) / 360
_TURNS = np.exp(-2j * np.pi * _ROUND_SHELL)


class EscalationVector(NamedTuple):
    """What a hazard does to the tanks near it, `share` of the time.

    The arrays have a row for each of the hazard's rows and a column for each of `targets`.
    With `by_wind` they have a row for each weather case instead. `impinging_kw_m2` is flame that
    water cannot keep off. `tears` says whether a direct failure can tear a tank open.
    """

    targets: NDArray[np.int64]
    flux_kw_m2: NDArray
    impinging_kw_m2: NDArray
    direct_failure_probability: NDArray
    share: float = 1.0
    cause: str = ""
    by_wind: bool = False
    tears: bool = True

    @classmethod
    def of_flux(cls, targets: NDArray[np.int64], flux_kw_m2: NDArray) -> EscalationVector:
        nothing = _no_load(flux_kw_m2.dtype, flux_kw_m2.shape)
        return cls(targets, flux_kw_m2, nothing, nothing)

    @classmethod
    def of_damage(
        cls, targets: NDArray[np.int64], probability: NDArray, cause: str = ""
    ) -> EscalationVector:
        nothing = _no_load(probability.dtype, probability.shape)
        return cls(targets, nothing, nothing, probability, cause=cause)

    def __reduce__(self) -> tuple:
        """A load of zeros takes no memory, and must not come back from a pickle taking any."""
        loads = [each if each.any() else (each.dtype, each.shape) for each in self[1:4]]
        return _unpickled, (self.targets, loads, self[4:])

    def sparing(self, tank: int) -> EscalationVector:
        others = self.targets != tank
        flux, impinging, direct = (np.ascontiguousarray(load[:, others]) for load in self[1:4])
        return EscalationVector(self.targets[others], flux, impinging, direct, *self[4:])


def _no_load(dtype: np.dtype, shape: tuple[int, ...]) -> NDArray:
    return np.ndarray(shape, dtype, bytes(8), strides=(0,) * len(shape))


def _unpickled(targets: NDArray[np.int64], loads: list, rest: tuple) -> EscalationVector:
    arrays = (_no_load(*each) if isinstance(each, tuple) else each for each in loads)
    return EscalationVector._make((targets, *arrays, *rest))


class Targets:
    """The tanks that can burn. A vessel is an upright shell on its outline, which errs high."""

    def __init__(
        self, tanks: Sequence[Tank], settings: Escalation, terrain: Terrain | None = None
    ) -> None:
        self.settings, self.tanks = settings, tuple(tanks)
        self.ids = [tank.id for tank in tanks]
        self.index = {name: index for index, name in enumerate(self.ids)}
        self.centres = np.array([(t.footprint.x, t.footprint.y) for t in tanks]).reshape(-1, 2)
        self.radius_m = np.array([tank.footprint.radius_m for tank in tanks])
        self.height_m = np.array([tank.height_m for tank in tanks], float)
        self.ground_m = terrain.level_m(*self.centres.T) if terrain else np.zeros(len(tanks))
        self.pressurised = np.array([tank.pressurised for tank in tanks], bool)
        self._outlines = np.array([tank.footprint.outline for tank in tanks], object)
        self._shells = shapely.get_exterior_ring(self._outlines)
        self._round = np.array([tank.footprint.polygon is None for tank in tanks], bool)
        self._points = shapely.points(self.centres)
        self._x, self._y = self.centres.T.copy()

    def within(self, x: float, y: float, reach_m: float) -> NDArray[np.int64]:
        """The tanks that a circle may touch, in their order."""
        apart_m2 = (self._x - x) ** 2 + (self._y - y) ** 2
        return np.flatnonzero(apart_m2 <= (reach_m + self.radius_m) ** 2)

    def gaps_m(self, geometry: shapely.Geometry, near: NDArray[np.int64]) -> NDArray[np.float64]:
        """The distance from a geometry to each shell."""
        is_round = self._round[near]
        shapes = np.where(is_round, self._points[near], self._outlines[near])
        return np.maximum(shapely.distance(geometry, shapes) - self.radius_m[near] * is_round, 0)

    def nearest(self, near: NDArray[np.int64], x: float, y: float) -> NDArray[np.float64]:
        """The point of each tank's enclosing circle that is nearest to a place."""
        apart = self.centres[near] - (x, y)
        distance_m = np.maximum(np.hypot(*apart.T), 1e-9)
        return (x, y) + apart * np.maximum(1 - self.radius_m[near] / distance_m, 0)[:, None]

    def touched_by(self, geometry: shapely.Geometry, near: NDArray[np.int64]) -> NDArray[np.bool_]:
        return self.gaps_m(geometry, near) == 0

    def span_deg(self, target: int, x: float, y: float) -> tuple[float, float]:
        """The bearing of the middle of a tank from a point, and the angle that it fills."""
        corners = shapely.get_coordinates(self._outlines[target]) - (x, y)
        towards = math.degrees(math.atan2(*(self.centres[target] - (x, y))))
        aside = (np.degrees(np.arctan2(*corners.T)) - towards + 180) % 360 - 180
        return towards + (aside.max() + aside.min()) / 2, aside.max() - aside.min()

    def facing_points(self, fire: shapely.Geometry, near: NDArray[np.int64]) -> NDArray:
        """For each tank, points in plan round the side of its shell that faces a fire."""
        lines, centres = shapely.shortest_line(fire, self._points[near]), self.centres[near]
        east, north = (shapely.get_coordinates(lines)[::2] - centres).T
        # As complex numbers, east and north, which turn anticlockwise where bearings fall.
        spokes = 1j * self.radius_m[near] * np.exp(-1j * np.arctan2(east, north))
        plan = (centres.view(complex) + spokes[:, None] * _TURNS)[..., None].view(float)
        if (rows := np.flatnonzero(~self._round[near])).size:
            shells = self._shells[near[rows]]
            facing = shapely.points(
                shapely.get_coordinates(shapely.shortest_line(shells, fire))[::2]
            )
            along = (
                shapely.line_locate_point(shells, facing, normalized=True)[:, None] + _ROUND_SHELL
            )
            points = shapely.line_interpolate_point(shells[:, None], along % 1, normalized=True)
            plan[rows] = shapely.get_coordinates(points).reshape(rows.size, -1, 2)
        return plan

"""A jet fire that points one way: straight up, or level along a bearing."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from itertools import product

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.hazard import FlameSize, Measure, unit_vectors
from gisrisk.hazards.radiant import SustainedFire
from gisrisk.hazards.targets import EscalationVector, Targets
from gisrisk.physics.flame import leaning_axis
from gisrisk.physics.jet_fire import Jet, JetFlame, horizontal_flame, vertical_flame
from gisrisk.physics.jit import lazy
from gisrisk.physics.radiation import (
    Envelopes,
    Frustums,
    Radiation,
    flux_reach_m,
    packed_transmissivity,
    radiate_from_frustums,
)
from gisrisk.physics.simd import Positions
from gisrisk.site.diagnostics import Diagnostic

# A level jet's angle to the wind is rounded down to this, which errs long and leaves few flames.
_WIND_ANGLE_STEP_DEG = 30


class _JetFlames:
    """The distinct flames of a jet in the study's winds, as frustums about its hole."""

    def __init__(self, conditions: Conditions, jet: Jet, bearing_deg: float | None) -> None:
        winds, wind_of_weather = conditions.shared(_winds_about, bearing_deg)
        if bearing_deg is None:
            upright = conditions.shared(_vertical, jet)
            keys = [(upright[m_s], deg if upright[m_s].bend_deg else 0.0) for m_s, deg in winds]
        else:
            level = conditions.shared(_horizontal, jet)
            keys = [(level[wind], bearing_deg) for wind in winds]
        rows: dict[tuple[JetFlame, float], int] = {}
        row_of_wind = np.array([rows.setdefault(key, len(rows)) for key in keys])
        self.row_of_weather = row_of_wind[wind_of_weather]

        flames = JetFlame(*np.array([flame for flame, _ in rows]).T)
        self.bearing_deg = np.array([bearing for _, bearing in rows])
        aim_deg = 0 if bearing_deg is None else 90
        self.starts_m = leaning_axis(flames.lift_off_m, aim_deg, self.bearing_deg)
        axes = leaning_axis(np.ones(len(rows)), aim_deg + flames.bend_deg, self.bearing_deg)
        self.tips_m = self.starts_m + axes * np.asarray(flames.frustum_m)[:, None]
        self.radii_m = np.column_stack([flames.base_width_m, flames.tip_width_m]) / 2
        self.power_kw_m2 = np.asarray(flames.emissive_power_kw_m2)
        columns = self.starts_m, axes, flames.frustum_m, *self.radii_m.T, self.power_kw_m2
        self.frustums = Frustums(*(np.ascontiguousarray(each, np.float32) for each in columns))
        sizes = flames.tip_width_m, flames.length_m, aim_deg + flames.bend_deg
        self.size = FlameSize(*np.max([*map(np.asarray, sizes), self.power_kw_m2], axis=1))

        widest_m = self.radii_m.max(axis=1)
        lean_m = np.hypot(*(self.tips_m - self.starts_m)[:, :2].T)
        middle_m = np.hypot(*(self.tips_m + self.starts_m)[:, :2].T) / 2
        rise_m = np.abs(self.tips_m - self.starts_m)[:, 2] + 2 * widest_m
        radius_m, power = lean_m / 2 + widest_m, np.ascontiguousarray(self.power_kw_m2)
        self.envelopes = Envelopes(middle_m, radius_m, rise_m, power, 0 * rise_m, power)
        ahead_m = float(middle_m.min())
        # How far ahead the nearest middle of a level flame is, and how far east and north.
        self.middle_m = ahead_m, *(ahead_m * unit_vectors(bearing_deg or 0)).tolist()
        self.top_m = float((self.tips_m[:, 2] + widest_m).max())


def _reach_m(conditions: Conditions, flames: _JetFlames, flux_kw_m2: float) -> float:
    air = packed_transmissivity(conditions.transmissivity)
    return flux_reach_m(flames.envelopes, air, float(flux_kw_m2))


def _winds_about(
    conditions: Conditions, bearing_deg: float | None
) -> tuple[list[tuple[float, float]], NDArray]:
    """The distinct winds' speeds and angles from a level jet, or else their bearings; and which
    of them each weather case has."""
    angles_deg = conditions.downwind_deg
    if bearing_deg is not None:
        angles_deg = abs((bearing_deg - angles_deg + 180) % 360 - 180) + 1e-6
        angles_deg = np.rint(angles_deg - angles_deg % _WIND_ANGLE_STEP_DEG)
    winds: dict[tuple[float, float], int] = {}
    cases = zip(conditions.speed_m_s.tolist(), angles_deg.tolist(), strict=True)
    wind_of_weather = np.array([winds.setdefault(case, len(winds)) for case in cases])
    return list(winds), wind_of_weather


def _vertical(conditions: Conditions, jet: Jet) -> dict[float, JetFlame]:
    return {m_s: vertical_flame(jet, m_s) for m_s in set(conditions.speed_m_s.tolist())}


def _horizontal(conditions: Conditions, jet: Jet) -> dict[tuple[float, float], JetFlame]:
    winds = product(set(conditions.speed_m_s.tolist()), range(0, 181, _WIND_ANGLE_STEP_DEG))
    return {wind: horizontal_flame(jet, *wind) for wind in winds}


class JetFire(SustainedFire):
    """A jet from `hole`: east, north and up. With no `bearing_deg`, it points straight up."""

    kind, title, named_by_event = "jet", "jet fire", True

    def __init__(
        self,
        conditions: Conditions,
        jet: Jet,
        hole: tuple[float, float, float],
        bearing_deg: float | None,
    ) -> None:
        self.conditions, self.bearing_deg = conditions, bearing_deg
        self.x, self.y, self._z = hole
        self._flames = flames = conditions.shared(_JetFlames, jet, bearing_deg)
        self.row_of_weather, self.size = flames.row_of_weather, flames.size
        self.heights_m = 0.0, self._z + flames.top_m

    @lazy
    def footprint(self) -> shapely.Geometry:
        if self.bearing_deg is None:
            return shapely.Point(self.x, self.y)
        return self._plans[int(self._flames.frustums.length_m.argmax())]

    @property
    def shape_key(self) -> Hashable:
        return self._flames, self._z

    def radiation(self, x: NDArray, y: NDArray, z: NDArray) -> Radiation:
        frustums = self._flames.frustums
        found = Radiation.empty(len(frustums.length_m), x.size)
        local = [
            (to - hole).astype(np.float32) for to, hole in ((x, self.x), (y, self.y), (z, self._z))
        ]
        air = packed_transmissivity(self.conditions.transmissivity)
        radiate_from_frustums(frustums, air, Positions(*local), found)
        return found

    def reach_m(self, measure: Measure, level: float) -> float:
        return self.conditions.shared(_reach_m, self._flames, level)

    def circle_of(self, levels: dict[Measure, float]) -> tuple[float, float, float]:
        """A level flame's lies about its middle."""
        if self.bearing_deg is None:
            return super().circle_of(levels)
        ahead_m, east_m, north_m = self._flames.middle_m
        return self.x + east_m, self.y + north_m, self.reach_of(levels) - ahead_m

    def rays(self) -> tuple[NDArray, NDArray]:
        if self.bearing_deg is None:
            _, rows = np.unique(self._flames.frustums.length_m, return_index=True)
            bearing_deg = self._flames.bearing_deg[rows]
        else:
            bearing_deg = self.bearing_deg + np.array([0, 10, 20, 30, 45])
        return np.tile([self.x, self.y], (len(bearing_deg), 1)), unit_vectors(bearing_deg)

    def escalation(self, targets: Targets) -> list[EscalationVector]:
        near, (flux_kw_m2, impinged) = self.highest_on_shells(targets)
        if self.bearing_deg is not None and near.size:
            # A narrow flame can pass between the points tried on a shell.
            impinged |= targets.touched_by(self._plans[:, None], near)
        impinging_kw_m2 = impinged * self._flames.power_kw_m2[:, None]
        return [
            EscalationVector(
                near, flux_kw_m2 * ~impinged, impinging_kw_m2, np.zeros(impinged.shape)
            )
        ]

    @property
    def references(self) -> set[str]:
        return {"jet"}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield Diagnostic(
            "assumption",
            "jets are Chamberlain's, at their first rate of flow: "
            f"{self.conditions.model.jet_vertical_share:.0%} point up, and the rest lie level in "
            "any direction",
        )

    @lazy
    def _plans(self) -> NDArray:
        """Each level flame from above, with its unlit stretch from the hole."""
        flames, hole = self._flames, np.array([self.x, self.y])
        sideways = unit_vectors((self.bearing_deg or 0) + 90) * flames.radii_m[:, 1:]
        tips = hole + flames.tips_m[:, :2]
        corners = [np.broadcast_to(hole, tips.shape), tips + sideways, tips - sideways]
        return shapely.polygons(np.stack(corners, axis=1))


def jet_directions(
    vertical_share: float, count: int, first_deg: float
) -> list[tuple[float, float | None]]:
    """Shares and bearings: straight up, and `count` level ones evenly round the compass."""
    level = [
        ((1 - vertical_share) / count, math.fmod(first_deg + 360 * turn / count, 360))
        for turn in range(count)
    ]
    return [pair for pair in [(vertical_share, None), *level] if pair[0] > 0]

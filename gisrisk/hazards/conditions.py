"""The weather, ground and models that all hazards of a study share."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gisrisk.physics.air import CALM_BELOW_M_S, Transmissivity, wayne
from gisrisk.physics.probits import PROBITS
from gisrisk.site.settings import Settings
from gisrisk.site.terrain import Terrain
from gisrisk.site.weather import WindRose

Made = TypeVar("Made")


class Conditions:
    """Weather is held as arrays with one value a case. `downwind_deg` is from grid north."""

    def __init__(
        self,
        settings: Settings,
        wind: WindRose,
        north_deg: float = 0.0,
        terrain: Terrain | None = None,
    ) -> None:
        self.terrain = terrain
        self.model, self.escalation = settings.model, settings.escalation
        self.hazards, self.wind = settings.hazards, wind
        self.air, self.roughness_m = settings.weather.air, settings.weather.roughness_m
        self.cutoff_kw_m2 = settings.grid.cutoff_kw_m2
        self.clothed_lethality_share = settings.societal.clothed_lethality_share
        self.probit = PROBITS[self.model.lethality]
        fixed = self.model.transmissivity
        self.transmissivity = wayne(self.air) if fixed == "wayne" else Transmissivity(fixed)
        self.north_deg = north_deg
        # A calm has no direction for a flame to lean in.
        self.speed_m_s = np.array([case.speed_m_s for case in wind.cases], float)
        self.speed_m_s[self.speed_m_s < CALM_BELOW_M_S] = 0
        self.downwind_deg = np.array([case.from_deg + 180 + north_deg for case in wind.cases]) % 360
        self.probability = np.array([case.probability for case in wind.cases], float)
        self._made: dict[Hashable, Any] = {}

    def ground_m(self, x: NDArray, y: NDArray) -> NDArray[np.float64] | float:
        return self.terrain.level_m(x, y) if self.terrain else 0.0

    def shared(self, make: Callable[..., Made], *arguments: Hashable) -> Made:
        """`make(self, *arguments)`, made once, so that scenarios with one hazard share its work."""
        return self._once(self._made, make, arguments)

    def on_terrain(self, make: Callable[..., Made], *arguments: Hashable) -> Made:
        """As `shared`, for what needs no more than the terrain. Other weather shares it too."""
        return self._once(self.terrain.worked_out if self.terrain else self._made, make, arguments)

    def take_over(self, other: Conditions, is_same: Callable[[Any], bool]) -> None:
        """Share what other conditions have made, where it `is_same` under these."""
        self._made |= {key: made for key, made in other._made.copy().items() if is_same(made)}

    def _once(self, made: dict[Hashable, Any], make: Callable[..., Made], arguments: tuple) -> Made:
        try:
            return made[make, *arguments]
        except KeyError:
            pass
        # Two threads may both make it, and must then go on with the same one.
        return made.setdefault((make, *arguments), make(self, *arguments))


def empty_store(*_: object) -> dict:
    """For `Conditions.shared`: a store under any keys, which its user fills."""
    return {}

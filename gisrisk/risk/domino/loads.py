"""What each hazard does to each tank, computed once."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import shapely

from gisrisk.hazards.event_trees.scenario import StatedJet
from gisrisk.hazards.hazard import Hazard
from gisrisk.hazards.targets import EscalationVector, Targets
from gisrisk.physics.cores import in_processes
from gisrisk.site.study import Study

_MOST_OF_CLOUDS = 1_000_000  # loads of one row on one tank
_LONG_FROM_HAZARDS = 100


class EscalationLoads:
    """What each hazard does to each tank before any barrier acts: the part that geometry decides.

    It keeps what it has computed, so that designs which differ only in barriers share it.
    """

    def __init__(self, study: Study) -> None:
        self.targets = Targets(
            [tank for tank in study.tanks if tank.fuel], study.settings.escalation, study.terrain
        )
        self._computed: dict[Hazard, list[EscalationVector]] = {}
        self._of_clouds = 0
        self._given: dict[str, dict[int, float]] | None = None
        if study.flux_matrix is not None:
            self._given = {}
            for (source, target), flux_kw_m2 in study.flux_matrix.items():
                if target in self.targets.index:
                    self._given.setdefault(source, {})[self.targets.index[target]] = flux_kw_m2

    @property
    def is_stated(self) -> bool:
        """Whether a study's flux matrix takes the place of geometry."""
        return self._given is not None

    def prepare(self, hazards: Iterable[Hazard]) -> None:
        """Compute these now, on all cores."""
        missing = [hazard for hazard in dict.fromkeys(hazards) if hazard not in self._computed]
        found = in_processes(self.of_hazard, missing, len(missing) >= _LONG_FROM_HAZARDS)
        for hazard, vectors in zip(missing, found, strict=True):
            self.keep(hazard, vectors)

    def forget(self) -> None:
        """Free the memory of all that is kept. What is needed again is computed again."""
        self._computed, self._of_clouds = {}, 0

    def take_over(self, other: EscalationLoads, is_same: Callable[[Hazard], bool]) -> None:
        """Share the other's loads from each hazard that `is_same` here. Its tanks must be too."""
        self._computed |= {h: found for h, found in other._computed.copy().items() if is_same(h)}

    def kept(self, hazard: Hazard) -> list[EscalationVector] | None:
        return self._computed.get(hazard)

    def keep(self, hazard: Hazard, vectors: list[EscalationVector] | None) -> None:
        """Keep a hazard's vectors, which another process may have computed, if there is room."""
        if vectors is None or hazard in self._computed:
            return
        # A port's clouds are most of its loads, and the quickest to compute again.
        if any(each.by_wind for each in vectors):
            if self._of_clouds > _MOST_OF_CLOUDS:
                return
            self._of_clouds += sum(each.flux_kw_m2.size for each in vectors)
        self._computed[hazard] = vectors

    def of_hazard(self, hazard: Hazard, stated: StatedJet | None = None) -> list[EscalationVector]:
        if stated:
            return [self._of_stated_jet(hazard, stated)]
        if (vectors := self._computed.get(hazard)) is None:
            self.keep(hazard, vectors := hazard.escalation(self.targets))
        return vectors

    def of_failed_tank(self, hazard: Hazard, tank_id: str) -> list[EscalationVector]:
        """A tank's roof fire or fireball, which a study's flux matrix replaces."""
        if self._given is None:
            return self.of_hazard(hazard)
        fluxes = self._given.get(tank_id, {})
        rows = np.tile(np.array(list(fluxes.values()), float), (len(hazard.row_probability), 1))
        return [EscalationVector.of_flux(np.array(list(fluxes), np.int64), rows)]

    def _of_stated_jet(self, hazard: Hazard, stated: StatedJet) -> EscalationVector:
        """Within its flame it impinges; within its radiation a tank is just at its threshold."""
        targets = self.targets
        near = targets.within(hazard.x, hazard.y, max(stated.flame_m, stated.radiation_m))
        gap_m = targets.gaps_m(shapely.Point(hazard.x, hazard.y), near)
        impinged = gap_m <= stated.flame_m
        thresholds = [
            targets.settings.flux_threshold_kw_m2(each) for each in targets.pressurised[near]
        ]
        rows = np.ones((len(hazard.row_probability), 1))
        flux_kw_m2 = rows * np.where(~impinged & (gap_m <= stated.radiation_m), thresholds, 0)
        assert hazard.size
        impinging_kw_m2 = rows * impinged * hazard.size.emissive_power_kw_m2
        return EscalationVector(
            near, flux_kw_m2, impinging_kw_m2, 0 * flux_kw_m2, stated.orientation
        )

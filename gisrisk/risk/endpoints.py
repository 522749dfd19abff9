"""What can be counted at a place: death, or a level of an effect that is reached."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.hazard import (
    FLUX,
    IN_CLOUD,
    IN_FLAME,
    NEGLIGIBLE_LETHALITY,
    OVERPRESSURE,
    STATED_LETHALITY,
    Effects,
    Hazard,
    Measure,
)
from gisrisk.physics.probits import (
    CERTAIN_DEATH_KW_M2,
    Probit,
    flux_at_dose_kw_m2,
    flux_at_lethality_kw_m2,
    probit_lethality,
    thermal_dose,
)
from gisrisk.risk.primary_events import PrimaryEvent
from gisrisk.site.assets import LoadingBay, Pipeline

# HSE's dangerous dose kills about one in a hundred.
DANGEROUS_LETHALITY = 0.01
# Any exposure gives the same dose, if it is long enough to need less than the flux of sure death.
_LONG_EXPOSURE_S = 60.0
_MEASURES = {"flux": FLUX, "dose": FLUX, "overpressure": OVERPRESSURE}


def dose_scale(probit: Probit, dangerous_dose: float) -> float:
    """The factor on a set's doses that keeps its dangerous dose from killing more than 1 %."""
    flux_kw_m2 = flux_at_lethality_kw_m2(probit, DANGEROUS_LETHALITY, _LONG_EXPOSURE_S)
    return min(float(thermal_dose(flux_kw_m2, _LONG_EXPOSURE_S)) / dangerous_dose, 1.0)


def is_of_transfer(primary: PrimaryEvent | None) -> bool:
    """Whether an event comes only from pipelines and loading bays."""
    assets = (scenario.asset for scenario, _ in primary.parts) if primary else [None]
    return all(isinstance(each, Pipeline | LoadingBay) for each in assets)


@dataclass(frozen=True)
class Endpoint:
    """Death, or a `level` of flux in kW/m2, of dose in (kW/m2)^(4/3) s or of overpressure in kPa.

    A flame exceeds any flux or dose, and so does a burning cloud out to `cloud_reach` times its
    length. `or_kpa` is an overpressure that reaches it as well. `fires`, `dangerous_dose` and
    `tanks_only` are those of the criteria. With `includes_death`, whoever dies counts as harmed,
    even below the level.
    """

    kind: Literal["death", "flux", "dose", "overpressure"] = "death"
    level: float = 0.0
    fires: str = "all"
    dangerous_dose: float | None = None
    includes_death: bool = False
    tanks_only: bool = False
    imported_zones: bool = True
    cloud_reach: float = 1.0
    or_kpa: float | None = None
    by_frequency: bool = True  # or else it matters only whether any hazard reaches it

    @property
    def measure(self) -> Measure | None:
        return _MEASURES.get(self.kind)

    def __str__(self) -> str:
        if self.kind == "dose":
            is_dangerous = self.level == self.dangerous_dose
            return "a dangerous dose" if is_dangerous else f"a dose of {self.level:g}"
        return f"{self.level:g} {self.measure.unit}" if self.measure else "death"

    def counts(self, hazard: Hazard, primary: PrimaryEvent | None = None) -> bool:
        """Whether a hazard counts towards it. An imported zone may stand for any hazard."""
        if self.tanks_only and is_of_transfer(primary):
            return False
        if STATED_LETHALITY in hazard.measures:
            return self.imported_zones
        given = self.measure is None or self.includes_death or bool(self.levels(hazard))
        burns = self.measure is FLUX and IN_FLAME in hazard.measures
        return (given or burns) and self.fires in ("all", *hazard.criteria_groups)

    def levels(self, hazard: Hazard) -> dict[Measure, float]:
        """The levels of a hazard's measures, any of which reaches it."""
        levels = {OVERPRESSURE: self.or_kpa} if self.or_kpa else {}
        if self.measure in hazard.measures:
            levels[self.measure] = self.threshold(hazard)
        if self.measure is FLUX:
            levels[IN_CLOUD] = 1 / self.cloud_reach
        return {measure: level for measure, level in levels.items() if measure in hazard.measures}

    def all_levels(self, hazard: Hazard) -> dict[Measure, float]:
        """Its `levels`, and those of death where that reaches it."""
        levels = self.levels(hazard)
        if self.includes_death or not levels:
            for measure, lethal in hazard.lethal_levels.items():
                levels[measure] = min(lethal, levels.get(measure, lethal))
        return levels

    def threshold(self, hazard: Hazard) -> float:
        """The level of its measure that reaches it, for as long as this hazard lasts."""
        if self.kind != "dose":
            return self.level
        if not self.dangerous_dose:
            return flux_at_dose_kw_m2(self.level, hazard.exposure_s)
        dose = self.level * dose_scale(hazard.conditions.probit, self.dangerous_dose)
        return min(flux_at_dose_kw_m2(dose, hazard.exposure_s), CERTAIN_DEATH_KW_M2)

    def probability(self, hazard: Hazard, effects: Effects) -> NDArray[np.float32]:
        """The probability that it is reached, with a row for each of the hazard's rows."""
        if self.measure is None:
            return hazard.lethality(effects)
        reached = (self.severity(hazard, effects) >= 1).astype(np.float32)
        return np.maximum(reached, hazard.lethality(effects)) if self.includes_death else reached

    def severity(self, hazard: Hazard, effects: Effects) -> NDArray[np.float32]:
        """The effect as a multiple of that which reaches it."""
        in_flame = effects.get(IN_FLAME) if self.measure is FLUX else None
        if levels := self.levels(hazard):
            ratio = reduce(np.maximum, (effects[m] / np.float32(levels[m]) for m in levels))
            return ratio if in_flame is None else np.maximum(ratio, 2 * in_flame, dtype=np.float32)
        # With no such measure, it counts where it kills 1 %, or as many as the level would.
        alike = NEGLIGIBLE_LETHALITY
        if self.measure is FLUX:
            threshold = self.threshold(hazard)
            alike = float(probit_lethality(hazard.conditions.probit, threshold, hazard.exposure_s))
        harmful = min(max(alike, NEGLIGIBLE_LETHALITY), DANGEROUS_LETHALITY * (1 - 1e-6))
        lethality = np.maximum(hazard.lethality(effects), hazard.lethality(effects, indoors=True))
        return np.maximum(lethality / np.float32(DANGEROUS_LETHALITY), lethality >= harmful)


DEATH = Endpoint()

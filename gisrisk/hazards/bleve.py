"""A BLEVE: its fireball and blast harm people, and its blast and end caps fail other vessels."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.explosion import blast_lethality
from gisrisk.hazards.hazard import OVERPRESSURE, Effects, FlameSize, Measure, Receivers
from gisrisk.hazards.radiant import RadiantHazard
from gisrisk.hazards.targets import EscalationVector, Targets
from gisrisk.physics.blast import INDOOR_HARM_KPA
from gisrisk.physics.bleve import FIREBALL_MODELS, blast_reach_m, end_cap_share, radiate_from_ball
from gisrisk.physics.jit import lazy
from gisrisk.physics.radiation import Radiation, packed_transmissivity
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.fuels import Fuel
from gisrisk.site.settings import Escalation

_SURVEY_SLIP_M = 0.01
# The blast is found at these overpressures, and interpolated between them.
_BLAST_KPA = np.geomspace(1000, 0.4, 40)
# The most that a vessel of liquefied gas is commonly filled; this program's choice.
FILL = 0.9


class Bleve(RadiantHazard):
    """The burst of a vessel, whose outline or place is `vessel`.

    Only a vessel with `end_caps` throws fragments.

    `stated_blast_m` and `stated_fragment_share` replace what the geometry would give.
    """

    kind, title, criteria_groups = "fireball", "BLEVE", ("fireballs",)
    # One that a fire causes goes with the frequency of that fire.
    primary_title, is_tank_failure = "primary BLEVE", True

    def __init__(
        self,
        conditions: Conditions,
        vessel: shapely.Geometry,
        fuel: Fuel,
        mass_kg: float,
        absolute_bar: float,
        end_caps: bool = False,
        heading_deg: float | None = None,
        stated_blast_m: float | None = None,
        stated_fragment_share: float | None = None,
    ) -> None:
        self.conditions, self.footprint = conditions, vessel
        self.x, self.y = vessel.centroid.x, vessel.centroid.y
        self._gas, self._mass_kg, self._absolute_bar = fuel.gas, mass_kg, absolute_bar
        self._end_caps, self._heading_deg = end_caps, heading_deg
        self._stated_blast_m, self._stated_fragment_share = stated_blast_m, stated_fragment_share
        self.ball = ball = FIREBALL_MODELS[conditions.model.fireball](
            mass_kg, absolute_bar, fuel.burning.heat_of_combustion_kj_kg, fuel.gas, conditions.air
        )
        self.size = FlameSize(ball.diameter_m, ball.diameter_m, 0.0, ball.emissive_power_kw_m2)
        self.row_of_weather = np.zeros(len(conditions.probability), np.int64)
        if conditions.hazards.explosion and fuel.gas:
            self.measures = *self.measures, OVERPRESSURE

    def effects(self, at: Receivers) -> Effects:
        effects = super().effects(at)
        if OVERPRESSURE in self.measures:
            log_m = np.log(np.maximum(np.hypot(at.x - self.x, at.y - self.y), 1e-3))
            log_kpa = np.interp(log_m, self._log_blast_m, np.log(_BLAST_KPA), right=-np.inf)
            effects[OVERPRESSURE] = np.exp(log_kpa, dtype=np.float32)[None]
        return effects

    def lethality(self, effects: Effects, indoors: bool = False) -> NDArray[np.float32]:
        return self._or_by_blast(super().lethality(effects, indoors), effects, indoors)

    def clothed_lethality(self, effects: Effects) -> NDArray[np.float32]:
        return self._or_by_blast(super().clothed_lethality(effects), effects, False)

    def _or_by_blast(self, by_heat: NDArray, effects: Effects, indoors: bool) -> NDArray:
        if OVERPRESSURE not in effects:
            return by_heat
        return np.maximum(by_heat, blast_lethality(effects[OVERPRESSURE], indoors))

    @lazy
    def harmless_below(self) -> dict[Measure, float]:
        by_blast = {OVERPRESSURE: INDOOR_HARM_KPA} if OVERPRESSURE in self.measures else {}
        return super().harmless_below | by_blast

    @lazy
    def _log_blast_m(self) -> NDArray[np.float64]:
        assert self._gas
        vessel = self._mass_kg, self._gas, self._absolute_bar
        return np.log([max(blast_reach_m(*vessel, kpa), 1e-6) for kpa in _BLAST_KPA])

    @property
    def exposure_s(self) -> float:
        return self.ball.duration_s

    def radiation(self, x: NDArray, y: NDArray, z: NDArray) -> Radiation:
        ball, found = self.ball, Radiation.empty(1, x.size)
        radius_m = ball.diameter_m / 2
        east, north, up = (
            offset.astype(np.float32)
            for offset in (x - self.x, y - self.y, z - ball.centre_height_m)
        )
        air = packed_transmissivity(self.conditions.transmissivity)
        power = np.float32(ball.emissive_power_kw_m2)
        flux, engulfed = found.flux_kw_m2[0], found.engulfed[0]
        radiate_from_ball(np.float32(radius_m), power, air, east, north, up, flux, engulfed)
        # The ball grows on the ground before it rises.
        engulfed |= east * east + north * north <= radius_m * radius_m
        return found

    def reach_m(self, measure: Measure, level: float) -> float:
        """Flux falls steadily with distance, and most slowly level with the centre."""
        if measure is OVERPRESSURE:
            return math.exp(np.interp(-math.log(level), -np.log(_BLAST_KPA), self._log_blast_m))
        radius_m = self.ball.diameter_m / 2
        in_vacuum_m = radius_m * math.sqrt(max(self.ball.emissive_power_kw_m2 / level, 1))
        steps_m = np.linspace(radius_m, in_vacuum_m, 200)
        abreast = np.full_like(steps_m, self.y), np.full_like(steps_m, self.ball.centre_height_m)
        below = self.radiation(self.x + steps_m, *abreast).flux_kw_m2[0] < level
        return float(steps_m[below][0]) if below.any() else in_vacuum_m

    def blast_radius_m(self, overpressure_kpa: float) -> float:
        if self._stated_blast_m is not None:
            return self._stated_blast_m
        if self._gas is None:
            return 0.0
        return blast_reach_m(self._mass_kg, self._gas, self._absolute_bar, overpressure_kpa)

    def escalation(self, targets: Targets) -> list[EscalationVector]:
        settings = targets.settings
        reaches_m = [
            self.blast_radius_m(settings.overpressure_threshold_kpa(p)) for p in (False, True)
        ]
        farthest_m = max(*reaches_m, settings.fragment_reach_m)
        near = targets.within(self.x, self.y, farthest_m + self.footprint.length / 2)
        gap_m = targets.gaps_m(self.footprint, near)
        blast = gap_m <= np.take(reaches_m, targets.pressurised[near]) + _SURVEY_SLIP_M
        fragments = np.array([self._fragment_share(targets, each) for each in near])
        fragments = fragments * (gap_m <= settings.fragment_reach_m)
        direct_failures = {"blast": blast * 1.0, "fragments": fragments}
        if not settings.add_blast_and_fragments:
            direct_failures = {"blast or fragments": np.maximum(blast, fragments)}
        return [
            EscalationVector.of_damage(near, probability[None], cause)
            for cause, probability in direct_failures.items()
        ]

    def on_reference_tank(
        self, at: Receivers, settings: Escalation, hottest_kw_m2: NDArray[np.float32]
    ) -> EscalationVector | None:
        blast_m = self.blast_radius_m(settings.overpressure_threshold_kpa(False))
        near = at.within(self.x, self.y, blast_m)
        return EscalationVector.of_damage(near, np.ones((1, near.size))) if blast_m else None

    @property
    def references(self) -> set[str]:
        return {"fireball", f"fireball {self.conditions.model.fireball}"}

    @property
    def model_keys(self) -> set[str]:
        return {"fireball", *super().model_keys}

    @property
    def details(self) -> dict[str, float]:
        return {"centre_height_m": self.ball.centre_height_m, "duration_s": self.ball.duration_s}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        yield Diagnostic(
            "assumption",
            f"fireballs are the {self.conditions.model.fireball} kind and take all that the vessel "
            f"holds. Unless stated, it is {FILL:.0%} full, and its relief valve lifts at the "
            "vapour pressure at 50 C",
        )
        if (settings := self.conditions.escalation).enabled:
            harms = "only its fireball harms people"
            if OVERPRESSURE in self.measures:
                harms = "its fireball and its blast harm people, and its end caps do not"
            yield Diagnostic(
                "assumption",
                f"a BLEVE fails tanks that get {settings.overpressure_threshold_kpa(False):g} kPa "
                "(unconfirmed), pressure vessels that get "
                f"{settings.overpressure_threshold_kpa(True):g}, and any that an end cap hits "
                f"within {settings.fragment_reach_m:g} m; {harms}",
            )

    def _fragment_share(self, targets: Targets, target: int) -> float:
        if self._stated_fragment_share is not None:
            return self._stated_fragment_share
        if not self._end_caps:
            return 0.0
        return end_cap_share(self._heading_deg, *targets.span_deg(target, self.x, self.y))

"""A study made ready for questions: its scenarios, their hazards, and what those escalate to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Set as AbstractSet
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.boilover import boilover_scenario, prone_tanks
from gisrisk.hazards.catalogue import event_trees, secondary_hazard
from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.event_trees.scenario import Scenario
from gisrisk.hazards.hazard import FLUX, Hazard, Measure
from gisrisk.hazards.radiant import RadiantHazard
from gisrisk.risk.domino.escalation import Cascade, Domino
from gisrisk.risk.domino.fragility import response_min
from gisrisk.risk.domino.loads import EscalationLoads
from gisrisk.risk.domino.spills import SpillOdds
from gisrisk.risk.primary_events import PrimaryEvent, primary_events_of
from gisrisk.site.study import Study

# With fewer primary events, tables and other processes would save less time than they cost.
LARGE_FROM_EVENTS = 100


class RiskModel:
    """A study's scenarios and primary events. Escalation is computed when it is first asked for.

    `like` is a model of the same tanks in the same places, with the same weather and physics. Its
    hazards and loads are reused, so that trying other barriers, times or frequencies is quick.
    If some keys of [sensitivity] have `changed`, only the fires that they do not act on are.
    """

    def __init__(
        self, study: Study, like: RiskModel | None = None, changed: AbstractSet[str] = frozenset()
    ) -> None:
        self.study = study
        drifts = any(zone.pivot for zone in study.zones)
        settings, wind = study.settings, study.wind.with_calms_turned() if drifts else study.wind
        if like and not changed:
            self.conditions: Conditions = like.conditions
            self.loads: EscalationLoads = like.loads
        else:
            self.conditions = Conditions(settings, wind, study.north_deg, study.terrain)
            self.loads = EscalationLoads(study)
        if like and changed:

            def is_same(made: object) -> bool:
                return isinstance(made, RadiantHazard) and changed.isdisjoint(made.model_keys)

            self.conditions.take_over(like.conditions, is_same)
            self.loads.take_over(like.loads, is_same)
        trees = event_trees(study, self.conditions)
        self.left_out, self.is_whole = trees.left_out, True
        self._start_from(trees.scenarios)
        if like and changed and settings.escalation.enabled:
            known = zip(like.primary_events, like.cascades, strict=True)
            self.domino.take_over(like.domino, known)
        if settings.hazards.boilover == "risk" and self.boilovers:
            # They come long after the cascades that lead to them, so each is an event of its own.
            later = primary_events_of(self.boilovers)
            self.cascades = self.cascades + [[] for _ in later]
            self.scenarios += self.boilovers
            self.primary_events += later

    def given(self, scenarios: list[Scenario]) -> RiskModel:
        """The same model with only these scenarios."""
        risk_model = RiskModel.__new__(RiskModel)
        risk_model.study, risk_model.conditions, risk_model.loads = (
            self.study,
            self.conditions,
            self.loads,
        )
        risk_model.left_out, risk_model.is_whole = [], False
        risk_model._start_from(scenarios)
        return risk_model

    def _start_from(self, scenarios: list[Scenario]) -> None:
        self.scenarios: list[Scenario] = scenarios
        self.primary_events: list[PrimaryEvent] = primary_events_of(scenarios)

    @property
    def is_large(self) -> bool:
        return len(self.primary_events) >= LARGE_FROM_EVENTS

    @cached_property
    def hazards(self) -> list[Hazard]:
        """The primary ones, and those that their cascades can reach, each once."""
        primaries = (each.hazard for each in self.primary_events)
        return list(dict.fromkeys([*primaries, *self.secondary_hazards.values()]))

    @cached_property
    def possible_hazards(self) -> list[Hazard]:
        """The primary ones, and those that any tank would give if escalation failed it."""
        hazards = [primary.hazard for primary in self.primary_events]
        if self.study.settings.escalation.enabled:
            tanks = (tank for tank in self.study.tanks if tank.fuel)
            hazards += [secondary_hazard(self.conditions, tank) for tank in tanks]
        return list(dict.fromkeys(hazards))

    @cached_property
    def measures(self) -> list[Measure]:
        """Those that are mapped and tabled. Flux always is."""
        declared = (each for hazard in self.possible_hazards for each in hazard.measures)
        return [measure for measure in dict.fromkeys([FLUX, *declared]) if measure.levels]

    @cached_property
    def boilovers(self) -> list[Scenario]:
        """One for each prone tank that catches fire. They are among `scenarios` only on request."""
        if not (tanks := prone_tanks(self.study)):
            return []
        numbers, fires_per_year = self.loads.targets.index, defaultdict[int, float](float)
        for scenario in self.scenarios:
            if scenario.hazard.is_tank_failure and scenario.asset in tanks:
                fires_per_year[numbers[scenario.asset.id]] += scenario.per_year
        prone = np.array([numbers[tank.id] for tank in tanks])
        for primary, cascades in zip(self.primary_events, self.cascades, strict=True):
            for cascade in cascades:
                lit = np.isin(cascade.tanks, prone)
                for number, p in zip(cascade.tanks[lit], cascade.probability[lit], strict=True):
                    fires_per_year[number] += primary.per_year * float(p)
        found = (
            boilover_scenario(
                self.conditions,
                tank,
                fires_per_year[numbers[tank.id]],
                max(response_min(tank, self.study.settings.escalation)),
            )
            for tank in tanks
        )
        return [scenario for scenario in found if scenario.per_year > 0]

    @property
    def spill_fires(self) -> list[tuple[Hazard, str]]:
        """The fires of spills that have run downhill, each with the asset or bund it comes from."""
        fires = [(each.hazard, each.parts[0][0].asset.id) for each in self.primary_events]
        if self.study.terrain and self.is_whole and self.secondary_hazards:
            spills, reached = self.domino.spills, set(self.secondary_hazards.values())
            fires += [
                f for f in zip(spills.fires, spills.bund_of_fire, strict=True) if f[0] in reached
            ]
        return [each for each in fires if each[0].has_run]

    @cached_property
    def domino(self) -> Domino:
        return Domino(self.study, self.conditions, self.loads)

    @cached_property
    def cascades(self) -> list[list[Cascade]]:
        """The cascades of each of `primary_events`. There are none where escalation is off."""
        if not self.study.settings.escalation.enabled:
            return [[] for _ in self.primary_events]
        return list(self.domino.cascades(self.primary_events, self.is_large))

    @cached_property
    def spills(self) -> list[SpillOdds]:
        """What the failed tanks spill, after each of `primary_events`.

        A fire's number follows on from those of the tanks.
        """
        nothing = SpillOdds(np.empty(0, np.int32), np.empty(0, np.float32))
        if not (any(self.cascades) and self.domino.spills.fires):
            return [nothing] * len(self.primary_events)
        domino, events = self.domino, zip(self.primary_events, self.cascades, strict=True)
        odds = [domino.spills_after(*event) if event[1] else nothing for event in events]
        frequencies = [primary.per_year for primary in self.primary_events]
        return domino.spills.without_rarest(odds, frequencies, len(domino.tanks))

    @cached_property
    def secondary_hazards(self) -> dict[int, Hazard]:
        """Those that some cascade can reach, by their tank's number in `domino`, then spills."""
        if not any(self.cascades):
            return {}
        hazards = [*self.domino.hazards, *self.domino.spills.fires]
        is_reached = np.zeros(len(hazards), bool)
        for cascades, spills in zip(self.cascades, self.spills, strict=True):
            for numbers in (spills.fires, *(each.tanks for each in cascades)):
                is_reached[numbers] = True
        return {number: hazards[number] for number in np.flatnonzero(is_reached).tolist()}

    @cached_property
    def secondary_groups(self) -> NDArray[np.int64]:
        """A group for each secondary event's number. The fires of one bund exclude each other."""
        tanks = np.arange(len(self.loads.targets.ids))
        return (
            np.append(tanks, -1 - self.domino.spills.basin_of_fire) if any(self.cascades) else tanks
        )

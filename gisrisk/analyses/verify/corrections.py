"""What has changed since an earlier version, and which of it can explain a folder that differs."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

from gisrisk.analyses.land_use.assessment import Assessment
from gisrisk.analyses.land_use.verdicts import endpoints_of, upper_floors_of
from gisrisk.analyses.verify.differences import Allowance, Difference, matches
from gisrisk.hazards.event_trees.ground import Ground
from gisrisk.hazards.event_trees.routes import routes_of
from gisrisk.hazards.hazard import FLUX
from gisrisk.risk.contributions import traced_reach_m
from gisrisk.risk.model import RiskModel
from gisrisk.site.assets import LoadingBay, Pipeline
from gisrisk.site.section import Section
from gisrisk.site.study import rules_of
from gisrisk.tables import toml_table
from gisrisk.version import VERSION

_TABLE = "corrections.toml"


class Correction(Section):
    """A row of corrections.toml, whose heading explains these fields."""

    version: str
    text: str
    needs: tuple[str, ...] = ()
    sets: tuple[str, ...] = ()
    uses: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()
    shows_in: tuple[str, ...] = ("*",)
    changes: str = "everything"

    def applies_to(self, assessment: Assessment | None) -> bool:
        """There is no assessment of a study that is now refused."""
        if assessment is None:
            return any(each.startswith("refused:") for each in self.shows_in)
        named = assessment.study.origin.document.get("criteria", {}).get("set")
        if self.sets and named not in self.sets:
            return False
        if (self.uses or self.rules) and not any(
            matches(each.use, self.uses or ["*"]) and matches(each.rule, self.rules or ["*"])
            for each in assessment.receptors.itertuples()
        ):
            return False
        return all(NEEDS[need](assessment.risk_model) for need in self.needs)


@cache
def known_corrections() -> tuple[Correction, ...]:
    return tuple(map(Correction.model_validate, toml_table(_TABLE)["corrections"]))


def is_earlier(version: str, than: str = VERSION) -> bool:
    """What is no version number is not earlier, and so is allowed nothing."""
    first, second = (re.match(r"(\d{1,9})\.(\d{1,9})\.(\d{1,9})", each) for each in (version, than))
    return bool(first and second and [*map(int, first.groups())] < [*map(int, second.groups())])


def allowance_for(made_with: str) -> Allowance:
    if not is_earlier(made_with):
        return Allowance()
    table = toml_table(_TABLE)
    later = [names for version, names in table["added"].items() if is_earlier(made_with, version)]
    return Allowance(tuple(name for names in later for name in names), tuple(table["wording"]))


def explain(
    made_with: str,
    assessment: Assessment | None,
    altered: Sequence[Difference],
    recomputed: Sequence[Difference],
) -> tuple[list[Correction], list[str]]:
    """Return the corrections that can explain what differs, and the files where none can.

    None explains a file that was `altered` after the run, or anything once an input was.
    """
    altered_files = [each.file for each in altered if not each.harmless]
    failures = [each for each in recomputed if not each.harmless]
    results = {each.result for each in failures if each.result and each.file not in altered_files}
    if any(name.startswith(("inputs/", "study.")) for name in altered_files):
        results = set()
    named, explained = [], set()
    for correction in known_corrections():
        patterns = toml_table(_TABLE)["changes"][correction.changes]
        changed = {result for result in results if matches(result, patterns)}
        if (
            is_earlier(made_with, correction.version)
            and any(matches(result, correction.shows_in) for result in changed)
            and correction.applies_to(assessment)
        ):
            named.append(correction)
            explained |= changed
    unexplained = altered_files + [each.file for each in failures if each.result not in explained]
    return named, list(dict.fromkeys(unexplained))


def _vessel_in_a_flame(risk_model: RiskModel) -> bool:
    settings, pressurised = (
        risk_model.study.settings.escalation,
        risk_model.loads.targets.pressurised,
    )
    if not (settings.enabled and pressurised.any()):
        return False
    fires = {
        *(each.hazard for each in risk_model.primary_events),
        *risk_model.secondary_hazards.values(),
    }
    return any(
        (vector.flux_kw_m2[:, pressurised[vector.targets]] >= settings.engulfing_kw_m2).any()
        for fire in fires
        if fire.burning_area_m2
        for vector in risk_model.loads.of_hazard(fire)
    )


def _tank_in_a_jet(risk_model: RiskModel) -> bool:
    settings = risk_model.study.settings.escalation
    if not settings.enabled or settings.time_to_failure == "immediate":
        return False
    return any(
        vector.impinging_kw_m2.any()
        for primary in risk_model.primary_events
        for vector in risk_model.domino.vectors(primary)
    )


def _zone_cut_short(risk_model: RiskModel) -> bool:
    """Whether a hazard was left out of the first cell beyond the edge of a zone of no frequency."""
    cell_m = risk_model.study.settings.grid.cell_m
    traced = [each for each in endpoints_of(risk_model.study) if not each.by_frequency]
    for endpoint, hazard in product(traced, risk_model.possible_hazards):
        if endpoint.counts(hazard) and (levels := endpoint.levels(hazard)):
            followed_m = max(hazard.reach_of(levels), hazard.reach_of(hazard.harmless_below))
            if traced_reach_m(hazard, levels, cell_m) > followed_m:
                return True
    return False


def _touching_pipelines(risk_model: RiskModel) -> bool:
    pipes = risk_model.study.pipelines
    pairs = zip(pipes, routes_of(pipes), strict=True)
    return any(route.held_m3 > 1.001 * routes_of([pipe])[0].held_m3 for pipe, route in pairs)


def _undersized_bund(risk_model: RiskModel) -> bool:
    ground = Ground(risk_model.study.bunds, risk_model.study.tanks)
    return any(ground.escaping_m3(tank) for tank in risk_model.study.tanks if tank.fuel)


def _overflowing_spill(risk_model: RiskModel) -> bool:
    return any(
        fire.footprint.area > 1.001 * bund.footprint.area_m2
        for bund in risk_model.study.bunds
        for scenario in risk_model.scenarios
        if scenario.release.bund is bund
        for _, fire in scenario.hazards
    )


def _transfers(risk_model: RiskModel) -> tuple[Pipeline | LoadingBay, ...]:
    return *risk_model.study.pipelines, *risk_model.study.loading


def _gas_under_default_ignition(risk_model: RiskModel) -> bool:
    """A probability of its own would have been copied to the key for gases."""
    vessels = [tank.overrides for tank in risk_model.study.tanks if tank.pressurised]
    lines = [each.overrides for each in _transfers(risk_model) if each.phase != "liquid"]
    return any(
        key in stated and f"gas_{key}" not in stated
        for stated in vessels + lines
        for key in ("direct_ignition", "delayed_ignition")
    )


def _was_told(*phrases: str) -> Callable[[RiskModel], bool]:
    """How a layer was read shows only in the warnings and assumptions of reading it."""
    return lambda risk_model: any(
        phrase in each.message for each in risk_model.study.diagnostics for phrase in phrases
    )


NEEDS: dict[str, Callable[[RiskModel], bool]] = {
    "a product or kind from another column": _was_told(
        *("product from", "product checked with", "kind checked with", "benzine is gasoline")
    ),
    "roads from a fire station": lambda risk_model: (
        bool(risk_model.study.roads) and any(each.existing for each in risk_model.study.stations)
    ),
    "a box round a tank": _was_told("the box round a circle"),
    "an abandoned line": _was_told("is abandoned or removed"),
    "people as shares or a density": _was_told("shares of the people", "values are people per"),
    "a vessel in a pool fire's flame": _vessel_in_a_flame,
    "a vessel whose spill burns round it": lambda risk_model: any(
        each.hazard.is_walled and getattr(each.asset, "pressurised", False)
        for each in risk_model.scenarios
    ),
    "a tank in a jet's flame": _tank_in_a_jet,
    "flame drag": lambda risk_model: bool(risk_model.study.settings.model.flame_drag),
    "a zone cut short": _zone_cut_short,
    "touching pipelines": _touching_pipelines,
    "a line or bay of liquid or LPG": lambda risk_model: any(
        each.phase != "gas" for each in _transfers(risk_model)
    ),
    "a line or bay whose spill overflows a bund": _overflowing_spill,
    "an undersized bund": _undersized_bund,
    "gas under a default ignition probability": _gas_under_default_ignition,
    "a gas": lambda risk_model: (
        any(tank.fuel and tank.fuel.gas and not tank.pressurised for tank in risk_model.study.tanks)
        or any(each.fuel.gas and each.phase != "gas" for each in _transfers(risk_model))
    ),
    "an intermediate bund": lambda risk_model: any(bund.outer for bund in risk_model.study.bunds),
    "a zone that turns": lambda risk_model: any(zone.pivot for zone in risk_model.study.zones),
    "a wind file that states its conventions": lambda risk_model: any(
        each.field in ("speed_unit", "height_m", "directions")
        for each in risk_model.study.wind.diagnostics
    ),
    "a line or bay": lambda risk_model: bool(_transfers(risk_model)),
    "a pressure vessel": lambda risk_model: any(
        tank.pressurised for tank in risk_model.study.tanks
    ),
    "a fire": lambda risk_model: any(FLUX in each.hazard.measures for each in risk_model.scenarios),
    "a receptor with upper floors": lambda risk_model: any(
        floors_m.size for floors_m in upper_floors_of(risk_model.study)
    ),
    "an imported zone": lambda risk_model: bool(risk_model.study.zones),
    "a rule on flux or dose": lambda risk_model: any(
        rule.harm in ("flux", "dose") for rule in rules_of(risk_model.study)
    ),
}

"""Every kind of hazard, and the event trees that lead to them."""

from __future__ import annotations

from collections.abc import Callable

from gisrisk.hazards.bleve import Bleve
from gisrisk.hazards.boilover import Boilover
from gisrisk.hazards.cloud import FlashFire
from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.event_trees import storage
from gisrisk.hazards.event_trees.ground import Ground
from gisrisk.hazards.event_trees.ignition import Ignitions, describe_ignition
from gisrisk.hazards.event_trees.scenario import Branch, EventTrees, Scenario, own_frequencies
from gisrisk.hazards.event_trees.transfers import Transfers, describe_transfers
from gisrisk.hazards.explosion import Explosion
from gisrisk.hazards.hazard import Hazard
from gisrisk.hazards.imported import ImportedZone
from gisrisk.hazards.jet import JetFire
from gisrisk.hazards.pool import BundFire, PoolFire, RoofFire
from gisrisk.site.assets import Tank
from gisrisk.site.diagnostics import Diagnostics
from gisrisk.site.study import Study

EventTree = Callable[[EventTrees, Study, Conditions], None]


def _add_zones(trees: EventTrees, study: Study, conditions: Conditions) -> None:
    for zone in study.zones:
        hazards = ((1, conditions.shared(ImportedZone, zone)),)
        trees.add(Scenario(zone, "imported", (Branch("event", zone.per_year),), hazards))


# Each kind, with its own event tree where the trees of tanks, lines and bays do not lead to it.
HAZARDS: dict[type[Hazard], EventTree | None] = {
    RoofFire: None,
    BundFire: None,
    PoolFire: None,
    JetFire: None,
    Bleve: None,
    FlashFire: None,
    Explosion: None,
    ImportedZone: _add_zones,
    Boilover: None,  # It follows escalation, so the risk model adds it.
}


def hazard_kinds() -> list[str]:
    return [hazard.kind for hazard in HAZARDS]


def event_trees(study: Study, conditions: Conditions) -> EventTrees:
    trees, study_wide = EventTrees(), study.settings.frequencies
    ground, ignitions = (
        Ground(study.bunds, study.tanks, study.terrain),
        Ignitions(trees, study, conditions),
    )
    for tank in (tank for tank in study.tanks if tank.fuel):
        frequencies = own_frequencies(study_wide, tank)
        if tank.pressurised:
            storage.add_burst(ignitions, tank, frequencies)
        else:
            storage.add_roof_fire(trees, conditions, tank, frequencies)
        if tank.leaks_as_jet:
            storage.add_leaks(ignitions, tank, frequencies)
        else:
            storage.add_bund_fires(ignitions, tank, frequencies, ground)
    moving = Transfers(ignitions, ground, study.tanks)
    moving.add_pipelines(study.pipelines, study_wide)
    for bay in study.loading:
        moving.add_bay(bay, own_frequencies(study_wide, bay))
    for add_scenarios in filter(None, HAZARDS.values()):
        add_scenarios(trees, study, conditions)
    return trees


def describe_event_trees(study: Study, diagnostics: Diagnostics) -> None:
    frequencies = study.settings.frequencies
    moving = [each.phase for each in study.pipelines] + [each.phase for each in study.loading]
    if "liquid" in moving or any(tank.fuel and not tank.leaks_as_jet for tank in study.tanks):
        diagnostics.assume(
            f"frequencies are the {frequencies.set} set unless an asset states its own: a tank "
            f"fire {frequencies.tank_fire_per_year:g} a year; every liquid ignites as a volatile "
            f"one ({frequencies.direct_ignition:g} at once, {frequencies.delayed_ignition:g} later)"
        )
    storage.describe_storage(study, diagnostics)
    describe_transfers(study, diagnostics)
    describe_ignition(study, diagnostics)


def secondary_hazard(conditions: Conditions, tank: Tank) -> Hazard:
    """What follows when escalation fails a tank."""
    if tank.pressurised:
        return storage.vessel_fireball(conditions, tank, in_fire=True)
    return storage.roof_fire(conditions, tank)

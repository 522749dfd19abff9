"""What the engine takes for granted in a study, and where its models are stretched."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import compress

import numpy as np
import shapely

from gisrisk.hazards.boilover import boilover_of, prone_tanks
from gisrisk.hazards.catalogue import describe_event_trees, secondary_hazard
from gisrisk.hazards.event_trees.scenario import LeftOut
from gisrisk.physics.probits import USUAL_ALERT_MIN, USUAL_MITIGATION_MIN
from gisrisk.risk.domino.fragility import response_min
from gisrisk.risk.escalation_frequencies import EscalationFrequencies
from gisrisk.risk.model import RiskModel
from gisrisk.site.assets import Tank
from gisrisk.site.diagnostics import Diagnostic, Diagnostics
from gisrisk.site.study import Study

_DOUBTFUL_SHARE = 0.2
_DOUBTFUL_PER_YEAR = 1e-8
_HAZARD_NAMES = {
    "vapour cloud": "vapour-cloud dispersion, flash fire and explosion",
    "explosion": "the blast of clouds and BLEVEs",
    "boilover": "boilover",
    "toxic release": "toxic release",
}
_BRANCH_NAMES = {
    "vapour cloud": "releases that ignite late",
    "explosion": "clouds that would explode",
    "boilover": "full-surface fires that could boil over",
    "toxic release": "releases that do not burn at once",
}


def diagnostics_of(risk_model: RiskModel) -> tuple[Diagnostic, ...]:
    """The study's own warnings and assumptions, and then the engine's."""
    diagnostics = Diagnostics(risk_model.study.diagnostics)
    _describe_models(risk_model, diagnostics)
    _describe_terrain(risk_model, diagnostics)
    if risk_model.is_whole:
        describe_event_trees(risk_model.study, diagnostics)
        _describe_boilover(risk_model, diagnostics)
    _describe_escalation(risk_model.study, diagnostics)
    for hazard, products, per_year, _ in not_computed(risk_model):
        diagnostics.warn(
            f"NOT in these results: {_HAZARD_NAMES[hazard]} of {products}, which may reach "
            f"farther than what is computed. The branch left out ({_BRANCH_NAMES[hazard]}) comes "
            f"{per_year:.1e} times a year; add another tool's results as a zones layer"
        )
    return diagnostics.warnings_first()


def diagnostics_with_sampling(
    risk_model: RiskModel, *variants: RiskModel
) -> tuple[Diagnostic, ...]:
    """The `sampling_doubts` of a model and its variants, and then its `diagnostics_of`."""
    diagnostics = Diagnostics()
    for each in (risk_model, *variants) if risk_model.loads.targets.pressurised.any() else ():
        diagnostics.extend(sampling_doubts(each, EscalationFrequencies(each)))
    return *diagnostics.of("warning"), *diagnostics_of(risk_model)


def sampling_doubts(
    risk_model: RiskModel, escalations: EscalationFrequencies
) -> tuple[Diagnostic, ...]:
    """Pressure vessels whose BLEVE, and so the outer contours, sampling has not pinned down."""
    diagnostics, targets = Diagnostics(), risk_model.loads.targets
    limit = np.maximum(_DOUBTFUL_SHARE * escalations.escalated_per_year, _DOUBTFUL_PER_YEAR)
    for number in np.flatnonzero(targets.pressurised & (escalations.standard_error > limit)):
        diagnostics.warn(
            f"how often escalation bursts it has a sampling error over {_DOUBTFUL_SHARE:.0%}, and "
            "so have the outer contours: take ten times as many",
            field="escalation.samples",
            feature=targets.ids[number],
        )
    return diagnostics.of("warning")


def not_computed(risk_model: RiskModel) -> list[LeftOut]:
    """One for each hazard, with all its products named."""
    by_hazard = defaultdict(list)
    for branch in (each for each in risk_model.left_out if each.per_year):
        by_hazard[branch.hazard].append(branch)
    return [
        LeftOut(hazard, ", ".join(sorted({b.product for b in each})), sum(b.per_year for b in each))
        for hazard, each in by_hazard.items()
    ]


def _describe_models(risk_model: RiskModel, diagnostics: Diagnostics) -> None:
    study = risk_model.study
    model, weather = study.settings.model, study.settings.weather
    air = f"Wayne's at {weather.temperature_c:g} C and {weather.relative_humidity_pct:g} % humidity"
    ground = "no hill, bank," if study.terrain else "the ground is flat, and no"
    diagnostics.assume(
        f"transmissivity is {air if model.transmissivity == 'wayne' else model.transmissivity}; "
        f"{ground} tank, wall or building shields anything"
    )
    diagnostics.assume(
        f"a person is outdoors, {model.receiver_height_m:g} m up, for {model.exposure_s:g} s, and "
        f"dies by the {model.lethality} probit, or for certain in a flame or from 35 kW/m2"
    )
    diagnostics.assume(f"flux below {study.settings.grid.cutoff_kw_m2:g} kW/m2 is taken as none")
    for scenario in risk_model.scenarios:
        hazard, place = scenario.hazard, scenario.place or scenario.asset.id
        diagnostics.extend(hazard.assumptions(place))
        # A spill from a line may be anywhere along it, so some cell is sure to be in one.
        is_narrow = 0 < hazard.burning_area_m2 < math.pi / 4 * study.settings.grid.cell_m**2
        if is_narrow and isinstance(scenario.asset, Tank):
            message = "its fire is narrower than a cell, so the map may miss its highest risk"
            diagnostics.warn(message, field="grid.cell_m", feature=place)
    if study.settings.escalation.enabled and risk_model.is_whole:
        for tank in (tank for tank in study.tanks if tank.fuel):
            diagnostics.extend(secondary_hazard(risk_model.conditions, tank).assumptions(tank.id))
    _describe_lost_spills(risk_model, diagnostics)
    if study.population:
        people = study.settings.societal
        diagnostics.assume(
            f"for societal risk, day is {people.day_share:.0%} of the time; unless stated, "
            f"{people.indoors_by_day:.0%} are indoors by day and {people.indoors_by_night:.0%} by "
            f"night; below 35 kW/m2 nobody indoors dies, and {people.clothed_lethality_share:g} of "
            "the lethality counts outdoors"
        )
        diagnostics.assume("societal risk takes everyone at ground level, in tall buildings too")


def _describe_terrain(risk_model: RiskModel, diagnostics: Diagnostics) -> None:
    study, field = risk_model.study, "layers.terrain"
    if not study.terrain:
        return
    diagnostics.assume("a scenario's distances in the tables are over level ground", field=field)
    if (covered := study.terrain.covered) is None:
        return
    beyond = "the ground beyond is taken to go on at the level of its edge"
    hazards = dict.fromkeys(scenario.hazard for scenario in risk_model.scenarios)
    circles = [(each.x, each.y, each.reach_of(each.harmless_below)) for each in hazards]
    x, y, reach_m = np.reshape(circles, (-1, 3)).T
    centres = shapely.points(x, y)
    to_edge_m = shapely.distance(covered.boundary, centres) * shapely.contains(covered, centres)
    if (short_m := (reach_m - to_edge_m).max(initial=0)) > 0:
        message = f"stops up to {short_m:,.0f} m short of where a hazard may kill; {beyond}"
        diagnostics.warn(message, field=field)
    is_covered = shapely.covers(covered, [each.geometry for each in study.receptors])
    for receptor in compress(study.receptors, ~is_covered.astype(bool)):
        diagnostics.warn(f"stops short of the receptor; {beyond}", field=field, feature=receptor.id)


def _describe_lost_spills(risk_model: RiskModel, diagnostics: Diagnostics) -> None:
    lost = ((fire.lost_track, place) for fire, place in risk_model.spill_fires)
    for why, place in dict.fromkeys(each for each in lost if each[0]):
        message = f"{why}. The rest of it is laid down there, but may run farther"
        diagnostics.warn(message, field="layers.terrain", feature=place)


def _describe_boilover(risk_model: RiskModel, diagnostics: Diagnostics) -> None:
    counted = risk_model.study.settings.hazards.boilover == "risk"
    for tank in prone_tanks(risk_model.study):
        diagnostics.extend(boilover_of(risk_model.conditions, tank).assumptions(tank.id))
        diagnostics.assume(
            "a boilover counts in the risk as an event of its own, and nobody has left by then"
            if counted
            else "a boilover is not in the risk: its zone is taken to be evacuated in time. If "
            'that cannot be relied on, set this to "risk"',
            field="hazards.boilover",
        )


def _describe_escalation(study: Study, diagnostics: Diagnostics) -> None:
    settings = study.settings.escalation
    diagnostics.assume(
        f"the escalation raster is for a bare atmospheric tank of "
        f"{settings.reference_volume_m3:,.0f} m3, {settings.reference_height_m:g} m high, with its "
        "shell at the cell; it leaves out a BLEVE's end caps"
    )
    if not settings.enabled:
        diagnostics.warn("is off, so the risk leaves out knock-on fires", field="escalation")
        return
    thresholds = map(settings.flux_threshold_kw_m2, (False, True))
    diagnostics.assume(
        "tanks can fail from {:g} kW/m2 and pressure vessels from {:g}".format(*thresholds)
        + f", by the {settings.time_to_failure} time to failure; where a tank has no times of "
        f"its own or from a fire station, the alert comes at {settings.alert_min:g} min and "
        f"mitigation at {settings.mitigation_min:g} min; people are still there when a secondary "
        "fire starts, and barriers do not shield them"
    )
    if any(tank.fuel and not tank.pressurised for tank in study.tanks):
        spills = "a failed tank burns on its roof, and spills nothing"
        if settings.torn_by_blast or settings.torn_by_heat:
            spills = (
                f"{settings.torn_by_blast:.0%} of the tanks that blast or fragments fail, and "
                f"{settings.torn_by_heat:.0%} of the others, are torn open. They spill into their "
                "bund, and over its wall once it is full, no wider than all of it would lie "
                f"{settings.torn_pool_depth_m:g} m deep (all three are this program's choice)"
            )
        diagnostics.assume(spills)
    within = "a shell" if settings.tank_engulfing_kw_m2 else "a pressure vessel"
    diagnostics.assume(
        f"{within} in a pool fire receives {settings.engulfing_kw_m2:g} kW/m2, or the flame's mean "
        "power if that is more"
    )
    for tank in study.tanks:
        alert_min, mitigation_min = response_min(tank, settings)
        if (alert_min, mitigation_min) != (USUAL_ALERT_MIN, USUAL_MITIGATION_MIN):
            diagnostics.assume(
                "Landucci's probit is kept between the alert and mitigation times; outside them "
                "its slope is held, so that a slower response never lowers the risk"
            )
        if tank.fuel and mitigation_min <= alert_min:
            message = "is not later than the alert, so it is taken to come with the alert"
            diagnostics.warn(message, field="mitigation_min", feature=tank.id)

"""One fire in one wind, given that it happens, and what a later brigade would let it become."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from gisrisk.analyses.single_fire.attack import Attack, plan_attack
from gisrisk.analyses.single_fire.receptors import receptor_effects, summed_or_apart
from gisrisk.analyses.stations.foam import foam_demand
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.hazards.catalogue import secondary_hazard
from gisrisk.hazards.cloud import CloudFire
from gisrisk.hazards.event_trees.ground import Ground
from gisrisk.hazards.event_trees.scenario import Branch, Scenario
from gisrisk.hazards.explosion import Explosion
from gisrisk.hazards.hazard import IN_CLOUD, OVERPRESSURE, Hazard, Receivers, unit_vectors
from gisrisk.hazards.pool import BundFire
from gisrisk.physics.probits import time_to_failure_min
from gisrisk.risk.assumptions import diagnostics_with_sampling
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.domino.fragility import response_min
from gisrisk.risk.fields import fields_at
from gisrisk.risk.grid import Raster
from gisrisk.risk.mapping import Maps, grid_of, map_risk
from gisrisk.risk.model import RiskModel
from gisrisk.site.assets import LoadingBay, Pipeline, Tank
from gisrisk.site.diagnostics import Diagnostic, Diagnostics, refuse, suggest
from gisrisk.site.study import Study, with_escalation
from gisrisk.site.weather import WeatherCase, WindRose

CLOUD_KINDS = CloudFire.kind, Explosion.kind
_OUTLINE_STEPS = 400


@dataclass(frozen=True)
class Spread:
    """The fire with its cascade, for a mitigation time; None for the times of the study."""

    mitigation_min: float | None
    risk_model: RiskModel
    lethality: Raster

    @property
    def suffix(self) -> str:
        return "domino" if self.mitigation_min is None else f"{self.mitigation_min:g}min"

    @property
    def failures(self) -> tuple[np.ndarray, np.ndarray]:
        """Each tank's probability of failing by escalation, and the variance of that."""
        model = self.risk_model
        probability, variance = np.zeros((2, len(model.domino.tanks)))
        for primary, cascades in zip(model.primary_events, model.cascades, strict=True):
            for cascade in cascades:
                probability[cascade.tanks] += primary.per_year * cascade.probability
                variance[cascade.tanks] += primary.per_year**2 * cascade.variance
        return probability, variance


@dataclass(frozen=True)
class SingleFire:
    """One fire and its spread. `maps` are of it alone; `tanks` gives its effect on each tank."""

    risk_model: RiskModel
    scenario: Scenario
    maps: Maps
    spreads: list[Spread]
    tanks: pd.DataFrame
    receptors: GeoDataFrame
    foam: pd.DataFrame
    attack: Attack | None
    diagnostics: tuple[Diagnostic, ...]

    @property
    def is_cloud(self) -> bool:
        return isinstance(self.scenario.hazard, CloudFire)

    @property
    def outline(self) -> shapely.Geometry:
        """The ground that burns first."""
        hazard = self.scenario.hazard
        return _cloud_outline(hazard) if hazard.drifts else hazard.footprint


def single_fire(
    study: Study,
    asset_id: str,
    kind: str,
    wind: WeatherCase,
    mitigation_times_min: Sequence[float] = (),
    sum_fluxes: bool = False,
    event: str | None = None,
) -> SingleFire:
    """Compute a fire of `kind` tank (for a vessel, its BLEVE), bund (innermost) or whole-bund.

    A flash fire or an explosion comes with the fire that follows it. Its cloud is that of the
    tank's `event`, or else the farthest-reaching. So is any fire of a pipeline or a bay.
    """
    if sum_fluxes and kind in CLOUD_KINDS:
        raise refuse("is for fires, and a cloud gives no flux", field="--sum-fluxes")
    if wind.classes and kind not in CLOUD_KINDS:
        raise refuse("acts only on a flash fire or an explosion", field="--stability")
    description = f"{wind.speed_m_s:g} m/s from {wind.from_deg:g} degrees"
    description = description if wind.speed_m_s else "calm"
    description += f", class {wind.cloud_classes[0].stability}" * (kind in CLOUD_KINDS)
    kept = tuple(each for each in study.diagnostics if each not in study.wind.diagnostics)
    whole = risk_model_of(replace(study, wind=WindRose((wind,), description), diagnostics=kept))
    scenario = _scenario(whole, asset_id, kind, event)
    alone = RiskModel(with_escalation(whole.study, enabled=False), whole).given([scenario])

    times: list[float | None] = [*dict.fromkeys(mitigation_times_min)] or [None]
    risk_models = [
        RiskModel(_mitigated(whole.study, time), whole).given([scenario]) for time in times
    ]
    effect_zones = [EffectZones(risk_model) for risk_model in risk_models]
    grid, compute = grid_of(*effect_zones), summed_or_apart if sum_fluxes else fields_at
    spreads = [
        Spread(
            time, each.risk_model, map_risk(each, grid, compute=compute).rasters["individual_risk"]
        )
        for time, each in zip(times, effect_zones, strict=True)
    ]
    maps, table = map_risk(EffectZones(alone), grid), _tank_table(spreads)
    diagnostics = Diagnostics(diagnostics_with_sampling(*risk_models))
    _describe_spread(risk_models, scenario, diagnostics)
    if sum_fluxes and any(odds.fires.size for each in risk_models for odds in each.spills):
        message = (
            "the fires of what failed tanks spill are not summed, and count only by themselves"
        )
        diagnostics.warn(message, field="--sum-fluxes")
    foam = foam_demand(risk_models[0], diagnostics)
    foam = foam.drop(columns=["events", "per_year"], errors="ignore")
    attack = None if kind in CLOUD_KINDS else plan_attack(risk_models, diagnostics)
    receptors = receptor_effects(EffectZones(alone), effect_zones, grid, sum_fluxes)
    findings = diagnostics.warnings_first()
    return SingleFire(
        risk_models[0], scenario, maps, spreads, table, receptors, foam, attack, findings
    )


def _scenario(risk_model: RiskModel, asset_id: str, kind: str, event: str | None) -> Scenario:
    study, certain = risk_model.study, (Branch("given", 1.0),)
    tanks = {tank.id: tank for tank in study.tanks}
    transfers: dict[str, Pipeline | LoadingBay] = {line.id: line for line in study.pipelines}
    transfers |= {bay.id: bay for bay in study.loading}
    bund = next((bund for bund in study.bunds if bund.id == asset_id), None)
    if bund and kind.endswith("bund") and asset_id not in tanks:
        inside = [
            t
            for t in study.tanks
            if t.fuel and bund.footprint.outline.contains(t.footprint.outline.centroid)
        ]
        if not inside:
            raise refuse("holds no tank that can burn", field="--asset", feature=asset_id)
        tank = max(inside, key=lambda t: t.fuel.burning.burning_rate_kg_m2_s if t.fuel else 0)
    elif asset_id in tanks:
        tank = tanks[asset_id]
        bund = tank.bund
    elif asset_id in transfers:
        return replace(_of_transfer(risk_model, transfers[asset_id], kind, event), tree=certain)
    else:
        hint = suggest(asset_id, [*tanks, *transfers])
        raise refuse(
            f"there is no tank {asset_id!r}, nor such a line or bay; {hint}", field="--asset"
        )
    if tank.fuel is None:
        raise refuse(f"{tank.product} does not burn", field="--asset", feature=asset_id)
    if kind in CLOUD_KINDS:
        return replace(_cloud(risk_model, tank, kind, event), tree=certain)
    if event:
        message = "acts only on a flash fire or an explosion, or on a pipeline or a bay"
        raise refuse(message, field="--event")
    if kind == "tank":
        fire = secondary_hazard(risk_model.conditions, tank)
        return Scenario(tank, "given", certain, ((1, fire),))
    if bund is None:
        raise refuse("lies in no bund", field="--kind", feature=asset_id)
    bund = bund.outermost if kind == "whole-bund" else bund
    pool = BundFire.on(risk_model.conditions, bund.footprint, tank.fuel)
    return Scenario(tank, "given", certain, ((1, pool),), place="" if bund.assumed else bund.id)


def _of_transfer(
    risk_model: RiskModel, asset: Pipeline | LoadingBay, kind: str, event: str | None
) -> Scenario:
    """One of its scenarios, at the place and in the direction that comes nearest to a tank."""
    if kind.endswith("bund"):
        raise refuse("a pipeline or a bay has no bund fire", field="--kind", feature=asset.id)
    if kind in CLOUD_KINDS:
        scenario = _cloud(risk_model, asset, kind, event)
    else:
        fires = [s for s in risk_model.scenarios if s.asset is asset and s.kind not in CLOUD_KINDS]
        scenario = _farthest(fires, event, "fire", asset.id)
    study = risk_model.study
    threatened = [tank.footprint.outline for tank in study.tanks if tank.fuel]
    targets = shapely.GeometryCollection(threatened or [r.geometry for r in study.receptors])
    hazards = [hazard for _, hazard in scenario.hazards]
    places = [shapely.Point(h.x, h.y) if h.drifts else h.footprint for h in hazards]
    gaps_m = np.nan_to_num(shapely.distance(targets, places)).round()
    number = min(range(len(hazards)), key=lambda k: (gaps_m[k], -_reach_m(hazards[k])))
    then = scenario.then[number : number + 1]
    return replace(scenario, hazards=((1, hazards[number]),), then=then)


def _reach_m(hazard: Hazard) -> float:
    return hazard.reach_of(hazard.harmless_below)


def _farthest(scenarios: list[Scenario], event: str | None, what: str, asset_id: str) -> Scenario:
    if not scenarios:
        raise refuse(f"has no {what}: every frequency is zero", field="--asset", feature=asset_id)
    if not (chosen := [each for each in scenarios if event in (None, each.event)]):
        events = "; ".join(dict.fromkeys(each.event for each in scenarios))
        message = f"{event!r} gives no {what} in this weather; these do: {events}"
        raise refuse(message, field="--event", feature=asset_id)
    return max(chosen, key=lambda each: _reach_m(each.hazard))


def _cloud(
    risk_model: RiskModel, asset: Tank | Pipeline | LoadingBay, kind: str, event: str | None
) -> Scenario:
    clouds = [s for s in risk_model.scenarios if s.asset is asset and s.kind == kind]
    if not clouds:
        hazards = risk_model.study.settings.hazards
        reason = f"no release of its {asset.fuel and asset.fuel.name} gives one in this weather"
        if not (hazards.vapour_cloud and (hazards.explosion or kind == CloudFire.kind)):
            reason = "the study's [hazards] has it off"
        raise refuse(f"has no {kind}: {reason}", field="--kind", feature=asset.id)
    return _farthest(clouds, event, "cloud", asset.id)


def _cloud_outline(cloud: Hazard) -> shapely.Geometry:
    """The farthest flammable point on each bearing from the source."""
    centre, directions = np.array([cloud.x, cloud.y]), unit_vectors(np.arange(360) + 0.5)
    steps_m = np.linspace(0, cloud.reach_m(IN_CLOUD, 1.0), _OUTLINE_STEPS)
    places = (centre + directions[:, None] * steps_m[:, None]).reshape(-1, 2)
    inside = cloud.effects(Receivers.on_ground(places))[IN_CLOUD].reshape(360, -1) >= 1
    edge_m = np.maximum((inside * steps_m).max(axis=1), steps_m[1])
    return shapely.Polygon(centre + directions * edge_m[:, None])


def _describe_spread(
    risk_models: Sequence[RiskModel], scenario: Scenario, diagnostics: Diagnostics
) -> None:
    for risk_model in risk_models:
        ids = dict(enumerate(risk_model.loads.targets.ids))
        for number, hazard in risk_model.secondary_hazards.items():
            diagnostics.extend(hazard.assumptions(ids.get(number, "spill")))
    study, tank = risk_models[0].study, scenario.asset
    if not isinstance(tank, Tank):
        diagnostics.assume(
            f"the release is {scenario.event!r}, at the place and in the direction nearest to a "
            "tank, or else to a receptor; without --event, it is the farthest-reaching",
            feature=tank.id,
        )
    if isinstance(scenario.hazard, CloudFire):
        diagnostics.assume(
            "the cloud is the farthest-reaching of the asset's in this weather, however rare, "
            "unless --event names another. The flux is that of the fire that follows it, if any"
        )
    if scenario.hazard.drifts and not risk_models[0].conditions.speed_m_s.any():
        diagnostics.assume(
            "in a calm this cloud may drift any way: its outline and overpressures are the worst "
            "of all directions, and the probabilities with secondary fires are their mean"
        )
    walled = scenario.hazard.is_walled
    if isinstance(tank, Tank) and walled and Ground(study.bunds, study.tanks).escaping_m3(tank):
        diagnostics.warn(
            "its bund, less the other tanks in it, cannot hold it: a rupture would burn over more "
            "ground than this fire does",
            field="volume_m3",
            feature=tank.id,
        )


def _mitigated(study: Study, time_min: float | None) -> Study:
    """The time given replaces every tank's own."""
    if time_min is None:
        return study
    tanks = tuple(
        replace(t, overrides={**t.overrides, "mitigation_min": time_min}) for t in study.tanks
    )
    return with_escalation(replace(study, tanks=tanks), mitigation_min=time_min)


def _tank_table(spreads: list[Spread]) -> pd.DataFrame:
    risk_model = spreads[0].risk_model
    (*fires, primary), domino = risk_model.primary_events, risk_model.domino
    flux_kw_m2 = np.zeros(len(domino.tanks))
    for vector in (vector for each in fires or [primary] for vector in domino.vectors(each)):
        received_kw_m2 = np.maximum(vector.flux_kw_m2[0], vector.impinging_kw_m2[0])
        flux_kw_m2[vector.targets] = np.maximum(flux_kw_m2[vector.targets], received_kw_m2)
    table = pd.DataFrame({"id": [tank.id for tank in domino.tanks], "flux_kw_m2": flux_kw_m2})
    shells = domino.network.fragility.tanks
    table["bare_time_to_failure_min"] = [
        time_to_failure_min(bare.shell, flux, bare.volume_m3) if flux > 0 else np.inf
        for bare, flux in zip(shells, flux_kw_m2, strict=True)
    ]
    table = table.replace(np.inf, np.nan)
    if OVERPRESSURE in (hazard := primary.hazard).measures:
        nearest = risk_model.loads.targets.nearest(np.arange(len(table)), hazard.x, hazard.y)
        table[OVERPRESSURE.column] = hazard.effects(Receivers.on_ground(nearest))[OVERPRESSURE][0]
    (scenario,) = risk_model.scenarios
    gone_id = scenario.asset.id if scenario.release.destroys_source else primary.tank_id
    for spread in spreads:
        probability, variance = spread.failures
        probability[table.id == gone_id] = 1
        ending = "" if spread.mitigation_min is None else f"_{spread.suffix}"
        table[f"failure_probability{ending}"] = np.minimum(probability, 1)
        table[f"standard_error{ending}"] = np.sqrt(variance)
        if spread.mitigation_min is None:
            table["mitigation_min"] = [
                response_min(tank, domino.settings)[1] for tank in domino.tanks
            ]
    return table

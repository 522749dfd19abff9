"""How far the hazards that are not computed could reach.

These distances are cautious screens, not models. They say where a verdict is incomplete, and add
nothing to the risk. None shrinks as an inventory, a flow or a pool grows.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gisrisk.hazards.event_trees.routes import routes_of
from gisrisk.hazards.event_trees.storage import held_kg, overfill_kg
from gisrisk.hazards.event_trees.transfers import RUN_OUT
from gisrisk.hazards.hazard import FLUX
from gisrisk.physics.air import GAS_CONSTANT_J_MOL_K
from gisrisk.physics.boilover import dose_distances_m
from gisrisk.physics.gas import ATMOSPHERE_BAR, PASCALS_A_BAR, gas_outflow_kg_s, liquid_outflow_kg_s
from gisrisk.risk.model import RiskModel
from gisrisk.risk.tables import asset_geometry
from gisrisk.site.assets import LoadingBay, Pipeline, Tank
from gisrisk.site.diagnostics import Diagnostics

# Metres for the cube root of a kilogram of vapour: Britter and McQuaid's puff (second-hand, from
# CCPS 1999) in its worst wind, for propane at 1.87 kg/m3. At 1 %, half the lower flammable limit,
# it has gone 10^1.52 V^(1/3). Other fuels have much the same limit by mass, and EPA's worst-case
# blast of 1 psi is nearer, at 17. A toxic cloud is followed to the lowest curve, 0.2 %: 10^1.83.
_CLOUD_M = {"vapour cloud": 27.0, "explosion": 27.0, "toxic release": 55.0}
# Mackay and Matsugu's rate for a 30 m pool of gasoline in 2 m/s (second-hand, from the Yellow
# Book), taken for every volatile liquid. The ten minutes are this program's choice.
_EVAPORATION_KG_M2_S = 0.007
_EVAPORATION_S = 600.0
# Recalled from the worked example of FABIG Technical Note 12; unconfirmed.
_OVERFILL_VAPOUR_SHARE = 0.2

_METHODS = {
    "vapour cloud": f"{_CLOUD_M['vapour cloud']:g} m times the cube root of the kg of vapour "
    "(Britter and McQuaid's puff in its worst wind, to half the flammable limit)",
    "explosion": "as far as the cloud's own screen, which is beyond EPA's worst-case blast",
    "toxic release": f"{_CLOUD_M['toxic release']:g} m times the cube root of the kg of vapour "
    "(Britter and McQuaid's puff in its worst wind, to 0.2 %)",
    "boilover": "the distance to lasting harm by the French formulas, for a full tank",
    "running spill": "what is left where it is no longer followed runs on at the same mean width",
}


class Screen(NamedTuple):
    """A hazard that is not computed could be felt within `reach_m` of `origin`."""

    hazard: str
    origin: shapely.Geometry
    reach_m: float


def screens_of(risk_model: RiskModel) -> list[Screen]:
    """One for each hazard and asset of `risk_model.left_out`, and each spill that is cut short."""
    pools_m2: dict[int, float] = defaultdict(float)
    for scenario in risk_model.scenarios:
        if not scenario.hazard.is_tank_failure:
            areas = (hazard.burning_area_m2 for _, hazard in scenario.hazards)
            pools_m2[id(scenario.asset)] = max(pools_m2[id(scenario.asset)], *areas, 0.0)

    pipes, air_k = risk_model.study.pipelines, risk_model.conditions.air.temperature_k
    routes = routes_of(pipes) if pipes else []
    lines_m3 = {id(pipe): route.held_m3 for pipe, route in zip(pipes, routes, strict=True)}

    screens = []
    for branch in {(each.hazard, id(each.asset)): each for each in risk_model.left_out}.values():
        asset = branch.asset
        assert asset
        origin, pool_m2 = asset_geometry(asset), pools_m2[id(asset)]
        if branch.hazard == "boilover":
            assert isinstance(asset, Tank)
            reach_m = dose_distances_m(_contents_kg(asset))[-1]
        else:
            vapour_kg = _vapour_kg(asset, pool_m2, lines_m3.get(id(asset), 0.0), air_k)
            reach_m = _CLOUD_M[branch.hazard] * vapour_kg ** (1 / 3) + math.sqrt(pool_m2 / math.pi)
        screens.append(Screen(branch.hazard, origin, reach_m))
    for fire, _ in risk_model.spill_fires:
        if fire.still_to_run_m:
            lethal_m = fire.distances_m(FLUX, [fire.harmless_below[FLUX]])[0]
            screens.append(Screen("running spill", fire.footprint, fire.still_to_run_m + lethal_m))
    return screens


def left_out_at(risk_model: RiskModel, places: Sequence[shapely.Geometry]) -> list[str]:
    """For each place, the names of the hazards that are not computed and could reach it."""
    found: list[set[str]] = [set() for _ in places]
    tree = shapely.STRtree(np.array(places, object))
    for hazard, origin, reach_m in screens_of(risk_model):
        for index in tree.query(origin, "dwithin", reach_m):
            found[index].add(hazard)
    return ["; ".join(sorted(hazards)) for hazards in found]


def describe_screens(risk_model: RiskModel, diagnostics: Diagnostics) -> None:
    farthest_m: dict[str, float] = defaultdict(float)
    for screen in screens_of(risk_model):
        farthest_m[screen.hazard] = max(farthest_m[screen.hazard], screen.reach_m)
    for hazard, reach_m in farthest_m.items():
        diagnostics.assume(
            f"any {hazard} is taken to be able to reach receptors up to {reach_m:,.0f} m from its "
            f"source. That is a cautious screen, partly unconfirmed: {_METHODS[hazard]}",
            field="left_out",
        )


def _contents_kg(tank: Tank) -> float:
    assert tank.fuel
    return held_kg(tank) if tank.pressurised else tank.volume_m3 * tank.fuel.density_kg_m3


def _vapour_kg(
    asset: Tank | Pipeline | LoadingBay, pool_m2: float, line_m3: float, air_k: float
) -> float:
    """All of a gas that can get out; of a liquid, what its widest pool or an overfill gives off."""
    assert asset.fuel
    if asset.fuel.gas:
        if isinstance(asset, Tank):
            return _contents_kg(asset)
        return _escaping_kg(asset, line_m3, air_k)
    from_pool_kg = _EVAPORATION_KG_M2_S * _EVAPORATION_S * pool_m2
    if not isinstance(asset, Tank):
        return from_pool_kg
    return max(min(from_pool_kg, _contents_kg(asset)), _OVERFILL_VAPOUR_SHARE * overfill_kg(asset))


def _escaping_kg(asset: Pipeline | LoadingBay, line_m3: float, air_k: float) -> float:
    """A full bore's flow until it is isolated, and all that the line or the tanker holds."""
    gas, density_kg_m3 = asset.fuel.gas, asset.fuel.density_kg_m3
    assert gas
    bore = asset.diameter_mm, asset.pressure_bar
    if asset.phase == "gas":
        flow_kg_s = gas_outflow_kg_s(*bore, air_k, gas.molar_mass_kg_mol, gas.heat_capacity_ratio)
        pascals = (asset.pressure_bar + ATMOSPHERE_BAR) * PASCALS_A_BAR
        density_kg_m3 = pascals * gas.molar_mass_kg_mol / (GAS_CONSTANT_J_MOL_K * air_k)
    else:
        flow_kg_s = liquid_outflow_kg_s(*bore, density_kg_m3)
    contents_kg = line_m3 * density_kg_m3
    if isinstance(asset, LoadingBay):
        contents_kg = asset.overrides.get("mass_kg", asset.tanker_m3 * density_kg_m3)
    return max(flow_kg_s, RUN_OUT * asset.flow_kg_s) * asset.isolation_s + contents_kg

"""What one fire does at each receptor that it reaches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gisrisk.analyses.land_use.verdicts import on_floors
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.fields import Fields, individual_risk_at, risk_at, summed_flux_fields
from gisrisk.risk.grid import Grid
from gisrisk.risk.mapping import fields_at_places

_EDGE_STEP_M = 5.0
_MOST_EDGE_POINTS = 200


def summed_or_apart(
    effect_zones: EffectZones, x: NDArray, y: NDArray, is_map: bool = False
) -> Fields:
    """`summed_flux_fields`, or the harm of the fires taken apart where that is more.

    The sum leaves out what failed tanks spill, and must not show less harm for that.
    """
    risk = summed_flux_fields(effect_zones, x, y, is_map)["individual_risk"]
    if any(odds.fires.size for odds in effect_zones.risk_model.spills):
        risk = np.maximum(risk, individual_risk_at(effect_zones, x, y)["individual_risk"])
    return {"individual_risk": risk}


def receptor_effects(
    alone: EffectZones, spreads: Sequence[EffectZones], grid: Grid, sum_fluxes: bool
) -> GeoDataFrame:
    """Return the highest effects on each receptor's outline and floors, the worst hit first.

    `lethality` is of the event `alone`, for a person in the open. `lethality_with_spread` is the
    highest of the `spreads`; with `sum_fluxes`, on the ground. Unaffected receptors are left out.
    """
    study, hazard = alone.risk_model.study, alone.risk_model.scenarios[0].hazard
    measures = {each.column: each.name for each in alone.risk_model.measures}
    effects = [*measures, "lethality", "lethality_with_spread"]
    mapped, source = shapely.box(*grid.bounds), shapely.Point(hazard.x, hazard.y)
    near = [each for each in study.receptors if mapped.intersects(each.geometry)]
    rows = [(each.id, each.use, source.distance(each.geometry), each.geometry) for each in near]
    table = pd.DataFrame(rows, columns=["id", "use", "distance_m", "geometry"])
    table[effects] = 0.0
    if near:
        ground_m, tries = study.settings.model.receiver_height_m, []
        for each in near:
            step_m = max(_EDGE_STEP_M, each.geometry.length / _MOST_EDGE_POINTS)
            shapes = each.geometry.segmentize(step_m), shapely.shortest_line(each.geometry, source)
            plan = shapely.get_coordinates(shapes)[:-1]
            tries.append(on_floors(plan, np.append(ground_m, each.upper_floors_m(ground_m))))
        x, y, height_m = np.ascontiguousarray(np.concatenate(tries).T)
        own = fields_at_places(alone, x, y, height_m=height_m)
        compute, heights_m = (summed_or_apart, None) if sum_fluxes else (risk_at, height_m)
        spread = [fields_at_places(z, x, y, compute, heights_m)["individual_risk"] for z in spreads]
        deaths = np.minimum(
            [own["individual_risk"], np.max([own["individual_risk"], *spread], 0)], 1
        )
        values = np.array([*(own[name] for name in measures.values()), *deaths], float)
        starts = np.cumsum([0, *map(len, tries[:-1])])
        table[effects] = np.maximum.reduceat(values, starts, axis=1).T
    table = table[(table[effects] > 0).any(axis=1)]
    table = table.sort_values(["lethality_with_spread", *measures], ascending=False)
    return GeoDataFrame(table.reset_index(drop=True), geometry="geometry", crs=study.crs)

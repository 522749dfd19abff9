"""A risk model's scenarios and assets as tables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from gisrisk.hazards.boilover import Boilover
from gisrisk.hazards.event_trees.scenario import Asset, Scenario
from gisrisk.hazards.hazard import FLUX, Hazard, Measure
from gisrisk.physics.cores import in_threads
from gisrisk.risk.escalation_frequencies import EscalationFrequencies, asset_type, centralities
from gisrisk.risk.model import RiskModel
from gisrisk.site.assets import LoadingBay, Pipeline, Tank

_FLAME_COLUMNS = ["diameter_m", "flame_length_m", "flame_tilt_deg", "emissive_power_kw_m2"]
_CLOUD_COLUMNS = ["cloud_distance_m", "flammable_mass_kg"]
_BOILOVER_COLUMNS = ["earliest_min", "when_full_min", "probability", "radius_m"]
_HAZARDS_A_TASK = 64


def asset_geometry(asset: Asset) -> shapely.Geometry:
    if isinstance(asset, Tank):
        return asset.footprint.outline
    if isinstance(asset, Pipeline):
        return asset.line
    if isinstance(asset, LoadingBay):
        return shapely.Point(asset.x, asset.y)
    return shapely.union_all([ring.outline for ring in asset.rings])


def scenario_table(risk_model: RiskModel) -> GeoDataFrame:
    """A row for each scenario, with the greatest flame and distances of all that it may give."""
    scenarios = list(dict.fromkeys([*risk_model.scenarios, *risk_model.boilovers]))
    distinct = list({h.shape_key: h for each in scenarios for _, h in each.hazards}.values())
    tasks = [distinct[at : at + _HAZARDS_A_TASK] for at in range(0, len(distinct), _HAZARDS_A_TASK)]
    measures, figures = risk_model.measures, dict[Hashable, list[float]]()

    def described_by(hazard: Hazard) -> list[float]:
        details = hazard.details
        return _figures(hazard, measures) + [details.get(name, np.nan) for name in _CLOUD_COLUMNS]

    for done in in_threads(lambda task: {h.shape_key: described_by(h) for h in task}, tasks):
        figures |= done
    columns = _FLAME_COLUMNS + [name for each in measures for name in each.distance_columns]
    columns += _CLOUD_COLUMNS
    rows, of_flames = [], len(_FLAME_COLUMNS + FLUX.distance_columns)
    for scenario in scenarios:
        greatest = np.fmax.reduce([figures[hazard.shape_key] for _, hazard in scenario.hazards])
        fuel = getattr(scenario.asset, "fuel", None)
        described = list(zip(columns, greatest, strict=True))
        rows.append(
            {
                "asset": scenario.asset.id,
                "kind": scenario.kind,
                "event": scenario.event,
                "place": scenario.place or scenario.asset.id,
                "product": fuel.name if fuel else "",
                "frequency_per_year": scenario.per_year,
                **dict(described[:of_flames]),
                "fires": len(scenario.hazards),
                "event_tree": " x ".join(f"{name} ({value:.3g})" for name, value in scenario.tree),
                **dict(described[of_flames:]),
                **{
                    f"boilover_{name}": value for name, value in _boilover_figures(scenario).items()
                },
                "geometry": _scenario_geometry(scenario),
            }
        )
    return GeoDataFrame(rows, crs=risk_model.study.crs)


def _boilover_figures(scenario: Scenario) -> dict[str, float]:
    """`probability` is that of a boilover, given a full-surface fire."""
    if not isinstance(hazard := scenario.hazard, Boilover):
        return dict.fromkeys(_BOILOVER_COLUMNS, np.nan)
    probability = math.prod(branch.value for branch in scenario.tree[1:])
    figures = hazard.earliest_min, hazard.when_full_min, probability, hazard.zone_radius_m
    return dict(zip(_BOILOVER_COLUMNS, figures, strict=True))


def boilover_zones(risk_model: RiskModel, scenarios: Iterable[Scenario]) -> GeoDataFrame:
    """The ground to evacuate for each of these boilovers."""
    rows = [
        (
            *(each.source, each.kind, each.asset.id, each.per_year),
            *(*_boilover_figures(each).values(), each.hazard.zone.area, each.hazard.zone),
        )
        for each in scenarios
        if isinstance(each.hazard, Boilover)
    ]
    columns = ["zone", "kind", "asset", "per_year", *_BOILOVER_COLUMNS, "area_m2", "geometry"]
    return GeoDataFrame(rows, columns=columns, crs=risk_model.study.crs)


def bleve_table(risk_model: RiskModel, escalations: EscalationFrequencies) -> pd.DataFrame:
    """The fireball of each pressure vessel that a fire bursts: brighter than its cold burst's."""
    rows = []
    if risk_model.study.settings.escalation.enabled:
        targets = risk_model.loads.targets
        rows = [
            (
                targets.ids[k],
                escalations.escalated_per_year[k],
                *_figures(risk_model.domino.hazards[k], [FLUX]),
            )
            for k in np.flatnonzero(targets.pressurised)
        ]
    return pd.DataFrame(rows, columns=["id", "per_year", *_FLAME_COLUMNS, *FLUX.distance_columns])


def _figures(hazard: Hazard, measures: list[Measure]) -> list[float]:
    distances_m = (hazard.distances_m(each, each.levels) for each in measures)
    return [*(hazard.size or [np.nan] * 4), *np.concatenate(list(distances_m))]


def _scenario_geometry(scenario: Scenario) -> shapely.Geometry:
    if len(scenario.hazards) == 1:
        return scenario.hazard.footprint
    return asset_geometry(scenario.asset)


def asset_table(risk_model: RiskModel, escalations: EscalationFrequencies) -> GeoDataFrame:
    study = risk_model.study
    primary_per_year: dict[tuple[str, str], float] = defaultdict(float)
    for scenario in (each for each in risk_model.scenarios if each.kind != Boilover.kind):
        primary_per_year[asset_type(scenario.asset), scenario.asset.id] += scenario.per_year
    ranks = (
        centralities(risk_model, escalations).to_dict("index")
        if study.settings.escalation.enabled
        else {}
    )
    numbers, rows = risk_model.loads.targets.index, []
    assets: tuple[Asset, ...] = (*study.tanks, *study.pipelines, *study.loading, *study.zones)
    for asset in assets:
        number = numbers.get(asset.id) if isinstance(asset, Tank) else None
        fuel = getattr(asset, "fuel", None)
        row = {
            "id": asset.id,
            "primary_per_year": primary_per_year[asset_type(asset), asset.id],
            "escalated_per_year": 0.0 if number is None else escalations.escalated_per_year[number],
            "escalated_standard_error": 0.0
            if number is None
            else escalations.standard_error[number],
            "out_closeness": np.nan,
            "betweenness": np.nan,
            "type": asset_type(asset),
            "product": fuel.name if fuel else getattr(asset, "product", ""),
            "barriers": "+".join(barrier.name for barrier in getattr(asset, "barriers", ())),
            "kind": "",
            "bund": "",
            **dict.fromkeys(("diameter_m", "height_m", "volume_m3"), np.nan),
            "geometry": asset_geometry(asset),
        }
        if isinstance(asset, Tank):
            row |= {
                name: getattr(asset, name)
                for name in ("kind", "diameter_m", "height_m", "volume_m3")
            }
            row["bund"] = (
                "" if not asset.bund else "assumed" if asset.bund.assumed else asset.bund.id
            )
            row |= ranks.get(asset.id, {})
        rows.append(row)
    return GeoDataFrame(rows, crs=study.crs)

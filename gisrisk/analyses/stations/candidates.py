"""Where a station could stand, why some places may not be used, and the good each would do."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from gisrisk.analyses.stations.objectives import Objective
from gisrisk.analyses.stations.roads import Travel, places_of
from gisrisk.physics.blast import LETHAL_KPA
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.endpoints import DEATH, Endpoint
from gisrisk.risk.fields import fields_at, frequency_of, risk_at, severity_of
from gisrisk.risk.grid import Grid
from gisrisk.risk.mapping import fields_at_places
from gisrisk.risk.model import RiskModel
from gisrisk.site.diagnostics import Diagnostics, refuse
from gisrisk.site.study import Study
from gisrisk.site.surroundings import Station
from gisrisk.write.styles import level_text, scientific

_USUAL_COUNT = 200
_STEP_M = 20
_MOST_STEPS = 50_000
_SEARCH_RADIUS_M = 10_000
_MOST_CELLS = 20_000
_MOST_TIMES = 8_000_000
_MARGIN_M = 300
_STREET_WITHIN_M = 200
# The French threshold of irreversible harm; using it for a station is this program's choice.
STEADY_KW_M2 = 3.0
_STEADY_HEAT = Endpoint("flux", STEADY_KW_M2, "steady", imported_zones=False, by_frequency=False)
_IN_CLOUD = Endpoint("flux", STEADY_KW_M2, "clouds", imported_zones=False)
_IN_BLAST = Endpoint("overpressure", LETHAL_KPA, imported_zones=False)


def candidates_of(study: Study, travel: Travel, diagnostics: Diagnostics) -> list[Station]:
    """Return the layer's candidates, and generated ones if it has none or the study asks."""
    listed = [station for station in study.stations if not station.existing]
    count = study.settings.brigade.candidates or (0 if listed else _USUAL_COUNT)
    if not count:
        return listed
    if (network := travel.network) is None:
        raise refuse(
            "add candidates to the stations layer (existing = no), or a roads layer to place "
            "them along",
            field="layers.stations",
        )
    plant = shapely.multipoints(places_of(study.tanks)).convex_hull
    near = ~network.enclosed & shapely.dwithin(network.lines, plant, _SEARCH_RADIUS_M)
    ends_m = np.cumsum(network.length_m * near)
    step_m = max(_STEP_M, ends_m[-1] / _MOST_STEPS)
    at_m = np.arange(step_m / 2, ends_m[-1], step_m)
    edge = np.searchsorted(ends_m, at_m)
    points = network.point_at(edge, 1 - (ends_m[edge] - at_m) / network.length_m[edge])
    if not len(points):
        raise refuse(f"no road lies within {_SEARCH_RADIUS_M:,} m of a tank", field="layers.roads")
    points = _spread_out(points, shapely.distance(shapely.points(points), plant), count)
    diagnostics.assume(
        f"{len(points)} candidates are placed along the roads within {_SEARCH_RADIUS_M:,} m, "
        "closest together near the tanks; whether the land is free is not known",
        field="brigade.candidates",
    )
    taken, prefix = {station.id for station in study.stations}, "road-"
    while any(name.startswith(prefix) for name in taken):
        prefix += "-"
    return listed + [Station(f"{prefix}{k + 1}", *xy) for k, xy in enumerate(points.tolist())]


def _spread_out(points: NDArray, from_plant_m: NDArray, count: int) -> NDArray:
    """Each next point is the farthest from those taken, relative to its distance from the plant."""
    taken, gap_m = [int(from_plant_m.argmin())], np.full(len(points), np.inf)
    weight, plane = 1 / (from_plant_m + 500), points @ (1, 1j)
    while len(taken) < count:
        gap_m = np.minimum(gap_m, np.abs(plane - plane[taken[-1]]))
        if gap_m.max() == 0:
            break
        taken.append(int((gap_m * weight).argmax()))
    return points[sorted(taken, key=from_plant_m.__getitem__)]


def streets_at(study: Study, points: NDArray) -> list[str]:
    """Return the name of the nearest named street to each point, if one is near."""
    named, streets = [road for road in study.roads if road.street], [""] * len(points)
    tree = shapely.STRtree([road.line for road in named])
    for point, road in tree.query_nearest(shapely.points(points), _STREET_WITHIN_M).T:
        streets[point] = named[road].street
    return streets


class SiteRules:
    """The rules by which a place is too dangerous for a station."""

    def __init__(self, risk_model: RiskModel) -> None:
        self.study, self.brigade = risk_model.study, risk_model.study.settings.brigade
        self._zones = EffectZones(risk_model, (DEATH, _STEADY_HEAT, _IN_CLOUD, _IN_BLAST))
        self._fence = None if self.brigade.site_inside_fence else self.study.boundary

    def is_fenced(self, points: NDArray) -> NDArray[np.bool_]:
        return shapely.contains_xy(self._fence, *points.T)

    def screen(self, points: NDArray, with_flux: bool = True) -> pd.DataFrame:
        """Return the hazards at each point as `run` maps them, and why it is `ruled_out`, if so."""
        brigade, found = self.brigade, self._hazards(points, with_flux)
        risk, flux, steady, cloud, blast = found
        risk_limit, flux_limit = brigade.site_risk_per_year, brigade.site_flux_kw_m2
        often = brigade.site_cloud_per_year
        reasons: list[list[str]] = [[] for _ in points]
        for k in np.flatnonzero(is_built_on(self.study, points)):
            reasons[k].append("it lies in a bund or a tank")
        for k in np.flatnonzero(self.is_fenced(points)):
            reasons[k].append("it lies inside the fence")
        for k in np.flatnonzero(flux > flux_limit if flux_limit else steady >= 1):
            reasons[k].append(
                f"flux {flux[k]:.1f} kW/m2 is over {flux_limit:g}"
                if flux_limit
                else f"a steady fire gives it over {STEADY_KW_M2:g} kW/m2"
            )
        for k in np.flatnonzero(cloud >= often):
            reasons[k].append(f"a burning cloud covers it {scientific(cloud[k])} times a year")
        # A cloud's blast kills well beyond its flames.
        for k in np.flatnonzero((blast >= often) & (cloud < often)):
            reasons[k].append(f"a lethal blast reaches it {scientific(blast[k])} times a year")
        for k in np.flatnonzero(risk > (risk_limit or np.inf)):
            reasons[k].append(f"individual risk {risk[k]:.1e} a year is over {risk_limit:g}")
        columns = {"individual_risk_per_year": risk, "flux_kw_m2": flux}
        ruled_out = ["; ".join(each) for each in reasons]
        return pd.DataFrame({**columns, "ruled_out": ruled_out, "cloud_per_year": cloud})

    def describe(self, diagnostics: Diagnostics) -> None:
        brigade, often = self.brigade, level_text(self.brigade.site_cloud_per_year)
        places = ["inside the fence"] * (self._fence is not None)
        places.append(
            f"where any fire gives over {brigade.site_flux_kw_m2:g} kW/m2"
            if brigade.site_flux_kw_m2
            else f"where a pool or jet fire, however rare, gives {STEADY_KW_M2:g} kW/m2"
        )
        if self.study.settings.hazards.vapour_cloud:
            places.append(f"where a burning cloud comes {often} times a year or more")
        if self.study.settings.hazards.explosion:
            places.append(f"where a blast of {LETHAL_KPA:g} kPa comes {often} times a year or more")
        if brigade.site_risk_per_year:
            places.append(f"where individual risk is over {brigade.site_risk_per_year:g} a year")
        unfenced = "; there is no boundary layer, so a site may be on the terminal's own land"
        diagnostics.assume(
            f"no station may stand {', or '.join(places)}"
            + unfenced * (self.study.boundary is None),
            field="brigade",
        )

    def _hazards(self, points: NDArray, with_flux: bool) -> NDArray[np.float64]:
        found, zones = np.zeros((5, len(points))), self._zones
        x, y, radius_m = np.concatenate([zones.primary, zones.secondary]).T
        low, high = (x - radius_m, y - radius_m), (x + radius_m, y + radius_m)
        near = ((points >= np.min(low, axis=1)) & (points <= np.max(high, axis=1))).all(axis=1)
        if near.any():
            compute = fields_at if with_flux or self.brigade.site_flux_kw_m2 else risk_at
            x, y = np.ascontiguousarray(points[near].T)
            fields = fields_at_places(zones, x, y, compute)
            names = "individual_risk", "flux", severity_of(_STEADY_HEAT), frequency_of(_IN_CLOUD)
            for row, name in enumerate((*names, frequency_of(_IN_BLAST))):
                found[row, near] = fields.get(name, 0)
        return found


def is_built_on(study: Study, points: NDArray) -> NDArray[np.bool_]:
    """Return whether each point lies in a tank or a drawn bund."""
    outlines = [each.footprint.outline for each in study.tanks]
    outlines += [each.footprint.outline for each in study.bunds]
    inside, _ = shapely.STRtree(outlines).query(shapely.points(points), "within")
    return np.isin(np.arange(len(points)), inside)


@dataclass(frozen=True)
class Surfaces:
    """North-up arrays, not a number where there is no way.

    `suitability` is the estimated benefit of one more station, as a share of the best place's; it
    is zero where the place is ruled out. `arrival_min` counts from the start of a fire.
    """

    grid: Grid
    suitability: NDArray[np.float64]
    arrival_min: NDArray[np.float64]


def surfaces_of(
    rules: SiteRules,
    travel: Travel,
    objective: Objective,
    existing_min: NDArray,
    sites: NDArray,
    in_service: NDArray,
) -> Surfaces:
    """Map the area of the tanks and the `sites`, with stations at the places `in_service`."""
    study = rules.study
    tanks = places_of(tank for tank in study.tanks if tank.fuel)
    low, high = tanks.min(axis=0) - _SEARCH_RADIUS_M, tanks.max(axis=0) + _SEARCH_RADIUS_M
    covered = np.concatenate([tanks, np.clip(sites, low, high), in_service])
    area_m2 = np.prod(np.ptp(covered, axis=0) + 2 * _MARGIN_M)
    cell_m = 5 * math.ceil(math.sqrt(area_m2 / min(_MOST_CELLS, _MOST_TIMES / len(tanks))) / 5)
    grid = Grid.round(np.column_stack([covered, np.full(len(covered), _MARGIN_M)]), cell_m)
    x, y = np.meshgrid(*grid.axes(slice(0, grid.height), slice(0, grid.width)))
    cells = np.column_stack([x.ravel(), y.ravel()])

    travel_min = travel.minutes(cells, tanks)
    reaching = np.isfinite(travel_min).any(axis=1)
    after = objective.estimate(np.minimum(travel_min, existing_min))
    # With no station yet, any place is far better than none: compare places with the worst one.
    has_station = np.isfinite(existing_min).any() or not reaching.any()
    before = objective.estimate(existing_min) if has_station else after[reaching].max()
    benefit = np.maximum(before - after, 0) * ~rules.is_fenced(cells)
    # Hazards are slow to compute, so only the cells that would do some good are screened.
    useful = np.flatnonzero(benefit * reaching)
    benefit[useful[rules.screen(cells[useful], with_flux=False).ruled_out != ""]] = 0
    suitability = np.where(reaching, benefit / (benefit.max() or 1), np.nan)

    delay_min = study.settings.escalation.alert_min + study.settings.brigade.turnout_min
    arrival_min = delay_min + travel.minutes(in_service, cells).min(axis=0, initial=np.inf)
    arrival_min[np.isinf(arrival_min)] = np.nan
    return Surfaces(grid, *(each.reshape(x.shape) for each in (suitability, arrival_min)))

"""Planning zones, a verdict for each receptor, and the risk at the site's boundary."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gisrisk.hazards.hazard import FLUX
from gisrisk.risk.contours import area_at_or_above, reaches_level
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.endpoints import DEATH, Endpoint, dose_scale
from gisrisk.risk.fields import (
    frequency_of,
    individual_risk_at,
    risk_and_flux_at,
    risk_at,
    severity_of,
)
from gisrisk.risk.fn_steps import FnCurve
from gisrisk.risk.mapping import Maps, fields_at_places
from gisrisk.risk.model import RiskModel
from gisrisk.risk.screening import describe_screens, left_out_at
from gisrisk.risk.tables import boilover_zones
from gisrisk.site.criteria import ACCEPTABLE, NO_LIMIT, UNACCEPTABLE, Criteria, FnLine, Rule
from gisrisk.site.diagnostics import Diagnostic, Diagnostics
from gisrisk.site.study import Study, rules_of, tanks_under
from gisrisk.site.surroundings import STOREY_M
from gisrisk.write.styles import verdict_words

_BOUNDARY_SPACING_M = 5.0
_MOST_BOUNDARY_POINTS = 5000
_SEGMENTS_A_QUARTER = 32
RECEPTOR_COLUMNS = ["id", "individual_risk_per_year", "verdict", "use", "proposed", "rule", "zones"]
RECEPTOR_COLUMNS += ["worst_x", "worst_y", "left_out", "boilover_zone"]
RECEPTOR_COLUMNS += ["ground_risk_per_year", "worst_height_m", FLUX.column, "geometry"]
_EDGE_SPACING_M = 2.0
_MOST_EDGE_POINTS = 2000
_INNER_POINTS = 100
_CLOSER_LOOKS = 2
_PATCH = np.stack(np.meshgrid(*[np.linspace(-1, 1, 7)] * 2), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class BoundaryRisk:
    """`profile` is the risk along the fence. `broken` are the rules for it that are not met."""

    profile: pd.DataFrame
    highest_per_year: float
    worst_place: tuple[float, float]
    broken: tuple[Rule, ...]


def endpoint_of(rule: Rule, study: Study) -> Endpoint:
    """What a rule counts. One of fixed distance counts nothing."""
    criteria = study.criteria
    assert criteria and rule.harm != "distance"
    endpoint = Endpoint(rule.harm, fires=rule.fires, tanks_only=criteria.tanks_only)
    endpoint = replace(endpoint, cloud_reach=rule.cloud_reach, or_kpa=rule.or_kpa)
    endpoint = replace(endpoint, by_frequency=bool(rule.per_year))
    if rule.harm == "dose":
        dose, dangerous = rule.dose or 0, criteria.dangerous_dose
        # Without a frequency, the remotest chance of death would put a place in the zone.
        includes_death = bool(rule.per_year) and dose <= (dangerous or 0)
        return replace(
            endpoint, level=dose, dangerous_dose=dangerous, includes_death=includes_death
        )
    return replace(endpoint, level=rule.flux_kw_m2 or rule.overpressure_kpa or 0)


def asked_endpoints(study: Study) -> list[Endpoint]:
    """The fluxes whose frequency a study asks for."""
    fluxes_kw_m2 = study.settings.grid.exceedance_kw_m2
    return [Endpoint("flux", flux, imported_zones=False) for flux in fluxes_kw_m2]


def endpoints_of(study: Study) -> list[Endpoint]:
    """What must be mapped for a study's criteria, and for the fluxes that it asks about."""
    ruled = [endpoint_of(rule, study) for rule in rules_of(study) if not rule.by_distance]
    return list(dict.fromkeys([DEATH, *ruled, *asked_endpoints(study)]))


def measure_of(rule: Rule, study: Study) -> tuple[Hashable, float]:
    """The field that a rule is about, and the level from which a place is in its zone."""
    endpoint = endpoint_of(rule, study)
    return (
        (frequency_of(endpoint), rule.per_year) if rule.per_year else (severity_of(endpoint), 1.0)
    )


def within_distance(
    rule: Rule, study: Study, places: Sequence[shapely.Geometry]
) -> NDArray[np.bool_]:
    """Which places touch the zone of a rule of fixed distance."""
    origins, distances_m = _kept_clear(rule, study)
    _, near = shapely.STRtree(places).query(origins, "dwithin", distances_m)
    return np.isin(np.arange(len(places)), near)


def _kept_clear(rule: Rule, study: Study) -> tuple[list[shapely.Geometry], list[float]]:
    """The outlines that a rule's distances run from, and the distance from each."""
    pairs: dict[tuple[shapely.Geometry, float], None] = {}
    for tank in tanks_under(rule, study):
        distance_m = rule.distance_from_m(tank)
        pairs[tank.footprint.outline, distance_m] = None
        if rule.measured_from == "bund" and tank.bund:
            pairs[tank.bund.outermost.footprint.outline, distance_m] = None
    return [outline for outline, _ in pairs], [distance_m for _, distance_m in pairs]


def planning_zones(study: Study, maps: Maps) -> GeoDataFrame:
    """Each rule's whole zone, those within it included."""
    rows = []
    for rule in rules_of(study):
        if rule.by_distance:
            rings = shapely.buffer(*_kept_clear(rule, study), quad_segs=_SEGMENTS_A_QUARTER)
            area = shapely.multipolygons(shapely.get_parts(shapely.union_all(rings)))
        else:
            field, level = measure_of(rule, study)
            area = area_at_or_above(maps.rasters[field], level)
        uses = ", ".join(use.replace("_", " ") for use in rule.uses)
        rows.append((rule.zone, str(rule), uses, rule.verdict if uses else "", area.area, area))
    columns = ["zone", "rule", "uses", "verdict", "area_m2", "geometry"]
    return GeoDataFrame(rows, columns=columns, crs=study.crs)


def _judge(
    effect_zones: EffectZones,
    rules: Sequence[Rule],
    places: Sequence[shapely.Geometry],
    upper_floors_m: Sequence[NDArray] = (),
    also: Sequence[Hashable] = (),
) -> tuple[Worst, list[list[Rule]]]:
    """The worst point of each place, and the rules in whose zones it lies."""
    study = effect_zones.risk_model.study
    measures = {rule: measure_of(rule, study) for rule in rules if not rule.by_distance}
    fields = [*(field for field, _ in measures.values()), *also]
    worst = worst_points(effect_zones, places, fields, upper_floors_m)
    within: list[list[Rule]] = [[] for _ in places]
    for rule in rules:
        if rule.by_distance:
            inside = within_distance(rule, study, places)
        else:
            field, level = measures[rule]
            inside = reaches_level(worst.highest[field], level)
        for index in np.flatnonzero(inside):
            within[index].append(rule)
    return worst, within


def upper_floors_of(study: Study) -> list[NDArray[np.float64]]:
    """For each receptor, the heights in m at which it is judged besides the study's own."""
    return [each.upper_floors_m(study.settings.model.receiver_height_m) for each in study.receptors]


def receptor_verdicts(effect_zones: EffectZones) -> GeoDataFrame:
    study, rows = effect_zones.risk_model.study, []
    if study.receptors and study.criteria:
        rules, geometries = rules_of(study), [receptor.geometry for receptor in study.receptors]
        worst, within = _judge(effect_zones, rules, geometries, upper_floors_of(study), [FLUX.name])
        left_out = left_out_at(effect_zones.risk_model, geometries)
        boilovers = boilovers_at(effect_zones.risk_model, geometries)
        for index, receptor in enumerate(study.receptors):
            verdict, reason = verdict_on(receptor.use, within[index], rules, study.criteria)
            zones = "; ".join(rule.zone for rule in within[index])
            said = verdict, receptor.use, receptor.proposed, reason, zones
            risk, (x, y, height_m) = worst.highest["individual_risk"][index], worst.places[index]
            besides = left_out[index], boilovers[index], worst.ground_per_year[index], height_m
            flux_kw_m2 = worst.highest[FLUX.name][index]
            rows.append((receptor.id, risk, *said, x, y, *besides, flux_kw_m2, receptor.geometry))
    table = GeoDataFrame(rows, columns=RECEPTOR_COLUMNS, crs=study.crs)
    words = [verdict_words(row, study.settings.hazards) for row in table.itertuples()]
    # After the released columns, which keep their places, and before the two that qualify it.
    table.insert(RECEPTOR_COLUMNS.index("left_out"), "verdict_in_full", words)
    return table


def boilovers_at(risk_model: RiskModel, places: Sequence[shapely.Geometry]) -> list[str]:
    """For each place, the tanks whose boilover zones it touches."""
    zones, tree = boilover_zones(risk_model, risk_model.boilovers), shapely.STRtree(places)
    found: list[list[str]] = [[] for _ in places]
    for tank_id, zone in zip(zones.asset, zones.geometry, strict=True):
        for index in tree.query(zone, "intersects"):
            found[index].append(tank_id)
    return ["; ".join(tanks) for tanks in found]


def verdict_on(
    use: str, within: Sequence[Rule], rules: Sequence[Rule], criteria: Criteria
) -> tuple[str, str]:
    """The verdict on a use that lies `within` the zones of some `rules`, and the rule behind it."""
    if broken := [rule for rule in within if use in rule.uses]:
        rule = max(broken, key=lambda rule: rule.verdict == UNACCEPTABLE)
        return rule.verdict, f"Inside: {rule}"
    if met := [rule for rule in rules if use in rule.uses]:
        # A limit on risk is named if there is one, as it is what the receptor's risk is held to.
        return ACCEPTABLE, f"Outside: {([rule for rule in met if rule.per_year] or met)[-1]}"
    return NO_LIMIT, f"{criteria.name} sets no limit for this use"


def land_use_diagnostics(risk_model: RiskModel) -> tuple[Diagnostic, ...]:
    """What the zones and verdicts take for granted."""
    study, diagnostics = risk_model.study, Diagnostics()
    if not (criteria := study.criteria):
        return ()
    if study.receptors:
        describe_screens(risk_model, diagnostics)
    for receptor, floors_m in zip(study.receptors, upper_floors_of(study), strict=True):
        if floors_m.size:
            diagnostics.assume(
                f"is judged at its worst floor, as at an open window, with storeys of {STOREY_M:g} "
                "m (this program's choice) up to its height; a cloud and its blast reach every "
                "floor as they do the ground. Contours and zones are those of the ground",
                feature=receptor.id,
            )
        elif not (receptor.height_m or receptor.storeys):
            message = "has no height_m or storeys, so upper floors, often hotter, are not judged"
            diagnostics.assume(message, feature=receptor.id)
    hazards = study.settings.hazards
    if not hazards.explosion and any(r.harm == "overpressure" or r.or_kpa for r in criteria.rules):
        message = f"is off, so the limits of {criteria.name} on overpressure are not applied"
        diagnostics.assume(message, field="hazards.explosion")
    if not hazards.vapour_cloud and any(rule.fires == "clouds" for rule in criteria.rules):
        message = f"is off, so the rules of {criteria.name} on flash fires are not applied"
        diagnostics.assume(message, field="hazards.vapour_cloud")
    dose = criteria.dangerous_dose
    if dose and (scale := dose_scale(risk_model.conditions.probit, dose)) < 1:
        diagnostics.assume(
            f"a dose of {dose:g} stands for 1 % deaths, which the {study.settings.model.lethality} "
            f"probit gives at {dose * scale:.0f}; so the set's doses are taken at {scale:.0%}",
            field="criteria",
        )
    if criteria.tanks_only and (study.pipelines or study.loading):
        diagnostics.warn(
            f"{criteria.name} covers tanks only, so the fires of pipelines and loading bays are in "
            "the risk but not in the zones and verdicts",
            field="criteria",
        )
    for rule in rules_of(study):
        for tank in tanks_under(rule, study) if rule.by_distance else ():
            limit_m3_h = rule.around.filled_faster_than_m3_h
            if limit_m3_h and "fill_rate_m3_h" not in tank.overrides:
                message = f"not given; taken as over {limit_m3_h:g}, so the fixed distances apply"
                diagnostics.assume(message, field="fill_rate_m3_h", feature=tank.id)
    return diagnostics.warnings_first()


def boundary_risk(effect_zones: EffectZones) -> BoundaryRisk | None:
    study = effect_zones.risk_model.study
    if study.boundary is None:
        return None
    fence = study.boundary.boundary
    step_m = max(_BOUNDARY_SPACING_M, fence.length / _MOST_BOUNDARY_POINTS)
    along_m = np.arange(0, fence.length, step_m)
    x, y = np.ascontiguousarray(shapely.get_coordinates(fence.interpolate(along_m)).T)
    risk = fields_at_places(effect_zones, x, y, individual_risk_at)["individual_risk"]
    profile = pd.DataFrame({"along_m": along_m, "x": x, "y": y, "individual_risk_per_year": risk})

    rules = [rule for rule in rules_of(study) if rule.at_boundary]
    tried = shapely.GeometryCollection([fence, shapely.Point(x[risk.argmax()], y[risk.argmax()])])
    worst, (broken,) = _judge(effect_zones, rules, [tried])
    place = tuple(worst.places[0, :2])
    return BoundaryRisk(profile, float(worst.ground_per_year[0]), place, tuple(broken))


def fn_ratio(curve: FnCurve, line: FnLine) -> float:
    """The most that the curve reaches as a multiple of the line: over 1, it crosses it."""
    counted = curve.deaths >= line.from_n * (1 - 1e-6)
    limits = [line.limit_per_year(deaths) for deaths in curve.deaths[counted]]
    return float((curve.per_year[counted] / limits).max(initial=0))


class Worst(NamedTuple):
    """For each geometry: the x, y and height where its individual risk is highest, the highest
    of each field on any floor, and the highest individual risk on the ground."""

    places: NDArray[np.float64]
    highest: dict[Hashable, NDArray[np.float64]]
    ground_per_year: NDArray[np.float64]


def worst_points(
    effect_zones: EffectZones,
    geometries: Sequence[shapely.Geometry],
    fields: Sequence[Hashable],
    upper_floors_m: Sequence[NDArray] = (),
) -> Worst:
    """Tries the outline, a lattice within it and any fire on it; then looks closer at the best.

    Every floor is tried, since each fire has its own worst height.
    """
    count, tall = len(geometries), np.flatnonzero([each.size for each in upper_floors_m])
    ground_m = np.array([effect_zones.risk_model.conditions.model.receiver_height_m], float)
    # A building's upper floors are searched as a place of their own.
    geometries = [*geometries, *(geometries[index] for index in tall.tolist())]
    floors_m = [ground_m] * count + [upper_floors_m[index] for index in tall.tolist()]
    centres = shapely.points(np.unique(effect_zones.primary[:, :2], axis=0))
    tree = shapely.STRtree(centres)
    inner_m = np.array(list(map(_inner_spacing_m, geometries)))
    inner_m[count:] *= 2
    tries = [
        on_floors(_first_tries(each, step_m, centres[tree.query(each, "intersects")]), heights_m)
        for each, step_m, heights_m in zip(geometries, inner_m, floors_m, strict=True)
    ]
    spacing_m, places = np.maximum(_EDGE_SPACING_M, inner_m), np.array([each[0] for each in tries])
    highest = {name: np.zeros(len(geometries)) for name in ("individual_risk", *fields)}
    risk = highest["individual_risk"]

    for look in range(1 + _CLOSER_LOOKS):
        points = np.concatenate(tries)
        if not len(points):
            break
        x, y, height_m = np.ascontiguousarray(points.T)
        # The highest flux is dear, and the closer looks are for the risk.
        compute = risk_and_flux_at if FLUX.name in fields and not look else risk_at
        found = fields_at_places(effect_zones, x, y, compute, height_m)
        owner = np.repeat(np.arange(len(tries)), [len(each) for each in tries])
        for name in highest.keys() & found.keys():
            np.maximum.at(highest[name], owner, found[name])
        best = found["individual_risk"] >= risk[owner]
        places[owner[best]] = points[best]
        tries = [
            _near(each, place, step_m, heights_m) if each.length and per_year else points[:0]
            for each, place, step_m, heights_m, per_year in zip(
                geometries, places, spacing_m, floors_m, risk, strict=True
            )
        ]
        spacing_m /= 3

    ground_per_year, is_worse = risk[:count].copy(), risk[count:] > risk[tall]
    places[tall[is_worse]] = places[count:][is_worse]
    for values in highest.values():
        values[tall] = np.maximum(values[tall], values[count:])
    on_any_floor = {name: values[:count] for name, values in highest.items()}
    return Worst(places[:count], on_any_floor, ground_per_year)


def on_floors(plan: NDArray, heights_m: NDArray) -> NDArray[np.float64]:
    """Rows of x, y and height: each point of the plan at each height."""
    return np.column_stack([np.tile(plan, (heights_m.size, 1)), np.repeat(heights_m, len(plan))])


def _inner_spacing_m(geometry: shapely.Geometry) -> float:
    west, south, east, north = geometry.bounds
    return math.sqrt((east - west) * (north - south) / _INNER_POINTS) if geometry.area else 0.0


def _first_tries(geometry: shapely.Geometry, inner_m: float, fires: NDArray) -> NDArray[np.float64]:
    step_m = max(_EDGE_SPACING_M, geometry.length / _MOST_EDGE_POINTS)
    tries = [shapely.get_coordinates(each) for each in (geometry.segmentize(step_m), fires)]
    if inner_m:
        west, south, east, north = geometry.bounds
        x, y = np.meshgrid(np.arange(west, east, inner_m), np.arange(south, north, inner_m))
        tries.append(np.stack([x, y], axis=-1)[shapely.contains_xy(geometry, x, y)])
    return np.concatenate(tries)


def _near(
    geometry: shapely.Geometry, place: NDArray, reach_m: float, floors_m: NDArray
) -> NDArray[np.float64]:
    """A patch round a place, on its floor and those next to it, kept within the geometry."""
    lines = shapely.shortest_line(geometry, shapely.points(place[:2] + reach_m * _PATCH))
    next_m = floors_m[abs(floors_m - place[2]) < 1.5 * STOREY_M]
    return on_floors(shapely.get_coordinates(lines)[::2], next_m)

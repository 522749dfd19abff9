"""The choice of sites for fire stations: screening, search and ranking."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from gisrisk.analyses.stations.candidates import (
    SiteRules,
    Surfaces,
    candidates_of,
    streets_at,
    surfaces_of,
)
from gisrisk.analyses.stations.foam import foam_demand
from gisrisk.analyses.stations.objectives import (
    EscalationLoss,
    LossOfLife,
    Objective,
    WorstResponse,
)
from gisrisk.analyses.stations.response import WORKING_KW_M2, Response, risk_model_of
from gisrisk.analyses.stations.roads import Travel, places_of
from gisrisk.analyses.stations.search import StationChoice, StationSearch
from gisrisk.analyses.stations.worth import Worth, worth_of
from gisrisk.risk.assumptions import diagnostics_with_sampling
from gisrisk.risk.mapping import Progress, check_something_burns, no_progress
from gisrisk.risk.model import RiskModel
from gisrisk.site.diagnostics import Diagnostic, Diagnostics, refuse
from gisrisk.site.study import Study
from gisrisk.site.surroundings import Station

# Few candidates are worth proving the best of, at a cost that grows with tanks times winds.
_FEW_CANDIDATES = 20
_CHECKED_TANK_WINDS = 120_000
_FEWEST_CHECKS, _MOST_CHECKS = 10, 2000


@dataclass(frozen=True)
class Siting:
    """The findings. `steps[k]` is the best choice of k of the `eligible`; the last is the answer.

    `candidates` is the ranking, and `tanks` has the times with the chosen stations built. If
    every site is ruled out, none is chosen. `today` has the times with the existing stations.
    """

    study: Study
    objective_name: str
    objective: Objective
    eligible: list[Station]
    steps: list[StationChoice]
    candidates: pd.DataFrame
    tanks: pd.DataFrame
    today: pd.DataFrame
    worth: Worth
    foam: pd.DataFrame
    surfaces: Surfaces
    diagnostics: tuple[Diagnostic, ...]

    def ids(self, step: StationChoice) -> list[str]:
        return [self.eligible[row].id for row in step.rows]

    def label(self, site_id: str) -> str:
        """Return a site's name for a reader: one that was generated goes by its street."""
        street = self.candidates.street[self.candidates.id == site_id].iloc[0]
        listed = any(each.id == site_id for each in self.study.stations)
        return site_id if listed or not street else f"{street} ({site_id})"

    def labels(self, step: StationChoice) -> str:
        return ", ".join(map(self.label, self.ids(step)))


def site_stations(
    study: Study, count: int, objective_name: str = "loss", progress: Progress = no_progress
) -> Siting:
    """Choose `count` new stations by the objective loss, life or time."""
    response = Response(study)
    if not response.tanks:
        raise refuse("stations are sited for tanks, and none here can burn", field="layers.tanks")
    if objective_name == "life" and not study.population:
        raise refuse("loss of life needs a population layer", field="--objective")
    progress("Roads and candidates", 0, 1)
    risk_model = risk_model_of(study)
    check_something_burns(risk_model)
    diagnostics, rules = Diagnostics(diagnostics_with_sampling(risk_model)), SiteRules(risk_model)
    travel = Travel(study, diagnostics)
    existing = [station for station in study.stations if station.existing]
    candidates = candidates_of(study, travel, diagnostics)
    if count > len(candidates):
        raise refuse(f"is {count}, but there are {len(candidates)} candidates", field="--count")
    sites = places_of([*existing, *candidates])
    built_min, travel_min = np.split(
        travel.minutes(sites, places_of(response.tanks)), [len(existing)]
    )
    existing_min = built_min.min(axis=0, initial=np.inf)
    table = _screened(rules, candidates, travel_min)
    allowed = (table.ruled_out == "").to_numpy()
    eligible, travel_min = [candidates[k] for k in np.flatnonzero(allowed)], travel_min[allowed]
    if 0 < len(eligible) < count:
        message = f"is {count}, but only {len(eligible)} of the candidates can be used"
        diagnostics.warn(message, field="--count")
    count = min(count, len(eligible))

    options_min = np.minimum(travel_min, existing_min)
    objective = _objective(
        objective_name, risk_model, response, np.vstack([options_min, existing_min])
    )
    diagnostics.extend(objective.diagnostics)
    checks = _checks(response, len(eligible))
    before = objective.value(existing_min)
    steps = [StationChoice((), before, before, "enumeration")]
    search = StationSearch(objective, travel_min, existing_min) if count else None
    for size in range(1, count + 1):
        assert search
        progress("Choosing", size - 1, count)
        own_checks = checks if size == count else max(checks // count, 1)
        steps.append(search.best(size, own_checks, steps[-1].rows))
    rows = list(steps[-1].rows)
    in_service = existing + [eligible[row] for row in rows]
    table = _ranked(table, objective, options_min, existing_min, rows, checks)

    progress("Mapping", 0, 1)
    tanks = response.table(in_service, np.vstack([built_min, travel_min[rows]]))
    tanks["mitigation_before_min"] = response.mitigation_min(existing_min)
    after_min = np.vstack([existing_min, travel_min[rows]]).min(axis=0)
    response.describe(after_min, "the chosen stations" if rows else "any station", diagnostics)
    rules.describe(diagnostics)
    worth = worth_of(objective, response, steps, existing_min, after_min, diagnostics)
    _describe(study, steps, table, bool(existing), diagnostics)
    _warn_of_hopeless_tanks(response, diagnostics)
    surfaces = surfaces_of(rules, travel, objective, existing_min, sites, places_of(in_service))
    foam = foam_demand(risk_model, diagnostics)
    return Siting(
        study=study,
        objective_name=objective_name,
        objective=objective,
        eligible=eligible,
        steps=steps,
        candidates=table,
        tanks=tanks,
        today=response.table(existing, built_min),
        worth=worth,
        foam=foam,
        surfaces=surfaces,
        diagnostics=diagnostics.warnings_first(),
    )


def _objective(
    name: str, risk_model: RiskModel, response: Response, options_min: NDArray
) -> Objective:
    if name == "time":
        return WorstResponse(response, np.isfinite(options_min).any(axis=0))
    return {"loss": EscalationLoss, "life": LossOfLife}[name](risk_model, response, options_min)


def _checks(response: Response, candidates: int) -> int:
    """Return how many runs of the engine to allow: a count gives one answer on every machine."""
    size = len(response.tanks) * len(response.study.wind.cases)
    affordable = _CHECKED_TANK_WINDS // size if candidates <= _FEW_CANDIDATES else 0
    return response.brigade.engine_checks or min(max(affordable, _FEWEST_CHECKS), _MOST_CHECKS)


def _screened(rules: SiteRules, candidates: list[Station], travel_min: NDArray) -> pd.DataFrame:
    points = places_of(candidates)
    hazards = rules.screen(points)
    cut_off = np.isinf(travel_min).all(axis=1) & (hazards.ruled_out == "")
    hazards.loc[cut_off, "ruled_out"] = "no tank can be reached from it by road"
    shells = shapely.union_all([tank.footprint.outline for tank in rules.study.tanks])
    columns = {
        "id": [each.id for each in candidates],
        "x": points[:, 0],
        "y": points[:, 1],
        "nearest_tank_min": travel_min.min(axis=1),
        "farthest_tank_min": travel_min.max(axis=1),
        **hazards.to_dict("series"),
        "street": streets_at(rules.study, points),
        "nearest_tank_m": shapely.distance(shells, shapely.points(points)),
    }
    return pd.DataFrame(columns).replace(np.inf, np.nan)


def _ranked(
    table: pd.DataFrame,
    objective: Objective,
    options_min: NDArray,
    existing_min: NDArray,
    chosen: list[int],
    checks: int,
) -> pd.DataFrame:
    """Rank the candidates by the objective with each as the only new station."""
    table, usable = table.copy(), table.index[table.ruled_out == ""]
    estimated = len(options_min) > checks and not isinstance(objective, WorstResponse)
    if estimated:
        alone, before = objective.estimate(options_min), float(objective.estimate(existing_min))
    else:
        alone, before = (
            np.array(list(map(objective.value, options_min))),
            objective.value(existing_min),
        )
    table.insert(1, "chosen", table.index.isin(usable[chosen]))
    table.loc[usable, "benefit_alone"] = before - alone
    table["benefit_estimated"] = estimated
    order = ["benefit_alone", "farthest_tank_min"]
    table = table.sort_values(order, ascending=[False, True], ignore_index=True)
    table.insert(0, "rank", pd.Series(table.index + 1, dtype="Int64").where(table.ruled_out == ""))
    return table


def _warn_of_hopeless_tanks(response: Response, diagnostics: Diagnostics) -> None:
    target_min = response.brigade.target_min
    soonest_min = response.mitigation_min(np.zeros(len(response.tanks)))
    for k in np.flatnonzero((soonest_min > target_min) & np.isnan(response.stated_min)):
        diagnostics.warn(
            f"would miss the target of {target_min:g} min even with no travel: the alert and "
            "setting up foam take longer, so no station can cure it",
            feature=response.tanks[k].id,
        )


def _describe(
    study: Study,
    steps: list[StationChoice],
    table: pd.DataFrame,
    any_exists: bool,
    diagnostics: Diagnostics,
) -> None:
    brigade = study.settings.brigade
    if not any_exists:
        diagnostics.assume(
            "no station exists, so the first one's benefit is against no brigade at all "
            f"(mitigation at {brigade.unreached_min:g} min), not against escalation.mitigation_min",
            field="brigade",
        )
    for row in table[table.chosen & (table.flux_kw_m2 > WORKING_KW_M2)].itertuples():
        diagnostics.warn(
            f"is among the best sites, but a fire or fireball can put over {WORKING_KW_M2:g} "
            "kW/m2 on it; brigade.site_flux_kw_m2 rules out such sites",
            feature=f"{row.id} ({row.flux_kw_m2:.1f} kW/m2)",
        )
    needed = next(k for k, step in enumerate(steps) if steps[-1].saving_over(step) <= 0)
    if needed < len(steps) - 1:
        diagnostics.warn(
            f"only {needed} of the {len(steps) - 1} would help; the rest are chosen by "
            "travel time alone",
            field="--count",
        )

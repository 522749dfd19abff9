"""The cost-benefit analysis of a site: measures ranked, a plan chosen, and the risk after it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import shapely

from gisrisk.analyses.protection.annual_loss import AnnualLoss
from gisrisk.analyses.protection.measures import (
    FASTER_BRIGADE,
    GAS_DETECTION,
    MEASURES,
    SEPARATE_BUNDS,
    in_order,
    measure_named,
)
from gisrisk.analyses.protection.problem import NOTHING, Appraisal, Evaluation, Goal, Problem, rank
from gisrisk.analyses.protection.search import PlanSearch, by_betweenness, every_plan
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.risk.assumptions import diagnostics_with_sampling
from gisrisk.risk.contours import risk_contours
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.grid import Raster
from gisrisk.risk.mapping import Progress, check_map_size, grid_of, map_individual_risk, no_progress
from gisrisk.site.diagnostics import Diagnostic, Diagnostics, refuse
from gisrisk.site.study import Study


@dataclass(frozen=True)
class SiteState:
    """The site before or after the plan."""

    loss: AnnualLoss
    risk: Raster
    contours: dict[float, shapely.MultiPolygon]


@dataclass(frozen=True)
class CostBenefit:
    """The findings. `plan` is the best that there is if `exact`, and else the best found."""

    problem: Problem
    diagnostics: tuple[Diagnostic, ...]
    ranking: list[Appraisal]
    plan: Appraisal
    exact: bool
    by_betweenness: Evaluation | None
    before: SiteState
    after: SiteState

    @property
    def study(self) -> Study:
        return self.problem.study


def advise(
    study: Study,
    budget: float | None = None,
    measures: Sequence[str] = (),
    goal: Goal | None = None,
    progress: Progress = no_progress,
) -> CostBenefit:
    """Rank and plan. The usual goal is the least loss with a budget, and net benefit without."""
    goal = goal or ("net" if budget is None else "loss")
    if budget is None and goal != "net":
        raise refuse(f"the goal {goal!r} needs a budget", field="budget")
    if not any(tank.fuel for tank in study.tanks):
        raise refuse(
            "no tank can burn, and only tanks are priced or protected", field="layers.tanks"
        )
    names = _measure_names(study, measures)
    risk_model = risk_model_of(study)
    check_map_size(risk_model)
    progress("Escalation", 0, 1)
    problem = Problem(risk_model, names, math.inf if budget is None else budget, goal)
    ranking = rank(problem, progress)
    rule_of_thumb = None if budget is None else by_betweenness(problem)
    best, exact = choose(problem, progress)

    base, planned = problem.evaluate(NOTHING), problem.risk_model(best.plan)
    losses = [problem.loss(NOTHING)]
    if best.plan:
        losses.append(problem.model.loss(planned, afresh=True))
        best = problem.evaluation_of(best.plan, losses[-1])
    states = _states(losses, progress)
    used = tuple(dict.fromkeys(item.measure for item in in_order(best.plan)))
    diagnostics = Diagnostics(diagnostics_with_sampling(*(loss.risk_model for loss in losses)))
    _describe(problem, names, diagnostics)
    return CostBenefit(
        problem=problem,
        diagnostics=diagnostics.warnings_first(),
        ranking=ranking,
        plan=Appraisal(used, best, base, study.settings.costs),
        exact=exact,
        by_betweenness=rule_of_thumb,
        before=states[0],
        after=states[-1],
    )


def choose(problem: Problem, progress: Progress = no_progress) -> tuple[Evaluation, bool]:
    """Return the best plan, and whether every plan was tried."""
    plans = every_plan(problem)
    if plans is None:
        return PlanSearch(problem, progress).run(), False
    for done, plan in enumerate(plans):
        progress("Trying every plan", done, len(plans))
        problem.evaluate(plan)
    return problem.best_so_far(), True


def _measure_names(study: Study, measures: Sequence[str]) -> list[str]:
    asked = set(map(measure_named, measures))
    if FASTER_BRIGADE in asked and not study.settings.costs.faster_brigade:
        message = "give the brigade's mitigation_min and its cost per_year in the study"
        raise refuse(message, field="costs.faster_brigade")
    return [name for name in MEASURES if name in asked or not asked]


def _states(losses: Sequence[AnnualLoss], progress: Progress) -> list[SiteState]:
    effect_zones = [EffectZones(loss.risk_model) for loss in losses]
    grid = grid_of(*effect_zones)
    risks = [map_individual_risk(each, grid, progress) for each in effect_zones]
    return [SiteState(loss, r, risk_contours(r)) for loss, r in zip(losses, risks, strict=True)]


def _describe(problem: Problem, measures: Sequence[str], diagnostics: Diagnostics) -> None:
    diagnostics.extend(problem.valuer.diagnostics.of("assumption"))
    _describe_losses(problem, diagnostics)
    _describe_measures(problem, measures, diagnostics)


def _describe_losses(problem: Problem, diagnostics: Diagnostics) -> None:
    study, costs = problem.study, problem.study.settings.costs
    assume = partial(diagnostics.assume, field="costs")
    assume(
        f"money is {costs.currency} of {costs.price_year}; prices that the study does not state "
        f"are Forero's (2017), and Khakzad's (2018) for fireproofing"
        + f", times {costs.converted(1):g}"
        * (costs.converted(1) != 1)
    )
    assume(
        f"tanks are full; business interruption is {costs.interruption_factor:g} times the tank "
        f"and product lost, and harm to the environment {costs.environment_share:.0%} of all three"
    )
    assume(
        f"a tank that stands the fire of its own leak loses {costs.partial_loss_share:.0%} of its "
        "worth; one that stands another's fire loses nothing. Damage to pipelines, loading bays, "
        "tanks that cannot burn and the neighbours' property is not priced"
    )
    if study.population:
        assume(
            f"a life is worth {costs.life_value:,.0f} {costs.currency}, and a measure is "
            f"reasonably practicable up to {costs.disproportion_factor:g} times that a life saved"
            + (" (unconfirmed)" * ("disproportion_factor" not in costs.model_fields_set))
        )
    else:
        diagnostics.warn(
            "there is no population layer, so no lives are counted: a measure that does not pay "
            "here may still be needed for safety"
        )
    for tank in study.tanks:
        if tank.bund and tank.bund.assumed and tank.overrides.get("bund_fire_per_year") != 0:
            message = "its bund is assumed, and the loss depends on it: draw it before spending"
            diagnostics.warn(message, feature=tank.id)
    if not study.settings.escalation.enabled:
        diagnostics.warn("escalation is off, so measures that shield a tank show no benefit")


def _describe_measures(problem: Problem, measures: Sequence[str], diagnostics: Diagnostics) -> None:
    costs, pricing = problem.study.settings.costs, problem.pricing
    assume = partial(diagnostics.assume, field="costs")
    assume(f"capital is spread over its life at {costs.discount_rate:.1%} interest")
    offered = {item.measure: item for item in problem.items}
    for name in measures:
        title = MEASURES[name].title.lower()
        if name == FASTER_BRIGADE and not costs.faster_brigade:
            message = "a faster brigade is not weighed, as the study gives no times or cost for it"
            assume(message, field="costs.faster_brigade")
        elif name not in offered:
            assume(f"no plan has {title}: no suitable asset lacks a measure of that kind")
        elif barrier := offered[name].barrier:
            assume(f"{title} should work {barrier.works:.1%} of the time ({barrier.source})")
    if GAS_DETECTION in offered and "gas_detection_instruments" not in costs.prices:
        assume(
            "gas detection costs twice as much as overfill protection (unconfirmed)",
            field="costs.prices.gas_detection_instruments",
        )
    if SEPARATE_BUNDS in offered:
        assume(
            "separate bunds are walls midway between the shells, which a rupture still floods; "
            "their cost includes the rent of land enough to hold each tank",
            field="costs.prices.land_m2_year",
        )
    if any(map(pricing.needs_plant, problem.items)):
        has = "no pumps or mains"
        if pricing.existing_plant:
            has = "just the pumps and mains that its fitted barriers need"
        assume(
            f"the site has a water supply and {has}; systems that share pumps are taken to fail "
            "independently"
        )

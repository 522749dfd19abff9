"""`gisrisk.protect`: the function, and its results as tables, text, files and a report."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from gisrisk.analyses.arguments import choice, number, optional, several, study_of
from gisrisk.analyses.protection.advice import CostBenefit, SiteState, advise
from gisrisk.analyses.protection.figures import (
    RANKING_HEADINGS,
    conclusions,
    draw_payback,
    frontier_chart,
    measures_figure,
    money,
    payback_chart,
    plan_figure,
    plan_rows,
    ranking_rows,
    write_plan_map,
)
from gisrisk.analyses.protection.measures import in_order
from gisrisk.analyses.protection.pricing import BillLine
from gisrisk.analyses.protection.problem import Appraisal
from gisrisk.analyses.result import Result
from gisrisk.risk.mapping import Progress, no_progress
from gisrisk.site.study import Study
from gisrisk.write.rasters import write_raster
from gisrisk.write.report.page import data_url, template
from gisrisk.write.report.prose import in_prose, method_paragraphs, sentence
from gisrisk.write.styles import RISK
from gisrisk.write.tables import areas_m2, provenance, write_csv, write_json
from gisrisk.write.text import as_lines, table_lines
from gisrisk.write.vectors import contour_frame, write_geopackage

_ASSETS_NAMED = 8
_COLUMNS_SHOWN = 6  # The rest would not fit a terminal, and are in the report.
_KIND_TITLES = {
    "life": "Life",
    "tank": "Tanks",
    "product": "Product",
    "interruption": "Business interruption",
    "environment": "Environment",
}


def protect(
    study: Study | str | os.PathLike[str],
    *,
    budget: float | None = None,
    measure: str | Sequence[str] | None = None,
    goal: str | None = None,
    product: str | None = None,
    option: str | None = None,
    cell: float | None = None,
    progress: Progress = no_progress,
) -> ProtectionResults:
    """Rank protective measures by what they save, and choose a plan.

    Parameters
    ----------
    study : Study or path
    budget : float, optional
        Capital to spend, in the study's currency.
    measure : str or list of str, optional
        The only measures to weigh, such as "fireproofing".
    goal : {"loss", "net", "utility"}, optional
        The least expected loss (usual with a budget), the greatest net benefit (usual without),
        or the greatest of Khakzad's utilities.
    product, option, cell, progress
        As for `run`.

    Returns
    -------
    ProtectionResults
        It has `summary`, `save(folder)` and `plot(ax=None)`, which charts what pays. Its frames
        are `ranking`, `bill` (the plan's), `loss_by_tank`, `loss_by_scenario_before` and
        `loss_by_scenario_after`.

    References
    ----------
    Forero (2017) for costs and benefits; Khakzad et al. (2018) for utilities.
    """
    budget, aim = optional(number, "budget", budget), optional(choice, "goal", goal)
    study, measures = study_of(study, product, option, cell), list(map(str, several(measure)))
    return ProtectionResults(advise(study, budget, measures, aim, progress))


class ProtectionResults(Result):
    """The measures that `protect` weighed, and the plan that it chose."""

    _command = "protect"

    def __init__(self, advice: CostBenefit) -> None:
        super().__init__(advice.diagnostics, advice.study)
        self._advice, self._tables = advice, _tables(advice)
        self.ranking: pd.DataFrame = self._tables["ranking"].copy()
        self.bill: pd.DataFrame = self._tables["bill"].copy()
        self.loss_by_tank: pd.DataFrame = self._tables["loss_by_tank"].copy()
        self.loss_by_scenario_before: pd.DataFrame = self._tables["loss_by_scenario_before"].copy()
        self.loss_by_scenario_after: pd.DataFrame = self._tables["loss_by_scenario_after"].copy()

    def __str__(self) -> str:
        lines = conclusions(self._advice)
        if plan := plan_rows(self._advice, _ASSETS_NAMED):
            lines += ["", *table_lines(["The plan", "On", "Capital", "Cost a year"], plan, 2)]
        if ranking := [row[:_COLUMNS_SHOWN] for row in ranking_rows(self._advice)]:
            lines += ["", *table_lines(RANKING_HEADINGS[:_COLUMNS_SHOWN], ranking, 2)]
        return as_lines(lines)

    def _headline(self) -> str:
        plan, currency = self._advice.plan, self._advice.study.settings.costs.currency
        if not plan.measures:
            return "add nothing"
        capital, saved = money(plan.evaluation.cost.capital), money(plan.benefit_per_year)
        return f"{plan.title} for {capital} {currency} saves {saved} a year ({plan.finding})"

    def _draw(self, axes: Axes) -> None:
        draw_payback(self._advice, axes)
        axes.legend(fontsize=7.5, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)

    def _write(self, folder: Path) -> None:
        advice, crs = self._advice, self._advice.study.crs
        for name, table in self._tables.items():
            write_csv(folder / f"{name}.csv", table)
        for when, state in (("before", advice.before), ("after", advice.after)):
            write_raster(folder / f"individual_risk_{when}.tif", state.risk, crs, RISK)
            contours = contour_frame(state.contours, crs)
            write_geopackage(folder / f"contours_{when}.gpkg", contours, "MultiPolygon")
        plan = data_url(plan_figure(advice))
        write_plan_map(advice, folder / "map.html", plan)
        _write_report(advice, folder / "report.html", plan)
        write_json(folder / "protect.json", self._summary())

    def _summary(self) -> dict[str, Any]:
        advice = self._advice
        problem, plan, costs = advice.problem, advice.plan.evaluation, advice.study.settings.costs
        own, rule = problem.pricing.own, advice.by_betweenness
        return {
            "chosen": [
                {"asset": item.asset, "measure": item.measure, "cost": own[item].capital}
                for item in in_order(plan.plan)
            ],
            **_figures(advice.plan),
            "shared_plant_cost": max(
                plan.cost.capital - math.fsum(own[i][0] for i in plan.plan), 0
            ),
            "budget": problem.budget if math.isfinite(problem.budget) else None,
            "currency": costs.currency,
            "price_year": costs.price_year,
            "goal": problem.goal,
            "utility": problem.utility(plan) if problem.goal == "utility" else None,
            "exact": advice.exact,
            "plans_judged": len(problem.evaluations),
            "before": _state(advice.before),
            "after": _state(advice.after),
            "by_betweenness": rule
            and {"cost": rule.cost.capital, "loss_per_year": rule.loss_per_year},
            "ranking": [
                {"measures": list(each.measures), **_figures(each)} for each in advice.ranking
            ],
            **provenance(advice.study, advice.diagnostics),
        }


def _figures(appraisal: Appraisal) -> dict[str, Any]:
    return {
        "cost": appraisal.evaluation.cost.capital,
        "cost_per_year": appraisal.evaluation.cost.per_year,
        "loss_per_year": appraisal.evaluation.loss_per_year,
        "benefit_per_year": appraisal.benefit_per_year,
        "net_benefit_per_year": appraisal.net_benefit_per_year,
        "benefit_cost_ratio": appraisal.benefit_cost_ratio,
        "lives_saved_per_year": appraisal.lives_saved_per_year,
        "cost_per_life_saved": appraisal.cost_per_life_saved,
        "finding": appraisal.finding,
    }


def _state(state: SiteState) -> dict[str, Any]:
    return {
        "loss_per_year": state.loss.per_year,
        "loss_by_kind": state.loss.by_kind(),
        "deaths_per_year": state.loss.deaths_per_year,
        "area_m2": areas_m2(state.contours),
    }


def _tables(advice: CostBenefit) -> dict[str, pd.DataFrame]:
    before, after = advice.before.loss, advice.after.loss
    bill = advice.problem.pricing.bill(advice.plan.evaluation.plan)
    ranking = [{"measures": "+".join(each.measures), **_figures(each)} for each in advice.ranking]
    return {
        "ranking": pd.DataFrame(ranking, columns=["measures", *_figures(advice.plan)]),
        "bill": pd.DataFrame(bill, columns=list(BillLine._fields)),
        "loss_by_tank": before.by_tank().assign(total_after=after.by_tank().total),
        "loss_by_scenario_before": before.by_scenario(),
        "loss_by_scenario_after": after.by_scenario(),
    }


def _write_report(advice: CostBenefit, path: Path, plan: str) -> None:
    assumed = [each for each in advice.diagnostics if each.severity == "assumption"]
    priced = [each for each in assumed if each.field.startswith("costs") and not each.features]
    page = template("gisrisk.analyses.protection", "report.html").render(
        in_prose=in_prose,
        study=advice.study,
        costs=advice.study.settings.costs,
        conclusions=conclusions(advice),
        plan=plan_rows(advice),
        ranking_headings=RANKING_HEADINGS,
        ranking=ranking_rows(advice),
        losses=_loss_rows(advice),
        plan_figure=plan,
        measures_figure=any(item.tanks for item in advice.plan.evaluation.plan)
        and data_url(measures_figure(advice)),
        payback_chart=data_url(payback_chart(advice)),
        frontier_chart=data_url(frontier_chart(advice)),
        diagnostics=advice.diagnostics,
        exact=advice.exact,
        methods={
            "Prices and measures": " ".join(sentence(each.message) for each in priced),
            **method_paragraphs(each for each in assumed if each not in priced),
        },
        taken=[each for each in assumed if each.file or each.features],
    )
    path.write_text(page, encoding="utf-8")


def _loss_rows(advice: CostBenefit) -> list[list[str]]:
    losses = advice.before.loss, advice.after.loss
    kinds = [loss.by_kind() for loss in losses]
    rows = [[title, *(money(k[kind]) for k in kinds)] for kind, title in _KIND_TITLES.items()]
    if not advice.study.population:
        rows[0][1:] = ["not counted"] * 2
    return [*rows, ["In all", *(money(loss.per_year) for loss in losses)]]

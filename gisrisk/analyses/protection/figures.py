"""The advice of `gisrisk protect` in sentences, short tables, charts and maps."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gisrisk.analyses.protection.advice import CostBenefit
from gisrisk.analyses.protection.measures import MEASURES, Item, in_order
from gisrisk.analyses.protection.problem import Appraisal
from gisrisk.write.report.plan import WIDTH_IN, SitePlan
from gisrisk.write.styles import RISK, hectares, level_text
from gisrisk.write.webmap.canvas import Canvas, fill_swatch, line_swatch
from gisrisk.write.webmap.site_layers import Details, add_plant, opening_view

RANKING_HEADINGS = [
    *("Measure, wherever it fits", "Finding", "Capital", "Cost a year", "Saves a year"),
    *("Net a year", "Benefit / cost", "Net cost a life saved"),
]
_PAIRS_SHOWN = 5
_MOST_NAMED = 3
_MOST_LIFE_VALUES = 1000
_WORTH_TELLING = 0.02
_GOALS = {
    "loss": "the least expected loss",
    "net": "the greatest net benefit",
    "utility": "Khakzad's greatest expected utility",
}
_LOSS, _COST, _PLAN = "#24459a", "#e69f00", "#b30000"
_LONGEST_BAR = 2.5
# From Paul Tol's muted scheme, and clear of the reds that the contours take.
_COLOURS = {
    "overfill_protection": "#ddcc77",
    "fireproofing": "#332288",
    "double_shell": "#117733",
    "cooling_2": "#88ccee",
    "cooling_10": "#0077bb",
    "deluge": "#44aa99",
    "sprinkler": "#999933",
    "roof_foam": "#aa4499",
    "bund_foam": "#99ddff",
    "separate_bunds": "#000000",
}
_LEVEL_COLOURS = {1e-4: "#5c0a3c", 1e-5: "#c81e1e", 1e-6: "#f08c1e"}


def money(amount: float) -> str:
    """Format a sum to three figures, which is more than the prices deserve."""
    rounded = float(f"{amount:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 0.5 else "0"


def conclusions(advice: CostBenefit) -> list[str]:
    problem, plan, currency = advice.problem, advice.plan, advice.study.settings.costs.currency
    cost, rule = plan.evaluation.cost, advice.by_betweenness
    today = f"{money(plan.base.loss_per_year)} {currency}"
    as_it_stands = f"As it stands, the site can expect to lose {today} a year."
    within = f" within {problem.budget:,.0f} {currency}" if math.isfinite(problem.budget) else ""
    if not plan.evaluation.plan:
        return [f"For {_GOALS[problem.goal]}{within}, add nothing.", as_it_stands, _method(advice)]
    parts = [
        f"{MEASURES[name].title.lower()} ({_named(items, _MOST_NAMED)})"
        for name, items in _chosen_by_measure(advice).items()
    ]
    said = [f"The plan adds {'; '.join(parts)}.", as_it_stands]
    said.append(
        f"The plan for {_GOALS[problem.goal]}{within} costs {money(cost.capital)} to build, and "
        f"cuts the loss to {money(plan.evaluation.loss_per_year)} a year."
    )
    outcome = "so it pays" if plan.finding == "pays" else "so it does not pay in money"
    if plan.finding == "reasonably practicable":
        outcome += ", but is reasonably practicable for the lives that it saves"
    said.append(
        f"It saves {money(plan.benefit_per_year)} a year and costs {money(cost.per_year)} a year "
        f"with upkeep, {outcome}."
    )
    cheaper = [each for each in problem.evaluations.values() if each.cost.capital < cost.capital]
    thrifty = min(cheaper, key=lambda each: each.loss_per_year + each.cost.per_year, default=None)
    if thrifty and thrifty.plan:
        net = plan.base.loss_per_year - thrifty.loss_per_year - thrifty.cost.per_year
        if net - plan.net_benefit_per_year > _WORTH_TELLING * abs(net):
            said.append(
                f"Not all of it pays: a plan of {money(thrifty.cost.capital)} nets {money(net)} a "
                f"year against {money(plan.net_benefit_per_year)}. --goal net looks for the best."
            )
    if rule and rule.plan:
        title = MEASURES[next(iter(rule.plan)).measure].title
        said.append(
            f"{title} in order of betweenness would leave {money(rule.loss_per_year)} a year."
        )
    was, now = (hectares(each.contours[1e-6].area) for each in (advice.before, advice.after))
    change = f"stays at {now}" if was == now else f"goes from {was} to {now}"
    said.append(f"The area with an individual risk of 1e-6 a year or more {change} ha.")
    return [*said, _method(advice)]


def _named(items: Sequence[Item], most: int | None) -> str:
    assets = ", ".join(item.asset for item in items[:most])
    return f"{assets} and {len(items) - most} more" if most and len(items) > most else assets


def _chosen_by_measure(advice: CostBenefit) -> dict[str, list[Item]]:
    groups = defaultdict(list)
    for item in in_order(advice.plan.evaluation.plan):
        groups[item.measure].append(item)
    return {name: groups[name] for name in MEASURES if name in groups}


def plan_rows(advice: CostBenefit, most_named: int | None = None) -> list[list[str]]:
    """Return the measure, assets, capital and cost a year of each part of the plan."""
    pricing, rows = advice.problem.pricing, []
    capital, per_year = advice.plan.evaluation.cost
    for name, items in _chosen_by_measure(advice).items():
        own = [math.fsum(each) for each in zip(*(pricing.own[i] for i in items), strict=True)]
        capital, per_year = capital - own[0], per_year - own[1]
        rows.append([MEASURES[name].title, _named(items, most_named), *map(money, own)])
    if capital > 0.5:
        rows.append(["Pumps, mains and foam stock", "shared", money(capital), money(per_year)])
    return rows


def _leading(ranking: Sequence[Appraisal]) -> list[Appraisal]:
    """Return every single measure and the best few pairs."""
    pairs = [each for each in ranking if len(each.measures) > 1][:_PAIRS_SHOWN]
    return [each for each in ranking if len(each.measures) == 1] + pairs


def ranking_rows(advice: CostBenefit) -> list[list[str]]:
    return [
        [
            each.title,
            each.finding,
            *map(money, (*each.evaluation.cost, each.benefit_per_year, each.net_benefit_per_year)),
            "-" if each.benefit_cost_ratio is None else f"{each.benefit_cost_ratio:.2f}",
            _per_life(each),
        ]
        for each in _leading(advice.ranking)
    ]


def _per_life(appraisal: Appraisal) -> str:
    """A cost divided by next to no lives is a long number that says nothing."""
    per_life, costs = appraisal.cost_per_life_saved, appraisal.costs
    if per_life is None or per_life > _MOST_LIFE_VALUES * costs.life_value:
        return "-"
    return money(per_life)


def _method(advice: CostBenefit) -> str:
    if advice.exact:
        return "Every affordable plan was tried."
    return (
        f"This is the best of {len(advice.problem.evaluations):,} plans tried; a better may exist."
    )


def draw_payback(advice: CostBenefit, axes: Axes) -> None:
    """Draw Forero's figure 18: a measure pays if its two bars end short of today's loss."""
    rows = [("The plan", advice.plan.evaluation)] if advice.plan.evaluation.plan else []
    rows += [(each.title, each.evaluation) for each in _leading(advice.ranking)]
    today = advice.plan.base.loss_per_year
    titles = ["Nothing added", *(title for title, _ in rows)]
    losses = np.array([today, *(evaluation.loss_per_year for _, evaluation in rows)])
    costs = np.array([0, *(evaluation.cost.per_year for _, evaluation in rows)])
    _money_axis(advice, axes, "a year")
    axes.barh(range(len(titles)), losses, color=_LOSS, label="Loss that remains")
    axes.barh(range(len(titles)), costs, left=losses, color=_COST, label="Cost of the measures")
    axes.axvline(today, color="black", linewidth=1, linestyle="--", label="Pays left of this line")
    edge = min(1.05 * (losses + costs).max(), _LONGEST_BAR * today) or 1
    for row in np.flatnonzero(losses + costs > edge).tolist():
        text = f"{money(losses[row] + costs[row])} → "
        axes.text(edge, row, text, ha="right", va="center", fontsize=7)
    axes.set_yticks(range(len(titles)), titles)
    axes.set(xlim=(0, edge), ylim=(len(titles) - 0.4, -0.6))


def payback_chart(advice: CostBenefit) -> Figure:
    bars = 1 + bool(advice.plan.measures) + len(_leading(advice.ranking))
    figure = Figure((WIDTH_IN, 1.0 + 0.2 * bars), layout="constrained")
    draw_payback(advice, figure.add_subplot())
    figure.legend(fontsize=7.5, loc="outside lower center", ncols=3, frameon=False)
    return figure


def frontier_chart(advice: CostBenefit) -> Figure:
    problem, chosen, rule = advice.problem, advice.plan.evaluation, advice.by_betweenness
    tried = sorted((v.cost.capital, v.loss_per_year) for v in problem.evaluations.values())
    capital, losses = np.transpose(tried)
    figure = Figure((WIDTH_IN, 2.8), layout="constrained")
    _money_axis(advice, axes := figure.add_subplot(), "of capital")
    axes.plot(capital, losses, ".", color="#aaa", markersize=3, label="Plans tried")
    # Where few plans were tried, a line through them would say that the money buys nothing.
    searched = capital <= (problem.budget if math.isfinite(problem.budget) else chosen.cost.capital)
    best = searched & (losses <= np.minimum.accumulate(losses))
    line = "o-" if advice.exact else "o"
    style: dict[str, Any] = {
        "color": _LOSS,
        "linewidth": 1.2,
        "markersize": 3.5,
        "drawstyle": "steps-post",
    }
    axes.plot(capital[best], losses[best], line, label="Best of them", **style)
    if rule and rule.plan:
        axes.plot(rule.cost.capital, rule.loss_per_year, "s", color=_COST, label="By betweenness")
    axes.plot(chosen.cost.capital, chosen.loss_per_year, "o", color=_PLAN, label="The plan")
    edge = 2 * chosen.cost.capital
    if math.isfinite(problem.budget) and 0 < problem.budget <= capital.max():
        axes.axvline(problem.budget, color="black", linewidth=1, linestyle="--", label="Budget")
        edge = 1.2 * problem.budget
    edge = min(edge or math.inf, 1.05 * capital.max()) or 1
    axes.set(xlim=(-0.01 * edge, edge), ylim=(0, 1.05 * losses.max() or 1))
    currency = advice.study.settings.costs.currency
    axes.set_ylabel(f"Loss that remains, {currency} a year", fontsize=8, parse_math=False)
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    axes.grid(color="#ddd", linewidth=0.5)
    figure.legend(fontsize=7.5, loc="outside lower center", ncols=5, frameon=False)
    return figure


def _money_axis(advice: CostBenefit, axes: Axes, what: str) -> None:
    axes.set_xlabel(f"{advice.study.settings.costs.currency} {what}", fontsize=8, parse_math=False)
    axes.xaxis.set_major_formatter(FuncFormatter(_tick))
    axes.locator_params("x", nbins=5)
    axes.tick_params(labelsize=7.5)


def _tick(value: float, _: int) -> str:
    return f"{value:,.10g}"


def write_plan_map(advice: CostBenefit, path: Path, still: str) -> None:
    study, cell_m = advice.study, advice.before.risk.grid.cell_m
    notes = [*conclusions(advice)[:3], "Every assumption is in report.html."]
    canvas = Canvas(study.name, study.crs, notes)
    states = ("before", advice.before, "dashed"), ("after", advice.after, "solid")
    for when, state, _ in states:
        canvas.add_raster(state.risk, RISK.titled(f"Individual risk {when}"))
    for when, state, line in states:
        style = {"weight": 2, "fill": False, "dashArray": "5 5" if line == "dashed" else None}
        levels = {k: c for k, c in _LEVEL_COLOURS.items() if not state.contours[k].is_empty}
        canvas.add_shapes(
            f"Risk contours {when}",
            [
                (state.contours[level].simplify(cell_m / 10), {**style, "color": colour})
                for level, colour in levels.items()
            ],
            [(line_swatch(c, line), f"{level_text(level)} a year") for level, c in levels.items()],
        )
    add_plant(canvas, advice.after.loss.risk_model.study, _details(advice))
    marks = _marks(advice)
    drawn = {"weight": 1.5, "fillOpacity": 1}
    canvas.add_shapes(
        "Measures of the plan",
        [(s, {**drawn, "color": _COLOURS[name]}) for name in marks for s in marks[name]],
        [(fill_swatch(_COLOURS[name]), MEASURES[name].title) for name in marks],
    )
    west, south, east, north = _view(advice).bounds
    # Room for the legend, which lies over the map's left side.
    canvas.save(path, shapely.box(west - 0.3 * (east - west), south, east, north), still=still)


def plan_figure(advice: CostBenefit) -> Figure:
    plan = SitePlan(advice.study, _view(advice), tallest_in=4.7)
    for level, colour in _LEVEL_COLOURS.items():
        for when, state, line in (("before", advice.before, "--"), ("after", advice.after, "-")):
            label = f"{level_text(level)} a year {when}"
            plan.draw([state.contours[level]], label, edgecolor=colour, linestyle=line, linewidth=1)
    return _with_measures(plan, advice)


def measures_figure(advice: CostBenefit) -> Figure:
    """Draw the tanks that get measures, close enough for their names to show."""
    outlines = [t.footprint.outline for item in advice.plan.evaluation.plan for t in item.tanks]
    view = shapely.GeometryCollection(outlines).envelope.buffer(15)
    return _with_measures(SitePlan(advice.study, view, tallest_in=3), advice)


def _with_measures(plan: SitePlan, advice: CostBenefit) -> Figure:
    plan.plant()
    for name, shapes in _marks(advice).items():
        # The edge keeps a mark visible on the plan of a large site.
        colour = _COLOURS[name]
        plan.draw(shapes, MEASURES[name].title, facecolor=colour, edgecolor=colour, linewidth=1)
    return plan.finish()


def _marks(advice: CostBenefit) -> dict[str, list[shapely.Geometry]]:
    """Return bands along bund walls and round tank rims, each further measure inside the last."""
    marks, rings = defaultdict(list), defaultdict[str, int](int)
    for name, items in _chosen_by_measure(advice).items():
        for item in items:
            tank = item.tanks[0]
            if MEASURES[name].on == "tank":
                outline, ring = tank.footprint.outline, rings[tank.id]
                width_m = 0.5 * outline.area / outline.length
                marks[name].append(_band(outline.buffer(-ring * width_m), width_m))
                rings[tank.id] += 1
            elif item.cells:
                marks[name] += [_band(cell.footprint.outline, 1) for cell in item.cells.values()]
            elif MEASURES[name].on == "bund" and tank.bund:
                marks[name].append(_band(tank.bund.outermost.footprint.outline, 3))
    return marks


def _band(outline: shapely.Geometry, width_m: float) -> shapely.Geometry:
    return outline.difference(outline.buffer(-width_m)).simplify(width_m / 200)


def _details(advice: CostBenefit) -> Details:
    added = defaultdict(list)
    for name, items in _chosen_by_measure(advice).items():
        for tank in (tank for item in items for tank in item.tanks):
            added[tank.id].append(MEASURES[name].title)
    currency = advice.study.settings.costs.currency
    before, after = advice.before.loss.by_tank(), advice.after.loss.by_tank()
    return {
        ("tank", name): {
            "The plan adds": "; ".join(added[name]) or "nothing",
            "Lost if it burns out": f"{money(worth)} {currency}",
            "Loss a year before": f"{money(was)} {currency}",
            "Loss a year after": f"{money(now)} {currency}",
        }
        for name, worth, was, now in zip(
            before.id, before.worth, before.total, after.total, strict=True
        )
    }


def _view(advice: CostBenefit) -> shapely.Geometry:
    return opening_view(advice.study, advice.before.contours[min(_LEVEL_COLOURS)])

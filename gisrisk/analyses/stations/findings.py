"""What `stations` found, in the sentences and tables that its text, map and report share."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from gisrisk.analyses.stations.siting import Siting
from gisrisk.write.styles import scientific

# A saving below this share of what is lost is next to nothing.
_SLIGHT = 0.01
_MOST_NAMED = 4
_PROTECT = "`gisrisk protect` weighs fixed protection"


class Listing(NamedTuple):
    """A table whose first `text_columns` are words, and the rest numbers."""

    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1


def amount(value: float) -> str:
    """Format a loss, a saving or a time to three figures."""
    if abs(value) < 0.01:
        return scientific(value)
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def advice(siting: Siting) -> str:
    """Return the answer in a few words."""
    if len(siting.steps) == 1:
        return "No site is fit for a new station"
    if not siting.worth.count:
        return "No new station is worth building"
    return f"Build at {siting.labels(siting.steps[siting.worth.count])}"


def conclusions(siting: Siting) -> list[str]:
    said = [f"{advice(siting)}.", _reason(siting)]
    if not siting.today.reachable.any():
        said.append(
            "The study has no existing station that reaches a tank, and a terminal needs a brigade "
            "whatever it saves: mark those that exist with existing = yes."
        )
    said += [_late(siting), _slowest(siting), _instead(siting), _stock(siting.foam)]
    return [each for each in said if each]


def _reason(siting: Siting) -> str:
    steps, objective, worth = siting.steps, siting.objective, siting.worth
    if len(steps) == 1:
        sites = siting.candidates
        row = sites.loc[sites.nearest_tank_m.idxmax()]
        return (
            f"Every candidate is ruled out, even the farthest, {siting.label(row.id)}, "
            f"{row.nearest_tank_m:,.0f} m from a tank: {row.ruled_out}. Try other sites."
        )
    first, step = steps[0], steps[worth.count or -1]
    saved, several = step.saving_over(first), len(step.rows) > 1
    share = saved / first.value if first.value else 0.0
    who = "They" if several else "It"
    if not worth.count:
        who = f"The best site{'s' * several}, {siting.labels(step)},"
    extent = "next to nothing: " * (share < _SLIGHT)
    part = f"{share:.0%}" if share >= _SLIGHT else "under 1%"
    text = (
        f"{who} would save {extent}{amount(saved)} {objective.units}, which is {part} of the "
        f"{objective.title.lower()} of {amount(first.value)}"
        + " with no brigade at all"
        * (not siting.today.reachable.any())
    )
    if siting.objective_name == "time":
        return text + (
            "." if worth.count else ". That brings no further tank within the target time."
        )
    currency = siting.study.settings.costs.currency
    costs = "costs" if siting.study.settings.brigade.station_cost_per_year else "is taken to cost"
    text += f". A station {costs} {amount(worth.cost_per_year)} {currency} a year."
    return text + " More stations would not repay that." * (0 < worth.count < len(steps) - 1)


def in_service(siting: Siting) -> tuple[pd.DataFrame, str]:
    """The times that the advice leads to, and the stations that they are with."""
    if len(siting.steps) == 1 or (not siting.worth.count and siting.today.reachable.any()):
        return siting.today, "With the existing stations"
    return siting.tanks, f"With {siting.labels(siting.steps[-1])} built"


def _slowest(siting: Siting) -> str:
    tanks = in_service(siting)[0]
    tanks = tanks[tanks.reachable & ~tanks.mitigation_stated]
    if tanks.empty:
        return ""
    row = tanks.loc[tanks.mitigation_min.idxmax()]
    return (
        f"Foam reaches the slowest tank, {row.id}, after {row.mitigation_min:.0f} min: "
        f"{row.alert_min + row.turnout_min:.0f} for the alert and turnout, {row.travel_min:.0f} "
        f"for travel from {row.station} and {row.setup_min:.0f} to set up."
    )


def _instead(siting: Siting) -> str:
    first, alternatives = siting.steps[0], siting.worth.alternatives
    if not alternatives or not first.value or not siting.tanks.reachable.any():
        return ""
    name = max(alternatives, key=alternatives.__getitem__)
    saved, by_station = alternatives[name], siting.steps[-1].saving_over(first)
    text = f"{name.capitalize()} would save {amount(saved)} {siting.objective.units}"
    if not saved:
        return f"Halving the alert or the set-up of foam would save nothing: {_PROTECT}."
    if not siting.today.reachable.any():
        text += " more"
    elif saved > by_station > 0:
        text += ", which is more than building would"
    if max(saved, by_station) < 10 * _SLIGHT * first.value:
        text += f". Neither cuts the loss by a tenth: {_PROTECT}"
    return f"{text}."


def _late(siting: Siting) -> str:
    (tanks, given), target_min = in_service(siting), siting.study.settings.brigade.target_min
    late = tanks[tanks.misses_target].sort_values("mitigation_min", ascending=False)
    named = [
        f"{row.id} ({f'{row.mitigation_min:.1f} min' if row.reachable else 'unreachable'})"
        for row in late.head(_MOST_NAMED).itertuples()
    ]
    more = f" and {len(late) - _MOST_NAMED} more" * (len(late) > _MOST_NAMED)
    listed = f": {', '.join(named)}{more}" if named else ""
    text = (
        f"{given}, {len(late)} of {len(tanks)} tanks miss the target of {target_min:g} min{listed}."
    )
    # A station that does not repay its cost may still be wanted for the target.
    if (left := siting.tanks.misses_target.sum()) < len(late):
        text += f" With {siting.labels(siting.steps[-1])} built, {left or 'none'} would."
    return text


def _stock(foam: pd.DataFrame) -> str:
    if foam.empty or not (fire := foam.iloc[0]).concentrate_m3:
        return ""
    cooled = foam.loc[foam.cooling_l_min.idxmax()]
    cooling = f" Cooling takes up to {amount(cooled.cooling_l_min)} l/min of water ({cooled.fire})."
    return (
        f"{fire.fire} sets the foam stock ({fire.events}, {amount(fire.area_m2)} m2, "
        f"{scientific(fire.per_year)} a year): {amount(fire.concentrate_m3)} m3 of concentrate "
        f"for {amount(fire.solution_l_min)} l/min from monitors."
    ) + cooling * bool(cooled.cooling_l_min)


def steps_listing(siting: Siting) -> Listing:
    rows = [["none", amount(siting.steps[0].value), "", ""]] + [
        [
            siting.labels(step),
            amount(step.value),
            amount(step.saving_over(earlier)),
            "yes" if step.exact else f"none is below {amount(step.bound)}",
        ]
        for earlier, step in pairwise(siting.steps)
    ]
    return Listing(
        ["New stations", "Remaining", "Saved by one more", "Best choice of the sites"], rows
    )


def sites_listing(siting: Siting, most: int) -> Listing:
    sites = siting.candidates
    estimated = ", estimated" * bool(sites.benefit_estimated.any())
    rows = [
        [
            siting.label(row.id),
            f"{row.nearest_tank_m:,.0f}",
            f"{row.nearest_tank_min:.1f}",
            scientific(row.individual_risk_per_year),
            amount(row.benefit_alone),
        ]
        for row in sites[sites.ruled_out == ""].head(most).itertuples()
    ]
    return Listing(
        ["Site", "To a tank, m", "Travel, min", "Risk a year", f"Saves{estimated}"], rows
    )

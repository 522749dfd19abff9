"""Published studies of whole sites, recomputed from the study files that ship as data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from gisrisk.analyses.protection.measures import MEASURES
from gisrisk.analyses.protection.problem import NOTHING, Problem, appraise
from gisrisk.analyses.single_fire.fire import single_fire
from gisrisk.analyses.spacing.review import review_spacing
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.read.study import load
from gisrisk.risk.escalation_frequencies import EscalationFrequencies
from gisrisk.site.barriers import Barriers
from gisrisk.site.study import Study
from gisrisk.site.weather import WeatherCase
from gisrisk.validation.check import Check, compared

# Table 6, for options 1 to 6. It prints 5.4e-11 where its own sum gives 5.4e-10.
_ISO_TABLE_6 = {
    "jet fire (arm rupture)": (5.4e-6, 3.9e-6, 4.65e-6, 5.4e-8, 5.4e-10, 3.9e-10),
    "jet fire (arm leak)": (5.4e-5, 3.9e-5, 4.65e-5, 5.4e-5, 5.4e-7, 3.9e-8),
    "BLEVE (blast)": (3e-6, 0, 1e-6, 3e-6, 3e-6, 0),
    "BLEVE (fragments)": (6.6e-7, 4.5e-7, 0, 6.6e-7, 6.6e-7, 4.5e-7),
}
_ISO_TOTALS = (6.3e-5, 4.3e-5, 5.2e-5, 5.8e-5, 4.2e-6, 4.9e-7)
_FORERO_TABLE_39 = {5: 90, 10: 67, 20: 33, 30: 18, 60: 4, 120: 0}
_FORERO_SETTINGS = {"time_to_failure": "forero", "threshold_kw_m2": 9, "mitigation_min": 40}
_FORERO = "Forero's terminal"
_FORERO_TOLERANCE = 0.05
# Thousands of euros a tank-year: the cost and its table, and the loss that is left and its table.
_FORERO_MEASURES = {
    "overfill_protection": (3.8, 31, 7.6, 30),
    "fireproofing": (9.2, 29, 3.9, 28),
    "double_shell": (7.0, 29, 3.9, 28),
    "cooling_2": (15.5, 35, 4.1, 33),
    "bund_foam": (21.4, 38, 4.1, 36),
    "separate_bunds": (330.0, 27, 8.2, 26),
}
_FORERO_PAYING = ("overfill_protection", "fireproofing", "double_shell")
# Forero's layout, frequencies, prices and response times, with today's flame and escalation.
_FORERO_OWN_PHYSICS = {
    "format": 2,
    "escalation": {"time_to_failure": "landucci", "threshold_kw_m2": None, "flux_matrix": None},
}
_SIMHA = "Simha's tank spacing"
_SIMHA_RECOMPUTED = "Recomputed from the inputs of Simha (2015) scenario 1"
# The recomputed distances are given to the metre.
_SIMHA_ROUNDING_M = 0.5


def iso_depot_checks(data: Path) -> Iterator[Check]:
    """The propane depot of ISO/TR 16732-3, with the report's reaches as inputs and without them."""
    source = "ISO/TR 16732-3 table 6"
    for index, total in enumerate(_ISO_TOTALS):
        stated, computed = (
            _bleves_by_cause(data / "iso-propane-depot" / name, index)
            for name in ("study.toml", "own-physics.toml")
        )
        case = f"ISO depot, option {index + 1}"
        for cause, printed in _ISO_TABLE_6.items():
            yield Check(case, cause, printed[index], stated.get(cause, 0.0), 0.001, source)
        yield Check(case, "BLEVEs a year", total, stated.sum(), 0.01, source)
        yield compared("tool", case, "BLEVEs a year, own physics", total, computed.sum(), source)


def _bleves_by_cause(path: Path, index: int) -> pd.Series:
    study = load(path, option=str(index + 1) if index else None)
    pairs = EscalationFrequencies(risk_model_of(study)).pairs
    return pairs.astype({"cause": object}).groupby("cause").per_year.sum()


def escalation_checks(data: Path) -> Iterator[Check]:
    """The three tanks of Khakzad et al. (2018), and Forero's (2017) times to failure."""
    folder, source = data / "khakzad-three-tanks", "Khakzad et al. (2018) 4.2"
    _, bare, _ = EscalationFrequencies(
        risk_model_of(load(folder, option="unprotected"))
    ).escalated_per_year
    _, second, third = EscalationFrequencies(risk_model_of(load(folder))).escalated_per_year
    yield Check("Khakzad, unprotected", "T2 fails a year", 8.34e-5, bare, 0.05, source)
    yield Check("Khakzad, protected", "T2 fails a year", 1.13e-8, second, 0.05, source)
    yield Check("Khakzad, protected", "T3 fails a year", 1.60e-9, third, 0.05, source)

    # Forero's cooling is taken to work, as his table 32 takes it.
    reliable = {name: {"failure_on_demand": 0} for name in ("cooling_2", "cooling_10")}
    changes = {"escalation": _FORERO_SETTINGS, "barriers": reliable, "grid": {"cell_m": 100}}
    yield from _forero_escalation(load(folder, option="unprotected", changes=changes))


def _forero_escalation(study: Study) -> Iterator[Check]:
    case, source = "Forero, time to failure", "Forero (2017) table 23"
    for flux_kw_m2, minutes in ((20, 9.1), (10, 110.1)):
        computed = _heated(study, flux_kw_m2).bare_time_to_failure_min
        yield Check(case, f"minutes at {flux_kw_m2} kW/m2", minutes, computed, 0.02, source)
    yield Check(case, "fails at 7 kW/m2", 0, _heated(study, 7).failure_probability, 0, source)

    case, source = "Forero, cooling", "Forero (2017) table 32"
    for name in ("cooling_2", "cooling_10"):
        for flux_kw_m2 in (20, 10):
            computed = _heated(study, flux_kw_m2, name).failure_probability
            yield Check(case, f"fails with {name} at {flux_kw_m2} kW/m2", 0, computed, 0, source)

    case, source = "Forero, fire brigade", "Forero (2017) table 39"
    for minutes, percent in _FORERO_TABLE_39.items():
        flux_kw_m2 = 9 + (math.log(60 * minutes) / 8.80) ** (-1 / 0.14)
        computed = 100 * _heated(study, flux_kw_m2).failure_probability
        yield Check(
            case, f"% that fail, {minutes} min to failure", percent, computed, 0, source, 0.5
        )


def _heated(study: Study, flux_kw_m2: float, barrier: str = "") -> pd.Series:
    """The outcome for the second tank, given this flux from a fire in the first."""
    first, second, _ = study.tanks
    fitted = Barriers(study.settings.barriers).find(barrier) if barrier else None
    tanks = first, replace(second, barriers=(fitted,) if fitted else ())
    pair = replace(study, tanks=tanks, flux_matrix={(first.id, second.id): flux_kw_m2})
    return single_fire(pair, first.id, "tank", WeatherCase(0, 0, 1)).tanks.iloc[1]


def forero_cost_checks(data: Path) -> Iterator[Check]:
    """Forero's (2017) terminal: his frequencies, losses and costs, and which measures pay."""

    def problem(option: str | None = None, changes: Mapping[str, Any] | None = None) -> Problem:
        study = load(data / "forero-terminal" / "study.toml", option=option, changes=changes)
        return Problem(risk_model_of(study), list(MEASURES))

    his = problem()
    yield from _forero_losses(his)
    # He prices fires as if every tank held fuel oil, but sizes measures for the tanks as they are.
    yield from _forero_measures(his, problem("Gasoline as stored"))
    for option, name, published, table in (
        ("Perlite in a steel jacket", "fireproofing", 8.0, 29),
        ("Upkeep as in table 42", "roof_foam", 12.5, 42),
    ):
        cost = _keur_per_tank(appraise(problem(option), name).evaluation.cost.per_year)
        quantity = f"cost of {name} ({option.lower()}), kEUR a tank-year"
        yield _forero_check(quantity, published, cost, f"table {table}")
    pays = appraise(problem("Roof foam in place"), "cooling_2").finding == "pays"
    yield _forero_check(
        "cooling_2 pays where roof foam is in place (1 is yes)", 1, pays, "section 6.5.1"
    )
    yield from _forero_own_physics(problem(changes=_FORERO_OWN_PHYSICS))


def _forero_losses(problem: Problem) -> Iterator[Check]:
    table = problem.loss(NOTHING).by_scenario()
    is_large = table.event.str.contains("rupture")
    for size, rows, per_year, millions in (
        ("small", table[~is_large], 2.0e-3, 127),
        ("large", table[is_large], 9.3e-5, 378),
    ):
        frequency = rows.frequency_per_year.sum()
        yield _forero_check(f"{size} bund fires a year", per_year, frequency, "section 6.2")
        each = rows.total.sum() / frequency / 1e6
        yield _forero_check(f"loss in a {size} bund fire, MEUR", millions, each, "table 25")
    yield _forero_check("loss, kEUR a year", 289, table.total.sum() / 1000, "section 6.3.6")


def _forero_own_physics(problem: Problem) -> Iterator[Check]:
    loss = problem.evaluate(NOTHING).loss_per_year / 1000
    quantity, source = "loss, kEUR a year, own physics", "Forero (2017) section 6.3.6"
    yield compared("tool", _FORERO, quantity, 289, loss, source)
    for name, (*_, left, table) in _FORERO_MEASURES.items():
        ours = _keur_per_tank(appraise(problem, name).evaluation.loss_per_year)
        quantity = f"loss with {name}, kEUR a tank-year"
        yield compared("tool", _FORERO, quantity, left, ours, f"Forero (2017) table {table}")


def _forero_measures(problem: Problem, as_built: Problem) -> Iterator[Check]:
    """The loss that is left is only reported: he judges it, where the engine has a probit."""
    for name, (cost, cost_table, left, left_table) in _FORERO_MEASURES.items():
        found = appraise(problem, name)
        items = [item for item in as_built.items if item.measure == name]
        ours = _keur_per_tank(as_built.pricing.cost(items).per_year)
        yield _forero_check(f"cost of {name}, kEUR a tank-year", cost, ours, f"table {cost_table}")
        ours = _keur_per_tank(found.evaluation.loss_per_year)
        yield _forero_check(
            f"loss with {name}, kEUR a tank-year", left, ours, f"table {left_table}", None
        )
        pays = found.finding == "pays"
        yield _forero_check(f"{name} pays (1 is yes)", name in _FORERO_PAYING, pays, "section 6.5")
    ours = _keur_per_tank(appraise(problem, "faster_brigade").evaluation.loss_per_year)
    yield _forero_check("loss with the brigade, kEUR a tank-year", 13.5, ours, "table 40", None)


def _keur_per_tank(euros: float) -> float:
    return euros / 1000 / 18


def _forero_check(
    quantity: str,
    published: float,
    ours: float,
    place: str,
    tolerance: float | None = _FORERO_TOLERANCE,
) -> Check:
    return Check(
        _FORERO, quantity, float(published), float(ours), tolerance, f"Forero (2017) {place}"
    )


def spacing_checks(data: Path) -> Iterator[Check]:
    """The spacing of Simha's (2015) two tanks, by OISD 118 and by radiation.

    He puts the fire and the target on the ground. Two tanks of one height are the same geometry,
    with the target at the rim.
    """
    path = data / "simha-two-tanks" / "study.toml"
    doubled, plain = (review_spacing(load(path, option=o)) for o in (None, "no design factor"))
    (code_m,) = doubled.checks.query("code == 'oisd-118' and subject == 'shell_to_shell'").required
    yield Check(_SIMHA, "OISD 118 shell to shell, m", 15, code_m, 0.001, "Simha (2015) chapter 5")

    (doubled_m,), (plain_m,) = (each.pairs.radiation_still_air_m for each in (doubled, plain))
    recomputed = 0.01, _SIMHA_RECOMPUTED, _SIMHA_ROUNDING_M
    quantity = "distance to 4.732 kW/m2 in still air"
    yield Check(_SIMHA, f"{quantity}, design factor 2, m", 52, doubled_m, *recomputed)
    yield Check(_SIMHA, f"{quantity}, no design factor, m", 31, plain_m, *recomputed)
    for printed_m, chapter in ((50, 5), (45, 6)):
        source = f"Simha (2015) chapter {chapter}; his two chapters disagree"
        yield Check(_SIMHA, f"{quantity}, as printed, m", printed_m, doubled_m, None, source)

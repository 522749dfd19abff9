"""The headline results of a run: summary.json, and the sentences of its conclusion."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import shapely
from geopandas import GeoDataFrame

from gisrisk.analyses.land_use.assessment import Assessment, Shift
from gisrisk.analyses.land_use.verdicts import fn_ratio
from gisrisk.hazards.boilover import Boilover
from gisrisk.risk.assumptions import not_computed
from gisrisk.risk.fn_steps import FnCurve
from gisrisk.risk.societal import SocietalRisk
from gisrisk.site.criteria import ACCEPTABLE, NO_LIMIT
from gisrisk.site.study import rules_of
from gisrisk.write.report.prose import listed
from gisrisk.write.styles import (
    AS_COMPUTED,
    FIRE_ALONE,
    IN_BOILOVER_ZONE,
    hectares,
    level_text,
    scientific,
    verdict_style,
)
from gisrisk.write.tables import areas_m2, level_key, provenance

_NAMED = 6
# What a reader calls the kinds of scenario. Pools of every kind, and jets, are plain fires.
FIRES = "fires"
HAZARD_NAMES = {
    "fireball": "BLEVEs",
    "flash fire": "flash fires",
    "explosion": "explosions",
    "boilover": "boilovers",
    "zone": "imported zones",
}


def summary_of(assessment: Assessment) -> dict[str, Any]:
    study, risk_model, grid = assessment.study, assessment.risk_model, assessment.maps.grid
    traced = provenance(study, assessment.diagnostics)
    results = {
        "area_m2": areas_m2(assessment.contours),
        "highest_individual_risk_per_year": assessment.maps.rasters["individual_risk"].peak,
        "grid": {
            "cell_m": grid.cell_m,
            "width": grid.width,
            "height": grid.height,
            "bounds": grid.bounds,
        },
        "scenarios": len(assessment.scenarios),
        "fires_per_year": sum(s.per_year for s in risk_model.scenarios if s.kind != Boilover.kind),
        "wind": {"description": study.wind.description, "cases": len(study.wind.cases)},
        "escalation": _escalation(assessment),
        "criteria": _criteria(assessment),
        "boundary": _boundary(assessment),
        "societal": _societal(assessment),
        "boilover": _boilover(assessment),
        "not_computed": [
            {"hazard": hazard, "product": product, "per_year": per_year}
            for hazard, product, per_year, _ in not_computed(risk_model)
        ],
    }
    return {**{key: traced.pop(key) for key in ("format", "name", "crs")}, **results, **traced}


def shifts_summary(shifts: Mapping[float, Shift]) -> dict[str, Any]:
    return {
        level_key(level): {"mean_m": round(shift.mean_m, 2), "largest_m": round(shift.largest_m, 2)}
        for level, shift in shifts.items()
    }


def _escalation(assessment: Assessment) -> dict[str, Any]:
    cascades = [each for primary in assessment.risk_model.cascades for each in primary]
    assets = assessment.assets
    frequencies = assets.primary_per_year + assets.escalated_per_year
    error = assets.escalated_standard_error
    return {
        "enabled": assessment.study.settings.escalation.enabled,
        "tank_failures_per_year": assets.escalated_per_year.sum(),
        "cascades_enumerated": sum(not each.sampled for each in cascades),
        "cascades_sampled": sum(each.sampled for each in cascades),
        "largest_relative_standard_error": (error / frequencies.clip(lower=error)).fillna(0).max(),
        "likeliest_chains": [chain._asdict() for chain in assessment.chains[:5]],
    }


def _criteria(assessment: Assessment) -> dict[str, Any] | None:
    criteria = assessment.study.criteria
    if criteria is None:
        return None
    accepted = assessment.receptors[assessment.receptors.verdict == ACCEPTABLE]
    return {
        **criteria.model_dump(include={"name", "source", "edition", "note"}),
        "confirmed": all(rule.confirmed for rule in rules_of(assessment.study)),
        "zones": assessment.zones[["zone", "rule", "area_m2"]].to_dict("records"),
        "verdicts": assessment.receptors.verdict.value_counts().to_dict(),
        "acceptable_for_fire_alone": int((accepted.left_out != "").sum()),
        "acceptable_in_boilover_zone": int((accepted.boilover_zone != "").sum()),
    }


def _boilover(assessment: Assessment) -> dict[str, Any] | None:
    zones, receptors = assessment.boilover_zones, assessment.receptors
    if not len(zones):
        return None
    return {
        "in_risk": assessment.study.settings.hazards.boilover == "risk",
        "tanks": zones.asset.tolist(),
        "per_year": float(zones.per_year.sum()),
        "earliest_min": float(zones.earliest_min.min()),
        "radius_m": float(zones.radius_m.max()),
        "area_m2": zones.union_all().area,
        "receptors": receptors.id[receptors.boilover_zone != ""].tolist(),
    }


def _boundary(assessment: Assessment) -> dict[str, Any] | None:
    boundary, site = assessment.boundary, assessment.study.boundary
    if boundary is None:
        return None
    outside = {level: area.difference(site) for level, area in assessment.contours.items()}
    return {
        "highest_individual_risk_per_year": boundary.highest_per_year,
        "rules_broken": list(map(str, boundary.broken)),
        "area_outside_m2": areas_m2(outside),
    }


def _societal(assessment: Assessment) -> dict[str, Any] | None:
    societal, study = assessment.societal, assessment.study
    if societal is None:
        return None
    line = study.criteria.fn if study.criteria else None

    def described(curve: FnCurve) -> dict[str, Any]:
        steps = zip(curve.deaths.tolist(), curve.per_year.tolist(), strict=True)
        return {
            "pll_per_year": curve.pll_per_year,
            "fn_over_criterion": line and fn_ratio(curve, line),
            "fn": [{"n": deaths, "per_year": per_year} for deaths, per_year in steps],
        }

    summary = {
        "people_by_day": sum(group.by_day for group in study.population),
        "people_by_night": sum(group.by_night for group in study.population),
        **described(societal.everyone),
    }
    if any(group.proposed for group in study.population):
        added = societal.everyone.pll_per_year - societal.existing.pll_per_year
        summary |= {
            "pll_added_by_proposed_per_year": added,
            "existing": described(societal.existing),
        }
    return summary


def hazards_counted(assessment: Assessment) -> str:
    """What the risk is made of, as in "fires, flash fires and explosions"."""
    found = {HAZARD_NAMES.get(each.kind, FIRES) for each in assessment.risk_model.scenarios}
    *most, last = [name for name in (FIRES, *HAZARD_NAMES.values()) if name in found] or [FIRES]
    return f"{', '.join(most)} and {last}" if most else last


def map_notes(assessment: Assessment) -> list[str]:
    study = assessment.study
    domino = "with" if study.settings.escalation.enabled else "without"
    notes = [
        f"Counts {hazards_counted(assessment)}, {domino} knock-on events, for a person who is "
        "always outdoors."
    ]
    if left_out := not_computed(assessment.risk_model):
        notes.append(f"Not included: {', '.join(each.hazard for each in left_out)}.")
    if len(assessment.boilover_zones) and study.settings.hazards.boilover == "zone":
        notes.append("Boilover is drawn as a zone to evacuate, and is not in the risk.")
    if assumed := sum(bool(tank.bund and tank.bund.assumed) for tank in study.tanks):
        notes.append(f"The bunds of {assumed:,} of {len(study.tanks):,} tanks are assumed.")
    return [*notes, "Every assumption is in report.html."]


def conclusions(
    assessment: Assessment, summary: dict[str, Any], proposals: bool = True
) -> list[str]:
    """Sentences, the most important first. The report has the `proposals` as a table instead."""
    parts = (
        _verdict_sentences(assessment),
        _proposal_sentences(assessment) if proposals else (),
        _extent_sentences(summary),
        _boilover_sentences(assessment, summary["boilover"]),
        _societal_sentences(assessment, summary),
        _limit_sentences(assessment),
    )
    return [sentence for part in parts for sentence in part]


def _verdict_sentences(assessment: Assessment) -> Iterator[str]:
    study, receptors = assessment.study, shown_receptors(assessment)
    if not (len(receptors) and study.criteria):
        return
    under = f"Under the {study.criteria.name} criteria"
    under += "" if all(rule.confirmed for rule in rules_of(study)) else " (unconfirmed)"
    kinds = [ACCEPTABLE], [FIRE_ALONE, AS_COMPUTED], [IN_BOILOVER_ZONE], [NO_LIMIT]
    passing, partly, zoned, unjudged = (receptors[receptors.verdict.isin(each)] for each in kinds)
    failing = receptors[~receptors.verdict.isin([words for each in kinds for words in each])]

    def share(rows: pd.DataFrame) -> str:
        return f"{len(rows):,} of {len(receptors):,} receptors"

    sentences = []
    if len(failing):
        groups = failing.groupby("verdict", sort=False)
        named = " ".join(f"{verdict.capitalize()}: {_names(rows)}." for verdict, rows in groups)
        sentences.append(f"{share(failing)} cannot be accepted as they stand. {named}")
    if len(partly):
        scope = " for fire alone" * (partly.verdict.iloc[0] == FIRE_ALONE)
        sentences.append(
            f"{share(partly)} passed{scope}, but may be reached by what is not computed "
            f"({_left_out(partly)}): {_names(partly)}."
        )
    if len(zoned):
        sentences.append(f"{share(zoned)} passed, but within a boilover zone: {_names(zoned)}.")
    if len(passing) == len(receptors):
        sentences.append(f"every receptor is acceptable ({len(receptors):,} assessed).")
    elif len(passing):
        sentences.append(f"{share(passing)} can be accepted.")
    if len(unjudged):
        text = (
            f"{share(unjudged)} could not be judged, as the criteria set no limit for their use: "
            f"{_names(unjudged)}. The risk there reaches "
            f"{scientific(unjudged.individual_risk_per_year.max())} a year"
        )
        hazards = _left_out(unjudged)
        sentences.append(text + f", without what is not computed ({hazards})" * bool(hazards) + ".")
    yield f"{under}, {sentences[0]}"
    yield from sentences[1:]
    if study.criteria.tanks_only and (study.pipelines or study.loading):
        yield "These criteria cover tanks only: the verdicts leave out pipelines and loading bays."


def _proposal_sentences(assessment: Assessment) -> Iterator[str]:
    proposed = proposed_receptors(assessment)
    for row in with_margin_zones(assessment, proposed.head(_NAMED)).itertuples():
        margin = f", {margin_text(row.margin_m)}" * (not math.isnan(row.margin_m))
        margin += f" ({row.margin_zone})" * bool(row.margin_zone)
        zones = f" Zones: {zone_names(row.zones)}." * bool(row.zones)
        yield f"Proposed {row.id}: {row.verdict}{margin}.{zones}"
    if len(proposed) > _NAMED:
        yield f"The report has the other {len(proposed) - _NAMED:,} that are proposed."


def margin_text(margin_m: float) -> str:
    if math.isnan(margin_m):
        return ""
    return f"{abs(margin_m):,.0f} m {'inside' if margin_m < 0 else 'clear'}"


def with_margin_zones(assessment: Assessment, receptors: GeoDataFrame) -> GeoDataFrame:
    """Add `margin_zone`: the zone that sets a margin, where it is not that of the row's rule."""
    judged = assessment.receptors.loc[receptors.index]
    found = [assessment.margin_rules[number] for number in receptors.index]
    names = [
        ", ".join(rules[0].zone.split(", ")[:2])
        if rules and not any(str(rule) in named for rule in rules)
        else ""
        for rules, named in zip(found, judged.rule, strict=True)
    ]
    return receptors.assign(margin_zone=names)


def zone_names(zones: str) -> str:
    """Rules that differ only in their uses or hazard share the name before its comma."""
    return "; ".join(dict.fromkeys(zone.split(", ")[0] for zone in zones.split("; ")))


def proposed_receptors(assessment: Assessment) -> GeoDataFrame:
    receptors = shown_receptors(assessment)
    return receptors[receptors.proposed.astype(bool)]


def _names(receptors: pd.DataFrame) -> str:
    return listed([row.id + " (proposed)" * row.proposed for row in receptors.itertuples()])


def _left_out(receptors: pd.DataFrame) -> str:
    return ", ".join(
        sorted({name for each in receptors.left_out for name in each.split("; ")} - {""})
    )


def _extent_sentences(summary: dict[str, Any]) -> Iterator[str]:
    area_m2, boundary = summary["area_m2"]["1e-06"], summary["boundary"]
    text = f"Individual risk is 1e-6 a year or more over {hectares(area_m2)} ha"
    if not area_m2:
        text = "Individual risk is below 1e-6 a year everywhere"
    elif boundary:
        outside_m2 = boundary["area_outside_m2"]["1e-06"]
        text += (
            f", of which {hectares(outside_m2)} ha lie outside the site"
            if outside_m2
            else ", all within the site"
        )
    yield text + "."
    if boundary:
        broken = "".join(f" It breaks the rule: {rule}." for rule in boundary["rules_broken"])
        yield (
            "On the boundary it reaches "
            f"{scientific(boundary['highest_individual_risk_per_year'])} a year.{broken}"
        )


def _boilover_sentences(assessment: Assessment, boilover: dict[str, Any] | None) -> Iterator[str]:
    if not boilover:
        return
    # One fire can set many tanks boiling, so their sum is not how often the site has any.
    count = len(boilover["tanks"])
    which = f"Each of {count} tanks boils over about" if count > 1 else "Boilover comes"
    text = (
        f"{which} {scientific(boilover['per_year'] / count)} times a year, "
        f"{'which is' if boilover['in_risk'] else 'which is not'} in the risk figures. The ground "
        f"up to {boilover['radius_m']:,.0f} m from the tank must be empty "
        f"{boilover['earliest_min']:g} min after it catches fire."
    )
    if len(within := assessment.receptors[assessment.receptors.boilover_zone != ""]):
        named = _names(within) if len(within) <= 3 else f"{len(within):,} receptors"
        text += f" That takes in {named}."
    yield text


def _societal_sentences(assessment: Assessment, summary: dict[str, Any]) -> Iterator[str]:
    if not (societal := summary["societal"]):
        return
    text = f"The potential loss of life is {scientific(societal['pll_per_year'])} a year"
    proposed = proposed_receptors(assessment)
    peopled = shapely.STRtree([group.geometry for group in assessment.study.population])
    counted, _ = peopled.query(proposed.geometry.to_numpy(), "intersects")
    empty = proposed.drop(proposed.index[counted])
    added = societal.get("pll_added_by_proposed_per_year", 0)
    # It is a difference of two sums, so its last digits are rounding.
    is_felt = added > 1e-6 * societal["pll_per_year"]
    # "Next to nothing" would clear a proposal whose people are not counted.
    if is_felt or ("existing" in societal and not len(empty)):
        text += ", of which what is proposed adds "
        text += scientific(added) if is_felt else "next to nothing"
    ratio = societal["fn_over_criterion"]
    if ratio is not None:
        side = "crosses the criterion line" if ratio > 1 else "stays below the criterion line"
        text += f". The FN curve {side}" + (
            f", reaching {level_text(float(f'{ratio:.2g}'))} times it" if ratio else ""
        )
    if len(empty):
        text += f". Nobody is counted at {_names(empty)}"
    yield text + "."


def _limit_sentences(assessment: Assessment) -> Iterator[str]:
    if not assessment.study.settings.escalation.enabled:
        yield "Knock-on fires are switched off, and are not in these figures."
    if left_out := not_computed(assessment.risk_model):
        hazards = ", ".join(each.hazard for each in left_out)
        chosen = assessment.study.settings.hazards
        scope = "These figures are for fire alone. " * (
            not (chosen.vapour_cloud or chosen.explosion)
        )
        yield f"{scope}Credible here but not computed: {hazards}."


def shown_receptors(assessment: Assessment) -> GeoDataFrame:
    """With their verdicts in a reader's words, the worst verdict and the highest risk first."""
    receptors, words = assessment.receptors, assessment.receptors.verdict_in_full
    shown = receptors.assign(verdict=words, rank=[verdict_style(each).rank for each in words])
    order = ["rank", "individual_risk_per_year", "margin_m"]
    return shown.sort_values(order, ascending=[True, False, True])


def fn_table(societal: SocietalRisk) -> pd.DataFrame:
    return pd.DataFrame({"n": societal.everyone.deaths, "per_year": societal.everyone.per_year})

"""The report of a run. Long tables are cut, and say which file holds the rest."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gisrisk.analyses.explain import explain_places
from gisrisk.analyses.land_use.assessment import PLACES_A_CONTOUR, Assessment, Shift
from gisrisk.analyses.land_use.charts import (
    boundary_chart,
    distance_chart,
    fn_chart,
    why_no_fn_curve,
)
from gisrisk.analyses.land_use.maps import (
    boilover_map,
    cloud_map,
    effect_map,
    escalation_map,
    loss_map,
    risk_map,
    spill_map,
    write_risk_map,
    zones_map,
)
from gisrisk.analyses.land_use.summary import (
    FIRES,
    HAZARD_NAMES,
    conclusions,
    hazards_counted,
    margin_text,
    proposed_receptors,
    shown_receptors,
    with_margin_zones,
    zone_names,
)
from gisrisk.hazards.boilover import Boilover
from gisrisk.hazards.hazard import FLUX, Measure
from gisrisk.physics.cores import in_processes, in_turn, is_heavy
from gisrisk.risk.escalation_frequencies import asset_type
from gisrisk.site.criteria import ACCEPTABLE
from gisrisk.tables import csv_rows
from gisrisk.write.report.page import data_url, template
from gisrisk.write.report.prose import data_rows, in_print, method_paragraphs, reservations
from gisrisk.write.styles import hectares, level_text, scientific
from gisrisk.write.wind import wind_rose_figure

_MOST_ROWS = 45
_MOST_PLACES = 6
_NUMBER = "#"
_NEGLIGIBLE_PER_YEAR = 1e-12
_NEAREST_PASSES = 10


def write_pages(
    assessment: Assessment,
    summary: dict[str, Any],
    shifts: Callable[[], Mapping[float, Shift]],
    folder: Path,
) -> None:
    """Write report.html and map.html. `shifts` is called last, as they may not be ready."""
    study, societal = assessment.study, assessment.societal
    no_fn_curve = why_no_fn_curve(societal) if societal else ""
    measures = assessment.risk_model.measures
    figures: dict[str, Callable[[Assessment], Figure | None]] = {
        "spills": spill_map,
        "zones": zones_map,
        "boilover": boilover_map,
        "clouds": cloud_map,
        "escalation": lambda _: escalation_map(assessment) if len(assessment.pairs) else None,
        **{each.name: partial(effect_map, measure=each) for each in measures},
        "loss": loss_map,
        "wind": lambda _: wind_rose_figure(study.wind),
        "fn": lambda _: None if no_fn_curve else fn_chart(assessment),
        "boundary": boundary_chart,
    }

    def picture(draw: Callable[[Assessment], Figure | None]) -> str | None:
        return data_url(figure) if (figure := draw(assessment)) else None

    def risk_and_web_map() -> str:
        write_risk_map(assessment, folder / "map.html", still := data_url(risk_map(assessment)))
        return still

    def tables_and_charts() -> tuple[dict[str, ReportTable], dict[str, str | None]]:
        causes, of_proposed = _causes(assessment)
        chart = partial(distance_chart, causes=causes.values())
        charts = {f"{m.name}_by_distance": picture(partial(chart, measure=m)) for m in measures}
        return tables_of(assessment, summary, causes, of_proposed), charts

    blank = template("gisrisk.analyses.land_use", "report.html")
    # The longest come first, so that the cores end together. matplotlib is not safe on threads.
    jobs: list[Callable[[], Any]] = [tables_and_charts, risk_and_web_map]
    jobs += [partial(picture, draw) for draw in figures.values()]
    (tables, charts), risk, *drawn = in_processes(operator.call, jobs, not is_heavy(), in_turn)
    page = blank.render(
        study=study,
        summary=summary,
        conclusions=conclusions(assessment, summary, proposals=False),
        reservations=reservations(assessment.diagnostics),
        method=method_paragraphs(assessment.diagnostics),
        no_fn_curve=no_fn_curve,
        counted=hazards_counted(assessment),
        figures={"risk": risk, **charts, **dict(zip(figures, drawn, strict=True))},
        tables=tables,
        shifts=shifts(),
        measures=measures,
        places_a_contour=PLACES_A_CONTOUR,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


@dataclass(frozen=True)
class ReportTable:
    """A heading that starts with # is over numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    more: str = ""


def _table(
    headings: str, rows: Iterable[Sequence[object]], file: str = "", most: int = _MOST_ROWS
) -> ReportTable:
    rows = list(rows)
    cut = bool(file) and len(rows) > most
    more = f"The first {most} of {len(rows):,}; all are in {file}." if cut else ""
    return ReportTable(headings.split("|"), rows[:most] if cut else rows, more)


def tables_of(
    assessment: Assessment,
    summary: dict[str, Any],
    causes: Mapping[str, pd.DataFrame],
    of_proposed: Sequence[pd.DataFrame],
) -> dict[str, ReportTable]:
    return {
        "areas": _areas(assessment, summary),
        "rules": _table(
            "Zone|Applies to|Verdict within|#Area, ha",
            (
                (in_print(z.rule), z.uses or "information", z.verdict, hectares(z.area_m2))
                for z in assessment.zones.itertuples()
            ),
        ),
        "proposed": _proposed(assessment, of_proposed),
        "receptors": _receptors(assessment),
        "data": _table("Input|Concerns|What was taken", data_rows(assessment.diagnostics)),
        **_assets(assessment),
        **{each.name: _scenarios(assessment, each) for each in assessment.risk_model.measures},
        "bleves": _bleves(assessment),
        "boilovers": _boilovers(assessment),
        "clouds": _clouds(assessment),
        **_contributors(causes),
        **_escalation(assessment),
        "loss": _loss(assessment),
        **_sources(assessment),
    }


def _areas(assessment: Assessment, summary: dict[str, Any]) -> ReportTable:
    rows = [["Area, ha", *map(hectares, summary["area_m2"].values())]]
    if summary["boundary"]:
        rows.append(
            [
                "Outside the site, ha",
                *map(hectares, summary["boundary"]["area_outside_m2"].values()),
            ]
        )
    return _table(
        "|".join(
            ["Risk a year, at least", *(_NUMBER + level_text(at) for at in assessment.contours)]
        ),
        rows,
    )


def _proposed(assessment: Assessment, causes: Sequence[pd.DataFrame]) -> ReportTable:
    """Every proposed development, however many there are."""
    proposed = with_margin_zones(assessment, proposed_receptors(assessment))
    rows = (
        (
            (r.id, r.use.replace("_", " ")),
            (r.verdict.capitalize(), _besides(r)),
            _margin(r),
            _judged_risk(r),
            _flux(r.flux_kw_m2, assessment),
            (in_print(r.rule), f"Zones: {zone_names(r.zones) or 'none'}"),
            _dominant(table),
        )
        for r, table in zip(proposed.itertuples(), causes, strict=True)
    )
    return _table("Proposed|Verdict|#Margin|#Risk a year|#Flux, kW/m²|Rule|What dominates", rows)


def _dominant(causes: pd.DataFrame) -> str | tuple[str, str]:
    if causes.risk_per_year.sum() < _NEGLIGIBLE_PER_YEAR:
        return "-"
    kinds = causes.groupby(causes.kind.map(HAZARD_NAMES).fillna(FIRES)).share.sum()
    sources, kind = causes.groupby("source").share.sum(), str(kinds.idxmax())
    largest = f"Largest source: {sources.idxmax()} ({sources.max():.0%})"
    return f"{kind[0].upper()}{kind[1:]} ({kinds.max():.0%})", largest


def _flux(flux_kw_m2: float, assessment: Assessment) -> str:
    if not flux_kw_m2:
        return f"< {assessment.study.settings.grid.cutoff_kw_m2:g}"
    return f"{flux_kw_m2:.{1 if flux_kw_m2 < 10 else 0}f}"


def _receptors(assessment: Assessment) -> ReportTable:
    """Of those that plainly pass, the nearest to a zone have rows and the rest share one."""
    receptors = shown_receptors(assessment)
    passing = receptors[(receptors.verdict == ACCEPTABLE) & ~receptors.proposed.astype(bool)]
    folded = passing.sort_values("margin_m", kind="stable").iloc[_NEAREST_PASSES:]
    # One more than fits, so that the table knows that it is cut.
    listed = with_margin_zones(assessment, receptors.drop(folded.index).head(_MOST_ROWS + 1))
    rows: list[Sequence[object]] = [
        (
            (r.id, r.use.replace("_", " ") + ", proposed" * r.proposed),
            (r.verdict, _besides(r)),
            _margin(r),
            _judged_risk(r),
            _flux(r.flux_kw_m2, assessment),
            in_print(r.rule),
        )
        for r in listed.itertuples()
    ]
    table = _table("Receptor|Verdict|#Margin|#Risk a year|#Flux, kW/m²|Rule", rows, "receptors.csv")
    if len(folded) and not table.more:
        worst = (
            _risk(folded.individual_risk_per_year.max()),
            _flux(folded.flux_kw_m2.max(), assessment),
        )
        others = f"{len(folded):,} more", "the worst of each figure"
        last = others, ACCEPTABLE, margin_text(folded.margin_m.min()) or "-", *worst, ""
        return replace(table, rows=[*rows, last])
    if table.more:
        more = f"The worst {_MOST_ROWS} of {len(receptors):,}; all are in receptors.csv."
        return replace(table, more=more)
    return table


def _margin(receptor: Any) -> str | tuple[str, str]:
    text, zone = margin_text(receptor.margin_m) or "-", receptor.margin_zone
    return (text, zone) if zone else text


def _judged_risk(receptor: Any) -> str | tuple[str, str]:
    judged, ground = _risk(receptor.individual_risk_per_year), _risk(receptor.ground_risk_per_year)
    below = f"{receptor.worst_height_m:.0f} m up; ground {ground}"
    return judged if judged == ground else (judged, below)


def _besides(receptor: Any) -> str:
    tanks, count = receptor.boilover_zone, receptor.boilover_zone.count(";") + 1
    told = {
        "Not computed:": receptor.left_out,
        "In the boilover zone of": tanks if count <= 3 else f"{count} tanks",
    }
    return ". ".join(f"{words} {names}" for words, names in told.items() if names)


def _risk(per_year: float) -> str:
    return scientific(per_year) if per_year >= _NEGLIGIBLE_PER_YEAR else "< 1e-12"


def _assets(assessment: Assessment) -> dict[str, ReportTable]:
    study, assets = assessment.study, assessment.assets
    tanks = (
        (
            t.id,
            t.product,
            t.kind,
            f"{t.diameter_m:.1f}",
            f"{t.height_m:.1f}",
            f"{t.volume_m3:,.0f}",
            t.bund,
            t.barriers.replace("+", ", ").replace("_", " "),
        )
        for t in assets[assets["type"] == "tank"].itertuples()
    )
    others = [
        (
            p.id,
            asset_type(p),
            p.fuel.name,
            f"{p.line.length:,.0f} m of {p.diameter_mm:g} mm at {p.pressure_bar:g} bar",
        )
        for p in study.pipelines
    ]
    for bay in study.loading:
        fitted = "".join(f"; {barrier.name.replace('_', ' ')}" for barrier in bay.barriers)
        told = (
            f"{bay.hours_per_year:,.0f} h a year by {bay.connection}; tankers of "
            f"{bay.tanker_m3:g} m³{fitted}"
        )
        others.append((bay.id, asset_type(bay), bay.fuel.name, told))
    others += [
        (
            c.id,
            "congestion",
            "",
            f"{c.outline.area:,.0f} m², {c.height_m:g} m high; blast strength {c.strength}",
        )
        for c in study.congestion
    ]
    others += [(z.id, "imported zone", "", f"{scientific(z.per_year)} a year") for z in study.zones]
    return {
        "tanks": _table(
            "Tank|Product|Kind|#Diameter, m|#Height, m|#Volume, m³|Bund|Barriers",
            tanks,
            "assets.csv",
        ),
        "others": _table("Asset|Type|Product|Description", others, "assets.csv"),
    }


def _scenarios(assessment: Assessment, measure: Measure) -> ReportTable:
    """The scenarios that give a measure. Flux takes those that are in no other table."""
    table = pd.DataFrame(assessment.scenarios.drop(columns="geometry"))
    table = table[table.kind != Boilover.kind]
    given = {
        each: table[each.distance_columns[0]].notna() for each in assessment.risk_model.measures
    }
    elsewhere = np.any([*given.values(), table.cloud_distance_m.notna()], axis=0)
    return _scenario_rows(table[given[measure] | (measure is FLUX) & ~elsewhere], *_sizes(measure))


def _clouds(assessment: Assessment) -> ReportTable:
    """A cloud's flash fire and its explosion differ only in their last branch, and share a row."""
    table = pd.DataFrame(assessment.scenarios.drop(columns="geometry"))
    table = table[table.cloud_distance_m.notna()]
    table = table.assign(
        kind="cloud", event_tree=[t.rpartition(" x ")[0] for t in table.event_tree]
    )
    sizes, headings = ["cloud_distance_m", "flammable_mass_kg"], "#Reach, m|#Flammable, kg"
    alike = table.groupby(["asset", "kind", "event", "product", "event_tree", *sizes], sort=False)
    return _scenario_rows(alike.frequency_per_year.sum().reset_index(), sizes, headings)


def _scenario_rows(table: pd.DataFrame, sizes: list[str], headings: str) -> ReportTable:
    """Fold the assets that share an event tree, and then their alike events, into a row each.

    Fires are alike if they have one size, and clouds if they come from one release. A row has the
    greatest of each size.
    """
    rounded = table[sizes].round().fillna(-1).to_numpy(float)
    ids, yearly = table.asset.tolist(), table.frequency_per_year.tolist()
    trees = defaultdict[tuple[str, ...], list[int]](list)
    columns = (table[name].tolist() for name in ("kind", "event", "product", "event_tree"))
    for row, key in enumerate(zip(*columns, strict=True)):
        trees[key].append(row)
    alike: dict[tuple[Any, ...], list[tuple[str, str, float, list[float]]]] = {}
    for (kind, event, product, tree), same in trees.items():
        by_asset = defaultdict[str, float](float)
        for row in same:
            by_asset[ids[row]] += yearly[row]
        names, greatest = tuple(by_asset), rounded[same].max(axis=0).tolist()
        likeness = event.split(",")[0] if kind in ("cloud", "explosion") else tuple(greatest)
        per_year = max(by_asset.values())
        alike.setdefault((names, kind, product, likeness), []).append(
            (event, tree, per_year, greatest)
        )
    rows: list[tuple[Any, ...]] = []
    for (names, kind, product, _), branches in alike.items():
        events, (tree, *others), frequencies, numbers = zip(*branches, strict=True)
        assets = ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"
        releases = ", ".join(dict.fromkeys(event.split(",")[0] for event in events))
        title = f"{kind.capitalize()}: {releases if others else events[0]}"
        title += f" ({product})" * bool(product)
        tree = tree.replace(" x ", " \u00d7 ").replace("e-0", "e-").replace("_", " ")
        if others:
            tree = f"{len(events)} branches: " + " + ".join(map(scientific, frequencies))
        per_year, figures = sum(frequencies), _figures(np.max(numbers, axis=0))
        rows.append((per_year * len(names), assets, (title, tree), scientific(per_year), *figures))
    if len(rows) > 2 * _MOST_ROWS:
        rows.sort(key=lambda row: -row[0])
    headings = f"Assets|Hazard and event tree|#Each, a year|{headings}"
    return _table(headings, (row[1:] for row in rows), "scenarios.csv", 2 * _MOST_ROWS)


def _sizes(measure: Measure) -> tuple[list[str], str]:
    """The columns that describe a hazard in a measure's table, and their headings."""
    flame = {"flame_length_m": "Flame, m", "emissive_power_kw_m2": "Power, kW/m²"}
    columns = flame if measure is FLUX else {}
    columns |= dict(zip(measure.distance_columns, map("{:g}".format, measure.levels), strict=True))
    return list(columns), "|".join(_NUMBER + heading for heading in columns.values())


def _bleves(assessment: Assessment) -> ReportTable:
    columns, headings = _sizes(FLUX)
    ranked = assessment.bleves.sort_values("per_year", ascending=False)
    rows = (
        (name, scientific(per_year), *_figures(sizes))
        for name, per_year, *sizes in ranked[["id", "per_year", *columns]].itertuples(index=False)
    )
    return _table(f"Vessel|#A year|{headings}", rows, "escalation_bleves.csv")


def _boilovers(assessment: Assessment) -> ReportTable:
    rows = (
        (
            *(z.asset, f"{z.earliest_min / 60:.1f}", f"{z.when_full_min / 60:.1f}"),
            *(f"{z.probability:.2g}", scientific(z.per_year), f"{z.radius_m:,.0f}"),
        )
        for z in assessment.boilover_zones.sort_values("radius_m", ascending=False).itertuples()
    )
    headings = "Tank|#Earliest, h|#When full, h|#Chance, given a fire|#A year|#Zone's radius, m"
    return _table(headings, rows, "boilover.gpkg")


def _figures(sizes: Iterable[float]) -> list[str]:
    return ["-" if each <= 0 else f"{float(f'{each:.3g}'):,.0f}" for each in sizes]


def _causes(assessment: Assessment) -> tuple[dict[str, pd.DataFrame], list[pd.DataFrame]]:
    """Those of the risk at the worst places, by name, and at each proposed development."""
    worst = (
        assessment.receptors.nlargest(_MOST_PLACES, "individual_risk_per_year")
        if len(assessment.receptors)
        else assessment.receptors
    )
    places = {row.id: (row.worst_x, row.worst_y, row.worst_height_m) for row in worst.itertuples()}
    ground_m = assessment.study.settings.model.receiver_height_m
    if assessment.boundary:
        places["Worst point of the boundary"] = (*assessment.boundary.worst_place, ground_m)
    if not places:
        risk = assessment.maps.rasters["individual_risk"]
        places["Highest risk on the map"] = (*risk.place_of_peak(), ground_m)
    proposed = proposed_receptors(assessment)[["worst_x", "worst_y", "worst_height_m"]]
    at = np.array([*places.values(), *proposed.to_numpy()], float).T.copy()
    found = explain_places(assessment.effect_zones, *at)
    return dict(zip(places, found, strict=False)), found[len(places) :]


def _contributors(causes: Mapping[str, pd.DataFrame]) -> dict[str, ReportTable]:
    """What makes the risk at the worst places: by the kind of hazard, and by its source."""
    rows, by_hazard = [], {}
    for name, table in causes.items():
        total = table.risk_per_year.sum()
        if total >= _NEGLIGIBLE_PER_YEAR:
            leading = table.groupby("source").risk_per_year.sum().nlargest(4) / total
            shares = "; ".join(
                f"{source} ({share:.0%})" for source, share in leading.items() if share >= 0.005
            )
            rows.append(
                (
                    name,
                    scientific(total),
                    f"{max(0, table.domino_per_year.sum()) / total:.0%}",
                    shares,
                )
            )
            kinds = table.kind.map(HAZARD_NAMES).fillna(FIRES)
            by_hazard[name, scientific(total)] = table.groupby(kinds).risk_per_year.sum() / total
    names = [n for n in (FIRES, *HAZARD_NAMES.values()) if any(n in s for s in by_hazard.values())]
    return {
        "contributors": _table(
            "Place|#Risk a year|#Knock-on|Largest sources, with all that they set off", rows
        ),
        "hazards": _table(
            "|".join(["Place|#Risk a year", *(_NUMBER + n[0].upper() + n[1:] for n in names)]),
            (
                (*place, *(f"{each.get(name, 0):.0%}" for name in names))
                for place, each in by_hazard.items()
                if len(names) > 1
            ),
        ),
    }


def _escalation(assessment: Assessment) -> dict[str, ReportTable]:
    tanks = assessment.assets[assessment.assets.out_closeness.notna()]
    tanks = tanks[(tanks.escalated_per_year > 0) | (tanks.out_closeness > 0)]
    rows = (
        (
            t.id,
            scientific(t.primary_per_year),
            scientific(t.escalated_per_year),
            scientific(t.escalated_standard_error, 1) if t.escalated_standard_error else "exact",
            f"{t.out_closeness:.3f}",
            f"{t.betweenness:.3f}",
        )
        for t in tanks.sort_values("escalated_per_year", ascending=False).itertuples()
    )
    by_length: dict[int, list] = {}
    for chain in assessment.chains:
        by_length.setdefault(len(chain.tanks), []).append(chain)
    chains = (
        (" → ".join((chain.source, *chain.tanks)), scientific(chain.per_year))
        for length in sorted(by_length)
        for chain in by_length[length][: 3 if length < 3 else 1]
    )
    headings = (
        "Tank|#Own events a year|#Fails by escalation|#Standard error|#Out-closeness|#Betweenness"
    )
    return {
        "targets": _table(headings, rows, "assets.csv", 24),
        "chains": _table("Chain|#A year", chains),
    }


def _loss(assessment: Assessment) -> ReportTable:
    by_source = assessment.societal.loss_by_source if assessment.societal else {}
    total = sum(by_source.values())
    rows = [
        (name, scientific(loss), f"{loss / total:.0%}")
        for name, loss in by_source.items()
        if loss > total / 200
    ]
    return _table("Source|#Deaths a year|#Share", rows[:6])


def _sources(assessment: Assessment) -> dict[str, ReportTable]:
    study, risk_model = assessment.study, assessment.risk_model
    model, escalation = study.settings.model, study.settings.escalation
    hazards = [*risk_model.hazards, *(each.hazard for each in risk_model.boilovers)]
    used = {"all", model.lethality, model.transmissivity, escalation.time_to_failure}
    used = used.union(*(hazard.references for hazard in hazards))
    if escalation.enabled and (escalation.torn_by_blast or escalation.torn_by_heat):
        used |= {"torn" for tank in study.tanks if tank.bund and not tank.pressurised}
    used |= {*["escalation"] * escalation.enabled, *["population"] * bool(study.population)}
    models = [
        (row["subject"], row["model"], row["source"])
        for row in csv_rows("models.csv")
        if row["used_with"] in used
    ]
    frequencies = study.settings.frequencies
    models.insert(
        0,
        (
            "Frequencies",
            f"The {frequencies.set} set; each is in its event tree above",
            frequencies.source,
        ),
    )

    assets: tuple[Any, ...] = (*study.tanks, *study.pipelines, *study.loading)
    fuels = (
        (
            f.name,
            f"{f.burning.burning_rate_kg_m2_s:g}",
            f"{f.burning.heat_of_combustion_kj_kg:,.0f}",
            f"{f.density_kg_m3:g}",
            f.source,
        )
        for f in dict.fromkeys(asset.fuel for asset in assets if asset.fuel)
    )
    barriers = (
        (b.name.replace("_", " "), f"{b.failure_on_demand:g}", f"{b.effectiveness:g}", b.source)
        for b in dict.fromkeys(
            barrier for asset in assets for barrier in getattr(asset, "barriers", ())
        )
    )
    return {
        "models": _table("Subject|Model|Source", models),
        "fuels": _table("Product|#Rate, kg/m²s|#Heat, kJ/kg|#Density, kg/m³|Source", fuels),
        "barriers": _table("Barrier|#Fails on demand|#Effective|Source", barriers),
    }

"""The report of `stations`: the advice, the sites, the times and the foam."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from gisrisk.analyses.stations.findings import (
    Listing,
    amount,
    conclusions,
    sites_listing,
    steps_listing,
)
from gisrisk.analyses.stations.siting import Siting
from gisrisk.write.report.page import data_url, template
from gisrisk.write.report.plan import WIDTH_IN
from gisrisk.write.report.prose import in_prose, method_paragraphs
from gisrisk.write.styles import scientific

_ROWS = 8
_TANKS_CHARTED = 20
_STAGES = {
    "alert_min": ("Alert", "#bbbbbb"),
    "turnout_min": ("Turnout", "#88ccee"),
    "travel_min": ("Travel", "#24459a"),
    "setup_min": ("Setting up foam", "#e69f00"),
}


def write_stations_report(siting: Siting, path: Path, plan: str) -> None:
    """Write the page. `plan` is the data URL of the plan of the sites."""
    sites, exists = siting.candidates, siting.today.reachable.any()
    ruled_out = sites[sites.ruled_out != ""].sort_values("nearest_tank_m")
    tanks = siting.today if exists else siting.tanks
    timed = tanks[tanks.reachable & ~tanks.mitigation_stated]
    refused = [
        [siting.label(row.id), row.ruled_out, f"{row.nearest_tank_m:,.0f}"]
        for row in ruled_out.head(_ROWS).itertuples()
    ]
    changes = [[k.capitalize(), amount(saved)] for k, saved in siting.worth.alternatives.items()]
    page = template("gisrisk.analyses.stations", "report.html").render(
        study=siting.study,
        objective=siting.objective,
        conclusions=conclusions(siting),
        warnings=[in_prose(each) for each in siting.diagnostics if each.severity == "warning"],
        methods=method_paragraphs(siting.diagnostics),
        taken=[
            in_prose(each)
            for each in siting.diagnostics
            if each.severity == "assumption" and (each.file or each.features)
        ],
        plan=plan,
        steps=steps_listing(siting),
        sites=sites_listing(siting, _ROWS),
        counts=(len(sites), len(ruled_out)),
        ruled_out=Listing(["Site", "Why", "To a tank, m"], refused, 2),
        exists=exists,
        times=len(timed) and data_url(_times_chart(timed, siting)),
        changes=Listing(["Change", f"Saves, {siting.objective.units}"], changes),
        foam=_foam_listing(siting.foam),
    )
    path.write_text(page, "utf-8")


def _times_chart(tanks: pd.DataFrame, siting: Siting) -> Figure:
    tanks = tanks.nlargest(_TANKS_CHARTED, "mitigation_min")
    figure = Figure((WIDTH_IN, 1.1 + 0.17 * len(tanks)), layout="constrained")
    axes, rows, start_min = figure.add_subplot(), range(len(tanks)), 0 * tanks.alert_min
    for column, (label, colour) in _STAGES.items():
        axes.barh(rows, tanks[column], 0.7, start_min, color=colour, label=label)
        start_min = start_min + tanks[column]
    target_min = siting.study.settings.brigade.target_min
    axes.axvline(target_min, color="#111", linestyle="--", linewidth=1, label="Target")
    axes.set_yticks(rows, tanks.id, parse_math=False)
    axes.set_ylim(len(tanks) - 0.4, -0.6)
    axes.set_xlabel("Minutes from ignition", fontsize=8)
    axes.tick_params(labelsize=7.5)
    figure.legend(loc="outside upper center", ncols=5, fontsize=7.5, frameon=False)
    return figure


def _foam_listing(foam: pd.DataFrame) -> Listing:
    headings = ["Fire", "Event", "A year", "Area, m²", "Foam, l/min", "Concentrate, m³"]
    rows = [
        [
            *(row.fire, row.events, scientific(row.per_year)),
            *map(amount, (row.area_m2, row.solution_l_min, row.concentrate_m3, row.cooling_l_min)),
        ]
        for row in foam.head(_ROWS).itertuples()
    ]
    return Listing([*headings, "Cooling, l/min"], rows, 2)

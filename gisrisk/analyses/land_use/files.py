"""The files of a run."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from gisrisk.analyses.land_use.assessment import Assessment, Shift
from gisrisk.analyses.land_use.maps import (
    map_notes,
    risk_map,
    write_risk_map,
    zone_colours,
)
from gisrisk.analyses.land_use.rasters import write_rasters
from gisrisk.analyses.land_use.report import write_report
from gisrisk.analyses.land_use.summary import (
    fn_table,
    shifts_summary,
    summary_of,
)
from gisrisk.physics.cores import meanwhile
from gisrisk.risk.escalation_frequencies import PAIR_COLUMNS
from gisrisk.risk.mapping import Progress
from gisrisk.site.study import Study
from gisrisk.write.boilover import write_boilover_zones
from gisrisk.write.folder import hashes_in
from gisrisk.write.qgis_project import write_clouds, write_plant, write_project
from gisrisk.write.qgis_styles import write_polygon_style
from gisrisk.write.report.page import data_url
from gisrisk.write.spills import write_spills
from gisrisk.write.tables import write_csv, write_json
from gisrisk.write.vectors import contour_frame, write_contours, write_geopackage

RESOLVED_STUDY = "study.resolved.toml"


def write_results(
    assessment: Assessment,
    folder: Path,
    exports: Collection[str],
    progress: Progress,
    shifts: Callable[[], Mapping[float, Shift]],
) -> dict[str, Any]:
    """Write every file but the rasters, and return the keys that only the saved summary has.

    `shifts` waits for those to be written.
    """
    # Several writers need these, so they are worked out before those are forked.
    _ = assessment.clouds, assessment.spills, assessment.direct_links
    with meanwhile(partial(_write_layers_and_tables, assessment, folder, exports)) as layers:
        progress("Drawing the map and the report", 0, 1)
        still, summary = data_url(risk_map(assessment)), summary_of(assessment)
        with meanwhile(partial(write_risk_map, assessment, folder / "map.html", still)) as web_map:
            write_report(assessment, summary, shifts, folder / "report.html", still)
            _write_study(assessment.study, folder)
            web_map()
        layers()
    added: dict[str, Any] = {"contour_shift_with_half_cell": shifts_summary(shifts())}
    reached = [*assessment.contours.values(), *assessment.boilover_zones.geometry]
    write_project(folder, assessment.study, assessment.receptors, reached, map_notes(assessment))
    added["output_hashes"] = {
        name: digest
        for name, digest in hashes_in(folder).items()
        if name not in summary["input_hashes"]
    }
    write_json(folder / "summary.json", summary | added)
    return added


def write_numbers(assessment: Assessment, folder: Path, exports: Collection[str] = ()) -> None:
    """Write the rasters, contours and tables, which are what `verify` compares."""
    write_rasters(assessment, folder)
    _write_layers_and_tables(assessment, folder, exports)


def _write_layers_and_tables(
    assessment: Assessment, folder: Path, exports: Collection[str]
) -> None:
    study = assessment.study
    write_contours(folder, contour_frame(assessment.contours, study.crs), exports)
    if len(zones := assessment.zones[~assessment.zones.is_empty]):
        write_geopackage(folder / "planning_zones.gpkg", zones, "MultiPolygon")
        classes = [(zone, colour, zone) for zone, colour in zone_colours(zones).items()]
        write_polygon_style(folder / "planning_zones.qml", "zone", classes)
    if len(assessment.receptors):
        write_geopackage(folder / "receptors.gpkg", assessment.receptors)
    write_plant(folder, study)
    write_clouds(folder, assessment.clouds, study.crs)
    write_boilover_zones(folder, assessment.boilover_zones)
    write_spills(folder, assessment.spills)

    chains = [(c.source, " > ".join(c.tanks), len(c.tanks), c.per_year) for c in assessment.chains]
    tables = {
        "scenarios": assessment.scenarios,
        "assets": assessment.assets,
        "receptors": assessment.receptors,
        "escalation_pairs": assessment.pairs[PAIR_COLUMNS],
        "escalation_chains": pd.DataFrame(chains, columns=["source", "chain", "tanks", "per_year"]),
    }
    if len(assessment.bleves):
        tables["escalation_bleves"] = assessment.bleves
    if assessment.boundary:
        tables["boundary"] = assessment.boundary.profile
    if assessment.societal:
        tables["fn"] = fn_table(assessment.societal)
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)


def _write_study(study: Study, folder: Path) -> None:
    """Write the study with every setting spelt out, and its inputs as they were read."""
    (folder / RESOLVED_STUDY).write_bytes(tomli_w.dumps(study.origin.document).encode())
    for name, content in study.origin.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)

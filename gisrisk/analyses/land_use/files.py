"""The files of a run."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from gisrisk.analyses.land_use.assessment import Assessment, contour_shifts
from gisrisk.analyses.land_use.rasters import write_rasters
from gisrisk.analyses.land_use.summary import fn_table, map_notes, shifts_summary, summary_of
from gisrisk.physics.cores import meanwhile
from gisrisk.risk.escalation_frequencies import PAIR_COLUMNS
from gisrisk.risk.mapping import Progress
from gisrisk.site.study import Study
from gisrisk.write.boilover import write_boilover_zones
from gisrisk.write.folder import hashes_in
from gisrisk.write.qgis_project import write_clouds, write_plant, write_project
from gisrisk.write.qgis_styles import write_polygon_style
from gisrisk.write.spills import write_spills
from gisrisk.write.styles import zone_colours
from gisrisk.write.tables import write_csv, write_json
from gisrisk.write.vectors import contour_frame, write_contours, write_geopackage

RESOLVED_STUDY = "study.resolved.toml"


def write_results(
    assessment: Assessment, folder: Path, exports: Collection[str], progress: Progress
) -> dict[str, Any]:
    """Write every file, and return the keys that only the saved summary has."""
    progress("Writing rasters and tables", 0, 1)
    finer = assessment.effect_zones, assessment.contours, assessment.maps.grid.cell_m
    with meanwhile(partial(contour_shifts, *finer)) as shifts:
        # Here, so that the processes that draw these outlines start with them.
        _write_clouds_and_spills(assessment, folder)
        with meanwhile(partial(_write_for_gis, assessment, folder, exports)) as for_gis:
            # matplotlib loads while the other cores work.
            from gisrisk.analyses.land_use.report import write_pages

            progress("Drawing the map and the report", 0, 1)
            write_pages(assessment, summary := summary_of(assessment), shifts, folder)
            for_gis()
        added: dict[str, Any] = {"contour_shift_with_half_cell": shifts_summary(shifts())}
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
    _write_clouds_and_spills(assessment, folder)
    _write_layers_and_tables(assessment, folder, exports)


def _write_clouds_and_spills(assessment: Assessment, folder: Path) -> None:
    write_clouds(folder, assessment.clouds, assessment.study.crs)
    write_spills(folder, assessment.spills)


def _write_for_gis(assessment: Assessment, folder: Path, exports: Collection[str]) -> None:
    """Write the other data and the inputs, and then the project that opens them."""
    write_rasters(assessment, folder)
    _write_layers_and_tables(assessment, folder, exports)
    _write_study(assessment.study, folder)
    reached = [*assessment.contours.values(), *assessment.boilover_zones.geometry]
    write_project(folder, assessment.study, assessment.receptors, reached, map_notes(assessment))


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
    write_boilover_zones(folder, assessment.boilover_zones)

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

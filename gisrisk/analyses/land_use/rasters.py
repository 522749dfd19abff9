"""The rasters of a run."""

from __future__ import annotations

from pathlib import Path

from gisrisk.analyses.land_use.assessment import Assessment
from gisrisk.analyses.land_use.verdicts import asked_endpoints, endpoint_of
from gisrisk.risk.fields import frequency_of
from gisrisk.risk.grid import Raster
from gisrisk.site.study import rules_of
from gisrisk.write.rasters import write_raster
from gisrisk.write.styles import EXCEEDANCE, LOSS_OF_LIFE, SCALES, Scale, scale_of


def mapped_rasters(assessment: Assessment) -> dict[str, tuple[Raster, Scale]]:
    """By the name of its file."""
    study, rasters = assessment.study, assessment.maps.rasters
    scales = SCALES | {each.name: scale_of(each) for each in assessment.risk_model.measures}
    mapped = {name: (rasters[name], scale) for name, scale in scales.items()}
    if not study.settings.escalation.enabled:
        del mapped["domino_risk"]
    # Where both have one name, the raster is that behind the criteria's zone.
    ruled = [endpoint_of(rule, study) for rule in rules_of(study) if rule.per_year]
    for endpoint in (each for each in (*asked_endpoints(study), *ruled) if each.measure):
        fires = "" if endpoint.fires == "all" else f"_{endpoint.fires}"
        scale = EXCEEDANCE.titled(f"Frequency of {endpoint} or more")
        name = f"frequency_{endpoint.kind}_{endpoint.level:g}{fires}"
        mapped[name] = rasters[frequency_of(endpoint)], scale
    if assessment.societal:
        mapped["loss_of_life"] = assessment.societal.loss_map, LOSS_OF_LIFE
    return mapped


def write_rasters(assessment: Assessment, folder: Path) -> None:
    for name, (raster, scale) in mapped_rasters(assessment).items():
        write_raster(folder / f"{name}.tif", raster, assessment.study.crs, scale)

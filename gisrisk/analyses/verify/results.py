"""`gisrisk.verify`: a folder of results computed again, from that folder alone."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from gisrisk.analyses.land_use.assessment import Assessment, assess
from gisrisk.analyses.land_use.files import RESOLVED_STUDY, write_numbers
from gisrisk.analyses.land_use.summary import summary_of
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.analyses.verify.corrections import allowance_for, explain, is_earlier
from gisrisk.analyses.verify.differences import (
    RELATIVE_TOLERANCE,
    Allowance,
    Difference,
    changed_files,
    changed_results,
    changed_values,
)
from gisrisk.read.study import load
from gisrisk.risk.mapping import Progress, no_progress
from gisrisk.site.diagnostics import InputError, refuse
from gisrisk.version import VERSION
from gisrisk.write.folder import recover
from gisrisk.write.text import as_lines

# Wording and provenance, which may change between versions without any result changing.
_NOT_RESULTS = ("versions", "warnings", "assumptions", "features_concerned", "input_hashes", "wind")
_COLUMNS = ["file", "text", "harmless"]


def verify(folder: str | os.PathLike[str], *, progress: Progress = no_progress) -> Verification:
    """Compute the results of a `run` again from their folder alone, and say what differs.

    Parameters
    ----------
    folder : path
        Where `run` saved its results.
    progress
        As for `run`.

    Returns
    -------
    Verification
        It has `agrees`, `summary` and the frame `differences`. Results agree within 0.1 %.
    """
    folder = Path(folder)
    stored = _stored_summary(folder)
    made_with = str(stored["versions"]["gisrisk"])
    altered = list(changed_files(folder, stored["input_hashes"] | stored["output_hashes"]))
    assessment, recomputed = _recomputed(folder, stored, allowance_for(made_with), progress)
    differences = list(dict.fromkeys(altered + recomputed))
    summary: dict[str, Any] = {
        "agrees": all(each.harmless for each in differences),
        "differences": [
            {"file": each.file, "text": each.text, "harmless": bool(each.harmless)}
            for each in differences
        ],
    }
    if is_earlier(made_with):
        corrections, unexplained = explain(made_with, assessment, altered, recomputed)
        summary |= {
            "made_with": made_with,
            "corrections": [{"version": each.version, "text": each.text} for each in corrections],
            "unexplained": unexplained,
        }
    return Verification(summary, made_with)


class Verification:
    """What `verify` found. It is true only if the folder agrees."""

    def __init__(self, summary: dict[str, Any], made_with: str) -> None:
        self._made_with = made_with
        self.summary: dict[str, Any] = summary
        self.agrees: bool = summary["agrees"]
        self.differences: pd.DataFrame = pd.DataFrame(summary["differences"], columns=_COLUMNS)

    def __bool__(self) -> bool:
        return self.agrees

    def __repr__(self) -> str:
        files = {each["file"] for each in self.summary["differences"] if not each["harmless"]}
        outcome = "agrees" if self.agrees else f"does NOT agree, in {len(files)} of its files"
        return f"<Verification: the folder {outcome}>"

    def __str__(self) -> str:
        return as_lines(self._lines())

    def _lines(self) -> Iterator[str]:
        summary = self.summary
        for each in summary["differences"]:
            yield f"{'Note' if each['harmless'] else 'DIFFERS'}: {each['file']}: {each['text']}"
        within = f"the inputs are unchanged, and the results agree within {RELATIVE_TOLERANCE:.1%}"
        outcome = within if self.agrees else "the folder does NOT agree"
        yield f"Made with gisrisk {self._made_with}, recomputed with {VERSION}: {outcome}."
        if "made_with" not in summary:
            return
        if self.agrees:
            yield "Wording, and what later versions add to the results, were not compared."
        for each in summary["corrections"]:
            yield f"Corrected in {each['version']}: {each['text']}"
        if summary["corrections"]:
            yield (
                "That can explain results that differ. "
                "Run the study again, and use the new results."
            )
        if unexplained := ", ".join(summary["unexplained"]):
            yield f"No known correction explains what differs in {unexplained}."


def _stored_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        recover(folder)
        summary = json.loads(path.read_text(encoding="utf-8"))
        if all(
            isinstance(summary[key], dict) for key in ("input_hashes", "output_hashes", "versions")
        ):
            return dict(summary, versions={"gisrisk": "?", **summary["versions"]})
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise refuse("is missing, or is not the summary of a `gisrisk run`", file=str(path))


def _recomputed(
    folder: Path, stored: dict[str, Any], allowed: Allowance, progress: Progress
) -> tuple[Assessment | None, list[Difference]]:
    """Return the assessment, if the folder's study can be run, and what differs."""
    try:
        study = load(folder / RESOLVED_STUDY)
        if outside := [
            each for each in study.origin.paths if not each.is_relative_to(folder.resolve())
        ]:
            text = f"reads {outside[0]}, which is outside the folder"
            return None, [Difference(RESOLVED_STUDY, text)]
        assessment = assess(risk_model_of(study), progress)
    except InputError as error:
        return None, [
            Difference(RESOLVED_STUDY, f"cannot be run: {each}", result=f"refused:{each.field}")
            for each in error.problems
        ]
    with tempfile.TemporaryDirectory() as fresh:
        write_numbers(assessment, Path(fresh))
        differences = list(changed_results(folder, Path(fresh), stored["output_hashes"], allowed))
    results = {
        key: value for key, value in summary_of(assessment).items() if key not in _NOT_RESULTS
    }
    return assessment, differences + list(changed_values(stored, results, allowed))

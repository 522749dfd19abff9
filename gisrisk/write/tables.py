"""Tables as CSV that a spreadsheet opens as it is meant, and summaries as JSON."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely

from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.study import Study
from gisrisk.version import VERSION
from gisrisk.write.text import as_json

_FORMULA_STARTS = tuple("=+-@\t\r")
_ROWS_AT_A_TIME = 50_000
_LIBRARIES = ("numpy", "numba", "scipy", "shapely", "geopandas", "pyogrio", "rasterio", "contourpy")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Text that would run as a formula gets an apostrophe, and accents a byte-order mark."""
    table = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
    starts = range(0, max(len(table), 1), _ROWS_AT_A_TIME)
    parts = [_as_csv(table.iloc[at : at + _ROWS_AT_A_TIME].copy(), not at) for at in starts]
    with path.open(
        "w", encoding="utf-8" if all(map(str.isascii, parts)) else "utf-8-sig", newline=""
    ) as file:
        file.writelines(parts)


def _as_csv(table: pd.DataFrame, header: bool) -> str:
    for name, column in table.items():
        if name in ("x", "y") or str(name).endswith(("_x", "_y")):
            table[name] = column.map("{:.2f}".format)
        elif column.dtype == np.float64:
            # Four times as quick as pandas, which tells on a port's pairs of tanks.
            table[name] = ["" if each != each else f"{each:.8g}" for each in column.tolist()]
        elif not pd.api.types.is_numeric_dtype(column):
            risky = {
                each
                for each in column.unique()
                if isinstance(each, str) and each.lstrip(" ").startswith(_FORMULA_STARTS)
            }
            if risky:
                table[name] = column.mask(column.isin(risky), "'" + column.astype(str))
    return table.to_csv(index=False, header=header, float_format="%.8g", lineterminator="\n")


def level_key(level: float) -> str:
    return f"{level:.0e}"


def areas_m2(contours: Mapping[float, shapely.Geometry]) -> dict[str, float]:
    return {level_key(level): round(area.area, 1) for level, area in contours.items()}


def write_json(path: Path, content: Any) -> None:
    path.write_text(as_json(content) + "\n", encoding="utf-8")


def provenance(study: Study, diagnostics: Iterable[Diagnostic]) -> dict[str, Any]:
    """Return the keys that the summary of every command holds."""
    diagnostics = list(diagnostics)
    return {
        "format": study.format,
        "name": study.name,
        "crs": study.crs.to_string(),
        "warnings": [str(each) for each in diagnostics if each.severity == "warning"],
        "assumptions": [str(each) for each in diagnostics if each.severity == "assumption"],
        # A line names only the first few of its features.
        "features_concerned": {
            str(each): each.features for each in diagnostics if len(each.features) > 1
        },
        "versions": {
            "gisrisk": VERSION,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
            "gdal": rasterio.__gdal_version__,
            "proj": pyproj.proj_version_str,
        },
        "input_hashes": {
            name: hashlib.sha256(content).hexdigest()
            for name, content in study.origin.files.items()
        },
    }


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the rows for JSON: without geometry, and with null for not-a-number."""
    table = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
    return table.astype(object).where(table.notna(), None).to_dict("records")

"""Tables as CSV that a spreadsheet opens as it is meant, and summaries as JSON."""

from __future__ import annotations

import csv
import hashlib
import io
import platform
from collections.abc import Hashable, Iterable, Mapping
from importlib.metadata import version
from itertools import starmap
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
    parts = [_as_csv([table.columns])]
    for at in range(0, len(table), _ROWS_AT_A_TIME):
        columns = starmap(_cells, table.iloc[at : at + _ROWS_AT_A_TIME].items())
        parts.append(_as_csv(zip(*columns, strict=True)))
    encoding = "utf-8" if all(map(str.isascii, parts)) else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        file.writelines(parts)


def _as_csv(rows: Iterable[Iterable[object]]) -> str:
    """Three times as quick as pandas, which tells on a port's pairs of tanks."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()


def _cells(name: Hashable, column: pd.Series) -> list[object]:
    if name in ("x", "y") or str(name).endswith(("_x", "_y")):
        return [f"{each:.2f}" for each in column.tolist()]
    if pd.api.types.is_float_dtype(column):
        numbers = column.to_numpy(float, na_value=np.nan).tolist()
        return ["" if each != each else f"{each:.8g}" for each in numbers]
    cells = column.astype(object).where(column.notna(), "").tolist()
    texts = (each for each in set(cells) if isinstance(each, str))
    inert = {each: f"'{each}" for each in texts if each.lstrip(" ").startswith(_FORMULA_STARTS)}
    return [inert.get(each, each) for each in cells] if inert else cells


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

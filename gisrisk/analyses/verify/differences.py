"""What differs between a folder of results and the same results made again."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyogrio
import rasterio
from geopandas import GeoDataFrame
from rasterio.windows import Window
from scipy.ndimage import maximum_filter, minimum_filter

from gisrisk.hazards.hazard import NEGLIGIBLE_LETHALITY
from gisrisk.write.folder import sha256_of

# Processors round float32 differently, by far less than this.
RELATIVE_TOLERANCE = 1e-3
# That rounding can also put a cell on the other side of a flame's edge or of a threshold.
_EDGE_CELLS = 1e-4
_NEGLIGIBLE = 1e-12
# A fire is followed at least as far as it kills so few, and how much farther is of no account.
_NEGLIGIBLE_IN = {"lethality.tif": NEGLIGIBLE_LETHALITY}
_ROWS_AT_A_TIME = 256
# Ties are broken by rounding, so these may be listed or placed differently.
_TIED = ("likeliest_chains", "worst_x", "worst_y", "worst_height_m", "betweenness")
_ROW_KEYS = {"escalation_pairs.csv": ["source", "cause", "target"]}
_NOT_COMPARED = ("escalation_chains.csv",)


class Difference(NamedTuple):
    """One thing that differs. If it is `harmless` it is reported, but is no failure.

    `result` is the result that came out otherwise, as "file" or "file:part". Damage has none.
    """

    file: str
    text: str
    harmless: bool = False
    result: str = ""


class Allowance(NamedTuple):
    """What a folder of an earlier version may lack, or word otherwise, as patterns of results."""

    added: tuple[str, ...] = ()
    reworded: tuple[str, ...] = ()


def matches(result: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(result, pattern) for pattern in patterns)


def _changed(file: str, part: str, text: str) -> Difference:
    return Difference(file, text, result=f"{file}:{part}" if part else file)


def changed_files(folder: Path, hashes: Mapping[str, str]) -> Iterator[Difference]:
    for name, digest in hashes.items():
        path = folder / name
        if not (path.resolve().is_relative_to(folder.resolve()) and path.is_file()):
            yield Difference(name, "is missing")
        elif sha256_of(path) != digest:
            # QGIS writes to a GeoPackage that it has only opened; its features are compared anyway.
            # A project that was saved again holds no result of its own.
            is_result_package = name.endswith((".gpkg", ".qgs")) and "/" not in name
            yield Difference(
                name, "has changed since the run: its SHA-256 differs", is_result_package
            )


def changed_results(
    stored: Path, fresh: Path, made: Iterable[str], allowed: Allowance
) -> Iterator[Difference]:
    """Compare each raster, layer and table with its namesake. `made` are the run's own files."""
    comparers = {".tif": _rasters, ".gpkg": _layers, ".geojson": _layers, ".csv": _tables}
    for name in sorted({*made, *(path.name for path in fresh.iterdir())}):
        compare = comparers.get(Path(name).suffix)
        if not compare or name in _NOT_COMPARED:
            continue
        if not (fresh / name).is_file():
            yield _changed(name, "", "is not among the recomputed results")
        elif (stored / name).is_file():
            try:
                yield from compare(stored / name, fresh / name, allowed)
            except (OSError, RuntimeError, ValueError, KeyError) as error:
                yield Difference(name, f"cannot be read as a result: {error}")
        elif name in made:
            yield Difference(name, "is missing")
        elif not _is_added(fresh / name, allowed):
            yield _changed(name, "", "is missing")


def changed_values(
    stored: Any, fresh: Any, allowed: Allowance, key: str = ""
) -> Iterator[Difference]:
    """Yield the differences between two summaries, or between their values at `key`."""
    if matches(f"summary.json:{key}", allowed.reworded):
        return
    if key == "criteria.zones" and isinstance(stored, list):
        held = [each.get("zone") for each in stored if isinstance(each, Mapping)]
        fresh = [each for each in fresh if _zone_counts(each["zone"], held, allowed)]
    if key == "criteria.verdicts":
        # Its keys are results too.
        if stored != fresh:
            yield _changed("summary.json", key, f"{key} is {stored!r}, and recomputed {fresh!r}")
    elif isinstance(fresh, Mapping) and isinstance(stored, Mapping):
        for name in (name for name in fresh if name not in _TIED and name != "fn"):
            inner = f"{key}.{name}".lstrip(".")
            if name in stored:
                yield from changed_values(stored[name], fresh[name], allowed, inner)
            elif not matches(f"summary.json:{inner}", allowed.added):
                yield Difference("summary.json", f"{inner} is missing")
    elif isinstance(fresh, list | tuple) and isinstance(stored, list) and len(fresh) == len(stored):
        for index, (old, new) in enumerate(zip(stored, fresh, strict=True)):
            yield from changed_values(old, new, allowed, f"{key}[{index + 1}]")
    elif not _agree(stored, fresh):
        yield _changed("summary.json", key, f"{key} is {stored!r}, and recomputed {fresh!r}")


def _is_added(path: Path, allowed: Allowance) -> bool:
    """The layer of zones is written only where one has an area."""
    if path.name == "planning_zones.gpkg":
        return not any(
            _zone_counts(zone, (), allowed) for zone in pyogrio.read_dataframe(path).zone
        )
    return matches(path.name, allowed.added)


def _zone_counts(zone: str, held: Iterable[Any], allowed: Allowance) -> bool:
    """A zone that was added since is left out of the comparison."""
    return zone in held or not matches(f"zone:{zone}", allowed.added)


def _without_added_zones(now: str, was: str, allowed: Allowance) -> str:
    held = was.split("; ")
    return "; ".join(zone for zone in now.split("; ") if _zone_counts(zone, held, allowed))


def _agree(stored: Any, fresh: Any) -> bool:
    if isinstance(fresh, float) and isinstance(stored, int | float):
        return math.isclose(stored, fresh, rel_tol=RELATIVE_TOLERANCE, abs_tol=_NEGLIGIBLE)
    return bool(stored == fresh)


def _close(a: np.ndarray, b: np.ndarray, negligible: float = _NEGLIGIBLE) -> np.ndarray:
    return np.isclose(a, b, rtol=RELATIVE_TOLERANCE, atol=negligible, equal_nan=True)


def _rasters(stored_path: Path, fresh_path: Path, _: Allowance) -> Iterator[Difference]:
    name = fresh_path.name
    negligible = _NEGLIGIBLE_IN.get(name, _NEGLIGIBLE)
    with rasterio.open(stored_path, driver="GTiff") as stored, rasterio.open(fresh_path) as fresh:
        if (stored.shape, stored.transform, stored.crs) != (
            fresh.shape,
            fresh.transform,
            fresh.crs,
        ):
            was, now = (f"{tuple(each.bounds)} in {each.crs}" for each in (stored, fresh))
            yield _changed(name, "grid", f"its grid is {was}, and recomputed {now}")
            return
        count = off_edges = 0
        largest, example = -1.0, ""
        for top in range(0, fresh.height, _ROWS_AT_A_TIME):
            first = max(top - 1, 0)
            window = Window(
                0, first, fresh.width, min(top + _ROWS_AT_A_TIME + 1, fresh.height) - first
            )
            old, new = stored.read(1, window=window), fresh.read(1, window=window)
            differs = ~_close(old, new, negligible)
            differs[: top - first] = differs[top - first + _ROWS_AT_A_TIME :] = False
            if not differs.any():
                continue
            on_edge = (minimum_filter(new, 3) <= old) & (old <= maximum_filter(new, 3))
            count, off_edges = count + differs.sum(), off_edges + (differs & ~on_edge).sum()
            gaps = np.where(differs, np.nan_to_num(np.abs(old - new), nan=np.inf), -1)
            row, column = np.unravel_index(gaps.argmax(), gaps.shape)
            if gaps[row, column] > largest:
                largest, (x, y) = gaps[row, column], fresh.xy(first + row, column)
                example = (
                    f"at {x:.1f}, {y:.1f} it holds {old[row, column]:.4g}, and recomputed "
                    f"{new[row, column]:.4g}"
                )
        if count:
            harmless = not off_edges and count <= _EDGE_CELLS * fresh.width * fresh.height
            where = " on an edge, as rounding can do" if harmless else ""
            yield Difference(name, f"{count:,} cells differ{where}; {example}", harmless, name)


def _layers(stored_path: Path, fresh_path: Path, allowed: Allowance) -> Iterator[Difference]:
    content = stored_path.read_bytes()
    if stored_path.suffix == ".gpkg":
        if not content.startswith(b"SQLite format 3"):
            raise ValueError("it is not a GeoPackage")
        stored = pyogrio.read_dataframe(stored_path, layer=stored_path.stem)
    else:
        stored = GeoDataFrame.from_features(json.loads(content))
    name, fresh = fresh_path.name, pyogrio.read_dataframe(fresh_path)
    if "verdict" in fresh and "id" in fresh:
        # Receptors may be points. Their numbers are compared in receptors.csv.
        same = len(stored) == len(fresh) and stored.geom_equals_exact(fresh, 0.01).all()
        if not (same and stored[["id", "verdict"]].equals(fresh[["id", "verdict"]])):
            yield _changed(name, "", "its places or verdicts differ from those recomputed")
        return
    if name == "plant.gpkg":
        if not (len(stored) == len(fresh) and stored.geom_equals_exact(fresh, 0.01).all()):
            yield _changed(name, "", "its shapes differ from those of the study")
        return
    # An empty GeoJSON file has no columns.
    key = next((column for column in ("zone", "level", "event") if column in fresh), "")
    if key == "zone":
        fresh = fresh[[_zone_counts(zone, list(stored["zone"]), allowed) for zone in fresh["zone"]]]
    if len(stored) != len(fresh):
        yield _changed(name, "", f"has {len(stored)} features, and recomputed {len(fresh)}")
        return
    for index in range(len(fresh)):
        old, new = stored.iloc[index], fresh.iloc[index]
        moved = old.geometry.buffer(0).symmetric_difference(new.geometry).area / new.geometry.area
        if moved > RELATIVE_TOLERANCE or old[key] != new[key]:
            yield _changed(name, "geometry", f"{key} {new[key]} differs in {moved:.1%} of its area")
        elif not _agree(old["area_m2"], new["area_m2"]):
            yield Difference(name, f"{key} {new[key]} does not have the area_m2 that it states")


def _tables(stored_path: Path, fresh_path: Path, allowed: Allowance) -> Iterator[Difference]:
    name = fresh_path.name
    stored, fresh = (
        pd.read_csv(
            io.BytesIO(path.read_bytes()), dtype=str, keep_default_na=False, encoding="utf-8-sig"
        )
        for path in (stored_path, fresh_path)
    )
    for column in (column for column in fresh if column not in stored):
        if not matches(f"{name}:{column}", allowed.added):
            yield Difference(name, f"has no column {column}")
    if keys := _ROW_KEYS.get(name):
        stored, fresh = (
            table.assign(per_year=table.per_year.astype(float)).groupby(keys)[["per_year"]].sum()
            for table in (stored, fresh)
        )
        stored, fresh = (each.reset_index() for each in stored.align(fresh, fill_value=0))
    if len(stored) != len(fresh):
        yield _changed(name, "", f"has {len(stored)} rows, and recomputed {len(fresh)}")
        return
    for column in (column for column in fresh if column in stored and column not in _TIED):
        if matches(f"{name}:{column}", allowed.reworded):
            continue
        old, new = stored[column], fresh[column]
        if column == "zones":
            new = new.combine(old, lambda now, was: _without_added_zones(now, was, allowed))
        numbers = [pd.to_numeric(each, errors="coerce").to_numpy(float) for each in (old, new)]
        same = (old == new).to_numpy() | (_close(*numbers) & ~np.isnan(numbers[1]))
        if (rows := np.flatnonzero(~same)).size:
            row = rows[0]
            where = f"where {fresh.columns[0]} is {fresh.iloc[row, 0]}"
            example = f"{where}, it is {old.iloc[row]}, and recomputed {new.iloc[row]}"
            yield _changed(
                name, column, f"{column} differs in {rows.size:,} of its rows; {example}"
            )

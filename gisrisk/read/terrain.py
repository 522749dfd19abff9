"""The ground round the plant, from the tiles of a digital elevation model (DEM)."""

from __future__ import annotations

import codecs
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import rasterio
import scipy
import shapely
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS
from rasterio import features
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import MemoryFile
from rasterio.windows import Window

from gisrisk.read.crs import crs_label, parse_crs, transformer
from gisrisk.read.sources import TerrainSource, metres_in
from gisrisk.read.tabular.files import read_bytes
from gisrisk.site.diagnostics import Diagnostics, refuse
from gisrisk.site.study import Study
from gisrisk.site.terrain import LevelGrid, Terrain

# Only formats that hold their own cells: others, such as VRT, can name any file or URL.
_DRIVERS = {".asc": "AAIGrid", ".txt": "AAIGrid", ".xyz": "XYZ", ".hgt": "SRTMHGT"}
_NEAR_M, _FAR_M = 600.0, 5000.0
_COARSEST_NEAR_CELL_M, _FINEST_FAR_CELL_M = 5.0, 25.0
_MOST_CELLS_A_SIDE = 1500
_CELLS_A_READ = 2048
_USUAL_NO_DATA = (-32768, -32767, -9999, -999, 32767, 65535)
_LAND_M = (-500.0, 9000.0)
_TOO_COARSE_M = 10.0
# What stands this high under a tank, and a third as high as the tank, is taken to be its roof.
_HIGHEST_PAD_M = 2.0
_GAPS_NAMED = 3
# Zeros among ground this far from zero stand for no data. This program's choice.
_CLIFF_M = 3.0
# Whole metres are smoothed over this distance. This program's choice.
_TERRACE_M = 25.0
_Bounds = NDArray[np.float64]


@dataclass(frozen=True)
class _Tile:
    """One file of a DEM. `corner` and `cell_m` are in the study's CRS."""

    path: Path
    crs: CRS
    metres_a_unit: float
    corner: tuple[float, float]
    cell_m: float


def read_terrain(
    source: TerrainSource, study: Study, diagnostics: Diagnostics
) -> tuple[Terrain, dict[str, bytes]]:
    """The study's ground, and two GeoTIFFs by name from which the same is read again."""
    file = source.path[0].name + (" and other tiles" if len(source.path) > 1 else "")
    plant = _plant(study)
    bounds = shapely.total_bounds(list(plant.values()))
    found = (_tile(path, source, study.crs, bounds, diagnostics) for path in source.path)
    tiles = sorted((tile for tile in found if tile), key=lambda tile: tile.cell_m)
    missed = refuse("does not cover the plant: check its CRS", file=file, field="layers.terrain")
    if not tiles:
        raise missed
    near = _grid(bounds, _NEAR_M, min(tiles[0].cell_m, _COARSEST_NEAR_CELL_M), tiles[0].corner)
    far = _grid(bounds, _FAR_M, _FINEST_FAR_CELL_M, (0.0, 0.0))
    near, far = (_without_zeros(_sampled(grid, tiles, study.crs)) for grid in (near, far))
    if np.isnan(near.levels_m).all():
        raise missed
    copies = {"near.tif": _geotiff(near, study.crs), "far.tif": _geotiff(far, study.crs)}

    box = shapely.box(*_bounds(near))
    covered = shapely.union(_covered(near), _covered(far) - box.buffer(-near.cell_m))
    off = [name for name, outline in plant.items() if not covered.intersects(outline)]
    if len(off) == len(plant):
        raise missed
    for name in (tank.id for tank in study.tanks if tank.id in off):
        diagnostics.error("does not cover the tank: add the tile under it", file=file, feature=name)
    _report_gaps(near, far, file, diagnostics)

    known_m = near.levels_m[~np.isnan(near.levels_m)]
    whole_m = known_m[known_m == known_m.round()]
    # A bank between two round levels is no rounding.
    steps_m = np.diff(np.unique(whole_m))
    if is_terraced := whole_m.size > known_m.size / 2 and 2 * (steps_m == 1).sum() > steps_m.size:
        message = "seems to be in whole metres: it is smoothed, but spills may still stop short"
        diagnostics.warn(message, file=file)
    diagnostics.assume("deep hollows are taken to be real, with no culvert to drain one", file=file)
    datum_m = float(np.nanquantile(near.levels_m, 0.5, method="lower"))
    near = replace(near, levels_m=_filled(near.levels_m - np.float32(datum_m)))
    if is_terraced:
        # No level moves by more than it may have been rounded.
        smooth_m = scipy.ndimage.gaussian_filter(
            near.levels_m, _TERRACE_M / near.cell_m, mode="nearest"
        )
        near = replace(near, levels_m=smooth_m.clip(near.levels_m - 0.5, near.levels_m + 0.5))
    # A DEM of the plant alone may fall between the coarse cells.
    far = replace(far, levels_m=_filled(_with_near(far, near, datum_m)))
    near = _without_tanks(near, study, file, diagnostics)
    diagnostics.assume(
        f"the ground is read in cells of {near.cell_m:g} m to {_NEAR_M:g} m from the plant, and of "
        f"{far.cell_m:g} m to {_FAR_M / 1000:g} km; it is taken to be bare, without buildings",
        file=file,
    )
    if (cell_m := max(tiles[0].cell_m, near.cell_m)) > _TOO_COARSE_M:
        message = f"cells of {cell_m:.0f} m miss the banks and ditches that steer a spill"
        diagnostics.warn(message, file=file)
    return Terrain(near, far, datum_m, covered), copies


def _plant(study: Study) -> dict[str, shapely.Geometry]:
    zones = {zone.id: zone.rings[0].outline for zone in study.zones}
    lines = {line.id: line.line for line in study.pipelines}
    bays = {bay.id: shapely.Point(bay.x, bay.y) for bay in study.loading}
    return lines | bays | {tank.id: tank.footprint.outline for tank in study.tanks} or zones


@contextmanager
def _opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    if read_bytes(path, 3).startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise refuse("starts with a byte-order mark: save it as plain ASCII", file=path.name)
    options = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GTIFF_REPORT_COMPD_CS": "YES"}
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=64 << 20, **options):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver=_DRIVERS.get(path.suffix.lower(), "GTiff")) as raster:
                yield raster
    except RasterioError as error:
        formats = "a GeoTIFF, an ASCII grid (.asc), a gridded .xyz or an SRTM .hgt"
        reason = error.__cause__ or error
        raise refuse(f"cannot be read as {formats}: {reason}", file=path.name) from None


def _tile(
    path: Path, source: TerrainSource, crs: CRS, plant: _Bounds, diagnostics: Diagnostics
) -> _Tile | None:
    """What a file's header says, or None if the file lies too far from the plant."""
    file = path.name
    with _opened(path) as raster:
        stated = CRS.from_wkt(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None
        to_map, (rows, columns), unit = raster.transform, raster.shape, raster.units[0]
        if raster.count - (raster.colorinterp[-1].name == "alpha") != 1:
            raise refuse(f"has {raster.count} bands, where a DEM has one of levels", file=file)
    if to_map.is_identity or to_map.is_degenerate:
        raise refuse("does not say where its cells are: export it as a GeoTIFF", file=file)
    own = _own_crs(stated, source, file)
    to_tile, to_study = transformer(crs, own), transformer(own, crs)
    west, south, east, north = to_tile.transform_bounds(*_widened(plant, _FAR_M))
    outline = shapely.box(0, 0, columns, rows)
    outline = shapely.affinity.affine_transform(outline, to_map.to_shapely())
    if not np.isfinite([west, south, east, north]).all():
        return None
    if west < east and not outline.intersects(shapely.box(west, south, east, north)):
        return None
    column, row = np.floor(_applied(~to_map, *to_tile.transform(*plant[:2])))
    cell = _applied(to_map, column + np.array([0, 1, 0]), row + np.array([0, 0, 1]))
    x, y = to_study.transform(*cell)
    cell_m = float(np.hypot(x[1:] - x[0], y[1:] - y[0]).min())
    metres = _metres_a_unit(source.unit, unit, stated, own, file, diagnostics)
    return _Tile(path, own, metres, (round(x[0], 3), round(y[0], 3)), float(f"{cell_m:.3g}"))


def _own_crs(stated: CRS | None, source: TerrainSource, file: str) -> CRS:
    keyed = parse_crs(source.crs, file=file) if source.crs else None
    if keyed and (stated is None or source.override_crs):
        return keyed
    if stated is None or not (stated.is_projected or stated.is_geographic):
        advice = "" if stated is None else ", and override_crs = true"
        raise refuse(f"has no CRS: give it with the `crs` key{advice}", file=file, field="crs")
    own = stated.to_2d()
    same = keyed and (keyed.equals(own, True) or keyed.to_epsg() == (own.to_epsg() or 0))
    if keyed and not same:
        raise refuse(
            f"the file says {crs_label(own)} and the study says {crs_label(keyed)}: remove the "
            "`crs` key, or add override_crs = true if the file is wrong",
            file=file,
            field="crs",
        )
    return own


def _metres_a_unit(
    keyed: str | None,
    of_band: str | None,
    stated: CRS | None,
    own: CRS,
    file: str,
    diagnostics: Diagnostics,
) -> float:
    """The size of the levels' unit: the study's word for it, or else the file's."""
    upward = [axis for axis in (stated.axis_info if stated else ()) if axis.direction == "up"]
    said = [metres_in(of_band or ""), *(axis.unit_conversion_factor for axis in upward)]
    sizes = [size for size in (metres_in(keyed or ""), *said) if size]
    is_agreed = all(math.isclose(size, sizes[0], rel_tol=1e-4) for size in sizes)
    if keyed and not is_agreed:
        message = f"the file gives its levels in another unit than {keyed}, which is used"
        diagnostics.warn(message, file=file, field="unit")
    if keyed or (sizes and is_agreed):
        return sizes[0]
    in_feet = own.is_projected and own.axis_info[0].unit_conversion_factor != 1
    if sizes or of_band or in_feet:
        message = 'does not settle the unit of its levels: add unit = "m" or unit = "ft"'
        raise refuse(message, file=file, field="unit")
    diagnostics.assume("none is given, so levels are in metres", field="layers.terrain.unit")
    return 1.0


def _widened(bounds: _Bounds, margin_m: float) -> _Bounds:
    return bounds + margin_m * np.array([-1, -1, 1, 1])


def _applied(to: Affine, u: NDArray, v: NDArray) -> tuple[NDArray, NDArray]:
    return to.a * u + to.b * v + to.c, to.d * u + to.e * v + to.f


def _grid(plant: _Bounds, margin_m: float, cell_m: float, corner: tuple[float, float]) -> LevelGrid:
    """An empty grid with a cell's corner at `corner`, so that a DEM's own cells are not blurred."""
    bounds = _widened(plant, margin_m)
    least_m = math.ceil(10 * (bounds[2:] - bounds[:2]).max() / _MOST_CELLS_A_SIDE) / 10
    if cell_m < least_m:
        cell_m, corner = least_m, (0.0, 0.0)
    cells = np.round((bounds - np.tile(corner, 2)) / cell_m, 6)
    (left, bottom), (right, top) = np.floor(cells[:2]), np.ceil(cells[2:])
    west, north = round(corner[0] + left * cell_m, 3), round(corner[1] + top * cell_m, 3)
    shape = int(top - bottom), int(right - left)
    return LevelGrid(float(west), float(north), cell_m, np.full(shape, np.nan, np.float32))


def _to_map(grid: LevelGrid) -> Affine:
    return Affine(grid.cell_m, 0, grid.west, 0, -grid.cell_m, grid.north)


def _bounds(grid: LevelGrid) -> tuple[float, float, float, float]:
    return rasterio.transform.array_bounds(*grid.levels_m.shape, _to_map(grid))


def _centres(grid: LevelGrid) -> tuple[NDArray, NDArray]:
    height, width = grid.levels_m.shape
    return _applied(_to_map(grid), np.arange(width) + 0.5, np.arange(height)[:, None] + 0.5)


def _sampled(grid: LevelGrid, tiles: Sequence[_Tile], crs: CRS) -> LevelGrid:
    """Altitudes at the grid's centres, bilinear across seams too, and NaN where there are none.

    Where tiles overlap, the first counts.
    """
    places = {crs: _centres(grid)}
    height, width = grid.levels_m.shape
    total, weight = np.zeros((height, width)), np.zeros((height, width))
    for tile in tiles:
        if tile.crs not in places:
            places[tile.crs] = transformer(crs, tile.crs).transform(*places[crs])
        with _opened(tile.path) as raster:
            # The copy that goes with results is on this very grid, and must not be blended.
            if raster.shape == total.shape and raster.transform == _to_map(grid):
                total[:], weight[:] = 0, 0
                tiles = [tile]
            side = int(np.clip(_CELLS_A_READ * tile.cell_m / grid.cell_m, 1, 256))
            for top, left in product(range(0, height, side), range(0, width, side)):
                block = np.s_[top : top + side, left : left + side]
                if (is_open := weight[block] < 1 - 1e-9).any():
                    levels, share = _bilinear(raster, tile, *(u[block] for u in places[tile.crs]))
                    # What other tiles gave in part gives way to one that holds the place whole.
                    kept = ~is_open | (share < 1 - 1e-9)
                    total[block] = total[block] * kept + levels * is_open
                    weight[block] = weight[block] * kept + share * is_open
        if len(tiles) == 1:
            break
    altitudes_m = np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0.499)
    return replace(grid, levels_m=altitudes_m.astype(np.float32))


def _without_zeros(grid: LevelGrid) -> LevelGrid:
    """Zeros that lie far from the ground round them made gaps, with the cells that blend them."""
    if not (is_zero := grid.levels_m == 0).any():
        return grid
    labels, count = scipy.ndimage.label(
        scipy.ndimage.binary_dilation(is_zero, np.ones((3, 3), bool))
    )
    rims = scipy.ndimage.maximum_filter(labels, 3) * ((labels == 0) & ~np.isnan(grid.levels_m))
    sums_m = np.bincount(rims.ravel(), np.nan_to_num(abs(grid.levels_m)).ravel(), count + 1)
    is_gap = sums_m > _CLIFF_M * np.bincount(rims.ravel(), minlength=count + 1)
    # Ground that is much of the grid, or under the middle of the plant, is at a level of zero.
    is_gap &= np.bincount(labels.ravel(), minlength=count + 1) < labels.size / 4
    is_gap[[0, labels[labels.shape[0] // 2, labels.shape[1] // 2]]] = False
    return replace(grid, levels_m=np.where(is_gap[labels], np.float32("nan"), grid.levels_m))


def _bilinear(
    raster: rasterio.DatasetReader, tile: _Tile, x: NDArray, y: NDArray
) -> tuple[NDArray, NDArray]:
    """Weighted altitudes summed over those of the four cells round each place that have one, and
    the sum of their weights."""
    total, weight = np.zeros((2, *x.shape))
    with np.errstate(invalid="ignore"):
        at = np.array(_applied(~raster.transform, x, y))[::-1] - 0.5
    at = np.clip(np.nan_to_num(at, nan=-2), -2, max(raster.shape) + 1).round(6)
    first = np.floor(at).astype(int)
    top, left = np.maximum(first.min(axis=(1, 2)), 0)
    bottom, right = np.minimum(first.max(axis=(1, 2)) + 2, raster.shape)
    if top >= bottom or left >= right:
        return total, weight
    cells = raster.read(1, window=Window(left, top, right - left, bottom - top), masked=True)
    for down, across in product((0, 1), repeat=2):
        rows, columns = first[0] + down, first[1] + across
        row, column = np.clip(rows, top, bottom - 1), np.clip(columns, left, right - 1)
        values = cells[row - top, column - left].astype(float).filled(np.nan)
        altitudes_m = (values * raster.scales[0] + raster.offsets[0]) * tile.metres_a_unit
        is_land = (altitudes_m > _LAND_M[0]) & (altitudes_m < _LAND_M[1])
        known = is_land & ~np.isin(values, _USUAL_NO_DATA) & (rows == row) & (columns == column)
        share = known * (1 - abs(at[0] - rows)) * (1 - abs(at[1] - columns))
        total += share * np.where(known, altitudes_m, 0)
        weight += share
    return total, weight


def _geotiff(grid: LevelGrid, crs: CRS) -> bytes:
    height, width = grid.levels_m.shape
    packing = {"compress": "deflate", "predictor": 3, "zlevel": 1, "tiled": True}
    with MemoryFile() as memory:
        with memory.open(
            "GTiff", width, height, 1, crs.to_wkt(), _to_map(grid), "float32", np.nan, **packing
        ) as raster:
            raster.write(grid.levels_m, 1)
        return memory.read()


def _within_edge(grid: LevelGrid) -> NDArray[np.bool_]:
    """The cells that have a level, and the gaps among them."""
    known = ~np.isnan(grid.levels_m)
    return known if known.all() else scipy.ndimage.binary_fill_holes(known)


def _covered(grid: LevelGrid) -> shapely.Geometry:
    within = _within_edge(grid)
    parts = features.shapes(within.astype(np.uint8), within, transform=_to_map(grid))
    return shapely.union_all([shapely.geometry.shape(outline) for outline, _ in parts])


def _report_gaps(near: LevelGrid, far: LevelGrid, file: str, diagnostics: Diagnostics) -> None:
    for grid, where in ((near, "near"), (far, "far from")):
        gaps = _within_edge(grid) & np.isnan(grid.levels_m)
        if grid is far:
            gaps &= ~near.holds(*_centres(far))
        if not gaps.any():
            continue
        labels, count = scipy.ndimage.label(gaps)
        areas_m2 = np.bincount(labels.ravel())[1:] * grid.cell_m**2
        largest = np.argsort(-areas_m2, kind="stable")[:_GAPS_NAMED]
        rows, columns = np.transpose(scipy.ndimage.center_of_mass(gaps, labels, largest + 1)) + 0.5
        places = zip(areas_m2[largest], *_applied(_to_map(grid), columns, rows), strict=True)
        diagnostics.warn(
            f"has no levels on {areas_m2.sum():,.0f} m2 {where} the plant, in {count:,} "
            f"gap{'s' * (count > 1)}, filled from the ground around. The largest: "
            + "; ".join("{:,.0f} m2 at {:.0f}, {:.0f}".format(*place) for place in places),
            file=file,
        )


def _with_near(far: LevelGrid, near: LevelGrid, datum_m: float) -> NDArray[np.float32]:
    """The far grid's levels above the datum, with the near grid's where that has them."""
    x, y = _centres(far)
    levels_m, is_near = far.levels_m - np.float32(datum_m), near.holds(x, y)
    levels_m[is_near] = near.level_m(x[is_near], y[is_near])
    return levels_m


def _filled(levels_m: NDArray[np.float32]) -> NDArray[np.float32]:
    """Gaps bridged along rows and columns, the shorter span counting more, so that a plane stays
    one. Beyond the last levels, the ground goes on at the nearest."""
    missing = np.isnan(levels_m)
    if not missing.any():
        return levels_m
    total, weight = np.zeros((2, *levels_m.shape))
    for views in ((levels_m, total, weight), (levels_m.T, total.T, weight.T)):
        for line, line_total, line_weight in zip(*views, strict=True):
            if (known := np.flatnonzero(~np.isnan(line))).size:
                gaps = known[0] + np.flatnonzero(np.isnan(line[known[0] : known[-1]]))
                share = 1.0 / np.diff(known)[np.searchsorted(known, gaps) - 1] ** 2
                line_total[gaps] += share * np.interp(gaps, known, line[known])
                line_weight[gaps] += share
    bridged = np.divide(total, weight, out=levels_m.astype(float), where=weight > 0)
    nearest = scipy.ndimage.distance_transform_edt(np.isnan(bridged), None, False, True)
    return bridged[tuple(nearest)].astype(np.float32)


def _without_tanks(near: LevelGrid, study: Study, file: str, diagnostics: Diagnostics) -> LevelGrid:
    """The ground with the tanks taken off it, if the DEM is of the surface and shows them."""
    margin_m, roofs, is_surface = 1 + 1.5 * near.cell_m, [], False
    for tank in study.tanks:
        outline = tank.footprint.outline
        shell, ring = outline.buffer(margin_m), outline.buffer(margin_m + near.cell_m).exterior
        around = shapely.line_interpolate_point(ring, np.arange(32) / 32, normalized=True)
        under = shapely.segmentize(outline.buffer(-tank.diameter_m / 4), near.cell_m)
        under_m, around_m = (
            np.median(near.level_m(*shapely.get_coordinates(each).T))
            for each in (outline if under.is_empty else under, around)
        )
        if under_m - around_m > _HIGHEST_PAD_M:
            roofs.append((tank.id, shell))
            is_surface |= bool(under_m - around_m > tank.height_m / 3)
    if not is_surface:
        return near
    for name, _ in roofs:
        diagnostics.warn(
            "shows the tank itself, so it is a surface model. The tank is taken off it, but "
            "buildings and trees still dam spills and lift receptors: use a bare-earth model (DTM)",
            file=file,
            feature=name,
        )
    shells = [shell for _, shell in roofs]
    is_ground = features.geometry_mask(shells, near.levels_m.shape, _to_map(near))
    return replace(near, levels_m=_filled(np.where(is_ground, near.levels_m, np.float32("nan"))))

"""Rasters as Cloud-Optimized GeoTIFFs, and made small enough for a picture."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import rasterio
import rasterio.shutil
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile
from rasterio.windows import Window

from gisrisk.risk.grid import TILE, Raster
from gisrisk.write.qgis_styles import write_raster_style
from gisrisk.write.styles import Scale

# Zero is a result: it means that no fire reaches the cell.
NODATA = -9999.0
_CACHE_BYTES, _BLOCK = 32 << 20, 256
# Gives the draft a nodata value, which it cannot have itself: its unwritten tiles must read as 0.
_VIEW = """<VRTDataset rasterXSize="{width}" rasterYSize="{height}">
<SRS dataAxisToSRSAxisMapping="{axes}">{crs}</SRS><GeoTransform>{transform}</GeoTransform>
<Metadata><MDI key="units">{units}</MDI></Metadata>
<VRTRasterBand dataType="Float32" band="1">
<Description>{title}</Description><UnitType>{units}</UnitType><NoDataValue>{nodata}</NoDataValue>
<SimpleSource><SourceFilename>{draft}</SourceFilename><SourceBand>1</SourceBand></SimpleSource>
</VRTRasterBand></VRTDataset>"""


def write_raster(path: Path, raster: Raster, crs: CRS, scale: Scale) -> None:
    grid = raster.grid
    try:
        with (
            rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
            tempfile.TemporaryDirectory(dir=path.parent) as work,
        ):
            draft = Path(work, "draft.tif").resolve()
            _write_draft(draft, raster)
            view = _VIEW.format(
                width=grid.width,
                height=grid.height,
                axes="2,1" if crs.axis_info[0].direction == "north" else "1,2",
                crs=escape(crs.to_wkt()),
                transform=",".join(map(repr, map(float, grid.transform.to_gdal()))),
                title=escape(scale.title),
                units=escape(scale.units),
                nodata=NODATA,
                draft=escape(str(draft)),
            )
            with MemoryFile(view.encode(), ext=".vrt") as memory, memory.open() as source:
                options = {
                    "compress": "deflate",
                    "level": 1,
                    "blocksize": _BLOCK,
                    "resampling": "average",
                }
                rasterio.shutil.copy(
                    source, path.resolve(), driver="COG", bigtiff="if_safer", **options
                )
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(f"{path.name}: {error}") from error
    write_raster_style(path.with_suffix(".qml"), scale)


def _write_draft(path: Path, raster: Raster) -> None:
    grid = raster.grid
    shape = {"width": grid.width, "height": grid.height, "count": 1, "dtype": "float32"}
    tiling = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "sparse_ok": True}
    with rasterio.open(path, "w", "GTiff", transform=grid.transform, **shape, **tiling) as draft:
        for tile, values in raster.tiles():
            draft.write(values, 1, window=Window.from_slices(*grid.window(tile)))
        # They take half as long here, with no nodata to look for and nothing to compress.
        halvings = math.ceil(math.log2(max(grid.width, grid.height) / _BLOCK))
        draft.build_overviews([2**each for each in range(1, halvings + 1)], Resampling.average)
    # GDAL only logs a write that fails as the file closes, as on a full disk.
    if path.stat().st_size < 4 * TILE * TILE * len(raster.peaks):
        raise OSError("the disk is full")


def coarse_classes(raster: Raster, scale: Scale, most_cells_across: int) -> tuple[np.ndarray, int]:
    """Return the raster's classes as one array, and how many cells each way went into one.

    Of those, the value farthest from zero is kept.
    """
    grid, factor = raster.grid, 1
    while max(grid.width, grid.height) > factor * most_cells_across and factor < TILE:
        factor *= 2
    classes = np.zeros((-(-grid.height // factor), -(-grid.width // factor)), np.uint8)
    for tile, cells in raster.tiles():
        if factor > 1:
            # With the squares' cells on the first axis, NumPy works along whole rows.
            blocks = np.moveaxis(in_blocks(cells, factor), 2, 0).copy()
            highest, lowest = blocks.max(axis=0), blocks.min(axis=0)
            cells = np.where(highest >= -lowest, highest, lowest)
        top, left = tile.row * TILE // factor, tile.column * TILE // factor
        target = classes[top : top + cells.shape[0], left : left + cells.shape[1]]
        target[:] = scale.classes(cells[: target.shape[0], : target.shape[1]])
    return classes, factor


def in_blocks(cells: np.ndarray, factor: int) -> np.ndarray:
    """Fill a tile out to its full size, and lay each square of cells along a third axis."""
    full, side = np.zeros((TILE, TILE), cells.dtype), TILE // factor
    full[: cells.shape[0], : cells.shape[1]] = cells
    return full.reshape(side, factor, side, factor).swapaxes(1, 2).reshape(side, side, -1)

"""The ground under a plan, as a picture that lets the results show through."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, Resampling
from rasterio.io import MemoryFile
from rasterio.transform import from_bounds
from rasterio.vrt import WarpedVRT

from gisrisk.site.study import Study

_Bounds = tuple[float, float, float, float]
_PICTURE_PIXELS = 1200
_SHADE_PIXELS = 500
_OPACITY = 0.42


def ground_pixels(study: Study, bounds: _Bounds) -> NDArray[np.uint8] | None:
    """RGBA over these bounds: the study's background, or else its hillshade."""
    if study.background:
        return _picture(study, bounds)
    return _hillshade(study, bounds) if study.terrain else None


def _picture(study: Study, bounds: _Bounds) -> NDArray[np.uint8]:
    width, height = _size(bounds, _PICTURE_PIXELS)
    grid = {"transform": from_bounds(*bounds, width, height), "width": width, "height": height}
    with MemoryFile(study.background) as file, file.open(driver="GTiff") as source:
        has_palette = source.colorinterp[0] == ColorInterp.palette
        with WarpedVRT(
            source,
            crs=study.crs.to_wkt(),
            add_alpha=ColorInterp.alpha not in source.colorinterp,
            resampling=Resampling.nearest if has_palette else Resampling.bilinear,
            **grid,
        ) as warped:
            colours = np.dstack(warped.read([1, 2, 3] if source.count >= 3 else [1, 1, 1]))
            covered = warped.read(warped.colorinterp.index(ColorInterp.alpha) + 1) > 0
        if has_palette:
            palette = [colour[:3] for _, colour in sorted(source.colormap(1).items())]
            colours = np.array(palette, np.uint8)[colours[..., 0]]
    covered &= np.isfinite(colours).all(axis=2)
    darkest, brightest = 0.0, 255.0
    if colours.dtype != np.uint8 and covered.any():
        darkest, brightest = np.percentile(colours[covered], [1, 99])
    shades = (np.nan_to_num(colours) - darkest) / ((brightest - darkest) or 1)
    return (255 * np.dstack([shades.clip(0, 1), _OPACITY * covered])).round().astype(np.uint8)


def _hillshade(study: Study, bounds: _Bounds) -> NDArray[np.uint8]:
    """Black on the slopes that face away from the north-west, and clear on level ground."""
    assert study.terrain
    (west, south, east, north), (width, height) = bounds, _size(bounds, _SHADE_PIXELS)
    x, y = np.meshgrid(np.linspace(west, east, width), np.linspace(north, south, height))
    levels_m = study.terrain.level_m(x.ravel(), y.ravel()).reshape(x.shape)
    southward, eastward = np.gradient(2 * levels_m.astype(np.float32), (east - west) / width)
    # The sun is 45 degrees up, and level ground gets a light of 1.
    light = (1 + (eastward + southward) * 0.5**0.5) / np.sqrt(1 + eastward**2 + southward**2)
    pixels = np.zeros((height, width, 4), np.uint8)
    pixels[..., 3] = (255 * _OPACITY * (1 - light).clip(0, 1)).round()
    return pixels


def _size(bounds: _Bounds, longest: int) -> tuple[int, int]:
    across_m, up_m = bounds[2] - bounds[0], bounds[3] - bounds[1]
    pixel_m = max(across_m, up_m) / longest
    return max(round(across_m / pixel_m), 2), max(round(up_m / pixel_m), 2)

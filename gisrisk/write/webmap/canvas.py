"""A Leaflet map with a switcher, a scale and a legend that follows the layers shown."""

from __future__ import annotations

import base64
import io
import json
import math
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from PIL import Image
from pyproj import CRS, Transformer
from rasterio.transform import from_bounds
from rasterio.warp import reproject

from gisrisk.risk.fields import LEADING_SOURCES
from gisrisk.risk.grid import TILE, Grid, Raster, Tile
from gisrisk.risk.mapping import Maps
from gisrisk.write.rasters import coarse_classes, in_blocks
from gisrisk.write.styles import Scale

_LEAFLET = "https://cdn.jsdelivr.net/npm/leaflet@1.9.4/dist/leaflet"
_PAGE = """<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1, maximum-scale=1">
<title>{title}</title>
<script src="{leaflet}.js"></script>
<link rel="stylesheet" href="{leaflet}.css">
<style>{style}</style>
</head>
<body>
<div id="map"></div>
<script>
{script}
if (window.L) window.resultsMap = showResults({results});
else showStill({still});
</script>
</body>
</html>
"""
_DEGREE_DIGITS = 7
_MERCATOR_RADIUS_M = 6_378_137
_SYMBOLS = {"s": "", "D": "transform:rotate(45deg);"}
_SWATCH_MARGIN = "margin:1px 13px 1px 5px"
Swatch = tuple[str, str]
_MOST_PIXELS_ACROSS = 4096
# A cell gets several pixels where there is room, so that its edges stay put when it is turned.
_FINE_PIXELS_ACROSS = 1600
_MOST_PIXELS_A_CELL = 4
_LOWEST_EXPONENT = -10
_STEPS_A_DECADE = 100
_MOST_CELLS = 1_500_000


def as_text(value: object) -> str:
    """Escape text as HTML that is also inert in JavaScript's strings and templates."""
    return re.sub(r"[^\w .,:;()/+=?-]", lambda found: f"&#{ord(found[0])};", str(value))


def popup(title: str, rows: Mapping[str, object]) -> str:
    cells = "".join(
        f"<tr><th>{as_text(name)}</th><td>{as_text(value)}</td></tr>"
        for name, value in rows.items()
        if value not in ("", None)
    )
    return f"<h2>{as_text(title)}</h2><table>{cells}</table>"


def fill_swatch(colour: str) -> str:
    return f"background:{colour}"


def receptor_style(colour: str, marker: str = "o") -> tuple[dict[str, Any], str]:
    """Return a receptor's style and swatch. A point is a square, a diamond or else a circle."""
    style = {"color": "#111", "weight": 1.5, "fillColor": colour, "fillOpacity": 0.7}
    swatch = f"background:{colour};width:10px;height:10px;border:1.5px solid #111;"
    if marker not in _SYMBOLS:
        return style, f"{swatch}border-radius:50%;{_SWATCH_MARGIN}"
    swatch += _SYMBOLS[marker]
    return {**style, "symbol": swatch}, swatch + _SWATCH_MARGIN


def line_swatch(colour: str, style: str = "solid") -> str:
    return f"height:0;border:0;border-top:3px {style} {colour}"


def _as_json(content: Mapping[str, Any], **ready: str) -> str:
    """An object that is safe within a script, with more members that are JSON already."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("</", "<\\/")
    return "".join(
        [text[:-1], *(f',"{name}":{value}' for name, value in ready.items() if value), "}"]
    )


class Canvas:
    """A web map, whose layers are drawn in the order added. Geometry is in the study's CRS."""

    def __init__(self, title: str, crs: CRS, notes: Sequence[str] = ()) -> None:
        self.title, self.crs, self.notes = title, crs, notes
        self._to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
        self._to_mercator = Transformer.from_crs(crs, 3857, always_xy=True)
        self._layers: list[str] = []  # as JSON

    def add_raster(self, raster: Raster, scale: Scale, show: bool = False) -> None:
        picture, corners = self._picture(raster, scale)
        swatches = [(fill_swatch(colour), label) for colour, label in scale.legend()]
        units = f", {scale.units.replace('m2', 'm²')}" * (scale.units not in scale.title.lower())
        layer = _layer(scale.title, scale.title + units, swatches, show)
        self._layers.append(_as_json(layer | {"picture": picture, "corners": corners}))

    def add_shapes(
        self,
        name: str,
        shapes: Iterable[tuple[shapely.Geometry, Mapping[str, Any]]],
        swatches: Sequence[Swatch] = (),
        show: bool = True,
    ) -> None:
        """Each shape has Leaflet's path options, and may have a `popup`, `label` and `symbol`."""
        pairs = [(shape, drawn) for shape, drawn in shapes if not shape.is_empty]
        if not pairs:
            return
        degrees = shapely.transform([shape for shape, _ in pairs], self.in_degrees)
        # Kept as text: as lists of numbers, a port's outlines take a hundred MB.
        features = ",".join(
            f'{{"type":"Feature","geometry":{text},"properties":{_as_json(dict(drawn))}}}'
            for text, (_, drawn) in zip(shapely.to_geojson(degrees), pairs, strict=True)
        )
        self._layers.append(_as_json(_layer(name, name, swatches, show), features=f"[{features}]"))

    def in_degrees(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack(self._to_degrees.transform(*points.T)).round(_DEGREE_DIGITS)

    def save(
        self,
        path: Path,
        view: shapely.Geometry,
        probe: Mapping[str, Any] | None = None,
        still: str = "",
    ) -> None:
        """The map opens on `view`. `probe` is what a click reads the risk from.

        `still` is the data URL of a picture to show where Leaflet cannot be loaded.
        """
        west, south, east, north = shapely.transform(view.envelope, self.in_degrees).bounds
        title, notes = as_text(self.title), list(map(as_text, self.notes))
        corners = [[south, west], [north, east]]
        content = {"title": title, "notes": notes, "view": corners, "probe": probe}
        here = files("gisrisk.write.webmap")
        page = _PAGE.format(
            title=title,
            leaflet=_LEAFLET,
            style=here.joinpath("map.css").read_text("utf-8"),
            script=here.joinpath("map.js").read_text("utf-8"),
            results=_as_json(content, layers=f"[{','.join(self._layers)}]"),
            still=json.dumps([title, still, notes])[1:-1],
        )
        path.write_text(page, encoding="utf-8")

    def _picture(self, raster: Raster, scale: Scale) -> tuple[str, list[list[float]]]:
        """Return a PNG as a data URL, and its south-west and north-east latitude and longitude."""
        coarse, factor = coarse_classes(raster, scale, _MOST_PIXELS_ACROSS)
        fineness = min(max(_FINE_PIXELS_ACROSS / max(coarse.shape), 1), _MOST_PIXELS_A_CELL)
        coarse, grid = _coloured_part(coarse, raster.grid, factor)
        west, south, east, north = self._to_mercator.transform_bounds(*grid.bounds)
        pixel = max(east - west, north - south) / (fineness * max(coarse.shape))
        width, height = math.ceil((east - west) / pixel), math.ceil((north - south) / pixel)
        classes = np.zeros((height, width), np.uint8)
        reproject(
            coarse,
            classes,
            src_transform=grid.transform,
            src_crs=self.crs.to_wkt(),
            dst_transform=from_bounds(west, south, east, north, width, height),
            dst_crs="EPSG:3857",
        )
        picture, png = Image.fromarray(classes), io.BytesIO()
        picture.putpalette(bytes.fromhex("".join(("ffffff", *scale.colours)).replace("#", "")))
        picture.save(png, "PNG", transparency=0, compress_level=3)
        x, y = np.array([[west, east], [south, north]]) / _MERCATOR_RADIUS_M
        corners = np.degrees([np.arctan(np.sinh(y)), x]).T.tolist()
        return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode(), corners


def _coloured_part(classes: np.ndarray, grid: Grid, factor: int) -> tuple[np.ndarray, Grid]:
    """Cut off the clear margins of classes that are each `factor` of the grid's cells across."""
    rows, columns = (np.flatnonzero(classes.any(axis)).tolist() or [0] for axis in (1, 0))
    part = classes[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    cell_m = grid.cell_m * factor
    corner = grid.west + columns[0] * cell_m, grid.north - rows[0] * cell_m
    return part, Grid(*corner, cell_m, part.shape[1], part.shape[0])


def _layer(name: str, title: str, swatches: Sequence[Swatch], show: bool) -> dict[str, Any]:
    """The switcher has a layer's `name`, and the legend its `title`."""
    legend = [(style, as_text(label)) for style, label in swatches]
    return {"name": as_text(name), "title": as_text(title), "legend": legend, "show": bool(show)}


def probe_of(maps: Maps, canvas: Canvas) -> dict[str, Any]:
    """Pack the risk that a click reads. On a large map, a square of cells gives its worst."""
    risk = maps.rasters["individual_risk"]
    floor = 10.0**_LOWEST_EXPONENT
    tiles = [tile for tile, peak in sorted(risk.peaks.items()) if peak > floor]
    cells, factor = sum(int((risk.tile(tile) > floor).sum()) for tile in tiles), 1
    while cells > _MOST_CELLS * factor**2 and factor < TILE:
        factor *= 2
    return {
        "cellM": maps.grid.cell_m * factor,
        "merged": factor > 1,
        "side": TILE // factor,
        "lowestExponent": _LOWEST_EXPONENT,
        "stepsADecade": _STEPS_A_DECADE,
        "corner": [maps.grid.west, maps.grid.north],
        "sources": list(map(as_text, maps.source_names)),
        "tiles": {f"{tile.row},{tile.column}": _packed(maps, tile, factor) for tile in tiles},
        **_from_degrees(maps.grid, canvas),
    }


def _packed(maps: Maps, tile: Tile, factor: int) -> str:
    """Pack planes of uint16: the risk's step, then each source's number and its percentage."""
    risks = in_blocks(maps.rasters["individual_risk"].tile(tile), factor)
    worst = risks.argmax(axis=2).ravel() + np.arange(0, risks.size, factor**2)

    def plane(name: Any) -> np.ndarray:
        return in_blocks(maps.rasters[name].tile(tile), factor).take(worst)

    risk = np.maximum(risks.take(worst), 10.0**_LOWEST_EXPONENT)
    steps = np.round((np.log10(risk) - _LOWEST_EXPONENT) * _STEPS_A_DECADE)
    planes = [steps]
    for rank in range(LEADING_SOURCES):
        percent = np.round(100 * plane(("leading_risk", rank)) / risk) * (steps > 0)
        planes += [plane(("leading_source", rank)) * (percent > 0), percent]
    return base64.b64encode(zlib.compress(np.array(planes).astype("<u2").tobytes(), 3)).decode()


def _from_degrees(grid: Grid, canvas: Canvas) -> dict[str, Any]:
    """Fit cubics from degrees to the study's CRS, so that the page needs no projection."""
    west, south, east, north = grid.bounds
    x, y = np.meshgrid(np.linspace(west, east, 8), np.linspace(south, north, 8))
    points = np.column_stack([x.ravel(), y.ravel()])
    degrees = canvas.in_degrees(points)
    centre, span = degrees.mean(axis=0), np.ptp(degrees, axis=0)
    u, v = ((degrees - centre) / span).T
    powers = [(i, j) for i in range(4) for j in range(4 - i)]
    fit = np.linalg.lstsq(np.column_stack([u**i * v**j for i, j in powers]), points, rcond=None)[0]
    terms = [[*power, *pair] for power, pair in zip(powers, fit.tolist(), strict=True)]
    return {"centre": centre.tolist(), "span": span.tolist(), "terms": terms}

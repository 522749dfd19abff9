"""A QGIS project that opens a folder of results, with a print layout. It needs no QGIS."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, parse, tostring

import numpy as np
import rasterio
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS
from rasterio.enums import ColorInterp

from gisrisk.site.criteria import ACCEPTABLE
from gisrisk.site.study import Study
from gisrisk.version import VERSION
from gisrisk.write.clouds import CloudReach
from gisrisk.write.qgis_styles import (
    BESIDE,
    LINE,
    OVER,
    POINT,
    POLYGON,
    equals,
    fill,
    labelling,
    line,
    marker,
    picture_style,
    vector_style,
    with_mark,
    write_style,
)
from gisrisk.write.report.page import template
from gisrisk.write.styles import verdict_style, verdict_words
from gisrisk.write.vectors import write_geopackage
from gisrisk.write.webmap.site_layers import opening_view

_GEOMETRIES = {POINT: "Point", LINE: "LineString", POLYGON: "Polygon"}
_TILES = "type=xyz&url=https://tile.openstreetmap.org/%7Bz%7D/%7Bx%7D/%7By%7D.png&zmax=19&zmin=0"
_RISK_RASTERS = ("individual_risk", "domino_risk", "loss_of_life")
_MAP_MM = 310, 277
_ROUND_SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)
_MOST_NAMED = 30
_PIPE_COLOUR = "#007a5a"
_DRIFTING, _STILL = "Farthest reach of a drifting cloud", "Overfill's cloud in still air"


class ProjectLayer(NamedTuple):
    """`style` is the root of a .qml; with none, QGIS chooses."""

    title: str
    source: str
    crs: CRS
    style: Element | None = None
    shown: bool = True
    provider: str = "ogr"


def write_plant(folder: Path, study: Study) -> None:
    write_geopackage(folder / "plant.gpkg", _plant(study), "Unknown")


def write_clouds(folder: Path, reaches: Iterable[CloudReach], crs: CRS) -> None:
    rows = [
        (_STILL if in_still_air else _DRIFTING, source, distance_m, area.area, area)
        for source, in_still_air, distance_m, area in reaches
        if area.area
    ]
    if rows:
        columns = ["zone", "source", "distance_m", "area_m2", "geometry"]
        frame = GeoDataFrame(rows, columns=columns, crs=crs)
        write_geopackage(folder / "clouds.gpkg", frame, "MultiPolygon")
        rules = [
            (equals("zone", _DRIFTING), _DRIFTING, fill("#e3f1f8", "#0b6fa4", 0.4)),
            (equals("zone", _STILL), _STILL, fill("#a9d6d9", "#00363d", 0.4)),
        ]
        write_style(folder / "clouds.qml", vector_style(POLYGON, rules, opacity=0.65))


def write_project(
    folder: Path,
    study: Study,
    receptors: GeoDataFrame,
    reached: Sequence[shapely.Geometry],
    notes: Sequence[str],
) -> None:
    """Write results.qgs for the layers in `folder`, to open on the ground that is `reached`."""

    def styled(name: str, title: str, shown: bool = False) -> Iterator[ProjectLayer]:
        if (path := folder / f"{name}.gpkg").exists():
            source = f"./{path.name}|layername={name}"
            yield ProjectLayer(title, source, study.crs, _style_beside(path), shown)

    rasters = {path.stem: _raster_layer(path, study.crs) for path in sorted(folder.glob("*.tif"))}
    risks = [rasters.pop(name) for name in _RISK_RASTERS if name in rasters]
    groups = {
        "Receptors": [*_receptor_layers(study, receptors)],
        "Plant": [*_plant_layers(study)],
        "Zones": [
            *styled("boilover", "Boilover", shown=True),
            *styled("spills", "Where spills run"),
            *styled("planning_zones", "Planning zones"),
            *styled("clouds", "Vapour clouds"),
        ],
        "Effects": [*rasters.values()],
        "Risk": [*styled("contours", "Individual risk of death", shown=True), *risks],
        "Base map": [*_base_layers(folder, study)],
    }
    view = opening_view(study, shapely.GeometryCollection(list(reached)))
    near = receptors.geometry[receptors.within(view.buffer(view.area**0.5 / 4))]
    view = shapely.GeometryCollection([view, *near.envelope.buffer(20, 1)]).envelope
    (folder / "results.qgs").write_bytes(_project_xml(study, groups, view, notes).encode())


def _project_xml(
    study: Study,
    groups: Mapping[str, Sequence[ProjectLayer]],
    view: shapely.Geometry,
    notes: Sequence[str],
) -> str:
    # QGIS replaces an id of ten letters or fewer.
    ids = (f"gisrisk_layer_{number}" for number in count(1))
    scale = _round_scale(view)
    (x, y), (half_x, half_y) = view.centroid.coords[0], (mm * scale / 2000 for mm in _MAP_MM)
    block = {"Client": study.client, "Author": study.author, "Revision": study.revision}
    credits = [f"{key}: {value}" for key, value in block.items() if value]
    credits += [f"Criteria: {study.criteria.name}."] if study.criteria else []
    credits += ["Street map, where shown: © OpenStreetMap contributors."]
    credits += [f"CRS: {study.crs.name.replace('unknown', 'custom')}. Made with gisrisk {VERSION}."]
    text = template("gisrisk.write", "qgis_project.xml").render(
        name=study.name,
        crs=study.crs,
        groups={
            title: {next(ids): layer for layer in layers}
            for title, layers in groups.items()
            if layers
        },
        xml=lambda element: tostring(element, encoding="unicode"),
        view=view.bounds,
        sheet=(x - half_x, y - half_y, x + half_x, y + half_y),
        map_mm=_MAP_MM,
        notes="\n".join([*notes, "", *credits]),
    )
    # XML cannot hold control characters, which a name from a spreadsheet may.
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", text)


def _round_scale(view: shapely.Geometry) -> float:
    """The denominator of the largest round scale at which the view fits the sheet."""
    west, south, east, north = view.bounds
    least = 1030 * max((east - west) / _MAP_MM[0], (north - south) / _MAP_MM[1])
    power = 10 ** math.floor(math.log10(least))
    return min(each * power for each in _ROUND_SCALES if each * power >= least)


def _style_beside(path: Path) -> Element:
    return parse(path.with_suffix(".qml")).getroot()


def _raster_layer(path: Path, crs: CRS) -> ProjectLayer:
    with rasterio.open(path) as raster:
        title = raster.descriptions[0]
    return ProjectLayer(title, f"./{path.name}", crs, _style_beside(path), False, "gdal")


def _base_layers(folder: Path, study: Study) -> Iterator[ProjectLayer]:
    if study.background:
        name = next(name for name, held in study.origin.files.items() if held == study.background)
        with rasterio.open(folder / name, driver="GTiff") as picture:
            crs, style = CRS(picture.crs), None
            if picture.dtypes[0] != "uint8" and picture.colorinterp[0] != ColorInterp.palette:
                sample = picture.read(out_shape=(picture.count, 200, 200), masked=True)[:3]
                if (values := np.ma.masked_invalid(sample).compressed()).size:
                    style = picture_style(picture.count, *np.percentile(values, [1, 99]))
        yield ProjectLayer("Background", f"./{name}", crs, style, provider="gdal")
    yield ProjectLayer("OpenStreetMap", _TILES, CRS(3857), provider="wms")


def _plant(study: Study) -> GeoDataFrame:
    rows = [
        *(("tank", tank.id, tank.product, tank.footprint.outline) for tank in study.tanks),
        *(
            ("assumed bund" if bund.assumed else "bund", bund.id, "", bund.footprint.outline)
            for bund in study.bunds
        ),
        *(("pipeline", pipe.id, pipe.fuel.name, pipe.line) for pipe in study.pipelines),
        *(("bay", bay.id, bay.fuel.name, shapely.Point(bay.x, bay.y)) for bay in study.loading),
        *(("congestion", each.id, "", each.outline) for each in study.congestion),
        *(("zone", zone.id, "", ring.outline) for zone in study.zones for ring in zone.rings),
        *([("boundary", "Site boundary", "", study.boundary)] if study.boundary else []),
    ]
    return GeoDataFrame(rows, columns=["type", "id", "product", "geometry"], crs=study.crs)


def _plant_layers(study: Study) -> Iterator[ProjectLayer]:
    looks = {
        "bay": ("Loading bays", POINT, marker(_PIPE_COLOUR, "s", 2)),
        "pipeline": ("Pipelines", LINE, line(_PIPE_COLOUR, 0.6)),
        "tank": ("Tanks", POLYGON, fill("#ffffff", "#222222", 0.2)),
        "bund": ("Bunds", POLYGON, fill("", "#222222", 0.35)),
        "assumed bund": ("Assumed bunds", POLYGON, fill("", "#222222", 0.35, "dot")),
        "congestion": ("Congested areas", POLYGON, fill("#8fd14f99", "#1d3d00")),
        "zone": ("Imported zones", POLYGON, fill("", "#555555", 0.25, "dash")),
        "boundary": ("Site boundary", POLYGON, fill("", "#111111", 0.5, "dash dot")),
    }
    present = set(_plant(study)["type"])
    for kind, (title, geometry, symbol) in looks.items():
        if kind in present:
            names = labelling('"id"', OVER, 7, must_fit=True) if kind == "tank" else None
            source = f"{_part_of('plant', geometry)}|subset={equals('type', kind)}"
            style = vector_style(geometry, [("", title, symbol)], names)
            # One symbol needs no rule, and then takes one line of the legend.
            style[0].set("type", "singleSymbol")
            yield ProjectLayer(title, source, study.crs, style)


def _receptor_layers(study: Study, receptors: GeoDataFrame) -> Iterator[ProjectLayer]:
    """A layer for each kind of geometry, with verdicts worded as on every other map."""
    titles = {POINT: "Verdicts at points", LINE: "Verdicts on lines", POLYGON: "Verdicts on areas"}
    is_crowded = len(receptors) > _MOST_NAMED
    for geometry, title in titles.items():
        tests = defaultdict[str, set[str]](set)
        for row in receptors[shapely.get_dimensions(receptors.geometry) == geometry].itertuples():
            caveats = [
                f"""coalesce("{column}", '') {"<>" if getattr(row, column) else "="} ''"""
                for column in ("left_out", "boilover_zone")
            ]
            test = " AND ".join([equals("verdict", row.verdict), *caveats])
            tests[verdict_words(row, study.settings.hazards)].add(test)
        # The worst verdicts are drawn last, so that nothing hides them.
        rules = [
            (" OR ".join(sorted(tests[words])), words, _receptor_symbol(words, geometry))
            for words in sorted(tests, key=lambda words: -verdict_style(words).rank)
        ]
        if rules:
            names = labelling('if("proposed", "id", NULL)' if is_crowded else '"id"', BESIDE)
            style = vector_style(geometry, rules, names)
            yield ProjectLayer(title, _part_of("receptors", geometry), study.crs, style)


def _receptor_symbol(words: str, geometry: int) -> Element:
    _, colour, shape = verdict_style(words)
    if geometry == LINE:
        return line(colour, 1)
    mark = marker(colour, shape, 3.6)
    if geometry == POINT:
        return mark
    # In a town, marks on all that pass would hide the map.
    return fill(f"{colour}b3") if words == ACCEPTABLE else with_mark(fill(f"{colour}b3"), mark)


def _part_of(name: str, geometry: int) -> str:
    return f"./{name}.gpkg|layername={name}|geometrytype={_GEOMETRIES[geometry]}"

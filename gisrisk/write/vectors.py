"""Contours and zones as GIS files. Each is made in memory or apart, so only Python writes it."""

from __future__ import annotations

import io
import json
import tempfile
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pyogrio
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS

from gisrisk.write.qgis_styles import (
    ALONG,
    POLYGON,
    equals,
    fill,
    labelling,
    vector_style,
    write_style,
)
from gisrisk.write.styles import RISK, level_text
from gisrisk.write.tables import records

_COLOURS = dict(zip(RISK.levels, RISK.colours, strict=True))


def contour_frame(contours: Mapping[float, shapely.MultiPolygon], crs: CRS) -> GeoDataFrame:
    """Each feature is all the ground at or above its level. The lowest is first, to lie under."""
    levels = sorted(level for level, area in contours.items() if not area.is_empty)
    areas = [contours[level] for level in levels]
    table = {
        "level": np.array(levels, float),
        "area_m2": np.array([each.area for each in areas], float),
    }
    return GeoDataFrame(table, geometry=areas, crs=crs)


def write_geopackage(path: Path, frame: GeoDataFrame, geometry_type: str | None = None) -> None:
    memory = io.BytesIO()
    options = {"geometry_type": geometry_type, "dataset_options": {"VERSION": "1.2"}}
    pyogrio.write_dataframe(frame, memory, layer=path.stem, driver="GPKG", **options)
    path.write_bytes(memory.getvalue())


def write_geojson(path: Path, frame: GeoDataFrame) -> None:
    # GEOS prints coordinates several times as fast as Python does.
    shapes = shapely.to_geojson(_in_degrees(frame).geometry.to_numpy())
    features = ",".join(
        f'{{"type":"Feature","properties":{json.dumps(row)},"geometry":{shape or "null"}}}'
        for row, shape in zip(records(frame), shapes, strict=True)
    )
    path.write_text(f'{{"type":"FeatureCollection","features":[{features}]}}', encoding="utf-8")


def _in_degrees(frame: GeoDataFrame) -> GeoDataFrame:
    degrees = frame.to_crs(4326)
    # Projecting can make rings cross that only touched.
    shapes = degrees.geometry.to_numpy().copy()
    areas = shapely.get_dimensions(shapes) == 2
    shapes[areas] = shapely.make_valid(shapes[areas], method="structure", keep_collapsed=False)
    return degrees.set_geometry(shapely.orient_polygons(shapes), crs=4326)


def write_contours(folder: Path, frame: GeoDataFrame, exports: Collection[str] = ()) -> None:
    write_geopackage(folder / "contours.gpkg", frame, "MultiPolygon")
    write_geojson(folder / "contours.geojson", frame)
    write_style(folder / "contours.qml", _contour_style())
    if "shp" in exports:
        _write_shapefile(folder, frame)
    if "kmz" in exports:
        _write_kmz(folder / "contours.kmz", _in_degrees(frame))
    if "dxf" in exports:
        _write_dxf(folder / "contours.dxf", frame)


def _contour_style() -> Element:
    rules, names = [], []
    for level, colour in _COLOURS.items():
        test, text = equals("level", level), level_text(level)
        symbol = fill(colour, "#000000", 0.7) if level == 1e-6 else fill(colour)
        rules.append((test, f"≥ {text} a year", symbol))
        names.append(f"WHEN {test} THEN '{text}'")
    labels = labelling(f"CASE {' '.join(names)} END", ALONG)
    return vector_style(POLYGON, rules, labels, opacity=0.55)


def _write_shapefile(folder: Path, frame: GeoDataFrame) -> None:
    with tempfile.TemporaryDirectory() as work:
        whole_m2 = frame.assign(area_m2=frame.area_m2.round().astype(np.int64))
        pyogrio.write_dataframe(whole_m2, Path(work, "contours.shp"), geometry_type="Polygon")
        for part in Path(work).iterdir():
            (folder / part.name).write_bytes(part.read_bytes())


def _write_kmz(path: Path, degrees: GeoDataFrame) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = "Individual risk"
    for level, area in zip(degrees.level, degrees.geometry, strict=True):
        mark = SubElement(document, "Placemark")
        SubElement(mark, "name").text = f"{level_text(level)} a year"
        colour, style = _COLOURS[level], SubElement(mark, "Style")
        for part, alpha in (("LineStyle", "ff"), ("PolyStyle", "50")):
            SubElement(SubElement(style, part), "color").text = (
                alpha + colour[5:] + colour[3:5] + colour[1:3]
            )
        data = SubElement(SubElement(mark, "ExtendedData"), "Data", name="level")
        SubElement(data, "value").text = repr(level)
        parts = SubElement(mark, "MultiGeometry")
        for polygon in shapely.get_parts(area):
            element = SubElement(parts, "Polygon")
            for index, ring in enumerate(shapely.get_rings(polygon)):
                side = SubElement(element, "innerBoundaryIs" if index else "outerBoundaryIs")
                points = " ".join(f"{x:.8f},{y:.8f}" for x, y in ring.coords)
                SubElement(SubElement(side, "LinearRing"), "coordinates").text = points
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", tostring(root, encoding="utf-8", xml_declaration=True))


def _write_dxf(path: Path, frame: GeoDataFrame) -> None:
    """Write closed polylines in the study's CRS, on a CAD layer for each level."""
    import ezdxf.colors
    import ezdxf.filemanagement
    import ezdxf.units

    drawing = ezdxf.filemanagement.new(units=ezdxf.units.M)
    for level, area in zip(frame.level, frame.geometry, strict=True):
        name = f"RISK_{level_text(level)}"
        drawing.layers.add(name).rgb = ezdxf.colors.RGB.from_hex(_COLOURS[level])
        for ring in shapely.get_rings(shapely.get_parts(area)):
            drawing.modelspace().add_lwpolyline(
                ring.coords[:-1], close=True, dxfattribs={"layer": name}
            )
    drawing.saveas(path)

"""Coordinate systems: choosing the one that a study is worked in, and checking layers' places."""

from __future__ import annotations

import math
import re
from functools import lru_cache

import numpy as np
import scipy
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from pyproj import CRS, Geod, Transformer, network
from pyproj.exceptions import CRSError, ProjError

from gisrisk.site.diagnostics import Diagnostics, refuse

WGS84 = CRS.from_epsg(4326)
GEOD = Geod(ellps="WGS84")
NO_CRS = (
    "the layer does not say which CRS its coordinates are in: add it to the study, as in "
    '{ path = "...", crs = "EPSG:28992" }'
)
_CAUSES = "check the CRS, and whether x and y are swapped"
_Shapes = NDArray[np.object_]
_Places = list[tuple[float, float]]
_STEP_M = 50.0
_SCALE_TOLERANCE = 0.0025
_MAX_SCALE_ERROR = 0.01
# These are names, which PROJ looks up in its own database.
_OGC_NAME = re.compile(r"https?://www\.opengis\.net/def/crs/[\w./]+")
_REMARK = re.compile(r'(REMARK|URI|CITATION)\["[^"]*"\]')
_REMOTE = re.compile(r"[/\\]{2}|[/\\]\?\?[/\\]")
_MAX_LAYER_GAP_KM = 50
_MAX_FEATURE_GAP_KM = 250
_MAX_FEATURE_SPAN_KM = 1500
_LONE_FEATURE_KM = 25
# National grids and UTM zones are used well past their stated edges: zone 33 for all of Norway.
_UNUSUAL_BEYOND_DEG = 1.5
_IMPOSSIBLE_BEYOND_DEG = 20


def working_crs(
    frames: dict[str, GeoDataFrame], requested: str | None, diagnostics: Diagnostics
) -> CRS:
    """The requested CRS, else the first layer's, if true metres at the site; else its UTM zone.

    Keys are file labels. Layers and features that are out of place become errors in `diagnostics`:
    raise them before reprojecting. Where no feature can be placed at all, they are raised here.
    """
    keep_proj_offline()
    wanted = parse_crs(requested) if requested else None
    filled = {label: frame for label, frame in frames.items() if len(frame)}
    in_wgs84 = {label: _in_degrees(frame, label, diagnostics) for label, frame in filled.items()}
    placed = {label: layer for label, layer in in_wgs84.items() if len(layer)}
    if not placed:
        diagnostics.raise_errors()
        raise refuse("there are no features to work on", file=", ".join(frames))

    label, main = next(iter(placed.items()))
    places = [_site_centre(main)]
    if _check_together(placed, diagnostics):
        places += _outermost(main)
    crs = _horizontal(frames[label].crs) if wanted is None else wanted
    if fault := _fault(crs, places):
        zone = _utm_zone(*places[0])
        if not zone.equals(crs):
            message = f"{crs_label(crs)} {fault}, so the work is done in {crs_label(zone)}"
            if wanted is None:
                diagnostics.assume(message, file=label)
            else:
                diagnostics.warn(message, field="crs")
        crs = zone
        _check_width(crs, places, label, diagnostics)
    if len({frames[name].crs for name in placed} | {wanted or frames[label].crs}) > 1:
        for name in placed:
            _check_datum_shift(frames[name].crs, crs, name, diagnostics)
    return crs


def parse_crs(text: str, *, file: str = "", field: str = "crs") -> CRS:
    """The horizontal CRS that a code, WKT or PROJ string names."""
    text = text.strip()
    if not _OGC_NAME.fullmatch(text) and _REMOTE.search(_REMARK.sub("", text)):
        raise refuse(
            'the CRS points to a network address: give its code, such as "EPSG:28992"',
            file=file,
            field=field,
        )
    try:
        return _horizontal(CRS.from_user_input(text))
    except CRSError:
        raise refuse(
            f'{text[:60]!r} is not a known CRS: give a code such as "EPSG:28992"',
            file=file,
            field=field,
        ) from None


def crs_label(crs: CRS) -> str:
    """A short name for messages."""
    code = crs.to_authority(min_confidence=100)
    return f"{':'.join(code)} ({crs.name})" if code else repr(crs.name)


def keep_proj_offline() -> None:
    """Stop PROJ fetching datum grids, which some installations switch on for the whole process."""
    if network.is_network_enabled():
        network.set_network_enabled(False)


@lru_cache(maxsize=64)
def transformer(source: CRS, target: CRS) -> Transformer:
    """A transformer that takes and gives x before y, as GIS files hold them."""
    keep_proj_offline()
    return Transformer.from_crs(source, target, always_xy=True)


def true_north_deg(crs: CRS, x: float, y: float) -> float:
    """The bearing of true north at a place, clockwise from grid north, between -180 and 180."""
    lon_deg, lat_deg = transformer(crs, WGS84).transform(x, y)
    north_x, north_y = _grid_steps(crs, lon_deg, lat_deg)[:, 1]
    return math.degrees(math.atan2(north_x, north_y))


def is_within_area(crs: CRS, x: float, y: float) -> bool:
    """Whether the place is in the area that the CRS is meant for, or it states none."""
    lon, lat = transformer(crs, WGS84).transform(x, y)
    with np.errstate(invalid="ignore"):
        return bool(_beyond_area_deg(crs, np.array(lon), np.array(lat)) <= 0)


def _horizontal(crs: CRS) -> CRS:
    """The CRS without its heights."""
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def _utm_zone(lon_deg: float, lat_deg: float) -> CRS:
    zone = int((lon_deg + 180) % 360 // 6) + 1
    return CRS.from_epsg((32600 if lat_deg >= 0 else 32700) + zone)


def _outermost(layer: GeoDataFrame) -> _Places:
    degrees = shapely.get_coordinates(layer.geometry.to_numpy())
    return [(lon, lat) for lon, lat in degrees[np.r_[degrees.argmin(0), degrees.argmax(0)]]]


def _fault(crs: CRS, places: _Places) -> str:
    """Why lengths cannot be measured in the CRS as it stands; empty if they can."""
    if not crs.is_projected or any(axis.unit_conversion_factor != 1 for axis in crs.axis_info):
        return "is not in metres"
    if {axis.direction for axis in crs.axis_info} != {"east", "north"}:
        return "has axes that do not point east and north"
    error = max(_scale_error(crs, *place) for place in places)
    if error > 1:
        return "is far from true to scale at the site"
    return f"is {error:.2%} off true scale at the site" if error > _SCALE_TOLERANCE else ""


def _scale_error(crs: CRS, lon_deg: float, lat_deg: float) -> float:
    """The most that a grid length differs from the ground's, in any direction, as a fraction.

    Infinite where the grid is a mirror image of the ground, or does not reach the place.
    """
    steps = _grid_steps(crs, lon_deg, lat_deg)
    if not np.isfinite(steps).all() or np.linalg.det(steps) <= 0:
        return math.inf
    return float(np.abs(np.linalg.svd(steps, compute_uv=False) - 1).max())


def _grid_steps(crs: CRS, lon_deg: float, lat_deg: float) -> NDArray[np.float64]:
    """A matrix whose columns are the moves on the grid for a metre east and a metre north."""
    lon, lat, _ = GEOD.fwd([lon_deg] * 4, [lat_deg] * 4, [90, 0, 270, 180], [_STEP_M] * 4)
    ends = np.array(transformer(WGS84, crs).transform(lon, lat))
    with np.errstate(invalid="ignore"):
        return (ends[:, :2] - ends[:, 2:]) / (2 * _STEP_M)


def _check_width(zone: CRS, places: _Places, label: str, diagnostics: Diagnostics) -> None:
    error = max(_scale_error(zone, *place) for place in places)
    if error > _SCALE_TOLERANCE:
        report = diagnostics.error if error > _MAX_SCALE_ERROR else diagnostics.warn
        report(
            f"the layer is so wide that lengths at its edge are {error:.2%} off: "
            "split it into a study for each site",
            file=label,
        )


def _check_datum_shift(source: CRS, target: CRS, label: str, diagnostics: Diagnostics) -> None:
    try:
        Transformer.from_crs(source, target, allow_ballpark=False)
    except ProjError:
        diagnostics.warn(
            f"no datum shift is known from {crs_label(source)} to {crs_label(target)}, so the "
            "layer may lie hundreds of metres off: check it on the map",
            file=label,
        )


def _in_degrees(frame: GeoDataFrame, label: str, diagnostics: Diagnostics) -> GeoDataFrame:
    """The ids and WGS 84 geometry of the features whose coordinates are possible."""
    names = frame.get("id", frame.index)
    placed = GeoDataFrame({"id": list(map(str, names))}, geometry=frame.geometry.to_numpy())
    if problem := _crs_problem(frame):
        diagnostics.error(problem, file=label, field="crs")
        return placed.iloc[:0]
    xy, owner = shapely.get_coordinates(placed.geometry.to_numpy(), return_index=True)
    lon, lat = transformer(frame.crs, WGS84).transform(*xy.T)
    with np.errstate(invalid="ignore"):
        beyond_deg = _beyond_area_deg(frame.crs, lon, lat)
    possible = (np.abs(lon) <= 360) & (np.abs(lat) <= 90) & (beyond_deg <= _IMPOSSIBLE_BEYOND_DEG)
    impossible = np.isin(np.arange(len(placed)), owner[~possible])
    if impossible.any():
        message = f"coordinates are impossible in {crs_label(frame.crs)}: {_CAUSES}"
        for name in placed["id"][impossible]:
            diagnostics.error(message, file=label, feature=name)
    elif np.median(beyond_deg) > _UNUSUAL_BEYOND_DEG:
        diagnostics.warn(
            f"the layer lies outside the area that {crs_label(frame.crs)} is meant for: {_CAUSES}",
            file=label,
        )
    shapes = shapely.set_coordinates(placed.geometry.to_numpy().copy(), np.c_[lon, lat])
    return placed.set_geometry(shapes)[~impossible]


def _crs_problem(frame: GeoDataFrame) -> str:
    crs = frame.crs
    if crs is None:
        return NO_CRS
    try:
        transformer(crs, WGS84)
        on_earth = crs.is_geographic or crs.is_projected
    except ProjError:
        on_earth = False
    if not on_earth:
        return f"{crs_label(crs)} does not place the layer on a map: georeference the layer"
    west, south, east, north = bounds = frame.total_bounds
    could_be_degrees = (np.abs(bounds) <= [180, 90, 180, 90]).all()
    finer_than_cm = not np.allclose(bounds, bounds.round(2), rtol=0, atol=1e-9)
    tiny = max(east - west, north - south) < 1
    if crs.is_projected and could_be_degrees and tiny and finer_than_cm:
        return f'coordinates look like degrees, not {crs_label(crs)}: the CRS may be "EPSG:4326"'
    return ""


def _beyond_area_deg(
    crs: CRS, lon: NDArray[np.float64], lat: NDArray[np.float64]
) -> NDArray[np.float64]:
    if crs.area_of_use is None:
        return np.zeros_like(lon)
    west, south, east, north = crs.area_of_use.bounds
    half_width = ((east - west) % 360 or 360) / 2
    off_centre = np.abs((lon - west - half_width + 180) % 360 - 180)
    return np.max([off_centre - half_width, south - lat, lat - north], axis=0)


def _site_centre(main: GeoDataFrame) -> tuple[float, float]:
    """Longitude and latitude of the feature nearest the middle, which strays do not move."""
    lon, lat = main.geometry.bounds.to_numpy()[:, :2].T
    east, north = np.radians(lon), np.radians(lat)
    # Unit vectors have no seam at the date line.
    points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    middle = np.linalg.norm(points - np.quantile(points, 0.5, axis=0), axis=1).argmin()
    return float(lon[middle]), float(lat[middle])


def _check_together(layers: dict[str, GeoDataFrame], diagnostics: Diagnostics) -> bool:
    """Report what lies far from the rest. Layers are in degrees; the first is the main one."""
    main_label, main = next(iter(layers.items()))
    centre = _site_centre(main)
    main_km = _in_km(main, centre)
    together = True
    for label, layer in layers.items():
        shapes_km = main_km if layer is main else _in_km(layer, centre)
        gap_km = 0.0 if layer is main else _gap_km(main_km, shapes_km)
        if gap_km > _MAX_LAYER_GAP_KM:
            together = False
            diagnostics.error(
                f"the layer lies {gap_km:,.0f} km from {main_label}: for both, {_CAUSES}",
                file=label,
            )
        elif not _check_features(shapes_km, layer["id"].to_numpy(), label, diagnostics):
            together = False
    if together:
        _warn_of_lone_features(main_km, main["id"].to_numpy(), main_label, diagnostics)
        _warn_of_swapped_degrees(main, centre, main_label, diagnostics)
    return together


def _in_km(layer: GeoDataFrame, centre: tuple[float, float]) -> _Shapes:
    """Azimuthal equidistant coordinates, which hold for a stray on the far side of the Earth."""

    def project(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
        origin = np.broadcast_to(centre, degrees.shape)
        bearing_deg, _, distance_m = GEOD.inv(*origin.T, *degrees.T)
        bearing = np.radians(bearing_deg)
        return np.c_[np.sin(bearing), np.cos(bearing)] * np.reshape(distance_m, (-1, 1)) / 1000

    return shapely.transform(layer.geometry.to_numpy(), project)


def _gap_km(first_km: _Shapes, second_km: _Shapes) -> float:
    _, gaps = shapely.STRtree(second_km).query_nearest(first_km, return_distance=True)
    return float(gaps.min())


def _check_features(shapes_km: _Shapes, ids: _Shapes, label: str, diagnostics: Diagnostics) -> bool:
    west, south, east, north = shapely.bounds(shapes_km).T
    span_km = np.hypot(east - west, north - south)
    stretched = span_km > _MAX_FEATURE_SPAN_KM
    for name, size_km in zip(ids[stretched], span_km[stretched], strict=True):
        diagnostics.error(
            f"spans more than {_MAX_FEATURE_SPAN_KM} km: look for a stray vertex, or clip it",
            file=label,
            feature=f"{name} ({size_km:,.0f} km)",
        )
    distance_km = shapely.distance(shapes_km, shapely.Point(0, 0))
    order = np.argsort(distance_km)
    reached_km = np.maximum.accumulate((distance_km + span_km)[order])
    past_gap = np.cumsum(distance_km[order][1:] - reached_km[:-1] > _MAX_FEATURE_GAP_KM) > 0
    for stray in order[1:][past_gap]:
        diagnostics.error(
            f"lies far from the rest of the site: {_CAUSES}",
            file=label,
            feature=f"{ids[stray]} ({distance_km[stray]:,.0f} km)",
        )
    return not (stretched.any() or past_gap.any())


def _warn_of_lone_features(
    shapes_km: _Shapes, ids: _Shapes, label: str, diagnostics: Diagnostics
) -> None:
    if len(ids) < 2 or (shapely.get_dimensions(shapes_km) == 1).any():
        return
    corners = shapely.bounds(shapes_km)[:, :2]
    if np.hypot(*np.ptp(corners, axis=0)) <= _LONE_FEATURE_KM:
        return
    neighbour_km = scipy.spatial.KDTree(corners).query(corners, k=[2])[0][:, 0]
    for lone in np.flatnonzero(neighbour_km > _LONE_FEATURE_KM):
        diagnostics.warn(
            "lies far from every other feature: check its coordinates for a typing error",
            file=label,
            feature=f"{ids[lone]} ({neighbour_km[lone]:,.0f} km)",
        )


def _warn_of_swapped_degrees(
    main: GeoDataFrame, centre: tuple[float, float], label: str, diagnostics: Diagnostics
) -> None:
    """A lone layer has nothing to be far from, but swapping turns its circles into ellipses."""
    shapes = main.geometry.to_numpy()
    west, south, east, north = shapely.bounds(shapes).T
    box_area = (east - west) * (north - south)
    oval = (box_area > 0) & np.isclose(shapely.area(shapes), box_area * np.pi / 4, 0.03, 0)
    if oval.mean() <= 0.5 or abs(centre[0]) > 90:
        return
    aspect = np.median((east - west)[oval] / (north - south)[oval])
    cos_lon, cos_lat = np.cos(np.radians(centre))
    if abs(aspect * cos_lat - 1) > 0.1 and abs(cos_lon / aspect - 1) < 0.02:
        diagnostics.warn(
            "the outlines are ellipses that would be circles with latitude and longitude "
            "exchanged, so their sizes are in doubt: check whether x and y are swapped",
            file=label,
        )

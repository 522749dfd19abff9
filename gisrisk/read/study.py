"""Making a checked study from a study file, a bare layer of tanks, or arguments in Python."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS
from pyproj.exceptions import ProjError

from gisrisk.hazards.catalogue import hazard_kinds
from gisrisk.read.assets.imported import build_zones, read_flux_matrix
from gisrisk.read.assets.rows import Feature, features_of
from gisrisk.read.assets.schemas import SCHEMAS
from gisrisk.read.assets.storage import build_bunds, build_tanks
from gisrisk.read.assets.surroundings import (
    RASTER_SUFFIXES,
    build_congestion,
    build_population,
    build_receptors,
    build_roads,
    build_stations,
    read_population_raster,
)
from gisrisk.read.assets.transfers import build_bays, build_pipelines
from gisrisk.read.background import read_background
from gisrisk.read.crs import WGS84, transformer, true_north_deg, working_crs
from gisrisk.read.layers.osm_layers import Vicinity
from gisrisk.read.layers.reader import is_layer_file, layer_label, read_layer, tidy_layer
from gisrisk.read.origin import origin_of, with_local_paths
from gisrisk.read.sources import LayerSource
from gisrisk.read.study_file import (
    FORMAT_1_WARNING,
    StudyFile,
    overlaid,
    parse,
    parse_study,
    read_toml,
)
from gisrisk.read.terrain import read_terrain
from gisrisk.read.weather.cases import WindSite
from gisrisk.read.weather.sky import place_at
from gisrisk.read.weather.stability import Place
from gisrisk.read.weather.written import assumed_wind, written_wind
from gisrisk.site.barriers import Barriers
from gisrisk.site.criteria import Criteria, built_in_criteria
from gisrisk.site.diagnostics import Diagnostic, Diagnostics, InputError, refuse, suggest
from gisrisk.site.fuels import Fuels
from gisrisk.site.study import Study
from gisrisk.site.weather import WindRose

_SOURCES_OF_FIRE = ("tanks", "pipelines", "loading", "zones")
_RASTERS = ("terrain", "background")
_Layers = dict[str, tuple[str, GeoDataFrame]]
# A layer from Python: a frame, a path, a list of paths, or a table of keys as under [layers].
Layer: TypeAlias = GeoDataFrame | str | os.PathLike[str] | list[Any] | Mapping[str, Any] | None
Keys: TypeAlias = Mapping[str, Any] | None


def load(
    path: str | os.PathLike[str],
    *,
    product: str | None = None,
    option: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Study:
    """Read and check a study file, or a layer of tanks as a study of its own.

    Parameters
    ----------
    path : str or path
        A study's TOML file, a folder that holds a `study.toml`, or a layer of tanks in any format
        that can be read. Paths in a study file are relative to that file.
    product : str, optional
        The product of the tanks that name none.
    option : str, optional
        The name of one of the study's `[options]`, whose keys are laid over the study's.
    changes : mapping, optional
        Keys of a study file that outrank the file's and the option's, such as `{"grid": {"cell_m":
        2}}`.

    Returns
    -------
    Study
        The site in true metres, with its settings. Its `diagnostics` are the warnings and
        assumptions of reading it.

    Raises
    ------
    InputError
        If the study cannot be used. The message names each problem that was found.

    Examples
    --------
    >>> study = gisrisk.load("data/harbour/study.toml", changes={"grid": {"cell_m": 20}})
    """
    diagnostics = Diagnostics()
    path, document = _document_at(Path(path), diagnostics)
    if option is not None and isinstance(options := document.get("options"), dict) and changes:
        # The caller's changes outrank the option's.
        options = {name: overlaid(table, changes) for name, table in options.items()}
        document["options"] = options
    document = overlaid(document, changes or {})
    if product is not None:
        document = overlaid(document, {"defaults": {"tanks": {"product": product}}})
    study = parse_study(document, path.name, option)
    loaded = _assemble(with_local_paths(study, path.parent, path.name), {}, path.name, diagnostics)
    paths = (*loaded.origin.paths, path.resolve())
    again = partial(load, path.absolute(), product=product, changes=deepcopy(changes))
    makers = {name: partial(again, option=name) for name in study.options}
    return replace(loaded, origin=replace(loaded.origin, paths=paths, options=makers))


def build_study(
    *,
    tanks: Layer = None,
    bunds: Layer = None,
    pipelines: Layer = None,
    loading: Layer = None,
    zones: Layer = None,
    congestion: Layer = None,
    boundary: Layer = None,
    population: Layer = None,
    receptors: Layer = None,
    roads: Layer = None,
    stations: Layer = None,
    terrain: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | Keys = None,
    background: str | os.PathLike[str] | None = None,
    name: str | None = None,
    client: str | None = None,
    author: str | None = None,
    revision: str | int | None = None,
    description: str | None = None,
    format: int | None = None,
    crs: str | int | None = None,
    layers: Keys = None,
    defaults: Keys = None,
    assets: Keys = None,
    weather: Keys = None,
    model: Keys = None,
    hazards: Keys = None,
    frequencies: Keys = None,
    escalation: Keys = None,
    grid: Keys = None,
    societal: Keys = None,
    criteria: Keys = None,
    fuels: Keys = None,
    barriers: Keys = None,
    compare: Keys = None,
    brigade: Keys = None,
    costs: Keys = None,
    spacing: Keys = None,
    sensitivity: Keys = None,
    options: Keys = None,
    **unknown: Any,
) -> Study:
    """Make and check a study from layers and settings, without a study file.

    Each keyword is a layer, or the key of that name in a study file. None leaves it out.

    Parameters
    ----------
    tanks, bunds, pipelines, loading, zones : GeoDataFrame, path or mapping, optional
        The plant, of which a study needs at least one of tanks, pipelines, loading and zones. A
        frame needs a CRS, and is not altered. A path is relative to the working folder. A mapping
        holds the keys of an entry under `[layers]`, such as `{"path": "tanks.csv", "crs": 32631}`.
    congestion : GeoDataFrame, path or mapping, optional
        The pipe racks, process units and woods in which a cloud explodes.
    boundary, population, receptors, roads, stations : GeoDataFrame, path or mapping, optional
        The site's boundary and surroundings. `population` may also name a GeoTIFF.
    terrain : path, list of paths or mapping, optional
        A DEM or its tiles, or `{"path": "dem.asc", "crs": 2278, "unit": "ft"}`.
    background : path, optional
        A GeoTIFF, such as an aerial photograph, to draw the report's maps over.
    name : str, default "Study"
        The title of reports and maps.
    client, author, revision, description : str, optional
        The report's title block.
    format : {1, 2}, default 2
        The study format whose defaults apply.
    crs : str or int, optional
        The CRS to work in; by default the first layer's. One that is not in true metres at the site
        gives way to the site's UTM zone.
    layers : mapping, optional
        Files by layer name, as under `[layers]`. A layer's own keyword outranks its entry here.
    defaults, assets : mapping, optional
        Values for empty cells, by layer; and changes to single features, by layer and id.
    weather, model, hazards, frequencies, escalation, grid, societal, criteria : mapping, optional
        The settings of the risk calculation and of its verdicts. Each key names its unit.
    fuels, barriers : mapping, optional
        Additions and changes to the built-in tables, by name.
    compare, brigade, costs, spacing, sensitivity : mapping, optional
        The settings of one analysis each. `brigade` is for `stations`, and `costs` for `protect`.
    options : mapping, optional
        Named sets of changes, as under `[options]`. `compare` and the keyword `option` apply them.

    Returns
    -------
    Study
        The same as `load` gives for a file with these keys.

    Raises
    ------
    InputError
        If the study cannot be used, or a keyword is none of the above.

    Examples
    --------
    >>> study = gisrisk.build_study(
    ...     tanks={"path": "tanks.csv", "crs": 32631},
    ...     bunds="bunds.gpkg",
    ...     defaults={"tanks": {"product": "diesel"}},
    ... )
    """
    arguments = dict(locals())
    # The check of a study file's keys refuses these, and suggests the nearest.
    arguments |= arguments.pop("unknown")
    document = {key: value for key, value in arguments.items() if value is not None}
    frames = {key: document.pop(key) for key in SCHEMAS if key in document}
    files = {key: frames.pop(key) for key in list(frames) if _names_a_file(frames[key])}
    files |= {key: document.pop(key) for key in _RASTERS if key in document}
    if isinstance(listed := document.get("layers", {}), Mapping):
        document["layers"] = {**listed, **files}
    return _built({"name": "Study", **document}, frames, Path.cwd())


def _built(
    document: dict[str, Any], frames: dict[str, Any], folder: Path, option: str | None = None
) -> Study:
    given = with_local_paths(parse_study(document, "", option), folder, "")
    if option is not None:
        # A layer that the option names takes the place of a frame.
        named = document["options"][option].get("layers", {})
        frames = {name: frame for name, frame in frames.items() if name not in named}
    study = _assemble(given, frames, "", Diagnostics())
    if not given.options:
        return study
    # Copies, so that a later change to the caller's frames does not reach the options alone.
    again = partial(_built, deepcopy(document), deepcopy(frames), folder)
    makers = {name: partial(again, name) for name in given.options}
    return replace(study, origin=replace(study.origin, options=makers))


def _names_a_file(layer: Layer) -> bool:
    return isinstance(layer, str | os.PathLike | Mapping | list | tuple)


def _document_at(path: Path, diagnostics: Diagnostics) -> tuple[Path, dict[str, Any]]:
    """The file and its keys, for a study file, its folder, or a layer of tanks."""
    if path.is_dir() and (path / "study.toml").is_file():
        path = path / "study.toml"
    # Notepad adds .txt to a name unless told not to.
    if is_layer_file(path) and not path.name.lower().endswith(".toml.txt"):
        document: dict[str, Any] = {"layers": {"tanks": f"./{path.name}"}}
    else:
        document = read_toml(path, diagnostics)
    return path, overlaid({"name": path.stem}, document)


def _assemble(
    given: StudyFile, frames: Mapping[str, GeoDataFrame], file: str, diagnostics: Diagnostics
) -> Study:
    if given.format == 1:
        diagnostics.warn(FORMAT_1_WARNING, file=file, field="format")
    _check_layer_names(given, frames, file, diagnostics)
    layers = _read_layers(given, frames, diagnostics)
    wind, criteria = WindRose((), ""), None
    with _collecting(diagnostics, file):
        earlier = diagnostics.warnings_first()
        wind = _study_wind(given, layers, file, diagnostics)
        own = tuple(each for each in diagnostics.warnings_first() if each not in earlier)
        wind = replace(wind, diagnostics=own)
    with _collecting(diagnostics, file):
        criteria = _criteria(given, "receptors" in layers, file, diagnostics)

    study = None
    ground: dict[str, bytes] = {}
    if layers.keys() & set(_SOURCES_OF_FIRE):
        with _collecting(diagnostics, file):
            crs = _crs(given, layers, diagnostics)
            empty = Study(given.name, crs, 0.0, given.settings, wind, criteria=criteria)
            study = _with_assets(empty, given, layers, diagnostics)
            if given.terrain_files and not diagnostics.of("error"):
                terrain, ground = read_terrain(given.terrain_files, study, diagnostics)
                study = replace(study, terrain=terrain)
            if given.background_file and not diagnostics.of("error"):
                picture = read_background(given.background_file, study, diagnostics)
                study = replace(study, background=picture)
    # Faults in [defaults] and the like are found far from the study file that they are in.
    if errors := diagnostics.of("error"):
        # A code page that was guessed wrongly shows only as names that do not match.
        guesses = [each for each in diagnostics.of("assumption") if each.field == "encoding"]
        raise InputError(*(replace(error, file=error.file or file) for error in errors), *guesses)
    assert study is not None
    from_python = {name: layers[name][1] for name in frames}
    origin = origin_of(given, from_python, ground, study.crs, wind)
    remarks = diagnostics.of("warning", "assumption")
    title = given.model_dump(include={"client", "author", "revision", "description"})
    texts: dict[str, Any] = {key: str(text) for key, text in title.items() if text is not None}
    study = replace(study, **texts)
    return replace(study, diagnostics=remarks, origin=origin, format=given.format)


@contextmanager
def _collecting(diagnostics: Diagnostics, file: str) -> Iterator[None]:
    """Go on after a refusal, so that the other files' problems are reported with it."""
    try:
        yield
    except InputError as error:
        diagnostics.extend(error.problems or [Diagnostic("error", str(error), file)])


def _check_layer_names(
    given: StudyFile, frames: Mapping[str, GeoDataFrame], file: str, diagnostics: Diagnostics
) -> None:
    for table in ("layers", "defaults", "assets"):
        for name in sorted(getattr(given, table).keys() - SCHEMAS.keys()):
            known = [*SCHEMAS, *_RASTERS] if table == "layers" else SCHEMAS
            message = f"unknown key; {suggest(name, known)}"
            diagnostics.error(message, file=file, field=f"{table}.{name}")
    for kind in sorted(given.sensitivity.frequency_by_kind.keys() - set(hazard_kinds())):
        message = f"unknown key; {suggest(kind, hazard_kinds())}"
        diagnostics.error(message, file=file, field=f"sensitivity.frequency_by_kind.{kind}")
    present = {*given.layers, *frames}
    for name in sorted(given.assets.keys() & SCHEMAS.keys() - present):
        diagnostics.error("the study has no such layer", file=file, field=f"assets.{name}")
    if not present & set(_SOURCES_OF_FIRE):
        message = f"a study needs at least one of {', '.join(_SOURCES_OF_FIRE)}"
        diagnostics.error(message, file=file, field="layers")


def _read_layers(
    given: StudyFile, frames: Mapping[str, GeoDataFrame], diagnostics: Diagnostics
) -> _Layers:
    layers: _Layers = {}
    # The boundary chooses among an extract's tanks, and the plant among all else in it.
    for name in dict.fromkeys(("boundary", *_SOURCES_OF_FIRE, *SCHEMAS)):
        entry, schema = given.layers.get(name), SCHEMAS[name]
        with _collecting(diagnostics, ""):
            if name in frames:
                layers[name] = name, tidy_layer(frames[name], name, schema, diagnostics)
            elif entry and not (name == "population" and _population_raster(given)):
                site = Vicinity(_in_wgs84(layers, *_SOURCES_OF_FIRE), _in_wgs84(layers, "boundary"))
                layers[name] = (
                    layer_label(*entry.files),
                    read_layer(entry, schema, diagnostics, site),
                )
    in_order = ((name, layers[name]) for name in SCHEMAS if name in layers)
    return {name: layer for name, layer in in_order if layer[1].crs or not len(layer[1])}


def _in_wgs84(layers: _Layers, *names: str) -> list[Any]:
    """The shapes of these layers. Any that cannot be placed are refused later, with the reason."""
    shapes = []
    for frame in (layers[name][1] for name in names if name in layers and layers[name][1].crs):
        with suppress(ProjError):
            placed = frame.geometry.to_crs(WGS84).to_numpy()
            shapes += list(
                placed[(np.abs(shapely.bounds(placed)) < [360, 90, 360, 90]).all(axis=1)]
            )
    return shapes


def _population_raster(given: StudyFile) -> LayerSource | None:
    entry = given.layers.get("population")
    if not (entry and any(file.path.suffix.lower() in RASTER_SUFFIXES for file in entry.path)):
        return None
    if len(entry.path) > 1 or entry.join or entry.where or entry.within_m:
        message = "a GeoTIFF is read alone: name one file, without join, where or within_m"
        raise refuse(message, field="layers.population")
    return entry.files[0]


def _crs(given: StudyFile, layers: _Layers, diagnostics: Diagnostics) -> CRS:
    labelled: dict[str, GeoDataFrame] = {}
    for name, (label, frame) in layers.items():
        labelled[f"{label} ({name})" if label in labelled else label] = frame
    placing = Diagnostics()
    crs = working_crs(labelled, given.crs, placing)
    placing.raise_errors()
    diagnostics.extend(placing.of("warning", "assumption"))
    return crs


def _with_assets(
    study: Study, given: StudyFile, layers: _Layers, diagnostics: Diagnostics
) -> Study:
    placed = {
        name: (label, frame.to_crs(study.crs))
        for name, (label, frame) in layers.items()
        if len(frame)
    }
    plant = [
        each for name in _SOURCES_OF_FIRE if name in placed for each in placed[name][1].geometry
    ]
    if not plant:
        raise refuse("there is nothing in it that could burn", field="layers")
    west, south, east, north = bounds = tuple(shapely.total_bounds(plant))
    north_deg = true_north_deg(study.crs, (west + east) / 2, (south + north) / 2)
    if source := _population_raster(given):
        cells = read_population_raster(source, bounds, study.crs, diagnostics)
        placed["population"] = source.path.name, cells

    def rows(name: str) -> list[Feature]:
        if name not in placed:
            return []
        label, frame = placed[name]
        defaults, changes = given.defaults.get(name, {}), given.assets.get(name, {})
        return features_of(frame, label, SCHEMAS[name], defaults, changes, diagnostics)

    fuels, barriers = Fuels(given.fuels), Barriers(given.barriers)
    air_k = given.weather.air.temperature_k
    bunds = build_bunds(rows("bunds"))
    tank_rows = rows("tanks")
    tanks = build_tanks(tank_rows, bunds, fuels, barriers)
    bays = build_bays(rows("loading"), fuels, barriers, air_k, north_deg)
    centres = {bay.id: (bay.x, bay.y) for bay in bays}
    centres |= {tank.id: (tank.footprint.x, tank.footprint.y) for tank in tanks}
    fence, flux_matrix = [row.geometry for row in rows("boundary")], None
    if source := given.escalation.flux_matrix:
        present = {row.id for row in tank_rows}
        # A tank that the study removes may still be named.
        stated = read_flux_matrix(
            source, present | given.assets.get("tanks", {}).keys(), diagnostics
        )
        flux_matrix = {pair: flux for pair, flux in stated.items() if present.issuperset(pair)}
    return replace(
        study,
        north_deg=north_deg,
        tanks=tanks,
        bunds=bunds,
        pipelines=build_pipelines(rows("pipelines"), fuels, air_k),
        loading=bays,
        zones=build_zones(rows("zones"), centres),
        congestion=build_congestion(rows("congestion")),
        boundary=shapely.union_all(fence) if fence else None,
        population=build_population(rows("population")),
        receptors=build_receptors(rows("receptors")),
        roads=build_roads(rows("roads"), given.brigade.speed_km_h),
        stations=build_stations(rows("stations")),
        flux_matrix=flux_matrix,
    )


def _criteria(
    given: StudyFile, needed: bool, file: str, diagnostics: Diagnostics
) -> Criteria | None:
    name, path = given.criteria.set, given.criteria.path
    if name and path:
        raise refuse("give set or path, not both", file=file, field="criteria")
    if path:
        return parse(Criteria, read_toml(path, diagnostics), path.name)
    if name is None and not needed:
        return None
    if name is None:
        name = "netherlands"
        diagnostics.assume(
            "none is given, so receptors are judged by netherlands", field="criteria"
        )
    if name.lower() not in built_in_criteria():
        hint = suggest(name, built_in_criteria())
        raise refuse(f"{name!r} is not a built-in set; {hint}", file=file, field="criteria.set")
    return built_in_criteria()[name.lower()]


def _study_wind(given: StudyFile, layers: _Layers, file: str, diagnostics: Diagnostics) -> WindRose:
    if source := given.weather.wind_file:
        from gisrisk.read.weather.files import read_wind

        site = WindSite(_place(layers), given.societal.day_share, given.format == 1)
        return read_wind(source, diagnostics, site)
    if given.weather.wind is None:
        return assumed_wind(diagnostics)
    return written_wind(given.weather.wind, file, diagnostics)


def _place(layers: _Layers) -> Place | None:
    """Where the plant is. A CRS that cannot tell is refused later, with its reason."""
    for frame in (layers[name][1] for name in _SOURCES_OF_FIRE if name in layers):
        with suppress(ProjError):
            if len(frame):
                return place_at(*transformer(frame.crs, WGS84).transform(*frame.total_bounds[:2]))
    return None

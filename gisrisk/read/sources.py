"""How a study names its input files. They are local, so opening a study reaches no network."""

from __future__ import annotations

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    field_validator,
    model_serializer,
    model_validator,
)

from gisrisk.read.tabular.units import find_unit, unit_names
from gisrisk.site.diagnostics import refuse

_NOT_LOCAL = (
    (re.compile(r"/+vsi[a-z0-9_]+([/?]|$)", re.IGNORECASE), "a GDAL virtual path"),
    (re.compile(r"//|/\?\?/"), "a network share"),
    (re.compile(r"[a-z][\w+.-]+://", re.IGNORECASE), "a URL"),
    # One letter before the colon is a Windows drive.
    (re.compile(r"[a-z][\w+.-]+:|[<{]", re.IGNORECASE), "a connection string"),
)
_ADVICE = "copy the data into the study's folder and give its file name"
_TABLES = ("columns", "units", "values")
_ColumnRole = Literal[
    "speed", "direction", "u", "v", "time", "probability", "stability", "obukhov", "cloud"
]


class _FileKeys(BaseModel):
    """The keys that settle an ambiguity in a layer's file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    layer: str | None = None  # Also a sheet, a KML folder, a CAD layer or a file in a zip.
    crs: str | None = None
    override_crs: bool = False
    columns: dict[str, str] = {}  # Field to header. An empty header leaves the field unread.
    units: dict[str, str] = {}  # Field to the unit of its bare numbers.
    values: dict[str, dict[str, str | float]] = {}  # Field or header to what its words stand for.
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    drawing_units: str | None = None

    @field_validator("crs", mode="before")
    @classmethod
    def _bare_code(cls, given: Any) -> Any:
        return f"EPSG:{given}" if isinstance(given, int) else given


class LayerSource(_FileKeys):
    """One file of a layer: a path, or a table of keys."""

    path: Path

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | PathLike) else given


class JoinSource(BaseModel):
    """A layer's `join`: a table, and the column that it shares or the pair that correspond."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    path: Path
    on: str | dict[str, str] = "id"
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | PathLike) else given

    @field_validator("sheet", mode="before")
    @classmethod
    def _number_as_name(cls, given: Any) -> Any:
        return str(given) if isinstance(given, int) else given

    @field_validator("on", mode="before")
    @classmethod
    def _one_column(cls, given: Any) -> Any:
        if not (isinstance(given, str) or (isinstance(given, Mapping) and len(given) == 1)):
            raise ValueError(
                'must name a column, or pair two: { "the layer\'s" = "the register\'s" }'
            )
        return given

    @property
    def keys(self) -> tuple[str, str]:
        """The layer's column and the register's."""
        return (self.on, self.on) if isinstance(self.on, str) else next(iter(self.on.items()))


class Condition(BaseModel):
    """One entry of `where`: a value or a list to keep, or `{ not = ... }` to leave out."""

    model_config = ConfigDict(frozen=True)

    among: tuple[Any, ...] | None = None
    barred: tuple[Any, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_written(cls, given: Any) -> Any:
        is_negated = isinstance(given, Mapping) and list(given) == ["not"]
        values = given["not"] if is_negated else given
        values = values if isinstance(values, list | tuple) else [values]
        if not all(isinstance(value, str | int | float) for value in values):
            raise ValueError('must be a value, a list of values, or { not = "..." }')
        return {"barred" if is_negated else "among": values}

    @model_serializer
    def _for_study(self) -> Any:
        return {"not": self.barred} if self.among is None else self.among


class LayerEntry(_FileKeys):
    """One entry of a study's [layers] table. Its keys hold for each file that lacks its own."""

    path: tuple[LayerSource, ...]
    join: JoinSource | None = None
    where: dict[str, Condition] = {}
    within_m: float | None = Field(None, gt=0, le=100_000)  # Of the plant, for OpenStreetMap.

    @field_validator("path", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        if isinstance(given, str | PathLike):
            return [given]
        if not (isinstance(given, list | tuple) and given):
            raise ValueError("must name a file, or a list of files")
        return given

    @property
    def files(self) -> list[LayerSource]:
        shared = self.model_dump(include=set(_FileKeys.model_fields), exclude_unset=True)
        files = []
        for file in self.path:
            own = file.model_dump(exclude_unset=True)
            tables = {
                key: shared[key] | own[key] for key in _TABLES if key in own and key in shared
            }
            files.append(LayerSource(**shared | own | tables))
        return files


class TerrainSource(BaseModel):
    """A study's `layers.terrain`: a path, a list of tiles, or a table with these keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    path: tuple[Path, ...]
    crs: str | None = None
    override_crs: bool = False
    unit: str | None = None  # Of the levels.

    @field_validator("path", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        if isinstance(given, str | PathLike):
            return [given]
        if not (isinstance(given, list | tuple) and given):
            raise ValueError("must name a file, or a list of tiles")
        return given

    @field_validator("unit")
    @classmethod
    def _known_length(cls, spelling: str | None) -> str | None:
        if spelling is not None and metres_in(spelling) is None:
            raise ValueError(f"{spelling!r} is not one of {', '.join(unit_names('length'))}")
        return spelling


def metres_in(spelling: str) -> float | None:
    """The size of a unit of length. A US survey foot is within 2 in a million of a foot."""
    unit = find_unit(re.sub(r"(?i)(?<![a-z])(us|survey|international|intl)|us$|[-_]", "", spelling))
    return unit.size if unit and unit.kind == "length" else None


class WindSource(BaseModel):
    """A study's `weather.wind`, where it names a file: a path, or a table with these keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    path: Path
    speed_unit: str | None = None
    columns: dict[_ColumnRole, str] = {}
    station: str | None = None
    height_m: float | None = Field(None, ge=1, le=300)
    directions: Literal["from", "towards"] | None = None
    utc_offset_h: float | None = Field(None, ge=-12, le=14)
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | Path) else given

    @field_validator("station", "sheet", mode="before")
    @classmethod
    def _number_as_name(cls, given: Any) -> Any:
        return str(given) if isinstance(given, int) else given

    @field_validator("speed_unit")
    @classmethod
    def _known_speed_unit(cls, spelling: str | None) -> str | None:
        if spelling is None:
            return None
        unit = find_unit(spelling)
        if unit is None or unit.kind != "speed":
            raise ValueError(f"{spelling!r} is not one of {', '.join(unit_names('speed'))}")
        return unit.name


def local_path(text: str, folder: Path, *, file: str, field: str) -> Path:
    """The absolute path that `text` names, seen from the study's `folder`.

    The folder may itself lie on a share: the user chose to open it. The path need not exist.
    """
    written = text.strip().replace("\\", "/")
    if not written:
        raise refuse("the path is empty", file=file, field=field)
    if re.search(r"[\x00-\x1f]", written):
        raise refuse(
            f"the path {text!r} holds a control character. In double quotes a backslash starts "
            "an escape: use forward slashes, or single quotes round the path",
            file=file,
            field=field,
        )
    for pattern, what in _NOT_LOCAL:
        if pattern.match(written):
            raise refuse(f"{text!r} is {what}, not a local file: {_ADVICE}", file=file, field=field)
    path = (folder / written).resolve()
    # Enough "../", or a link, can end at the root, where GDAL keeps its virtual file systems.
    virtual, what = _NOT_LOCAL[0]
    if virtual.match(path.as_posix()):
        raise refuse(f"{text!r} leads to {what}: {_ADVICE}", file=file, field=field)
    return path

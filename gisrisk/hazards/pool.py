"""A pool fire: on top of a tank, in a bund or on the ground."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from gisrisk.hazards.conditions import Conditions, empty_store
from gisrisk.hazards.drift import CloudOrigin
from gisrisk.hazards.flux_table import Copies, FluxTable, settled
from gisrisk.hazards.hazard import (
    FLUX,
    IN_FLAME,
    Effects,
    Measure,
    Receivers,
    unit_vectors,
)
from gisrisk.hazards.pool_flames import PoolFlames, envelope_of
from gisrisk.hazards.radiant import SustainedFire, highest_of
from gisrisk.hazards.targets import EscalationVector, Targets
from gisrisk.physics.flame import Footprint, outlines_of
from gisrisk.physics.jit import lazy
from gisrisk.physics.pool_fire import POOL_MODELS
from gisrisk.physics.radiation import (
    STANDING_HEIGHT_M,
    Flames,
    Radiation,
    radiate,
)
from gisrisk.physics.walls import Outlines
from gisrisk.site.assets import equal_area_diameter_m
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.site.fuels import Fuel
from gisrisk.site.settings import Escalation

_RAYS = 32
# A table costs about as much as this many exact fluxes, for each wind speed.
_TABLE_PAYS_FROM = 4000
_TABLES_KEPT, _MAP_STEPS_WITHIN, _FAINTEST_TABLED = 150, 28, 0.5
_WINDS_TRIED = [0, -1]
_IF_TOO_WIDE = {
    "shokri-beyler": "; its emissive power collapses there, so the flux is too low: use two-zone",
    "mudan": "; there it is all smoke, and too dim close by: use two-zone",
}
_ALCOHOL_EVIDENCE = (
    "ethanol fires 18 m across gave two to three times the flux calculated for gasoline"
)


class PoolFire(SustainedFire):
    """A pool that burns on open ground, or wherever a spill has run to."""

    kind, title, fixed_foam = "pool", "pool fire", "fixed_bund"
    primary_title = "pipe and bay pool fire"
    on_ground: ClassVar[bool] = True
    base: Footprint

    def __init__(self, conditions: Conditions, base: Footprint, fuel: Fuel) -> None:
        self.conditions, self.base = conditions, base
        self._flames = flames = conditions.shared(PoolFlames, fuel, equal_area_diameter_m(base))
        self.x, self.y = base.x, base.y
        self.row_of_weather, self.size = flames.row_of_weather, flames.size
        self.heights_m = base.height_m, base.height_m + flames.axes_m[:, 2].max()
        self.model_name, self.clear_length_m = flames.model_name, flames.clear_length_m
        self.fuel, self.burning_area_m2 = fuel, base.area_m2
        self.mean_kw_m2, self.brightest_kw_m2 = flames.mean_kw_m2, flames.packed.clear_kw_m2

    @classmethod
    def on(cls, conditions: Conditions, pool: Footprint, fuel: Fuel, height_m: float = 0) -> Self:
        return conditions.shared(cls, replace(pool, height_m=height_m) if height_m else pool, fuel)

    @property
    def footprint(self) -> shapely.Geometry:
        return self.base.outline

    @lazy
    def ground_m(self) -> tuple[float, float]:
        """A tank stands at the level of its centre. A pool may lie at any level in its outline."""
        if not (self.on_ground and self.conditions.terrain):
            return super().ground_m
        rim = shapely.get_coordinates(
            self.footprint.point_on_surface().union(self.footprint.boundary)
        )
        levels_m = self.conditions.terrain.level_m(*rim.T)
        return float(levels_m.min()), float(levels_m.max())

    @property
    def shape_key(self) -> Hashable:
        return self if self.base.polygon else (self._flames, self.base.height_m)

    @property
    def cloud_origin(self) -> CloudOrigin:
        """Where its vapour starts from, before it is lit."""
        return CloudOrigin.of_pool(self.base)

    def radiation(self, x: NDArray, y: NDArray, z: NDArray) -> Radiation:
        return self._of_flames(self._flames.packed, x, y, z)

    def _of_flames(self, flames: Flames, x: NDArray, y: NDArray, z: NDArray) -> Radiation:
        air = self._flames.transmissivity
        if not flames.drag_m.any():
            return radiate(self.base, flames, air, x, y, z)
        # What is dragged off a roof hangs over the ground, and is no pool to stand in.
        is_pool = self.on_ground
        if not (self.base.polygon and len(self.base.walls.screens)):
            dragged = radiate(self.base, flames, air, x, y, z, is_pool)
        else:
            upright = flames._replace(drag_m=0 * flames.drag_m)
            bases = self.conditions.on_terrain(_swept, self.base, flames.drag_m.tobytes())
            dragged = radiate(bases, upright, air, x, y, z, is_pool)
        if self.clear_length_m and is_pool:
            return dragged
        # An underside emits nothing, so an overhang can show less flame to whoever is below it.
        undragged = radiate(self.base, flames._replace(drag_m=0 * flames.drag_m), air, x, y, z)
        return Radiation(*map(np.maximum, undragged, dragged))

    @lazy
    def envelope(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Rising distances from (x, y), and the most flux from each of them on, at any height."""
        return envelope_of(self.conditions, self.base, self.fuel)

    def flux_table(self, faintest_kw_m2: float, steps_within: int, height_m: float) -> FluxTable:
        """A round pool's flux, moved to the origin, as far as it gives this much.

        The table is finest at `height_m`.
        """
        flames, base = self._flames, replace(self.base, x=0.0, y=0.0)
        radiate = type(self)(self.conditions, base, self.fuel)._of_flames
        sizes = self.reach_m(FLUX, faintest_kw_m2), height_m, steps_within
        return FluxTable(radiate, flames, base, *sizes)

    def effects(self, at: Receivers) -> Effects:
        """A map's many cells near the ground read a round two-zone flame from a table."""
        rows, shapes = self._flames.shape.size, self._flames.one_of_each_shape.size
        pays = at.is_map and at.x.size * rows > _TABLE_PAYS_FROM * shapes
        is_low = self.conditions.model.receiver_height_m <= STANDING_HEIGHT_M
        if not (pays and is_low and self.clear_length_m and not self.base.polygon):
            return super().effects(at)
        table = _map_table(self)
        if not (table.fits_winds and at.within(self.x, self.y, table.reach_m).size == at.x.size):
            return super().effects(at)
        total, none = np.zeros((rows, at.x.size), np.float32), np.zeros(at.x.size)
        places = np.array([[self.x, self.y, *self.ground_m]])
        heights_m = none + at.height_m, none + at.ground_m
        table.add_to(total, Copies(places, at.x, at.y, *heights_m, none))
        return dict(zip((FLUX, IN_FLAME), settled(total, self.brightest_kw_m2), strict=True))

    def up_reference_shells(self, at: Receivers, heights_m: NDArray) -> Radiation:
        """On a map, a round two-zone flame of each shape is tried in only a few of its winds: the
        one that blows most nearly towards the tank, and the one that blows most nearly away."""
        flames, shapes = self._flames, self._flames.one_of_each_shape
        pays = at.is_map and flames.shape.size > len(_WINDS_TRIED) * shapes.size
        if not (pays and self.clear_length_m and not self.base.polygon):
            return super().up_reference_shells(at, heights_m)
        # As complex numbers from north to east, so that an angle is a bearing.
        places, winds = (
            at.y - self.y + 1j * (at.x - self.x),
            np.exp(1j * np.radians(flames.bearing_deg)),
        )
        found = []
        for shape, row in enumerate(shapes.tolist()):
            in_winds = places * np.conj(winds[flames.shape == shape, None])
            order = np.argsort(-in_winds.real, axis=0)[_WINDS_TRIED]
            tried = (np.take_along_axis(in_winds, order, 0) * winds[row])[:, None]
            points = np.broadcast_arrays(self.x + tried.imag, self.y + tried.real, heights_m)
            own = self._of_flames(flames.packed.row(row), *(each.ravel() for each in points))
            found.append(highest_of(own, at.x.size))
        return Radiation._make(
            np.concatenate(each)[flames.shape] for each in zip(*found, strict=True)
        )

    def reach_m(self, measure: Measure, level: float) -> float:
        return self._flames.reach_m(self.base.radius_m, level)

    def circle_of(self, levels: dict[Measure, float]) -> tuple[float, float, float]:
        return self.x, self.y, self._close_reach_m(levels[FLUX])

    def reaches_m(self, measure: Measure, levels: NDArray[np.float64]) -> Iterable[float]:
        return map(self._close_reach_m, levels.tolist())

    def _close_reach_m(self, flux_kw_m2: float) -> float:
        out_m, most_kw_m2 = self.envelope
        if most_kw_m2[-1] >= flux_kw_m2:
            return self.reach_m(FLUX, flux_kw_m2)
        return float(out_m[(most_kw_m2 < flux_kw_m2).argmax()])

    def rays(self) -> tuple[NDArray, NDArray]:
        """Rays leave a disc's edge downwind, and any other edge at right angles, all round."""
        if self.base.polygon is None:
            outwards = unit_vectors(self._flames.bearing_deg[self._flames.one_of_each_shape])
            return np.array([self.x, self.y]) + self.base.radius_m * outwards, outwards
        hull = shapely.orient_polygons(self.base.polygon.convex_hull)
        corners = shapely.get_coordinates(hull)
        sides = np.diff(corners, axis=0)
        normals = sides[:, ::-1] * (1, -1) / np.hypot(*sides.T)[:, None]
        lengths_m = np.hypot(*sides.T)
        along_m = (np.arange(_RAYS) + 0.5) / _RAYS * lengths_m.sum()
        side = np.searchsorted(np.cumsum(lengths_m), along_m)
        share = 1 - (np.cumsum(lengths_m)[side] - along_m) / lengths_m[side]
        return corners[side] + share[:, None] * sides[side], normals[side]

    def on_shells(
        self, found: Radiation, settings: Escalation, pressurised: NDArray[np.bool_]
    ) -> NDArray:
        """No smoke lies between a flame and a shell within it, and none beside it gets more."""
        own = self.mean_kw_m2[:, None]
        engulfing = np.maximum(own, settings.engulfing_kw_m2)
        received = np.where(found.engulfed, engulfing, np.minimum(found.flux_kw_m2, engulfing))
        if settings.engulfed_tank_flux == "flame":
            received = np.where(pressurised, received, found.flux_kw_m2)
        return received.astype(np.float32)

    def most_on_shell_kw_m2(self, settings: Escalation) -> float:
        if settings.engulfed_tank_flux == "flame":
            return super().most_on_shell_kw_m2(settings)
        return max(float(self.mean_kw_m2.max()), settings.engulfing_kw_m2)

    def escalation(self, targets: Targets) -> list[EscalationVector]:
        near, found = self.highest_on_shells(targets)
        if self.on_ground:
            in_pool = targets.touched_by(self.footprint, near)
            found.flux_kw_m2[:, in_pool] = self.brightest_kw_m2[:, None]
            found.engulfed[:, in_pool] = True
        flux_kw_m2 = self.on_shells(found, targets.settings, targets.pressurised[near])
        return [EscalationVector.of_flux(near, flux_kw_m2)]

    def shell_heights_m(self, foot_m: NDArray, roof_m: NDArray) -> NDArray:
        heights_m = super().shell_heights_m(foot_m, roof_m)
        if not self.clear_length_m or self.base.height_m >= roof_m.max() > foot_m.min():
            return heights_m
        # Close by, the clear zone gives most halfway up it, or above it where it leans away.
        flames = self._flames
        clear_m = (flames.axes_m[:, 2] * flames.clear_share).mean()
        levels_m = self.base.height_m + clear_m * np.array([0.5, 1.5, 3])
        return np.column_stack([heights_m, np.clip(levels_m, foot_m[:, None], roof_m[:, None])])

    @property
    def references(self) -> set[str]:
        drags = self.conditions.model.drags(self.model_name)
        return {"pool", self.model_name, *["drag"] * drags}

    @property
    def model_keys(self) -> set[str]:
        sooty = ["pool_fire"] * (not self.fuel.burning.clear_power_kw_m2)
        return {"emissive_power", "flame_drag", *sooty, *super().model_keys}

    @property
    def details(self) -> dict[str, float]:
        return {"clear_length_m": self.clear_length_m} if self.clear_length_m else {}

    def assumptions(self, place: str) -> Iterator[Diagnostic]:
        name, model = self.model_name, self.conditions.model
        pools = "LNG and LPG pools" if self.fuel.burning.clear_power_kw_m2 else "pools"
        drag = "with" if model.drags(name) else "without"
        own = "" if POOL_MODELS[name].attenuated else ", whose power already allows for the air"
        factor = f", times {model.design_factor:g}" if model.design_factor != 1 else ""
        yield Diagnostic(
            "assumption", f"{pools} burn with the {name} flame{own}{factor}, {drag} flame drag"
        )
        yield from self.doubts("model.pool_fire", place)

    def doubts(self, field: str, *features: str) -> Iterator[Diagnostic]:
        """Where its model is used beyond the evidence."""
        name, product, diameter_m = self.model_name, self.fuel.name, self.size.diameter_m
        low_m, high_m = POOL_MODELS[name].fitted_diameters_m
        if not low_m <= diameter_m <= high_m:
            message = (
                f"a pool is outside the range of the {name} flame, {low_m:g} to {high_m:g} m across"
            )
            advice = _IF_TOO_WIDE.get(name, "") * (diameter_m > high_m)
            yield Diagnostic("warning", message + advice, field=field, features=features)
        if self.fuel.burning.little_smoke and self.clear_length_m:
            yield Diagnostic(
                "warning",
                f"{product} burns with little smoke: {_ALCOHOL_EVIDENCE}, so its flame is made "
                "that much brighter. No measurement was found of a larger fire, or of another "
                "such product",
            )
        elif self.fuel.burning.little_smoke and not self.fuel.burning.clear_power_kw_m2:
            message = f"the {name} flame is far too mild for {product}: {_ALCOHOL_EVIDENCE}"
            yield Diagnostic("warning", f"{message}. Use two-zone", field="model.pool_fire")


class BundFire(PoolFire):
    """A tank's spill that burns in its bund, and over the wall where it has overtopped."""

    kind, title, primary_title = "bund", "bund fire", ""
    is_walled = True


class RoofFire(PoolFire):
    """A full-surface fire on top of a tank."""

    kind, title, fixed_foam = "tank", "tank fire", "fixed_tank"
    primary_title = ""
    is_tank_failure, on_ground = True, False


def _map_table(fire: PoolFire) -> FluxTable:
    """Kept for the next tiles and for like fires, but not for all of a port."""
    tables = fire.conditions.shared(empty_store, "map tables")
    key = fire.shape_key, fire.base.radius_m, fire.on_ground
    if (table := tables.pop(key, None)) is None:
        for longest_unused in list(tables)[:-_TABLES_KEPT]:
            tables.pop(longest_unused, None)
        faintest_kw_m2, model = _FAINTEST_TABLED * fire.cutoff(FLUX), fire.conditions.model
        table = fire.flux_table(faintest_kw_m2, _MAP_STEPS_WITHIN, model.receiver_height_m)
    tables[key] = table
    return table


def _swept(_: Conditions, base: Footprint, drags_m: bytes) -> Outlines:
    """The ground that a concave base covers as it slides downwind, by each of `Flames.drag_m`."""
    shifts_m = np.frombuffer(drags_m, np.float32).reshape(-1, 1, 1, 2)
    moves = np.hypot(*shifts_m.reshape(-1, 2).T) > 0
    corners = shapely.get_coordinates(base.outline)
    walls = np.stack([corners[:-1], corners[1:]], axis=1)
    ends = np.concatenate(np.broadcast_arrays(walls, walls + shifts_m[moves]), axis=2)
    trails = shapely.convex_hull(shapely.linestrings(ends))
    covered = [shapely.union_all([base.outline, *own[shapely.area(own) > 1e-6]]) for own in trails]
    largest = [max(shapely.get_parts(each), key=shapely.area) for each in covered]
    swept = iter(Footprint.of_polygons(shapely.simplify(largest, 1e-3), base.height_m))
    return outlines_of([next(swept) if is_moved else base for is_moved in moves])

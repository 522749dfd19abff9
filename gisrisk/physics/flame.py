"""A flame: a base outline swept along a leaning axis, and the view factor that it gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from gisrisk.physics.cores import share_out
from gisrisk.physics.cylinder import cylinder_view
from gisrisk.physics.jit import Float32s, Float64s, kernel
from gisrisk.physics.prism import prism_view
from gisrisk.physics.simd import ZERO, Positions, aligned, f32, narrow
from gisrisk.physics.walls import Outlines, Walls, walls_of

_RECEIVERS_A_TASK = 1 << 16
_RECEIVERS_IN_CACHE = 1024


@dataclass(frozen=True)
class Footprint:
    """What a flame stands on: a disc about (x, y), or else a polygon."""

    x: float
    y: float
    height_m: float
    radius_m: float
    polygon: shapely.Polygon | None = None

    @classmethod
    def of_polygon(cls, outline: shapely.Polygon, height_m: float) -> Footprint:
        """The footprint of an outline, with its holes filled.

        Its centre and `radius_m` are those of the smallest circle round it.
        """
        if not isinstance(outline, shapely.Polygon) or outline.is_empty or not outline.is_valid:
            raise ValueError("outline must be one valid shapely Polygon")
        return cls.of_polygons([outline], height_m)[0]

    @classmethod
    def of_polygons(
        cls, outlines: Sequence[shapely.Polygon] | NDArray, height_m: float
    ) -> list[Footprint]:
        """As `of_polygon`, for many that are known to be valid."""
        solids = shapely.polygons(shapely.get_exterior_ring(outlines))
        solids = shapely.orient_polygons(shapely.remove_repeated_points(solids, 1e-3))
        centres = shapely.get_coordinates(shapely.centroid(shapely.minimum_bounding_circle(solids)))
        radii_m = shapely.minimum_bounding_radius(solids)
        circles = zip(centres.tolist(), radii_m.tolist(), solids, strict=True)
        return [cls(x, y, height_m, radius_m, solid) for (x, y), radius_m, solid in circles]

    @cached_property
    def outline(self) -> shapely.Polygon:
        if self.polygon is not None:
            return self.polygon
        return shapely.Point(self.x, self.y).buffer(self.radius_m, quad_segs=16)

    @property
    def area_m2(self) -> float:
        return math.pi * self.radius_m**2 if self.polygon is None else self.polygon.area

    @cached_property
    def walls(self) -> Walls:
        """The polygon about (x, y), as kernels take it. A disc has no walls."""
        return walls_of(shapely.get_coordinates(self.polygon) - (self.x, self.y))

    @cached_property
    def outlines(self) -> Outlines:
        return outlines_of([self])


def outlines_of(polygons: Sequence[Footprint]) -> Outlines:
    origins_m = [(each.x, each.y, each.height_m) for each in polygons]
    return Outlines.of([each.walls for each in polygons], origins_m)


def leaning_axis(length_m: ArrayLike, tilt_deg: ArrayLike, lean_to_deg: ArrayLike) -> NDArray:
    """The step from a flame's base to its top, with east, north and up in the last dimension."""
    tilt, bearing = np.radians(tilt_deg), np.radians(lean_to_deg)
    axis = np.empty((*np.broadcast(tilt, bearing).shape, 3))
    axis[..., 0], axis[..., 1] = np.sin(tilt) * np.sin(bearing), np.sin(tilt) * np.cos(bearing)
    axis[..., 2] = np.cos(tilt)
    return axis * np.asarray(length_m)[..., None]


@dataclass(frozen=True)
class Flame:
    """A solid flame whose level sections all have the shape of its base.

    Make one with `Flame.cylinder` or `Flame.prism`, and pass it to `view_factor`. Coordinates are
    metres on a flat map, with x to the east and y to the north.

    Attributes
    ----------
    length_m : float
        Length along the axis. The top is ``length_m * cos(tilt)`` above the base.
    tilt_deg : float
        Angle of the axis from the vertical.
    lean_to_deg : float
        Bearing that the flame leans towards, clockwise from north.
    """

    _base: Footprint
    length_m: float
    tilt_deg: float
    lean_to_deg: float

    def __post_init__(self) -> None:
        base = self._base
        if not all(map(math.isfinite, (base.x, base.y, base.height_m, self.lean_to_deg))):
            raise ValueError("x, y, base_m and lean_to_deg must be finite")
        if not 0 < base.radius_m < math.inf:
            raise ValueError(f"diameter_m must be above zero, not {2 * base.radius_m}")
        if not 0 < self.length_m < math.inf:
            raise ValueError(f"length_m must be above zero, not {self.length_m}")
        if not 0 <= self.tilt_deg < 90:
            raise ValueError(f"tilt_deg must be from 0 to below 90, not {self.tilt_deg}")

    @classmethod
    def cylinder(
        cls,
        x: float,
        y: float,
        diameter_m: float,
        length_m: float,
        tilt_deg: float = 0,
        lean_to_deg: float = 0,
        base_m: float = 0,
    ) -> Flame:
        """Make the flame of a round pool.

        Parameters
        ----------
        x, y : float
            Centre of the pool, in metres east and north.
        diameter_m : float
            Diameter of the pool, above zero.
        length_m : float
            Length of the flame along its axis, above zero.
        tilt_deg : float, default 0
            Angle of the axis from the vertical, from 0 to below 90.
        lean_to_deg : float, default 0
            Bearing that the flame leans towards, clockwise from north: downwind.
        base_m : float, default 0
            Height of the pool above the ground, such as that of a tank's roof.

        Raises
        ------
        ValueError
            If a value is not finite or is out of its range.
        """
        return cls(Footprint(x, y, base_m, diameter_m / 2), length_m, tilt_deg, lean_to_deg)

    @classmethod
    def prism(
        cls,
        outline: shapely.Polygon,
        length_m: float,
        tilt_deg: float = 0,
        lean_to_deg: float = 0,
        base_m: float = 0,
    ) -> Flame:
        """Make the flame of a pool of any outline, such as a bund.

        Parameters
        ----------
        outline : shapely.Polygon
            The pool in plan, in metres. It may be concave. Its holes burn too.
        length_m : float
            Length of the flame along its axis, above zero.
        tilt_deg : float, default 0
            Angle of the axis from the vertical, from 0 to below 90.
        lean_to_deg : float, default 0
            Bearing that the flame leans towards, clockwise from north: downwind.
        base_m : float, default 0
            Height of the pool above the ground, such as that of a tank's roof.

        Raises
        ------
        ValueError
            If a value is not finite or is out of its range, or `outline` is not one valid polygon.
        """
        return cls(Footprint.of_polygon(outline, base_m), length_m, tilt_deg, lean_to_deg)


@kernel
def _prism_view_from_map(
    walls: Walls,
    axis: Float32s,
    origin: tuple[float, float, float],
    xs: Float64s,
    ys: Float64s,
    zs: Float64s,
    out: Float64s,
) -> None:
    local = aligned(4 * _RECEIVERS_IN_CACHE).reshape(4, -1)
    for begin in range(0, out.size, _RECEIVERS_IN_CACHE):
        result = out[begin : begin + _RECEIVERS_IN_CACHE]
        count = result.size
        x, y, z, view = local[0][:count], local[1][:count], local[2][:count], local[3][:count]
        narrow(xs, begin, origin[0], x)
        narrow(ys, begin, origin[1], y)
        narrow(zs, begin, origin[2], z)
        prism_view(walls, axis, Positions(x, y, z), view, np.bool_(True))
        for i in range(count):
            result[i] = view[i] + ZERO * (x[i] + y[i] + z[i])  # NaN where one is not finite


def view_factor(flame: Flame, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> NDArray[np.float64]:
    """View factor of a flame at small flat receivers, each turned to receive the most.

    The flux at a receiver is this times the flame's emissive power and the air's transmissivity.
    It is the contour integral ``|integral of (r x dr) / |r|^2| / (2 pi)`` round the silhouette
    that the receiver sees, in closed form. It holds at any distance, bearing and height.

    Parameters
    ----------
    flame : Flame
        From `Flame.cylinder` or `Flame.prism`.
    x, y, z : array_like
        Metres east, north and above the ground. They broadcast against each other.

    Returns
    -------
    numpy.ndarray
        View factors from 0 to 1, in the broadcast shape, or a scalar for one receiver. The value
        is 1 in the flame and on its surface, and NaN where a coordinate is not finite.

    Notes
    -----
    The walls of a concave flame hide each other, but nothing else shields a receiver. The
    underside of a raised flame lies on its tank and emits nothing. Work is in float32 about the
    flame's centre, so map coordinates lose no precision.

    Examples
    --------
    From 10 m above a flame of radius 15 m, the textbook gives 15^2 / (15^2 + 10^2):

    >>> flame = Flame.cylinder(0, 0, diameter_m=30, length_m=20)
    >>> round(float(view_factor(flame, 0, 0, 30)), 3)
    0.692
    """
    coordinates = [np.asarray(values, dtype=np.float64) for values in (x, y, z)]
    shape = np.broadcast_shapes(*(values.shape for values in coordinates))
    view = np.empty(math.prod(shape))
    places = [np.broadcast_to(values, shape).ravel().view() for values in coordinates[:2]]
    heights = coordinates[2]
    places.append(
        (heights if heights.size == 1 else np.broadcast_to(heights, shape)).ravel().view()
    )
    for values in places:
        values.flags.writeable = False  # one signature, so one compilation, for every input
    base = flame._base
    walls, origin = base.walls, (float(base.x), float(base.y), float(base.height_m))
    axis = leaning_axis(flame.length_m, flame.tilt_deg, flame.lean_to_deg).astype(np.float32)

    def fill(begin: int) -> None:
        task = slice(begin, begin + _RECEIVERS_A_TASK)
        xs, ys, zs = (values if values.size == 1 else values[task] for values in places)
        if base.polygon is None:
            cylinder_view(f32(base.radius_m), axis, origin, xs, ys, zs, view[task])
        else:
            _prism_view_from_map(walls, axis, origin, xs, ys, zs, view[task])

    share_out(fill, range(0, view.size, _RECEIVERS_A_TASK))
    return view.reshape(shape)[()]

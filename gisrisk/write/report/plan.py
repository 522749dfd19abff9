"""A printed plan of the site, with scale bar, north arrow and CRS, for layers to be drawn on."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import compress, pairwise
from typing import Any, cast

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, IdentityTransform
from numpy.typing import NDArray

from gisrisk.risk.grid import Raster
from gisrisk.site.study import Study
from gisrisk.write.rasters import coarse_classes
from gisrisk.write.report.backdrop import ground_pixels
from gisrisk.write.report.names import free_places
from gisrisk.write.report.page import DOTS_AN_INCH
from gisrisk.write.styles import Scale

WIDTH_IN = 7.0
_MAP_WIDTH_IN = 6.45
_LEGEND_IN = 1.0
_AXIS_LABELS_IN = 0.36
_LEGEND_ASIDE_IN = 1.7
_LEGEND_LINE_IN = 0.124
_HALO = [withStroke(linewidth=2, foreground="white")]
_TEXT: dict[str, Any] = {"path_effects": _HALO, "clip_on": True, "parse_math": False}
_PIPE_COLOUR = "#007a5a"
_SNAP_IN = 0.15


class SitePlan:
    """A plan that shows `view`, on a page of its own or on the `axes` given."""

    def __init__(
        self,
        study: Study,
        view: shapely.Geometry,
        tallest_in: float = 6.0,
        axes: Axes | None = None,
    ) -> None:
        self.study, self.handles = study, list[Artist]()
        self._names: list[tuple[str, float, float, float]] = []
        self._marks: list[tuple[float, float]] = []
        west, south, east, north = view.bounds
        # Another's figure may have no room round its axes, so there the legend lies within them.
        self._legend_inside = axes is not None
        self.axes = axes = axes or _page_axes((north - south) / (east - west), tallest_in)
        width_in, height_in = np.divide(axes.bbox.size, axes.figure.dpi)
        aside_in = min(_LEGEND_ASIDE_IN, width_in / 3) * self._legend_inside
        self.metres_an_inch = 1.08 * max(
            (east - west) / (width_in - aside_in), (north - south) / height_in
        )
        half_x, half_y = (self.metres_an_inch * inches / 2 for inches in (width_in, height_in))
        x, y = (west + east - self.metres_an_inch * aside_in) / 2, (south + north) / 2
        axes.set(xlim=(x - half_x, x + half_x), ylim=(y - half_y, y + half_y), autoscale_on=False)
        axes.set_aspect("equal")
        self.window = shapely.box(x - half_x, y - half_y, x + half_x, y + half_y)
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.tick_params(labelsize=7, length=2)
        axes.tick_params("y", labelrotation=90)
        for axis in (axes.xaxis, axes.yaxis):
            # A label near a corner would be cut off.
            low, high = axis.get_view_interval() + np.array([0.3, -0.3]) * self.metres_an_inch
            ticks = np.array(MaxNLocator(4).tick_values(low, high))
            axis.set_ticks(ticks[(ticks >= low) & (ticks <= high)])
        for label in axes.get_yticklabels():
            label.set_verticalalignment("center")

    def draw(self, shapes: Iterable[shapely.Geometry], label: str = "", **style: Any) -> None:
        """Draw polygons and lines, in the style of a matplotlib collection."""
        paths = _paths(list(shapes))
        style = {"facecolor": "none", "edgecolor": "none", "linewidth": 0.6, **style}
        if paths:
            drawn = PathCollection(paths, transform=self.axes.transData, **style)
            self.axes.add_collection(drawn, autolim=False)
        if paths and label:
            line = {key: style[key] for key in ("linewidth", "linestyle") if key in style}
            if style["facecolor"] == "none":
                line["linewidth"] = float(np.max(line["linewidth"]))
                self.handles.append(Line2D([], [], color=style["edgecolor"], label=label, **line))
            else:
                self.handles.append(Patch(label=label, **style))

    def raster(self, raster: Raster, scale: Scale) -> None:
        (classes, factor), grid = coarse_classes(raster, scale, 1500), raster.grid
        (west, south, east, north), cell_m = self.window.bounds, factor * grid.cell_m
        spans = (grid.north - north, grid.north - south), (west - grid.west, east - grid.west)
        (top, bottom), (left, right) = (
            (min(max(int(low // cell_m), 0), size - 1), min(max(int(high // cell_m) + 1, 1), size))
            for (low, high), size in zip(spans, classes.shape, strict=True)
        )
        across_m, down_m = cell_m * np.array([[left, right], [bottom, top]])
        extent = (*(grid.west + across_m), *(grid.north - down_m))
        colours = ListedColormap(["white", *scale.colours])
        self.image(colours(classes[top:bottom, left:right], bytes=True), extent)
        used = {
            scale.colours[index - 1]
            for index in np.flatnonzero(np.bincount(classes.ravel()))
            if index
        }
        self.handles += [
            Patch(facecolor=c, edgecolor="#777", label=t) for c, t in scale.legend() if c in used
        ]

    def image(self, pixels: NDArray[np.uint8], extent: Any, zorder: float = 0) -> None:
        """Draw RGBA pixels, unsmoothed, within an extent: west, east, south and north."""
        image = _Unsmoothed(self.axes, interpolation="nearest", extent=extent, zorder=zorder)
        image.set_data(pixels)
        self.axes.add_image(image)

    def plant(self) -> None:
        """Draw the surroundings, faint enough for what is already there to show, and the plant."""
        study = self.study
        self._surroundings()
        self.draw(
            (bund.footprint.outline for bund in study.bunds),
            "Bund",
            edgecolor="#222",
            linewidth=0.5,
        )
        self.draw(
            (pipe.line for pipe in study.pipelines),
            "Pipeline",
            edgecolor=_PIPE_COLOUR,
            linewidth=1.2,
        )
        outlines = (tank.footprint.outline for tank in study.tanks)
        self.draw(outlines, "Tank", facecolor="white", edgecolor="#222", linewidth=0.4)
        self.mark([(bay.x, bay.y) for bay in study.loading], "Loading bay", "s", _PIPE_COLOUR, 3)
        if study.boundary:
            self.draw(
                [study.boundary], "Site boundary", edgecolor="#111", linewidth=1, linestyle="-."
            )
        for tank in study.tanks:
            if 72 * tank.diameter_m / self.metres_an_inch > 3.3 * len(tank.id) + 2:
                self._text(tank.id, tank.footprint.x, tank.footprint.y, size=5.5)

    def roads(self) -> None:
        lines = self._in_view([road.line for road in self.study.roads])
        self.draw(lines, "Road", edgecolor="#555", linewidth=0.7)

    def mark(self, places: Any, label: str, marker: str, colour: str, size: float = 6) -> None:
        if len(places):
            style: dict[str, Any] = {
                "markersize": size,
                "markerfacecolor": colour,
                "markeredgecolor": "#111",
                "path_effects": _HALO,
                "zorder": 4,  # Over the names, which would hide a neighbour's mark.
            }
            x, y = np.transpose(places)
            self._marks += zip(x, y, strict=True)
            self.handles += self.axes.plot(x, y, marker, markeredgewidth=0.6, label=label, **style)

    def name(self, text: str, x: float, y: float, size: float = 7, ha: str = "left") -> None:
        """Name a place, or the mark just beside it. `finish` finds room, whatever `ha` says."""
        nearest = min(self._marks, key=lambda mark: math.dist(mark, (x, y)), default=(x, y))
        if math.dist(nearest, (x, y)) <= _SNAP_IN * self.metres_an_inch:
            x, y = nearest
        if shapely.contains_xy(self.window, x, y):
            self._names.append((text, x, y, size))

    def title(self, text: str) -> None:
        self.axes.set_title(text, fontsize=9, parse_math=False)

    def finish(self, legend_title: str = "") -> Figure:
        self._scale_bar()
        self._north_arrow()
        crs = self.study.crs
        code = ":".join(crs.to_authority() or ())
        self.axes.set_xlabel(
            f"Metres in {code} {crs.name}", fontsize=7, labelpad=2, parse_math=False
        )
        figure = cast(Figure, self.axes.figure)
        style: dict[str, Any] = {"handles": self.handles, "title": legend_title, "fontsize": 7}
        style |= {"title_fontsize": 7.5, "labelspacing": 0.25, "columnspacing": 1.4}
        if self._legend_inside:
            legend = self.axes.legend(loc="upper left", alignment="left", framealpha=0.9, **style)
        else:
            longest = max((len(str(handle.get_label())) for handle in self.handles), default=1)
            style |= {"ncols": max(min(115 // (longest + 8), 6), 2), "borderaxespad": 0}
            legend = figure.legend(loc="lower center", frameon=False, **style)
            # Counted, since to measure a legend takes as long as to draw it.
            lines = math.ceil(len(self.handles) / style["ncols"]) + bool(legend_title)
            self._make_room_below(figure, (lines + 0.5) * _LEGEND_LINE_IN)
        for text in legend.get_texts():
            text.set_parse_math(False)
        self._place_names()
        return figure

    def _in_view(self, shapes: list[shapely.Geometry]) -> list[shapely.Geometry]:
        return list(compress(shapes, shapely.intersects(self.window, np.array(shapes, object))))

    def _surroundings(self) -> None:
        """The study's background, or else its hillshade, roads and buildings."""
        study, (west, south, east, north) = self.study, self.window.bounds
        if (pixels := ground_pixels(study, self.window.bounds)) is not None:
            extent = west, east, south, north
            if study.background:
                self.axes.imshow(pixels, extent=extent, zorder=1, interpolation="bilinear")
            else:
                self.image(pixels, extent, zorder=1)
        if not study.background:
            roads = self._in_view([road.line for road in study.roads])
            self.draw(roads, edgecolor="#00000048", linewidth=0.6)
            outlines = self._in_view([each.geometry for each in study.receptors])
            self.draw((each for each in outlines if each.area), facecolor="#00000024")

    def _text(self, text: str, x: float, y: float, size: float = 7) -> Text:
        return self.axes.text(x, y, text, fontsize=size, ha="center", va="center", **_TEXT)

    def _place_names(self) -> None:
        """Set each name where it hides no other, no mark and no tank, with a line to its place."""
        if not self._names:
            return
        west, south, east, north = self.window.bounds
        inch = self.metres_an_inch
        # Discs to keep clear, by centre and radius. The last are the north arrow and scale bar.
        discs = [(*place, 0.05 * inch) for place in self._marks]
        discs += [(t.footprint.x, t.footprint.y, t.diameter_m / 2) for t in self.study.tanks]
        discs.append((east - 0.25 * inch, north - 0.35 * inch, 0.3 * inch))
        discs += [(west + k * inch, south + 0.2 * inch, 0.2 * inch) for k in (0.3, 0.7, 1.1, 1.5)]
        texts = [self._text(*name) for name in self._names]
        places = np.array([text.get_position() for text in texts])
        sizes = np.array([text.get_window_extent().size for text in texts]) / self.axes.figure.dpi
        sizes *= inch
        centres = free_places(places, sizes, np.array(discs), self.window.bounds, inch)
        for text, centre in zip(texts, centres, strict=True):
            text.set(position=centre, zorder=5)
        ends = np.clip(places, centres - sizes / 2, centres + sizes / 2)
        style: dict[str, Any] = {"colors": "#222", "linewidths": 0.5, "path_effects": _HALO}
        lines = list(np.stack([places, ends], axis=1))
        self.axes.add_collection(LineCollection(lines, zorder=3, **style), autolim=False)

    def _make_room_below(self, figure: Figure, legend_in: float) -> None:
        frame, below_in = self.axes.get_position(), legend_in + _AXIS_LABELS_IN
        map_in = frame.height * figure.get_figheight()
        figure.set_figheight(whole_in := below_in + map_in + 0.05)
        self.axes.set_position((frame.x0, below_in / whole_in, frame.width, map_in / whole_in))

    def _scale_bar(self) -> None:
        power = 10 ** math.floor(math.log10(1.4 * self.metres_an_inch))
        length_m = max(
            each * power for each in (1, 2, 5) if each * power <= 1.4 * self.metres_an_inch
        )
        x, y = np.array(self.window.bounds[:2]) + 0.18 * self.metres_an_inch
        self.axes.plot([x, x + length_m], [y, y], "k|-", linewidth=1.5, path_effects=_HALO)
        text = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
        self._text(text, x + length_m / 2, y + 0.11 * self.metres_an_inch)

    def _north_arrow(self) -> None:
        foot = np.array(self.window.bounds[2:]) - np.array([0.25, 0.62]) * self.metres_an_inch
        turn = math.radians(self.study.north_deg)
        step = np.array([math.sin(turn), math.cos(turn)]) * self.metres_an_inch
        arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 1.2}
        self.axes.annotate("", tuple(foot + 0.4 * step), tuple(foot), arrowprops=arrow)
        x, y = foot + 0.47 * step
        self._text("N", x, y, size=8)


class _Unsmoothed(AxesImage):
    """Picks each dot's pixel as it is. matplotlib goes through floats, at ten times the cost."""

    def make_image(self, renderer: Any, magnification: float = 1, unsampled: bool = False) -> Any:
        axes, pixels = cast(Axes, self.axes), np.ascontiguousarray(self.get_array())
        west, east, south, north = self.get_extent()
        whole = Bbox(axes.transData.transform([(west, south), (east, north)]) * magnification)
        shown = Bbox.intersection(whole, Bbox(axes.bbox.get_points() * magnification))
        left, bottom, right, top = np.round(shown.extents) if shown else np.zeros(4)
        if left == right or bottom == top:
            return None, 0, 0, None
        height, width, _ = pixels.shape
        rows = (whole.y1 - np.arange(bottom + 0.5, top)) * height / whole.height
        columns = (np.arange(left + 0.5, right) - whole.x0) * width / whole.width
        dots = pixels.view(np.uint32).take(rows.astype(int), 0, mode="clip")
        dots = dots.take(columns.astype(int), 1, mode="clip").view(np.uint8)
        return dots, left / magnification, bottom / magnification, IdentityTransform()


def _page_axes(height_to_width: float, tallest_in: float) -> Axes:
    height_in = min(max(_MAP_WIDTH_IN * height_to_width, 2.5), tallest_in)
    whole_in = height_in + _LEGEND_IN + 0.05
    frame = 0.45 / WIDTH_IN, _LEGEND_IN / whole_in, _MAP_WIDTH_IN / WIDTH_IN, height_in / whole_in
    # With the canvas that will draw it, a name is measured only once.
    figure = FigureCanvasAgg(Figure((WIDTH_IN, whole_in), DOTS_AN_INCH)).figure
    return figure.add_axes(frame)


def _paths(shapes: list[shapely.Geometry]) -> list[Path]:
    """A path for each line, and for each polygon with its holes."""
    parts = shapely.get_parts(shapes)
    parts = shapely.orient_polygons(parts[~shapely.is_empty(parts)])
    is_area = shapely.get_dimensions(parts) == 2
    parts[is_area] = shapely.boundary(parts[is_area])
    lines, part_of = shapely.get_parts(parts, return_index=True)
    points, counts = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
    codes, ends = np.full(len(points), Path.LINETO), counts.cumsum()
    codes[ends - counts] = Path.MOVETO
    codes[ends[is_area[part_of]] - 1] = Path.CLOSEPOLY
    cuts = [0, *shapely.get_num_coordinates(parts).cumsum().tolist()]
    return [Path(points[start:end], codes[start:end]) for start, end in pairwise(cuts)]

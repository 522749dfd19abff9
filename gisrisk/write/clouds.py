"""How far vapour clouds can burn, and the congestion that they explode in, on maps and plans."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import shapely

from gisrisk.hazards.cloud import FlashFire, StillAirFire
from gisrisk.hazards.drift import CloudOrigin
from gisrisk.hazards.event_trees.scenario import Scenario
from gisrisk.risk.escalation_frequencies import asset_type
from gisrisk.site.assets import Congestion
from gisrisk.write.webmap.canvas import Canvas, fill_swatch, line_swatch, popup

if TYPE_CHECKING:
    from gisrisk.write.report.plan import SitePlan

# What a drifting cloud's reach is measured from, or all of one in still air.
_Start: TypeAlias = CloudOrigin | shapely.Geometry


class _Look(NamedTuple):
    title: str
    line: str
    fill: str


_DRIFTING = _Look("Farthest reach of a drifting cloud", "#0b6fa4", "#e3f1f8")
_STILL = _Look("Overfill's cloud in still air", "#00363d", "#a9d6d9")
_CONGESTION = _Look("Congested area", "#1d3d00", "#8fd14f")


class CloudReach(NamedTuple):
    """The ground that one asset's clouds can cover, were the worst weather to blow every way."""

    source: str
    in_still_air: bool
    distance_m: float
    area: shapely.Geometry


def cloud_reaches(scenarios: Iterable[Scenario]) -> list[CloudReach]:
    """One for each asset's drifting clouds, and one for its clouds in still air."""
    found = defaultdict[tuple[str, bool], dict[_Start, float]](dict)
    farthest_m = defaultdict[tuple[str, bool], float](float)
    for scenario in scenarios:
        for _, hazard in scenario.hazards:
            if isinstance(hazard, FlashFire | StillAirFire):
                source = f"{asset_type(scenario.asset).capitalize()} {scenario.asset.id}"
                is_still = isinstance(hazard, StillAirFire)
                starts = found[source, is_still]
                start = hazard.footprint if isinstance(hazard, StillAirFire) else hazard.origin
                reach_m = hazard.details["cloud_distance_m"]
                farthest_m[source, is_still] = max(farthest_m[source, is_still], reach_m)
                starts[start] = max(starts.get(start, 0), 0 if is_still else reach_m)
    return [CloudReach(*key, farthest_m[key], _within(starts)) for key, starts in found.items()]


def _outline(start: _Start) -> shapely.Geometry:
    if not isinstance(start, CloudOrigin):
        return start
    x, y, east_m, north_m, margin_m = start
    line = shapely.MultiPoint([(x - east_m, y - north_m), (x + east_m, y + north_m)]).convex_hull
    return line.buffer(margin_m, quad_segs=4) if margin_m else line


def _within(distances_m: dict[_Start, float]) -> shapely.Geometry:
    starts = np.array(list(map(_outline, distances_m)), object)
    return shapely.union_all(shapely.buffer(starts, list(distances_m.values()), quad_segs=24))


def _joint(reaches: Sequence[CloudReach]) -> dict[_Look, shapely.Geometry]:
    return {
        look: shapely.union_all(areas)
        for look, still in ((_DRIFTING, False), (_STILL, True))
        if (areas := [each.area for each in reaches if each.in_still_air == still])
    }


def add_clouds(canvas: Canvas, reaches: Sequence[CloudReach]) -> None:
    """The joint outlines are shown. Those of each source would hide the map, so start off."""
    joint = _joint(reaches)
    canvas.add_shapes(
        "Vapour clouds",
        [(area, {"color": look.line, "weight": 2, "fill": False}) for look, area in joint.items()],
        [(line_swatch(look.line), look.title) for look in joint],
    )
    shapes = []
    for each in reaches:
        look = _STILL if each.in_still_air else _DRIFTING
        told = popup(each.source, {look.title: f"{each.distance_m:,.0f} m"})
        shapes.append(
            (each.area, {"color": look.line, "weight": 1.5, "fill": False, "popup": told})
        )
    swatch = line_swatch(f"{_DRIFTING.line};border-top-width:1px"), "Click a line for its source"
    canvas.add_shapes("Each source's cloud", shapes, [swatch], show=False)


def add_congestion(canvas: Canvas, regions: Sequence[Congestion]) -> None:
    title, line, fill = _CONGESTION
    style = {"color": line, "weight": 1, "fillColor": fill, "fillOpacity": 0.9}
    shapes = []
    for each in regions:
        told = {"Height": f"{each.height_m:g} m", "Blast strength": f"{each.strength} of 10"}
        shapes.append((each.outline, {**style, "popup": popup(f"{title}: {each.id}", told)}))
    canvas.add_shapes(
        "Congestion", shapes, [(fill_swatch(fill), "Gives a drifting cloud its blast")]
    )


def draw_clouds(plan: SitePlan, reaches: Sequence[CloudReach]) -> None:
    for look, area in _joint(reaches).items():
        plan.draw([area], look.title, facecolor=look.fill, edgecolor=look.line, linewidth=1)
    drifting = [each.area.boundary for each in reaches if not each.in_still_air]
    if len(drifting) > 1:
        plan.draw(drifting, "Each source's reach", edgecolor=_DRIFTING.line, linewidth=0.25)


def draw_congestion(plan: SitePlan) -> None:
    title, line, fill = _CONGESTION
    outlines = (each.outline for each in plan.study.congestion)
    plan.draw(outlines, title, facecolor=fill, edgecolor=line, linewidth=0.4)

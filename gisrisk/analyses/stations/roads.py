"""Roads as a network, and the minutes of travel between any points of a study."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gisrisk.site.assets import Tank
from gisrisk.site.diagnostics import Diagnostics
from gisrisk.site.study import Study
from gisrisk.site.surroundings import Road, Station

# A sparse graph reads a weight of zero as no edge, and zero times a closed edge is not a number.
_TINY = 1e-9
_TIMES_IN_MEMORY = 4_000_000
_SAME_VERTEX_M = 0.01
_SNAP_M = 1.0


class RoadPositions(NamedTuple):
    """Where points meet the roads: so far `along` an edge. `gap_m` is infinite if they do not."""

    edge: NDArray[np.int64]
    along: NDArray[np.float64]
    gap_m: NDArray[np.float64]


@dataclass(frozen=True)
class RoadNetwork:
    """A network as arrays by edge. `nodes` and `ends` hold its start and end.

    A closed edge takes infinite `minutes`.
    """

    nodes: NDArray[np.int64]
    ends: NDArray[np.float64]
    minutes: NDArray[np.float64]
    oneway: NDArray[np.bool_]
    enclosed: NDArray[np.bool_]
    road: NDArray[np.int64]

    @cached_property
    def lines(self) -> NDArray[np.object_]:
        return shapely.linestrings(self.ends)

    @cached_property
    def length_m(self) -> NDArray[np.float64]:
        return np.hypot(*(self.ends[:, 1] - self.ends[:, 0]).T)

    @property
    def node_count(self) -> int:
        return int(self.nodes.max()) + 1

    def point_at(self, edge: NDArray, along: NDArray) -> NDArray[np.float64]:
        start, end = self.ends[edge, 0], self.ends[edge, 1]
        return start + along[:, None] * (end - start)

    def share_along(self, edge: NDArray, points: NDArray) -> NDArray[np.float64]:
        start, end = self.ends[edge, 0], self.ends[edge, 1]
        projected = ((points - start) * (end - start)).sum(axis=1)
        return np.clip(projected / np.maximum(self.length_m[edge] ** 2, _TINY), _TINY, 1 - _TINY)

    def cut(self, edge: NDArray, along: NDArray, node: NDArray) -> RoadNetwork:
        """Return the network with each of these edges passing through a node, so far along it."""
        every = np.arange(len(self.nodes))
        edge = np.concatenate([every, edge, every])
        along = np.concatenate([0.0 * every, along, 0.0 * every + 1])
        node = np.concatenate([self.nodes[:, 0], node, self.nodes[:, 1]])
        order = np.lexsort((along, edge))
        pairs = np.column_stack([order[:-1], order[1:]])
        pairs = pairs[edge[pairs[:, 0]] == edge[pairs[:, 1]]]
        parent, share = edge[pairs[:, 0]], np.diff(along[pairs])[:, 0]
        return RoadNetwork(
            node[pairs],
            self.point_at(edge, along)[pairs],
            self.minutes[parent] * np.maximum(share, _TINY),
            self.oneway[parent],
            self.enclosed[parent],
            self.road[parent],
        )

    def attach(
        self, points: NDArray, within_m: float, usable: NDArray | None = None
    ) -> RoadPositions:
        """Attach each point to the nearest place on an edge that can be stopped on."""
        open_sided = ~self.enclosed if usable is None else usable & ~self.enclosed
        edges = np.flatnonzero(open_sided)
        (found, nearest), gaps_m = shapely.STRtree(self.lines[edges]).query_nearest(
            shapely.points(points), within_m, return_distance=True, all_matches=False
        )
        edge, gap_m = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
        edge[found], gap_m[found] = edges[nearest], gaps_m
        return RoadPositions(edge, self.share_along(edge, points), gap_m)

    def drive_min(self, origins: RoadPositions, targets: RoadPositions) -> NDArray[np.float64]:
        """Return minutes by origin (rows) and target (columns); infinite if there is no way."""
        leave, arrive = self._to_ends(origins, True), self._to_ends(targets, False)
        if origins.edge.size <= targets.edge.size:
            times = self._through_nodes(self._graph, origins, leave, targets, arrive)
        else:
            times = self._through_nodes(self._graph.T, targets, arrive, origins, leave).T
        rows, columns = np.nonzero(origins.edge[:, None] == targets.edge)
        edge, ahead = origins.edge[rows], targets.along[columns] - origins.along[rows]
        direct = np.maximum(np.abs(ahead), _TINY) * self.minutes[edge]
        direct[(ahead < 0) & self.oneway[edge]] = np.inf
        times[rows, columns] = np.minimum(times[rows, columns], direct)
        times[np.isinf(origins.gap_m)] = times[:, np.isinf(targets.gap_m)] = np.inf
        return times

    def _to_ends(self, places: RoadPositions, leaving: bool) -> NDArray[np.float64]:
        """Return the minutes between each place and the two ends of its edge."""
        shares = np.column_stack([places.along, 1 - places.along])
        minutes = shares * self.minutes[places.edge, None]
        # A place at a junction may use every road there, whichever one it was attached to.
        at_end = shares * self.length_m[places.edge, None] < 0.01
        against = 0 if leaving else 1
        minutes[self.oneway[places.edge] & ~at_end[:, against], against] = np.inf
        return minutes

    def _through_nodes(
        self,
        graph: csr_array,
        few: RoadPositions,
        few_min: NDArray,
        many: RoadPositions,
        many_min: NDArray,
    ) -> NDArray[np.float64]:
        times = np.empty((few.edge.size, many.edge.size))
        step = max(_TIMES_IN_MEMORY // (2 * max(self.node_count, many.edge.size)), 1)
        for first in range(0, few.edge.size, step):
            part = slice(first, first + step)
            starts, row = np.unique(self.nodes[few.edge[part]].ravel(), return_inverse=True)
            from_ends = dijkstra(graph, indices=starts)[row.reshape(-1, 2)]
            at_nodes = (from_ends + few_min[part, :, None]).min(axis=1)
            times[part] = (at_nodes[:, self.nodes[many.edge]] + many_min).min(axis=2)
        return times

    @cached_property
    def _graph(self) -> csr_array:
        arcs = np.concatenate([self.nodes, self.nodes[~self.oneway, ::-1]])
        minutes = np.maximum(np.concatenate([self.minutes, self.minutes[~self.oneway]]), _TINY)
        # Of two roads between the same nodes the quicker counts; a sparse matrix would add them.
        order = np.argsort(minutes, kind="stable")[: np.isfinite(minutes).sum()]
        _, first = np.unique(arcs[order] @ (self.node_count, 1), return_index=True)
        kept = order[first]
        start, end = arcs[kept].T.astype(np.int32)
        return csr_array((minutes[kept], (start, end)), shape=(self.node_count,) * 2)


def _network_of(
    roads: Sequence[Road], crossings_join: bool, diagnostics: Diagnostics
) -> RoadNetwork:
    points, owner = shapely.get_coordinates([road.line for road in roads], return_index=True)
    _, node = np.unique(np.round(points / _SAME_VERTEX_M) @ (1, 1j), return_inverse=True)
    starts = np.flatnonzero((owner[:-1] == owner[1:]) & (node[:-1] != node[1:]))
    pairs, road = np.column_stack([starts, starts + 1]), owner[starts]
    length_m = np.hypot(*(points[starts + 1] - points[starts]).T)
    drawn = RoadNetwork(
        node[pairs],
        points[pairs],
        length_m / np.array([each.speed_km_h for each in roads])[road] * 0.06,
        np.array([each.oneway for each in roads])[road],
        np.array([each.enclosed for each in roads])[road],
        road,
    )
    tree = shapely.STRtree(drawn.lines)
    cuts = [_ends_on_roads(drawn, tree)]
    first, second, places = _crossings(drawn, tree)
    if crossings_join:
        new = drawn.node_count + np.arange(first.size)
        cuts += [(edge, drawn.share_along(edge, places), new) for edge in (first, second)]
        diagnostics.assume(
            "roads join wherever they cross, except bridges and tunnels", field="roads"
        )
    else:
        for number in drawn.road[first]:
            diagnostics.warn(
                "crosses another road with no shared vertex, so it is taken as a bridge; if such "
                "crossings are junctions, set crossings_join = true under [brigade]",
                field="roads",
                feature=roads[number].id,
            )
    return drawn.cut(*map(np.concatenate, zip(*cuts, strict=True)))


def _ends_on_roads(network: RoadNetwork, tree: shapely.STRtree) -> tuple[NDArray, NDArray, NDArray]:
    """Return the edges that a road's end touches or nearly does, how far along, and its node."""
    first = np.flatnonzero(np.diff(network.road, prepend=-1))
    own = np.concatenate([first, np.append(first[1:], network.road.size) - 1])
    side = np.repeat([0, 1], first.size)
    node, points = network.nodes[own, side], network.ends[own, side]
    # Where a bridge is merely drawn in two pieces, it does not come down to the road beneath.
    aloft = network.enclosed[own] & (np.bincount(network.nodes.ravel())[node] > 1)
    end, edge = tree.query(shapely.points(points), "dwithin", _SNAP_M)
    along = network.share_along(edge, points[end])
    from_ends_m = np.column_stack([along, 1 - along]) * network.length_m[edge, None]
    is_road_end = np.isin(network.nodes[edge], node) & (from_ends_m <= _SNAP_M)
    joins = ~aloft[end] & (~network.enclosed[edge] | is_road_end.any(axis=1))
    joins &= (network.nodes[edge] != node[end, None]).all(axis=1)
    return edge[joins], along[joins], node[end[joins]]


def _crossings(network: RoadNetwork, tree: shapely.STRtree) -> tuple[NDArray, NDArray, NDArray]:
    """Return the pairs of edges on the ground that meet away from any end or node, and where."""
    first, second = tree.query(network.lines)
    shared = (network.nodes[first, :, None] == network.nodes[second, None]).any(axis=(1, 2))
    level = (first < second) & ~shared & ~network.enclosed[first] & ~network.enclosed[second]
    first, second = first[level], second[level]
    met = shapely.intersection(network.lines[first], network.lines[second])
    crossed = (shapely.get_type_id(met) == shapely.GeometryType.POINT) & ~shapely.is_empty(met)
    first, second, places = first[crossed], second[crossed], shapely.get_coordinates(met[crossed])
    clear = np.ones(first.size, bool)
    for edge in (first, second):
        start = np.searchsorted(network.road, network.road[edge])
        end = np.searchsorted(network.road, network.road[edge], "right") - 1
        for tip in (network.ends[start, 0], network.ends[end, 1]):
            clear &= np.hypot(*(tip - places).T) > _SNAP_M
    return first[clear], second[clear], places[clear]


def places_of(things: Iterable[Station | Tank]) -> NDArray[np.float64]:
    spots = (each.footprint if isinstance(each, Tank) else each for each in things)
    return np.array([(spot.x, spot.y) for spot in spots], float).reshape(-1, 2)


def minutes_for(distance_m: NDArray, speed_km_h: float) -> NDArray[np.float64]:
    return distance_m / speed_km_h * 0.06


class Travel:
    """Travel times in a study: by its `network`, or in straight lines if that is None."""

    def __init__(self, study: Study, diagnostics: Diagnostics) -> None:
        self.brigade = brigade = study.settings.brigade
        self.network = None
        if study.roads:
            self.network = _network_of(study.roads, brigade.crossings_join, diagnostics)
            diagnostics.assume(
                "the brigade keeps to one-way streets and meets no traffic or closed road; from "
                "the nearest road that is not a bridge, tunnel or motorway it goes straight at "
                f"{brigade.off_road_km_h:g} km/h, for up to {brigade.farthest_from_road_m:g} m",
                field="brigade",
            )
        else:
            diagnostics.assume(
                "there is no roads layer, so the brigade drives the straight line times "
                f"{brigade.detour_factor:g} at {brigade.speed_km_h:g} km/h, even across water",
                field="brigade",
            )

    def minutes(self, origins: NDArray, targets: NDArray) -> NDArray[np.float64]:
        """Return minutes by origin (rows) and target (columns); infinite if there is no way."""
        brigade = self.brigade
        if self.network is None or not (len(origins) and len(targets)):
            apart_m = scipy.spatial.distance.cdist(origins, targets)
            return minutes_for(apart_m * brigade.detour_factor, brigade.speed_km_h)
        start, end = (
            self.network.attach(points, brigade.farthest_from_road_m)
            for points in (origins, targets)
        )
        off_road_min = minutes_for(start.gap_m[:, None] + end.gap_m, brigade.off_road_km_h)
        return self.network.drive_min(start, end) + off_road_min

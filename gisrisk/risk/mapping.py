"""Rasters of a risk model, tile by tile, on this machine's cores or on a Dask cluster."""

from __future__ import annotations

import pickle
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gisrisk.physics.cores import Runner, in_processes, in_threads
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.fields import Fields, fields_at, individual_risk_at
from gisrisk.risk.grid import TILE, Grid, Raster, Tile
from gisrisk.risk.model import RiskModel
from gisrisk.site.diagnostics import refuse
from gisrisk.version import VERSION

_CONNECT_S = 10
_WORKERS_ARRIVE_S = 30
_TASKS_AHEAD_A_THREAD = 4
_NEIGHBOURHOOD_M = 4000
_EVENTS_A_DISTRICT, _HEAVY_SHARE = 4000, 0.02
# Told what is being done, and how many of how many steps are over.
Progress = Callable[[str, int, int], None]
Compute = Callable[..., Fields]  # with the arguments of `fields_at`


@contextmanager
def runner_for(scheduler: str | None) -> Iterator[Runner | None]:
    """A runner on a Dask cluster, if one is named. Only the caller names one, never a study."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise refuse(
            "needs Dask: install gisrisk with its [dask] extra", field="--scheduler"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refuse(
            f"no Dask scheduler answers at {scheduler}: {error}", field="--scheduler"
        ) from None
    with client:
        _check_workers(client)
        yield partial(_on_cluster, client)


def _check_workers(client: Any) -> None:
    def installed() -> str:
        try:
            from gisrisk.version import VERSION as found
        except ImportError:
            return "none"
        return found

    try:
        client.wait_for_workers(1, timeout=_WORKERS_ARRIVE_S)
    except TimeoutError:
        raise refuse("the cluster has no workers", field="--scheduler") from None
    for worker, found in client.run(installed).items():
        if found != VERSION:
            raise refuse(f"worker {worker} has gisrisk {found}, not {VERSION}", field="--scheduler")


def _on_cluster(client: Any, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """The work is sent once, as a task and not as data, so that a lost copy is made again."""
    shared = client.submit(_unpacked, pickle.dumps(work), pure=False)
    ahead = _TASKS_AHEAD_A_THREAD * max(sum(client.nthreads().values()), 1)
    pending: deque[Any] = deque()
    for task in tasks:
        pending.append(client.submit(_apply, shared, pickle.dumps(task), pure=False))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)


def _apply(work: Callable[[Any], Any], packed_task: bytes) -> Any:
    return work(pickle.loads(packed_task))


def no_progress(_step: str, _done: int, _total: int) -> None:
    pass


@dataclass(frozen=True)
class Maps:
    """The fields of `fields_at`. One with rows has a raster for each, named (field, row)."""

    grid: Grid
    rasters: dict[Hashable, Raster]
    source_names: list[str]


def check_something_burns(risk_model: RiskModel) -> None:
    if not risk_model.primary_events:
        raise refuse("nothing can burn: every product is inert, or every frequency is zero")


def check_map_size(risk_model: RiskModel) -> None:
    """Refuse too large a map before any long work, from the primary events alone."""
    check_something_burns(risk_model)
    hazards = [primary.hazard for primary in risk_model.primary_events]
    circles = np.array([(each.x, each.y, each.reach_of(each.cutoffs)) for each in hazards])
    Grid.round(circles, risk_model.study.settings.grid.cell_m)


def grid_of(*effect_zones: EffectZones) -> Grid:
    """The grid that holds every hazard out to its cut-off, so that every contour closes."""
    circles = np.concatenate(
        [part for each in effect_zones for part in (each.primary, each.secondary)]
    )
    return Grid.round(circles, effect_zones[0].risk_model.study.settings.grid.cell_m)


def map_risk(
    effect_zones: EffectZones,
    grid: Grid | None = None,
    progress: Progress = no_progress,
    runner: Runner | None = None,
    compute: Compute = fields_at,
    is_first_run: bool = False,
) -> Maps:
    """Each tile is summed on its own, in one order, so the result is the same however it is run.

    It is shared among processes if the model is large, or on a first run, which compiles kernels.
    """
    grid = grid or grid_of(effect_zones)
    circles = np.concatenate([effect_zones.primary, effect_zones.secondary])
    districts = _districts(grid.tiles_touching(circles), grid, effect_zones)
    work, tiles = partial(_tile_fields, compute, effect_zones, grid), [*chain(*districts)]
    is_long = effect_zones.risk_model.is_large or is_first_run
    here = chain.from_iterable(in_processes(work, each, is_long) for each in districts)
    rasters: dict[Hashable, Raster] = {}
    progress("Mapping", 0, len(tiles))
    for done, fields in enumerate(runner(work, tiles) if runner else here):
        for name, values in fields.items():
            if name not in rasters:
                rasters[name] = Raster(grid)
            rasters[name].put(tiles[done], values)
        progress("Mapping", done + 1, len(tiles))
    return Maps(grid, rasters, list(effect_zones.source_number))


def map_individual_risk(
    effect_zones: EffectZones, grid: Grid, progress: Progress = no_progress
) -> Raster:
    """That one raster of `map_risk`, which is quicker by itself."""
    maps = map_risk(effect_zones, grid, progress, compute=individual_risk_at)
    return maps.rasters["individual_risk"]


def _districts(tiles: list[Tile], grid: Grid, effect_zones: EffectZones) -> list[list[Tile]]:
    """Strips of the map, each for helpers of its own: a helper copies every event that it reads.

    Heavy tiles come first, lest one core be left with one. The rest stay beside their neighbours.
    """
    x, y, _ = effect_zones.primary_harmful.T
    down, across = (np.array([grid.north - y, x - grid.west]) // (TILE * grid.cell_m)).tolist()
    events, districts = Counter(zip(down, across, strict=True)), defaultdict[int, list](list)
    tiles = sorted(tiles, key=lambda tile: tile[::-1] if grid.width > grid.height else tile)
    for tile, so_far in zip(tiles, accumulate(events[tile] for tile in tiles), strict=True):
        districts[so_far // _EVENTS_A_DISTRICT].append(tile)
    least = _HEAVY_SHARE * min(x.size, _EVENTS_A_DISTRICT)
    heavy = {tile: count for tile, count in events.items() if count > least}
    return [sorted(each, key=lambda tile: -heavy.get(tile, 0)) for each in districts.values()]


def fields_at_places(
    effect_zones: EffectZones,
    x: NDArray,
    y: NDArray,
    compute: Compute = fields_at,
    height_m: NDArray | None = None,
) -> Fields:
    """`fields_at` for any number of places, however far apart, a neighbourhood at a time."""
    squares = np.column_stack([x, y]) // _NEIGHBOURHOOD_M
    _, square = np.unique(squares, axis=0, return_inverse=True)
    order = np.argsort(square, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(square[order])) + 1)
    groups = [part for group in groups for part in np.array_split(group, group.size // TILE**2 + 1)]
    columns = (x, y) if height_m is None else (x, y, height_m)
    found = list(
        in_threads(lambda group: compute(effect_zones, *(each[group] for each in columns)), groups)
    )
    back = np.argsort(order)
    return {
        name: np.concatenate([each[name] for each in found], -1)[..., back] for name in found[0]
    }


def _tile_fields(compute: Compute, effect_zones: EffectZones, grid: Grid, tile: Tile) -> Fields:
    x, y = np.meshgrid(*grid.axes(*grid.window(tile)))
    layers: Fields = {}
    for name, values in compute(effect_zones, x.ravel(), y.ravel(), is_map=True).items():
        named = (
            {name: values} if values.ndim == 1 else {(name, k): row for k, row in enumerate(values)}
        )
        for key, row in named.items():
            # Most of a far tile's fields are zero, and need not be sent back.
            layers[key] = (row.reshape(x.shape) if row.any() else row[:0]).astype(np.float32)
    return layers

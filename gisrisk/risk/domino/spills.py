"""The fires of what failed tanks spill: in their bund, and over its wall once that is full."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.event_trees.ground import Ground, overflowed
from gisrisk.hazards.hazard import FLUX, Hazard
from gisrisk.hazards.pool import BundFire
from gisrisk.hazards.runoff import SUDDEN_LOSS_S, Outflow
from gisrisk.physics.flame import Footprint
from gisrisk.physics.jit import Float64s, Int64s, kernel
from gisrisk.risk.domino.fragility import Fragility, fails_in_heats
from gisrisk.risk.domino.loads import EscalationLoads
from gisrisk.site.assets import Bund, Tank, disc
from gisrisk.site.barriers import HeatShare, heat_shares
from gisrisk.site.study import Study

_VOLUME_STEPS = 256
# A pool is rounded up to one of these areas, as multiples of its bund's, and then to doubles.
_FIRST_AREAS = (1.0, 1.25, 1.6, 2.0)
_RANKING_KW_M2 = 10.0
_RAREST_PER_YEAR = 1e-9
_WEAKEST_LINK = 1e-3


class SpillOdds(NamedTuple):
    """The probability of each of some of `Spills.fires`. Those of one bund exclude each other."""

    fires: NDArray[np.int32]
    probability: NDArray


class _Basin(NamedTuple):
    """An outermost bund. Volumes are in steps, and `fire_of_volume` counts from `first`."""

    tanks: NDArray[np.int64]
    volumes: NDArray[np.int64]
    fire_of_volume: NDArray[np.int64]
    first: int


class Spills:
    """`fires` are those of every bund, each from its own outline up to the pool of all its tanks.

    `fire_of_tank` is the one that a tank gives by itself, or -1.
    """

    def __init__(self, study: Study, conditions: Conditions, tanks: Sequence[Tank]) -> None:
        self.settings, self._conditions = study.settings.escalation, conditions
        self._depth_m = study.settings.frequencies.overflow_depth_m
        self._ground, self._basins = Ground(study.bunds, study.tanks, study.terrain), list[_Basin]()
        self.fires: list[Hazard] = []
        self.bund_of_fire: list[str] = []
        self.fire_of_tank, self._basin_of_tank = np.full((2, len(tanks)), -1)
        basin_of_fire, members = list[int](), defaultdict[Bund, list[int]](list)
        for number, tank in enumerate(tanks):
            if tank.bund and not tank.pressurised:
                members[tank.bund.outermost].append(number)
        tears = self.settings.torn_by_blast or self.settings.torn_by_heat
        for bund, numbers in members.items() if tears else ():
            self._basin_of_tank[numbers] = len(self._basins)
            self._add_basin(bund, numbers, [tanks[number] for number in numbers])
            basin_of_fire += [len(self._basins)] * (len(self.fires) - len(basin_of_fire))
        self.basin_of_fire = np.array(basin_of_fire, np.int64)
        self._areas_m2 = np.array([fire.burning_area_m2 for fire in self.fires])
        self._centres = np.reshape([(fire.x, fire.y) for fire in self.fires], (-1, 2)).T
        sizes = np.array([*(basin.tanks.size for basin in self._basins), 0])
        self._is_alone = sizes[self._basin_of_tank] == 1

    def after(
        self, primary: Hazard, tanks: NDArray[np.int64], failing: NDArray, by_blast: NDArray
    ) -> SpillOdds:
        """The spills, where these tanks fail with these probabilities, in part `by_blast`.

        Tanks are taken to fail together as far as their probabilities allow, and to be torn open
        independently. A pool that is no more than the primary fire adds nothing.
        """
        settings, (fails, torn_share) = self.settings, np.zeros((2, self.fire_of_tank.size))
        torn = by_blast * settings.torn_by_blast + (failing - by_blast) * settings.torn_by_heat
        fails[tanks], torn_share[tanks] = failing, torn / np.maximum(failing, 1e-300)
        by_fire, basins = np.zeros(len(self.fires)), self._basin_of_tank[tanks]
        alone = self._is_alone[tanks]
        by_fire[self.fire_of_tank[tanks[alone]]] = torn[alone]
        for number in set(basins[(torn > 0) & ~alone].tolist()) - {-1}:
            own, volumes, fire_of_volume, first = self._basins[number]
            order = own[np.argsort(-fails[own], kind="stable")]
            steps = volumes[np.searchsorted(own, order)]
            _add_torn(fails[order], torn_share[order], steps, fire_of_volume, by_fire[first:])
        if primary.burning_area_m2 and not primary.is_tank_failure:
            (west, south, east, north), (x, y) = primary.footprint.bounds, self._centres
            may_be_within = (west <= x) & (x <= east) & (south <= y) & (y <= north)
            may_be_within &= self._areas_m2 <= primary.burning_area_m2
            for fire in np.flatnonzero(by_fire * may_be_within).tolist():
                by_fire[fire] *= not self._conditions.shared(_is_within, self.fires[fire], primary)
        fires = np.flatnonzero(by_fire)
        return SpillOdds(fires.astype(np.int32), by_fire[fires].astype(np.float32))

    def without_rarest(
        self, odds: list[SpillOdds], frequencies: Sequence[float], first_number: int
    ) -> list[SpillOdds]:
        """Take a pool too rare for any contour as the next smaller, lest it widen every map.

        `odds` is changed in place. The fires are numbered anew, from `first_number`.
        """
        per_year, basins = np.zeros(len(self.fires) + 1), np.append(self.basin_of_fire, -1)
        for each, frequency in zip(odds, frequencies, strict=True):
            per_year[each.fires] += frequency * each.probability.astype(float)
        for fire in reversed(range(len(self.fires))):
            per_year[fire] += per_year[fire + 1] * (basins[fire] == basins[fire + 1])
        kept = (per_year >= _RAREST_PER_YEAR) | (basins != np.roll(basins, 1))
        taken_as = np.maximum.accumulate(np.arange(kept.size) * kept)
        for number, (fires, probability) in enumerate(odds):
            if kept[fires].all():
                odds[number] = SpillOdds(fires + np.int32(first_number), probability)
                continue
            fires, which = np.unique(taken_as[fires], return_inverse=True)
            merged = np.bincount(which, probability).astype(np.float32)
            odds[number] = SpillOdds((first_number + fires).astype(np.int32), merged)
        return odds

    def _add_basin(self, bund: Bund, numbers: list[int], tanks: list[Tank]) -> None:
        # What stands below the top of the wall stays in a tank's foot.
        freed_m3 = np.array(
            [t.volume_m3 - t.footprint.area_m2 * bund.height_m for t in tanks]
        ).clip(1)
        capacity_m3 = self._ground.capacity_m3(bund)
        if bund.assumed:
            capacity_m3 = freed_m3.sum()
        # The steps divide the bund's capacity, so that what just fits does not overflow.
        step_m3 = freed_m3.sum() / _VOLUME_STEPS
        if capacity_m3 > step_m3:
            step_m3 = capacity_m3 / math.ceil(capacity_m3 / step_m3)
        volumes = np.ceil(freed_m3 / step_m3 - 1e-9).astype(np.int64)
        spilt_m3 = np.minimum(np.arange(volumes.sum() + 1) * step_m3, freed_m3.sum())
        bund_m2 = bund.footprint.area_m2
        wetted_m2 = bund_m2 + (spilt_m3 - capacity_m3 - 1e-6).clip(0) / self._depth_m
        wetted_m2 = np.minimum(wetted_m2, bund_m2 + spilt_m3 / self.settings.torn_pool_depth_m)
        ladder = [*_FIRST_AREAS, *(2.0**k for k in range(2, 40))]
        areas_m2 = np.minimum(bund_m2 * np.array(ladder), wetted_m2[-1])
        used, fire_of_volume = np.unique(np.searchsorted(areas_m2, wetted_m2), return_inverse=True)
        fuel = max(
            dict.fromkeys(tank.fuel for tank in tanks if tank.fuel),
            key=lambda each: BundFire.on(self._conditions, bund.footprint, each).reach_m(
                FLUX, _RANKING_KW_M2
            ),
        )
        self._basins.append(_Basin(np.array(numbers), volumes, fire_of_volume, len(self.fires)))
        self.fire_of_tank[numbers] = len(self.fires) + fire_of_volume[volumes]
        flow_m3_s = max(tank.volume_m3 for tank in tanks) / SUDDEN_LOSS_S
        for level, area_m2 in enumerate(areas_m2[used].tolist()):
            pool = self._conditions.shared(_pool, bund.footprint, area_m2)
            over_m3 = float(spilt_m3[fire_of_volume == level].max() - capacity_m3)
            over_m3 = max(over_m3, (area_m2 - bund_m2) * self._depth_m)
            outflow = Outflow(over_m3, flow_m3_s, self._depth_m)
            self.bund_of_fire.append(bund.id)
            self.fires.append(
                self._ground.fire(BundFire, self._conditions, fuel, pool, outflow, bund)
            )


class SpillLinks:
    """By source and target, the probability that the fire of a tank's own spill fails another.

    It enters the cascade as a direct failure, so that no spill needs a place in the network.
    """

    def __init__(
        self,
        spills: Spills,
        tanks: Sequence[Tank],
        fragility: Fragility,
        loads: EscalationLoads,
    ) -> None:
        self._settings, links = spills.settings, [np.empty((3, 0))]
        sources = [] if loads.is_stated else np.flatnonzero(spills.fire_of_tank >= 0).tolist()
        fires = [spills.fires[spills.fire_of_tank[source]] for source in sources]
        loads.prepare(fires)

        @cache
        def failures(fire: Hazard, left: tuple[HeatShare, ...]) -> tuple[NDArray, NDArray]:
            ((targets, flux_kw_m2, *_),) = loads.of_hazard(fire)
            by_row = [
                probability
                * fails_in_heats(fragility, targets, share * flux_kw_m2.astype(float), False)
                for probability, share in left
            ]
            return targets, fire.row_probability @ np.sum(by_row, axis=0)

        for source, fire in zip(sources, fires, strict=True):
            targets, fails = failures(fire, heat_shares(tanks[source].barriers, fire.kind))
            kept = (fails > _WEAKEST_LINK) & (targets != source)
            links.append(np.stack(np.broadcast_arrays(source, targets[kept], fails[kept])))
        *ends, probability = np.hstack(links)
        self._links = csr_array((probability, np.array(ends, int)), (len(tanks), len(tanks)))

    def __bool__(self) -> bool:
        return bool(self._links.nnz)

    def after_blast(self, targets: NDArray[np.int64], struck: NDArray) -> tuple[NDArray, NDArray]:
        """Add to the tanks that are `struck`, by row, those that the fires of their spills fail."""
        # `after_failure` already has every failed tank torn open as often as heat tears one.
        torn_share = max(self._settings.torn_by_blast - self._settings.torn_by_heat, 0)
        # Only the links of these tanks are read, so that work does not grow with the site.
        first, counts = self._links.indptr[targets], np.diff(self._links.indptr)[targets]
        starts = np.append(0, np.cumsum(counts))
        links = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
        ends, row = self._links.indices[links], np.zeros(self._links.shape[0], np.int64)
        row[ends] = 1
        reached = _joined(targets, row > 0)
        row[reached] = np.arange(reached.size)
        to_reached = csc_array(
            (self._links.data[links], row[ends], starts), (reached.size, targets.size)
        )
        failing = np.zeros((reached.size, len(struck)))
        failing[: targets.size] = struck.T
        failing += (1 - failing) * np.minimum(
            torn_share * (to_reached @ failing[: targets.size]), 1
        )
        kept = failing.any(axis=1) | (np.arange(reached.size) < targets.size)
        return reached[kept], np.ascontiguousarray(failing[kept].T)

    def after_failure(
        self, tank: int, targets: NDArray[np.int64], struck: NDArray
    ) -> tuple[NDArray, NDArray]:
        """The direct failures that follow a tank's own. A vessel's blast tears others open."""
        if struck.any():
            reached, failing = self.after_blast(targets, struck[None])
            return reached, failing[0]
        failing = self._settings.torn_by_heat * self._links[[tank]].toarray()[0]
        reached = _joined(targets, failing > 0)
        return reached, failing[reached]


def _joined(targets: NDArray[np.int64], others: NDArray[np.bool_]) -> NDArray[np.int64]:
    """These targets, and then those of the others that are not among them."""
    others[targets] = False
    return np.concatenate([targets, np.flatnonzero(others)])


def _pool(conditions: Conditions, bund: Footprint, area_m2: float) -> Footprint:
    """Far beyond the wall, a pool has lost the bund's shape."""
    if area_m2 <= bund.area_m2:
        return bund
    round_pool = disc(bund.x, bund.y, area_m2)
    return (
        round_pool
        if round_pool.radius_m > 1.2 * bund.radius_m
        else overflowed(conditions, bund, area_m2)
    )


def _is_within(_: Conditions, spill: Hazard, primary: Hazard) -> bool:
    own, other = spill.base, primary.base
    if own and other and not (own.polygon or other.polygon):
        return math.dist((own.x, own.y), (other.x, other.y)) + own.radius_m <= other.radius_m + 0.1
    return spill is primary or primary.footprint.buffer(0.1).covers(spill.footprint)


@kernel
def _add_torn(
    failing: Float64s,
    torn_share: Float64s,
    volumes: Int64s,
    fire_of_volume: Int64s,
    by_fire: Float64s,
) -> None:
    """Add the probability of each fire. The tanks come likeliest first, and each fails whenever a
    later one does."""
    given = np.zeros(fire_of_volume.size)
    given[0] = 1
    for tank in range(failing.size):
        exactly = failing[tank] - (failing[tank + 1] if tank + 1 < failing.size else 0.0)
        for volume in range(given.size - 1, -1, -1):
            given[volume] *= 1 - torn_share[tank]
            if volume >= volumes[tank]:
                given[volume] += given[volume - volumes[tank]] * torn_share[tank]
            by_fire[fire_of_volume[volume]] += exactly * given[volume] * (volume > 0)

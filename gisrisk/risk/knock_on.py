"""The harm that secondary fires add at a set of points. Nobody is harmed twice.

For a primary fire in one wind, harm is 1 - (1 - L0) * product(1 - p_k * L_k) over the secondary
fires k. That errs high, since secondary fires tend to come together.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.hazard import NEGLIGIBLE_LETHALITY
from gisrisk.physics.jit import (
    Bools,
    Float32s,
    Float64s,
    Int64s,
    kernel,
    quick_kernel,
    summing_kernel,
)
from gisrisk.physics.simd import ONE, ZERO, f32, greater, lesser
from gisrisk.risk.domino.escalation import Cascade
from gisrisk.risk.domino.spills import SpillOdds
from gisrisk.risk.model import RiskModel
from gisrisk.risk.primary_events import PrimaryEvent

# With more fireballs than this, going through their sets costs more than going through the winds.
_MOST_EXPANDED = 6
_BATCH = 257
# A primary event that harms fewer than this leaves everyone to the secondary fires.
_UNFELT = 1e-7


class _RoofFires(NamedTuple):
    """Secondary fires whose harm covers few points, or differs with the wind."""

    first: Int64s  # tank k has the entries from first[k] to first[k + 1]
    points: Int64s
    harm: Float32s  # (entries, winds)


class _Fireballs(NamedTuple):
    """Secondary fires whose harm covers many points, and is the same in every wind."""

    harm: Float32s  # (all such fires, points)
    rows: Int64s  # of `harm`, for those that follow this primary event
    probability: Float32s  # (rows, winds)


class PrimaryHarm(NamedTuple):
    """The harm of the primary event by itself, at the `points` that it reaches."""

    points: Int64s
    by_row: Float32s  # (rows, points)
    direct: Float64s  # over all weather
    row_of_weather: Int64s


class KnockOn:
    """The harm of each tank's secondary fire, to be combined for any primary event.

    Each of `endpoints` is a tank's number, the points that its fire reaches, its harm there as
    (rows, points), and the row of each weather case. `winds` are those cases' probabilities.
    """

    def __init__(
        self,
        points: int,
        tanks: int,
        winds: Float64s,
        endpoints: Iterable[tuple[int, Int64s, NDArray, Int64s]],
    ) -> None:
        self._winds, self._points = winds.astype(np.float32), points
        self._reaches, self._fireball_row = np.zeros(tanks, bool), np.full(tanks, -1)
        counts = np.zeros(tanks, np.int64)
        places, values = [np.empty(0, np.int64)], [np.empty((0, winds.size), np.float32)]
        fireballs: list[Float32s] = []
        for tank, reached, by_row, row_of_weather in endpoints:
            harmed = by_row.max(axis=0, initial=0) > NEGLIGIBLE_LETHALITY
            self._reaches[tank] = harmed.any()
            if len(by_row) == 1 and harmed.sum() > points / 10:
                self._fireball_row[tank] = len(fireballs)
                fireballs.append(np.zeros(points, np.float32))
                fireballs[-1][reached] = by_row[0] * harmed
            else:
                counts[tank] = harmed.sum()
                places.append(reached[harmed])
                values.append(by_row[:, harmed][row_of_weather].T)
        first = np.append(0, np.cumsum(counts))
        self._roof_fires = _RoofFires(
            first, np.concatenate(places), np.ascontiguousarray(np.concatenate(values))
        )
        self._fireball_harm = np.array(fireballs, np.float32).reshape(-1, points)
        self._either = np.zeros((points if self._reaches.any() else 0, winds.size), np.float32)

    def reaches_any(self, cascades: list[Cascade]) -> bool:
        return any(not each.is_even and self._reaches[each.tanks].any() for each in cascades)

    def added(self, cascades: list[Cascade], own: PrimaryHarm) -> Float64s:
        """The harm added at every point, after a primary event."""
        tanks, by_wind = _probabilities(cascades)
        added, rows = np.zeros(self._points), self._fireball_row[tanks]
        is_fireball, by_each_wind = rows >= 0, np.zeros(self._points, bool)
        fireballs = _Fireballs(self._fireball_harm, rows[is_fireball], by_wind[is_fireball])
        _combine(self._roof_fires, tanks, by_wind, self._either, by_each_wind)
        felt = np.flatnonzero(own.direct > _UNFELT)
        own_column = np.full(self._points, -1, np.int32)
        own_column[own.points[felt]] = felt
        if fireballs.rows.size > _MOST_EXPANDED:
            by_each_wind[:] = True
        elif fireballs.rows.size:
            by_each_wind[own.points[felt]] = True
            _expand(fireballs, self._winds, np.empty((1 << fireballs.rows.size, _BATCH)), added)
        unharmed = np.empty_like(self._winds)
        _over_winds(
            by_each_wind, self._either, self._winds, fireballs, own, own_column, unharmed, added
        )
        return added


def by_bund(
    risk_model: RiskModel, odds: SpillOdds, harmful: Collection[int]
) -> Iterator[list[tuple[int, float]]]:
    """The numbers and probabilities of those spill fires that are `harmful`, a bund at a time."""
    if not (harmful and odds.fires.size):
        return
    domino = risk_model.domino
    basins = domino.spills.basin_of_fire[odds.fires - len(domino.tanks)].tolist()
    rows = zip(basins, odds.fires.tolist(), odds.probability.tolist(), strict=True)
    for _, fires in groupby((row for row in rows if row[1] in harmful), itemgetter(0)):
        yield [fire[1:] for fire in fires]


class SecondaryOdds(NamedTuple):
    """Secondary fires whose probability is not kept by wind. Those of one group, which lie
    together, exclude each other."""

    fires: NDArray[np.int32]
    probability: Float32s
    groups: NDArray[np.int32]


_NO_ODDS = SecondaryOdds(np.empty(0, np.int32), np.empty(0, np.float32), np.empty(0, np.int32))


def secondary_odds(
    risk_model: RiskModel, cascades: list[Cascade], spills: SpillOdds
) -> SecondaryOdds:
    """The tanks that a cloud fails, and the fires of any event's spills, grouped by bund."""
    even = [each for each in cascades if each.is_even]
    if not (even or spills.fires.size):
        return _NO_ODDS
    tanks, basins = [each.tanks for each in even], spills.fires
    if spills.fires.size:
        domino = risk_model.domino
        basins = -1 - domino.spills.basin_of_fire[spills.fires - len(domino.tanks)]
    return SecondaryOdds(
        np.concatenate([*tanks, spills.fires], dtype=np.int32),
        np.concatenate([*(each.failing for each in even), spills.probability], dtype=np.float32),
        np.concatenate([*tanks, basins], dtype=np.int32),
    )


class _HarmByFire(NamedTuple):
    """A fire's harm is kept as runs of consecutive points, which can be worked on as vectors."""

    first: Int64s  # fire k has the runs from first[k] to first[k + 1]
    point: Int64s  # at which each run starts
    entry: Int64s  # of `harm`, at which each run starts, and then the end
    harm: Float32s


class MeanHarms:
    """The harm of each secondary fire up to the number `last`, as its mean over the winds.

    Each of `fires` is a number, the points that it reaches, and that harm there.
    """

    def __init__(
        self, points: int, last: int, fires: Iterable[tuple[int, Int64s, Float32s]]
    ) -> None:
        counts, starts, lengths = np.zeros(last + 1, np.int64), [np.empty(0, np.int64)], [[0]]
        harms = [np.empty(0, np.float32)]
        for number, reached, harm in fires:
            felt = reached[is_felt := harm > NEGLIGIBLE_LETHALITY]
            breaks = np.flatnonzero(np.diff(felt, prepend=-2) != 1)
            counts[number] = breaks.size
            starts.append(felt[breaks])
            lengths.append(np.diff(breaks, append=felt.size).tolist())
            harms.append(harm[is_felt])
        first, entry = np.append(0, np.cumsum(counts)), np.cumsum([*chain(*lengths)])
        self._fires = _HarmByFire(first, np.concatenate(starts), entry, np.concatenate(harms))
        self._reaches, self._scratch = counts > 0, np.zeros((3, points), np.float32)

    def with_more(
        self, odds: SecondaryOdds, own: PrimaryHarm, added: Float64s | None
    ) -> Float64s | None:
        """`added` with these fires' harm."""
        if not (odds.fires.size and self._reaches[odds.fires].any()):
            return added
        added = np.zeros(self._scratch.shape[1]) if added is None else added
        _harm_in_turn(self._fires, odds, own.points, own.direct, self._scratch, added)
        return added


class FollowingFires:
    """Gathers what the fires that follow a cloud do, for the clouds among some primary events."""

    def __init__(self, primary_events: Sequence[PrimaryEvent]) -> None:
        self._waiting = Counter(each.followed_by for each in primary_events if each.followed_by)
        self._groups: dict[PrimaryEvent, list[tuple[float, int]]] = defaultdict(list)
        self._number = {group: number for number, group in enumerate(self._waiting)}
        for group, number in self._number.items():
            for share, fire in group:
                self._groups[fire].append((share, number))
        self._harm: dict[int, NDArray] = {}

    def wants(self, fire: PrimaryEvent) -> bool:
        return fire in self._groups

    def add(self, fire: PrimaryEvent, harm: NDArray) -> None:
        for share, number in self._groups[fire]:
            self._harm[number] = self._harm.get(number, 0) + share * harm

    def harm_after(self, cloud: PrimaryEvent) -> NDArray | None:
        """The mean of the harms that were added for its fires; None if there were none."""
        if not (group := cloud.followed_by):
            return None
        self._waiting[group] -= 1
        number = self._number[group]
        return self._harm.get(number) if self._waiting[group] else self._harm.pop(number, None)


@quick_kernel
def add_at(total: Float64s, index: Int64s, values: Float64s, weight: float) -> None:
    for i in range(index.size):
        total[np.uint64(index[i])] += weight * values[i]


@kernel
def _harm_in_turn(
    fires: _HarmByFire,
    odds: SecondaryOdds,
    reached: Int64s,
    direct: Float64s,
    scratch: Float32s,
    added: Float64s,
) -> None:
    """Let each group of fires harm its share of the unharmed. `scratch` is three rows of zeros."""
    (first, starts, entries, harms), leader = fires, 0
    # For each point: who was unharmed at first, what share of those is harmed, and by this group.
    left, harmed, by_group = scratch[0], scratch[1], scratch[2]
    for k in range(odds.fires.size):
        ends = k + 1 == odds.fires.size or odds.groups[k + 1] != odds.groups[k]
        fire, probability, alone = odds.fires[k], f32(odds.probability[k]), ends and leader == k
        for run in range(first[fire], first[fire + 1]):
            harm = harms[entries[run] : entries[run + 1]]
            if alone:
                so_far = harmed[starts[run] :]
                for i in range(harm.size):
                    so_far[i] += (ONE - so_far[i]) * probability * harm[i]
            else:
                together = by_group[starts[run] :]
                for i in range(harm.size):
                    together[i] += probability * harm[i]
        for member in range(leader, k + 1 if ends and not alone else leader):
            for run in range(first[odds.fires[member]], first[odds.fires[member] + 1]):
                so_far, together = harmed[starts[run] :], by_group[starts[run] :]
                for i in range(entries[run + 1] - entries[run]):
                    so_far[i] += (ONE - so_far[i]) * together[i]
                    together[i] = ZERO
        leader = k + 1 if ends else leader
    for point in range(added.size):
        left[point] = 1 - added[point]
    for column in range(reached.size):
        left[np.uint64(reached[column])] -= direct[column]
    for point in range(added.size):
        added[point] += greater(left[point], ZERO) * harmed[point]
        harmed[point] = ZERO


def _probabilities(cascades: list[Cascade]) -> tuple[Int64s, Float32s]:
    """The tanks, and the probability by wind that each fails from any of the causes."""
    if len(cascades) == 1:
        return cascades[0].tanks, cascades[0].by_weather
    tanks, rows = np.unique(np.concatenate([each.tanks for each in cascades]), return_inverse=True)
    by_wind = np.zeros((tanks.size, cascades[0].by_weather.shape[1]), np.float32)
    np.add.at(by_wind, rows, np.concatenate([each.by_weather for each in cascades]))
    return tanks, np.minimum(by_wind, 1)


@kernel
def _combine(
    fires: _RoofFires, tanks: Int64s, probabilities: Float32s, either: Float32s, harmed: Bools
) -> None:
    """Fill `either` (points, winds) with the probability of harm from any roof fire.

    `probabilities` is (tanks, winds). The points that have any are marked as `harmed`.
    """
    first, places, values = fires
    for row in range(tanks.size):
        for entry in range(first[tanks[row]], first[tanks[row] + 1]):
            point = places[entry]
            harmed[point] = True
            for wind in range(either.shape[1]):
                harm = probabilities[row, wind] * values[entry, wind]
                either[point, wind] += (ONE - either[point, wind]) * harm


@kernel
def _expand(fireballs: _Fireballs, winds: Float32s, terms: Float64s, added: Float64s) -> None:
    """Add the harm where only fireballs reach: their product is multiplied out, over all winds.

    `terms` has a row for each set of them. Its last column is taken for the set's weight.
    """
    (values, rows, probabilities), batch = fireballs, terms.shape[1] - 1
    for members in range(terms.shape[0]):
        terms[members, batch] = 0.0
        for wind in range(winds.size):
            together = -np.float64(winds[wind])
            for k in range(rows.size):
                together *= -probabilities[k, wind] if members >> k & 1 else 1.0
            terms[members, batch] += together
    for i in range(batch):
        terms[0, i] = 1.0
    for begin in range(0, added.size, batch):
        sums, highest = added[begin : begin + batch], 0
        for members in range(1, terms.shape[0]):
            highest += members >> highest + 1
            fewer, term = terms[members - (1 << highest)], terms[members]
            harm, weight = values[rows[highest]][begin:], term[batch]
            for i in range(sums.size):
                term[i] = fewer[i] * harm[i]
                sums[i] += weight * term[i]
        for i in range(sums.size):
            sums[i] = sums[i] if sums[i] < 1 else 1.0


@summing_kernel
def _over_winds(
    chosen: Bools,
    either: Float32s,
    winds: Float32s,
    fireballs: _Fireballs,
    own: PrimaryHarm,
    own_column: NDArray[np.int32],
    unharmed: Float32s,
    added: Float64s,
) -> None:
    """Set what is added to the primary's own harm at some points, and leave `either` cleared."""
    values, rows, probabilities = fireballs
    for point in range(chosen.size):
        if not chosen[point]:
            continue
        harm, column = either[point], own_column[point]
        for k in range(rows.size):
            value = values[rows[k], point]
            for wind in range(winds.size):
                harm[wind] += (ONE - harm[wind]) * probabilities[k, wind] * value
        if column >= 0:
            for wind in range(winds.size):
                row = np.uint64(own.row_of_weather[wind])
                unharmed[wind] = winds[wind] * (ONE - own.by_row[row, np.uint64(column)])
        total = most = ZERO
        for wind in range(winds.size):
            weight = unharmed[wind] if column >= 0 else winds[wind]
            total, most, harm[wind] = total + weight * harm[wind], most + weight, ZERO
        # A sampled probability can stray just over one.
        added[point] = lesser(total, most)

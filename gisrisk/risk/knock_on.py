"""The harm that secondary fires add at a set of points. Nobody is harmed twice.

For a primary fire in one wind, harm is 1 - (1 - L0) * product(1 - p_k * L_k) over the secondary
fires k. That errs high, since secondary fires tend to come together.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.hazard import NEGLIGIBLE_LETHALITY, Hazard
from gisrisk.physics.jit import (
    Float32s,
    Float64s,
    Int64s,
    inlined_leaf,
    kernel,
    leaf,
    quick_kernel,
)
from gisrisk.physics.lanes import LANES, Lanes, aligned_zeros, lanes_at, lanes_of, padded, put_lanes
from gisrisk.physics.simd import ONE, ZERO, any_above, f32, greater, lesser
from gisrisk.risk.domino.escalation import Cascade
from gisrisk.risk.domino.spills import SpillOdds
from gisrisk.risk.model import RiskModel
from gisrisk.risk.primary_events import PrimaryEvent

# With more fireballs than this, going through their sets costs more than going through the winds.
_MOST_EXPANDED = 6
_BATCH = 512
# A primary event that harms fewer than this leaves everyone to the secondary fires.
_UNFELT = 1e-7
# A count that starts from a literal zero would have numba compile its callee twice.
_NONE = np.int64(0)
NOWHERE, NO_HARM = np.empty(0, np.int64), np.empty(0, f32)


class _RoofFires(NamedTuple):
    """Secondary fires whose harm covers few points, or differs with the wind, block by block.

    An entry is one fire in one block. It lists only the winds in which it does any harm there.
    """

    first: Int64s  # block k has the entries from first[k] to first[k + 1]
    tank: Int64s  # of each entry
    first_wind: Int64s  # as `first`, for the `wind` and `start` of each entry
    wind: NDArray[np.uint32]
    start: NDArray[np.uint32]  # of a block in `harm`
    harm: Float32s


class _MeanHarms(NamedTuple):
    """Every secondary fire's harm as its mean over the winds, fire by fire."""

    first: Int64s  # fire k has the entries from first[k] to first[k + 1]
    block: Int64s  # of each entry
    harm: Float32s  # a block for each entry
    group: Int64s  # of each fire. Those of one group exclude each other


class _Fireballs(NamedTuple):
    """Secondary fires whose harm covers many points, and is the same in every wind."""

    harm: Float32s  # (fireballs, points)
    row_of_tank: Int64s  # or -1


class _Room(NamedTuple):
    """Working arrays, which all primary events share."""

    row_of_tank: Int64s  # among those that fail. It is left full of -1
    bursts: Int64s  # (2, fireballs): the rows of those that follow, in `harm` and among the failing
    terms: Float32s  # a row for each set of them, and its weight in the last column
    by_wind: Float32s  # (3, winds + 1, LANES). The first is left full of zeros
    in_turn: Float32s  # see `_harm_in_turn`


class PrimaryHarm(NamedTuple):
    """The harm of the primary event by itself, at the `points` that it reaches."""

    points: Int64s
    by_row: Float32s  # (rows, points)
    direct: Float32s  # over all weather, and at every point if it reaches any
    row_of_weather: Int64s


class SecondaryHarm(NamedTuple):
    """A secondary event's harm at the points that it reaches, in blocks of `LANES` points."""

    number: int
    blocks: Int64s
    by_row: Float32s  # (blocks, rows, LANES)
    mean: Float32s  # (blocks, LANES)
    row_of_weather: Int64s

    @classmethod
    def of(
        cls, number: int, hazard: Hazard, points: Int64s, by_row: Float32s, is_tank: bool
    ) -> SecondaryHarm:
        """`by_row` is (rows, points), and the points are in rising order.

        Only a tank's own fire is combined wind by wind, and so keeps its rows.
        """
        most = min(points.size, int(points.max(initial=0)) // LANES + 1)
        blocks, packed = np.empty(most, np.int64), np.empty((most, len(by_row), LANES), f32)
        mean = np.empty((most, LANES), f32)
        used = _pack(points, by_row, hazard.row_probability, blocks, packed, mean)
        rows = packed[: used * is_tank].copy()
        return cls(number, blocks[:used], rows, mean[:used], hazard.row_of_weather)


class KnockOn:
    """The harm of each secondary event at so many `points`, to be combined for any primary one."""

    def __init__(self, risk_model: RiskModel, points: int, harms: Iterable[SecondaryHarm]) -> None:
        self._points, size, blocks = points, padded(points), padded(points) // LANES
        self._winds = risk_model.conditions.probability.astype(f32)
        tanks, groups = len(risk_model.loads.targets.ids), risk_model.secondary_groups
        felt = [each for each in harms if each.blocks.size]
        counts = np.zeros(groups.size, np.int64)
        counts[[each.number for each in felt]] = [each.blocks.size for each in felt]
        places = np.concatenate([NOWHERE, *(each.blocks for each in felt)])
        means = _joined([each.mean for each in felt])
        self._means = _MeanHarms(np.append(0, np.cumsum(counts)), places, means, groups)
        roofs, balls = list[SecondaryHarm](), list[SecondaryHarm]()
        for each in (each for each in felt if each.by_row.size):
            is_wide = each.by_row.shape[1] == 1 and each.blocks.size > blocks / 10
            (balls if is_wide else roofs).append(each)
        self._roofs = _by_block(roofs, blocks)
        self._fireballs = _Fireballs(aligned_zeros(len(balls), size), np.full(tanks, -1))
        for row, each in enumerate(balls):
            self._fireballs.row_of_tank[each.number] = row
            self._fireballs.harm[row].reshape(-1, LANES)[each.blocks] = each.by_row[:, 0]
        self._room = _Room(
            np.full(tanks, -1),
            np.empty((2, len(balls)), np.int64),
            aligned_zeros(1 << min(len(balls), _MOST_EXPANDED), _BATCH + LANES),
            aligned_zeros(3, self._winds.size + 1, LANES),
            aligned_zeros(2, size),
        )

    def added(self, cascades: list[Cascade], spills: SpillOdds, own: PrimaryHarm) -> Float32s:
        """The harm added at every point after a primary event. It is empty if there is none."""
        if not (cascades and self._means.block.size):
            return NO_HARM
        scratch, in_turn, by_wind = self._room.in_turn, False, False
        added = np.zeros(scratch.shape[1], f32)
        if cascades[0].is_even:
            for each in cascades:
                in_turn |= _harm_in_turn(*self._means, each.tanks, each.failing, scratch)
        else:
            failing = _probabilities(cascades)
            secondaries = self._roofs, self._fireballs, self._winds
            by_wind = _add_by_wind(*secondaries, *failing, own, self._room, added)
        if spills.fires.size:
            in_turn |= _harm_in_turn(*self._means, *spills, scratch)
        if in_turn:
            _add_among_unharmed(scratch, own.direct, added)
        return added[: self._points] if by_wind or in_turn else NO_HARM


def _joined(parts: list[Float32s]) -> Float32s:
    whole = aligned_zeros(sum(each.size for each in parts))
    return np.concatenate([NO_HARM, *(each.ravel() for each in parts)], out=whole)


def _by_block(roofs: list[SecondaryHarm], blocks: int) -> _RoofFires:
    places = np.concatenate([NOWHERE, *(each.blocks for each in roofs)])
    numbers = np.array([each.number for each in roofs], np.int64)
    order, harm = np.argsort(places, kind="stable"), _joined([each.by_row for each in roofs])
    starts, begin = [], 0
    for each in roofs:
        count, rows, _ = each.by_row.shape
        starts.append(begin + LANES * (rows * np.arange(count)[:, None] + each.row_of_weather))
        begin += each.by_row.size
    by_wind = np.concatenate(starts or [NOWHERE[:, None]])[order]
    entry, wind = np.nonzero(harm.reshape(-1, LANES).dot(np.ones(LANES, f32))[by_wind // LANES])
    return _RoofFires(
        np.searchsorted(places[order], np.arange(blocks + 1)),
        numbers.repeat([each.blocks.size for each in roofs])[order],
        np.searchsorted(entry, np.arange(order.size + 1)),
        wind.astype(np.uint32),
        by_wind[entry, wind].astype(np.uint32),
        harm,
    )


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

    def totals_of(
        self, fire: PrimaryEvent, shape: tuple[int, ...]
    ) -> Iterator[tuple[float, NDArray]]:
        """Each sum that a fire's harm must be added to, with its share in that."""
        for share, number in self._groups.get(fire, ()):
            if number not in self._harm:
                self._harm[number] = np.zeros(shape)
            yield share, self._harm[number]

    def harm_after(self, cloud: PrimaryEvent) -> NDArray | None:
        """The mean of the harms that were added for its fires; None if there were none."""
        if not (group := cloud.followed_by):
            return None
        self._waiting[group] -= 1
        number = self._number[group]
        return self._harm.get(number) if self._waiting[group] else self._harm.pop(number, None)


@inlined_leaf
def _put_block(rows: Float32s, points: Int64s, begin: int, end: int, block: Float32s) -> None:
    """Copy the columns from `begin` to `end`, whose `points` share a block, to their lanes."""
    is_whole = end - begin == LANES
    for row in range(len(rows)):
        values = lanes_at(rows, row * points.size + begin) if is_whole else lanes_of(ZERO)
        put_lanes(block, row * LANES, values)
        for column in range(end if is_whole else begin, end):
            block[row, np.uint64(points[column] & LANES - 1)] = rows[row, np.uint64(column)]


@kernel
def _pack(
    points: Int64s,
    by_row: Float32s,
    weights: Float64s,
    blocks: Int64s,
    packed: Float32s,
    mean: Float32s,
) -> int:
    """Fill the arrays of a `SecondaryHarm` with the blocks that have any harm, and count those."""
    used = end = 0
    while end < points.size:
        begin, blocks[used] = end, points[end] // LANES
        while end < points.size and points[end] // LANES == blocks[used]:
            end += 1
        _put_block(by_row, points, begin, end, packed[used])
        weighted = summed = lanes_of(ZERO)
        for row in range(len(by_row)):
            harm = lanes_at(packed[used], row * LANES)
            weighted, summed = weighted + lanes_of(f32(weights[row])) * harm, summed + harm
        put_lanes(mean, used * LANES, summed)
        is_felt = any_above(mean[used], f32(NEGLIGIBLE_LETHALITY))
        put_lanes(mean, used * LANES, weighted)
        used += is_felt
    return used


@kernel
def _harm_in_turn(
    first: Int64s,
    blocks: Int64s,
    harms: Float32s,
    groups: Int64s,
    numbers: NDArray[np.int32],
    probabilities: Float32s,
    scratch: Float32s,
) -> bool:
    """Let each group of fires harm its share of the unharmed, and say whether any reaches.

    The first four are `_MeanHarms`. The first row of `scratch` gathers the share that is harmed,
    and the second is zeros.
    """
    harmed, by_group = scratch[0], scratch[1]
    one, leader, reaches = lanes_of(ONE), 0, False
    for k in range(numbers.size):
        fire, probability = numbers[k], lanes_of(probabilities[k])
        ends = k + 1 == numbers.size or groups[numbers[k + 1]] != groups[fire]
        alone, reaches = ends and leader == k, reaches or first[fire + 1] > first[fire]
        for entry in range(first[fire], first[fire + 1]):
            at, harm = blocks[entry] * LANES, probability * lanes_at(harms, entry * LANES)
            if alone:
                put_lanes(harmed, at, lanes_at(harmed, at) + (one - lanes_at(harmed, at)) * harm)
            else:
                put_lanes(by_group, at, lanes_at(by_group, at) + harm)
        for member in range(leader, k + 1 if ends and not alone else leader):
            for entry in range(first[numbers[member]], first[numbers[member] + 1]):
                at = blocks[entry] * LANES
                so_far = lanes_at(harmed, at)
                put_lanes(harmed, at, so_far + (one - so_far) * lanes_at(by_group, at))
                put_lanes(by_group, at, lanes_of(ZERO))
        leader = k + 1 if ends else leader
    return reaches


@quick_kernel
def _add_among_unharmed(scratch: Float32s, direct: Float32s, added: Float32s) -> None:
    """Add the share that `_harm_in_turn` gathered, of those still unharmed; and clear it."""
    harmed = scratch[0]
    for i in range(direct.size):
        added[i] += greater(ONE - added[i] - direct[i], ZERO) * harmed[i]
    for i in range(0 if direct.size else added.size):
        added[i] += greater(ONE - added[i], ZERO) * harmed[i]
    for i in range(harmed.size):
        harmed[i] = ZERO


def _probabilities(cascades: list[Cascade]) -> tuple[NDArray[np.int32], Float32s]:
    """The tanks, and the probability by wind that each fails from any of the causes."""
    if len(cascades) == 1:
        return cascades[0].tanks, cascades[0].by_weather
    tanks, rows = np.unique(np.concatenate([each.tanks for each in cascades]), return_inverse=True)
    by_wind = np.zeros((tanks.size, cascades[0].by_weather.shape[1]), np.float32)
    np.add.at(by_wind, rows, np.concatenate([each.by_weather for each in cascades]))
    return tanks, np.minimum(by_wind, 1)


@leaf
def _expand(
    harms: Float32s,
    count: int,
    probabilities: Float32s,
    winds: Float32s,
    room: _Room,
    added: Float32s,
) -> None:
    """Add the harm of `count` fireballs by themselves: their product is multiplied out."""
    terms, bursts = room.terms, room.bursts
    for members in range(1 << count):
        total = 0.0
        for wind in range(winds.size):
            together = -np.float64(winds[wind])
            for k in range(count):
                together *= -probabilities[bursts[1, k], wind] if members >> k & 1 else 1.0
            total += together
        terms[members, _BATCH] = total
    for i in range(_BATCH):
        terms[0, i] = 1.0
    for begin in range(0, added.size, _BATCH):
        sums, highest = added[begin : begin + _BATCH], 0
        for members in range(1, 1 << count):
            highest += members >> highest + 1
            fewer, term = terms[members - (1 << highest)], terms[members]
            harm, weight = harms[bursts[0, highest]][begin:], term[_BATCH]
            for i in range(sums.size):
                term[i] = fewer[i] * harm[i]
                sums[i] += weight * term[i]
        for i in range(sums.size):
            sums[i] = lesser(sums[i], ONE)


@inlined_leaf
def _harm_by_wind(either: Float32s, wind: int, probability: f32, harm: Lanes) -> None:
    so_far = lanes_at(either, wind * LANES)
    more = (lanes_of(ONE) - so_far) * (lanes_of(probability) * harm)
    put_lanes(either, wind * LANES, so_far + more)


@kernel
def _add_by_wind(
    roofs: _RoofFires,
    fireballs: _Fireballs,
    winds: Float32s,
    tanks: NDArray[np.int32],
    probabilities: Float32s,
    own: PrimaryHarm,
    room: _Room,
    added: Float32s,
) -> bool:
    """Set what the `tanks` add to the primary's own harm, and say whether there is any.

    They fail with these `probabilities`, by tank and wind.
    """
    first, tank_of_entry, first_wind, wind_of, starts, harms = roofs
    (reached, by_row, direct, own_row), row_of_tank, bursts = own, room.row_of_tank, room.bursts
    either, own_harm, sums = room.by_wind[0], room.by_wind[1], room.by_wind[2]
    zero, one, count, end = lanes_of(ZERO), lanes_of(ONE), int(_NONE), 0
    for row in range(tanks.size):
        row_of_tank[tanks[row]] = row
        if fireballs.row_of_tank[tanks[row]] >= 0:
            bursts[0, count], bursts[1, count] = fireballs.row_of_tank[tanks[row]], row
            count += 1
    if found := 0 < count <= _MOST_EXPANDED:
        _expand(fireballs.harm, count, probabilities, winds, room, added)
    # That serves wherever nothing else is felt. Elsewhere the winds have to be told apart.
    are_expanded = found
    for block in range(first.size - 1):
        at, begin, is_felt, is_needed = block * LANES, end, False, False
        while end < reached.size and reached[end] < at + LANES:
            is_felt, end = is_felt | (direct[np.uint64(reached[end])] > _UNFELT), end + 1
        for entry in range(first[block], first[block + 1]):
            row = row_of_tank[tank_of_entry[entry]]
            for k in range(first_wind[entry], first_wind[entry + 1] if row >= 0 else 0):
                wind, harm = wind_of[np.uint64(k)], lanes_at(harms, starts[np.uint64(k)])
                _harm_by_wind(either, wind, probabilities[np.uint64(row), wind], harm)
            is_needed |= row >= 0
        if not (is_needed or (count > 0 and (is_felt or not are_expanded))):
            continue
        found = True
        if is_felt:
            _put_block(by_row, reached, begin, end, own_harm)
        for k in range(count):
            harm = lanes_at(fireballs.harm, bursts[0, k] * added.size + at)
            bursting = probabilities[bursts[1, k]]
            for wind in range(winds.size):
                _harm_by_wind(either, wind, bursting[wind], harm)
        total = most = zero
        for wind in range(winds.size):
            weight = lanes_of(winds[wind])
            if is_felt:
                weight = weight * (one - lanes_at(own_harm, own_row[wind] * LANES))
            total, most = total + weight * lanes_at(either, wind * LANES), most + weight
            put_lanes(either, wind * LANES, zero)
        put_lanes(sums, 0, total)
        put_lanes(sums, LANES, most)
        for lane in range(LANES):
            # A sampled probability can stray just over one.
            added[np.uint64(at + lane)] = lesser(sums[0, lane], sums[1, lane])
    for row in range(tanks.size):
        row_of_tank[tanks[row]] = -1
    return found

"""The tanks as the cascade kernels see them, and what those kernels keep as they go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gisrisk.physics.jit import Bools, Float64s, Int64s, Records, inlined_leaf
from gisrisk.risk.domino.fragility import Fragility, fails_in_heat, fails_in_heats
from gisrisk.site.barriers import HeatShare

NEGLIGIBLE = 1e-14
ANY = 1e-300  # the least probability that is not none
_MOST_TABLED_KW_M2 = 255
Index = int | np.uint64  # numba does not check the second for a negative


class TankNetwork(NamedTuple):
    """What each tank does to the others once it has failed, as links from source to target."""

    fragility: Fragility
    heat_steps: Float64s  # see the function of that name
    first: Int64s  # tank k has the links from first[k] to first[k + 1]
    target: Int64s
    direct_failure_probability: Float64s  # by blast or fragments
    flux_kw_m2: Float64s  # (winds, links)
    first_heat_share: Int64s  # as `first`, for `heat_shares`
    heat_shares: Records[HeatShare]
    keys: Int64s  # seed each tank's draws
    pressurised: Bools
    vessels: Int64s  # the tanks that are pressurised


class PrimaryLoad(NamedTuple):
    """What a primary event alone puts on its targets, as (winds, targets)."""

    targets: Int64s
    flux_kw_m2: Float64s
    direct_failure_probability: Float64s
    origin: int  # the tank that is itself the fire, or -1


class Load(NamedTuple):
    """What is on each tank, from all that burns so far."""

    flux_kw_m2: Float64s
    spared: Float64s  # the probability of no direct failure
    resists: Float64s  # in a sample, a probability of failing below which it is known to stand
    burning: Bools
    listed: Bools  # whether it is in `touched`
    touched: Int64s  # the tanks that have any load
    used: Int64s  # one number: how much of `touched` is filled


class RecordedOutcomes(NamedTuple):
    """Each way that a cascade ended. Outcome i has members[ends[i - 1]:ends[i]] burning."""

    weights: Float64s  # its probability, given its wind
    winds: Int64s
    ends: Int64s
    members: Int64s


class Tally(NamedTuple):
    """Results by slot, so that work follows the size of the cascade and not that of the site."""

    slot: Int64s  # of each tank, or -1
    tanks: Int64s  # of each slot
    used: Int64s  # the counts of slots, outcomes and members; the last two may outgrow their room
    probability: Float64s  # (slots, winds)
    direct: Float64s
    variance: Float64s
    outcomes: RecordedOutcomes


def empty_load(size: int) -> Load:
    flags = np.zeros(size, bool), np.zeros(size, bool)
    lists = np.empty(size + 1, np.int64), np.zeros(1, np.int64)
    return Load(np.zeros(size), np.ones(size), np.full(size, ANY), *flags, *lists)


def empty_tally(size: int, winds: int, outcomes: int, members: int) -> Tally:
    slots = np.full(size, -1), np.empty(size, np.int64), np.zeros(3, np.int64)
    lists = (np.empty(length, np.int64) for length in (outcomes, outcomes, members))
    sums = np.empty((size, winds)), np.empty(size), np.empty(size)
    return Tally(*slots, *sums, RecordedOutcomes(np.empty(outcomes), *lists))


def heat_steps(fragility: Fragility) -> Float64s:
    """By tank, the probability of failing at each whole kW/m2, and then 1 for any more."""
    tanks = np.arange(len(fragility.tanks))
    fluxes_kw_m2 = np.arange(_MOST_TABLED_KW_M2 + 1.0)[:, None] + 0 * tanks
    steps = np.vstack([fails_in_heats(fragility, tanks, fluxes_kw_m2, False), 1 + 0 * tanks])
    return np.ascontiguousarray(steps.T)


@inlined_leaf
def fails(network: TankNetwork, tank: int, flux_kw_m2: float, spared: float) -> float:
    """Probability that a tank fails, by heat or directly. `spared` is that of no direct failure."""
    if flux_kw_m2 < network.fragility.tanks[tank].threshold_kw_m2:
        return 1 - spared
    return 1 - spared + spared * fails_in_heat(network.fragility, tank, flux_kw_m2, False)


@inlined_leaf
def fails_at_most(network: TankNetwork, tank: Index, flux_kw_m2: float, spared: float) -> float:
    """A bound on `fails`, which rises with the flux."""
    step = np.uint64(np.int64(min(flux_kw_m2, _MOST_TABLED_KW_M2)) + 1)
    return 1 - spared + spared * network.heat_steps[tank, step]


@inlined_leaf
def fails_at_least(
    network: TankNetwork, tank: int, flux_kw_m2: float, spared: float, level: float
) -> bool:
    """Whether `fails` reaches a level. It rises with the flux, so a table mostly decides."""
    if fails_at_most(network, tank, flux_kw_m2, spared) < level:
        return False
    step = int(flux_kw_m2) if flux_kw_m2 < _MOST_TABLED_KW_M2 else _MOST_TABLED_KW_M2
    if 1 - spared + spared * network.heat_steps[tank, step] >= level:
        return True
    return fails(network, tank, flux_kw_m2, spared) >= level


@inlined_leaf
def heat_combinations(network: TankNetwork, tanks: Int64s, count: int) -> int:
    """In how many ways barriers can cut the heat of the first `count` of `tanks`."""
    total = 1
    for k in range(count):
        total *= network.first_heat_share[tanks[k] + 1] - network.first_heat_share[tanks[k]]
    return total


@inlined_leaf
def list_as_touched(load: Load, tank: Index) -> None:
    load.touched[np.uint64(load.used[0])] = tank
    load.used[0] += not load.listed[tank]
    load.listed[tank] = True


@inlined_leaf
def add_load(load: Load, tank: Index, flux_kw_m2: float, direct_failure: float) -> None:
    list_as_touched(load, tank)
    load.flux_kw_m2[tank] += flux_kw_m2
    load.spared[tank] *= 1 - direct_failure


@inlined_leaf
def start_load(load: Load, primary: PrimaryLoad, wind: int, heat_share: float) -> None:
    """Clear the load, and put on it the primary event's alone, in one wind."""
    targets, fluxes, direct_failures, origin = primary
    flux_kw_m2, spared, resists, burning, listed, touched, count = load
    for index in range(count[0]):
        at = np.uint64(touched[index])
        flux_kw_m2[at], spared[at], resists[at] = 0.0, 1.0, ANY
        burning[at] = listed[at] = False
    count[0] = targets.size
    for index in range(targets.size):
        tank = touched[index] = targets[index]
        flux_kw_m2[tank] = heat_share * fluxes[wind, index]
        spared[tank], listed[tank] = 1 - direct_failures[wind, index], True
    if origin >= 0:
        list_as_touched(load, origin)
        burning[origin] = True


@inlined_leaf
def slot_of(tally: Tally, tank: int) -> int:
    if tally.slot[tank] < 0:
        slot = tally.slot[tank] = tally.used[0]
        tally.used[0] += 1
        tally.tanks[slot] = tank
        for wind in range(tally.probability.shape[1]):
            tally.probability[slot, wind] = 0.0
        tally.direct[slot] = tally.variance[slot] = 0.0
    return tally.slot[tank]


@inlined_leaf
def record_outcome(tally: Tally, weight: float, wind: int, tanks: Int64s, count: int) -> None:
    """Record the first `count` of `tanks` as burning, if there is room."""
    (weights, winds, ends, members), number, first = tally.outcomes, tally.used[1], tally.used[2]
    tally.used[1], tally.used[2] = number + 1, first + count
    if number < weights.size and first + count <= members.size:
        weights[number], winds[number], ends[number] = weight, wind, first + count
        for k in range(count):
            members[first + k] = tanks[k]

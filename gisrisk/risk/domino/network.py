"""The tanks as the cascade kernels see them, and what those kernels keep as they go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gisrisk.physics.jit import Bools, Float64s, Int64s, Records, kernel, leaf
from gisrisk.risk.domino.fragility import Fragility, fails_in_heat
from gisrisk.site.barriers import HeatShare

NEGLIGIBLE = 1e-14


class TankNetwork(NamedTuple):
    """What each tank does to the others once it has failed, as links from source to target."""

    fragility: Fragility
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
    """What a primary event alone puts on its targets: (targets,) or else (winds, targets)."""

    targets: Int64s
    flux_kw_m2: Float64s
    direct_failure_probability: Float64s
    origin: int  # the tank that is itself the fire, or -1


class Load(NamedTuple):
    """What is on each tank, from all that burns so far."""

    flux_kw_m2: Float64s
    spared: Float64s  # the probability of no direct failure
    burning: Bools
    listed: Bools  # whether it is in `touched`
    touched: Int64s  # the tanks that have any load
    used: Int64s  # one number: how much of `touched` is filled


class Tally(NamedTuple):
    """Results by slot, so that work follows the size of the cascade and not that of the site."""

    slot: Int64s  # of each tank, or -1
    tanks: Int64s  # of each slot
    used: Int64s  # one number: how many slots are filled
    probability: Float64s  # (slots, winds)
    direct: Float64s
    variance: Float64s
    record: bool  # whether the lists below are filled, as in `RecordedOutcomes`
    weights: list[float]
    winds: list[int]
    ends: list[int]
    members: list[int]


@kernel
def empty_load(size: int) -> Load:
    flags = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    return Load(
        np.zeros(size), np.ones(size), *flags, np.empty(size, np.int64), np.zeros(1, np.int64)
    )


@kernel
def empty_tally(size: int, winds: int, record: bool) -> Tally:
    # Lists are typed by an item that is then dropped. A comprehension would do it too, but makes
    # numba remove as dead the stores to a tuple's arrays in the same function.
    slots = np.full(size, -1), np.empty(size, np.int64), np.zeros(1, np.int64)
    sums = np.empty((size, winds)), np.empty(size), np.empty(size)
    return Tally(*slots, *sums, record, [0.0][:0], [0][:0], [0][:0], [0][:0])


@leaf
def fails(network: TankNetwork, tank: int, flux_kw_m2: float, spared: float) -> float:
    """Probability that a tank fails, by heat or directly. `spared` is that of no direct failure."""
    if flux_kw_m2 < network.fragility.tanks[tank].threshold_kw_m2:
        return 1 - spared
    return 1 - spared + spared * fails_in_heat(network.fragility, tank, flux_kw_m2, False)


@leaf
def add_load(load: Load, tank: int, flux_kw_m2: float, direct_failure: float) -> None:
    if not load.listed[tank]:
        load.listed[tank] = True
        load.touched[load.used[0]] = tank
        load.used[0] += 1
    load.flux_kw_m2[tank] += flux_kw_m2
    load.spared[tank] *= 1 - direct_failure


@leaf
def start_load(load: Load, primary: PrimaryLoad) -> None:
    """Clear the load, and put on it the primary event's alone, in one wind."""
    targets, fluxes, direct_failures, origin = primary
    flux_kw_m2, spared, burning, listed, touched, count = load
    for index in range(count[0]):
        tank = touched[index]
        flux_kw_m2[tank], spared[tank], burning[tank], listed[tank] = 0.0, 1.0, False, False
    count[0] = targets.size
    for index in range(targets.size):
        tank = touched[index] = targets[index]
        flux_kw_m2[tank], spared[tank] = fluxes[index], 1 - direct_failures[index]
        listed[tank] = True
    if origin >= 0:
        add_load(load, origin, 0.0, 0.0)
        burning[origin] = True


@leaf
def slot_of(tally: Tally, tank: int) -> int:
    if tally.slot[tank] < 0:
        slot = tally.slot[tank] = tally.used[0]
        tally.used[0] += 1
        tally.tanks[slot] = tank
        tally.probability[slot] = 0.0
        tally.direct[slot] = tally.variance[slot] = 0.0
    return tally.slot[tank]


@kernel
def record_outcome(tally: Tally, weight: float, wind: int, tanks: Int64s) -> None:
    tally.weights.append(weight)
    tally.winds.append(wind)
    for tank in tanks:
        tally.members.append(tank)
    tally.ends.append(len(tally.members))

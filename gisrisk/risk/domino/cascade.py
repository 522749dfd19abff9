"""The cascade that one primary event starts, in each weather case.

Each tank's resistance is one uniform draw. It fails when its probability of failing, under the
summed flux of all that burns, reaches that draw; it then burns, and the rest are tested again. The
set that ends up burning is enumerated for small clusters and sampled for large ones.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gisrisk.physics.cores import can_fork, meanwhile
from gisrisk.physics.jit import Float64s, Int64s, Records, inlined_leaf, is_compiled, kernel, leaf
from gisrisk.risk.domino.fragility import ragged, reference_fragility
from gisrisk.risk.domino.network import (
    NEGLIGIBLE,
    Load,
    PrimaryLoad,
    RecordedOutcomes,
    Tally,
    TankNetwork,
    add_load,
    empty_load,
    empty_tally,
    fails,
    fails_at_least,
    fails_at_most,
    heat_combinations,
    heat_steps,
    record_outcome,
    slot_of,
    start_load,
)
from gisrisk.site.barriers import HeatShare
from gisrisk.site.settings import Escalation

_LARGEST_ENUMERATED = 14
# Up to this probability a pressure vessel scores its hazard of failing, not whether it drew a
# failure. The mean is the same, and a BLEVE too rare to be drawn still counts.
_SCORED_BY_HAZARD = 0.05
# What one probability of failing costs, in units of one term of the enumeration.
_PROBIT_COST = 12
# A count that starts from a literal zero would have numba compile its callee twice.
_NONE = np.int64(0)
_TERMS = np.array([3.0**n + _PROBIT_COST * n * 2.0**n for n in range(_LARGEST_ENUMERATED + 1)])


class CascadeResult(NamedTuple):
    """The tanks that may fail after a primary event, with a row for each."""

    tanks: Int64s
    by_wind: Float64s  # (tanks, winds), the probability of failing
    direct: Float64s  # that of failing in the first step, over all winds
    variance: Float64s  # of the probability over all winds
    sampled: bool  # whether any wind was
    outcomes: RecordedOutcomes  # empty unless asked for


class _Sampling(NamedTuple):
    """Working arrays as long as the site has tanks, which all of a cascade's samples share."""

    first_step: Float64s  # by tank, the probability of failing under the primary event alone
    withstood: Float64s  # by vessel, the highest probability that it was scored for in this sample
    score: Float64s  # by vessel, in this sample
    later: Float64s  # by slot, the failures after the first step, summed over samples
    squares: Float64s  # and the sum of their squares
    any_from: Float64s  # the probability that any of `exposed` fails, from this one on
    exposed: Int64s  # the tanks that can fail in the first step
    queue: Int64s  # the tanks that have failed, in order
    loaded: Int64s  # those that stand, and have more load than when they were last tried


class _Enumeration(NamedTuple):
    """Working arrays for a cluster. A set of its tanks is a number whose bits are the members."""

    links: Float64s  # (2, tanks + 1, tanks): flux and `spared`, from the primary and each tank
    loads: Float64s  # (2, sets, tanks): the same, from all of a set
    sets: Float64s  # (4, sets): see `_add_sets`
    shares: Float64s  # of each tank's heat
    members: Int64s


class Effort(NamedTuple):
    """`samples` are shared among the winds by their probability, and each gets the `fewest`.

    A cluster is sampled if its enumeration would take more `terms`.
    """

    samples: int
    fewest: int
    terms: float
    seed: int


def cascade(
    network: TankNetwork,
    primary: PrimaryLoad,
    heat_shares: Records[HeatShare],
    wind_probability: Float64s,
    effort: Effort,
    record: bool,
) -> CascadeResult:
    """Find the tanks that one primary event goes on to fail, in every wind.

    `heat_shares` are what barriers leave of its heat, and `record` says
    whether to list each outcome.
    """
    size, winds = network.first.size - 1, wind_probability.size
    sampling = _Sampling(*np.zeros((6, size + 1)), *np.empty((3, size + 1), np.int64))
    enumeration = _room_to_enumerate(min(size, _LARGEST_ENUMERATED), threading.get_ident())
    outcomes = record * len(heat_shares) * (effort.samples + 256 * winds)
    members = outcomes * min(size, 32)
    while True:
        tally, load = empty_tally(size, winds, outcomes, members), empty_load(size)
        sampled = _tally_winds(
            network,
            primary,
            heat_shares,
            wind_probability,
            effort,
            load,
            sampling,
            enumeration,
            tally,
        )
        slots, *needed = tally.used.tolist()
        if not record or (needed[0] <= outcomes and needed[1] <= members):
            break
        outcomes, members = needed
    sums = (each[:slots].copy() for each in (tally.tanks, *tally[3:6]))
    lengths = needed[0], needed[0], needed[0], needed[1]
    lists = (each[:length] for each, length in zip(tally.outcomes, lengths, strict=True))
    return CascadeResult._make((*sums, sampled, RecordedOutcomes._make(lists)))


@lru_cache(maxsize=16)
def _room_to_enumerate(tanks: int, _thread: int) -> _Enumeration:
    links, by_set = np.empty((2, tanks + 1, tanks)), np.empty((2, 1 << tanks, tanks))
    by_tank = np.empty(tanks), np.empty(tanks, np.int64)
    return _Enumeration(links, by_set, np.empty((4, 1 << tanks)), *by_tank)


@contextmanager
def compiled_meanwhile(settings: Escalation) -> Iterator[bool]:
    """On its first use, compile the cascade on another core while the block compiles the flames.

    It yields whether it does.
    """

    def run_one_tank() -> None:
        tank, none, zero = (
            reference_fragility(settings),
            np.zeros(0, np.int64),
            np.zeros(1, np.int64),
        )
        first, shares = ragged(HeatShare, [[HeatShare(1.0, 1.0)]])
        no_load = np.zeros((1, 0))
        links = 0 * first, none, np.zeros(0), no_load
        network = TankNetwork(tank, heat_steps(tank), *links, first, shares, zero, zero > 0, none)
        primary = PrimaryLoad(none, no_load, no_load, -1)
        cascade(network, primary, shares, np.ones(1), Effort(1, 1, 1.0, 0), False)

    is_needed = settings.enabled and can_fork() and not is_compiled(_tally_winds)
    with meanwhile(run_one_tank) if is_needed else nullcontext():
        yield is_needed


@leaf
def _cluster(network: TankNetwork, wind: int, load: Load, queue: Int64s, count: int) -> int:
    """Extend the `count` tanks of `queue` with all that could fail.

    It stops at too many to enumerate, unless there are pressure vessels to be found.
    """
    done = 0
    while done < count and (count <= _LARGEST_ENUMERATED or network.vessels.size > 0):
        source = queue[done]
        done += 1
        for link in range(network.first[source], network.first[source + 1]):
            tank = network.target[link]
            add_load(
                load, tank, network.flux_kw_m2[wind, link], network.direct_failure_probability[link]
            )
            if not load.burning[tank] and fails_at_least(
                network, tank, load.flux_kw_m2[tank], load.spared[tank], NEGLIGIBLE
            ):
                load.burning[tank] = True
                queue[count] = tank
                count += 1
    return count


@inlined_leaf
def _add_sets(
    network: TankNetwork, tanks: Int64s, count: int, work: _Enumeration, weight: float
) -> None:
    """Add to the first row of `work.sets` the probability that exactly each set of `tanks` fails.

    A set is final if all of it fails, which is one less the probabilities that it stalls at a
    smaller set, and if the rest then stand (Ball 1986, for epidemics).
    """
    fluxes, spared, flux, safe = work.links[0], work.links[1], work.loads[0], work.loads[1]
    # `stands` is indexed by a tank's bit.
    final, stalls, all_stand, stands = work.sets[0], work.sets[1], work.sets[2], work.sets[3]
    sets, all_stand[0] = 1 << count, 1.0
    for burning in range(sets):
        stalls[burning] = 0.0
    for k in range(count):
        flux[0, k], safe[0, k] = fluxes[0, k], spared[0, k]
    for burning in range(sets):
        lowest = 0
        while burning and not burning >> lowest & 1:
            lowest += 1
        for k in range(count if burning else 0):
            earlier = burning & (burning - 1)
            flux[burning, k] = flux[earlier, k] + work.shares[lowest] * fluxes[lowest + 1, k]
            safe[burning, k] = safe[earlier, k] * spared[lowest + 1, k]
        reached = 1 - stalls[burning]
        if reached <= NEGLIGIBLE:
            continue
        rest = (sets - 1) ^ burning
        for k in range(count):
            if rest >> k & 1:
                stands[1 << k] = 1 - fails(network, tanks[k], flux[burning, k], safe[burning, k])
        part = -rest & rest
        while part:
            all_stand[part] = all_stand[part & (part - 1)] * stands[part & -part]
            stalls[burning | part] += reached * all_stand[part]
            part = (part - rest) & rest
        final[burning] += weight * (reached * all_stand[rest])


@leaf
def _enumerate_cluster(
    network: TankNetwork,
    wind: int,
    load: Load,
    tanks: Int64s,
    count: int,
    work: _Enumeration,
    weight: float,
    tally: Tally,
) -> None:
    """Tally every set of the first `count` of `tanks`. `load` holds the primary event's alone."""
    fluxes, spared, final = work.links[0], work.links[1], work.sets[0]
    for k in range(count):
        fluxes[0, k], spared[0, k] = load.flux_kw_m2[tanks[k]], load.spared[tanks[k]]
        for other in range(count):
            fluxes[k + 1, other], spared[k + 1, other] = 0.0, 1.0
            for link in range(network.first[tanks[k]], network.first[tanks[k] + 1]):
                if tanks[other] == network.target[link]:
                    fluxes[k + 1, other] = network.flux_kw_m2[wind, link]
                    spared[k + 1, other] = 1 - network.direct_failure_probability[link]

    for burning in range(1 << count):
        final[burning] = 0.0
    for combination in range(heat_combinations(network, tanks, count)):
        probability, digits = 1.0, combination
        for k in range(count):
            first = network.first_heat_share[tanks[k]]
            states = network.first_heat_share[tanks[k] + 1] - first
            probability *= network.heat_shares[first + digits % states].probability
            work.shares[k] = network.heat_shares[first + digits % states].share
            digits //= states
        _add_sets(network, tanks, count, work, probability)

    for burning in range(1, 1 << count):
        if final[burning] > 0:
            size = int(_NONE)
            for k in range(count):
                if burning >> k & 1:
                    tally.probability[slot_of(tally, tanks[k]), wind] += weight * final[burning]
                    work.members[size] = tanks[k]
                    size += 1
            record_outcome(tally, weight * final[burning], wind, work.members, size)


@inlined_leaf
def _mixed(key: np.uint64, value: int) -> np.uint64:
    """Hash a value into a key by SplitMix64, so that a draw depends on what it is for.

    Designs are then compared on the same draws.
    """
    z = key + (np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined_leaf
def _draw(key: np.uint64, purpose: int) -> float:
    """Each tank has three purposes, from three times its key on."""
    return (np.int64(_mixed(key, purpose) >> np.uint64(11)) + 0.5) * 2.0**-53


@inlined_leaf
def _spread(
    network: TankNetwork, wind: int, load: Load, work: _Sampling, key: np.uint64, count: int
) -> int:
    """Run one sample on from the `count` tanks that failed first, and give the count at its end."""
    flux_kw_m2, spared, resists, burning = load.flux_kw_m2, load.spared, load.resists, load.burning
    queue, loaded, withstood, score = work.queue, work.loaded, work.withstood, work.score
    links, targets, keys = network.first, network.target, network.keys
    direct_failures, fluxes = network.direct_failure_probability, network.flux_kw_m2[wind]
    limits = network.fragility.tanks
    done = 0
    while done < count:
        # Only a vessel's score depends on the order, so without one all that wait burn at once.
        sources, tries = range(done, done + 1 if network.vessels.size else count), np.uint64(0)
        for k in sources:
            source, done = queue[k], k + 1
            state, last = network.first_heat_share[source], network.first_heat_share[source + 1] - 1
            draw = _draw(key, 3 * keys[source] + 2) if state < last else 0.0
            while state < last and draw > network.heat_shares[state].probability:
                draw -= network.heat_shares[state].probability
                state += 1
            share = network.heat_shares[state].share
            for link in range(np.uint64(links[source]), np.uint64(links[source + 1])):
                at = np.uint64(targets[link])
                add_load(load, at, share * fluxes[link], direct_failures[link])
                may_fail = fails_at_most(network, at, flux_kw_m2[at], spared[at]) >= resists[at]
                # It passes for burning until it is tried, and so is listed once, with no branch.
                loaded[tries] = targets[link]
                tries += np.uint64(may_fail & (not burning[at]))
                burning[at] |= may_fail
        for k in range(np.int64(tries)):
            tank = loaded[k]
            burning[tank] = False
            if flux_kw_m2[tank] < limits[tank].threshold_kw_m2 and spared[tank] == 1:
                continue
            # It stood through the first step, so its resistance is above that step's probability.
            stood, resistance = work.first_step[tank], _draw(key, 3 * keys[tank] + 1)
            rest = 1 - stood if 1 - stood > NEGLIGIBLE else NEGLIGIBLE
            is_scored = network.pressurised[tank] and withstood[tank] < _SCORED_BY_HAZARD
            if is_scored:
                probability = (fails(network, tank, flux_kw_m2[tank], spared[tank]) - stood) / rest
                low = probability if probability < _SCORED_BY_HAZARD else _SCORED_BY_HAZARD
                if low > withstood[tank]:
                    score[tank] += (low - withstood[tank]) / (1 - withstood[tank])
                    withstood[tank] = low
                burning[tank] = probability >= resistance
            else:
                level = resists[tank] = stood + resistance * rest
                burning[tank] = fails_at_least(network, tank, flux_kw_m2[tank], spared[tank], level)
            if burning[tank]:
                score[tank] += network.pressurised[tank] and resistance > _SCORED_BY_HAZARD
                queue[count] = tank
                count += 1
    return count


@leaf
def _sample_cascade(
    network: TankNetwork,
    primary: PrimaryLoad,
    wind: int,
    heat_share: float,
    load: Load,
    work: _Sampling,
    exposures: int,
    weight: float,
    wind_probability: float,
    samples: int,
    key: np.uint64,
    tally: Tally,
) -> None:
    """Tally one wind by sampling. The first step, in which only the exposed can fail, is exact.

    Samples are spent only on the cases where something fails in it.
    """
    first_step, withstood, score, later, squares, any_from, exposed, queue, _ = work
    any_from[exposures] = 0.0
    for k in range(exposures - 1, -1, -1):
        any_from[k] = any_from[k + 1] + (1 - any_from[k + 1]) * first_step[exposed[k]]
        tally.probability[slot_of(tally, exposed[k]), wind] += weight * first_step[exposed[k]]
    weight *= any_from[0]

    for sample in range(samples):
        start_load(load, primary, wind, heat_share)
        own_key, failed = _mixed(key, sample), int(_NONE)
        for k in range(exposures):
            tank = exposed[k]
            draw = _draw(own_key, 3 * network.keys[tank])
            if draw * (1.0 if failed else any_from[k]) <= first_step[tank]:
                load.burning[tank], queue[failed] = True, tank
                failed += 1
        count = _spread(network, wind, load, work, own_key, failed)
        for k in range(failed, count):
            if not network.pressurised[queue[k]]:
                slot = slot_of(tally, queue[k])
                later[slot] += 1
                squares[slot] += 1
        for k in range(network.vessels.size):
            tank = network.vessels[k]
            if score[tank] > 0:
                slot = slot_of(tally, tank)
                later[slot] += score[tank]
                squares[slot] += score[tank] * score[tank]
                score[tank] = withstood[tank] = 0.0
        record_outcome(tally, weight / samples, wind, queue, count)

    a_sample, a_freedom = 1 / samples, 1 / (samples - 1)
    for slot in range(tally.used[0]):
        share, square = later[slot] * a_sample, squares[slot] * a_sample
        later[slot] = squares[slot] = 0.0
        tally.probability[slot, wind] += weight * share
        # Over all winds one sample's worth is added, so that what was never seen is not "exact".
        scatter = (square - share * share) * a_freedom if square > share * share else 0.0
        scatter += wind_probability * a_sample * a_sample
        tally.variance[slot] += wind_probability * weight * wind_probability * weight * scatter


@kernel
def _tally_winds(
    network: TankNetwork,
    primary: PrimaryLoad,
    heat_shares: Records[HeatShare],
    wind_probability: Float64s,
    effort: Effort,
    load: Load,
    work: _Sampling,
    enumeration: _Enumeration,
    tally: Tally,
) -> bool:
    """Fill the tally, and say whether any wind was sampled."""
    first_step, exposed, queue, sampled = work.first_step, work.exposed, work.queue, False
    for wind in range(wind_probability.size):
        for state in range(len(heat_shares)):
            weight, share = heat_shares[state].probability, heat_shares[state].share
            if share == 0:
                continue
            start_load(load, primary, wind, share)
            exposures, blows = int(_NONE), wind_probability[wind]
            for k in range(primary.targets.size):
                tank = primary.targets[k]
                probability = fails(network, tank, load.flux_kw_m2[tank], load.spared[tank])
                if tank != primary.origin and probability > NEGLIGIBLE:
                    first_step[tank], load.burning[tank] = probability, True
                    queue[exposures] = exposed[exposures] = tank
                    tally.direct[slot_of(tally, tank)] += blows * weight * probability
                    exposures += 1
            if exposures == 0:
                continue
            count = _cluster(network, wind, load, queue, exposures)
            if count <= _LARGEST_ENUMERATED and (
                _TERMS[count] * heat_combinations(network, queue, count) <= effort.terms
            ):
                start_load(load, primary, wind, share)
                _enumerate_cluster(network, wind, load, queue, count, enumeration, weight, tally)
            else:
                sampled = True
                for k in range(count):
                    if k <= _LARGEST_ENUMERATED or network.pressurised[queue[k]]:
                        slot_of(tally, queue[k])
                samples = int(effort.samples * blows)
                samples = samples if samples > effort.fewest else effort.fewest
                key = _mixed(_mixed(np.uint64(effort.seed), wind), int(share * 1000))
                _sample_cascade(
                    network,
                    primary,
                    wind,
                    share,
                    load,
                    work,
                    exposures,
                    weight,
                    blows,
                    samples,
                    key,
                    tally,
                )
            for k in range(exposures):
                first_step[exposed[k]] = 0.0
    return sampled

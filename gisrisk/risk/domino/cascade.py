"""The cascade that one primary event starts, in each weather case.

Each tank's resistance is one uniform draw. It fails when its probability of failing, under the
summed flux of all that burns, reaches that draw; it then burns, and the rest are tested again. The
set that ends up burning is enumerated for small clusters and sampled for large ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gisrisk.physics.jit import Float64s, Int64s, Records, inlined, kernel, leaf
from gisrisk.risk.domino.network import (
    NEGLIGIBLE,
    Load,
    PrimaryLoad,
    Tally,
    TankNetwork,
    add_load,
    empty_load,
    empty_tally,
    fails,
    record_outcome,
    slot_of,
    start_load,
)
from gisrisk.site.barriers import HeatShare

_LARGEST_ENUMERATED = 14
# Up to this probability a pressure vessel scores its hazard of failing, not whether it drew a
# failure. The mean is the same, and a BLEVE too rare to be drawn still counts.
_SCORED_BY_HAZARD = 0.05
# What one probability of failing costs, in units of one term of the enumeration.
_PROBIT_COST = 12


class RecordedOutcomes(NamedTuple):
    """Each way that a cascade ended. Outcome i has members[ends[i - 1]:ends[i]] burning."""

    weights: Float64s  # its probability, given its wind
    winds: Int64s
    ends: Int64s
    members: Int64s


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
    queue: Int64s  # the tanks that have failed, in order
    withstood: Float64s  # by vessel, the highest probability that it was scored for in this sample
    score: Float64s  # by vessel, in this sample
    later: Float64s  # by slot, the failures after the first step, summed over samples
    squares: Float64s  # and the sum of their squares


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
            if load.burning[tank]:
                continue
            if fails(network, tank, load.flux_kw_m2[tank], load.spared[tank]) > NEGLIGIBLE:
                load.burning[tank] = True
                queue[count] = tank
                count += 1
    return count


@kernel
def _set_probabilities(
    network: TankNetwork, tanks: Int64s, fluxes: Float64s, spared: Float64s, shares: Float64s
) -> Float64s:
    """Probability that exactly each set of `tanks` fails. A set's bits are its members.

    `fluxes` and `spared` are (tanks + 1, tanks): row 0 is the primary event's, and row i + 1 that
    of tank i. A set is final if all of it fails, which is one less the probabilities that it stalls
    at a smaller set, and if the rest then stand (Ball 1986, for epidemics).
    """
    count = tanks.size
    sets = 1 << count
    flux, safe = np.empty((sets, count)), np.empty((sets, count))
    stalls, final, all_stand = np.zeros(sets), np.zeros(sets), np.ones(sets)
    stands = np.ones(sets)  # indexed by a tank's bit
    flux[0], safe[0] = fluxes[0], spared[0]
    for burning in range(sets):
        lowest = 0
        while burning and not burning >> lowest & 1:
            lowest += 1
        for k in range(count if burning else 0):
            earlier = burning & (burning - 1)
            flux[burning, k] = flux[earlier, k] + shares[lowest] * fluxes[lowest + 1, k]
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
        final[burning] = reached * all_stand[rest]
    return final


@kernel
def _enumerate_cluster(
    network: TankNetwork, wind: int, load: Load, tanks: Int64s, weight: float, tally: Tally
) -> None:
    """Tally every set of `tanks` that can fail. `load` holds the primary event's alone."""
    count = tanks.size
    fluxes, spared = np.zeros((count + 1, count)), np.ones((count + 1, count))
    for k in range(count):
        fluxes[0, k], spared[0, k] = load.flux_kw_m2[tanks[k]], load.spared[tanks[k]]
        for link in range(network.first[tanks[k]], network.first[tanks[k] + 1]):
            for other in range(count):
                if tanks[other] == network.target[link]:
                    fluxes[k + 1, other] = network.flux_kw_m2[wind, link]
                    spared[k + 1, other] = 1 - network.direct_failure_probability[link]

    final, shares = np.zeros(1 << count), np.empty(count)
    for combination in range(_combinations(network, tanks)):
        probability, digits = 1.0, combination
        for k in range(count):
            first = network.first_heat_share[tanks[k]]
            states = network.first_heat_share[tanks[k] + 1] - first
            probability *= network.heat_shares[first + digits % states].probability
            shares[k] = network.heat_shares[first + digits % states].share
            digits //= states
        final += probability * _set_probabilities(network, tanks, fluxes, spared, shares)

    members = np.empty(count, np.int64)
    for burning in range(1, 1 << count):
        if final[burning] > 0:
            size = 0
            for k in range(count):
                if burning >> k & 1:
                    tally.probability[slot_of(tally, tanks[k]), wind] += weight * final[burning]
                    members[size] = tanks[k]
                    size += 1
            if tally.record:
                record_outcome(tally, weight * final[burning], wind, members[:size])


@leaf
def _combinations(network: TankNetwork, tanks: Int64s) -> int:
    total = 1
    for tank in tanks:
        total *= network.first_heat_share[tank + 1] - network.first_heat_share[tank]
    return total


@inlined
def _mixed(key: np.uint64, value: int) -> np.uint64:
    """Hash a value into a key by SplitMix64, so that a draw depends on what it is for.

    Designs are then compared on the same draws.
    """
    z = key + (np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def _draw(key: np.uint64, tank: int, purpose: int) -> float:
    return ((_mixed(key, 3 * tank + purpose) >> np.uint64(11)) + 0.5) * 2.0**-53


@leaf
def _spread(
    network: TankNetwork, wind: int, load: Load, work: _Sampling, key: np.uint64, count: int
) -> int:
    """Run one sample on from the `count` tanks that failed first, and give the count at its end."""
    flux_kw_m2, spared, burning, listed, touched, loaded = load
    first_step, queue, withstood, score = work.first_step, work.queue, work.withstood, work.score
    links, targets, keys = network.first, network.target, network.keys
    direct_failures, fluxes = network.direct_failure_probability, network.flux_kw_m2[wind]
    limits = network.fragility.tanks
    done = 0
    while done < count:
        source = queue[done]
        done += 1
        state, last = network.first_heat_share[source], network.first_heat_share[source + 1] - 1
        draw = _draw(key, keys[source], 2) if state < last else 0.0
        while state < last and draw > network.heat_shares[state].probability:
            draw -= network.heat_shares[state].probability
            state += 1
        share = network.heat_shares[state].share
        for link in range(links[source], links[source + 1]):
            tank = targets[link]
            if burning[tank]:
                continue
            if not listed[tank]:
                listed[tank], touched[loaded[0]] = True, tank
                loaded[0] += 1
            flux_kw_m2[tank] += share * fluxes[link]
            spared[tank] *= 1 - direct_failures[link]
            if flux_kw_m2[tank] < limits[tank].threshold_kw_m2 and direct_failures[link] == 0:
                continue
            # It stood through the first step, so its resistance is above that step's probability.
            probability = fails(network, tank, flux_kw_m2[tank], spared[tank])
            probability = (probability - first_step[tank]) / max(1 - first_step[tank], NEGLIGIBLE)
            resistance = _draw(key, keys[tank], 1)
            if network.pressurised[tank]:
                low = min(probability, _SCORED_BY_HAZARD)
                score[tank] += max(low - withstood[tank], 0.0) / (1 - withstood[tank])
                withstood[tank] = max(low, withstood[tank])
                if probability >= resistance > _SCORED_BY_HAZARD:
                    score[tank] += 1
            if probability >= resistance:
                burning[tank], queue[count] = True, tank
                count += 1
    return count


@kernel
def _sample_cascade(
    network: TankNetwork,
    wind: int,
    load: Load,
    primary: PrimaryLoad,
    exposed: Int64s,
    work: _Sampling,
    weight: float,
    wind_probability: float,
    samples: int,
    key: np.uint64,
    tally: Tally,
) -> None:
    """Tally one wind by sampling. The first step, in which only `exposed` can fail, is exact.

    Samples are spent only on the cases where something fails in it.
    """
    first_step, queue, withstood, score, later, squares = work
    any_from = np.zeros(exposed.size + 1)
    for k in range(exposed.size - 1, -1, -1):
        any_from[k] = any_from[k + 1] + (1 - any_from[k + 1]) * first_step[exposed[k]]
        tally.probability[slot_of(tally, exposed[k]), wind] += weight * first_step[exposed[k]]
    weight *= any_from[0]

    for sample in range(samples):
        start_load(load, primary)
        own_key, failed = _mixed(key, sample), 0
        for k in range(exposed.size):
            tank = exposed[k]
            draw = _draw(own_key, network.keys[tank], 0)
            if draw * (1.0 if failed else any_from[k]) <= first_step[tank]:
                load.burning[tank], queue[failed] = True, tank
                failed += 1
        count = _spread(network, wind, load, work, own_key, failed)
        for k in range(failed, count):
            if not network.pressurised[queue[k]]:
                slot = slot_of(tally, queue[k])
                later[slot] += 1
                squares[slot] += 1
        for tank in network.vessels:
            if score[tank] > 0:
                slot = slot_of(tally, tank)
                later[slot] += score[tank]
                squares[slot] += score[tank] ** 2
                score[tank] = withstood[tank] = 0.0
        if tally.record:
            record_outcome(tally, weight / samples, wind, queue[:count])

    for slot in range(tally.used[0]):
        share, square = later[slot] / samples, squares[slot] / samples
        later[slot] = squares[slot] = 0.0
        tally.probability[slot, wind] += weight * share
        # Over all winds one sample's worth is added, so that what was never seen is not "exact".
        scatter = max(square - share**2, 0.0) / (samples - 1) + wind_probability / samples**2
        tally.variance[slot] += (wind_probability * weight) ** 2 * scatter


@leaf
def _cost(network: TankNetwork, tanks: Int64s) -> float:
    count = tanks.size
    return (3.0**count + _PROBIT_COST * count * 2.0**count) * _combinations(network, tanks)


@kernel
def cascade(
    network: TankNetwork,
    loads: PrimaryLoad,
    heat_shares: Records[HeatShare],
    wind_probability: Float64s,
    samples: int,
    fewest: int,
    effort: float,
    seed: int,
    record: bool,
) -> CascadeResult:
    """Find the tanks that one primary event goes on to fail, in every wind.

    Parameters
    ----------
    loads : PrimaryLoad
        With a row for each wind.
    heat_shares : Records[HeatShare]
        What barriers leave of the primary event's heat.
    samples, fewest : int
        How many are shared among the winds by their probability, and the least that one gets.
    effort : float
        The most terms that an enumeration may take. A larger cluster is sampled.
    record : bool
        Whether to list each outcome.
    """
    targets, fluxes, direct_failures, origin = loads
    size, winds = network.first.size - 1, wind_probability.size
    load, tally = empty_load(size), empty_tally(size, winds, record)
    first_step, queue, zeros = np.zeros(size), np.empty(size, np.int64), np.zeros((4, size))
    work = _Sampling(first_step, queue, zeros[0], zeros[1], zeros[2], zeros[3])
    sampled = False
    for wind in range(winds):
        for state in range(len(heat_shares)):
            weight, share = heat_shares[state].probability, heat_shares[state].share
            if share == 0:
                continue
            primary = PrimaryLoad(targets, share * fluxes[wind], direct_failures[wind], origin)
            start_load(load, primary)
            count = 0
            for tank in targets:
                probability = fails(network, tank, load.flux_kw_m2[tank], load.spared[tank])
                if tank != origin and probability > NEGLIGIBLE:
                    first_step[tank], load.burning[tank], queue[count] = probability, True, tank
                    tally.direct[slot_of(tally, tank)] += (
                        wind_probability[wind] * weight * probability
                    )
                    count += 1
            if count == 0:
                continue
            exposed = queue[:count].copy()
            count = _cluster(network, wind, load, queue, count)
            if count <= _LARGEST_ENUMERATED and _cost(network, queue[:count]) <= effort:
                start_load(load, primary)
                _enumerate_cluster(network, wind, load, queue[:count], weight, tally)
            else:
                sampled = True
                for k in range(count):
                    if k <= _LARGEST_ENUMERATED or network.pressurised[queue[k]]:
                        slot_of(tally, queue[k])
                own_samples = max(int(samples * wind_probability[wind]), fewest)
                key = _mixed(_mixed(np.uint64(seed), wind), int(share * 1000))
                _sample_cascade(
                    network,
                    wind,
                    load,
                    primary,
                    exposed,
                    work,
                    weight,
                    wind_probability[wind],
                    own_samples,
                    key,
                    tally,
                )
            first_step[exposed] = 0.0

    used = tally.used[0]
    outcomes = RecordedOutcomes(
        np.array(tally.weights),
        np.array(tally.winds),
        np.array(tally.ends),
        np.array(tally.members),
    )
    return CascadeResult(
        tally.tanks[:used].copy(),
        tally.probability[:used].copy(),
        tally.direct[:used].copy(),
        tally.variance[:used].copy(),
        sampled,
        outcomes,
    )

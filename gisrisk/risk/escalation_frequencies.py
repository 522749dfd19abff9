"""How often each tank fails by escalation, from whose fire, and by which chains."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gisrisk.hazards.event_trees.scenario import Asset, Scenario
from gisrisk.hazards.hazard import IN_CLOUD
from gisrisk.physics.jit import Float64s, Int64s, kernel
from gisrisk.risk.domino.network import TankNetwork, fails, heat_combinations
from gisrisk.risk.model import RiskModel
from gisrisk.site.assets import LoadingBay, Pipeline, Tank, Zone

PAIR_COLUMNS = ["source", "cause", "target", "direct_per_year", "per_year"]
_TYPES = {Tank: "tank", Pipeline: "pipeline", LoadingBay: "loading bay", Zone: "zone"}
_KEPT_OF_EACH_LENGTH = 20
# More are carried on than are shown, since the likeliest start may lead nowhere.
_CARRIED_ON = 3 * _KEPT_OF_EACH_LENGTH
_LONGEST = 5
# Weaker links than this would change no rank, and cost time.
_WEAKEST_LINK = 1e-6
_CERTAIN = 1000  # the length of a link that is sure to carry the fire
_STARTS_A_BATCH = 256


def asset_type(asset: Asset) -> str:
    return _TYPES[type(asset)]


class EscalationFrequencies:
    """A tank that is engulfed by its own spill has a primary fire, and is not counted again.
    A pressure vessel is: its BLEVE is a new event.

    `pairs` has a row for each source, cause and target: how often the source's fire fails the
    target, and how much of that is direct. `source_type` tells namesakes of two layers apart.
    `escalated_per_year` and its `standard_error` are by the tank's number in `risk_model.domino`.
    """

    def __init__(self, risk_model: RiskModel) -> None:
        ids, index = risk_model.loads.targets.ids, risk_model.loads.targets.index
        vessels = risk_model.loads.targets.pressurised
        self.escalated_per_year, variance = np.zeros(len(ids)), np.zeros(len(ids))
        causes: dict[tuple[str, str, str], int] = {}
        blocks = []
        events = zip(risk_model.primary_events, risk_model.cascades, strict=True)
        for _, of_source in groupby(events, lambda event: event[0].source):
            # By cause and tank: how often it fails directly, and at all.
            sums = defaultdict[int, NDArray](lambda: np.zeros((2, len(ids))))
            for primary, cascades in of_source:
                frequencies = defaultdict[tuple[str, str, str], float](float)
                for scenario, per_year in primary.parts if cascades else ():
                    asset = scenario.asset
                    frequencies[asset.id, asset_type(asset), _cause(scenario)] += per_year
                for cascade in cascades:
                    counted = np.zeros(cascade.tanks.size)
                    for (source, kind, cause), per_year in frequencies.items():
                        own = index[source] if kind == "tank" and not vessels[index[source]] else -1
                        others = per_year * (cascade.tanks != own)
                        cause = f"{cause} ({cascade.cause})" if cascade.cause else cause
                        direct, at_all = sums[causes.setdefault((source, kind, cause), len(causes))]
                        direct[cascade.tanks] += others * cascade.direct
                        at_all[cascade.tanks] += others * cascade.probability
                        counted += others
                    self.escalated_per_year[cascade.tanks] += counted * cascade.probability
                    variance[cascade.tanks] += counted**2 * cascade.variance
            for number, (direct, at_all) in sums.items():
                tanks = np.flatnonzero(at_all > 0).astype(np.int32)
                blocks.append((np.full_like(tanks, number), tanks, direct[tanks], at_all[tanks]))
        self.standard_error = np.sqrt(variance)
        self.pairs = _pairs(blocks, list(causes), ids)


def _cause(scenario: Scenario) -> str:
    """A tank's dozen clouds each reach most of a port, so they share their rows."""
    return scenario.hazard.title if IN_CLOUD in scenario.hazard.measures else scenario.cause


def _pairs(blocks: list, causes: list[tuple[str, str, str]], ids: list[str]) -> pd.DataFrame:
    if not blocks:
        return pd.DataFrame(columns=[*PAIR_COLUMNS, "source_type"])
    number, tank, direct, at_all = map(np.concatenate, zip(*blocks, strict=True))
    pairs, pair = np.unique(number.astype(np.int64) * len(ids) + tank, return_inverse=True)
    at_all, direct = np.bincount(pair, at_all), np.bincount(pair, direct)
    order = np.argsort(-at_all, kind="stable")
    number, tank = np.divmod(pairs[order], len(ids))
    # A port has a million pairs, so each text is kept once.
    source, kind, cause = (_category(texts, number) for texts in zip(*causes, strict=True))
    columns = source, cause, _category(ids, tank), direct[order], at_all[order], kind
    return pd.DataFrame(dict(zip([*PAIR_COLUMNS, "source_type"], columns, strict=True)), copy=False)


def _category(texts: Sequence[str], rows: Int64s) -> pd.Categorical:
    return pd.Categorical(np.array(texts, object)).take(rows)


class Chain(NamedTuple):
    """The first tank fails in the source's fire alone. Each later one stands until the tank before
    it burns, and then fails. Other tanks may burn as well, so chains overlap and do not sum."""

    source: str
    tanks: tuple[str, ...]
    per_year: float


def likeliest_chains(risk_model: RiskModel) -> list[Chain]:
    """The likeliest of each length, found by extending the likeliest that are one tank shorter."""
    by_source = defaultdict[str, list[int]](list)
    for number, primary in enumerate(risk_model.primary_events):
        by_source[primary.source].append(number)
    frequencies: dict[tuple[str, tuple[int, ...]], float] = {}
    for source, numbers in by_source.items():
        direct = np.zeros(len(risk_model.loads.targets.ids))
        for number in numbers:
            for cascade in risk_model.cascades[number]:
                direct[cascade.tanks] += risk_model.primary_events[number].per_year * cascade.direct
        tanks = np.flatnonzero(direct)
        tanks = tanks[np.argsort(-direct[tanks], kind="stable")[:_CARRIED_ON]].tolist()
        frequencies |= {(source, (tank,)): float(direct[tank]) for tank in tanks}

    def starts(source: str, tank: int) -> list[int]:
        cascades = ((n, each) for n in by_source[source] for each in risk_model.cascades[n])
        return [*{n: 0 for n, each in cascades if each.direct[each.tanks == tank].any()}]

    ids, chains = risk_model.loads.targets.ids, []
    for length in range(1, _LONGEST + 1):
        leading = sorted(frequencies, key=frequencies.__getitem__, reverse=True)[:_CARRIED_ON]
        chains += [
            Chain(source, tuple(ids[tank] for tank in tanks), frequencies[source, tanks])
            for source, tanks in leading[:_KEPT_OF_EACH_LENGTH]
        ]
        frequencies = {
            (source, (*tanks, tank)): per_year
            for source, tanks in leading
            if length < _LONGEST
            for tank, per_year in _extensions(risk_model, starts(source, tanks[0]), tanks)
        }
    return sorted(chains, key=lambda chain: -chain.per_year)


def _extensions(
    risk_model: RiskModel, primary_events: list[int], chain: tuple[int, ...]
) -> list[tuple[int, float]]:
    domino, network = risk_model.domino, risk_model.domino.network
    linked = network.target[network.first[chain[-1]] : network.first[chain[-1] + 1]]
    tanks = np.concatenate([chain, np.setdiff1d(linked, chain)])
    total, scratch = np.zeros(tanks.size), np.empty((3, tanks.size))
    for primary in (risk_model.primary_events[number] for number in primary_events):
        possible = tanks != domino.index.get(primary.tank_id or "", -1)
        for vector in domino.vectors(primary) if possible[: len(chain)].all() else []:
            targets, *loads, _ = domino.load_by_weather(primary.hazard, vector)
            same = (targets[:, None] == tanks).astype(float)
            flux, direct_failure = (np.einsum("wt,tk->wk", by, same) for by in loads)
            for probability, share in primary.heat_shares:
                if share:
                    weights = vector.share * probability * primary.hazard.wind_probability
                    added, given = np.zeros(tanks.size), (share * flux, 1 - direct_failure)
                    _add_next_failures(network, tanks, len(chain), given, weights, scratch, added)
                    total += primary.per_year * possible * added
    return [(int(tank), float(each)) for tank, each in zip(tanks, total, strict=True) if each > 0]


@kernel
def _add_next_failures(
    network: TankNetwork,
    tanks: Int64s,
    length: int,
    primary: tuple[Float64s, Float64s],
    weights: Float64s,
    scratch: Float64s,
    total: Float64s,
) -> None:
    """Add the chance of the chain tanks[:length] followed by each of the other `tanks`.

    `primary` is the flux and `spared`, by wind and tank. Each wind has one of `weights`.
    """
    load, safe, before = scratch[0], scratch[1], scratch[2]
    for wind in range(weights.size):
        for combination in range(heat_combinations(network, tanks, length)):
            for k in range(tanks.size):
                load[k], safe[k], before[k] = primary[0][wind, k], primary[1][wind, k], 0.0
            weight, digits = weights[wind], combination
            for step in range(length):
                source = tanks[step]
                states = network.first_heat_share[source + 1] - network.first_heat_share[source]
                state = network.heat_shares[network.first_heat_share[source] + digits % states]
                digits //= states
                weight *= fails(network, source, load[step], safe[step]) - before[step]
                weight *= state.probability
                if weight <= 0:
                    break
                for k in range(step + 1, tanks.size if step == length - 1 else length):
                    before[k] = fails(network, tanks[k], load[k], safe[k])
                for link in range(network.first[source], network.first[source + 1]):
                    for k in range(step + 1, tanks.size):
                        if tanks[k] == network.target[link]:
                            load[k] += state.share * network.flux_kw_m2[wind, link]
                            safe[k] *= 1 - network.direct_failure_probability[link]
            for k in range(length, tanks.size if weight > 0 else 0):
                total[k] += weight * (fails(network, tanks[k], load[k], safe[k]) - before[k])


def centralities(risk_model: RiskModel, escalations: EscalationFrequencies) -> pd.DataFrame:
    """`out_closeness` and `betweenness`, from 0 to 1, by tank id.

    A link's length is one over the chance that a fire at one tank fails the other directly. The
    fire is the tank's own mix of scenarios, or what it gives once failed if that is the worse.
    Closeness is the harmonic kind, which also holds where not every tank can be reached.
    """
    index = risk_model.loads.targets.index
    chances = _link_probabilities(risk_model, escalations).tocoo()
    kept = (chances.data >= _WEAKEST_LINK) & (chances.row != chances.col)
    # To three digits, so that the equal paths of a regular layout count as equal.
    lengths = _CERTAIN / np.minimum(chances.data[kept], 1)
    unit = 10 ** (np.floor(np.log10(lengths)) - 2)
    lengths = np.round(np.round(lengths / unit) * unit)
    ends = chances.row[kept].astype(np.int32), chances.col[kept].astype(np.int32)
    graph = csr_array((lengths, ends), shape=(len(index), len(index)))
    closeness, betweenness = graph_centralities(graph)
    return pd.DataFrame(
        {"out_closeness": _CERTAIN * closeness, "betweenness": betweenness}, list(index)
    )


def graph_centralities(graph: csr_array) -> tuple[NDArray, NDArray]:
    """Each node's mean of one over its distances, and its share of the others' shortest paths."""
    size, graph = graph.shape[0], graph.copy()
    _clear_detours(graph.indptr, graph.indices, graph.data.copy(), np.empty(size), graph.data)
    graph.eliminate_zeros()
    closeness, betweenness = np.zeros((2, size))
    starts = np.flatnonzero(np.diff(graph.indptr))
    for batch in np.array_split(starts, starts.size // _STARTS_A_BATCH + 1) if starts.size else []:
        for start, distances in zip(batch, dijkstra(graph, indices=batch), strict=True):
            reached = np.flatnonzero(np.isfinite(distances))
            order = reached[np.argsort(distances[reached])]
            closeness[start] = (1 / distances[order[1:]]).sum()
            links, counts = (graph.indptr, graph.indices, graph.data), np.zeros((2, size))
            _add_passages(*links, distances, order, betweenness, *counts)
    return closeness / max(size - 1, 1), betweenness / max((size - 1) * (size - 2), 1)


@kernel
def _clear_detours(
    first: NDArray[np.int32],
    targets: NDArray[np.int32],
    lengths: Float64s,
    in_two: Float64s,
    kept: Float64s,
) -> None:
    """Zero in `kept` each link that two others beat. Most are, and no shortest path has one."""
    for node in range(first.size - 1):
        for link in range(first[node], first[node + 1]):
            in_two[targets[link]] = lengths[link]
        for link in range(first[node], first[node + 1]):
            for onward in range(first[targets[link]], first[targets[link] + 1]):
                target, length = targets[onward], lengths[link] + lengths[onward]
                in_two[target] = length if length < in_two[target] else in_two[target]
        for link in range(first[node], first[node + 1]):
            kept[link] *= in_two[targets[link]] == lengths[link]


@kernel
def _add_passages(
    first: NDArray[np.int32],
    targets: NDArray[np.int32],
    lengths: NDArray[np.float64],
    distances: NDArray[np.float64],
    order: NDArray[np.int64],
    total: NDArray[np.float64],
    paths: NDArray[np.float64],
    passing: NDArray[np.float64],
) -> None:
    """Brandes (2001), from the first node of `order`. NetworkX takes minutes over a whole port."""
    paths[order[0]] = 1
    for node in order:
        for link in range(first[node], first[node + 1]):
            if distances[node] + lengths[link] == distances[targets[link]]:
                paths[targets[link]] += paths[node]
    for rank in range(order.size - 1, 0, -1):
        node = order[rank]
        for link in range(first[node], first[node + 1]):
            target = targets[link]
            if distances[node] + lengths[link] == distances[target]:
                passing[node] += paths[node] / paths[target] * (1 + passing[target])
        total[node] += passing[node]


def _link_probabilities(risk_model: RiskModel, escalations: EscalationFrequencies) -> csr_array:
    """By source and target tank."""
    index = risk_model.loads.targets.index
    own_per_year, shape = np.zeros(len(index)), (len(index), len(index))
    for scenario in risk_model.scenarios:
        if isinstance(scenario.asset, Tank):
            own_per_year[index[scenario.asset.id]] += scenario.per_year
    pairs = escalations.pairs[escalations.pairs.source_type == "tank"]
    sources, targets = (
        pd.Index(list(index), dtype=object).get_indexer(pairs[e]) for e in ("source", "target")
    )
    shares = pairs.direct_per_year.to_numpy(float) / own_per_year[sources]
    *ends, once_failed = np.reshape(list(risk_model.domino.direct_links()), (-1, 3)).T
    from_own_fires = csr_array((shares, (sources, targets)), shape)
    return from_own_fires.maximum(csr_array((once_failed, np.array(ends, int)), shape))

"""The tanks that each primary event goes on to involve, and how likely that is."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gisrisk.hazards.catalogue import secondary_hazard
from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.hazard import Hazard
from gisrisk.hazards.targets import EscalationVector
from gisrisk.physics.cores import in_processes
from gisrisk.physics.jit import Records, records
from gisrisk.risk.domino.cascade import CascadeResult, Effort, cascade
from gisrisk.risk.domino.fragility import fails_in_heats, fragility_of, ragged
from gisrisk.risk.domino.loads import EscalationLoads
from gisrisk.risk.domino.network import PrimaryLoad, TankNetwork, heat_steps
from gisrisk.risk.domino.spills import SpillLinks, SpillOdds, Spills
from gisrisk.risk.primary_events import PrimaryEvent
from gisrisk.site.barriers import HeatShare, heat_shares
from gisrisk.site.study import Study

# One sample of a large cascade costs about as much as this many terms of an enumeration.
_TERMS_A_SAMPLE = 1000
_FEWEST_SAMPLES = 8  # in any one wind
# A cloud fails most of its tanks at once, which is exact, and each tank has a dozen clouds.
_FEWER_FOR_CLOUDS = 10
_PRIMARIES_A_TASK = 16
_MOST_OUTCOME_BYTES = 50_000_000  # from each process
# A BLEVE reaches so far that a rare one matters, so a cascade that may end in one is sampled more
# until its chance is known to this share, or to this much.
_MORE_SAMPLES = (1, 6, 36)
_VESSEL_ERROR_SHARE = 0.1
_VESSEL_ERROR = 5e-5


@dataclass(frozen=True, slots=True)
class Cascade:
    """What follows a primary event by one `cause`, given that it happens.

    A row is one of `tanks`. `by_weather` is its probability of failing in each weather case, and
    `probability` that over all. `direct` is the part of it that needs no other tank to burn first.
    `variance` is zero unless it was `sampled`. After a cloud they leave out the failures that the
    fire which follows it would bring anyway. `failing` is the probability with those, and
    `by_blast` the part of it that blast and fragments cause.
    """

    cause: str
    tanks: NDArray[np.int32]
    by_weather: NDArray[np.float32]
    probability: NDArray[np.float64]
    direct: NDArray[np.float64]
    variance: NDArray[np.float64]
    sampled: bool
    failing: NDArray
    by_blast: NDArray[np.float64]

    @property
    def is_even(self) -> bool:
        """Whether it is taken to be the same in every wind, as a cloud's is."""
        return not self.by_weather.size


def _among(cascade: Cascade, standing: NDArray[np.float64]) -> Cascade:
    """The cascade, counted only where each tank would otherwise be left `standing`.

    The one given is spent. A port's freed arrays would leave holes in memory that nothing fills.
    """
    left = standing[cascade.tanks].clip(0).astype(cascade.probability.dtype)
    cascade.direct[:] *= left
    cascade.variance[:] *= left**2
    return replace(cascade, probability=cascade.probability * left)


def _widened(flux_kw_m2: NDArray, targets: int) -> NDArray:
    """With no flux on the targets that have been added. `np.pad` takes ten times as long."""
    wider = np.zeros((len(flux_kw_m2), targets), flux_kw_m2.dtype)
    wider[:, : flux_kw_m2.shape[1]] = flux_kw_m2
    return wider


class Outcomes(NamedTuple):
    """The ways that a cascade can end, that in which nothing fails included.

    Outcome i has the tanks members[first[i]:first[i + 1]] burning. Its `probability`, given the
    event, includes that of its `wind`.
    """

    probability: NDArray[np.float64]
    wind: NDArray[np.int64]
    first: NDArray[np.int64]
    members: NDArray[np.int64]


def _listed(primary: PrimaryEvent, runs: list[tuple[EscalationVector, CascadeResult]]) -> Outcomes:
    """The outcomes of an event's recorded runs, with each number in as few bytes as hold it."""
    probability = primary.hazard.wind_probability
    parts, failing = [], np.zeros(probability.size)
    for vector, run in runs:
        weights, winds, ends, members = run.outcomes
        parts.append((vector.share * weights, winds, np.diff(ends, prepend=0), members))
        failing += np.bincount(winds, vector.share * weights, probability.size)
    every_wind = np.arange(probability.size)
    parts.append((np.maximum(1 - failing, 0), every_wind, 0 * every_wind, every_wind[:0]))
    weights, winds, sizes, members = map(np.concatenate, zip(*parts, strict=True))
    numbers = winds, np.append(0, np.cumsum(sizes)), members
    narrow = (each.astype(np.min_scalar_type(each.max(initial=0))) for each in numbers)
    return Outcomes(weights * probability[winds], *narrow)


def _likeness(primary: PrimaryEvent) -> Hashable:
    """All of a fire that its cascades depend on."""
    aim = primary.tank_id, primary.stated_jet, primary.spared_id
    return primary.hazard, primary.heat_shares, *aim, primary.key, primary.share_of_scenario


def _packed(_: Conditions, shares: tuple[HeatShare, ...]) -> Records[HeatShare]:
    return records(HeatShare, shares)


class Domino:
    """The tanks of a study as a network. They are numbered as in `tanks`, those that can burn."""

    def __init__(self, study: Study, conditions: Conditions, loads: EscalationLoads) -> None:
        self.settings, self.conditions, self.loads = (
            study.settings.escalation,
            conditions,
            loads,
        )
        self.tanks = [tank for tank in study.tanks if tank.fuel]
        self.hazards = [secondary_hazard(conditions, tank) for tank in self.tanks]
        self._heat_shares = [
            heat_shares(tank.barriers, hazard.kind)
            for tank, hazard in zip(self.tanks, self.hazards, strict=True)
        ]
        self.index = loads.targets.index
        self._fragility = fragility_of(self.tanks, self.settings)
        if study.flux_matrix is None:
            loads.prepare(self.hazards)
        self.spills = Spills(study, conditions, self.tanks)
        self._by_spill = SpillLinks(self.spills, self.tanks, self._fragility, loads)
        self._by_blast: dict[int, tuple[NDArray[np.int64], NDArray]] = {}
        self.network = self._network()
        self._taken_over: dict[Hashable, list[Cascade]] = {}
        self._room_bytes, self._outcomes = 0, dict[PrimaryEvent, Outcomes]()

    def take_over(
        self, other: Domino, cascades: Iterable[tuple[PrimaryEvent, list[Cascade]]]
    ) -> None:
        """Share the cascades of another's fires, if its tanks burn and fail as these do.

        It must have the same barriers.
        """
        own, others = (
            (
                each.hazards,
                each.spills.fires,
                each.settings,
                np.asarray(each._fragility.tanks).tolist(),
            )
            for each in (self, other)
        )
        if own == others:
            self._taken_over = {_likeness(e): found for e, found in cascades if not e.followed_by}

    def cascades(
        self, primary_events: Sequence[PrimaryEvent], is_long: bool = False
    ) -> Iterator[list[Cascade]]:
        """The cascades of each event in turn. Samples are seeded, however they are shared out."""
        following = (fire for primary in primary_events for _, fire in primary.followed_by)
        wanted, found = list(dict.fromkeys([*primary_events, *following])), {}
        tasks = [
            wanted[at : at + _PRIMARIES_A_TASK] for at in range(0, len(wanted), _PRIMARIES_A_TASK)
        ]

        def of_task(task: list[PrimaryEvent]) -> list:
            return [(*self._cascades(each), self.loads.kept(each.hazard)) for each in task]

        for primary, (cascades, outcomes, vectors) in zip(
            wanted, chain.from_iterable(in_processes(of_task, tasks, is_long)), strict=True
        ):
            found[primary] = cascades
            self.loads.keep(primary.hazard, vectors)
            if outcomes:
                self._outcomes[primary] = outcomes
        for primary in primary_events:
            standing = np.ones(len(self.tanks))
            for share, fire in primary.followed_by if found[primary] else ():
                for each in found[fire]:
                    standing[each.tanks] -= share * each.probability
            yield (
                [_among(each, standing) for each in found[primary]]
                if primary.followed_by
                else found[primary]
            )

    def spills_after(self, primary: PrimaryEvent, cascades: list[Cascade]) -> SpillOdds:
        failing, by_blast = np.zeros((2, len(self.tanks)))
        for each in cascades:
            failing[each.tanks] += each.failing
            by_blast[each.tanks] += each.by_blast
        tanks = np.flatnonzero(failing)
        failing = np.minimum(failing[tanks], 1)
        return self.spills.after(
            primary.hazard, tanks, failing, np.minimum(by_blast[tanks], failing)
        )

    @contextmanager
    def keeping_outcomes(self) -> Iterator[None]:
        """Within the block, `cascades` lists as many outcomes as fit, for `outcomes` to give."""
        self._room_bytes = _MOST_OUTCOME_BYTES
        try:
            yield
        finally:
            self._room_bytes, self._outcomes = 0, {}

    def outcomes(self, primary: PrimaryEvent) -> Outcomes:
        if not (kept := self._outcomes.get(primary)):
            vectors = self.vectors(primary) if self.settings.enabled else []
            kept = _listed(primary, [(each, self._run(primary, each, True)) for each in vectors])
        return Outcomes(kept.probability, *(each.astype(np.int64) for each in kept[1:]))

    def direct_links(self) -> Iterator[tuple[int, int, float]]:
        """Source, target and the chance that a failed tank by itself fails the other."""
        network, winds = self.network, self.conditions.probability[:, None]
        for source, (start, end) in enumerate(pairwise(network.first)):
            targets, direct_failure = (
                network.target[start:end],
                network.direct_failure_probability[start:end],
            )
            heat = np.zeros(targets.size)
            for probability, share in self._heat_shares[source]:
                flux_kw_m2 = share * network.flux_kw_m2[:, start:end]
                by_weather = fails_in_heats(self._fragility, targets, flux_kw_m2, False)
                heat += probability * (winds * by_weather).sum(axis=0)
            probabilities = direct_failure + (1 - direct_failure) * heat
            yield from (
                (source, targets[k], probabilities[k]) for k in np.flatnonzero(probabilities)
            )

    def vectors(self, primary: PrimaryEvent) -> list[EscalationVector]:
        if primary.tank_id is not None:
            return self.loads.of_failed_tank(primary.hazard, primary.tank_id)
        vectors = self.loads.of_hazard(primary.hazard, primary.stated_jet)
        if primary.spared_id is None:
            return vectors
        return [vector.sparing(self.index[primary.spared_id]) for vector in vectors]

    def load_by_weather(self, hazard: Hazard, vector: EscalationVector) -> PrimaryLoad:
        """A vector's flux and its probability of failing a tank outright, by weather case."""
        targets, flux_kw_m2 = vector.targets, vector.flux_kw_m2.astype(float)
        direct_failure = vector.direct_failure_probability.astype(float)
        if vector.tears and self._by_spill and direct_failure.any():
            targets, direct_failure = self._by_spill.after_blast(targets, direct_failure)
            flux_kw_m2 = _widened(flux_kw_m2, targets.size)
        elif vector.impinging_kw_m2.any():
            flame_kw_m2 = vector.impinging_kw_m2.astype(float)
            direct_failure += (1 - direct_failure) * fails_in_heats(
                self._fragility, vector.targets, flame_kw_m2, True
            )
        rows = np.arange(len(flux_kw_m2)) if vector.by_wind else hazard.row_of_weather
        return PrimaryLoad(targets, flux_kw_m2[rows], direct_failure[rows], -1)

    def _cascades(self, primary: PrimaryEvent) -> tuple[list[Cascade], Outcomes | None]:
        if self._taken_over and (known := self._taken_over.get(_likeness(primary))) is not None:
            return known, None
        is_plain = primary.tank_id is None and not primary.stated_jet
        if is_plain and not primary.hazard.may_fail(self.loads.targets, primary.spared_id):
            return [], None
        found, winds, records = [], primary.hazard.wind_probability, self._room_bytes > 0
        vectors = (each for each in self.vectors(primary) if each.targets.size)
        runs = [(each, self._run(primary, each, records)) for each in vectors]
        for vector, (tanks, by_weather, direct, variance, sampled, _) in runs:
            if not tanks.size:
                continue
            by_weather *= vector.share
            failing = (by_weather * winds).sum(axis=1)
            by_blast = self._struck(primary.hazard, vector, tanks, failing)
            sums = [failing, vector.share * direct, vector.share**2 * variance, by_blast]
            if vector.by_wind:
                # A cloud's winds are not in the study's proportions, so only their mean is kept.
                # A port has tens of thousands of clouds, so that is in single precision.
                by_weather, sums = by_weather[:, :0], [each.astype(np.float32) for each in sums]
            failing, direct, variance, by_blast = sums
            spread = by_weather.astype(np.float32), failing, direct, variance, sampled
            found.append(Cascade(vector.cause, tanks.astype(np.int32), *spread, failing, by_blast))
        if not (records and found):
            return found, None
        outcomes = _listed(primary, runs)
        self._room_bytes -= sum(each.nbytes for each in outcomes)
        return found, outcomes

    def _struck(
        self, hazard: Hazard, vector: EscalationVector, tanks: NDArray[np.int64], failing: NDArray
    ) -> NDArray[np.float64]:
        """How much of each tank's failing is by the blast or fragments of the event or a BLEVE."""
        struck = np.zeros(len(self.tanks))
        if vector.tears:
            rows = hazard.wind_probability if vector.by_wind else hazard.row_probability
            struck[vector.targets] = vector.share * rows @ vector.direct_failure_probability
        for row in np.flatnonzero(self.network.pressurised[tanks]):
            targets, direct_failure = self._by_blast[tanks[row]]
            struck[targets] += failing[row] * direct_failure
        return np.minimum(struck[tanks], failing)

    def _run(self, primary: PrimaryEvent, vector: EscalationVector, record: bool) -> CascadeResult:
        winds, seed = primary.hazard.wind_probability, self.settings.seed << 31 ^ primary.key
        origin = -1 if primary.tank_id is None else self.index[primary.tank_id]
        load = self.load_by_weather(primary.hazard, vector)._replace(origin=origin)
        share = vector.share * primary.share_of_scenario
        left = self.conditions.shared(_packed, primary.heat_shares)
        for samples in (times * self.settings.samples for times in _MORE_SAMPLES):
            terms = _TERMS_A_SAMPLE * samples / winds.size
            drawn = (
                (samples // _FEWER_FOR_CLOUDS, 2) if vector.by_wind else (samples, _FEWEST_SAMPLES)
            )
            found = cascade(self.network, load, left, winds, Effort(*drawn, terms, seed), record)
            tanks, by_weather, _, variance, sampled, _ = found
            if not sampled or not (vessels := self.network.pressurised[tanks]).any():
                break
            # The errors of a scenario's many fires partly cancel.
            error = np.sqrt(variance[vessels] * share)
            allowed = _VESSEL_ERROR_SHARE * (by_weather[vessels] * winds).sum(axis=1)
            if (error <= np.maximum(allowed, _VESSEL_ERROR)).all():
                break
        return found

    def _network(self) -> TankNetwork:
        winds = self.conditions.probability.size
        targets, direct_failures, fluxes = (
            [np.empty(0, np.int64)],
            [np.empty(0)],
            [np.empty((winds, 0))],
        )
        for index, (tank, hazard) in enumerate(zip(self.tanks, self.hazards, strict=True)):
            # A failed tank's vectors all have the same targets.
            vectors = self.loads.of_failed_tank(hazard, tank.id)
            flux_kw_m2 = vectors[0].flux_kw_m2
            direct_failure = np.max(
                [vector.direct_failure_probability[0] for vector in vectors], axis=0
            )
            self._by_blast[index] = reached, _ = vectors[0].targets, direct_failure
            if self._by_spill:
                reached, direct_failure = self._by_spill.after_failure(
                    index, reached, direct_failure
                )
                flux_kw_m2 = _widened(flux_kw_m2, reached.size)
            linked = (reached != index) & ((direct_failure > 0) | flux_kw_m2.any(axis=0))
            targets.append(reached[linked])
            direct_failures.append(direct_failure[linked])
            fluxes.append(flux_kw_m2[:, linked][hazard.row_of_weather])
        return TankNetwork(
            self._fragility,
            heat_steps(self._fragility),
            np.cumsum([each.size for each in targets]),
            np.concatenate(targets),
            np.concatenate(direct_failures),
            np.ascontiguousarray(np.concatenate(fluxes, axis=1)),
            *ragged(HeatShare, self._heat_shares),
            np.array([zlib.crc32(tank.id.encode()) for tank in self.tanks], np.int64),
            self.loads.targets.pressurised,
            np.flatnonzero(self.loads.targets.pressurised),
        )

"""The loss that a plant can expect in a year, asking the engine only for what is new."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gisrisk.analyses.losses import Loss, Valuer
from gisrisk.hazards.boilover import Boilover
from gisrisk.hazards.event_trees.scenario import Scenario
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.domino.escalation import Cascade
from gisrisk.risk.domino.fragility import response_min
from gisrisk.risk.domino.spills import SpillOdds
from gisrisk.risk.mapping import grid_of
from gisrisk.risk.model import RiskModel
from gisrisk.risk.primary_events import PrimaryEvent
from gisrisk.risk.societal import societal_risk
from gisrisk.site.assets import Tank
from gisrisk.site.barriers import Barrier

# Effort is counted, not timed, so that a search ends alike on every machine. The weights are
# rough ratios of measured times.
_EFFORT_A_PLAN = 60
_EFFORT_A_LOOK_UP = 3
_EFFORT_A_HEAD_COUNT = 3000
_KINDS = ("life", *Loss._fields)


class Consequences(NamedTuple):
    """What follows one primary fire: the `probability` that each of `tanks` fails, and deaths.

    With X the worth of all that fail, `squared` is the mean of X squared, and `with_tank` the mean
    of X counted only where that tank is among them. They are zero unless they were asked for.
    A cloud's are only what it adds to those of the fire that follows it.
    """

    tanks: NDArray[np.int64]
    probability: NDArray[np.float64]
    direct: NDArray[np.float64]
    deaths: float
    squared: float
    with_tank: NDArray[np.float64]


class ConsequenceCache:
    """A cache of the consequences of each primary fire.

    Protection only shrinks a cascade. So a fire's consequences depend on no tanks but those that it
    can fail in the `base` plant, and are kept for each state of those. A cloud's depend on those
    of its fires too.
    """

    def __init__(self, base: RiskModel, worth: NDArray[np.float64], squares: bool) -> None:
        self.effort = 0.0
        self._worth, self._squares = worth, squares
        self._grid = grid_of(EffectZones(base)) if base.study.population else None
        self._states: dict[Hashable, int] = {}
        self._reach = {
            _identity(primary): _merged(cascades)[0]
            for primary, cascades in zip(base.primary_events, base.cascades, strict=True)
        }
        self._known: dict[Hashable, Consequences] = {}
        self._held: dict[Hashable, Consequences] = {}
        self._harmless: set[Hashable] = set()
        found = dict(zip(base.primary_events, self.afresh(base), strict=True))
        # A cloud that finds its victims dead already may kill them once its fire is tamed.
        self._harmless = {_identity(primary) for primary in found if primary.per_year} - {
            _identity(primary)
            for primary in found
            if any(found[each].deaths for each in _with_fires(primary))
        }
        self.effort_a_model = self.effort + _EFFORT_A_PLAN

    def hold(self, fires: Iterable[tuple[PrimaryEvent, Consequences]]) -> None:
        """Fix the consequences that `of` gives for these fires, whatever the plan."""
        self._held = {_lineage(primary): consequence for primary, consequence in fires}

    def of(self, risk_model: RiskModel) -> list[Consequences]:
        """Return the consequences of each of the model's primary events."""
        states = self._tank_states(risk_model)
        self.effort += _EFFORT_A_PLAN + _EFFORT_A_LOOK_UP * len(risk_model.primary_events)
        found = {
            primary: self._held.get(_lineage(primary))
            or self._known.get(self._key(primary, states))
            for primary in risk_model.primary_events
        }
        needed = {each for primary in found if not found[primary] for each in _with_fires(primary)}
        new = [primary for primary in found if primary in needed]
        results = self._compute(_only(risk_model, new), states) if new else []
        computed = dict(zip(new, results, strict=True))
        return [known or computed[primary] for primary, known in found.items()]

    def afresh(self, risk_model: RiskModel) -> list[Consequences]:
        """Return the same with no cascade reused, as `gisrisk run` would have it."""
        return self._compute(risk_model, self._tank_states(risk_model))

    def _compute(self, risk_model: RiskModel, states: NDArray[np.int32]) -> list[Consequences]:
        deaths, found = self._deaths(risk_model), []
        for primary, cascades in zip(risk_model.primary_events, risk_model.cascades, strict=True):
            tanks, probability, direct = _merged(cascades)
            self.effort += (1 + self._squares) * _cascade_effort(risk_model, tanks.size)
            squares = self._second_moments(risk_model, primary, cascades)
            found.append(
                Consequences(tanks, probability, direct, deaths.get(primary, 0.0), *squares)
            )
            self._known[self._key(primary, states)] = found[-1]
        return found

    def _deaths(self, risk_model: RiskModel) -> dict[PrimaryEvent, float]:
        deadly = {
            primary: cascades
            for primary, cascades in zip(
                risk_model.primary_events, risk_model.cascades, strict=True
            )
            if primary.per_year and _identity(primary) not in self._harmless
        }
        if self._grid is None or not deadly:
            return {}
        self.effort += _EFFORT_A_HEAD_COUNT + len(deadly) * risk_model.conditions.probability.size
        part = _only(risk_model, list(deadly))
        part.cascades = list(deadly.values())
        if any(part.cascades) and (domino := risk_model.domino).spills.fires:
            # A run drops the rarest spills of the whole site. With all of them kept, one event's
            # deaths do not depend on how often the others come.
            odds = (domino.spills_after(*event) for event in deadly.items())
            part.spills = [SpillOdds(len(domino.tanks) + fires, p) for fires, p in odds]
        per_year = societal_risk(EffectZones(part), self._grid).loss_by_primary.tolist()
        return {each: loss / each.per_year for each, loss in zip(deadly, per_year, strict=True)}

    def _second_moments(
        self, risk_model: RiskModel, primary: PrimaryEvent, cascades: list[Cascade]
    ) -> tuple[float, NDArray]:
        tanks = _merged(cascades)[0]
        if not (self._squares and tanks.size):
            return 0.0, np.zeros(tanks.size)
        probability, _, first, members = risk_model.domino.outcomes(primary)
        outcome = np.repeat(np.arange(probability.size), np.diff(first))
        left = np.ones(self._worth.size)
        for each in cascades if primary.followed_by else ():
            left[each.tanks] = each.probability / np.maximum(each.failing, 1e-300)
        lost = np.bincount(outcome, (left * self._worth)[members], probability.size)
        with_tank = np.bincount(members, (probability * lost)[outcome], self._worth.size)
        return float(probability @ lost**2), (left * with_tank)[tanks]

    def _key(self, primary: PrimaryEvent, states: NDArray[np.int32]) -> Hashable:
        identity = _identity(primary)
        # A fire that the base plant lacks, as in a new compartment, may depend on any tank.
        reached = states[self._reach[identity]] if identity in self._reach else states
        fires = tuple((share, self._key(fire, states)) for share, fire in primary.followed_by)
        return identity, primary.heat_shares, primary.key, reached.tobytes(), fires

    def _tank_states(self, risk_model: RiskModel) -> NDArray[np.int32]:
        settings, numbers = risk_model.study.settings.escalation, []
        for tank in (tank for tank in risk_model.study.tanks if tank.fuel):
            acting = tuple(each.name for each in tank.barriers if _acts_in_cascade(each))
            state = acting, response_min(tank, settings)
            numbers.append(self._states.setdefault(state, len(self._states)))
        return np.array(numbers, np.int32)


def _cascade_effort(risk_model: RiskModel, tanks: int) -> float:
    """Enumerating grows threefold with each tank, until sampling takes over."""
    winds, samples = (
        risk_model.conditions.probability.size,
        risk_model.study.settings.escalation.samples,
    )
    return 3 + winds / 5 + min(winds * 3 ** min(tanks, 20) / 3000, samples * tanks / 300)


def _only(risk_model: RiskModel, primary_events: list[PrimaryEvent]) -> RiskModel:
    """Narrow a model more finely than `given`: a pipeline's scenario may be hundreds of fires."""
    part = risk_model.given([])
    part.primary_events = primary_events
    if risk_model.study.settings.escalation.enabled:
        part.domino = risk_model.domino
    return part


def _identity(primary: PrimaryEvent) -> Hashable:
    return primary.hazard, primary.tank_id, primary.stated_jet


def _with_fires(primary: PrimaryEvent) -> list[PrimaryEvent]:
    return [primary, *(fire for _, fire in primary.followed_by)]


def _lineage(primary: PrimaryEvent) -> Hashable:
    return tuple(map(_identity, _with_fires(primary)))


def _acts_in_cascade(barrier: Barrier) -> bool:
    shields = barrier.received_share < 1 or barrier.absorbed_kw_m2 > 0 or barrier.added_min > 0
    # A failed tank burns on its roof, and in its bund if it spills.
    return shields or barrier.ends_at_mitigation or not {"tank", "bund"}.isdisjoint(barrier.weakens)


def _merged(cascades: list[Cascade]) -> tuple[NDArray, NDArray, NDArray]:
    """Return the tanks in order, and their probabilities summed over the causes."""
    if not cascades:
        return np.empty(0, np.int64), np.empty(0), np.empty(0)
    tanks, rows = np.unique(np.concatenate([c.tanks for c in cascades]), return_inverse=True)
    probability = np.bincount(rows, np.concatenate([c.probability for c in cascades]))
    return tanks, probability, np.bincount(rows, np.concatenate([c.direct for c in cascades]))


class LossModel:
    """The prices of the fires of a plant, and of that plant with protection added.

    `prices` has a row for each tank that can burn, and a column for each field of `Loss`.
    """

    def __init__(self, base: RiskModel, valuer: Valuer, squares: bool = False) -> None:
        self.base, self.costs = base, base.study.settings.costs
        self.tanks = [tank for tank in base.study.tanks if tank.fuel]
        self.number = {tank.id: number for number, tank in enumerate(self.tanks)}
        self.prices = np.array([valuer.loss(tank) for tank in self.tanks]).reshape(-1, 4)
        self.worth = self.prices.sum(axis=1)
        self.consequences = ConsequenceCache(base, self.worth, squares)

    def loss(self, risk_model: RiskModel, afresh: bool = False) -> AnnualLoss:
        found = self.consequences.afresh(risk_model) if afresh else self.consequences.of(risk_model)
        return AnnualLoss(self, risk_model, found)

    def own_share(self, scenario: Scenario, primary: PrimaryEvent) -> float:
        """How much of a tank its own event destroys, whether or not the fire then fails it.

        A spill or a jet does partial damage, and so does a roof fire that foam puts out.
        """
        if isinstance(scenario.hazard, Boilover):
            return 0.0  # The fire before it has cost the tank already.
        partial = self.costs.partial_loss_share
        if scenario.hazard.is_tank_failure:
            put_out = sum(probability for probability, heat in primary.heat_shares if heat == 0)
            return 1 - put_out * (1 - partial)
        is_gone = scenario.release.destroys_source
        # With escalation off, nothing says whether a tank stands its own spill's fire.
        return 1.0 if is_gone or not self.base.study.settings.escalation.enabled else partial


@dataclass(frozen=True)
class LossEvents:
    """The loss events as arrays, with a row for each part of each primary event.

    `owner` is the number of the tank where it starts, or -1. That tank loses `own_share` for
    certain, and the rest with `own_probability`. `failed_worth` counts it like any other tank.
    A cloud that burns back has rows for its fires, and a row that `adds` to those.
    """

    scenarios: list[Scenario]
    primary: NDArray[np.int64]
    owner: NDArray[np.int64]
    adds: NDArray[np.bool_]
    per_year: NDArray[np.float64]
    own_share: NDArray[np.float64]
    own_probability: NDArray[np.float64]
    with_owner: NDArray[np.float64]
    failed_worth: NDArray[np.float64]
    deaths: NDArray[np.float64]


class AnnualLoss:
    """A year's expected loss, with no tank lost twice in one event. `by_event` is by `events`."""

    def __init__(
        self, model: LossModel, risk_model: RiskModel, consequences: list[Consequences]
    ) -> None:
        self.model, self.risk_model, self.consequences = model, risk_model, consequences
        self.events = events = _events(model, risk_model, consequences)
        self.own_worth = np.append(model.worth, 0.0)[events.owner]
        # The row of a cloud's fire has the certain share, so the cloud can fail only the rest.
        self._sure_share = events.own_share * (~events.adds - events.own_probability)
        given_fire = events.failed_worth + self._sure_share * self.own_worth
        self.by_event = events.per_year * (given_fire + model.costs.life_value * events.deaths)
        self.per_year = float(self.by_event.sum())
        self.deaths_per_year = float(events.per_year @ events.deaths)

    @cached_property
    def failures_per_year(self) -> tuple[NDArray, NDArray]:
        """How often each tank fails in a fire: in all, and with no other tank burning first."""
        frequencies = np.bincount(self.events.primary, self.events.per_year)
        total, direct = np.zeros((2, self.model.worth.size))
        for per_year, consequence in zip(frequencies, self.consequences, strict=True):
            total[consequence.tanks] += per_year * consequence.probability
            direct[consequence.tanks] += per_year * consequence.direct
        return total, direct

    @property
    def squared_per_year(self) -> float:
        """The sum over all outcomes of frequency times the square of the loss."""
        events = self.events
        sure = events.own_share * self.own_worth
        fixed = sure * ~events.adds + self.model.costs.life_value * events.deaths
        # The loss is fixed + X, less `sure` where the tank of origin is counted in X too.
        squared = np.array([each.squared for each in self.consequences])[events.primary]
        mean = fixed**2 + 2 * fixed * events.failed_worth + squared
        mean += sure * ((sure - 2 * fixed) * events.own_probability - 2 * events.with_owner)
        # A cloud and its fire are one loss. Their parts are taken as independent, which errs high.
        by_fire: dict[Scenario, float] = defaultdict(float)
        for row in np.flatnonzero(~events.adds):
            scenario = events.scenarios[row]
            by_fire[scenario] += self.by_event[row] / scenario.per_year
        together = events.adds * [by_fire[scenario] for scenario in events.scenarios]
        return float(events.per_year @ mean + 2 * together @ self.by_event)

    def by_kind(self) -> dict[str, float]:
        money = self._lost_per_year() @ self.model.prices
        life = self.deaths_per_year * self.model.costs.life_value
        return dict(zip(_KINDS, [life, *money.tolist()], strict=True))

    def by_tank(self) -> pd.DataFrame:
        """Return the yearly loss of each tank, whoever's fire it is."""
        model, lost = self.model, self._lost_per_year()
        table = pd.DataFrame(lost[:, None] * model.prices, columns=list(Loss._fields))
        table.insert(0, "id", [tank.id for tank in model.tanks])
        table.insert(1, "worth", model.worth)
        table.insert(2, "lost_per_year", lost)
        return table.assign(total=lost * model.worth)

    def by_scenario(self) -> pd.DataFrame:
        """Return what each scenario costs a year, wherever the harm falls."""
        events, prices = self.events, self.model.prices
        failed = np.array([each.probability @ prices[each.tanks] for each in self.consequences])
        own = self._sure_share[:, None] * np.vstack([prices, np.zeros(4)])[events.owner]
        life = self.model.costs.life_value * events.deaths
        money = np.column_stack([life, failed[events.primary] + own]) * events.per_year[:, None]
        names = [(s.asset.id, s.kind, s.event, s.place or s.asset.id) for s in events.scenarios]
        keys = ["asset", "kind", "event", "place"]
        primaries = self.risk_model.primary_events
        is_own = [
            primaries[number].hazard.kind == scenario.kind
            for number, scenario in zip(events.primary, events.scenarios, strict=True)
        ]
        table = pd.DataFrame(names, columns=keys).assign(
            frequency_per_year=events.per_year * is_own,
            deaths_per_year=events.per_year * events.deaths,
            **dict(zip(_KINDS, money.T, strict=True)),
            total=self.by_event,
        )
        summed = table.groupby(keys, as_index=False).sum()
        return summed.sort_values("total", ascending=False, kind="stable", ignore_index=True)

    def _lost_per_year(self) -> NDArray[np.float64]:
        events, count = self.events, self.model.worth.size
        own = np.bincount(events.owner + 1, events.per_year * self._sure_share, count + 1)[1:]
        return own + self.failures_per_year[0]


def _events(
    model: LossModel, risk_model: RiskModel, consequences: list[Consequences]
) -> LossEvents:
    scenarios, rows = [], []
    for number, (primary, after) in enumerate(
        zip(risk_model.primary_events, consequences, strict=True)
    ):
        failed_worth, tanks = after.probability @ model.worth[after.tanks], after.tanks.tolist()
        adds = bool(primary.followed_by)
        for scenario, per_year in primary.parts:
            owner, share, own = -1, 0.0, (0.0, 0.0)
            if isinstance(scenario.asset, Tank):
                owner, share = model.number[scenario.asset.id], model.own_share(scenario, primary)
            if owner in tanks:
                row = tanks.index(owner)
                own = after.probability[row], after.with_tank[row]
            scenarios.append(scenario)
            rows.append((number, owner, adds, per_year, share, *own, failed_worth, after.deaths))
    numbers, owners, adding, *columns = np.array(rows, float).reshape(-1, 9).T
    return LossEvents(
        scenarios, numbers.astype(np.int64), owners.astype(np.int64), adding > 0, *columns
    )

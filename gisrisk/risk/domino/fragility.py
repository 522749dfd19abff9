"""How tanks stand up to heat, with their barriers in every state, as arrays for the kernels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from gisrisk.physics.jit import Float64s, Int64s, Records, Row, kernel, leaf, records
from gisrisk.physics.probits import Shell, failure_probability, time_to_failure_min
from gisrisk.site.assets import Tank
from gisrisk.site.barriers import Barrier
from gisrisk.site.settings import Escalation


class TankFragility(NamedTuple):
    """What sets the probability that a bare tank fails in heat."""

    shell: int  # a `Shell`
    volume_m3: float
    threshold_kw_m2: float
    alert_min: float
    mitigation_min: float


class BarrierState(NamedTuple):
    """What a tank's barriers do together, in one combination of working and failed."""

    received_share: float = 1.0
    absorbed_kw_m2: float = 0.0
    added_min: float = 0.0
    ends_at_mitigation: bool = False
    probability: float = 1.0


class Fragility(NamedTuple):
    """How each of some tanks stands up to heat."""

    tanks: Records[TankFragility]
    first_state: Int64s  # tank k has the states from first_state[k] to first_state[k + 1]
    states: Records[BarrierState]


def fragility_of(tanks: Sequence[Tank], settings: Escalation) -> Fragility:
    rows = [
        TankFragility(
            _shell(settings, tank.pressurised),
            tank.volume_m3,
            settings.flux_threshold_kw_m2(tank.pressurised),
            *response_min(tank, settings),
        )
        for tank in tanks
    ]
    states = [_barrier_states(tank.barriers) for tank in tanks]
    return Fragility(records(TankFragility, rows), *ragged(BarrierState, states))


def reference_fragility(settings: Escalation) -> Fragility:
    """The fragility of the one bare atmospheric tank that the escalation raster is drawn for."""
    tank = TankFragility(
        _shell(settings, False),
        settings.reference_volume_m3,
        settings.flux_threshold_kw_m2(False),
        settings.alert_min,
        settings.mitigation_min,
    )
    return Fragility(records(TankFragility, [tank]), *ragged(BarrierState, [[BarrierState()]]))


def response_min(tank: Tank, settings: Escalation) -> tuple[float, float]:
    """The alert and mitigation times of a tank: its own, or else the study's."""
    alert_min = tank.overrides.get("alert_min", settings.alert_min)
    return alert_min, tank.overrides.get("mitigation_min", settings.mitigation_min)


def ragged(row_type: type[Row], tables: Sequence[Sequence[Row]]) -> tuple[Int64s, Records[Row]]:
    """Where each table starts, and all their rows in one array."""
    first = np.cumsum([0, *map(len, tables)], dtype=np.int64)
    return first, records(row_type, [row for table in tables for row in table])


@cache
def _barrier_states(barriers: tuple[Barrier, ...]) -> tuple[BarrierState, ...]:
    states = {BarrierState(): 1.0}
    for barrier in barriers:
        working = BarrierState(
            barrier.received_share,
            barrier.absorbed_kw_m2,
            barrier.added_min,
            barrier.ends_at_mitigation,
        )
        degraded = BarrierState(added_min=min(barrier.degraded_added_min, barrier.added_min))
        outcomes = (
            (barrier.works, working),
            ((1 - barrier.failure_on_demand) * (1 - barrier.effectiveness), degraded),
            (barrier.failure_on_demand, BarrierState()),
        )
        merged: dict[BarrierState, float] = {}
        for state, probability in states.items():
            for part, added in outcomes:
                both = _together(state, added)
                merged[both] = merged.get(both, 0) + probability * part
        states = merged
    return tuple(
        state._replace(probability=probability)
        for state, probability in states.items()
        if probability > 0
    )


def _together(a: BarrierState, b: BarrierState) -> BarrierState:
    """Two coats or two sprays on one shell count as the better one, not as their sum."""
    return BarrierState(
        a.received_share * b.received_share,
        max(a.absorbed_kw_m2, b.absorbed_kw_m2),
        max(a.added_min, b.added_min),
        a.ends_at_mitigation or b.ends_at_mitigation,
    )


def _shell(settings: Escalation, pressurised: bool) -> Shell:
    if settings.time_to_failure == "immediate":
        return Shell.IMMEDIATE
    if pressurised:
        return Shell.PRESSURISED
    return Shell.FORERO if settings.time_to_failure == "forero" else Shell.ATMOSPHERIC


@leaf
def fails_in_heat(fragility: Fragility, tank: int, flux_kw_m2: float, impinging: bool) -> float:
    """Probability that a tank fails under a steady flux, over its barriers' states.

    An impinging jet blows water aside, from a hose as from a deluge (API 2510A, in ISO/TR 16732-3
    table 2). So the brigade cannot save bare steel, and only the time that a coat adds counts.
    """
    bare = fragility.tanks[tank]
    threshold, alert_min, mitigation_min = bare.threshold_kw_m2, bare.alert_min, bare.mitigation_min
    if flux_kw_m2 < threshold or flux_kw_m2 <= 0:
        return 0.0
    total = 0.0
    for row in range(fragility.first_state[tank], fragility.first_state[tank + 1]):
        state = fragility.states[row]
        received = (
            flux_kw_m2 if impinging else flux_kw_m2 * state.received_share - state.absorbed_kw_m2
        )
        if received < threshold:
            continue
        steel_min = 0.0 if impinging else time_to_failure_min(bare.shell, received, bare.volume_m3)
        time_min = steel_min + state.added_min
        saved = state.ends_at_mitigation and time_min > max(alert_min, mitigation_min)
        if time_min < math.inf and not saved:
            total += state.probability * failure_probability(time_min, alert_min, mitigation_min)
    return min(total, 1.0)


def fails_in_heats(
    fragility: Fragility, tanks: Int64s, fluxes_kw_m2: Float64s, impinging: bool
) -> Float64s:
    """Apply `fails_in_heat` to `fluxes_kw_m2`, which is (cases, tanks)."""
    probabilities = np.array(fluxes_kw_m2, float, order="C")
    _turn_to_probabilities(fragility, np.ascontiguousarray(tanks), probabilities, impinging)
    return probabilities


@kernel
def _turn_to_probabilities(
    fragility: Fragility, tanks: Int64s, fluxes_kw_m2: Float64s, impinging: bool
) -> None:
    for row in range(fluxes_kw_m2.shape[0]):
        for column in range(tanks.size):
            flux = fluxes_kw_m2[row, column]
            fluxes_kw_m2[row, column] = fails_in_heat(fragility, tanks[column], flux, impinging)

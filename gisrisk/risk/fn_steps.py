"""How likely each number of deaths is, in steps, and the FN curve that the steps add up to.

Steps are an array (counts, 2, STEPS): for each count of the population, the probability and the
expected deaths in each step. The first step is that of no death.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gisrisk.physics.jit import Float64s, inlined_leaf, kernel
from gisrisk.physics.simd import ONE, f32, greater, lesser, log

# Events within 2.3 % of each other's size are one step of the curve, at their mean size.
_STEPS_A_DECADE = 100
_SMALLEST_STEP = 0.01
STEPS = 10 * _STEPS_A_DECADE


@dataclass(frozen=True)
class FnCurve:
    """`per_year[i]` is how often `deaths[i]` or more die. The area under it is the loss of life."""

    deaths: NDArray[np.float64]
    per_year: NDArray[np.float64]

    @property
    def pll_per_year(self) -> float:
        return float((np.diff(self.deaths, prepend=0) * self.per_year).sum())


@inlined_leaf
def _step(deaths: float) -> np.uint32:
    steps = log(greater(f32(deaths / _SMALLEST_STEP), ONE)) * f32(_STEPS_A_DECADE / math.log(10))
    return np.uint32(lesser(steps + f32(1.5), f32(STEPS - 1)) if deaths > 0 else f32(0))


@kernel
def in_steps(probability: Float64s, deaths: Float64s) -> Float64s:
    """The steps of outcomes. `probability` is (counts, outcomes), and `deaths` the other way."""
    steps = np.zeros((len(probability), 2, STEPS))
    for outcome in range(len(deaths)):
        for count in range(len(probability)):
            step = _step(deaths[outcome, count])
            steps[count, 0, step] += probability[count, outcome]
            steps[count, 1, step] += probability[count, outcome] * deaths[outcome, count]
    return steps


@kernel
def together(own: Float64s, more: Float64s, people: Float64s) -> Float64s:
    """The steps of both, where `more` were counted among the mean survivors of `own`.

    Where those deaths are many, fewer are left to die, so that no event kills more than are there.
    """
    steps, others, into = np.zeros(own.shape), np.empty((2, STEPS)), np.empty(STEPS, np.uint32)
    for count in range(people.size):
        used, whole, survivors = 0, 1e-300, 1e-300
        for step in range(STEPS):
            probability = more[count, 0, step]
            if probability > 0:
                others[0, used], others[1, used] = probability, more[count, 1, step] / probability
                used += 1
            probability = own[count, 0, step]
            if probability > 0:
                whole += probability
                survivors += max(probability * people[count] - own[count, 1, step], 0.0)
        for step in range(STEPS):
            probability = own[count, 0, step]
            if probability > 0:
                deaths = own[count, 1, step] / probability
                left = max(people[count] - deaths, 0.0) * whole / survivors
                for k in range(used):
                    into[k] = _step(deaths + left * others[1, k])
                for k in range(used):
                    both = probability * others[0, k]
                    steps[count, 0, into[k]] += both
                    steps[count, 1, into[k]] += both * (deaths + left * others[1, k])
    return steps


def with_fire(cloud: Float64s, fire: Float64s, periods: Float64s, people: Float64s) -> Float64s:
    """The steps of a cloud and its fire as one event, less those of the fire, which is counted."""
    burning = fire / np.maximum(periods, 1e-300)[:, None, None]
    burning[:, 0, 0] += np.maximum(1 - burning[:, 0].sum(axis=1), 0)
    return together(burning, cloud, people) - fire


def curve_of(frequencies: NDArray, loss: NDArray) -> FnCurve:
    # Taking a fire out of the curve again leaves rounding errors behind.
    sizes = loss / np.maximum(frequencies, 1e-300)
    nominal = _SMALLEST_STEP * 10 ** ((np.arange(STEPS) - 1) / _STEPS_A_DECADE)
    steps = (
        (loss > 0)
        & (frequencies > 0)
        & ((np.abs(sizes / nominal - 1) < 0.02) | (nominal == _SMALLEST_STEP))
    )
    return FnCurve(sizes[steps], np.cumsum(frequencies[steps][::-1])[::-1])

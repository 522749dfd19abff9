"""The probability that heat kills a person, or fails a vessel before help comes."""

from __future__ import annotations

import math
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from gisrisk.physics.jit import Bools, Float32s, Int64s, kernel
from gisrisk.physics.simd import ZERO, f32, greater

# Purple Book: from here up, clothes and buildings catch fire.
CERTAIN_DEATH_KW_M2 = 35.0
_TABLE_STEPS, _BATCH = 8192, 512
_STEPS_A_KW_M2 = f32(_TABLE_STEPS / CERTAIN_DEATH_KW_M2)
_NINETY_PERCENT_SIGMAS = 1.2815515655446004
# Landucci's own times, which set the slopes of the probit's tails.
USUAL_ALERT_MIN = 5.0
USUAL_MITIGATION_MIN = 20.0


class Probit(NamedTuple):
    """The probit ``constant + slope ln(share t q^(4/3))``, with t in seconds and q in W/m2."""

    constant: float
    slope: float
    share: float = 1.0


PROBITS = {
    "tsao-perry": Probit(-36.38, 2.56),
    "eisenberg": Probit(-38.48, 2.56),
    "lees": Probit(-29.02, 1.99, share=0.5),
}


def thermal_dose(flux_kw_m2: ArrayLike, exposure_s: float) -> NDArray:
    """Thermal dose ``t q^(4/3)``, in (kW/m2)^(4/3) s."""
    return exposure_s * np.asarray(flux_kw_m2) ** (4 / 3)


def flux_at_dose_kw_m2(dose: float, exposure_s: float) -> float:
    return (dose / exposure_s) ** (3 / 4)


def probit_lethality(probit: Probit, flux_kw_m2: ArrayLike, exposure_s: float) -> NDArray:
    """Probability that an unprotected person dies, by the probit alone: ``Phi(probit - 5)``.

    Parameters
    ----------
    probit : Probit
        One of `PROBITS`.
    flux_kw_m2 : array_like
        A steady flux. From 35 kW/m2 the Purple Book takes death as certain, as `lethality` does.
    exposure_s : float
        How long the person stays in it.

    References
    ----------
    Tsao and Perry (the Purple Book's), Eisenberg et al., and Lees; checked against HyRAM+ 6.1.
    """
    dose_si = 1000 ** (4 / 3) * thermal_dose(flux_kw_m2, exposure_s)
    with np.errstate(divide="ignore"):
        return ndtr(probit.constant + probit.slope * np.log(probit.share * dose_si) - 5)


def flux_at_lethality_kw_m2(probit: Probit, lethality: float, exposure_s: float) -> float:
    """The flux that kills this share of those exposed, and at most that of certain death."""
    dose_si = np.exp((5 + ndtri(lethality) - probit.constant) / probit.slope) / probit.share
    return min(flux_at_dose_kw_m2(dose_si / 1000 ** (4 / 3), exposure_s), CERTAIN_DEATH_KW_M2)


@lru_cache(maxsize=256)
def _table(probit: Probit, exposure_s: float) -> Int64s:
    """In even steps of flux, lethality and its rise to the next: two float32s, read as one."""
    fluxes = np.linspace(0, CERTAIN_DEATH_KW_M2, _TABLE_STEPS + 1)
    lethality = probit_lethality(probit, fluxes, exposure_s)
    lethality[lethality < 1e-12] = 0
    pairs = np.column_stack([lethality, np.diff(lethality, append=0)]).astype(f32)
    pairs[-1] = 1, 0
    return pairs.view(np.int64).ravel()


@kernel
def _look_up(table: Int64s, fluxes: Float32s, engulfed: Bools, out: Float32s) -> None:
    # Only the middle loop cannot be vectorised, so it does as little as it can.
    steps, rows = np.empty(_BATCH, np.int32), np.empty(_BATCH, np.int64)
    pairs = rows.view(f32)
    for begin in range(0, out.size, _BATCH):
        flux, within, found = fluxes[begin:], engulfed[begin:], out[begin : begin + _BATCH]
        for i in range(found.size):
            may_live = (flux[i] < f32(CERTAIN_DEATH_KW_M2)) & (not within[i])
            place = greater(flux[i], ZERO) * _STEPS_A_KW_M2 if may_live else f32(_TABLE_STEPS)
            steps[i], found[i] = np.int32(place), place - f32(np.int32(place))
        for i in range(found.size):
            rows[i] = table[np.uint32(steps[i])]
        for i in range(found.size):
            found[i] = pairs[2 * i] + found[i] * pairs[2 * i + 1]


def lethality(probit: Probit, flux_kw_m2: Float32s, engulfed: Bools, exposure_s: float) -> Float32s:
    """Probability that an unprotected person dies, which is 1 in a flame and from 35 kW/m2.

    Below that it is `probit_lethality`, read from a fine table.
    """
    out = np.empty(flux_kw_m2.shape, np.float32)
    _look_up(_table(probit, exposure_s), flux_kw_m2.ravel(), engulfed.ravel(), out.ravel())
    return out


class Shell(IntEnum):
    """Which correlation gives a vessel's time to failure."""

    ATMOSPHERIC = 0
    PRESSURISED = 1
    FORERO = 2
    IMMEDIATE = 3


@kernel
def time_to_failure_min(shell: int, flux_kw_m2: float, volume_m3: float) -> float:
    """Time that a bare vessel lasts under a steady flux, or infinity if it does not fail.

    With t in seconds::

        ATMOSPHERIC  ln t = -1.128 ln q - 2.667e-5 V + 9.877
        PRESSURISED  ln t = -0.947 ln q + 8.835 V^0.032
        FORERO       ln t = 8.80 (q - 9)^-0.14,  above 9 kW/m2
        IMMEDIATE    t = 0

    Parameters
    ----------
    shell : int
        The `Shell` whose correlation is used.
    flux_kw_m2 : float
        Flux q on the shell. The caller applies the threshold of escalation.
    volume_m3 : float
        Volume V of the vessel. No range is checked.

    References
    ----------
    Landucci et al. (2009), as in Khakzad et al. (2018). Forero (2017) eq. 13, with its sign put
    right. ISO/TR 16732-3 for immediate failure.
    """
    if flux_kw_m2 <= (9.0 if shell == Shell.FORERO.value else 0.0):
        return math.inf
    if shell == Shell.IMMEDIATE.value:
        return 0.0
    if shell == Shell.FORERO.value:
        ln_seconds = 8.80 * (flux_kw_m2 - 9.0) ** -0.14
    elif shell == Shell.PRESSURISED.value:
        ln_seconds = -0.947 * math.log(flux_kw_m2) + 8.835 * volume_m3**0.032
    else:
        ln_seconds = -1.128 * math.log(flux_kw_m2) - 2.667e-5 * volume_m3 + 9.877
    return math.exp(ln_seconds) / 60


@kernel
def failure_probability(time_min: float, alert_min: float, mitigation_min: float) -> float:
    """Probability that a vessel fails before help comes, by Landucci's probit.

    The probit is a line in ln(time to failure), through 90 % at the alert and 10 % at the
    mitigation. For 5 and 20 min it is ``9.257 - 1.849 ln t``.

    Parameters
    ----------
    time_min : float
        Time to failure t.
    alert_min : float
        Time until the response starts, above zero.
    mitigation_min : float
        Time until it takes effect. It counts as no earlier than the alert.

    Notes
    -----
    Outside those two times the published line pivots, so that a slower response would lower the
    risk. So below the alert the slope is that of 5 and 20 min, and beyond the mitigation it is
    that of an alert at 5 min.

    References
    ----------
    Landucci et al. (2009), as in Zhao et al., eq. 4 and 5.
    """
    mitigation_min = max(mitigation_min, alert_min)
    if time_min <= 0.0:
        return 1.0
    if time_min <= alert_min:
        span = math.log(USUAL_MITIGATION_MIN / USUAL_ALERT_MIN)
        lateness = math.log(time_min / alert_min) / span
    elif time_min < mitigation_min:
        lateness = math.log(time_min / alert_min) / math.log(mitigation_min / alert_min)
    else:
        span = math.log(max(mitigation_min / USUAL_ALERT_MIN, 1.5))
        lateness = 1 + math.log(time_min / mitigation_min) / span
    return 0.5 * math.erfc(_NINETY_PERCENT_SIGMAS * (2 * lateness - 1) / math.sqrt(2))

"""The fireball, blast and fragments of a bursting pressure vessel."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from gisrisk.physics.air import ATMOSPHERE_PA, Air
from gisrisk.physics.gas import PASCALS_A_BAR, Gas
from gisrisk.physics.jit import Bools, Float32s, kernel
from gisrisk.physics.radiation import Transmissivity32, transmitted
from gisrisk.physics.simd import ZERO, f32, greater

_END_CAP_SECTOR_DEG = 60.0  # Holden and Reeves (1985), as ISO/TR 16732-3 uses it
_FLAME_K = 2000.0
_TNT_KJ_KG = 4680.0


class Fireball(NamedTuple):
    diameter_m: float
    centre_height_m: float
    duration_s: float
    emissive_power_kw_m2: float


def yellow_book(
    mass_kg: float, absolute_bar: float, heat_kj_kg: float, gas: Gas | None, air: Air
) -> Fireball:
    """The Yellow Book's fireball, whose centre is one diameter up.

    ::

        D = 6.48 M^0.325,  t = 0.852 M^0.26
        E = 0.00325 P^0.32 M H / (pi D^2 t),  with P in Pa

    Parameters
    ----------
    mass_kg : float
        Mass M of fuel in the fireball. No range is checked.
    absolute_bar : float
        Pressure P in the vessel when it bursts.
    heat_kj_kg : float
        Heat of combustion.
    gas : Gas or None
        With it, H is that heat less what boils the liquid and warms it from the temperature of
        `air` to 2000 K. Without it, nothing is taken off.

    References
    ----------
    Yellow Book (CPR 14E) 6.5.7, second-hand.
    """
    diameter_m = 6.48 * mass_kg**0.325
    duration_s = 0.852 * mass_kg**0.26
    radiated = 0.00325 * (absolute_bar * PASCALS_A_BAR) ** 0.32
    if gas:
        warming_kj_kg = gas.liquid_heat_capacity_kj_kg_k * (_FLAME_K - air.temperature_k)
        heat_kj_kg -= gas.latent_heat_kj_kg + warming_kj_kg
    power = radiated * mass_kg * heat_kj_kg / (math.pi * diameter_m**2 * duration_s)
    return Fireball(diameter_m, diameter_m, duration_s, power)


def ccps(
    mass_kg: float, absolute_bar: float, heat_kj_kg: float, gas: Gas | None, air: Air
) -> Fireball:
    """The CCPS fireball, which emits 350 kW/m2 and whose centre is 0.75 diameters up.

    ::

        D = 5.8 M^(1/3),  t = 0.45 M^(1/3) below 30,000 kg, and 2.6 M^(1/6) from there

    Parameters
    ----------
    mass_kg : float
        Mass M of fuel in the fireball. No range is checked, and the other parameters are not used.

    References
    ----------
    CCPS (2010), as in ISO/TR 16732-3. The height is unconfirmed.
    """
    diameter_m = 5.8 * mass_kg ** (1 / 3)
    duration_s = 0.45 * mass_kg ** (1 / 3) if mass_kg < 30_000 else 2.6 * mass_kg ** (1 / 6)
    return Fireball(diameter_m, 0.75 * diameter_m, duration_s, 350.0)


FIREBALL_MODELS: dict[str, Callable[[float, float, float, Gas | None, Air], Fireball]] = {
    "yellow-book": yellow_book,
    "ccps": ccps,
}


@kernel
def radiate_from_ball(
    radius: f32,
    power: f32,
    air: Transmissivity32,
    x: Float32s,
    y: Float32s,
    z: Float32s,
    flux: Float32s,
    engulfed: Bools,
) -> None:
    """Fill `flux` and `engulfed` for receivers measured from a fireball's centre.

    A sphere's view factor is exactly (radius / distance)^2.
    """
    for i in range(x.size):
        distance_m2 = x[i] * x[i] + y[i] * y[i] + z[i] * z[i]
        gap = greater(np.sqrt(distance_m2) - radius, ZERO)
        outside = power * radius * radius / distance_m2 * transmitted(air, gap * gap)
        flux[i] = outside if gap > ZERO else power
        engulfed[i] = gap <= ZERO


def blast_reach_m(mass_kg: float, gas: Gas, absolute_bar: float, overpressure_kpa: float) -> float:
    """Distance at which a BLEVE's blast has fallen to this overpressure.

    The energy is the work of the flashing vapour against the air. Half goes to the blast, and the
    ground's reflection doubles it. It decays as that of W kg of TNT, with ``Z = r / W^(1/3)``::

        dP / P_air = 808 (1 + (Z / 4.5)^2) / product of sqrt(1 + (Z / c)^2),  c = 0.048, 0.32, 1.35

    Parameters
    ----------
    mass_kg : float
        Mass of liquid in the vessel.
    gas : Gas
        The liquid, which is saturated at `absolute_bar` when the vessel bursts.
    overpressure_kpa : float
        Peak side-on overpressure dP. It is sought between Z of 0.01 and 10,000 m/kg^(1/3).

    References
    ----------
    Planas-Cuchi et al. (2004) for the energy, and Kinney and Graham (1985) for its decay. Both are
    second-hand.
    """
    vapour_kg = mass_kg * gas.flash_fraction(gas.saturation_k(absolute_bar))
    work_kj = ATMOSPHERE_PA * vapour_kg / gas.density_kg_m3(gas.boiling_k) / 1000
    tnt_kg = 2 * 0.5 * work_kj / _TNT_KJ_KG
    return _scaled_reach_m(overpressure_kpa) * tnt_kg ** (1 / 3)


@cache
def _scaled_reach_m(overpressure_kpa: float) -> float:
    def excess_kpa(scaled_m: float) -> float:
        damping = math.prod(math.hypot(1, scaled_m / scale) for scale in (0.048, 0.32, 1.35))
        return ATMOSPHERE_PA / 1000 * 808 * (1 + (scaled_m / 4.5) ** 2) / damping - overpressure_kpa

    return scipy.optimize.brentq(excess_kpa, 0.01, 1e4)


def end_cap_share(heading_deg: float | None, bearing_deg: float, width_deg: float) -> float:
    """Probability that one of a vessel's two end caps flies towards a target.

    Parameters
    ----------
    heading_deg : float or None
        Bearing of the vessel's axis. Each cap flies anywhere within 30 degrees of it, or anywhere
        at all without one.
    bearing_deg, width_deg : float
        Bearing of the target from the vessel, and the angle that it spans.

    References
    ----------
    Holden and Reeves (1985), as in ISO/TR 16732-3.
    """
    if heading_deg is None:
        return 1 - (1 - width_deg / 360) ** 2
    off_axis_deg = abs((bearing_deg - heading_deg + 90) % 180 - 90)
    half = _END_CAP_SECTOR_DEG / 2
    overlap = min(off_axis_deg + width_deg / 2, half) - max(off_axis_deg - width_deg / 2, -half)
    return max(overlap, 0.0) / _END_CAP_SECTOR_DEG

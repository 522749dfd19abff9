"""Chamberlain's (1987) jet flame, a frustum, with Cook's (1990) changes for flashing liquids.

The equations are those of the Yellow Book (CPR 14E) 6.5.3, second-hand.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from gisrisk.physics.air import CALM_BELOW_M_S, GAS_CONSTANT_J_MOL_K, GRAVITY_M_S2, Air
from gisrisk.physics.gas import ATMOSPHERE_BAR, PASCALS_A_BAR, Gas

# Heat release (kW) and radiated share of level natural-gas jets (Lowesmith and Hankinson 2012).
_MEASURED_HEAT_KW = (140e3, 462e3, 939e3)
_MEASURED_RADIATED = (0.137, 0.179, 0.202)
# Phast's limit, second-hand. A flame that would be brighter is widened, so that no heat is lost.
_BRIGHTEST_KW_M2 = 350.0


class JetFlame(NamedTuple):
    """The size and emissive power of a jet's flame.

    `length_m` is from the hole to the tip. The frustum starts `lift_off_m` along the hole's axis,
    and from there leans `bend_deg` with the wind.
    """

    length_m: float
    lift_off_m: float
    bend_deg: float
    frustum_m: float
    base_width_m: float
    tip_width_m: float
    emissive_power_kw_m2: float


@dataclass(frozen=True)
class Jet:
    """A release once it has expanded to one atmosphere."""

    flow_kg_s: float
    speed_m_s: float
    density_kg_m3: float
    flashing: bool
    gas: Gas
    heat_of_combustion_kj_kg: float
    air: Air

    @classmethod
    def of_gas(
        cls, flow_kg_s: float, absolute_bar: float, gas: Gas, heat_kj_kg: float, air: Air
    ) -> Jet:
        """The jet of an ideal gas at the air's temperature, after an isentropic expansion."""
        gamma = gas.heat_capacity_ratio
        expansion = (absolute_bar / ATMOSPHERE_BAR) ** ((gamma - 1) / gamma)
        jet_k = air.temperature_k / expansion
        mach = math.sqrt(2 * (expansion - 1) / (gamma - 1))
        speed = mach * math.sqrt(gamma * GAS_CONSTANT_J_MOL_K * jet_k / gas.molar_mass_kg_mol)
        return cls(flow_kg_s, speed, gas.density_kg_m3(jet_k), False, gas, heat_kj_kg, air)

    @classmethod
    def of_liquid(
        cls,
        flow_kg_s: float,
        absolute_bar: float,
        density_kg_m3: float,
        gas: Gas,
        heat_kj_kg: float,
        air: Air,
    ) -> Jet:
        """The jet of a liquefied gas, after isentropic flashing. All burns: none rains out."""
        warm_k, cold_k = max(air.temperature_k, gas.boiling_k), gas.boiling_k
        flashing_j_kg = 1000 * gas.liquid_heat_capacity_kj_kg_k
        flashing_j_kg *= warm_k - cold_k - cold_k * math.log(warm_k / cold_k)
        pushing_j_kg = (absolute_bar - ATMOSPHERE_BAR) * PASCALS_A_BAR / density_kg_m3
        speed = math.sqrt(2 * (flashing_j_kg + pushing_j_kg))
        return cls(flow_kg_s, speed, gas.density_kg_m3(cold_k), True, gas, heat_kj_kg, air)

    @property
    def source_diameter_m(self) -> float:
        """Diameter Ds of the nozzle that would give this flow at this speed."""
        density = self.density_kg_m3 if self.flashing else self.air.density_kg_m3
        return math.sqrt(4 * self.flow_kg_s / (math.pi * density * self.speed_m_s))

    @cached_property
    def still_air_length_m(self) -> float:
        """Flame length ``L0 = Y Ds`` in still air, where W is the fuel's stoichiometric share.

        ::

            0.024 Ri(Ds) Y^(5/3) + 0.2 Y^(2/3) = (2.85 / W)^(2/3)
        """
        molar_mass = self.gas.molar_mass_kg_mol
        stoichiometric = molar_mass / (15.816 * molar_mass + 0.0395)
        buoyancy = 0.024 * self.richardson(self.source_diameter_m)

        def excess(diameters: float) -> float:
            mixed = buoyancy * diameters ** (5 / 3) + 0.2 * diameters ** (2 / 3)
            return mixed - (2.85 / stoichiometric) ** (2 / 3)

        return scipy.optimize.brentq(excess, 1e-3, 1e5) * self.source_diameter_m

    def richardson(self, length_m: float) -> float:
        """Richardson number ``Ri(l) = l (g / (Ds v)^2)^(1/3)``, for the jet's speed v."""
        return length_m * (GRAVITY_M_S2 / (self.source_diameter_m * self.speed_m_s) ** 2) ** (1 / 3)

    @property
    def radiated_share(self) -> float:
        """Share of the heat that is radiated: ``0.21 exp(-0.00323 v) + 0.11``, for v in m/s.

        Cook's factor raises it for gases heavier than 21 g/mol.
        """
        heavier = min(max(math.sqrt(self.gas.molar_mass_kg_mol / 0.021), 1.0), 1.69)
        return (0.21 * math.exp(-0.00323 * self.speed_m_s) + 0.11) * heavier


def vertical_flame(jet: Jet, wind_m_s: float) -> JetFlame:
    """The flame of a jet that points straight up, and bends with the wind.

    With the ratio R of the wind's speed u to the jet's::

        L = L0 (0.51 exp(-0.4 u) + 0.49)
        bend = 8000 R / Ri(L0) up to R = 0.05, and then (134 + 1726 sqrt(R - 0.026)) / Ri(L0)

    Parameters
    ----------
    jet : Jet
        The release, which gives L0 and Ri.
    wind_m_s : float
        Wind speed u.

    Notes
    -----
    The model was fitted to flares, and no range is checked. The bend is at most 90 degrees. The
    emissive power is the radiated heat over the frustum's surface, and at most 350 kW/m2.

    References
    ----------
    Chamberlain (1987) and Cook et al. (1990), as in the Yellow Book (CPR 14E) 6.5.3, second-hand.
    """
    ratio = wind_m_s / jet.speed_m_s
    push = 8000 * ratio if ratio <= 0.05 else 134 + 1726 * math.sqrt(ratio - 0.026)
    bend_deg = min(push / jet.richardson(jet.still_air_length_m), 90.0)
    return _flame(jet, _length_in_wind_m(jet, wind_m_s, 90), ratio, bend_deg, jet.radiated_share)


def horizontal_flame(jet: Jet, wind_m_s: float, off_wind_deg: float) -> JetFlame:
    """The flame of a level jet, which holds its line in any wind.

    ::

        L = L0 max(1, (0.51 exp(-0.4 u) + 0.49) (1 - 0.00607 (angle - 90))),  or L0 in a calm

    Parameters
    ----------
    jet : Jet
        The release, which gives L0.
    wind_m_s : float
        Wind speed u.
    off_wind_deg : float
        Angle of the jet from straight downwind, from 0 to 180.

    Notes
    -----
    Chamberlain fitted flares. On level jets his wind shortens the flame too much and his radiated
    share is low, so neither is let fall below what was measured at Loughborough, on natural-gas
    jets of 140 to 939 MW. Outside that range the nearest measured share holds.

    References
    ----------
    Chamberlain (1987), second-hand; Lowesmith and Hankinson (2012).
    """
    length_m = jet.still_air_length_m
    if wind_m_s >= CALM_BELOW_M_S:
        length_m = max(length_m, _length_in_wind_m(jet, wind_m_s, off_wind_deg))
    heat_kw = jet.flow_kg_s * jet.heat_of_combustion_kj_kg
    measured = np.interp(math.log(heat_kw), np.log(_MEASURED_HEAT_KW), _MEASURED_RADIATED)
    return _flame(jet, length_m, 0.0, 0.0, max(jet.radiated_share, float(measured)))


def _length_in_wind_m(jet: Jet, wind_m_s: float, off_wind_deg: float) -> float:
    shortening = 0.51 * math.exp(-0.4 * wind_m_s) + 0.49
    return jet.still_air_length_m * shortening * (1 - 0.00607 * (off_wind_deg - 90))


def _flame(jet: Jet, length_m: float, ratio: float, bend_deg: float, radiated: float) -> JetFlame:
    bend = math.radians(bend_deg)
    lifted = 0.015 if jet.flashing else 0.185 * math.exp(-20 * ratio) + 0.015
    lift_off_m = length_m * (math.sin(lifted * bend) / math.sin(bend) if bend else lifted)
    frustum_m = math.sqrt(length_m**2 - (lift_off_m * math.sin(bend)) ** 2)
    frustum_m -= lift_off_m * math.cos(bend)

    source_m = jet.source_diameter_m
    # Sources print this exponent in four ways. It moves only the narrow end's width.
    spread = 70 * jet.richardson(source_m) * (1000 * math.exp(-100 * ratio) + 0.8) * ratio
    narrowing = (1 - math.sqrt(jet.air.density_kg_m3 / jet.density_kg_m3) / 15) * math.exp(-spread)
    base_m = source_m * (13.5 * math.exp(-6 * ratio) + 1.5) * (1 - narrowing)
    tip_m = length_m * (0.18 * math.exp(-1.5 * ratio) + 0.31) * (1 - 0.47 * math.exp(-25 * ratio))

    def power_kw_m2(tip_m: float) -> float:
        area_m2 = math.pi / 4 * (base_m**2 + tip_m**2)
        area_m2 += math.pi / 2 * (base_m + tip_m) * math.hypot(frustum_m, (tip_m - base_m) / 2)
        return radiated * jet.flow_kg_s * jet.heat_of_combustion_kj_kg / area_m2

    if power_kw_m2(tip_m) > _BRIGHTEST_KW_M2:
        tip_m = scipy.optimize.brentq(
            lambda width_m: power_kw_m2(width_m) - _BRIGHTEST_KW_M2, tip_m, 100 * tip_m
        )
    return JetFlame(length_m, lift_off_m, bend_deg, frustum_m, base_m, tip_m, power_kw_m2(tip_m))

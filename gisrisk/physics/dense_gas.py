"""The integral model of a dense cloud: one slab, followed from its source as it ages."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy.special import erf, gamma

from gisrisk.physics.air import AIR_MOLAR_MASS_KG_MOL, ATMOSPHERE_PA, GRAVITY_M_S2, Air
from gisrisk.physics.vapour import (
    AIR_HEAT_CAPACITY_J_KG_K,
    Atmosphere,
    Floats,
    Source,
    Substance,
)

# DEGADIS's von Karman constant, speed of a gravity front, and entrainment at that front.
_KARMAN, _FRONT, _EDGE = 0.35, 1.15, 0.59
# Entrainment into a jet, as a share of its speed, that gives Chen and Rodi's 5 d / x on its axis.
_JET = 1 / (4 * 5.0)
# By Pasquill class: a and b of the Obukhov length a z0^b (DEGADIS), and Briggs's rural sigma y / x.
_CLASSES = {
    "A": (-11.4, 0.10, 0.22),
    "B": (-26.0, 0.17, 0.16),
    "C": (-123.0, 0.30, 0.11),
    "D": (math.inf, 0.0, 0.08),
    "E": (123.0, 0.30, 0.06),
    "F": (26.0, 0.17, 0.04),
}
# Briggs's widths are means over 10 minutes. A flame meets the cloud of 18.75 s (Yellow Book).
_UNAVERAGED = (18.75 / 600) ** 0.2
# How far evaporating spray can cool a cloud: this program's choice, about what propane's does.
_DROPLET_COOLING_K = 80.0
# Each step makes the cloud older by this share.
_STEP = 0.2
_MOST_STEPS = 120


class Track(NamedTuple):
    """A cloud as it ages. Each array is (classes, ages), but for `profile`, which is (classes, 1).

    At each age the cloud covers `reach_m` up and down the wind from `centre_m`. Its concentration
    by volume is `peak` out to `core_m` on each side, and then falls as a Gaussian of `edge_m`. With
    height z it falls as ``exp(-(z / scale_height_m)^profile)``.
    """

    age_s: Floats
    centre_m: Floats
    reach_m: Floats
    peak: Floats
    core_m: Floats
    edge_m: Floats
    scale_height_m: Floats
    profile: Floats


class Slab(NamedTuple):
    """The well-mixed box that holds all of a release. Each array is (ages, classes)."""

    age_s: Floats
    travel_m: Floats
    slump_m: Floats
    half_width_m: Floats
    length_m: Floats
    depth_m: Floats
    concentration: Floats
    temperature_k: Floats


class _Vapour(NamedTuple):
    """The fields of a `Source` that are the same in every class."""

    substance: Substance
    air_kg_kg: float
    cold_j_kg: float
    jet_m_s: float
    height_m: float


_Box = tuple[float, ...]  # the fields of a `Slab`, in one class at one age
_CONCENTRATION = Slab._fields.index("concentration")


def track(source: Source, atmosphere: Atmosphere, down_to: float) -> Track:
    """Follows a release until its concentration by volume is under `down_to` in every class.

    The release is a `slab`. Turbulence blurs its sides by Briggs's sigma y, and its ends by
    ``sigma x = 2 u* t``, which thins a short release and leaves a long one as it is.

    References
    ----------
    Briggs (1973); Hanna and Franzese (2000). Both are recalled and unconfirmed.
    """
    box = slab(source, atmosphere, down_to)
    friction_m_s, exponent, _ = _wind_profile(atmosphere)
    spread = _UNAVERAGED * np.array([_CLASSES[each][2] for each in atmosphere.stability])
    edge_m = spread * box.travel_m / np.sqrt(1 + 1e-4 * box.travel_m) + 1e-9
    edges_m = math.sqrt(math.pi / 2) * edge_m
    half_width_m = np.hypot(box.half_width_m, edges_m)
    along = erf(box.length_m / (math.sqrt(8) * 2 * friction_m_s * box.age_s + 1e-9))
    # A pool's vapour is diluted all the way across it, so its slab starts at the upwind rim.
    lead_m = 2 * source.radius_m * (source.duration_s > 0)
    # The wind holds back a lasting release: it creeps no more than two buoyancy lengths against it.
    creep_m = 2 * buoyancy_m4_s2(source, atmosphere.air) / atmosphere.wind_m_s**3
    creep_m = creep_m / np.maximum(source.duration_s, 1e-9)
    profile = 1 + exponent
    return Track(
        box.age_s.T,
        np.maximum(box.travel_m - lead_m, 0).T,
        (source.radius_m + np.minimum(box.slump_m, creep_m)).T,
        (box.concentration * along * box.half_width_m / half_width_m).T,
        (half_width_m - edges_m).T,
        edge_m.T,
        (box.depth_m / gamma(1 + 1 / profile)).T,
        profile[:, None],
    )


def slab(source: Source, atmosphere: Atmosphere, down_to: float) -> Slab:
    """Marches the box of half-width B, length L and depth H that holds a release.

    ::

        L = U duration + 2 (radius + slump),  d slump / dt = sqrt(g' H / (1 / 1.15^2 + f B / H))
        top entrainment = 0.35 u* (1 + n) / (0.88 + 0.099 Ri^1.04),  Ri = g' H / u*^2

    The box moves at the wind's mean speed U over its depth, with what is left of a jet's. Its sides
    and ends slump alike, so a long release is a plume and a short one a puff, with no step between.
    The slumping part draws in air at its edge, and the ground brakes it by the log law's friction
    f. The ground and condensing fog warm a cold cloud. Convection and a jet add to u*, and stable
    or unstable air changes the entrainment by Businger's factors at the cloud's depth.

    Parameters
    ----------
    source : Source
    atmosphere : Atmosphere
        It gives the friction velocity u*, and the exponent n of the wind's profile.
    down_to : float
        The concentration by volume at which the march may stop.

    Notes
    -----
    It is for flat, open ground, and a cloud that is deeper than what makes the ground rough. A
    cloud that warms until it is lighter than air is kept on the ground, which errs high.

    References
    ----------
    The closures are those of DEGADIS (Spicer and Havens 1989), second-hand. Those of Businger et
    al. (1971) and Chen and Rodi (1980) are recalled and unconfirmed. Joining them in one box is
    this program's choice.
    """
    release = source.mass_kg, source.duration_s, source.radius_m
    by_class = np.broadcast_arrays(*release, atmosphere.wind_m_s, *_wind_profile(atmosphere))
    scalars = source.air_kg_kg, source.cold_j_kg, source.jet_m_s, source.height_m
    vapour = _Vapour(source.substance, *map(float, scalars))
    classes = tuple(map(tuple, np.transpose(by_class).tolist()))
    ages = _ages(vapour, atmosphere.air, float(atmosphere.roughness_m), classes, float(down_to))
    return Slab(*np.moveaxis(ages.copy(), 2, 0))


@lru_cache(maxsize=512)
def _ages(
    vapour: _Vapour,
    air: Air,
    roughness_m: float,
    classes: tuple[tuple[float, ...], ...],
    down_to: float,
) -> Floats:
    """The boxes by age and class. They are kept, since variants of a study share most clouds."""
    marches = [_march(vapour, air, roughness_m, *each) for each in classes]
    ages: list[tuple[_Box, ...]] = []
    for boxes in islice(zip(*marches, strict=True), _MOST_STEPS):
        ages.append(boxes)
        if len(ages) > 1 and max(box[_CONCENTRATION] for box in boxes) < down_to:
            break
    return np.array(ages)


def _march(
    source: _Vapour,
    air: Air,
    roughness_m: float,
    mass_kg: float,
    duration_s: float,
    radius_m: float,
    wind_m_s: float,
    friction: float,
    exponent: float,
    per_obukhov_m: float,
) -> Iterator[_Box]:
    """The `slab` of one class, age by age. On so few numbers NumPy is much slower."""
    substance = source.substance
    air_k, air_kg_m3 = air.temperature_k, air.density_kg_m3
    stable, unstable = 4.7 * max(per_obukhov_m, 0), 9 * max(-per_obukhov_m, 0)
    profile = 1 + exponent
    # The speed that carries the vapour is this, times the depth to the wind's exponent.
    carrying = wind_m_s / (10 * math.gamma(1 + 1 / profile)) ** exponent / math.gamma(1 / profile)
    stirring = _KARMAN * profile
    # Vapour counts as the air that takes up the same room.
    as_air = AIR_MOLAR_MASS_KG_MOL / substance.molar_mass_kg_mol
    capacity = substance.vapour_heat_capacity_j_kg_k
    dry_k, fog_k = _fog_warming_k(air)
    most_cooling_k = max(_DROPLET_COOLING_K, air_k - substance.boiling_k)
    forced_m_s = friction**2 / wind_m_s

    # Air to each kilogram of vapour, travel, slump, and the width that a jet adds.
    state = [source.air_kg_kg, 0.0, 0.0, 0.0]
    cold, jet_m_s, depth = source.cold_j_kg, source.jet_m_s, 1.0
    for step in count():
        mixed, travel, slump, widening = state
        air_capacity = mixed * AIR_HEAT_CAPACITY_J_KG_K
        heat_capacity = capacity + air_capacity
        if cooling := min(cold / heat_capacity, most_cooling_k):
            cooling -= float(np.interp(cooling, dry_k, fog_k)) * air_capacity / heat_capacity
        kelvin = air_k - cooling
        room = (as_air + mixed) * kelvin / air_k
        gravity = GRAVITY_M_S2 * max((1 + mixed) / room - 1, 0)
        jet = jet_m_s / (1 + mixed)
        half_width = radius_m + slump + widening
        ends = 2 * (radius_m + slump)
        side_m2 = mass_kg * room / (2 * air_kg_m3 * half_width)
        # Depth and speed depend on each other. Newton's method starts from the last step's depth.
        for _ in range(1 if step else 6):
            blown = carrying * depth**exponent * duration_s
            length = blown + jet * duration_s + ends
            depth = depth * (side_m2 / (length * depth)) ** (length / (length + exponent * blown))
        length = side_m2 / depth
        speed = carrying * depth**exponent + jet
        head = gravity * depth
        drag = (_KARMAN / math.log1p(depth / roughness_m)) ** 2
        front = math.sqrt(head / (_FRONT**-2 + drag * half_width / depth))
        shear = friction + _JET * jet / stirring
        convection = GRAVITY_M_S2 * max(cooling, 0) / kelvin * depth / (shear * speed)
        eddies = shear * math.sqrt(1 + 0.25 * convection ** (2 / 3))
        richardson = head / eddies**2
        # The air's own layering tells once the cloud is deep, slow and no longer dense.
        felt_m = depth * (friction / shear) ** 2
        damping = 0.88 + 0.099 * richardson**1.04 + stable * felt_m
        inflow = stirring * eddies * math.sqrt(1 + unstable * felt_m / (1 + richardson)) / damping
        if jet_m_s and source.height_m:
            # A jet's fringe is twice as deep as its box, and so meets the ground at this depth.
            inflow += _JET * jet * min(2 * max(1 - depth / source.height_m, 0), 1)
        floor_m2 = 2 * half_width * length
        sides = _EDGE * front * (2 * half_width + ends) + _JET * jet * length
        drawn = (inflow * floor_m2 + 2 * depth * sides) * air_kg_m3 / mass_kg
        rates = drawn, speed, front, _JET * jet

        if step == 0:
            # The clock starts slowly enough for the quickest change, and then runs ever faster.
            first_pace_s = pace_s = 0.5 / (drawn / room + (front + _JET * jet) / half_width)
            before = [each * pace_s * (1 - _STEP) for each in rates]
        concentration = as_air / (as_air + mixed)
        yield pace_s - first_pace_s, travel, slump, half_width, length, depth, concentration, kelvin
        # Adams and Bashforth's second-order step, in the logarithm of time.
        now = [each * pace_s for each in rates]
        state = [
            value + _STEP * max(1.5 * new - 0.5 * old, 0)
            for value, new, old in zip(state, now, before, strict=True)
        ]
        if cold:
            # The greater of forced convection and McAdams's free convection, in W/m2 K.
            forced = forced_m_s * heat_capacity * air_kg_m3 / room
            ground_w_kg = max(forced, 1.52 * math.cbrt(cooling)) * cooling * floor_m2 / mass_kg
            cold *= math.exp(-ground_w_kg * pace_s * math.expm1(_STEP) / (cold + 1e-9))
        before, pace_s = now, pace_s * math.exp(_STEP)


def buoyancy_m4_s2(source: Source, air: Air) -> Floats:
    """The volume of a release times its reduced gravity, which mixing with dry air leaves alone."""
    substance = source.substance
    as_air = AIR_MOLAR_MASS_KG_MOL / substance.molar_mass_kg_mol
    excess = 1 - as_air + source.cold_j_kg / (AIR_HEAT_CAPACITY_J_KG_K * air.temperature_k)
    return GRAVITY_M_S2 * max(excess, 0.0) * source.mass_kg / air.density_kg_m3


def _wind_profile(atmosphere: Atmosphere) -> tuple[Floats, Floats, Floats]:
    """u*, the power law that meets Businger's profile at 1 and 10 m, and 1 / Obukhov's length."""
    roughness_m = atmosphere.roughness_m
    a, b, _ = np.array([_CLASSES[each] for each in atmosphere.stability]).T
    heights_m = np.array([[1.0], [10.0]])
    stability = heights_m / (a * roughness_m**b)
    root = (1 - 15 * np.minimum(stability, 0)) ** 0.25
    unstable = np.log((1 + root) ** 2 * (1 + root**2) / 8) - 2 * np.arctan(root) + math.pi / 2
    neutral = np.log1p(heights_m / roughness_m)
    # Over the roughest ground the correction for unstable air would leave no wind at all.
    low, high = np.maximum(neutral + 4.7 * np.maximum(stability, 0) - unstable, neutral / 2)
    return _KARMAN * atmosphere.wind_m_s / high, np.log10(high / low), stability[0]


@lru_cache(maxsize=8)
def _fog_warming_k(air: Air) -> tuple[Floats, Floats]:
    """How far air would be cooled if it were dry, and how much of that its fog gives back."""
    cooling_k = np.concatenate((np.linspace(0, 60, 61), [200.0]))
    # Saturation as in Wayne's formula, from mmHg to kilograms of water in one of air.
    water = (
        0.622 * 133.322 * np.exp(20.386 - 5132 / (air.temperature_k - cooling_k)) / ATMOSPHERE_PA
    )
    fog_k = np.maximum(air.relative_humidity * water[0] - water, 0) * 2.5e6
    fog_k /= AIR_HEAT_CAPACITY_J_KG_K
    return cooling_k + fog_k, fog_k

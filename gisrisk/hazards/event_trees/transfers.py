"""Losses where product is on the move: along pipelines, and at loading bays."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import scipy
import shapely

from gisrisk.hazards.bleve import FILL, Bleve
from gisrisk.hazards.event_trees import gas_releases as releases
from gisrisk.hazards.event_trees.ground import Escape, Ground, Spill
from gisrisk.hazards.event_trees.ignition import LONGEST_RELEASE_S, Ignitions, Loss
from gisrisk.hazards.event_trees.routes import TOUCHING_M, Hole, Route, places_along, routes_of
from gisrisk.hazards.event_trees.scenario import (
    Branch,
    Release,
    Scenario,
    StatedJet,
    own_frequencies,
    unprevented,
)
from gisrisk.hazards.event_trees.storage import add_burst_cloud
from gisrisk.hazards.hazard import Hazard
from gisrisk.hazards.jet import JetFire, jet_directions
from gisrisk.hazards.pool import PoolFire
from gisrisk.hazards.runoff import SUDDEN_LOSS_S, Outflow
from gisrisk.physics import vapour
from gisrisk.physics.gas import gas_outflow_kg_s, head_bar, liquid_outflow_kg_s
from gisrisk.physics.jet_fire import Jet
from gisrisk.site.assets import Bund, LoadingBay, Pipeline, Tank, disc
from gisrisk.site.diagnostics import Diagnostics
from gisrisk.site.frequencies import Frequencies, Ignition, pipe_failures
from gisrisk.site.fuels import Fuel
from gisrisk.site.study import Study

# A pump runs out along its curve when its line breaks. Recalled from the Bevi manual; unconfirmed.
RUN_OUT = 1.5
_POOLS_A_DIAMETER = 8
_JETS_A_LENGTH = 6
# Each place along a line has a third of the directions, and its neighbours have the rest.
_STAGGER = 3
_HOURS_A_YEAR = 8760


class _Break(NamedTuple):
    """A hole at one of `places`, given their spacing. A rupture also lets out `held_m3`."""

    asset: Pipeline | LoadingBay
    frequencies: Frequencies
    event: str
    tree: tuple[Branch, ...]
    hole_mm: float
    places: Callable[[float], list[Hole]]
    bund: Bund | None
    held_m3: float = 0.0
    line: shapely.LineString | None = None

    @property
    def is_rupture(self) -> bool:
        return self.hole_mm >= self.asset.diameter_mm


class _Pools(NamedTuple):
    """What a break of liquid lets out, and its pools at each hole: lit at once, and lit later."""

    spilled: Release
    ignition: Ignition
    lit: list[tuple[str, list[Hole], Escape]]


class Transfers:
    """Adds the scenarios of pipelines and bays. Any of `tanks` may feed a broken one."""

    def __init__(self, ignitions: Ignitions, ground: Ground, tanks: Sequence[Tank]) -> None:
        self._ignitions, self._conditions, self._ground = ignitions, ignitions.conditions, ground
        by_height = sorted(tanks, key=lambda tank: tank.height_m)
        self._tallest_m: dict[Fuel | None, float] = {t.fuel: t.height_m for t in by_height}

    def add_pipelines(self, pipes: Sequence[Pipeline], study_wide: Frequencies) -> None:
        breaks = [
            release
            for pipe, route in zip(pipes, routes_of(pipes), strict=True)
            for release in self._breaks_of(pipe, route, own_frequencies(study_wide, pipe))
        ]
        self._add(breaks)

    def _breaks_of(
        self, pipe: Pipeline, route: Route, frequencies: Frequencies
    ) -> Iterator[_Break]:
        failures = pipe_failures(frequencies.pipelines, pipe.diameter_mm)
        all_leaks = sum(failure.per_m_year for failure in failures if failure.event != "rupture")
        stretches = [(0.0, route.line.length, None)]
        for event, hole_mm, per_m_year in failures:
            if event == "rupture" and frequencies.rupture_per_m_year is not None:
                per_m_year = frequencies.rupture_per_m_year
            elif event != "rupture" and frequencies.leak_per_m_year is not None:
                per_m_year *= frequencies.leak_per_m_year / all_leaks
            for start_m, end_m, bund in (
                self._ground.stretches(route.line) if pipe.phase == "liquid" else stretches
            ):
                own_m = min(end_m, route.end_m) - max(start_m, route.start_m)
                if own_m > 1e-6:
                    tree = (Branch(f"{event} in {own_m:,.0f} m", per_m_year * own_m),)
                    where = partial(places_along, route, start_m, end_m), bund
                    line = route.held_m3, route.line
                    yield _Break(pipe, frequencies, event, tree, hole_mm, *where, *line)

    def add_bay(self, bay: LoadingBay, frequencies: Frequencies) -> None:
        where = lambda _: [Hole(bay.x, bay.y)], self._ground.bund_at(shapely.Point(bay.x, bay.y))
        for failure, share in (("rupture", 1.0), ("leak", releases.LEAK_SHARE_OF_BORE)):
            usual = getattr(frequencies, f"{bay.connection}_{failure}_per_hour")
            per_year = bay.overrides.get(f"{failure}_per_hour", usual) * bay.hours_per_year
            event = f"{bay.connection} {failure}"
            tree = Branch(event, per_year), *unprevented(bay.barriers, f"arm {failure}")
            self._add([_Break(bay, frequencies, event, tree, share * bay.diameter_mm, *where)])
        bursts = frequencies.tanker_burst_per_year * bay.hours_per_year / _HOURS_A_YEAR
        if bay.phase == "liquid":
            burst = _Break(
                bay, frequencies, "tanker burst", (Branch("tanker burst", bursts),), 0, *where
            )
            self._add_pools(burst, self._pools_of(burst, math.inf, bay.tanker_m3))
        elif bay.phase == "liquefied":
            self._add_tanker_bleve(bay, frequencies, bursts)

    def _add_tanker_bleve(self, bay: LoadingBay, frequencies: Frequencies, bursts: float) -> None:
        mass_kg = bay.overrides.get("mass_kg", FILL * bay.tanker_m3 * bay.fuel.density_kg_m3)
        per_year = bay.overrides.get("tanker_bleve_per_year")
        ignition = releases.ignition_of(frequencies, bay.fuel, mass_kg=mass_kg)
        if per_year is None or self._ignitions.substance_of(bay):
            release = Release("tanker burst", mass_kg=mass_kg)
            loss = Loss(
                bay, release.event, (Branch(release.event, bursts),), ignition, (), (), release
            )
            if per_year == 0:
                self._ignitions.leave_out_cloud(loss)
            else:
                add_burst_cloud(self._ignitions, loss, disc(bay.x, bay.y, 0), frequencies)
        if per_year is None:
            in_fires = frequencies.tanker_fire_bleve_per_hour * bay.hours_per_year
            per_year = bursts * ignition.direct + in_fires
        burst_bar = releases.burst_in_fire_bar(bay.fuel, None)
        tanker = shapely.Point(bay.x, bay.y), bay.fuel, mass_kg, burst_bar, True, bay.heading_deg
        stated = bay.overrides.get("blast_reach_m"), bay.overrides.get("fragment_orientation")
        fire = self._conditions.shared(Bleve, *tanker, *stated)
        tree = (Branch("tanker BLEVE", per_year),)
        self._ignitions.trees.add(Scenario(bay, "tanker burst", tree, ((1, fire),)))

    def _add(self, breaks: list[_Break]) -> None:
        pools = [
            self._pools_of(each, *self._spilt(each)) if each.asset.phase == "liquid" else None
            for each in breaks
        ]
        escapes = [escape for own in pools if own for *_, escape in own.lit]
        self._ground.route(self._conditions, escapes)
        for release, own in zip(breaks, pools, strict=True):
            if own:
                self._add_pools(release, own)
            else:
                self._add_jets(release, self._jet_of(release))

    def _jet_of(self, release: _Break) -> Jet:
        asset, fuel, conditions = release.asset, release.asset.fuel, self._conditions
        hole_mm, bar = release.hole_mm, asset.pressure_bar
        if asset.phase == "gas":
            assert fuel.gas
            gas = fuel.gas.molar_mass_kg_mol, fuel.gas.heat_capacity_ratio
            flow_kg_s = gas_outflow_kg_s(hole_mm, bar, conditions.air.temperature_k, *gas)
            return releases.jet_of(conditions, fuel, flow_kg_s, bar, True)
        if release.is_rupture:
            return releases.broken_line_jet(conditions, fuel, hole_mm, bar, _least_kg_s(release))
        flow_kg_s = liquid_outflow_kg_s(hole_mm, bar, fuel.density_kg_m3)
        return releases.jet_of(conditions, fuel, flow_kg_s, bar, False)

    def _spilt(self, release: _Break) -> tuple[float, float]:
        """The flow of a liquid in kg/s, and its volume in m3."""
        asset, fuel, is_rupture = release.asset, release.asset.fuel, release.is_rupture
        bar = max(asset.pressure_bar, head_bar(self._tallest_m.get(fuel, 0), fuel.density_kg_m3))
        pipe_m = asset.supply_m * is_rupture
        flow_kg_s = liquid_outflow_kg_s(release.hole_mm, bar, fuel.density_kg_m3, pipe_m)
        if is_rupture:
            flow_kg_s = max(flow_kg_s, _least_kg_s(release))
        volume_m3 = flow_kg_s * asset.isolation_s / fuel.density_kg_m3
        return flow_kg_s, volume_m3 + is_rupture * release.held_m3

    def _pools_of(self, release: _Break, flow_kg_s: float, volume_m3: float) -> _Pools:
        """Lit at once, a pool grows until it burns as fast as it is fed. Later, it has spread."""
        asset, fuel, bund = release.asset, release.asset.fuel, release.bund
        ignition = releases.pool_ignition(release.frequencies, fuel, volume_m3 * fuel.density_kg_m3)
        spread_m2 = volume_m3 / asset.pool_depth_m
        spilled = Release(release.event, flow_kg_s, volume_m3 * fuel.density_kg_m3, bund=bund)

        def unburnt_kg_s(area_m2: float) -> float:
            return flow_kg_s - area_m2 * fuel.burning.rate_kg_m2_s(math.sqrt(4 * area_m2 / math.pi))

        steady_m2 = (
            spread_m2
            if unburnt_kg_s(spread_m2) >= 0
            else scipy.optimize.brentq(unburnt_kg_s, 0, spread_m2)
        )
        kept_m3 = self._ground.capacity_m3(bund.outermost) if bund else 0.0
        flow_m3_s = flow_kg_s / fuel.density_kg_m3
        if flow_m3_s == math.inf:
            flow_m3_s = volume_m3 / SUDDEN_LOSS_S
        outflow = Outflow(volume_m3 - kept_m3, flow_m3_s, asset.pool_depth_m)
        lit = []
        for when, area_m2, held_m3 in (
            ("at once", steady_m2, 0.0 if steady_m2 < spread_m2 else volume_m3),
            ("later", spread_m2, volume_m3),
        ):
            if bund and not held_m3 and area_m2 > bund.footprint.area_m2:
                held_m3 = volume_m3 * (1 - bund.footprint.area_m2 / area_m2)
            spill = Spill(held_m3, area_m2, asset.pool_depth_m)
            places = release.places(math.sqrt(4 * area_m2 / math.pi) / _POOLS_A_DIAMETER)
            pools = [self._ground.pool(self._conditions, at.x, at.y, spill, bund) for at in places]
            lit.append((when, places, Escape(pools, outflow, bund)))
        return _Pools(spilled, ignition, lit)

    def _add_pools(self, release: _Break, pools: _Pools) -> None:
        asset, bund, (spilled, ignition, _) = release.asset, release.bund, pools
        event, lit = f"{release.event}{f' in {bund.id}' if bund else ''}", []
        for when, places, escape in pools.lit:
            shares: dict[Hazard, float] = {}
            burning = self._ground.fires(PoolFire, self._conditions, asset.fuel, escape)
            for place, fire in zip(places, burning, strict=True):
                shares[fire] = shares.get(fire, 0) + place.share
            fires = tuple((share, fire) for fire, share in shares.items())
            lit.append(Scenario(asset, f"{event}, lit {when}", (), fires, spilled))
        early, late = lit
        widest_m2 = max(fire.burning_area_m2 for _, fire in late.hazards)
        loss = Loss(
            asset, event, release.tree, ignition, [late], [early], spilled, line=release.line
        )
        self._ignitions.add(loss, vapour.pool, (widest_m2, spilled.mass_kg))

    def _add_jets(self, release: _Break, jet: Jet) -> None:
        asset, conditions, fires = release.asset, self._conditions, []
        for x, y, own, number, count in release.places(jet.still_air_length_m / _JETS_A_LENGTH):
            stagger = _STAGGER if count >= _STAGGER else 1
            first_deg = conditions.north_deg + number % stagger * 360 / releases.LEVEL_DIRECTIONS
            for share, bearing_deg in jet_directions(
                conditions.model.jet_vertical_share, releases.LEVEL_DIRECTIONS // stagger, first_deg
            ):
                fire = conditions.shared(JetFire, jet, (x, y, releases.HOLE_HEIGHT_M), bearing_deg)
                fires.append((share * own, fire))
        stated = None
        if "jet_orientation" in asset.overrides:
            size = release.event.split()[-1]
            names = "jet_orientation", f"{size}_flame_m", f"{size}_radiation_m"
            stated = StatedJet(*(asset.overrides[name] for name in names))
        ignition = releases.ignition_of(release.frequencies, asset.fuel, jet.flow_kg_s)
        steps = releases.ignition_steps(release.frequencies, asset.fuel, jet.flow_kg_s)
        burns = Scenario(asset, release.event, (), tuple(fires), stated_jet=stated)
        loss = Loss(asset, release.event, release.tree, ignition, [burns], line=release.line)
        # A line goes on leaking what it holds after its valves are shut.
        held_s = release.held_m3 * asset.fuel.density_kg_m3 / jet.flow_kg_s
        duration_s = min(asset.isolation_s + held_s * (asset.phase != "gas"), LONGEST_RELEASE_S)
        leak = jet.flow_kg_s, duration_s, asset.pressure_bar, releases.HOLE_HEIGHT_M
        self._ignitions.add_leak(loss, (*leak, asset.phase == "gas"), steps)


def describe_transfers(study: Study, diagnostics: Diagnostics) -> None:
    """What these trees take for granted."""
    moving: tuple[Pipeline | LoadingBay, ...] = *study.pipelines, *study.loading
    if any(each.phase == "liquid" for each in moving):
        diagnostics.assume(
            "a broken line delivers what its pressure, or the tallest tank of its product, drives "
            "through it, and at least 1.5 times its flow (unconfirmed); "
            + "where the ground is level, "
            * bool(study.terrain)
            + "outside a bund its pool is round, and nothing keeps it from the tanks nearby; what "
            "a bund cannot hold spreads evenly round its wall"
        )
    if any(each.phase != "liquid" for each in moving):
        diagnostics.assume(
            "a broken line of liquefied gas delivers Fauske's flow for its bore and pressure, and "
            "at least 1.5 times its own (both unconfirmed); a broken line flows from one end"
        )
    if any(pipe.phase == "liquid" for pipe in study.pipelines):
        diagnostics.assume(
            f"lines of one product that come within {TOUCHING_M:g} m of each other have no valve "
            "between them, and all drain from a break",
            field="between_valves_m",
        )
    if any(bay.phase == "liquefied" for bay in study.loading):
        diagnostics.assume(
            "unless stated, a fire at the bay bursts a tanker "
            f"{study.settings.frequencies.tanker_fire_bleve_per_hour:g} times an hour of loading "
            "(unconfirmed); other fires do not escalate to tankers"
        )


def _least_kg_s(release: _Break) -> float:
    """A rupture lets out no less than its pump gives, or than the largest leak."""
    asset = release.asset
    holes_mm = [releases.LEAK_SHARE_OF_BORE * asset.diameter_mm]
    if isinstance(asset, Pipeline):
        failures = pipe_failures(release.frequencies.pipelines, asset.diameter_mm)
        holes_mm += [each.hole_mm for each in failures if each.hole_mm < asset.diameter_mm]
    leak_kg_s = liquid_outflow_kg_s(max(holes_mm), asset.pressure_bar, asset.fuel.density_kg_m3)
    return max(RUN_OUT * asset.flow_kg_s, leak_kg_s)

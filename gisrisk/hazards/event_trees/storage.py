"""Event trees of atmospheric tanks, by Forero, and of pressure vessels, by the Purple Book."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import shapely

from gisrisk.hazards.bleve import FILL, Bleve
from gisrisk.hazards.cloud import STILL_AIR_DEPTH_M
from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.drift import CloudOrigin, drift_of
from gisrisk.hazards.event_trees import gas_releases as releases
from gisrisk.hazards.event_trees.gas_releases import pool_ignition
from gisrisk.hazards.event_trees.ground import (
    NOISE_M,
    Ground,
    joined,
    levels_along_m,
    overflowed,
    overtopped,
)
from gisrisk.hazards.event_trees.ignition import LONGEST_RELEASE_S, Ignitions, Loss, makes_cloud
from gisrisk.hazards.event_trees.scenario import Branch, EventTrees, Release, Scenario, unprevented
from gisrisk.hazards.hazard import Hazard, unit_vectors
from gisrisk.hazards.jet import JetFire, jet_directions
from gisrisk.hazards.pool import BundFire, PoolFire, RoofFire
from gisrisk.hazards.runoff import SUDDEN_LOSS_S, Outflow
from gisrisk.physics import vapour
from gisrisk.physics.flame import Footprint
from gisrisk.physics.gas import ATMOSPHERE_BAR, head_bar, liquid_outflow_kg_s
from gisrisk.physics.jet_fire import Jet
from gisrisk.physics.vapour import Substance
from gisrisk.site.assets import ASSUMED_WALL_M, Bund, Tank, disc
from gisrisk.site.diagnostics import Diagnostics
from gisrisk.site.frequencies import Frequencies, Ignition
from gisrisk.site.study import Study

# An overfill as at Buncefield, which lasted 25 minutes. The flow is recalled from the worked
# example of FABIG Technical Note 12; unconfirmed.
_OVERFILL_S = 1500.0
_OVERFILL_KG_S = 115.0
_RUPTURES = "pipe rupture", "rupture"
_EMPTYING = "emptying in 10 min"
_EMPTYING_S = 600.0
_LEAK_MM = 10.0
# The Yellow Book's least depth of a pool on sandy soil, second-hand.
_SHALLOWEST_M = 0.01
_INWARD_DIRECTIONS = 4


def overfill_of(tank: Tank) -> tuple[float, float]:
    """The flow of an overfill in kg/s, and how long it lasts in s."""
    assert tank.fuel
    density_kg_m3 = tank.fuel.density_kg_m3
    duration_s = 60 * tank.overrides.get("overfill_min", _OVERFILL_S / 60)
    if (rate_m3_h := tank.overrides.get("fill_rate_m3_h")) is not None:
        return rate_m3_h / 3600 * density_kg_m3, duration_s
    return min(_OVERFILL_KG_S, tank.volume_m3 * density_kg_m3 / _OVERFILL_S), duration_s


def overfill_kg(tank: Tank) -> float:
    """What an overfill lets out. An intermediate bund that cannot hold this holds no spill."""
    return math.prod(overfill_of(tank))


def roof_fire(conditions: Conditions, tank: Tank) -> RoofFire:
    assert tank.fuel
    return RoofFire.on(conditions, tank.footprint, tank.fuel, tank.height_m)


def add_roof_fire(
    trees: EventTrees, conditions: Conditions, tank: Tank, frequencies: Frequencies
) -> None:
    assert tank.fuel
    tree = (Branch("full-surface fire", frequencies.tank_fire_per_year),)
    trees.add(Scenario(tank, "full surface", tree, ((1, roof_fire(conditions, tank)),)))
    is_prone = "boilover" in tank.fuel.not_computed and frequencies.tank_fire_per_year
    if is_prone and conditions.hazards.boilover == "off":
        trees.note(tank, "boilover", frequencies.tank_fire_per_year)


def add_bund_fires(
    ignitions: Ignitions, tank: Tank, frequencies: Frequencies, ground: Ground
) -> None:
    fuel, inner, conditions = tank.fuel, tank.bund, ignitions.conditions
    if not (fuel and inner):
        return
    whole, contents_kg = inner.outermost, tank.volume_m3 * fuel.density_kg_m3
    ignition, substance = (
        pool_ignition(frequencies, fuel, contents_kg),
        ignitions.substance_of(tank),
    )
    inner = ground.holding(inner, min(overfill_kg(tank) / fuel.density_kg_m3, tank.volume_m3))
    escaped_m2 = ground.escaping_m3(tank) / frequencies.overflow_depth_m
    # A bund that cannot hold its tank earns no more credit than is assumed where there is none.
    unbunded_m2 = min(tank.volume_m3 / ASSUMED_WALL_M, escaped_m2)
    stated = tank.overrides.get("bund_fire_per_year")

    def at_least(pool: Footprint) -> Footprint:
        unbunded = disc(tank.footprint.x, tank.footprint.y, unbunded_m2)
        return conditions.shared(joined, pool, unbunded) if unbunded_m2 else pool

    def fire_in(bund: Bund, event: str, cause: str, fire: PoolFire | None = None) -> Scenario:
        fire = fire or BundFire.on(conditions, at_least(bund.footprint), fuel)
        place = tank.id if bund.assumed else bund.id
        release = Release(cause, is_rupture=cause in _RUPTURES, destroys_source=cause == "rupture")
        return Scenario(tank, event, (), ((1, fire),), release, place)

    def add(event: str, bund: Bund, tree: list[Branch], wetted: PoolFire | None = None) -> None:
        fire = fire_in(bund, event, tree[0].name, wetted)
        # A stated frequency stands for all of the fires, so only the clouds are left to add.
        fires = [fire] if stated is None else []
        loss = Loss(tank, event, tuple(tree), ignition, fires, (), fire.release, fire.place)
        pool = fire.hazard
        assert isinstance(pool, PoolFire)
        if stated == 0:
            ignitions.leave_out_cloud(loss)
        elif substance and event == "overfill" and not fuel.gas:
            _add_overfill(ignitions, loss, tank, substance, pool.base)
        elif substance or stated is None:
            spilt_kg = min(_leaked_kg(tank, event, frequencies), contents_kg)
            wetted_m2 = min(spilt_kg / fuel.density_kg_m3 / _SHALLOWEST_M, pool.burning_area_m2)
            at_tank = event == "pipe leak"
            origin = CloudOrigin.of_vessel(tank.footprint) if at_tank else pool.cloud_origin
            ignitions.add(loss, vapour.pool, (wetted_m2, spilt_kg), origin)

    if stated is not None:
        as_stated = fire_in(inner, "as stated", "bund fire")
        ignitions.trees.add(replace(as_stated, tree=(Branch("bund fire", stated),)))
        if ignition.total and not substance:
            spills = (Branch("spill", stated / ignition.total),)
            ignitions.add_without_cloud(Loss(tank, "spill", spills, ignition, ()))
        if not (stated or substance):
            return

    losses = (
        ("overfill", inner, frequencies.overfill_per_year),
        ("large leak", inner, frequencies.large_leak_per_year),
        ("pipe leak", inner, frequencies.piping_m * frequencies.piping_leak_per_m_year),
        ("pipe rupture", whole, frequencies.piping_m * frequencies.piping_rupture_per_m_year),
        ("rupture", whole, frequencies.rupture_per_year),
    )
    # More fires than the tree gives mean more spills, and so more clouds. Fewer earn no credit.
    usual_fires = ignition.total * sum(per_year for *_, per_year in losses)
    oftener = max(stated / usual_fires, 1.0) if stated and usual_fires and substance else 1.0
    for event, bund, per_year in losses:
        spill = [Branch(event, oftener * per_year), *unprevented(tank.barriers, event)]
        if event != "rupture":
            add(event, bund, spill)
            continue
        overtops = 1.0 if escaped_m2 else frequencies.overtop_probability
        add(event, whole, [*spill, Branch("is held", 1 - overtops)])
        wave = wider = conditions.shared(
            overtopped, whole.footprint, frequencies.overtop_area_ratio
        )
        if escaped_m2:
            flood_m2 = whole.footprint.area_m2 + escaped_m2
            flood = conditions.shared(overflowed, whole.footprint, flood_m2)
            wider = conditions.shared(joined, wider, flood)
        depth_m = frequencies.overflow_depth_m
        over_m3 = max(wave.area_m2 - whole.footprint.area_m2, escaped_m2) * depth_m
        outflow = Outflow(over_m3, tank.volume_m3 / SUDDEN_LOSS_S, depth_m, is_wave=True)
        fire = ground.fire(
            BundFire, conditions, fuel, at_least(wider), outflow, whole, at_least(wave)
        )
        add("rupture with overtopping", whole, [*spill, Branch("overtops", overtops)], fire)


def _leaked_kg(tank: Tank, event: str, frequencies: Frequencies) -> float:
    """What a leak lets out while it feeds a cloud. A large one is as wide as the tank's piping."""
    assert tank.fuel
    if tank.pressurised or event not in ("large leak", "pipe leak", "pipe rupture"):
        return math.inf
    hole_mm = frequencies.piping_diameter_mm * (
        releases.LEAK_SHARE_OF_BORE if event == "pipe leak" else 1
    )
    density_kg_m3 = tank.fuel.density_kg_m3
    bar = head_bar(tank.height_m, density_kg_m3)
    return liquid_outflow_kg_s(hole_mm, bar, density_kg_m3) * LONGEST_RELEASE_S


def _add_overfill(
    ignitions: Ignitions, loss: Loss, tank: Tank, substance: Substance, pool: Footprint
) -> None:
    """Liquid that falls down the shell gives far more vapour than the pool that it makes."""
    (flow_kg_s, full_s), weather = overfill_of(tank), ignitions.weather
    still_share = float(weather.class_probability @ weather.still_share)
    for stopped, duration_s in _stopped_or_not(loss, full_s):
        cascade = flow_kg_s, tank.diameter_m, tank.height_m, duration_s
        in_wind = vapour.overfill_in_wind, (*cascade, pool.area_m2), CloudOrigin.of_pool(pool)
        cloud = (
            vapour.overfill(substance, ignitions.conditions.air, *cascade) if flow_kg_s else None
        )
        if cloud is None or not still_share:
            ignitions.add(stopped, *in_wind)
            continue
        still = _branched(stopped, Branch("still air", still_share), " in still air")
        origin = CloudOrigin(tank.footprint.x, tank.footprint.y)
        ignitions.add_in_still_air(still._replace(place=tank.id), cloud, origin)
        if weather.still_share.min() < 1:
            windy = _branched(stopped, Branch("wind", 1 - still_share))
            ignitions.add(windy, *in_wind, 1 - weather.still_share)


def _stopped_or_not(loss: Loss, duration_s: float) -> list[tuple[Loss, float]]:
    """A tank's loss split by whether each barrier shuts off its flow, and how long each lasts."""
    assert isinstance(loss.asset, Tank)
    times = [(each.stops_vapour_after_s or math.inf, each) for each in loss.asset.barriers]
    losses = []
    for after_s, barrier in sorted(times, key=lambda pair: pair[0]):
        if after_s < duration_s:
            works = Branch(f"{barrier.name} works", barrier.works)
            losses.append((_branched(loss, works, f", stopped in {after_s:g} s"), after_s))
            loss = _branched(loss, Branch(f"{barrier.name} fails", 1 - barrier.works))
    return [*losses, (loss, duration_s)]


def _branched(loss: Loss, branch: Branch, words: str = "") -> Loss:
    fires = [replace(fire, event=fire.event + words) for fire in loss.fires]
    return loss._replace(event=loss.event + words, branches=(*loss.branches, branch), fires=fires)


def held_kg(tank: Tank) -> float:
    assert tank.fuel
    return tank.overrides.get("mass_kg", FILL * tank.volume_m3 * tank.fuel.density_kg_m3)


def vessel_fireball(conditions: Conditions, tank: Tank, in_fire: bool) -> Bleve:
    """A vessel that a fire has heated bursts at a higher pressure, and burns brighter."""
    assert tank.fuel
    bar = releases.storage_gauge_bar(conditions, tank.fuel) + ATMOSPHERE_BAR
    if in_fire:
        bar = max(bar, releases.burst_in_fire_bar(tank.fuel, tank.overrides.get("relief_bar")))
    vessel = tank.footprint.outline, tank.fuel, held_kg(tank), bar
    return conditions.shared(Bleve, *vessel, tank.kind == "bullet", tank.heading_deg)


def add_burst(ignitions: Ignitions, tank: Tank, frequencies: Frequencies) -> None:
    """A stated `tank_fire_per_year` is that many fireballs."""
    assert tank.fuel
    ignition = releases.ignition_of(frequencies, tank.fuel, mass_kg=held_kg(tank))
    burst = Branch("cold burst", frequencies.vessel_burst_per_year)
    tree = (
        burst,
        Branch("ignites at once", ignition.direct),
        Branch("fireball", frequencies.fireball_share),
    )
    is_stated = "tank_fire_per_year" in tank.overrides
    fire = vessel_fireball(ignitions.conditions, tank, in_fire=False)
    release = Release("cold burst", mass_kg=held_kg(tank), destroys_source=True)
    fireballs = (Branch("fireball", frequencies.tank_fire_per_year),) if is_stated else tree
    ignitions.trees.add(Scenario(tank, "cold burst", fireballs, ((1, fire),), release))
    as_fireball = ignition.direct * frequencies.fireball_share
    as_cloud = Ignition(as_fireball, ignition.total - as_fireball)
    loss = Loss(tank, "cold burst", (burst,), as_cloud, (), (), release, has_burst=True)
    if is_stated and not frequencies.tank_fire_per_year and ignitions.substance_of(tank):
        ignitions.leave_out_cloud(loss)
    elif not is_stated or ignitions.substance_of(tank):
        add_burst_cloud(ignitions, loss, tank.footprint, frequencies)


def add_burst_cloud(
    ignitions: Ignitions, loss: Loss, vessel: Footprint, frequencies: Frequencies
) -> None:
    """Add the cloud of a burst that gives no fireball. What rains out then burns as a pool."""
    fuel, mass_kg, conditions = loss.asset.fuel, loss.release.mass_kg, ignitions.conditions
    if not (fuel and (substance := ignitions.substance_of(loss.asset))):
        ignitions.add_without_cloud(loss)
        return
    rained_m3 = (
        (1 - vapour.airborne_share(substance, conditions.air)) * mass_kg / fuel.density_kg_m3
    )
    sources: list[tuple[Callable[..., vapour.Source | None], tuple]] = [(vapour.burst, (mass_kg,))]
    if rained_m3 > 0:
        pool = disc(vessel.x, vessel.y, rained_m3 / frequencies.overflow_depth_m)
        fire = Scenario(
            loss.asset, loss.event, (), ((1, PoolFire.on(conditions, pool, fuel)),), loss.release
        )
        sources.append((vapour.pool, (pool.area_m2, rained_m3 * fuel.density_kg_m3)))
        fire = replace(fire, spares_source=loss.has_burst)
        # What ignites at once is the fireball, which has a scenario of its own.
        loss = loss._replace(fires=[fire], early_fires=[replace(fire, tree=(Branch("pool", 0),))])

    def reach_m(source: tuple[Callable[..., vapour.Source | None], tuple]) -> float:
        drift = conditions.shared(drift_of, source[0], substance, source[1])
        return drift.reach_m.max() if drift else 0.0

    # Of a cold liquid little flashes, and the pool gives the larger cloud.
    ignitions.add(loss, *max(sources, key=reach_m), CloudOrigin.of_vessel(vessel))


def add_leaks(ignitions: Ignitions, tank: Tank, frequencies: Frequencies) -> None:
    """Jets leave the shell outwards, but for those from its piping that point back at it."""
    conditions, substance = ignitions.conditions, ignitions.substance_of(tank)
    fuel = tank.fuel
    assert fuel and fuel.gas
    gauge_bar = releases.storage_gauge_bar(conditions, fuel)

    def jet_of(flow_kg_s: float) -> Jet:
        return releases.jet_of(conditions, fuel, flow_kg_s, gauge_bar, as_gas=not fuel.is_lpg)

    def leak(hole_mm: float) -> Jet:
        return jet_of(liquid_outflow_kg_s(hole_mm, gauge_bar, fuel.density_kg_m3))

    events = [
        ("10 mm hole", frequencies.vessel_leak_per_year, leak(_LEAK_MM), 0.0),
        (
            _EMPTYING,
            frequencies.vessel_emptying_per_year,
            jet_of(held_kg(tank) / _EMPTYING_S),
            0.0,
        ),
    ]
    if piping_m := frequencies.piping_m * frequencies.vessel_piping:
        bore_mm, head = frequencies.piping_diameter_mm, head_bar(tank.height_m, fuel.density_kg_m3)
        broken = releases.broken_line_jet(conditions, fuel, bore_mm, gauge_bar + head)
        for event, per_m_year, jet in (
            (
                "pipe leak",
                frequencies.piping_leak_per_m_year,
                leak(releases.LEAK_SHARE_OF_BORE * bore_mm),
            ),
            ("pipe rupture", frequencies.piping_rupture_per_m_year, broken),
        ):
            # A small vessel is empty before the exposure is over.
            flow_kg_s = min(jet.flow_kg_s, held_kg(tank) / conditions.model.exposure_s)
            events.append(
                (event, piping_m * per_m_year, replace(jet, flow_kg_s=flow_kg_s), piping_m)
            )
    for event, per_year, jet, run_m in events:
        ignition = releases.ignition_of(frequencies, fuel, jet.flow_kg_s)
        release = Release(event, jet.flow_kg_s, held_kg(tank), destroys_source=event == _EMPTYING)
        fires = []
        away: tuple[Branch, ...] = ()
        if run_m:
            reach_m = min(run_m, jet.still_air_length_m)
            level_share = 1 - conditions.model.jet_vertical_share
            back = level_share * _aimed_at_shell_m(tank, reach_m) / run_m
            inward = _inward_jets(conditions, tank, jet, reach_m / 2)
            aimed, away = (
                (Branch("points at the vessel", back),),
                (Branch("points elsewhere", 1 - back),),
            )
            fires.append(Scenario(tank, f"{event} onto the vessel", aimed, inward, release))
        outward = _outward_jets(conditions, tank, jet)
        fires.append(Scenario(tank, event, away, outward, release, spares_source=True))
        leaks = Branch(event, per_year), *unprevented(tank.barriers, event)
        steps = releases.ignition_steps(frequencies, fuel, jet.flow_kg_s)
        loss = Loss(tank, event, leaks, ignition, fires, (), release)
        full_s = min(held_kg(tank) / jet.flow_kg_s, LONGEST_RELEASE_S)
        # No valve stops a leak in the shell.
        losses = _stopped_or_not(loss, full_s) if substance and run_m else [(loss, full_s)]
        for each, duration_s in losses:
            leaking = jet.flow_kg_s, duration_s, gauge_bar
            ignitions.add_leak(each, leaking, steps, CloudOrigin.of_vessel(tank.footprint))


def describe_storage(study: Study, diagnostics: Diagnostics) -> None:
    """What these trees take for granted."""
    overfilled = {tank.id for tank in study.tanks if makes_cloud(study, tank)}
    real = Ground(study.bunds, study.tanks, study.terrain)
    frequencies, ground = study.settings.frequencies, Ground(study.bunds, study.tanks)
    for tank in (tank for tank in study.tanks if tank.fuel):
        if tank.leaks_as_jet:
            if frequencies.vessel_piping:
                diagnostics.assume(
                    f"unless stated, a pressure vessel has {frequencies.piping_m:g} m of piping, "
                    f"{frequencies.piping_diameter_mm:g} mm across. Its jets start at the shell, "
                    "but for the share that would point back at it"
                )
            continue
        diagnostics.assume(
            f"each tank has {frequencies.piping_m:g} m of piping in its bund; "
            f"{frequencies.overtop_probability:.0%} of ruptures overtop the bund and cover "
            f"{frequencies.overtop_area_ratio:g} times its area (second-hand)"
        )
        if tank.id in overfilled:
            diagnostics.assume(
                f"unless stated, an overfill runs at {_OVERFILL_KG_S:g} kg/s (less for a tank that "
                f"this would fill) for {_OVERFILL_S / 60:g} min, as at Buncefield. In still air "
                f"its cloud spreads evenly, {STILL_AIR_DEPTH_M:g} m deep (unconfirmed)",
                field="fill_rate_m3_h",
            )
            if tank.overrides.get("bund_fire_per_year"):
                diagnostics.assume(
                    "where it is above the event tree's own, spills and their clouds are as many "
                    "times more frequent; a lower one leaves the clouds as they are",
                    field="bund_fire_per_year",
                    feature=tank.id,
                )
        escaping_m3 = real.escaping_m3(tank)
        if tank.bund and study.terrain and (escaping_m3 or frequencies.overtop_probability):
            levels_m = levels_along_m(study.terrain, tank.bund.outermost.footprint.outline)
            if study.terrain.near.levels_m.any() and levels_m.max() - levels_m.min() <= NOISE_M:
                diagnostics.warn(
                    "the ground along its bund is nearly level, so an overflow may leave by any "
                    "side. All of it is followed from the lowest, and again from the opposite one",
                    feature=tank.id,
                )
        if escaping_m3 > ground.escaping_m3(tank):
            diagnostics.warn(
                f"on this slope it has no bund that can hold it: {escaping_m3:,.0f} m3 runs off "
                "in every rupture",
                field="volume_m3",
                feature=tank.id,
            )
        elif tank.bund and escaping_m3:
            diagnostics.warn(
                "its bund, less the other tanks in it, cannot hold it. Every rupture overtops, and "
                f"what escapes lies {frequencies.overflow_depth_m:g} m deep; its other spills may "
                "too",
                field="volume_m3",
                feature=f"{tank.id} (in {tank.bund.outermost.id})",
            )
        if tank.pressurised and tank.fuel and tank.fuel.gas:
            message = "is stated, so this vessel's leaks burn in its bund and give no jet fires"
            diagnostics.warn(message, field="bund_fire_per_year", feature=tank.id)


def _outward_jets(conditions: Conditions, tank: Tank, jet: Jet) -> tuple[tuple[float, Hazard], ...]:
    fires, vertical_share = [], conditions.model.jet_vertical_share
    for share, bearing_deg in jet_directions(
        vertical_share, releases.LEVEL_DIRECTIONS, conditions.north_deg
    ):
        hole = tank.footprint.x, tank.footprint.y, tank.height_m
        if bearing_deg is not None:
            hole = *_shell_point(tank, bearing_deg), releases.HOLE_HEIGHT_M
        fires.append((share, conditions.shared(JetFire, jet, hole, bearing_deg)))
    return tuple(fires)


def _inward_jets(
    conditions: Conditions, tank: Tank, jet: Jet, gap_m: float
) -> tuple[tuple[float, Hazard], ...]:
    fires = []
    for share, bearing_deg in jet_directions(0, _INWARD_DIRECTIONS, conditions.north_deg):
        assert bearing_deg is not None
        x, y = _shell_point(tank, bearing_deg) + gap_m * unit_vectors(bearing_deg)
        hole, back_deg = (x, y, releases.HOLE_HEIGHT_M), (bearing_deg + 180) % 360
        fires.append((share, conditions.shared(JetFire, jet, hole, back_deg)))
    return tuple(fires)


def _aimed_at_shell_m(tank: Tank, run_m: float) -> float:
    """The share of all bearings that the shell fills, summed along a pipe that leads from it."""
    radius_m = tank.footprint.outline.length / (2 * math.pi)
    out = 1 + run_m / radius_m
    # The integral of asin(1 / r) / pi, from one radius to `out`.
    return radius_m * ((out * math.asin(1 / out) + math.acosh(out)) / math.pi - 0.5)


def _shell_point(tank: Tank, bearing_deg: float) -> tuple[float, float]:
    base = tank.footprint
    east, north = unit_vectors(bearing_deg) * base.radius_m
    if base.polygon is None:
        return base.x + east, base.y + north
    shell = base.polygon.exterior
    point = shell.interpolate(shell.project(shapely.Point(base.x + east, base.y + north)))
    return point.x, point.y

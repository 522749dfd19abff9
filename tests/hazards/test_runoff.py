"""Spills and still-air clouds on shaped ground, against outlines worked by hand."""

import math
from dataclasses import replace
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pytest
import shapely

import gisrisk
from gisrisk.hazards.cloud import StillAirFire
from gisrisk.hazards.conditions import Conditions
from gisrisk.hazards.flux_table import Copies, settled
from gisrisk.hazards.hazard import FLUX, IN_FLAME, OVERPRESSURE, Receivers
from gisrisk.hazards.low_ground import low_ground
from gisrisk.hazards.outlines import Rings, lattice_within
from gisrisk.hazards.pool import PoolFire
from gisrisk.hazards.running_fire import RunningFire
from gisrisk.hazards.runoff import Barriers, Outflow, Runoff, run_off
from gisrisk.hazards.wetted_ground import Liquid, wetted_grounds
from gisrisk.physics.flame import Footprint
from gisrisk.risk.assumptions import diagnostics_of
from gisrisk.risk.model import RiskModel
from gisrisk.risk.screening import left_out_at
from gisrisk.site.terrain import LevelGrid, Terrain
from tests.sites import EAST, NORTH, dem, field_at, fire_study, study, tank, wind

SOURCE = shapely.Point(EAST, NORTH)
WALL = shapely.box(-30, -20, 30, 20)
# 0.1 m3/s for ten minutes, with a film of 1 cm: 6,000 m2. It stands 0.115 m above its path.
LINE_BREAK = Outflow(60.0, 0.1, 0.01)
WINDS = (0, 0), (3, 40), (11, 205)


def running_fire(conditions, runoff, fuel):
    return RunningFire(conditions, *wetted_grounds(conditions.terrain, [Liquid(runoff)]), fuel)


def shaped(site, level_m, half_m=500, cell_m=2.0):
    x, y = np.meshgrid(*2 * [np.arange(-half_m, half_m + 1, cell_m)])
    corner_m, levels_m = half_m + cell_m / 2, (level_m(x, -y) + 0 * x).astype(np.float32)
    grid = LevelGrid(EAST - corner_m, NORTH + corner_m, cell_m, levels_m)
    return replace(site, terrain=Terrain(grid, grid, 0.0))


def conditions_on(level_m, weather=None, **grid):
    site = shaped(fire_study(tank("T"), wind=weather or wind(0, 0)), level_m, **grid)
    return Conditions(site.settings, site.wind, 0.0, site.terrain)


def moved(shape, sign=1):
    return shapely.transform(shape, lambda xy: xy + sign * np.array([EAST, NORTH]))


def routed(level_m, outflow=LINE_BREAK, source=SOURCE, walls=(), **grid):
    conditions = conditions_on(level_m, **grid)
    barriers = Barriers(conditions, tuple(Footprint.of_polygon(moved(w), 0) for w in walls))
    (found,) = run_off(conditions, [source], [outflow], barriers)
    laid_m3 = found.outline.area * outflow.film_m + found.ponded_m3
    if outflow.most_m2 == math.inf:
        assert laid_m3 == pytest.approx(outflow.volume_m3, rel=0.01)
    return found._replace(outline=moved(found.outline, -1))


def overlap(one, other):
    return one.intersection(other).area / one.union(other).area


def depot(make=fire_study, **parts):
    pipe = {"id": "P", "product": "gasoline", "diameter_mm": 150, "pressure_bar": 3}
    return make(
        tank("T", diameter_m=16),
        bunds=[(WALL, {"id": "B", "height_m": 1.5})],
        pipelines=[(shapely.LineString([(-5, 60), (5, 60)]), {**pipe, "flow_kg_s": 30})],
        **parts,
    )


@pytest.mark.parametrize(("degrees", "cell_m"), [(0, 2.0), (22, 1.0), (45, 5.0), (200, 2.0)])
def test_on_a_plane_a_stream_has_mannings_width_whatever_the_grid(degrees, cell_m):
    # At 2 %: 0.1 x 0.02 / (0.01^(5/3) x 0.1414) = 30.5 m wide, from 0.115 / 0.02 = 5.8 m uphill.
    # Its two ends are 365 and 171 m2, which leaves 179 m of stream.
    east, north = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    found = routed(lambda x, y: -0.02 * (east * x + north * y), cell_m=cell_m)
    by_hand = shapely.LineString([(0, 0), (179, 0)]).buffer(15.25)
    by_hand = by_hand.intersection(shapely.box(-5.8, -99, 999, 99))
    assert overlap(found.outline, shapely.affinity.rotate(by_hand, degrees, (0, 0))) > 0.94
    assert found.ponded_m3 < 0.01


def test_a_bowl_holds_a_round_pond():
    # z = r^2 / 1000 holds pi r^4 / 2000, and the film 0.01 pi r^2: 263.9 m3 at 20 m.
    found = routed(lambda x, y: (x * x + y * y) / 1000, Outflow(263.9, 0.1, 0.01))
    assert overlap(found.outline, shapely.Point(0, 0).buffer(20)) > 0.96
    assert found.ponded_m3 == pytest.approx(251.3, rel=0.01)


def test_a_hollow_fills_before_it_spills():
    # A cone 20 m in radius and 1 m deep holds 419 m3. Beyond it the ground falls away east.
    def level_m(x, y):
        return np.minimum(np.hypot(x, y) / 20, 1) - 0.02 * np.maximum(x - 22, 0)

    assert routed(level_m, Outflow(380.0, 0.1, 0.01)).outline.bounds[2] < 21
    spilt = routed(level_m, Outflow(470.0, 0.1, 0.01))
    assert spilt.outline.bounds[2] > 60
    assert spilt.ponded_m3 == pytest.approx(419, rel=0.03)


def test_a_valley_narrows_a_stream_to_its_head():
    # 1 m3/s stands 0.289 m deep. Smoothing lifts the floor by 0.015 m, so between banks of 2 % the
    # stream is 30.4 m wide, where a plane would give 96 m. 9,000 m2 of it is 296 m long.
    found = routed(lambda x, y: 0.02 * np.abs(y) - 0.02 * x, Outflow(180.0, 1.0, 0.02), cell_m=1.0)
    middle = found.outline.intersection(shapely.box(50, -99, 150, 99))
    assert middle.centroid.y == pytest.approx(0, abs=0.5)
    assert middle.area / 100 == pytest.approx(30.4, rel=0.1)
    assert found.outline.bounds[2] == pytest.approx(296, rel=0.1)


def test_a_slight_slope_gives_the_round_pool():
    round_pool = shapely.Point(0, 0).buffer(math.sqrt(6000 / math.pi))
    shares = [
        overlap(routed(lambda x, y, s=s: s * x).outline, round_pool) for s in (1e-4, 4e-3, 0.02)
    ]
    assert shares[0] > 0.97
    assert shares == sorted(shares, reverse=True)


def test_a_surveys_noise_neither_traps_nor_shreds_a_stream():
    rng = np.random.default_rng(1)
    rough = routed(lambda x, y: -0.02 * x + rng.normal(0, 0.05, x.shape), cell_m=1.0, half_m=300)
    # On a smooth plane it runs 194 m, 30.5 m wide. Puddles keep some of it.
    assert rough.outline.geom_type == "Polygon"
    assert rough.outline.bounds[2] > 194 / 2
    assert rough.outline.area / rough.outline.bounds[2] == pytest.approx(30.5, rel=0.3)


@pytest.mark.parametrize(("slope", "cell_m"), [(0.005, 5.0), (0.01, 5.0), (0.005, 2.0)])
def test_noise_swallows_none_of_a_spill(slope, cell_m):
    rng = np.random.default_rng(2)
    rough = routed(lambda x, y: -slope * x + rng.normal(0, 0.05, x.shape), cell_m=cell_m)
    assert rough.outline.area == pytest.approx(6000, rel=0.02)
    # It winds and widens, since no method can tell such noise from the ground.
    assert rough.outline.bounds[2] > 2 / 3 * routed(lambda x, y: -slope * x).outline.bounds[2]


@pytest.mark.parametrize(("depth_m", "holds"), [(0.2, False), (0.5, True)])
def test_a_hollow_no_deeper_than_noise_holds_nothing(depth_m, holds):
    def level_m(x, y):
        return depth_m * np.minimum(np.hypot(x, y) / 40, 1) - 0.02 * np.maximum(x - 42, 0)

    assert (routed(level_m).ponded_m3 > 30) == holds


def test_a_deep_bowl_keeps_its_shape_under_a_shallow_pond():
    # pi r^4 / 2000 + 0.01 pi r^2 is 18.85 m3 at 10 m, where the pond is 0.1 m deep.
    found = routed(lambda x, y: (x * x + y * y) / 1000, Outflow(18.85, 0.01, 0.01))
    assert overlap(found.outline, shapely.Point(0, 0).buffer(10)) > 0.94


def test_more_liquid_wets_all_that_less_does():
    def level_m(x, y):
        return -0.01 * x + 0.3 * np.sin(x / 15) * np.cos(y / 11 + 1)

    outlines = [routed(level_m, Outflow(m3, 0.1, 0.01)).outline for m3 in (5.0, 30.0, 100.0, 300.0)]
    for less, more in pairwise(outlines):
        assert more.area > less.area
        assert more.buffer(1.5).covers(less)


def test_a_pool_lit_at_once_stops_at_its_area():
    found = routed(lambda x, y: -0.02 * x, LINE_BREAK._replace(most_m2=1500.0))
    assert found.outline.area == pytest.approx(1500, rel=0.01)


def test_a_wall_turns_a_stream_aside():
    wall = shapely.box(40, -15, 70, 30)
    found = routed(lambda x, y: -0.02 * x - 0.002 * y, walls=[wall])
    assert found.outline.intersection(wall).area < 1e-6
    assert found.outline.distance(wall) < 1e-6
    assert found.outline.bounds[3] > 30


def test_a_bund_overflows_at_its_lowest_wall():
    found = routed(lambda x, y: 0.05 * y, Outflow(300.0, 2.0, 0.1), moved(WALL))
    _, south, _, north = found.outline.bounds
    assert south < -200
    assert north < -10
    assert found.outline.intersection(WALL).area < 1e-6


def test_spills_routed_together_run_as_each_does_alone():
    conditions = conditions_on(lambda x, y: -0.01 * x + 0.3 * np.sin(x / 15) * np.cos(y / 11))
    walls = Barriers(conditions, (Footprint.of_polygon(moved(WALL), 0),))
    sources = [*moved(shapely.points([(-60, 5), (30, 0), (90, 90)])), moved(WALL)]
    outflows = [LINE_BREAK._replace(volume_m3=m3) for m3 in (60.0, 5.0, 20.0, 90.0)]
    together = run_off(conditions, sources, outflows, walls)
    for found, source, outflow in zip(together, sources, outflows, strict=True):
        assert [found] == run_off(conditions, [source], [outflow], walls)


def test_a_lattice_leaves_out_the_points_on_an_outline():
    outline = shapely.Polygon([(0, 0), (9, 0), (9, 4), (5, 4), (8, 7), (4, 9), (0, 5)])
    outline = moved(outline.difference(shapely.box(2, 2, 4, 5)).union(shapely.box(10, 6, 12, 9)))
    x, y = EAST + np.arange(-1, 13, 0.5), NORTH + np.arange(-1, 10, 0.5)
    inside = lattice_within(Rings.of([outline]).edges, x, y)
    assert (inside == shapely.contains_xy(outline, *np.meshgrid(x, y))).all()


def test_the_longest_run_keeps_the_rest():
    found = routed(lambda x, y: -0.02 * x, Outflow(600.0, 0.1, 0.01), half_m=1300, cell_m=10.0)
    # 60,000 m2 at 30.5 m wide is 1,967 m long.
    assert found.still_to_run_m == pytest.approx(967, rel=0.07)
    assert 1000 < found.outline.bounds[2] < 1150


@pytest.mark.parametrize("weather", [wind(0, 0), wind(5, 180), wind(5, 270)])
@pytest.mark.parametrize(("length_m", "width_m"), [(120, 4), (150, 15), (100, 40)])
def test_a_chain_of_flames_gives_no_less_than_one_long_flame(weather, length_m, width_m):
    conditions, fuel = conditions_on(lambda x, y: 0, weather), fire_study(tank("T")).tanks[0].fuel
    stream = moved(shapely.box(-length_m / 2, -width_m / 2, length_m / 2, width_m / 2))
    chain = running_fire(conditions, Runoff(stream, 1.0, 0.0, False), fuel)
    long_flame = PoolFire(conditions, Footprint(0, 0, 0, width_m / 2), fuel)
    long_flame.base = Footprint.of_polygon(stream, 0)
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 6000)) * [[length_m], [4 * width_m]]
    at = Receivers(x + EAST, y + NORTH, 1.0)
    ours, exact = chain.effects(at), long_flame.effects(at)
    felt = (exact[FLUX] > 3) & (exact[FLUX] < 35)
    ratios = ours[FLUX][felt] / exact[FLUX][felt]
    assert ratios.min() >= 0.99
    assert np.median(ratios) < 3
    assert chain.size.diameter_m < 1.75 * width_m
    assert ours[IN_FLAME][0, shapely.contains_xy(stream, at.x, at.y)].all()
    apart_m = np.hypot(at.x - chain.x, at.y - chain.y)
    assert apart_m[ours[FLUX][0] >= 5].max() <= chain.reach_m(FLUX, 5)


@pytest.mark.parametrize("radius_m", [1.0, 6.0, 40.0])
@pytest.mark.parametrize("flame", ["two-zone", "mudan"])
def test_a_tabled_flame_gives_the_flux_of_the_flame(flame, radius_m):
    winds = [{**wind(*each)[0], "probability": 1 / 3} for each in WINDS]
    site = study(tank("T"), wind=winds, model={"pool_fire": flame})
    conditions, rng = Conditions(site.settings, site.wind), np.random.default_rng(0)
    fire = PoolFire(conditions, Footprint(0, 0, 0, radius_m), site.tanks[0].fuel)
    at = rng.uniform(-1, 1, (3, 4000)) * fire.reach_m(FLUX, 3)
    at[2] = np.where(np.arange(4000) % 2, 1.0, rng.uniform(-20, 30, 4000))
    exact = fire.radiation(*at)
    total, copies = 0 * exact.flux_kw_m2, Copies(np.zeros((1, 4)), *at, *np.zeros((2, 4000)))
    fire.flux_table(0.5, 12, 1.0).add_to(total, copies)
    tabled = settled(total, fire.brightest_kw_m2)
    assert (tabled.engulfed != exact.engulfed).mean() < 1e-3
    felt = (exact.flux_kw_m2 > 1) & (exact.flux_kw_m2 < 35) & ~exact.engulfed
    ratios = tabled.flux_kw_m2[felt] / exact.flux_kw_m2[felt]
    assert 0.98 < np.quantile(ratios, 0.01) < np.quantile(ratios, 0.99) < 1.07


def test_a_home_beyond_the_longest_run_is_marked():
    pipe = shapely.LineString([(0, -2), (0, 2)]), {"product": "diesel", "diameter_mm": 300}
    site = shaped(fire_study(pipelines=[pipe]), lambda x, y: 0.1 * abs(y) - 0.02 * x, 1500, 10.0)
    homes = [shapely.Point(EAST + 1400, NORTH)]
    assert left_out_at(RiskModel(site), homes) == ["running spill"]


def test_a_pond_keeps_its_own_flame():
    conditions, fuel = conditions_on(lambda x, y: 0), fire_study(tank("T")).tanks[0].fuel
    liquid = moved(shapely.Point(0, 0).buffer(20).union(shapely.box(0, -1, 150, 1)))
    fire = running_fire(conditions, Runoff(liquid, 1.0, 0.0, False), fuel)
    assert 40 <= fire.size.diameter_m < 52


def test_level_ground_gives_the_flat_result():
    flat, places = depot(study), [(0, 90), (45, 0), (-70, 30), (250, 0)]
    assert (
        field_at(shaped(flat, lambda x, y: 0), *places).tolist() == field_at(flat, *places).tolist()
    )


def test_the_slightest_slope_gives_nearly_the_flat_result():
    flat, places = depot(), [(0, 90), (45, 0), (-50, 10), (0, -40)]
    ratios = field_at(shaped(flat, lambda x, y: 1e-4 * x), *places) / field_at(flat, *places)
    assert ratios == pytest.approx(1.1, abs=0.2)


def test_a_home_downhill_has_more_risk_than_one_uphill():
    site = shaped(depot(), lambda x, y: -0.03 * x)
    down, up, beside_down, beside_up = field_at(site, (90, 60), (-90, 60), (80, 0), (-80, 0))
    assert down > 10 * up
    assert beside_down > 10 * beside_up


def test_a_spill_that_leaves_the_terrain_is_reported():
    site = shaped(depot(), lambda x, y: -0.03 * x, half_m=80)
    assert any("edge of the terrain" in each.message for each in diagnostics_of(RiskModel(site)))


def test_a_still_cloud_on_a_slope_is_an_ellipse_of_the_same_area():
    # r (0.01 - 0.005 cos a) is constant: an eccentricity of a half, and a = R / 0.75^0.25.
    low = moved(low_ground(conditions_on(lambda x, y: -0.005 * x), EAST, NORTH, 210.0), -1)
    assert low.area == pytest.approx(math.pi * 210**2, rel=0.01)
    assert low.bounds[::2] == pytest.approx((-112.8, 338.5), abs=7)


def test_a_still_cloud_and_its_blast_are_never_less_than_on_flat_ground():
    flat = study(tank("T", fill_rate_m3_h=550))
    level, sloping = (
        next(
            each.hazard
            for each in RiskModel(site).scenarios
            if isinstance(each.hazard, StillAirFire) and each.kind == "explosion"
        )
        for site in (flat, shaped(flat, lambda x, y: -0.005 * x, 1000, 10.0))
    )
    x, y = np.random.default_rng(0).uniform(-900, 900, (2, 3000))
    at = Receivers(x + EAST, y + NORTH, 1.0)
    for measure, values in sloping.effects(at).items():
        assert (values >= level.effects(at)[measure]).all()
    # Downhill its edge is at 1.61 radii, and the blast falls from there.
    farther_m = sloping.distances_m(OVERPRESSURE, [30]) - level.distances_m(OVERPRESSURE, [30])
    assert farther_m == pytest.approx(0.61 * level.radius_m, rel=0.1)
    assert any("not validated" in each.message for each in sloping.assumptions("T"))


def test_a_run_writes_where_spills_run(tmp_path):
    results = gisrisk.run(shaped(depot(grid={"cell_m": 20}), lambda x, y: -0.03 * x))
    results.save(tmp_path / "out")
    spills = gpd.read_file(tmp_path / "out" / "spills.gpkg").set_index("event")
    wave = spills.loc["rupture with overtopping"]
    # On 3 % the bund holds a wedge of 50 x 40 x 1.5 / 2 m3, of 2,011. The rest lies 0.1 m deep.
    assert (wave.volume_m3, wave.area_m2) == pytest.approx((511, 5110), rel=0.01)
    scenarios = results.scenarios.set_index("event").frequency_per_year
    assert wave.per_year == pytest.approx(scenarios["rupture with overtopping"])
    assert wave.geometry.bounds[2] > EAST + 60
    assert "Where spills run" in (tmp_path / "out" / "map.html").read_text(encoding="utf-8")


def test_a_kerb_does_not_dam_a_valley():
    pipe = shapely.LineString([(0, -2), (0, 2)]), {"product": "gasoline", "diameter_mm": 100}
    kerb = shapely.box(30, -20, 70, 20), {"id": "B", "height_m": 0.3}
    site = fire_study(pipelines=[pipe], bunds=[kerb])
    assert field_at(shaped(site, lambda x, y: 0.1 * abs(y) - 0.02 * x), (150, 0))[0] > 1e-7


@pytest.mark.parametrize("parts", [{}, {"bunds": [(WALL, {"id": "B", "height_m": 1.5})]}])
def test_a_tank_on_a_hillside_is_not_held(parts):
    site = shaped(fire_study(tank("T"), **parts), lambda x, y: 0.1 * abs(y) - 0.05 * x)
    assert field_at(site, (300, 0))[0] > 1e-7
    assert any("on this slope" in each.message for each in diagnostics_of(RiskModel(site)))


def test_a_thin_stream_burns_to_its_end():
    conditions, fuel = conditions_on(lambda x, y: 0), fire_study(tank("T")).tanks[0].fuel
    fire = running_fire(conditions, Runoff(moved(shapely.box(0, 0, 400, 0.5)), 1, 0, False), fuel)
    assert fire.effects(Receivers(np.array([EAST + 390.0]), np.array([NORTH + 3.0]), 1.0))[FLUX] > 1


def test_noise_keeps_the_pool_of_level_ground():
    pipe = shapely.LineString([(0, -2), (0, 2)]), {"product": "gasoline", "diameter_mm": 100}
    flat, rng = fire_study(pipelines=[pipe]), np.random.default_rng(0)
    rough = shaped(flat, lambda x, y: rng.normal(0, 0.05, x.shape), cell_m=5.0)
    places = (15, 0), (-15, 0), (0, 15), (0, -15)
    assert (field_at(rough, *places) >= 0.99 * field_at(flat, *places)).all()


def test_an_overflow_that_may_leave_by_any_side_is_reported():
    found = diagnostics_of(RiskModel(shaped(depot(), lambda x, y: 5e-4 * x)))
    assert any("any side" in each.message for each in found)


def test_a_wave_floods_both_sides_of_a_saddle():
    bund = shapely.box(-25, -25, 25, 25), {"id": "B", "height_m": 1.5}
    site = fire_study(tank("T", diameter_m=30, height_m=15), bunds=[bund])
    ridge = shaped(site, lambda x, y: 0.015 * x - 0.05 * np.maximum(abs(x) - 20, 0))
    assert (field_at(ridge, (200, 0), (-200, 0)) > 1e-7).all()


def test_centimetres_do_not_decide_which_side_of_a_ridge_is_flooded():
    bund = shapely.box(-25, -25, 25, 25), {"id": "B", "height_m": 1}
    site = fire_study(tank("T", diameter_m=30, height_m=15), bunds=[bund])
    for tilt in (-5e-4, 5e-4):
        ridge = shaped(site, lambda x, y, tilt=tilt: tilt * x - 0.03 * np.maximum(abs(x) - 20, 0))
        assert (field_at(ridge, (300, 0), (-300, 0)) > 1e-7).all()


@pytest.mark.parametrize("degrees", [10, 27, 45])
def test_a_ditch_aslant_the_cells_is_no_row_of_pits(degrees):
    east, north = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))

    def level_m(x, y):
        return np.minimum(0.5 * abs(east * y - north * x), 2.5) - 0.005 * (east * x + north * y)

    found = routed(level_m, cell_m=5.0)
    # The saddles between cells still hold a fifth of it.
    assert found.ponded_m3 < 0.25 * LINE_BREAK.volume_m3
    # Its banks are 10 m apart, and the cells blur them by one more to each side.
    assert found.outline.hausdorff_distance(shapely.Point(0, 0)) > 6000 / 20


def line_on(tmp_path, altitude_m, **grid):
    pipe = shapely.LineString([(0, -2), (0, 2)]), {"product": "gasoline", "diameter_mm": 150}
    return fire_study(pipelines=[pipe], terrain=dem(tmp_path / "dem.tif", altitude_m, **grid))


def test_coarse_cells_do_not_dam_a_ditch_where_the_fine_ones_end(tmp_path):
    site = line_on(tmp_path, lambda x, y: 100 - 0.01 * x + np.minimum(0.3 * abs(y), 2.5), cell_m=2)
    assert field_at(site, (680, 0))[0] > 1e-8


def test_a_home_below_the_edge_of_a_dem_is_marked(tmp_path):
    risk_model = RiskModel(line_on(tmp_path, lambda x, y: 100 - 0.04 * x, half_m=150))
    assert "running spill" in left_out_at(risk_model, [shapely.Point(EAST + 700, NORTH)])[0]
    assert any("edge of the terrain" in each.message for each in diagnostics_of(risk_model))


@pytest.mark.parametrize("height_m", [1.3, 1.8])
def test_a_stream_reads_nothing_from_a_plane_that_is_not_filled(monkeypatch, height_m):
    site = shaped(fire_study(tank("T"), model={"receiver_height_m": height_m}), lambda x, y: 0)
    conditions = Conditions(site.settings, site.wind, 0.0, site.terrain)
    tabled = PoolFire.flux_table

    def with_stale_memory(*arguments):
        table = tabled(*arguments)
        table._lattice.flux_kw_m2[:] = np.nan
        return table

    monkeypatch.setattr(PoolFire, "flux_table", with_stale_memory)
    stream = Runoff(moved(shapely.box(0, -4, 100, 4)), 1, 0, 0)
    beside = Receivers(np.array([EAST + 50.0]), np.array([NORTH + 12.0]), height_m)
    assert running_fire(conditions, stream, site.tanks[0].fuel).effects(beside)[FLUX] > 10

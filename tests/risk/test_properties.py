from itertools import product

import numba
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod
from shapely import affinity

import gisrisk
from gisrisk.hazards.hazard import FLUX, Receivers
from gisrisk.risk import mapping
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.model import RiskModel
from tests.sites import EAST, FIRES_ALONE, NORTH, dem, field_at, layer, study, tank, wind

BUND = shapely.Polygon([(-20, -20), (70, -20), (70, 20), (20, 20), (20, 70), (-20, 70)])
PLACES = shapely.MultiPoint([(30, 30), (80, 3), (-32, 10), (45, 45), (10, 84)])
BREEZES = [
    {"speed_m_s": u, "from_deg": d, "probability": 0.25}
    for u, d in ((0, 0), (4, 80), (9, 200), (9, 290))
]


def terminal(move=lambda shape: shape, **parts):
    tanks = [tank("A"), tank("B", 26, 0, product="diesel"), tank("C", 0, 45, diameter_m=10)]
    line = (
        shapely.LineString([(-40, -40), (-40, 20)]),
        {"product": "diesel", "diameter_mm": 100, "isolation_s": 60},
    )
    rows = {"tanks": tanks, "bunds": [(BUND, {})], "pipelines": [line]}
    moved = {
        name: [(move(shape), columns) for shape, columns in each] for name, each in rows.items()
    }
    return study(**{"wind": BREEZES, **moved, **parts})


@settings(max_examples=6)
@given(st.floats(0, 359), st.floats(-3e5, 3e5))
def test_turning_and_moving_site_and_wind_together_changes_nothing(turn_deg, north_m):
    def move(shape):
        return affinity.translate(affinity.rotate(shape, -turn_deg, origin=(0, 0)), 0, north_m)

    before = field_at(terminal(wind=wind(7, 0)), *shapely.get_coordinates(PLACES))
    after = field_at(terminal(move, wind=wind(7, turn_deg)), *shapely.get_coordinates(move(PLACES)))
    assert before.max() > 1e-6
    assert after == pytest.approx(before, rel=5e-3, abs=1e-12)


def test_wind_is_from_true_north_where_the_grid_is_turned():
    columns = {"id": "T", "product": "lng", "diameter_m": 30, "height_m": 1}
    tanks = layer((shapely.Point(0, 0), columns)).set_geometry([shapely.Point(5.9, 70)], crs=4326)
    site = gisrisk.build_study(tanks=tanks, weather={"wind": wind(8, 180)})
    around = [
        shapely.Point(Geod(ellps="WGS84").fwd(5.9, 70, bearing, 90)[:2]) for bearing in (-20, 20)
    ]
    x, y = shapely.get_coordinates(
        tanks.iloc[[0, 0]].set_geometry(around, crs=4326).to_crs(site.crs).geometry
    ).T
    west, east = field_at(site, *zip(x - EAST, y - NORTH, strict=True), name="flux")
    assert abs(site.north_deg) > 2.5
    assert west == pytest.approx(east, rel=1e-3)


def test_risk_is_linear_in_frequency():
    def risk(scale):
        frequencies = {
            "tank_fire_per_year": 1e-4 * scale,
            "direct_ignition": 0.05 * scale,
            "delayed_ignition": 0,
        }
        return field_at(terminal(frequencies=frequencies), *shapely.get_coordinates(PLACES))

    assert risk(7) == pytest.approx(7 * risk(1), rel=1e-9)


def test_risk_is_the_mean_over_the_winds():
    places = shapely.get_coordinates(PLACES)
    each = [
        field_at(terminal(wind=wind(case["speed_m_s"], case["from_deg"]), **FIRES_ALONE), *places)
        for case in BREEZES
    ]
    assert field_at(terminal(**FIRES_ALONE), *places) == pytest.approx(
        np.mean(each, axis=0), rel=1e-4
    )


@pytest.mark.parametrize("large_from_events", [0, 1000], ids=["processes", "threads"])
def test_one_core_equals_two(two_cores, monkeypatch, large_from_events):
    monkeypatch.setattr("gisrisk.risk.model.LARGE_FROM_EVENTS", large_from_events)

    def rasters(cores):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", cores)
        results = gisrisk.run(terminal(grid={"cell_m": 2}, escalation={"samples": 100}))
        return np.array([results.individual_risk, results.flux, results.escalation])

    one = rasters(1)
    assert min(one.shape[1:]) > 128
    assert np.array_equal(one, rasters(2))


@pytest.mark.parametrize("exposure_s", [20, 600])
def test_the_cutoff_loses_no_more_risk_than_its_bound(exposure_s):
    keys = {"hazards": FIRES_ALONE["hazards"], "escalation": {"enabled": False}}
    site = terminal(model={"exposure_s": exposure_s}, **keys)
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(-600.0, 600, 25)] * 2))
    uncut, all_fires_per_year = np.zeros(x.size), 0
    for primary in RiskModel(site).primary_events:
        fire = primary.hazard
        effects = fire.effects(Receivers(x + EAST, y + NORTH, 1.0))
        uncut += primary.per_year * fire.row_probability @ fire.lethality(effects)
        all_fires_per_year += primary.per_year
    cut = field_at(site, *zip(x, y, strict=True))
    assert cut == pytest.approx(uncut, rel=1e-4, abs=1e-9 * all_fires_per_year)


def test_the_cutoff_barely_moves_escalation():
    row = [tank(f"T{k}", 26 * k, diameter_m=20) for k in range(8)]
    usual, uncut = (
        gisrisk.run(
            study(*row, wind=wind(6, 270), grid={"cell_m": 50, "cutoff_kw_m2": cutoff})
        ).assets
        for cutoff in (1, 0.01)
    )
    assert usual.escalated_per_year.to_numpy() == pytest.approx(
        uncut.escalated_per_year.to_numpy(), rel=0.02
    )


@pytest.mark.parametrize("drag", [False, True])
def test_no_fire_gives_a_flux_beyond_its_reach(drag):
    sphere = tank("S", 300, product="propane", kind="sphere", diameter_m=10)
    site = study(
        tank("A"),
        tank("L", 100, product="lng"),
        sphere,
        bunds=[(BUND, {})],
        wind=BREEZES,
        model={"flame_drag": drag},
        **FIRES_ALONE,
    )
    turn, z = (
        each.ravel() for each in np.meshgrid(np.radians(np.arange(0, 360, 5)), [0.0, 15, 40, 120])
    )
    for primary in RiskModel(site).primary_events:
        for flux_kw_m2 in (0.3, 1, 15):
            fire, reach_m = primary.hazard, primary.hazard.reach_m(FLUX, flux_kw_m2)
            found = fire.radiation(
                fire.x + reach_m * np.sin(turn), fire.y + reach_m * np.cos(turn), z
            )
            assert found.flux_kw_m2.max() <= flux_kw_m2


@pytest.mark.parametrize("flame", ["two-zone", "mudan", "shokri-beyler", "yellow-book"])
def test_no_fire_gives_a_flux_outside_the_circle_that_it_is_computed_in(flame, tmp_path):
    gale = [{**wind(*each)[0], "probability": 1 / 3} for each in ((0, 0), (3, 80), (20, 215))]
    short = shapely.LineString([(-40, -40), (-40, -38)]), {"product": "diesel", "diameter_mm": 100}
    site = study(
        *(tank(f"T{size}", 8 * size, 300, diameter_m=size) for size in (2, 29, 61, 110)),
        tank("A"),
        tank("L", 100, product="lng"),
        tank("S", -300, product="propane", kind="sphere", diameter_m=10),
        bunds=[(BUND, {})],
        pipelines=[short],
        terrain=dem(tmp_path / "slope.tif", lambda x, y: 0.03 * np.minimum(x, 0), 20, 1500),
        wind=gale,
        model={"pool_fire": flame, "flame_drag": True},
        **FIRES_ALONE,
    )
    random, fires = (
        np.random.default_rng(0),
        [each.hazard for each in RiskModel(site).primary_events],
    )
    assert {"RunningFire", "JetFire"} < {type(each).__name__ for each in fires}
    for fire, flux_kw_m2 in product(fires, (1, 3, 15, 40)):
        x, y, radius_m = fire.circle_of({FLUX: flux_kw_m2})
        turn, up = random.uniform(0, 2 * np.pi, 500), random.uniform(-0.8, 1, 500) ** 3
        out_m = 1.001 * radius_m
        found = fire.radiation(x + out_m * np.sin(turn), y + out_m * np.cos(turn), up * radius_m)
        assert found.flux_kw_m2.max() <= flux_kw_m2


def test_a_map_in_strips_equals_one_in_one_piece(monkeypatch):
    row = [tank(f"T{k}", 300 * k, product="diesel") for k in range(4)]
    zones = EffectZones(RiskModel(study(*row, grid={"cell_m": 3})))
    whole = mapping.map_risk(zones).rasters
    monkeypatch.setattr(mapping, "_EVENTS_A_DISTRICT", 3)
    for name, raster in mapping.map_risk(zones).rasters.items():
        assert np.array_equal(raster.array(), whole[name].array())


def test_flame_drag_raises_the_flux_downwind_and_not_upwind():
    plain, dragged = (
        field_at(
            study(tank("T"), wind=wind(9, 270), model={"flame_drag": drag}),
            (60, 0),
            (-40, 0),
            name="flux",
        )
        for drag in (False, True)
    )
    assert dragged[0] > 1.2 * plain[0]
    assert dragged[1] == pytest.approx(plain[1], rel=0.1)


def test_the_roof_of_a_burning_tank_is_in_the_fire():
    assert field_at(
        study(tank("T", bund_fire_per_year=0), wind=wind(9, 0)), (0, 0), (0, 9)
    ) == pytest.approx([1e-4] * 2)

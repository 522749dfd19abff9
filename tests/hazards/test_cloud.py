"""Flash fires and explosions in a study. Expected values are worked from the event trees."""

import math

import numpy as np
import pytest
import shapely

import gisrisk
from gisrisk.hazards.hazard import IN_CLOUD, OVERPRESSURE, Receivers
from gisrisk.risk.assumptions import diagnostics_of
from gisrisk.risk.escalation_frequencies import EscalationFrequencies
from gisrisk.risk.model import RiskModel
from gisrisk.risk.screening import left_out_at
from tests.sites import CALM, EAST, NORTH, field_at, layer, study, tank

NO_DOMINO = {"enabled": False}
FIRES_ONLY = {"vapour_cloud": False, "explosion": False}
ONLY_OVERFILL = dict.fromkeys(("tank_fire_per_year", "large_leak_per_year", "rupture_per_year"), 0)
ONLY_OVERFILL["piping_m"] = 0


def blowing(*cases):
    keys = "speed_m_s", "from_deg", "stability"
    return [dict(zip(keys, case, strict=True)) | {"probability": 1 / len(cases)} for case in cases]


def big_tank(**columns):
    return tank("A", **{"diameter_m": 25, "height_m": 15, "fill_rate_m3_h": 550, **columns})


def bay(x=0, y=0, **columns):
    usual = {"id": "L", "product": "propane", "hours_per_year": 1000, "diameter_mm": 80}
    return shapely.Point(x, y), usual | columns


def sphere(**columns):
    return tank("S", product="propane", kind="sphere", diameter_m=12, height_m=14, **columns)


def scenario(risk_model, kind, event):
    (found,) = [each for each in risk_model.scenarios if (each.kind, each.event) == (kind, event)]
    return found


def test_one_gasoline_tank_keeps_homes_as_far_off_as_buncefield_did():
    site = gisrisk.build_study(tanks=layer(big_tank()))
    near, far = field_at(site, (180, 0), (0, 600))
    assert near > 1e-6 > far


def test_the_same_tank_of_diesel_is_unchanged():
    places = [(0, 0), (30, 0), (0, 60), (-90, 0)]
    on, off = (
        field_at(gisrisk.build_study(tanks=layer(big_tank(product="diesel")), **keys), *places)
        for keys in ({}, {"hazards": FIRES_ONLY, "escalation": {"torn_by_heat": 0}})
    )
    assert on == pytest.approx(off, rel=1e-9, abs=0)


def test_a_low_flash_point_gives_any_product_a_cloud():
    kinds = {
        s.kind for s in RiskModel(study(big_tank(product="diesel", flash_point_c=5))).scenarios
    }
    assert "flash fire" in kinds


def test_an_overfill_in_still_air_kills_all_within_its_cloud_and_nobody_twice():
    site = study(big_tank(), frequencies=ONLY_OVERFILL)
    in_bund, in_cloud, beyond = field_at(site, (14, 0), (0, -200), (500, 0))
    assert in_bund == pytest.approx(5.3e-4)
    assert in_cloud == pytest.approx(5.3e-4 * (1 - 0.065))
    assert beyond == 0


def test_an_overfill_needs_still_air_for_its_wide_cloud():
    site = study(big_tank(), wind=blowing((8, 270, "D")))
    assert field_at(site, (-150, 0)) < 1e-20
    assert any("no still air" in each for each in gisrisk.run(site, cell=25).summary["warnings"])


@pytest.mark.parametrize(
    ("barrier", "left"), [("overfill_protection", 0.0136), ("gas_detection", 1 - 0.99 * 0.9)]
)
def test_barriers_cut_the_wide_cloud(barrier, left):
    bare, guarded = (
        field_at(study(big_tank(barriers=each), frequencies=ONLY_OVERFILL), (200, 0))
        for each in ("", barrier)
    )
    assert guarded == pytest.approx(left * bare)


def test_a_longer_overfill_spreads_as_the_root_of_its_time():
    short, long = (
        scenario(
            RiskModel(study(big_tank(overfill_min=minutes))), "flash fire", "overfill in still air"
        )
        for minutes in (10, 40)
    )
    assert long.hazard.radius_m == pytest.approx(2 * short.hazard.radius_m)


@pytest.mark.parametrize("wind", [CALM, blowing((1.5, 270, "F"), (5, 0, "D"), (9, 90, "D"))])
def test_the_branches_of_no_release_sum_to_more_than_one(wind):
    totals = {}
    for each in RiskModel(study(big_tank(), sphere(x=200), wind=wind)).scenarios:
        cause = each.asset.id, *each.tree[0]
        totals[cause] = totals.get(cause, 0) + each.per_year
    for (_, _, per_year), total in totals.items():
        assert total <= per_year * (1 + 1e-9)
    assert totals["S", "cold burst", 5e-7] == pytest.approx(5e-7)


def test_clouds_take_nothing_from_the_fires():
    parts = {"wind": blowing((1.5, 270, "F"), (6, 20, "D")), "loading": [bay(-80, 40)]}
    places = np.random.default_rng(1).uniform(-250, 250, (60, 2))
    on, off = (
        field_at(study(big_tank(), sphere(x=70), hazards=keys, **parts), *places)
        for keys in ({}, FIRES_ONLY)
    )
    assert np.all(on >= 0.99 * off)
    assert on.sum() > 1.5 * off.sum()


def test_a_cloud_goes_downwind_and_farther_in_stable_air():
    stable, neutral = (
        study(loading=[bay()], wind=blowing((2, 270, each)), hazards={"explosion": False})
        for each in "FD"
    )
    clouds = [
        scenario(RiskModel(site), "flash fire", "hose rupture").hazard for site in (stable, neutral)
    ]
    long_m, short_m = (cloud.details["cloud_distance_m"] for cloud in clouds)
    assert long_m > short_m
    at = Receivers(EAST + np.array([0.5, -0.5, 1.05]) * long_m, np.full(3, NORTH), 1.0)
    assert clouds[0].share_of_weather({IN_CLOUD: 1.0}, at) == pytest.approx([1, 0, 0])


def test_the_share_of_winds_that_covers_a_place_is_that_of_the_turned_outline():
    winds = blowing(*((1.5, from_deg, "F") for from_deg in range(0, 360, 45)))
    cloud = scenario(
        RiskModel(study(loading=[bay()], wind=winds)), "flash fire", "hose rupture"
    ).hazard
    x, half = cloud.drift.cloud.x_m[0], cloud.drift.cloud.half_width_m[0]
    outline = shapely.Polygon([*zip(x, half, strict=True), *zip(x[::-1], -half[::-1], strict=True)])
    radii_m, turns = x[-1] * np.array([0.3, 0.6, 0.9]), np.linspace(0, 2 * math.pi, 3600)
    expected = [
        shapely.contains_xy(outline, r * np.cos(turns), r * np.sin(turns)).mean() for r in radii_m
    ]
    # Halfway between two of the eight directions, which a lone plume for each would miss.
    at = Receivers(EAST + radii_m * math.sin(0.39), NORTH + radii_m * math.cos(0.39), 1.0)
    share = cloud.share_of_weather({IN_CLOUD: 1.0}, at)
    assert share[1:] == pytest.approx(expected[1:], rel=0.05)
    # Near the source, the ground between it and the cloud's widest part counts as covered.
    assert expected[0] <= share[0] < 1.3 * expected[0]
    by_case = cloud.cases.probability @ cloud.in_flame_by_case(at)
    assert by_case == pytest.approx(share, rel=1e-3)


def test_stability_classes_cost_fires_nothing():
    winds = blowing((5, 270, "B"), (5, 270, "D"), (5, 270, "E"))
    assert RiskModel(study(big_tank(), wind=winds)).conditions.probability.size == 1


def test_natural_gas_rises_and_leaves_no_cloud():
    main = {
        "id": "G",
        "product": "natural gas",
        "phase": "gas",
        "diameter_mm": 300,
        "pressure_bar": 40,
    }
    risk_model = RiskModel(study(pipelines=[(shapely.LineString([(0, 0), (30, 0)]), main)]))
    assert {each.kind for each in risk_model.scenarios} == {"jet"}
    assert not risk_model.left_out


@pytest.mark.parametrize(("side_m", "is_warned"), [(5, True), (300, False)])
def test_one_small_congested_region_is_warned_of(side_m, is_warned):
    rack = shapely.box(0, -side_m / 2, side_m, side_m / 2), {}
    site = study(loading=[bay()], congestion=[rack], wind=blowing((1.5, 270, "F")))
    explosion = scenario(RiskModel(site), "explosion", "hose rupture").hazard
    assert any(each.severity == "warning" for each in explosion.assumptions("B")) == is_warned


def test_congestion_says_where_a_cloud_explodes_and_how_strongly():
    def blast_kpa(x, strength):
        rack = shapely.box(x, -5, x + 20, 5), {"id": "R", "height_m": 6, "strength": strength}
        site = study(loading=[bay()], congestion=[rack], wind=blowing((1.5, 270, "F")))
        hazard = scenario(RiskModel(site), "explosion", "hose rupture").hazard
        at = Receivers(EAST + np.array([30.0, 30.0]), NORTH + np.array([0, 60.0]), 1.0)
        return hazard.effects(at)[OVERPRESSURE][0]

    assert not blast_kpa(-400, 7).any()
    # The plateaus of curves 5 and 7 are 0.2 and 1 atmosphere.
    assert blast_kpa(20, 5)[0] == pytest.approx(20.3, rel=0.01)
    assert blast_kpa(20, 7)[0] == pytest.approx(101.3, rel=0.01)
    assert 0 < blast_kpa(20, 5)[1] < blast_kpa(20, 7)[1] < 30


def test_an_explosion_lights_the_tanks_in_its_cloud_once_each():
    others = [
        tank(f"D{k}", 150 * math.cos(k), 150 * math.sin(k), product="diesel") for k in range(5)
    ]
    site = study(
        big_tank(),
        *others,
        frequencies=ONLY_OVERFILL,
        assets={"tanks": {f"D{k}": {"overfill_per_year": 0} for k in range(5)}},
    )
    escalated = EscalationFrequencies(RiskModel(site)).escalated_per_year
    assert escalated[1:] == pytest.approx(5.3e-4 * 0.935 * 0.9, rel=1e-3)


def test_a_bleves_blast_is_mapped_only_with_explosions():
    on, off = (
        RiskModel(study(sphere(), hazards=keys)) for keys in ({"vapour_cloud": False}, FIRES_ONLY)
    )
    assert OVERPRESSURE in on.measures
    assert OVERPRESSURE not in off.measures
    ball = scenario(on, "fireball", "cold burst").hazard
    at = Receivers(np.array([EAST + ball.blast_radius_m(14)]), np.array([NORTH]), 1.0)
    assert ball.effects(at)[OVERPRESSURE][0] == pytest.approx(14, rel=0.01)


def people(x, y, count=100):
    return shapely.Point(x, y), {"people": count}


def test_blast_kills_some_indoors_beyond_the_cloud():
    site = study(big_tank(), frequencies=ONLY_OVERFILL, escalation=NO_DOMINO)
    blast = scenario(RiskModel(site), "explosion", "overfill in still air").hazard
    crowd = [people(blast.reach_m(OVERPRESSURE, 15), 0, 1000)]
    results = gisrisk.run(study(big_tank(), frequencies=ONLY_OVERFILL, population=crowd), cell=50)
    indoors = 0.44 * 0.93 + 0.56 * 0.99
    expected = 5.3e-4 * 0.935 * 0.9 * 1000 * indoors * 0.025
    assert results.summary["societal"]["pll_per_year"] == pytest.approx(expected, rel=1e-3)


def test_each_wind_is_its_own_event():
    keys = {
        "loading": [bay()],
        "hazards": {"explosion": False},
        "frequencies": {"tanker_burst_per_year": 0, "tanker_fire_bleve_per_hour": 0},
    }
    winds = blowing((1.5, 270, "F"), (1.5, 90, "F"))
    cloud = scenario(RiskModel(study(wind=winds, **keys)), "flash fire", "hose rupture")
    out_m = 0.8 * cloud.hazard.details["cloud_distance_m"]
    site = study(wind=winds, population=[people(out_m, 0), people(-out_m, 0)], **keys)
    curve = gisrisk.run(site, cell=50).fn_curve
    deaths, per_year = curve.iloc[:, 0], curve.iloc[:, 1]
    assert per_year[deaths > 95].max() == pytest.approx(cloud.per_year, rel=0.1)
    assert per_year[deaths > 150].sum() == 0


def test_no_event_kills_more_than_are_there():
    crowd = [people(60, 10), people(-90, 0), people(0, 250)]
    site = study(
        big_tank(), sphere(x=45), population=crowd, wind=blowing((1.5, 270, "F"), (5, 0, "D"))
    )
    results = gisrisk.run(site, cell=50)
    assert results.fn_curve.iloc[:, 0].max() <= 300 * (1 + 1e-6)
    assert results.fn_curve.iloc[0, 1] <= results.scenarios.frequency_per_year.sum()
    outdoors = field_at(site, (60, 10), (-90, 0), (0, 250)).sum()
    assert 0 < results.summary["societal"]["pll_per_year"] <= 1.01 * 100 * outdoors


def test_only_what_is_still_left_out_is_named():
    hazards = [
        {
            each.hazard
            for each in RiskModel(study(big_tank(product="benzene"), hazards=keys)).left_out
        }
        for keys in ({}, FIRES_ONLY)
    ]
    assert hazards == [{"toxic release"}, {"toxic release", "vapour cloud"}]


@pytest.mark.parametrize(
    ("columns", "keys", "named"),
    [
        ({"bund_fire_per_year": 0}, {}, "vapour cloud"),
        ({"direct_ignition": 1}, {}, "vapour cloud"),
        ({}, {"hazards": {"explosion": False}}, "explosion"),
        ({"product": "diesel", "flash_point_c": -20}, {"format": 1}, "vapour cloud"),
    ],
)
def test_a_hazard_that_is_switched_off_is_named_at_the_homes_that_it_could_reach(
    columns, keys, named
):
    risk_model = RiskModel(study(big_tank(**columns), **keys))
    assert left_out_at(risk_model, [shapely.Point(EAST + 345, NORTH)]) == [named]


@pytest.mark.parametrize(
    ("asset", "frequencies", "fields"),
    [
        (big_tank(), {}, []),
        (sphere(), {"direct_ignition": 1}, []),
        (big_tank(product="diesel", direct_ignition=1), {}, []),
        (big_tank(direct_ignition=0.5), {}, ["direct_ignition"]),
        (big_tank(), {"direct_ignition": 1}, ["direct_ignition"]),
        (big_tank(delayed_ignition=0), {}, ["delayed_ignition"]),
        (sphere(), {"gas_direct_ignition": 1}, ["gas_direct_ignition"]),
    ],
)
def test_ignition_that_takes_clouds_away_is_warned_of(asset, frequencies, fields):
    found = diagnostics_of(RiskModel(study(asset, frequencies=frequencies)))
    warned = [each.field for each in found if each.severity == "warning"]
    assert [field for field in warned if "ignition" in field] == fields


def test_clouds_rise_with_a_stated_frequency_of_bund_fires_and_never_fall():
    def far_risk(**columns):
        return field_at(study(big_tank(**columns), escalation=NO_DOMINO), (200, 0))[0]

    spills = 5.3e-4 + 2.2e-4 + 1e-5 + 50 * (2.3e-6 + 6e-7)
    fires, usual = spills * (0.065 + 0.935 * 0.07), far_risk()
    assert usual > 1e-5
    assert far_risk(bund_fire_per_year=10 * fires) == pytest.approx(10 * usual, rel=1e-4)
    assert far_risk(bund_fire_per_year=fires / 10) == pytest.approx(usual, rel=1e-4)


def test_a_larger_leak_or_more_plant_is_no_safer_and_gas_detection_no_worse():
    winds = blowing(
        *((u, deg, each) for deg in (0, 120, 240) for u, each in ((1.5, "F"), (5, "D")))
    )

    def risk(*more, **columns):
        return field_at(study(sphere(**columns), *more, wind=winds), (450, 0), (700, 0))

    small, usual = risk(piping_diameter_mm=100), risk()
    assert np.all(small <= usual)
    assert np.all(usual <= risk(piping_diameter_mm=250))
    assert np.all(risk(barriers="gas_detection") <= usual * (1 + 1e-6))
    assert np.all(risk(tank("D", 55, product="diesel", diameter_m=10)) >= 0.99 * usual)


def test_cold_air_leaves_piped_fuel_its_cloud():
    site = study(big_tank(product="toluene"), weather={"temperature_c": -15})
    assert field_at(site, (200, 0)) > 1e-5


def test_a_burst_of_liquid_that_does_not_flash_gives_the_cloud_of_its_pool():
    vessel = tank("S", product="butane", kind="sphere", diameter_m=12)
    site = study(vessel, weather={"temperature_c": -5})
    assert scenario(RiskModel(site), "flash fire", "cold burst").per_year > 1e-7


def test_a_light_stable_wind_is_partly_still():
    at_2, at_2_4 = (
        scenario(
            RiskModel(study(big_tank(), wind=blowing((u, 270, "F")))),
            "explosion",
            "overfill in still air",
        )
        for u in (2, 2.4)
    )
    assert at_2_4.per_year == pytest.approx(0.6 * at_2.per_year)

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from rasterio.transform import rowcol

from gisrisk.analyses.land_use.assessment import assess
from gisrisk.analyses.sensitivity import analysis
from gisrisk.analyses.sensitivity.analysis import analyse_sensitivity
from gisrisk.analyses.sensitivity.ensemble import per_year_by_kind
from gisrisk.analyses.sensitivity.factors import changed_study
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.hazards.catalogue import hazard_kinds
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.model import RiskModel
from gisrisk.site.diagnostics import InputError
from tests.sites import (
    EAST,
    MUDAN,
    NORTH,
    field_at,
    fire_study,
    site_of_every_hazard,
    study,
    tank,
    wind,
)

HELD = {"emissive_power": [1, 1], "response_time": [1, 1], "pool_fire": ["two-zone"]}
ON_SEVERAL_TILES = {"samples": 8, "cell_m": 1}
HOUSE = [(shapely.Point(75, 0), {"id": "house", "use": "residential"})]


def two_tanks(mitigation_min=30, tank_fire_per_year=2e-4, **parts):
    own = {"mitigation_min": mitigation_min, "tank_fire_per_year": tank_fire_per_year}
    low = {"height_m": 4, "bund_fire_per_year": 1e-5}
    tanks = tank("A", 20, **low, **own), tank("B", 45, **low, **own)
    # Under this flame a tank lasts until the brigade comes, so that its time counts.
    parts["model"] = MUDAN | parts.get("model", {})
    return fire_study(*tanks, wind=wind(8, 270), receptors=HOUSE, grid={"cell_m": 2}, **parts)


def value_at(raster, x, y):
    row, column = rowcol(raster.grid.transform, EAST + x, NORTH + y)
    return raster.array()[row, column]


@pytest.fixture(scope="module")
def defaults():
    return analyse_sensitivity(two_tanks(sensitivity=ON_SEVERAL_TILES))


@pytest.fixture(scope="module")
def stated():
    return RiskModel(site_of_every_hazard())


def test_percentiles_and_probability_where_death_is_certain():
    """In a bund, risk is its fires' frequency: 5e-7 times a factor log-uniform on 0.1 to 10."""
    site = fire_study(
        tank("A", tank_fire_per_year=0, bund_fire_per_year=5e-7),
        receptors=[(shapely.box(12, -2, 16, 2), {"id": "hut", "use": "residential"})],
        criteria={"set": "netherlands"},
        sensitivity={**HELD, "frequency": [0.1, 10]},
    )
    result = analyse_sensitivity(site)
    hut, beyond = result.places.iloc[0], (1 - math.log10(2)) / 2
    for percentile, factor in ((5, 10**-0.9), (50, 1), (95, 10**0.9)):
        expected = pytest.approx(5e-7 * factor, rel=0.015)
        assert hut[f"p{percentile:02d}_per_year"] == expected
        assert value_at(result.spread.percentiles[percentile], 13, 1) == expected
    assert hut.probability_unacceptable == pytest.approx(beyond, abs=0.003)
    assert value_at(result.spread.probability, 13, 1) == pytest.approx(beyond, abs=0.003)
    assert result.contours[50][1e-6].is_empty
    assert result.contours[95][1e-6].contains(shapely.Point(EAST + 13, NORTH))


@pytest.mark.parametrize(
    ("factor", "setting", "by_hand"),
    [
        ("tank_frequency", "x3", {"tank_fire_per_year": 6e-4}),
        ("response_time", "x2", {"mitigation_min": 60}),
        ("emissive_power", "x1.5", {"model": {"design_factor": 1.5}}),
        ("pool_fire", "yellow-book", {"model": {"pool_fire": "yellow-book"}}),
    ],
)
def test_a_tornado_bar_is_the_study_changed_by_hand(defaults, factor, setting, by_hand):
    (bar,) = defaults.tornado.query(
        "of == 'house' and factor == @factor and setting == @setting"
    ).itertuples()
    assert bar.value == pytest.approx(field_at(two_tanks(**by_hand), (75, 0))[0], rel=1e-4)
    assert bar.value != pytest.approx(bar.base, rel=1e-3)


@pytest.mark.parametrize("criteria", ["netherlands", "uk-hse", "france", "nsw-hipap4"])
def test_the_study_as_stated_agrees_with_run(criteria):
    plots = [
        (shapely.box(x, -9, x + 12, 9), {"id": f"plot {x}", "use": "school"})
        for x in range(13, 130, 15)
    ]
    parts = {"wind": wind(5, 250), "receptors": plots, "criteria": {"set": criteria}}
    # Diesel, since the fixed zones round petrol would hold every plot.
    tanks = tank("A", product="diesel"), tank("B", 0, 26, product="diesel")
    site = study(*tanks, **parts, sensitivity=HELD)
    result, run = analyse_sensitivity(site), assess(risk_model_of(site))
    assert list(result.places.verdict) == list(run.receptors.verdict)
    assert len(set(run.receptors.verdict)) > 1
    expected = run.receptors.individual_risk_per_year.to_numpy()
    found = result.places.individual_risk_per_year.to_numpy()
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-12)
    assert result.stated.symmetric_difference(run.contours[1e-6]).area < 1


def far_from_an_overfill(overfill_min=25, **parts):
    """Only the cloud of an overfill in still air can reach the house."""
    house = [(shapely.Point(330, 0), {"id": "house", "use": "residential"})]
    petrol = tank("A", diameter_m=25, height_m=15, fill_rate_m3_h=550, overfill_min=overfill_min)
    winds = [*wind(0, 0), *wind(3, 270)]
    winds = [{**each, "probability": 0.5} for each in winds]
    return study(petrol, wind=winds, receptors=house, grid={"cell_m": 20}, **parts)


def test_a_clouds_frequency_factor_scales_it_and_the_fire_that_follows_it():
    site = far_from_an_overfill(sensitivity={**HELD, "samples": 4})
    result = analyse_sensitivity(site)
    bars = result.tornado.query("of == 'house'").set_index(["factor", "setting"]).value
    base = field_at(site, (330, 0))[0]
    assert base > 0
    more = bars["explosion_frequency", "x3"] + bars["flash fire_frequency", "x3"] - 2 * base
    assert more == pytest.approx(2 * base, rel=1e-4)
    assert bars["bund_frequency", "x3"] == pytest.approx(base, rel=1e-4)
    shorter = field_at(far_from_an_overfill(12.5), (330, 0))[0]
    assert bars["overfill_time", "x0.5"] == pytest.approx(shorter, rel=1e-4)
    assert shorter < base / 2
    assert {"dispersion", "roughness", "explosion_charge"} <= set(result.tornado.factor)

    # In the bund all die, so each kind's part of the risk is the frequency of its scenarios.
    risk_model = risk_model_of(site)
    (by_kind,) = per_year_by_kind(EffectZones(risk_model), np.array([EAST + 15]), np.array([NORTH]))
    for kind in ("bund", "flash fire", "explosion"):
        per_year = sum(each.per_year for each in risk_model.scenarios if each.kind == kind)
        assert by_kind[hazard_kinds().index(kind), 0] == pytest.approx(per_year, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "by_hand"),
    [
        (("dispersion", "britter-mcquaid"), {"model": {"dispersion": "britter-mcquaid"}}),
        (("roughness", 3), {"weather": {"roughness_m": 0.3}}),
        (("explosion_charge", 2), {"hazards": {"blast_mass_share": 0.25}}),
    ],
)
def test_a_change_to_the_clouds_is_the_study_changed_by_hand(change, by_hand):
    def sphere(**parts):
        vessel = tank("S", product="propane", kind="sphere", diameter_m=12, height_m=13)
        return study(vessel, wind=wind(3, 270), **parts)

    places = [(x, y) for x in range(50, 900, 50) for y in (0, 60, 150)]
    changed = changed_study(sphere(), (change,))
    for name in ("individual_risk", "overpressure"):
        expected = field_at(sphere(**by_hand), *places, name=name)
        assert field_at(changed, *places, name=name) == pytest.approx(expected, rel=1e-6)
    # A larger charge adds under 1 % to the risk at these places, but it raises the blast.
    name = "overpressure" if change[0] == "explosion_charge" else "individual_risk"
    stated = field_at(sphere(), *places, name=name)
    assert field_at(changed, *places, name=name) != pytest.approx(stated, rel=0.01)


def test_percentile_contours_nest(defaults):
    low, middle, high = (defaults.contours[each][1e-6] for each in (5, 50, 95))
    assert 0 < low.area < middle.area < high.area
    assert high.buffer(0.01).contains(middle)
    assert middle.buffer(0.01).contains(low)


def test_results_do_not_depend_on_where_or_in_what_parts_they_are_run(defaults, monkeypatch):
    def elsewhere(work, tasks):
        copy = pickle.loads(pickle.dumps(work))
        assert {task.parts for task in tasks} != {1}
        return (pickle.loads(pickle.dumps(copy(task))) for task in tasks)

    monkeypatch.setattr(analysis, "_TILES_A_TASK", 1)
    again = analyse_sensitivity(two_tanks(sensitivity=ON_SEVERAL_TILES), runner=elsewhere)
    for percentile, raster in defaults.spread.percentiles.items():
        assert np.array_equal(raster.array(), again.spread.percentiles[percentile].array())
    assert again.places.equals(defaults.places)


@pytest.mark.parametrize(
    "change",
    [
        ("emissive_power", 1.5),
        ("response_time", 2.0),
        ("roughness", 3.0),
        ("pool_fire", "mudan"),
        ("flame_drag", False),
        ("fireball", "ccps"),
        ("lethality", "eisenberg"),
    ],
)
def test_fires_that_are_taken_over_from_the_study_change_no_result(stated, change):
    site, x = changed_study(stated.study, (change,)), EAST + np.arange(-300.0, 500, 40)
    reusing = RiskModel(site, stated, {change[0]})
    shared = set(reusing.possible_hazards) & set(stated.possible_hazards)
    assert bool(shared) == (change[0] != "lethality")
    as_stated, afresh, reused = (
        per_year_by_kind(EffectZones(each), x, NORTH + 40 + 0 * x)
        for each in (stated, RiskModel(site), reusing)
    )
    assert not np.array_equal(afresh, as_stated)
    assert np.array_equal(afresh, reused)


def test_another_seed_gives_other_draws(defaults):
    other = analyse_sensitivity(two_tanks(sensitivity={"samples": 8, "seed": 2}))
    assert not other.samples.equals(defaults.samples)


def test_default_ranges_are_told(defaults):
    told = [each.field for each in defaults.diagnostics if "by default" in each.message]
    keys = "frequency", "emissive_power", "response_time", "pool_fire"
    assert set(told) == {f"sensitivity.{key}" for key in keys}


def test_shokri_beyler_is_sampled_by_default_only_within_its_range(defaults):
    wide = fire_study(tank("A", diameter_m=70), grid={"cell_m": 20}, sensitivity={"samples": 4})
    assert set(analyse_sensitivity(wide).samples.pool_fire) == {"two-zone", "mudan", "yellow-book"}
    assert "shokri-beyler" in set(defaults.samples.pool_fire)


def test_response_time_acts_on_times_that_the_plant_fills_in(defaults, monkeypatch):
    def with_stations(site):
        return risk_model_of(replace(site, tanks=two_tanks(mitigation_min=30).tanks))

    monkeypatch.setattr(analysis, "risk_model_of", with_stations)
    table = {**HELD, "pool_fire": ["mudan"], "response_time": [0.5, 2], "samples": 4}
    filled = analyse_sensitivity(two_tanks(mitigation_min=9, sensitivity=table))
    bars = "factor == 'response_time' and of == 'house'"
    assert list(filled.tornado.query(bars).value) == list(defaults.tornado.query(bars).value)


def test_emissive_power_scales_a_stated_flux_matrix():
    site = replace(two_tanks(), flux_matrix={("A", "B"): 20.0})
    assert changed_study(site, (("emissive_power", 1.5),)).flux_matrix == {("A", "B"): 30}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"frequency": [3, 0.3]}, "sensitivity.frequency: needs two factors"),
        ({"response_time": [2]}, "sensitivity.response_time: needs two factors"),
        ({"frequency_by_kind": {"bunds": [1, 2]}}, "did you mean 'bund'"),
        ({"pool_fire": []}, "sensitivity.pool_fire"),
        ({"receptor": "hous"}, "did you mean 'house'"),
        ({**HELD, "frequency": [1, 1], "pool_fire": ["mudan"]}, "every input is held"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        analyse_sensitivity(two_tanks(sensitivity=table))

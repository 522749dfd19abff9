"""What the built-in sets count, and rules of fixed distance."""

from functools import partial

import numpy as np
import pytest
import rasterio
import shapely

import gisrisk
from gisrisk.analyses.land_use.assessment import assess
from gisrisk.analyses.land_use.verdicts import endpoint_of
from gisrisk.analyses.sensitivity.analysis import place_table
from gisrisk.analyses.sensitivity.ensemble import place_risks, places_of
from gisrisk.analyses.sensitivity.factors import DRAWS_A_SAMPLE
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.hazards.catalogue import hazard_kinds
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.fields import frequency_of, risk_at
from gisrisk.risk.mapping import fields_at_places
from gisrisk.site.criteria import built_in_criteria
from tests import sites
from tests.sites import EAST, NORTH, fire_study, tank, wind

COARSE = {"cell_m": 25}
BUND = [(shapely.box(-50, -50, 50, 50), {"id": "B", "height_m": 2})]
FOOT_M, GALLON_M3 = 0.3048, 0.003785411784
study = partial(sites.study, hazards={"vapour_cloud": False, "explosion": False})


def at(x, use, y=0):
    return shapely.Point(x, y), {"use": use}


def run(criteria, *tanks, **parts):
    given = {"set": criteria} if isinstance(criteria, str) else criteria
    return gisrisk.run(study(*tanks, criteria=given, grid=COARSE, **parts))


def depot(**columns):
    return tank("T", **{"diameter_m": 40, "height_m": 15, **columns})


@pytest.mark.parametrize("criteria", built_in_criteria())
def test_a_home_in_a_lethal_imported_zone_is_unacceptable_under_every_set(criteria):
    zone = shapely.box(-300, -300, 300, 300), {"per_year": 1e-3, "lethality": 1}
    results = run(criteria, zones=[zone], receptors=[at(100, "home"), at(400, "home")])
    assert results.receptors.verdict.tolist() == ["unacceptable", "acceptable"]
    assert results.planning_zones.area_m2.to_numpy() == pytest.approx(600**2, rel=0.15)


def test_a_zone_that_kills_few_still_counts_as_lasting_harm():
    zone = shapely.box(-50, -50, 50, 50), {"per_year": 1e-3, "lethality": 0.001}
    results = run("france", zones=[zone], receptors=[at(0, "home")])
    zones = results.receptors.zones[0].split("; ")
    assert "Irreversible effects" in zones
    assert "Significant lethal effects, short fires" not in zones


def test_a_flux_that_is_asked_for_is_not_given_by_an_imported_zone():
    zone = shapely.box(-50, -50, 50, 50), {"per_year": 1e-3}
    found = assess(risk_model_of(study(zones=[zone], grid={**COARSE, "exceedance_kw_m2": [5]})))
    assert found.maps.rasters[frequency_of(found.effect_zones.endpoints[1])].peak == 0


@pytest.mark.parametrize("product", ["gasoline", "diesel"])
@pytest.mark.parametrize("flame", ["mudan", "two-zone"])
def test_a_school_5_m_from_a_large_bund_is_unacceptable_by_its_dose(product, flame):
    parts = {"bunds": BUND, "model": {"pool_fire": flame}, "receptors": [at(55, "school")]}
    (school,) = run("uk-hse", depot(product=product), **parts).receptors.itertuples()
    assert school.verdict == "unacceptable"
    assert "Middle zone" in school.zones.split("; ")


@pytest.mark.parametrize("seed", range(6))
def test_a_dangerous_dose_is_never_rarer_than_death(seed):
    random = np.random.default_rng(seed)
    tanks = [
        tank("A", product=random.choice(["gasoline", "diesel", "methanol"])),
        tank("B", random.uniform(24, 40), product="crude oil"),
        tank("S", 0, 30, product="propane", kind="sphere", diameter_m=random.uniform(1, 10)),
    ]
    zone = shapely.box(-400, -400, 0, 0), {"per_year": 1e-4, "lethality": 0.3 ** (1 + seed)}
    model = {
        "lethality": ("tsao-perry", "eisenberg", "lees")[seed % 3],
        "exposure_s": (20, 2, 120)[seed // 2],
    }
    site = study(
        *tanks, zones=[zone], wind=wind(6, 60 * seed), model=model, criteria={"set": "uk-hse"}
    )
    dose = endpoint_of(site.criteria.rules[0], site)
    effect_zones = EffectZones(
        risk_model_of(site), [*EffectZones(risk_model_of(site)).endpoints, dose]
    )
    x, y = random.normal(0, 1, (2, 1500)) * random.choice([40, 300], 1500)
    found = fields_at_places(effect_zones, x + EAST, y + NORTH, risk_at)
    assert found["individual_risk"].max() > 1e-5
    assert (found[frequency_of(dose)] >= found["individual_risk"] * (1 - 1e-5)).all()


def test_the_raster_of_a_dangerous_dose_keeps_its_name_and_the_report_its_scale(tmp_path):
    results = run("uk-hse", depot(product="diesel"), bunds=BUND)
    results.save(tmp_path)
    with rasterio.open(tmp_path / "frequency_dose_1000.tif") as raster:
        assert (raster.read(1) >= results.individual_risk * (1 - 1e-5)).all()
    assert "probit gives at 42" in (tmp_path / "report.html").read_text("utf-8")


def test_scaled_doses_stay_nested_and_are_never_scaled_up():
    def areas(probit):
        parts = {"bunds": BUND, "model": {"lethality": probit}}
        return run("uk-hse-consequence", depot(product="lng"), **parts).planning_zones.area_m2

    usual, lees = areas("tsao-perry"), areas("lees")
    assert usual[0] < usual[1] < usual[2]
    assert (usual > lees).all()
    # Lees's probit kills 1 % only above 1000, so the set's own dose stands.
    site = study(depot(), criteria={"set": "uk-hse"}, model={"lethality": "lees"})
    fire = risk_model_of(site).primary_events[0].hazard
    assert endpoint_of(site.criteria.rules[0], site).threshold(fire) == pytest.approx(50**0.75)


@pytest.mark.parametrize("criteria", ["uk-hse", "uk-hse-consequence"])
def test_a_petrol_depot_has_fixed_zones_from_its_bund(criteria):
    limits_m = {"industrial": 150, "home": 250, "school": 300, "hospital": 400}
    receptors = [at(50 + m + step, use) for use, m in limits_m.items() for step in (-1, 1)]
    results = run(criteria, depot(), bunds=BUND, receptors=receptors)
    assert results.receptors.verdict.tolist() == ["unacceptable", "acceptable"] * 4
    zones = results.planning_zones[results.planning_zones.zone.str.startswith("Petrol")]
    exact_m2 = [100**2 + 4 * 100 * m + np.pi * m**2 for m in limits_m.values()]
    assert zones.area_m2.tolist() == pytest.approx(exact_m2, rel=1e-3)
    assert any(
        "fill_rate_m3_h: not given; taken as over 100" in each
        for each in results.summary["assumptions"]
    )


@pytest.mark.parametrize(
    ("columns", "verdict"),
    [
        ({"fill_rate_m3_h": 101}, "unacceptable"),
        ({"product": "premium"}, "unacceptable"),
        ({"fill_rate_m3_h": 100}, "acceptable"),
        ({"height_m": 5}, "acceptable"),
        ({"product": "diesel"}, "acceptable"),
    ],
)
def test_which_tanks_make_a_petrol_depot(columns, verdict):
    fuels = {"rbob": {"like": "petrol"}, "premium": {"like": "RBOB"}}
    results = run("uk-hse", depot(**columns), bunds=BUND, fuels=fuels, receptors=[at(280, "home")])
    assert results.receptors.verdict[0] == verdict
    assert not any("fixed distances" in each for each in results.summary["assumptions"]) or (
        "fill_rate_m3_h" not in columns
    )


def test_sensitivity_keeps_a_fixed_distance_in_every_case():
    receptors = [at(280, "home"), at(320, "home")]
    risk_model = risk_model_of(
        study(depot(), bunds=BUND, receptors=receptors, criteria={"set": "uk-hse"})
    )
    places = places_of(risk_model)
    weights = np.geomspace(1, 1e-3, 1 + 2 * DRAWS_A_SAMPLE)[:, None] * np.ones(len(hazard_kinds()))
    table = place_table(risk_model, places, place_risks(risk_model, places, weights), 1)
    assert table.verdict.tolist() == ["unacceptable", "acceptable"]
    assert table.probability_unacceptable.tolist() == [1, 0]
    assert table.left_out.tolist() == ["vapour cloud"] * 2


def test_hud_holds_a_pressure_vessel_to_its_own_curves_and_not_to_the_steady_limits():
    gallons, radius_m = 30_000, 3
    sizes = {"diameter_m": 2 * radius_m, "height_m": 6, "volume_m3": gallons * GALLON_M3}
    vessel = tank("S", product="propane", kind="sphere", **sizes)
    people_m = radius_m + 207.2 * (gallons / 500) ** 0.4166 * FOOT_M
    buildings_m = radius_m + 36.5 * (gallons / 500) ** 0.4622 * FOOT_M
    receptors = [at(people_m - 1, "sport"), at(people_m + 1, "sport"), at(buildings_m - 1, "home")]
    results = run("us-hud", vessel, receptors=receptors)
    assert results.receptors.verdict.tolist() == ["unacceptable", "acceptable", "unacceptable"]
    areas_m2 = results.planning_zones.set_index("zone").area_m2
    assert areas_m2["Buildings near pressure vessels"] == pytest.approx(
        np.pi * buildings_m**2, 2e-3
    )
    assert not results.summary["criteria"]["confirmed"]


def test_hud_leaves_out_pipelines_and_says_so():
    columns = {"product": "gasoline", "diameter_mm": 200, "pressure_bar": 5}
    parts = {"receptors": [at(0, "home", 1)]}
    parts["pipelines"] = [(shapely.LineString([(-20, 0), (20, 0)]), columns)]
    assert run("france", **parts).receptors.verdict[0] == "unacceptable"
    results = run("us-hud", **parts)
    assert results.receptors.verdict[0] == "acceptable"
    assert any("covers tanks only" in each for each in results.summary["warnings"])


def test_hud_counts_a_bund_fire_that_a_pipeline_feeds_too():
    columns = {"product": "gasoline", "diameter_mm": 400, "pressure_bar": 8}
    line = shapely.LineString([(-45, 40), (45, 40)]), columns
    results = run("us-hud", depot(), bunds=BUND, pipelines=[line], receptors=[at(49, "home", -49)])
    assert results.receptors.verdict[0] == "unacceptable"


def own_rule(tmp_path, rule):
    path = tmp_path / "county.toml"
    path.write_text(f'name = "County"\nsource = "Plan"\n[[rules]]\nzone = "Z"\n{rule}\n')
    return {"path": str(path)}


def test_a_fixed_distance_may_be_kept_from_the_boundary(tmp_path):
    criteria = own_rule(tmp_path, 'harm = "distance"\ndistance_m = 60\nat_boundary = true')
    for half_m, broken in ((69, 1), (71, 0)):
        fence = shapely.box(-half_m, -half_m, half_m, half_m), {}
        found = run(criteria, tank("T"), boundary=[fence]).summary["boundary"]
        assert len(found["rules_broken"]) == broken


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ('harm = "distance"', "needs distance_m"),
        ('harm = "distance"\ndistance_m = 9\nper_year = 1e-6', "cannot have per_year"),
        ("per_year = 1e-6\ndistance_m = 9", "cannot have distance_m"),
        ('harm = "distance"\ndistance_m = 9\naround.products = ["gasolin"]', "nearest: gasoline"),
    ],
)
def test_a_faulty_rule_of_distance_is_refused(tmp_path, rule, message):
    with pytest.raises(gisrisk.InputError, match=f"county.toml.*{message}"):
        study(tank("T"), criteria=own_rule(tmp_path, rule))


def test_a_small_fires_zone_keeps_its_area_on_coarse_cells():
    def area_m2(cell_m):
        site = fire_study(
            tank("A", product="diesel", diameter_m=4, height_m=4),
            bunds=[(shapely.Point(0, 0).buffer(5), {"height_m": 2})],
            wind=[{"speed_m_s": 6, "from_deg": 45 * k, "probability": 1 / 8} for k in range(8)],
            criteria={"set": "france"},
            grid={"cell_m": cell_m},
        )
        return gisrisk.run(site).planning_zones.area_m2.max()

    assert [area_m2(10), area_m2(20)] == pytest.approx([area_m2(1)] * 2, rel=0.1)

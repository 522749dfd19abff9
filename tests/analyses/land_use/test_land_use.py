import numpy as np
import pytest
import shapely
from rasterio.transform import xy

import gisrisk
from gisrisk.analyses.land_use.assessment import assess, contour_shifts
from gisrisk.analyses.land_use.verdicts import fn_ratio
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.risk.fn_steps import FnCurve
from gisrisk.site.criteria import FnLine, built_in_criteria
from tests.sites import EAST, NORTH, field_at, study, tank, wind

TANKS = tank("A"), tank("B", 26, product="diesel"), tank("C", 0, 25, diameter_m=8)


def verdicts(criteria, per_year, *uses):
    """Of each use, at a place where death comes this often."""
    zone = shapely.box(-50, -50, 50, 50), {"per_year": per_year}
    receptors = [(shapely.Point(0, 0), {"use": use}) for use in uses]
    return gisrisk.run(
        study(zones=[zone], receptors=receptors, criteria={"set": criteria})
    ).receptors.verdict.tolist()


@pytest.mark.parametrize(
    ("criteria", "per_year", "uses", "expected"),
    [
        (
            "netherlands",
            2e-6,
            ("house", "office", "industrial", "seveso site"),
            ["unacceptable", "needs justification", "needs justification", "no limit"],
        ),
        ("netherlands", 9e-7, ("house", "hospital"), ["needs justification", "needs protection"]),
        ("uk-hse", 2e-5, ("industrial", "residential"), ["no limit", "unacceptable"]),
        ("us-hud", 1e-9, ("industrial",), ["unacceptable"]),
        ("uk-hse", 2e-6, ("residential", "school"), ["acceptable", "unacceptable"]),
        ("uk-hse", 5e-7, ("school", "hospital"), ["acceptable", "unacceptable"]),
        ("canada-miacc", 2e-5, ("warehouse", "commercial"), ["acceptable", "unacceptable"]),
        ("flanders", 2e-7, ("residential", "school"), ["acceptable", "unacceptable"]),
        ("nsw-hipap4", 7e-6, ("sport", "commercial"), ["acceptable", "unacceptable"]),
    ],
)
def test_verdicts(criteria, per_year, uses, expected):
    assert verdicts(criteria, per_year, *uses) == expected


def test_uk_zones_are_of_a_dangerous_dose_and_not_of_death():
    site = study(
        tank("T", product="lng", bund_fire_per_year=0, height_m=1),
        criteria={"set": "uk-hse"},
        grid={"cell_m": 1},
    )
    inner = gisrisk.run(site).planning_zones.geometry[0]
    radius_m = np.sqrt(inner.area / np.pi)
    # The Purple Book's probit kills 1 % at 9.8 kW/m2 in 20 s.
    assert field_at(site, (radius_m, 0), name="flux")[0] == pytest.approx(9.8, rel=0.03)
    assert field_at(site, (radius_m, 0))[0] < 2e-6


def test_a_consequence_zone_ends_at_its_flux_however_rare_the_fire():
    site = study(
        tank("T", bund_fire_per_year=1e-12, tank_fire_per_year=0), criteria={"set": "france"}
    )
    zones = gisrisk.run(site).planning_zones.set_index("zone")
    for name, flux in (("Significant lethal effects", 8), ("Irreversible effects", 3)):
        radius_m = np.sqrt(zones.area_m2[name] / np.pi)
        assert field_at(site, (radius_m, 0), name="flux")[0] == pytest.approx(flux, rel=0.01)
    assert zones.area_m2["Irreversible effects, short fires"] == 0


def test_the_frequency_of_a_flux_is_that_of_the_winds_that_bring_it():
    winds = [{"speed_m_s": 9, "from_deg": d, "probability": p} for d, p in ((270, 0.3), (90, 0.7))]
    site = study(tank("T", bund_fire_per_year=0), wind=winds, grid={"exceedance_kw_m2": [4.7]})
    name = ("frequency", assess(risk_model_of(site)).effect_zones.endpoints[1])
    raster = assess(risk_model_of(site)).maps.rasters[name]
    assert np.unique(raster.array().round(9)) == pytest.approx([0, 0.3e-4, 0.7e-4, 1e-4])


def test_a_receptor_is_judged_at_its_worst_point_whatever_the_cell():
    house = shapely.Polygon([(61, -33), (140, -60), (140, 60), (63, 41)])
    site = study(
        *TANKS, wind=wind(7, 250), receptors=[(house, {"use": "residential"})], grid={"cell_m": 100}
    )
    (found,) = gisrisk.run(site).receptors.itertuples()
    dense = field_at(site, *shapely.get_coordinates(house.segmentize(0.1)))
    assert found.individual_risk_per_year == pytest.approx(dense.max(), rel=2e-3)
    assert house.distance(shapely.Point(found.worst_x - EAST, found.worst_y - NORTH)) < 1e-6
    assert "1e-6" in found.rule


def test_a_small_fire_deep_inside_a_large_receptor_is_found():
    estate = shapely.box(-3000, -2000, 2777, 2111), {"use": "residential"}
    found = gisrisk.run(
        study(tank("T", diameter_m=4, bund_fire_per_year=0), receptors=[estate])
    ).receptors
    assert found.individual_risk_per_year[0] == pytest.approx(1e-4)


def test_contributions_sum_to_the_map_largest_first():
    results = gisrisk.run(study(*TANKS, wind=wind(7, 250)))
    row, column = np.argwhere((results.individual_risk > 1e-6) & (results.individual_risk < 2e-5))[
        0
    ]
    table = results.explain(*xy(results.transform, row, column))
    assert table.risk_per_year.sum() == pytest.approx(
        results.individual_risk[row, column], rel=1e-5
    )
    assert table.risk_per_year.is_monotonic_decreasing
    assert (table.frequency_per_year * table.lethality).to_numpy() == pytest.approx(
        table.risk_per_year.to_numpy()
    )


def test_risk_on_the_boundary_and_the_area_outside_it():
    zone = shapely.box(0, 0, 200, 100), {"per_year": 2e-5}
    fence = shapely.box(-100, -100, 150, 300), {}
    found = gisrisk.run(
        study(zones=[zone], boundary=[fence], criteria={"set": "flanders"}, grid={"cell_m": 1})
    ).summary["boundary"]
    assert found["highest_individual_risk_per_year"] == pytest.approx(2e-5)
    assert found["area_outside_m2"]["1e-06"] == pytest.approx(50 * 100, rel=0.02)
    assert len(found["rules_broken"]) == 1


def test_the_fn_curve_is_held_to_its_line_only_from_ten_deaths():
    curve = FnCurve(np.array([2.0, 20, 100]), np.array([1e-2, 5e-6, 1e-8]))
    assert fn_ratio(curve, FnLine(per_year_at_one=1e-3)) == pytest.approx(2)


def test_the_stated_shift_is_what_a_run_with_half_the_cell_gives():
    coarse, fine = (
        assess(risk_model_of(study(*TANKS, wind=wind(7, 250), grid={"cell_m": cell_m})))
        for cell_m in (8, 4)
    )
    shift = contour_shifts(coarse.effect_zones, coarse.contours, 8)[1e-6]
    moved_m2 = coarse.contours[1e-6].symmetric_difference(fine.contours[1e-6]).area
    assert shift.mean_m == pytest.approx(moved_m2 / coarse.contours[1e-6].length, rel=0.3)


def test_what_was_only_recalled_says_so():
    for name in ("uk-hse", "flanders", "nsw-hipap4"):
        assert all("unconfirmed" in str(rule) for rule in built_in_criteria()[name].rules)

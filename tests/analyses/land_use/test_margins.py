import numpy as np
import pytest
import shapely

import gisrisk
from gisrisk.analyses.land_use.verdicts import endpoints_of, receptor_verdicts
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.model import RiskModel
from tests.sites import field_at, fire_study, tank, wind


def site(*receptors, cell_m=20, **parts):
    return fire_study(tank("A"), receptors=list(receptors), grid={"cell_m": cell_m}, **parts)


def house(x, name="House", **columns):
    return shapely.Point(x, 7), {"id": name, "use": "residential", **columns}


@pytest.mark.parametrize("cell_m", [5, 100])
@pytest.mark.parametrize("storeys", [1, 12])
def test_a_margin_is_how_far_a_receptor_can_move_and_keep_its_verdict(cell_m, storeys):
    # The edge is found apart from the margins, by judging a house at every metre.
    row = site(*(house(x, str(x), storeys=storeys) for x in range(150)))
    judged = receptor_verdicts(EffectZones(RiskModel(row), endpoints_of(row)))
    last_m = np.flatnonzero(judged.verdict != "acceptable").max()
    assert 10 < last_m < 140
    clear_m = np.hypot(160, 7) - np.hypot(last_m, 7)

    (margin_m,) = gisrisk.run(site(house(160, storeys=storeys), cell_m=cell_m)).receptors.margin_m
    assert clear_m - 4 <= margin_m <= clear_m


@pytest.mark.parametrize("cell_m", [5, 100])
def test_a_margin_inside_a_zone_is_negative_and_enough_to_leave_it(cell_m):
    inside = gisrisk.run(site(house(12), cell_m=cell_m)).receptors.iloc[0]
    assert inside.verdict == "unacceptable"
    assert inside.margin_m < 0
    moved = gisrisk.run(site(house(np.hypot(12, 7) - inside.margin_m))).receptors
    assert moved.verdict[0] != "unacceptable"


def test_a_receptors_flux_is_that_of_the_map():
    place = site(house(50))
    expected = field_at(place, (50, 7), name="flux")[0]
    assert expected > 1
    assert gisrisk.run(place).receptors.flux_kw_m2[0] == pytest.approx(expected)


def test_a_tower_sees_the_flame_of_a_tall_tank_beyond_its_nearest_neighbours():
    def among_tanks(*places):
        small = [tank(f"S{y}", -60, y, diameter_m=6, height_m=5) for y in (-13, 7, 27)]
        tall = tank("Tall", 90, 7, diameter_m=50, height_m=25, bund_fire_per_year=0)
        towers = [house(x, str(x), storeys=20) for x in places]
        parts = {"grid": {"cell_m": 5}, "escalation": {"enabled": False}}
        return fire_study(*small, tall, receptors=towers, wind=wind(8, 90), **parts)

    row = among_tanks(*range(65))
    judged = receptor_verdicts(EffectZones(RiskModel(row), endpoints_of(row)))
    first_m = np.flatnonzero(judged.verdict != "acceptable").min()
    assessment = gisrisk.run(among_tanks(0))._assessment
    (margin_m,) = assessment.receptors.margin_m
    assert 0 < first_m - 4 <= margin_m <= first_m
    # The zone that is named is the one that the tower would enter.
    (rules,) = assessment.margin_rules
    assert rules
    assert {rule.zone for rule in rules} <= set(judged.zones[first_m].split("; "))


def test_the_conclusion_names_the_zone_of_a_margin_and_a_proposal_without_people():
    town = [(shapely.Point(0, 500), {"id": "Town", "people_day": 10, "people_night": 10})]
    text = str(gisrisk.run(site(house(300, proposed=True), population=town)))
    # The rule that is named is the 1e-6 contour, but 10 kW/m2 reaches farther.
    assert "m clear (Fire attention area)" in text
    assert "Nobody is counted at House (proposed)" in text

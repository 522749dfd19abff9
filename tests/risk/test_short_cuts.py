"""Work that is passed over, kept or shared gives what the long way gives."""

import numpy as np
import pytest
import shapely

from gisrisk.hazards.hazard import FLUX, Hazard, Receivers
from gisrisk.hazards.radiant import SustainedFire
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.domino import escalation
from gisrisk.risk.fields import fields_at
from gisrisk.risk.mapping import grid_of
from gisrisk.risk.model import RiskModel
from gisrisk.risk.population import population_points
from gisrisk.risk.societal import societal_risk
from tests.sites import EAST, NORTH, dem, fire_study, site_of_every_hazard, study, tank, wind

WINDS = [{**each, "probability": 0.5} for each in (*wind(0, 0), *wind(9, 180))]


def line_towards_tanks(product, **parts):
    """Its fires go from far off the tanks to between them."""
    columns = {"id": "P", "product": product, "diameter_mm": 50, "pressure_bar": 8}
    return study(
        tank("T", product="diesel", diameter_m=10),
        tank("S", 25, product="propane", diameter_m=4),
        pipelines=[(shapely.LineString([(10, -70), (10, 0)]), columns)],
        wind=WINDS,
        hazards={"vapour_cloud": False, "explosion": False},
        **parts,
    )


@pytest.mark.parametrize(("product", "slope"), [("diesel", 0), ("diesel", 0.03), ("propane", 0)])
def test_a_fire_that_is_passed_over_would_fail_no_tank(monkeypatch, tmp_path, product, slope):
    terrain = {"terrain": dem(tmp_path / "dem.tif", lambda x, y: 50 - slope * y)} if slope else {}
    model = RiskModel(line_towards_tanks(product, **terrain))
    events, targets = model.primary_events, model.loads.targets
    passed_over = [each for each in events if not each.hazard.may_fail(targets, each.spared_id)]
    assert len(passed_over) > 10
    assert any(model.cascades)
    monkeypatch.setattr(SustainedFire, "may_fail", Hazard.may_fail)
    assert not any(model.domino.cascades(passed_over))


@pytest.mark.parametrize("room_bytes", [1, 10**8])
def test_outcomes_that_are_kept_are_those_of_a_new_run(monkeypatch, room_bytes):
    monkeypatch.setattr(escalation, "_MOST_OUTCOME_BYTES", room_bytes)
    model = RiskModel(site_of_every_hazard())
    with model.domino.keeping_outcomes():
        events = [e for e, found in zip(model.primary_events, model.cascades, strict=True) if found]
        assert (len(model.domino._outcomes) == len(events)) == (room_bytes > 1)
        kept = [model.domino.outcomes(each) for each in events[::7]]
    assert not model.domino._outcomes
    for primary, outcomes in zip(events[::7], kept, strict=True):
        assert all(map(np.array_equal, outcomes, model.domino.outcomes(primary)))


def test_the_worst_of_like_hazards_is_the_worst_of_each_alone():
    """The two fireballs last for different times, so the brighter is not always the deadlier."""
    small = tank("Small", product="propane", diameter_m=4)
    large = tank("Large", 300, product="propane", diameter_m=14)
    model = RiskModel(fire_study(tank("T", 100), small, large, wind=WINDS))
    x, y = EAST + np.arange(-400.0, 900, 7), NORTH + np.full(186, 30.0)
    alone = [(each, each.effects(Receivers(x, y, 1.0))) for each in model.hazards]
    found = fields_at(EffectZones(model), x, y, np.ones(x.size))
    lethality = np.max([each.lethality(effects).max(axis=0) for each, effects in alone], axis=0)
    flux_kw_m2 = np.max([effects[FLUX].max(axis=0) for _, effects in alone], axis=0)
    assert found["lethality"] == pytest.approx(lethality, rel=1e-4, abs=1e-9)
    assert found["flux"] == pytest.approx(flux_kw_m2, rel=1e-5)


def test_deaths_from_a_vessel_and_its_roof_fires_are_summed_outcome_by_outcome():
    burning = {"diameter_m": 10, "height_m": 3, "bund_fire_per_year": 0}
    vessel = tank("S", 0, 13, product="propane", diameter_m=4)
    town = [(shapely.box(-30, -40, 150, -4), {"people": 500, "indoor_fraction": 0.5})]
    tanks = tank("A", **burning), tank("B", 13, **burning), vessel
    model = RiskModel(fire_study(*tanks, wind=WINDS, population=town, grid={"cell_m": 10}))
    zones, site = EffectZones(model), model.study
    grid = grid_of(zones)
    tiles = grid.tiles_touching(zones.primary)
    people = population_points(site.population, site.settings.societal, grid, tiles)
    at = Receivers(people.x, people.y, site.settings.model.receiver_height_m)

    def spared(hazard):
        return 1 - hazard.lethality_by_case(hazard.effects(at), at)[hazard.row_of_weather]

    primary, secondaries = model.primary_events[0], [*map(spared, model.domino.hazards)]
    probability, winds, first, members = model.domino.outcomes(primary)
    assert set(members) == {1, 2}
    deaths = 0.0
    for k, case in enumerate(winds):
        burn = [secondaries[each][case] for each in members[first[k] : first[k + 1]]]
        dies = 1 - np.prod([spared(primary.hazard)[case], *burn], axis=0)
        deaths += probability[k] * (people.occupants[0] * dies).sum()
    found = societal_risk(zones, grid).loss_by_primary[0]
    assert found == pytest.approx(primary.per_year * deaths, rel=1e-5)

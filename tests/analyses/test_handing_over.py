"""What a client reads from the analyses, on two gasoline tanks in one bund."""

import json
import re
from dataclasses import replace
from xml.etree.ElementTree import parse

import pytest
import shapely
from matplotlib.figure import Figure

import gisrisk
from gisrisk.analyses.sensitivity.figures import charted, draw_tornado
from gisrisk.analyses.stations import candidates
from gisrisk.site.fuels import FuelEntry, Fuels
from tests.analyses.stations.helpers import road, station
from tests.sites import command, fire_study, study, tank, tank_loss, wind

BUND = shapely.box(0, 0, 105, 100)
BESIDE_THE_BUND = {
    "roads": [road((50, -4), (-3000, -4), name="Quay Street")],
    "stations": [station("Town", -1000, -1, existing=True)],
}


@pytest.fixture(autouse=True)
def coarse_rasters(monkeypatch):
    monkeypatch.setattr(candidates, "_MOST_CELLS", 1000)


def yard(make=study, product="gasoline", **parts):
    size = {"product": product, "diameter_m": 30, "height_m": 15}
    tanks = tank("T1", 30, 50, **size), tank("T2", 75, 50, **size)
    bunds = [(BUND, {"id": "B", "height_m": 2})]
    return make(*tanks, **{"bunds": bunds, "grid": {"cell_m": 20}, **parts})


def place(name, x, y, **columns):
    return shapely.Point(x, y), {"id": name, **columns}


def test_no_station_is_advised_beside_a_bund_or_for_next_to_nothing(tmp_path):
    found = gisrisk.stations(yard(**BESIDE_THE_BUND))
    sites = found.candidates.sort_values("nearest_tank_m")
    assert "steady fire" in sites.ruled_out.iloc[0]
    assert sites.ruled_out.str.startswith("a burning cloud").any()
    assert (sites[sites.ruled_out == ""].cloud_per_year < 1e-6).all()
    assert found.summary["worthwhile"] is False
    found.save(tmp_path)
    for text in (str(found), (tmp_path / "report.html").read_text("utf-8")):
        assert "No new station is worth building" in text
        assert "next to nothing" in text
        assert "Quay Street" in text
        assert "56 to set up" in text


@pytest.mark.parametrize(("factor", "worthwhile"), [(0.9, True), (1.1, False)])
def test_a_station_is_worthwhile_if_it_saves_more_than_it_costs(factor, worthwhile):
    def weighed(cost):
        sites = [station("Old", 9000, 0, existing=True), station("New", 600, 0)]
        tanks = (tank(name, x, bund_fire_per_year=0) for name, x in (("A", 0), ("B", 24)))
        parts = {"brigade": {"station_cost_per_year": cost}, "escalation": {"threshold_kw_m2": 5}}
        return gisrisk.stations(fire_study(*tanks, stations=sites, **parts))

    free = weighed(0).summary
    assert free["before"] > free["value"]
    assert min(free["alternatives"].values()) > 0
    found = weighed(factor * (free["before"] - free["value"]))
    assert found.summary["worthwhile"] is worthwhile
    assert str(found).startswith("Build at New.") is worthwhile


@pytest.mark.parametrize("objective", ["loss", "time"])
def test_when_every_site_is_ruled_out_the_answer_is_a_sentence(tmp_path, objective):
    fence = [(shapely.box(-900, -900, 900, 900), {"id": "Fence"})]
    parts = {"stations": [station("Gatehouse", 800, 0)], "boundary": fence}
    found = gisrisk.stations(yard(fire_study, **parts), objective=objective)
    assert str(found).startswith("No site is fit for a new station.")
    found.save(tmp_path)
    saved = json.loads((tmp_path / "stations.json").read_text())
    assert (saved["chosen"], saved["worthwhile"]) == ([], False)
    assert saved["ruled_out"] == {"Gatehouse": "it lies inside the fence"}
    allowed = yard(fire_study, **parts, brigade={"site_inside_fence": True})
    assert gisrisk.stations(allowed, objective=objective).summary["chosen"] == ["Gatehouse"]


def test_no_station_is_advised_where_a_blast_kills():
    # Drifting clouds are rarer than this, so beyond a still-air cloud only its blast is left.
    rule = {"site_cloud_per_year": 1e-4}
    sites = gisrisk.stations(yard(**BESIDE_THE_BUND, brigade=rule)).candidates
    blasted = sites[sites.ruled_out.str.startswith("a lethal blast")]
    assert len(blasted)
    assert (blasted.individual_risk_per_year >= 1e-4).all()
    assert (sites[sites.ruled_out == ""].individual_risk_per_year < 1e-4).all()


@pytest.mark.parametrize(
    ("name", "keywords"),
    [("stations", {}), ("protect", {"measure": "deluge"}), ("sensitivity", {"samples": 4})],
)
def test_a_folder_can_be_handed_over_and_read_offline(tmp_path, name, keywords):
    site = replace(yard(**BESIDE_THE_BUND), client="Port authority")
    getattr(gisrisk, name)(site, **keywords).save(tmp_path)
    assert re.search(
        r"else showStill\(.*data:image/png", (tmp_path / "map.html").read_text("utf-8")
    )
    if name != "sensitivity":
        assert "<dd>Port authority</dd>" in (tmp_path / "report.html").read_text("utf-8")
    if name == "stations":
        labels = [rule.get("label") for rule in parse(tmp_path / "candidates.qml").iter("rule")]
        assert labels == ["Ruled out", "Candidate", "Best site, not worth building"]


def test_an_existing_station_that_reaches_no_tank_is_named():
    roads = [road((-10, -10), (-3000, -10)), road((400, 300), (450, 300))]
    sites = [station("Far", -3000, -5, existing=True), station("Near", 420, 305, existing=True)]
    found = gisrisk.stations(yard(fire_study, roads=roads, stations=sites))
    (warning,) = [each for each in found.summary["warnings"] if "no tank can be" in str(each)]
    assert "Near" in str(warning)
    assert "Far" not in str(warning)


def test_no_cost_is_divided_by_next_to_no_lives(tmp_path):
    office = [place("Office", 135, 50, people=20)]
    found = gisrisk.protect(
        yard(fire_study, population=office), measure=["double_shell", "roof_foam"]
    )
    assert max(each["cost_per_life_saved"] or 0 for each in found.summary["ranking"]) > 1e10
    found.save(tmp_path)
    assert not re.search(r"\d\d,\d{3},\d{3},\d{3}", (tmp_path / "report.html").read_text("utf-8"))


@pytest.mark.parametrize("costs", [{}, {"product_per_m3": {"gasoline": 123}}])
def test_like_passes_on_the_price(costs):
    plain = yard(costs=costs)
    alike = yard(product="House blend", fuels={"House blend": {"like": "gasoline"}}, costs=costs)
    assert tank_loss(alike, alike.tanks[0]) == tank_loss(plain, plain.tanks[0])


def test_like_passes_on_the_source():
    entries = {
        "A": FuelEntry(like="gasoline"),
        "B": FuelEntry(like="A", density_kg_m3=700),
        "C": FuelEntry(like="gasoline", source="Data sheet"),
    }
    gasoline, a, b, c = map(Fuels(entries).find, ("gasoline", "A", "B", "C"))
    assert a.source == f"As gasoline: {gasoline.source}"
    assert b.source.startswith("Given in the study, and otherwise as A")
    assert (b.like, c.source) == (("A", "gasoline"), "Data sheet")


def test_the_tornado_stands_on_the_stated_risk_however_far_a_bar_goes():
    school = [place("School", 185, 50, use="school")]
    found = gisrisk.sensitivity(yard(fire_study, receptors=school, wind=wind(5, 270)), samples=4)
    rows = charted(found._result)[1].copy()
    base = rows.base.iloc[0]
    rows.loc[rows.index[0], "value"] = 1e6 * base
    draw_tornado(axes := Figure().add_subplot(), rows, 1e-6)
    assert axes.lines[-1].get_xdata()[0] == base > 0
    labels = [each.get_text().lower() for each in axes.get_yticklabels()]
    idle = {labels[each.xy[1]] for each in axes.texts if each.get_text() == "no effect"}
    still = rows.groupby("label").value.agg(lambda values: (abs(values / base - 1) < 1e-6).all())
    assert idle == {label.lower() for label in still.index[still]}
    assert not any("bund" in label for label in idle)


def test_compare_gives_the_verdicts_of_run(tmp_path):
    receptors = [
        place("Tower", 150, 50, use="residential", storeys=12, proposed=True),
        place("Farm", 2500, 50, use="residential"),
    ]
    options = {
        product: yard(fire_study, product, receptors=receptors, hazards={"vapour_cloud": False})
        for product in ("gasoline", "crude oil")
    }
    found = gisrisk.compare(options)
    for name, site in options.items():
        own, run = found.receptors[found.receptors.option == name], gisrisk.run(site).receptors
        for column in ("verdict", "rule", "left_out", "boilover_zone", "individual_risk_per_year"):
            assert own.set_index("id")[column].to_dict() == run.set_index("id")[column].to_dict()
    assert found.receptors.left_out.any()
    assert found.receptors.boilover_zone.any()
    assert "Tower (proposed)" in str(found)
    found.save(tmp_path)
    assert "Verdicts: crude oil" in (tmp_path / "map.html").read_text("utf-8")


def test_a_fire_gives_its_distances_and_the_flux_at_receptors(tmp_path):
    receptors = [place("Office", 140, 50, use="business"), place("Farm", 5000, 0, use="business")]
    site = yard(fire_study, receptors=receptors)
    found = gisrisk.fire(site, asset="T1", kind="bund", wind_speed=5, wind_from=270)
    assert found.receptors.id.tolist() == ["Office"]
    assert found.receptors.distance_m[0] == pytest.approx(140 - 52.5)
    assert found.summary["distance_5_kw_m2_m"] > 140 - 105
    assert found.receptors.flux_kw_m2[0] > 5
    assert f"5 kW/m2 to {found.summary['distance_5_kw_m2_m']:.0f} m" in str(found)
    throws = found.attack_positions.share_in_throw
    assert throws[0] >= throws.max() / 2 > 0
    found.save(tmp_path)
    assert all(word in (tmp_path / "map.html").read_text("utf-8") for word in ("Office", '"Wind'))


@pytest.mark.parametrize("kind", ["tank", "flash fire"])
@pytest.mark.parametrize("product", ["gasoline", "propane"])
@pytest.mark.parametrize("asset", ["Line", "Bay"])
def test_a_pipeline_or_a_bay_burns_where_it_is_nearest_a_tank(tmp_path, asset, product, kind):
    columns = {"product": product, "diameter_mm": 100, "pressure_bar": 8}
    site = study(
        tank("T", 0, 30),
        pipelines=[(shapely.LineString([(-400, 0), (0, 0)]), {"id": "Line", **columns})],
        loading=[place("Bay", 0, -10, hours_per_year=500, **columns)],
        grid={"cell_m": 20},
    )
    found = gisrisk.fire(site, asset=asset, kind=kind, wind_speed=2, wind_from=180)
    assert asset in found.summary["fire"]
    assert found.summary["event"] in str(found)
    hazard, shell = found._fire.scenario.hazard, site.tanks[0].footprint
    assert shapely.Point(hazard.x, hazard.y).distance(shell.outline) < 100
    found.save(tmp_path)


def test_a_tank_in_a_jet_gets_the_flames_own_flux():
    columns = {"id": "Line", "product": "propane", "diameter_mm": 100, "pressure_bar": 8}
    line = shapely.LineString([(-40, 0), (0, 0)]), columns
    site = study(tank("T", 0, 30), pipelines=[line], grid={"cell_m": 20})
    found = gisrisk.fire(site, asset="Line", event="rupture")
    assert found.tanks.flux_kw_m2[0] == pytest.approx(found.summary["emissive_power_kw_m2"])


def test_a_list_of_files_is_one_layer(tmp_path):
    for name, x in (("tanks", 500030), ("more", 500075)):
        rows = f"id,x,y,product,diameter_m,height_m\n{name},{x},4300050,gasoline,30,15\n"
        (tmp_path / f"{name}.csv").write_text(rows)
    path = tmp_path / "study.toml"
    path.write_text('[layers]\ntanks = ["tanks.csv", "more.csv"]\n')
    assert "LayerSource" not in command("check", path).stderr
    path.write_text('[layers]\ntanks = { path = ["tanks.csv", "more.csv"], crs = "EPSG:32618" }\n')
    assert [each.id for each in gisrisk.load(path).tanks] == ["tanks", "more"]

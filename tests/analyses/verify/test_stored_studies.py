"""Studies and results as earlier releases saved them. The files in stored/ are never edited."""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import rasterio
import shapely

import gisrisk
from gisrisk.analyses.land_use.assessment import assess
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.analyses.verify.corrections import NEEDS, explain, is_earlier, known_corrections
from gisrisk.analyses.verify.differences import Difference
from gisrisk.version import VERSION
from gisrisk.write.folder import hashes_in
from tests import sites
from tests.sites import command, tank

STORED = Path(__file__).parents[2] / "stored"


def test_a_study_saved_in_format_1_opens_whole():
    study = gisrisk.load(STORED / "format-1" / "study.resolved.toml")
    assert [(tank.id, tank.product, tank.height_m) for tank in study.tanks] == [
        ("T1", "gasoline", 14),
        ("T2", "gasoline", 14),
        ("T3", "diesel", 12),
    ]
    assert [tank.bund.id for tank in study.tanks] == ["B1"] * 3
    assert [barrier.name for barrier in study.tanks[0].barriers] == ["sprinkler"]
    assert [receptor.id for receptor in study.receptors] == ["House", "School"]
    assert study.criteria.name == "Netherlands"


def verified(folder):
    result = command("verify", folder, "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == (0 if found["agrees"] else 1)
    return found


def told(found):
    return "\n".join(f"{each['file']}: {each['text']}" for each in found["differences"])


def test_a_folder_that_no_correction_touches_verifies():
    assert verified(STORED / "format-1-unchanged") == {
        "agrees": True,
        "differences": [],
        "made_with": "0.1.0",
        "corrections": [],
        "unexplained": [],
    }


def test_a_changed_verdict_fails_though_every_number_agrees():
    found = verified(STORED / "format-1-results")
    assert [each["file"] for each in found["differences"]] == ["receptors.csv", "summary.json"]
    assert all("verdict" in each["text"] for each in found["differences"])
    (correction,) = found["corrections"]
    assert "Dutch attention area" in correction["text"]
    assert (found["agrees"], found["unexplained"]) == (False, [])


def test_a_corrected_result_names_the_version_and_the_correction():
    result = command("verify", STORED / "format-1-corrected")
    assert result.exit_code == 1
    assert "DIFFERS: individual_risk.tif" in result.stdout
    assert "Corrected in 0.2.0: What a bund cannot hold" in result.stdout
    for absent in ("pipeline", "vessel", "imported", "No known correction"):
        assert absent not in result.stdout


def replacing(old, new):
    def change(path):
        assert old in path.read_text("utf-8")
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")

    return change


def without_column(column):
    return lambda path: pd.read_csv(path, dtype=str).drop(columns=column).to_csv(path, index=False)


def without_last_zone(path):
    gpd.read_file(path)[:-1].to_file(path)


def with_small_areas(path):
    gpd.read_file(path).assign(area_m2=1.0).to_file(path)


def rewrite_summary(folder, **versions):
    """With the hashes of the results as they now are."""
    summary = json.loads((folder / "summary.json").read_text())
    hashes = hashes_in(folder)
    summary["output_hashes"] = {n: hashes[n] for n in summary["output_hashes"] if n in hashes}
    summary["versions"] |= versions
    (folder / "summary.json").write_text(json.dumps(summary))


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copytree(STORED / "format-1-unchanged", tmp_path / "old"))


@pytest.mark.parametrize(("least", "agrees"), [(1e-10, True), (1e-8, False)])
def test_how_far_a_harmless_fire_was_followed_is_of_no_account(old, least, agrees):
    with rasterio.open(old / "lethality.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as raster:
        raster.write(raster.read(1).clip(least), 1)
    rewrite_summary(old)
    assert verified(old)["agrees"] == agrees


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("flux.tif", Path.unlink, "is missing"),
        ("planning_zones.gpkg", Path.unlink, "is missing"),
        ("planning_zones.gpkg", without_last_zone, "has 2 features"),
        ("contours.gpkg", with_small_areas, "area_m2"),
        ("receptors.csv", without_column("verdict"), "has no column verdict"),
        ("receptors.csv", without_column("rule"), "has no column rule"),
        ("receptors.csv", replacing("9.5567062e-06", "9e-07"), "individual_risk_per_year differs"),
        ("receptors.csv", replacing("unacceptable", "acceptable"), "verdict differs"),
        ("receptors.csv", replacing("; Fire attention area", ""), "zones differs"),
        ("summary.json", replacing('"fires_per_year"', '"fires"'), "fires_per_year is missing"),
        ("summary.json", replacing('"scenarios": 21', '"scenarios": 20'), "scenarios is 20"),
    ],
)
def test_an_altered_old_folder_fails_even_with_new_hashes(old, name, change, said):
    change(old / name)
    rewrite_summary(old)
    found = verified(old)
    assert said in told(found)
    assert (found["agrees"], found["corrections"], found["unexplained"]) == (False, [], [name])


@pytest.mark.parametrize(
    ("name", "change", "corrected"),
    [
        ("receptors.csv", replacing("Outside", "Far outside"), True),
        ("report.html", Path.unlink, True),
        ("inputs/tanks.csv", replacing("gasoline", "diesel"), False),
    ],
)
def test_no_correction_excuses_a_file_changed_after_the_run(tmp_path, name, change, corrected):
    folder = shutil.copytree(STORED / "format-1-corrected", tmp_path / "old")
    change(folder / name)
    result = command("verify", folder)
    assert result.exit_code == 1
    assert f"No known correction explains what differs in {name}" in result.stdout
    assert ("Corrected in" in result.stdout) == corrected


@pytest.mark.parametrize("version", [VERSION, "99.0.0", "unknown"])
def test_only_an_earlier_version_may_lack_anything(old, version):
    rewrite_summary(old, gisrisk=version)
    found = verified(old)
    assert found.keys() == {"agrees", "differences"}
    for said in ("has no column left_out", "criteria.note is", "planning_zones.gpkg: has 3"):
        assert said in told(found)


def test_the_table_of_corrections_is_sound():
    assert is_earlier("0.9.0", "0.10.0")
    assert {need for each in known_corrections() for need in each.needs} == NEEDS.keys()
    assert not any(is_earlier(VERSION, each.version) for each in known_corrections())


def line(start_m, end_m, product="gasoline"):
    columns = {"id": f"from {start_m}", "product": product, "diameter_mm": 50, "pressure_bar": 2}
    return shapely.LineString([(start_m, 0), (end_m, 0)]), columns


SPHERE = tank("S", 20, product="propane", kind="sphere", diameter_m=6, height_m=7)
BUND = shapely.box(-30, -30, 30, 30), {"id": "B", "height_m": 2}
WORKS = shapely.Point(900, 0), {"id": "Works", "use": "industrial"}
LOW_IGNITION = {"tanks": {"direct_ignition": 0.065}}


@pytest.mark.parametrize(
    ("parts", "result", "words"),
    [
        ({"tanks": [tank("T")], "bunds": [BUND]}, "scenarios.csv", []),
        ({"tanks": [tank("T", height_m=30)], "bunds": [BUND]}, "scenarios.csv", ["cannot hold"]),
        ({"tanks": [tank("T", height_m=30)], "bunds": [BUND]}, "flux.tif", []),
        ({"tanks": [tank("T"), SPHERE], "bunds": [BUND]}, "flux.tif", ["engulfing", "jet"]),
        ({"tanks": [tank("T", 500), SPHERE]}, "scenarios.csv", []),
        ({"tanks": [SPHERE], "defaults": LOW_IGNITION}, "scenarios.csv", ["ignition"]),
        ({"tanks": [SPHERE]}, "assets.csv:kind", ["shape and product"]),
        ({"pipelines": [line(0, 5), line(9, 14)]}, "scenarios.csv", ["head"]),
        ({"pipelines": [line(0, 5), line(5, 10)]}, "scenarios.csv", ["touch", "head"]),
        ({"pipelines": [line(0, 5, "methane")]}, "scenarios.csv", []),
        ({"tanks": [tank("T")], "criteria": {"set": "us-hud"}}, "planning_zones.gpkg", []),
        ({"tanks": [SPHERE], "criteria": {"set": "us-hud"}}, "planning_zones.gpkg", ["curves"]),
        (
            {"tanks": [SPHERE], "criteria": {"set": "france"}},
            "planning_zones.gpkg:geometry",
            ["edge"],
        ),
        ({"tanks": [SPHERE], "criteria": {"set": "us-hud"}}, "individual_risk.tif", []),
        (
            {"tanks": [tank("T")], "receptors": [WORKS], "criteria": {"set": "france"}},
            "receptors.csv:verdict",
            ["no limit"],
        ),
    ],
)
def test_only_corrections_that_fit_the_study_and_the_difference_are_named(parts, result, words):
    assessment = assess(risk_model_of(sites.study(**parts, format=1, grid={"cell_m": 50})))
    differs = [Difference(result.partition(":")[0], "differs", result=result)]
    named, unexplained = explain("0.1.0", assessment, [], differs)
    assert len(named) == len(words)
    assert all(word in each.text for word, each in zip(words, named, strict=True))
    assert bool(unexplained) != bool(words)
    assert explain(VERSION, assessment, [], differs)[0] == []


def test_a_folder_in_a_crs_without_a_code_verifies_after_its_project_is_saved(tmp_path):
    crs = "+proj=tmerc +lon_0=3.2 +lat_0=51 +ellps=GRS80 +units=m"
    gisrisk.run(sites.study(tank("T", product="diesel"), crs=crs), cell=20).save(tmp_path / "out")
    with (tmp_path / "out" / "results.qgs").open("a") as project:
        project.write("\n")
    assert command("verify", tmp_path / "out").exit_code == 0

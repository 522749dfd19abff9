import json
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from gisrisk.write.folder import hashes_in
from tests.sites import command, command_json

DATA = Path(__file__).resolve().parents[2] / "data"


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter")
    assert command("init", folder).exit_code == 0
    result = command("run", folder / "study.toml", "--out", folder / "results")
    assert result.exit_code == 0, result.stderr
    assert "Unacceptable: House" in result.stdout
    assert "Assumed: no wind is given" in result.stderr
    return folder


@pytest.fixture
def copy(starter, tmp_path):
    return Path(shutil.copytree(starter, tmp_path / "moved"))


def edit(path, old, new):
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from gisrisk.cli.main import main; main(['--help'], standalone_mode=False); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "validate" in loaded
    assert not {"numba", "geopandas", "numpy", "pydantic"} & set(loaded)


def test_init_overwrites_nothing(copy):
    edit(copy / "study.toml", "My terminal", "Mine")
    assert command("init", copy).exit_code == 2
    assert command_json("check", copy / "study.toml")["name"] == "Mine"


def test_bad_input_names_every_problem_and_leaves_the_results(copy):
    before = hashes_in(copy / "results")
    edit(copy / "tanks.csv", "diesel", "deisel")
    edit(
        copy / "tanks.csv",
        "24,14,internal_floating,sprinkler",
        "24,-14,internal_floating,sprinkler",
    )
    edit(
        copy / "study.toml",
        '# wind = "wind.csv"',
        "wind = [{ speed_m_s = 5, from_deg = 0, probability = 0.7 }]",
    )
    for arguments in (["check"], ["run", "--out", copy / "results"]):
        result = command(*arguments, copy / "study.toml")
        assert (result.exit_code, result.stdout) == (2, "")
        assert (
            "tanks.csv, feature T3, field product: 'deisel' is not a known product; nearest: diesel"
            in result.stderr
        )
        assert "tanks.csv, feature T1 (-14), field height_m" in result.stderr
        assert "study.toml, field weather.wind: the probabilities sum to 0.7" in result.stderr
    assert hashes_in(copy / "results") == before


def test_a_bare_layer_of_footprints_is_enough(tmp_path):
    footprints = gpd.GeoSeries(
        [shapely.Point(500_000 + 60 * k, 5e6).buffer(15) for k in range(2)], crs=32631
    )
    footprints.to_crs(3857).to_file(tmp_path / "tanks.gpkg")
    assert "--product" in command("run", tmp_path / "tanks.gpkg", "--out", tmp_path / "out").stderr
    summary = command_json(
        "run",
        tmp_path / "tanks.gpkg",
        "--product",
        "petrol",
        "--cell",
        10,
        "--out",
        tmp_path / "out",
    )
    assert (summary["crs"], summary["grid"]["cell_m"]) == ("EPSG:32631", 10)
    for field in ("height_m", "volume_m3", "2 m wall", "wind"):
        assert any(field in line for line in summary["assumptions"])
    assert pd.read_csv(tmp_path / "out" / "assets.csv").diameter_m.tolist() == pytest.approx(
        [30, 30], rel=2e-3
    )
    assert command("verify", tmp_path / "out").exit_code == 0


def test_verify_needs_only_the_folder(copy):
    for path in copy.glob("*.*"):
        path.unlink()
    assert command_json("verify", copy / "results") == {"agrees": True, "differences": []}


def test_verify_fails_on_an_altered_input_and_says_what_it_changes(copy):
    edit(copy / "results" / "inputs" / "tanks.csv", "diesel", "gasoline")
    result = command("verify", copy / "results")
    assert result.exit_code == 1
    for told in (
        "inputs/tanks.csv: has changed",
        "individual_risk.tif",
        "contours.gpkg",
        "area_m2.1e-06",
    ):
        assert told in result.stdout


def test_verify_fails_on_an_altered_raster_even_with_its_hash_forged(copy):
    results = copy / "results"
    with rasterio.open(
        results / "individual_risk.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES"
    ) as raster:
        values = raster.read(1)
        values.flat[values.argmax()] /= 100
        raster.write(values, 1)
    summary = json.loads((results / "summary.json").read_text())
    summary["output_hashes"]["individual_risk.tif"] = hashes_in(results)["individual_risk.tif"]
    (results / "summary.json").write_text(json.dumps(summary))
    result = command("verify", results)
    assert result.exit_code == 1
    assert "DIFFERS: individual_risk.tif: 1 cells differ" in result.stdout


def test_verify_fails_on_an_altered_verdict_or_report(copy):
    barred = (pd.read_csv(copy / "results" / "receptors.csv").verdict == "unacceptable").sum()
    edit(copy / "results" / "receptors.csv", "unacceptable", "acceptable")
    edit(copy / "results" / "report.html", "Unacceptable", "Fine")
    told = command("verify", copy / "results").stdout
    assert f"verdict differs in {barred} of its rows; where id is House" in told
    assert "report.html: has changed" in told
    assert command("verify", copy).exit_code == 2


def test_explain_agrees_with_the_receptor(starter):
    found = command_json("explain", starter / "study.toml", "--at=572120,5757040")
    house = pd.read_csv(starter / "results" / "receptors.csv").individual_risk_per_year[0]
    assert found["individual_risk_per_year"] == pytest.approx(house, rel=1e-5)
    assert "overfill" in command("explain", starter / "study.toml", "--at=572120,5757040").stdout
    assert "--lonlat" in command("explain", starter / "study.toml", "--at=4.05,51.96").stderr


def test_fire_maps_what_flux_computes(starter, tmp_path):
    wind = "--wind-speed", 7, "--wind-from", 270
    found = command_json(
        "fire",
        starter / "study.toml",
        "--asset",
        "T1",
        "--kind",
        "tank",
        *wind,
        "--mitigation",
        "20,80",
        "--out",
        tmp_path,
    )
    with rasterio.open(tmp_path / "flux.tif") as raster:
        (mapped,) = raster.sample([(572_072.5, 5_757_032.5)])
    spot = command_json(
        "flux", "--product", "petrol", "--diameter", 24, "--height", 14, *wind, "--at=42.5,2.5,1"
    )
    assert mapped[0] == pytest.approx(spot["points"][0]["flux_kw_m2"], rel=0.01)
    assert found["flame_length_m"] == pytest.approx(spot["flame"]["length_m"])
    assert {"lethality_20min.tif", "lethality_80min.tif", "map.html"} <= {
        path.name for path in tmp_path.iterdir()
    }
    assert (
        "did you mean"
        in command("fire", starter / "study.toml", "--asset", "T11", "--out", tmp_path).stderr
    )


def test_flux_of_lng_meets_montoir(shared):
    table, ratios = pd.read_csv(shared / "samples" / "fires" / "Montoir01.csv", skiprows=1), []
    for period, speed, direction in ((1, 2.5, 59), (2, 4.8, 70)):
        gauges = [
            (distance * np.sin(np.radians(bearing)), distance * np.cos(np.radians(bearing)), flux)
            for bearing in (0, 33, 61, 90, 120, 225, 270, 315)
            for distance, flux in zip(
                table[f"r_{bearing}"], table[f"HF_p{period}_{bearing}"], strict=True
            )
            if flux > 1.5
        ]
        weather = (
            "--wind-speed",
            speed,
            "--wind-from",
            direction,
            "--temperature",
            25,
            "--humidity",
            53,
        )
        found = command_json(
            "flux",
            "--product",
            "lng",
            "--diameter",
            35,
            *weather,
            *(f"--at={x},{y},1" for x, y, _ in gauges),
        )
        ratios += [
            point["flux_kw_m2"] / gauge[2]
            for point, gauge in zip(found["points"], gauges, strict=True)
        ]
    assert np.mean(np.abs(np.log(ratios)) < np.log(1.5)) >= 0.8
    assert 1 <= np.mean(ratios) <= 1.2


@pytest.mark.parametrize(
    ("arguments", "length_m", "tolerance"),
    [
        ("--fire jet --product methane --flow 2.9 --pressure-bar 60", 19.8, 0.25),
        ("--fire jet --product lng --flow 19.5 --pressure-bar 60 --wind-speed 3.6", 49.9, 0.25),
        ("--fire fireball --product propane --mass 19775 --pressure-bar 16", 161.4, 0.01),
        ("--fire fireball --product lpg --mass 582000 --pressure-bar 16 --model ccps", 485, 0.01),
    ],
)
def test_flux_of_jets_and_fireballs(arguments, length_m, tolerance):
    assert command_json("flux", *arguments.split())["flame"]["length_m"] == pytest.approx(
        length_m, rel=tolerance
    )
    assert "Lethality" in command("flux", *arguments.split(), "--at=-50,0,1").stdout


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--product diesel", "--diameter"),
        ("--product diesel --diameter nan", "--diameter"),
        ("--product diesel --diameter 9 --at=1,2", "--at"),
        ("--product diesel --diameter 9 --transmissivity 7", "transmissivity"),
        ("--product diesel --diameter 9 --model ccps", "--model"),
        ("--product diesel --fire jet --flow 1 --pressure-bar 9", "no jet fire"),
    ],
)
def test_flux_refuses_what_makes_no_sense(arguments, named):
    result = command("flux", *arguments.split())
    assert result.exit_code == 2
    assert named in result.stderr


def test_compare_passes_iso_options_five_and_six(tmp_path):
    found = command_json(
        "compare", DATA / "iso-propane-depot" / "study.toml", "--cell", 50, "--out", tmp_path
    )
    assert [each["option"] for each in found["options"] if each["passes"]] == ["5", "6"]
    assert found["options"][5]["escalation"]["BLEVE (fragments)"]["share"] == pytest.approx(
        0.92, abs=0.005
    )

    def read(name):
        with rasterio.open(tmp_path / name) as raster:
            return raster.read(1)

    assert np.array_equal(
        read("difference_6_6.tif"),
        read("individual_risk_6_6.tif") - read("individual_risk_1_1.tif"),
    )
    assert read("difference_6_6.tif").min() < -1e-5


def test_the_example_shows_its_lpg_corner_and_every_kind_of_verdict(two_cores, tmp_path):
    result = command("run", DATA / "harbour" / "study.toml", "--cell", 20, "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    # Lines of progress come before the answer, and their number depends on the machine.
    told = result.output[result.output.index("Under the Netherlands criteria") :]
    assert "Warning" in told
    # The default cell is not warned of as too coarse.
    lines = [line for line in told.splitlines() if "narrower than a cell" not in line]
    assert len(" ".join(lines).split()) < 300 - 25  # Room for the lines of progress.
    page = (tmp_path / "report.html").read_text("utf-8").partition("Dominant contributors")[0]
    assert "followed downhill by a method that is not validated" in page
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert set(pd.read_csv(tmp_path / "scenarios.csv").kind) == {
        "tank",
        "bund",
        "pool",
        "jet",
        "fireball",
        "flash fire",
        "explosion",
        "boilover",
    }
    assert set(summary["criteria"]["verdicts"]) == {
        "acceptable",
        "needs justification",
        "unacceptable",
    }
    baseline = DATA.parent / "rasters" / "harbour-20m.tif"
    with rasterio.open(tmp_path / "individual_risk.tif") as now, rasterio.open(baseline) as before:
        assert now.transform == before.transform
        assert np.isclose(now.read(1), before.read(1), rtol=0.02, atol=1e-12).mean() > 0.9995


def test_compare_takes_a_studys_folder_and_names_the_option_at_fault(tmp_path):
    command("init", tmp_path)
    with (tmp_path / "study.toml").open("a") as study:
        study.write("[options.Smaller.assets.tanks]\nT9 = { remove = true }\n")
    result = command("compare", tmp_path, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "'Smaller'" in result.stderr and "T9" in result.stderr

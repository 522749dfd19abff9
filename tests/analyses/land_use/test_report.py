import html
import re
import shutil
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from matplotlib.backends.backend_agg import FigureCanvasAgg

import gisrisk
from gisrisk.cli.console import WholeRun
from gisrisk.site.diagnostics import Diagnostic
from gisrisk.write.report.backdrop import ground_pixels
from gisrisk.write.report.plan import SitePlan
from gisrisk.write.report.prose import listed, reservations
from tests.sites import CASES, CRS, EAST, NORTH, command, dem, fire_study, tank

REPORTS = CASES / "reports"


def run(folder, out, *flags):
    result = command("run", folder / "study.toml", "--cell", 20, "--out", out, *flags)
    assert result.exit_code == 0, result.stderr
    return result


def words_of(out):
    page = (out / "report.html").read_text("utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def first_page(out):
    return words_of(out).partition("Dominant contributors")[0]


def picture(path, crs=CRS, east=EAST):
    """Red in the north, blue in the south."""
    bands = np.zeros((3, 40, 40), "uint8")
    bands[0, :20] = bands[2, 20:] = 255
    to_map = Affine(10, 0, east - 200, 0, -10, NORTH + 200)
    with rasterio.open(path, "w", "GTiff", 40, 40, 3, crs, to_map, "uint8") as file:
        file.write(bands)
    return path


def test_the_conclusion_names_a_proposal_with_its_verdict_and_zones(tmp_path):
    result = run(REPORTS / "attention-area-not-in-report", tmp_path)
    school = pd.read_csv(tmp_path / "receptors.csv").iloc[0]
    for text in (result.stdout, first_page(tmp_path)):
        assert re.search(f"School.*{school.verdict}.*Zones: .*Fire attention area", text, re.I)
    layer = gpd.read_file(tmp_path / "receptors.gpkg").iloc[0]
    assert (layer.verdict, layer.margin_m) == (school.verdict, school.margin_m)
    assert layer.geometry == shapely.Point(500145, 4300050)


def test_page_one_gives_the_margin_and_names_a_model_out_of_its_range(tmp_path):
    result = run(REPORTS / "model-flips-verdict", tmp_path, "--quiet")
    margin_m = pd.read_csv(tmp_path / "receptors.csv").margin_m[0]
    assert re.search(f"School.* {abs(margin_m):.0f} m (clear|inside)", first_page(tmp_path))
    assert "outside the range of the two-zone flame" in first_page(tmp_path)
    # Even --quiet keeps the warnings.
    assert "outside the range" in result.stderr
    assert not result.stdout
    assert "Assumed" not in result.stderr


def test_a_sentence_stands_for_an_fn_curve_with_nothing_on_it(tmp_path):
    folder = shutil.copytree(REPORTS / "fn-figure-empty", tmp_path / "site")
    # Format 2 adds clouds, which can kill the whole office.
    (folder / "study.toml").write_text("format = 1\n" + (folder / "study.toml").read_text())
    run(folder, tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/fn.csv").n.max() < 1
    assert "No event is expected to kill one person or more" in words_of(tmp_path / "out")
    assert '<figure class="fn"' not in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_reservation_is_retold_for_a_regulator_and_none_is_lost():
    site = fire_study(tank("A"), receptors=[(shapely.Point(150, 0), {"id": "Plot"})])
    told = reservations([*site.diagnostics, Diagnostic("warning", "the ground is made of cheese")])
    assert "The use of Plot is not known" in told["The neighbours"]
    assert "The ground is made of cheese." in told["Also"]
    assert listed(["way/1", "way/2", "Mill", "node/3"], 3) == "Mill and 3 more"


def test_the_files_give_the_verdict_in_full(tmp_path):
    # A gasoline cloud could reach this house, and the study computes fire alone.
    house = shapely.Point(150, 0), {"id": "House", "use": "residential"}
    gisrisk.run(fire_study(tank("A"), receptors=[house], grid={"cell_m": 20})).save(tmp_path)
    table = pd.read_csv(tmp_path / "receptors.csv")
    for row in (table.iloc[0], gpd.read_file(tmp_path / "receptors.gpkg").iloc[0]):
        assert (row.verdict, row.verdict_in_full) == ("acceptable", "acceptable for fire alone")


def test_explain_refuses_degrees():
    results = gisrisk.run(REPORTS / "python-explain-lonlat", cell=20)
    assert results.explain(500050, 4300050).risk_per_year.sum() > 0
    with pytest.raises(gisrisk.InputError, match="over 50 km from the site"):
        results.explain(-74.99942, 38.84927)


def test_the_console_is_brief_and_verbose_keeps_everything(tmp_path):
    brief = run(REPORTS / "model-flips-verdict", tmp_path)
    assert len(brief.output.split()) < 300
    assert brief.output.index("Proposed School") < brief.output.index("Warning")
    assert "no wind is given" in brief.stderr
    assert "transmissivity" not in brief.stderr
    assert "transmissivity" in run(REPORTS / "model-flips-verdict", tmp_path, "--verbose").stderr
    assert command("check", REPORTS / "model-flips-verdict", "--quiet", "--verbose").exit_code == 2


def test_the_progress_bar_never_goes_back():
    steps = [("Read", 0, 1), ("Map", 0, 9), ("Map", 9, 9), ("Write", 0, 1), ("Map", 0, 4)]
    whole = WholeRun()
    shares = [whole.share_done(*step) for step in steps]
    assert shares == sorted(shares)
    assert shares[0] < shares[2] < 1


def test_the_title_block_and_background_are_stored_and_the_report_repeats(tmp_path):
    title = {"client": "Port <Ltd>", "author": "Safety team", "revision": 3, "description": "Plots"}
    plot = shapely.Point(150, 0), {"id": "Plot", "proposed": "yes"}
    background = picture(tmp_path / "aerial.tif")
    site = fire_study(
        tank("A"), receptors=[plot], grid={"cell_m": 20}, background=background, **title
    )
    gisrisk.run(site).save(tmp_path / "first")
    background.unlink()
    gisrisk.run(tmp_path / "first/study.resolved.toml").save(tmp_path / "again")
    page = first_page(tmp_path / "again")
    assert "Plots Client Port <Ltd> Author Safety team Revision 3" in page
    assert re.search("The use of Plot is not known, .*hospital", page)
    pictures = [
        re.findall(r'src="([^"]+)"', (tmp_path / name / "report.html").read_text("utf-8"))
        for name in ("first", "again")
    ]
    assert pictures[0] == pictures[1]
    assert gisrisk.verify(tmp_path / "first").agrees


def test_a_background_lies_where_it_belongs(tmp_path):
    site = fire_study(tank("A"), background=picture(tmp_path / "aerial.tif"))
    pixels = ground_pixels(site, (EAST - 400, NORTH - 100, EAST + 100, NORTH + 100))
    assert pixels[0, -1, :3].tolist() == [255, 0, 0]
    assert pixels[-1, -1, :3].tolist() == [0, 0, 255]
    assert pixels[0, 0, 3] == 0 < pixels[0, -1, 3]


def test_slopes_that_face_south_east_are_shaded(tmp_path):
    site = fire_study(tank("A"), terrain=dem(tmp_path / "hill.tif", lambda x, y: -abs(x - y) / 5))
    shade = ground_pixels(site, (EAST - 100, NORTH - 100, EAST + 100, NORTH + 100))[..., 3]
    assert shade[0, 0] == 0 < shade[-1, -1]


def test_a_background_that_cannot_be_placed_is_named(tmp_path):
    (tmp_path / "text.tif").write_text("no picture")
    for path in (tmp_path / "text.tif", picture(tmp_path / "bare.tif", crs=None)):
        with pytest.raises(gisrisk.InputError, match=f"{path.name}, field layers.background"):
            fire_study(tank("A"), background=path)
    far = fire_study(tank("A"), background=picture(tmp_path / "far.tif", east=EAST + 9000))
    assert any("shows none of the plant" in each.message for each in far.diagnostics)


def test_names_of_places_close_together_do_not_overlap():
    plan = SitePlan(fire_study(tank("A")), shapely.Point(EAST, NORTH).buffer(500))
    for number in range(6):
        plan.name(f"Building {number}", EAST + 5 * number, NORTH)
    FigureCanvasAgg(plan.finish()).draw()
    boxes = [each.get_window_extent() for each in plan.axes.texts if "Building" in each.get_text()]
    assert len(boxes) == 6
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))

"""Receptors that a hazard which is not computed could reach, and those that have no limit."""

from functools import partial
from itertools import pairwise

import pandas as pd
import pytest
import shapely

import gisrisk
from gisrisk.analyses.land_use.assessment import assess
from gisrisk.analyses.land_use.summary import conclusions, summary_of
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.physics.boilover import dose_distances_m
from gisrisk.risk.screening import screens_of
from tests import sites
from tests.sites import tank

COARSE = {"cell_m": 25}
MILE_M = 1609.344
study = partial(sites.study, hazards={"vapour_cloud": False, "explosion": False, "boilover": "off"})


def at(name, x, use="home"):
    return shapely.Point(x, 0), {"id": name, "use": use}


def reach_m(*tanks, **parts):
    screens = screens_of(risk_model_of(study(*tanks, **parts)))
    return max(each.reach_m for each in screens if each.hazard == "vapour cloud")


def pipe(product, length_m=30, **columns):
    usual = {"product": product, "diameter_mm": 100, "pressure_bar": 8}
    return {"pipelines": [(shapely.LineString([(0, 0), (length_m, 0)]), usual | columns)]}


def bay(product, **columns):
    return {
        "loading": [(shapely.Point(0, 0), {"product": product, "hours_per_year": 500, **columns})]
    }


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        ("diesel", ""),
        ("gasoline", "vapour cloud"),
        ("fuel oil", "boilover"),
        ("crude oil", "boilover; vapour cloud"),
        ("methanol", "toxic release; vapour cloud"),
    ],
)
def test_a_receptor_names_what_could_reach_it(product, expected):
    receptors = [at("near", 300), at("far", 5000)]
    found = gisrisk.run(study(tank("T", product=product), receptors=receptors, grid=COARSE))
    assert found.receptors.left_out.tolist() == [expected, ""]
    assert found.receptors.verdict.tolist() == ["acceptable"] * 2


def test_the_screens_reach_past_what_was_seen_and_published():
    # Buncefield's cloud was 500 by 400 m, and HSE's outer zone is 400 m.
    assert reach_m(tank("T", diameter_m=25, height_m=15)) > 500
    # RMP*Comp: 61,000 lb of propane give 1 psi at 0.3 mile.
    sphere = tank("S", product="propane", kind="sphere", diameter_m=5, mass_kg=27_669)
    assert 0.35 * MILE_M < reach_m(sphere) < 0.6 * MILE_M
    # The French instruction of 1989, for 10,000 t.
    assert dose_distances_m(1e7)[-1] == pytest.approx(823)


@pytest.mark.parametrize(
    ("parts", "values"),
    [
        (lambda d: {"tanks": [tank("T", diameter_m=d)]}, (3, 10, 30, 80)),
        (lambda q: {"tanks": [tank("T", fill_rate_m3_h=q)]}, (10, 500, 5000)),
        (lambda d: {"tanks": [tank("S", product="lpg", kind="sphere", diameter_m=d)]}, (3, 9)),
        (lambda mm: pipe("gasoline", diameter_mm=mm), (50, 150, 400)),
        (lambda mm: pipe("propane", diameter_mm=mm), (50, 150, 400)),
        (lambda m: pipe("propane", m), (10, 100)),
        (lambda bar: pipe("natural gas", pressure_bar=bar), (4, 40)),
        (lambda m3: bay("lpg", tanker_m3=m3), (10, 100)),
        (lambda m3: bay("gasoline", tanker_m3=m3), (10, 100)),
    ],
)
def test_a_screen_never_shrinks_as_its_source_grows(parts, values):
    reaches_m = [reach_m(**parts(value)) for value in values]
    assert all(less <= more for less, more in pairwise(reaches_m))
    assert reaches_m[0] < reaches_m[-1]


@pytest.mark.parametrize("product", ["propane", "gasoline"])
def test_a_line_drawn_in_pieces_is_screened_as_far_as_the_whole(product):
    ((_, columns),) = pipe(product)["pipelines"]
    pieces = [(shapely.LineString([(x, 0), (x + 100, 0)]), columns) for x in range(0, 400, 100)]
    assert reach_m(pipelines=pieces) == pytest.approx(reach_m(**pipe(product, 400)))


def concluded(*receptors, product="gasoline"):
    site = study(tank("T", product=product), receptors=list(receptors), grid=COARSE)
    found = assess(risk_model_of(site))
    return " ".join(conclusions(found, summary_of(found)))


def test_the_conclusion_calls_acceptable_only_what_nothing_else_could_reach():
    assert "every receptor is acceptable" in concluded(at("A", 300), product="diesel")
    text = concluded(at("A", 300))
    assert "acceptable" not in text
    assert "may be reached by what is not computed (vapour cloud): A." in text


def test_the_conclusion_counts_a_receptor_with_no_limit_neither_way():
    text = concluded(at("A", 300), at("Works", 12, "hazardous site"), product="diesel")
    assert "1 of 2 receptors can be accepted" in text
    assert "no limit for their use: Works" in text
    assert "cannot be accepted" not in text


def test_nothing_is_called_fire_alone_once_blast_is_computed():
    hazards = {"vapour_cloud": False}
    results = gisrisk.run(study(tank("T"), receptors=[at("A", 300)], grid=COARSE, hazards=hazards))
    assert "may be reached by what is not computed (vapour cloud)" in str(results)
    assert "fire alone" not in str(results)
    assert "1 acceptable for what is computed" in repr(results)


def test_the_files_show_both_in_words(tmp_path):
    receptors = [at("Farmhouse", 300), at("Works", 200, "hazardous site")]
    gisrisk.run(study(tank("T"), receptors=receptors, grid=COARSE)).save(tmp_path)
    table = pd.read_csv(tmp_path / "receptors.csv")
    assert list(table)[7:11] == ["worst_x", "worst_y", "verdict_in_full", "left_out"]
    assert table.verdict.tolist() == ["acceptable", "no limit"]
    for name in ("report.html", "map.html"):
        page = (tmp_path / name).read_text("utf-8").replace("<\\/", "</")
        assert "<td>acceptable for fire alone" in page
        assert "<td>no limit" in page
        assert "<td>acceptable<" not in page

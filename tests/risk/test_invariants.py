"""What makes a plant worse never lowers its risk, on small plants drawn at random."""

import copy
from itertools import pairwise

import numpy as np
import pytest
import shapely
import shapely.ops
from rasterio.transform import rowcol

import gisrisk
from gisrisk.analyses.stations.response import risk_model_of
from gisrisk.risk.escalation_frequencies import EscalationFrequencies
from tests.sites import EAST, NORTH, field_at, study, tank

SEEDS = range(3)
PLACES = [
    (radius_m * np.sin(turn), radius_m * np.cos(turn))
    for radius_m in (70, 100, 150, 250, 450)
    for turn in np.radians(np.arange(10, 360, 45))
]
# Pools and jets stand at steps that follow their size, so a change moves them a little.
STEPS = 0.01


def plant(seed):
    """Two tanks in a bund, a vessel, a line through the bund and a bay."""
    random = np.random.default_rng(seed)
    pick, between = random.choice, random.uniform
    liquid = str(pick(["gasoline", "diesel", "crude", "ethanol"]))
    tanks = [
        tank(name, x, between(-4, 4), product=liquid, diameter_m=between(8, 20), height_m=12)
        for name, x in (("A", -14), ("B", 14))
    ]
    tanks.append(tank("S", between(-30, 30), 48, product="propane", diameter_m=between(6, 12)))
    # A vessel's product is its mass. Its volume is its shell, and a larger shell lasts longer.
    tanks[2][1]["mass_kg"] = between(2e4, 5e4)
    for _, columns in tanks[:2]:
        columns["volume_m3"] = 5 * columns["diameter_m"] ** 2
    moving = {
        "product": str(pick([liquid, "butane", "propane"])),
        "pressure_bar": between(7, 20),
        "flow_kg_s": between(5, 30),
        "isolation_s": between(30, 600),
    }
    line = shapely.LineString([(0, -16), (0, -30), (between(5, 15), -34)])
    return {
        "tanks": tanks,
        "bunds": [(shapely.box(-30, -20, 30, 20), {"id": "bund", "height_m": between(0.3, 1.5)})],
        "pipelines": [(line, {"id": "P", "diameter_mm": between(80, 200), **moving})],
        "loading": [(shapely.Point(45, 0), {"id": "L", "hours_per_year": 500, **moving})],
        "wind": [
            {"speed_m_s": speed_m_s, "from_deg": between(0, 360), "probability": 0.5}
            for speed_m_s in (0, between(2, 10))
        ],
        "escalation": {"mitigation_min": between(10, 40), "alert_min": 5},
        "format": 1 + (seed % 4 > 0),
    }


def risk(parts):
    return field_at(study(**parts), *PLACES)


def scaled(parts, layers, column, factor):
    parts = copy.deepcopy(parts)
    for layer in layers.split():
        for _, columns in parts[layer] if layer != "escalation" else [(None, parts[layer])]:
            if column in columns:
                columns[column] *= factor
    return parts


@pytest.mark.parametrize("seed", SEEDS)
def test_a_worse_plant_never_has_less_risk(seed):
    parts = plant(seed)
    before = risk(parts)
    for layers, column, factor in (
        ("tanks", "volume_m3", 1.8),
        ("tanks", "mass_kg", 1.5),
        ("pipelines", "diameter_mm", 1.04),
        ("pipelines loading", "pressure_bar", 2),
        ("pipelines loading", "flow_kg_s", 6),
        ("pipelines loading", "isolation_s", 3),
        ("loading", "hours_per_year", 2),
        ("bunds", "height_m", 0.4),
        ("escalation", "mitigation_min", 2),
        ("escalation", "alert_min", 1.8),
    ):
        after = risk(scaled(parts, layers, column, factor))
        assert (after >= (1 - STEPS) * before - 1e-10).all(), (column, (after / before).min())


@pytest.mark.parametrize("seed", SEEDS)
def test_a_barrier_never_raises_risk(seed):
    parts = plant(seed)
    before = risk(parts)
    for layer, row, barriers in (
        ("tanks", 0, "overfill_protection+double_shell"),
        ("tanks", 1, "bund_foam+roof_foam+cooling_2"),
        ("tanks", 1, "mobile_foam+sprinkler"),
        ("tanks", 2, "deluge+fireproofing"),
        ("loading", 0, "emergency_release+pump_shutdown"),
    ):
        fitted = copy.deepcopy(parts)
        fitted[layer][row][1]["barriers"] = barriers
        assert (risk(fitted) <= before * (1 + 1e-5)).all(), barriers


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_and_reordering_features_changes_nothing(seed):
    parts, random = plant(seed), np.random.default_rng(seed)
    before, ((line, columns),) = risk(parts), parts["pipelines"]
    cuts = [0, *np.sort(random.uniform(0, 1, 3)), 1]
    pieces = [shapely.ops.substring(line, *ends, normalized=True) for ends in pairwise(cuts)]
    pieces[1] = pieces[1].reverse()
    parts["pipelines"] = [(pieces[k], {**columns, "id": f"P{k}"}) for k in random.permutation(4)]
    parts["tanks"].reverse()
    assert risk(parts) == pytest.approx(before, rel=1e-4, abs=1e-14)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_table_agrees_with_the_map(seed):
    homes = [(shapely.Point(x, y), {"use": "residential"}) for x, y in ((75, 25), (-175, 125))]
    site = study(**plant(seed), receptors=homes, grid={"cell_m": 50})
    results = gisrisk.run(site)
    for home in results.receptors.itertuples():
        row, column = rowcol(results.transform, home.worst_x, home.worst_y)
        mapped = results.individual_risk[row, column]
        assert home.individual_risk_per_year == pytest.approx(mapped, rel=1e-5)
        explained = results.explain(home.worst_x, home.worst_y).risk_per_year.sum()
        assert explained == pytest.approx(mapped, rel=1e-5)
    assets = results.assets.set_index("id")
    assert assets.primary_per_year.sum() == pytest.approx(
        results.scenarios.frequency_per_year.sum()
    )
    pairs = (
        EscalationFrequencies(risk_model_of(site))
        .pairs.groupby("target", observed=True)
        .per_year.sum()
    )
    assert assets.escalated_per_year[pairs.index].to_numpy() == pytest.approx(pairs.to_numpy())
    # Whoever stands under the vessel dies in every fireball that the tables give it.
    under = assets.geometry["S"].centroid
    (there,) = field_at(site, (under.x - EAST, under.y - NORTH))
    assert there >= 0.999 * assets.escalated_per_year["S"]

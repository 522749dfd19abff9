"""A map reads flames from tables. It is held here to the plain sum."""

import numpy as np
import pytest

from gisrisk.risk import model
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.fields import fields_at
from gisrisk.risk.model import RiskModel
from tests.sites import EAST, NORTH, study, tank, wind

ROSE = [
    {"speed_m_s": speed, "from_deg": from_deg, "probability": (1 + (from_deg == 270) * 6) / 54}
    for speed in (1.5, 5, 10)
    for from_deg in range(0, 360, 30)
]


SIXTEEN = [{"speed_m_s": 6, "from_deg": 22.5 * k, "probability": 1 / 16} for k in range(16)]
UNEVEN = [{"speed_m_s": 8, "from_deg": at, "probability": 0.2} for at in (0, 40, 50, 170, 265)]


def ratios(monkeypatch, product, winds, half_m):
    """Tabled over exact: the risk where it is 1e-8 or more, and the flux from 1.5 to 35 kW/m2."""
    monkeypatch.setattr(model, "LARGE_FROM_EVENTS", 0)
    tanks = tank("A", product=product, diameter_m=25), tank("B", 50, product=product, diameter_m=12)
    zones = EffectZones(RiskModel(study(*tanks, wind=winds)))
    x, y = np.random.default_rng(0).uniform(-half_m, half_m, (2, 30000)) + np.c_[[EAST, NORTH]]
    exact, tabled = fields_at(zones, x, y), fields_at(zones, x, y, is_map=True)
    # A flux that errs high can cross the threshold of escalation, where the probability jumps.
    raised = tabled["escalation"] - exact["escalation"]
    assert -0.001 < raised.min() <= np.quantile(raised, 0.99) < 0.02
    for name, least, most in (("individual_risk", 1e-8, np.inf), ("flux", 1.5, 35)):
        counts = (exact[name] >= least) & (exact[name] < most)
        yield tabled[name][counts] / exact[name][counts]


@pytest.mark.parametrize("winds", [ROSE, wind(2, 223)])
@pytest.mark.parametrize("half_m", [120, 600])
def test_where_clouds_dominate_a_map_is_within_1_percent(monkeypatch, winds, half_m):
    risk, flux = ratios(monkeypatch, "gasoline", winds, half_m)
    assert 0.99 < risk.min() <= risk.max() < 1.01
    assert 0.99 < flux.min() <= flux.max() < 1.03


@pytest.mark.parametrize("winds", [ROSE, SIXTEEN, UNEVEN, wind(6, 223), wind(20, 90)])
def test_the_steep_edge_of_a_fires_risk_errs_high(monkeypatch, winds):
    risk, flux = ratios(monkeypatch, "diesel", winds, 180)
    assert 0.96 < risk.min() <= risk.max() < 1.15
    assert 0.99 < flux.min() <= flux.max() < 1.1
    assert 1 < np.median(flux) < 1.01

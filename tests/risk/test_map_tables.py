"""A map reads flames and clouds from tables. It is held here to the plain sum."""

import numpy as np
import pytest

from gisrisk.risk import contributions
from gisrisk.risk.contributions import EffectZones
from gisrisk.risk.fields import fields_at
from gisrisk.risk.model import RiskModel
from tests.sites import EAST, NORTH, study, tank

ROSE = [
    {"speed_m_s": speed, "from_deg": from_deg, "probability": (1 + (from_deg == 270) * 6) / 54}
    for speed in (1.5, 5, 10)
    for from_deg in range(0, 360, 30)
]
ONE_WIND = [{"speed_m_s": 2, "from_deg": 223, "probability": 1}]


@pytest.mark.parametrize("winds", [ROSE, ONE_WIND])
@pytest.mark.parametrize("half_m", [120, 600])
def test_a_map_is_within_its_bounds_of_the_plain_sum(monkeypatch, winds, half_m):
    monkeypatch.setattr(contributions, "TABLES_FROM_EVENTS", 0)
    tanks = tank("A", product="gasoline", diameter_m=25), tank("B", 50, 0, diameter_m=12)
    zones = EffectZones(RiskModel(study(*tanks, wind=winds)))
    x, y = np.random.default_rng(0).uniform(-half_m, half_m, (2, 16000)) + np.c_[[EAST, NORTH]]
    exact, tabled = fields_at(zones, x, y), fields_at(zones, x, y, is_map=True)

    def ratios(name, least, most=np.inf):
        counts = (exact[name] >= least) & (exact[name] < most)
        return tabled[name][counts] / exact[name][counts]

    risk, flux = ratios("individual_risk", 1e-8), ratios("flux", 1.5, 35)
    assert (risk != 1).any()
    assert risk == pytest.approx(1, abs=0.03)
    assert flux == pytest.approx(1, abs=0.02)

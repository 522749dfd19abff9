import numpy as np
import pytest

from gisrisk.analyses.single_fire.fire import single_fire
from gisrisk.site.weather import WeatherCase
from tests.sites import study, tank

FARM = study(
    *(tank(f"T{k}", 19 * (k % 3), 19 * (k // 3), diameter_m=13, height_m=4) for k in range(6))
)
BREEZE = WeatherCase(3, 270, 1)


def test_a_later_brigade_loses_more_tanks_and_more_ground():
    fire = single_fire(FARM, "T1", "tank", BREEZE, (20, 40, 80, 160))
    probabilities = fire.tanks.set_index("id").filter(like="failure_probability")
    assert probabilities.loc["T1"].tolist() == [1] * 4
    assert (probabilities.drop("T1").diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    assert probabilities.loc["T5"].is_unique
    harm = [spread.lethality.array().sum() for spread in fire.spreads]
    assert fire.maps.rasters["lethality"].array().sum() < harm[0]
    assert harm == sorted(set(harm))


def test_summed_fluxes_kill_more_between_two_fires_and_the_same_round_one():
    apart, summed = (
        single_fire(FARM, "T1", "tank", BREEZE, (160,), each).spreads[0].lethality.array()
        for each in (False, True)
    )
    assert summed.sum() > 1.05 * apart.sum()
    assert summed.max() <= 1 + 1e-6
    # Far out only the spills of failed tanks kill.
    assert (summed >= apart - 1e-6).all()
    lone = study(tank("T"))
    apart, summed = (
        single_fire(lone, "T", "tank", BREEZE, (), each).spreads[0].lethality.array()
        for each in (False, True)
    )
    assert np.abs(summed - apart).max() == pytest.approx(0, abs=1e-6)
